"""What a minimisation can end in."""

from typing import NamedTuple

from flint import fmpq

from certify.model.errors import NoBound
from certify.model.numbers import ONE, Vector
from certify.model.proofs import Ball, Tree
from certify.search.budget import GaveUp
from certify.search.exact.kkt import Ray

EMPTY = fmpq(2) ** 400_000  # the level of a leaf that has no point: above any value


class Centre(tuple[fmpq, ...]):
    """A point (1, x) that is only near the domain. Its value is the worst one in its ball."""

    ball: Ball


class Best(NamedTuple):
    """A point with its value, and trees that prove f ≥ bound; none if a target was refuted."""

    point: Vector
    value: fmpq
    bound: fmpq
    trees: tuple[Tree, ...] = ()
    ball: Ball | None = None  # if the point is only near the domain

    def is_within(self, gap: fmpq) -> bool:
        return abs(self.value - self.bound) <= gap * max(abs(self.value), ONE)


class Infeasible(NamedTuple):
    """The domain has no point."""

    tree: Tree  # proves −1 ≥ 0


Answer = Best | Ray | Infeasible


class Incomplete(GaveUp):
    """Only one side of a minimum is known: a point with its value, or trees with their bound."""

    def __init__(self, reason: str, best: Best) -> None:
        super().__init__(reason)
        self.best = best


def without_a_bound(error: Exception, point: Vector, value: fmpq) -> Incomplete:
    """Return the outcome of a search that has a point, and that this error left with no bound."""
    cause = "" if isinstance(error, NoBound) else f" ({error})"
    return Incomplete(f"{NoBound()}{cause}", Best(point, value, value))
