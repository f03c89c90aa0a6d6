"""Why a box is empty, or a bound holds: float multipliers, and what they leave of the objective.

A reason becomes a `ranges` node if the proof comes to need it. Until then `Remainder` foresees
the checker's verdict, with every rounding error of floats counted against the reason.
"""

import math
from typing import NamedTuple

import numpy as np

from certify.model.numbers import Scalar
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Columns, Row

NOISE = 2.0**-43
"""Of the size of its terms: more than any sum of floats here can be off by."""
FAR = 1e40
"""What stands for a missing bound, so that 0 times it is 0."""

NO_INDICES = np.zeros(0, np.intp)


class Reason(NamedTuple):
    """`scale` times the objective, less multiples of rows and of McCormick's planes."""

    scale: float
    rows: list[Row]
    weights: Array
    """Of the rows, and then of the planes."""
    planes: Array = NO_INDICES
    exact: list[Scalar] | None = None
    """The weights, where they may not be rounded."""
    flat: Array = NO_INDICES
    """The columns of which the exact weights leave nothing."""
    is_tight: bool = False
    """Whether it has no room at all, so that only exact arithmetic shows it to hold."""


def plane_factors(columns: Columns, planes: Array) -> tuple[Array, Array, Array, Array]:
    """Return i, s, j and t. Plane 4m + 2s + t is side s of xᵢ times side t of xⱼ, in monomial m."""
    monomials = planes >> 2
    return columns.first[monomials], planes >> 1 & 1, columns.second[monomials], planes & 1


def entries_of(reason: Reason, columns: Columns, ends: Array) -> tuple[Array, Array, Array]:
    """Return the columns and coefficients of all that is taken off, and the weight of each."""
    rows, count = reason.rows, len(reason.rows)
    places = [NO_INDICES, *[row.columns for row in rows]]
    data = [np.zeros(0), *[row.data for row in rows]]
    owners = (
        [np.repeat(np.arange(count), [len(row.data) for row in rows])] if rows else [NO_INDICES]
    )
    if len(reason.planes):
        i, s, j, t = plane_factors(columns, reason.planes)
        u, v, sign = ends[s, i], ends[t, j], 1.0 - 2 * (s ^ t)
        places += [0 * i, i, j, columns.size + (reason.planes >> 2)]
        data += [sign * u * v, -sign * v, -sign * u, sign]
        owners += [np.arange(count, len(reason.weights))] * 4
    return np.concatenate(places), np.concatenate(data), np.concatenate(owners)


def corners(ends: Array, i: Array, j: Array) -> Array:
    """Return the four products of the ends of xᵢ and xⱼ, as rows."""
    near = np.maximum(np.minimum(ends, FAR), -FAR)
    return np.asarray((near[:, None, i] * near[:, j]).reshape(4, -1))


class Remainder:
    """What a reason leaves: a·x² + b·x in each of its variables, products, and a constant.

    The true slopes are within `error` of b, and the true products within `doubt` of `cross`.
    """

    def __init__(self, reason: Reason, columns: Columns, ends: Array) -> None:
        places, data, owners = entries_of(reason, columns, ends)
        taken, size = data * reason.weights[owners], columns.size
        left = reason.scale * columns.costs - np.bincount(places, taken, columns.width)
        errors = np.bincount(places, np.abs(taken), columns.width) + 0.0
        errors = NOISE * (errors + reason.scale * np.abs(columns.costs))
        self.folded = self.i = self.j = NO_INDICES
        if columns.width > columns.first_product:
            self._take_products(columns, ends, left, errors, reason.flat)
        left[reason.flat] = errors[reason.flat] = 0
        self.constant = float(left[0] - errors[0])
        squares, a = slice(size, columns.first_product), np.zeros(size)
        a[columns.squared] = left[squares] - errors[squares]
        errors[0] = 0
        self.variables = used = np.flatnonzero(errors[:size] + np.abs(a))
        self.a, self.b, self.error = a[used], left[used], errors[used]
        self.is_integer = columns.is_integer[used]
        self.ends = np.maximum(np.minimum(ends[:, used], FAR), -FAR)
        self.least = self.least_on(self.ends)
        self.least_products = self.least_products_on(ends)
        total = self.constant + float(self.least.sum() + self.least_products.sum())
        self.value = total if total > -(FAR**0.5) else -math.inf

    def _take_products(
        self, columns: Columns, ends: Array, left: Array, errors: Array, flat: Array
    ) -> None:
        """A product with a fixed variable goes into the other's slope, as in the checker."""
        start = columns.first_product
        errors[flat[flat >= start]] = 0
        used = np.flatnonzero(errors[start:]) + start
        i, j = columns.first[used - columns.size], columns.second[used - columns.size]
        is_fixed = ends[0] == ends[1]
        if (is_folded := is_fixed[i] | is_fixed[j]).any():
            fixed = np.where(is_fixed[i], i, j)[is_folded]
            others, own = (i + j)[is_folded] - fixed, used[is_folded]
            np.add.at(left, others, left[own] * ends[0, fixed])
            np.add.at(errors, others, errors[own] * np.abs(ends[0, fixed]))
            self.folded, used, i, j = fixed, used[~is_folded], i[~is_folded], j[~is_folded]
        self.products, self.i, self.j = used, i, j
        self.cross, self.doubt = left[used], errors[used]

    def at(self, x: Array) -> Array:
        """Return the least that each variable's part can be at its value in x."""
        return np.asarray(x * (self.a * x + self.b) - np.abs(x) * self.error)

    @property
    def vertices(self) -> Array:
        """Where each convex part is least. For the others it is 0."""
        return np.divide(self.b, -2 * self.a, out=np.zeros(len(self.a)), where=self.a > 0)

    def least_on(self, ends: Array) -> Array:
        least = self.at(ends).min(axis=0)
        if not self.a.any():
            return np.asarray(least)
        inside = self.vertices
        inside = np.where(self.is_integer, np.rint(inside), inside)
        return np.asarray(np.minimum(least, self.at(np.clip(inside, ends[0], ends[1]))))

    def least_products_on(self, ends: Array) -> Array:
        """Return each product's least value. The checker wants all four of its ends."""
        if not len(self.i):
            return np.zeros(0)
        values = corners(ends, self.i, self.j)
        least = (self.cross * values - self.doubt * np.abs(values)).min(axis=0)
        is_endless = np.isinf(ends[1] - ends[0])
        return np.where(is_endless[self.i] | is_endless[self.j], -FAR, least)
