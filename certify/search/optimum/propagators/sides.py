"""One side of a constraint, or the objective's cutoff, as the reason for a bound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from certify.search.optimum.columns import Row, Stack


class Side(NamedTuple):
    """That sign·row is nonnegative. With the sign 0, that the row is below the cutoff."""

    row: Row
    sign: int
    planes: Sequence[int] = ()
    """For each of its products, the plane that took its place: 2s + t for the sides s and t."""


def sides_of(rows: list[Row]) -> list[Side]:
    return [Side(row, sign) for row in rows for sign in ((1, -1) if row.is_equation else (1,))]


def negated(sides: list[Side]) -> Stack:
    """Return each side as something that cannot be positive. A cutoff's constant is still 0."""
    stack = Stack([side.row for side in sides])
    stack.data = stack.data * np.array([-side.sign or 1 for side in sides])[stack.row]
    return stack
