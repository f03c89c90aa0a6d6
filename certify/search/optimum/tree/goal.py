"""What a minimisation aims at, what a kind of node must supply, and what comes out."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from flint import fmpq

from certify.model.numbers import ONE, Matrix, Vector
from certify.model.proofs import Ball, Node, Tree
from certify.search.budget import Budget, GaveUp

EMPTY = fmpq(2) ** 400_000  # the level of a leaf that has no point: above any value
_MOST_OF_A_STEP = fmpq(255, 256)


class Lattice(NamedTuple):
    """The objective's values are origin + k·step."""

    origin: fmpq
    step: fmpq

    def ceiling(self, value: fmpq) -> fmpq:
        return self.origin + ((value - self.origin) / self.step).ceil() * self.step


class Goal(NamedTuple):
    """The best point (1, x) known, and what a leaf must prove."""

    point: Vector
    value: fmpq
    gap: fmpq
    target: fmpq | None  # stop once the value is below it, or the bound reaches it
    lattice: Lattice | None = None

    @property
    def level(self) -> fmpq:
        level = self.value - self.gap * abs(self.value) if self.target is None else self.target
        return (
            self.lattice.ceiling(level) - self.lattice.step * _MOST_OF_A_STEP
            if self.lattice
            else level
        )

    @property
    def refuted(self) -> bool:
        return self.target is not None and self.value < self.target

    def offered(self, point: Vector, value: fmpq) -> "Goal":
        return self._replace(point=point, value=value) if value < self.value else self


class Leaf(NamedTuple):
    """Proves f ≥ level, and so every lower level: a larger constant only adds to a remainder."""

    level: fmpq
    nodes: tuple[Node, ...]


class Step(NamedTuple):
    """A solved node: closed by a leaf, or with a bound and perhaps children."""

    goal: Goal
    leaf: Leaf | None = None
    bound: fmpq | None = None  # an estimate, until it is rounded
    rough: Any = None  # what `leaf_at_bound` needs for that
    rule: tuple[Node, ...] = ()  # what justifies the children
    children: tuple[Any, ...] = ()


class Method(Protocol):
    """One kind of node. It and its nodes must be picklable, and it keeps no state of the search."""

    f: Matrix
    steps: tuple[Node, ...]  # the proof's first nodes, after which the root is the one open case
    root: Any
    leaf_seconds: float  # about what it takes to round, check and write a leaf

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        """A point of the domain, with its value. `start` is empty, or a hint: maybe outside."""

    def case(self, inequalities: Matrix, equations: Matrix) -> Any:
        """The node with these added constraints, to resume from; None if there is none."""

    def solve(self, node: Any, goal: Goal, budget: Budget) -> Step:
        """When the time runs out, it returns the bound that it has."""

    def leaf_at_bound(self, rough: Any, goal: Goal) -> Leaf:
        """A leaf a little below a step's bound. Given None, a crude one for the root."""

    @property
    def tree(self) -> Callable[[Sequence[Node]], Tree]:
        """Puts the domain's header on the nodes."""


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
    tree: Tree  # proves −1 ≥ 0


class Incomplete(GaveUp):
    """Only one side of a minimum is known: a point with its value, or trees with their bound."""

    def __init__(self, reason: str, best: Best) -> None:
        super().__init__(reason)
        self.best = best
