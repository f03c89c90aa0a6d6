"""Convex quadratic and linear programs in floats, by Clarabel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import Vector
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, log2
from certify.search.numeric.floats import Array

_HUGE = TWO**900


class Solution(NamedTuple):
    """Px + c = Gᵀ·above + Hᵀ·level, and G·(1, x) = slacks."""

    status: str
    x: Array
    slacks: Array
    above: Array
    level: Array


def sparse_floats(forms: Sequence[Vector], factors: Sequence[fmpq], size: int) -> Any:
    data, columns, starts = list[float](), list[int](), [0]
    for g, factor in zip(forms, factors):
        for j, t in nonzeros(g):
            columns.append(j)
            data.append(float(t * factor if j else max(min(t * factor, _HUGE), -_HUGE)))
        starts.append(len(data))
    return sparse.csr_matrix((data, columns, starts), (len(forms), size))


def row_factors(forms: Sequence[Vector]) -> list[fmpq]:
    """Powers of two that bring each form's largest slope near 1."""
    return [TWO ** -max([log2(t) for j, t in nonzeros(g) if j], default=0) for g in forms]


def solve(P: Any, c: Array, G: Any, H: Any, budget: Budget, accuracy: float) -> Solution:
    """Minimise ½xᵀPx + cᵀx subject to G·(1, x) ≥ 0 and H·(1, x) = 0."""
    import clarabel

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.presolve_enable = False, 1, False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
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
