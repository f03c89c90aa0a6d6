"""Rounding the constraints that have only integer variables. Each is a gap with one side empty."""

from flint import fmpq

from certify.model.linalg import content, nonzeros
from certify.model.numbers import ONE, Vector, sparse
from certify.model.proofs import Empty, Gap, Node
from certify.search.exact.kkt import Multipliers
from certify.search.optimum.bounds.semidefinite.merging import Case, Problem, halves


def _rounded(g: Vector, problem: Problem) -> tuple[Vector, fmpq, fmpq] | None:
    """The integer form with g = divisor·(form − excess), for an excess strictly within (0, 1)."""
    entries = [(i, t) for i, t in nonzeros(g) if i]
    if not entries or any(i not in problem.integer for i, _ in entries):
        return None
    divisor = content(t for _, t in entries)
    constant = g[0] / divisor
    form = sparse([(0, fmpq(constant.ceil())), *[(i, t / divisor) for i, t in entries]], len(g))
    return None if constant.q == 1 else (form, divisor, form[0] - constant)


def rounded_rows(problem: Problem, case: Case) -> tuple[tuple[Node, ...], Case | None]:
    """The steps, and the case that is left: none, if an equation has no integer solution."""
    (G, H), size, steps = problem.rows, problem.size, list[Node]()
    G += case.inequalities
    for k, h in enumerate(H):
        if found := _rounded(h, problem):
            form, divisor, excess = found
            sides = (ONE / excess, 1 / divisor), (1 / (1 - excess), -1 / divisor)
            empties = [
                Empty(Multipliers({len(G): ONE}, {k: t}).terms(size, factor)) for factor, t in sides
            ]
            return (Gap(form), *empties), None
    for k, g in enumerate(G):
        if found := _rounded(g, problem):
            form, divisor, excess = found
            new = len(problem.rows.inequalities) + len(case.inequalities)
            steps += [
                Gap(form),
                Empty(Multipliers({k: 1 / divisor, new: ONE}, {}).terms(size, 1 / excess)),
            ]
            case = halves(case, form)[1]
    return tuple(steps), case
