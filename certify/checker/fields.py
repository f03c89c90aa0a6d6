"""The field of a certificate's root. A sign is read off the root's interval, with no search."""

from collections.abc import Sequence
from math import gcd

from flint import fmpq, fmpq_poly, fmpz_poly

from certify.checker.arithmetic import require
from certify.model import limits
from certify.model.algebraic import Number, Root
from certify.model.meter import spend
from certify.model.numbers import ZERO
from certify.model.polynomial_proofs import Fact
from certify.model.quadratic import Polynomial

_FACTORING = 2000  # work, for each unit of the degree's square


def _bits(q: fmpq_poly) -> int:
    return int(q.numer().height_bits() + q.denom().bit_length())


class Field:
    def __init__(self, root: Root) -> None:
        """Raises Rejected unless the polynomial is irreducible, with one zero in the interval."""
        coefficients, self.low, self.high = self.root = root
        self.degree = len(coefficients) - 1
        limits.limit(self.degree, limits.ROOT_DEGREE, "units in a root's degree")
        sizes = [t.height_bits() for t in (*map(fmpq, coefficients), self.low, self.high)]
        limits.limit(max(sizes), limits.ROOT_BITS, "bits in a root's numbers")
        require(self.degree > 0 and coefficients[-1], "a root's polynomial has no leading term")
        require(gcd(*coefficients) == 1, "a root's polynomial has a common factor")
        spend(0, 0, _FACTORING * self.degree**2)
        self.p, reach = fmpq_poly(list(coefficients)), max(abs(self.low), abs(self.high))
        # Within the interval, each power of α is at most this far from its value at the low end.
        self.moves = [
            (self.high - self.low) * k * reach ** max(k - 1, 0) for k in range(self.degree)
        ]
        self.bits = self.degree * max(sizes[-2:])
        changes = self.low < self.high and self.p(self.low) * self.p(self.high) < 0
        require(changes, "the polynomial does not change its sign in the interval")
        require(self.sign(self.p.derivative()), "the interval may hold several roots")
        factors = fmpz_poly(list(coefficients)).factor()[1]
        require([power for _, power in factors] == [1], "a root's polynomial is reducible")

    def number(self, given: Number) -> fmpq_poly:
        require(len(given) <= self.degree + 1, "an algebraic number has too many coefficients")
        spend(len(given) * self.degree, sum(t.height_bits() for t in given))
        return fmpq_poly(list(given)) % self.p

    def times(self, a: fmpq_poly, b: fmpq_poly) -> fmpq_poly:
        bits = _bits(a) + _bits(b)
        limits.limit(bits * 3 // 10, limits.CERTIFICATE_DIGITS, "digits in a coefficient")
        spend(4 * self.degree, bits + self.degree * _bits(self.p), 10)
        return a * b % self.p

    def plus(self, a: fmpq_poly, b: fmpq_poly) -> fmpq_poly:
        spend(2 * self.degree, _bits(a) + _bits(b), 4)
        return a + b

    def sign(self, q: fmpq_poly) -> int | None:
        """Return the sign of a reduced polynomial at α, or None if the interval is too wide."""
        if q.is_zero():
            return 0
        spend(4 * self.degree, _bits(q) + self.bits)
        value = q(self.low)
        error = sum([abs(t) * move for t, move in zip(q.coeffs(), self.moves)], ZERO)
        return None if abs(value) <= error else 1 if value > 0 else -1

    def holds(self, q: fmpq_poly, relation: str) -> bool:
        sign = self.sign(q)
        return sign is not None and Fact({}, relation).holds_at(fmpq(sign))

    def value_at(self, p: Polynomial, z: Sequence[fmpq_poly]) -> fmpq_poly:
        total = fmpq_poly()
        for monomial, t in p.items():
            term = fmpq_poly([t])
            for i in monomial:
                term = self.times(term, z[i])
            total = self.plus(total, term)
        return total
