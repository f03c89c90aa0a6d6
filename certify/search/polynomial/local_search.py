"""Good points by local solves on the lifting, and curves that lead to infinity."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import numpy as np
from flint import fmpq

from certify.checker.nonlinear import require_escape
from certify.model.errors import Rejected
from certify.model.numbers import ONE, Vector
from certify.model.proofs import Atom, Evidence
from certify.model.quadratic import times
from certify.search.answers import Centre
from certify.search.budget import Budget
from certify.search.numeric.floats import Array, exact_vector
from certify.search.optimum.heuristics.finder import FEASIBLE
from certify.search.optimum.heuristics.local_solves import LocalFinder
from certify.search.optimum.heuristics.proving import proved
from certify.search.optimum.problem import problem_on
from certify.search.optimum.region import Region
from certify.search.polynomial.sampling import completed, may_contain, values_of
from certify.search.polynomial.witnesses import Witness, Witnesses

_DRAWS = 500  # random points, of which the best are starts
_SPREADS = (3.0, 1.0, 10.0, 100.0)  # of the draws in a variable that has no bound, by turns
_FAR = (1e3, 1e6)  # steps at which a direction is tried in floats
_STARTS_OF_A_RAY = (
    0,
    1,
    2,
    16,
    10**3,
    10**6,
    10**12,
)  # far enough out, every coefficient has one sign


class LocalSearch:
    """The best local minima of the lifted problem, as witnesses."""

    def __init__(self, witnesses: Witnesses) -> None:
        self.witnesses, (domain, f) = witnesses, witnesses.lifted
        self.problem = problem_on(domain, times(f, witnesses.sign))
        self.root = Region.of(self.problem)
        self.finder = LocalFinder(self.problem, self.root, ())
        self.starts, self.least = self._starts(), np.inf

    def _lifted(self, X: Array) -> Array:
        Z = completed(self.witnesses.system, X)
        for q in self.witnesses.lifting.variables:
            Z = np.vstack([Z, values_of(q, Z)[0]])
        return Z

    def _starts(self) -> Iterator[Array]:
        """Yield the best draws that are feasible, and then others."""
        system, samples = self.witnesses.system, self.witnesses.samples
        best = np.argsort(self.witnesses.sign * samples.values)[:1]
        yield from self._lifted(samples.Z[1 : system.n + 1, best]).T
        random, (low, high) = np.random.default_rng(0), self.root.ends[:, 1 : system.n + 1, None]
        for turn in count():
            reach = _SPREADS[turn % len(_SPREADS)]
            start = np.where(np.isfinite(low), low, np.minimum(high, reach) - 2 * reach)
            end = np.where(np.isfinite(high), high, start + 2 * reach)
            Z = self._lifted(start + (end - start) * random.random((system.n, _DRAWS)))
            values = self.witnesses.sign * values_of(system.f, Z)[0]
            order = np.lexsort([values, ~may_contain(system, Z[: system.size + 1])])
            yield from np.nan_to_num(Z[:, order[[0, 1, 20, 200]]].T, nan=1, posinf=1, neginf=1)

    def minima(self, solves: int, budget: Budget) -> Iterator[Witness]:
        """Yield witnesses near the best of so many more local minima, if that is a new best."""
        found, floats = [], self.problem.floats
        for _, start in zip(range(solves), self.starts):
            if budget.left() <= 0:
                break
            x = self.finder.solved(np.clip(start, *self.root.ends), self.root.ends, budget)
            if np.isfinite(x).all() and self.finder.violation(x) < 100 * FEASIBLE:
                found.append(x)
        for x in sorted(found, key=floats.value)[:2]:
            if floats.value(x) < self.least - self.finder.noise(x):
                self.least = floats.value(x)
                yield from self._witnesses_near(x, budget)

    def _witnesses_near(self, x: Array, budget: Budget) -> Iterator[Witness]:
        n, witnesses = self.witnesses.system.n, self.witnesses
        yield from witnesses.near(exact_vector(x[1 : n + 1]))
        if z := proved(self.problem, x, self.finder.units, witnesses.bits, budget):
            yield from witnesses.near(z[1 : n + 1])
            if isinstance(z, Centre):
                yield from filter(None, [witnesses.in_ball(z[1:], z.ball)])


def escape(witnesses: Witnesses, x: Vector, ray: Vector, bend: Vector = ()) -> Evidence | None:
    """Return the evidence that f is unbounded along this curve of the question's variables."""
    system, bend = witnesses.system, bend or (fmpq(),) * len(x)
    for start in _STARTS_OF_A_RAY:
        times_ = range(start, start + 3)
        points = [tuple([a + t * (d + t * b) for a, d, b in zip(x, ray, bend)]) for t in times_]
        first, second, third = map(system.completed, points)
        if first and second and third and system.contains(first):
            curved = tuple([(a - 2 * b + c) / 2 for a, b, c in zip(first, second, third)])[1:]
            straight = tuple([b - a - c for a, b, c in zip(first[1:], second[1:], curved)])
            with suppress(Rejected):
                require_escape(system, witnesses.question.maximize, first, straight, curved)
                point = Atom(ONE, points[0])
                return Evidence(point=point, ray=straight, bend=curved if any(curved) else None)
    return None


def simple_escape(witnesses: Witnesses) -> Evidence | None:
    """Try the rays from simple points of the domain through other such points."""
    system, samples = witnesses.system, witnesses.samples
    X, order = samples.Z[1 : system.n + 1], np.arange(len(samples.values))
    for k, x in enumerate(samples.points(order[:3])):
        near, far = (completed(system, X[:, [k]] + t * (X - X[:, [k]])) for t in _FAR)
        values = [witnesses.sign * values_of(system.f, Z)[0] for Z in (near, far)]
        falls = may_contain(system, far) & (values[1] < -100 * np.abs(values[0]))
        for other in samples.points(order[falls][:5]):
            if found := escape(witnesses, x, tuple([b - a for a, b in zip(x, other)])):
                return found
    return None
