"""A splitting method for  min C•Y : Y ⪰ 0, Y00 = 1, limits on Y's diagonal, and sparse cuts.

Douglas–Rachford alternates a projection on the PSD cone (one eigendecomposition) with one on the
polyhedron. The second is inexact: a few warm-started gradient steps on the cuts' multipliers.
Single precision is enough, because the multipliers are only hints for an exact rounding.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import lapack, null_space

from certify.search.numeric.floats import Array

_SINGLE = np.float32
_INNER_LENGTH, _PROBED_LENGTH, _INNER_MOMENTUM = 1.15, 1.0, 0.5


class Steps(NamedTuple):
    relaxation: float  # towards 2 is faster, but can circle
    inner: int  # gradient steps on the cuts' multipliers: more is more accurate, and slower
    probes: int = 0  # steps of the power method, to lengthen those steps


class Metric(NamedTuple):
    first: float  # the weight of row 0, which may be in far more cuts than the others
    penalty: float  # more favours feasibility over the objective


class DouglasRachford:
    """`equations` are forms in (1, z) that Y must have in its kernel. W is an earlier `state`."""

    def __init__(self, C: Array, equations: Array, W: Array | None, metric: Metric) -> None:
        order = self.order = len(C)
        self.rows, self.columns = np.triu_indices(order)
        self.flat = self.rows * order + self.columns
        self.position = np.zeros((order, order), np.int32)
        self.position[self.rows, self.columns] = np.arange(len(self.flat))
        self.position = np.maximum(self.position, self.position.T)
        self.diagonal = self.position.diagonal().copy()
        self.weights = np.ones(order)
        self.weights[0], self.penalty = metric
        self.metric = (self.weights[self.rows] * self.weights[self.columns]).astype(_SINGLE)
        self.lower = self.upper = self.metric[self.diagonal]
        self.face = None
        if len(equations):
            self.face = null_space(equations / self.weights, 1e-12).astype(_SINGLE)
        start = np.eye(order) if W is None else W
        self.w = (start[self.rows, self.columns] * self.metric).astype(_SINGLE)
        self.y, self.excess, self.pace = self.w.copy(), np.zeros(order), Steps(1.0, 1)
        self.set_objective(C)

    def set_objective(self, C: Array) -> None:
        self.c = (C[self.rows, self.columns] / self.metric / self.penalty).astype(_SINGLE)
        self.c[0] = 0  # a constant, which `bound` accounts for

    def limit_diagonal(self, lower: Array, upper: Array) -> None:
        sides = (np.append(1, side[1:]) * self.metric[self.diagonal] for side in (lower, upper))
        self.lower, self.upper = (side.astype(_SINGLE) for side in sides)

    def set_cuts(
        self, data: Array, where: Array, starts: Array, constants: Array, weights: Array
    ) -> None:
        """Cut r is constants[r] + Σ data·Y[where] ≥ 0 over its entries, of which there must be one.

        It may not touch a diagonal entry that has a limit.
        """
        self._cuts = data, where, starts, constants
        count, data = len(weights), (data / self.metric[where]).astype(_SINGLE)
        self.multipliers = (weights / (2 * self.penalty)).astype(_SINGLE)
        back = np.where(self.rows[where] == self.columns[where], 2 * data, data)
        load = np.bincount(where, np.abs(back), len(self.w))
        # Row sums of |B||B|ᵀ bound B·Bᵀ, so these steps are safe.
        sums = np.add.reduceat(np.abs(data) * load[where], starts[:-1]) if count else np.zeros(0)
        steps = (_INNER_LENGTH / sums).astype(_SINGLE)
        scaled = data * np.repeat(steps, np.diff(starts))
        self.B = sparse.csr_matrix((scaled, where, starts), (count, len(self.w)))
        self.Bt = sparse.csc_matrix((back, where, starts), (len(self.w), count))
        if self.pace.probes and count:
            # With many signs those sums are far too cautious. The power method finds by how much.
            probe = np.random.default_rng(0).standard_normal(count, _SINGLE) * np.sqrt(steps)
            for _ in range(self.pace.probes):
                probe, before = self.B @ (self.Bt @ probe), probe
            growth = np.sqrt(
                (probe * probe / steps).sum() / ((before * before / steps).sum() + 1e-30)
            )
            longer = _SINGLE(np.clip(_PROBED_LENGTH / (growth + 1e-9), 1, 20))
            self.B.data *= longer
            steps *= longer
        self.constants = (constants * steps).astype(_SINGLE)

    def _project_psd(self, work: Array) -> Array:
        if self.face is None:
            work.ravel()[self.flat] = self.w
            values, vectors, _ = lapack.ssyevd(work.T, lower=1)
        else:
            values, vectors, _ = lapack.ssyevd(self.face.T @ self.w[self.position] @ self.face)
            vectors = self.face @ vectors
        first = np.searchsorted(values, 0)
        factor = vectors[:, first:] * np.sqrt(values[first:])
        result: Array = (factor @ factor.T).ravel()[self.flat]
        return result

    def iterate(self, steps: int) -> None:
        work, multipliers = np.zeros((self.order, self.order), _SINGLE), self.multipliers
        for _ in range(steps):
            y = self._project_psd(work)
            z = y + y - self.w - self.c
            if len(multipliers):
                offset, ahead = self.B @ z + self.constants, multipliers
                for _ in range(self.pace.inner):
                    before = multipliers
                    multipliers = np.maximum(ahead - offset - self.B @ (self.Bt @ ahead), 0)
                    ahead = multipliers + _INNER_MOMENTUM * (multipliers - before)
                z += self.Bt @ multipliers
            free = z[self.diagonal]
            z[self.diagonal] = clipped = np.minimum(np.maximum(free, self.lower), self.upper)
            self.w += self.pace.relaxation * (z - y)
        self.y, self.excess, self.multipliers = y, free - clipped, multipliers

    def moments(self) -> Array:
        result: Array = (self.y / self.metric)[self.position]
        return result

    def state(self) -> Array:
        result: Array = (self.w / self.metric)[self.position]
        return result

    def cut_weights(self) -> Array:
        return np.asarray(2 * self.penalty * self.multipliers.astype(float))

    def cut_values(self, Y: Array) -> Array:
        data, where, starts, constants = self._cuts
        sums = np.add.reduceat(data * Y.ravel()[self.flat[where]], starts[:-1]) if len(data) else 0
        return np.asarray(constants + sums)

    def less_cuts(self, C: Array, weights: Array) -> Array:
        data, where, starts, constants = self._cuts
        total = np.bincount(where, data * np.repeat(weights, np.diff(starts)), len(self.w))
        half = (total / 2)[self.position]
        S: Array = C - half - np.diag(half.diagonal())
        S[0, 0] -= constants @ weights
        return S

    def bound(self, S: Array, least: Array | float) -> tuple[float, Array]:
        """A valid bound for S, and its multipliers of 1 − zᵢ², of which none is below `least`."""
        diagonal = self.penalty * self.excess * self.weights**2
        diagonal[1:] = np.maximum(diagonal, least)[1:]
        constant, S = S[0, 0], S + np.diag(diagonal)
        S[0, 0] = diagonal[0]
        S /= np.outer(self.weights, self.weights)
        if self.face is not None:
            face = np.linalg.qr(self.face.astype(float))[0]
            S = face.T @ S @ face
        diagonal += max(0, -np.linalg.eigvalsh(S).min(initial=0)) * self.weights**2
        return float(constant - diagonal.sum()), diagonal[1:]
