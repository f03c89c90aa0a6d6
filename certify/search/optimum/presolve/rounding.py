"""Rounding the constraints that have only integer variables. Each is a gap with one side empty."""

from flint import fmpq

from certify.model.linalg import content, nonzeros, prefixed, slopes
from certify.model.numbers import ONE, Vector, sparse
from certify.model.proofs import Empty, Gap, Node
from certify.search.budget import Budget
from certify.search.exact.kkt import Multipliers
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_LARGEST = 2**20  # with a larger coefficient, rounding moves a row by next to nothing


def _rounded(g: Vector, problem: Problem) -> tuple[Vector, fmpq, fmpq] | None:
    """The integer form with g = divisor·(form − excess), for an excess strictly within (0, 1)."""
    entries = [(i, t) for i, t in nonzeros(g) if i]
    if not entries or any(i not in problem.integer for i, _ in entries):
        return None
    divisor = content(t for _, t in entries)
    constant = g[0] / divisor
    form = sparse([(0, fmpq(constant.ceil())), *[(i, t / divisor) for i, t in entries]], len(g))
    return None if constant.q == 1 else (form, divisor, form[0] - constant)


def rounded_rows(problem: Problem, region: Region, budget: Budget) -> Steps:
    """The region is empty if an equation has no integer solution."""
    (G, H), size, steps = region.rows(problem), len(problem.f), list[Node]()
    for k, h in enumerate(H):
        if found := _rounded(h, problem):
            form, divisor, excess = found
            sides = (ONE / excess, 1 / divisor), (1 / (1 - excess), -1 / divisor)
            empties = [
                Empty(Multipliers({len(G): ONE}, {k: t}).terms(size, factor)) for factor, t in sides
            ]
            return (Gap(form), *empties), None
    added = list[Vector]()
    for k, g in enumerate(G):
        if (found := _rounded(g, problem)) and max(
            abs(t) for i, t in nonzeros(found[0]) if i
        ) < _LARGEST:
            form, divisor, excess = found
            empty = Multipliers({k: 1 / divisor, len(G) + len(added): ONE}, {})
            steps += [Gap(form), Empty(empty.terms(size, 1 / excess))]
            added.append(prefixed(form[0] - 1, slopes(form)))
    return tuple(steps), region.within(added)
