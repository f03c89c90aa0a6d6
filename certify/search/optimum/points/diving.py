"""Diving: round the variables that are nearest to integers, move back onto the rows, and repeat."""

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import FRACTIONAL
from certify.search.optimum.points.finder import Finder
from certify.search.optimum.region import Region


def dive(finder: Finder, draws: Array, region: Region, budget: Budget) -> Array:
    """From the first draw, with one step back wherever the rows cannot be met."""
    x, ends, is_integer = draws[0], region.ends.copy(), finder.problem.is_integer
    found = (
        finder.descent.nearest(x, ends, budget)
        if len(finder.forms)
        else np.where(is_integer, np.rint(x), x)
    )
    for _ in range(2 * len(x)):
        if found is None:
            break
        distances = np.abs(found - np.rint(found)) * is_integer
        if distances.max() <= FRACTIONAL:
            return np.clip(np.where(is_integer, np.rint(found), found), *region.ends)[None]
        # Rounding up first suits switches and choices, whose sums then push the others down.
        i = int(np.where(distances > FRACTIONAL, found % 1, -1).argmax())
        x, before, down = found, ends[:, i].copy(), np.floor(found[i])
        for at in (down + 1, down) if x[i] - down > 0.3 else (down, down + 1):
            ends[:, i] = before
            ends[int(at < x[i]), i] = at
            if (found := finder.descent.nearest(x, ends, budget)) is not None:
                break
    return draws[:0]
