"""Both sides of a convex minimum from one float solution, with short numbers."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from flint import fmpq

from certify.checker.balls import worst_value
from certify.model.linalg import at_point, nonzeros
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Ball, Identity, Tree
from certify.model.quadratic import Term, evaluate
from certify.search.answers import Best
from certify.search.convex.bounds import Bounds
from certify.search.convex.dual_bound import dual_bound
from certify.search.convex.feasible import feasible_near
from certify.search.convex.hessian import Convexity, convexity
from certify.search.convex.stiffening import joined, stiffened
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.effort import Effort, TooLong
from certify.search.exact.kkt import Multipliers, Rows, Stationary
from certify.search.numeric.quadratic_program import row_factors

_SHORT_BITS, _SHORT_TOTAL = 600, 3_000_000  # of each number of an enclosure, or else of them all
_STEPS_PER_ENTRY, _STEPS = 150, 5_000_000  # for one exact solve
_LOSS = TWO**-25  # of the bound, that stiffening may cost
_PENALTY = TWO**10  # times their multiplier, for the squares of equations, if the unit is too much
_DIGITS = 14


def shortened(bound: fmpq) -> fmpq:
    """A decimal just below it."""
    unit = fmpq(10) ** (log2(max(abs(bound), TWO**-60)) * 3 // 10 - _DIGITS)
    return (bound / unit).floor() * unit


@dataclass
class Encloser:
    """Rounds a float solution to a point and a bound that can be checked."""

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
        return feasible_near(self.rows, guess.point, guess.multipliers[0], self.effort)

    def _bound(
        self, f: Matrix, proof: Convexity | None, guess: Stationary
    ) -> tuple[fmpq, Identity] | None:
        try:
            return proof and dual_bound(f, self.rows, proof, guess, self.effort())
        except TooLong:
            return None

    def bounds(self, guess: Stationary, loss: fmpq) -> Iterator[tuple[fmpq, Identity]]:
        """From f as it is, and then with stiffening terms that cost about `loss`."""
        if found := self._bound(self.f, self.strict, guess):
            yield found
        bounds, (z, (above, level)) = Bounds(self.rows), guess
        pairs = [(low, bounds.upper[j]) for j, low in bounds.lower.items() if j in bounds.upper]
        spans = sum([(high.level - low.level) ** 2 for low, high in pairs], ONE)
        weight = TWO ** log2(loss / spans)
        shares = {(low.number, high.number): -weight / low.rate / high.rate for low, high in pairs}
        equations = self.rows.equations
        misses = sum(
            [(at_point(h, z) * k) ** 2 for h, k in zip(equations, row_factors(equations))], ZERO
        )
        most = TWO ** log2(loss / misses) if misses else self.unit
        for penalty in sorted({min(t, most) for t in (self.unit, _PENALTY * weight)}, reverse=True):
            g, more = stiffened(self.f, self.rows, shares, penalty)
            # The multipliers take up the slope that an equation's square has at z.
            moved = level | {
                k: level[k] - 2 * sum([t * z[j] for j, t in nonzeros(form)], ZERO)
                for k, form in more.multiples
            }
            with suppress(TooLong):
                proof = convexity(g, self.hints, True, self.effort())
                if found := self._bound(g, proof, Stationary(z, Multipliers(above, moved))):
                    yield found[0], joined(found[1], more)

    def enclosure(self, guess: Stationary) -> Best | None:
        if (found := self.point(guess)) is None:
            return None
        z, ball = found
        value = worst_value(self.f, z[1:], ball, False) if ball else evaluate(self.f, z)
        for bound, leaf in self.bounds(guess, _LOSS * max(abs(value), ONE)):
            return Best(
                z, value, bound if bound == value else shortened(bound), (Tree((leaf,)),), ball
            )
        return None
