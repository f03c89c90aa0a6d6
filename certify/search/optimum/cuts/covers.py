"""Cover inequalities: so many two-valued variables of a row cannot all take their heavier value."""

import numpy as np

from certify.search.budget import Budget
from certify.search.optimum.cuts.lifted import LEAST_VIOLATION, Separation
from certify.search.optimum.cuts.split_cut import SplitCut

_ROW = 60  # work


def separate(view: Separation, budget: Budget) -> list[SplitCut]:
    """Greedily, for each inequality that is nearly tight."""
    forms, x, ends, found = view.forms, view.x, view.region.ends, []
    two_valued = view.problem.is_integer & (ends[1] - ends[0] == 1)
    for k in np.flatnonzero((forms.slacks(x) < 0.01) & ~forms.is_equation).tolist():
        budget.spend(_ROW)
        column, data = forms.column[forms.row == k], forms.data[forms.row == k]
        light = ends[(data > 0).astype(np.intp), column]
        room, items = data @ light, np.flatnonzero(two_valued[column])
        weights, used = np.abs(data[items]), np.abs(x[column] - light)[items]
        order = np.argsort((1 - used) / weights, kind="stable")
        count = 1 + np.searchsorted(weights[order].cumsum(), room * (1 + 1e-6) + 1e-9)
        cover = order[:count]
        if count > len(items) or (1 - used[cover]).sum() > 1 - 10 * LEAST_VIOLATION:
            continue
        gap, chosen = np.zeros(len(x)), items[cover]
        gap[column[chosen]] = -np.sign(data[chosen])
        gap[0] = 1 - count - gap[column[chosen]] @ light[chosen]
        below, above = np.zeros((2, len(forms) + 1))
        below[-1], above[k] = 1, 2 / (weights[cover].sum() - room)
        above[-1] = above[k] * weights[cover].max()
        found.append(SplitCut(-gap, gap, below, above))
    return found
