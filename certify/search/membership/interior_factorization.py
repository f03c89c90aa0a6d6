"""Matrices well inside the completely positive cone, at any order.

Fit A less a margin, round the factor coarsely, and leave the rest to the terms eᵢ and eᵢ + eⱼ,
which take any nonnegative diagonally dominant matrix.
"""

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat
from scipy.linalg import qr
from scipy.optimize import linprog

from certify.model.linalg import spread, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.budget import Budget
from certify.search.exact.peel import Term
from certify.search.numeric.floats import Array, floats
from certify.search.numeric.levenberg_marquardt import Fit, without_clashes


def _usage(V: Array, edges: tuple[Array, ...]) -> Array:
    """What each column's vvᵀ takes of each edge's entry, and of each row's diagonal excess."""
    return np.vstack([V[edges[0]] * V[edges[1]], V * (2 * V - V.sum(axis=0))])


def _vertex(usage: Array, room: Vector, inside: fmpq, budget: Budget) -> Vector | None:
    """A vertex of {w ≥ 0 : usage·w ≤ room}, which has no more terms than there are rows."""
    rates, limits = usage.astype(float) * float(inside), np.array(list(map(float, room)))
    gain = np.linalg.norm(rates, axis=0) * np.random.default_rng(0).uniform(1, 2, usage.shape[1])
    options = {"time_limit": min(max(budget.left(), 0.01), 1e6), "presolve": False}
    # The set is a sliver around w = 1. Unless it is magnified, the solver's tolerance blurs it.
    slack, lengths = limits - rates.sum(axis=1), np.linalg.norm(rates, axis=1) + 1e-30
    zoom = 1 / max(np.median(np.abs(slack)), 1e-9)
    rates, slack = rates / lengths[:, None], np.minimum(zoom * slack / lengths, 1e18)
    found = linprog(-gain, rates, slack, bounds=(-zoom, None), method="highs-ds", options=options)
    if found.x is None:
        return None
    used = np.flatnonzero(1 + found.x / zoom > 1e-9)
    tight = np.flatnonzero(found.slack < 1e-8)
    rows = tight[qr(rates[np.ix_(tight, used)].T, pivoting=True, mode="r")[1][: len(used)]]
    if len(rows) < len(used) or not len(used):
        return None
    system = fmpq_mat(usage[np.ix_(rows, used)].tolist())
    weights = system.solve(stack([[room[k]] for k in rows])).entries()
    return spread(weights, used.tolist(), usage.shape[1])


def interior_terms(A: Matrix, budget: Budget) -> list[Term] | None:
    """A must be positive definite, with a diagonal of about unit size."""
    size, target = len(A), floats(stack(A))
    edges = np.nonzero(np.triu(target > 0, 1))
    pattern = (target > 0) + np.diag((target > 0).sum(axis=1) - 1.0)
    values, vectors = np.linalg.eigh(target)
    room = (
        *[A[i][j] for i, j in zip(*edges)],
        *[2 * row[i] - sum(row, ZERO) for i, row in enumerate(A)],
    )
    if values[0] < 1e-9 or len(room) < sum(bool(t) for i, row in enumerate(A) for t in row[i:]):
        return None
    random = np.random.default_rng(0)
    for share, columns in ((4, 3 * size // 2), (100, 3 * size)):
        margin = min(values[0] / (2 * size), target[target > 0].min()) / share
        whitening = (vectors * values**-0.25).T
        goal = whitening @ (target - margin * pattern) @ whitening.T
        start = random.uniform(0, 1, (size, columns)) ** 2 * np.sqrt(5 / columns)
        fit = Fit(whitening, np.zeros((0, size)), goal, goal)
        B = fit.roughly(start, start > 0, budget, margin / (4 * np.sqrt(size)))
        if fit.error(B) > margin:
            continue
        bits = int(np.ceil(np.log2(2 * np.sqrt(size) / margin)))
        V = np.rint(without_clashes(B, target == 0) * 2.0**bits).astype(np.int64).astype(object)
        V = V[:, V.any(axis=0)]
        usage = _usage(V, edges)
        weights = _vertex(usage, room, fmpq(1, 4**bits), budget)
        if weights is None:
            continue
        common = fmpq_mat([weights]).numer_denom()
        taken = (fmpz_mat(usage.tolist()) * common[0].transpose()).entries()
        rest = [limit - fmpq(t, common[1]) for limit, t in zip(room, taken)]
        if min(rest) >= ZERO and min(weights) >= ZERO:
            supports = [*zip(*edges), *[(i,) for i in range(size)]]
            terms = [(w, tuple(map(fmpq, v))) for w, v in zip(weights, V.T.tolist()) if w]
            return terms + [(w, spread([ONE, ONE], s, size)) for w, s in zip(rest, supports) if w]
    return None
