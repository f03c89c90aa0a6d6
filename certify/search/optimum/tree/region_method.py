"""What every node on a region does around its bound: propagate first, and have a way out last."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
from flint import fmpq

from certify.model.numbers import Vector
from certify.model.proofs import Identity, Node, Ranges, Tree
from certify.search.answers import EMPTY
from certify.search.budget import Budget, GaveUp
from certify.search.optimum.branching.choice import BranchingRule, Choice, View
from certify.search.optimum.heuristics.finder import Finder
from certify.search.optimum.presolve.propagator import Propagator
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof import exactly
from certify.search.optimum.proof.ranges import Exactly
from certify.search.optimum.region import Region
from certify.search.optimum.tree.method import Case, Incumbent, Leaf, Method, Step, lattice_of

_PASSES = 3  # of propagation at a node
_NODE = 60  # work


class Tools(NamedTuple):
    """The parts that the strategy lists."""

    finder: Callable[[Problem, Region], Finder]
    rules: Sequence[BranchingRule]


class Open(NamedTuple):
    """A node: its region, and what its bound has been left by its parent's."""

    region: Region
    warm: Any = None


class Delegated(NamedTuple):
    """A node of another method, which has taken over a subtree."""

    method: Method
    node: Any


def _after(
    steps: tuple[Node, ...], level: fmpq, rough: Callable[[Incumbent], Leaf], incumbent: Incumbent
) -> Leaf:
    leaf = rough(incumbent)
    return Leaf(min(leaf.level, level), steps + leaf.nodes)


def after(steps: tuple[Node, ...], step: Step, level: fmpq = EMPTY) -> Step:
    """The step, below rules with one case each that cut off no value under the level."""
    if not steps:
        return step
    if step.leaf:
        return Step(step.incumbent, Leaf(min(step.leaf.level, level), steps + step.leaf.nodes))
    rough = step.rough and partial(_after, steps, level, step.rough)
    return step._replace(rough=rough, rule=steps + step.rule, level=min(level, step.level))


def _split(choice: Choice, region: Region, step: Step, warm: Callable[[Any], Any]) -> Step:
    cases = zip(choice.cases, choice.marks)
    children = tuple(Open(region.within(*case[:2]), warm(mark)) for case, mark in cases)
    return step._replace(rule=(choice.rule,), children=children, lean=choice.lean)


class RegionMethod:
    """A subclass has `bounded`. A rough bound is a function from the incumbent to a leaf."""

    leaf_seconds: float

    def __init__(self, reduced: Reduced, tools: Tools) -> None:
        self.problem, self.header, self.steps, self.region, _ = reduced
        problem, self.tools, self.f = self.problem, tools, self.problem.f
        self.root, self.lattice = Open(self.region), lattice_of(problem)
        self.finder = tools.finder(problem, self.region)
        self.work = 0.0  # of the nodes that this process has solved

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.problem, self.region)

    def tree(self, nodes: Sequence[Node]) -> Tree:
        return exactly.with_header(self.header, self.problem, nodes)

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        return self.finder.first_point(start)

    def resumed(self, case: Case) -> Open:
        return Open(Region.of(self.problem).within(case.inequalities, case.equations))

    def leaf_at_bound(
        self, rough: Callable[[Incumbent], Leaf] | None, incumbent: Incumbent
    ) -> Leaf:
        """Else each term is bounded alone, which holds in any region."""
        if rough is not None:
            return rough(incumbent)
        return Leaf(
            Exactly(self.problem, self.region, None).lowest(leaf := Ranges(Identity())), (leaf,)
        )

    def solve(self, node: Open | Delegated, incumbent: Incumbent, budget: Budget) -> Step:
        if isinstance(node, Delegated):
            step = node.method.solve(node.node, incumbent, budget)
            children = tuple(Delegated(node.method, child) for child in step.children)
            rough = step.rough and partial(node.method.leaf_at_bound, step.rough)
            return step._replace(rough=rough, children=children)
        if incumbent.refuted:
            return Step(incumbent)
        before = budget.work.done
        budget.spend(_NODE)
        steps, region = self.propagator.tightened(node.region, _PASSES, budget)
        if region is None:
            step = Step(incumbent, Leaf(EMPTY, ()))
        else:
            step = exactly.at_point(self.problem, region, incumbent) or self.bounded(
                Open(region, node.warm), incumbent, budget
            )
        self.work += budget.work.done - before
        return after(steps, step)

    def bounded(self, node: Open, incumbent: Incumbent, budget: Budget) -> Step:
        raise NotImplementedError

    def branched(self, view: View, step: Step, warm: Callable[[Any], Any]) -> Step | None:
        """By the first rule that applies. `warm` makes what a child needs from its mark."""
        for rule in self.tools.rules:
            if choice := rule(view):
                return _split(choice, cast(Region, view.region), step, warm)
        return None

    def stuck(self, node: Open, step: Step, budget: Budget) -> Step:
        """Where floats show no way forward. `step` has the bound so far."""
        problem, region = self.problem, node.region
        try:
            found = exactly.relaxed(problem, region, step.incumbent, budget)
            if isinstance(found, Step):
                return found
            if found:
                return _split(found, region, step, lambda _: node.warm)
            x = np.clip(np.zeros(len(self.f)), *region.ends)
            if branched := self.branched(
                View(problem, region, self.region, x, 0 * x), step, lambda _: node.warm
            ):
                return branched
            steps, settled = exactly.continuous(problem, region, step.incumbent, budget)
        except GaveUp:
            if budget.left() > 0:
                raise
            return step
        if isinstance(settled, Step):
            return after(steps, settled)
        return step._replace(rule=steps, children=(Delegated(settled, settled.root),))
