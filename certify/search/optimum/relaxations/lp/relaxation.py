"""The LP at a node. It starts from its parent's rows and basis, and adds what is violated."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.numeric.warm_simplex import Basis, Status, WarmSimplex
from certify.search.optimum.columns import Columns, Row, Stack
from certify.search.optimum.reasons import FAR, NO_INDICES, Reason, corners, plane_factors
from certify.search.optimum.relaxations.lp.errors import Errors, Pricing
from certify.search.optimum.relaxations.lp.layout import Layout, plane_coefficients
from certify.search.optimum.relaxations.lp.tangents import Directions, square_tangent
from certify.search.optimum.settings import PRICES, SETTINGS

_FOR_GOOD = -(2**30)  # The age of a row that is never dropped.


class Pool:
    """The cuts that hold throughout a subtree, whether or not they are in the LP."""

    def __init__(self, rows: list[Row]) -> None:
        self.stack = stack = Stack(rows)
        self.norms = np.sqrt(stack.sums(stack.data**2 * (stack.column > 0)))

    def violated(self, values: Array, most: int) -> list[Row]:
        depths = self.stack.values(values) / self.norms
        deepest = np.flatnonzero(depths < -SETTINGS.least_cut_depth)
        deepest = deepest[np.argsort(depths[deepest], kind="stable")[:most]]
        return [self.stack.rows[k] for k in deepest.tolist()]


class Warm(NamedTuple):
    """What a node's LP starts from."""

    layout: Layout
    ages: Array
    """For each row, the number of nodes in a row at which it was slack."""
    basis: Basis | None = None
    pool: Pool | None = None


class Solution(NamedTuple):
    """An optimum of the LP. If that is unbounded, a distant point with the value −∞."""

    value: float
    x: Array
    values: Array
    """Of all the columns."""
    duals: Array
    errors: Array
    """By monomial: what the LP gains from its error, as far as only a split can mend that."""


class Relaxation:
    """One LP solver. `start` turns it to a node, and `warm` gives what the children start from."""

    def __init__(
        self, columns: Columns, quadratic: list[Row], linear: list[Row], directions: Directions
    ) -> None:
        self.columns, self.directions = columns, directions
        self.rows, self.quadratic_count = quadratic, len(quadratic)
        self.pricing = Pricing(columns, quadratic)
        self.set_rows(linear)

    def __getstate__(self) -> dict[str, object]:
        return {name: part for name, part in vars(self).items() if name != "simplex"}

    @cached_property
    def simplex(self) -> WarmSimplex:
        return WarmSimplex(self.columns.width)

    def _press(self, rows: list[Row]) -> None:
        """Note which way these rows push each monomial. Only that side needs its planes."""
        stack = Stack(rows)
        for way, is_pushed in enumerate((stack.data < 0, stack.data > 0)):
            self.is_pressed[way, stack.column[is_pushed | stack.is_equation[stack.row]]] = True
        planes = np.arange(4 * len(self.columns.first))
        i, s, j, t = plane_factors(self.columns, planes)
        is_wanted = self.is_pressed[s ^ t, self.columns.size + (planes >> 2)]
        self.planes = planes[is_wanted & ((i != j) | (s <= t))]

    def set_rows(self, linear: list[Row]) -> None:
        """Let these be the rows that follow the quadratic constraints in every LP."""
        self.rows = self.rows[: self.quadratic_count] + linear
        self.is_pressed = np.zeros((2, self.columns.width), bool)  # down, and up
        self._press([*self.rows, self.pricing.stack.rows[-1]])

    def cold(self, ends: Array) -> Warm:
        """Return the first LP: the model's rows, the planes, and some tangents."""
        columns, middle = self.columns, np.clip(np.clip(ends, -1e3, 1e3), *ends).mean(axis=0)
        convex = np.flatnonzero(self.is_pressed[0, columns.size : columns.first_product]).tolist()
        tangents = [square_tangent(columns, k, middle[columns.squared[k]]) for k in convex]
        along = self.directions.forms.values(middle).tolist()
        tangents += map(self.directions.tangent, range(len(along)), along)
        layout = Layout.of(columns, self.rows + tangents, self.planes)
        return Warm(layout, np.where(np.arange(len(layout)) < len(self.rows), _FOR_GOOD, 0))

    def start(self, warm: Warm, ends: Array) -> None:
        self.layout, self.ages, self.basis, self.pool = warm
        self.ends, self.is_loaded = ends, False

    def column_ends(self, ends: Array) -> Array:
        """Return the bounds of all columns. A product with an open factor has only its planes."""
        columns, count = self.columns, len(self.columns.squared)
        if not len(columns.first):
            return ends
        values = corners(ends, columns.first, columns.second)
        low, high = values.min(axis=0), values.max(axis=0)
        low[:count] = np.where(values[1, :count] > 0, low[:count], 0)
        if (is_open := np.isinf(ends[1] - ends[0])).any():
            is_open = is_open[columns.first] | is_open[columns.second]
            high[is_open], is_open[:count] = np.inf, False
            low[is_open] = -np.inf
        return np.concatenate([ends, [low, high]], axis=1)

    def _load(self, ends: Array, costs: Array) -> None:
        if self.is_loaded:
            self.basis = self.simplex.basis() or self.basis
        rows = self.layout.matrix(self.columns, ends)
        self.simplex.load(costs, self.column_ends(ends), rows, self.basis)
        self.ends, self.is_loaded = ends, True

    def add(self, rows: list[Row], planes: Array = NO_INDICES, for_good: bool = False) -> None:
        """Add rows to the LP. Their slacks join the basis."""
        new = Layout.of(self.columns, rows, planes)
        if not self.is_loaded:
            self._load(self.ends, self.columns.costs)
        self.simplex.add_rows(new.matrix(self.columns, self.ends))
        self.layout, self.basis = self.layout + new, None
        self.ages = np.append(self.ages, np.full(len(new), _FOR_GOOD if for_good else 0))

    def add_cuts(self, rows: list[Row]) -> None:
        """Add cuts to the LP, and to the pool, from which they return when they are violated."""
        self._press(rows)
        self.add(rows)
        self.pool = Pool((self.pool.stack.rows if self.pool else []) + rows)

    def solve(
        self, ends: Array, cutoff: float, rounds: int, budget: Budget, tangent_rounds: int = 1
    ) -> Solution | Status:
        """Solve, add what is violated, and repeat up to so many times."""
        self._load(ends, self.columns.costs)
        for left in range(rounds, -1, -1):
            budget.spend(PRICES.lp_round + PRICES.monomial * len(self.planes))
            match status := self.simplex.solve(budget):
                case Status.OPTIMAL:
                    values, duals = self.simplex.solution()
                    value, duals = self.simplex.value(), duals * self.layout.scales
                case Status.UNBOUNDED if (far := self._distant_point(budget)) is not None:
                    value, values, duals = -math.inf, far, np.zeros(len(self.layout))
                case _:
                    return status
            x = np.minimum(np.maximum(values[: self.columns.size], ends[0]), ends[1])
            found = Solution(value, x, values, duals, np.zeros(len(self.columns.first)))
            if value > cutoff:
                break
            rows, planes = list[Row](), NO_INDICES
            if len(self.columns.first):
                errors, rows = self._tangents(found, cutoff - value)
                if rounds - left >= tangent_rounds and self._is_fractional(x):
                    rows = []  # branching gains more than further tangents would
                found, planes = found._replace(errors=errors), self._violated_planes(values)
            if self.pool:
                budget.spend(PRICES.entry * len(self.pool.stack.data))
                rows += self.pool.violated(values, SETTINGS.cuts_from_pool)
            if not left or not (rows or len(planes)):
                break
            budget.spend(PRICES.new_rows + PRICES.new_row * len(rows))
            self.add(rows, planes)
        return found

    def _is_fractional(self, x: Array) -> bool:
        return bool((np.abs(x - np.rint(x))[self.columns.is_integer] > SETTINGS.integrality).any())

    def _distant_point(self, budget: Budget) -> Array | None:
        ends, costs = self.ends, self.columns.costs
        far, found = SETTINGS.distant + 100 * np.abs(ends[np.isfinite(ends)]).max(), None
        for own in (costs, 0 * costs):
            self._load(np.clip(ends, -far, far), own)
            if self.simplex.solve(budget) is Status.OPTIMAL:
                found = self.simplex.solution()[0]
                break
        self._load(ends, costs)
        return found

    def _violated_planes(self, values: Array) -> Array:
        if len(self.layout.plane_rows) == len(self.planes):
            return NO_INDICES
        columns, is_absent = self.columns, np.ones(4 * len(self.columns.first), bool)
        is_absent[self.layout.planes[self.layout.plane_rows]] = False
        planes = self.planes[is_absent[self.planes]]
        i, s, j, t = plane_factors(columns, planes)
        first, second, constants = plane_coefficients(columns, planes, self.ends)
        product = values[columns.size + (planes >> 2)]
        slacks = first * values[i] + second * values[j] + constants + (1 - 2 * (s ^ t)) * product
        return np.asarray(planes[slacks < -10 * SETTINGS.feasibility * (1 + np.abs(product))])

    def errors(self, found: Solution, gap: float) -> Errors:
        duals = found.duals[: self.quadratic_count]
        return self.pricing.errors(found.values, found.x, duals, gap if gap < FAR**0.5 else 1)

    def _tangents(self, found: Solution, gap: float) -> tuple[Array, list[Row]]:
        """Return the errors that tangents cannot mend, and the tangents that are worth a solve."""
        columns, directions, count = self.columns, self.directions, len(self.columns.squared)
        errors, prices = self.errors(found, gap)
        if not count:
            return errors, []
        x, squares = found.x[columns.squared], found.values[columns.size : columns.first_product]
        part = np.where(columns.is_integer[columns.squared], x - np.floor(x), 0)
        lacks = x * x + part * (1 - part) - squares
        is_lacking = lacks > SETTINGS.tangent_accuracy * (np.abs(squares) + 0.1)
        is_lacking &= self.is_pressed[0, columns.size : columns.first_product]
        gains = np.where(is_lacking, errors[:count], 0)
        errors[:count][squares < x * x] = 0
        if directions.directions:
            along = directions.forms.values(found.x)
            lacks = along * along - directions.squares.values(found.values)
            lacks *= lacks > SETTINGS.tangent_accuracy * (along * along + 0.1)
            gains = np.append(gains, lacks * directions.curvatures * prices[directions.owners])
        total = gains.sum()
        enough = SETTINGS.tangent_share * min(errors.sum(), gap)
        if total <= max(enough, SETTINGS.tangent_accuracy * abs(max(found.value, -1))):
            return errors, []
        wanted = np.flatnonzero(gains >= total / (4 * len(gains))).tolist()
        return errors, [
            square_tangent(columns, k, x[k])
            if k < count
            else directions.tangent(k - count, along[k - count])
            for k in wanted
        ]

    def reason(self, duals: Array, scale: float = 1) -> Reason:
        """Return these multipliers as a reason, less those that the checker can do without."""
        layout, columns = self.layout, self.columns
        is_used = (duals > 0) | ((duals < 0) & (layout.own.upper < np.inf))
        rows = np.flatnonzero(is_used & layout.is_named)
        if not len(columns.first):
            return Reason(scale, layout.rows[rows].tolist(), duals[rows])
        places = np.flatnonzero(is_used & (layout.planes >= 4 * len(columns.squared)))
        i, s, j, t = plane_factors(columns, layout.planes[places])
        is_free, ends = self.ends[0] < self.ends[1], self.ends
        places = places[is_free[i] & is_free[j] & np.isfinite(ends[s, i] * ends[t, j])]
        weights = duals[np.append(rows, places)]
        return Reason(scale, layout.rows[rows].tolist(), weights, layout.planes[places])

    def _is_solved(self, budget: Budget) -> bool:
        """Return whether the solver holds this LP's optimum. Other LPs may have come between."""
        if not self.is_loaded:
            self._load(self.ends, self.columns.costs)
            self.simplex.solve(budget)
        return self.simplex.is_optimal

    def ray(self) -> Array:
        """Return the multipliers that show why the last LP had no point."""
        ray = self.simplex.ray() * self.layout.scales
        return np.asarray(ray / (np.abs(ray).max(initial=0) or 1))

    def tableau(self, variables: Array, budget: Budget) -> list[Array]:
        """Return for each of these that is basic the rows' multipliers that isolate it."""
        if not self._is_solved(budget):
            return []
        return [weights * self.layout.scales for weights in self.simplex.tableau(variables)]

    def drop_idle_rows(self, duals: Array, at_once: bool, budget: Budget) -> None:
        """Let the slack rows age, and drop the old ones once there are enough of them."""
        age, least = (0, 1) if at_once else (SETTINGS.oldest_row, SETTINGS.least_dropped)
        if len(duals) != len(self.ages):
            return
        self.ages = np.where(duals == 0, self.ages + 1, np.minimum(self.ages, 0))
        if np.count_nonzero(is_old := self.ages > age) < least or not self._is_solved(budget):
            return
        slacks = self.simplex.row_values() - self.layout.matrix(self.columns, self.ends).lower
        is_old &= slacks > SETTINGS.integrality
        self.simplex.drop_rows(np.flatnonzero(is_old))
        self.layout, self.ages, self.basis = self.layout.only(~is_old), self.ages[~is_old], None

    def warm(self) -> Warm:
        basis = self.simplex.basis() if self.is_loaded else None
        return Warm(self.layout, self.ages, basis or self.basis, self.pool)

    @contextmanager
    def aside(self) -> Iterator[Warm]:
        """Come back to the present rows and basis, after solving other LPs."""
        warm, ends = self.warm(), self.ends
        try:
            yield warm
        finally:
            self.start(warm, ends)

    def probe(self, warm: Warm, ends: Array, budget: Budget) -> float:
        """Return an estimate of the value on another box, for strong branching."""
        self.start(warm, ends)
        self._load(ends, self.columns.costs)
        budget.spend(PRICES.lp_round / 2)
        match self.simplex.solve(budget, SETTINGS.probe_pivots):
            case Status.INFEASIBLE:
                return math.inf
            case Status.UNBOUNDED:
                return -math.inf
        return self.simplex.value()

    def extreme(self, ends: Array, costs: Array, budget: Budget) -> tuple[Array, Array] | Status:
        """Return the point and the multipliers for other costs."""
        self._load(ends, costs)
        budget.spend(PRICES.lp_round / 2)
        if (status := self.simplex.solve(budget, is_primal=True)) is not Status.OPTIMAL:
            return status
        values, duals = self.simplex.solution()
        return values[: self.columns.size], duals * self.layout.scales

    def linear_rows(self) -> Array:
        """Return the places of the rows without monomials."""
        layout, size = self.layout, self.columns.size
        last = np.append(0, layout.own.places)[layout.own.starts + layout.lengths]
        return np.flatnonzero(layout.is_named & (layout.lengths > 0) & (last < size))
