"""The node of a bound with `ranges` for leaves: solve, seek points, close or tighten, branch."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from certify.model.errors import NoBound
from certify.model.numbers import Vector
from certify.model.proofs import Node
from certify.search.answers import EMPTY
from certify.search.budget import Budget, GaveUp
from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import FRACTIONAL, View
from certify.search.optimum.branching.pseudocosts import Pseudocosts
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof import exactly
from certify.search.optimum.proof.centre import centre_leaf
from certify.search.optimum.proof.ranges import NOISE, Dual, Exactly, Lowest
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.linearised import Linearised, Relaxed, Request, Setup
from certify.search.optimum.relaxations.renewals import Renewals
from certify.search.optimum.tree.method import Case, Incumbent, Leaf, Step
from certify.search.optimum.tree.region_method import Open, RegionMethod, Tools, after

_ROUNDS = 4  # of solving a node again after its region has shrunk
_ROOM_SHARE = 1 / 16  # of an open node's gap, given up for shorter multipliers
_TIE, _NEAR = (
    100,
    1e-3,
)  # a gap of so many times the noise is none; this share of the root's is small
_MOST_TRIES = 8  # at a leaf with no gap along one path, before exact methods take over
_BESIDE = 0.25  # of a try, in a region with no minimiser, which more splits will close
_TRYING, _SHORT_BITS = 0.25, 200
_LEAST_ERROR = 1e-2  # of the largest, for a variable to be split
_DUAL, _BRANCH, _EXACT, _PER_VARIABLE = 170, 170, 500, 6  # work, with that of checking and writing
_LEAF_SECONDS, _LEAF_SECONDS_PER_VARIABLE = 3e-4, 1.5e-5


class Warm(NamedTuple):
    bound: Linearised | None = None
    value: float = -math.inf  # the parent's
    mark: Any = None  # what the gain over that is put down to
    age: int = 0  # levels since the bound was set up
    tries: float = 0  # at a leaf with no gap


def _exact_bound(problem: Problem, region: Region, incumbent: Incumbent) -> Leaf:
    found = exactly.relaxed(problem, region, incumbent, Budget())
    if not isinstance(found, Step) or not (found.leaf or found.rough):
        raise NoBound()
    return found.leaf or found.rough(incumbent)


class LinearisedMethod(RegionMethod):
    """`set_up` makes the bound, at the root and again wherever that pays."""

    def __init__(
        self, reduced: Reduced, tools: Tools, set_up: Callable[[Request, Budget], Setup | None]
    ) -> None:
        super().__init__(reduced, tools)
        self.set_up, self.history, self.renewals = set_up, Pseudocosts(len(self.f)), Renewals()
        self.leaf_seconds = _LEAF_SECONDS + _LEAF_SECONDS_PER_VARIABLE * len(self.f)
        self.root_value, self.random = math.inf, np.random.default_rng(0)
        self.trying = 0.0  # the work that has gone to leaves with no gap
        self.taken_over: dict[Any, Setup | None] = {}

    def resumed(self, case: Case) -> Open:
        """Its bound is that of the lemma above it, or else the root's, where there is one."""
        region, (lemma, above) = super().resumed(case).region, case.lemma or (None, None)
        if id(lemma) not in self.taken_over:
            where = super().resumed(above).region if above else self.region
            self.taken_over[id(lemma)] = self.set_up(
                Request(self.problem, where, above=lemma), Budget()
            )
        made = self.taken_over[id(lemma)]
        fits = (
            made and not made.steps and region.added[: len(made.region.added)] == made.region.added
        )
        return Open(region, Warm(made.bound if made and fits else None))

    def solving(self, node: Open, incumbent: Incumbent, budget: Budget) -> "Solving":
        return Solving(self, node, incumbent, budget)

    def bounded(self, node: Open, incumbent: Incumbent, budget: Budget) -> Step:
        work = self.solving(node, incumbent, budget)
        step = work.run()
        return after(tuple(work.steps), step, work.cutoff)


class Solving:
    """One node, while it is being solved."""

    def __init__(
        self, method: LinearisedMethod, node: Open, incumbent: Incumbent, budget: Budget
    ) -> None:
        self.method, self.problem, self.budget = method, method.problem, budget
        self.region, self.warm, self.steps = node.region, node.warm or Warm(), list[Node]()
        self.cutoff, self.is_plain = EMPTY, False
        self.aim(incumbent)

    def aim(self, incumbent: Incumbent) -> None:
        level = self.problem.floats.to_float(incumbent.cutoff) if incumbent.point else math.inf
        self.incumbent, self.level = incumbent, level + NOISE * abs(level)

    def renewed(self, near: Array | None) -> Linearised | None:
        request = Request(self.problem, self.region, self.level, self.warm.bound, near)
        before = self.budget.work.done
        if (made := self.method.set_up(request, self.budget)) is None:
            return None
        self.method.renewals.paid(self.budget.work.done - before, self.method.work > 0)
        self.steps += made.steps
        self.region, self.is_plain = made.region, made.is_plain
        self.warm = self.warm._replace(bound=made.bound, age=0)
        return made.bound

    def search(self, x: Array, is_whole: bool) -> None:
        method, finder, incumbent, floats = (
            self.method,
            self.method.finder,
            self.incumbent,
            self.problem.floats,
        )
        if is_whole and floats.value(x) < self.level:
            incumbent = finder.offered(incumbent, x, self.budget)
        incumbent = finder.around(
            incumbent, x, self.region.ends, method.work, method.random, self.budget
        )
        if incumbent is not self.incumbent:
            self.aim(incumbent)

    def lowest(self, bound: Linearised, found: Relaxed, noise: float) -> Lowest:
        gap = self.level - found.value if self.incumbent.point else abs(found.value) * 1e-3
        room = max(gap * _ROOM_SHARE, -gap / 2, noise / 100)
        for share in (1, 1 / 256):
            self.budget.spend(_DUAL + _PER_VARIABLE * len(found.x))
            lowest = Lowest(
                bound.dual(self.region, found, room * share), self.region, self.problem.is_integer
            )
            if lowest.value >= min(found.value - 4 * room, self.level) and (
                gap > 0 or lowest.value >= self.level
            ):
                break
        return lowest

    def leaf(self, lowest: Lowest) -> Leaf:
        """At a level that is short to write."""
        value = float(np.nextafter(np.float32(min(lowest.value, 1e30)), np.float32(-np.inf)))
        return Leaf(self.problem.floats.to_exact(value), (lowest.dual.node,))

    def gapless(
        self, bound: Linearised, found: Relaxed, dual: Dual, noise: float, is_whole: bool
    ) -> Leaf | None:
        """A leaf that is exact at a minimiser. Unless the gap is nil, tries have a quota."""
        method, problem, region, x = self.method, self.problem, self.region, found.x
        best, gap = method.finder.in_floats(self.incumbent.point), self.level - found.value
        has_reals, is_tie = not problem.is_integer[region.free].all(), gap < _TIE * noise
        is_there = (
            region.holds(best) and np.abs((x - best)[problem.is_integer]).max(initial=0) < 0.1
        )
        is_near = is_whole and (is_tie or gap < _NEAR * (self.level - method.root_value))
        is_due = has_reals and (is_there or is_near) and method.trying <= _TRYING * method.work
        if not (is_tie or is_due):
            return None
        before, z = self.budget.work.done, self.incumbent.point if is_there else None
        if (
            not is_there
            and is_whole
            and (z := method.finder.tie(self.incumbent, x, region.ends, self.budget))
        ):
            self.aim(self.incumbent.offered(z, method.finder.value(z)))
        self.warm = self.warm._replace(tries=self.warm.tries + is_near * (1 if z else _BESIDE))
        nodes: tuple[Node, ...] | None = None
        if z and is_tie:
            judge, node = Exactly(problem, region, bound.lemma), bound.touching(dual.node, z)
            mended = (
                node
                if judge.reaches(node, self.incumbent.cutoff)
                else judge.mended(node, z, self.incumbent.cutoff)
            )
            nodes = mended and (mended,)
        if z and has_reals and not nodes:
            nodes = self.around(z, bound, found)
        if z:  # long numbers slow every exact step
            self.budget.spend(
                (_EXACT + len(x) ** 2) * (1 + max(t.height_bits() for t in z) / _SHORT_BITS)
            )
        method.trying += self.budget.work.done - before
        return Leaf(self.incumbent.cutoff, nodes) if nodes else None

    def around(self, z: Vector, bound: Linearised, found: Relaxed) -> tuple[Node, ...] | None:
        """A leaf that is made at the minimiser z."""
        guess = dict(zip(bound.forms.numbers, found.rows.tolist()))
        return centre_leaf(self.problem, self.region, z, guess, self.budget)

    def stuck(self, step: Step) -> Step:
        warm = self.warm._replace(mark=None, tries=0)
        return self.method.stuck(
            Open(self.region, warm), step._replace(incumbent=self.incumbent), self.budget
        )

    def run(self) -> Step:
        method, problem, budget, inherited = self.method, self.problem, self.budget, self.warm
        if (bound := inherited.bound or self.renewed(None)) is None:
            if not method.work:
                raise GaveUp("it needs bounds that the model does not have")
            return self.stuck(Step(self.incumbent))
        before: tuple[float, int] | None = None
        for rounds in range(_ROUNDS + 1):
            if (found := bound.solve(self.region.ends, self.level, budget)) is None:
                nodes = bound.refutation(self.region, budget)
                return (
                    Step(self.incumbent, Leaf(EMPTY, nodes))
                    if nodes
                    else self.stuck(Step(self.incumbent))
                )
            x, noise, last = found.x, method.finder.noise(found.x), found
            method.root_value = min(method.root_value, found.value)
            if not rounds and inherited.value > -math.inf:
                gain = min(found.value, 2 * self.level - inherited.value) - inherited.value
                method.renewals.branched(gain)
                if inherited.mark:
                    method.history.record(inherited.mark, gain)
            elif before:
                method.renewals.renewed(min(found.value, self.level) - before[0], before[1])
            is_whole = np.abs(x - np.rint(x))[problem.is_integer].max(initial=0) <= FRACTIONAL
            if found.value < self.level:
                self.search(x, is_whole)
            lowest, gap = self.lowest(bound, found, noise), self.level - found.value
            if lowest.value >= self.level:
                leaf = self.leaf(lowest)
                return Step(
                    self.incumbent, leaf._replace(level=max(leaf.level, self.incumbent.cutoff))
                )
            if self.incumbent.point and (
                tied := self.gapless(bound, found, lowest.dual, noise, is_whole)
            ):
                return Step(self.incumbent, tied)
            step = self.open(lowest, found)
            if self.incumbent.refuted or budget.left() <= 0:
                return step
            if gap < 0 or (self.warm.tries > _MOST_TRIES and not method.finder.is_pure):
                return self.stuck(step)
            if rounds == _ROUNDS:
                break
            before, age = None, self.warm.age
            is_due = self.is_plain or method.renewals.is_due(gap, age, method.work)
            if is_due and (new := self.renewed(x)):
                bound, before = new, (found.value, age)
                continue
            if not (
                bounds := lowest.bounds(self.level)
                if self.incumbent.point and lowest.value > -math.inf
                else ()
            ):
                break
            self.steps.append(lowest.dual.node._replace(bounds=bounds))
            more, region = method.propagator.tightened(self.region.within(bounds), 1, budget)
            self.steps += more
            self.cutoff = self.incumbent.cutoff
            if region is None:
                return Step(self.incumbent, Leaf(EMPTY, ()))
            self.region = region
            if single := exactly.at_point(problem, region, self.incumbent):
                return single
            if region.holds(x):
                break
        least = max(noise, 1e-3 * gap * is_whole if self.incumbent.point else 0)
        return self.branched(bound, last, step, least, inherited.tries)

    def open(self, lowest: Lowest, found: Relaxed) -> Step:
        if lowest.value == -math.inf:
            value = self.problem.floats.to_exact(found.value)
            return Step(
                self.incumbent, None, value, partial(_exact_bound, self.problem, self.region)
            )
        leaf = self.leaf(lowest)
        return Step(self.incumbent, None, leaf.level, partial(exactly.known_leaf, leaf))

    def branched(
        self, bound: Linearised, found: Relaxed, step: Step, least: float, tries_above: float
    ) -> Step:
        method, region, (low, high) = self.method, self.region, self.region.ends
        self.budget.spend(_BRANCH)
        is_wide = high - low > 1e-9 * np.minimum(np.maximum(np.abs(low), np.abs(high)), 1e100)
        errors = found.errors * (
            is_wide & (found.errors > max(_LEAST_ERROR * found.errors.max(), least / len(low)))
        )
        best = method.finder.in_floats(self.incumbent.point) if self.incumbent.point else None

        def probe(ends: Array) -> float:
            return bound.probe(ends, self.budget) - found.value

        holds = best is not None and region.holds(best)
        view = View(
            self.problem,
            region,
            method.region,
            found.x,
            errors,
            best if holds else None,
            None,
            self.level - found.value,
            probe,
            method.history,
            self.warm.tries,
        )
        warm = Warm(bound, found.value, None, self.warm.age + 1, self.warm.tries)
        is_exact = (
            not errors.any()
            and np.abs(found.x - np.rint(found.x))[self.problem.is_integer].max(initial=0)
            <= FRACTIONAL
        )
        if is_exact and not (method.finder.is_pure and np.isfinite(region.ends).all()):
            return self.stuck(step)

        def for_child(mark: Any) -> Warm:
            """A split with no mark chases no error, and so uses up no try."""
            return warm._replace(mark=mark, tries=warm.tries if mark else tries_above)

        return method.branched(view, step, for_child) or self.stuck(step)
