"""PSD + RLT on the whole of a domain, whatever its shape."""

from dataclasses import replace

from flint import fmpq

from certify.model.proofs import Tree
from certify.search.answers import Answer, Infeasible
from certify.search.budget import Budget
from certify.search.convex.minimum import Farkas
from certify.search.geometry.from_domain import LOW
from certify.search.optimum.presolve.affine_hull import affine_hull, bounding_weights, polytope
from certify.search.optimum.problem import Problem
from certify.search.optimum.relaxations.convex_answers import convex_on_hull
from certify.search.optimum.relaxations.homogenised import minimise_unbounded
from certify.search.optimum.relaxations.shapes import method_for, minimise_on_shape
from certify.search.optimum.tree.method import Method


def start(problem: Problem, budget: Budget, target: fmpq | None) -> Method | Answer:
    """For a problem with no integers."""
    f, shape = problem.f, problem.shape
    if shape is None:
        hull = affine_hull(problem.rows, len(f), budget)
        if isinstance(hull, Farkas):
            return Infeasible(Tree((hull.identity,)))
        if answer := convex_on_hull(hull, f, budget):
            return answer
        if (weights := bounding_weights(hull, budget)) is None:
            return minimise_unbounded(hull, f, budget, target)
        shape = polytope(replace(hull, header=hull.header._replace(bounded=weights)))
    return (
        minimise_on_shape(shape, f, budget, target)
        if shape.dimension <= LOW
        else method_for(shape, f)
    )
