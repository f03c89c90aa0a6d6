"""Refutations as terms of the Coq checker: a certificate's own, and those that tie its parts."""

from collections import Counter
from collections.abc import Iterator, Sequence

from flint import fmpq

from certify.export.literals import rational
from certify.export.terms import balanced, evidence_term
from certify.export.trees import Definitions
from certify.model.numbers import ONE, ZERO
from certify.model.polynomial_proofs import Absurd, Case, Either, Fact, Lifting
from certify.model.polynomials import add_to, constant, minus, scaled, times, variable
from certify.model.quadratic import Polynomial

RELATIONS = {">=": "AtLeast", ">": "Above", "=": "Equal", "!=": "Unequal"}


def _product(weight: fmpq, factors: Sequence[int]) -> str:
    parts = [f"(Weight {rational(weight)})"]
    for k, count in Counter(factors).items():
        parts += [f"(Twice {k})"] * (count // 2) + [f"(Given {k})"] * (count % 2)
    return balanced("Scaled", parts)


def leaf_term(leaf: Absurd, numbers: Sequence[int] | None = None) -> str:
    """`numbers` has Coq's number for each fact, if that differs."""

    def moved(factors: Sequence[int]) -> Sequence[int]:
        return factors if numbers is None else [numbers[k] for k in factors]

    parts = [_product(weight, moved(factors)) for weight, factors in leaf.products]
    for factors, monomials, terms in leaf.squares:
        squares = []
        for weight, row in terms:
            base = Polynomial()
            for monomial, t in zip(monomials, row):
                add_to(base, {monomial: fmpq(t)})
            squares.append(f"(Scaled (Weight {rational(weight)}) (Squared {evidence_term(base)}))")
        if squares:
            parts.append(f"(Scaled {_product(ONE, moved(factors))} {balanced('Sum', squares)})")
    parts += [f"(OfEquation {moved([k])[0]} {evidence_term(p)})" for k, p in leaf.multiples]
    return f"(Absurd {balanced('Sum', parts)})"


def refutation_term(cases: Sequence[Case], numbers: Sequence[int], hidden: Definitions) -> str:
    """From the last node back, so that each `either` finds its two cases ready."""
    ready = list[str]()
    for node in reversed(cases):
        if isinstance(node, Either):
            fact = f"({RELATIONS[node.fact.relation]}, {evidence_term(node.fact.polynomial)})"
            ready.append(hidden.name("refutation", f"Either {fact} {ready.pop()} {ready.pop()}"))
        else:
            ready.append(hidden.name("refutation", leaf_term(node, numbers)))
    return ready[0]


def by_its_terms(fact: Fact, denial: int) -> Absurd:
    """Refute the denial of a fact in t whose terms all have its sign. Fact 0 is t ≥ 0."""
    p, relation = fact
    if relation == "=":
        return Absurd(((ONE, (denial, denial)),))
    side = -ONE if relation == "!=" and p.get((), ZERO) < 0 else ONE
    terms = tuple([(side * t, (0,) * len(power)) for power, t in p.items()])
    if relation == "!=":
        return Absurd(terms, (), ((denial, constant(-side)),))
    return Absurd((*terms, (ONE, (denial,))))


def by_the_same(fact: Fact, known: int, denial: int, rest: dict[int, Polynomial]) -> Absurd:
    """Refute the denial of a closed fact that is a known one plus these multiples of equations."""
    p, relation = fact
    if relation != "=":
        return Absurd(((ONE, (known,)), (ONE, (denial,))), (), tuple(rest.items()))
    multiples = [(known, constant(ONE)), *rest.items()]
    own = tuple([(k, scaled(times(p, q), -ONE)) for k, q in multiples])
    return Absurd(((ONE, (denial, denial)),), (), own)


def by_a_ceiling(
    fact: Fact, side: fmpq, least: fmpq, ceiling: int, denial: int, rest: dict[int, Polynomial]
) -> Absurd:
    """Refute the denial of a fact p, given side·q ≥ least, where p is q plus these multiples."""
    products = ((ONE, (ceiling,)), (max(least, ZERO), ()))
    multiples = tuple([(k, scaled(q, side)) for k, q in rest.items()])
    if fact.relation == "!=":
        return Absurd(products, (), (*multiples, (denial, constant(-side))))
    return Absurd((*products, (ONE, (denial,))), (), multiples)


def cofactors(q: Polynomial, lifting: Lifting, size: int) -> Iterator[tuple[int, Polynomial]]:
    """Yield the multiplier of each lifted variable's definition that takes q to its source."""
    rest = scaled(q, ONE)
    for place in reversed(range(len(lifting.variables))):
        index, total = size + 1 + place, Polynomial()
        equation = minus(lifting.variables[place], variable(index))
        while factor := {m[:-1]: t for m, t in rest.items() if m[-1:] == (index,)}:
            add_to(rest, times(factor, equation))
            add_to(total, factor)
        if total:
            yield place, total
