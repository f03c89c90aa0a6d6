"""Equations that were dependent before their data were rounded, and now contradict each other.

Floats see no difference, so the combination that leaves a constant is solved for exactly.
"""

from collections import defaultdict

from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, ZERO, scalar, sparse
from certify.model.proofs import Empty, Identity, Multiple, Tree
from certify.search.answers import Infeasible
from certify.search.budget import Budget
from certify.search.exact.sparse_solve import solve_near
from certify.search.optimum.problem import Problem

_TERM = 30  # work


def of_equations(problem: Problem, budget: Budget, _: fmpq | None) -> Infeasible | None:
    """A linear one is also multiplied by each variable that it then has known products with."""
    curved = [k for k, c in enumerate(problem.quadratics) if c.is_equation]
    table, partners = defaultdict[tuple[int, int], dict[int, fmpq]](dict), defaultdict(set)
    for place, k in enumerate(curved):
        for i, j, t in problem.quadratics[k].terms:
            table[i, j][place] = t
            partners[i].add(j)
            partners[j].add(i)
    multiples = list[tuple[int, int]]()
    for k, h in enumerate(problem.rows.equations):
        shared = [partners[i] for i, _ in nonzeros(h) if i]
        for v in sorted({0, *(set.intersection(*shared) if shared else ())}):
            for i, t in nonzeros(h):
                table[min(i, v), max(i, v)][len(curved) + len(multiples)] = t
            multiples.append((k, v))
    budget.spend(_TERM * sum(map(len, table.values())))
    rows = [table.pop((0, 0), {}), *table.values()]
    y = solve_near(rows, [-ONE, *[ZERO] * len(table)], [ZERO] * (len(curved) + len(multiples)))
    if y is None:
        return None
    forms = defaultdict[int, list[tuple[int, fmpq]]](list)
    for (k, v), t in zip(multiples, y[len(curved) :]):
        forms[k] += [(v, t)] * bool(t)
    terms = Identity(
        multiples=tuple(Multiple(k, sparse(g, len(problem.f))) for k, g in forms.items() if g),
        constraints=tuple((scalar(t), k) for k, t in zip(curved, y) if t),
    )
    return Infeasible(Tree((Empty(terms),)))
