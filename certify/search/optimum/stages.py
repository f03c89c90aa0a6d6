"""Several searches for one minimum, the cheapest first. Each goes on from the best so far."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from certify.search.budget import GRACE, Budget, GaveUp
from certify.search.exact.kkt import Ray
from certify.search.optimum.tree.goal import Best, Goal, Infeasible

Answer = Best | Ray | Infeasible
Stage = Callable[[Budget], Answer | None]  # None if it does not apply


def _stronger(new: Best, old: Best | None) -> Best:
    """The new search started from the old point, but its bound may be the weaker."""
    if old and new.trees and old.bound > new.bound:
        return new._replace(bound=old.bound, trees=old.trees)
    return new


def _going_on(budget: Budget, best: Best, target: fmpq | None) -> Budget:
    """It starts from the point, and falls back on no less than the bound."""
    budget = replace(budget, start=best.point, start_is_feasible=True)
    if (keep := budget.keep) is None or target is not None:
        return budget
    keep(best)
    return replace(budget, keep=lambda new: keep(_stronger(new, best)))


def in_turn(
    cheap: Sequence[Stage], last: Callable[[Budget], Answer], budget: Budget, target: fmpq | None
) -> Answer:
    best = None
    for stage in cheap:
        found = None
        with suppress(GaveUp, ArithmeticError):
            found = stage(budget)
        if isinstance(found, Ray | Infeasible):
            return found
        if found:
            best = _stronger(found, best)
            goal = Goal(best.point, best.value, budget.gap, target)
            if goal.refuted or best.bound >= goal.level or budget.left() < GRACE:
                return best
            budget = _going_on(budget, best, target)
    try:
        answer = last(budget)
    except GaveUp:
        if best is None:
            raise
        return best
    return _stronger(answer, best) if isinstance(answer, Best) else answer
