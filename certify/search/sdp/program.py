"""What the solver is given: blocks whose images must sum to zero."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from certify.model.numbers import ZERO
from certify.model.proofs import Square
from certify.search.numeric.floats import Array

Values = dict[int, fmpq]  # the nonzero ones, by cell or by equation
Solution = list[list[Square]]  # for each block, Σ weight·form·formᵀ


@dataclass(frozen=True, eq=False)
class Block:
    """An unknown PSD matrix. One of order 1 is a nonnegative number.

    Entries that add the same to the equations share a cell, as those of one monomial do. The
    equations are homogeneous, so a right-hand side is a block too: an anchor. A solution must
    have an anchor that is positive.
    """

    cells: Array  # a symmetric matrix of the entries' cells
    floats: Array  # for each cell, what it adds to each equation
    exact: Callable[[Values], Values]  # the same for a combination of cells, exactly
    basis: fmpz_mat | None = None  # if given, the matrix is basisᵀ·Z·basis for a PSD Z
    is_anchor: bool = False


def block_of(
    order: int, count: int, image: Mapping[tuple[int, int], Values], is_anchor: bool = False
) -> Block:
    """Return the block whose entry (i, j), with i ≤ j, and its mirror each add `image[i, j]`."""
    cells, floats = np.zeros((order, order), np.intp), np.zeros((len(image) + 1, count))
    columns = [Values(), *image.values()]
    for cell, (i, j) in enumerate(image, 1):
        cells[i, j] = cells[j, i] = cell
        floats[cell, list(columns[cell])] = list(map(float, columns[cell].values()))
    return Block(cells, floats, lambda weights: combined(weights, columns), None, is_anchor)


def combined(weights: Values, columns: Sequence[Values]) -> Values:
    total = Values()
    for k, weight in weights.items():
        for i, t in columns[k].items():
            total[i] = total.get(i, ZERO) + weight * t
    return {i: t for i, t in total.items() if t}


def finite(A: Array) -> Array:
    """Return A. LAPACK must see no infinity or NaN, or it complains on standard output."""
    if not np.isfinite(A).all():
        raise FloatingPointError
    return A


def triangular(A: Array) -> Array:
    """Return the R of A = QR."""
    return np.asarray(np.linalg.qr(finite(A), "r"))


def as_floats(matrix: fmpz_mat | fmpq_mat) -> Array:
    entries = np.array(list(map(float, matrix.entries())))
    return entries.reshape(matrix.nrows(), matrix.ncols())


@dataclass(frozen=True, eq=False)
class Face:
    """A block on a subspace. Its unknown is Z, and the block's matrix is basisᵀ·Z·basis."""

    block: Block
    place: int  # of the block in the program
    basis: list[dict[int, int]]  # each row by its nonzeros
    tensor: Array  # for each equation, the matrix whose inner product with Z it takes

    @property
    def order(self) -> int:
        return len(self.basis)

    def combination(self, row: Sequence[int]) -> dict[int, int]:
        """Return a form in the face's coordinates as one in the block's."""
        total = dict[int, int]()
        for weight, own in zip(row, self.basis):
            for i, t in own.items() if weight else ():
                total[i] = total.get(i, 0) + weight * t
        return {i: t for i, t in total.items() if t}

    def within(self, rows: Sequence[Sequence[int]]) -> "Face":
        V = np.array(rows, float).reshape(len(rows), self.order)
        return replace(self, basis=list(map(self.combination, rows)), tensor=V @ self.tensor @ V.T)

    def of_product(self, a: Mapping[int, int], b: Mapping[int, int]) -> Values:
        """Return what abᵀ adds to the equations, for forms in the block's coordinates."""
        sums, cells = dict[int, int](), self.block.cells
        for i, s in a.items():
            line = cells[i].tolist()
            for j, t in b.items():
                sums[line[j]] = sums.get(line[j], 0) + s * t
        return self.block.exact({cell: fmpq(t) for cell, t in sums.items() if t})

    def of_matrix(self, Z: fmpq_mat) -> Values:
        size = len(self.block.cells)
        B = fmpz_mat([[row.get(i, 0) for i in range(size)] for row in self.basis])
        whole, denominator = Z.numer_denom()
        sums = [0] * len(self.block.floats)
        entries = (B.transpose() * whole * B).entries()
        for cell, t in zip(self.block.cells.ravel().tolist(), entries):
            sums[cell] += t
        return self.block.exact({c: fmpq(t, denominator) for c, t in enumerate(sums) if t})


def whole_face(block: Block, place: int) -> Face:
    tensor = np.ascontiguousarray(block.floats.T)[:, block.cells]
    face = Face(block, place, [{i: 1} for i in range(len(block.cells))], tensor)
    if block.basis is None:
        return face
    return face.within([list(map(int, row)) for row in block.basis.tolist()])
