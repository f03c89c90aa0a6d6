"""The node of the LP under quadratic constraints. It tightens bounds by LPs, where that pays."""

import math
from functools import partial
from typing import cast

import numpy as np

from certify.model.linalg import nonzeros
from certify.model.numbers import Vector
from certify.model.proofs import Node
from certify.search.answers import EMPTY
from certify.search.budget import Budget, GaveUp
from certify.search.numeric.floats import Array
from certify.search.optimum.branching import factors
from certify.search.optimum.branching.choice import FRACTIONAL, View, on_variable
from certify.search.optimum.heuristics.fixings import by_fixings, covers
from certify.search.optimum.presolve.ellipsoids import below_level
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.presolve.steps import a_step_below, stepped
from certify.search.optimum.proof.lagrangian import lagrangian_leaf
from certify.search.optimum.proof.ranges import Lowest
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations import cutting
from certify.search.optimum.relaxations.constrained import tightening
from certify.search.optimum.relaxations.constrained.lp import NO_BOUND, ConstrainedLP
from certify.search.optimum.relaxations.linearised import Linearised, Relaxed
from certify.search.optimum.relaxations.node import LinearisedMethod, Solving
from certify.search.optimum.tree.goal import Goal, Leaf, Step
from certify.search.optimum.tree.region_method import Open, Tools

_ROUNDS, _ROOT_ROUNDS = 4, 12  # of solving a node again after its region has shrunk
_PROGRAMS = 0.5  # the share of the work that may go to tightening by LPs
_TIGHTENED = 6  # variables at a node below the root
_LEAST_GAIN = 0.1  # of the gap, in a round of it, for there to be another
_NARROWEST = 1e-9  # of a variable's size: floats cannot split a smaller range
_LOOSELY = 1e-6  # an LP whose infeasibility has no proof is solved again, to this tolerance
_MOST_STUCK = 60  # splits along one path that no error called for
_FIXING = 0.08  # the share of the work that may go to points from the LP


def _row_count(region: Region) -> int:
    return sum(bool(nonzeros(g)) for _, g in region.long_rows())


class ConstrainedMethod(LinearisedMethod):
    def __init__(self, reduced: Reduced, tools: Tools) -> None:
        super().__init__(reduced, tools, partial(cutting.set_up, kind=ConstrainedLP))
        self.tightening = 0.0  # the work that has gone to that
        self.stepped, self.fixing = stepped(self.problem), 0.0  # the work of `by_fixings`
        pairs = (pair for pair in self.problem.monomials if not self.problem.integer & {*pair})
        self.covers = covers(pairs, set())

    def solving(self, node: Open, goal: Goal, budget: Budget) -> Solving:
        return _Solving(self, node, goal, budget)


class _Solving(Solving):
    method: ConstrainedMethod

    def around(self, z: Vector, bound: Linearised, found: Relaxed) -> tuple[Node, ...] | None:
        return lagrangian_leaf(self.problem, self.region, z, self.goal, self.budget)

    def open(self, lowest: Lowest, found: Relaxed) -> Step:
        return Step(self.goal) if lowest.value == -math.inf else super().open(lowest, found)

    def shrunk(self, found: Steps, is_by_level: bool = True) -> Step | None:
        """Takes over these steps. Returns a leaf, if they leave no point or only one."""
        steps, region = found
        self.steps += steps
        if steps and is_by_level and self.goal.point:
            self.cutoff = self.goal.level
        if region is None:
            return Step(self.goal, Leaf(EMPTY, ()))
        self.region = region
        return self.method.at_point(region, self.goal) if steps else None

    def propagated(self, found: Steps) -> Step | None:
        if (step := self.shrunk(found)) or not found[0]:
            return step
        return self.shrunk(self.method.propagator.tightened(self.region, 2, self.budget), False)

    def by_programs(self, bound: ConstrainedLP, found: Relaxed) -> Step | None:
        """At the root for every variable of a product or without an end; else for the likeliest."""
        method, before, (low, high) = self.method, self.budget.work.done, self.region.ends
        wanted = (self.problem.is_in_product & ~bound.two_valued | np.isinf(high - low)) & (
            low < high
        )
        order = [i for i in np.argsort(-found.errors, kind="stable").tolist() if wanted[i]]
        if method.work:
            order = [i for i in order[:_TIGHTENED] if found.errors[i]]
        propagate = partial(method.propagator.tightened, passes=1, budget=self.budget)
        steps = tightening.by_programs(
            bound, self.region, order, self.goal.level, propagate, self.budget
        )
        method.tightening += (self.budget.work.done - before) * bool(method.work)
        return self.shrunk(steps)

    def renewed(self, near: Array | None) -> ConstrainedLP:
        return cast(ConstrainedLP, super().renewed(near))

    def by_level(self) -> Step | None:
        """What the best value alone says of the ranges."""
        problem, given, level = self.problem, self.method.stepped, self.goal.level
        if given and (step := self.propagated(a_step_below(problem, self.region, given, level))):
            return step
        if np.isinf(self.region.ends).any():
            return self.propagated(below_level(problem, self.region, level, self.budget))
        return None

    def by_fixings(self, bound: ConstrainedLP, x: Array) -> None:
        method, before, goal = self.method, self.budget.work.done, self.goal
        method.covers.reverse()
        ends = np.where(self.problem.is_integer, self.region.ends, bound.root.ends)
        for point in by_fixings(bound, ends, x, method.covers, self.level, self.budget)[::-1]:
            goal = method.finder.offered(goal, point, self.budget)
        method.fixing += self.budget.work.done - before
        self.aim(goal)

    def stuck(self, step: Step) -> Step:
        """Where floats show no way forward, the widest range is split all the same."""
        method, region, (low, high) = self.method, self.region, self.region.ends
        x = np.clip(np.where(np.isfinite(high - low), (low + high) / 2, 0), low, high)
        view = View(self.problem, region, method.region, x, 0 * x, tries=1)
        widths = np.minimum(high - low, 1e100)
        widths *= widths > _NARROWEST * np.abs(x) + 1e-30
        shares = widths / (
            np.minimum(np.ptp(method.region.ends, axis=0), widths + 1 + np.abs(x)) + 1e-300
        )
        scores = shares * np.where(self.problem.is_integer, 1e12, self.problem.is_in_product + 1e-3)
        tries = self.warm.tries + (not self.problem.is_integer[scores.argmax()])
        if not (choice := factors.choose(view)):
            if not scores.any() or tries > _MOST_STUCK or np.abs(x).max() > 1e14:
                raise GaveUp("floats cannot settle a case")
            choice = on_variable(view, int(scores.argmax()))
        warm = self.warm._replace(mark=None, tries=tries)
        children = tuple(Open(r, warm) for r in choice.regions)
        return step._replace(goal=self.goal, rule=(choice.rule,), children=children)

    def run(self) -> Step:
        method, problem, budget, inherited = self.method, self.problem, self.budget, self.warm
        if self.goal.point and (closed := self.by_level()):
            return closed
        bound, is_root = inherited.bound, not method.work
        if not isinstance(bound, ConstrainedLP) or _row_count(self.region) > _row_count(bound.root):
            bound = self.renewed(None)
            self.is_plain &= is_root
        last, step, tightened_at = None, Step(self.goal), -math.inf
        for left in range(_ROOT_ROUNDS if is_root else _ROUNDS, -1, -1):
            if (found := bound.solve(self.region.ends, self.level, budget)) is None:
                if nodes := bound.refutation(self.region, budget):
                    return Step(self.goal, Leaf(EMPTY, nodes))
                with bound.lp.tolerating(_LOOSELY):
                    found = bound.solve(self.region.ends, self.level, budget)
            if found is None:
                return self.stuck(step)
            x, noise = found.x, method.finder.noise(found.x)
            if found.value > NO_BOUND:
                method.root_value = min(method.root_value, found.value)
            if last is None and inherited.value > NO_BOUND and inherited.mark:
                gain = min(found.value, 2 * self.level - inherited.value) - inherited.value
                method.history.record(inherited.mark, gain)
            last = found
            is_whole = np.abs(x - np.rint(x))[problem.is_integer].max(initial=0) <= FRACTIONAL
            if found.value < self.level:
                self.search(x, is_whole)
            gap, lowest = self.level - found.value, None
            if found.value > NO_BOUND:
                lowest = self.lowest(bound, found, noise)
                if lowest.value >= self.level:
                    leaf = self.leaf(lowest)
                    return Step(self.goal, leaf._replace(level=max(leaf.level, self.goal.level)))
                if self.goal.point and (
                    tied := self.gapless(bound, found, lowest.dual, noise, is_whole)
                ):
                    return Step(self.goal, tied)
                step = self.open(lowest, found)
            if self.goal.refuted or budget.left() <= 0:
                return step._replace(goal=self.goal)
            if not left:
                break
            if self.is_plain:
                bound = self.renewed(x)
                continue
            before = self.region
            if method.fixing <= _FIXING * method.work * (1 if self.goal.point else 4):
                self.by_fixings(bound, x)
            if lowest and self.goal.point:
                steps = tightening.beyond_level(
                    problem, before, lowest.dual, self.goal.level, budget
                )
                if closed := self.propagated(steps):
                    return closed
            has_gained = (
                found.value - tightened_at > _LEAST_GAIN * min(gap, abs(found.value)) or is_root
            )
            if self.region.holds(x) and has_gained and method.tightening <= _PROGRAMS * method.work:
                tightened_at = found.value
                if closed := self.by_programs(bound, found):
                    return closed
            if self.region is before:
                break
        step = step._replace(goal=self.goal)
        least = max(noise, 1e-3 * gap * is_whole if self.goal.point and lowest else 0) * 1e-3
        if not lowest or lowest.value == -math.inf:
            least = 0
        inside = cast(Relaxed, found)._replace(x=np.clip(x, *self.region.ends))
        return self.branched(bound, inside, step, least, inherited.tries)


def method(reduced: Reduced, tools: Tools) -> ConstrainedMethod:
    return ConstrainedMethod(reduced, tools)
