"""A local minimum under linear and quadratic constraints, by scipy's SLSQP.

SLSQP stops at linearised constraints that are dependent or contradict each other. So all may be
violated by one more variable, whose price rises until it is zero.
"""

from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from certify.model.quiet import quietly
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.numeric.system import System, units_of

_STEPS, _ACCURACY = 100, 1e-10
_PRICES = 10, 300, 1e4  # of the violation, in units of the objective
_FEASIBLE = 1e-10
_FARTHEST = 1e6  # times its scale, that a variable may move in one solve
_SOLVE, _STEP, _FLOPS = 900, 90, 1000  # work, and operations in a unit of it


class _OutOfWork(Exception):
    pass


def local_minimum(F: Array, system: System, ends: Array, x: Array, budget: Budget) -> Array:
    """Of zᵀFz from x, within the ends. The result may be infeasible."""
    x, free = np.clip(x, *ends), np.flatnonzero(ends[0] < ends[1])
    if not len(free):
        return x
    scales = np.minimum(ends[1] - ends[0], np.maximum(4 * np.abs(x), 4 * units_of(ends)))
    scales = np.where(np.isfinite(ends).all(axis=0), np.sqrt(scales * (ends[1] - ends[0])), scales)
    scales, last = scales[free], x.copy()

    rows = np.flatnonzero(~system.is_bound)
    rows, count = np.append(rows, np.flatnonzero(system.is_equation & ~system.is_bound)), len(rows)
    beside = x.copy()
    beside[free] += np.random.default_rng(0).uniform(0.05, 0.1, len(free)) * scales
    both = np.hstack([system.jacobian(t)[:, free] * scales for t in (x, beside)])
    norms = np.linalg.norm(both, axis=1)
    factors = np.where(np.arange(len(rows)) < count, 1, -1) / np.maximum(norms, 1e-300)[rows]
    rows, factors = rows[norms[rows] > 0], factors[norms[rows] > 0]
    curvature = np.abs(F[np.ix_(free, free)] * np.outer(scales, scales)).max()
    unit = max(np.linalg.norm(2 * (F @ x)[free] * scales), curvature) or 1
    work = _STEP + len(free) ** 2 * (2 * len(free) + 3 * len(rows)) / _FLOPS

    def point(u: Array) -> Array:
        last[free] = x[free] + u[:-1] * scales
        return last

    def slacks(u: Array) -> Array:
        return np.asarray(system.values(point(u))[rows] * factors + u[-1])

    def jacobian(u: Array) -> Array:
        J = system.jacobian(point(u))[np.ix_(rows, free)] * scales * factors[:, None]
        return np.column_stack([J, np.ones(len(rows))])

    def value(u: Array, price: float) -> float:
        return float((point(u) - x) @ F @ (last + x) / unit + price * u[-1])

    def gradient(u: Array, price: float) -> Array:
        budget.spend(work)
        if budget.left() <= 0:
            raise _OutOfWork
        return np.append(2 * (F @ point(u))[free] * scales / unit, price)

    limits = np.clip((ends[:, free] - x[free]) / scales, -_FARTHEST, _FARTHEST)
    limits, u = np.vstack([limits.T, [0, np.inf]]), np.zeros(len(free) + 1)
    u[-1] = before = -slacks(u).min(initial=0)
    with suppress(_OutOfWork), quietly():
        for price in _PRICES:
            budget.spend(_SOLVE)
            u = minimize(
                value,
                u,
                (price,),
                "SLSQP",
                gradient,
                bounds=limits,
                constraints=[{"type": "ineq", "fun": slacks, "jac": jacobian}] * bool(len(rows)),
                options={"maxiter": _STEPS, "ftol": _ACCURACY},
            ).x
            u[-1] = 0
            u[-1] = -slacks(u).min(initial=0)
            if u[-1] < _FEASIBLE or (price > _PRICES[0] and u[-1] > before / 2):
                break
            before = u[-1]
    return np.clip(last, *ends) if np.isfinite(last).all() else x
