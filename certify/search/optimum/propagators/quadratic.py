"""Bounds from a quadratic row. Its products give way to planes, which leaves a sum of parabolas."""

import numpy as np

from certify.search.answers import EMPTY
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Columns, Row
from certify.search.optimum.propagators.parabolas import Cutoff, Parabola, probes, tightened_by
from certify.search.optimum.propagators.sides import Side, negated, sides_of
from certify.search.optimum.reasons import FAR, NOISE
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Box, Closed, Tightened


def _plane_sides(t: Array, P: Array, Q: Array) -> tuple[Array, Array]:
    """Return the sides of a plane below t·p·q that is exact where p is as in the lowest corner."""
    is_opposite = t < 0
    if np.isfinite(P.sum() + Q.sum()):
        lowest = np.minimum(t * Q[0] * P, t * Q[1] * P)
        s = lowest[1] < lowest[0]
        return s, s ^ is_opposite
    P, Q = np.maximum(np.minimum(P, FAR), -FAR), np.maximum(np.minimum(Q, FAR), -FAR)
    lowest = np.minimum(t * Q[0] * P, t * Q[1] * P)
    is_finite = np.maximum(np.abs(P), np.abs(np.where(is_opposite, Q[::-1], Q))) < FAR
    s = np.where(is_finite[0] == is_finite[1], lowest[1] < lowest[0], is_finite[1])
    return s, s ^ is_opposite


class QuadraticPropagator:
    """All quadratic rows at once, and the objective if it has squares but no products.

    A *slot* is one variable in one side of a row. The constant has a slot too.
    """

    def __init__(self, columns: Columns, rows: list[Row]) -> None:
        self.columns, size = columns, columns.size
        sides = sides_of([row for row in rows if row.columns[-1] >= size])
        with_products = [side for side in sides if side.row.columns[-1] >= columns.first_product]
        self.sides = sides + with_products  # again, with planes that are exact in the other factor
        self.has_objective = size <= columns.objective.columns[-1] < columns.first_product
        if self.has_objective:
            self.sides.append(Side(columns.objective, 0))
        if not self.sides:
            return
        stack = negated(self.sides)
        i = np.append(np.arange(size), columns.first)[stack.column]
        j = np.append(np.arange(size), columns.second)[stack.column]
        is_product, is_square = i != j, (i == j) & (stack.column >= size)
        is_swapped = stack.row >= len(sides)
        self.is_swapped, self.planes = is_swapped[is_product], np.zeros(0, np.intp)
        self.p, self.q = (np.where(is_swapped, *pair)[is_product] for pair in ((j, i), (i, j)))
        self.t, self.product_row = stack.data[is_product], stack.row[is_product]
        self.first_products = np.searchsorted(self.product_row, np.arange(len(self.sides) + 1))
        keys = [stack.row * size + j, *[self.product_row * size + k for k in (self.p, self.q, 0)]]
        slots, places = np.unique(np.concatenate(keys), return_inverse=True)
        self.row, self.variable = np.divmod(slots, size)
        self.starts = np.flatnonzero(self.variable == 0)
        own, self.places = places[: len(i)], places[len(i) :]
        a = np.bincount(own, stack.data * is_square, len(slots))
        self.a = a - NOISE * np.abs(a)
        self.b = np.bincount(own, stack.data * (stack.column < size), len(slots))

    def _slopes(self, ends: Array) -> tuple[Array, Array, Array]:
        """Return each slot's slope and its error, and the rows with a product that has no plane."""
        if not len(self.t):
            return self.b.copy(), NOISE * np.abs(self.b), self.product_row
        P, Q = ends[:, self.p], ends[:, self.q]
        s, t = _plane_sides(self.t, P, Q)
        self.planes = np.where(self.is_swapped, 2 * t + s, 2 * s + t)
        u, v = np.where(s, P[1], P[0]), np.where(t, Q[1], Q[0])
        v[P[0] == P[1]] = 0
        u[(Q[0] == Q[1]) & (P[0] < P[1])] = 0
        is_missing = np.isinf(u) | np.isinf(v)
        u[is_missing] = v[is_missing] = 0
        terms, count = (self.t * [v, u, -u * v]).ravel(), len(self.b)
        sizes = np.abs(self.b) + np.bincount(self.places, np.abs(terms), count)
        slopes = self.b + np.bincount(self.places, terms, count)
        return slopes, NOISE * sizes, self.product_row[is_missing]

    def _reason(self, k: int) -> Side:
        """Return a side with the planes of the last pass."""
        planes = self.planes[self.first_products[k] : self.first_products[k + 1]]
        return Side(*self.sides[k][:2], planes.tolist())

    def propagate(self, box: Box, cutoff: Cutoff, budget: Budget) -> Tightened | Closed | None:
        if not self.sides:
            return None
        budget.spend(PRICES.quadratic_pass + 5 * PRICES.entry * len(self.b))
        a, (b, error, without_planes) = self.a, self._slopes(box.ends)
        if self.has_objective:
            b[self.starts[-1]] = -min(cutoff.value, FAR)
        is_integer, x = self.columns.is_integer, np.empty((5, len(a)))
        x[:2] = np.maximum(np.minimum(box.ends, FAR), -FAR)[:, self.variable]
        x[2] = np.minimum(np.maximum(np.divide(b, -2 * a, out=0 * a, where=a > 0), x[0]), x[1])
        x[3:] = probes(box.ends, is_integer, SETTINGS.propagation_worth)[:, self.variable]
        values = x * (a * x + b) - np.abs(x) * error
        least = values[:3].min(axis=0)
        is_endless = least < -(FAR**0.5)
        least[is_endless] = 0
        total, size = (np.add.reduceat(part, self.starts) for part in (least, np.abs(least)))
        endless = np.add.reduceat(is_endless, self.starts, dtype=np.intp)
        endless[without_planes] = 2
        excess = total - NOISE * size
        if len(violated := np.flatnonzero((excess > 0) & (endless == 0))):
            side = self._reason(violated[0])
            return Closed(side, EMPTY if side.sign else cutoff.exact)
        caps = least - excess[self.row]
        is_usable = (endless[self.row] == is_endless) & (self.variable > 0)
        upper, hits = np.nonzero((values[3:] > caps) & is_usable)
        if not len(hits):
            return None
        budget.spend(PRICES.linear_pass + PRICES.bound * len(hits))
        rows = self.row[hits]
        # As in x·y = 0 with y ≥ 1: where all else is exactly 0, so is the bound.
        is_exact = (size[rows] == 0) & (a[hits] == 0) & (np.abs(b[hits]) > error[hits])
        is_cutoff = self.has_objective & (rows == len(self.sides) - 1)
        own = (part[hits].tolist() for part in (self.variable, a, b, error, caps))
        known = {row: self._reason(row) for row in set(rows.tolist())}
        reasons = [known[row] for row in rows.tolist()]
        found = map(Parabola, *own, reasons, (is_exact & ~is_cutoff).tolist())
        level = cutoff.exact if is_cutoff.any() else EMPTY
        return tightened_by(zip(upper.tolist(), found), box, is_integer, level)
