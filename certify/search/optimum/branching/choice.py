"""What a branching rule is given, and what it gives."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from certify.model.numbers import Scalar, Vector, scalar
from certify.model.proofs import Bound, Gap, Node, Split
from certify.search.exact.diophantine import dyadic, log2, on_grid
from certify.search.numeric.floats import Array
from certify.search.optimum.problem import Problem
from certify.search.optimum.tree.method import Case

FRACTIONAL = 1e-6  # a float that is nearer to an integer counts as one
_OFF_CENTRE = 0.7  # how far a split leans from the middle to the node's point: 0 is bisection
_CLEARANCE = 1 / 8  # of the range, kept from the best point, or both sides would have to reach it
_BITS = 6
_WIDE = 16  # an integer range that is split as a continuous one is, where it has a secant


class Moments(NamedTuple):
    """An SDP's solution and objective, in (1, z) for these variables, each within [−1, 1]."""

    variables: list[int]
    Y: Array
    C: Array
    is_binary: bool  # an edge may join any two of them
    has_rows: bool


class Subdomain(Protocol):
    """A node's part of the domain, in floats or in exact numbers."""

    @property
    def ends(self) -> Array: ...

    @property
    def added(self) -> tuple[Bound | Vector, ...]: ...


class View(NamedTuple):
    """A solved node."""

    problem: Problem
    region: Subdomain
    root: Subdomain
    x: Array
    errors: Array  # by variable: what a split of its range could gain, where that is worth it
    best: Array | None = None  # the best point, if the region holds it
    moments: Moments | None = None
    gap: float = math.inf
    probe: Callable[[Array], float] | None = None  # what the bound would gain with these ends
    history: Any = None  # pseudocosts
    tries: float = 0  # at a leaf with no gap, on the way here


class Choice(NamedTuple):
    """The node of the proof that branches, and what each of its cases adds."""

    rule: Node
    cases: tuple[Case, ...]
    lean: int = 0  # the case that is likelier to hold a good point
    marks: tuple[Any, ...] = (None, None)  # for each, what its gain is to be put down to


class BranchingRule(Protocol):
    def __call__(self, view: View, /) -> Choice | None:
        """Return a way to split the node, or None to leave it to the next rule."""


def sides_of(view: View, i: int) -> tuple[Bound, Bound]:
    """The new bounds of the two halves of a variable's range, which meet near its value."""
    (low, high), x = view.region.ends[:, i].tolist(), float(view.x[i])
    is_integer = i in view.problem.integer
    if is_integer and not (_WIDE < high - low < math.inf and (view.errors[i] or view.moments)):
        at: Scalar = math.floor(min(max(x + FRACTIONAL, low), high - 1))
        if low < x < high and abs(x - round(x)) <= FRACTIONAL and x - low > high - x:
            at = round(x) - 1
        return Bound(i, -1, at), Bound(i, 1, at + 1)
    if high - low == math.inf:  # twice as far out, so that few splits reach any distance
        near = x + 1 + abs(x) if low > -math.inf else x - 1 - abs(x) if high < math.inf else 0
        at = math.floor(near)
        return Bound(i, -1, at), Bound(i, 1, at)
    middle, clearance = (low + high) / 2, _CLEARANCE * (high - low)
    near = middle + _OFF_CENTRE * (min(max(x, low), high) - middle)
    if view.best is not None and abs(near - view.best[i]) < clearance:
        near = view.best[i] + (clearance if view.best[i] < middle else -clearance)
    if is_integer:
        return Bound(i, -1, math.floor(near)), Bound(i, 1, math.floor(near) + 1)
    at = scalar(on_grid(dyadic(near), _BITS - log2(dyadic(high - low))))
    return Bound(i, -1, at), Bound(i, 1, at)


def on_variable(view: View, i: int) -> Choice:
    """A gap for an integer variable, and a split for any other."""
    (below, above), size = sides_of(view, i), len(view.x)
    is_integer = i in view.problem.integer
    rule = Gap(below._replace(sign=1).form(size)) if is_integer else Split(below.form(size))
    lean = int(view.x[i] > float(below.value + above.value) / 2)
    return Choice(rule, (Case((below,)), Case((above,))), lean)
