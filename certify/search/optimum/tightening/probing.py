"""Probing: try one side of a split by propagation alone, and keep the other if that fails.

It fixes binaries, gives a free factor its sign, and finds the bounds that hold whichever value
an indicator has.
"""

import numpy as np

from certify.model.proofs import Bound, Gap, Node, Split
from certify.search.exact.diophantine import to_bits
from certify.search.numeric.floats import Array
from certify.search.optimum.node_state import Model, Trail
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Box, Branched

_BEYOND = 1 / 64  # A bound from two cases lies this much further out, so that both are empty there.


def _split(node: Trail, bound: Bound) -> Branched:
    """Return the split whose first case has this bound."""
    i, sign, value = bound
    other = Bound(i, -sign, value - sign * (i in node.problem.integer))
    size = node.columns.size
    rule: Node = Split(bound.form(size))
    if i in node.problem.integer:
        rule = Gap(bound._replace(sign=-sign).form(size))
    return Branched(rule, ((bound,), (other,)))


def _trial(node: Trail, box: Box) -> Trail:
    node.budget.spend(PRICES.linear_pass)
    trial = Trail(
        Model(node.problem, node.columns, node.propagators), box, node.incumbent, node.budget
    )
    trial.propagate()
    return trial


def _keep_other_side(node: Trail, split: Branched, failed: Trail) -> None:
    node.steps += [split, *failed.steps]
    node.box, node.level = node.box.within(split.cases[1]), min(node.level, failed.level)
    node.propagate()


def _refute(node: Trail, bound: Bound, indicator: int | None = None) -> Trail:
    """Try the bound, if need be for both values of an indicator. If it fails, keep its opposite."""
    trial = _trial(node, node.box.within([bound]))
    if indicator is not None and not trial.is_closed and _is_binary(trial.box.ends, indicator):
        _refute(trial, Bound(indicator, 1, int(trial.box.ends[1, indicator])))
    if trial.is_closed:
        _keep_other_side(node, _split(node, bound), trial)
    return trial


def _is_binary(ends: Array, i: int) -> bool:
    return bool(ends[1, i] - ends[0, i] == 1)


def signs_of_factors(node: Trail) -> None:
    """A free factor has no planes. As t has in t·y = x with x, y > 0, it often has a sign."""
    for i in np.flatnonzero(node.problem.is_in_product).tolist():
        for sign in (1, -1):
            if i and np.isinf(node.box.ends[:, i]).all() and not node.is_closed:
                _refute(node, Bound(i, sign, 0))


def binaries(node: Trail, variables: list[int]) -> None:
    """Probe these two-valued variables in turn, until the work for that is used up."""
    end = node.budget.work.done + SETTINGS.probing_work
    for i in variables:
        hull = np.outer([np.inf, -np.inf], np.ones(node.columns.size))
        for upper in (0, 1):
            if node.is_closed or node.budget.work.done > end:
                return
            if _is_binary(node.box.ends, i):
                ends = _refute(node, Bound(i, 2 * upper - 1, int(node.box.ends[upper, i]))).box.ends
                hull = np.array([np.minimum(hull[0], ends[0]), np.maximum(hull[1], ends[1])])
        for upper, j in np.argwhere(np.isinf(node.box.ends) & np.isfinite(hull)).tolist():
            if (
                _is_binary(node.box.ends, i)
                and np.isinf(node.box.ends[upper, j])
                and not node.is_closed
            ):
                sign, edge = 2 * upper - 1, hull[upper, j]
                beyond = to_bits(edge + sign * _BEYOND * (1 + abs(edge)), SETTINGS.bound_bits)
                if j in node.problem.integer:
                    _refute(node, Bound(j, sign, int(edge) + sign), i)
                else:
                    _refute(node, Bound(j, sign, beyond), i)
