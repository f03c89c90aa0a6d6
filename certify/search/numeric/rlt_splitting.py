"""Douglas–Rachford for the model of `rlt_interior_point`, where a Schur matrix is too large.

It alternates between {GYGᵀ : Y ⪰ 0} and the nonnegative matrices. G has orthogonal columns, so the
first projection is one eigendecomposition of Y's order.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from certify.search.numeric.floats import Array
from certify.search.numeric.rlt_interior_point import Iterate, bound_of

_STEPS, _MOST_ROUNDS = 40, 300  # steps in a round, after which the penalty and margin are revised
_RELAXATION = 1.7
_BALANCE = 3.0  # the penalty changes once one relative residual is so many times the other
_MARGIN = 2.0  # times the dual residual: what is taken off the Hessian, so that a bound exists
_MEMORY = 12  # of Anderson's acceleration


class _Splitting:
    def __init__(self, C: Array, G: Array) -> None:
        self.lengths = np.linalg.norm(G, axis=0)
        self.Q, self.scales = G / self.lengths, np.outer(self.lengths, self.lengths)
        self.W, self.penalty = np.ones((len(G), len(G))), 1 / len(G)
        self.C = C / self.scales

    def step(self, W: Array) -> Array:
        """The change of W, which is zero at a solution."""
        values, vectors, _ = lapack.dsyevd(self.Q.T @ W @ self.Q - self.C / self.penalty)
        self.root = vectors[:, values > 0] * np.sqrt(values[values > 0])
        factor = self.Q @ self.root
        self.X = factor @ factor.T
        self.V = 2 * self.X - W
        self.Z = np.maximum(self.V, 0)
        np.fill_diagonal(self.Z, self.V.diagonal())
        self.Z[0, 0] = 1
        result: Array = _RELAXATION * (self.Z - self.X)
        return result

    def round(self) -> None:
        W, change = self.W, self.step(self.W)
        moves, effects = np.zeros((2, _MEMORY, W.size))
        gram = np.zeros((_MEMORY, _MEMORY))
        for k in range(_STEPS):
            used, slot = min(k, _MEMORY), k % _MEMORY
            known = gram[:used, :used] + (1e-9 * gram.trace() + 1e-300) * np.eye(used)
            mix = np.linalg.solve(known, effects[:used] @ change.ravel())
            trial = W + change - (mix @ moves[:used]).reshape(W.shape)
            after = self.step(trial)
            if used and np.linalg.norm(after) > np.linalg.norm(change):
                after = self.step(trial := W + change)
            effects[slot] = (after - change).ravel()
            moves[slot] = (trial - W).ravel() + effects[slot]
            gram[slot] = gram[:, slot] = effects @ effects[slot]
            W, change = trial, after
        self.W = W

    def rebalance(self, ratio: float) -> None:
        self.W = self.X + (self.W - self.X) / ratio
        self.penalty *= ratio


def iterates(C: Array, G: Array) -> Iterator[Iterate]:
    """Its values are estimates, and its bounds may be −∞."""
    solver, order = _Splitting(C, G), len(C)
    for _ in range(_MOST_ROUNDS):
        solver.round()
        Y = solver.root @ solver.root.T / solver.scales
        Y = Y / Y[0, 0] if Y[0, 0] > 0 else np.eye(order)
        M = solver.penalty * (solver.Z - solver.V)
        M = (M + M.T) / 2
        np.fill_diagonal(M, 0)
        yield Iterate(Y, M, float((C * Y).sum()), bound_of(C - G.T @ M @ G))
        # A penalty that weighs the primal and the dual parts of W alike converges fastest.
        ratio = np.linalg.norm(solver.W - solver.X) / (np.linalg.norm(solver.X) + 1e-300)
        residual = solver.Q.T @ (solver.Z - solver.X) @ solver.Q
        margin = _MARGIN * solver.penalty * np.linalg.norm(residual[1:, 1:], 2)
        if not 1 / _BALANCE < ratio < _BALANCE:
            solver.rebalance(float(np.clip(ratio, 0.1, 10)) ** 0.5)
        distance = np.eye(order)
        distance[0] = distance[:, 0] = -Y[0]
        distance[0, 0] = Y[0, 1:] @ Y[0, 1:]
        solver.C = (C - margin * distance) / solver.scales
