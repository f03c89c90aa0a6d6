"""Mixed-integer rounding cuts (Marchand and Wolsey 2001), from many combinations of rows at once.

With a slack for each row, a combination is an equation Σ a·t = β in the distances t ≥ 0 of the
variables from their bounds. It is divided by some δ. With π for the integer parts of the a that
belong to integer t, the cut is what holds both where π·t ≤ ⌊β⌋ and where π·t ≥ ⌊β⌋ + 1.
"""

from collections.abc import Iterator

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.combinations import Entries, LinearRows, best_of_each, spans
from certify.search.optimum.cuts.splitting import SplitCut
from certify.search.optimum.settings import PRICES, SETTINGS

_DIVISORS = 6  # Coefficients of a row that are tried as δ.
_LEAST_FRACTION = 0.01  # Nearer to an integer, β gives a cut whose coefficients differ too much.
_LARGEST = 1e7  # Beyond this, the fractional part of a coefficient is mostly noise.


class Equations:
    """The equations of some combinations. A slack's place is that of its row, after the variables.

    A variable is measured from its upper bound if it lies beyond `turn` of its range.
    """

    def __init__(self, rows: LinearRows, weights: Entries, turn: float = 0.5) -> None:
        self.rows, forms = rows, rows.combined(weights)
        self.count, x, (low, high) = int(weights.owner.max(initial=-1)) + 1, rows.x, rows.ends
        share = np.where(rows.is_integer, turn, 0.5)
        self.ways = np.where((1 - share) * (x - low) <= share * (high - x), 1, -1)
        self.origins = np.where(self.ways > 0, low, high)
        self.sides = np.bincount(forms.owner, forms.value * self.origins[forms.place], self.count)
        forms = forms.only((low < high)[forms.place])
        owner = np.append(forms.owner, weights.owner)
        order = np.argsort(owner, kind="stable")
        self.place = np.append(forms.place, rows.size + weights.place)[order]
        self.a = np.append(-forms.value * self.ways[forms.place], weights.value)[order]
        self.owner, self.lengths = owner[order], np.bincount(owner, minlength=self.count)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.t = np.append(np.abs(x - self.origins), rows.slacks)[self.place]
        is_whole = rows.has_whole_slack & ~rows.is_equation
        self.is_whole = np.append(rows.is_integer, is_whole)[self.place]
        self.is_zero = np.append(np.zeros(rows.size, bool), rows.is_equation)[self.place]
        self.norms = np.append(np.ones(rows.size), rows.norms)[self.place] * ~self.is_zero

    def _rounded(self, owners: Array, divisors: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Return the entries, the try of each, their a / δ and π, and the fractions of β / δ."""
        own = spans(self.starts[owners], self.lengths[owners])
        tries = np.repeat(np.arange(len(owners)), self.lengths[owners])
        a, fractions = self.a[own] / divisors[tries], self.sides[owners] / divisors % 1
        whole = np.where(self.is_whole[own], np.ceil(a - fractions[tries] - 1e-9), 0)
        return own, tries, a, whole, fractions

    def depths(self, owners: Array, divisors: Array, budget: Budget) -> Array:
        """Return an estimate of how far each of these cuts would cut off the point."""
        own, tries, a, whole, fractions = self._rounded(owners, divisors)
        budget.spend(PRICES.quadratic_pass + 5 * PRICES.entry * len(own))
        kept = whole + np.where(self.is_whole[own], np.maximum(a - whole - fractions[tries], 0), 0)
        kept += np.minimum(a - whole, 0) * (
            np.where(self.is_whole[own], fractions[tries], 1) / (1 - fractions[tries])
        )
        right = self.sides[owners] / divisors
        excess = np.bincount(tries, kept * self.t[own], len(owners)) - np.floor(right)
        norms = np.sqrt(np.bincount(tries, (kept * self.norms[own]) ** 2, len(owners)))
        is_sound = (np.abs(fractions - 0.5) < 0.5 - _LEAST_FRACTION) & (np.abs(right) < _LARGEST)
        return np.where(is_sound & (norms < _LARGEST), excess / (norms + 1e-9), -np.inf)

    def best_divisors(self, budget: Budget, is_scaled: bool) -> tuple[Array, Array, Array]:
        """Return the equations that give a cut, with the best δ of each and its depth."""
        owners = np.arange(self.count)
        divisors: Array = np.ones(self.count)
        if not is_scaled:
            inside = np.flatnonzero(self.is_whole & (self.t > SETTINGS.integrality))
            inside = inside[best_of_each(self.owner[inside], np.abs(self.a[inside]), _DIVISORS)]
            owners, divisors = self.owner[inside], np.abs(self.a[inside])
            first = best_of_each(owners, self.depths(owners, divisors, budget))
            owners, divisors = owners[first], divisors[first]
        factors = [1, 2, 3] if is_scaled else [1, 2, 4, 8]
        owners, divisors = np.tile(owners, len(factors)), np.outer(np.divide(1, factors), divisors)
        depths = self.depths(owners, divisors.ravel(), budget)
        best = best_of_each(owners, depths)
        best = best[depths[best] > SETTINGS.least_cut_depth]
        return owners[best], divisors.ravel()[best], depths[best]

    def cut(self, owner: int, divisor: float) -> SplitCut:
        """Return the cut Σ γ·t ≥ 1, where γ is the larger of what the two sides give."""
        own, _, a, whole, (fraction,) = self._rounded(np.array([owner]), np.array([divisor]))
        rows, place = self.rows, self.place[own]
        below, above = (a - whole) / fraction, (whole - a) / (1 - fraction)
        larger = np.where(self.is_zero[own], 0, np.maximum(below, above))
        is_slack = place >= rows.size
        used, variables = place[is_slack] - rows.size, place[~is_slack]

        def in_variables(coefficients: Array, constant: float) -> Array:
            form = rows.form(used, coefficients[is_slack])
            form[variables] += (slopes := coefficients[~is_slack] * self.ways[variables])
            form[0] += constant - slopes @ self.origins[variables]
            return form

        return SplitCut(
            in_variables(larger, -1),
            np.rint(in_variables(whole, -np.floor(self.sides[owner] / divisor))),
            [rows.rows[k] for k in used.tolist()],
            np.append((larger - below)[is_slack], 1 / fraction),
            np.append((larger - above)[is_slack], 1 / (1 - fraction)),
        )


def deepest(tried: list[Equations], budget: Budget, is_scaled: bool = False) -> Iterator[SplitCut]:
    """Yield the best cut of each combination, among equations that number them alike."""
    found = [(k, *own.best_divisors(budget, is_scaled)) for k, own in enumerate(tried) if own.count]
    if not found:
        return
    sources = np.concatenate([np.full(len(owners), k) for k, owners, _, _ in found])
    owners, divisors, depths = (np.concatenate(part) for part in list(zip(*found))[1:])
    best = best_of_each(owners, depths)
    for k in best[np.argsort(-depths[best], kind="stable")][: SETTINGS.cuts_per_round].tolist():
        budget.spend(PRICES.cut / 3)
        yield tried[sources[k]].cut(owners[k], divisors[k])
