"""What every node on a region does around its bound: propagate first, and have a way out last."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.integers import lattice_step
from certify.model.linalg import at_point
from certify.model.numbers import ZERO, Vector
from certify.model.proofs import Branch, Identity, Node, Ranges, Tree
from certify.model.quadratic import evaluate
from certify.search.answers import EMPTY
from certify.search.budget import Budget, GaveUp
from certify.search.optimum.branching.choice import Choice, View
from certify.search.optimum.heuristics.finder import Finder
from certify.search.optimum.presolve.propagator import Propagator
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.presolve.row_bounds import implied
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof import exactly
from certify.search.optimum.proof.ranges import Exactly
from certify.search.optimum.region import Region, in_floats
from certify.search.optimum.tree.goal import Case, Goal, Lattice, Leaf, Method, Step

_PASSES = 3  # of propagation at a node
_NODE = 60  # work


class Tools(NamedTuple):
    """The parts that the strategy lists."""

    heuristics: Sequence[Callable[..., Any]]
    rules: Sequence[Callable[[View], Choice | None]]
    cuts: tuple[Callable[..., list[Any]], ...]


class Open(NamedTuple):
    """A node: its region, and what its bound has been left by its parent's."""

    region: Region
    warm: Any = None


class Delegated(NamedTuple):
    """A node of another method, which has taken over a subtree."""

    method: Method
    node: Any


def _after(steps: tuple[Node, ...], level: fmpq, rough: Callable[[Goal], Leaf], goal: Goal) -> Leaf:
    leaf = rough(goal)
    return Leaf(min(leaf.level, level), steps + leaf.nodes)


def after(steps: tuple[Node, ...], step: Step, level: fmpq = EMPTY) -> Step:
    """The step, below rules with one case each that cut off no value under the level."""
    if not steps:
        return step
    if step.leaf:
        return Step(step.goal, Leaf(min(step.leaf.level, level), steps + step.leaf.nodes))
    rough = step.rough and partial(_after, steps, level, step.rough)
    return step._replace(rough=rough, rule=steps + step.rule, level=min(level, step.level))


def _finder_kind(problem: Problem) -> type[Finder]:
    if not problem.quadratics:
        return Finder
    from certify.search.optimum.heuristics.local_solves import LocalFinder

    return LocalFinder


class RegionMethod:
    """A subclass has `bounded`. A rough bound is a function from the goal to a leaf."""

    leaf_seconds: float

    def __init__(self, reduced: Reduced, tools: Tools) -> None:
        self.problem, self.header, self.steps, self.region, _ = reduced
        problem, self.tools, self.f = self.problem, tools, self.problem.f
        self.root, step = Open(self.region), lattice_step(problem.f, problem.integer)
        self.lattice = Lattice(problem.f[0][0], step) if step else None
        self.finder = _finder_kind(problem)(problem, self.region, tools.heuristics)
        self.work = 0.0  # of the nodes that this process has solved

    @cached_property
    def propagator(self) -> Propagator:
        return Propagator(self.problem, self.region)

    def tree(self, nodes: Sequence[Node]) -> Tree:
        is_plain = not any(isinstance(node, Branch) for node in nodes)
        weights = () if is_plain else exactly.bounding(self.problem)
        return self.header._replace(nodes=tuple(nodes), bounded=weights)

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        if self.problem.quadratics:  # an earlier rung has looked for one
            return (), EMPTY
        low, high = self.region.ends
        x = np.clip(in_floats(start) if start else np.zeros(len(low)), low, high)
        nothing, finder = Goal((), EMPTY, ZERO, None), self.finder
        goal = finder.improved(nothing, x[None], self.region, 0, Budget())
        finder.spent = dict.fromkeys(finder.spent, 0.0)  # so that they are due at the root too
        return goal[:2]

    def resumed(self, case: Case) -> Open:
        return Open(Region.of(self.problem).within(case.inequalities, case.equations))

    def leaf_at_bound(self, rough: Callable[[Goal], Leaf] | None, goal: Goal) -> Leaf:
        """Else each term is bounded alone, which holds in any region."""
        if rough is not None:
            return rough(goal)
        return Leaf(
            Exactly(self.problem, self.region, None).lowest(leaf := Ranges(Identity())), (leaf,)
        )

    def solve(self, node: Open | Delegated, goal: Goal, budget: Budget) -> Step:
        if isinstance(node, Delegated):
            step = node.method.solve(node.node, goal, budget)
            children = tuple(Delegated(node.method, child) for child in step.children)
            rough = step.rough and partial(node.method.leaf_at_bound, step.rough)
            return step._replace(rough=rough, children=children)
        if goal.refuted:
            return Step(goal)
        before = budget.work.done
        budget.spend(_NODE)
        steps, region = self.propagator.tightened(node.region, _PASSES, budget)
        if region is None:
            step = Step(goal, Leaf(EMPTY, ()))
        else:
            step = self.at_point(region, goal) or self.bounded(
                Open(region, node.warm), goal, budget
            )
        self.work += budget.work.done - before
        return after(steps, step)

    def bounded(self, node: Open, goal: Goal, budget: Budget) -> Step:
        raise NotImplementedError

    def at_point(self, region: Region, goal: Goal) -> Step | None:
        """If the region is one point, or if two of its bounds cross."""
        if len(region.free) and not (region.ends[0] > region.ends[1]).any():
            return None
        if nodes := region.crossing(self.problem):
            return Step(goal, Leaf(EMPTY, nodes))
        if (z := region.point()) is None:
            return None
        G, H = self.problem.rows
        rows = [
            *enumerate(G),
            *region.long_rows(),
            *[(~k, h) for k, h in enumerate(H + region.equations)],
        ]
        for k, g in rows:
            if (t := at_point(g, z)) < 0 or (t and k < 0):
                return Step(
                    goal, Leaf(EMPTY, implied(self.problem, region, {k: 1 if t < 0 else -1})[0])
                )
        for k, c in enumerate(self.problem.quadratics):
            if not c.holds(z):
                terms = Identity(scale=ZERO, constraints=((1 if c.at(z) < 0 else -1, k),))
                return Step(goal, Leaf(EMPTY, (Ranges(terms),)))
        if any(z[i].q != 1 for i in self.problem.integer):
            return None
        return Step(
            goal.offered(z, value := evaluate(self.f, z)), Leaf(value, (Ranges(Identity()),))
        )

    def branched(self, view: View, step: Step, warm: Callable[[Any], Any]) -> Step | None:
        """By the first rule that applies. `warm` makes what a child needs from its mark."""
        for rule in self.tools.rules:
            if choice := rule(view):
                children = tuple(
                    Open(r, warm(mark)) for r, mark in zip(choice.regions, choice.marks)
                )
                return step._replace(rule=(choice.rule,), children=children, lean=choice.lean)
        return None

    def stuck(self, node: Open, step: Step, budget: Budget) -> Step:
        """Where floats show no way forward. `step` has the bound so far."""
        problem, region = self.problem, node.region
        try:
            found = exactly.relaxed(problem, region, step.goal, budget)
            if isinstance(found, Step):
                children = tuple(Open(r, node.warm) for r in found.children)
                return found._replace(children=children)
            view = View(problem, region, self.region, found, np.zeros(len(found)))
            if branched := self.branched(view, step, lambda _: node.warm):
                return branched
            steps, settled = exactly.continuous(problem, region, step.goal, budget)
        except GaveUp:
            if budget.left() > 0:
                raise
            return step
        if isinstance(settled, Step):
            return after(steps, settled)
        return step._replace(rule=steps, children=(Delegated(settled, settled.root),))
