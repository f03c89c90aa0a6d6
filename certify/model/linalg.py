"""Exact linear algebra on top of flint."""

from collections.abc import Iterable, Sequence
from itertools import compress, count, repeat
from operator import add, is_not, mul
from typing import TypeVar

from flint import fmpq, fmpq_mat, fmpz

from certify.model.checkpoints import checkpoint
from certify.model.numbers import ONE, ZERO, Matrix, Scalar, Sparse, Vector, sparse

T = TypeVar("T", bound=Scalar)

_LONG_BITS = 256


def dot(a: Iterable[Scalar], b: Iterable[Scalar]) -> fmpq:
    total: fmpq = sum(map(mul, a, b), ZERO)
    return total


def nonzeros(values: Sequence[T]) -> list[tuple[int, T]]:
    if isinstance(values, Sparse):
        return values.entries
    # Most zeros are the one object ZERO, which is far quicker to recognise than to test.
    places = compress(count(), map(is_not, values, repeat(ZERO)))
    return [(i, t) for i in places if (t := values[i])]


def at_point(form: Sequence[fmpq], z: Sequence[Scalar]) -> fmpq:
    """Like `dot`, for a form that may be sparse."""
    return sum([t * z[i] for i, t in nonzeros(form)], ZERO)


def over_one_denominator(z: Sequence[fmpq]) -> tuple[Sequence[fmpq], fmpz]:
    """D·z and D, if that makes integers of long fractions without making them much longer.

    Sums of those need no long gcd. Otherwise D is 1.
    """
    longest, common, last = max(map(fmpq.height_bits, z), default=0), fmpz(1), fmpz(1)
    for bottom in map(fmpq.denom, z) if longest > _LONG_BITS else ():
        if bottom != last and common % (last := bottom):
            common = common.lcm(bottom)
            if common.bit_length() > 2 * longest:
                return z, fmpz(1)
    return z if common == 1 else [fmpq(t.p * (common // t.q)) for t in z], common


def unit(size: int, index: int, value: fmpq = ONE) -> Vector:
    return (ZERO,) * index + (value,) + (ZERO,) * (size - index - 1)


def scaled(values: Iterable[fmpq], factor: Scalar) -> Vector:
    if isinstance(values, Sparse):
        return sparse([(i, t * factor) for i, t in values.entries], len(values))
    return tuple([value * factor for value in values])


def prefixed(first: fmpq, rest: Sequence[fmpq]) -> Vector:
    if isinstance(rest, Sparse):
        return sparse([(0, first), *[(i + 1, t) for i, t in rest.entries]], len(rest) + 1)
    return (first, *rest)


def slopes(form: Vector) -> Vector:
    """All but the first entry."""
    if isinstance(form, Sparse):
        return sparse([(i - 1, t) for i, t in form.entries if i], len(form) - 1)
    return form[1:]


def transposed(rows: Sequence[Vector], width: int) -> Matrix:
    if not any(isinstance(row, Sparse) for row in rows):
        return tuple(zip(*rows)) if rows else ((),) * width
    columns: list[list[tuple[int, fmpq]]] = [[] for _ in range(width)]
    for i, row in enumerate(rows):
        for j, t in nonzeros(row):
            columns[j].append((i, t))
    return tuple(Sparse(column, len(rows)) for column in columns)


def added(a: Vector, b: Vector) -> Vector:
    if not (isinstance(a, Sparse) or isinstance(b, Sparse)):
        return tuple(map(add, a, b))
    total = dict(nonzeros(a))
    for i, t in nonzeros(b):
        total[i] = total[i] + t if i in total else t
    return sparse(sorted(total.items()), len(a))


def spread(values: Iterable[fmpq], indices: Iterable[int], size: int) -> Vector:
    """The vector with these values at these indices, and zeros elsewhere."""
    result = [ZERO] * size
    for i, value in zip(indices, values):
        result[i] = value
    return tuple(result)


def submatrix(A: Sequence[Sequence[fmpq]], indices: Sequence[int]) -> Matrix:
    return tuple(tuple(A[i][j] for j in indices) for i in indices)


def stack(rows: Sequence[Sequence[Scalar]], width: int = 0) -> fmpq_mat:
    """The flint matrix with these rows; `width` matters only when there are none."""
    entries = [entry for row in rows for entry in row]
    return fmpq_mat(len(rows), len(rows[0]) if rows else width, entries)


def rows_of(matrix: fmpq_mat) -> Matrix:
    return tuple(map(tuple, matrix.tolist()))


def apply(matrix: fmpq_mat, values: Sequence[Scalar]) -> Vector:
    return tuple((matrix * fmpq_mat(len(values), 1, list(values))).entries())


def diagonal(values: Sequence[Scalar]) -> fmpq_mat:
    result = fmpq_mat(len(values), len(values))
    for i, value in enumerate(values):
        result[i, i] = value
    return result


def congruence(matrix: fmpq_mat, basis: fmpq_mat) -> fmpq_mat:
    return basis.transpose() * matrix * basis


def recentred(matrix: fmpq_mat, centre: Sequence[fmpq]) -> fmpq_mat:
    """The symmetric matrix of a quadratic in (1, x), rewritten in (1, x − centre)."""
    result, z = fmpq_mat(matrix), (ONE, *centre)
    column = apply(matrix, z)
    for i, t in enumerate(column):
        result[i, 0] = result[0, i] = t
    result[0, 0] = dot(column, z)
    return result


def rank(rows: Sequence[Sequence[Scalar]]) -> int:
    return stack(rows).rank() if rows else 0


def echelon(matrix: fmpq_mat) -> tuple[Matrix, list[int]]:
    """The nonzero rows of the reduced echelon form, and their pivot columns."""
    checkpoint()
    reduced, height = matrix.rref()
    rows = rows_of(reduced)[:height]
    return rows, [next(j for j, entry in enumerate(row) if entry) for row in rows]


def independent(rows: Sequence[Sequence[Scalar]]) -> list[int]:
    """The first maximal independent set of rows."""
    found: list[int] = []
    width = len(rows[0]) if rows else 0
    # In batches: flint would put each coordinate of all the rows over one huge denominator.
    for start in range(0, len(rows), 2 * width + 8):
        if len(found) < width:
            batch = [*found, *range(start, min(len(rows), start + 2 * width + 8))]
            found = [batch[k] for k in echelon(stack([rows[i] for i in batch]).transpose())[1]]
    return found


def kernel(rows: Sequence[Sequence[Scalar]], width: int) -> list[Vector]:
    """A basis of the vectors orthogonal to the rows, one for each column that is not a pivot."""
    reduced, pivots = echelon(stack(rows, width))
    basis = []
    for free in sorted(set(range(width)) - set(pivots)):
        entries = list(unit(width, free))
        for row, pivot in zip(reduced, pivots):
            entries[pivot] = -row[free]
        basis.append(tuple(entries))
    return basis


def content(values: Iterable[fmpq]) -> fmpq:
    """The positive rational that divides the values into coprime integers; 1 if all are zero."""
    top, bottom = fmpz(0), fmpz(1)
    for value in values:
        top, bottom = top.gcd(value.p), bottom.lcm(value.q)
    return fmpq(top, bottom) if top else ONE


def primitive(values: Sequence[fmpq]) -> Vector:
    """The positive multiple whose entries are coprime integers."""
    return scaled(values, 1 / content(values))
