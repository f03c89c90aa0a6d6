"""Branch and cut on the LP, for models with and without quadratic constraints.

The search is in floats. Each node leaves its steps on a trail, and `proof/replay.py` makes a
proof of those that turn out to be needed. This file joins the node loop to the queue of nodes.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.errors import NoBound
from certify.model.numbers import Vector
from certify.model.proofs import Node, Tree
from certify.search.answers import EMPTY, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.optimum.branching.pseudocosts import Mark
from certify.search.optimum.node_loop import NodeLoop, Outcome, Parts, Pruned, Split, Unfinished
from certify.search.optimum.node_state import NodeState, Trail
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.proof import exactly
from certify.search.optimum.proof.replay import completed, proof_work
from certify.search.optimum.reasons import Reason
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.lp.relaxation import Warm
from certify.search.optimum.root import Root
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Box, Branched, Start, long_rows
from certify.search.optimum.tree.method import Case, Incumbent, Leaf, Step, lattice_of


class Open(NamedTuple):
    """A node that waits to be solved."""

    box: Box
    warm: Warm | None = None
    parent_value: float = -math.inf
    mark: Mark | None = None
    """What its gain over its parent is put down to."""
    tries: float = 0
    new_rows: tuple[tuple[int, Vector], ...] = ()
    """The linear facts that its LP does not have yet, each with its position."""
    is_resumed: bool = False
    """Whether an earlier run's proof stands above it, in place of a trail."""


class BranchAndCut:
    def __init__(self, reduced: Reduced, parts: Parts, budget: Budget) -> None:
        problem, self.header = reduced.problem, reduced.header
        self.problem, self.f, self.lattice = problem, problem.f, lattice_of(problem)
        self.start = Root(reduced, parts.finder, budget)
        self.steps, self.root = self.start.steps, Open(self.start.box)
        self.loop, self.lp = NodeLoop(problem, self.start.box, parts), self.start.lp
        self.work = 0.0  # of the nodes that this process has solved
        self.leaf_seconds = 1e-6 * self.start.leaf_work

    def solve(self, given: Open, incumbent: Incumbent, budget: Budget) -> Step:
        if incumbent.refuted:
            return Step(incumbent)
        node = NodeState(self.start.model, given.box, incumbent, budget, self.lp, self.start.finder)
        node.is_root = given.warm is None and not given.is_resumed
        node.tree_work, node.tries = self.work, given.tries
        if given.is_resumed:
            node.steps.append(Start(self.problem, node.columns, given.box))
        self.lp.start(given.warm or self.lp.cold(given.box.ends), given.box.ends)
        if given.new_rows:
            rows = [node.columns.linear_row(form, position) for position, form in given.new_rows]
            self.lp.add(rows, for_good=True)
        try:
            outcome = self.loop.process(node)
        except GaveUp:
            if budget.left() > 0:
                raise
            outcome = Unfinished()
        self._learn(given, node)
        later = SETTINGS.needed_share * proof_work(node.steps)
        budget.spend(PRICES.node + later)
        self.work = node.work_so_far
        return self._as_step(node, outcome)._replace(seconds=1e-6 * later, may_restart=node.is_root)

    def _learn(self, given: Open, node: NodeState) -> None:
        """Put the gain of the node's first LP down to the split that made the node."""
        gain = node.first_value - given.parent_value
        gain = min(gain, 2 * (node.cutoff.value - given.parent_value))
        if given.mark and math.isfinite(gain):
            self.loop.pseudocosts.record(given.mark, gain)

    def _as_step(self, node: NodeState, outcome: Outcome) -> Step:
        step = Step(node.incumbent)
        if node.bound:
            step = Step(
                node.incumbent, None, node.bound.level, partial(exactly.known_leaf, node.bound)
            )
        match outcome:
            case Pruned():
                return Step(node.incumbent, Leaf(node.level, tuple(node.steps)))
            case Split(choice, value):
                box, warm = node.box, self.lp.warm()
                cases = tuple(case.inequalities for case in choice.cases)
                children = tuple(
                    Open(box.within(own), warm, value, mark, node.tries, long_rows(own, box.length))
                    for own, mark in zip(cases, choice.marks)
                )
                rule = (*node.steps, Branched(choice.rule, cases))
                step = step._replace(rule=rule, level=node.level)
                return step._replace(children=children, lean=choice.lean)
        return step

    def resumed(self, case: Case) -> Open:
        box = Box.of(Region.of(self.problem).within(case.inequalities, case.equations))
        rows = long_rows(case.inequalities, Region.of(self.problem).first)
        return Open(box, new_rows=rows, is_resumed=True)

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        return self.start.finder.first_point(start)

    def leaf_at_bound(
        self, rough: Callable[[Incumbent], Leaf] | None, incumbent: Incumbent
    ) -> Leaf:
        """Without an LP's bound, each term of the objective is bounded alone."""
        if rough is not None:
            return rough(incumbent)
        trail = Trail(self.start.model, self.start.box, incumbent, Budget())
        checked = trail.checked(Reason(1, [], np.zeros(0)))
        if checked.left.value == -math.inf:
            raise NoBound()
        leaf = trail.leaf(checked)
        return Leaf(leaf.level, (leaf,))

    def tree(self, nodes: Sequence[Node]) -> Tree:
        return exactly.with_header(self.header, self.problem, nodes)


def branch_and_cut(reduced: Reduced, parts: Parts, budget: Budget) -> BranchAndCut | Infeasible:
    """Return the method for a tree, unless propagation alone shows that there is no point."""
    method = BranchAndCut(reduced, parts, budget)
    if method.start.is_empty:
        return Infeasible(method.tree(completed(method.steps, EMPTY)))
    return method
