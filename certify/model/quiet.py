"""Silencing other packages' warnings in one thread. `warnings.catch_warnings` is unsafe there."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _InThisThread:
    """It stands in for a filter's pattern, and matches any message in the thread that made it."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, _: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def quietly() -> Iterator[None]:
    """Ignore this thread's warnings inside. No other filter is saved, restored or changed."""
    pattern = _InThisThread()
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", pattern, Warning, None, 0))
    try:
        yield
    finally:
        pattern.thread = None  # another thread's catch_warnings may have copied the entry
        with suppress(ValueError):
            filters.remove(entry)
