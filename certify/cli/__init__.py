"""The `certify` command. Only `main` imports the rest, once Ctrl-C is taken care of."""

import os
import signal
import time
from collections.abc import Sequence


def _stop(*_: object) -> None:
    # An exception raised inside an import can come out as another, or be lost.
    os.write(2, b"certify: interrupted\n")
    os._exit(130)


def main(arguments: Sequence[str] | None = None) -> int:
    launched = time.monotonic()
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if ours:
            signal.signal(signal.SIGINT, _stop)
    except ValueError:  # not in the main thread
        ours = False

    def restore() -> None:
        if ours and signal.getsignal(signal.SIGINT) is _stop:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    try:
        from certify.cli.command import run

        return run(arguments, launched, restore)
    finally:
        restore()
