"""Where an enclosure decides: first that, and then the exact optimum if it is in reach."""

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import TypeVar, cast

from flint import fmpq

from certify.model import limits
from certify.model.numbers import ONE, Vector
from certify.search.answers import Answer, Best, Centre, Incomplete
from certify.search.budget import Budget, GaveUp, Note
from certify.search.exact.diophantine import log2
from certify.search.optimum import strategy
from certify.search.optimum.presolve.epigraphs import epigraphs
from certify.search.optimum.presolve.steps import stepped
from certify.search.optimum.presolve.switches import are_switches
from certify.search.optimum.problem import Problem
from certify.search.optimum.relaxations.convex_answers import if_convex
from certify.search.optimum.settings import SCHEDULE

_USUAL = fmpq(1, 10**6)  # the gap of the enclosure, if only an exact answer is to decide
_SEARCHED = fmpq(7, 8)  # of the gap; the rest lets the bound be a short decimal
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


def _has_rational_optimum(problem: Problem) -> bool:
    defined = {variable for variable, _ in epigraphs(problem).values()}
    if len(problem.integer | defined) == problem.n or stepped(problem):
        return True
    return bool(problem.quadratics) and are_switches(problem)


def _may_be_exact(problem: Problem, budget: Budget, own: Problem, z: Vector) -> bool:
    """Return whether z is a KKT point of the problem itself, and not of one on the way to it."""
    if own is not problem or not z or isinstance(z, Centre):
        return False
    if not problem.quadratics:
        return True
    from certify.search.optimum.proof.lagrangian import is_stationary

    return problem.n <= limits.DIMENSION and is_stationary(problem, z, budget)


def minimise(problem: Problem, budget: Budget, target: fmpq | None) -> Answer:
    """The budget's `narrow` is the gap that decides."""
    if target is not None:
        return _searched(problem, budget, target)
    if not (problem.integer or problem.quadratics) and (found := if_convex(problem, budget, None)):
        return found
    gap, keep, begun = min(budget.narrow or _USUAL, ONE), budget.keep, budget.work.done
    if not budget.gap and _has_rational_optimum(problem):
        return _searched(problem, budget, None)
    kept = keep and (lambda best: keep(_shortened(_with_ball(best), gap)))
    may_be_exact = cache(partial(_may_be_exact, problem, budget))
    first = replace(budget, gap=gap * _SEARCHED, floor=ONE, keep=kept, may_be_exact=may_be_exact)
    best = _searched(problem, first, None)
    if not isinstance(best, Best) or best.value == best.bound:
        return best
    best = _shortened(best, gap)
    work = SCHEDULE.second_pass_work * min(SCHEDULE.second_pass_variables / problem.n, 1) ** 2
    is_dear = bool(budget.narrow) and budget.work.done - begun > work
    if is_dear or best.ball or not best.is_within(gap) or not may_be_exact(problem, best.point):
        return best
    if keep:
        keep(best)
    budget.report(Note("the exact optimum", "is tried for", budget.work.done))
    again = replace(
        budget, gap=fmpq(), keep=None, start=best.point, start_is_feasible=True, resumed=None
    )
    if budget.narrow:
        again = again.share(_TIME_SHARE).allowing(work)
    with suppress(GaveUp, ArithmeticError, ValueError):
        found = _searched(problem, again, None)
        if isinstance(found, Best) and found.value - found.bound < best.value - best.bound:
            return _shortened(found, gap)
    return best
