"""Under quadratic constraints: first an enclosure, and then the exact optimum if it is in reach."""

from contextlib import suppress
from dataclasses import replace
from typing import TypeVar, cast

from flint import fmpq

from certify.model.numbers import ONE
from certify.search.answers import Answer, Best, Centre, Incomplete
from certify.search.budget import Budget, GaveUp, Note
from certify.search.exact.diophantine import log2
from certify.search.optimum import strategy
from certify.search.optimum.presolve.switches import are_switches
from certify.search.optimum.problem import Problem

_USUAL = fmpq(1, 10**6)  # the gap of the enclosure, if only an exact answer is to decide
_SEARCHED = fmpq(7, 8)  # of the gap; the rest lets the bound be a short decimal
_AGAIN, _LEAST_WORK = 1.5, 1_500_000  # times the enclosure's work, and so much more
_TIME_SHARE = 0.4  # of what is left

Found = TypeVar("Found", bound=Answer)


def _with_ball(found: Found) -> Found:
    if isinstance(found, Best) and isinstance(found.point, Centre):
        return cast(Found, found._replace(ball=found.point.ball))
    return found


def _shortened(best: Best, gap: fmpq) -> Best:
    """A tree proves every lower bound too."""
    if best.bound == best.value or any(tree.slack for tree in best.trees):
        return best
    room = gap * max(abs(best.value), ONE) * (1 - _SEARCHED)
    step = fmpq(10) ** (log2(min(room, best.value - best.bound)) * 3 // 10 - 2)
    return best._replace(bound=(best.bound / step).floor() * step)


def _searched(problem: Problem, budget: Budget, target: fmpq | None) -> Answer:
    try:
        return _with_ball(strategy.minimise(problem, budget, target))
    except Incomplete as error:
        error.best = _with_ball(error.best)
        raise


def minimise(problem: Problem, budget: Budget, target: fmpq | None) -> Answer:
    """The budget's `narrow` is the gap that decides."""
    if target is not None:
        return _searched(problem, budget, target)
    gap, keep, begun = min(budget.narrow or _USUAL, ONE), budget.keep, budget.work.done
    if not budget.gap and (len(problem.integer) == problem.n or are_switches(problem)):
        return _searched(problem, budget, None)  # an optimum is rational
    kept = keep and (lambda best: keep(_shortened(_with_ball(best), gap)))
    best = _searched(problem, replace(budget, gap=gap * _SEARCHED, floor=ONE, keep=kept), None)
    if not isinstance(best, Best) or best.value == best.bound:
        return best
    best = _shortened(best, gap)
    from certify.search.optimum.proof.lagrangian import is_stationary

    if best.ball or not best.is_within(gap) or not is_stationary(problem, best.point, budget):
        return best
    if keep:
        keep(best)
    budget.report(Note("the exact optimum", "is tried for", budget.work.done))
    again = replace(
        budget, gap=fmpq(), keep=None, start=best.point, start_is_feasible=True, resumed=None
    )
    if budget.narrow:
        again = again.share(_TIME_SHARE).allowing(_AGAIN * (budget.work.done - begun) + _LEAST_WORK)
    with suppress(GaveUp, ArithmeticError, ValueError):
        found = _searched(problem, again, None)
        if isinstance(found, Best) and found.value - found.bound < best.value - best.bound:
            return _shortened(found, gap)
    return best
