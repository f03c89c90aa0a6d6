"""`certify STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver."""

import os
import re
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from certify import __version__
from certify.cli.arguments import parse
from certify.cli.prove import task_of
from certify.cli.terminal import OK
from certify.formats.clients import nearest_float
from certify.formats.files import write_atomically
from certify.formats.nl import Labels, names_in, opened
from certify.formats.nl_fields import Header
from certify.formats.sources import entries, nl_labels
from certify.formats.text import reading
from certify.model import limits
from certify.model.errors import InputError, at, quoted, suggestion
from certify.model.floats import MEANINGS
from certify.proof import Proof
from certify.report.names import printable
from certify.search.budget import catching_interrupt

KEYWORDS = ("timeout", "gap", "threads", "out", "floats")
FOLDER = "certify-proofs"  # in the working folder, as the stub's own is mostly deleted
# AMPL's ranges: from 0 solved, 200 infeasible, 300 unbounded, 400 stopped by a limit, 500 failed.
_CODES = {"optimal": 0, "within-gap": 1, "infeasible": 200, "unbounded": 300, "bounded": 400}
_CODES |= {"undecided": 470, "error": 500}
# The command's parser would end the process at these, before any solution is written.
_CHECKS: dict[str, Callable[[str], bool]] = {
    "threads": lambda text: text.isascii() and text.isdecimal() and 1 <= int(text[:9]) <= 4096,
    "floats": lambda text: text in MEANINGS,
}
_NO_HEADER = Header(False, ["0"], [[0, 0]])  # for a solution to a model that cannot be read
_SETTING = re.compile(r"""\s*([^\s=]+)(?:\s*=\s*|\s+|$)(?:"([^"]*)"|'([^']*)'|(\S*))""")


def _flags(words: Sequence[str]) -> list[str]:
    """From `certify_options`, and then from the command line. Each is the flag of its name."""
    stated = _SETTING.findall(os.environ.get("certify_options", ""))  # noqa: SIM112
    pairs = [(key, "".join(values)) for key, *values in stated]
    pairs += [word.partition("=")[::2] for word in words]
    for key, value in pairs:
        if key not in KEYWORDS:
            raise InputError(f"{quoted(key)} is not an option{suggestion(key, KEYWORDS)}")
        if key in _CHECKS and value and not _CHECKS[key](value):
            raise InputError(f"the option {key} cannot be {quoted(value)}")
        if not value:
            raise InputError(f"the option {key} needs a value: {key}=…")
    return [f"--{key}={value}" for key, value in [("out", FOLDER), *pairs]]


def _write(path: Path, header: Header, verdict: str, lines: list[str], x: list[float]) -> None:
    """The message ends at an empty line. Then come the options, four counts and the values."""
    count, *rest = header.options
    options, has_tolerance = rest[: int(count)], rest[1:2] == ["3"] and len(rest) > int(count)
    head = [len(options) + 2 * has_tolerance, *options] if options else [3, 1, 1, 0]
    sizes = [header.rows, 0, header.variables, len(x), *rest[int(count) :][:has_tolerance]]
    message = [f"certify {__version__}: {verdict}", *map(printable, filter(str.strip, lines))]
    text = [*message, "", "Options", *head, *sizes, *x, f"objno 0 {_CODES[verdict]}", ""]
    write_atomically(path, "\n".join(map(str, text)).encode())
    print("\n".join(message))


def _lines(proof: Proof, certificate: str | None) -> list[str]:
    ends = {"value": proof.value, "bound": proof.bound if proof.bound != proof.value else None}
    lines = [
        f"{name} = {t}" for name, t in ends.items() if t is not None and proof.bound is not None
    ]
    lines += [line.strip() for line in str(proof).split("\n")[1:]]
    return lines + [f"certificate = {os.path.abspath(certificate or '')}"] * bool(certificate)


def _answer(options: Namespace, stub: str, header: Header) -> tuple[str, list[str], list[float]]:
    flags = parse(["prove", *_flags(options.settings), "--", stub + ".nl"])
    task, interrupt = task_of(flags), threading.Event()
    task = replace(task, startup=time.monotonic() - options.launched)
    (entry,) = entries(stub + ".nl", task.reading)
    os.makedirs(flags.out, exist_ok=True)
    with catching_interrupt(interrupt, with_sigterm=True):
        proof, _ = task.prove(entry, interrupt)
        certificate = task.store(entry, proof, None)
    names = names_in(header, Labels(*nl_labels(Path(stub + ".nl")))) if proof.point else ()
    point = [nearest_float(proof.value_of(name)) for name in names]
    return proof.verdict, _lines(proof, certificate), point


def run(options: Namespace) -> int:
    """The exit code is 0 for every verdict, as a tool reads no solution after any other."""
    stub = options.stub.removesuffix(".nl")
    solution, header = Path(stub + ".sol"), _NO_HEADER
    solution.unlink(missing_ok=True)  # an earlier one must not pass for this run's
    try:
        with at(stub + ".nl"), reading(), open(stub + ".nl", "rb") as stream:
            header, _ = opened(stream.read(limits.INSTANCE_BYTES))
        answer = _answer(options, stub, header)
    except (Exception, KeyboardInterrupt) as error:
        cause = str(error) or "interrupted"
        if isinstance(error, OSError):
            cause = f"{error.filename}: {error.strerror}"
        with suppress(OSError):  # the first error is the one to report
            _write(solution, header, "error", [cause], [])
        raise
    _write(solution, header, *answer)
    return OK
