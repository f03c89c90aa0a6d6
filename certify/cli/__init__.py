"""The `certify` command. Only `main` imports the rest, once Ctrl-C is taken care of."""

import os
import signal
import time
from collections.abc import Sequence


def _stop(*_: object) -> None:
    # An exception raised inside an import can come out as another, or be lost.
    os.write(2, b"certify: interrupted\n")
    os._exit(130)


def _as_ctrl_c(*_: object) -> None:
    """Until a search takes it over, SIGTERM gets whatever Ctrl-C gets."""
    if signal.getsignal(signal.SIGINT) is _stop:
        _stop(signal.SIGTERM, None)
    raise KeyboardInterrupt


def main(arguments: Sequence[str] | None = None) -> int:
    launched = time.monotonic()
    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    takes_term = signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    try:
        if ours:
            signal.signal(signal.SIGINT, _stop)
        if takes_term:
            signal.signal(signal.SIGTERM, _as_ctrl_c)
    except ValueError:  # not in the main thread
        ours = takes_term = False

    def restore() -> None:
        if ours and signal.getsignal(signal.SIGINT) is _stop:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    try:
        from certify.cli.command import run

        return run(arguments, launched, restore)
    finally:
        restore()
        if takes_term:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
