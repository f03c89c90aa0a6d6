"""What an LP's solution gains by giving its monomials other values than their true ones."""

from typing import NamedTuple

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Columns, Row, Stack
from certify.search.optimum.settings import SETTINGS


class Errors(NamedTuple):
    """In the units of the objective."""

    by_monomial: Array
    prices: Array
    """What a unit of violation is worth in each quadratic constraint, and last in the objective."""


class Pricing:
    """The quadratic constraints and the objective, which count as one more row."""

    def __init__(self, columns: Columns, rows: list[Row]) -> None:
        self.columns, objective = columns, columns.objective
        self.stack = stack = Stack([*rows, Row(objective.columns, -objective.data, None)])
        self.largest = np.zeros(len(stack.rows))
        np.maximum.at(self.largest, stack.row, np.abs(stack.data) * (stack.column >= columns.size))

    def errors(self, values: Array, x: Array, duals: Array, gap: float) -> Errors:
        """A violated row counts at its multiplier, and at a share of the gap even without one."""
        stack, true = self.stack, self.columns.true_values(x)
        excess, terms = values - true, stack.data * true[stack.column]
        excess[: self.columns.size] = 0
        at, sizes = stack.sums(terms), stack.sums(np.abs(terms) + 1e-3 * np.abs(stack.data))
        at[-1] += self.columns.costs @ values
        limit = SETTINGS.feasibility * sizes
        signs = (at < -limit) * 1.0 - (at > limit) * stack.is_equation
        gains = np.maximum(stack.data * excess[stack.column] * signs[stack.row], 0)
        violations, prices = np.abs(at * signs), np.append(np.abs(duals), 1)
        shares = violations / (sizes + 1e-300)
        shares[-1] = 0
        extra = max(float(prices @ violations), gap * min(shares.sum(), 1))
        extra *= SETTINGS.violation_share / (shares.sum() + 1e-300)
        worth = prices * violations + extra * shares
        gains *= (worth / (stack.sums(gains) + 1e-300))[stack.row]
        by_column = np.bincount(stack.column, gains, len(values))
        return Errors(by_column[self.columns.size :], self.largest * worth / (violations + 1e-300))


def by_variable(columns: Columns, errors: Array, x: Array, ends: Array, root: Array) -> Array:
    """Share out the monomials' errors. Of two factors, the one that was split less gets it all."""
    widths, whole = ends[1] - ends[0], root[1] - root[0]
    shares = widths / (np.where(np.isinf(whole), widths + 1 + np.abs(x), whole) + 1e-300)
    factors = np.array([columns.first, columns.second])
    shares = np.where(np.isinf(widths), 0.5, shares)[factors] + 1e-300
    gains = errors * shares / shares.max(axis=0)
    gains[1, : len(columns.squared)] = 0
    return np.bincount(factors.ravel(), gains.ravel(), columns.size)
