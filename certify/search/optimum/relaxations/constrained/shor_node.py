"""The node of Shor + RLT + SOC-RLT. It splits on an eigenvector of X − xxᵀ (Anstreicher 2022)."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from certify.model.linalg import scaled
from certify.model.numbers import sparse
from certify.model.proofs import Node, Split
from certify.search.answers import EMPTY
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import dyadic
from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import Choice, View, on_variable
from certify.search.optimum.presolve.ellipsoids import below_level
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.proof import exactly
from certify.search.optimum.proof import shor as leaves
from certify.search.optimum.proof.lagrangian import lagrangian_leaf
from certify.search.optimum.relaxations.constrained.shor import ACCURACY, Cut, Shor, Solution
from certify.search.optimum.tree.method import Case, Incumbent, Leaf, Step
from certify.search.optimum.tree.region_method import Open, RegionMethod, Tools, after

_ROUNDS, _LEAST_GAIN = 8, 0.15  # of cuts; and the share of the gap that a round must close
_FLAT = 1e-6  # a variance in the frame, below which Y counts as a point
_NOISE = 1e-10  # of a value in the frame
_SHARP = 0.05  # of the gap: a rougher solution is solved again
_THINNING = 3e-2, 1e-3  # of the largest multiplier: a leaf first tries without smaller ones
_MOST_TRIES = 10  # at a leaf with no gap, along one path
_BITS = 8  # of a split's direction
_LEAF_SECONDS, _LEAF_SECONDS_PER_ENTRY = 2e-3, 4e-5


class Warm(NamedTuple):
    cuts: list[Cut]
    tries: int = 0
    value: float = -math.inf  # the parent's, in the objective's units


def _along(relaxation: Shor, x: Array, direction: Array) -> Choice:
    """Through x, and across this direction, which is in the units of the ranges."""
    halves = relaxation.halves
    slopes = np.rint(direction / np.abs(direction).max() * 2**_BITS) / np.where(
        halves > 0, halves, 1
    )
    mantissas, powers = np.frexp(slopes)
    slopes = np.ldexp(np.rint(np.ldexp(mantissas, _BITS)), powers - _BITS)
    slopes[0] = -np.rint(slopes[1:] @ x[1:] * 2**_BITS) / 2**_BITS
    form = sparse(enumerate(map(dyadic, slopes.tolist())), len(x))
    return Choice(Split(form), (Case((form,)), Case((scaled(form, -1),))))


def _rough(relaxation: Shor, found: Solution, room: float, _: Incumbent) -> Leaf:
    return leaves.leaf_below(relaxation, found, room)


class ShorMethod(RegionMethod):
    def __init__(self, reduced: Reduced, tools: Tools) -> None:
        super().__init__(reduced, tools)
        self.leaf_seconds = _LEAF_SECONDS + _LEAF_SECONDS_PER_ENTRY * len(self.f) ** 2

    def bounded(self, node: Open, incumbent: Incumbent, budget: Budget) -> Step:
        steps: tuple[Node, ...] = ()
        region = node.region
        if incumbent.point and np.isinf(region.ends).any():
            steps, rest = below_level(self.problem, region, incumbent.cutoff, budget)
            if rest is None:
                return Step(incumbent, Leaf(incumbent.cutoff, steps))
            if step := exactly.at_point(self.problem, region := rest, incumbent):
                return after(steps, step, incumbent.cutoff)
        pins, region = region.pinned(self.problem)
        step = self._solved(Shor(self.problem, region, budget), node.warm or Warm([]), incumbent)
        return after(steps, after(pins, step), incumbent.cutoff if steps else EMPTY)

    def _level(self, relaxation: Shor, incumbent: Incumbent) -> float:
        """In the frame's units."""
        level = self.problem.floats.to_float(incumbent.cutoff) if incumbent.point else math.inf
        return (level - relaxation.offset) / relaxation.unit

    def _improved(self, relaxation: Shor, Y: Array, incumbent: Incumbent) -> Incumbent:
        """From the mean, and from both ends of the longest axis."""
        values, vectors = np.linalg.eigh(Y - np.outer(Y[0], Y[0]))
        x, axis = relaxation.T @ Y[0], relaxation.T @ vectors[:, -1] * max(values[-1], 0) ** 0.5
        incumbent = self.finder.offered(incumbent, x, budget := relaxation.budget)
        if values[-1] > _FLAT and self.finder.is_due(incumbent, self.work):
            draws = np.array([x + axis, x - axis, x])
            incumbent = self.finder.improved(
                incumbent, draws, relaxation.region.ends, self.work, budget
            )
        return incumbent

    def _closed(self, relaxation: Shor, found: Solution, incumbent: Incumbent) -> Leaf | None:
        level = self._level(relaxation, incumbent)
        estimate = leaves.rounded(relaxation, found, _NOISE).bound
        if incumbent.point and (spare := estimate - level) > _NOISE:
            for share in _THINNING:
                thin = leaves.thinned(relaxation, found, share)
                if (dual := leaves.rounded(relaxation, thin, min(spare, 1) / 4)).bound > level:
                    return leaves.leaf(relaxation, found, dual, incumbent.cutoff)
            dual = leaves.rounded(relaxation, found, min(spare, 1) / 2)
            return (
                leaves.leaf(relaxation, found, dual, incumbent.cutoff)
                if dual.bound > level
                else None
            )
        is_endless = not incumbent.point and estimate > relaxation.order**2
        return leaves.refutation(relaxation, found) if is_endless else None

    def _solved(self, relaxation: Shor, warm: Warm, incumbent: Incumbent) -> Step:
        cuts, budget, before = relaxation.still_valid(warm.cuts), relaxation.budget, -math.inf
        value = (warm.value - relaxation.offset) / relaxation.unit
        for left in range(_ROUNDS, -1, -1):
            level = self._level(relaxation, incumbent)
            for gap in (level - value, 0):
                found = relaxation.solve(cuts, level, gap)
                value = float((relaxation.C * found.Y).sum())
                if found.accuracy <= max(_SHARP * abs(level - value), ACCURACY):
                    break
            if not (made := self._closed(relaxation, found, incumbent)):
                known, incumbent = incumbent, self._improved(relaxation, found.Y, incumbent)
                made = None if incumbent is known else self._closed(relaxation, found, incumbent)
            if made or incumbent.refuted:
                return Step(incumbent, made)
            gap = min(self._level(relaxation, incumbent) - value, 1)
            if not left or value - before < _LEAST_GAIN * gap or budget.left() <= 0:
                break
            if not (more := relaxation.violated(found)):
                break
            cuts, before = relaxation.used(found) + more, value
        dual = leaves.rounded(relaxation, found, room := max(gap / 32, _NOISE))
        step = Step(incumbent)
        if dual.bound > -math.inf:
            bound = relaxation.offset + relaxation.unit * (dual.bound - room)
            rough = partial(_rough, relaxation, found, room)
            step = Step(incumbent, None, self.problem.floats.to_exact(bound), rough)
        if budget.left() <= 0:
            return step
        own = relaxation.offset + relaxation.unit * value
        return self._branched(
            relaxation, found, dual, Warm(relaxation.used(found), warm.tries, own), step
        )

    def _branched(
        self, relaxation: Shor, found: Solution, dual: leaves.Rounded, warm: Warm, step: Step
    ) -> Step:
        problem, region, incumbent, T = (
            self.problem,
            relaxation.region,
            step.incumbent,
            relaxation.T,
        )
        spread, x = found.Y - np.outer(found.Y[0], found.Y[0]), T @ found.Y[0]
        # In the units of the ranges, and only for the variables of products.
        units = np.divide(
            problem.is_in_product, relaxation.halves, where=relaxation.halves > 0, out=0 * x
        )
        values, vectors = np.linalg.eigh(T @ spread @ T.T * np.outer(units, units))
        view = View(problem, region, self.region, np.clip(x, *region.ends), 0 * x)
        if (doubts := relaxation.doubts(found.Y)).any():
            choice = on_variable(view, int(doubts.argmax()))
        elif _FLAT < values[-1] < 1 / _FLAT:
            choice = _along(relaxation, x, vectors[:, -1])
        else:
            warm, budget = warm._replace(tries=warm.tries + 1), relaxation.budget
            z = self.finder.tie(incumbent, x, region.ends, budget) if incumbent.point else None
            if z and (nodes := lagrangian_leaf(problem, region, z, incumbent, budget)):
                return Step(incumbent, Leaf(incumbent.cutoff, nodes))
            if warm.tries > _MOST_TRIES or not z or relaxation.order == 1:
                raise GaveUp("floats cannot settle a case")
            steps, shrunk = leaves.below_level(relaxation, found, dual, incumbent.cutoff)
            if shrunk is None:
                return Step(incumbent, Leaf(incumbent.cutoff, steps))
            if steps:
                return step._replace(
                    rule=steps, children=(Open(shrunk, warm),), level=incumbent.cutoff
                )
            shares = relaxation.halves / (
                np.minimum(np.ptp(self.region.ends, axis=0), 1e9) + 1e-300
            )
            choice = on_variable(view, int((shares * (problem.is_in_product + 1e-3)).argmax()))
        children = tuple(Open(region.within(*case[:2]), warm) for case in choice.cases)
        return step._replace(rule=(choice.rule,), children=children, lean=choice.lean)


def method(reduced: Reduced, tools: Tools) -> ShorMethod:
    return ShorMethod(reduced, tools)
