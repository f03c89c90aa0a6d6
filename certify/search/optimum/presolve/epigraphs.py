"""The problem without its quadratic constraints, which the bounds for linear rows then serve.

A constraint that only bounds a variable of the objective moves into the objective. Others are
dropped, and the answer stands if its point meets them.
"""

from collections import Counter
from dataclasses import replace

from flint import fmpq

from certify.checker.trees import less_constraints
from certify.model.numbers import ZERO, Vector, scalar
from certify.model.proofs import Tree
from certify.search.answers import EMPTY, Answer, Best, Incomplete, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Ray
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.relaxations.unbounded import Minimise


def epigraphs(problem: Problem) -> dict[int, tuple[int, fmpq]]:
    """By quadratic constraint: the variable that it alone holds, and its slope there."""
    rows = [
        c for c in problem.constraints if not (c.is_linear and is_bound(c.form(len(problem.f))))
    ]
    counts = Counter(v for c in rows for i, j, _ in c.terms for v in (i, j))
    curved, found = {v for pair in problem.monomials for v in pair}, {}
    for k, c in enumerate(problem.quadratics):
        for _, j, t in c.terms:
            is_own = j and counts[j] == 1 and j not in curved | problem.integer
            if is_own and (cost := problem.f[0][j]) and (c.is_equation or cost * t > 0):
                found[k] = j, t
    return found


def without_constraints(
    minimise: Minimise, problem: Problem, budget: Budget, target: fmpq | None
) -> Answer | None:
    """If its point is no use, the bound still is."""
    own = epigraphs(problem)
    terms = tuple((scalar(2 * problem.f[0][j] / t), k) for k, (j, t) in own.items())
    f = less_constraints(problem.f, terms, problem.quadratics)
    inner = replace(budget, resumed=None, squares=(), keep=None)
    if hasattr(budget.start, "ball"):
        inner.start_is_feasible = False

    def lifted(z: Vector) -> Vector:
        moves = {j: problem.quadratics[k].at(z) / t for k, (j, t) in own.items()}
        return tuple(t - moves.get(j, ZERO) for j, t in enumerate(z))

    def carried(tree: Tree) -> Tree:
        return tree._replace(lagrangian=terms)

    try:
        found = minimise(Problem(f, problem.rows, problem.integer), inner, target)
    except Incomplete as error:
        raise GaveUp(str(error)) from None
    if isinstance(found, Infeasible):
        return Infeasible(found.tree._replace(lagrangian=()))
    if isinstance(found, Ray):
        return None
    z, trees = lifted(found.point), tuple(map(carried, found.trees))
    if problem.contains(z) and not found.ball:
        return Best(z, found.value, found.bound, trees)
    return Best((), EMPTY, found.bound, trees) if trees else None
