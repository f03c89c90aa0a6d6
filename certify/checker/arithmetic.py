"""The exact arithmetic that the rules are written in. Each operation accounts for its own work."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import itemgetter, mul

from flint import fmpq, fmpz

from certify.model import linalg, quadratic
from certify.model.domains import Domain, constraints, generators
from certify.model.errors import Rejected
from certify.model.hull import hull_facets
from certify.model.linalg import nonzeros, rows_of, stack
from certify.model.meter import height, spend
from certify.model.numbers import ZERO, Matrix, Scalar, Vector
from certify.model.questions import MatrixQuestion, Membership

Forms = Sequence[Vector]
Integers = Sequence[Sequence[int]]


def require(condition: object, failure: str) -> None:
    if not condition:
        raise Rejected(failure)


def values(forms: Iterable[Vector], z: Vector) -> Iterator[fmpq]:
    """g·z for each form g."""
    bits = height([z])
    for g in forms:
        entries = nonzeros(g)
        spend(len(z) // 8)
        spend(1 + len(entries), bits + height([[t for _, t in entries]]))
        yield sum([t * z[i] for i, t in entries], ZERO)


def total(terms: Sequence[fmpq]) -> fmpq:
    spend(len(terms), height([terms]))
    return sum(terms, ZERO)


def combination(weights: Iterable[Scalar], forms: Iterable[Vector], size: int) -> Vector:
    """Σ weight·form."""
    used = [(weight, nonzeros(g)) for weight, g in zip(weights, forms) if weight]
    numbers = [[weight, *[t for _, t in entries]] for weight, entries in used]
    spend(len(used) * size // 8)
    spend(size + sum(map(len, numbers)), height(numbers))
    result = [ZERO] * size
    for weight, entries in used:
        for i, t in entries:
            result[i] += weight * t
    return tuple(result)


def rank(rows: Forms) -> int:
    """A row with one entry settles its column, which leaves little to eliminate."""
    spend(sum(map(len, rows)) // 4)
    supports = [{i for i, _ in nonzeros(row)} for row in rows]
    settled = {i for support in supports if len(support) == 1 for i in support}
    columns = sorted(set().union(*supports) - settled)
    rest = [[row[i] for i in columns] for row, support in zip(rows, supports) if support - settled]
    least = min(len(rest), len(columns))
    bits = least * max((height([row]) for row in rest), default=0)
    spend(len(rest) * len(columns) * (4 + least // 16), bits)
    return len(settled) + linalg.rank(rest)


def in_span(v: Vector, rows: Forms) -> bool:
    return not any(v) or rank([*rows, v]) == rank(rows)


def common_divisor(numbers: Sequence[fmpq]) -> fmpq:
    """The largest rational of which they are all whole multiples; 0 if they are all 0."""
    spend(len(numbers), height([numbers]))
    return linalg.content(numbers) if any(numbers) else ZERO


def inner(a: Matrix, b: Matrix) -> fmpq:
    spend(len(a) ** 2, height(a) + height(b))
    return quadratic.inner(a, b)


def evaluate(q: Matrix, z: Vector) -> fmpq:
    return next(values([tuple(values(q, z))], z))


def moments(weights: Sequence[fmpq], points: Forms, order: int) -> Matrix:
    """Σ w·zzᵀ."""
    result, supports = [[ZERO] * order for _ in range(order)], list(map(nonzeros, points))
    spend(sum(2 + len(s) ** 2 for s in supports) // 2, height([weights]) + 2 * height(points))
    # With the weights' denominator taken out, the sums need no long gcd.
    common = reduce(fmpz.lcm, (weight.q for weight in weights), fmpz(1))
    for weight, support in zip(weights, supports):
        whole = weight * common
        for k, (i, s) in enumerate(support):
            row, share = result[i], whole * s
            for j, t in support[k:]:
                row[j] += share * t
    upper = [[t / common if t else t for t in row] for row in result]
    return tuple((*[upper[j][i] for j in range(i)], *upper[i][i:]) for i in range(order))


def products(left: Forms, Y: Matrix, right: Forms) -> Iterator[Vector]:
    """For each g on the left, gᵀYg′ for each g′ on the right."""
    count, size = len(left) + len(right), len(Y)
    bits = height(Y) + 2 * max(height([g]) for g in [*left, *right])
    spend((len(left) * len(right) + count * size // 2) * (1 + size // 16), bits)
    images = stack(Y) * stack(right, size).transpose()
    for start in range(0, len(left), 64):
        spend(0)
        yield from rows_of(stack(left[start : start + 64]) * images)


def window(question: Membership | MatrixQuestion) -> tuple[Matrix, Matrix] | None:
    spend((question.domain.n + 1) ** 2, (question.tolerance or ZERO).height_bits())
    return question.window()


def convex_hull(domain: Domain) -> tuple[list[Vector], list[Vector]]:
    """The domain's constraints, or else the facets and equations of its generators' hull."""
    if rows := constraints(domain):
        return rows
    size, points = domain.n + 1, [g for piece in generators(domain) for g in piece]
    bits = min(size, len(points)) * max(height([g]) for g in points)
    spend(len(points) * size * min(size, len(points)) // 16, bits)
    return hull_facets(domain, lambda operations: spend(4 * operations, bits))


def copies(forms: Forms, size: int) -> list[Vector]:
    spend(len(forms) * size)
    return list(forms)


class IntegerMatrix:
    """A positive multiple of a symmetric matrix."""

    def __init__(self, A: Matrix) -> None:
        self._bits = height(A)
        spend(2 * len(A) ** 2, self._bits)
        self.rows = rows = [list(map(int, row)) for row in stack(A).numer_denom()[0].tolist()]
        self.is_convex_edge = [
            [row[j] + rows[k][k] > 2 * t for k, t in enumerate(row)] for j, row in enumerate(rows)
        ]

    def parts(self, support: Sequence[int], wanted: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """The wanted rows, on these columns."""
        rows = map(self.rows.__getitem__, wanted)
        picked = map(itemgetter(*support), rows)
        return picked if len(support) > 1 else zip(picked)

    def image(self, u: Sequence[int], support: Sequence[int], wanted: Sequence[int]) -> list[int]:
        """The wanted entries of Au, for a u with this support."""
        bits = self._bits + max(map(abs, u)).bit_length()
        spend(2 * len(self.rows) + len(u) * len(wanted), bits)
        return [sum(map(mul, u, part)) for part in self.parts(support, wanted)]
