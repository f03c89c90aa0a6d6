"""What a minimisation aims at, and what it returns."""

from typing import NamedTuple

from flint import fmpq

from certify.model.numbers import Vector
from certify.model.proofs import Tree


def level_to_prove(value: fmpq, gap: fmpq, target: fmpq | None) -> fmpq:
    return value - gap * abs(value) if target is None else target


class Best(NamedTuple):
    """A point (1, x) with its value, and trees that prove f ≥ bound.

    The trees also prove every lower bound: a larger constant only adds to a remainder's diagonal.
    When the search was for a target and the value is below it, there are no trees.
    """

    point: Vector
    value: fmpq
    bound: fmpq
    trees: tuple[Tree, ...] = ()
