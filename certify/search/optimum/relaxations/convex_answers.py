"""Answers that need no tree: for an objective that is convex, on the equations at least."""

from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from certify.model import limits
from certify.model.linalg import rows_of, stack
from certify.model.numbers import ZERO, Matrix
from certify.model.proofs import Identity, Tree
from certify.model.quadratic import evaluate
from certify.search.answers import Answer, Best, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.completion import eliminate
from certify.search.convex.hessian import Convexity, about, convexity
from certify.search.convex.minimum import Farkas, by_pivots, is_tiny
from certify.search.exact.effort import Effort, TooLong
from certify.search.exact.kkt import Ray, Rows, Stationary
from certify.search.geometry.shape import Shape
from certify.search.optimum.problem import Problem

_ELIMINATION = 10_000_000  # steps for the exact squares of a singular Hessian, before the search
_OWN_KERNEL = 8  # variables; a box or a simplex with no more is as quick by its own method
_SEARCHING = 0.9  # of the time left, where a tree has a bound to offer in the rest


def _convex(
    f: Matrix, rows: Rows, known: Convexity | None, budget: Budget, target: fmpq | None
) -> Answer | None:
    """Without `known`, only floats take f to be convex."""
    best = None
    if not is_tiny(f, rows):
        from certify.search.convex.search import ConvexSearch

        best = ConvexSearch(f, rows, known, budget, target).run()
    if best and not (isinstance(best, Best) and _is_open(best, target, len(f))):
        return best
    try:
        found = known and by_pivots(f, rows, budget)
    except GaveUp:
        if best is None:
            raise
        return best
    if isinstance(found, Farkas):
        return Infeasible(Tree((found.identity,)))
    if not (known and isinstance(found, Stationary)):
        return found if isinstance(found, Ray) else best
    z, terms = found.point, found.multipliers.terms(len(f))
    leaf, value = terms._replace(squares=about(known.squares, f, z)), evaluate(f, z)
    return Best(z, value, value, (Tree((leaf,)),))


def _is_open(best: Best, target: fmpq | None, size: int) -> bool:
    if size > limits.DIMENSION + 1:
        return False
    return best.bound < best.value and (target is None or best.bound < target <= best.value)


def convex_on_hull(shape: Shape, f: Matrix, budget: Budget) -> Answer | None:
    """f may be convex once multiples of the equations are taken from it."""
    if not shape.equations:
        return None
    reduced, multiples = eliminate(stack(f), shape.equations, range(len(f) - 1, -1, -1))
    if (known := convexity(g := rows_of(reduced))) is None:
        return None

    def restored(found: Answer | None) -> Answer | None:
        if isinstance(found, Infeasible):
            return Infeasible(shape.header._replace(nodes=found.tree.nodes))
        if isinstance(found, Best) and isinstance(leaf := found.trees[0].nodes[0], Identity):
            leaf = leaf._replace(multiples=leaf.multiples + multiples)
            return found._replace(trees=(shape.header._replace(nodes=(leaf,)),))
        return found

    keep, rows = budget.keep, Rows(shape.inequalities, shape.equations)
    own = replace(budget, keep=keep and (lambda best: keep(restored(best))), squares=())
    return restored(_convex(g, rows, known, own, None))


def _if_convex(f: Matrix, rows: Rows, budget: Budget, target: fmpq | None) -> Answer | None:
    try:
        known = convexity(f, budget.squares, effort=Effort(_ELIMINATION))
    except TooLong:
        return _convex(f, rows, None, budget, target)
    return known and _convex(f, rows, known, budget, target)


def if_convex(problem: Problem, budget: Budget, target: fmpq | None) -> Answer | None:
    """For a problem of any size, with no integers."""
    f, shape = problem.f, problem.shape
    if shape is None:
        return _if_convex(f, problem.rows, budget, target)
    if problem.n > _OWN_KERNEL and (target is None or shape.is_cube):
        with suppress(GaveUp):
            share = budget.share(_SEARCHING)
            edges = (f[1][1] + row[i] - 2 * row[1] for i, row in enumerate(f) if i)
            is_hopeful = shape.is_standard_simplex and min(edges) >= ZERO
            return _if_convex(f, problem.rows, share, target) or (
                convex_on_hull(shape, f, share) if is_hopeful else None
            )
    return None
