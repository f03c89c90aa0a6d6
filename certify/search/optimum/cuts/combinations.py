"""Many combinations of the LP's linear rows at once, held by their nonzeros."""

from typing import NamedTuple

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Row, Stack

_CANCELLED = 1e-11  # A sum below this part of its terms is zero.


class Entries(NamedTuple):
    """A sparse matrix, sorted by its rows. Row k belongs to combination k."""

    owner: Array
    place: Array
    value: Array

    def only(self, is_kept: Array) -> "Entries":
        return Entries(*[part[is_kept] for part in self])


def summed(parts: list[Entries], width: int) -> Entries:
    owner, place, value = map(np.concatenate, zip(*parts))
    keys = owner * width + place
    if (count := (owner.max(initial=0) + 1) * width) < 8 * len(keys):
        used, slots = np.arange(count), keys  # no sorting is needed
    else:
        used, slots = np.unique(keys, return_inverse=True)
    totals, sizes = (np.bincount(slots, part, len(used)) for part in (value, np.abs(value)))
    is_kept = np.abs(totals) > _CANCELLED * sizes
    return Entries(*np.divmod(used[is_kept], width), totals[is_kept])


def best_of_each(owner: Array, scores: Array, most: int = 1) -> Array:
    """Return the places of the highest scores of each owner, by owner and best first."""
    order = np.lexsort((-scores, owner))
    ranks = np.arange(len(order)) - np.searchsorted(owner[order], owner[order])
    return np.asarray(order[ranks < most])


def spans(starts: Array, lengths: Array) -> Array:
    """Return the integers of all these ranges, one range after another."""
    return np.asarray(
        np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())
    )


class LinearRows(Stack):
    """Linear rows, at a point of the LP."""

    def __init__(self, rows: list[Row], x: Array, ends: Array, is_integer: Array) -> None:
        super().__init__(rows)
        self.x, self.ends, self.is_integer, self.size = x, ends, is_integer, len(x)
        self.slacks = np.where(self.is_equation, 0, np.maximum(self.values(x), 0))
        self.is_free = (ends[0] < ends[1])[self.column]
        self.norms = np.sqrt(self.sums(self.data**2 * self.is_free)) + 1e-300
        has_reals = self.sums(~is_integer[self.column] & (self.column > 0)) > 0
        self.has_whole_slack = np.array([row.is_whole for row in rows], bool) & ~has_reals

    def combined(self, weights: Entries) -> Entries:
        """Return the forms Σ weight·row."""
        lengths = self.lengths[weights.place]
        own = spans(self.starts[weights.place], lengths)
        values = np.repeat(weights.value, lengths) * self.data[own]
        parts = [Entries(np.repeat(weights.owner, lengths), self.column[own], values)]
        return summed(parts, self.size)

    def form(self, rows: Array, weights: Array) -> Array:
        """Return one such form in full."""
        own = spans(self.starts[rows], self.lengths[rows])
        values = np.repeat(weights, self.lengths[rows]) * self.data[own]
        return np.bincount(self.column[own], values, self.size) + 0.0
