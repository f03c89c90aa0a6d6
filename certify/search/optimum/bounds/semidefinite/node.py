"""The node for nonconvex and binary problems: a relaxation with cuts, then an edge or a gap."""

from typing import Any

import numpy as np
import scipy.sparse
from flint import fmpq

from certify.checker.integers import edge_cases
from certify.model.linalg import scaled
from certify.model.numbers import ONE, Vector, sparse
from certify.model.proofs import Edge, Gap, Node, Split
from certify.search.budget import Budget, Status
from certify.search.exact.diophantine import dyadic, log2, on_grid
from certify.search.numeric import quadratic_program as qp
from certify.search.numeric.active_set import draws_near
from certify.search.numeric.floats import Array
from certify.search.optimum.bounds.convex.minimum import Farkas, feasible_point
from certify.search.optimum.bounds.semidefinite import tuning
from certify.search.optimum.bounds.semidefinite.exact_cuts import bound_leaf, safe_leaf
from certify.search.optimum.bounds.semidefinite.merging import Case, Region, halves
from certify.search.optimum.bounds.semidefinite.relaxation import Coordinates, Dual, Relaxation
from certify.search.optimum.integer.node import IntegerMethod, empty_leaf
from certify.search.optimum.tree.goal import Goal, Leaf, Step


def _branching(
    node: Coordinates, Y: Array, case: Case, outer: Array
) -> tuple[Node, tuple[Case, ...]]:
    region, size = node.region, node.region.problem.size
    variables = [0, *region.free]
    binary = np.array([True, *map(region.is_binary, region.free)])
    if binary.all():
        # The most undecided pair, with a lean to those that matter to the objective.
        weights = np.abs(node.C - np.diag(node.C.diagonal())).sum(axis=1) + 1e-9
        scores = np.triu(
            (1.001 - np.abs(Y)) * np.add.outer(weights, weights) ** tuning.LEAN + 1e-12, 1
        )
        a, b = np.unravel_index((scores[:1] if region.has_rows else scores).argmax(), scores.shape)
        ends = variables[a], variables[b]
        return Edge(ends), tuple(
            case.where(equations=(h,)) for h in edge_cases(ends, set(ends), size)
        )
    spread = np.maximum(Y.diagonal() - Y[0] ** 2, 0) + 1e-9
    scores = np.sqrt(spread) * (np.abs(node.C[:, 1:]) @ np.sqrt(spread[1:]) + 1e-3)
    widths = np.diff(region.ranges[:, variables], axis=0)[0]
    wide = widths > tuning.NARROWEST_SPLIT * np.diff(outer[:, variables], axis=0)[0]
    scores *= np.where(node.integer, 1, np.where(wide, tuning.CONTINUOUS_DISCOUNT, 0))
    i = variables[1 + int(scores[1:].argmax())]
    low, high = (side[i].value for side in region.sides)
    mean = dyadic(float(region.embedding[i] @ Y[0]))
    if i in region.problem.integer:
        at = min(max(fmpq(mean.floor()), low), high - 1)
        return Gap(g := sparse([(0, -at), (i, ONE)], size)), halves(case, g)
    at = on_grid((min(max(mean, low), high) + (low + high) / 2) / 2, 5 - log2(high - low))
    g = sparse([(0, -at), (i, ONE)], size)
    return Split(g), (case.where((g,)), case.where((scaled(g, -1),)))


class SemidefiniteMethod(IntegerMethod):
    def has_point(self, node: Coordinates, budget: Budget) -> bool:
        """As far as floats can tell."""
        region, count = node.region, len(node.C) - 1
        if not region.has_rows:
            return True
        G = np.vstack([node.forms[: 2 * count + 1], self.search.G @ region.embedding])
        nothing = scipy.sparse.csr_matrix((count, count))
        G = scipy.sparse.csr_matrix(G + np.eye(1, count + 1) * 1e-9)
        return "Infeasible" not in qp.solve(nothing, np.zeros(count), G, G[:0], budget, 1e-7).status

    def searched(self, node: Coordinates, Y: Array, goal: Goal, count: int, budget: Budget) -> Goal:
        random = np.random.default_rng(
            len(node.region.rows.equations) + int(abs(Y.sum()) * 1e3) % 2**30
        )
        draws = np.column_stack([np.ones(count), draws_near(Y, count, 1.2, random)])
        return self.search.improved(goal, draws @ node.region.embedding.T, budget)

    def close(self, node: Coordinates, dual: Dual, goal: Goal) -> Leaf | None:
        room, level = dual.bound - node.to_float(goal.level), goal.level
        if room < tuning.ROOM * len(node.C):
            return None
        if goal.gap and goal.target is None:  # prove most of what the dual shows
            level = max(
                level, min(goal.value, node.to_exact(float(np.float32(dual.bound - room / 8))))
            )
        return bound_leaf(node, dual, level)

    def bounded(self, region: Region, goal: Goal, budget: Budget) -> Step:
        if not any(i in self.problem.integer for i in region.free):
            return self.settled(region, goal, budget)
        warm = region.case.warm
        node, history = Coordinates(region, warm and warm.unit), list[float]()
        if not self.has_point(node, budget) or (np.diff(region.ranges, axis=0) < 0).any():
            found = feasible_point(region.rows, len(self.f), budget)
            if isinstance(found, Farkas):
                return Step(goal, empty_leaf(found))
        solver, best = Relaxation(node, warm), None
        patience = tuning.PATIENCE if warm else tuning.ROOT_PATIENCE
        least = tuning.LEAST_ROUNDS if warm else tuning.ROOT_ROUNDS
        aimed, vertex = Vector(), None
        while True:
            if goal.point is not aimed:
                aimed, vertex = goal.point, node.vertex(goal.point)
                fine = node.to_float(goal.value) - node.to_float(goal.level) < tuning.MARGIN * len(
                    node.C
                )
                solver.aim_at(vertex if vertex is not None and fine else np.zeros(len(node.C)))
            solver.iterate(tuning.STEPS * (1 if history else 2))
            dual = solver.dual()
            if vertex is not None and node.to_float(goal.level) - dual.bound < tuning.REACH * len(
                node.C
            ):
                dual = max(dual, solver.dual_at(vertex), key=lambda found: found.bound)
            best = dual if best is None or dual.bound > best.bound else best
            history.append(best.bound)
            if not warm and len(history) % tuning.SEARCH_PERIOD == 1:
                goal = self.searched(node, solver.moments(), goal, tuning.ROOT_DRAWS, budget)
                budget.report(Status(min(node.to_exact(best.bound), goal.value), goal.value, 1))
            if goal.refuted or (leaf := self.close(node, dual, goal)):
                return Step(goal, None if goal.refuted else leaf)
            rough = region.case._replace(warm=None), (node.unit, best)
            step = Step(goal, None, node.to_exact(best.bound), rough)
            if budget.left() <= 0:
                return step
            gap = node.to_float(goal.level) - best.bound
            slow = len(history) > least and gap > patience * (
                history[-1] - history[-1 - tuning.WINDOW]
            )
            if slow or len(history) > tuning.MOST_ROUNDS:
                break
            solver.separate()
        goal = self.searched(node, solver.moments(), goal, tuning.DRAWS, budget)
        if goal.refuted or (leaf := self.close(node, best, goal)):
            return Step(goal, None if goal.refuted else leaf)
        case = region.case._replace(warm=solver.warm())
        rule, children = _branching(node, solver.moments(), case, self.search.root.ranges)
        return step._replace(goal=goal, rule=(rule,), children=children)

    def rounded(self, rough: Any, goal: Goal) -> Leaf:
        case, known = rough
        node = Coordinates(Region(self.problem, case), known and known[0])
        if known is None:
            solver = Relaxation(node, None)
            solver.iterate(1)
            known = node.unit, solver.dual()
        gap = min(abs(node.to_float(goal.value) - known[1].bound), len(node.C) ** 2)
        return safe_leaf(
            node, known[1], max(gap * tuning.ROOM_SHARE, tuning.SAFE_ROOM * len(node.C))
        )
