"""Mixed-integer rounding cuts: from single rows, and from the tableau's, which gives Gomory's."""

from collections.abc import Iterable

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.lifted import LEAST_VIOLATION, Separation
from certify.search.optimum.cuts.split_cut import SplitCut

_DIVISORS, _MOST_CUTS = 4, 30
_LEAST_FRACTION, _LARGEST = 0.02, 1e6  # beyond these a cut is weak, or too large for floats
_TRY = 90  # work


def _rounded(view: Separation, y: Array) -> tuple[float, SplitCut] | None:
    """From Σ y·(row − slack) = 0, with each variable measured from its nearer bound."""
    forms, x, (low, high), whole = view.forms, view.x, view.region.ends, view.problem.is_integer

    def combined(weights: Array) -> Array:
        return np.bincount(forms.column, forms.data * weights[forms.row], len(x))

    g, sign = combined(y), np.where(x - low <= high - x, 1, -1)
    end = np.where(np.abs(g) > 1e-12, np.where(sign > 0, low, high), 0)
    a, side = -g * sign * (np.abs(g) > 1e-12), g @ end
    a[0], part = 0, side % 1
    if not (_LEAST_FRACTION < part < 1 - _LEAST_FRACTION and np.abs(a).max() < _LARGEST):
        return None
    inside = np.minimum(y, 0) * ~forms.is_equation  # the slacks that stay in the cut
    kept = np.where(
        whole, np.floor(a) + np.maximum(a % 1 - part, 0) / (1 - part), np.minimum(a, 0) / (1 - part)
    )
    form, gap = -kept * sign, np.where(whole, np.floor(a) + (a % 1 > part), 0) * sign
    form[0], gap[0] = np.floor(side) - form @ end, -np.floor(side) - gap @ end
    form -= combined(inside) / (1 - part)
    below, above = np.append(-inside / (1 - part), 1), np.append(y - inside, part) / (1 - part)
    return -(form @ x) / (np.linalg.norm(form[1:]) + 1e-9), SplitCut(form, gap, below, above)


def _deepest(view: Separation, choices: Iterable[list[Array]], budget: Budget) -> list[SplitCut]:
    found = []
    for combinations in choices:
        budget.spend(_TRY * len(combinations))
        found += sorted(
            filter(None, (_rounded(view, y) for y in combinations)), key=lambda pair: -pair[0]
        )[:1]
    found.sort(key=lambda pair: -pair[0])
    return [cut for depth, cut in found[:_MOST_CUTS] if depth > LEAST_VIOLATION]


def of_rows(view: Separation, budget: Budget) -> list[SplitCut]:
    """Each tight row, divided by the coefficient of a fractional variable."""
    forms, x = view.forms, view.x
    usable = (view.problem.is_integer & (np.abs(x - np.rint(x)) > 0.01))[forms.column]
    usable &= (forms.slacks(x) < 1e-6)[forms.row]
    choices = []
    for k in np.unique(forms.row[usable])[: 2 * _MOST_CUTS].tolist():
        divisors = np.unique(np.abs(forms.data[usable & (forms.row == k)]))[-_DIVISORS:]
        choices.append(
            [np.eye(1, len(forms), k)[0] / (t * more) for t in divisors for more in (1, 2)]
        )
    return _deepest(view, choices, budget)


def gomory(view: Separation, budget: Budget) -> list[SplitCut]:
    """The tableau's row of each fractional variable, with either sign."""
    return _deepest(view, ([y, -y] for y in view.tableau[: 2 * _MOST_CUTS]), budget)
