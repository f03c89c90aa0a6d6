"""Diving in the LP. It is exact once the integers and a factor of each product are fixed.

Fixing such a cover is Undercover (Berthold and Gleixner 2014).
"""

import math

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.heuristics.fixings import covers
from certify.search.optimum.node_state import Model, NodeState, Trail
from certify.search.optimum.problem import Problem
from certify.search.optimum.relaxations.lp.relaxation import Solution
from certify.search.optimum.settings import SETTINGS

_MOST_SOLVES = 40  # A longer dive is left to the MIP solver.


class Diving:
    share, first_work = SETTINGS.diving_share, 0.0

    def __init__(self, problem: Problem) -> None:
        pairs = [pair for pair in problem.monomials if not problem.integer.intersection(pair)]
        self.covers = [sorted(cover) for cover in covers(pairs, set()) if cover]

    def run(self, node: NodeState, solution: Solution, root: Array) -> None:
        with node.lp.aside():
            if (x := self._dived(node, solution.x)) is None:
                return
            points, ends = [x], np.where(node.columns.is_integer, np.rint(x), root)
            self.covers.reverse()  # each starts from the other's point
            for cover in self.covers:
                fixed = ends.copy()
                fixed[:, cover] = points[-1][cover]
                if isinstance(found := node.lp.solve(fixed, math.inf, 2, node.budget), Solution):
                    points.append(found.x)
        for point in reversed(points):
            node.offer(point)

    def _dived(self, node: NodeState, x: Array) -> Array | None:
        """Round up what is nearest to its ceiling, with one step back where that fails."""
        box, model = node.box, Model(node.problem, node.columns, node.propagators[:1])
        for _ in range(_MOST_SOLVES):
            if not len(fractional := node.fractional(x)):
                return x
            i = int(fractional[(x[fractional] % 1).argmax()])
            for side, value in ((i, np.ceil(x[i])), (len(x) + i, np.floor(x[i]))):
                trial = Trail(
                    model, box.tightened(np.array([side]), value), node.incumbent, node.budget
                )
                trial.propagate(1)
                if trial.is_closed:
                    continue
                found = node.lp.solve(trial.box.ends, node.cutoff.value, 1, node.budget)
                if isinstance(found, Solution) and found.value < node.cutoff.value:
                    box, x = trial.box, found.x
                    break
            else:
                return None
        return None
