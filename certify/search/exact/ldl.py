"""Exact LDLᵀ: a symmetric matrix as a sum of squares, or a direction where it is negative."""

from typing import NamedTuple

from flint import fmpq, fmpq_mat

from certify.model.linalg import content, dot, unit
from certify.model.numbers import ONE, ZERO, Vector
from certify.model.proofs import Square, Squares


class Decomposition(NamedTuple):
    rows: list[tuple[int, Vector]]  # the matrix is Σ row·rowᵀ / row[pivot], if it is PSD
    negative: Vector | None = None

    def squares(self) -> Squares:
        terms = []
        for pivot, row in self.rows:
            factor = content(row)
            form = trimmed([int((t / factor).p) for t in row])
            terms.append(Square(factor * factor / row[pivot], form))
        return Squares(tuple(terms))


def trimmed(form: list[int]) -> tuple[int, ...]:
    while form and not form[-1]:
        form.pop()
    return tuple(form)


def decompose(matrix: fmpq_mat) -> Decomposition:
    """Completes the square in the last variable first, so that the constant comes last."""
    size = matrix.nrows()
    rows: list[tuple[int, Vector]] = []
    for p in reversed(range(size)):
        row = [matrix[p, j] for j in range(size)]
        if row[p] > ZERO:
            rows.append((p, tuple(row)))
            matrix = matrix - fmpq_mat(size, 1, row) * fmpq_mat(1, size, row) / row[p]
        elif any(row):
            return Decomposition(rows, _negative(matrix, p, rows))
    return Decomposition(rows)


def _negative(rest: fmpq_mat, p: int, rows: list[tuple[int, Vector]]) -> Vector:
    v: list[fmpq] = list(unit(rest.nrows(), p))
    if not rest[p, p]:
        j = next(j for j in range(p) if rest[p, j])
        v[j], v[p] = ONE, -(abs(rest[j, j]) + abs(rest[p, j])) / rest[p, j]
    for pivot, row in reversed(rows):
        v[pivot] = -dot(row, v) / row[pivot]
    return tuple(v)
