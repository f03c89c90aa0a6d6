"""Rounding, then moves of one variable or of two."""

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.heuristics.finder import FEASIBLE, Finder

_PAIR_ENTRIES = 100_000  # rows times pairs that a move looks at
_PARTNERS, _PAIR_DRAWS = 24, 8  # the best steps up and down that may be second; and starts
_PER_DRAW = 4  # variables; with few of them, a tree finds a point sooner than more starts do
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


def _best_move(finder: Finder, G: Array, x: Array, partners: int, budget: Budget) -> bool:
    """A unit step, alone or with one of so many others: towards the rows, or else downhill."""
    F, (low, high) = finder.problem.floats.F, finder.root.ends
    up, down = (np.flatnonzero(finder.problem.is_integer & ok) for ok in (x < high, x > low))
    index = np.concatenate([[0], up, down])
    sign = np.concatenate([[0], np.ones(len(up)), -np.ones(len(down))])
    slacks, changes = G @ x, G[:, index] * sign
    single = sign * (2 * (F @ x)[index] + sign * F[index, index])
    ways = (np.flatnonzero(sign == s) for s in (1, -1))
    second = np.concatenate([[0], *[k[np.argsort(single[k])[:partners]] for k in ways]])
    gains = single[:, None] + single[second]
    gains += 2 * F[np.ix_(index, index[second])] * np.outer(sign, sign[second])
    misses, near = np.zeros_like(gains), slacks < 2 * np.abs(changes).max(axis=1)
    budget.spend(2 * _STEP + (near.sum() + 3) * (_ROW + gains.size / _FLOPS) + F.size / _FLOPS / 8)
    for slack, change in zip(slacks[near], changes[near]):
        misses -= np.minimum(slack + change[:, None] + change[second], 0)
    misses[index[:, None] == index[second]] = np.inf
    here = -np.minimum(slacks, 0).sum()
    gains[misses > max(misses.min(), FEASIBLE) + FEASIBLE] = np.inf
    a, b = np.unravel_index(gains.argmin(), gains.shape)
    is_level = misses[a, b] <= here + FEASIBLE
    if is_better := misses[a, b] <= here - FEASIBLE or (is_level and gains[a, b] < -1e-11):
        np.add.at(x, index[[a, second[b]]], sign[[a, second[b]]])
    return bool(is_better)


def _by_pairs(finder: Finder, G: Array, x: Array, budget: Budget) -> Array:
    for _ in range(4 * len(x)):
        if budget.left() <= 0 or not _best_move(
            finder, G, x, min(_PAIR_ENTRIES // G.size, _PARTNERS), budget
        ):
            break
    return x


def rounded(finder: Finder, draws: Array, ends: Array, budget: Budget) -> Array:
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
    starts = np.unique(X[: min(_PAIR_DRAWS, 1 + finder.problem.n // _PER_DRAW)], axis=0)
    return np.array([_by_pairs(finder, G, x, budget) for x in starts])
