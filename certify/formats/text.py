"""Bytes to text, in the one place: byte-order marks, UTF-16 and UTF-32, line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN = re.compile(rb"[\\*] ?ENCODING=ISO-8859-1\s")  # as CPLEX starts its files
_UNDECODED = re.compile("[\udc80-\udcff\0]")
_LOOKALIKES = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\ufeff": None, "\x1a": None})


def _encoding(start: bytes) -> str:
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    if len(start) >= 2 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "latin-1" if _LATIN.match(start) else "utf-8-sig"


@contextmanager
def reading() -> Iterator[None]:
    """Turn the operating system's complaints into InputErrors."""
    try:
        yield
    except OSError as error:
        raise InputError(error.strerror or str(error)) from None
    except UnicodeError as error:
        raise InputError(
            f"not valid text ({getattr(error, 'reason', error)}); save it as UTF-8"
        ) from None


def text_stream(stream: "io.BufferedReader") -> IO[str]:
    """Bytes that are not UTF-8 stay as surrogates, so that only their own line is lost."""
    return io.TextIOWrapper(stream, _encoding(stream.peek(4)), "surrogateescape")


def require_decoded(text: str, first_line: int = 1) -> str:
    if bad := _UNDECODED.search(text):
        line = first_line + text.count("\n", 0, bad.start())
        raise InputError(f"line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8")
    return text


def read_all(stream: IO[str], most: int = limits.INSTANCE_BYTES) -> str:
    parts, size = [], 0
    while part := stream.read(2**20):
        size += len(part)
        limits.limit(size, most, "bytes in a file")
        parts.append(part)
    return "".join(parts)


def read_text(path: Path, most: int = limits.INSTANCE_BYTES) -> str:
    with reading():
        limits.limit(path.stat().st_size, most, "bytes in a file")
        with text_stream(path.open("rb")) as stream:
            return require_decoded(read_all(stream, most))


def plain(text: str) -> str:
    """Numeric text without the lookalikes that editors and word processors put in."""
    return text if text.isascii() and "\x1a" not in text else text.translate(_LOOKALIKES)


def numbered_lines(text: str, comment: str) -> list[tuple[int, str]]:
    """The lines that are left once what matches the pattern `comment` is cut off."""
    cut = re.compile(comment)
    lines = []
    for number, line in enumerate(plain(text).split("\n"), 1):
        checkpoint()
        if kept := cut.split(line, 1)[0].rstrip():
            lines.append((number, kept))
    return lines
