"""Places where long exact work can be stopped. Stopping can refuse, but never accepts anything."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watcher: ContextVar[Callable[[], None]] = ContextVar("watcher", default=lambda: None)


def checkpoint() -> None:
    _watcher.get()()


@contextmanager
def watched(watcher: Callable[[], None]) -> Iterator[None]:
    """Call the watcher at each checkpoint inside. It stops the work by raising."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)
