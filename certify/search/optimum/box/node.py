"""One node: solve its relaxation until it can be closed, or until branching is the better bet."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.linalg import apply
from certify.model.numbers import Vector
from certify.search.budget import Budget, GaveUp, Status
from certify.search.numeric.floats import Array
from certify.search.optimum.box.coordinate_descent import (
    descend,
    polish,
    rationalised,
    starts,
    ties,
)
from certify.search.optimum.box.douglas_rachford import Splitting
from certify.search.optimum.box.exact_multipliers import Centre, Dual, Leaf, bound_leaf, settle
from certify.search.optimum.box.region import Path, Problem, Region
from certify.search.optimum.box.triangle_inequalities import Cuts
from certify.search.optimum.gapless_identity import identity
from certify.search.optimum.goal import level_to_prove

_STEPS = 10  # between two rounds of separation
_NEAR = 1e-5  # values this close count as tied, in the problem's floats


class Goal(NamedTuple):
    """The best point known, and what a leaf must prove."""

    point: Vector
    value: fmpq
    gap: fmpq
    target: fmpq | None

    @property
    def level(self) -> fmpq:
        return level_to_prove(self.value, self.gap, self.target)

    @property
    def refuted(self) -> bool:
        return self.target is not None and self.value < self.target

    def offered(self, point: Vector, value: fmpq) -> "Goal":
        return self._replace(point=point, value=value) if value < self.value else self


class Warm(NamedTuple):
    """A parent's iterate, on the coordinates `free`."""

    free: list[int]
    W: Array
    cuts: Cuts

    def on(self, region: Region) -> tuple[Array, Cuts]:
        place = {i: k for k, i in enumerate(region.free, 1)} | dict.fromkeys([0, *region.fixed], 0)
        position = np.array([place.get(i, -1) for i in (0, *self.free)])
        sign = np.array([2 * region.fixed.get(i, 1) - 1 for i in (0, *self.free)])
        kept = [0, *np.flatnonzero(position > 0)]
        return self.W[np.ix_(kept, kept)], self.cuts.substituted(position, sign)


@dataclass
class Result:
    goal: Goal
    leaf: Leaf | None = None
    dual: Dual | None = None
    coordinate: int = 0  # to branch on; 0 if the time ran out
    warm: Warm | None = field(default=None, repr=False)


class _Node:
    def __init__(self, region: Region, warm: Warm | None, goal: Goal, budget: Budget) -> None:
        self.region, self.problem, self.goal, self.budget = region, region.problem, goal, budget
        W, cuts = warm.on(region) if warm else (None, Cuts.none())
        self.solver = Splitting(region.C, region.float_equations, W, cuts)
        self.random = np.random.default_rng(len(region.path))
        self.centre: Centre | None = None
        self.seen = np.inf
        self.consider(goal.point)

    @property
    def level(self) -> float:
        return self.problem.to_float(self.goal.level)

    def consider(self, t: Vector) -> None:
        """Take note of a point. If it is in the region and at the level, aim for no gap there."""
        value = self.goal.value if t is self.goal.point else self.problem.value(t)
        self.goal = self.goal.offered(t, value)
        if self.centre is not None and self.centre.value <= value:
            return
        if self.problem.to_float(value) < self.level + _NEAR and self.region.contains(t):
            self.centre = Centre(self.region, t)
            self.solver.set_objective(self.centre.perturbed())

    def polished(self, z: Array) -> Vector:
        return polish(self.problem.F, self.region.embedded(rationalised(z)), self.region.free)

    def search(self, count: int) -> None:
        values, points = descend(self.region.C, starts(self.solver.moments(), count, self.random))
        best = values.argmin()
        worth = self.problem.to_float(
            self.goal.value if self.goal.target is None else self.goal.level
        )
        known = self.problem.to_float(self.centre.value) if self.centre else np.inf
        if values[best] < min(worth + _NEAR, self.seen - 1e-9, known - 1e-9):
            self.seen = values[best]
            self.consider(self.polished(points[best]))

    def close(self, dual: Dual) -> Leaf | None:
        room = dual.bound - self.level
        if room > _NEAR * len(self.region.C):
            # With a gap allowed, prove most of what the dual shows, not just what is needed.
            level = self.goal.level
            if self.goal.gap and self.goal.target is None:
                level = min(
                    self.goal.value, self.problem.to_exact(float(np.float32(dual.bound - room / 8)))
                )
            return bound_leaf(self.region, dual, level)
        if self.centre and room > -0.05 * len(self.region.C):
            return self.centre.leaf(dual.cuts, self.goal.level)
        return None

    def close_ties(self, dual: Dual) -> Leaf | None:
        """One identity that vanishes on all the minimisers, which branching would have to list."""
        region, size = self.region, len(self.region.free)
        near = starts(self.solver.moments(), 4 * size + 20, self.random)
        values, points = descend(
            region.C, np.vstack([near, self.random.uniform(-1, 1, near.shape)])
        )
        tied = ties(region.C, points[values < self.level + _NEAR], self.random)
        # A few ties are separated sooner by branching than by a semidefinite program.
        if not len(tied) or np.linalg.matrix_rank(tied) < min(2 + size // 7, 10):
            return None
        found = []
        for z in tied:
            self.budget.check()
            found.append(self.polished(z))
            self.consider(found[-1])
        level, frame = self.goal.level, self.problem.cube.frame
        zeros = [apply(frame, t) for t in found if self.problem.value(t) == level]
        rows = 2 * dual.cuts.indices - 1 + (dual.cuts.signs < 0)
        triangles = [(a, b, c) for a, b, c in rows.tolist() if a > 0]
        face, q = region.face(), self.problem.excess(level)
        leaf = identity(face, q, zeros, self.budget.share(0.3, 60), triangles) if zeros else None
        return None if leaf is None else Leaf(level, leaf)

    def coordinate(self) -> int:
        region, Y = self.region, self.solver.moments()
        spread = np.maximum(Y.diagonal() - Y[0] ** 2, 0)[1:] + 1e-9
        influence = np.abs(region.C[1:, 1:]) @ np.sqrt(spread) + 1e-9
        scores = spread * influence * [0.6 if self.problem.convex[i] else 1.0 for i in region.free]
        scores[[region.free.index(i) for i in region.stationary]] = -1
        return region.free[int(scores.argmax())]

    def run(self) -> Result:
        solver, C = self.solver, self.region.C
        is_root, history = not self.region.path, list[float]()
        if self.centre and (leaf := self.centre.leaf(Cuts.none(), self.goal.level)):
            return Result(self.goal, leaf)
        best = None
        while True:
            solver.iterate(_STEPS if len(history) else 2 * _STEPS)
            dual = Dual(*solver.dual(C))
            best = dual if best is None or dual.bound > best.bound else best
            history.append(best.bound)
            if best.bound - dual.bound > 0.2 * abs(self.level - best.bound):
                solver.steady()
            if len(history) % (3 if is_root else 6) == 2 or self.budget.left() <= 0:
                self.search(16 if is_root else 6)
            if self.goal.refuted:
                return Result(self.goal)
            if leaf := self.close(dual):
                return Result(self.goal, leaf)
            if self.budget.left() <= 0:
                return Result(self.goal, dual=best)
            if is_root:
                self.budget.report(status(self.problem, self.goal, best.bound, 1))
            # Go on while the recent rate of progress would close the gap soon.
            gap, window = self.level - best.bound, 3
            patience = 12 if is_root else 4
            if len(history) > window + (8 if is_root else 1):
                slow = gap > patience * (history[-1] - history[-1 - window])
                nearly = self.centre is not None and gap < 4e-3 * len(C) and len(history) < 25
                if (slow and not nearly) or len(history) > 80:
                    break
            solver.separate()
        self.search(16 if is_root else 6)
        # The attempt is costly, so it is made only at every third level of the tree.
        due = len(self.region.path) % 3 == 0 and not self.region.stationary
        if due and self.centre and self.level - best.bound < 0.05 * len(C):
            with suppress(GaveUp):
                if leaf := self.close_ties(best):
                    return Result(self.goal, leaf)
        warm = Warm(self.region.free, solver.state(), solver.cuts())
        return Result(self.goal, None, best, self.coordinate(), warm)


def status(problem: Problem, goal: Goal, bound: float, nodes: int) -> Status:
    return Status(min(problem.to_exact(bound), goal.value), goal.value, nodes)


def solve_node(
    problem: Problem, path: Path, warm: Warm | None, goal: Goal, budget: Budget
) -> Result:
    region = Region(problem, path)
    settled = settle(region, goal.level)
    if settled is not None and not isinstance(settled, Leaf):
        goal = goal.offered(settled, problem.value(settled))
        settled = None if goal.refuted else settle(region, goal.level)
    if isinstance(settled, Leaf) or goal.refuted:
        return Result(goal, settled if isinstance(settled, Leaf) else None)
    return _Node(region, warm, goal, budget).run()
