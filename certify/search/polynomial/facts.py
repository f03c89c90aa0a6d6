"""The facts of a case as flint polynomials, and the nodes that add to them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from certify.model.linalg import content
from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Absurd, Case, Either, Fact, Monomial, SumOfSquares
from certify.model.quadratic import Polynomial

Exponents = tuple[int, ...]
Poly = fmpq_mpoly


def ring(size: int) -> fmpq_mpoly_ctx:
    """Return the polynomials in so many variables, in lexicographic order."""
    return fmpq_mpoly_ctx.get(("z", size), "lex")


def terms_of(p: Poly) -> dict[Exponents, fmpq]:
    return {tuple(map(int, exponents)): t for exponents, t in zip(p.monoms(), p.coeffs())}


def variables_of(p: Poly) -> set[int]:
    return {i for i, power in enumerate(p.degrees()) if power > 0}


def primitive(p: Poly) -> Poly:
    """Return the positive multiple of p whose coefficients are coprime integers."""
    return p / content(p.coeffs()) if p else p


def monomial_of(exponents: Iterable[int]) -> Monomial:
    return tuple([i for i, power in enumerate(exponents, 1) for _ in range(power)])


def from_flint(p: Poly) -> Polynomial:
    return {monomial_of(exponents): t for exponents, t in zip(p.monoms(), p.coeffs())}


def to_flint(p: Polynomial, size: int) -> Poly:
    terms = {}
    for monomial, t in p.items():
        exponents = [0] * size
        for i in monomial:
            exponents[i - 1] += 1
        terms[tuple(exponents)] = t
    return ring(size).from_dict(terms)


class Term(NamedTuple):
    """weight·base², times the facts with these numbers."""

    weight: fmpq
    factors: tuple[int, ...]
    base: Poly | None = None


def _sum_of_squares(factors: tuple[int, ...], bases: Sequence[tuple[fmpq, Poly]]) -> SumOfSquares:
    rows = [(weight, from_flint(base)) for weight, base in bases]
    monomials = sorted({m for _, row in rows for m in row}, key=lambda m: (-len(m), m))
    terms = []
    for weight, row in rows:
        form = [int(row[m].p) if m in row else 0 for m in monomials]
        while not form[-1]:
            form.pop()
        terms.append((weight, tuple(form)))
    return SumOfSquares(factors, tuple(monomials), tuple(terms))


def absurd(terms: Iterable[Term], multiples: Mapping[int, Poly]) -> Absurd:
    """Return the leaf with these terms, of which like ones are added up."""
    products = dict[tuple[int, ...], fmpq]()
    squares = dict[tuple[int, ...], dict[str, tuple[fmpq, Poly]]]()
    for weight, listed, base in terms:
        factors = tuple(sorted(listed))
        if base is None or base.is_constant():
            share = weight if base is None else weight * sum(base.coeffs(), fmpq()) ** 2
            products[factors] = products.get(factors, fmpq()) + share
            continue
        unit = content(base.coeffs()) * (1 if base.leading_coefficient() > 0 else -1)
        own, key = squares.setdefault(factors, {}), (base / unit).str()
        own[key] = own.get(key, (fmpq(),))[0] + weight * unit**2, base / unit
    return Absurd(
        tuple([(weight, factors) for factors, weight in sorted(products.items()) if weight]),
        tuple([_sum_of_squares(k, list(own.values())) for k, own in sorted(squares.items())]),
        tuple([(k, from_flint(p)) for k, p in sorted(multiples.items()) if p]),
    )


class Known(NamedTuple):
    polynomial: Poly
    relation: str


class Facts:
    """What is known in a case, numbered as the checker numbers it, and the lemmas so far.

    The search works with the `active` facts alone. One that a simpler fact has replaced is not.
    """

    def __init__(
        self, known: Iterable[Known], active: Iterable[int], implied: Iterable[int] = ()
    ) -> None:
        self.known, self.active = list(known), list(active)
        self.implied = set(implied)  # these add nothing to the others, but that they are not zero
        self.nodes: list[Case] = []

    def __getitem__(self, index: int) -> Known:
        return self.known[index]

    def __len__(self) -> int:
        return len(self.known)

    def assuming(self, *more: Known) -> "Facts":
        """Return the facts of a case below this one, which has no lemmas yet."""
        count = len(self.known)
        return Facts(
            [*self.known, *more], [*self.active, *range(count, count + len(more))], self.implied
        )

    def add(self, fact: Known, refutation: Sequence[Case]) -> int:
        """Add a fact with a refutation of its negation, and return the number that both have."""
        self.nodes += [Either(Fact(from_flint(fact.polynomial), fact.relation)), *refutation]
        self.active.append(len(self.known))
        self.known.append(fact)
        return len(self.known) - 1

    def product(self, factors: Iterable[int]) -> Poly:
        total = self.known[0].polynomial.context().constant(ONE)
        for index in factors:
            total *= self.known[index].polynomial
        return total


def negated(fact: Known) -> Known:
    if fact.relation in ("=", "!="):
        return Known(fact.polynomial, "!=" if fact.relation == "=" else "=")
    return Known(-fact.polynomial, ">" if fact.relation == ">=" else ">=")
