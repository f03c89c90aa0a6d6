"""An objective that just fails to be convex, as rounded decimal data often does."""

import numpy as np
from scipy.linalg import null_space

from certify.model.numbers import ZERO, Matrix
from certify.model.proofs import Identity
from certify.search.budget import Budget
from certify.search.exact.kkt import Rows, Stationary
from certify.search.optimum.bounds.convex.crossover import Crossover
from certify.search.optimum.bounds.convex.stiffening import tight_leaf

_FLAT = 1e-9  # of the largest entry
_NEARLY = 1e-3  # of the largest eigenvalue: a more negative one makes the attempt hopeless


def seems_convex(f: Matrix, rows: Rows) -> bool:
    """In floats, along the equations."""
    floats = Crossover(f, rows, Budget())
    along = null_space(floats.H[:, 1:].toarray())
    values = np.linalg.eigvalsh(along.T @ (floats.P @ along))
    return bool(values.min(initial=0) >= -_FLAT * abs(floats.P).max())


def nearly_convex(f: Matrix, rows: Rows, budget: Budget) -> tuple[Stationary, Identity] | None:
    crossover = Crossover(f, rows, budget)
    values = np.linalg.eigvalsh(crossover.P.toarray())
    if values[0] < -_NEARLY * values[-1]:
        return None
    found = crossover.exact(crossover.solve(max(-values[0], 0)), refinements=1)
    leaf = found and tight_leaf(f, rows, found, ZERO)
    return (found, leaf) if found and leaf else None
