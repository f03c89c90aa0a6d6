"""Tangents of second-order cones. McCormick's planes do not see that x·y ≥ z² is convex."""

from collections.abc import Iterator

import numpy as np

from certify.model.linalg import at_point
from certify.search.exact.diophantine import to_bits
from certify.search.numeric.floats import Array, rounded_vector
from certify.search.optimum.columns import Row
from certify.search.optimum.cuts.separation import Separation
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.cones import Convex, as_convex, tangent_steps
from certify.search.optimum.settings import PRICES
from certify.search.optimum.trail import Proved

_LONGEST = 200  # The terms of a cone whose tangents are still quick to prove.
_OUTSIDE = 1e-3  # A point gets a tangent if it misses the cone by this part of its norm.
_INSIDE = 1e-5  # The tangent's direction lies this far inside the cone, so that its proof has room.
_BITS = 24


def _cones(problem: Problem) -> list[tuple[int, Convex]]:
    if _cones not in problem.reductions:
        short = ((k, c) for k, c in enumerate(problem.quadratics) if len(c.terms) <= _LONGEST)
        found = ((k, as_convex(problem, c)) for k, c in short if not c.is_equation)
        problem.reductions[_cones] = [(k, cone) for k, cone in found if cone and cone.axis]
    cones: list[tuple[int, Convex]] = problem.reductions[_cones]
    return cones


def _tangent(node: NodeState, number: int, cone: Convex, x: Array) -> Row | None:
    """Record the tangent at the point of the cone that is nearest to x, if x is outside."""
    first, *others = cone.forms @ x[cone.support]
    if not first < (1 - _OUTSIDE) * (norm := float(np.linalg.norm(others))) or not norm:
        return None
    node.budget.spend(4 * PRICES.exact_solve + PRICES.exact_term * len(cone.support) ** 2)
    inside = np.linalg.pinv(cone.forms) @ np.append(1 + _INSIDE, np.divide(others, norm))
    a = tuple(rounded_vector(inside, _BITS))
    g = tuple(at_point(tuple(row), a) for row in cone.exact)
    room, position = to_bits(_INSIDE * norm / 100, 1), node.box.length
    if not (made := tangent_steps(cone, number, a, g, room, len(x), position)):
        return None
    node.record(Proved(made[0], frozenset(), (made[1],)))
    return node.columns.linear_row(made[1], position)


def separate(view: Separation) -> Iterator[Row]:
    for number, cone in _cones(view.node.problem):
        if row := _tangent(view.node, number, cone, view.solution.x):
            yield row
