"""Good points: heuristics in floats, each within a share of the work, and then an exact point."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq
from numpy.random import Generator

from certify.model.numbers import ONE, ZERO, Vector, sparse
from certify.model.quadratic import evaluate
from certify.search.answers import EMPTY
from certify.search.budget import Budget
from certify.search.exact.diophantine import to_bits
from certify.search.exact.kkt import Rows, stationary_near
from certify.search.numeric.floats import Array
from certify.search.optimum.heuristics.descent import Descent
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import Region, in_floats
from certify.search.optimum.tree.method import Incumbent

FEASIBLE = 1e-8  # of a row's terms
TIE = 1e-9  # of the objective's terms: values this close may be equal
_SHARE = 0.06  # of the search's work, for each heuristic
_DRAWS = 4  # at a node below the root
_ONE_TRY = 150_000  # work that a heuristic may take at once, however little has been done
_PATIENCE, _MOST_WEIGHT = 12, 6  # so many misses make a try count once more against that share
_SPREAD = 0.3  # of a range, for the draws around a node's point
_DENSE = 2_000_000  # entries of the rows, up to which the heuristics apply
_EXACT, _EXACT_PER_ENTRY = 150, 0.4  # work; with continuous variables, eight times as much


class Finder:
    """Points are rows (1, x) of floats. A heuristic takes this, draws and a region."""

    share, draws, first_draws, most_entries = _SHARE, _DRAWS, 24, _DENSE

    def __init__(
        self, problem: Problem, root: Region, heuristics: Sequence[Callable[..., Array]]
    ) -> None:
        self.problem, self.root, self.forms = problem, root, root.forms(problem)
        self.is_small = (len(self.forms) + problem.n) * problem.n < self.most_entries
        self.spent = dict.fromkeys(heuristics if self.is_small else (), 0.0)
        self.is_pure = not (~problem.is_integer[root.free]).any()
        self.misses = 0  # tries since the last better point
        self.tried: set[bytes] = set()
        self.last: tuple[Vector, Array] = (), np.zeros(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.problem, self.root, list(self.spent))

    @cached_property
    def descent(self) -> Descent:
        return Descent(self.problem, self.root, self.forms)

    def in_floats(self, z: Vector) -> Array:
        """The last one is kept, as it is mostly the best point."""
        if z is not self.last[0]:
            self.last = z, in_floats(z)
        return self.last[1]

    def is_due(self, incumbent: Incumbent, work: float) -> bool:
        return min(self.spent.values(), default=np.inf) <= self.share * work * (
            1 if incumbent.point else 4
        )

    def noise(self, x: Array) -> float:
        """Values this close to x's may be equal."""
        return TIE * float(np.abs(self.problem.floats.terms(x)).sum()) + 1e-300

    def violation(self, x: Array) -> float:
        return self.forms.violation(x)

    def exact(self, x: Array, budget: Budget) -> Vector | None:
        """The point with x's integer values that is stationary on x's face, if it is feasible."""
        problem, root, size = self.problem, self.root, len(x)
        budget.spend(
            (_EXACT + _EXACT_PER_ENTRY * (min(size, 300) * size + len(self.forms.data)))
            * (1 if self.is_pure else 8)
        )
        widths = np.minimum(np.ptp(root.ends, axis=0), 1 + np.abs(x))
        at = np.abs(x - root.ends) <= FEASIBLE * widths
        known = {
            i: fmpq(side.value) for up, i in np.argwhere(at).tolist() if (side := root.sides[up][i])
        }
        known |= {i: fmpq(round(x[i])) for i in problem.integer}
        z = tuple(known[i] if i in known else to_bits(t, 30) for i, t in enumerate(x.tolist()))
        if len(known) == size and problem.rows.contain(z):
            return z
        fixings = tuple(sparse([(0, -t), (i, ONE)], size) for i, t in known.items() if i)
        slacks = zip(self.forms.numbers, self.forms.slacks(x).tolist())
        tight = [k for k, slack in slacks if 0 <= k < root.first and slack < FEASIBLE]
        rows = Rows(problem.rows.inequalities, problem.rows.equations + fixings)
        if found := None if self.is_pure else stationary_near(problem.f, rows, z, tight):
            return found
        # A variable may be nearly at a bound, and not quite.
        whole = tuple(h for h in fixings if is_bound(h) and h.entries[-1][0] in problem.integer)
        rows = rows._replace(equations=problem.rows.equations + whole)
        return None if self.is_pure else stationary_near(problem.f, rows, z, tight)

    def value(self, z: Vector) -> fmpq:
        return evaluate(self.problem.f, z)

    def _local(self, x: Array, budget: Budget) -> tuple[Array, float]:
        """An inexact descent can move a minimiser off its vertex, so only a gain counts."""
        can_descend = self.is_small and self.problem.is_curved and not self.is_pure
        points = [x, self.descent.local_minimum(x, budget)] if can_descend else [x]
        values = [
            self.problem.floats.value(t) if np.abs(t).max() < 1e60 else np.inf for t in points
        ]
        return points[values.index(min(values))], min(values)

    def offered(self, incumbent: Incumbent, x: Array, budget: Budget) -> Incumbent:
        """The incumbent after a feasible point."""
        x, value = self._local(x, budget)
        key = x.astype(np.float32).tobytes() + np.rint(x).tobytes()
        if (
            not value < self.problem.floats.to_float(incumbent.value) - self.noise(x)
            or key in self.tried
        ):
            return incumbent
        self.tried.add(key)
        return (
            incumbent.offered(z, evaluate(self.problem.f, z))
            if (z := self.exact(x, budget))
            else incumbent
        )

    def tie(self, incumbent: Incumbent, x: Array, ends: Array, budget: Budget) -> Vector | None:
        """A local minimum near x that may be as good as the best, if the region holds it."""
        x, value = self._local(x, budget)
        is_inside = (np.abs(x - np.clip(x, *ends)) <= FEASIBLE * (1 + np.abs(x))).all()
        is_good = value < self.problem.floats.to_float(incumbent.value) + self.noise(x)
        return self.exact(x, budget) if is_inside and is_good else None

    def polished(self, x: Array, budget: Budget) -> Array:
        """Return a feasible point near x with the same integers. With linear rows, x is one."""
        return x

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        """Return a point from the user's start, or from the origin, with its value."""
        low, high = self.root.ends
        x = np.clip(in_floats(start) if start else np.zeros(len(low)), low, high)
        incumbent = self.improved(
            Incumbent((), EMPTY, ZERO, None), x[None], self.root.ends, 0, Budget()
        )
        self.spent = dict.fromkeys(self.spent, 0.0)  # so that they are due at the root too
        return incumbent[:2]

    def around(
        self,
        incumbent: Incumbent,
        x: Array,
        ends: Array,
        work: float,
        random: Generator,
        budget: Budget,
    ) -> Incumbent:
        """Return the incumbent after the heuristics that are due, from x and points near it."""
        if not self.is_due(incumbent, work):
            return incumbent
        noise = random.normal(size=(self.draws if work else self.first_draws, len(x)))
        noise[0], widths = 0, np.minimum(ends[1] - ends[0], 1 + np.abs(x))
        return self.improved(incumbent, x + _SPREAD * noise * widths, ends, work, budget)

    def improved(
        self, incumbent: Incumbent, draws: Array, ends: Array, work: float, budget: Budget
    ) -> Incumbent:
        """After the heuristics that are due at so much work. The first draw is the bound's own."""
        for heuristic, spent in self.spent.items():
            if spent <= self.share * work * (1 if incumbent.point else 4):
                before, limited = (
                    budget.work.done,
                    budget.allowing(max(_ONE_TRY, self.share * work)),
                )
                X = heuristic(self, draws, ends, limited)
                values = list(map(self.problem.floats.value, X))
                feasible = (X[k] for k in np.argsort(values)[:4] if self.violation(X[k]) < FEASIBLE)
                x, known = next(feasible, None), incumbent
                incumbent = incumbent if x is None else self.offered(incumbent, x, budget)
                self.misses = self.misses + 1 if incumbent is known and incumbent.point else 0
                weight = min(1 + self.misses / _PATIENCE, _MOST_WEIGHT)
                self.spent[heuristic] += (budget.work.done - before + 60) * weight
        return incumbent
