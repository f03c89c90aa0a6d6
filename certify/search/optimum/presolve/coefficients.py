"""Coefficient tightening: a big M is lowered until the row is just redundant when it is off."""

import numpy as np

from certify.model.proofs import Node
from certify.search.budget import Budget
from certify.search.optimum.cuts.split_cut import SplitCut
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_WORTH = 0.2  # of the coefficient, which must go


def tightened(problem: Problem, region: Region, budget: Budget) -> Steps:
    """In each inequality, that of the two-valued variable with the largest."""
    forms, (low, high), steps = region.forms(problem), region.ends, list[Node]()
    worst = region.ends[(forms.data < 0).astype(np.intp), forms.column]
    sizes = np.abs(forms.data) * (problem.is_integer & (high - low == 1))[forms.column]
    spares = sizes + forms.sums(forms.data * worst)[forms.row]
    useful = np.flatnonzero(
        (spares > _WORTH * sizes) & (spares < sizes) & ~forms.is_equation[forms.row]
    )
    largest = {int(forms.row[e]): e for e in useful[np.argsort(sizes[useful], kind="stable")]}
    for k, e in sorted(largest.items()):
        is_off, (below, above) = np.zeros(len(low)), np.zeros((2, len(forms) + 1))
        is_off[[0, forms.column[e]]] = np.sign(forms.data[e]) * np.array([-worst[e], 1])
        below[[k, -1]], above[-1] = (1, spares[e]), sizes[e] - spares[e]
        row = np.bincount(forms.column, forms.data * (forms.row == k), len(low))
        cut = SplitCut(row - spares[e] * is_off, is_off, below, above)
        more, region = cut.proved(problem, region, forms, budget)
        steps += more
    return tuple(steps), region
