"""A relaxation with PSD: solve it in floats, and round both sides to the shortest decimals."""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from flint import fmpq
from scipy.linalg import qr

from certify.checker.relaxations import violations
from certify.model.linalg import (
    apply,
    congruence,
    dot,
    echelon,
    kernel,
    nonzeros,
    rows_of,
    spread,
    stack,
    unit,
)
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Squares, Tree
from certify.model.quadratic import shifted
from certify.search.budget import Budget, GaveUp
from certify.search.completion import squares_of
from certify.search.exact.diophantine import TWO, dyadic, nearest, recognise, simplest
from certify.search.numeric import conic
from certify.search.numeric.floats import Array, exact_vector
from certify.search.relaxation.lifted import Coefficients, Lifted, place
from certify.search.relaxation.linear import value

TEN = fmpq(10)
_ZERO = 1e-7  # a smaller slack, multiplier or eigenvalue is taken to be none
_FLAT = (1e-6, 1e-4)  # eigenvalues at an optimum converge only like the gap's square root
_RANK_ONE = 1e-3
_RECOGNITION_BITS = (24, 16, 12)
_MOST_DIGITS = 14
_LARGEST_SYSTEM = 2_000_000  # entries


class Solution(NamedTuple):
    y: Array
    duals: Array
    value: float


class Point(NamedTuple):
    moments: Matrix
    psd: Squares


class Bound(NamedTuple):
    level: fmpq
    trees: tuple[Tree, ...]


def decimal(t: float, digits: int) -> fmpq:
    return nearest(dyadic(t) * TEN**digits) / TEN**digits


def outer(z: Vector) -> list[fmpq]:
    return [s * t for i, s in enumerate(z) for t in z[: i + 1]]


def _kernels(M: Array, thresholds: tuple[float, ...]) -> Iterator[list[Vector]]:
    """Rational bases that may span the kernel."""
    values, vectors = np.linalg.eigh(M)
    for count in sorted({int((values < t * max(1, values[-1])).sum()) for t in thresholds} - {0}):
        null = vectors[:, :count].T
        reduced = np.linalg.solve(null[:, qr(null, pivoting=True)[2][:count]], null)
        seen = []
        for bits in _RECOGNITION_BITS:
            found = [recognise(exact_vector(row), bits) or () for row in reduced]
            if all(found) and found not in seen:
                seen.append(found)
                yield found


def corrected(values: list[fmpq], equations: list[Coefficients]) -> list[fmpq] | None:
    """The nearby solution that keeps the first value, and as many of the last as it can."""
    if not equations:
        return values
    if len(equations) * len(values) > _LARGEST_SYSTEM:
        return None
    table = [(*spread(h.values(), h, len(values))[1:], -value(h, values)) for h in equations]
    result = list(values)
    for row, pivot in zip(*echelon(stack(table))):
        if pivot == len(values) - 1:
            return None
        result[pivot + 1] += row[-1]
    return result


class Semidefinite:
    """Minimise f. With `first` = 0, over directions of trace at most 1 instead of points."""

    def __init__(self, lifted: Lifted, f: Matrix, budget: Budget, first: int = 1) -> None:
        self.lifted, self.f, self.budget, self.first = lifted, f, budget, first
        exact = lifted.objective(f)
        self.offset = exact.pop(0, ZERO)
        largest = max(map(abs, exact.values()), default=ONE)
        self.unit = TEN ** (len(str(largest.p)) - len(str(largest.q)))
        self.exact = {k: t / self.unit for k, t in exact.items()}
        self.c = lifted.table([self.exact]).toarray()[0]
        rows, columns, self.weights = conic.triangle(lifted.size)
        self.trace = (rows == columns) * (rows > 0) * 1.0

    def solve(self, c: Array) -> Solution:
        lifted = self.lifted
        while True:
            A, level = lifted.table(), lifted.is_equation
            cap = sparse.csr_matrix(self.trace[None][: 1 - self.first])
            table = sparse.vstack([-A[level], -A[~level], cap, -sparse.diags(self.weights)]).tocsc()
            b = -table[:, 0].toarray().ravel() * self.first
            b[len(level) : len(level) + cap.shape[0]] = 1
            counts = int(level.sum()), int((~level).sum()) + cap.shape[0]
            found = conic.solve(
                conic.Program(c[1:], table[:, 1:], b, *counts, [lifted.size]), self.budget
            )
            if found is None:
                raise GaveUp("the solver failed on the relaxation")
            y, duals = np.append(self.first, found.x), np.zeros(len(level))
            if not lifted.separate(y):
                duals[np.argsort(~level, kind="stable")] = found.dual[: len(level)]
                return Solution(y, duals, float(c @ y))

    @cached_property
    def best(self) -> Solution:
        return self.solve(self.c)

    @cached_property
    def centre(self) -> Array:
        """An interior-point method ends in the relative interior of the optimal face."""
        return self.solve(0 * self.c).y

    def exact_value(self, t: float) -> fmpq:
        return self.offset * self.first + dyadic(t) * self.unit

    def checked(self, y: list[fmpq] | None) -> Point | None:
        lifted = self.lifted
        if y is None or any(value(row.coefficients, y) < 0 for row in lifted.rows):
            return None
        Y = lifted.moments(tuple(y))
        psd = squares_of(stack(Y))
        violated = psd is None or next(violations(lifted.domain, lifted.relaxation, Y), None)
        return None if violated or psd is None else Point(Y, psd)

    def _faces(self, y: Array, thresholds: tuple[float, ...]) -> Iterator[list[Coefficients]]:
        """Equations that may hold on the smallest face with y in it."""
        lifted = self.lifted
        tight = (lifted.table() @ y < thresholds[0]) | lifted.is_equation
        rows = [lifted.rows[k].coefficients for k in np.flatnonzero(tight)]
        for null in _kernels(lifted.square(y), thresholds):
            yield rows + [
                {place(i, j): t for j, t in enumerate(v) if t} for v in null for i in range(len(v))
            ]
        yield rows

    @cached_property
    def minimisers(self) -> list[Vector]:
        """If the optimum has rank one: the exact stationary point of the face that it is on."""
        lifted, Y = self.lifted, self.lifted.square(self.best.y)
        if not self.first or np.abs(Y - np.outer(Y[0], Y[0])).max() > _RANK_ONE:
            return []
        F, found = congruence(stack(self.f), lifted.frame), []
        forms = rows_of(
            stack([*lifted.inequalities, *lifted.equations], len(self.f)) * lifted.frame
        )
        x = exact_vector(Y[0])
        for threshold in (*_FLAT, _RANK_ONE):
            active = [g for g in forms if abs(dot(g, x)) <= dyadic(threshold) * max(map(abs, g))]
            slopes = [apply(F, d) for d in kernel([unit(len(Y), 0), *active], len(Y))]
            z = corrected(
                [decimal(t, 6) for t in Y[0]], [dict(nonzeros(h)) for h in active + slopes]
            )
            found += [tuple(z)] if z else []
        return list(dict.fromkeys(found))

    def simple_points(self) -> Iterator[Point]:
        """The optimum itself, where its numbers are simple or its face is rational."""
        y = self.best.y
        yield from filter(None, map(self.checked, map(outer, self.minimisers)))
        for bits in _RECOGNITION_BITS:
            if (guess := recognise(exact_vector(y), bits)) and (point := self.checked(list(guess))):
                yield point
        for face in self._faces(y, _FLAT):
            for digits in (2, 5):
                if point := self.checked(corrected([decimal(t, digits) for t in y], face)):
                    yield point

    def points(self, width: float) -> Iterator[Point]:
        """The optimum moved inwards: by what `width` allows, and then ever further."""
        best, centre, lifted = self.best.y, self.centre, self.lifted
        faces, A = list(self._faces(centre, (_ZERO,))), lifted.table()
        share = min(1.0, width / max(self.c @ (centre - best), 1e-12))
        while share < 4:
            mixed = best + (centre - best) * min(share, 1)
            start = max(0, int(-np.log10(share)) - 1)
            for digits, face in ((d, face) for d in range(start, start + 6) for face in faces):
                self.budget.check()
                y = corrected([decimal(t, digits) for t in mixed], face)
                rough = np.array(list(map(float, y or best)))
                hopeful = (
                    min(np.linalg.eigvalsh(lifted.square(rough))[0], (A @ rough).min(initial=0))
                    > -1e-14
                )
                near = self.c @ (rough - mixed) <= max(width, self.c @ (mixed - best)) / 2
                if hopeful and near and (point := self.checked(y)):
                    yield point
                    break
            share *= 4

    def _rest(self, duals: Array) -> Array:
        """The matrix of the objective less the rows."""
        rest = self.lifted.square(self.c - self.lifted.table()[: len(duals)].T @ duals)
        return np.asarray((rest + np.diag(rest.diagonal())) / 2)

    def _proved(self, level: fmpq, weights: dict[int, fmpq]) -> Bound | None:
        if any(t < 0 and not self.lifted.rows[k].is_equation for k, t in weights.items()):
            return None
        exact = {k: t * self.unit for k, t in weights.items()}
        trees = self.lifted.proof(shifted(self.f, -level), exact)
        return Bound(level, trees) if trees else None

    def tight_bound(self, level: fmpq) -> Bound | None:
        """Multipliers that leave a PSD part which vanishes exactly where it does in floats."""
        duals, size = self.best.duals, self.lifted.size
        gamma, rest = (level - self.offset) / self.unit, self._rest(duals)
        if abs(gamma) > TWO**99:
            return None
        rest[0, 0] -= float(gamma)
        rows = [row.coefficients for row in self.lifted.rows]
        likely = [k for k in np.argsort(-np.abs(duals)).tolist() if abs(duals[k]) > _FLAT[0]]
        Y = self.lifted.square(self.best.y)
        spectrum, vectors = np.linalg.eigh(Y)
        beyond = vectors[:, spectrum < _FLAT[1] * spectrum[-1]]
        points = [[z] for z in self.minimisers]
        for null in chain(points, _kernels(rest, _FLAT), _kernels(beyond @ beyond.T, _FLAT), [[]]):
            used = [k for k in likely if null not in points or not value(rows[k], outer(null[0]))]
            columns = [self.exact | {0: -gamma}, *[rows[k] for k in used]]
            equations = [self._image(columns, v, i) for v in null for i in range(size)]
            for digits in (0, 1, 2, 4, 7):
                self.budget.check()
                found = corrected([ONE, *[decimal(duals[k], digits) for k in used]], equations)
                if found is None:
                    break
                if bound := self._proved(level, dict(zip(used, found[1:]))):
                    return bound
        return None

    @staticmethod
    def _image(columns: list[Coefficients], v: Vector, i: int) -> Coefficients:
        """Entry i of (the first column's matrix less the weighted others) times v."""
        row = {place(i, j): t if i == j else t / 2 for j, t in enumerate(v) if t}
        values = (sum((t * c[k] for k, t in row.items() if k in c), ZERO) for c in columns)
        return {k: -t if k else t for k, t in enumerate(values) if t}

    def bounds(self, width: float) -> Iterator[Bound]:
        """With an objective bent down a little, the PSD part has room for rounding."""
        while width < 10:
            duals = self.solve(
                self.c - self.trace * width / (2 + 2 * self.trace @ self.best.y)
            ).duals
            duals = np.where(self.lifted.is_equation, duals, np.maximum(duals, 0))
            for digits in range(_MOST_DIGITS):
                rest = self._rest(duals.round(digits))
                if len(rest) > 1 and np.linalg.eigvalsh(rest[1:, 1:])[0] < 1e-14:
                    continue
                least = rest[0, 0] - rest[0, 1:] @ np.linalg.solve(rest[1:, 1:], rest[0, 1:])
                if least < self.best.value - 0.8 * width:
                    continue
                weights = {k: decimal(t, digits) for k, t in enumerate(duals.round(digits)) if t}
                step = TEN ** int(np.floor(np.log10(width / 8))) * self.unit
                level = (self.exact_value(least - width / 50) / step).floor() * step
                if bound := self._proved(level, weights):
                    yield bound
                    break
            width *= 10

    def likely_optimum(self) -> fmpq:
        return self.offset + simplest(dyadic(self.best.value), TWO**-24) * self.unit

    @property
    def is_dual_feasible(self) -> bool:
        """The solver's multipliers nearly prove its value, as they cannot without an optimum."""
        rest = self._rest(self.best.duals)
        rest[0, 0] -= self.best.value
        return bool(np.linalg.eigvalsh(rest)[0] > -_FLAT[1])

    def contradiction(self) -> tuple[Tree, ...] | None:
        """For f = −1 on an empty relaxation. The solver's multipliers are then a ray of proofs."""
        y, duals, _ = self.best
        rest = self._rest(duals)
        least = rest[0, 0] - rest[0, 1:] @ np.linalg.pinv(rest[1:, 1:], 1e-9) @ rest[0, 1:]
        # The rows leave a PSD part plus a positive constant, which is scaled to 2 or to 1.
        for constant in (2, 1) if least > 0 else ():
            self.best = Solution(y, duals * constant / least, 0.0)
            if bound := self.tight_bound(ZERO):
                return bound.trees
        return None
