"""Weighted points and their moments."""

from collections.abc import Sequence

from flint import fmpq

from certify.model.linalg import kernel
from certify.model.numbers import ZERO, Matrix, Vector
from certify.search.exact.peel import Term


def upper(matrix: Matrix) -> Vector:
    return tuple(t for i, row in enumerate(matrix) for t in row[i:])


def lifted(v: Vector) -> Vector:
    """The upper triangle of vvᵀ."""
    return tuple(s * t for i, s in enumerate(v) for t in v[i:])


def symmetric(entries: Sequence[fmpq], size: int, off_diagonal: fmpq) -> Matrix:
    """The matrix with this upper triangle, its off-diagonal entries multiplied by a factor."""
    rows = [[ZERO] * size for _ in range(size)]
    values = iter(entries)
    for i in range(size):
        for j in range(i, size):
            rows[i][j] = rows[j][i] = next(values) * (1 if i == j else off_diagonal)
    return tuple(map(tuple, rows))


def caratheodory(terms: list[Term], most: int) -> list[Term]:
    """The same Σ w·vvᵀ with at most `most` terms, which must be the dimension of their span."""
    while len(terms) > most:
        chosen = terms[: most + 1]
        relation = kernel(list(zip(*[lifted(v) for _, v in chosen])), len(chosen))[0]
        step = min(w / t for (w, _), t in zip(chosen, relation) if t > ZERO)
        moved = [(w - step * t, v) for (w, v), t in zip(chosen, relation)]
        terms = [term for term in moved if term[0]] + terms[most + 1 :]
    return terms
