"""Points under quadratic constraints: local solves from many starts, with the integers rounded."""

from functools import cached_property

import numpy as np
from flint import fmpq

from certify.checker.balls import worst_value
from certify.model.numbers import Vector, parse_number
from certify.search.answers import EMPTY, Centre
from certify.search.budget import Budget
from certify.search.exact.diophantine import log2
from certify.search.numeric.floats import Array
from certify.search.numeric.local_minimum import local_minimum
from certify.search.numeric.system import units_of
from certify.search.optimum.heuristics.finder import FEASIBLE, Finder
from certify.search.optimum.heuristics.proving import proved
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region
from certify.search.optimum.tree.method import Incumbent

_NEARLY = 1e-5  # a bound's point that violates no more is worth a local solve
_LEAST_BITS, _EXACT_BITS, _BEYOND_THE_GAP = 50, 110, 40
_RESTARTS = 3  # of a solve that ends far from its start, where other scales apply
_NEARLY_DRAWS, _NEARLY_WORK = 8, 400_000  # for a model that has been proved infeasible
_NEARLY_SLACK = 1e-10  # what a float solver overlooks in a row
_GAIN = 1 / 64  # of the gap, that a new point must be better by


class LocalFinder(Finder):
    """Its points may be `Centre`s."""

    share, draws = 0.15, 1

    @cached_property
    def units(self) -> Array:
        return units_of(self.root.ends)

    @cached_property
    def ties(self) -> dict[bytes, Vector | None]:
        """The result of each proof of a tied point, so that none is tried twice."""
        return {}

    def violation(self, x: Array) -> float:
        return -float(self.problem.system.slacks(x, self.units).min(initial=0))

    def value(self, z: Vector) -> fmpq:
        f = self.problem.f
        return worst_value(f, z[1:], z.ball, False) if isinstance(z, Centre) else super().value(z)

    def solved(self, x: Array, ends: Array, budget: Budget) -> Array:
        for _ in range(_RESTARTS):
            start = x
            x = local_minimum(self.problem.floats.own, self.problem.system, ends, x, budget)
            is_far = (np.abs(x) > 100 * np.maximum(np.abs(start), 1))[np.isinf(ends).any(axis=0)]
            if not (is_far.any() or FEASIBLE <= self.violation(x) < _NEARLY):
                break
        return x

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        """Return none: the local solves before the tree have looked for one."""
        return (), EMPTY

    def polished(self, x: Array, budget: Budget) -> Array:
        x = np.where(self.problem.is_integer, np.rint(x), x)
        ends = np.where(self.problem.is_integer, x, self.root.ends)
        return x if self.is_pure else self.solved(x, ends, budget)

    def _local(self, x: Array, budget: Budget) -> tuple[Array, float]:
        x = np.where(self.problem.is_integer, np.rint(x), x)
        points = [x] if self.is_pure else [x, self.polished(x, budget)]
        # The solve's point is the more accurate one, unless it is clearly worse.
        values = [
            self.problem.floats.value(t) + 1e3 * self.noise(t) * (t is x) * (not self.is_pure)
            if self.violation(t) < 10 * FEASIBLE and np.abs(t).max() < 1e60
            else np.inf
            for t in points
        ]
        best = points[values.index(min(values))]
        return best, self.problem.floats.value(best) if min(values) < np.inf else np.inf

    def proved(self, incumbent: Incumbent, x: Array, budget: Budget) -> Vector | None:
        bits = (
            _BEYOND_THE_GAP - log2(incumbent.gap)
            if incumbent.gap and incumbent.target is None
            else _EXACT_BITS
        )
        return proved(self.problem, x, self.units, max(bits, _LEAST_BITS), budget)

    def _is_better(self, incumbent: Incumbent, x: Array) -> bool:
        floats = self.problem.floats
        value, level = floats.to_float(incumbent.value), floats.to_float(incumbent.cutoff)
        needed = self.noise(x) * 1e-2
        if incumbent.target is None and not incumbent.lattice:
            needed = max(_GAIN * (value - level), needed)
        return not incumbent.point or floats.value(x) < value - needed

    def offered(self, incumbent: Incumbent, x: Array, budget: Budget) -> Incumbent:
        """x need not be feasible."""
        if self.violation(x) > _NEARLY or not self._is_better(incumbent, x):
            return incumbent
        if (key := x.astype(np.float32).tobytes()) in self.tried:
            return incumbent
        self.tried.add(key)
        x, value = self._local(x, budget)
        if (
            value < np.inf
            and self._is_better(incumbent, x)
            and (z := self.proved(incumbent, x, budget))
        ):
            return incumbent.offered(z, self.value(z))
        return incumbent

    def tie(self, incumbent: Incumbent, x: Array, ends: Array, budget: Budget) -> Vector | None:
        """It may lie beside the region."""
        x, value = self._local(x, budget)
        widths = np.minimum(ends[1] - ends[0], 1e100) + FEASIBLE * self.units
        is_near = (np.abs(x - np.clip(x, *ends)) <= widths).all()
        if not (
            is_near and value < self.problem.floats.to_float(incumbent.value) + 100 * self.noise(x)
        ):
            return None
        key = np.round(x / self.units, 5).tobytes()
        if key not in self.ties:
            self.ties[key] = self.proved(incumbent, x, budget)
        return self.ties[key]


def from_draws(finder: LocalFinder, draws: Array, ends: Array, budget: Budget) -> Array:
    """The first draw's integers are rounded as they are, and another's after a relaxed solve."""
    is_integer, found = finder.problem.is_integer, []
    for k, x in enumerate(np.clip(draws, *finder.root.ends)):
        if k and is_integer[finder.root.free].any():
            x = finder.solved(x, finder.root.ends, budget)
        x = finder.polished(x, budget)
        if finder.violation(x) < FEASIBLE:
            found.append(x)
        if budget.left() <= 0:
            break
    return np.array(found).reshape(-1, draws.shape[1])


def nearly_feasible_points(problem: Problem, budget: Budget) -> list[Vector]:
    """What a float solver makes of a model that may be infeasible by a rounding error."""
    root, budget = Region.of(problem), budget.allowing(_NEARLY_WORK)
    low, high = np.clip(np.clip(root.ends, -1e3, 1e3), *root.ends)
    draws = low + np.random.default_rng(0).random((_NEARLY_DRAWS, len(low))) * (high - low)
    finder, value = LocalFinder(problem, root, ()), problem.floats.value
    if not len(found := from_draws(finder, draws, root.ends, budget)):
        return []
    x = min(found, key=value)
    # A solve stops at its first point of least violation, unless the rows are loosened.
    ends = np.where(problem.is_integer, x, root.ends)
    lower = local_minimum(problem.floats.own, problem.system, ends, x, budget, _NEARLY_SLACK)
    if finder.violation(lower) < FEASIBLE and value(lower) < value(x) - _NEARLY * abs(value(x)):
        x = lower
    return [tuple(parse_number(f"{t:.{k}g}") for t in x[1:]) for k in (12, 17)]
