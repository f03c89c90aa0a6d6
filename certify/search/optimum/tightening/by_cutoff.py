"""What the cutoff alone says of the ranges, where that takes exact arithmetic."""

import numpy as np

from certify.search.optimum.node_state import Trail
from certify.search.optimum.presolve.ellipsoids import below_level
from certify.search.optimum.presolve.steps import Stepped, a_step_below, stepped
from certify.search.optimum.problem import Problem


class CutoffBounds:
    """An objective in steps loses a whole step. A convex one gives an ellipsoid."""

    def __init__(self, problem: Problem) -> None:
        self.stepped = stepped(problem)
        self.has_ellipsoid = bool(problem.products) and bool(problem.quadratics)

    def __call__(self, node: Trail) -> None:
        if not node.incumbent.point:
            return
        problem, level = node.problem, node.strict_cutoff.exact
        if self.stepped and not _is_capped(node, self.stepped):
            among = np.arange(node.columns.size) == self.stepped.variable
            region, positions = node.box.exactly(problem, among)
            found = a_step_below(problem, region, self.stepped, level)
            node.record_exact(found, region, positions, level)
            node.propagate(0)
        if (
            self.has_ellipsoid
            and not node.is_closed
            and np.isinf(node.box.ends[:, problem.is_in_product]).any()
        ):
            region, positions = node.box.exactly(problem)
            found = below_level(problem, region, level, node.budget)
            node.record_exact(found, region, positions, level)

    def is_capped(self, node: Trail) -> bool:
        """Return whether the bound of the objective's variable says more than the cutoff does."""
        return bool(self.stepped and node.incumbent.point and _is_capped(node, self.stepped))


def _is_capped(node: Trail, own: Stepped) -> bool:
    highest = (node.columns.costs[own.variable] * node.box.ends[:, own.variable]).max()
    last = own.last_below(node.strict_cutoff.exact)
    return bool(highest < node.problem.floats.to_float(last + own.step / 2))
