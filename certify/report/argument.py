"""The lemmas and identities of a refutation, as mathematics."""

import re
from collections.abc import Sequence
from itertools import groupby

from certify.checker import Verified
from certify.checker.systems import Definition
from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Fact
from certify.model.polynomials import scaled, variables_in
from certify.model.quadratic import Polynomial
from certify.report.cases import EQUALS, MOST_CASES, MOST_TERMS
from certify.report.document import Document, Math, sign, symbol
from certify.report.formulas import (
    Notation,
    bracketed,
    compact,
    joined,
    product_of,
    sum_of,
)
from certify.report.formulas import Term as Summand
from certify.report.refutations import (
    Event,
    Solved,
    Term,
    added_names,
    events,
    root_name,
    system_and_denial,
)
from certify.report.statement import relation_sign

_MOST_SPELT = 4  # terms of a fact that is spelt out as a factor; a longer one gets a name
_MOST_MONOMIALS = 600  # in one identity that is printed
_TERMS = (
    "Each term is a product of squares and of factors that are known not to be negative, or is a "
    "multiple of an equation."
)


def _to_the(base: Math, exponent: int) -> Math:
    return (
        base if exponent == 1 else Math(f"{base.text}^{exponent}", f"{base.latex}^{{{exponent}}}")
    )


def _is_termwise(solved: Solved, facts: Sequence[Fact]) -> bool:
    """Whether the identity only lists the monomials of its left side."""
    parts = [p for t in solved.right for p in (t.base, *[facts[k].polynomial for k in t.factors])]
    return solved.left == [Term(ONE, (), {})] and all(len(p) <= 1 for p in parts)


class Argument:
    """The lemmas and identities of a refutation."""

    def __init__(self, verified: Verified, write: Notation, out: Document) -> None:
        self.verified, self.write, self.out = verified, write, out
        self.system, self.denied = system_and_denial(verified)
        lifting = verified.certificate.evidence.lifting
        names = added_names(
            verified.certificate.instance, self.system, len(lifting.variables) if lifting else 0
        )
        names.append(root_name(verified.certificate.instance))
        self.symbols = [*write.symbols, *map(symbol, names)]
        self.named: list[tuple[Polynomial, Math]] = []
        self.is_supposing = False  # a long fact then reads better as g < 0
        self.introduced = set[int]()  # the added variables that the reader has been told of

    def polynomial(self, p: Polynomial) -> list[Math]:
        self.introduce({i for monomial in p for i in monomial})
        terms: list[Summand] = []
        for monomial in sorted(p, key=lambda m: (-len(m), m)):
            powers = [
                [_to_the(self.symbols[i - 1], len(list(own)))] for i, own in groupby(monomial)
            ]
            terms.append((p[monomial], product_of(*powers)))
        first = (
            next((k for k, (t, _) in enumerate(terms) if t > 0), 0)
            if len(terms) <= _MOST_SPELT
            else 0
        )
        return sum_of([*terms[first : first + 1], *terms[:first], *terms[first + 1 :]])

    def _definition(self, definition: Definition) -> list[Math]:
        a, b = (joined(self.polynomial(p)) for p in (definition.a, definition.b))
        if definition.kind == "quotient":
            return [Math(f"({a.text})/({b.text})", rf"\frac{{{a.latex}}}{{{b.latex}}}")]
        if definition.kind != "root":
            return [
                Math(
                    f"{definition.kind}({a.text}, {b.text})",
                    rf"\{definition.kind}({a.latex}, {b.latex})",
                )
            ]
        if definition.degree == 2:
            return [Math(f"sqrt({a.text})", rf"\sqrt{{{a.latex}}}")]
        return [
            Math(f"({a.text})^(1/{definition.degree})", rf"\sqrt[{definition.degree}]{{{a.latex}}}")
        ]

    def introduce(self, variables: set[int]) -> None:
        """Say what each added variable stands for, before its first use."""
        system, lines = self.system, []
        new = sorted(i for i in variables - self.introduced if system.n < i <= system.size)
        self.introduced.update(new)
        for i in new:
            definition = self._definition(system.definitions[i - system.n - 1])
            lines.append([self.symbols[i - 1], EQUALS, *definition])
        if lines:
            self.out.say("Write")
            self.out.show(*lines)

    def name_of(self, p: Polynomial) -> list[Math] | None:
        for own, name in self.named:
            if own == p or own == scaled(p, -ONE):
                return [name] if own == p else [sign("-").then(name, "")]
        return None

    def spelt(self, p: Polynomial) -> list[Math]:
        """Return p itself if it is short, and else its name, which it gets now if it has none."""
        if self.name_of(p) is None and len(p) > _MOST_SPELT:
            name = self.write.own("g", len(self.named) + 1 - len(self.denied))
            formula = self.polynomial(p)
            self.named.append((p, name))
            if len(p) > _MOST_MONOMIALS:
                self.out.say("The certificate has a polynomial ", name, f" with {len(p):,} terms.")
            else:
                self.out.say("Let")
                self.out.show([name, EQUALS, *formula])
        return (p and self.name_of(p)) or self.polynomial(p)

    def factor(self, pieces: list[Math], power: int = 1) -> list[Math]:
        is_alone = len(pieces) == 1 and not re.search(r"^-|[*/^ ]", pieces[0].text)
        is_plain = len(pieces) == 1 and power == 1 and not re.match(r"[-0-9]", pieces[0].text)
        *most, last = pieces if is_alone or is_plain else compact(bracketed(pieces))
        return [*most, _to_the(last, power)]

    def summand(self, term: Term, facts: Sequence[Fact]) -> Summand:
        powers = [(k, len(list(own))) for k, own in groupby(sorted(term.factors))]
        parts = [self.factor(self.spelt(facts[k].polynomial), power) for k, power in powers]
        if term.base.keys() == {()}:
            return term.weight * term.base[()] ** 2, product_of(*parts)
        return term.weight, product_of(
            *parts, *[self.factor(self.polynomial(term.base), 2)] * bool(term.base)
        )

    def identity(self, solved: Solved, facts: Sequence[Fact]) -> list[Math] | None:
        """The equation of a definition or a root holds as it stands, so it is left out."""
        terms, system = [*solved.left, *solved.right], self.system
        own = range(system.first_definition, system.first_definition + system.defining_facts)
        multiples = [
            (k, p)
            for k, p in solved.multiples
            if k not in own and variables_in(facts[k].polynomial) != {system.size + 1}
        ]
        count = sum(len(t.base) for t in terms) + sum(len(p) for _, p in multiples)
        if len(terms) > MOST_TERMS or count > _MOST_MONOMIALS:
            return None
        left = [sign("0")]
        if solved.pivot is not None:
            left = self.spelt(scaled(facts[solved.pivot].polynomial, -ONE))
            if (weights := [self.summand(t, facts) for t in solved.left]) != [(ONE, [])]:
                multiplier = sum_of(weights)
                left = product_of(
                    multiplier if len(weights) == 1 else bracketed(multiplier), self.factor(left)
                )
        right = [self.summand(t, facts) for t in solved.right]
        for k, p in multiples:
            equation = self.factor(self.spelt(facts[k].polynomial))
            is_number = p.keys() == {()}
            right.append(
                (p[()], equation)
                if is_number
                else (ONE, product_of(self.factor(self.polynomial(p)), equation))
            )
        first, *rest = sum_of(right)
        return [*left, EQUALS.then(first), *rest]

    def fact(self, fact: Fact) -> Math:
        """A fact whose negative has a name, or has the positive terms, is turned round."""
        p, relation = fact
        known = self.name_of(p) if p else None
        is_turned = known[0].text.startswith("-") if known else max(p.values(), default=ONE) < 0
        if is_turned or (
            known is None and len(p) > _MOST_SPELT and relation == ">" and self.is_supposing
        ):
            p, relation = scaled(p, -ONE), relation.replace(">", "<")
        return joined([*self.spelt(p), relation_sign(relation), sign("0")])

    def _shown(self, event: Event, opening: Sequence[str | Math]) -> None:
        solved = event.identity or Solved(None, [], [], [])
        if (formula := self.identity(solved, event.facts)) is None:
            count = len(solved.left) + len(solved.right)
            self.out.say(*opening, f" an identity with {count:,} terms, which the certificate has.")
        else:
            self.out.say(*opening)
            self.out.show(formula)

    def _lemma(self, event: Event, fact: Fact) -> None:
        solved = event.identity or Solved(None, [], [], [])
        self.is_supposing = not solved.is_nonzero and len(solved.right) == 1
        shown = self.fact(fact)
        if solved.is_nonzero and _is_termwise(solved, event.facts):
            self.out.say("Here ", shown, ", as it is not zero and no term of it is negative.")
        elif solved.is_nonzero:
            self._shown(event, ("Here ", shown, ", as it is not zero, and by"))
        elif fact.relation in ("=", "!=") and not any(t.base for t in solved.right):
            self.out.say("By the equations and inequalities so far, ", shown, ".")
        elif solved.pivot is None:
            self._shown(event, ("Next, ", shown, ", as otherwise a term would be positive in"))
        else:
            self._shown(event, ("Next, ", shown, ", by"))

    def write_all(self, q: Math) -> None:
        """`q` is the reader's name for what is claimed not to be negative."""
        cases = self.verified.certificate.evidence.cases or ()
        for p, relation in self.denied:
            self.named.append((scaled(p, -ONE), q))
            is_direct = (
                len(cases) == 1 and relation == ">" and self._is_direct(next(events(self.verified)))
            )
            if is_direct:
                self._shown(next(events(self.verified)), ("It is not negative on the domain, by",))
                return self.out.say(_TERMS)
            denial = q.then(relation_sign(relation.replace(">", "<"))).then(sign("0"))
            self.out.say("Suppose that ", denial, " at a point of the domain.")
        if not self.denied:
            self.out.say("Suppose that the domain has a point.")
        for count, event in enumerate(events(self.verified)):
            if count == 3 * MOST_CASES:
                return self.out.say("The other cases are in the certificate.")
            if event.fact is None:
                self._shown(event, ("That cannot be, by",))
            elif event.kind == "lemma":
                self._lemma(event, event.fact)
            elif event.kind == "suppose":
                self.out.say("Suppose next that ", self.fact(event.fact.negated()), ".")
            else:
                self.out.say("So ", self.fact(event.fact), ".")
        return self.out.say(_TERMS)

    def _is_direct(self, event: Event) -> bool:
        solved = event.identity
        return bool(solved and solved.pivot is not None and solved.left == [Term(ONE, (), {})])
