"""Optimization-based bound tightening: an LP for each side, with the objective below the cutoff."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.numeric.warm_simplex import Status
from certify.search.optimum.columns import Row
from certify.search.optimum.effort import Effort
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.propagators.parabolas import probes
from certify.search.optimum.reasons import Reason
from certify.search.optimum.relaxations.lp.errors import by_variable
from certify.search.optimum.relaxations.lp.relaxation import Solution
from certify.search.optimum.settings import SETTINGS
from certify.search.optimum.tightening.reduced_costs import tighten

_CLEARLY = 1.2  # A side is worth an LP if it may move so many times as far as a bound must.


@contextmanager
def _below_cutoff(node: NodeState) -> Iterator[None]:
    """For a while, the LP's last row keeps the objective below the cutoff, if there is one."""
    with node.lp.aside():
        if node.incumbent.point:
            objective = node.columns.objective
            data = np.append(node.strict_cutoff.value, -objective.data[1:])
            node.lp.add([Row(objective.columns, data, None)])
        yield


def _reason(node: NodeState, duals: Array) -> Reason:
    return node.lp.reason(duals, max(duals[-1], 0) if node.incumbent.point else 0)


def _pushed(node: NodeState, costs: Array) -> tuple[Array | None, bool]:
    """Return the point at which the costs are least, and whether its multipliers gave bounds."""
    found = node.lp.extreme(node.box.ends, costs, node.budget)
    if found is Status.INFEASIBLE:
        return None, node.close_by(node.checked(_reason(node, node.lp.ray())))
    if isinstance(found, Status):
        return None, False
    x, duals = found
    wanted = probes(node.box.ends, node.columns.is_integer, SETTINGS.tightening_worth)
    i = np.flatnonzero(costs)
    sides = wanted[(costs[i] < 0).astype(np.intp), i]
    has_moved = (costs[i] * (x[i] - sides) > SETTINGS.integrality * (1 + np.abs(x[i]))).any()
    return x, bool(has_moved) and tighten(node, node.checked(_reason(node, duals)))


def missing_bounds(node: NodeState) -> None:
    """One LP pushes all variables with just one bound away from it, and so bounds them all."""
    is_missing = np.isinf(node.box.ends)
    costs = np.zeros(node.columns.width)
    costs[: node.columns.size] = is_missing[0] * 1.0 - is_missing[1]
    if np.count_nonzero(costs) > 1:
        with _below_cutoff(node):
            _pushed(node, costs)


class TighteningByPrograms:
    """At the root it takes each factor and each open range, and below it the likeliest few."""

    def __init__(self) -> None:
        self.effort = Effort(SETTINGS.tightening_share)

    def __call__(self, node: NodeState, solution: Solution, root: Array) -> None:
        # With a fractional variable left, a split on that gains more.
        is_due = self.effort.is_due(node.tree_work) and not len(node.fractional(solution.x))
        if not (node.is_root or is_due):
            return
        if node.is_root:
            missing_bounds(node)
        if node.is_closed:
            return
        columns, (low, high) = node.columns, node.box.ends
        errors = by_variable(columns, solution.errors, solution.x, node.box.ends, root)
        is_two_valued = columns.is_integer & (high - low <= 1)
        is_wanted = (node.problem.is_in_product & ~is_two_valued) | np.isinf(high - low)
        order = np.argsort(-errors, kind="stable")
        order = order[is_wanted[order] & (low < high)[order]]
        if node.is_root:
            self._tighten(node, order.tolist(), solution.x)
        elif len(order := order[errors[order] > 0][: SETTINGS.tightened_variables]):
            with self.effort.charged(node.budget):
                self.effort.report(self._tighten(node, order.tolist(), solution.x))

    def _tighten(self, node: NodeState, variables: list[int], x: Array) -> bool:
        """A side that an earlier solution has come near needs no LP (Gleixner and others 2017)."""
        seen, is_integer, gains = np.array([x, x]), node.columns.is_integer, 0
        with _below_cutoff(node):
            for i, upper in ((i, upper) for i in variables for upper in (0, 1)):
                if node.must_stop or node.has_had_enough:
                    break
                ends, sign = node.box.ends[:, [i]], 1 - 2 * upper
                wanted = probes(ends, is_integer[[i]], _CLEARLY * SETTINGS.tightening_worth)
                is_narrow = np.ptp(ends) <= 10 * SETTINGS.narrowest_range * (1 + abs(x[i]))
                if is_narrow or sign * (seen[upper, i] - wanted[upper, 0]) <= SETTINGS.integrality:
                    continue
                point, has_gained = _pushed(node, sign * np.eye(1, node.columns.width, i)[0])
                gains += has_gained
                if point is not None:
                    seen = np.array([np.minimum(seen[0], point), np.maximum(seen[1], point)])
        return gains > 0
