"""Local minima of a quadratic on a polytope: an active-set method, then an exact last step."""

import numpy as np
from flint import fmpq_mat
from scipy.linalg import blas, qr_delete, qr_insert

from certify.model.linalg import apply, echelon, independent, rows_of, stack
from certify.model.numbers import ONE, ZERO, Vector
from certify.search.exact.diophantine import dyadic, on_grid
from certify.search.numeric.floats import Array


def draws_near(Y: Array, count: int, reach: float, random: np.random.Generator) -> Array:
    """A relaxation's own point, then normal draws with its covariance times reach²."""
    mean = Y[0, 1:].astype(float)
    values, vectors = np.linalg.eigh(Y[1:, 1:] - np.outer(mean, mean))
    noise = random.standard_normal((count, len(mean))) @ (vectors * np.sqrt(np.abs(values))).T
    noise[0] = 0
    return np.asarray(mean + reach * noise)


def _direction(H: Array, gradient: Array, basis: Array) -> tuple[Array, float]:
    """Within the span of the basis: Newton's step, or a way down that has no natural length."""
    values, vectors = np.linalg.eigh(basis.T @ H @ basis)
    slopes = vectors.T @ (basis.T @ gradient)
    if values[0] < -1e-10:
        return basis @ vectors[:, 0] * (-1 if slopes[0] > 0 else 1), np.inf
    flat = values < 1e-10
    if np.abs(slopes[flat]).max(initial=0) > 1e-10:
        return -basis @ vectors[:, flat] @ slopes[flat], np.inf
    return -basis @ vectors[:, ~flat] @ (slopes[~flat] / values[~flat]), 1.0


def descend(C: Array, G: Array, t: Array) -> Array:
    """A KKT point of (1, t)ᵀC(1, t) subject to G·(1, t) ≥ 0, from a feasible t."""
    H, rows, active = C[1:, 1:], G[:, 1:], list[int]()
    Q, R = np.eye(len(t)), np.zeros((len(t), 0))  # of the active rows, as columns
    for _ in range(10 * len(t) + 20):
        gradient, count = H @ t + C[0, 1:], len(active)
        if count < len(t):
            step, length = _direction(H, gradient, Q[:, count:])
            if np.abs(step).max() > 1e-12:
                rates, slack = rows @ step, np.maximum(G[:, 0] + rows @ t, 0)
                room = np.where(rates < -1e-11 * np.abs(step).max(), slack / -rates, np.inf)
                first = int(room.argmin())
                if min(length, room[first]) == np.inf:
                    break
                t = t + min(length, room[first]) * step
                if room[first] < length:
                    active.append(first)
                    Q, R = qr_insert(Q, R, rows[first], count, "col", check_finite=False)
                continue
        if not count:
            break
        multipliers = blas.dtrsv(R[:count], Q[:, :count].T @ gradient)
        if not multipliers.min() < -1e-10:
            break
        active.pop(worst := int(multipliers.argmin()))
        Q, R = qr_delete(Q, R, worst, which="col", check_finite=False)
    return t


def exact_point(F: fmpq_mat, forms: fmpq_mat, G: Array, t: Array) -> Vector:
    """An exact feasible (1, t) near t: the stationary point of its face, where that is feasible.

    `forms` is G exactly, and t = 0 must be feasible.
    """
    size, slack = len(t), G[:, 0] + G[:, 1:] @ t
    rows, exact = rows_of(forms), rows_of(F)[1:]
    near = [rows[k] for k in np.argsort(slack) if slack[k] < 1e-9]
    active = [near[k] for k in independent([g[1:] for g in near])]
    guess = [on_grid(dyadic(s), 24) for s in t]
    feasibility = [(*g[1:], *[ZERO] * len(active), -g[0]) for g in active]
    stationarity = [(*row[1:], *[g[i] for g in active], -row[0]) for i, row in enumerate(exact, 1)]
    for system in (feasibility + stationarity, feasibility):
        # Coordinates that the system leaves open keep their rounded values.
        point = [*guess, *[ZERO] * len(active)]
        reduced, pivots = echelon(stack(system, len(point) + 1))
        if len(point) in pivots:
            continue
        others = [j for j in range(size) if j not in pivots]
        for row, p in zip(reduced, pivots):
            point[p] = row[-1] - sum((row[j] * guess[j] for j in others), ZERO)
        if min(apply(forms, (ONE, *point[:size]))) >= ZERO:
            return (ONE, *point[:size])
    values = apply(forms, (ONE, *guess))
    shrink = min([ONE, *[g[0] / (g[0] - v) for g, v in zip(rows, values) if v < ZERO]])
    return (ONE, *[s * shrink for s in guess])
