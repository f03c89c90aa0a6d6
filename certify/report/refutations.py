"""A refutation as a person would put it: each identity solved for what it shows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

from flint import fmpq

from certify.checker import Verified
from certify.checker.algebraic import facts_for_cases, system_for
from certify.checker.liftings import lifted
from certify.checker.nonlinear import denial, excess_of
from certify.checker.refutations import walk
from certify.checker.systems import System, quadratic_system, system_of
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Absurd, Either, Fact
from certify.model.polynomials import scaled
from certify.model.proofs import Certificate, Evidence
from certify.model.quadratic import Polynomial
from certify.model.questions import Inequality, Instance, Optimum
from certify.report.names import Letters, names_of
from certify.report.terms import nonnegative_quadratic


class Term(NamedTuple):
    """weight·base², times some facts. An empty base is 1."""

    weight: fmpq
    factors: tuple[int, ...]
    base: Polynomial


class Solved(NamedTuple):
    """Σ left·(−pivot) = Σ right + Σ multiples of equations. With no pivot, the left is 0."""

    pivot: int | None
    left: list[Term]
    right: list[Term]
    multiples: list[tuple[int, Polynomial]]
    is_nonzero: bool = False  # it shows −pivot ≥ 0, and that is known not to be zero


def system_and_denial(verified: Verified) -> tuple[System, list[Fact]]:
    """Return the facts that a certificate's cases start from."""
    certificate = verified.certificate
    question, algebraic = certificate.instance.question, certificate.evidence.algebraic
    if algebraic and isinstance(question, Nonlinear | Optimum):
        system, value = system_for(question), verified.algebraic_value or ()
        *facts, denied = facts_for_cases(system, algebraic.known or (), value, question.maximize)
        return system._replace(facts=tuple(facts)), [denied]
    if isinstance(question, Nonlinear):
        system = system_of(question)
        return system, denial(question, system, certificate.verdict, certificate.evidence.bound)
    system = quadratic_system(question.domain, nonnegative_quadratic(verified))
    return system, [Fact(system.f, ">=").negated()]


def with_its_cases(verified: Verified) -> Verified:
    """Return a result with a root, with that root's cases where `events` looks for them."""
    evidence = verified.certificate.evidence
    evidence = replace(evidence, cases=evidence.algebraic and evidence.algebraic.cases)
    return replace(verified, certificate=replace(verified.certificate, evidence=evidence))


def root_name(instance: Instance) -> str:
    return next(name for name in (f"α{k or ''}" for k in count()) if name not in instance.variables)


def added_names(instance: Instance, system: System, more: int = 0) -> list[str]:
    """Return names for the system's added variables, and for so many of a lifting."""
    letter = Letters(instance.variables or ["x"])
    own = [f"{letter('t')}{k}" for k in range(1, len(system.definitions) + 1)]
    return own + [f"{letter('y')}{k}" for k in range(1, more + 1)]


def on_the_lifting(verified: Verified, question: Nonlinear) -> Verified | None:
    """Return what a certificate's tree proves of the lifted domain, if it has a tree."""
    certificate, system = verified.certificate, system_of(question)
    instance, evidence = certificate.instance, certificate.evidence
    if not (evidence.lifting and evidence.nonnegative):
        return None
    domain, f = lifted(system, evidence.lifting)
    q = excess_of(question, f, certificate.verdict, evidence.bound)
    names = [*(instance.variables or names_of(instance))]
    names += added_names(instance, system, len(evidence.lifting.variables))
    own = Instance(Inequality(domain, q), variables=tuple(names))
    return Verified(Certificate(own, "valid", Evidence(nonnegative=evidence.nonnegative)))


def terms_of(leaf: Absurd) -> list[Term]:
    terms = [Term(weight, factors, {}) for weight, factors in leaf.products if weight]
    for factors, monomials, squares in leaf.squares:
        for weight, row in squares:
            base = Polynomial()
            for monomial, t in zip(monomials, row):
                base[monomial] = base.get(monomial, fmpq()) + t
            if base := {monomial: t for monomial, t in base.items() if t}:
                terms.append(Term(weight, factors, base))
    return terms


def _without(factors: tuple[int, ...], index: int) -> tuple[int, ...]:
    place = factors.index(index)
    return factors[:place] + factors[place + 1 :]


def _ratio(p: Polynomial, q: Polynomial) -> fmpq | None:
    if not p or p.keys() != q.keys():
        return None
    ratio = p[max(p)] / q[max(p)]
    return ratio if scaled(q, ratio) == p else None


def _over_the_pivot(leaf: Absurd, facts: Sequence[Fact], pivot: int) -> list[Term] | None:
    """Return the terms over the pivot, if each has that or the square of a nonzero multiple."""
    divided = []
    for weight, factors, base in terms_of(leaf):
        twins = [k for k in factors if facts[k].relation == "!="]
        ratio = twins and _ratio(facts[twins[0]].polynomial, facts[pivot].polynomial)
        if ratio:
            rest = _without(_without(factors, twins[0]), twins[0])
            divided.append(Term(weight * ratio**2, (*rest, pivot), base))
        elif pivot in factors:
            divided.append(Term(weight, _without(factors, pivot), base))
        else:
            return None
    return None if leaf.multiples else divided


def solved_for(leaf: Absurd, facts: Sequence[Fact], pivot: int | None) -> Solved:
    """Return the identity with the terms that have this inequality as a factor on the left."""
    if pivot is None or facts[pivot].relation in ("=", "!="):
        return Solved(None, [], terms_of(leaf), list(leaf.multiples))
    divided = _over_the_pivot(leaf, facts, pivot) if facts[pivot].relation == ">=" else None
    terms = divided or terms_of(leaf)
    left = [t._replace(factors=_without(t.factors, pivot)) for t in terms if pivot in t.factors]
    unit = 1 / left[0].weight if len(left) == 1 else ONE
    return Solved(
        pivot if left else None,
        [t._replace(weight=t.weight * unit) for t in left],
        [t._replace(weight=t.weight * unit) for t in terms if pivot not in t.factors],
        [(k, scaled(p, unit)) for k, p in leaf.multiples],
        divided is not None,
    )


class Event(NamedTuple):
    """A step of the argument. `facts` are those known then, in a list that later steps change."""

    kind: str  # "lemma", "suppose", "absurd" or "so"
    facts: Sequence[Fact]
    fact: Fact | None = None  # what is shown, or is to be
    identity: Solved | None = None


def events(verified: Verified) -> Iterator[Event]:
    """An `either` whose first case is a leaf is a lemma. Any other opens a supposition."""
    system, denied = system_and_denial(verified)
    cases, given = verified.certificate.evidence.cases or (), [*system.facts, *denied]
    supposed = set(range(len(system.facts), len(given)))  # with all that rests on these
    opened = list[tuple[int, Fact, bool]]()
    for k, (node, facts) in enumerate(walk(cases, given)):
        if isinstance(node, Either):
            opened.append((len(facts), node.fact, isinstance(cases[k + 1], Absurd)))
            if not opened[-1][2]:
                supposed.add(len(facts))
                yield Event("suppose", facts, node.fact)
            continue
        own = {index for index in node.used_facts() & supposed if index < len(facts)}
        index, fact, is_lemma = opened.pop() if opened else (0, None, False)
        if is_lemma:
            supposed = supposed | {index} if own - {index} else supposed - {index}
            yield Event("lemma", facts, fact, solved_for(node, facts, index))
            continue
        signed = [index for index in own if facts[index].relation in (">", ">=")]
        pivot = max(signed, key=lambda index: len(facts[index].polynomial), default=None)
        yield Event("absurd", facts, None, solved_for(node, facts, pivot))
        if fact is not None:
            yield Event("so", facts[:index], fact)
