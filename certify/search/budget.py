"""What a search may spend, and how it reports and gives up."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from flint import fmpq

from certify.model.errors import GaveUp as GaveUp
from certify.model.errors import OutOfTime as OutOfTime
from certify.model.numbers import Vector
from certify.model.quadratic import Term

# Seconds past the deadline, or past Ctrl-C, in which a result may still be rounded and checked.
GRACE = 1.4
_MOST_RESERVED = 0.75  # of the time that is left


class Flag(Protocol):
    def set(self) -> None: ...

    def is_set(self) -> bool: ...


class Status(NamedTuple):
    """Where a minimisation stands. The bound is an estimate until it is rounded and checked."""

    bound: fmpq
    value: fmpq
    nodes: int
    open: int = 1


class Note(NamedTuple):
    """What was tried and what it gained, for `--verbose`. The bound is an estimate."""

    method: str
    outcome: str
    work: float
    bound: fmpq | None = None
    value: fmpq | None = None


News = str | Status | Note


@dataclass
class Tally:
    """Work, counted from the sizes of its steps. A unit is about a microsecond."""

    done: float = 0


@dataclass
class Budget:
    deadline: float = math.inf
    solver: str = "CLARABEL"
    gap: fmpq = field(default_factory=fmpq)
    threads: int = 1
    progress: Callable[[News], None] | None = None
    interrupt: Flag = field(default_factory=threading.Event)
    start: Vector = ()  # a point (1, x) that the user suggests
    start_is_feasible: bool = False
    scheduler: str | None = None  # of a Dask cluster, for the nodes of a tree
    resumed: Any = None  # an earlier search's tree, to go on from
    narrow: fmpq = field(default_factory=fmpq)  # the relative gap at which an enclosure decides
    floor: fmpq = field(default_factory=fmpq)  # `gap` is relative to |value|, or to this if larger
    squares: Sequence[Term] = ()  # that the objective was written with, signed as for a minimum
    # Takes a result to fall back on, should the search have to be stopped from outside.
    keep: Callable[[Any], None] | None = None
    work: Tally = field(default_factory=Tally)  # shared with the budgets made from this one
    most_work: float = math.inf
    # Given a problem and its best point, tells whether a tree should try to close the gap.
    may_be_exact: Callable[[Any, Vector], bool] | None = None
    rival_work: float = math.inf  # what other trees have done for this problem, if there are any
    algebraic: bool = False  # an optimum and atoms may be irrational

    def left(self) -> float:
        is_over = self.work.done > self.most_work or self.interrupt.is_set()
        return 0.0 if is_over else self.deadline - time.monotonic()

    def seconds_left(self) -> float:
        """Return the time to the deadline, for a solver that cannot count our work."""
        return self.deadline - time.monotonic()

    def alone(self) -> "Budget":
        """Return a budget for a side problem, which shares only the deadline and the work."""
        return Budget(self.deadline, self.solver, interrupt=self.interrupt, work=self.work)

    def check(self) -> None:
        if self.left() <= 0:
            raise OutOfTime("interrupted" if self.interrupt.is_set() else "out of time")

    def share(self, part: float, most: float = math.inf) -> "Budget":
        """A budget for one step: a part of the time left, and at most so many seconds."""
        return replace(self, deadline=time.monotonic() + min(part * self.left(), most))

    def spend(self, work: float) -> None:
        self.work.done += work

    def allowing(self, work: float) -> "Budget":
        """A budget for one step, which ends after so much more work."""
        return replace(self, most_work=min(self.most_work, self.work.done + work))

    def report(self, news: News) -> None:
        if self.progress:
            self.progress(news)


class Overtime:
    """Raises OutOfTime when it is called after the grace has run out too."""

    def __init__(self, budget: Budget) -> None:
        self.budget, self.limit, self.begun = budget, budget.deadline, time.monotonic()
        self.hurry = 0.0  # how much of the grace Ctrl-C leaves for writing

    def reserve(self, startup: float, writing: float) -> None:
        """Stop sooner by the seconds that are spent outside the search."""
        seconds = min(startup + writing, _MOST_RESERVED * max(self.budget.left(), 0))
        self.hurry = min(writing, GRACE / 2)
        self.budget.deadline -= seconds
        self.limit = max(self.limit - seconds, min(self.limit, time.monotonic()))

    def start(self, delay: float) -> None:
        """The search can begin after this delay. However short the timeout, it gets the grace."""
        self.limit = max(self.limit, min(time.monotonic() + delay, self.limit + GRACE / 2 + delay))

    def __call__(self) -> None:
        now = time.monotonic()
        if now < self.limit and self.budget.interrupt.is_set():
            self.limit = now - self.hurry
        if now > self.limit + GRACE:
            self.budget.check()


@contextmanager
def catching_interrupt(flag: Flag, with_sigterm: bool = False) -> Iterator[None]:
    """Make the first Ctrl-C set the flag; a second one raises as usual.

    The command treats SIGTERM alike. The library leaves that to its caller.
    """
    before: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            before[signal.SIGINT] = signal.default_int_handler
        if with_sigterm and callable(handler := signal.getsignal(signal.SIGTERM)):
            before[signal.SIGTERM] = handler

    def stop(number: int, _: object) -> None:
        flag.set()
        if number == signal.SIGINT:  # a job scheduler may send SIGTERM more than once
            signal.signal(number, before[number])

    for number in before:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
