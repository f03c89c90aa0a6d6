"""Exact multipliers, for the reasons that floats cannot vouch for.

Towards a missing bound, no slope at all may be left. And at a minimiser there is no room for any
rounding error. In both cases the slopes that are nearly zero are made zero, by a linear solve.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import product

import numpy as np
from flint import fmpq

from certify.checker.ranges import lowest_point
from certify.model.numbers import ZERO, Scalar, Vector, scalar
from certify.search.budget import Budget
from certify.search.exact.diophantine import dyadic, to_bits
from certify.search.exact.sparse_solve import solve_near
from certify.search.optimum.columns import Columns
from certify.search.optimum.problem import Problem
from certify.search.optimum.reasons import NOISE, Reason, Remainder, plane_factors
from certify.search.optimum.region import Region
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Box

Entries = dict[int, Scalar]  # by column

_GUESS_BITS = 44  # Of the multipliers that the solve leaves alone: nearly all that floats know.


class _Exactly:
    """A reason's rows and planes in exact numbers, with the values of fixed factors put in."""

    def __init__(self, reason: Reason, problem: Problem, columns: Columns, box: Box) -> None:
        self.reason, self.problem, self.columns, self.box = reason, problem, columns, box
        self.given = dict(box.given)
        self.parts = [self.folded(row.exact_entries()) for row in reason.rows]
        factors = (part.tolist() for part in plane_factors(columns, reason.planes))
        for monomial, i, s, j, t in zip((reason.planes >> 2).tolist(), *factors):
            u, v, sign = self.end(s, i) or 0, self.end(t, j) or 0, 1 - 2 * (s ^ t)
            plane = {0: u * v, i: -v, j: -u, columns.size + monomial: 1}
            self.parts.append({k: sign * value for k, value in plane.items()})
        scale, own = dyadic(reason.scale), self.folded(columns.objective.exact_entries())
        self.objective: Entries = {k: scale * t for k, t in own.items()} if scale else {}

    def end(self, upper: int, i: int) -> Scalar | None:
        value, position = self.box.ends.item(upper, i), self.box.facts.item(upper, i)
        if abs(value) == np.inf:
            return None
        if position in self.given:
            return self.given[position][2]
        if position < 0 and self.box.equations:
            return Region.of(self.problem).within((), self.box.equations).range_of(i)[upper]
        if position < Region.of(self.problem).first:
            return Region.of(self.problem).range_of(i)[upper]
        return scalar(dyadic(value))

    def factors(self, column: int) -> tuple[int, int]:
        k = column - self.columns.size
        return self.columns.first.item(k), self.columns.second.item(k)

    def folded(self, entries: Entries) -> Entries:
        if max(entries) < self.columns.first_product:
            return entries
        (low, high), found = self.box.ends, defaultdict[int, Scalar](int)
        for k, t in entries.items():
            if k >= self.columns.first_product:
                i, j = self.factors(k)
                if low[i] == high[i]:
                    k, t = j, t * (self.end(0, i) or 0)
                elif low[j] == high[j]:
                    k, t = i, t * (self.end(0, j) or 0)
            found[k] += t
        return found

    def weights(self, conditions: list[Entries]) -> list[fmpq] | None:
        """Return weights under which each of these combinations of columns has nothing left."""
        places = defaultdict[int, list[tuple[int, Scalar]]](list)
        for place, condition in enumerate(conditions):
            for k, t in condition.items():
                places[k].append((place, t))
        rows = [defaultdict[int, fmpq](fmpq) for _ in conditions]
        for number, part in enumerate([*self.parts, self.objective]):
            for k in part.keys() & places.keys():
                for place, t in places[k]:
                    rows[place][number] += t * part[k]
        right = [row.pop(len(self.parts), ZERO) for row in rows]
        guess = [to_bits(t, _GUESS_BITS) for t in self.reason.weights.tolist()]
        found = solve_near([{k: t for k, t in row.items() if t} for row in rows], right, guess)
        if found is None:
            return None
        is_free = [row.is_equation for row in self.reason.rows] + [False] * len(self.reason.planes)
        return found if all(t >= 0 or free for t, free in zip(found, is_free)) else None

    def least(self, weights: list[fmpq]) -> fmpq | None:
        """Return the least value of what these weights leave, as the checker finds it."""
        columns, left = self.columns, defaultdict[int, Scalar](int, self.objective)
        for m, part in zip(weights, self.parts):
            for k, t in part.items():
                left[k] -= m * t
        total = fmpq(left.pop(0, 0))
        own = {k: (0, t) for k, t in left.items() if k < columns.size and t}
        for k in (k for k, t in left.items() if k >= columns.size and t):
            i, j = self.factors(k)
            if i == j:
                own[i] = left[k], own.get(i, (0, 0))[1]  # type: ignore[assignment]
                continue
            ends = [[self.end(side, v) for side in (0, 1)] for v in (i, j)]
            if any(end is None for pair in ends for end in pair):
                return None
            total += min(left[k] * (u or 0) * (v or 0) for u, v in product(*ends))
        for i, (a, b) in own.items():
            x = lowest_point(a, b, self.end(0, i), self.end(1, i), i in self.problem.integer)
            if x is None:
                return None
            total += x * (a * x + b)
        return total


def _with(reason: Reason, weights: list[fmpq], flat: list[int]) -> Reason:
    return reason._replace(
        weights=np.array([float(t) for t in weights]),
        exact=[scalar(t) for t in weights],
        flat=np.array(flat, np.intp),
    )


def _nearly_zero(
    left: Remainder, columns: Columns, is_wanted: Callable[[int], bool], tolerance: float
) -> list[int]:
    """Return the products and the variables whose coefficients are nearly lost in the noise."""
    limit, found = tolerance / NOISE, list[int]()
    if len(left.i):
        is_small = np.abs(left.cross) <= limit * left.doubt
        own = (part[is_small].tolist() for part in (left.products, left.i, left.j))
        found += [k for k, i, j in zip(*own) if is_wanted(i) or is_wanted(j)]
    is_small = (np.abs(left.b) <= limit * left.error) & (left.a <= 0)
    return found + [i for i in left.variables[is_small].tolist() if is_wanted(i)]


def without_endless_slopes(
    reason: Reason, left: Remainder, problem: Problem, columns: Columns, box: Box, budget: Budget
) -> Reason | None:
    """Return the reason with exact weights, if some slopes towards missing bounds can vanish."""
    is_endless = np.isinf(box.ends[1] - box.ends[0])
    flat = _nearly_zero(left, columns, is_endless.item, SETTINGS.flat_slope)
    concave = left.variables[(left.a < 0) & is_endless[left.variables]].tolist()
    flat += [columns.places[i, i] for i in concave]
    if not flat:
        return None
    budget.spend(PRICES.exact_solve + PRICES.exact_term * (len(reason.weights) + len(flat)))
    weights = _Exactly(reason, problem, columns, box).weights([{k: 1} for k in flat])
    return None if weights is None else _with(reason, weights, flat)


def reaching(
    reason: Reason, z: Vector, level: fmpq, problem: Problem, columns: Columns, box: Box
) -> Reason | None:
    """Return the reason with exact weights that prove the level, which the point z attains."""
    exactly, left = _Exactly(reason, problem, columns, box), Remainder(reason, columns, box.ends)
    is_free = box.ends[0] < box.ends[1]
    curved = {i for i in left.variables[left.a != 0].tolist() if is_free[i]}
    for tolerance in (SETTINGS.flat_slope / 1000, SETTINGS.flat_slope):
        flat = [k for k in _nearly_zero(left, columns, is_free.item, tolerance) if k not in curved]
        conditions: list[Entries] = [{k: 1} for k in flat]
        for k in np.flatnonzero(left.a).tolist():
            i, a = left.variables.item(k), left.a.item(k)
            # A convex part is to be least at z, and a concave one as low at either end.
            is_smooth = a > 0 and i not in problem.integer
            twice = 2 * z[i] if is_smooth else (exactly.end(0, i) or 0) + (exactly.end(1, i) or 0)
            size = left.error[k] / NOISE + abs(a * float(twice))
            if i in curved and abs(left.b[k] + a * float(twice)) <= tolerance * size:
                conditions.append({i: 1, columns.places[i, i]: twice})
        if (weights := exactly.weights(conditions)) is None:
            continue
        least, floats = exactly.least(weights), problem.floats
        if least is not None and floats.offset + least * floats.unit >= level:
            return _with(reason, weights, flat)._replace(is_tight=True)
    return None
