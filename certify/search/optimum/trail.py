"""A node's bounds in floats, and the trail of steps that led to them.

The trail numbers its *facts* as the checker numbers a case's inequalities: each step that adds
one gives it the next position. `proof/replay.py` later keeps only the facts that a leaf needs.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.numbers import Matrix, Scalar, Vector, scalar
from certify.model.proofs import Bound, Node
from certify.search.answers import EMPTY
from certify.search.exact.diophantine import dyadic
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Columns, Row
from certify.search.optimum.problem import Problem
from certify.search.optimum.propagators.sides import Side
from certify.search.optimum.reasons import Reason
from certify.search.optimum.region import BY_EQUATION, Region, as_bound

Fact = Bound | Vector
Explanation = Reason | Side

_SHORT_BITS = 24  # Two fractions this short are never the same float.


def _keep_apart(ends: Array, positions: Array, given: dict[int, Fact]) -> None:
    """Widen a range whose ends are the same float, unless they are the same number too."""
    own = [given.get(k) for k in positions.tolist()]
    values = [fact.value if isinstance(fact, Bound) else None for fact in own]
    for upper, value in enumerate(values if values[0] != values[1] else ()):
        if value is not None and fmpq(value).height_bits() > _SHORT_BITS:
            ends[upper] = np.nextafter(ends[upper], np.inf if upper else -np.inf)


@dataclass(frozen=True, eq=False, slots=True)
class Box:
    """The bounds at one place on the trail. A *side* is an index into the flattened `ends`."""

    ends: Array
    """The lower bounds and the upper ones, by variable."""
    facts: Array
    """The position of each bound; negative if it is missing, or if an equation gives it."""
    length: int
    """The number of facts so far."""
    given: tuple[tuple[int, Fact], ...] = ()
    """The added rows, and the bounds that floats cannot hold, each with its position."""
    equations: Matrix = ()

    @staticmethod
    def of(region: Region) -> "Box":
        facts = [[side.row if side else BY_EQUATION for side in own] for own in region.sides]
        box = Box(region.ends.copy(), np.array(facts), region.first + len(region.added))
        for i in np.flatnonzero(box.ends[0] == box.ends[1]).tolist():
            low, high = region.range_of(i)
            if low != high:  # only floats take it to be fixed
                box.ends[:, i] = np.nextafter(box.ends[:, i], [-np.inf, np.inf])
        given = tuple(enumerate(region.added, region.first))
        return replace(box, given=given, equations=region.equations)

    @property
    def added(self) -> tuple[Fact, ...]:
        return tuple(fact for _, fact in self.given)

    def holds(self, x: Array) -> bool:
        return bool(((self.ends[0] <= x) & (x <= self.ends[1])).all())

    def tightened(self, sides: Array, values: Array) -> "Box":
        ends, facts = self.ends.copy(), self.facts.copy()
        ends.ravel()[sides] = values
        facts.ravel()[sides] = np.arange(self.length, self.length + len(sides))
        return Box(ends, facts, self.length + len(sides), self.given, self.equations)

    def longer(self) -> "Box":
        """Return the box with one more fact, which only the LP holds."""
        return replace(self, length=self.length + 1)

    def within(self, added: Sequence[Fact], equations: Matrix = ()) -> "Box":
        """Return the box with more facts. A bound counts only where it is tighter."""
        ends, facts, given = self.ends.copy(), self.facts.copy(), self.given
        for position, fact in enumerate(added, self.length):
            fact = fact if isinstance(fact, Bound) else as_bound(fact) or fact
            if not isinstance(fact, Bound):
                given += ((position, fact),)
                continue
            side, value = (int(fact.sign < 0), fact.variable), float(fact.value)
            if fact.sign * (value - ends[side]) > 0:
                ends[side], facts[side] = value, position
                if dyadic(value) != fact.value:
                    given += ((position, fact),)
                if given and ends[0, fact.variable] == ends[1, fact.variable]:
                    _keep_apart(ends[:, fact.variable], facts[:, fact.variable], dict(given))
        for fixing in filter(None, map(as_bound, equations)):
            ends[:, fixing.variable], facts[:, fixing.variable] = float(fixing.value), BY_EQUATION
        return Box(ends, facts, self.length + len(added), given, self.equations + equations)

    def exactly(self, problem: Problem, among: Array | None = None) -> tuple[Region, list[int]]:
        """Return the same in exact numbers, and the position of each fact that the region adds.

        `among` marks the variables whose derived bounds are wanted; by default all are.
        """
        root, facts = Region.of(problem), dict(self.given)
        is_derived = (self.facts >= root.first) & (True if among is None else among)
        for upper, i in np.argwhere(is_derived).tolist():
            value: Scalar = scalar(dyadic(self.ends[upper, i]))
            facts.setdefault(int(self.facts[upper, i]), Bound(i, 1 - 2 * upper, value))
        positions = sorted(facts)
        return root.within([facts[k] for k in positions], self.equations), positions


class Start(NamedTuple):
    """The first step of a tree in floats. All that stands above it is exact already."""

    problem: Problem
    columns: Columns
    box: Box


class Tightened(NamedTuple):
    """New bounds, each with its reason. They cut off no point with a value below `level`."""

    sides: Array
    values: Array
    reasons: Sequence[Explanation]
    level: fmpq = EMPTY


class Closed(NamedTuple):
    """A leaf: the box has no point with a value below `level`."""

    reason: Explanation
    level: fmpq = EMPTY


class Cut(NamedTuple):
    """A linear cut. Where it fails, neither side of a gap in an integer form has a point."""

    row: Row
    gap: Row
    below: Reason
    above: Reason


class Branched(NamedTuple):
    """A rule of the certificate, and the facts that each of its cases adds."""

    rule: Node
    cases: tuple[tuple[Fact, ...], ...]


class Proved(NamedTuple):
    """Nodes that exact arithmetic has made, numbered as on the trail.

    They need the facts at `uses`. They leave one case with the `added` facts, or none at all.
    """

    nodes: tuple[Node, ...]
    uses: frozenset[int]
    added: tuple[Fact, ...] | None = None
    equations: Matrix = ()
    level: fmpq = EMPTY


TrailStep = Start | Tightened | Closed | Cut | Branched | Proved


def long_rows(facts: Sequence[Fact], first: int) -> tuple[tuple[int, Vector], ...]:
    """Return the facts that are no bounds, each with its position."""
    forms = ((k, g) for k, g in enumerate(facts, first) if not isinstance(g, Bound))
    return tuple((k, g) for k, g in forms if not as_bound(g))
