"""Douglas–Rachford for the model of `rlt_interior_point`, where a Schur matrix is too large.

It alternates between {GYGᵀ : Y ⪰ 0} and the nonnegative matrices with the sum that all of those
have. G has orthogonal columns, so the first projection is one eigendecomposition of Y's order.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from certify.search.numeric.floats import Array
from certify.search.numeric.rlt_interior_point import Iterate, bound_of

_STEPS, _MOST_ROUNDS = 40, 300  # steps in a round, after which the penalty is revised
_RELAXATION = 1.7
_BALANCE, _SETTLING = 1.6, 12  # the penalty's first change, and the rounds in which changes halve
_PENALTY = 0.03  # at first, over the number of rows
_LOW_RANK = 10  # below this share of the order, computing only the positive eigenvalues pays
_SHIFT_STEPS = 20
_ACCURACY = 1e-11
_MARGIN = 1e-5  # what is taken off the Hessian, so that a bound exists


class _Splitting:
    def __init__(self, C: Array, G: Array) -> None:
        self.lengths = np.linalg.norm(G, axis=0)
        self.Q, self.scales = G / self.lengths, np.outer(self.lengths, self.lengths)
        self.W, self.penalty = np.ones((len(G), len(G))), _PENALTY / len(G)
        self.C, self.shift, self.root = C / self.scales, 0.0, C

    def step(self) -> None:
        W = self.W
        A = self.Q.T @ W @ self.Q - self.C / self.penalty
        if self.root.shape[1] * _LOW_RANK < len(A):
            values, vectors, count, _, _ = lapack.dsyevr(A, range="V", vl=0, vu=np.inf)
            values, vectors = values[:count], vectors[:, :count]
        else:
            values, vectors, _ = lapack.dsyevd(A)
        self.root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        factor = self.Q @ self.root
        self.X = factor @ factor.T
        self.V = 2 * self.X - W
        for _ in range(_SHIFT_STEPS):  # Newton's method for the projection on a simplex
            self.Z = np.maximum(self.V - self.shift, 0)
            excess = self.Z.sum() - W.size
            if abs(excess) < 1e-12 * W.size:
                break
            self.shift += excess / (np.count_nonzero(self.Z) or W.size)
        W += _RELAXATION * (self.Z - self.X)

    def rebalance(self, ratio: float) -> None:
        self.W = self.X + (self.W - self.X) / ratio
        self.penalty *= ratio


def iterates(C: Array, G: Array) -> Iterator[Iterate]:
    """Its values are estimates, and its bounds may be −∞."""
    solver, order = _Splitting(C, G), len(C)
    for k in range(_MOST_ROUNDS):
        for _ in range(_STEPS):
            solver.step()
        Y = solver.root @ solver.root.T / solver.scales
        Y = Y / Y[0, 0] if Y[0, 0] > 0 else np.eye(order)
        M = solver.penalty * (solver.Z - solver.V + solver.shift)
        M = (M + M.T) / 2
        np.fill_diagonal(M, 0)
        lowest = np.linalg.eigvalsh((C - G.T @ M @ G)[1:, 1:])[0]
        M += max(_MARGIN / 4 - lowest, 0) * (1 - np.eye(len(G)))
        found = Iterate(Y, M, float((C * Y).sum()), bound_of(C - G.T @ M @ G))
        # An infeasible Y is too cheap, by up to what the multipliers charge for its violations.
        charge = np.linalg.norm(M) * np.linalg.norm(np.minimum(G @ Y @ G.T, 0))
        yield found._replace(value=found.value + float(charge))
        if abs(found.value - found.bound) < _ACCURACY * (1 + abs(found.value)):
            return
        # A low bound shows that the dual side lags, and a low value that the primal side does.
        solver.rebalance(
            (1 / _BALANCE if found.bound < found.value else _BALANCE) ** (1 / (1 + k / _SETTLING))
        )
        distance = np.eye(order)
        distance[0] = distance[:, 0] = -Y[0]
        distance[0, 0] = Y[0, 1:] @ Y[0, 1:]
        solver.C = (C - _MARGIN * distance) / solver.scales
