"""The parts of a certificate that are about polynomials of any degree."""

from typing import NamedTuple

from flint import fmpq

from certify.model.quadratic import Polynomial

Monomial = tuple[int, ...]  # its variables in order, numbered from 1, each as often as its power


class Fact(NamedTuple):
    """The polynomial is >=, >, = or != zero."""

    polynomial: Polynomial
    relation: str

    def negated(self) -> "Fact":
        if self.relation in ("=", "!="):
            return Fact(self.polynomial, "!=" if self.relation == "=" else "=")
        opposite = {monomial: -t for monomial, t in self.polynomial.items()}
        return Fact(opposite, ">" if self.relation == ">=" else ">=")

    def holds_at(self, value: fmpq) -> bool:
        """Whether it holds where the polynomial has this value."""
        if not value:
            return self.relation in (">=", "=")
        return self.relation == "!=" or (self.relation != "=" and value > 0)


class Either(NamedTuple):
    """Two cases follow: one in which the fact fails, and then one in which it holds."""

    fact: Fact


class SumOfSquares(NamedTuple):
    """The product of some facts, times Σ weight·(coefficients·monomials)²."""

    factors: tuple[int, ...]
    monomials: tuple[Monomial, ...]
    terms: tuple[tuple[fmpq, tuple[int, ...]], ...]  # trailing zeros may be left out


class Absurd(NamedTuple):
    """A leaf. Its terms are nonnegative and one is positive, and yet they sum to zero."""

    products: tuple[tuple[fmpq, tuple[int, ...]], ...] = ()  # a weight, and facts
    squares: tuple[SumOfSquares, ...] = ()
    multiples: tuple[tuple[int, Polynomial], ...] = ()  # an equation, and what multiplies it

    def used_facts(self) -> frozenset[int]:
        factors = [own for _, own in self.products] + [squares.factors for squares in self.squares]
        return frozenset([k for own in factors for k in own] + [k for k, _ in self.multiples])


Case = Either | Absurd


class Lifting(NamedTuple):
    """A system of polynomials as quadratics in more variables."""

    variables: tuple[Polynomial, ...]  # each a quadratic in those before it
    facts: tuple[Polynomial, ...]  # a quadratic for each fact of the system
    objective: Polynomial
