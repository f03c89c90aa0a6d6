"""Conic programs: Clarabel is called directly, any other solver through cvxpy."""

import io
import signal
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse

from certify.model.quiet import quietly
from certify.search.budget import Budget
from certify.search.numeric.floats import Array

# Above this order an interior-point step costs more than a whole first-order solve.
_STEP, _FLOPS = 500, 1e5  # the work of a step, and the cones' sixth powers in a unit of it
_INTERIOR_POINT_ORDER = 36


@dataclass
class Program:
    """Minimise c·x with b − Ax in: zeros, then nonnegatives, then PSD cones in `svec` form."""

    c: Array
    A: Any
    b: Array
    zeros: int
    nonnegatives: int
    psd: list[int]


class Solution(NamedTuple):
    x: Array
    dual: Array  # c + Aᵀ·dual = 0


@lru_cache(maxsize=32)
def triangle(order: int) -> tuple[Array, Array, Array]:
    """The rows, columns and weights of `svec`: the lower triangle by rows, as Clarabel has it."""
    rows, columns = np.tril_indices(order)
    return rows, columns, np.where(rows == columns, 1.0, np.sqrt(2))


def svec(matrix: Array) -> Array:
    rows, columns, weights = triangle(matrix.shape[-1])
    result: Array = matrix[..., rows, columns] * weights
    return result


def smat(entries: Array, order: int) -> Array:
    rows, columns, weights = triangle(order)
    matrix = np.zeros((order, order))
    matrix[rows, columns] = matrix[columns, rows] = entries / weights
    return matrix


def _clarabel(program: Program, budget: Budget) -> Solution:
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    settings.chordal_decomposition_enable = False
    cones = [clarabel.ZeroConeT(program.zeros), clarabel.NonnegativeConeT(program.nonnegatives)]
    cones += map(clarabel.PSDTriangleConeT, program.psd)
    size = len(program.c)
    data = sparse.csc_matrix((size, size)), program.c, sparse.csc_matrix(program.A), program.b
    solver = clarabel.DefaultSolver(*data, cones, settings)
    step = _STEP + sum(order**6 for order in program.psd) / _FLOPS

    def is_over(_: object) -> bool:
        budget.spend(step)
        return budget.left() <= 0

    solver.set_termination_callback(is_over)
    result = solver.solve()
    return Solution(np.array(result.x), np.array(result.z))


@contextmanager
def _as_a_guest() -> Iterator[None]:
    """SCS takes Ctrl-C for itself, and says so on standard output. Hand it back."""
    said = io.StringIO()
    try:
        with redirect_stdout(said):
            yield
    finally:
        if "interrupted" in said.getvalue().lower():
            signal.raise_signal(signal.SIGINT)


def _cvxpy(program: Program, solver: str, seconds: float) -> Solution:
    import cvxpy

    x, A = cvxpy.Variable(len(program.c)), sparse.csr_matrix(program.A)
    start = program.zeros + program.nonnegatives
    linear = [A[: program.zeros] @ x == program.b[: program.zeros]] if program.zeros else []
    if program.nonnegatives:
        linear.append(A[program.zeros : start] @ x <= program.b[program.zeros : start])
    cones = []
    for order in program.psd:
        rows, _, weights = triangle(order)
        where = smat(np.arange(len(rows)) * weights, order).round().astype(int).ravel()
        entries = program.b[start + where] - A[start + where] @ x
        square = cvxpy.reshape(cvxpy.multiply(1 / weights[where], entries), (order, order), "C")
        cones.append(square >> 0)
        start += len(rows)
    options = {}
    if solver == "SCS":
        options = {"eps": 1e-8, "max_iters": 20_000, "time_limit_secs": min(seconds, 1e6)}
    with quietly(), _as_a_guest():
        cvxpy.Problem(cvxpy.Minimize(program.c @ x), linear + cones).solve(solver, **options)
    duals = [np.atleast_1d(c.dual_value) for c in linear] + [svec(c.dual_value) for c in cones]
    return Solution(np.array(x.value, dtype=float), np.concatenate(duals).astype(float))


def solve(program: Program, budget: Budget) -> Solution | None:
    """The last iterate of the first solver that returns one. Its status is of no interest."""
    solvers = [budget.solver, "SCS" if budget.solver == "CLARABEL" else "CLARABEL"]
    if budget.solver == "CLARABEL" and max(program.psd, default=0) > _INTERIOR_POINT_ORDER:
        solvers = ["SCS"]
    for solver in solvers:
        seconds = budget.left()
        budget.check()
        try:
            if solver == "CLARABEL":
                solution = _clarabel(program, budget)
            else:
                solution = _cvxpy(program, solver, seconds)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # a Rust panic is not an Exception
            continue
        if all(np.isfinite(part).all() for part in solution):
            return solution
    return None
