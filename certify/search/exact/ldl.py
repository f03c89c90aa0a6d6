"""Exact LDLᵀ: a symmetric matrix as a sum of squares, or a direction where it is negative."""

from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from certify.model.checkpoints import checkpoint
from certify.model.linalg import content, dot, unit
from certify.model.numbers import ONE, Vector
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
    # Fraction-free (Bareiss): what is left is rest / (denominator·pivot), and no step needs a gcd.
    (rest, denominator), pivot, size = matrix.numer_denom(), fmpz(1), matrix.nrows()
    rows: list[tuple[int, Vector]] = []
    for p in reversed(range(size)):
        checkpoint()
        row = [rest[p, j] for j in range(size)]
        if row[p] > 0:
            rows.append((p, tuple(fmpq(t, denominator * pivot) for t in row)))
            rest = (rest * row[p] - fmpz_mat(size, 1, row) * fmpz_mat(1, size, row)) / pivot
            pivot = row[p]
        elif any(row):
            return Decomposition(rows, _negative(fmpq_mat(rest), p, rows))
    return Decomposition(rows)


def _negative(rest: fmpq_mat, p: int, rows: list[tuple[int, Vector]]) -> Vector:
    v: list[fmpq] = list(unit(rest.nrows(), p))
    if not rest[p, p]:
        j = next(j for j in range(p) if rest[p, j])
        v[j], v[p] = ONE, -(abs(rest[j, j]) + abs(rest[p, j])) / rest[p, j]
    for pivot, row in reversed(rows):
        v[pivot] = -dot(row, v) / row[pivot]
    return tuple(v)
