"""What is left for the squares: a symmetric matrix. It decides nothing but dominance."""

from collections.abc import Sequence
from itertools import groupby

from flint import fmpq, fmpq_mat, fmpz_mat

from certify.model.linalg import congruence, diagonal, nonzeros, recentred, rows_of, spread, stack
from certify.model.meter import height, spend
from certify.model.numbers import ONE, Matrix, Sparse, Vector
from certify.model.proofs import Square


class Remainder:
    """A symmetric matrix that is zero outside the rows and columns `live`, the first being 0."""

    def __init__(self, matrix: fmpq_mat, live: Sequence[int], size: int, bits: int) -> None:
        self.matrix, self.live, self.size, self.bits = matrix, live, size, bits

    @staticmethod
    def of(matrix: Matrix) -> "Remainder":
        return Remainder(stack(matrix), range(len(matrix)), len(matrix), height(matrix))

    def rewrite(self, centre: Vector, widths: Vector) -> None:
        """In the variables u = (x − centre) / widths. Either may be empty, for the default."""
        order = len(self.live)
        centre = tuple(centre[i - 1] for i in self.live[1:] if centre)
        widths = tuple(widths[i - 1] for i in self.live[1:] if widths)
        if centre:
            longer = self.bits + height([centre, self._first_row()])
            spend(order * (4 + order // 8), longer)
            self.matrix = recentred(self.matrix, centre)
        self.bits += height([self._first_row()]) + 2 * height([widths])
        spend(2 * order * order + order**3 // 32 * bool(widths), self.bits)
        if widths:
            self.matrix = congruence(self.matrix, diagonal((ONE, *widths)))

    def _first_row(self) -> list[fmpq]:
        return [self.matrix[0, k] for k in range(len(self.live))]

    def subtract_squares(self, squares: Sequence[Square]) -> None:
        size, order = self.size, len(self.live)
        spend(len(squares) * size)
        if by_entries := [square for square in squares if isinstance(square.form, Sparse)]:
            self._subtract_by_entries(by_entries)
            squares = [square for square in squares if not isinstance(square.form, Sparse)]
        longest = max(
            (max(map(abs, form), default=0).bit_length() for _, form in squares), default=0
        )
        spend(size * size * len(squares) // 64, longest)
        for k, (weight, group) in enumerate(groupby(squares, lambda square: square.weight)):
            forms = [[*form, *[0] * (size - len(form))] for _, form in group]
            # In an exact LDLᵀ the denominators cancel as it goes, so their growth is measured.
            grown = self.matrix.numer_denom()[1].bit_length() if k else 0
            spend(2 * size * size, max(self.bits, grown) + weight.height_bits() + 2 * longest)
            factor = fmpz_mat(
                forms if order == size else [[f[i] for i in self.live] for f in forms]
            )
            self.matrix = self.matrix - fmpq_mat(factor.transpose() * factor) * weight

    def _subtract_by_entries(self, squares: Sequence[Square]) -> None:
        place, matrix = {i: k for k, i in enumerate(self.live)}, self.matrix
        changed: dict[tuple[int, int], fmpq] = {}
        for weight, form in squares:
            entries = [(place[i], t) for i, t in nonzeros(form)]
            bits = self.bits + weight.height_bits() + 2 * height([[t for _, t in entries]])
            for k, (i, s) in enumerate(entries):
                before = [
                    changed[i, j] if (i, j) in changed else matrix[i, j] for j, _ in entries[k:]
                ]
                spend(3 * len(before), max(bits, *map(fmpq.height_bits, before)))
                share = weight * s
                for (j, t), old in zip(entries[k:], before):
                    changed[i, j] = old - share * t
        self.bits += height([changed.values()])
        spend(len(self.live) ** 2, self.bits)
        for (i, j), new in changed.items():
            matrix[i, j] = matrix[j, i] = new

    def is_dominant(self) -> bool:
        """Each diagonal entry is at least the sum of the magnitudes of the rest of its row."""
        rows = self.matrix.numer_denom()[0].tolist()
        return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(rows))

    def whole(self) -> Matrix:
        rows = dict(zip(self.live, rows_of(self.matrix)))
        return tuple(spread(rows.get(i, ()), self.live, self.size) for i in range(self.size))
