"""Refutations: cases and polynomial identities which show that some facts have no point."""

from collections import Counter
from collections.abc import Iterator, Sequence

from flint import fmpq, fmpq_mat

from certify.checker.arithmetic import require
from certify.model import limits
from certify.model.meter import height, spend
from certify.model.numbers import ZERO
from certify.model.polynomial_proofs import Absurd, Case, Either, Fact, SumOfSquares
from certify.model.polynomials import add_to, product, times
from certify.model.quadratic import Polynomial

RELATIONS = (">=", ">", "=", "!=")


def _require_variables(monomials: Sequence[tuple[int, ...]] | Polynomial, size: int) -> None:
    spend(0, 0, len(monomials) + sum(map(len, monomials)))
    require(all(0 < i <= size for m in monomials for i in m), "a monomial has an unknown variable")


def _fact(facts: Sequence[Fact], index: int) -> Fact:
    require(0 <= index < len(facts), "a term names a fact that does not exist")
    return facts[index]


def _product(facts: Sequence[Fact], factors: Sequence[int]) -> Polynomial:
    """Return the product of these facts, which must be known not to be negative."""
    for index, count in Counter(factors).items():
        is_signed = _fact(facts, index).relation != "!="
        require(is_signed or count % 2 == 0, "a factor is not known to have a sign")
    return product([facts[index].polynomial for index in factors])


def expanded(squares: SumOfSquares) -> Polynomial:
    """Return Σ weight·square without the factors, by way of its Gram matrix."""
    monomials, terms, size = squares.monomials, squares.terms, len(squares.monomials)
    require(all(weight > 0 for weight, _ in terms), "a square's weight is not positive")
    require(all(len(row) <= size for _, row in terms), "a square has too many coefficients")
    order = 2 * max(map(len, monomials), default=0)
    limits.limit(order, limits.DEGREE, "units in a degree")
    spend(0, 0, 4 * len(terms) * size + (8 + order // 2) * size**2)
    bits = height([[weight for weight, _ in terms]]) + 2 * height(row for _, row in terms)
    spend(size**2 * (2 + len(terms) // 16) + 2 * len(terms) * size, bits)
    rows = [[*row, *[0] * (size - len(row))] for _, row in terms]
    weighted = [weight * t for (weight, _), row in zip(terms, rows) for t in row]
    plain = fmpq_mat(len(rows), size, [t for row in rows for t in row])
    gram, total = plain.transpose() * fmpq_mat(len(rows), size, weighted), Polynomial()
    for i, row in enumerate(gram.tolist()):
        for j, t in enumerate(row[: i + 1]):
            if t:
                monomial = tuple(sorted(monomials[i] + monomials[j]))
                total[monomial] = total.get(monomial, ZERO) + (t if i == j else 2 * t)
    return {monomial: t for monomial, t in total.items() if t}


def is_positive(weight: fmpq, factors: Sequence[int], facts: Sequence[Fact]) -> bool:
    """Whether a product that is not negative is known not to be zero either."""
    return weight > 0 and all(facts[index].relation in (">", "!=") for index in factors)


def require_absurd(leaf: Absurd, facts: Sequence[Fact], size: int) -> None:
    total = Polynomial()
    for weight, factors in leaf.products:
        require(weight >= 0, "a product's weight is negative")
        add_to(total, _product(facts, factors), weight)
    for squares in leaf.squares:
        _require_variables(squares.monomials, size)
        add_to(total, times(_product(facts, squares.factors), expanded(squares)))
    for index, multiplier in leaf.multiples:
        require(_fact(facts, index).relation == "=", "a multiple is not of an equation")
        _require_variables(multiplier, size)
        add_to(total, times(facts[index].polynomial, multiplier))
    require(not total, "the terms of an identity do not sum to zero")
    require(
        any(is_positive(weight, factors, facts) for weight, factors in leaf.products),
        "no term of an identity is known to be positive",
    )


def walk(cases: Sequence[Case], given: Sequence[Fact]) -> Iterator[tuple[Case, list[Fact]]]:
    """Yield each node with the facts of its case, in a list that the next node changes."""
    facts, pending = list(given), list[tuple[int, Fact]]()
    is_open = True
    for node in cases:
        require(is_open, "there are nodes after the last case")
        yield node, facts
        if isinstance(node, Either):
            require(node.fact.relation in RELATIONS, "a fact has an unknown relation")
            pending.append((len(facts), node.fact))
            facts.append(node.fact.negated())
        elif pending:
            count, fact = pending.pop()
            facts[count:] = [fact]
        else:
            is_open = False
    require(not is_open, "a case has no proof")


def require_refuted(cases: Sequence[Case], given: Sequence[Fact], size: int) -> None:
    """Raises Rejected unless the cases show that no point in `size` variables meets the facts."""
    for node, facts in walk(cases, given):
        if isinstance(node, Either):
            _require_variables(node.fact.polynomial, size)
        else:
            require_absurd(node, facts, size)
