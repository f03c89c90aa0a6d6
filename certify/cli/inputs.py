"""What the commands read: instances according to the flags, and certificates."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from certify.formats.files import SUFFIX, files_in
from certify.formats.sources import Reading
from certify.formats.text import read_all, read_text, reading, text_stream
from certify.model import limits
from certify.model.errors import InputError, Rejected, at
from certify.model.instance_json import read_domain
from certify.model.jsontext import loads
from certify.model.numbers import number
from certify.proof import Proof


def reading_of(options: Namespace) -> Reading:
    domain = options.domain
    with at("--domain"):
        if domain is not None and options.ask in (None, "completely_positive", "copositive"):
            raise InputError("goes only with --point, --minimize, --maximize or --inequality")
        if domain is not None and domain.lower() not in ("box", "simplex"):
            inline = domain.lstrip().startswith("{")
            domain = read_domain(loads(domain if inline else read_text(Path(domain))))
    if options.tolerance is not None:
        with at("--tolerance"):
            number(options.tolerance)
    return Reading(
        options.ask, domain, options.format, options.variable, options.tolerance, options.relaxation
    )


def load(path: str) -> Proof:
    """The checked proof in a file, or on standard input for `-`."""
    if path != "-":
        return Proof.load(path)
    with at("<stdin>"), reading(), open(sys.stdin.fileno(), "rb", closefd=False) as stream:
        return Proof.loads(read_all(text_stream(stream), limits.CERTIFICATE_BYTES))


def certificates(paths: list[str]) -> Iterator[tuple[str, Proof | InputError | Rejected]]:
    """Each certificate at these paths: checked, or with what is wrong with it."""
    for path in paths:
        files = [path]
        try:
            if path != "-" and os.path.isdir(path):
                with at(path), reading():
                    files = [str(f) for f in files_in(Path(path)) if f.name.endswith(SUFFIX)]
                    if not files:
                        raise InputError(f"there is no *{SUFFIX} file in this folder")
        except InputError as error:
            yield path, error
            continue
        for file in files:
            try:
                yield file, load(file)
            except (InputError, Rejected) as error:
                yield file, error
