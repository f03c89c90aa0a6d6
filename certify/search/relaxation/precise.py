"""A relaxation with PSD at any precision, by a primal–dual interior-point method in arb.

The direction is that of Helmberg, Kojima and Monteiro, with Mehrotra's correction. Only the
midpoints of arb's numbers are used.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from certify.model.linalg import independent, spread
from certify.model.numbers import ONE, Matrix
from certify.search.algebraic.newton import midpoint
from certify.search.budget import Budget, GaveUp
from certify.search.relaxation.lifted import Lifted, place
from certify.search.sdp.program import finite

MOST_ENTRIES = 140  # of Y, which is an order of 16; a step's work grows with their cube
_START = 100  # times the identity; the rows and the objective are scaled to about 1
_SPARE_BITS = 128
_CENTRING_STEPS = 3  # they are soon full steps, which meet the equations exactly


class _Pair(NamedTuple):
    """A matrix and some numbers: Y and the rows' slacks, or the dual's matrix and multipliers."""

    matrix: arb_mat
    numbers: list[arb]

    def moved(self, step: "_Pair", length: float) -> "_Pair":
        numbers = [(s + length * t).mid() for s, t in zip(self.numbers, step.numbers)]
        return _Pair((self.matrix + step.matrix * length).mid(), numbers)

    def inner(self, other: "_Pair") -> arb:
        pairs = zip(
            [*self.matrix.entries(), *self.numbers], [*other.matrix.entries(), *other.numbers]
        )
        return sum([s * t for s, t in pairs], arb()).mid()

    def reach(self, step: "_Pair") -> float:
        """Return the length of the step to the boundary of the cone, or 2 if that is farther."""
        whitening = _inverse(_cholesky(self.matrix))
        scaled = (whitening * step.matrix * whitening.transpose()).tolist()
        rates = np.linalg.eigvalsh(finite(np.array([list(map(float, row)) for row in scaled])))
        return -1 / min(-0.5, rates[0], *[float(t / s) for s, t in zip(self.numbers, step.numbers)])


def _identity(order: int) -> arb_mat:
    return arb_mat([[int(i == j) for j in range(order)] for i in range(order)])


def _inverse(M: arb_mat) -> arb_mat:
    return M.solve(_identity(M.nrows()), algorithm="approx")


def _cholesky(M: arb_mat) -> arb_mat:
    L = M.tolist()
    for i, row in enumerate(L):
        for j in range(i + 1):
            rest = (row[j] - sum([s * t for s, t in zip(row[:j], L[j])], arb())).mid()
            if i == j and not rest > 0:
                raise GaveUp("the precise solve left the cone")
            row[j] = (rest.sqrt() if i == j else rest / L[j][j]).mid()
        row[i + 1 :] = [arb()] * (len(row) - i - 1)
    return arb_mat(L)


def _column(values: Sequence[arb | fmpq]) -> arb_mat:
    return arb_mat(len(values), 1, list(values))


class Precise:
    """Minimise f. Y's first entry is an equation like the others, whose multiplier is the bound."""

    def __init__(self, lifted: Lifted, f: Matrix, budget: Budget) -> None:
        self.lifted, self.budget, self.objective = lifted, budget, lifted.objective(f)
        self.unit = max(map(abs, self.objective.values()), default=ONE)
        table = [
            spread(row.coefficients.values(), row.coefficients, lifted.length)
            for row in lifted.rows
        ]
        first = spread([ONE], [0], lifted.length)
        level = [k for k, row in enumerate(lifted.rows) if row.is_equation]
        self.level = [level[k - 1] for k in independent([first, *[table[k] for k in level]])[1:]]
        self.above = [k for k, row in enumerate(lifted.rows) if not row.is_equation]
        self.tables = [table[k] for k in self.above], [first, *[table[k] for k in self.level]]
        self.pairs = [(i, j) for i in range(lifted.size) for j in range(i + 1)]
        self.primal = self.dual = _Pair(
            _identity(lifted.size) * _START, [arb(_START)] * len(self.above)
        )
        self.free = [arb()] * len(self.tables[1])

    def _entries(self, M: arb_mat) -> arb_mat:
        """Return the coefficients of M•Y."""
        return _column([M[i, j] + M[j, i] if i != j else M[i, i] for i, j in self.pairs])

    def _schur(self, inverse: arb_mat, A: arb_mat) -> arb_mat:
        P, S, half = inverse.tolist(), self.dual.matrix.tolist(), arb(0.5)
        rows = []
        for i, j in self.pairs:
            Pi, Pj, Si, Sj = P[i], P[j], S[i], S[j]
            row = [
                Pi[k] * Sj[m] + Pi[m] * Sj[k] + Pj[k] * Si[m] + Pj[m] * Si[k] for k, m in self.pairs
            ]
            own = half if i == j else 1
            rows.append(
                [t * own * half if k == m else t * own for t, (k, m) in zip(row, self.pairs)]
            )
        ratios = [u / s for u, s in zip(self.dual.numbers, self.primal.numbers)]
        weighted = [t * ratio for row, ratio in zip(A.tolist(), ratios) for t in row]
        return arb_mat(rows) + A.transpose() * arb_mat(A.nrows(), A.ncols(), weighted)

    def _step(self, is_centring: bool = False) -> None:
        (Y, slacks), (S, u), length = self.primal, self.dual, self.lifted.length
        A, E = (
            arb_mat(len(rows), length, [t for row in rows for t in row]) for rows in self.tables
        )
        y, inverse = _column([Y[pair] for pair in self.pairs]), _inverse(Y)
        c = _column([self.objective.get(k, 0) / self.unit for k in range(length)])
        misses = [t - s for t, s in zip((A * y).entries(), slacks)]
        off = [int(k == 0) - t for k, t in enumerate((E * y).entries())]
        upper = zip(self._schur(inverse, A).tolist(), (-E.transpose()).tolist())
        system = arb_mat(
            [*[a + b for a, b in upper], *[row + [0] * len(off) for row in E.tolist()]]
        )
        solver = _inverse(system.mid())

        def direction(matrix: arb_mat, numbers: list[arb]) -> tuple[_Pair, _Pair, list[arb]]:
            """The arguments are what the dual would become if the primal stood still."""
            own = [t - w * miss / s for t, w, miss, s in zip(numbers, u, misses, slacks)]
            side = A.transpose() * _column(own) + self._entries(matrix) - c
            found = (solver * _column([*side.entries(), *off])).mid().entries()
            order = range(Y.nrows())
            dY = arb_mat([[found[place(i, j)] for j in order] for i in order])
            ds = [t + miss for t, miss in zip((A * _column(found[:length])).entries(), misses)]
            dS = matrix - S - inverse * dY * S
            du = [t - w - w * d / s for t, w, d, s in zip(numbers, u, ds, slacks)]
            return _Pair(dY, ds), _Pair((dS + dS.transpose()) / 2, du), found[length:]

        gap = self.primal.inner(self.dual)
        aim = gap / (Y.nrows() + len(u))
        if is_centring:
            dP, dD, free = direction(inverse * aim, [aim / s for s in slacks])
        else:
            dP, dD, _ = direction(0 * S, [arb()] * len(u))
            ends = [t.moved(d, min(1, t.reach(d))) for t, d in ((self.primal, dP), (self.dual, dD))]
            aim *= min(max(float(ends[0].inner(ends[1]) / gap), 1e-2) ** 2, 1)
            numbers = [(aim - a * b) / s for a, b, s in zip(dP.numbers, dD.numbers, slacks)]
            dP, dD, free = direction(inverse * aim - inverse * dP.matrix * dD.matrix, numbers)
        reaches = self.primal.reach(dP), self.dual.reach(dD)
        # The nearer the steps are to full ones, the nearer they may go to the boundary.
        a, b = (min(1, (0.9 + 0.09 * min(1, *reaches)) * t) for t in reaches)
        self.primal, self.dual = self.primal.moved(dP, a), self.dual.moved(dD, b)
        self.free = [(s + (t - s) * b).mid() for s, t in zip(self.free, free)]

    def follow(self, bits: int) -> None:
        """Go on until the gap is so many bits below the objective's coefficients."""
        with ctx.workprec(2 * bits + _SPARE_BITS):
            for _ in range(50 + bits):
                if self.primal.inner(self.dual) * 2**bits < 1:
                    for _ in range(_CENTRING_STEPS):
                        self._step(is_centring=True)
                    return
                self.budget.spend(
                    self.lifted.length**2 * (self.lifted.length + len(self.above)) * bits / 2000
                )
                self.budget.check()
                self._step()
        raise GaveUp("the precise solve did not converge")

    @property
    def y(self) -> list[fmpq]:
        return [midpoint(self.primal.matrix[pair]) for pair in self.pairs]

    @property
    def bound(self) -> fmpq:
        return midpoint(self.free[0]) * self.unit

    @property
    def weights(self) -> dict[int, fmpq]:
        """The multiplier of each row."""
        pairs = zip([*self.above, *self.level], [*self.dual.numbers, *self.free[1:]])
        return {k: midpoint(t) * self.unit for k, t in pairs}

    @property
    def tight(self) -> set[int]:
        return {k for k, s, u in zip(self.above, self.primal.numbers, self.dual.numbers) if s < u}
