"""Certificates named on the command line."""

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from certify.formats.files import SUFFIX, files_in
from certify.formats.text import read_all, reading, text_stream
from certify.model import limits
from certify.model.errors import InputError, Rejected, at
from certify.proof import Proof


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
