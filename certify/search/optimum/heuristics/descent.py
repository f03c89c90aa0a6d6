"""Local minima in the continuous variables: linearise the concave part, solve, and repeat."""

from functools import cached_property

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.dual_active_set import Program
from certify.search.numeric.floats import Array
from certify.search.numeric.forms import Forms
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_MOST_STEPS, _SETTLED = 40, 1e-10
_STEP = 30  # work


class Descent:
    """In u = x / widths, on the root's rows."""

    def __init__(self, problem: Problem, root: Region, forms: Forms) -> None:
        self.problem, self.root, self.forms, widths = (
            problem,
            root,
            forms,
            np.ptp(root.ends, axis=0),
        )
        self.widths = np.where((widths > 0) & (widths < np.inf), widths, 1)
        self.C = problem.floats.F * np.outer(self.widths, self.widths)
        self.C /= np.abs(self.C[1:]).max() or 1

    @cached_property
    def convex(self) -> tuple[Array, Program]:
        real, H = np.flatnonzero(~self.problem.is_integer[1:]), np.zeros((self.problem.n,) * 2)
        values, vectors = np.linalg.eigh(self.C[1:, 1:][np.ix_(real, real)])
        H[np.ix_(real, real)] = 2 * (vectors * np.maximum(values, 0)) @ vectors.T
        H += np.diag(self.problem.is_integer[1:] + 1e-6)
        return H, Program(H, self.forms.dense * self.widths, self.forms.is_equation)

    @cached_property
    def projection(self) -> Program:
        weights = np.where(self.problem.is_integer[1:], 1, 1e-3)
        return Program(np.diag(weights), self.forms.dense * self.widths, self.forms.is_equation)

    def _solved(self, program: Program, c: Array, ends: Array, budget: Budget) -> Array | None:
        found = program.solve(c, (ends / self.widths)[:, 1:])
        budget.spend(_STEP + program.taken())
        return found and np.clip(np.append(1, found[0]) * self.widths, *ends)

    def nearest(self, x: Array, ends: Array, budget: Budget) -> Array | None:
        """A point of the rows within these ends."""
        return self._solved(
            self.projection, -self.projection.data[0] @ (x / self.widths)[1:], ends, budget
        )

    def local_minimum(self, x: Array, budget: Budget) -> Array:
        """With x's integer values."""
        (H, program), ends = (
            self.convex,
            np.where(self.problem.is_integer, np.rint(x), self.root.ends),
        )
        for _ in range(_MOST_STEPS):
            u = x / self.widths
            found = self._solved(program, 2 * self.C[1:] @ u - H @ u[1:], ends, budget)
            if found is None:
                break
            x, step = found, found / self.widths - u
            if abs(2 * u @ self.C @ step) < _SETTLED**1.5 or np.abs(step).max() < _SETTLED:
                break
        return x
