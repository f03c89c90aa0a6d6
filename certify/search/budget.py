"""What a search may spend, and how it reports and gives up."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from flint import fmpq


class Flag(Protocol):
    def set(self) -> None: ...

    def is_set(self) -> bool: ...


class Status(NamedTuple):
    """Where a minimisation stands. The bound is an estimate until it is rounded and checked."""

    bound: fmpq
    value: fmpq
    nodes: int


class GaveUp(Exception):
    """The search has no proof; the message is the reason."""


class OutOfTime(GaveUp):
    pass


@dataclass
class Budget:
    deadline: float = math.inf
    solver: str = "CLARABEL"
    gap: fmpq = field(default_factory=fmpq)
    threads: int = 1
    progress: Callable[[str | Status], None] | None = None
    interrupt: Flag = field(default_factory=threading.Event)

    def left(self) -> float:
        return 0.0 if self.interrupt.is_set() else self.deadline - time.monotonic()

    @property
    def unlimited(self) -> bool:
        return self.deadline == math.inf

    def check(self) -> None:
        if self.left() <= 0:
            raise OutOfTime("interrupted" if self.interrupt.is_set() else "out of time")

    def share(self, part: float, most: float = math.inf) -> "Budget":
        """A budget for one step: a part of the time left, and at most so many seconds."""
        return replace(self, deadline=time.monotonic() + min(part * self.left(), most))

    def report(self, text: str | Status) -> None:
        if self.progress:
            self.progress(text)


@contextmanager
def catching_interrupt(flag: Flag) -> Iterator[None]:
    """Make the first Ctrl-C set the flag; a second one raises as usual."""
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def stop(*_: object) -> None:
        flag.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
