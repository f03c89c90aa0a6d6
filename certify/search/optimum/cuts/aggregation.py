"""Rounding cuts from single rows, and from paths of rows through continuous variables.

A continuous variable may be measured from a variable bound, as x is in x ≤ M·y. That gives the
flow covers. With the binaries measured from either end, a knapsack row gives its covers.
"""

from collections.abc import Iterable

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.combinations import Entries, LinearRows, best_of_each, summed
from certify.search.optimum.cuts.mixed_integer_rounding import Equations, deepest
from certify.search.optimum.cuts.separation import Separation
from certify.search.optimum.cuts.splitting import SplitCut
from certify.search.optimum.settings import PRICES, SETTINGS

_NEARLY_TIGHT = 0.1  # A row is used if its slack is at most this times its norm.
_CHOICES = 3  # The rows that are kept for each variable, to take it out of a combination.
_MOST_ENTRIES = 300_000  # Of the rows that combinations start from.


class _Paths:
    """For each continuous variable: its nearest variable bound, and the rows that can remove it."""

    def __init__(self, rows: LinearRows, is_own: Array, random: np.random.Generator) -> None:
        self.rows, x, (low, high) = rows, rows.x, rows.ends
        is_real = rows.is_free & ~rows.is_integer[rows.column]
        reals, counts = rows.sums(is_real), rows.sums(rows.is_free)
        switches = rows.sums((rows.is_integer & (high - low == 1))[rows.column])
        self.is_bound = (reals == 1) & (switches == 1) & (counts == 2) & is_own
        self.own_distances = np.minimum(x - low, high - x)
        entries = np.flatnonzero(is_real & self.is_bound[rows.row])
        distances = rows.slacks[rows.row[entries]] / np.abs(rows.data[entries])
        nearest = best_of_each(rows.column[entries], -distances)
        self.bounds, self.bound_distances = np.full(rows.size, -1), np.full(rows.size, np.inf)
        self.bounds[rows.column[entries[nearest]]] = entries[nearest]
        self.bound_distances[rows.column[entries[nearest]]] = distances[nearest]
        looseness = rows.slacks / rows.norms
        self.is_usable = (looseness <= _NEARLY_TIGHT) & is_own & ~self.is_bound
        entries = np.flatnonzero(is_real & self.is_usable[rows.row])
        scores = -looseness - 1e-4 * counts * random.uniform(0.5, 1.5, len(counts))
        entries = entries[best_of_each(rows.column[entries], scores[rows.row[entries]], _CHOICES)]
        variables = rows.column[entries]
        self.choices = np.full((rows.size, _CHOICES), -1)
        self.choices[variables, np.arange(len(entries)) - np.searchsorted(variables, variables)] = (
            entries
        )

    def _cancelling(self, forms: Entries, entries: Array) -> Entries:
        """Return the multiples of the entries' rows that cancel these terms."""
        return Entries(forms.owner, self.rows.row[entries], -forms.value / self.rows.data[entries])

    def with_variable_bounds(self, weights: Entries, forms: Entries, lean: int) -> Entries:
        """Measure from a variable bound where it is nearer. At a tie, `lean` decides by sign."""
        difference = (self.bound_distances - self.own_distances)[forms.place]
        is_favoured = lean * forms.value > 0 if lean else True
        is_taken = (difference < -1e-9) | ((difference <= 1e-9) & is_favoured)
        forms = forms.only(is_taken & (self.bounds[forms.place] >= 0))
        more = self._cancelling(forms, self.bounds[forms.place])
        return summed([weights, more], len(self.rows.rows))

    def longer(self, weights: Entries, forms: Entries) -> Entries:
        """Take out of each combination the variable that is farthest from its bounds."""
        distances, count = np.minimum(self.bound_distances, self.own_distances), len(self.rows.rows)
        forms = forms.only((distances[forms.place] > 1e-6) & (self.choices[forms.place, 0] >= 0))
        entries = self.choices[forms.place]
        keys = forms.owner[:, None] * count + self.rows.row[entries]
        is_new = (entries >= 0) & ~np.isin(keys, weights.owner * count + weights.place)
        entries = entries[np.arange(len(entries)), is_new.argmax(axis=1)][is_new.any(axis=1)]
        forms = forms.only(np.asarray(is_new.any(axis=1)))
        best = best_of_each(forms.owner, distances[forms.place])
        more = self._cancelling(forms.only(best), entries[best])
        return summed([weights.only(np.isin(weights.owner, more.owner)), more], count)


def separate(view: Separation) -> Iterable[SplitCut]:
    rows, budget = view.linear, view.node.budget
    if not (len(view.node.fractional(rows.x)) and rows.rows):
        return
    paths = _Paths(rows, view.places < len(view.node.lp.rows), view.random)
    first = view.random.permutation(np.flatnonzero(paths.is_usable))
    first = np.sort(first[np.cumsum(rows.lengths[first]) < _MOST_ENTRIES])
    weights, tried = Entries(np.arange(len(first)), first, np.ones(len(first))), list[Equations]()
    for length in range(SETTINGS.aggregations + 1):
        if not len(weights.owner):
            break
        forms = rows.combined(weights)
        has_bounds = (paths.bounds[forms.place] >= 0).any()
        for lean in (0, 1, -1) if has_bounds else (0,):
            budget.spend(PRICES.cut + 30 * PRICES.entry * len(forms.owner))
            own = paths.with_variable_bounds(weights, forms, lean)
            tried += [
                Equations(rows, own, turn)
                for turn in ((0.5,) if length or lean else (0.5, 1e-3, 0.999))
            ]
        weights = paths.longer(weights, forms)
    yield from deepest(tried, budget)
