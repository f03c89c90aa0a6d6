"""A quadratic and rows as floats, with numpy alone. Variables keep their own units."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from certify.model.linalg import nonzeros
from certify.model.numbers import Matrix, Vector
from certify.search.numeric.floats import Array, Units, magnitude

_LARGEST = 1e100


def null_space(H: Array) -> Array:
    """Orthonormal columns. Rows may differ in size."""
    _, sizes, right = np.linalg.svd(H / (np.abs(H).max(axis=1, keepdims=True, initial=0) + 1e-300))
    return np.asarray(right[(sizes > 1e-10).sum() :].T)


class Objective(Units):
    """The floats are those of (f − offset) / unit."""

    def __init__(self, f: Matrix) -> None:
        entries = [(i, j, t) for i, row in enumerate(f) for j, t in nonzeros(row) if j >= max(i, 1)]
        self.size, self.offset, self.unit = len(f), f[0][0], magnitude(t for _, _, t in entries)
        self.first, self.second = np.array([e[:2] for e in entries], np.intp).reshape(-1, 2).T
        self.entries = np.array([float(t / self.unit) for _, _, t in entries])
        self.data = self.entries * (1 + (self.first != self.second))
        self.own = self.first, self.second, self.data

    @cached_property
    def F(self) -> Array:
        """The whole symmetric matrix."""
        F = np.zeros((self.size, self.size))
        F[self.first, self.second] = F[self.second, self.first] = self.entries
        return F

    def terms(self, x: Array) -> Array:
        return np.asarray(self.data * x[self.first] * x[self.second])

    @cached_property
    def seems_convex(self) -> bool:
        return bool(np.linalg.eigvalsh(self.F[1:, 1:])[0] > -1e-10 * np.abs(self.F[1:, 1:]).max())

    def value(self, x: Array) -> float:
        return float(self.terms(x).sum())


class Forms:
    """Rows by their entries. Equation k has the number ~k. Raises OverflowError on huge ones."""

    def __init__(self, forms: Mapping[int, Vector], size: int) -> None:
        self.numbers, self.size = list(forms), size
        rows = list(map(nonzeros, forms.values()))
        self.row = np.repeat(np.arange(len(rows)), np.array(list(map(len, rows)), np.intp))
        self.column = np.array([j for g in rows for j, _ in g], np.intp)
        self.data = np.array([float(t) for g in rows for _, t in g])
        self.is_equation = np.array(self.numbers, np.intp) < 0
        if np.abs(np.log(np.abs(self.data))).max(initial=0) > np.log(_LARGEST):
            raise OverflowError

    def __len__(self) -> int:
        return len(self.numbers)

    @cached_property
    def dense(self) -> Array:
        result = np.zeros((len(self), self.size))
        result[self.row, self.column] = self.data
        return result

    def sums(self, entries: Array) -> Array:
        return np.bincount(self.row, entries, len(self))

    def slacks(self, x: Array) -> Array:
        """Each row's value, over the size of its terms."""
        terms = self.data * x[self.column]
        return np.asarray(self.sums(terms) / self.sums(np.abs(terms) + np.abs(self.data)))

    def violation(self, x: Array) -> float:
        slacks = self.slacks(x)
        return float(np.where(self.is_equation, np.abs(slacks), -slacks).max(initial=0))
