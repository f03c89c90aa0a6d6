"""The `certify` command."""

import io
import os
import sys
from collections.abc import Sequence

from certify.cli.arguments import parse
from certify.cli.terminal import REJECTED, UNUSABLE, complain
from certify.model.errors import InputError, Rejected


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = parse(sys.argv[1:] if arguments is None else list(arguments))
    try:
        status: int = options.run(options)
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
            complain(f"{error.filename2 or error.filename or 'output'}: {error.strerror}")
        # Python would otherwise fail again as it flushes standard output on the way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return UNUSABLE
