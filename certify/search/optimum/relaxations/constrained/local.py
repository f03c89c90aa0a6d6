"""The first try under quadratic constraints: local solves, and the Lagrangian at the best one."""

import numpy as np
from flint import fmpq

from certify.model.numbers import ZERO
from certify.search.answers import EMPTY, Best
from certify.search.budget import Budget
from certify.search.optimum.heuristics.local_solves import LocalFinder, from_draws
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.proof.lagrangian import lagrangian_leaf
from certify.search.optimum.region import in_floats
from certify.search.optimum.tree.method import Incumbent

_STARTS, _WORK = 12, 150_000  # at most; and the work after which no other is begun
_REPEATS = 3  # feasible points in a row that are no better end the starts too
_SPREAD = 3  # of the starts, where a range lacks an end


def start(reduced: Reduced, budget: Budget, target: fmpq | None) -> Best | None:
    """A point, with a proof if the Lagrangian there is convex on the whole region."""
    problem, header, steps, region, _ = reduced
    finder, random = LocalFinder(problem, region, ()), np.random.default_rng(0)
    incumbent, (low, high) = (
        Incumbent((), EMPTY, budget.gap, target, None, budget.floor),
        region.ends,
    )
    if budget.start and budget.start_is_feasible:
        incumbent = incumbent.offered(budget.start, finder.value(budget.start))
    x = np.clip(in_floats(budget.start) if budget.start else np.zeros(len(low)), low, high)
    tried, end, repeats = None, budget.work.done + _WORK, 0
    for k in range(_STARTS):
        draws = np.array([x] * (1 + k % 2 * bool(problem.integer)))
        for found in from_draws(finder, draws, region.ends, budget.allowing(4 * _WORK))[-1:]:
            known, incumbent = incumbent, finder.offered(incumbent, found, budget)
            repeats = repeats + 1 if incumbent is known and incumbent.point else 0
        is_new, tried = not incumbent.refuted and incumbent.point is not tried, incumbent.point
        if (
            tried
            and is_new
            and (nodes := lagrangian_leaf(problem, region, tried, incumbent, budget))
        ):
            return Best(*incumbent[:2], incumbent.cutoff, (header._replace(nodes=steps + nodes),))
        if incumbent.refuted or repeats == _REPEATS or budget.work.done > end or budget.left() <= 0:
            break
        far = np.clip(np.zeros(len(x)), low, high) + _SPREAD * random.normal(size=len(x))
        far = np.where(far < low, 2 * low - far, np.where(far > high, 2 * high - far, far))
        x = np.where(np.isfinite(high - low), low + random.random(len(x)) * (high - low), far)
    return Best(*incumbent[:2], ZERO if incumbent.refuted else -EMPTY) if incumbent.point else None
