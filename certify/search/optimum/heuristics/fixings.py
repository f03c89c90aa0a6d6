"""Points from the LP itself: it is exact once the integers and a factor of each product are fixed.

This is Undercover (Berthold and Gleixner 2014), by diving.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import FRACTIONAL
from certify.search.optimum.relaxations.linearised import Linearised

_MOST_SOLVES = 40


def covers(pairs: Iterable[tuple[int, int]], favoured: set[int]) -> list[set[int]]:
    """Sets of variables that meet every product: the likeliest, and then one that avoids it."""
    given, found = sorted(pairs), list[set[int]]()
    for _ in range(2):
        cover, left = {i for i, j in given if i == j}, given
        while left := [p for p in left if not cover.intersection(p)]:
            counts = Counter(i for pair in left for i in pair)
            cover.add(max(counts, key=lambda i: (i in favoured, counts[i])))
        found += [cover] * (cover not in found)
        favoured = {i for pair in given for i in pair} - cover
    return found


def _dived(bound: Linearised, ends: Array, x: Array, level: float, budget: Budget) -> Array | None:
    """Until the integers are whole, with one step back where that fails."""
    is_integer = bound.problem.is_integer
    for _ in range(_MOST_SOLVES):
        distances = np.abs(x - np.rint(x)) * is_integer
        if distances.max() <= FRACTIONAL:
            ends[:, is_integer] = np.rint(x[is_integer])
            return x
        i = int(np.where(distances > FRACTIONAL, x % 1, -1).argmax())
        before, down = ends[:, i].copy(), np.floor(x[i])
        for side, at in ((0, down + 1), (1, down)):
            ends[:, i], ends[side, i] = before, at
            if (found := bound.solve(ends, level, budget)) and found.value < level:
                x = found.x
                break
        else:
            return None
    return None


def by_fixings(
    bound: Linearised, ends: Array, x: Array, sets: list[set[int]], level: float, budget: Budget
) -> list[Array]:
    """From the LP's solution x. Each cover starts from the last point. They may be infeasible."""
    ends, points = ends.copy(), list[Array]()
    if (whole := _dived(bound, ends, x, level, budget)) is None:
        return points
    points.append(whole)
    for cover in map(sorted, sets):
        fixed = ends.copy()
        fixed[:, cover] = np.clip(points[-1], *ends)[cover]
        if found := bound.solve(fixed, np.inf, budget):
            points.append(found.x)
    return points
