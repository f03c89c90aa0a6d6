"""Diving: round the variables that are nearest to integers, move back onto the rows, and repeat."""

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import FRACTIONAL
from certify.search.optimum.heuristics.finder import Finder


def dive(finder: Finder, draws: Array, ends: Array, budget: Budget) -> Array:
    """From the first draw. Its whole values are held at first, which makes for a short dive."""
    x = draws[0]
    is_held = finder.problem.is_integer & (np.abs(x - np.rint(x)) <= FRACTIONAL)
    boxes = [np.where(is_held, np.rint(x), ends), ends.copy()] if is_held.any() else [ends.copy()]
    for box in boxes:
        if (found := _dived(finder, x, box, budget)) is not None:
            return np.clip(found, *ends)[None]
    return draws[:0]


def _dived(finder: Finder, x: Array, ends: Array, budget: Budget) -> Array | None:
    """With one step back wherever the rows cannot be met."""
    is_integer = finder.problem.is_integer
    found = (
        finder.descent.nearest(x, ends, budget)
        if len(finder.forms)
        else np.where(is_integer, np.rint(x), x)
    )
    for _ in range(2 * len(x)):
        if found is None or budget.left() <= 0:
            break
        distances = np.abs(found - np.rint(found)) * is_integer
        if distances.max() <= FRACTIONAL:
            return np.where(is_integer, np.rint(found), found)
        # Rounding up first suits switches and choices, whose sums then push the others down.
        i = int(np.where(distances > FRACTIONAL, found % 1, -1).argmax())
        x, before, down = found, ends[:, i].copy(), np.floor(found[i])
        for at in (down + 1, down) if x[i] - down > 0.3 else (down, down + 1):
            ends[:, i] = before
            ends[int(at < x[i]), i] = at
            if (found := finder.descent.nearest(x, ends, budget)) is not None:
                break
    return None
