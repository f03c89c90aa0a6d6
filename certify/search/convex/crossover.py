"""From an interior-point solution to an exact KKT point.

The float solution says which inequalities are tight, and the KKT system of those is solved exactly.
Where that fails, iterative refinement magnifies the error, so that floats can tell.
"""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np
import scipy.sparse as sparse
from flint import fmpq

from certify.model.linalg import at_point, nonzeros, over_one_denominator
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, dyadic, log2
from certify.search.exact.effort import Effort
from certify.search.exact.kkt import Multipliers, Rows, Stationary, gradient, solve_kkt
from certify.search.numeric import quadratic_program as qp
from certify.search.numeric.floats import Array, rounded_vector

_ACCURACY = 1e-11  # tighter separates tight from slack better, until the solver stalls
_SOLVERS = ((qp.solve_proximal, 1e-12), (qp.solve, 1e-14), (qp.solve, _ACCURACY))
SHORT_BITS = 32
_SAMPLE = 500  # entries, whose median is the objective's unit
_HUGE = TWO**200
_SETBACKS = 2  # repairs that may leave more wrong signs than the best
_REFINEMENTS, _ZOOM_BITS = 8, 16  # each magnifies the error by at most so many bits more
_REPAIRS = 12  # exact solves for one float solution, each after mending the signs of the last
_CLIP = 1e5  # after magnifying, larger slacks and multipliers are as good as infinite
_PROXIMAL = 1e-7  # keeps a correction from wandering along a face of optima


class Crossover:
    """The program in scaled floats, with the way back to exact points and multipliers."""

    def __init__(self, f: Matrix, rows: Rows, budget: Budget) -> None:
        self.f, self.rows, self.budget, size = f, rows, budget, len(f)
        self.factors = list(map(qp.row_factors, rows))
        self.G, self.H = (qp.sparse_floats(*pair, size) for pair in zip(rows, self.factors))
        sizes = [abs(t) for row in f[1:] for _, t in nonzeros(row)] or [ONE]
        sample = sorted(map(log2, sizes[:: 1 + len(sizes) // _SAMPLE]))
        self.unit = TWO ** max(sample[len(sample) // 2], log2(max(sizes)) - 40)
        F = qp.sparse_floats(f[1:], [2 / self.unit] * (size - 1), size).tocsc()
        self.P, self.c = F[:, 1:], F[:, 0].toarray().ravel()

    def solve(self, shift: float = 0.0) -> qp.Solution:
        """`shift` is added to the Hessian's diagonal."""
        P = self.P + shift * sparse.identity(len(self.c)) if shift else self.P
        return qp.solve(P, self.c, self.G, self.H, self.budget, _ACCURACY)

    def solutions(self) -> Iterator[qp.Solution]:
        """From one solver after another, as each reaches where the others stall."""
        for solve, accuracy in _SOLVERS:
            self.budget.check()
            with np.errstate(all="ignore"):
                yield solve(self.P, self.c, self.G, self.H, self.budget, accuracy)

    def error(self, found: qp.Solution) -> float:
        with np.errstate(all="ignore"):
            return qp.error(self.P, self.c, self.G, self.H, found)

    def guess(self, found: qp.Solution, bits: int = 53) -> Stationary:
        """In rationals, for the rows as they are. Only tight inequalities have a multiplier."""
        tight = np.flatnonzero(found.above > found.slacks).tolist()
        x, above, level = (
            rounded_vector(t, bits) for t in (found.x, found.above[tight], found.level)
        )
        return self._unscaled((ONE, *x), dict(zip(tight, above)), level)

    def _unscaled(self, z: Vector, above: dict[int, fmpq], level: list[fmpq]) -> Stationary:
        first, second = (
            {k: t * factors[k] * self.unit for k, t in given}
            for given, factors in zip((above.items(), enumerate(level)), self.factors)
        )
        return Stationary(z, Multipliers(first, second))

    def attempt(self, guess: Stationary, effort: Effort | None = None) -> Stationary | None:
        """Solves where the guess is tight, and mends the signs for as long as that helps."""
        G, (z, (above, level)) = self.rows.inequalities, guess
        tight, fewest, setbacks = set(above), math.inf, 0
        for _ in range(_REPAIRS):
            self.budget.check()
            start = Multipliers({i: above.get(i, ZERO) for i in sorted(tight)}, level)
            found = solve_kkt(self.f, self.rows, Stationary(z, start), sorted(tight), effort)
            if found is None:
                return None
            whole = over_one_denominator(found.point)[0]
            negative = {i for i, t in found.multipliers.inequalities.items() if t < ZERO}
            violated = {i for i, g in enumerate(G) if i not in tight and at_point(g, whole) < ZERO}
            if not (wrong := len(negative) + len(violated)):
                return found
            fewest, setbacks = min(fewest, wrong), setbacks + (wrong > fewest)
            if setbacks > _SETBACKS:
                return None
            tight = (tight - negative) | violated
        return None

    def _errors(
        self, z: Vector, above: list[fmpq], level: list[fmpq]
    ) -> tuple[list[fmpq], list[fmpq], list[fmpq]]:
        """The slacks, the equations' values, and what the multipliers leave of the gradient."""
        rest = [ZERO, *[t / self.unit for t in gradient(self.f, z)]]
        values = []
        for forms, factors, weights in zip(self.rows, self.factors, (above, level)):
            values.append([at_point(g, z) * factor for g, factor in zip(forms, factors)])
            for g, factor, weight in zip(forms, factors, weights):
                for j, t in nonzeros(g) if weight else ():
                    rest[j] -= t * factor * weight
        return values[0], values[1], rest[1:]

    def _correction(
        self, slacks: Array, misses: Array, rest: Array, above: Array
    ) -> tuple[Array, Array, Array, Array]:
        """The same program around the present point, magnified. Also which rows it finds tight."""
        firm, loose = above > _CLIP, (slacks > _CLIP) & (above <= _CLIP)
        open_ = ~firm & ~loose
        G = sparse.hstack([slacks[:, None], self.G[:, 1:]]).tocsr()
        H = sparse.vstack([sparse.hstack([misses[:, None], self.H[:, 1:]]), G[firm]])
        c = rest + G[~firm][:, 1:].T @ above[~firm]
        P = self.P + _PROXIMAL * sparse.identity(len(c))
        step = qp.solve(P, c, G[open_], H, self.budget, _ACCURACY)
        change, tight = -above, firm.copy()
        change[open_] += step.above
        change[firm], tight[open_] = step.level[len(misses) :], step.above > step.slacks
        return step.x, change, step.level[: len(misses)], tight

    def refinements(self, found: qp.Solution) -> Iterator[Stationary]:
        """Ever more accurate guesses."""
        x, above, level = (rounded_vector(part, 53) for part in (found.x, *found[3:]))
        z, zoom = (ONE, *x), 0
        for _ in range(_REFINEMENTS):
            self.budget.check()
            slacks, misses, rest = self._errors(z, above, level)
            wrong = [*map(abs, misses + rest), *[abs(min(s, y)) for s, y in zip(slacks, above)]]
            zoom = min(zoom + _ZOOM_BITS, -log2(max(wrong) or ONE))
            scale = TWO**zoom
            magnified = [
                np.array([float(max(min(t * scale, _HUGE), -_HUGE)) for t in part])
                for part in (slacks, misses, rest, above)
            ]
            *steps, tight = self._correction(*magnified)
            x, above, level = (
                [t + dyadic(d) / scale for t, d in zip(part, step)]
                for part, step in zip((z[1:], above, level), steps)
            )
            z, above = (ONE, *x), [max(t, ZERO) for t in above]
            yield self._unscaled(z, {i: above[i] for i in np.flatnonzero(tight).tolist()}, level)

    def guesses(self, found: qp.Solution) -> Iterator[Stationary]:
        """A short one first, as it makes a short certificate."""
        yield self.guess(found, SHORT_BITS)
        yield from self.refinements(found)

    def exact(self, found: qp.Solution, refinements: int = _REFINEMENTS) -> Stationary | None:
        attempts = map(self.attempt, islice(self.guesses(found), 1 + refinements))
        return next(filter(None, attempts), None)
