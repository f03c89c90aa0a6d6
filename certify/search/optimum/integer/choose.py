"""The minimum over a domain with integer variables: a first point, then the node that suits."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.integers import lattice_step
from certify.model.linalg import at_point, primitive
from certify.model.numbers import ONE, ZERO, Matrix, Vector, sparse
from certify.model.proofs import Node, Squares, Tree
from certify.model.quadratic import constant_form, evaluate
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Ray, Rows
from certify.search.numeric.floats import one_thread
from certify.search.optimum.bounds.convex.hessian import hessian_squares
from certify.search.optimum.bounds.convex.minimum import convex_minimum
from certify.search.optimum.bounds.semidefinite import tuning
from certify.search.optimum.bounds.semidefinite.merging import Case, Problem, Region
from certify.search.optimum.bounds.semidefinite.node import SemidefiniteMethod
from certify.search.optimum.envelope.model import Terms
from certify.search.optimum.implied_bounds import implied_bound
from certify.search.optimum.integer.convex_program import ConvexMethod
from certify.search.optimum.integer.linear_program import LinearMethod
from certify.search.optimum.points.moves import LocalSearch
from certify.search.optimum.polyhedron import minimise_on_rows
from certify.search.optimum.presolve.rounding import rounded_rows
from certify.search.optimum.stages import Answer, Stage, in_turn
from certify.search.optimum.tree.goal import EMPTY, Best, Incomplete, Infeasible, Lattice
from certify.search.optimum.tree.search import branch_and_bound


def _any_point(
    problem: Problem, steps: tuple[Node, ...], case: Case, budget: Budget
) -> Vector | Infeasible:
    if budget.start and budget.start_is_feasible:
        return budget.start
    search = LocalSearch(Region(problem, case))
    x = np.clip(np.zeros(problem.size), search.low, search.high)
    near = search.by_pairs(x) if len(search.G) and problem.is_pure else x
    if z := search.exact(near, replace(budget, deadline=np.inf)):
        return z
    found = search.by_milp(
        None, budget.share(0.2, tuning.HEURISTIC_SECONDS * (1 + problem.size / 10)).left()
    )
    if found is not None and (z := search.exact(found, budget)):
        return z
    # With no objective and the target 1, any point refutes, and only an empty case closes.
    nothing = Problem(constant_form(ZERO, problem.size - 1), problem.rows, problem.integer)
    method = ConvexMethod(nothing, steps, case, (), Squares())
    best = branch_and_bound(method, replace(budget, keep=None, start=(), resumed=None), ONE)
    if not best.point and best.bound < EMPTY:
        budget.check()
        raise GaveUp("neither an integer point nor its absence could be shown")
    return best.point or Infeasible(best.trees[0])


def _with_bounds(problem: Problem, budget: Budget) -> tuple[tuple[Node, ...], Case] | None:
    """Steps that give each variable the bounds that it lacks; None if one has none."""
    region, steps, case = Region(problem, Case()), list[Node](), Case()
    for i in region.free:
        for sign, sides in zip((1, -1), region.sides):
            if i not in sides:
                number = len(problem.rows.inequalities) + len(case.inequalities)
                found = implied_bound(
                    sparse([(i, fmpq(sign))], problem.size), problem.rows, number, budget
                )
                if found is None:
                    return None
                steps, case = [*steps, *found.steps], case.where((found.form,))
    return tuple(steps), case


def _ray_from(z: Vector, ray: Ray, f: Matrix) -> Ray | None:
    d = primitive(ray.direction)
    image = [at_point(row, d) for row in f]
    return Ray(z, d) if (at_point(d, image), at_point(z, image)) < (ZERO, ZERO) else None


def _without_integrality(
    problem: Problem, z: Vector, budget: Budget, target: fmpq | None
) -> Answer:
    """For a nonconvex objective on an unbounded region, where no node of ours applies."""
    f, known = problem.f, Best(z, evaluate(problem.f, z), ZERO)
    found = minimise_on_rows(
        f, problem.rows, replace(budget, keep=None, start=(), resumed=None), None
    )
    whole = not isinstance(found, Infeasible) and all(
        found.point[i].q == 1 for i in problem.integer
    )
    if isinstance(found, Ray) and (ray := _ray_from(found.point if whole else z, found, f)):
        return ray
    if isinstance(found, Best):
        return found if whole else found._replace(point=z, value=known.value)
    raise Incomplete("the problem without integrality is unbounded", known)


class _Root(NamedTuple):
    """The region after the steps, a point of it, and what is asked."""

    region: Region
    steps: tuple[Node, ...]
    z: Vector
    target: fmpq | None
    lattice: Lattice | None


def _by_envelopes(root: _Root, budget: Budget) -> Best | None:
    region, problem = root.region, root.region.problem
    if (method := LinearMethod.of(problem.f, region.rows, problem.integer, budget)) is None:
        return None
    method.steps, method.z = root.steps + method.steps, root.z
    method.inherited = region.case.inequalities
    share = budget.share(tuning.LINEAR_SHARE, tuning.LINEAR_SECONDS * problem.size)
    return branch_and_bound(
        method, share if method.model.pairs else budget, root.target, root.lattice
    )


def _by_relaxation(root: _Root, budget: Budget) -> Answer:
    region, steps, z, target, lattice = root
    problem, f, squares = region.problem, region.problem.f, hessian_squares(region.problem.f)
    widths = np.diff(region.ranges[:, sorted(problem.integer)], axis=0)
    plain = (
        len(f) > tuning.CONVEX_VARIABLES
        or widths.max() > tuning.CONVEX_RANGE
        or not (problem.is_pure and problem.F[1:, 1:].any())
    )
    bounded = None if squares is not None and plain else _with_bounds(problem, budget)
    if bounded is not None:
        more, case = rounded_rows(problem, bounded[1])
        method = SemidefiniteMethod(problem, bounded[0] + more, case or Case(), z)
        return branch_and_bound(method, budget, target, lattice)
    if squares is None:
        return _without_integrality(problem, z, budget, target)
    if isinstance(ray := convex_minimum(f, problem.rows, budget), Ray):
        return Ray(z, primitive(ray.direction))
    convex = ConvexMethod(problem, steps, region.case, z, squares)
    return branch_and_bound(convex, budget, target, lattice)


def _cheap_stages(root: _Root) -> list[Stage]:
    n = root.region.problem.size - 1
    if n < tuning.LINEAR_VARIABLES or not root.region.has_rows:
        return []
    terms, linear = Terms.of(root.region.problem.f), partial(_by_envelopes, root)
    if len(terms.products) <= tuning.LINEAR_PRODUCTS * n and not terms.is_coupled:
        return [linear]

    def briefly(budget: Budget) -> Answer:
        return _by_relaxation(root, budget.share(tuning.BRIEF_SHARE, tuning.BRIEF_SECONDS * n))

    # With negative products alone, the envelopes sum to the objective's own on the box.
    submodular = max(terms.products.values()) < ZERO and not terms.is_coupled
    suits = n <= tuning.ENUMERABLE or (submodular and not root.region.long_equations)
    return [briefly, linear] if suits and root.region.problem.is_pure else []


def minimise_on_integers(
    f: Matrix, rows: Rows, integer: frozenset[int], budget: Budget, target: fmpq | None
) -> Answer:
    problem = Problem(f, rows, integer)
    steps, case = rounded_rows(problem, Case())
    if case is None:
        return Infeasible(Tree(steps))
    with one_thread():
        z = _any_point(problem, steps, case, budget)
        if isinstance(z, Infeasible):
            return z
        step = lattice_step(f, integer)
        root = _Root(
            Region(problem, case), steps, z, target, Lattice(f[0][0], step) if step else None
        )
        return in_turn(_cheap_stages(root), partial(_by_relaxation, root), budget, target)
