"""HiGHS's simplex method on an LP that is passed anew for each node, with a basis to start from.

Passing a small LP takes a tenth of the time of solving it, so nothing is kept between nodes.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

import highspy
import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array

_ROWWISE, _MINIMISE = 2, 1
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4
_OPTIONS = {
    "presolve": "off",  # It would throw the basis away.
    "primal_feasibility_tolerance": 1e-9,  # The usual 1e-7 is too near the gap of 1e-6.
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e19,
    "simplex_dual_edge_weight_strategy": 1,  # Devex needs no set-up after a new basis.
}
_MOST_PIVOTS = 50  # For each row and column: a badly scaled LP can cycle.
# The work of a solve, of each of its rows, columns and entries, and of a pivot.
_SOLVE, _PER_LINE, _PER_ENTRY, _PIVOT, _PIVOT_PER_ENTRY = 130, 0.35, 0.05, 5, 0.004


class Status(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    UNFINISHED = auto()


_STATUS = {
    "kOptimal": Status.OPTIMAL,
    "kInfeasible": Status.INFEASIBLE,
    "kUnbounded": Status.UNBOUNDED,
}


class Matrix(NamedTuple):
    """Rows in compressed form, each between its two sides."""

    starts: Array
    places: Array
    value: Array
    lower: Array
    upper: Array


class Basis:
    """HiGHS's own record of a basis, in a form that can go to another process."""

    def __init__(self, own: Any) -> None:
        self.own = own

    def __reduce__(self) -> tuple[Any, ...]:
        statuses = self.own.col_status, self.own.row_status
        return _basis_of, tuple(bytes(map(int, part)) for part in statuses)


def _basis_of(columns: bytes, rows: bytes) -> Basis:
    own: Any = highspy.HighsBasis()
    own.col_status, own.row_status = (
        list(map(highspy.HighsBasisStatus, part)) for part in (columns, rows)
    )
    own.valid = True
    return Basis(own)


def new_highs(**options: Any) -> Any:
    highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
    highs.silent()
    for name, value in options.items():
        highs.setOptionValue(name, value)
    return highs


def pass_model(highs: Any, costs: Array, ends: Array, rows: Matrix, is_integer: Array) -> bool:
    """Return False if the numbers are too large for HiGHS."""
    sizes = len(costs), len(rows.lower), len(rows.value)
    matrix = rows.lower, rows.upper, rows.starts, rows.places, rows.value
    status = highs.passModel(*sizes, _ROWWISE, _MINIMISE, 0.0, costs, *ends, *matrix, is_integer)
    return bool(status != highspy.HighsStatus.kError)


class WarmSimplex:
    def __init__(self, width: int) -> None:
        self.highs, self.width = new_highs(**_OPTIONS), width
        self.continuous, self.pivots = np.zeros(width, np.int32), 0
        self.is_sound = False  # whether HiGHS has taken all of the LP

    def load(self, costs: Array, ends: Array, rows: Matrix, basis: Basis | None) -> None:
        self.is_sound = pass_model(self.highs, costs, ends, rows, self.continuous)
        if basis and self.is_sound:
            self.highs.setBasis(basis.own)

    def add_rows(self, rows: Matrix) -> None:
        count, entries = len(rows.lower), len(rows.value)
        status = self.highs.addRows(count, rows.lower, rows.upper, entries, *rows[:3])
        self.is_sound = self.is_sound and status != highspy.HighsStatus.kError

    def drop_rows(self, places: Array) -> None:
        self.highs.deleteRows(len(places), places)

    def solve(self, budget: Budget, most_pivots: int = 0, is_primal: bool = False) -> Status:
        """Without a limit on the pivots, a failed solve is repeated from scratch."""
        if not self.is_sound:
            return Status.UNFINISHED
        highs = self.highs
        lines, entries = self.width + highs.getNumRow(), highs.getNumNz()
        highs.setOptionValue("simplex_iteration_limit", most_pivots or _MOST_PIVOTS * (lines + 100))
        highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX if is_primal else _DUAL_SIMPLEX)
        highs.setOptionValue("time_limit", highs.getRunTime() + max(budget.seconds_left(), 1))
        for _ in range(1 if most_pivots else 2):
            highs.run()
            pivots = highs.getInfoValue("simplex_iteration_count")[1]
            pivots = pivots if 0 <= pivots <= _MOST_PIVOTS * (lines + 100) else lines
            self.pivots += pivots
            each = _PIVOT + _PIVOT_PER_ENTRY * (entries + 2 * lines)
            budget.spend(_SOLVE + _PER_LINE * lines + _PER_ENTRY * entries + each * pivots)
            if status := _STATUS.get(highs.getModelStatus().name):
                return status
            if not most_pivots:
                highs.clearSolver()  # an old basis can be too ill-conditioned to go on from
        return Status.UNFINISHED

    def basis(self) -> Basis | None:
        own = self.highs.getBasis()
        return Basis(own) if own.valid and self.is_sound else None

    @property
    def is_optimal(self) -> bool:
        return self.is_sound and self.highs.getModelStatus().name == "kOptimal"

    def row_values(self) -> Array:
        return np.array(self.highs.getSolution().row_value)

    def value(self) -> float:
        return float(self.highs.getObjectiveValue())

    def solution(self) -> tuple[Array, Array]:
        """Return the columns' values and the rows' multipliers."""
        found = self.highs.getSolution()
        return np.array(found.col_value), np.array(found.row_dual)

    def ray(self) -> Array:
        """Return the rows' multipliers that show the LP to be infeasible."""
        return np.asarray(self.highs.getDualRay()[2])

    def tableau(self, columns: Array) -> list[Array]:
        """Return for each of these columns that is basic the multipliers that isolate it."""
        basic = self.highs.getBasicVariables()[1]
        places = np.flatnonzero(np.isin(basic, columns)).tolist()
        return [self.highs.getBasisInverseRow(k)[1] for k in places]
