"""Coefficient tightening: a big M is lowered until its row is just redundant when it is off."""

from collections.abc import Iterator

import numpy as np

from certify.search.optimum.cuts.combinations import best_of_each
from certify.search.optimum.cuts.separation import Separation
from certify.search.optimum.cuts.splitting import SplitCut
from certify.search.optimum.settings import PRICES, SETTINGS


def separate(view: Separation) -> Iterator[SplitCut]:
    """In each row, lower the coefficient that the LP's point gains most from."""
    rows, x, (low, high) = view.linear, view.solution.x, view.node.box.ends
    view.node.budget.spend(PRICES.quadratic_pass + 8 * PRICES.entry * len(rows.data))
    worst = rows.ends[(rows.data < 0).astype(np.intp), rows.column]
    sizes = np.abs(rows.data) * (rows.is_integer & (high - low == 1))[rows.column]
    # What is left of the row at its least, once this variable has its better value.
    spares = sizes + rows.sums(rows.data * worst)[rows.row]
    excess = spares * np.abs(x[rows.column] - worst) - rows.slacks[rows.row]
    useful = np.flatnonzero(
        (spares > 0) & (spares < sizes) & ~rows.is_equation[rows.row] & (excess > 0)
    )
    best = useful[best_of_each(rows.row[useful], excess[useful])]
    for k in best[np.argsort(-excess[best], kind="stable")][: 3 * SETTINGS.cuts_per_round].tolist():
        is_off = np.zeros(len(x))
        is_off[[0, rows.column[k]]] = np.sign(rows.data[k]) * np.array([-worst[k], 1])
        form = rows.form(rows.row[[k]], np.ones(1)) - spares[k] * is_off
        below, above = np.array([1, spares[k]]), np.array([0, sizes[k] - spares[k]])
        yield SplitCut(form, is_off, [rows.rows[rows.row[k]]], below, above)
