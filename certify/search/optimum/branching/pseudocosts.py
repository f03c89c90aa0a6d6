"""Reliability branching (Achterberg, Koch and Martin 2005), on fractions and envelopes' errors."""

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import FRACTIONAL, Choice, View, on_variable, sides_of
from certify.search.optimum.settings import SETTINGS

# Of the best gain, so that a child that gains nothing does not hide its sibling's gain.
_LEAST_GAIN = 1e-3

Mark = tuple[int, int, int, float]  # the kind of measure, the side, the variable, and the measure


class Pseudocosts:
    """The gain for each unit of a fraction or of an error, by side and variable."""

    def __init__(self, size: int) -> None:
        self.sums, self.counts = np.zeros((2, 2, size)), np.zeros((2, 2, size))
        self.totals = np.full((2, 2), 1e-9)  # by kind: the sum and the count

    def record(self, mark: Mark, gain: float) -> None:
        kind, side, i, measure = mark
        self.sums[kind, side, i] += (rate := max(gain, 0) / measure)
        self.counts[kind, side, i] += 1
        self.totals[kind] += rate, 1

    def rates(self, kinds: Array, variables: Array) -> tuple[Array, Array]:
        """For both sides; and how many gains each variable's rest on."""
        counts, means = (
            self.counts[kinds, :, variables],
            (self.totals[:, 0] / self.totals[:, 1])[kinds, None],
        )
        return (self.sums[kinds, :, variables] + means * 0.2) / (counts + 0.2), counts.min(axis=1)


def choose(view: View) -> Choice | None:
    """The best product of the two gains. Where a split leaves a range, errors are the measure."""
    x, history, is_integer, ends = view.x, view.history, view.problem.is_integer, view.region.ends
    part = (x - np.floor(x)) * is_integer
    is_fractional = np.minimum(part, 1 - part) > FRACTIONAL
    is_wanted = is_fractional | (view.errors > 0)
    if view.problem.quadratics and is_fractional.any():  # the integers often switch products off
        is_wanted &= is_integer
    variables = np.flatnonzero(is_wanted)
    if not len(variables) or view.probe is None:
        return None
    errors, part = view.errors[variables], part[variables]
    by_error = (errors > 0) & ((ends[1] - ends[0] != 1) | ~is_integer)[variables] | (
        np.minimum(part, 1 - part) <= FRACTIONAL
    )
    kinds, measures = by_error.astype(np.intp), np.where(by_error, errors, [part, 1 - part]).T
    rates, seen = history.rates(kinds, variables)
    gains = np.minimum(rates * measures, 2 * view.gap)

    def marks(k: int) -> tuple[Mark, ...]:
        return tuple(
            (int(kinds[k]), side, int(variables[k]), float(measures[k, side])) for side in (0, 1)
        )

    if len(variables) > 1 and seen.min() < SETTINGS.reliable:
        order = np.argsort(-(rates * measures).prod(axis=1), kind="stable")
        for k in order[seen[order] < SETTINGS.reliable][: SETTINGS.probed_variables].tolist():
            for side, (i, _, value) in enumerate(sides_of(view, int(variables[k]))):
                trial = ends.copy()
                trial[1 - side, i] = value
                gains[k, side] = min(max(view.probe(trial), 0), 2 * view.gap, 1e3 * gains.max() + 1)
                history.record(marks(k)[side], gains[k, side])
    least = _LEAST_GAIN * gains.max() + 1e-100
    if view.problem.quadratics:  # a violated constraint may cost nothing until it is split often
        shares = np.where(by_error, errors / (errors.max() or 1), 0)[:, None]
        least += SETTINGS.measure_weight * min(view.gap, 1 + 10 * gains.max()) * shares
    k = int((gains + least).prod(axis=1).argmax())
    return on_variable(view, int(variables[k]))._replace(marks=marks(k))
