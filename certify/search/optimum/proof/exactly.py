"""A region that floats cannot settle: by exact programs, else by PSD + RLT, which always ends."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from certify.model.linalg import at_point as value_at
from certify.model.numbers import ZERO, Vector, sparse
from certify.model.proofs import Bound, Branch, Empty, Gap, Identity, Node, Ranges, Tight, Tree
from certify.model.quadratic import evaluate
from certify.search.answers import EMPTY, Best
from certify.search.budget import Budget, GaveUp
from certify.search.convex.hessian import about
from certify.search.convex.minimum import Farkas, convex_minimum, feasible_point
from certify.search.exact.diophantine import HALF
from certify.search.exact.kkt import Ray
from certify.search.geometry.from_domain import LOW, affine_axes
from certify.search.geometry.shape import Shape
from certify.search.optimum.branching.choice import Choice
from certify.search.optimum.presolve.affine_hull import affine_hull, bounding_weights, polytope
from certify.search.optimum.presolve.row_bounds import implied
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.convex_answers import convex_on_hull
from certify.search.optimum.relaxations.shapes import minimise_on_shape
from certify.search.optimum.tree.method import Case, Incumbent, Leaf, Method, Step

_PROGRAM, _PROGRAM_PER_ENTRY = 3000, 8  # work


def known_leaf(leaf: Leaf, incumbent: Incumbent) -> Leaf:
    """As a rough bound."""
    return leaf


def _empty(found: Farkas, incumbent: Incumbent) -> Step:
    return Step(incumbent, Leaf(EMPTY, (Empty(found.identity),)))


def relaxed(
    problem: Problem, region: Region, incumbent: Incumbent, budget: Budget
) -> Step | Choice | None:
    """Solve the region without integrality, and return its leaf or a split of an integer.

    An objective that is not convex gets only a point of the region, and None if that is integer.
    """
    f, rows, size = problem.f, region.rows(problem, lean=True), len(problem.f)
    budget.spend(_PROGRAM + _PROGRAM_PER_ENTRY * size * (size + problem.row_count))
    if problem.squares is None:
        z = feasible_point(rows, size, budget)
        if isinstance(z, Farkas):
            return _empty(z, incumbent)
    else:
        found = convex_minimum(f, rows, budget)
        if isinstance(found, Farkas):
            return _empty(found, incumbent)
        if isinstance(found, Ray):
            raise GaveUp("the problem without integrality is unbounded")
        z, terms = found.point, found.multipliers.terms(size)
    value, parts = (
        evaluate(f, z),
        {i: abs(z[i] - (z[i] + HALF).floor()) for i in sorted(problem.integer)},
    )
    if not any(parts.values()):
        incumbent = incumbent.offered(z, value)
    if problem.squares is not None and (value >= incumbent.cutoff or not any(parts.values())):
        return Step(incumbent, Leaf(value, (terms._replace(squares=about(problem.squares, f, z)),)))
    if not any(parts.values()):
        return None
    i = max(parts, key=parts.__getitem__)
    at = int(z[i].floor())
    halves = Case((Bound(i, -1, at),)), Case((Bound(i, 1, at + 1),))
    return Choice(Gap(sparse([(0, fmpq(-at)), (i, fmpq(1))], size)), halves)


def continuous(
    problem: Problem, region: Region, incumbent: Incumbent, budget: Budget
) -> tuple[tuple[Node, ...], Step | Method]:
    """With every integer fixed: steps to the region's affine hull, then a leaf or a method."""
    steps, region = region.pinned(problem)
    hull = affine_hull(region.rows(problem, lean=True), len(problem.f), budget)
    if isinstance(hull, Farkas):
        return steps, _empty(hull, incumbent)
    steps, own = (
        (*steps, *map(Tight, hull.header.tight)),
        Budget(budget.deadline, budget.solver, interrupt=budget.interrupt),
    )
    best = convex_on_hull(hull, problem.f, own)
    if not isinstance(best, Best):
        if best or (np.isinf(region.ends).any() and bounding_weights(hull, budget) is None):
            raise GaveUp("a case is unbounded")
        if (shape := polytope(hull, cubes=False)).dimension > LOW:
            from certify.search.optimum.relaxations.rlt.node import PolytopeMethod

            return steps, PolytopeMethod(shape, problem.f, problem.rows)
        best = minimise_on_shape(shape, problem.f, own, None)
    if any(best.point[i].q != 1 for i in problem.integer):
        raise GaveUp("an integer variable's range is too large for floats")
    return steps, Step(
        incumbent.offered(best.point, best.value), Leaf(best.bound, best.trees[0].nodes)
    )


def bounding(problem: Problem) -> Vector:
    """The weights that a tree with a `branch` needs."""
    rows = problem.rows
    axes = affine_axes(list(rows.equations), len(problem.f))
    return (
        bounding_weights(Shape(*rows, tuple(range(len(rows[0]))), axes, Tree(())), Budget()) or ()
    )


def at_point(problem: Problem, region: Region, incumbent: Incumbent) -> Step | None:
    """Return a leaf if the region is one point, or if two of its bounds cross."""
    if len(region.free) and not (region.ends[0] > region.ends[1]).any():
        return None
    if nodes := region.crossing(problem):
        return Step(incumbent, Leaf(EMPTY, nodes))
    if (z := region.point()) is None:
        return None
    G, H = problem.rows
    rows = [
        *enumerate(G),
        *region.long_rows(),
        *[(~k, h) for k, h in enumerate(H + region.equations)],
    ]
    for k, g in rows:
        if (t := value_at(g, z)) < 0 or (t and k < 0):
            return Step(
                incumbent, Leaf(EMPTY, implied(problem, region, {k: 1 if t < 0 else -1})[0])
            )
    for k, c in enumerate(problem.quadratics):
        if not c.holds(z):
            terms = Identity(scale=ZERO, constraints=((1 if c.at(z) < 0 else -1, k),))
            return Step(incumbent, Leaf(EMPTY, (Ranges(terms),)))
    if any(z[i].q != 1 for i in problem.integer):
        return None
    return Step(
        incumbent.offered(z, value := evaluate(problem.f, z)), Leaf(value, (Ranges(Identity()),))
    )


def as_step(best: Best, incumbent: Incumbent) -> Step:
    """Return the minimum of a region as its leaf."""
    if best.bound < best.value:
        raise GaveUp("a case was not settled in time")
    return Step(incumbent.offered(best.point, best.value), Leaf(best.bound, best.trees[0].nodes))


def with_header(header: Tree, problem: Problem, nodes: Sequence[Node]) -> Tree:
    is_plain = not any(isinstance(node, Branch) for node in nodes)
    return header._replace(nodes=tuple(nodes), bounded=() if is_plain else bounding(problem))
