"""Activity-based bounds: a linear row leaves each variable only what the others cannot take."""

import numpy as np

from certify.search.answers import EMPTY
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Columns, Row
from certify.search.optimum.propagators.parabolas import (
    SHORT_GRID,
    Cutoff,
    Parabola,
    probes,
    tightened_by,
)
from certify.search.optimum.propagators.sides import Side, negated, sides_of
from certify.search.optimum.reasons import FAR, NOISE
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Box, Closed, Tightened

_SHORT_SUM = 2.0**40  # Short numbers whose sizes sum to less than this add up exactly.


class LinearPropagator:
    """All linear rows at once, and the objective if it is linear."""

    def __init__(self, columns: Columns, rows: list[Row]) -> None:
        self.columns = columns
        self.sides = sides_of([row for row in rows if row.columns[-1] < columns.size])
        self.has_objective = columns.objective.columns[-1] < columns.size
        if self.has_objective:
            self.sides.append(Side(columns.objective, 0))
        self.stack = stack = negated(self.sides)
        self.is_whole = np.array([side.row.is_whole and side.sign != 0 for side in self.sides])
        self.lowest = (stack.data < 0) * columns.size + stack.column
        self.highest = (stack.data >= 0) * columns.size + stack.column

    def propagate(self, box: Box, cutoff: Cutoff, budget: Budget) -> Tightened | Closed | None:
        stack, is_integer = self.stack, self.columns.is_integer
        if not self.sides:
            return None
        budget.spend(PRICES.linear_pass + PRICES.entry * len(stack.data))
        least = stack.data * box.ends.ravel()[self.lowest]
        if self.has_objective:
            least[stack.starts[-1]] = -cutoff.value
        is_endless = least < -FAR
        least[is_endless] = 0
        total, size = (np.add.reduceat(part, stack.starts) for part in (least, np.abs(least)))
        endless = np.add.reduceat(is_endless, stack.starts, dtype=np.intp)
        excess = total - NOISE * size
        if len(violated := np.flatnonzero((excess > 0) & (endless == 0))):
            side = self.sides[violated[0]]
            return Closed(side, EMPTY if side.sign else cutoff.exact)
        wanted = probes(box.ends, is_integer, SETTINGS.propagation_worth).ravel()[self.highest]
        hits = np.flatnonzero(stack.data * wanted - least > -excess[stack.row])
        hits = hits[(endless[stack.row[hits]] == is_endless[hits]) & (stack.column[hits] > 0)]
        if not len(hits):
            return None
        budget.spend(PRICES.linear_pass + PRICES.bound * len(hits))
        rows, variables, slopes = stack.row[hits], stack.column[hits], stack.data[hits]
        is_exact = np.zeros(len(hits), bool)
        if not is_integer[variables].all():
            is_exact = self._exact_sums(box.ends, hits) & (size[rows] < _SHORT_SUM)
        caps = least[hits] - np.where(is_exact, total[rows], excess[rows])
        parts = (part.tolist() for part in (variables, slopes, caps, rows, is_exact))
        found = (
            (int(b > 0), Parabola(i, 0, b, 0, cap, self.sides[row], exact))
            for i, b, cap, row, exact in zip(*parts)
        )
        uses_cutoff = self.has_objective and rows[-1] == len(self.sides) - 1
        return tightened_by(found, box, is_integer, cutoff.exact if uses_cutoff else EMPTY)

    def _exact_sums(self, ends: Array, entries: Array) -> Array:
        """Return for each entry whether floats have summed its row without any error."""
        stack = self.stack
        scaled = ends.ravel() * SHORT_GRID
        at = scaled[self.lowest]
        is_zero = (at == 0) | (stack.data == 0) | np.isinf(at)
        is_inexact = ~is_zero & ((at != np.rint(at)) | ~self.is_whole[stack.row])
        is_exact = ~np.logical_or.reduceat(is_inexact, stack.starts)
        if self.has_objective:
            is_exact[-1] = False
        return np.asarray(is_exact[stack.row[entries]])
