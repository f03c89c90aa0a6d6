"""A count of work that keeps a small certificate from taking long.

Work is announced before it is done. The count can refuse, but never accepts anything; outside
`metered` nothing is counted.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import Context, ContextVar
from dataclasses import dataclass
from itertools import chain
from math import isqrt
from typing import Any

from flint import fmpq, fmpz

from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import TooLarge

_ONE = fmpz(1)


@dataclass
class _Allowance:
    left: int
    size: Callable[[], int] | None


_allowance: ContextVar[_Allowance | None] = ContextVar("allowance", default=None)


@contextmanager
def metered(size: Callable[[], int]) -> Iterator[None]:
    """`size` gives the certificate's bytes. Inside another `metered`, that one's count goes on."""
    token = _allowance.set(_allowance.get() or _Allowance(limits.WORK_BASE, size))
    try:
        yield
    finally:
        _allowance.reset(token)


def spend(operations: int, bits: int = 0, overhead: int = 0) -> None:
    """Announce operations on numbers of up to this many bits, and others on no numbers."""
    checkpoint()
    if allowance := _allowance.get():
        words = 1 + bits // 512
        allowance.left -= operations * words * isqrt(words) + overhead
        if allowance.left < 0 and allowance.size:
            # Measuring the size is itself work, which most certificates never need.
            size, allowance.size = allowance.size, None
            allowance.left += limits.WORK_PER_BYTE * Context().run(size)  # which is not counted
        if allowance.left < 0:
            raise TooLarge("checking would take more work than the limit for a file of this size")


def height(rows: Iterable[Iterable[int | fmpq]]) -> int:
    """A bound on the bits of any sum of these numbers, but for the log of their count."""
    if not _allowance.get():
        return 1
    numbers = list(filter(None, chain.from_iterable(rows)))
    ratios: list[Any] = [t for t in numbers if type(t) is not int]
    longest = max(map(fmpq.height_bits, ratios), default=0)
    if len(ratios) < len(numbers):
        longest = max(longest, max([abs(t) for t in numbers if type(t) is int]).bit_length())
    common = last = _ONE
    for bottom in map(fmpq.denom, ratios):
        if bottom == last:
            continue
        if common % (last := bottom):
            common = common.lcm(bottom)
        if common.bit_length() > 4096:
            spend(common.bit_length() // 4096 * isqrt(1 + bottom.bit_length() // 64))
    return longest + common.bit_length()
