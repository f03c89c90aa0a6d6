"""Several ways to one minimum. They share the best point; the likeliest to end gets the work."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial

from flint import fmpq

from certify.model.errors import Rejected
from certify.model.numbers import ZERO, Vector
from certify.model.quadratic import evaluate
from certify.search.answers import EMPTY, Answer, Best, Incomplete, Infeasible, without_a_bound
from certify.search.budget import Budget, GaveUp, News, Note, Status
from certify.search.exact.kkt import Ray, Rows
from certify.search.numeric.floats import has_scipy, one_thread
from certify.search.optimum.problem import Problem
from certify.search.optimum.settings import SCHEDULE
from certify.search.optimum.tree.method import Approach, Incumbent, Method
from certify.search.optimum.tree.search import Search

# One approach may fail in these ways, and another may still succeed.
_FAILURES = (GaveUp, Rejected, ArithmeticError, ValueError)


@dataclass(eq=False)
class _Entry:
    approach: Approach
    priority: float
    work: float = 0
    search: Search | None = None


def _within(approach: Approach, progress: Callable[[News], None], news: News) -> None:
    """An approach may solve another problem on its way, and a note on that must say so."""
    progress(
        news._replace(method=f"{approach.name}, by {news.method}")
        if isinstance(news, Note)
        else news
    )


class _Scheduler:
    def __init__(
        self, problem: Problem, approaches: Sequence[Approach], budget: Budget, target: fmpq | None
    ) -> None:
        self.problem, self.budget, self.born = problem, budget, time.monotonic()
        self.incumbent, self.fallback_due = (
            Incumbent((), EMPTY, budget.gap, target, None, budget.floor),
            SCHEDULE.first_fallback,
        )
        if budget.start and budget.start_is_feasible:
            self.incumbent = self.incumbent.offered(budget.start, evaluate(problem.f, budget.start))
        self.entries = [
            _Entry(approach, cost)
            for approach in approaches
            if (cost := approach.cost(problem)) < math.inf
        ]
        for entry in self.entries if budget.resumed else ():
            if entry.approach.leaf is budget.resumed.kind:
                entry.priority = 0  # it wrote the earlier certificate, so it goes first
        self.started: list[_Entry] = []
        self.proved: Best | None = None  # the strongest bound that has a proof already
        self.error: Exception = GaveUp("no bound applies to this model")

    @property
    def searches(self) -> list[Search]:
        """The trees, with the strongest bound first."""
        return sorted((e.search for e in self.started if e.search), key=lambda s: -s.bound)

    def evidence(self, entry: _Entry) -> float:
        """Return how far a tree's forecast is to be believed, from 0 to 1."""
        share = min(SCHEDULE.trial_variables / self.problem.n, 1) ** 2
        trial = SCHEDULE.integer_trial if self.problem.integer else SCHEDULE.trial
        if self.problem.quadratics:
            trial = SCHEDULE.spatial_trial
        return min(entry.work / (share * trial), 1) ** 2

    def note(self, entry: _Entry, outcome: str = "") -> None:
        bound = value = None
        if search := entry.search:
            outcome = outcome or f"{search.solved:,} node{'s' * (search.solved != 1)}"
            bound, value = (
                t if abs(t) < EMPTY else None for t in (search.bound, search.incumbent.value)
            )
        self.budget.report(Note(entry.approach.name, outcome, entry.work, bound, value))

    def offer(self, point: Vector, value: fmpq) -> None:
        if point and value < self.incumbent.value:
            self.incumbent = self.incumbent.offered(point, value)
            for search in self.searches:
                search.offer(point, value)

    def keep(self, best: Best) -> None:
        self.offer(best.point, best.value)
        if best.trees and (self.proved is None or best.bound > self.proved.bound):
            self.proved = best
        if (
            self.budget.keep
            and self.proved
            and self.incumbent.point
            and self.incumbent.target is None
        ):
            self.budget.keep(
                self.proved._replace(point=self.incumbent.point, value=self.incumbent.value)
            )

    def keep_fallback(self, search: Search, seconds: float) -> None:
        if self.budget.keep and self.incumbent.target is None and not search.inherited:
            with suppress(*_FAILURES):
                self.keep(search.proof(seconds))

    def start(self, entry: _Entry) -> Answer | None:
        budget, earlier = replace(self.budget, keep=None), self.budget.resumed
        if self.incumbent.point:
            budget.start, budget.start_is_feasible = self.incumbent.point, True
        budget.resumed = earlier if earlier and earlier.kind is entry.approach.leaf else None
        if self.searches and entry.priority > SCHEDULE.slow_start and not self.proved:
            self.keep_fallback(self.searches[0], 0)
        has_rival = any(search.can_go_on for search in self.searches)
        if has_rival:
            budget.rival_work = sum(own.work for own in self.started)
        limited = budget.allowing(SCHEDULE.retry * entry.priority if has_rival else math.inf)
        limited.progress = limited.progress and partial(_within, entry.approach, limited.progress)
        found = None
        try:
            found = entry.approach.start(self.problem, limited, self.incumbent.target)
        finally:
            if found is None and limited.left() <= 0 < budget.left():
                self.entries.append(_Entry(entry.approach, SCHEDULE.retry**2 * entry.priority))
        if isinstance(found, Best):
            self.keep(found)
            is_settled = self.incumbent.refuted or found.bound >= self.incumbent.cutoff
            if found.value > self.incumbent.value:
                found = found._replace(point=self.incumbent.point, value=self.incumbent.value)
            return found if is_settled else None
        if found is None or isinstance(found, Ray | Infeasible):
            return found
        entry.search = Search(found, budget, self.incumbent.target)
        entry.search.offer(*self.incumbent[:2])
        if found.leaf_seconds > SCHEDULE.slow_leaf and not self.started:
            self.keep_fallback(entry.search, 0)
        self.started.append(entry)
        self.offer(*entry.search.best)
        return None

    def turn(self, entry: _Entry) -> Answer | None:
        """Give one approach a little work, and return the answer if it has one."""
        search, before = entry.search, self.budget.work.done
        if search is None:
            answer = self.start(entry)
            entry.work = self.budget.work.done - before
            if entry.search is None:
                self.note(entry, "gives an answer" if answer else "gives no answer")
                self.entries.remove(entry)
            return answer
        is_root = not search.solved
        search.advance()
        if search.incumbent.value < self.incumbent.value:
            self.offer(*search.best)
        entry.work += self.budget.work.done - before
        total = entry.work - search.work + search.forecast()
        entry.priority = entry.work * (total / max(entry.work, 1)) ** (
            SCHEDULE.trust * self.evidence(entry)
        )
        if is_root and search.solved and not search.is_closed:
            self.note(entry)
        if search.cut_short:  # by the clock, which is no kinder to the others
            self.entries.clear()
        elif not search.can_go_on:
            self.entries.remove(entry)
        if not search.is_closed:
            return None
        if self.budget.may_be_exact and self.budget.may_be_exact(
            self.problem, search.incumbent.point
        ):
            work = SCHEDULE.sharpening_work + SCHEDULE.sharpening_share * entry.work
            search.sharpen(self.budget.share(SCHEDULE.sharpening_share).allowing(work))
        return search.result()

    def report(self) -> None:
        if not (
            self.incumbent.point and (self.budget.progress or self.budget.keep) and self.started
        ):
            return
        search, age = self.searches[0], time.monotonic() - self.born
        if search.bound > -EMPTY and search.open:
            left = len(search.waiting) + len(search.open) - bool(search.waiting)
            self.budget.report(
                Status(
                    min(search.bound, self.incumbent.value),
                    self.incumbent.value,
                    search.solved,
                    left,
                )
            )
        is_cheap = search.root_seconds < SCHEDULE.fallback_share * age
        if age > self.fallback_due and is_cheap and search.has_time():
            self.fallback_due = age * SCHEDULE.fallback_growth
            self.keep_fallback(search, age * SCHEDULE.fallback_leaves)

    def favourite(self) -> _Entry:
        """A tree whose gap is many times another's waits longer, whatever its forecast."""
        gaps = {e: e.search.gap for e in self.entries if e.search and e.search.solved}
        least = min(gaps.values(), default=ZERO)
        lags = {
            e: float(min(gap / least, fmpq(SCHEDULE.most_lag))) ** SCHEDULE.lag_power
            for e, gap in gaps.items()
            if least
        }
        for e in lags:
            if any(gaps[rival] < gaps[e] and rival.work < e.work for rival in gaps):
                lags[e] *= SCHEDULE.outdone
        reach = SCHEDULE.reach * sum(e.work for e in self.started)
        return min(
            [e for e in self.entries if e.search or e.priority <= reach] or self.entries,
            key=lambda entry: entry.priority * lags.get(entry, 1) ** self.evidence(entry),
        )

    def run(self, limits: ExitStack) -> Answer | None:
        """Return the answer, or None if the time or the approaches run out."""
        limited = None
        while self.entries:
            if limited != has_scipy():
                limited = has_scipy()
                limits.enter_context(one_thread(load=False))
            searches = self.searches
            if (
                searches
                and not (searches[0].has_time() and self.budget.left() > 0)
                and any(s.solved or s.inherited for s in searches)
            ):
                break
            entry = self.favourite()
            has_bound = any(own.bound > -EMPTY and not own.cut_short for own in searches)
            is_spare = entry.approach.is_last_resort and has_bound
            if is_spare or (entry.search and not entry.search.has_time()):
                self.entries.remove(entry)
                continue
            try:
                if answer := self.turn(entry):
                    return answer
            except _FAILURES as error:
                self.note(entry, f"gave up ({error})")
                self.entries, self.error = [e for e in self.entries if e is not entry], error
                if isinstance(error, Incomplete):
                    self.keep(error.best)
                if entry.search:
                    entry.search.close()
                    entry.search.cut_short = True
            self.report()
        return None

    def enclosure(self) -> Answer:
        for search in self.searches:
            try:
                found = search.result()
            except _FAILURES as error:
                self.error = self.error if isinstance(self.error, Incomplete) else error
                continue
            if (
                self.proved is None
                or not isinstance(found, Best)
                or found.bound >= self.proved.bound
            ):
                return found
            break
        point, value = self.incumbent[:2]
        if self.incumbent.refuted:
            return Best(point, value, value)
        if self.proved and point:
            return self.proved._replace(point=point, value=value)
        if point and not isinstance(self.error, Incomplete):
            raise without_a_bound(self.error, point, value)
        raise self.error


def schedule(
    problem: Problem, approaches: Sequence[Approach], budget: Budget, target: fmpq | None
) -> Answer:
    """With a target, it stops as soon as the value is below it or the bound reaches it."""
    state = _Scheduler(problem, approaches, budget, target)
    with ExitStack() as limits:
        try:
            answer = state.run(limits)
        finally:
            for entry in state.started:
                if entry.search:
                    state.note(entry)
                    entry.search.close()
        return answer or state.enclosure()


def branch_and_bound(method: Method, budget: Budget, target: fmpq | None) -> Best:
    """Return the minimum by one tree alone, on a region that has a point."""
    approach = Approach("PSD + RLT", lambda _: True, lambda _: 0, lambda *_: method)
    found = schedule(Problem(method.f, Rows((), ())), [approach], budget, target)
    if not isinstance(found, Best):
        raise GaveUp("a region with a point was taken for empty")
    return found
