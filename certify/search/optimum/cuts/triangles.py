"""Triangle inequalities 1 + sa·sb·Yab + sa·sc·Yac + sb·sc·Ybc ≥ 0, with their multipliers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from certify.search.numeric.floats import Array

_SIGNS = np.array([[1, 1, 1], [1, 1, -1], [1, -1, 1], [1, -1, -1]], dtype=np.int8)
_FIRST, _SECOND = [0, 0, 1], [1, 2, 2]


class Cuts(NamedTuple):
    indices: Array  # a < b < c
    signs: Array  # the first is +1
    weights: Array

    @staticmethod
    def none() -> "Cuts":
        return Cuts(np.zeros((0, 3), np.int32), np.zeros((0, 3), np.int8), np.zeros(0))

    def where(self, keep: Array) -> "Cuts":
        return Cuts(self.indices[keep], self.signs[keep], self.weights[keep])

    def entries(self) -> tuple[Array, Array, Array]:
        """The rows, columns and coefficients of each cut's three entries."""
        coefficients = self.signs[:, _FIRST] * self.signs[:, _SECOND]
        return self.indices[:, _FIRST], self.indices[:, _SECOND], coefficients

    def matrix(self, order: int) -> Array:
        """The weighted sum of the cuts, as a quadratic in (1, z)."""
        rows, columns, coefficients = self.entries()
        values = (coefficients * self.weights[:, None]).ravel()
        half = np.bincount((rows * order + columns).ravel(), values, order * order)
        total: Array = half.reshape(order, order) / 2
        total = total + total.T
        total[0, 0] = self.weights.sum()
        return total

    def joined(self, other: "Cuts") -> "Cuts":
        """Both sets, each cut once."""
        indices, signs, weights = map(np.concatenate, zip(self, other))
        keys = indices @ np.array([2**42, 2**22, 4]) + (signs[:, 1] > 0) * 2 + (signs[:, 2] > 0)
        _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
        return Cuts(indices[first], signs[first], np.bincount(inverse, weights, len(first)))

    def substituted(self, position: Array, sign: Array) -> "Cuts":
        """The cuts once each z[i] is sign[i]·z[position[i]], less those that become trivial."""
        indices, signs = position[self.indices], self.signs * sign[self.indices]
        order = np.argsort(indices, axis=1)
        indices, signs = np.take_along_axis(indices, order, 1), np.take_along_axis(signs, order, 1)
        cuts = Cuts(indices.astype(np.int32), (signs * signs[:, :1]).astype(np.int8), self.weights)
        return cuts.where((indices[:, 0] >= 0) & (indices[:, 1] > 0)).joined(Cuts.none())


@lru_cache(maxsize=4)
def _ordered(order: int) -> Array:
    index = np.arange(order)
    mask: Array = index[:, None] < index
    return mask


def most_violated(Y: Array, most: int, least: float) -> Cuts:
    """Up to `most` cuts that Y violates by more than `least`."""
    order, found = len(Y), []
    # Two of a triple's four cuts share the sign of Ybc; an absolute value tests both at once.
    step = max(1, 40_000 // order**2, min(order // 8, 300_000 // order**2))
    for start in range(0, order - 2, step):
        rows, rest = Y[start : start + step, start + 1 :], Y[start + 1 :, start + 1 :]
        ab, ac = rows[:, :, None], rows[:, None, :]
        excess = np.maximum(np.abs(ab + ac) - rest, np.abs(ab - ac) + rest)
        hits = np.flatnonzero((excess > 1 + least) & _ordered(order)[start + 1 :, start + 1 :])
        if len(hits) > 2 * most:
            hits = hits[np.argpartition(-excess.ravel()[hits], 2 * most)[: 2 * most]]
        a, b, c = np.unravel_index(hits, excess.shape)
        found.append(np.stack([a, b + 1, c + 1], axis=1)[a <= b] + start)
    if not found:
        return Cuts.none()
    triples = np.concatenate(found)
    values = Y[triples[:, _FIRST], triples[:, _SECOND]] @ (_SIGNS[:, _FIRST] * _SIGNS[:, _SECOND]).T
    best = np.argsort(values.min(axis=1))[:most]
    signs = _SIGNS[values[best].argmin(axis=1)]
    return Cuts(triples[best].astype(np.int32), signs, np.zeros(len(best)))
