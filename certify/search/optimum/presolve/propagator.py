"""Passes over all the constraints, for the bounds that follow from each."""

import numpy as np

from certify.model.linalg import nonzeros
from certify.model.proofs import Node
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.optimum.presolve.quadratic_bounds import QuadraticPropagator, by_every_side
from certify.search.optimum.presolve.row_bounds import WORTH, Steps, implied
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import Region

_TOLERANCE = 1e-9
_PASS, _ROW, _ENTRY = 30, 70, 0.03  # work


class Propagator:
    """For the rows of a root, on any region within it."""

    def __init__(self, problem: Problem, root: Region) -> None:
        forms, self.problem = root.forms(problem), problem
        again = forms.is_equation[forms.row]  # an equation counts on both sides
        self.numbers, self.row = forms.numbers, np.append(forms.row, forms.row[again] + len(forms))
        self.data = np.append(forms.data, -forms.data[again])
        self.column = np.append(forms.column, forms.column[again])
        self.top = (self.data > 0) * forms.size + self.column  # in a region's ends, flattened
        self.rate = np.abs(self.data)
        self.reach = self.rate * np.where(problem.is_integer, 1, 1 - WORTH)[self.column]
        self.tolerance = _TOLERANCE * np.bincount(self.row, self.rate)[self.row]
        self.quadratic = QuadraticPropagator(problem) if problem.quadratics else None

    def _promising(self, ends: Array) -> list[int]:
        terms, widths = self.data * ends.ravel()[self.top], (ends[1] - ends[0])[self.column]
        most = np.bincount(self.row, terms)[self.row]
        hits = most + self.tolerance < self.reach * widths
        if np.isinf(widths).any():  # the one variable with no end may get one
            endless = np.isinf(terms)
            alone = np.bincount(self.row, endless)[self.row] == 1
            hits |= endless & alone & np.isinf(ends[(self.data < 0).astype(np.intp), self.column])
        return sorted(set(self.row[hits].tolist()))

    def tightened(self, region: Region, passes: int, budget: Budget) -> Steps:
        """The steps of so many passes over the rows."""
        steps, count = list[Node](), len(self.numbers)
        for _ in range(passes if count or self.quadratic else 0):
            before = len(steps)
            budget.spend(_PASS + _ENTRY * len(self.data))
            for row in self._promising(region.ends) if count else ():
                budget.spend(_ROW)
                used = {self.numbers[row % count]: 1 if row < count else -1}
                more, after = implied(self.problem, region, used)
                steps += more
                if after is None:
                    return tuple(steps), None
                region = after
            more, after = (
                self.quadratic.tightened(region, budget) if self.quadratic else ((), region)
            )
            steps += more
            if after is None:
                return tuple(steps), None
            region = after
            if len(steps) == before:
                break
        return tuple(steps), region


def by_every_row(problem: Problem, region: Region, wanted: set[int], budget: Budget) -> Steps:
    """Make two exact passes for the bounds of these variables, however little they gain."""
    numbered = [*enumerate(problem.rows.inequalities)]
    sides = [(k, 1, g) for k, g in numbered if not is_bound(g)]
    sides += [(~k, sign, h) for k, h in enumerate(problem.rows.equations) for sign in (1, -1)]
    steps = list[Node]()
    for _ in range(2):
        for k, sign, g in sides:
            if not wanted.isdisjoint(i for i, _ in nonzeros(g)):
                budget.spend(_ROW)
                more, after = implied(problem, region, {k: sign}, wanted, 0)
                steps += more
                if after is None:
                    return tuple(steps), None
                region = after
        more, after = by_every_side(problem, region, budget, wanted, 0)
        steps += more
        if after is None:
            return tuple(steps), None
        region = after
    return tuple(steps), region
