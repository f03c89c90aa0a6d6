"""What a minimisation aims at, what a kind of node must supply, and what comes out."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from flint import fmpq

from certify.checker.integers import lattice_step
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Bound, Identity, Lemma, Node, Tree
from certify.search.answers import EMPTY, Answer
from certify.search.budget import Budget
from certify.search.optimum.problem import Problem

if TYPE_CHECKING:
    from certify.search.optimum.trail import TrailStep

_MOST_OF_A_STEP = fmpq(255, 256)


class Lattice(NamedTuple):
    """The objective's values are origin + k·step."""

    origin: fmpq
    step: fmpq

    def ceiling(self, value: fmpq) -> fmpq:
        return self.origin + ((value - self.origin) / self.step).ceil() * self.step


def lattice_of(problem: Problem) -> Lattice | None:
    step = lattice_step(problem.f, problem.integer)
    return Lattice(problem.f[0][0], step) if step else None


class Incumbent(NamedTuple):
    """The best point (1, x) that is known, and how near a bound must come to its value."""

    point: Vector
    value: fmpq
    gap: fmpq
    target: fmpq | None  # stop once the value is below it, or the bound reaches it
    lattice: Lattice | None = None
    floor: fmpq = ZERO  # the gap is relative to |value|, or to this if that is larger

    @property
    def cutoff(self) -> fmpq:
        """The value that a leaf must reach. With no point, it must show that its case is empty."""
        if not self.point:
            return EMPTY
        room = self.gap * max(abs(self.value), self.floor)
        level = self.value - room if self.target is None else self.target
        return (
            self.lattice.ceiling(level) - self.lattice.step * _MOST_OF_A_STEP
            if self.lattice
            else level
        )

    @property
    def refuted(self) -> bool:
        return self.target is not None and self.value < self.target

    def provable(self, bound: fmpq) -> fmpq:
        """The level for a leaf that reaches this bound: with a gap, more than is needed."""
        return (
            max(self.cutoff, min(self.value, bound))
            if self.gap and self.target is None
            else self.cutoff
        )

    def offered(self, point: Vector, value: fmpq) -> "Incumbent":
        return self._replace(point=point, value=value) if value < self.value else self


class Leaf(NamedTuple):
    """Proves f ≥ level, and so every lower level: a larger constant only adds to a remainder."""

    level: fmpq
    nodes: tuple["Node | TrailStep", ...]


class Step(NamedTuple):
    """A solved node: closed by a leaf, or with a bound and perhaps children."""

    incumbent: Incumbent
    leaf: Leaf | None = None
    bound: fmpq | None = None  # an estimate, until it is rounded
    rough: Any = None  # what `leaf_at_bound` needs for that
    rule: tuple["Node | TrailStep", ...] = ()  # what justifies the children
    children: tuple[Any, ...] = ()
    level: fmpq = EMPTY  # the rule may cut off points with this value or more
    lean: int = 0  # the child to solve first
    seconds: float = 0  # about what it will take to derive, check and write the rule or the leaf
    may_restart: bool = False  # solving it again would pay, with a much better point


class Case(NamedTuple):
    """The constraints that a proof's nodes have added, and the last lemma with its own case."""

    inequalities: tuple[Bound | Vector, ...] = ()
    equations: Matrix = ()
    lemma: tuple[Lemma, Any] | None = None

    def forms(self, size: int) -> Matrix:
        """Return the inequalities, each as a form."""
        return tuple(g.form(size) if isinstance(g, Bound) else g for g in self.inequalities)


class Method(Protocol):
    """One kind of node. It and its nodes must be picklable. Points are in its tree's basis."""

    f: Matrix
    root: Any
    lattice: Lattice | None
    leaf_seconds: float  # about what it takes to round, check and write a leaf

    @property
    def steps(self) -> Sequence["Node | TrailStep"]:
        """The proof's first steps, after which the root is the one open case."""

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        """A point with its value, or () and EMPTY. `start` is empty, or a hint: maybe outside."""

    def resumed(self, case: Case) -> Any:
        """The node for a case of an earlier proof; None if there is none."""

    def solve(self, node: Any, incumbent: Incumbent, budget: Budget) -> Step:
        """When the time runs out, it returns the bound that it has."""

    def leaf_at_bound(self, rough: Any, incumbent: Incumbent) -> Leaf:
        """A leaf a little below a step's bound. Given None, a crude one for the root."""

    @property
    def tree(self) -> Callable[[Sequence[Node]], Tree]:
        """Puts the domain's header on the nodes."""


class Approach(NamedTuple):
    """One way to a minimum. `start` gives a tree's method, or an answer, or None if it is unfit."""

    name: str
    suits: Callable[[Problem], bool]
    cost: Callable[[Problem], float]
    """The work that a first result is likely to take, or ∞."""
    start: Callable[[Problem, Budget, fmpq | None], Method | Answer | None]
    leaf: type = Identity
    """The kind of node by which its trees are known when a run is resumed."""
    is_last_resort: bool = False
    """Whether it is dropped once a tree has a finite bound."""
    is_sparse: bool = False
    """Whether it serves past 1,000 variables."""
