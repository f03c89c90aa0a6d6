"""What is left for the squares: a symmetric matrix. It decides nothing but dominance.

A full one is a flint matrix, and a thin one its nonzeros. The two do the same things.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, groupby

from flint import fmpq, fmpq_mat, fmpz_mat

from certify.model.linalg import (
    congruence,
    diagonal,
    nonzeros,
    over_one_denominator,
    recentred,
    rows_of,
    spread,
    stack,
)
from certify.model.meter import height, spend
from certify.model.numbers import ONE, ZERO, Matrix, Scalar, Sparse, Vector
from certify.model.proofs import Square

Upper = dict[int, dict[int, fmpq]]  # the entries (i, j) with i ≤ j
Whole = list[tuple[int, int]]  # the nonzeros of a square's form

_FULL = 8  # a matrix with one nonzero in so many entries is quicker in flint
_BATCH = 8  # forms with this many entries are multiplied out together


class FullRemainder:
    """It is zero outside the rows and columns `live`, the first being 0."""

    def __init__(self, matrix: fmpq_mat, live: Sequence[int], size: int, bits: int) -> None:
        self.matrix, self.live, self.size, self.bits = matrix, live, size, bits

    @staticmethod
    def of(matrix: Matrix) -> "FullRemainder":
        return FullRemainder(stack(matrix), range(len(matrix)), len(matrix), height(matrix))

    def full(self) -> "FullRemainder":
        return self

    def suited_to(self, squares: Sequence[Square]) -> "Remainder":
        if not any(isinstance(form, Sparse) for _, form in squares):
            return self
        spend(len(self.live) ** 2, self.bits)
        upper = {
            i: {j: t for j, t in zip(self.live[k:], row[k:]) if t}
            for k, (i, row) in enumerate(zip(self.live, self.matrix.tolist()))
        }
        return ThinRemainder(upper, self.live, self.size, self.bits)

    def first_row(self) -> list[fmpq]:
        """The corner, then the other entries that may not be zero."""
        return [self.matrix[0, k] for k in range(len(self.live))]

    def rewrite(self, centre: Vector, widths: Vector) -> None:
        """In the variables u = (x − centre) / widths. Either may be empty, for the default."""
        order = len(self.live)
        centre = tuple(centre[i - 1] for i in self.live[1:] if centre)
        widths = tuple(widths[i - 1] for i in self.live[1:] if widths)
        if centre:
            longer = self.bits + height([centre, self.first_row()])
            spend(order * (4 + order // 8), longer)
            self.matrix = recentred(self.matrix, centre)
        self.bits += height([self.first_row()]) + 2 * height([widths])
        spend(2 * order * order + order**3 // 32 * bool(widths), self.bits)
        if widths:
            self.matrix = congruence(self.matrix, diagonal((ONE, *widths)))

    def subtract_squares(self, squares: Sequence[Square]) -> None:
        size, order = self.size, len(self.live)
        spend(len(squares) * size)
        longest = max(
            (max(map(abs, form), default=0).bit_length() for _, form in squares), default=0
        )
        spend(order * order * len(squares) // 64, longest)
        for k, (weight, group) in enumerate(groupby(squares, lambda square: square.weight)):
            forms = [[*form, *[0] * (size - len(form))] for _, form in group]
            # In an exact LDLᵀ the denominators cancel as it goes, so their growth is measured.
            grown = self.matrix.numer_denom()[1].bit_length() if k else 0
            spend(2 * order * order, max(self.bits, grown) + weight.height_bits() + 2 * longest)
            factor = fmpz_mat(
                forms if order == size else [[f[i] for i in self.live] for f in forms]
            )
            self.matrix = self.matrix - fmpq_mat(factor.transpose() * factor) * weight

    def is_dominant(self) -> bool:
        """Each diagonal entry is at least the sum of the magnitudes of the rest of its row."""
        rows = self.matrix.numer_denom()[0].tolist()
        return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(rows))

    def whole(self) -> Matrix:
        rows = dict(zip(self.live, rows_of(self.matrix)))
        return tuple(spread(rows.get(i, ()), self.live, self.size) for i in range(self.size))


class ThinRemainder:
    """`live` has 0, every variable with an entry, and every variable of the squares."""

    def __init__(self, upper: Upper, live: Sequence[int], size: int, bits: int) -> None:
        self.upper: Upper = defaultdict(dict, upper)
        self.live, self.size, self.bits = live, size, bits

    @staticmethod
    def gram(rows: Sequence[Sequence[tuple[int, fmpq]]], shift: fmpq) -> "ThinRemainder":
        """J·Jᵀ + shift·I, as a form in a variable for each row of J."""
        columns = defaultdict(list)
        for k, row in enumerate(rows, 1):
            for i, t in row:
                columns[i].append((k, t))
        bits = 2 * height([t for _, t in row] for row in rows) + shift.height_bits()
        count = sum(len(column) * (len(column) + 1) // 2 for column in columns.values())
        spend(count, bits, 6 * count)
        upper = {k: {k: shift} for k in range(1, len(rows) + 1)}
        for column in columns.values():
            for place, (k, s) in enumerate(column):
                own = upper[k]
                for j, t in column[place:]:
                    own[j] = own.get(j, ZERO) + s * t
        return ThinRemainder(upper, range(len(rows) + 1), len(rows) + 1, bits)

    def _count(self) -> int:
        return sum(map(len, self.upper.values()))

    def _entries(self) -> Iterator[tuple[int, int, fmpq]]:
        return ((i, j, t) for i, row in self.upper.items() for j, t in row.items() if t)

    def full(self) -> FullRemainder:
        order, place = len(self.live), {i: k for k, i in enumerate(self.live)}
        spend(3 * order * order, self.bits)
        matrix = fmpq_mat(order, order)
        for i, j, t in self._entries():
            matrix[place[i], place[j]] = matrix[place[j], place[i]] = t
        return FullRemainder(matrix, self.live, self.size, self.bits)

    def suited_to(self, squares: Sequence[Square]) -> "Remainder":
        if not squares or any(isinstance(form, Sparse) for _, form in squares):
            return self
        count = self._count() + sum(len(form) for _, form in squares)
        return self.full() if _FULL * count >= len(self.live) ** 2 else self

    def first_row(self) -> list[fmpq]:
        return [self.upper[0].get(0, ZERO), *[t for j, t in self.upper[0].items() if j]]

    def rewrite(self, centre: Vector, widths: Vector) -> None:
        if centre:
            z = {i: t for i in self.live[1:] if (t := centre[i - 1])} | {0: ONE}
            longer = self.bits + height([z.values(), self.first_row()])
            spend(min(2 * self._count(), len(self.live) * (4 + len(self.live) // 8)), longer)
            whole, common = over_one_denominator(list(z.values()))
            z = dict(zip(z, whole))
            terms: defaultdict[int, list[fmpq]] = defaultdict(list)
            for i, j, t in self._entries():
                terms[i] += [t * z[j]] if j in z else []
                terms[j] += [t * z[i]] if i in z and i != j else []
            image = {i: sum(parts, ZERO) for i, parts in terms.items()}
            image[0] = sum([t * z[i] for i, t in image.items() if i in z], ZERO) / common
            self.upper[0] = {i: t / common for i, t in image.items()}
        self.bits += height([self.first_row()])
        if widths:
            w = {i: widths[i - 1] for i in self.live[1:]} | {0: ONE}
            self.bits += 2 * height([w.values()])
            spend(2 * self._count(), self.bits)
            for i, row in self.upper.items():
                self.upper[i] = {j: t * (w[i] * w[j]) for j, t in row.items() if t}

    def subtract_squares(self, squares: Sequence[Square]) -> None:
        spend(sum(len(form) // 8 for _, form in squares if not isinstance(form, Sparse)))
        for weight, group in groupby(squares, lambda square: square.weight):
            forms = [nonzeros(form) for _, form in group]
            longest = max((abs(t) for _, t in chain(*forms)), default=0).bit_length()
            bits = self.bits + weight.height_bits() + 2 * longest
            for i, sums in _gram(forms, longest).items():
                row = self.upper[i]
                # In an exact LDLᵀ the denominators cancel as it goes, so their growth is measured.
                before = [row.get(j, ZERO) for j in sums]
                spend(2 * len(sums), max(bits, *map(fmpq.height_bits, before)))
                row.update(zip(sums, [t - weight * s for t, s in zip(before, sums.values())]))

    def is_dominant(self) -> bool:
        bits = height(row.values() for row in self.upper.values())
        spend(self._count(), bits, 6 * self._count())
        margin: defaultdict[int, fmpq] = defaultdict(fmpq)
        for i, j, t in self._entries():
            if i == j:
                margin[i] += t
            else:
                margin[i] -= (size := abs(t))
                margin[j] -= size
        return all(t >= 0 for t in margin.values())

    def whole(self) -> Matrix:
        return self.full().whole()


Remainder = FullRemainder | ThinRemainder


def _batches(forms: Iterable[Whole]) -> Iterator[tuple[list[int], list[Whole]]]:
    """Runs of forms on much the same variables, as the columns of a Cholesky factor come."""
    support, batch, most = set[int](), list[Whole](), 0
    for form in forms:
        new = [i for i, _ in form if i not in support]
        if batch and (min(len(form), most) < _BATCH or len(support) + len(new) > most + most // 4):
            yield sorted(support), batch
            support, batch, new = set(), [], [i for i, _ in form]
        most = most if batch else len(form)
        support.update(new)
        batch.append(form)
    yield sorted(support), batch


def _gram(forms: list[Whole], bits: int) -> dict[int, dict[int, Scalar]]:
    """Σ s·sᵀ, on and above the diagonal."""
    total: defaultdict[int, dict[int, Scalar]] = defaultdict(dict)
    for support, batch in _batches(forms):
        order = len(support)
        spend(order * (order + 1) // 2 + len(batch) * order * order // 64, 2 * bits)
        if len(batch) == 1:
            form = [t for _, t in batch[0]]
            rows = ([s * t for t in form[k:]] for k, s in enumerate(form))
        else:
            factor = fmpz_mat([[g.get(i, 0) for i in support] for g in map(dict, batch)])
            product = (factor.transpose() * factor).tolist()
            rows = (list(map(int, row[k:])) for k, row in enumerate(product))
        for k, values in enumerate(rows):
            row, columns = total[support[k]], support[k:]
            row.update(zip(columns, [row.get(j, 0) + t for j, t in zip(columns, values)]))
    return total
