"""The header of an AMPL .nl file, and its fields, which are text or binary.

The format is that of Gay, "Writing .nl Files" (2005).
"""

import re
import struct
from collections.abc import Callable
from math import isfinite
from typing import Any, NamedTuple

from flint import fmpq

from certify.formats.solver_model import FLOAT_INFINITY, written_number
from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import number

HEADER_LINES = 10
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # on each line after the first
_MOST_COUNTS = 6
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FIRST = re.compile(r"([gb]) *([0-9]?)((?:\s+\S+)*)")
_CUT_SHORT = "the file ends too early; it may have been cut short"


class Header(NamedTuple):
    is_binary: bool
    options: list[str]  # which a solution repeats
    counts: list[list[int]]  # by line, from the second; missing ones are 0

    @property
    def variables(self) -> int:
        return self.counts[0][0]

    @property
    def rows(self) -> int:
        return self.counts[0][1]


def read_header(lines: list[str]) -> Header:
    if not lines or not (first := _FIRST.fullmatch(lines[0].partition("#")[0].strip())):
        raise InputError("line 1: an .nl file starts with g or b, and its options")
    if len(lines) < HEADER_LINES:
        raise InputError(_CUT_SHORT)
    counts = []
    for k, least in enumerate(_LEAST_COUNTS, 1):
        words = lines[k].partition("#")[0].split()
        if len(words) < least or not all(re.fullmatch(r"[0-9]{1,18}", word) for word in words):
            raise InputError(f"line {k + 1}: expected at least {least} counts of the header")
        counts.append([*map(int, words), *[0] * _MOST_COUNTS][:_MOST_COUNTS])
    with at("line 2"):
        limits.limit(counts[0][0], limits.VARIABLES, "variables")
        limits.limit(counts[0][1], limits.ROWS, "rows")
    options = [first[2] or "0", *first[3].split()]
    return Header(first[1] == "b", options, counts)


class TextFields:
    """A record is a line, less its comment. Its key is its first letter, or digit."""

    def __init__(self, lines: list[str], number: Callable[[str], fmpq]) -> None:
        self.lines, self.line, self.number = lines, HEADER_LINES, number
        self.words: list[str] = []  # what is left of the record, reversed

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def has_more(self) -> bool:
        if self.words:
            raise InputError(f"unexpected {quoted(self.words[-1])}")
        while self.line < len(self.lines) and not self.lines[self.line].partition("#")[0].strip():
            self.line += 1
        return self.line < len(self.lines)

    def record(self) -> None:
        checkpoint()
        if not self.has_more():
            raise InputError(_CUT_SHORT)
        self.words = self.lines[self.line].partition("#")[0].split()[::-1]
        self.line += 1

    def key(self) -> str:
        self.record()
        word = self.words.pop()
        if word[0].isdigit():  # the type of a bound
            return word
        self.words += [word[1:]] * (len(word) > 1)
        return word[0]

    def name(self) -> str:
        if not self.words:
            raise InputError("a field is missing")
        return self.words.pop()

    def integer(self, _: str = "i") -> int:
        if not _INTEGER.fullmatch(word := self.name()):
            raise InputError(f"expected a whole number, found {quoted(word)}")
        return int(word)

    def real(self) -> fmpq:
        return self.number(self.name())

    def limit(self) -> fmpq:
        word = self.name()
        if word.lower().lstrip("+-") in ("inf", "infinity"):
            return -FLOAT_INFINITY if word[0] == "-" else FLOAT_INFINITY
        return written_number(word)

    def skip_real(self) -> None:
        self.name()


class BinaryFields:
    def __init__(self, content: bytes, start: int, header: Header) -> None:
        if (arithmetic := header.counts[4][2]) > 2:
            raise InputError("line 6: its floats are not IEEE ones")
        self.content, self.offset = content, start
        self.order = "=<>"[arithmetic]  # 0 stands for this machine's

    @property
    def place(self) -> str:
        return f"byte {self.offset:,}"

    def _take(self, code: str) -> Any:
        try:
            (value,) = struct.unpack_from(self.order + code, self.content, self.offset)
        except struct.error:
            raise InputError(_CUT_SHORT) from None
        self.offset += struct.calcsize(self.order + code)
        return value

    def has_more(self) -> bool:
        return self.offset < len(self.content)

    def record(self) -> None:
        checkpoint()

    def key(self) -> str:
        checkpoint()
        return chr(self._take("B"))

    def name(self) -> str:
        return str(self._take(f"{self._take('I')}s").decode(errors="replace"))

    def integer(self, code: str = "i") -> int:
        return int(self._take(code))

    def real(self) -> fmpq:
        return number(self._take("d"))

    def limit(self) -> fmpq:
        if isfinite(value := self._take("d")) or value != value:
            return number(value)
        return FLOAT_INFINITY if value > 0 else -FLOAT_INFINITY

    def skip_real(self) -> None:
        self._take("d")
