"""A convex model with quadratic constraints, at any size: one sparse solve, and its Lagrangian.

The solve keeps a little inside each inequality, so its point is feasible as it is. With its
multipliers the constraints move into the objective, which is then bounded as a convex QP is.
"""

from collections import defaultdict
from contextlib import suppress

import numpy as np
from flint import fmpq

from certify.checker.balls import require_ball, worst_value
from certify.checker.trees import less_constraints
from certify.model.errors import Rejected
from certify.model.numbers import ONE, ZERO, scalar
from certify.model.proofs import Tree
from certify.search.answers import EMPTY, Best, Centre
from certify.search.budget import Budget
from certify.search.convex.enclosure import Encloser, shortened
from certify.search.convex.feasible import feasible_near
from certify.search.convex.hessian import convexity
from certify.search.exact.effort import Effort
from certify.search.exact.kkt import Multipliers, Stationary
from certify.search.exact.sparse_solve import solve_near
from certify.search.numeric.floats import Array, rounded_vector
from certify.search.numeric.local_minimum import interior_minimum
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_MARGINS = 3e-9, 1e-7  # How far inside the point is sought, as a part of each row's size, in turn.
_POINT_BITS, _MULTIPLIER_BITS = 48, 28  # The bound loses only the square of the latter's error.
_INSIDE = 1e-7  # A variable that is farther than this from its bounds has no reduced cost.
_LOSS = fmpq(1, 2**25)  # The part of the value that making a flat Lagrangian curved may cost.
_EXACT_STEPS = 50_000_000  # For one exact solve, about ten seconds.


def _point(problem: Problem, x: Array) -> Best | None:
    """Return x with the linear equations mended exactly, or a ball around it."""
    z = [ONE, *rounded_vector(x[1:], _POINT_BITS)]
    for upper, i in np.argwhere(x == Region.of(problem).ends).tolist():
        z[i] = fmpq(Region.of(problem).range_of(i)[upper] or 0)
    if not (found := feasible_near(problem.rows, tuple(z), (), lambda: Effort(_EXACT_STEPS))):
        return None
    point, ball = found
    if ball is None:
        return Best(point, problem.objective.at(point), -EMPTY) if problem.contains(point) else None
    with suppress(Rejected):
        require_ball(problem.constraints, problem.integer, point, ball)
        centre = Centre(point)
        centre.ball = ball
        return Best(centre, worst_value(problem.f, point[1:], ball, False), -EMPTY)
    return None


def _multipliers(problem: Problem, x: Array, duals: Array) -> list[fmpq] | None:
    """Return exact ones, under which a variable without curvature or bounds has no slope."""
    low, high = Region.of(problem).ends
    is_inside = np.minimum(x - low, high - x) > _INSIDE * (1 + np.abs(x))
    flat = set(np.flatnonzero(~problem.is_in_product & np.isinf(high - low) & is_inside).tolist())
    guess = [t * problem.floats.unit for t in rounded_vector(duals, _MULTIPLIER_BITS)]
    rows = defaultdict[int, dict[int, fmpq]](dict)
    for k, constraint in enumerate(problem.constraints):
        for _, j, t in constraint.terms if guess[k] else ():
            if j in flat:
                rows[j][k] = t
    found = solve_near(list(rows.values()), [2 * problem.f[0][j] for j in rows], guess)
    return found and [
        t if c.is_equation else max(t, ZERO) for t, c in zip(found, problem.constraints)
    ]


def start(problem: Problem, budget: Budget, target: fmpq | None) -> Best | None:
    """Return a point and a bound. The bound is missing if the Lagrangian is not convex."""
    for margin in _MARGINS:
        x, duals = interior_minimum(
            problem.floats.own, problem.system, Region.of(problem).ends, margin, budget
        )
        if best := _point(problem, x):
            break
    else:
        return None
    if not (weights := _multipliers(problem, x, duals)):
        return best
    above, level = map(len, problem.rows)
    terms = tuple((scalar(t), k) for k, t in enumerate(weights[above + level :]) if t)
    f = less_constraints(problem.f, terms, problem.quadratics)
    if (known := convexity(f)) is None:
        return best
    linear = (weights[:above], weights[above : above + level])
    guess = Stationary(best.point, Multipliers(*[dict(enumerate(own)) for own in linear]))
    encloser, loss = (
        Encloser(f, problem.rows, problem.floats.unit, known),
        _LOSS * max(abs(best.value), ONE),
    )
    for bound, leaf in encloser.bounds(guess, loss):
        return best._replace(bound=shortened(bound), trees=(Tree((leaf,), lagrangian=terms),))
    return best
