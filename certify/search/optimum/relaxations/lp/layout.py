"""The rows of one node's LP. A child starts from its parent's, and most never change them."""

from functools import cached_property

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.numeric.warm_simplex import Matrix
from certify.search.optimum.columns import Columns, Row, Stack
from certify.search.optimum.reasons import NO_INDICES, plane_factors

NO_PLANE = -1


def plane_coefficients(columns: Columns, planes: Array, ends: Array) -> tuple[Array, Array, Array]:
    """Return the slopes in both factors and the constant. That is ∞ if an end is missing."""
    i, s, j, t = plane_factors(columns, planes)
    u, v, sign = ends[s, i], ends[t, j], 1.0 - 2 * (s ^ t)
    constants = sign * u * v
    if not np.isfinite(constants).all():
        is_fixed = ends[0] == ends[1]  # then the other factor needs no end
        u, v = np.where(is_fixed[j] & np.isinf(u), 0, u), np.where(is_fixed[i] & np.isinf(v), 0, v)
        is_missing = np.isinf(u) | np.isinf(v)
        u[is_missing] = v[is_missing] = 0
        constants = np.where(is_missing, np.inf, sign * u * v)
    return -sign * v, -sign * u, constants


class Layout:
    """Rows, and planes, whose coefficients follow the box. Each is scaled by a power of two."""

    def __init__(
        self, rows: Array, planes: Array, lengths: Array, own: Matrix, scales: Array
    ) -> None:
        self.rows, self.planes, self.lengths = rows, planes, lengths
        self.own, self.scales = own, scales

    @staticmethod
    def of(columns: Columns, rows: list[Row], planes: Array = NO_INDICES) -> "Layout":
        stack, count = Stack(rows), len(planes)
        is_slope, largest = stack.column > 0, np.zeros(len(rows))
        np.maximum.at(largest, stack.row, np.abs(stack.data) * is_slope)
        scales = np.ldexp(1.0, 1 - np.frexp(largest)[1])
        data = stack.data * scales[stack.row]
        i, s, j, t = plane_factors(columns, planes)
        is_used = np.array([i > 0, i != j, i > 0]).T  # a square has one factor
        index = np.array([i, j, columns.size + (planes >> 2)]).T[is_used]
        value = np.array([0.0 * i, 0.0 * i, 1.0 - 2 * (s ^ t)]).T[is_used]
        lengths = np.append(stack.lengths - 1, is_used.sum(axis=1))
        lower = np.append(-data[stack.starts], np.zeros(count))
        own = Matrix(
            _starts(lengths),
            np.append(stack.column[is_slope], index).astype(np.int32),
            np.append(data[is_slope], value),
            lower,
            np.where(np.append(stack.is_equation, np.zeros(count, bool)), lower, np.inf),
        )
        objects = np.empty(len(lengths), object)
        objects[: len(rows)] = rows
        numbers = np.append(np.full(len(rows), NO_PLANE), planes)
        return Layout(objects, numbers, lengths, own, np.append(scales, np.ones(count)))

    def __len__(self) -> int:
        return len(self.rows)

    def __add__(self, other: "Layout") -> "Layout":
        lengths = np.append(self.lengths, other.lengths)
        own = Matrix(_starts(lengths), *map(np.append, self.own[1:], other.own[1:]))
        rows, planes = np.append(self.rows, other.rows), np.append(self.planes, other.planes)
        return Layout(rows, planes, lengths, own, np.append(self.scales, other.scales))

    def only(self, is_kept: Array) -> "Layout":
        entries, lengths = np.repeat(is_kept, self.lengths), self.lengths[is_kept]
        _, index, value, lower, upper = self.own
        own = Matrix(
            _starts(lengths), index[entries], value[entries], lower[is_kept], upper[is_kept]
        )
        return Layout(self.rows[is_kept], self.planes[is_kept], lengths, own, self.scales[is_kept])

    @cached_property
    def plane_rows(self) -> Array:
        return np.flatnonzero(self.planes != NO_PLANE)

    @cached_property
    def is_named(self) -> Array:
        """Whether each is a row that a leaf must list."""
        return np.array([row is not None and row.terms is not None for row in self.rows], bool)

    def matrix(self, columns: Columns, ends: Array) -> Matrix:
        """Return the rows for a box."""
        if not len(places := self.plane_rows):
            return self.own
        first, second, constants = plane_coefficients(columns, self.planes[places], ends)
        value, lower, starts = self.own.value.copy(), self.own.lower.copy(), self.own.starts[places]
        value[starts] = first
        value[starts + self.lengths[places] - 2] += second
        lower[places] = -constants
        return self.own._replace(value=value, lower=lower)


def _starts(lengths: Array) -> Array:
    return np.asarray(np.cumsum(lengths) - lengths, np.int32)
