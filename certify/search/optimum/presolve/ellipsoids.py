"""Bounds from a quadratic that is definite in the variables of its products, which need none."""

import numpy as np
from flint import fmpq

from certify.model.constraints import Constraint, constraint_of
from certify.model.linalg import content, nonzeros, stack
from certify.model.numbers import ONE, ZERO, sparse
from certify.model.proofs import Identity, Node, Square, Squares
from certify.search.budget import Budget
from certify.search.exact.diophantine import to_bits
from certify.search.exact.ldl import decompose
from certify.search.numeric.blocks import blocks
from certify.search.optimum.presolve.quadratic_bounds import (
    consequences,
    one_side,
    parabolas,
    sides_of,
)
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_LARGEST = 100  # variables of a block; its exact factors grow long
_KEPT = 0.8  # of the least eigenvalue, which stays on the diagonal
_TRY, _ENTRY = 300, 25  # work


def _separated(c: Constraint, region: Region, budget: Budget) -> tuple[Constraint, Squares]:
    """c plus squares that cancel the products of its concave blocks."""
    size, squares = region.ends.shape[1], list[Square]()
    given = {(i, j): t for i, j, t in c.terms}
    terms = list(given.items())
    for variables, H in blocks(c, _LARGEST):
        if H.diagonal().max() >= 0:
            continue
        scales, own = np.sqrt(-H.diagonal()), variables.tolist()
        if (least := np.linalg.eigvalsh(-H / np.outer(scales, scales))[0]) < 1e-10:
            continue
        budget.spend(_ENTRY * len(H) ** 3)
        centre = np.linalg.solve(-2 * H, [float(given.get((0, i), 0)) for i in own])
        S = stack(
            [[-given.get((min(i, j), max(i, j)), ZERO) / (1 + (i != j)) for j in own] for i in own]
        )
        for k, t in enumerate(_KEPT * least * scales**2):
            S[k, k] -= to_bits(t, 6)
        for weight, g in decompose(S).squares().terms:
            entries = [(own[k], fmpq(t)) for k, t in nonzeros(g)]
            entries.insert(0, (0, -sum([t * to_bits(centre[k], 40) for k, t in nonzeros(g)], ZERO)))
            unit = content(t for _, t in entries)
            squares.append(
                Square(weight * unit**2, sparse([(i, int(t / unit)) for i, t in entries], size, 0))
            )
            terms += [((i, j), weight * s * t) for i, s in entries for j, t in entries]
    return constraint_of(terms), Squares(tuple(squares))


def bounded_by(
    problem: Problem, region: Region, c: Constraint, terms: Identity, budget: Budget
) -> Steps:
    """By c ≥ 0, which the terms show."""
    budget.spend(_TRY + _ENTRY * len(c.terms))
    c, squares = _separated(c, region, budget)
    given = parabolas(problem, region, c, 1, terms._replace(squares=squares))
    return consequences(problem, region, given) if given else ((), region)


def by_constraints(problem: Problem, region: Region, budget: Budget) -> Steps:
    """For the variables that have no bounds yet."""
    steps = list[Node]()
    for sign, k in sides_of(problem):
        c = problem.quadratics[k]
        if np.isinf(region.ends[:, [v for i, j, _ in c.terms if 0 < i < j for v in (i, j)]]).any():
            more, rest = bounded_by(
                problem, region, c if sign > 0 else c.negated(), one_side(sign, k), budget
            )
            steps += more
            if rest is None:
                return tuple(steps), None
            region = rest
    return tuple(steps), region


def below_level(problem: Problem, region: Region, level: fmpq, budget: Budget) -> Steps:
    """For the points whose value is below the level."""
    return bounded_by(
        problem, region, problem.objective.negated(level), Identity(scale=ONE), budget
    )
