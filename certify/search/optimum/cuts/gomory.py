"""Gomory's mixed-integer cuts: the rounding cuts of the tableau's rows."""

from collections.abc import Iterable

import numpy as np

from certify.search.optimum.cuts.combinations import Entries
from certify.search.optimum.cuts.mixed_integer_rounding import Equations, deepest
from certify.search.optimum.cuts.separation import Separation
from certify.search.optimum.cuts.splitting import SplitCut
from certify.search.optimum.settings import PRICES, SETTINGS


def separate(view: Separation) -> Iterable[SplitCut]:
    """Take the rows of the most fractional variables."""
    node, x = view.node, view.solution.x
    if not (len(fractional := node.fractional(x)) and view.linear.rows):
        return ()
    order = np.argsort(np.abs(x[fractional] % 1 - 0.5), kind="stable")
    if not (tableau := node.lp.tableau(fractional[order[: SETTINGS.cuts_per_round]], node.budget)):
        return ()
    weights = np.array(tableau)[:, view.places]
    sizes = np.abs(weights) * view.linear.norms
    owner, place = np.nonzero(sizes > 1e-10 * sizes.max(axis=1, keepdims=True))
    node.budget.spend(30 * len(tableau) + 4 * PRICES.entry * view.linear.lengths[place].sum())
    equations = Equations(view.linear, Entries(owner, place, weights[owner, place]))
    return deepest([equations], node.budget, is_scaled=True)
