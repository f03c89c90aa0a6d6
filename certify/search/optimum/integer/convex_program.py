"""The node for a convex objective: its bound is the minimum without integrality."""

from typing import Any

import numpy as np
import scipy.sparse
from flint import fmpq

from certify.model.numbers import ONE, ZERO, Vector, scalar, sparse
from certify.model.proofs import Gap, Identity, Node, Product, Squares
from certify.model.quadratic import evaluate
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import dyadic, on_grid, to_bits
from certify.search.exact.kkt import Ray
from certify.search.numeric import quadratic_program as qp
from certify.search.numeric.floats import Array
from certify.search.optimum.bounds.convex.hessian import about
from certify.search.optimum.bounds.convex.minimum import Farkas, convex_minimum
from certify.search.optimum.bounds.semidefinite import tuning
from certify.search.optimum.bounds.semidefinite.exact_cuts import completed
from certify.search.optimum.bounds.semidefinite.merging import (
    Case,
    Problem,
    Region,
    float_rows,
    halves,
)
from certify.search.optimum.integer.node import IntegerMethod, empty_leaf
from certify.search.optimum.tree.goal import Goal, Leaf, Step

_ACCURACY = 1e-9


class ConvexMethod(IntegerMethod):
    is_sparse = True

    def __init__(
        self, problem: Problem, steps: tuple[Node, ...], root: Case, known: Vector, squares: Squares
    ) -> None:
        super().__init__(problem, steps, root, known)
        self.squares, hessian = squares, problem.F[1:, 1:]
        self.P, values = scipy.sparse.csc_matrix(2 * hessian), np.linalg.eigvalsh(hessian)
        self.is_definite = values[0] > 1e-8 * values[-1]
        # What it costs to move a variable by 1, if the others follow freely.
        self.stiffness = np.append(
            0, 1 / np.linalg.inv(hessian).diagonal() if self.is_definite else np.ones(len(values))
        )

    def exact(self, region: Region, goal: Goal, budget: Budget) -> tuple[Goal, Leaf, Vector]:
        found = convex_minimum(self.f, region.rows, budget)
        if isinstance(found, Farkas):
            return goal, empty_leaf(found), ()
        if isinstance(found, Ray):
            raise GaveUp("a case is unbounded")
        z, terms, value = (
            found.point,
            found.multipliers.terms(len(self.f)),
            evaluate(self.f, found.point),
        )
        if all(z[i].q == 1 for i in self.problem.integer):
            goal = goal.offered(z, value)
        return goal, Leaf(value, (terms._replace(squares=about(self.squares, self.f, z)),)), z

    def short_leaf(
        self, region: Region, found: qp.Solution, rows: list[int], factors: list[fmpq], level: fmpq
    ) -> Leaf | None:
        """With room to spare and a definite Hessian, rounded multipliers will do."""
        weights = found.above * (found.above > found.slacks)
        products = tuple(
            Product(scalar(to_bits(t, 24) * factor * self.problem.unit), (k,))
            for k, factor, t in zip(rows, factors, weights.tolist())
            if t
        )
        centre = (ONE, *[on_grid(dyadic(t), 6) for t in found.x])
        return completed(region, level, Identity(products), centre)

    def bounded(self, region: Region, goal: Goal, budget: Budget) -> Step:
        problem, (G, H), size = self.problem, region.rows, self.problem.size
        rows = sorted(
            [
                *region.long_inequalities,
                *[side.row for sides in region.sides for side in sides.values()],
            ]
        )
        above, factors = float_rows(tuple(G[k] for k in rows), size)
        first, second = (scipy.sparse.csr_matrix(part) for part in (above, float_rows(H, size)[0]))
        found = qp.solve(self.P, 2 * problem.F[0, 1:], first, second, budget, _ACCURACY)
        x: Array = np.append(1, found.x)
        scores, bound = np.zeros(size), None
        if found.status == "Solved":
            value = x @ problem.F @ x
            bound, noise = (
                problem.offset + dyadic(t) * problem.unit
                for t in (value, value + 1e-6 * (1 + abs(value)))
            )
            if bound < goal.level and goal.point:
                goal = (
                    self.search.improved(goal, x[None], budget)
                    if len(G) % 4 == 0 or not region.case.inequalities
                    else goal
                )
            clear = 2 * bound - noise > goal.level
            if (
                clear
                and self.is_definite
                and (leaf := self.short_leaf(region, found, rows, factors, goal.level))
            ):
                return Step(goal, leaf)
            distances = np.abs(x - np.rint(x)) * problem.is_integer
            scores = np.where(distances > tuning.FRACTIONAL, distances * self.stiffness**0.5, 0) * (
                noise < goal.level
            )
        i = int(scores.argmax())
        at = fmpq(int(np.floor(x[i]))) if i else ZERO
        if not i:
            goal, leaf, z = self.exact(region, goal, budget)
            i = next((i for i in sorted(problem.integer) if z and z[i].q != 1), 0)
            if leaf.level >= goal.level or not i:
                return Step(goal, leaf)
            at, bound = fmpq(z[i].floor()), leaf.level
        g = sparse([(0, -at), (i, ONE)], size)
        return Step(goal, None, bound, (region.case, None), (Gap(g),), halves(region.case, g))

    def rounded(self, rough: Any, goal: Goal) -> Leaf:
        return self.exact(Region(self.problem, rough[0]), goal, Budget())[1]
