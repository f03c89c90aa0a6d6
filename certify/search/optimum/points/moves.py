"""Rounding, then moves of one variable or of two."""

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.points.finder import FEASIBLE, Finder
from certify.search.optimum.region import Region

_PAIR_MOVES = 2_000_000  # rows times variables², up to which pairs of variables move together
_PAIR_DRAWS = 8
_STEP, _ROW, _FLOPS = 45, 10, 250  # work, and operations in a unit of it


def _by_coordinates(finder: Finder, X: Array, budget: Budget) -> Array:
    """Without rows: the best step along the best coordinate, from every start at once."""
    F, (low, high) = finder.problem.floats.F, finder.root.ends
    rows, curvature, images = np.arange(len(X)), F.diagonal(), X @ F
    for _ in range(4 * len(F)):
        budget.spend(_STEP + 6 * X.size / _FLOPS)
        inner = X - images / np.where(curvature > 0, curvature, 1)
        inner = np.clip(np.where(finder.problem.is_integer, np.rint(inner), inner), low, high)
        far = np.where(2 * images + curvature * (low + high - 2 * X) > 0, low, high)
        steps = np.where(curvature > 0, inner, np.where(np.isinf(far), X, far)) - X
        gains = steps * (2 * images + curvature * steps)
        best = gains.argmin(axis=1)
        if not gains[rows, best].min() < -1e-11:
            break
        X[rows, best] += steps[rows, best]
        images += steps[rows, best][:, None] * F[best]
    return X


def _by_pairs(finder: Finder, G: Array, x: Array, budget: Budget) -> Array:
    """Unit steps of one integer variable or two: first towards the rows, then downhill."""
    F, size, (low, high) = finder.problem.floats.F, len(x), finder.root.ends
    for _ in range(4 * size):
        up, down = (np.flatnonzero(finder.problem.is_integer & ok) for ok in (x < high, x > low))
        index = np.concatenate([[0], up, down])
        sign = np.concatenate([[0], np.ones(len(up)), -np.ones(len(down))])
        slacks, changes = G @ x, G[:, index] * sign
        single = sign * (2 * F[index] @ x + sign * F[index, index])
        count = len(index) if len(G) * size * size <= _PAIR_MOVES else 1
        gains = (
            single[:, None]
            + single[:count]
            + 2 * F[np.ix_(index, index[:count])] * np.outer(sign, sign[:count])
        )
        misses, near = np.zeros_like(gains), slacks < 2 * np.abs(changes).max(axis=1)
        budget.spend(2 * _STEP + (near.sum() + 3) * (_ROW + gains.size / _FLOPS))
        for slack, change in zip(slacks[near], changes[near]):
            misses -= np.minimum(slack + change[:, None] + change[:count], 0)
        misses[index[:, None] == index[:count]] = np.inf
        here = -np.minimum(slacks, 0).sum()
        gains[misses > max(misses.min(), FEASIBLE) + FEASIBLE] = np.inf
        a, b = np.unravel_index(gains.argmin(), gains.shape)
        if misses[a, b] > here - FEASIBLE and (
            misses[a, b] > here + FEASIBLE or gains[a, b] > -1e-11
        ):
            break
        x[index[a]] += sign[a]
        x[index[b]] += sign[b]
    return x


def rounded(finder: Finder, draws: Array, region: Region, budget: Budget) -> Array:
    """With rows, only if every variable is an integer."""
    X, forms = (
        np.clip(np.where(finder.problem.is_integer, np.rint(draws), draws), *finder.root.ends),
        finder.forms,
    )
    if not len(forms):
        return _by_coordinates(finder, X, budget)
    if not finder.is_pure:
        return X[:0]
    G = np.vstack([forms.dense, -forms.dense[forms.is_equation]])
    G /= np.abs(G[:, 1:]).max(axis=1, keepdims=True) + 1e-300
    return np.array([_by_pairs(finder, G, x, budget) for x in np.unique(X[:_PAIR_DRAWS], axis=0)])
