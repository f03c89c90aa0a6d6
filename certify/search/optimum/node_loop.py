"""What happens at a node: propagate, solve the LP, look for points, tighten, and close or split."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.branching import at_minimiser
from certify.search.optimum.branching.choice import BranchingRule, Choice, View
from certify.search.optimum.branching.pseudocosts import Pseudocosts
from certify.search.optimum.cuts.separation import LocalCuts, Separator, separate
from certify.search.optimum.effort import Effort
from certify.search.optimum.heuristics.finder import Finder
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.gapless import GaplessLeaves
from certify.search.optimum.proof.unsettled import settle
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.lp.errors import by_variable
from certify.search.optimum.relaxations.lp.relaxation import Solution
from certify.search.optimum.settings import SETTINGS
from certify.search.optimum.tightening import probing, reduced_costs
from certify.search.optimum.tightening.by_cutoff import CutoffBounds
from certify.search.optimum.tightening.programs import TighteningByPrograms, missing_bounds
from certify.search.optimum.trail import Box


class Heuristic(Protocol):
    share: float
    first_work: float
    """It waits until the tree has done so much."""

    def run(self, node: NodeState, solution: Solution, root: Array) -> None:
        """Offer the node what points it finds. `root` has the bounds of all better points."""


class Parts(NamedTuple):
    """What the strategy lists, each in the order in which it is asked."""

    finder: Callable[[Problem, Region], Finder]
    heuristics: Sequence[Callable[[Problem], Heuristic]]
    separators: Sequence[Separator]
    branching: Sequence[BranchingRule]


class Pruned(NamedTuple):
    """The node's trail ends in a leaf."""


class Split(NamedTuple):
    choice: Choice
    value: float = -math.inf
    """That of the LP, from which the children's gains are measured."""


class Unfinished(NamedTuple):
    """The time ran out, or a point has answered the question."""


Outcome = Pruned | Split | Unfinished


class NodeLoop:
    """It keeps what the tree learns on its way: pseudocosts, and the effort of each part."""

    def __init__(self, problem: Problem, root: Box, parts: Parts) -> None:
        self.parts, self.root = parts, root  # the root's own tightening will shrink its box
        self.heuristics = [(own := make(problem), Effort(own.share)) for make in parts.heuristics]
        self.by_cutoff, self.by_programs = CutoffBounds(problem), TighteningByPrograms()
        self.local_cuts = LocalCuts(parts.separators)
        self.gapless, self.pseudocosts = GaplessLeaves(), Pseudocosts(len(problem.f))

    def process(self, node: NodeState) -> Outcome:
        """Bound one node, and either close it or split it."""
        solution = self.bound(node)
        if solution and node.is_root:
            solution = self.strengthen_root(node, solution)
        elif solution and self.tighten(node, solution):
            solution = self.bound(node)
        if node.must_stop:
            return Pruned() if node.is_closed else Unfinished()
        if solution and (choice := at_minimiser.choose(node) or self.branch(node, solution)):
            return Split(choice, solution.value)
        choice = settle(node, self.root)
        return Split(choice) if choice else Pruned()

    def bound(self, node: NodeState) -> Solution | None:
        """Solve the LP, and use its point and multipliers. Return None if that ends the node."""
        self.by_cutoff(node)
        node.propagate()
        if node.is_closed or (solution := node.solve()) is None:
            return None
        self.find_points(node, solution)
        if solution.value > -math.inf:
            self.use_multipliers(node, solution)
        return None if node.must_stop else solution

    def find_points(self, node: NodeState, solution: Solution) -> None:
        if solution.value < node.cutoff.value and not len(node.fractional(solution.x)):
            node.offer(solution.x)
        for heuristic, effort in self.heuristics:
            if node.must_stop or solution.value >= node.cutoff.value:
                return
            work, known = node.work_so_far, node.incumbent
            boost = 1 if node.incumbent.point else SETTINGS.blind_boost
            if work >= heuristic.first_work and effort.is_due(boost * work):
                with effort.charged(node.budget):
                    heuristic.run(node, solution, (node.box if node.is_root else self.root).ends)
                effort.report(node.incumbent is not known)

    def use_multipliers(self, node: NodeState, solution: Solution) -> None:
        """Close the node if the LP's bound reaches the cutoff; else tighten by reduced costs."""
        checked = node.checked(reason := node.lp.reason(solution.duals))
        if node.close_by(checked):
            return
        node.keep_bound(checked)
        before = node.box
        if self.gapless.close(node, solution, reason) or node.box is not before:
            return
        if self.by_cutoff.is_capped(node):
            checked = node.checked(reason._replace(scale=0))
        if reduced_costs.tighten(node, checked):
            node.propagate()

    def tighten(self, node: NodeState, solution: Solution) -> bool:
        """Add cuts or tighten bounds by LPs, where due. Return whether to solve the LP again."""
        if not node.box.holds(solution.x):
            return True
        if not node.is_root and self.local_cuts(node, solution):
            return True
        before = node.box
        self.by_programs(node, solution, self.root.ends)
        return node.box is not before

    def strengthen_root(self, node: NodeState, first: Solution) -> Solution | None:
        """Probe, add cuts, and then tighten bounds for as long as the box shrinks."""
        fractional = node.fractional(first.x)
        probing.binaries(
            node, fractional[np.argsort(np.abs(first.x[fractional] % 1 - 0.5))].tolist()
        )
        if not node.is_closed:
            missing_bounds(node)
        if not node.is_closed and (solution := node.solve()):
            separate(node, solution, self.parts.separators)
        solution = self.bound(node)
        for _ in range(SETTINGS.root_rounds):
            if solution is None or node.has_had_enough or not self.tighten(node, solution):
                break
            solution = self.bound(node)
        self.root = node.box
        return solution

    def branch(self, node: NodeState, solution: Solution) -> Choice | None:
        """Return the first rule's choice, or None if floats see nothing left to mend."""
        x, gap = np.clip(solution.x, *node.box.ends), node.cutoff.value - solution.value
        errors = self.errors(node, solution, x)
        has_given_up = node.tries > SETTINGS.most_tries and not node.problem.quadratics
        if not len(node.fractional(x)) and (gap < 0 or has_given_up or not errors.any()):
            return None
        has_many_cuts = node.is_root and bool(node.problem.integer)
        node.lp.drop_idle_rows(solution.duals, has_many_cuts, node.budget)
        best = node.finder.in_floats(node.incumbent.point) if node.incumbent.point else None
        with node.lp.aside() as warm:

            def probe(ends: Array) -> float:
                if solution.value == -math.inf:
                    return 0
                return node.lp.probe(warm, ends, node.budget) - solution.value

            view = View(node.problem, node.box, self.root, x, errors)._replace(
                best=best if best is not None and node.box.holds(best) else None,
                gap=max(gap, SETTINGS.feasibility),
                probe=probe,
                history=self.pseudocosts,
                tries=node.tries,
            )
            return next(filter(None, (rule(view) for rule in self.parts.branching)), None)

    def errors(self, node: NodeState, solution: Solution, x: Array) -> Array:
        """Return for each variable what a split could gain, where that is worth a split."""
        if not len(solution.errors):
            return np.zeros(len(x))
        ends = node.box.ends
        errors = by_variable(node.columns, solution.errors, x, ends, self.root.ends)
        errors *= ends[1] - ends[0] > SETTINGS.feasibility * np.abs(ends).min(axis=0)
        least = max(SETTINGS.least_error * errors.max(), node.finder.noise(x) / len(x) / 1000)
        return np.asarray(errors * (errors > least))
