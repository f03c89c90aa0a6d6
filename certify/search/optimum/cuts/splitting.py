"""A linear cut that holds on both sides of a gap, rounded so that its proof is sure to check."""

import math
from typing import NamedTuple

import numpy as np

from certify.model.proofs import Identity, Product
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Row
from certify.search.optimum.node_state import Trail
from certify.search.optimum.reasons import Reason, Remainder
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Cut

_BITS = 28  # Of a cut's largest coefficient.
_LEAST = 2**8  # A smaller coefficient is dropped, if its variable's bounds allow that.
_ROOM = 4  # Added to the constant, so that the proof's multipliers can be rounded too.


class SplitCut(NamedTuple):
    """In floats: the form is at least a combination of the rows and of either side of the gap.

    The two sides are gap ≤ 0 and gap ≥ 1. Each side's own multiplier comes after the rows'.
    """

    form: Array
    gap: Array
    rows: list[Row]
    below: Array
    above: Array

    def depth(self, x: Array) -> float:
        return float(-(self.form @ x) / (np.linalg.norm(self.form[1:]) + 1e-300))


def _row(form: Array, position: int) -> Row:
    columns = np.append(0, np.flatnonzero(form[1:]) + 1)
    return Row(columns, form[columns], Identity((Product(1, (position,)),)))


def _reasons(cut: SplitCut, form: Array, factor: float, position: int) -> list[Reason]:
    """Return why each side of the gap is empty where the form is not positive."""
    one, found = np.eye(1, len(form))[0], []
    for side, weights in ((-cut.gap, cut.below), (cut.gap - one, cut.above)):
        rows = [*cut.rows, _row(side, position + 1), _row(-form, position)]
        found.append(Reason(0, rows, np.append(factor * weights, 1)))
    return found


def proved(cut: SplitCut, node: Trail, x: Array) -> Row | None:
    """Record the cut with integer coefficients and a safe constant, if it still cuts off x."""
    node.budget.spend(PRICES.cut + PRICES.entry * 100 * len(x))
    columns, box = node.columns, node.box
    factor = 2.0 ** (_BITS - math.frexp(np.abs(cut.form[1:]).max())[1])
    form, is_open = np.rint(cut.form * factor), np.isinf(box.ends)
    form[(np.abs(form) < _LEAST) & ~is_open.any(axis=0)] = form[0] = 0
    for _ in range(2):
        sides = [Remainder(r, columns, box.ends) for r in _reasons(cut, form, factor, box.length)]
        if (least := min(left.value for left in sides)) > -math.inf:
            break
        # Towards a missing bound, the coefficient must be clearly on the safe side.
        lacks = np.zeros((2, len(x)))
        for left in sides:
            own = np.array([left.error + left.b, left.error - left.b])
            lacks[:, left.variables] = np.maximum(lacks[:, left.variables], own)
        raises = np.where(is_open & (lacks > 0), np.ceil(lacks) + _LEAST, 0)
        form += raises[1] - raises[0]
    else:
        return None
    form[0] = math.ceil(-least + 2.0**-40 * abs(least)) + _ROOM
    depth = cut._replace(form=form).depth(x)
    if np.count_nonzero(form[1:]) < 2 or depth < SETTINGS.least_cut_depth or abs(form[0]) > 2**50:
        return None
    row = _row(form, box.length)
    node.record(Cut(row, _row(cut.gap, box.length + 1), *_reasons(cut, form, factor, box.length)))
    return row
