"""One node: solve its relaxation until it can be closed, or until branching is the better bet."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.linalg import apply
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Branch, Node
from certify.search.budget import Budget, GaveUp, Status
from certify.search.geometry.shape import Shape
from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.triangles import Cuts
from certify.search.optimum.proof.gapless_identity import identity
from certify.search.optimum.relaxations.box import tuning
from certify.search.optimum.relaxations.box.coordinate_descent import (
    descend,
    polish,
    rationalised,
    starts,
    ties,
)
from certify.search.optimum.relaxations.box.exact_multipliers import (
    Centre,
    Dual,
    bound_leaf,
    crude_leaf,
    safe_leaf,
    settle,
)
from certify.search.optimum.relaxations.box.region import Path, Problem, Region
from certify.search.optimum.relaxations.box.relaxation import Relaxation
from certify.search.optimum.tree.method import Case as Added
from certify.search.optimum.tree.method import Incumbent, Lattice, Leaf, Step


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


class Case(NamedTuple):
    path: Path
    warm: Warm | None


class _Node:
    def __init__(
        self, region: Region, warm: Warm | None, incumbent: Incumbent, budget: Budget
    ) -> None:
        self.region, self.problem, self.incumbent, self.budget = (
            region,
            region.problem,
            incumbent,
            budget,
        )
        W, cuts = warm.on(region) if warm else (None, Cuts.none())
        self.solver = Relaxation(region.C, region.float_equations, W, cuts)
        self.random = np.random.default_rng(len(region.path))
        self.centre: Centre | None = None
        self.seen = np.inf
        self.consider(self.problem.local(incumbent.point), incumbent.value)

    @property
    def level(self) -> float:
        return self.problem.to_float(self.incumbent.cutoff)

    def consider(self, t: Vector, value: fmpq | None = None) -> None:
        """Take note of a point. If it is in the region and at the level, aim for no gap there."""
        value = self.problem.value(t) if value is None else value
        if value < self.incumbent.value:
            self.incumbent = self.incumbent.offered(self.problem.point(t), value)
        if self.centre is not None and self.centre.value <= value:
            return
        if self.problem.to_float(value) < self.level + tuning.TIE and self.region.contains(t):
            self.centre = Centre(self.region, t)
            self.solver.set_objective(self.centre.perturbed())

    def polished(self, z: Array) -> Vector:
        return polish(self.problem.F, self.region.embedded(rationalised(z)), self.region.free)

    def search(self, count: int) -> None:
        values, points = descend(self.region.C, starts(self.solver.moments(), count, self.random))
        best = values.argmin()
        worth = self.problem.to_float(
            self.incumbent.value if self.incumbent.target is None else self.incumbent.cutoff
        )
        known = self.problem.to_float(self.centre.value) if self.centre else np.inf
        if values[best] < min(worth + tuning.TIE, self.seen - 1e-9, known - 1e-9):
            self.seen = values[best]
            self.consider(self.polished(points[best]))

    def close(self, dual: Dual) -> Leaf | None:
        room = dual.bound - self.level
        if room > tuning.TIE * len(self.region.C):
            reach = self.problem.to_exact(float(np.float32(dual.bound - room / 8)))
            return bound_leaf(self.region, dual, self.incumbent.provable(reach))
        if self.centre and room > -tuning.CENTRE_REACH * len(self.region.C):
            return self.centre.leaf(dual.cuts, self.incumbent.cutoff)
        return None

    def close_ties(self, dual: Dual) -> Leaf | None:
        """One identity that vanishes on all the minimisers, which branching would have to list."""
        region, size = self.region, len(self.region.free)
        near = starts(self.solver.moments(), 4 * size + 20, self.random)
        values, points = descend(
            region.C, np.vstack([near, self.random.uniform(-1, 1, near.shape)])
        )
        tied = ties(region.C, points[values < self.level + tuning.TIE], self.random)
        # A few ties are separated sooner by branching than by a semidefinite program.
        if not len(tied) or np.linalg.matrix_rank(tied) < min(2 + size // 7, 10):
            return None
        found = []
        for z in tied:
            self.budget.check()
            found.append(self.polished(z))
            self.consider(found[-1])
        level, frame = self.incumbent.cutoff, self.problem.cube.frame
        zeros = [apply(frame, t) for t in found if self.problem.value(t) == level]
        rows = 2 * dual.cuts.indices - 1 + (dual.cuts.signs < 0)
        triangles = [(a, b, c) for a, b, c in rows.tolist() if a > 0]
        face, q = region.face(), self.problem.excess(level)
        leaf = (
            identity(face, q, zeros, self.budget.allowing(tuning.TIES_WORK), triangles)
            if zeros
            else None
        )
        return None if leaf is None else Leaf(level, (leaf,))

    def coordinate(self) -> int:
        region, Y = self.region, self.solver.moments()
        spread = np.maximum(Y.diagonal() - Y[0] ** 2, 0)[1:] + 1e-9
        influence = np.abs(region.C[1:, 1:]) @ np.sqrt(spread) + 1e-9
        discounts = [tuning.CONVEX_DISCOUNT if self.problem.convex[i] else 1 for i in region.free]
        scores = spread * influence * discounts
        scores[[region.free.index(i) for i in region.stationary]] = -1
        return region.free[int(scores.argmax())]

    def is_stalling(self, history: list[float], effort: tuning.Effort) -> bool:
        if len(history) <= effort.least_rounds:
            return False
        gap, size = self.level - history[-1], len(self.region.C)
        slow = gap > effort.patience * (history[-1] - history[-1 - tuning.WINDOW])
        nearly = self.centre and gap < tuning.NEARLY * size and len(history) < tuning.NEARLY_ROUNDS
        return (slow and not nearly) or len(history) > tuning.MOST_ROUNDS

    def run(self) -> Step:
        solver, region, history = self.solver, self.region, list[float]()
        effort, best = tuning.BELOW if region.path else tuning.ROOT, None
        if self.centre and (leaf := self.centre.leaf(Cuts.none(), self.incumbent.cutoff)):
            return Step(self.incumbent, leaf)
        while True:
            solver.iterate(tuning.STEPS * (1 if history else 2))
            self.budget.spend(tuning.ROUND + tuning.ROUND_PER_ENTRY * len(region.C) ** 2)
            dual = Dual(*solver.dual(region.C))
            best = dual if best is None or dual.bound > best.bound else best
            history.append(best.bound)
            if best.bound - dual.bound > tuning.CIRCLING * abs(self.level - best.bound):
                solver.pace = tuning.STEADY_STEPS
            if len(history) % effort.search_period == 2 or self.budget.left() <= 0:
                self.search(effort.searches)
            if self.incumbent.refuted or (leaf := self.close(dual)):
                return Step(self.incumbent, None if self.incumbent.refuted else leaf)
            bound = self.problem.to_exact(best.bound)
            if self.budget.left() <= 0:
                return Step(self.incumbent, None, bound, (region.path, best))
            if not region.path:
                self.budget.report(
                    Status(min(bound, self.incumbent.value), self.incumbent.value, 1)
                )
            if self.is_stalling(history, effort):
                break
            solver.separate()
        self.search(effort.searches)
        due = len(region.path) % tuning.TIES_PERIOD == 0 and not region.stationary
        if due and self.centre and self.level - best.bound < tuning.CENTRE_REACH * len(region.C):
            with suppress(GaveUp):
                if leaf := self.close_ties(best):
                    return Step(self.incumbent, leaf)
        warm, i = Warm(region.free, solver.state(), solver.cuts()), self.coordinate()
        children = tuple(Case((*region.path, (i, k)), warm) for k in self.problem.cases(i))
        rule = (Branch(self.problem.direction(i)),)
        return Step(self.incumbent, None, bound, (region.path, best), rule, children)


class BoxMethod:
    """The tree of a cube. A node is the cases of its branches, each on one coordinate."""

    lattice: Lattice | None = None

    def __init__(self, cube: Shape, f: Matrix) -> None:
        self.f = f
        self.steps: tuple[Node, ...] = ()
        self.problem, self.root, self.tree = Problem(cube, f), Case((), None), cube.tree
        self.leaf_seconds = (
            tuning.LEAF_SECONDS + tuning.LEAF_SECONDS_PER_ENTRY * len(cube.axes) ** 2
        )

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        problem, size = self.problem, len(self.problem.C)
        draws = np.random.default_rng(0).uniform(-1, 1, (tuning.FIRST_SEARCHES, size - 1))
        if start:
            draws[0] = [2 * float(min(max(t, ZERO), ONE)) - 1 for t in problem.local(start)[1:]]
        values, points = descend(problem.C, draws)
        t = polish(problem.F, [ONE, *rationalised(points[values.argmin()])], list(range(1, size)))
        return problem.point(t), problem.value(t)

    def resumed(self, case: Added) -> Case | None:
        problem, (inequalities, equations, _) = self.problem, case
        steps = [(i, k) for i in range(1, len(problem.F)) for k in problem.cases(i)]
        known = Region(problem, tuple(steps)).equations if equations else ()
        if inequalities or not all(h in known for h in equations):
            return None
        return Case(tuple(steps[known.index(h)] for h in equations), None)

    def solve(self, node: Case, incumbent: Incumbent, budget: Budget) -> Step:
        problem, region = self.problem, Region(self.problem, node.path)
        settled = settle(region, incumbent.cutoff)
        if settled is not None and not isinstance(settled, Leaf):
            incumbent = incumbent.offered(problem.point(settled), problem.value(settled))
            settled = None if incumbent.refuted else settle(region, incumbent.cutoff)
        if isinstance(settled, Leaf) or incumbent.refuted:
            return Step(incumbent, settled if isinstance(settled, Leaf) else None)
        return _Node(region, node.warm, incumbent, budget).run()

    def leaf_at_bound(self, rough: tuple[Path, Dual] | None, incumbent: Incumbent) -> Leaf:
        if rough is None:
            return crude_leaf(Region(self.problem, ()))
        region, dual = Region(self.problem, rough[0]), rough[1]
        gap = abs(self.problem.to_float(incumbent.value) - dual.bound)
        return safe_leaf(
            region, dual, max(gap * tuning.ROOM_SHARE, tuning.TIE * len(self.problem.C))
        )
