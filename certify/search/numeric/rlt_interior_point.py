"""A primal-dual interior-point method for  min C•Y : Y ⪰ 0, Y00 = 1, GYGᵀ ≥ 0.

G must be whitened: its first row is the constant 1, and the others are (1, g) with Σg = 0 and
Σggᵀ = I. Then both sides have an evident interior point, and every iterate is feasible.

The Schur matrix is a rearrangement of KᵀDK, where row i of K holds the entries of gᵢgᵢᵀ and D holds
the scalings of the products. So the products themselves are never formed.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack, solve_triangular

from certify.search.numeric.floats import Array

_MOST_STEPS = 90
_TO_BOUNDARY = 0.93  # of the longest step: nearer is faster, until the iterates lose their centre
_LEAST_CENTRING = 1e-3
_CORRECTORS = 2  # Gondzio's: each costs a solve, but no factorization
_REFINE_FROM = 1e3  # the largest scaling, from which a solve is worth refining
_ACCURACY = 1e-12


class Iterate(NamedTuple):
    """C − GᵀMG is at least `bound` wherever the first coordinate is 1."""

    Y: Array
    M: Array
    value: float  # C•Y, which the relaxation's optimum does not exceed
    bound: float


def bound_of(S: Array) -> float:
    """The least (1, t)ᵀS(1, t); −∞ unless S is strictly convex."""
    factor, failed = lapack.dpotrf(S[1:, 1:], lower=1)
    if failed:
        return -np.inf
    half = solve_triangular(factor, S[0, 1:], lower=True, check_finite=False)
    return float(S[0, 0] - half @ half)


@lru_cache(maxsize=2)
def _rearrangement(order: int) -> tuple[Array, Array, Array, Array]:
    a, b = np.triu_indices(order)
    place = np.zeros((order, order), np.intp)
    place[a, b] = place[b, a] = np.arange(len(a))
    i, j = a[1:, None], b[1:, None]  # Y00 is fixed
    return a, b, place[i, i.T] * len(a) + place[j, j.T], place[i, j.T] * len(a) + place[j, i.T]


def _longest(inverse_factor: Array, change: Array, values: Array, changes: Array) -> float:
    lowest = np.linalg.eigvalsh(inverse_factor @ change @ inverse_factor.T)[0]
    return float(1 / max(-lowest, -(changes / values).min(), 1e-9))


class _Newton:
    def __init__(self, G: Array, K: Array, Y: Array, M: Array, S: Array, work: Array) -> None:
        self.G, self.Y, self.M, self.S = G, Y, M, S
        self.off = 1 - np.eye(len(G))
        self.Z = np.maximum(G @ Y @ G.T, 1e-15) * self.off + np.eye(len(G))
        self.roots = [np.linalg.inv(np.linalg.cholesky(side)) for side in (Y, S)]
        self.inverse, self.D = self.roots[0].T @ self.roots[0], M / self.Z
        self.a, self.b, first, second = _rearrangement(len(Y))
        cone = np.stack([self.inverse[self.a, self.b], S[self.a, self.b]])
        size = len(self.a)
        T, schur, other = work[0], *(w[: (size - 1) ** 2].reshape(size - 1, -1) for w in work[1:])
        left, right = np.vstack([K, cone]), np.vstack([self.D @ K, cone[::-1] / 2])
        np.matmul(left.T, right, out=T.reshape(size, size))
        self.rounds = 1 + (self.D.max() > _REFINE_FROM)
        for shift in (1e-15, 1e-13, 1e-11, 1e-9):
            T.take(first, out=schur, mode="clip")
            schur += T.take(second, out=other, mode="clip")
            schur.ravel()[:: len(schur) + 1] *= 1 + shift
            self.factor, failed = lapack.dpotrf(schur.T, lower=1, overwrite_a=1, clean=0)
            if not failed:
                return
        raise np.linalg.LinAlgError

    def direction(self, products: Array, cone: Array) -> tuple[Array, Array, Array, Array]:
        """For ΔM + D∘ΔZ = products and ΔS + sym(Y⁻¹ΔY·S) = cone, keeping both sides feasible."""
        G, dY = self.G, np.zeros_like(self.Y)
        error = G.T @ products @ G + cone
        for _ in range(self.rounds):  # a second round mends the Schur matrix's rounding errors
            part = np.zeros_like(dY)
            half = blas.dtrsv(self.factor, error[self.a[1:], self.b[1:]], lower=1)
            part[self.a[1:], self.b[1:]] = blas.dtrsv(self.factor, half, lower=1, trans=1)
            dY += part + part.T
            dZ, mixed = G @ dY @ G.T * self.off, self.inverse @ dY @ self.S
            dM = products - self.D * dZ
            dS = -G.T @ dM @ G
            error = cone - (mixed + mixed.T) / 2 - dS
        dS[0, 0] += error[0, 0]  # the bound's own change
        return dY, dZ, dM, dS

    def lengths(self, dY: Array, dZ: Array, dM: Array, dS: Array) -> tuple[float, float]:
        dual = _longest(self.roots[1], dS, self.M + np.eye(len(dM)), dM)
        return _longest(self.roots[0], dY, self.Z, dZ), dual

    def step(self) -> tuple[Array, Array, Array]:
        """Mehrotra's predictor and corrector."""
        Y, Z, M, S = self.Y, self.Z, self.M, self.S
        gap = (M * Z).sum() + (Y * S).sum()
        dY, dZ, dM, dS = move = self.direction(-M, -S)
        p, d = (min(1, t) for t in self.lengths(*move))
        after = ((M + d * dM) * (Z + p * dZ)).sum() + ((Y + p * dY) * (S + d * dS)).sum()
        # The cone counts as much as a row of products, so that it is not drowned by them.
        weight = len(Z) / 2
        target = max((after / gap) ** 2, _LEAST_CENTRING) * gap / (self.off.sum() + weight * len(Y))
        second = self.inverse @ dY @ dS
        products = (target - dM * dZ) / Z * self.off - M
        cone = weight * target * self.inverse - S - (second + second.T) / 2
        move = self.direction(products, cone)
        p, d = self.lengths(*move)
        for _ in range(_CORRECTORS):
            if min(p, d) > _TO_BOUNDARY:
                break
            reached = (M + min(1, 1.5 * d + 0.1) * move[2]) * (Z + min(1, 1.5 * p + 0.1) * move[1])
            push = np.maximum(np.clip(reached, target / 10, target * 10) - reached, -10 * target)
            trial = self.direction(mended := products + push / Z * self.off, cone)
            longer = self.lengths(*trial)
            if min(longer[0], 1) + min(longer[1], 1) < min(p, 1) + min(d, 1) + 0.01:
                break
            move, products, (p, d) = trial, mended, longer
        p, d = min(1, _TO_BOUNDARY * p), min(1, _TO_BOUNDARY * d)
        return Y + p * move[0], M + d * move[2], S + d * move[3]


def iterates(C: Array, G: Array) -> Iterator[Iterate]:
    """C must have a norm of at most 1. It ends when floats allow no more progress."""
    order, (a, b) = len(C), _rearrangement(len(C))[:2]
    K, Y, M = G[:, a] * G[:, b], np.diag([1, *[0.5] * (order - 1)]), 2 * (1 - np.eye(len(G)))
    S = C - G.T @ M @ G
    S[0, 0] += len(G) - bound_of(S)
    work = np.empty((3, len(a) ** 2))  # fresh pages would cost as much as the arithmetic
    for _ in range(_MOST_STEPS):
        found = Iterate(Y, M, float((C * Y).sum()), bound_of(C - G.T @ M @ G))
        yield found
        if not found.value - found.bound > _ACCURACY * (1 + abs(found.value)):
            return
        try:
            Y, M, S = _Newton(G, K, Y, M, S, work).step()
        except np.linalg.LinAlgError:
            return
        M, S = (M + M.T) / 2, (S + S.T) / 2
