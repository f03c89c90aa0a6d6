"""A region that floats cannot settle: by exact programs, else by PSD + RLT, which always ends."""

from functools import partial

import numpy as np
from flint import fmpq

from certify.model.numbers import Vector, sparse
from certify.model.proofs import Bound, Empty, Gap, Node, Tight, Tree
from certify.model.quadratic import evaluate
from certify.search.answers import EMPTY, Best
from certify.search.budget import Budget, GaveUp
from certify.search.convex.hessian import about
from certify.search.convex.minimum import Farkas, convex_minimum, feasible_point
from certify.search.exact.diophantine import HALF
from certify.search.exact.kkt import Ray
from certify.search.geometry.from_domain import LOW, affine_axes
from certify.search.geometry.shape import Shape
from certify.search.numeric.floats import Array
from certify.search.optimum.presolve.affine_hull import affine_hull, bounding_weights, polytope
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region, in_floats
from certify.search.optimum.relaxations.convex_answers import convex_on_hull
from certify.search.optimum.relaxations.shapes import minimise_on_shape
from certify.search.optimum.tree.goal import Goal, Leaf, Method, Step

_PROGRAM, _PROGRAM_PER_ENTRY = 3000, 8  # work


def known_leaf(leaf: Leaf, goal: Goal) -> Leaf:
    """As a rough bound."""
    return leaf


def _empty(found: Farkas, goal: Goal) -> Step:
    return Step(goal, Leaf(EMPTY, (Empty(found.identity),)))


def relaxed(problem: Problem, region: Region, goal: Goal, budget: Budget) -> Step | Array:
    """Without integrality: a step, whose children are regions; or only some point of the region."""
    f, rows, size = problem.f, region.rows(problem, lean=True), len(problem.f)
    budget.spend(_PROGRAM + _PROGRAM_PER_ENTRY * size * (size + problem.row_count))
    if problem.squares is None:
        z = feasible_point(rows, size, budget)
        if isinstance(z, Farkas):
            return _empty(z, goal)
    else:
        found = convex_minimum(f, rows, budget)
        if isinstance(found, Farkas):
            return _empty(found, goal)
        if isinstance(found, Ray):
            raise GaveUp("the problem without integrality is unbounded")
        z, terms = found.point, found.multipliers.terms(size)
    value, parts = (
        evaluate(f, z),
        {i: abs(z[i] - (z[i] + HALF).floor()) for i in sorted(problem.integer)},
    )
    if not any(parts.values()):
        goal = goal.offered(z, value)
    step = Step(goal)
    if problem.squares is not None:
        leaf = Leaf(value, (terms._replace(squares=about(problem.squares, f, z)),))
        if value >= goal.level or goal.refuted:
            return Step(goal, leaf)
        step = Step(goal, None, value, partial(known_leaf, leaf))
    elif not any(parts.values()):
        return in_floats(z)
    i = max(parts, key=parts.__getitem__)
    at = int(z[i].floor())
    halves = tuple(region.within([bound]) for bound in (Bound(i, -1, at), Bound(i, 1, at + 1)))
    return step._replace(rule=(Gap(sparse([(0, fmpq(-at)), (i, fmpq(1))], size)),), children=halves)


def continuous(
    problem: Problem, region: Region, goal: Goal, budget: Budget
) -> tuple[tuple[Node, ...], Step | Method]:
    """With every integer fixed: steps to the region's affine hull, then a leaf or a method."""
    steps, region = region.pinned(problem)
    hull = affine_hull(region.rows(problem, lean=True), len(problem.f), budget)
    if isinstance(hull, Farkas):
        return steps, _empty(hull, goal)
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
    return steps, Step(goal.offered(best.point, best.value), Leaf(best.bound, best.trees[0].nodes))


def bounding(problem: Problem) -> Vector:
    """The weights that a tree with a `branch` needs."""
    rows = problem.rows
    axes = affine_axes(list(rows.equations), len(problem.f))
    return (
        bounding_weights(Shape(*rows, tuple(range(len(rows[0]))), axes, Tree(())), Budget()) or ()
    )
