"""The inequalities that bound a single variable."""

from typing import NamedTuple

from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import ZERO, Matrix


class Side(NamedTuple):
    """Inequality number `row` is rate·|x − value|."""

    value: fmpq
    row: int
    rate: fmpq


Sides = tuple[dict[int, Side], dict[int, Side]]  # lower and upper, by variable


def sides_of(inequalities: Matrix) -> tuple[Sides, list[int]]:
    """The tightest bounds, and the numbers of the inequalities that are no bounds."""
    sides: Sides = {}, {}
    others = []
    for k, g in enumerate(inequalities):
        entries = [(i, t) for i, t in nonzeros(g) if i]
        if len(entries) != 1:
            others.append(k)
            continue
        ((i, rate),) = entries
        value, known = -g[0] / rate, sides[rate < ZERO]
        if i not in known or (value - known[i].value) * rate > ZERO:
            known[i] = Side(value, k, abs(rate))
    return sides, others
