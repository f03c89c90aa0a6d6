"""Balls: the domain has a point near a given one, although it may not be written."""

from collections.abc import Sequence, Set
from typing import NamedTuple

from flint import fmpq

from certify.checker.arithmetic import combination, evaluate, require, scanned, total, values
from certify.checker.remainders import ThinRemainder
from certify.checker.squares import require_psd
from certify.model.domains import Domain, constraints, integers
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


def require_near(domain: Domain, point: Atom, ball: Ball) -> None:
    if (rows := constraints(domain)) is None or point.piece or point.combination:
        raise Rejected("a ball needs a domain with constraints")
    forms, z, moving, held = [*rows[0], *rows[1]], (ONE, *point.point), {*ball.moving}, {*ball.held}
    require(len(z) == domain.n + 1, "a point has the wrong number of coordinates")
    require(all(0 < i < len(z) for i in moving), "a moving variable is unknown")
    fixed = all(i not in moving and z[i].q == 1 for i in integers(domain))
    require(fixed, "an integer variable moves, or is fractional")
    reduced = dict(ball.reduced)
    require(all(0 <= k < len(forms) for k in (*held, *reduced)), "a constraint is unknown")
    require(
        len(reduced) == len(ball.reduced) and not held & {*reduced}, "a constraint is named twice"
    )
    for k, weights in reduced.items():
        require(
            len(weights) == len(ball.held), "a reduction needs a weight for each held constraint"
        )
        used = scanned(weights)
        terms = [forms[k], *[forms[ball.held[j]] for j, _ in used]]
        forms[k] = combination([ONE, *[-t for _, t in used]], terms, len(z))
    found = [
        Expansion(value, [(i, t) for i, t in scanned(g) if i in moving])
        for g, value in zip(forms, values(forms, z))
    ]
    require_root([found[k] for k in ball.held], moving, ball)
    for k, g in enumerate(found):
        if k not in held and k < len(rows[0]):
            require(g.value >= g.change(ball.radius), "an inequality may fail in the ball")
        elif k not in held:
            require(not g.value and not g.slopes, "an equation may fail in the ball")
