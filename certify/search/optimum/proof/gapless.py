"""Leaves at a minimiser, where the LP's bound has no room or creeps up only slowly."""

import math

import numpy as np

from certify.model import limits
from certify.model.numbers import Vector
from certify.model.proofs import Node
from certify.search.answers import EMPTY, Centre
from certify.search.numeric.floats import Array
from certify.search.optimum.effort import Effort
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.presolve.propagator import by_every_row
from certify.search.optimum.proof.mending import reaching
from certify.search.optimum.reasons import Reason
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.lp.relaxation import Solution
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Closed

_BESIDE = 0.25  # A try counts for so much in a box with no minimiser, which more splits will close.
_SHORT_BITS = 200  # Numbers of this length double the work of every exact step.


class GaplessLeaves:
    """Exact multipliers for the LP's own bound; else a convex Lagrangian around the minimiser."""

    def __init__(self) -> None:
        self.effort, self.root_value = Effort(SETTINGS.exact_leaf_share), math.inf

    def close(self, node: NodeState, solution: Solution, reason: Reason) -> bool:
        problem, finder, x, (low, high) = node.problem, node.finder, solution.x, node.box.ends
        self.root_value = min(self.root_value, solution.value)
        if not node.incumbent.point:
            return False
        gap = node.cutoff.value - solution.value
        is_tie = gap < SETTINGS.tie * finder.noise(x)
        is_curved = bool(problem.monomials) and problem.n <= limits.DIMENSION
        if not (is_tie or (is_curved and self.effort.is_due(node.work_so_far))):
            return False
        best, is_whole = finder.in_floats(node.incumbent.point), not len(node.fractional(x))
        is_there = (
            node.box.holds(best) and np.abs(x - best)[problem.is_integer].max(initial=0) < 0.1
        )
        root_gap = node.cutoff.value - self.root_value
        is_near = is_whole and (is_tie or gap < SETTINGS.near_gap * root_gap)
        has_reals = not problem.is_integer[low < high].all()
        if not (is_tie or (has_reals and (is_there or is_near))):
            return False
        with self.effort.charged(node.budget):
            z = node.incumbent.point if is_there or not is_curved else None
            if (
                not z
                and is_whole
                and (z := finder.tie(node.incumbent, x, node.box.ends, node.budget))
            ):
                node.aim(node.incumbent.offered(z, finder.value(z)))
            node.tries += is_near * (1 if z else _BESIDE)
            if z and is_tie and not isinstance(z, Centre):
                self._by_own_multipliers(node, reason, z)
            if z and is_curved and has_reals and not node.is_closed:
                region, positions = node.box.exactly(problem)
                nodes = _around(node, region, solution, z) or ()
                node.record_exact((nodes, None), region, positions, node.cutoff.exact)
                self.effort.report(node.is_closed)
            if z and is_curved and not (node.is_closed or node.incumbent.gap):
                _with_exact_bounds(node, finder.in_floats(z))
        return node.is_closed

    def _by_own_multipliers(self, node: NodeState, reason: Reason, z: Vector) -> None:
        level, terms = node.cutoff.exact, sum(len(row.data) for row in reason.rows)
        node.budget.spend(
            PRICES.exact_solve + PRICES.exact_term * (len(reason.weights) + terms / 5)
        )
        if exact := reaching(reason, z, level, node.problem, node.columns, node.box):
            node.record(Closed(exact, level))


def _with_exact_bounds(node: NodeState, z: Array) -> None:
    """Derive again the bounds that were rounded outwards past z. Planes on those are not exact."""
    problem, ends = node.problem, node.box.ends
    distances = np.abs(ends - z)
    is_near = (distances > 0) & (
        distances < 2.0 ** (3 - SETTINGS.bound_bits) * (1 + np.ptp(ends, axis=0))
    )
    is_derived = node.box.facts >= Region.of(problem).first
    if not (wanted := set(np.flatnonzero((is_near & is_derived).any(axis=0)).tolist())):
        return
    start, positions = node.box.exactly(problem)
    steps, region = by_every_row(problem, start, wanted, node.budget)
    node.record_exact((steps, region), start, positions, EMPTY)


def _around(
    node: NodeState, region: Region, solution: Solution, z: Vector
) -> tuple[Node, ...] | None:
    problem, budget, length = node.problem, node.budget, max(t.height_bits() for t in z)
    budget.spend((PRICES.exact_solve + len(z) ** 2) * (1 + length / _SHORT_BITS))
    if problem.quadratics:
        from certify.search.optimum.proof.lagrangian import lagrangian_leaf

        return lagrangian_leaf(problem, region, z, node.incumbent, budget)
    from certify.search.optimum.proof.centre import centre_leaf

    guess = dict[int, float]()
    for row, dual in zip(node.lp.rows, solution.duals.tolist()):
        if row.terms and row.columns[-1] < len(z):
            guess |= {k: dual * float(m) for m, (k,) in row.terms.products if k < region.first}
            guess |= {~k: dual * float(form[0]) for k, form in row.terms.multiples if form[0]}
    return centre_leaf(problem, region, z, guess, budget)
