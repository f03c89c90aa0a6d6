"""Numeric completely positive factorization: least squares over nonnegative columns.

Levenberg–Marquardt converges to rounding error, which matters twice: on the boundary the atoms
must be accurate enough to recognise, and outside the cone the residual is the separator.
"""

from typing import Any

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve
from scipy.optimize import Bounds, minimize

from certify.search.budget import Budget
from certify.search.numeric import conic
from certify.search.numeric.floats import Array

_LARGEST_JACOBIAN = 5 * 10**7  # entries; a step holds several copies


def without_clashes(B: Array, clashes: Array) -> Array:
    """In each column, zero the smaller of any two entries whose product must vanish."""
    rivals = np.array([B[row].max(axis=0, initial=0) for row in clashes])
    return np.where(rivals < B, B, 0)


class Fit:
    """Find B ≥ 0 with K·B = 0 and low ≤ (T·B)(T·B)ᵀ ≤ high."""

    def __init__(self, T: Array, K: Array, low: Array, high: Array) -> None:
        self.T, self.K, self.low, self.high = T, K, low, high

    def residual(self, B: Array) -> Array:
        Z = self.T @ B
        moments = Z @ Z.T
        result: Array = moments - np.clip(moments, self.low, self.high)
        return result

    def _errors(self, B: Array) -> Array:
        return np.append(conic.svec(self.residual(B)), (self.K @ B).T)

    def error(self, B: Array) -> float:
        return float(np.linalg.norm(self._errors(B)))

    def roughly(self, B: Array, allowed: Array, budget: Budget, enough: float = 1e-7) -> Array:
        """A first-order start, which is cheap at any order."""

        def objective(flat: Array) -> tuple[float, Array]:
            budget.check()
            B = flat.reshape(shape)
            R, off = self.residual(B), self.K @ B / 10
            gradient = 4 * self.T.T @ (R @ (self.T @ B)) + self.K.T @ off / 5
            return float((R * R).sum() + (off * off).sum()), gradient.ravel()

        def stop(intermediate_result: Any) -> None:
            if intermediate_result.fun < enough**2:
                raise StopIteration

        shape = B.shape
        options = {"maxiter": 200 + 20 * len(B), "ftol": 1e-22, "gtol": 1e-11}
        found = minimize(
            objective,
            B.ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(0, np.where(allowed, np.inf, 0).ravel()),
            options=options,
            callback=stop,
        )
        return np.asarray(found.x).reshape(shape)

    def jacobian(self, B: Array, free: Array) -> Array:
        """Of svec((TB)(TB)ᵀ), by the free entries of B, column after column."""
        atoms, entries = np.nonzero(free.T)
        rows, columns, weights = conic.triangle(len(self.T))
        Z, T = (self.T @ B)[:, atoms], self.T[:, entries]
        result: Array = (Z[rows] * T[columns] + Z[columns] * T[rows]) * weights[:, None]
        return result

    def _system(self, B: Array, free: Array, errors: Array) -> tuple[Array, Array]:
        J = self.jacobian(B, free)
        live = (conic.svec(self.low) == conic.svec(self.high)) | (errors[: len(J)] != 0)
        if not len(self.K):
            return J[live], errors[live]
        off = block_diag(*[self.K[:, column] for column in free.T])
        return np.vstack([J[live], off]), np.append(errors[: len(J)][live], errors[len(J) :])

    def refine(self, B: Array, allowed: Array, budget: Budget, steps: int = 150) -> Array:
        errors, damping, history = self._errors(B), 1.0, []
        for _ in range(steps):
            budget.check()
            error = np.linalg.norm(errors)
            history.append(error)
            if error < 2e-16 * len(B) or (len(history) > 12 and error > (1 - 1e-7) * history[-12]):
                break
            gradient = 2 * self.T.T @ self.residual(B) @ self.T @ B + self.K.T @ (self.K @ B)
            free = ((B > 0) | (gradient < 0)) & allowed & B.any(axis=0)
            if len(errors) * free.sum() > _LARGEST_JACOBIAN:
                break
            while damping < 1e12:
                trial = self._step(B, free, errors, damping * error + 1e-15)
                after = self._errors(trial)
                # The valleys are curved: a long step must be followed by short ones back into them.
                for _ in range(2):
                    if np.linalg.norm(after) > error / 2:
                        back = self._step(
                            trial, trial > 0, after, damping * error + np.linalg.norm(after)
                        )
                        if self.error(back) < np.linalg.norm(after):
                            trial, after = back, self._errors(back)
                if np.linalg.norm(after) < error:
                    B, errors, damping = trial, after, max(damping / 4, 1e-8)
                    break
                damping *= 6
            else:
                break
        return B

    def _step(self, B: Array, free: Array, errors: Array, damping: float) -> Array:
        """The damped step, redone with the entries that it would make negative put at zero."""
        J, right = self._system(B, free, errors)
        values = B.T[free.T]
        step, moving = np.zeros(len(values)), np.ones(len(values), bool)
        for _ in range(4):
            part, rest = J[:, moving], right + J[:, ~moving] @ step[~moving]
            wide = part.shape[0] < part.shape[1]
            gram = part @ part.T if wide else part.T @ part
            gram[np.diag_indices_from(gram)] += damping + 1e-15 * gram.diagonal().max(initial=0)
            try:
                factor = cho_factor(gram, check_finite=False)
            except (np.linalg.LinAlgError, ValueError):
                return B
            step[moving] = -(
                part.T @ cho_solve(factor, rest) if wide else cho_solve(factor, part.T @ rest)
            )
            blocked = moving & (values + step < 0)
            step[blocked], moving = -values[blocked], moving & ~blocked
            if not blocked.any() or not moving.any():
                break
        trial = B.copy()
        trial.T[free.T] = np.maximum(values + step, 0)
        return trial
