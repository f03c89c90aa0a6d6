"""The node of the SDP with split cuts: rounds of steps and separation, while they gain."""

from functools import partial
from typing import Any

import numpy as np

from certify.search.budget import Budget, Status
from certify.search.numeric.active_set import draws_near
from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import Moments, View
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations import shift
from certify.search.optimum.relaxations.linearised import Request
from certify.search.optimum.relaxations.node import LinearisedMethod, Warm
from certify.search.optimum.relaxations.semidefinite import tuning
from certify.search.optimum.relaxations.semidefinite.exact_cuts import (
    bound_leaf,
    rounded_terms,
    safe_leaf,
)
from certify.search.optimum.relaxations.semidefinite.merging import Merged
from certify.search.optimum.relaxations.semidefinite.relaxation import Coordinates, Dual, Relaxation
from certify.search.optimum.tree.method import Incumbent, Leaf, Step
from certify.search.optimum.tree.region_method import Delegated, Open, RegionMethod, Tools, after


def _rough_leaf(
    problem: Problem, region: Region, unit: Any, dual: Dual, incumbent: Incumbent
) -> Leaf:
    node = Coordinates(Merged(problem, region), unit)
    gap = min(
        abs(node.to_float(incumbent.value) - dual.bound), len(node.C) ** 2 if incumbent.point else 1
    )
    return safe_leaf(node, dual, max(gap * tuning.ROOM_SHARE, tuning.SAFE_ROOM * len(node.C)))


class SemidefiniteMethod(RegionMethod):
    """Every variable must have both bounds. The convex QP takes over where little is left to do."""

    def __init__(self, reduced: Reduced, tools: Tools) -> None:
        super().__init__(reduced, tools)
        self.leaf_seconds = tuning.LEAF_SECONDS + tuning.LEAF_SECONDS_PER_ENTRY * len(self.f) ** 2
        self.cheap = LinearisedMethod(reduced, tools, shift.set_up)

    def searched(
        self, node: Coordinates, Y: Array, incumbent: Incumbent, count: int, budget: Budget
    ) -> Incumbent:
        random = np.random.default_rng(
            len(node.region.rows.equations) + int(abs(Y.sum()) * 1e3) % 2**30
        )
        draws = np.column_stack([np.ones(count), draws_near(Y, count, 1.2, random)])
        return self.finder.improved(
            incumbent, draws @ node.region.embedding.T, node.region.region.ends, np.inf, budget
        )

    def close(
        self, node: Coordinates, dual: Dual, incumbent: Incumbent, budget: Budget
    ) -> Leaf | None:
        if (room := dual.bound - node.to_float(incumbent.cutoff)) < tuning.ROOM * len(node.C):
            return None
        budget.spend(self.leaf_seconds * 1e6)
        reach = node.to_exact(float(np.float32(dual.bound - room / 8)))
        return bound_leaf(node, dual, incumbent.provable(reach))

    def tied(
        self, node: Coordinates, dual: Dual, step: Step, gap: float, budget: Budget
    ) -> Step | None:
        """Little gap is left. The terms become a lemma, below which a few QPs close it."""
        margin = max(gap, tuning.MARGIN) / (2 * len(node.C))
        terms = rounded_terms(node, dual, margin, margin / 32)
        if (
            made := shift.below(Request(self.problem, node.region.region), terms, (), terms, budget)
        ) is None:
            return None
        return step._replace(
            rule=made.steps, children=(Delegated(self.cheap, Open(made.region, Warm(made.bound))),)
        )

    def has_point(self, region: Region, budget: Budget) -> bool:
        """As far as floats can tell."""
        if not len(self.finder.forms):
            return True
        return (
            self.finder.descent.nearest(region.ends.mean(axis=0), region.ends, budget) is not None
        )

    def bounded(self, node: Open, incumbent: Incumbent, budget: Budget) -> Step:
        steps, region = node.region.pinned(self.problem)
        merged = Merged(self.problem, region)
        if self.problem.integer.intersection(merged.free) and self.has_point(region, budget):
            return after(steps, self.relaxed(merged, node.warm, incumbent, budget))
        return after(steps, self.solve(Delegated(self.cheap, Open(region)), incumbent, budget))

    def relaxed(self, merged: Merged, warm: Any, incumbent: Incumbent, budget: Budget) -> Step:
        node, history = Coordinates(merged, warm and warm.unit), list[float]()
        solver, best, order = Relaxation(node, warm), None, len(node.C)
        patience = tuning.PATIENCE if warm else tuning.ROOT_PATIENCE
        least = tuning.LEAST_ROUNDS if warm else tuning.ROOT_ROUNDS
        aimed, vertex = None, None
        while True:
            if incumbent.point is not aimed:
                aimed, vertex = incumbent.point, node.vertex(incumbent.point)
                fine = (
                    node.to_float(incumbent.value) - node.to_float(incumbent.cutoff)
                    < tuning.MARGIN * order
                )
                solver.aim_at(vertex if vertex is not None and fine else np.zeros(order))
            solver.iterate(tuning.STEPS * (1 if history else 2))
            budget.spend(solver.work)
            dual = solver.dual()
            if (
                vertex is not None
                and node.to_float(incumbent.cutoff) - dual.bound < tuning.REACH * order
            ):
                dual = max(dual, solver.dual_at(vertex), key=lambda found: found.bound)
            best = dual if best is None or dual.bound > best.bound else best
            history.append(best.bound)
            if not warm and len(history) % tuning.SEARCH_PERIOD == 1:
                incumbent = self.searched(
                    node, solver.moments(), incumbent, tuning.ROOT_DRAWS, budget
                )
                if incumbent.point:
                    budget.report(
                        Status(min(node.to_exact(best.bound), incumbent.value), incumbent.value, 1)
                    )
            if incumbent.refuted or (leaf := self.close(node, dual, incumbent, budget)):
                return Step(incumbent, None if incumbent.refuted else leaf)
            rough = partial(_rough_leaf, self.problem, merged.region, node.unit, best)
            step, gap = (
                Step(incumbent, None, node.to_exact(best.bound), rough),
                node.to_float(incumbent.cutoff) - best.bound,
            )
            if budget.left() <= 0:
                return step
            if (
                fine
                and gap < tuning.TIED / 4
                and (tied := self.tied(node, best, step, gap, budget))
            ):
                return tied
            slow = len(history) > least and gap > patience * (
                history[-1] - history[-1 - tuning.WINDOW]
            )
            if slow or len(history) > tuning.MOST_ROUNDS:
                break
            solver.separate()
        incumbent = self.searched(node, Y := solver.moments(), incumbent, tuning.DRAWS, budget)
        if incumbent.refuted or (leaf := self.close(node, best, incumbent, budget)):
            return Step(incumbent, None if incumbent.refuted else leaf)
        step, gap = step._replace(incumbent=incumbent), node.to_float(incumbent.cutoff) - best.bound
        if gap < tuning.TIED and (tied := self.tied(node, best, step, gap, budget)):
            return tied
        moments = Moments(
            [0, *merged.free], Y, node.C, self.problem.binary >= set(merged.free), merged.has_rows
        )
        view = View(
            self.problem,
            merged.region,
            self.region,
            merged.embedding @ Y[0],
            np.zeros(merged.size),
            moments=moments,
        )
        warm = solver.warm()
        return self.branched(view, step, lambda _: warm) or step


def method(reduced: Reduced, tools: Tools) -> SemidefiniteMethod | None:
    """None unless every variable has both bounds."""
    return SemidefiniteMethod(reduced, tools) if np.isfinite(reduced.region.ends).all() else None
