"""An equation in two variables replaces one of them. The new variable is its slack, fixed at 0."""

from certify.model.linalg import nonzeros, scaled
from certify.model.numbers import ONE, Vector, sparse
from certify.model.proofs import Replaced, Tree
from certify.search.optimum.presolve import two_valued
from certify.search.optimum.problem import Problem

_STEEPEST = 1000  # the ratio of the two coefficients


def variables(problem: Problem) -> tuple[Tree, Vector]:
    """On top of the two-valued ones. An integer goes only if the other's being one makes it one."""
    header, integer = two_valued.variables(problem)[0], problem.integer
    basis, kept = {entry.variable: entry for entry in header.basis}, set[int]()
    for h in problem.rows.equations:
        pair = [i for i, _ in nonzeros(h) if i]
        if len(pair) != 2 or any(i in basis for i in pair):
            continue
        for i, j in (pair[::-1], pair):
            new = scaled(h, 1 / h[i])
            is_whole = j in integer and new[0].q == new[j].q == 1
            is_tame = ONE / _STEEPEST <= abs(new[j]) <= _STEEPEST
            if is_tame and i not in kept and (is_whole or i not in integer):
                old = sparse([(k, ONE if k == i else -t) for k, t in nonzeros(new)], len(h))
                basis[i] = Replaced(i, new, old)
                kept.add(j)
                break
    return header._replace(basis=tuple(basis.values())), ()
