"""Bound tightening by LPs: how far can a variable go while the objective stays below the level?"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from flint import fmpq

from certify.checker.ranges import corners
from certify.model.errors import Rejected
from certify.model.proofs import Node, Ranges
from certify.search.budget import Budget
from certify.search.numeric.system import units_of
from certify.search.optimum.presolve.quadratic_bounds import NARROW, Parabolas, consequences
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.ranges import Dual, Exactly, Lowest
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.constrained.lp import ConstrainedLP

_WORTH = 0.06  # of a range, which a new bound must cut off
_ROOM = 1 / 32  # of what it cuts off, given up for shorter multipliers
_PROOF, _EXACT = 600, 1500  # work


def _exactly(problem: Problem, region: Region, node: Ranges, level: fmpq) -> Steps:
    judge = Exactly(problem, region, None)
    with suppress(Rejected):
        left = judge.left(node)
        cross = [
            min(t * x * y for x, y in corners(judge.ranges, *p)) for p, t in left.cross.items()
        ]
        constant = level * node.terms.scale * left.factor if node.terms.scale else 0
        own = {i: (-a, -b) for i, (a, b) in left.own.items()}
        given = Parabolas(node.terms, constant - sum(cross, left.constant), own)
        return consequences(problem, region, given, None, _WORTH)
    return (), region


def beyond_level(
    problem: Problem, region: Region, dual: Dual, level: fmpq, budget: Budget
) -> Steps:
    """What a dual shows of the points whose value is below the level."""
    lowest, own = Lowest(dual, region, problem.is_integer), 1e-30
    if lowest.value == -np.inf:
        budget.spend(_EXACT)
        return _exactly(problem, region, dual.node, level)
    if dual.node.terms.scale:
        own = problem.floats.to_float(level)
        own += 1e-13 * abs(own)
    if lowest.value >= own:
        return (dual.node,), None
    bounds = lowest.bounds(own, _WORTH)
    return ((dual.node._replace(bounds=bounds),), region.within(bounds)) if bounds else ((), region)


def by_programs(
    bound: ConstrainedLP,
    region: Region,
    variables: list[int],
    level: fmpq,
    propagate: Callable[[Region], Steps],
    budget: Budget,
) -> Steps:
    """For each side of these variables in turn, unless an earlier solution has reached it."""
    problem, steps = bound.problem, list[Node]()
    units = units_of(bound.root.ends)
    cutoff, seen = problem.floats.to_float(level), bound.columns_at[None, : bound.size]
    for i, upper in ((i, upper) for i in variables for upper in (0, 1)):
        end, width, sign = region.ends[upper, i], np.ptp(region.ends[:, i]), 1 - 2 * upper
        worth = (
            0.5 if i in problem.integer else _WORTH * (width if width < np.inf else 1 + abs(end))
        )
        if (
            width <= NARROW * max(abs(end), units[i]) < np.inf
            or (np.abs(seen[:, i] - end) < 1.2 * worth).any()
        ):
            continue
        if budget.left() <= 0:
            break
        if (found := bound.extreme(region.ends, i, sign, cutoff, budget)) is None:
            if bound.lp.is_unbounded:
                continue
            break
        (x, duals), seen = found, np.vstack([seen, found[0]])
        if (
            (gain := min(abs(x[i] - end), 1 + abs(x[i]) if np.isinf(end) else np.inf))
            < 1.2 * worth
            < np.inf
        ):
            continue
        budget.spend(_PROOF)
        weight = duals[bound.cutoff] if duals[bound.cutoff] > 1e-9 else 0
        room = (
            _ROOM
            * min(gain, max(abs(x[i] - region.ends[1 - upper, i]), 1e-3 * gain))
            / (weight or 1)
        )
        dual = bound.rounded(region, x, duals / (weight or 1), room, bool(weight), budget)
        more, rest = beyond_level(problem, region, dual, level, budget)
        further, rest = propagate(rest) if rest and more else ((), rest)
        steps += more + further
        if rest is None:
            return tuple(steps), None
        if ((region := rest).ends[0] > region.ends[1]).any():
            break
    return tuple(steps), region
