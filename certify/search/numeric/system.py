"""Linear and quadratic constraints as floats, by their terms. Points are rows (1, x)."""

from collections.abc import Sequence

import numpy as np

from certify.model.constraints import Constraint
from certify.search.numeric.floats import Array

_LARGEST = 1e100


class System:
    """Term k is data[k]·z[first[k]]·z[second[k]], in constraint row[k]."""

    def __init__(self, constraints: Sequence[Constraint], size: int) -> None:
        self.size, self.count = size, len(constraints)
        self.row = np.repeat(
            np.arange(self.count), np.array([len(c.terms) for c in constraints], np.intp)
        )
        pairs = np.array([term[:2] for c in constraints for term in c.terms], np.intp)
        self.first, self.second = pairs.reshape(-1, 2).T
        self.data = np.array([float(t) for c in constraints for _, _, t in c.terms])
        self.is_equation = np.array([c.is_equation for c in constraints], bool)
        self.is_linear = self.sums(self.first) == 0
        self.is_bound = self.is_linear & (self.sums(self.second > 0) == 1)
        if np.abs(self.data).max(initial=0) > _LARGEST:
            raise OverflowError("a constraint is too large for floats")

    def sums(self, terms: Array) -> Array:
        return np.bincount(self.row, terms, self.count)

    def values(self, x: Array) -> Array:
        return self.sums(self.data * x[self.first] * x[self.second])

    def sizes(self, x: Array, units: Array) -> Array:
        """Of the terms, where no variable counts as less than its unit."""
        size = np.maximum(np.abs(x), units)
        return self.sums(np.abs(self.data) * size[self.first] * size[self.second]) + 1e-300

    def slacks(self, x: Array, units: Array) -> Array:
        """Relative to the sizes. An equation's is never positive."""
        slacks = self.values(x) / self.sizes(x, units)
        return np.where(self.is_equation, -np.abs(slacks), slacks)

    def jacobian(self, x: Array) -> Array:
        """Its first column is zero."""
        places = self.row * self.size + np.stack([self.first, self.second])
        entries = self.data * x[np.stack([self.second, self.first])]
        J = np.bincount(places.ravel(), entries.ravel(), self.count * self.size)
        J = J.reshape(self.count, self.size).astype(float)
        J[:, 0] = 0
        return J

    def matrix(self, weights: Array) -> Array:
        """The symmetric one of this combination."""
        places = self.first * self.size + self.second
        upper = np.bincount(places, self.data * weights[self.row], self.size**2)
        return np.asarray((upper := upper.reshape(self.size, -1)) + upper.T) / 2


def units_of(ends: Array) -> Array:
    """What counts as a small value of each variable: 1, unless its whole range is smaller."""
    reach = np.abs(ends).max(axis=0)
    return np.where(reach > 0, np.minimum(reach, 1), 1)
