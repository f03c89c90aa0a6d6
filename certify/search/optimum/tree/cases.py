"""The solved and the open cases of one tree, and the proof that they make."""

import heapq
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from flint import fmpq

from certify.model.numbers import ZERO
from certify.model.proofs import Node, Tree
from certify.search.answers import EMPTY
from certify.search.optimum.tree.method import Incumbent, Leaf, Method, Step

_DEEPEST = 100  # Levels of cases without a bound of their own that a proof may pass through.


@dataclass(eq=False)
class TreeCase:
    node: Any
    """What its method needs to solve it, for as long as that may happen."""
    bound: fmpq
    """Its own once it is solved, and before that its parent's."""
    step: Step | None = None
    children: list["TreeCase"] = field(default_factory=list)
    rounded: Leaf | None = None
    """A leaf at about its bound, once one has been made."""
    parent: "TreeCase | None" = None

    @property
    def has_leaf(self) -> bool:
        """Whether one can be made at about its bound."""
        return bool(self.rounded or (self.step and (self.step.leaf or self.step.rough)))

    @property
    def level(self) -> fmpq:
        """The lowest value that its own step may cut off."""
        if self.step is None:
            return -EMPTY
        return min(self.step.level, self.step.leaf.level if self.step.leaf else EMPTY)

    def is_ready(self, depth: int = _DEEPEST) -> bool:
        """Return whether it has a leaf, or all its children are ready."""
        below = (child.is_ready(depth - 1) for child in self.children)
        return self.has_leaf or bool(depth and self.children and all(below))

    def leaf(self, method: Method, incumbent: Incumbent) -> Leaf:
        if self.step and self.step.leaf:
            return self.step.leaf
        self.rounded = self.rounded or method.leaf_at_bound(
            self.step and self.step.rough, incumbent
        )
        return self.rounded

    def is_closed(self, method: Method, incumbent: Incumbent) -> bool:
        """Return whether it is a leaf. A better point can make its own bound enough."""
        step, level = self.step, incumbent.cutoff
        may_close = step and step.rough and not step.leaf and self.bound > level
        if may_close and self.leaf(method, incumbent).level >= level:
            self.step, self.children = Step(incumbent, self.rounded), []
        return bool(self.step and self.step.leaf)


def opened(
    root: TreeCase, inherited: set[TreeCase], leaf_seconds: float, seconds: float
) -> set[TreeCase]:
    """Return the cases that a proof of so many seconds can branch on, the weakest first.

    Those that do not raise the bound are worth keeping too, for a run that resumes.
    """
    found, spent, ticket = set[TreeCase](), leaf_seconds, count(1)
    frontier = [(root.bound, 0, root)]
    while frontier:
        case = heapq.heappop(frontier)[2]
        steps = [child.step for child in case.children if child.step]
        if not steps or len(steps) < len(case.children):
            continue
        is_worth = spent < seconds and all(child.is_ready() for child in case.children)
        if is_worth or case in inherited or not case.has_leaf:
            found.add(case)
            spent += (len(steps) - 1) * leaf_seconds + sum(step.seconds for step in steps)
            for child in case.children:
                heapq.heappush(frontier, (child.bound, next(ticket), child))
    return found


def assembled(
    root: TreeCase,
    first: list[Any],
    branched: set[TreeCase] | None,
    method: Method,
    incumbent: Incumbent,
) -> tuple[fmpq, Tree]:
    """Return a bound and its proof, which branches on these cases. With None, it does on all."""
    pending, bound, steps = [root], incumbent.value, list(first)
    while pending:
        case = pending.pop()
        is_branched = branched is None or case in branched
        if case.step and is_branched and not case.is_closed(method, incumbent):
            steps += case.step.rule
            pending += reversed(case.children)
            bound = min(bound, case.step.level)
        else:
            leaf = case.leaf(method, incumbent)
            steps += leaf.nodes
            bound = min(bound, leaf.level)
    if not all(isinstance(step, Node) for step in steps):
        from certify.search.optimum.proof.replay import completed

        steps = completed(steps, max(bound, incumbent.cutoff))
    tree = method.tree(steps)
    if incumbent.lattice and bound < EMPTY and (raised := incumbent.lattice.ceiling(bound)) > bound:
        claimed = raised if incumbent.target is None else min(raised, incumbent.target)
        return max(claimed, bound), tree._replace(slack=max(claimed - bound, ZERO))
    return bound, tree
