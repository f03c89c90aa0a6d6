"""Both sides of a convex minimum from one float solution, with short numbers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from certify.checker.balls import worst_value
from certify.model import limits
from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, Matrix, Vector
from certify.model.proofs import Ball, Identity, Tree
from certify.model.quadratic import Term, evaluate
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.effort import Effort, TooLong
from certify.search.exact.kkt import Rows, Stationary
from certify.search.optimum.convex.bounds import Bounds
from certify.search.optimum.convex.dual_bound import dual_bound
from certify.search.optimum.convex.feasible import feasible_near
from certify.search.optimum.convex.hessian import Convexity, convexity
from certify.search.optimum.convex.stiffening import joined, stiffened
from certify.search.optimum.goal import Best

_SHORT_BITS, _SHORT_TOTAL = 600, 3_000_000  # of each number of an enclosure, or else of them all
_STEPS_PER_ENTRY, _STEPS = 150, 5_000_000  # for one exact solve
_LOSS = TWO**-25  # of the bound, that the products of bounds may cost
_PENALTY = TWO**10  # times their multiplier, for the squares of equations, if the unit is too much
_DIGITS = 14


def shortened(bound: fmpq) -> fmpq:
    """A decimal just below it."""
    unit = fmpq(10) ** (log2(max(abs(bound), TWO**-60)) * 3 // 10 - _DIGITS)
    return (bound / unit).floor() * unit


@dataclass
class Encloser:
    f: Matrix
    rows: Rows
    unit: fmpq  # the size of f's entries
    known: Convexity | None  # None if f is PSD as far as floats can tell, and no more is known
    hints: Sequence[Term] = ()

    @cached_property
    def entries(self) -> int:
        return sum(len(nonzeros(g)) for forms in (self.f, *self.rows) for g in forms)

    def effort(self) -> Effort:
        bits = max(_SHORT_BITS, _SHORT_TOTAL // len(self.f))
        return Effort(_STEPS + _STEPS_PER_ENTRY * self.entries, bits)

    @cached_property
    def strict(self) -> Convexity | None:
        if self.known is None or self.known.is_strict:
            return self.known
        return convexity(self.f, self.hints, strict=True)

    def point(self, guess: Stationary) -> tuple[Vector, Ball | None] | None:
        may_be_near = len(self.f) > limits.DIMENSION + 1
        effort = self.effort if may_be_near else Effort
        return feasible_near(self.rows, guess.point, guess.multipliers[0], effort, may_be_near)

    def _stiffer(self, scale: fmpq) -> Iterator[tuple[Matrix, Identity, Convexity | None]]:
        """f, and then f with terms that cost a small part of `scale`."""
        yield self.f, Identity(), self.strict
        bounds = Bounds(self.rows)
        pairs = [(low, bounds.upper[j]) for j, low in bounds.lower.items() if j in bounds.upper]
        spans = sum([(high.level - low.level) ** 2 for low, high in pairs], ONE)
        weight = TWO ** log2(_LOSS * scale / spans)
        shares = {(low.number, high.number): -weight / low.rate / high.rate for low, high in pairs}
        for penalty in (self.unit, _PENALTY * weight):
            g, more = stiffened(self.f, self.rows, shares, penalty)
            with suppress(TooLong):
                yield g, more, convexity(g, self.hints, True, self.effort())

    def bounds(self, guess: Stationary, scale: fmpq) -> Iterator[tuple[fmpq, Identity]]:
        for g, more, proof in self._stiffer(scale):
            found = None
            with suppress(TooLong):
                found = proof and dual_bound(g, self.rows, proof, guess, self.effort())
            if found:
                yield found[0], joined(found[1], more)

    def enclosure(self, guess: Stationary) -> Best | None:
        if (found := self.point(guess)) is None:
            return None
        z, ball = found
        value = worst_value(self.f, z[1:], ball, False) if ball else evaluate(self.f, z)
        for bound, leaf in self.bounds(guess, max(abs(value), ONE)):
            return Best(
                z, value, bound if bound == value else shortened(bound), (Tree((leaf,)),), ball
            )
        return None
