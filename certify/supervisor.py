"""Keeping to the deadline when a single step of the work could run past it.

The work runs in a child process, which hands over each result as soon as it has checked it. When
the time is up the child is killed, and the last result stands.
"""

import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any

from flint import fmpq

from certify.model.domains import Box, Simplex, constraints, generators
from certify.model.nonlinear import Nonlinear
from certify.model.questions import Inequality, Membership, Optimum, Question, is_large
from certify.search.budget import Budget, GaveUp, Overtime

# Variables times constraints, up to which every step is short. A box's search needs no solver.
_LIGHT, _LIGHT_BOX = 1000, 34_000
_LIGHT_BITS = 2000
_LOOK = 0.02  # seconds between looks at the clock and at Ctrl-C
_SPAWN = 0.5  # seconds for a new interpreter to start
_SOLVERS = ("highspy", "daqp", "piqp", "clarabel", "unopy")
_LOADED = ("certify.", "numpy", "scipy", "threadpoolctl", *_SOLVERS)

Keep = Callable[[Any], None]
Job = Callable[[Budget, Keep], Any]

_wanted: list[str] = []
_standby = threading.local()  # where forking is unsafe, a child is kept for the next job


def is_heavy(question: Question) -> bool:
    domain, n = question.domain, question.domain.n
    own_search = isinstance(question, Optimum | Inequality) and not (
        question.relaxation or domain.constraints
    )
    if is_large(question) or isinstance(question, Nonlinear):
        return True
    if isinstance(domain, Box | Simplex) and not domain.constraints:
        count = n * (1 + isinstance(domain, Box))
    else:
        count = (
            n + sum(map(len, constraints(domain) or generators(domain))) + len(domain.constraints)
        )
    if (n + 1) * count > (_LIGHT_BOX if own_search and isinstance(domain, Box) else _LIGHT):
        return True
    data = question.Y if isinstance(question, Membership) else getattr(question, "f", None)
    longest = max(max(map(fmpq.height_bits, row)) for row in data or vars(question)["A"])
    return n * longest > 4 * _LIGHT_BITS


class _Told:
    """The interrupt flag of a child: any message from the parent sets it."""

    def __init__(self, link: Any) -> None:
        self.link, self.told, self.due, self.pid = link, False, 0.0, os.getpid()

    def set(self) -> None:
        self.told = True

    def is_set(self) -> bool:
        if not self.told and time.monotonic() > self.due and os.getpid() == self.pid:
            self.told, self.due = self.link.poll(), time.monotonic() + _LOOK
        return self.told


def _serve(link: Any, job: Job, budget: Budget, reports: bool) -> None:
    while True:
        budget = replace(budget, interrupt=_Told(link))
        if reports:
            budget.progress = lambda news: link.send(("news", news))
        try:
            before = set(sys.modules)
            found = job(budget, lambda result: link.send(("kept", result)))
            link.send(
                (
                    "loaded",
                    [m for m in list(sys.modules) if m.startswith(_LOADED) and m not in before],
                )
            )
            link.send(("done", found))
        except Exception as error:
            link.send(("raised", error))
        while (message := link.recv()) is None:  # an interrupt that came too late
            pass
        job, budget, reports = message


def _child(*arguments: Any) -> Any:
    from certify.search.processes import Child

    child, _standby.child = getattr(_standby, "child", None), None
    if child is not None and _standby.owner == os.getpid():
        if not child.link.poll():  # an idle child says nothing, unless it has died
            child.send(arguments)
            return child
        child.kill()
    return Child(_serve, *arguments)


def _preload() -> None:
    """What the last child had to import is imported here, so that no later one has to."""
    while _wanted:
        with suppress(ImportError):
            import_module(_wanted.pop(0))


def supervised(job: Job, budget: Budget, overtime: Overtime) -> Any:
    """What the job returns; or, if it must be stopped, what it last kept. Else raises GaveUp."""
    from certify.search.processes import can_fork

    reusable = not can_fork()
    _preload()
    overtime.start(_SPAWN * reusable)
    portable = replace(budget, progress=None, interrupt=_Told(None))
    child, kept, told = _child(job, portable, budget.progress is not None), None, False
    try:
        while True:
            overtime()
            if budget.interrupt.is_set() and not told:
                child.send(None)
                told = True
            if not child.link.poll(_LOOK):
                continue
            kind, content = child.link.recv()
            if kind == "news":
                budget.report(content)
            elif kind == "kept":
                kept = content
            elif kind == "loaded":
                _wanted.extend(() if reusable else content)
            elif kind == "raised":
                raise content
            else:
                if reusable:
                    _standby.child, _standby.owner, child = child, os.getpid(), None
                return content
    except (GaveUp, EOFError, OSError) as error:
        if kept is not None:
            return kept
        crash = GaveUp("its process crashed, perhaps for lack of memory")
        raise (error if isinstance(error, GaveUp) else crash) from None
    finally:
        if child is not None:
            child.kill()


def can_be_stopped(budget: Budget) -> bool:
    """Without a deadline, and with no way for Ctrl-C to arrive, there is nothing to supervise."""
    if (budget.scheduler or "").startswith("inproc:"):  # a child could not reach that cluster
        return False
    ours = isinstance(budget.interrupt, threading.Event)
    main = threading.current_thread() is threading.main_thread()
    return budget.deadline < math.inf or main or not ours
