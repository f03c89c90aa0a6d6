"""Setting up a tree in floats: the rows, the first bounds, and the LP."""

from collections.abc import Callable

import numpy as np

from certify.model.linalg import nonzeros
from certify.model.numbers import ZERO
from certify.model.proofs import Bound
from certify.search.answers import EMPTY
from certify.search.budget import Budget
from certify.search.optimum.columns import Columns, Row
from certify.search.optimum.cuts.rlt import equation_products
from certify.search.optimum.cuts.separation import expanded
from certify.search.optimum.heuristics.finder import Finder
from certify.search.optimum.node_state import Model, Trail
from certify.search.optimum.presolve import ellipsoids, rounding
from certify.search.optimum.presolve.reduced import Reduced, Reduction
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.propagators.linear import LinearPropagator
from certify.search.optimum.propagators.quadratic import QuadraticPropagator
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.lp.relaxation import Relaxation, Solution
from certify.search.optimum.relaxations.lp.tangents import Directions, convex_directions
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.tightening import probing
from certify.search.optimum.trail import Box, Start
from certify.search.optimum.tree.method import Incumbent


def _reduce(trail: Trail, reduction: Reduction) -> None:
    if not trail.is_closed:
        region, positions = trail.box.exactly(trail.problem)
        found = reduction(trail.problem, region, trail.budget)
        trail.record_exact(found, region, positions, EMPTY)


class Root:
    """Its bounds hold at every point of the domain, whatever the cutoff."""

    def __init__(
        self, reduced: Reduced, finder: Callable[[Problem, Region], Finder], budget: Budget
    ) -> None:
        problem, (G, H) = reduced.problem, reduced.problem.rows
        # With linear rows alone, the convex QP does better than tangents along directions.
        directions = convex_directions(problem) if problem.quadratics else []
        columns = Columns(problem, (pair for own in directions for pair in own.monomials()))
        numbered = [*enumerate(G), *[(~k, h) for k, h in enumerate(H)]]
        linear = [columns.linear_row(g, k) for k, g in numbered if nonzeros(g) and not is_bound(g)]
        quadratic = columns.quadratic_rows(problem)
        entries = sum(len(row.data) for row in linear + quadratic)
        budget.spend(PRICES.node * 10 + PRICES.exact_term * len(numbered) + 4 * entries)
        kinds = (
            LinearPropagator(columns, linear + quadratic),
            QuadraticPropagator(columns, quadratic),
        )
        self.model = Model(problem, columns, [kind for kind in kinds if kind.sides])
        first = Box.of(reduced.region)
        trail = Trail(self.model, first, Incumbent((), EMPTY, ZERO, None), budget)
        _reduce(trail, rounding.rounded_rows)
        trail.propagate(SETTINGS.root_propagation_rounds)
        if problem.quadratics and np.isinf(trail.box.ends).any():
            _reduce(trail, ellipsoids.by_constraints)
            trail.propagate(SETTINGS.root_propagation_rounds)
            probing.signs_of_factors(trail)
            probing.binaries(
                trail, np.flatnonzero(problem.is_integer & problem.is_in_product).tolist()
            )
        self.steps = (*reduced.steps, Start(problem, columns, first), *trail.steps)
        self.box, self.is_empty = trail.box, trail.is_closed
        self.finder = finder(problem, self.box.exactly(problem)[0])
        self.products = equation_products(problem, self.box.ends)
        own_width = columns.width
        columns.extend(pair for product in self.products for pair in product.monomials)
        linear += [
            columns.linear_row(fact, position)
            for position, fact in self.box.given
            if not isinstance(fact, Bound) and not is_bound(fact)
        ]
        products = [row for own in self.products if (row := expanded(own.terms, trail, True))]
        linear += [row for row in products if row.columns[-1] < own_width]
        self.lp = Relaxation(columns, quadratic, linear, Directions(columns, directions))
        if wider := [row for row in products if row.columns[-1] >= own_width]:
            self.lp.set_rows(linear + self._paying(linear, wider, budget))
        self.leaf_work = PRICES.proof_step + PRICES.proof_entry * (entries / 2 + 3 * columns.width)

    def _paying(self, linear: list[Row], wider: list[Row], budget: Budget) -> list[Row]:
        """Return the rows with new monomials that the LP's bound rests on, if they raise it."""
        lp, ends, found = self.lp, self.box.ends, []
        for rows in (linear, linear + wider):
            lp.set_rows(rows)
            lp.start(lp.cold(ends), ends)
            found.append(lp.solve(ends, np.inf, 1, budget))
        without, with_all = found
        if not (isinstance(without, Solution) and isinstance(with_all, Solution)):
            return wider
        if not with_all.value - without.value > SETTINGS.least_product_gain * abs(with_all.value):
            return []
        duals = with_all.duals[len(lp.rows) - len(wider) :]
        return [row for row, dual in zip(wider, duals) if dual]
