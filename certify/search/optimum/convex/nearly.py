"""An objective that just fails to be convex, as rounded decimal data often does.

At a KKT point, a bound's multiplier can as well go to the product of the variable's two bounds,
which adds to the Hessian's diagonal. That may be all it takes.
"""

import numpy as np
from flint import fmpq
from scipy.linalg import null_space

from certify.model.linalg import at_point, nonzeros
from certify.model.numbers import ZERO, Matrix, scalar, sparse
from certify.model.proofs import Identity, Product
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.kkt import Rows, Stationary
from certify.search.optimum.convex.crossover import Crossover
from certify.search.optimum.convex.hessian import about, hessian_squares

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
    if found is None:
        return None
    bounds: dict[tuple[int, bool], tuple[int, fmpq]] = {}
    for i, g in enumerate(rows.inequalities):
        if len(entries := [(j, t) for j, t in nonzeros(g) if j]) == 1:
            bounds[entries[0][0], entries[0][1] > ZERO] = i, entries[0][1]
    left, products, raised = dict(found.multipliers.inequalities), [], list(f)
    for (j, side), (i, rate) in bounds.items():
        k, opposite = bounds.get((j, not side), (i, ZERO))
        slack = at_point(rows.inequalities[k], found.point)
        if left.get(i) and slack:
            m = TWO ** (log2(left[i] / slack) - 1)
            left[i] -= m * slack
            products.append(Product(scalar(m), (i, k)))
            row = dict(nonzeros(raised[j])) | {j: raised[j][j] - m * rate * opposite}
            raised[j] = sparse(sorted(row.items()), len(f))
    if (squares := hessian_squares(tuple(raised))) is None:
        return None
    terms = found.multipliers._replace(inequalities=left).terms(len(f))
    squares = about(squares, tuple(raised), found.point)
    return found, Identity((*products, *terms.products), (), terms.multiples, squares)
