"""A quadratic form that is PSD where Ay = 0, as squares plus products with the rows of A.

The variables are y = (u, v), and the form is Σ d·u² + vᵀQv with d ≥ 0. The products have only v as
their other factor, so that no range of u matters to them.
"""

from typing import NamedTuple

from flint import fmpq, fmpq_mat

from certify.model.linalg import congruence, diagonal, echelon, rows_of, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.exact.ldl import decompose


class OnFace(NamedTuple):
    """The form is Σ weight·(g·y)² + (Ay)ᵀLv."""

    squares: list[tuple[fmpq, Vector]]
    L: fmpq_mat


def _columns(rows: Matrix, start: int, end: int) -> fmpq_mat:
    return stack([row[start:end] for row in rows], end - start)


def _following(d: list[fmpq], U: fmpq_mat, V: fmpq_mat) -> tuple[fmpq_mat, fmpq_mat]:
    """T and Λ such that u = Tv minimises Σ d·u² where Uu + Vv = 0, with multipliers Λv."""
    size, count, width = len(d), U.nrows(), V.ncols()
    system = [
        (*unit(size, i, d[i]), *g, *[ZERO] * width) for i, g in enumerate(rows_of(U.transpose()))
    ]
    system += [(*g, *[ZERO] * count, *h) for g, h in zip(rows_of(U), rows_of(-V))]
    solved = dict(zip(*echelon(stack(system))[::-1]))
    rows = [
        solved[k][size + count :] if k in solved else (ZERO,) * width for k in range(size + count)
    ]
    return stack(rows[:size], width), stack(rows[size:], width)


def on_face(d: list[fmpq], Q: fmpq_mat, A: fmpq_mat) -> OnFace | None:
    """None unless the form is PSD where Ay = 0."""
    size, width, count = len(d), A.ncols(), A.nrows()
    # The rows of the echelon form that u can meet, and those in v alone, each with its recipe.
    table = stack([(*g, *unit(count, k)) for k, g in enumerate(rows_of(A))], width + count)
    rows, pivots = echelon(table)
    first = tuple(g for g, p in zip(rows, pivots) if p < size)
    second = tuple(g for g, p in zip(rows, pivots) if size <= p < width)
    T, multipliers = _following(d, _columns(first, 0, size), _columns(first, size, width))
    Q += congruence(diagonal(d), T)

    right, one = fmpq_mat(width - size, len(second)), diagonal([ONE] * (width - size))
    for k, p in enumerate(pivots[len(first) : len(first) + len(second)]):
        right[p - size, k] = 1
    P = one - right * _columns(second, size, width)
    if (found := decompose(congruence(Q, P))).negative:
        return None
    L = _columns(second, width, width + count).transpose() * right.transpose() * Q * (one + P)
    L -= 2 * _columns(first, width, width + count).transpose() * multipliers
    squares = [(d[i], (*unit(size, i), *g)) for i, g in enumerate(rows_of(-T)) if d[i]]
    squares += [
        (w, (*[ZERO] * size, *map(fmpq, g), *[ZERO] * (width - size - len(g))))
        for w, g in found.squares().terms
    ]
    return OnFace(squares, L)
