"""A local minimum under linear and quadratic constraints, by Uno's sparse filter SQP method."""

from typing import Any

import numpy as np
import unopy

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.numeric.system import System, units_of

_OPTIONS = {
    "logger": "SILENT",
    "max_iterations": 60,  # A solve that takes longer seldom ends well, and another start is cheap.
    "primal_tolerance": 1e-10,
    "dual_tolerance": 1e-8,
    "TR_radius": 1.0,  # In scaled variables, this is about a whole range.
}
_INTERIOR_OPTIONS = {
    "max_iterations": 300,
    "primal_tolerance": 1e-11,  # The margins must outweigh it.
    "dual_tolerance": 1e-11,  # Each of many thousand constraints adds this much to the gap.
    "bound_relaxation_factor": 0.0,
}
_DENSE_ORDER = 300  # Up to here, the work of a step grows as with dense matrices.
_LARGEST_SQP = 1500  # Past so many variables, its active sets are slower than an interior method.
_SOLVE, _STEP, _PER_ENTRY, _FLOPS = 900, 150, 0.5, 40  # work, and operations in a unit of it


# A quadratic in z = (1, x): the two factors of each term, and its coefficient.
Terms = tuple[Array, Array, Array]


class _Scaled:
    """The model in u = (x − start) / scales, for the free variables. The objective is row 0."""

    def __init__(
        self, objective: Terms, system: System, x: Array, free: Array, scales: Array
    ) -> None:
        self.start, self.free, self.scales, self.z = x, free, scales, x.copy()
        place, own = np.full(len(x), -1), np.zeros(len(x))
        place[free], own[free] = np.arange(len(free)), scales
        moves = system.sums((place[system.first] >= 0) | (place[system.second] >= 0)) > 0
        self.rows = np.flatnonzero(moves & ~system.is_bound)
        kept = (moves & ~system.is_bound)[system.row]
        row = np.append(0 * objective[0], 1 + np.searchsorted(self.rows, system.row[kept]))
        i, j = (
            np.append(objective[0], system.first[kept]),
            np.append(objective[1], system.second[kept]),
        )
        data, self.count = np.append(objective[2], system.data[kept]), 1 + len(self.rows)
        reach = np.abs(x) + own / 10  # so that a row has a size where its gradient vanishes
        slopes = data * (own[i] * reach[j] + own[j] * reach[i])
        self.norms = np.sqrt(np.bincount(row, slopes**2, self.count)) + 1e-300
        data = data / self.norms[row]
        self.row, self.terms = row, (i, j, data)
        # Each term has a derivative in either factor.
        by, other, both = np.append(i, j), np.append(j, i), np.tile(row, 2)
        moving = place[by] >= 0
        keys, self.slots = np.unique(
            both[moving] * len(free) + place[by[moving]], return_inverse=True
        )
        self.jacobian_rows, self.jacobian_columns = np.divmod(keys, len(free))
        self.rates, self.others = (np.tile(data, 2) * own[by])[moving], other[moving]
        self.split = int(np.searchsorted(self.jacobian_rows, 1))
        curved = (place[i] >= 0) & (place[j] >= 0)
        a, b = np.sort([place[i[curved]], place[j[curved]]], axis=0)
        keys, self.hessian_slots = np.unique(b * len(free) + a, return_inverse=True)
        self.hessian_places = [part.tolist() for part in np.divmod(keys, len(free))]
        self.curvatures, self.curved_rows = (
            (data * own[i] * own[j] * (1 + (i == j)))[curved],
            row[curved],
        )

    def point(self, u: Array) -> Array:
        self.z[self.free] = self.start[self.free] + u[: len(self.free)] * self.scales
        return self.z

    def values(self, u: Array) -> Array:
        z, (i, j, data) = self.point(u), self.terms
        return np.bincount(self.row, data * z[i] * z[j], self.count)

    def derivatives(self, u: Array) -> Array:
        return np.bincount(self.slots, self.rates * self.point(u)[self.others])

    def gradient(self, u: Array, out: Array) -> None:
        out[: len(self.free)] = 0
        out[self.jacobian_columns[: self.split]] = self.derivatives(u)[: self.split]

    def constraints(self, u: Array, out: Array) -> None:
        out[: self.count - 1] = self.values(u)[1:]

    def jacobian(self, u: Array, out: Array) -> None:
        out[: len(self.jacobian_rows) - self.split] = self.derivatives(u)[self.split :]

    def hessian(self, u: Array, weight: float, multipliers: Array, out: Array) -> None:
        weights = np.append(weight, multipliers[: self.count - 1])[self.curved_rows]
        out[: len(self.hessian_places[0])] = np.bincount(
            self.hessian_slots, self.curvatures * weights
        )

    def model(self, ends: Array, is_equation: Array, margin: float = 0) -> Any:
        low, high = ((ends[:, self.free] - self.start[self.free]) / self.scales).tolist()
        model = unopy.Model(unopy.PROBLEM_NONLINEAR, len(low), low, high, unopy.ZERO_BASED_INDEXING)
        origin = self.values(np.zeros(len(low)))[0]
        model.set_objective(unopy.MINIMIZE, lambda u: self.values(u)[0] - origin, self.gradient)
        if count := len(self.rows):
            slack, own = max(-margin, 0.0), is_equation[self.rows]
            sides = np.where(own, -slack, margin).tolist(), np.where(own, slack, np.inf).tolist()
            rows, columns = (
                self.jacobian_rows[self.split :] - 1,
                self.jacobian_columns[self.split :],
            )
            places = len(rows), rows.tolist(), columns.tolist()
            model.set_constraints(count, self.constraints, *sides, *places, self.jacobian)
        rows, columns = self.hessian_places
        model.set_lagrangian_hessian(len(rows), unopy.LOWER_TRIANGLE, rows, columns, self.hessian)
        model.set_lagrangian_sign_convention(unopy.MULTIPLIER_POSITIVE)
        model.set_initial_primal_iterate([0.0] * len(low))
        return model


def _solved(
    scaled: _Scaled, model: Any, preset: str, options: dict[str, Any], budget: Budget
) -> Any:
    """Return Uno's result, or None if it fails."""
    solver, count = unopy.UnoSolver(), len(scaled.free)
    solver.set_preset(preset)
    for name, value in (_OPTIONS | options | {"time_limit": min(budget.left(), 1e9)}).items():
        solver.set_option(name, value)
    try:
        result = solver.optimize(model)
    except RuntimeError:
        return None
    factorization = min(count, _DENSE_ORDER) * (count + scaled.count) / _FLOPS
    step = _STEP + _PER_ENTRY * len(scaled.slots) + factorization
    budget.spend(_SOLVE + step * result.number_subproblems_solved)
    return result if np.isfinite(result.primal_solution).all() else None


def _scaled(objective: Terms, system: System, ends: Array, x: Array) -> _Scaled:
    widths, free = ends[1] - ends[0], np.flatnonzero(ends[0] < ends[1])
    scales = np.minimum(widths, np.maximum(4 * np.abs(x), 4 * units_of(ends)))
    scales = np.where(np.isfinite(widths), np.sqrt(scales * widths), scales)
    return _Scaled(objective, system, x, free, scales[free])


def local_minimum(
    objective: Terms, system: System, ends: Array, x: Array, budget: Budget, slack: float = 0
) -> Array:
    """Return a local minimum near x, with each row loosened by the slack. It may be infeasible."""
    x = np.clip(x, *ends)
    if (ends[0] >= ends[1]).all() or budget.left() <= 0:
        return x
    if not len((scaled := _scaled(objective, system, ends, x)).slots):
        return x
    preset = "filtersqp" if len(scaled.free) <= _LARGEST_SQP else "ipopt"
    result = _solved(scaled, scaled.model(ends, system.is_equation, -slack), preset, {}, budget)
    return np.clip(scaled.point(np.array(result.primal_solution)), *ends) if result else x


def interior_minimum(
    objective: Terms, system: System, ends: Array, margin: float, budget: Budget
) -> tuple[Array, Array]:
    """Return a minimum that keeps inside the inequalities, and the constraints' multipliers."""
    x, duals = np.clip(np.zeros(ends.shape[1]), *ends), np.zeros(system.count)
    scaled = _scaled(objective, system, ends, x)
    model = scaled.model(ends, system.is_equation, margin)
    if not (result := _solved(scaled, model, "ipopt", _INTERIOR_OPTIONS, budget)):
        return x, duals
    own = -np.array(result.constraint_dual_solution)[: len(scaled.rows)]
    duals[scaled.rows] = own * scaled.norms[0] / scaled.norms[1:]
    return np.clip(scaled.point(np.array(result.primal_solution)), *ends), duals
