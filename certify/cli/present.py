"""`certify explain`, `plot` and `referee`."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from certify.cli.certificates import load
from certify.cli.terminal import OK, say
from certify.formats.files import SUFFIX, write_atomically


def _deliver(text: str, out: str | None) -> int:
    if out is None:
        sys.stdout.write(text)
    else:
        write_atomically(Path(out), text.encode())
    return OK


def explain(options: Namespace) -> int:
    format: Any = options.format or ("latex" if options.fragment else "text")
    return _deliver(load(options.path).explain(format, fragment=options.fragment), options.out)


def plot(options: Namespace) -> int:
    stem = "plot" if options.path == "-" else options.path.removesuffix(SUFFIX)
    out = options.out or stem + ".png"
    load(options.path).plot(out)
    say(f"wrote {out}")
    return OK


def referee(options: Namespace) -> int:
    return _deliver(
        (Path(__file__).parents[1] / "checker/referee.py").read_text("utf-8"), options.out
    )
