"""Splits for a quadratic constraint in integers, some of which have no bounds.

Splitting such a variable may never end. So the bounded factors are fixed first. That leaves a
linear row, which is divided by the greatest common divisor of its coefficients and rounded.
"""

import math
from collections import defaultdict

import numpy as np
from flint import fmpq

from certify.model.constraints import Constraint
from certify.model.linalg import content, scaled
from certify.model.numbers import Vector, sparse
from certify.model.proofs import Gap
from certify.search.optimum.branching.choice import FRACTIONAL, Choice, View, on_variable
from certify.search.optimum.tree.method import Case


def _linear_part(constraint: Constraint, view: View) -> dict[int, fmpq] | None:
    """Return the coefficients by variable, if every product has a fixed factor."""
    low, high = view.region.ends
    found = defaultdict[int, fmpq](fmpq)
    for i, j, t in constraint.terms:
        fixed, other = (i, j) if low[i] == high[i] else (j, i)
        if low[fixed] != high[fixed]:
            return None
        if low[other] != high[other]:
            found[other] += t * int(low[fixed])
    return {i: t for i, t in found.items() if t}


def _on_row(row: dict[int, fmpq], view: View) -> Choice | None:
    """Split between two multiples of the divisor, if the LP's point lies between them."""
    divisor = content(list(row.values()))
    terms = [(i, t / divisor) for i, t in sorted(row.items())]
    value = sum(float(t) * view.x[i] for i, t in terms)
    if abs(value - round(value)) <= FRACTIONAL * sum(abs(float(t)) for _, t in terms):
        return None

    def less(level: int) -> Vector:
        return sparse([(0, fmpq(-level)), *terms], len(view.x))

    below, above = less(math.floor(value)), less(math.floor(value) + 1)
    return Choice(Gap(below), (Case((scaled(below, -1),)), Case((above,))))


def choose(view: View) -> Choice | None:
    problem, widths = view.problem, view.region.ends[1] - view.region.ends[0]
    is_free = np.isinf(widths) & problem.is_integer
    if not is_free.any():
        return None
    for constraint in problem.quadratics:
        variables = sorted({k for term in constraint.terms for k in term[:2] if k})
        if not (problem.is_integer[variables].all() and is_free[variables].any()):
            continue
        for i, j, _ in constraint.terms:
            for factor, other in ((i, j), (j, i)):
                if 0 < widths[factor] < math.inf and is_free[other]:
                    return on_variable(view, factor)
        if (row := _linear_part(constraint, view)) and (choice := _on_row(row, view)):
            return choice
    return None
