"""The one way in which a bound arises: a·x² + b·x may not exceed a cap."""

import math
from collections.abc import Iterable
from typing import NamedTuple, Protocol

import numpy as np
from flint import fmpq

from certify.search.answers import EMPTY
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.reasons import FAR, NOISE, Reason, Remainder
from certify.search.optimum.settings import SETTINGS
from certify.search.optimum.trail import Box, Closed, Explanation, Tightened

SHORT_GRID = 1024
"""A multiple of 1/1024 below a million is *short*: sums of such numbers have no rounding error."""
_LARGEST_BOUND = 2.0**48  # Beyond it, floats cannot tell an integer from its neighbours for long.


class Cutoff(NamedTuple):
    """Points whose value is at least this are of no interest."""

    exact: fmpq = EMPTY
    value: float = math.inf
    """In the units of the LP's objective, and rounded up."""


class Propagator(Protocol):
    def propagate(self, box: Box, cutoff: Cutoff, budget: Budget) -> Tightened | Closed | None:
        """Return the bounds that one pass finds, or a leaf if the box turns out to be empty."""


class Parabola(NamedTuple):
    """At every point that matters, a·x² + b·x − error·|x| is at most `cap`."""

    variable: int
    a: float
    b: float
    error: float
    cap: float
    reason: Explanation
    is_exact: bool = False
    """Whether it is linear, free of rounding errors, and not about the objective."""


def probes(ends: Array, is_integer: Array, worth: float) -> Array:
    """Return for each side the point that a new bound must cut off, to be worth having."""
    widths = ends[1] - ends[0]
    if widths.max(initial=0) >= FAR:
        ends = np.maximum(np.minimum(ends, FAR), -FAR)
        widths = np.where(widths >= FAR, 1 + np.abs(ends).min(axis=0), widths)
    inward = np.where(is_integer, 0, worth * widths)
    return np.array([ends[0] + inward, ends[1] - inward])


def _upper_bound(p: Parabola, b: float, low: float, high: float, is_integer: bool) -> float | None:
    """Return a bound below `high` for the parabola with the slope b, rounded outwards."""
    a, cap = p.a, p.cap
    square = b * b + 4 * a * cap
    if square < 0 or (a <= 0 and min(high, FAR) * (a * min(high, FAR) + b - p.error) <= cap):
        return None
    if b > 0:
        root = 2 * cap / (b + math.sqrt(square)) if a else cap / b
    else:
        root = (math.sqrt(square) - b) / (2 * a) if a else math.inf
    if not abs(root) < _LARGEST_BOUND:
        return None
    if is_integer:
        value = float(math.floor(root + SETTINGS.integrality))
        edge = value + 1
    elif p.is_exact and (root * SHORT_GRID).is_integer() and root * b == cap:
        return root if low <= root < high else None
    else:
        narrowest = SETTINGS.narrowest_range * (abs(root) + min(max(-low, high), 1))
        width = max(root - low, narrowest) if low > -FAR else 1 + abs(root)
        grid = 2.0 ** (math.frexp(max(width, 1 / FAR))[1] - SETTINGS.bound_bits)  # never zero
        value = edge = math.floor(max(root, low + narrowest) / grid + 1.25) * grid
    slack = edge * (a * edge + b) - abs(edge) * (p.error + NOISE * abs(a * edge) + NOISE * abs(b))
    return value if slack > cap and low <= value < high else None


def tightened_by(
    found: Iterable[tuple[int, Parabola]], box: Box, is_integer: Array, level: fmpq
) -> Tightened | None:
    """Return the best bound for each side. A parabola comes with 1 for an upper bound, else 0."""
    ends, size = box.ends, box.ends.shape[1]
    best: dict[int, tuple[float, Explanation]] = {}
    for upper, p in found:
        i, sign = p.variable, 2 * upper - 1
        own, other = upper * size + i, (1 - upper) * size + i
        # Each is a bound on sign·x, or on its negative. Bounds of one pass may not cross.
        high = sign * ends.item(own)
        low = -best[other][0] if other in best else sign * ends.item(other)
        value = _upper_bound(p, sign * p.b, low, high, is_integer.item(i))
        if value is not None and (own not in best or value < best[own][0]):
            best[own] = value, p.reason
    if not best:
        return None
    values = [value if side >= size else -value for side, (value, _) in best.items()]
    reasons = [reason for _, reason in best.values()]
    return Tightened(np.array(list(best)), np.array(values), reasons, level)


def by_remainder(
    reason: Reason, left: Remainder, box: Box, cutoff: Cutoff, is_integer: Array, worth: float
) -> Tightened | None:
    """Return the bounds beyond which a reason would close the box, as reduced costs give them."""
    is_endless = left.least < -(FAR**0.5)
    least = np.where(is_endless, 0, left.least)
    total = left.constant + float(least.sum() + left.least_products.sum())
    limit = reason.scale * cutoff.value if reason.scale else 0
    if is_endless.sum() > 1 or total < -(FAR**0.5):
        return None
    caps = least + (limit - total) + NOISE * (abs(limit) + np.abs(least).sum() + abs(total))
    hits = left.at(probes(box.ends[:, left.variables], left.is_integer, worth)) > caps
    upper, k = np.nonzero(hits & is_endless if is_endless.any() else hits)
    own = (part[k].tolist() for part in (left.variables, left.a, left.b, left.error, caps))
    found = (Parabola(i, a, b, error, cap, reason) for i, a, b, error, cap in zip(*own))
    level = cutoff.exact if reason.scale else EMPTY
    return tightened_by(zip(upper.tolist(), found), box, is_integer, level)
