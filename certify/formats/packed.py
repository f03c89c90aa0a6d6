"""Files packed by gzip, bzip2 or xz. The limit on size applies to the unpacked bytes."""

import io
import re
from importlib import import_module
from typing import Any

from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError

SUFFIXES = (".gz", ".bz2", ".xz")
_MAGIC = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh[1-9][1\x17])|(?P<lzma>\xfd7zXZ\0)")


class _Unpacking(io.RawIOBase):
    def __init__(self, source: Any, most: int | None) -> None:
        self.source, self.most, self.count = source, most, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        checkpoint()
        try:
            size: int = self.source.readinto(buffer)
        except Exception as error:  # each library has its own errors for a damaged file
            raise InputError(f"cannot be unpacked: {error}") from None
        self.count += size
        limits.limit(self.count, self.most or self.count, "bytes in an unpacked file")
        return size


def unpacked(stream: io.BufferedReader, most: int | None) -> io.BufferedReader:
    """The stream itself, unless its first bytes show that it is packed."""
    match = _MAGIC.match(stream.peek(6))
    if not match:
        return stream
    return io.BufferedReader(_Unpacking(import_module(match.lastgroup or "").open(stream), most))
