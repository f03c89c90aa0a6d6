"""Conditions, and a count of work that keeps a small certificate from taking long."""

from collections.abc import Callable, Iterable
from math import isqrt

from flint import fmpz

from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import Rejected, TooLarge
from certify.model.numbers import Scalar


def require(condition: object, failure: str) -> None:
    if not condition:
        raise Rejected(failure)


class Meter:
    """Work is announced before it is done. The count can refuse, but never accepts anything."""

    def __init__(self, size: Callable[[], int]) -> None:
        self._left = limits.WORK_BASE
        self._size: Callable[[], int] | None = size

    def spend(self, operations: int, bits: int = 0) -> None:
        """Announce operations on numbers of up to this many bits."""
        checkpoint()
        words = 1 + bits // 512
        self._left -= operations * words * isqrt(words)
        if self._left < 0 and self._size:
            # Measuring the size is itself work, which most certificates never need.
            self._left += limits.WORK_PER_BYTE * self._size()
            self._size = None
        if self._left < 0:
            raise TooLarge("checking would take more work than the limit for a file of this size")

    def height(self, rows: Iterable[Iterable[Scalar]]) -> int:
        """A bound on the bits of any sum of these numbers, but for the log of their count."""
        longest, common = 0, fmpz(1)
        for row in rows:
            for value in filter(None, row):
                if isinstance(value, int):
                    bits = value.bit_length()
                else:
                    bits, bottom = value.height_bits(), value.q
                    if common % bottom:
                        common = common.lcm(bottom)
                    if common.bit_length() > 4096:
                        self.spend(common.bit_length() // 4096 * isqrt(1 + bits // 64))
                if bits > longest:
                    longest = bits
        return longest + common.bit_length()


class Unmetered(Meter):
    """For callers who use the checker's arithmetic on data of their own."""

    def __init__(self) -> None:
        pass

    def spend(self, operations: int, bits: int = 0) -> None:
        pass

    def height(self, rows: Iterable[Iterable[Scalar]]) -> int:
        return 0
