"""From arguments to an exit code."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Callable, Sequence
from importlib import import_module

from certify.cli.arguments import parse
from certify.cli.terminal import REJECTED, UNUSABLE, complain
from certify.model.errors import InputError, Rejected


def run(arguments: Sequence[str] | None, launched: float, started: Callable[[], object]) -> int:
    """`started` is called once the command's code is loaded."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Certificates are millions of small tuples without cycles; collecting often only rescans them.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # the last collection would be a tenth of a short run
    if "numpy" not in sys.modules:  # searches use one BLAS thread, and idle ones spin as they start
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    options = parse(sys.argv[1:] if arguments is None else list(arguments))
    options.launched = launched
    try:
        module, function = options.run.split(".")
        command = getattr(import_module(f"certify.cli.{module}"), function)
        started()
        status: int = command(options)
        sys.stdout.flush()
        return status
    except (InputError, Rejected) as error:
        complain(error)
        return REJECTED if isinstance(error, Rejected) else UNUSABLE
    except KeyboardInterrupt:
        complain("interrupted")
        return 130
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            complain(f"{error.filename or 'output'}: {error.strerror}")
        # Python would otherwise fail again as it flushes standard output on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNUSABLE
