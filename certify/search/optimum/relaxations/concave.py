"""Bounds in a basis whose new variables are the objective's few concave directions."""

from functools import partial

from certify.model.numbers import Vector
from certify.model.proofs import Identity, Lemma
from certify.search.budget import Budget
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.relaxations import shift
from certify.search.optimum.relaxations.linearised import Request, Setup
from certify.search.optimum.relaxations.node import LinearisedMethod
from certify.search.optimum.tree.region_method import Tools


def _set_up(diagonal: Vector, request: Request, budget: Budget) -> Setup | None:
    """No renewal can do better than the first lemma."""
    if isinstance(request.above, Lemma):
        return shift.set_up(request, budget)
    return None if request.above else shift.below(request, Identity(), diagonal, Identity(), budget)


def method(reduced: Reduced, tools: Tools) -> LinearisedMethod | None:
    """If the basis leaves products, which are then convex."""
    return (
        LinearisedMethod(reduced, tools, partial(_set_up, reduced.diagonal))
        if reduced.problem.products
        else None
    )
