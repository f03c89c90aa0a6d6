"""Balls: the domain has a point near a given one, although it may not be written."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from flint import fmpq

from certify.checker.arithmetic import (
    Forms,
    constraint_sum,
    evaluate,
    image,
    require,
    scanned,
    total,
    values,
)
from certify.checker.remainders import ThinRemainder
from certify.checker.squares import require_psd
from certify.model.constraints import Constraint
from certify.model.domains import Domain, constraints, integers, quadratics
from certify.model.errors import Rejected
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Atom, Ball


class Expansion(NamedTuple):
    """A quadratic at x + u is value + slopes·u, to within curvature·max|uᵢ|²."""

    value: fmpq
    slopes: list[tuple[int, fmpq]]
    curvature: fmpq = ZERO

    def change(self, radius: fmpq) -> fmpq:
        """The most by which it differs from its value, over the ball."""
        return radius * (total([abs(t) for _, t in self.slopes]) + radius * self.curvature)


def expansion(q: Matrix, z: Vector) -> Expansion:
    slopes = [(i, 2 * t) for i, t in enumerate(values(q, z)) if i and t]
    curvature = total([abs(t) for row in q[1:] for j, t in scanned(row) if j])
    return Expansion(evaluate(q, z), slopes, curvature)


def worst_value(f: Matrix, x: Vector, ball: Ball, is_maximum: bool) -> fmpq:
    """f is at least this good anywhere in the ball."""
    found = expansion(f, (ONE, *x))
    return found.value + found.change(ball.radius) * (-1 if is_maximum else 1)


def require_root(equations: Sequence[Expansion], moving: Set[int], ball: Ball) -> None:
    """The equations have a common zero in the ball."""
    require(ball.radius > 0 and ball.sigma > 0, "a ball's radius or sigma is not positive")
    miss = total([abs(e.value) for e in equations])
    bend = 2 * total([e.curvature for e in equations]) * ball.radius**2
    require(
        miss + bend <= ball.sigma * ball.radius, "the ball is too small, or too large, for a zero"
    )
    jacobian = [[(i, t) for i, t in e.slopes if i in moving] for e in equations]
    require_psd(ThinRemainder.gram(jacobian, -(ball.sigma**2)), ball.squares)


def _expanded(constraint: Constraint, z: Vector, moving: Set[int], is_held: bool) -> Expansion:
    """In the moving variables; but a held constraint's curvature is over them all."""
    terms = constraint.terms
    slopes = image(constraint, z)
    value = sum([t * z[i] for i, t in slopes.items()], ZERO)
    bent = [abs(t) for i, j, t in terms if i and (is_held or (i in moving and j in moving))]
    return Expansion(value, [(i, 2 * t) for i, t in slopes.items() if i in moving], total(bent))


def _less_held(own: Constraint, weights: Vector, held: Sequence[Constraint]) -> Constraint:
    require(len(weights) == len(held), "a reduction needs a weight for each held constraint")
    rest = constraint_sum([(1, own), *[(-t, held[j]) for j, t in scanned(weights)]])
    return rest._replace(is_equation=own.is_equation)


def numbered(domain: Domain) -> list[Constraint]:
    """The inequalities, the equations, then the quadratic constraints."""
    if (rows := constraints(domain)) is None:
        raise Rejected("this evidence needs a domain with constraints")
    return [*as_constraints(*rows), *quadratics(domain)]


def as_constraints(inequalities: Forms, equations: Forms) -> list[Constraint]:
    return [
        Constraint(tuple([(0, i, t) for i, t in scanned(g)]), bool(is_equation))
        for is_equation, forms in enumerate((inequalities, equations))
        for g in forms
    ]


def require_near(domain: Domain, point: Atom, ball: Ball) -> None:
    require(not point.piece and not point.combination, "this domain has no generators")
    require(len(point.point) == domain.n, "a point has the wrong number of coordinates")
    require_ball(numbered(domain), integers(domain), (ONE, *point.point), ball)


def require_ball(given: Sequence[Constraint], integer: Set[int], z: Vector, ball: Ball) -> None:
    moving, held, reduced = {*ball.moving}, {*ball.held}, dict(ball.reduced)
    require(all(0 < i < len(z) for i in moving), "a moving variable is unknown")
    fixed = all(i not in moving and z[i].q == 1 for i in integer)
    require(fixed, "an integer variable moves, or is fractional")
    require(all(0 <= k < len(given) for k in (*held, *reduced)), "a constraint is unknown")
    require(
        len(reduced) == len(ball.reduced) and not held & {*reduced}, "a constraint is named twice"
    )
    solved = [given[k] for k in ball.held]
    require_root([_expanded(c, z, moving, True) for c in solved], moving, ball)
    for k, c in enumerate(given):
        if k not in held:
            own = _less_held(c, reduced[k], solved) if k in reduced else c
            found = _expanded(own, z, moving, False)
            is_met = found.value >= found.change(ball.radius)
            require(
                is_met and not (c.is_equation and found.value), "a constraint may fail in the ball"
            )
