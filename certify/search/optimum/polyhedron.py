"""The minimum on a domain that is given by rows: the cheapest proof first."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from flint import fmpq

from certify.model import limits
from certify.model.errors import InputError
from certify.model.linalg import rows_of, stack
from certify.model.numbers import Matrix
from certify.model.proofs import Identity, Tree
from certify.model.quadratic import evaluate
from certify.search.budget import Budget, GaveUp
from certify.search.exact.effort import Effort, TooLong
from certify.search.exact.kkt import Ray, Rows, Stationary
from certify.search.geometry.from_domain import EMPTY_DOMAIN, UNBOUNDED_DOMAIN
from certify.search.geometry.shape import Shape
from certify.search.optimum.bounds.convex.hessian import Convexity, about, convexity
from certify.search.optimum.bounds.convex.minimum import Farkas, by_pivots, is_tiny
from certify.search.optimum.bounds.homogenised import minimise_unbounded
from certify.search.optimum.bounds.shapes import minimise_on_shape
from certify.search.optimum.leaves.completion import eliminate
from certify.search.optimum.presolve.affine_hull import affine_hull, bounding_weights, polytope
from certify.search.optimum.stages import Answer, in_turn
from certify.search.optimum.tree.goal import Best, Infeasible

T = TypeVar("T")

TOO_LARGE = f"past {limits.DIMENSION:,} variables, only convex models without integers are searched"
_ELIMINATION = 10_000_000  # steps for the exact squares of a singular Hessian, before the search
_PLAIN = 25  # variables; up to here PSD + RLT is as quick as any special method


def _remembered(function: Callable[..., T]) -> Callable[..., T]:
    """The last result, as several steps ask about the same rows, which are slow to hash."""
    last: list[tuple[tuple[Any, ...], T]] = []

    def call(*arguments: Any) -> T:
        known = last[:]
        if not known or known[0][0] != arguments[:-1]:
            last[:] = known = [(arguments[:-1], function(*arguments))]
        return known[0][1]

    return call


_hull, _bounding = _remembered(affine_hull), _remembered(bounding_weights)


def _convex(
    f: Matrix, rows: Rows, known: Convexity | None, budget: Budget, target: fmpq | None
) -> Answer | None:
    """Without `known`, only floats take f to be convex."""
    best = None
    if not is_tiny(f, rows):
        from certify.search.optimum.bounds.convex.search import ConvexSearch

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


def if_convex(f: Matrix, rows: Rows, budget: Budget, target: fmpq | None) -> Answer | None:
    try:
        known = convexity(f, budget.squares, effort=Effort(_ELIMINATION))
    except TooLong:
        return _convex(f, rows, None, budget, target)
    return known and _convex(f, rows, known, budget, target)


def _by_relaxation(f: Matrix, rows: Rows, target: fmpq | None, budget: Budget) -> Answer:
    shape = _hull(rows, len(f), budget)
    if isinstance(shape, Farkas):
        return Infeasible(Tree((shape.identity,)))
    if answer := convex_on_hull(shape, f, budget):
        return answer
    weights = _bounding(shape, budget)
    if weights is None:
        return minimise_unbounded(shape, f, budget, target)
    shape = replace(shape, header=shape.header._replace(bounded=weights))
    return minimise_on_shape(polytope(shape), f, budget, target)


def _if_convex_on_equations(f: Matrix, rows: Rows, budget: Budget) -> Answer | None:
    from certify.search.optimum.bounds.convex.nearly import seems_convex

    plain = Shape(*rows, (), (), Tree(()))
    return convex_on_hull(plain, f, budget) if rows.equations and seems_convex(f, rows) else None


def minimise_on_rows(f: Matrix, rows: Rows, budget: Budget, target: fmpq | None) -> Answer:
    if answer := if_convex(f, rows, budget, target):
        return answer
    if len(f) > limits.DIMENSION + 1:
        raise GaveUp(TOO_LARGE)
    if len(f) <= _PLAIN:
        return _by_relaxation(f, rows, target, budget)
    from certify.search.optimum.bounds.convex.nearly import nearly_convex
    from certify.search.optimum.cheap_bounds import cheap_stages

    with suppress(GaveUp):
        if found := nearly_convex(f, rows, budget.share(0.3)):
            z, value = found[0].point, evaluate(f, found[0].point)
            return Best(z, value, value, (Tree((found[1],)),))
    return in_turn(
        [partial(_if_convex_on_equations, f, rows), *cheap_stages(f, rows, target)],
        partial(_by_relaxation, f, rows, target),
        budget,
        target,
    )


def require_polytope(rows: Rows, size: int, budget: Budget) -> None:
    shape = _hull(rows, size, budget)
    if isinstance(shape, Farkas):
        raise InputError(f"{EMPTY_DOMAIN}; a polyhedron may be")
    if _bounding(shape, budget) is None:
        raise InputError(f"{UNBOUNDED_DOMAIN}, or make it a polyhedron")
