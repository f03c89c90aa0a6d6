"""A splitting method for  min C•Y : Y ⪰ 0, Y00 = 1, Yii ≤ 1, triangle inequalities.

Douglas–Rachford alternates a projection on the PSD cone (one eigendecomposition) with one on the
polyhedron. The second is inexact: a few warm-started gradient steps on the cuts' multipliers.
Single precision is enough, because the multipliers are only hints for an exact rounding.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.linalg import lapack, null_space

from certify.search.numeric.floats import Array
from certify.search.optimum.box import tuning
from certify.search.optimum.box.triangle_inequalities import Cuts, most_violated

_SINGLE = np.float32


class DouglasRachford:
    """`equations` are forms in (1, z) that Y must have in its kernel."""

    def __init__(self, C: Array, equations: Array, W: Array | None, cuts: Cuts) -> None:
        order = self.order = len(C)
        self.rows, self.columns = np.triu_indices(order)
        self.flat = self.rows * order + self.columns
        self.position = np.zeros((order, order), np.int32)
        self.position[self.rows, self.columns] = np.arange(len(self.flat))
        self.position = np.maximum(self.position, self.position.T)
        self.diagonal = self.position.diagonal().copy()
        self.weights, large = np.ones(order), order > tuning.LARGE_ORDER
        self.weights[0], self.penalty = tuning.LARGE_METRIC if large else tuning.SMALL_METRIC
        self.metric = (self.weights[self.rows] * self.weights[self.columns]).astype(_SINGLE)
        self.upper = self.metric[self.diagonal]
        # Where the objective is concave, raising Yii to 1 never hurts.
        self.lower = np.where(C.diagonal() <= 0, self.upper, -np.inf).astype(_SINGLE)
        self.lower[0] = self.upper[0]
        self.face = None
        if len(equations):
            self.face = null_space(equations / self.weights, 1e-12).astype(_SINGLE)
        start = np.eye(order) if W is None else W
        self.w = (start[self.rows, self.columns] * self.metric).astype(_SINGLE)
        self.y, self.excess = self.w.copy(), np.zeros(order)
        self.relaxation, self.inner_steps = tuning.LONG_STEPS
        self.set_objective(C)
        self._set_cuts(cuts)

    def set_objective(self, C: Array) -> None:
        self.c = (C[self.rows, self.columns] / self.metric / self.penalty).astype(_SINGLE)
        self.c[0] = 0  # a constant, which `dual` accounts for

    def steady(self) -> None:
        """Shorter, more accurate steps, for degenerate problems on which long ones circle."""
        self.relaxation, self.inner_steps = tuning.STEADY_STEPS

    def _set_cuts(self, cuts: Cuts) -> None:
        self._cuts, count = cuts, len(cuts.weights)
        self.multipliers = (cuts.weights / (2 * self.penalty)).astype(_SINGLE)
        rows, columns, coefficients = cuts.entries()
        where = self.position[rows, columns]
        data = coefficients / self.metric[where]
        load = np.bincount(where.ravel(), np.abs(data).ravel(), len(self.w))
        # Row sums of |B||B|ᵀ bound B·Bᵀ, so these steps are safe.
        self.steps = (tuning.INNER_LENGTH / (np.abs(data) * load[where]).sum(axis=1)).astype(
            _SINGLE
        )
        structure = where.ravel(), np.arange(0, 3 * count + 1, 3, dtype=np.int32)
        scaled = (data * self.steps[:, None]).ravel()
        self.B = sparse.csr_matrix((scaled, *structure), (count, len(self.w)))
        self.Bt = sparse.csc_matrix((data.ravel(), *structure), (len(self.w), count))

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
                offset, ahead = self.B @ z + self.steps, multipliers
                for _ in range(self.inner_steps):
                    before = multipliers
                    multipliers = np.maximum(ahead - offset - self.B @ (self.Bt @ ahead), 0)
                    ahead = multipliers + tuning.INNER_MOMENTUM * (multipliers - before)
                z += self.Bt @ multipliers
            free = z[self.diagonal]
            z[self.diagonal] = clipped = np.minimum(np.maximum(free, self.lower), self.upper)
            self.w += self.relaxation * (z - y)
        self.y, self.excess, self.multipliers = y, free - clipped, multipliers

    def separate(self) -> None:
        """Drop the cuts with no multiplier and add the most violated."""
        most = tuning.CUTS_PER_VARIABLE * self.order
        new = most_violated(self.moments(), most, tuning.LEAST_VIOLATION)
        self._set_cuts(self.cuts().joined(new))

    def moments(self) -> Array:
        result: Array = (self.y / self.metric)[self.position]
        return result

    def state(self) -> Array:
        """The iterate, to warm-start from."""
        result: Array = (self.w / self.metric)[self.position]
        return result

    def cuts(self) -> Cuts:
        weights = 2 * self.penalty * self.multipliers.astype(float)
        return self._cuts._replace(weights=weights).where(weights > 0)

    def dual(self, C: Array) -> tuple[float, Cuts, Array]:
        """A valid bound for C, with multipliers of the cuts and of 1 − zᵢ² that give it."""
        cuts = self.cuts()
        diagonal = self.penalty * self.excess * self.weights**2
        diagonal[1:] = np.maximum(diagonal[1:], 0)
        S = C - cuts.matrix(self.order)
        constant, S[0, 0] = S[0, 0], 0
        S = (S + np.diag(diagonal)) / np.outer(self.weights, self.weights)
        if self.face is not None:
            face = np.linalg.qr(self.face.astype(float))[0]
            S = face.T @ S @ face
        diagonal += max(0, -np.linalg.eigvalsh(S)[0]) * self.weights**2
        return float(constant - diagonal.sum()), cuts, diagonal[1:]
