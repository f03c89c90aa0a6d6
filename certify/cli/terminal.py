"""Exit codes, messages, and the progress line."""

import json
import shutil
import sys
import time
from typing import Any

from certify.report.names import printable

OK, REJECTED, UNUSABLE, OPEN = 0, 1, 2, 3


def complain(message: object) -> None:
    print(f"certify: {printable(str(message))}", file=sys.stderr)


def say(*lines: str) -> None:
    """Print a first line, and the others indented below it."""
    print("\n  ".join(map(printable, lines)), flush=True)


def emit(record: dict[str, Any]) -> None:
    print(json.dumps(record), flush=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


class Progress:
    """One line on standard error, rewritten in place: only on a terminal, only for long work."""

    def __init__(self) -> None:
        self.enabled, self.shown = sys.stderr.isatty(), False
        self.start = time.monotonic()
        self.due = self.start + 0.5

    def __call__(self, text: str) -> None:
        now = time.monotonic()
        if self.enabled and now >= self.due:
            line = f"[{now - self.start:.0f} s] {printable(text)}"
            print(
                "\r\x1b[K" + line[: shutil.get_terminal_size().columns - 1],
                end="",
                file=sys.stderr,
                flush=True,
            )
            self.shown, self.due = True, now + 0.1

    def clear(self) -> None:
        if self.shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self.shown = False
