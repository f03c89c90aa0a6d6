"""A small dense convex QP that is solved many times, by DAQP from its last active set."""

from functools import cached_property

import daqp
import numpy as np

from certify.search.numeric.floats import Array

_HUGE = 1e30  # DAQP's infinity
_FLAT, _PROXIMAL = 1e-7, 1e-5  # with an eigenvalue below the first, take steps of this weight
_TOLERANCE, _APART = 1e-9, 1e-10
_SETUP, _SOLVE, _FLOPS = 60, 25, 1500  # work of a call, and operations in a unit of work


class Program:
    """Minimise ½uᵀHu + cᵀu on a box, with G·(1, u) ≥ 0, or = 0 where marked. H is of unit size."""

    def __init__(self, H: Array, G: Array, is_equation: Array) -> None:
        self.order, self.is_equation = len(H), is_equation
        self.norms = np.abs(G[:, 1:]).max(axis=1, initial=0)
        self.norms[self.norms == 0] = 1
        self.G = G = G / self.norms[:, None]
        self.low = np.append(np.full(len(H), -_HUGE), -G[:, 0])
        self.high = np.append(np.full(len(H), _HUGE), np.where(is_equation, -G[:, 0], _HUGE))
        self.data = np.ascontiguousarray(H), np.zeros(len(H)), np.ascontiguousarray(G[:, 1:])
        self.is_flat = np.linalg.eigvalsh(H)[0] < _FLAT
        self.step = len(H) * (len(H) + len(G)) / _FLOPS
        self.work = _SETUP + len(H) * self.step  # since it was last taken
        self._start()

    def _start(self) -> None:
        self.model = daqp.Model()
        self.model.settings = {"primal_tol": _TOLERANCE, "eps_prox": _PROXIMAL * self.is_flat}
        # DAQP refuses equations that depend on each other, unless they are a little apart.
        for _ in range(2):
            flag = self.model.setup(
                *self.data, self.high, self.low, np.zeros(len(self.low), np.intc)
            )[0]
            if is_ready := flag >= 0:
                break
            self.high = self.high + _APART * (1 + np.abs(self.high))
        self.is_ready = is_ready
        self.model.settings = {"primal_tol": _TOLERANCE, "iter_limit": 20 * len(self.low) + 200}

    def solve(self, c: Array, ends: Array) -> tuple[Array, Array] | None:
        """The point and the rows' multipliers; None if there is none, or the method fails."""
        n = self.order
        self.low[:n], self.high[:n] = np.maximum(ends[0], -_HUGE), np.minimum(ends[1], _HUGE)
        for _ in range(2):
            if not self.is_ready or self.model.update(f=c, bupper=self.high, blower=self.low) < 0:
                self._start()
                continue
            u, value, status, info = self.model.solve()
            self.work += _SOLVE + info["iterations"] * self.step
            if status > 0 and value == value:
                return u, info["lam"][n:] / -self.norms
            if status == -1:
                break
            self._start()  # an old factorization can be too poor to go on from
        return None

    def taken(self) -> float:
        work, self.work = self.work, 0
        return work

    @cached_property
    def _elastic(self) -> "Program":
        """One more variable lets every row be missed."""
        both = np.vstack([self.G, -self.G[self.is_equation]])
        G = np.column_stack([both, np.ones(len(both))])
        return Program(np.diag(np.eye(1, self.order + 1, self.order)[0]), G, np.zeros(len(G), bool))

    def refutation(self, ends: Array) -> Array | None:
        """Multipliers whose combination of the rows may be negative on the whole box."""
        costs, free = np.eye(1, self.order + 1, self.order)[0], np.array([[0], [np.inf]])
        found = self._elastic.solve(costs, np.hstack([ends, free]))
        self.work += self._elastic.taken()
        if found is None:
            return None
        y = found[1][: len(self.G)]
        y[self.is_equation] -= found[1][len(self.G) :]
        return np.asarray(y / self.norms)
