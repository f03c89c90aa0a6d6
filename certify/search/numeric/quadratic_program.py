"""Convex quadratic and linear programs in floats, by Clarabel or by PIQP."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, Vector
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, log2
from certify.search.numeric.floats import Array

_HUGE = TWO**900
_PLAIN_BITS = 450  # a product of two such numbers is within the range of floats
_SHARP = 1e-12
_ITERATIONS = 100
_REGULARISATION = 1e-16


class Solution(NamedTuple):
    """Px + c = Gᵀ·above + Hᵀ·level, and G·(1, x) = slacks."""

    status: str
    x: Array
    slacks: Array
    above: Array
    level: Array


def sparse_floats(forms: Sequence[Vector], factors: Sequence[fmpq], size: int) -> Any:
    rows = list(map(nonzeros, forms))
    entries, counts = list(chain.from_iterable(rows)), list(map(len, rows))
    columns, values = zip(*entries) if entries else ((), ())
    if max(map(fmpq.height_bits, chain(values, factors)), default=0) <= _PLAIN_BITS:
        data = np.array(list(map(float, values))) * np.repeat(list(map(float, factors)), counts)
    else:
        scaled = (t * factor for row, factor in zip(rows, factors) for _, t in row)
        data = np.array([float(max(min(t, _HUGE), -_HUGE)) for t in scaled])
    starts = np.cumsum([0, *counts])
    return sparse.csr_matrix((data, np.array(columns, int), starts), (len(forms), size))


def row_factors(forms: Sequence[Vector]) -> list[fmpq]:
    """Powers of two that bring each form's largest slope near 1."""
    largest = (max([abs(t) for j, t in nonzeros(g) if j], default=ONE) for g in forms)
    return [t if t == ONE else _power(-log2(t)) for t in largest]


@lru_cache(maxsize=256)
def _power(exponent: int) -> fmpq:
    return TWO**exponent


def solve(P: Any, c: Array, G: Any, H: Any, budget: Budget, accuracy: float) -> Solution:
    """Minimise ½xᵀPx + cᵀx subject to G·(1, x) ≥ 0 and H·(1, x) = 0."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.presolve_enable = False, 1, False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    if accuracy < _SHARP:  # the regularisation would hide a constraint that is nearly dependent
        settings.static_regularization_constant = accuracy
        settings.dynamic_regularization_eps = accuracy / 1e4
        settings.tol_infeas_abs = settings.tol_infeas_rel = accuracy / 100
        settings.iterative_refinement_reltol = settings.iterative_refinement_abstol = accuracy / 100
        settings.max_iter = _ITERATIONS
    forms, count = sparse.vstack([H, G]).tocsc(), H.shape[0]
    cones = [clarabel.ZeroConeT(count), clarabel.NonnegativeConeT(G.shape[0])]
    data = sparse.triu(P, format="csc"), c, -forms[:, 1:], forms[:, 0].toarray().ravel()
    try:
        solver = clarabel.DefaultSolver(*data, cones, settings)
        solver.set_termination_callback(lambda _: budget.left() <= 0)
        result = solver.solve()
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # a Rust panic is not an Exception
        ones = np.ones(G.shape[0])
        return Solution("failed", np.zeros(len(c)), ones, ones, np.zeros(count))
    x, s, z = (
        np.nan_to_num(np.array(v), posinf=0, neginf=0) for v in (result.x, result.s, result.z)
    )
    return Solution(str(result.status), x, s[count:], z[count:], z[:count])


def _tightest(columns: Array, levels: Array) -> Array:
    """For each column that occurs, the place of its highest level."""
    order = np.lexsort((-levels, columns))
    places: Array = order[np.unique(columns[order], return_index=True)[1]]
    return places


def solve_proximal(P: Any, c: Array, G: Any, H: Any, budget: Budget, accuracy: float) -> Solution:
    """The same by PIQP, which takes bounds as such, and reaches far on degenerate programs."""
    import piqp

    budget.check()
    A, sides, n = G[:, 1:], -G[:, 0].toarray().ravel(), len(c)
    is_bound = np.diff(A.indptr) == 1
    bounds, ends = [], []
    for sign in (1, -1):
        rows = np.flatnonzero(is_bound)
        rows = rows[sign * A.data[A.indptr[rows]] > 0]
        columns, rates = A.indices[A.indptr[rows]], abs(A.data[A.indptr[rows]])
        kept = _tightest(columns, sides[rows] / rates)
        bounds.append((rows[kept], columns[kept], rates[kept]))
        ends.append(np.full(n, -sign * np.inf))
        ends[-1][columns[kept]] = sign * (sides[rows] / rates)[kept]
    solver = piqp.SparseSolver()
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = accuracy
    settings.eps_rel = settings.eps_duality_gap_rel = accuracy / 10
    settings.reg_lower_limit, settings.max_iter = _REGULARISATION, _ITERATIONS
    settings.reg_finetune_lower_limit = _REGULARISATION / 100
    level, general = -H[:, 0].toarray().ravel(), A[~is_bound].tocsc()
    equations = H[:, 1:].tocsc(), level
    solver.setup(sparse.csc_matrix(P), c, *equations, general, sides[~is_bound], None, *ends)
    status, found, above = solver.solve(), solver.result, np.zeros(len(sides))
    above[~is_bound] = found.z_l
    for (rows, columns, rates), y in zip(bounds, (found.z_bl, found.z_bu)):
        above[rows] = y[columns] / rates
    x, above, y = (np.nan_to_num(v, posinf=0, neginf=0) for v in (found.x, above, found.y))
    slacks = A @ x - sides
    # The solver's own slacks fall far below the rounding error of these.
    slacks[~is_bound] = np.nan_to_num(found.s_l)
    for (rows, columns, rates), s in zip(bounds, (found.s_bl, found.s_bu)):
        slacks[rows] = np.nan_to_num(s[columns]) * rates
    return Solution(status.name, x, slacks, above, -y)


def error(P: Any, c: Array, G: Any, H: Any, found: Solution) -> float:
    """The largest of the relative residuals and the relative gap."""
    z, curved = np.r_[1, found.x], P @ found.x
    slacks, misses = G @ z, H @ z
    primal = max(
        (np.maximum(-slacks, 0) / (1 + abs(G) @ abs(z))).max(initial=0),
        (abs(misses) / (1 + abs(H) @ abs(z))).max(initial=0),
    )
    pushes = [curved, c, -(G.T @ found.above)[1:], -(H.T @ found.level)[1:]]
    dual = abs(np.sum(pushes, axis=0)).max() / (1 + max(abs(t).max() for t in pushes))
    gap = abs(slacks) @ found.above + abs(misses) @ abs(found.level)
    value = 1 + abs(found.x @ curved) / 2 + abs(c @ found.x)
    return float(np.nan_to_num(max(primal, dual, gap / value), nan=np.inf))
