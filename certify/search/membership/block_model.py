"""The paper's model: one doubly nonnegative block for each simplex (Theorem 7).

    maximise t  subject to  Σ Mᵢ·xᵢ + t·interior = b,  each xᵢ the upper triangle of a DNN block.

`interior` is the image of the blocks `start`, so t > 0 shows b to be inside with room for
rounding, and t < 0 comes with a dual vector that separates it.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from flint import fmpq

from certify.model.linalg import apply, dot, independent, kernel, scaled, spread, stack
from certify.model.numbers import ZERO, Vector
from certify.search.budget import Budget
from certify.search.exact.diophantine import dyadic
from certify.search.exact.weights import lifted
from certify.search.geometry.cells import Cell
from certify.search.numeric import conic
from certify.search.numeric.floats import Array, exact_vector, floats


class Iterate(NamedTuple):
    t: fmpq
    blocks: list[Vector]
    dual: Vector  # in the model's own rows
    error: fmpq  # about how far it is from optimal


def pairs(order: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(order), 2))


def _columns(cell: Cell, height: int) -> list[Vector]:
    squares = list(map(lifted, cell))
    columns = []
    for a, b in pairs(len(cell)):
        column = squares[a]
        if a != b:
            both = lifted(tuple(s + t for s, t in zip(cell[a], cell[b])))
            column = tuple(w - s - t for w, s, t in zip(both, squares[a], squares[b]))
        columns.append((*column, *[ZERO] * (height - len(column))))
    return columns


class Model:
    """Rows are the upper triangle of the moment matrix, then any that only `rays` reach.

    A ray is a column with a nonnegative weight of its own: a block of order 1.
    """

    def __init__(self, cells: Sequence[Cell], rays: Sequence[Vector], height: int) -> None:
        self.cells, self.rays, self.height = list(cells), list(rays), height
        self.orders = [*map(len, cells), *[1] * len(rays)]
        groups = [*[_columns(cell, height) for cell in cells], *[[ray] for ray in rays]]
        columns = [column for group in groups for column in group]
        # In the basis of some independent columns the model is the same however it was scaled.
        basis = [columns[k] for k in independent(columns)]
        self.rows = independent(list(zip(*basis)))
        self.relations = kernel(basis, height)
        self.change = stack([[column[i] for column in basis] for i in self.rows]).inv()
        self.maps = [
            self.change * stack([[column[i] for column in group] for i in self.rows])
            for group in groups
        ]
        self.start = [
            tuple(fmpq(1 + k * (a == b), 2 * k * k * len(cells)) for a, b in pairs(k))
            for k in map(len, cells)
        ] + [(fmpq(1, 2),)] * len(rays)
        self.interior = tuple(sum(row, ZERO) for row in zip(*map(apply, self.maps, self.start)))

    def off_span(self, b: Vector) -> Vector | None:
        """A dual vector that vanishes on the model and is negative at b, if there is one."""
        for relation in self.relations:
            if value := dot(relation, b):
                return scaled(relation, -1 / value)
        return None

    def target(self, b: Vector) -> Vector:
        return apply(self.change, [b[i] for i in self.rows])

    def dual_in_given_rows(self, dual: Vector) -> Vector:
        return spread(apply(self.change.transpose(), dual), self.rows, self.height)

    @cached_property
    def _program(self) -> tuple[Any, int, Array]:
        """All of the conic program but its right side, and the map that gives that side."""
        M = np.hstack([*map(floats, self.maps), floats(stack([self.interior]).transpose())])
        left, singular, _ = np.linalg.svd(M, full_matrices=False)
        whiten = left.T / singular[:, None]
        positive, where, weights, offset = [], [], [], 0
        for k in self.orders:
            position = {pair: offset + i for i, pair in enumerate(pairs(k))}
            positive += [i for (a, b), i in position.items() if a != b or k == 1]
            if k > 1:
                rows, columns, scales = conic.triangle(k)
                where += [position[pair] for pair in zip(columns, rows)]
                weights += list(scales)
            offset += len(position)
        data, count = [1.0] * len(positive) + weights, len(positive) + len(where)
        cones = sparse.csr_matrix((data, (range(count), positive + where)), (count, offset + 1))
        A = sparse.vstack([whiten @ M, -cones]).tocsc()
        return A, len(positive), whiten

    def solve(self, target: Vector, budget: Budget) -> Iterate | None:
        """In floating point."""
        if max(map(abs, [*target, *self.interior])) > 10**30:
            return None
        A, positive, whiten = self._program
        b, c = np.zeros(A.shape[0]), np.zeros(A.shape[1])
        b[: len(target)], c[-1] = whiten @ np.array(list(map(float, target))), -1.0
        psd = [k for k in self.orders if k > 1]
        solution = conic.solve(conic.Program(c, A, b, len(target), positive, psd), budget)
        if solution is None:
            return None
        values = iter(exact_vector(solution.x))
        blocks = [tuple(next(values) for _ in pairs(k)) for k in self.orders]
        dual = exact_vector(whiten.T @ solution.dual[: len(target)])
        return Iterate(next(values), blocks, dual, dyadic(1e-9))
