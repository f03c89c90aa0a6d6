"""The range of each variable in a case, as a walk through a tree adds and drops constraints."""

from collections.abc import Sequence
from typing import NamedTuple

from certify.checker.arithmetic import Forms, scanned
from certify.model.meter import spend
from certify.model.numbers import Scalar, scalar

End = Scalar | None


class Side(NamedTuple):
    value: Scalar
    row: int  # the constraint that says so


class Intervals:
    """By variable: its tightest `low` and `high` inequalities, and an equation that fixes it."""

    def __init__(self) -> None:
        self.low: dict[int, Side] = {}
        self.high: dict[int, Side] = {}
        self.fixed: dict[int, Side] = {}
        # For each inequality and each equation that has been read, what it replaced.
        self._undo: tuple[list[tuple[dict[int, Side], int, Side | None] | None], ...] = [], []

    def keep(self, counts: Sequence[int]) -> None:
        """Forget all but the first so many inequalities and equations."""
        for undo, count in zip(self._undo, counts):
            while len(undo) > count:
                if entry := undo.pop():
                    sides, i, old = entry
                    sides.pop(i) if old is None else sides.update({i: old})

    def read(self, inequalities: Forms, equations: Forms) -> "Intervals":
        for undo, forms in zip(self._undo, (inequalities, equations)):
            for row in range(len(undo), len(forms)):
                entries = scanned(forms[row])
                undo.append(None)
                if not entries or len(entries) != 1 + (not entries[0][0]):
                    continue
                (_, first), (i, rate) = entries[0], entries[-1]
                spend(4, first.height_bits() + rate.height_bits(), 20)
                value = scalar(-first / rate) if len(entries) == 2 else 0
                sides = self.fixed if forms is equations else self.low if rate > 0 else self.high
                old = sides.get(i)
                if old is None or (sides is not self.fixed and (value - old.value) * rate > 0):
                    undo[-1], sides[i] = (sides, i, old), Side(value, row)
        return self

    def ends(self, i: int) -> tuple[End, End]:
        if i in self.fixed:
            return self.fixed[i][0], self.fixed[i][0]
        low, high = self.low.get(i), self.high.get(i)
        return low and low[0], high and high[0]

    def value(self, i: int) -> End:
        """If the range is one point."""
        low, high = self.ends(i)
        return low if low == high else None
