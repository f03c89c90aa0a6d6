"""A vector that holds only its nonzeros."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import total_ordering
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from flint import fmpq

from certify.model.meter import spend

ZERO = fmpq(0)

_SHORT = 256  # a vector up to this long is spelt out once, and kept
_PLACE = itemgetter(0)

if TYPE_CHECKING:
    _Vector = tuple[Any, ...]
else:
    _Vector = Sequence


@total_ordering
class Sparse(_Vector):
    """It stands wherever a tuple of numbers does, and equals the tuple that it stands for.

    Its `entries` are (index, value) in order, and cost what they hold. Iterating, slicing and
    hashing spell out the zeros, which counts as work.
    """

    __slots__ = ("_kept", "entries", "size", "zero")

    def __init__(self, entries: list[tuple[int, Any]], size: int, zero: Any = ZERO) -> None:
        self.entries, self.size, self.zero = entries, size, zero
        self._kept: tuple[Any, ...] | None = None

    if TYPE_CHECKING:

        def __new__(cls, *_: Any) -> "Sparse": ...

    def _dense(self) -> tuple[Any, ...]:
        if self._kept is not None:
            return self._kept
        spend(self.size // 2)
        values = [self.zero] * self.size
        for i, t in self.entries:
            values[i] = t
        if self.size > _SHORT:
            return tuple(values)
        self._kept = tuple(values)
        return self._kept

    def __len__(self) -> int:
        return self.size

    def __iter__(self) -> Iterator[Any]:
        return iter(self._kept or self._dense())

    def __getitem__(self, index: Any) -> Any:
        if self._kept is not None:
            return self._kept[index]
        if self.size <= _SHORT or isinstance(index, slice):
            return self._dense()[index]
        place, entries = range(self.size)[index], self.entries
        k = bisect_left(entries, place, key=_PLACE)
        return entries[k][1] if k < len(entries) and entries[k][0] == place else self.zero

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Sparse):
            return self.size == other.size and self.entries == other.entries
        return isinstance(other, tuple) and self.size == len(other) and self._dense() == other

    def __lt__(self, other: Any) -> bool:
        return self._dense() < tuple(other)

    def __hash__(self) -> int:
        return hash(self._dense())

    def __add__(self, other: Any) -> tuple[Any, ...]:
        return (*self, *other)

    def __radd__(self, other: Any) -> tuple[Any, ...]:
        return (*other, *self)

    def __reduce__(self) -> tuple[Any, ...]:
        # ZERO is recognised by its identity, which a copy would lose.
        return Sparse, (self.entries, self.size, *[self.zero] * (self.zero is not ZERO))

    def __repr__(self) -> str:
        return f"Sparse({self.entries}, {self.size})"
