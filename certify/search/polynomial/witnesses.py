"""Points of a system that the checker will accept: exact ones, or the centres of balls."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.balls import numbered, require_near, worst_value
from certify.checker.liftings import Lifted, lifted
from certify.checker.nonlinear import require_strict_facts
from certify.checker.systems import System, polynomial_of
from certify.model.errors import Rejected
from certify.model.linalg import stack
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Vector
from certify.model.polynomial_proofs import Lifting
from certify.model.polynomials import value_at, variables_in
from certify.model.proofs import Atom, Ball, Evidence
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid, simplest
from certify.search.numeric.floats import Array
from certify.search.polynomial.lifting import lifting_of
from certify.search.polynomial.sampling import Samples

_ROOT_BITS = 100  # of an irrational root at a ball's centre, beyond what a gap asks for
# How far each coordinate of a float point may move to a short fraction, relative to its size.
_ROUNDINGS = [fmpq(1, 10**digits) for digits in (1, 2, 3, 4, 6, 8, 10, 13)]


class Witness(NamedTuple):
    """A point with f there, or f's worst in its ball. A maximum's value has its sign changed."""

    value: fmpq
    y: Vector  # the question's variables; in a ball, all those of the lifting
    ball: Ball | None = None


def _approximate_root(value: fmpq, degree: int, bits: int) -> fmpq:
    bits += max(-log2(value) // degree, 0)
    return fmpq((value * TWO ** (bits * degree)).floor().root(degree), 2**bits)


class Witnesses:
    def __init__(self, question: Nonlinear, system: System, bits: int = 0) -> None:
        self.question, self.system, self.bits = question, system, _ROOT_BITS + bits
        self.sign = -1 if question.maximize else 1

    @cached_property
    def lifting(self) -> Lifting:
        return lifting_of(self.question, self.system)

    @cached_property
    def lifted(self) -> Lifted:
        return lifted(self.system, self.lifting)

    @cached_property
    def samples(self) -> Samples:
        return Samples(self.system)

    def evidence(self, witness: Witness) -> Evidence:
        n = self.system.n
        if witness.ball is None:
            return Evidence(point=Atom(ONE, witness.y))
        point, values = Atom(ONE, witness.y[:n]), witness.y[n:]
        return Evidence(point=point, ball=witness.ball, lifting=self.lifting, values=values)

    def lift(self, witness: Witness) -> Vector:
        """Return (1, y) in all the variables of the lifting."""
        if witness.ball is not None:
            return (ONE, *witness.y)
        z = list(self.system.completed(witness.y) or ())
        for q in self.lifting.variables:
            z.append(value_at(q, z))
        return tuple(z)

    def in_ball(self, y: Vector, ball: Ball) -> Witness | None:
        with suppress(Rejected):
            require_near(self.lifted.domain, Atom(ONE, y), ball)
            require_strict_facts(self.system, self.lifting, (ONE, *y), ball)
            value = worst_value(self.lifted.f, y, ball, self.question.maximize)
            return Witness(self.sign * value, y, ball)
        return None

    def _approximately(self, x: Vector) -> tuple[list[fmpq], set[int]] | None:
        """Return all the variables at x, and those of them that are only approximate."""
        z, moving = [ONE, *x], set[int]()
        for i, definition in enumerate(self.system.definitions, len(z)):
            value = definition.value_at(z)
            if value is None and (definition.kind != "root" or value_at(definition.a, z) < 0):
                return None
            if value is None:
                value = _approximate_root(value_at(definition.a, z), definition.degree, self.bits)
                moving.add(i)
            elif moving & (variables_in(definition.a) | variables_in(definition.b)):
                value = on_grid(value, self.bits - min(log2(value or ONE), 0))
                moving.add(i)
            z.append(value)
        for i, q in enumerate(self.lifting.variables, len(z)):
            z.append(value_at(q, z))
            moving.update([i] if moving & variables_in(q) else [])
        return z, moving

    def _around_roots(self, x: Vector) -> Witness | None:
        """Only the irrational roots move, with what depends on them, so x is in the domain."""
        from certify.search.numeric.cholesky import Singular, rounded_squares

        if not (found := self._approximately(x)):
            return None
        (z, moving), given = found, numbered(self.lifted.domain)
        used = [moving & variables_in(polynomial_of(c)) for c in given]
        held = [k for k, c in enumerate(given) if c.is_equation and used[k]]
        if len(held) != len(moving):
            return None
        slopes = [dict.fromkeys(sorted(moving), ZERO) for _ in held]
        for row, k in zip(slopes, held):
            for i, j, t in given[k].terms:
                for own, other in ((i, j), (j, i)):
                    row.update({own: row[own] + t * z[other]} if own in moving else {})
        J = np.array([[float(t) for t in row.values()] for row in slopes])
        if not (least := np.linalg.svd(J, compute_uv=False)[-1]):
            return None
        sigma = TWO ** (log2(dyadic(least)) - 2)
        A = stack([[ZERO] * len(moving), *[list(row.values()) for row in slopes]])
        S = A * A.transpose()
        for k in range(1, len(held) + 1):
            S[k, k] -= sigma**2
        miss = sum([abs(given[k].at(z)) for k in held], ZERO)
        with suppress(Singular):
            if miss and (squares := rounded_squares(S)) is not None:
                radius = TWO ** (log2(miss / sigma) + 2)
                ball = Ball(radius, tuple(sorted(moving)), tuple(held), sigma, squares)
                return self.in_ball(tuple(z[1:]), ball)
        return None

    def at(self, x: Vector) -> Witness | None:
        """Return the witness that x itself is in the domain, or None."""
        if (z := self.system.completed(x)) is None:
            return self._around_roots(x)
        if not self.system.contains(z):
            return None
        return Witness(self.sign * value_at(self.system.f, z), x)

    def near(self, x: Vector) -> Iterator[Witness]:
        """Yield witnesses at ever finer roundings of x, then on ways from x into the domain."""
        points = [tuple([simplest(t, error * max(abs(t), ONE)) for t in x]) for error in _ROUNDINGS]
        found = list(filter(None, map(self.at, dict.fromkeys([*points, x]))))
        yield from found
        if any(relation in (">", "!=") for _, relation in self.system.facts):
            for inside in islice(self.samples.points(np.arange(len(self.samples.values))), 3):
                for error in [*_ROUNDINGS, TWO ** (_ROOT_BITS // 2 - self.bits)]:
                    moved = tuple([t + error * (s - t) for s, t in zip(inside, points[-3])])
                    yield from filter(None, [self.at(moved)])

    def sampled(self, order: Array, most: int) -> Iterator[Witness]:
        return filter(None, map(self.at, islice(self.samples.points(order), most)))
