"""What a float solver makes of rows that are infeasible by a rounding error."""

from collections.abc import Set

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from certify.model.numbers import Matrix, Vector, parse_number
from certify.search.budget import Budget
from certify.search.exact.kkt import Rows
from certify.search.numeric.quadratic_program import row_factors, sparse_floats
from certify.search.processes import silenced

_LOOSE = 2.0**-46  # of a row's constant: HiGHS's own tolerance is absolute
_SECONDS, _NODES = 5.0, 1000
_NODE = 20  # the work of one of HiGHS's nodes, for each variable
_DIGITS = (12, 17)


def float_points(f: Matrix, rows: Rows, integer: Set[int], budget: Budget) -> list[Vector]:
    """HiGHS's point for the objective's linear part, if it finds one: rounded, and as it is."""
    size, forms = len(f), (*rows.inequalities, *rows.equations)
    A = sparse_floats(forms, row_factors(forms), size).tocsc()
    sides = -A[:, 0].toarray().ravel()
    is_equation = np.arange(len(forms)) >= len(rows.inequalities)
    room = _LOOSE * abs(sides)
    given = LinearConstraint(A[:, 1:], sides - room, np.where(is_equation, sides + room, np.inf))
    cost = sparse_floats(f[:1], row_factors(f[:1]), size).toarray()[0, 1:]
    whole = np.array([i in integer for i in range(1, size)])
    for c in (cost, 0 * cost):  # the linear part alone may have no minimum
        nodes = min(_NODES, 1 + (budget.most_work - budget.work.done) / (_NODE * size))
        limits = {"time_limit": max(min(budget.left(), _SECONDS), 0), "node_limit": int(nodes)}
        with silenced():  # its MIP solver prints now and then, whatever it is told
            found = milp(c, constraints=given, integrality=whole, bounds=Bounds(), options=limits)
        if found.x is not None:
            x = np.where(whole, found.x.round(), found.x).tolist()
            return [tuple(parse_number(f"{t:.{k}g}") for t in x) for k in _DIGITS]
    return []
