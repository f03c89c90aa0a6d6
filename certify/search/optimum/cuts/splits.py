"""Cuts g(g − 1) ≥ 0 for integer forms g, and their separation.

On binary variables, in z = 2x − 1, they are (b·z)² ≥ 1 for an odd number of signs b: the triangle,
pentagonal and heptagonal inequalities.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.triangles import most_violated
from certify.search.optimum.relaxations.semidefinite import tuning

WIDTH = 7


@lru_cache(maxsize=1)
def _marks() -> Array:
    return np.random.default_rng(0).integers(1, 2**55, 1002)


class Splits(NamedTuple):
    """g = constant + Σ sign·x[variable], padded with the sign 0."""

    variables: Array
    signs: Array
    constants: Array
    weights: Array

    @staticmethod
    def of(variables: Array, signs: Array, constants: Array) -> "Splits":
        padding = ((0, 0), (0, WIDTH - variables.shape[1]))
        padded = np.pad(variables * (signs != 0), padding), np.pad(signs, padding)
        return Splits(
            padded[0].astype(np.int16),
            padded[1].astype(np.int8),
            constants.astype(np.int64),
            np.zeros(len(signs)),
        )

    @staticmethod
    def none() -> "Splits":
        return Splits.of(np.zeros((0, 1)), np.zeros((0, 1)), np.zeros(0))

    def where(self, keep: Array) -> "Splits":
        return Splits(*(part[keep] for part in self))

    def joined(self, *others: "Splits") -> "Splits":
        """All of them, each cut once: g and 1 − g give the same."""
        both = Splits(*map(np.concatenate, zip(self, *others)))
        keys = (
            2 * (_marks()[both.variables] * both.signs).sum(axis=1)
            + (2 * both.constants - 1) * _marks()[-1]
        )
        _, first, inverse = np.unique(np.abs(keys), return_index=True, return_inverse=True)
        return both.where(first)._replace(weights=np.bincount(inverse, both.weights, len(first)))

    def substituted(self, leader: Array, sign: Array, shift: Array) -> "Splits":
        """Less those in which two variables have become one."""
        constants = self.constants + (self.signs * shift[self.variables]).sum(axis=1)
        signs = self.signs * sign[self.variables]
        variables = leader[self.variables] * (signs != 0)
        ordered = np.sort(variables, axis=1)
        clash = ((ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] > 0)).any(axis=1)
        moved = Splits.of(variables, signs, np.rint(constants))._replace(weights=self.weights)
        return moved.where(~clash & signs.any(axis=1))

    def in_z(self, E: Array, place: Array) -> tuple[Array, Array]:
        """Positions and coefficients in (1, z) of 2g − 1, whose square must be at least 1."""
        positions = place[self.variables]
        first = 2 * (self.constants + (self.signs * E[self.variables, 0]).sum(axis=1)) - 1
        slopes = 2 * self.signs * E[self.variables, positions]
        return np.column_stack([np.zeros(len(first), positions.dtype), positions]), np.column_stack(
            [first, slopes]
        )


def _best_entry(Y: Array, image: Array, taken: Array) -> tuple[Array, Array]:
    """For each row, the new index and sign that lower bᵀYb most, where the image is Yb."""
    sizes = np.abs(image)
    np.put_along_axis(sizes, taken, -1, axis=1)
    index = sizes.argmax(axis=1)
    return index, np.where(image[np.arange(len(index)), index] > 0, -1, 1).astype(np.float32)


def _longer(
    Y: Array, indices: Array, signs: Array, random: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Each cut with two more indices, improved by swaps; and its value of bᵀYb."""
    count, signs = len(indices), signs.astype(np.float32)
    image = np.einsum("rk,rkj->rj", signs, Y[indices])
    for noise in (0.5, 0.0):
        blurred = image * (1 + noise * random.random(image.shape, np.float32)) if noise else image
        index, sign = _best_entry(Y, blurred, indices)
        indices, signs = np.column_stack([indices, index]), np.column_stack([signs, sign])
        image += sign[:, None] * Y[index]
    for k in list(range(indices.shape[1])) * tuning.SWAPS:
        image -= signs[:, k, None] * Y[indices[:, k]]
        indices[:, k], signs[:, k] = _best_entry(Y, image, np.delete(indices, k, axis=1))
        image += signs[:, k, None] * Y[indices[:, k]]
    return indices, signs, (image[np.arange(count)[:, None], indices] * signs).sum(axis=1)


def hypermetric(
    Y: Array, variables: Array, lows: Array, known: Splits, random: np.random.Generator
) -> list[Splits]:
    """Y is on 1 and the two-valued variables, whose numbers and lower values start with a 0."""

    def as_splits(indices: Array, signs: Array) -> Splits:
        constants = (1 + (signs * np.where(indices, -2 * lows[indices] - 1, 1)).sum(axis=1)) / 2
        return Splits.of(variables[indices], signs * (indices > 0), np.rint(constants))

    order = len(Y)
    indices, signs, _ = most_violated(Y, tuning.TRIANGLES * order, tuning.LEAST_VIOLATION)
    found = [as_splits(indices, signs)]
    worst = (1 - signs[:1] @ Y[np.ix_(indices[0], indices[0])] @ signs[0]) / 2 if len(signs) else 0
    if worst > tuning.LONGER_CUTS_FROM or order < 8:
        return found
    # Longer cuts grow from the shorter ones that are in use.
    place = np.zeros(max(variables.max(), known.variables.max(initial=0)) + 1, np.intp)
    place[variables] = range(order)
    usable = ((place[known.variables] > 0) == (known.signs != 0)).all(axis=1)
    for width, share in ((3, tuning.PENTAGONS), (5, tuning.HEPTAGONS)):
        seeds = np.flatnonzero(usable & (np.count_nonzero(known.signs, axis=1) == width))
        if not len(seeds):
            continue
        chosen = known.where(random.choice(seeds, min(2 * share * order, 4 * len(seeds))))
        slots = np.argsort(chosen.signs == 0, axis=1, kind="stable")[:, :width]
        first, second = (
            np.take_along_axis(part, slots, axis=1)
            for part in (place[chosen.variables], chosen.signs)
        )
        indices, signs, values = _longer(Y, first, second, random)
        best = np.argsort(values)[: share * order]
        best = best[values[best] < 1 - 4 * tuning.LEAST_VIOLATION]
        found.append(as_splits(indices[best], signs[best]))
    return found


def general(mean: Array, covariance: Array, variables: Array) -> list[Splits]:
    """Forms whose variance is less than an integer with their mean must have. Grown greedily."""
    count, found = len(mean), []
    indices, signs = np.arange(count)[:, None], np.ones((count, 1))
    centres, variances, image = mean, covariance.diagonal(), covariance
    for width in range(1, min(count, 5) + 1):
        violations = (centres % 1) * (1 - centres % 1) - variances
        best = np.argsort(-violations)[: tuning.SPLITS * count // 2]
        cut = best[violations[best] > tuning.LEAST_VIOLATION]
        found.append(Splits.of(variables[indices[cut]], signs[cut], -np.floor(centres[cut])))
        if width == min(count, 5):
            break
        both = np.array([1, -1])[:, None, None]
        means = centres[best, None] + both * mean
        spreads = variances[best, None] + covariance.diagonal() + 2 * both * image[best]
        scores = (means % 1) * (1 - means % 1) - spreads
        scores[:, np.arange(len(best))[:, None], indices[best]] = -np.inf
        top = np.argsort(-scores, axis=None)[: 2 * tuning.SPLITS * count]
        side, row, new = np.unravel_index(top[scores.ravel()[top] > -np.inf], scores.shape)
        indices, signs = (
            np.column_stack([indices[best][row], new]),
            np.column_stack([signs[best][row], 1 - 2 * side]),
        )
        centres, variances = means[side, row, new], spreads[side, row, new]
        image = image[best][row] + signs[:, -1:] * covariance[new]
    return found
