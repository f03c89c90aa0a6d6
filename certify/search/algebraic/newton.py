"""An exact solution of polynomial equations near a float one."""

from collections.abc import Iterator, Sequence

import numpy as np
from flint import arb, arb_mat, ctx, fmpq, fmpq_mpoly

from certify.search.algebraic.field import Element, NumberField
from certify.search.algebraic.recognition import recognised
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, dyadic, simplest
from certify.search.numeric.floats import Array
from certify.search.sdp.program import finite
from certify.search.sdp.rounding import pivots

_BITS = (256, 1024, 2048, 4096)  # the last shows a polynomial of degree 16 with 70 digits
_RANK = 1e-7  # of the Jacobian's largest singular value
_SHIFTS = (fmpq(1, 10), fmpq(1, 1000))  # how far a free variable may move to a short number
_STEPS = 30


def midpoint(t: arb) -> fmpq:
    mantissa, exponent = t.mid().man_exp()
    return mantissa * TWO ** int(exponent)


class _Equations:
    def __init__(self, equations: Sequence[fmpq_mpoly], budget: Budget) -> None:
        self.equations, self.budget = (
            [p / max(map(abs, p.coeffs())) for p in equations if p],
            budget,
        )
        self.slopes = [
            [p.derivative(i) for i in range(p.context().nvars())] for p in self.equations
        ]

    def at(self, x: Sequence[fmpq]) -> tuple[list[fmpq], list[list[fmpq]]]:
        self.budget.spend(10 * len(x) * len(self.equations))
        self.budget.check()
        zero = fmpq()
        return [p(*x) for p in self.equations], [
            [p(*x) if p else zero for p in row] for row in self.slopes
        ]

    def polished(self, start: Array, moving: Sequence[int]) -> tuple[Array, Array] | None:
        """Return a solution by Gauss and Newton's method, with the Jacobian there."""
        x = start.copy()
        for _ in range(_STEPS):
            values, slopes = self.at(list(map(dyadic, finite(x))))
            F, J = (
                np.array(list(map(float, values))),
                np.array([list(map(float, row)) for row in slopes]),
            )
            if np.abs(F).max() < 1e-13 * max(1, (np.abs(J) @ np.abs(x)).max()):
                return x, J
            x[moving] -= np.linalg.lstsq(finite(J[:, moving]), F, rcond=_RANK / 100)[0]
        return None

    def refine(self, x: list[fmpq], rows: Sequence[int], moving: Sequence[int], bits: int) -> bool:
        """Take Newton's steps in place. False if they do not reach so many bits."""
        for _ in range(10):
            values, slopes = self.at(x)
            with ctx.workprec(bits + 64):
                J = arb_mat([[slopes[k][i] for i in moving] for k in rows])
                step = J.solve(arb_mat([[values[k]] for k in rows]), algorithm="approx").entries()
                for i, t in zip(moving, step):
                    x[i] = midpoint(x[i] - t)
            if max(abs(midpoint(t)) for t in step) * 2 ** (bits // 2 + 16) < 1:
                return True
        return False


def solutions(
    given: Sequence[fmpq_mpoly], start: Array, wanted: int, budget: Budget
) -> Iterator[tuple[NumberField, list[Element]]]:
    """Yield guesses at the first `wanted` variables of a solution.

    Where the solutions form a manifold, some of those are set to short rationals.
    """
    equations, size = _Equations(given, budget), len(start)
    if not equations.equations or not (found := equations.polished(start, list(range(size)))):
        return
    start, J = found
    rank = int(np.linalg.matrix_rank(J, _RANK * np.linalg.norm(J, 2)))
    moving = pivots(J * np.where(np.arange(size) < wanted, 1, 100), rank)
    for shift in _SHIFTS[: 1 if rank == size else None]:
        x = [simplest(dyadic(t), shift) for t in start]
        moved = np.array([start[i] if i in moving else float(x[i]) for i in range(size)])
        if not rank or not (found := equations.polished(moved, moving)):
            continue
        x = [dyadic(found[0][i]) if i in moving else x[i] for i in range(size)]
        rows = pivots(found[1][:, moving].T, rank)
        for bits in _BITS:
            if not equations.refine(x, rows, moving, bits):
                break
            if exact := recognised(x[:wanted], bits, budget):
                yield exact
                break
