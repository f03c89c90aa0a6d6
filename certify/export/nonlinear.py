"""Theorems about a question of any degree, spelt out in the user's own expressions."""

import re
from typing import NamedTuple

from flint import fmpq

from certify.checker.balls import expansion, numbered
from certify.checker.liftings import lifted
from certify.checker.nonlinear import along_curve, excess_of
from certify.checker.systems import polynomial_of, system_of
from certify.export import terms
from certify.export.balls import near_term
from certify.export.literals import listed, rational, table
from certify.export.refutations import (
    RELATIONS,
    by_a_ceiling,
    by_its_terms,
    by_the_same,
    cofactors,
    leaf_term,
    refutation_term,
)
from certify.export.statement import Part, Statement, applied
from certify.export.terms import Term, Translation, evidence_term
from certify.model.nonlinear import Nonlinear, Relation
from certify.model.numbers import ONE, ZERO, Vector
from certify.model.polynomial_proofs import Absurd, Fact, Lifting
from certify.model.polynomials import (
    add_to,
    constant,
    minus,
    scaled,
    substituted,
    value_at,
    variable,
)
from certify.model.proofs import Ball, Certificate, Evidence
from certify.model.quadratic import Polynomial, constant_form, matrix_of
from certify.model.questions import Inequality, Instance

OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_SAFE_NAME = re.compile(r"[a-z][0-9]*")  # no keyword or word of the library has this form


class Comparison(NamedTuple):
    left: Term
    sign: str
    right: Term

    @property
    def real(self) -> str:
        return f"{self.left.real} {self.sign.replace('!=', '<>')} {self.right.real}"

    @property
    def relation(self) -> str:
        return self.sign.replace("<", ">")

    @property
    def data(self) -> str:
        sides = (self.right, self.left) if "<" in self.sign else (self.left, self.right)
        return f"({RELATIONS[self.relation]}, {terms.minus(*sides).data})"


class Claim(NamedTuple):
    """That f compares so with a number; for an inequality, f is what should not be negative."""

    stated: Comparison
    sign: fmpq  # the claim's fact is sign·(f − level)
    level: fmpq

    def fact(self, f: Polynomial) -> Fact:
        return Fact(scaled(minus(f, constant(self.level)), self.sign), self.stated.relation)


class AboutExpressions(Statement):
    def __init__(self, certificate: Certificate, question: Nonlinear, value: fmpq) -> None:
        """`value` is what the checker found at the certificate's point."""
        super().__init__(certificate)
        self.asked, self.value, self.system = question, value, system_of(question)
        names = certificate.instance.variables
        self.x = list(names) if names and all(map(_SAFE_NAME.fullmatch, names)) else self.x
        self.steps = Translation(question.steps, self.x)
        self.rows = [self._row(polynomial_of(c), c.is_equation) for c in numbered(question.domain)]
        self.relations = list(map(self._comparison, question.relations))
        self.whole = sorted(self.system.integer)

    def _row(self, p: Polynomial, is_equation: bool) -> Comparison:
        side, slopes, sign = -p.get((), ZERO), {m: t for m, t in p.items() if m}, ">="
        if not is_equation and all(t < 0 for t in slopes.values()):
            side, slopes, sign = -side, scaled(slopes, -ONE), "<="
        left = terms.polynomial(slopes, self.steps.variables)
        return Comparison(left, "=" if is_equation else sign, terms.number(side))

    def _comparison(self, relation: Relation) -> Comparison:
        left, sign, right = relation
        return Comparison(self.steps.terms[left], sign, self.steps.terms[right])

    def _conditions(self) -> list[str]:
        integers = [f"integer {self.x[i - 1]}" for i in self.whole]
        given = [c.real for c in (*self.rows, *self.relations)]
        return list(dict.fromkeys([*given, *integers, *self.steps.conditions]))

    def _system(self, more: list[Comparison]) -> str:
        parts = (
            [c.data for c in self.rows],
            self.steps.definitions,
            [c.data for c in self.relations + more],
        )
        whole = listed(f"{i}%positive" for i in self.whole)
        return self.hidden.name("system", f"System {' '.join(map(listed, parts))} {whole}")

    def _proofs(self, leaves: list[Absurd]) -> str:
        return self.hidden.name("list refutation", listed(map(leaf_term, leaves), "\n  "))

    def _on_the_lifting(self, lifting: Lifting) -> tuple[Statement, list[int]]:
        """Return the lifted domain's statement, and Coq's number for each of its constraints."""
        domain = lifted(self.system, lifting).domain
        question = Inequality(domain, constant_form(ZERO, domain.n))
        own = Statement(Certificate(Instance(question), "valid", Evidence()))
        own.hidden, given = self.hidden, domain.constraints
        order = sorted(
            range(len(given)), key=lambda k: (not given[k].is_linear, given[k].is_equation)
        )
        return own, sorted(range(len(given)), key=order.__getitem__)

    def _by_lifting(self, lifting: Lifting, system: str, goal: str) -> str:
        (own, numbers), facts = self._on_the_lifting(lifting), self.system.facts
        images = dict[int, Polynomial]()
        for index, q in enumerate(lifting.variables, self.system.size + 1):
            images[index] = substituted(q, images)
        L = [f"(Var {i})" for i in range(1, self.system.size + 1)]
        L += map(evidence_term, images.values())
        leaves = [by_its_terms(Fact({}, "="), len(facts))] * len(images)
        leaves += [
            by_the_same(t, k, len(facts), {}) for k, t in enumerate(facts) if t.relation != "!="
        ]
        proofs = self._proofs(
            [leaf for _, leaf in sorted(zip(numbers, leaves), key=lambda t: t[0])]
        )
        excess = excess_of(
            self.asked, lifted(self.system, lifting).f, self.verdict, self.evidence.bound
        )
        tree = self.hidden.proof(own.domain, excess, self.evidence.nonnegative or ())
        margin = self.evidence.bound if self.verdict == "valid" else None
        last = Absurd(((ONE, (0,)), (ONE, (1,)), (margin or ZERO, ())))
        if self.verdict == "infeasible":
            last = Absurd(((ONE, (0,)), (ONE, ())))
        parts = (
            own.define_domain(False),
            self.hidden.name("list expr", listed(L)),
            self.table(excess),
        )
        last_name = self.hidden.name("refutation", leaf_term(last))
        return applied("by_lifting", system, goal, *parts, tree, proofs, last_name)

    def everywhere(self, claim: Comparison | None) -> Part:
        """Return that the claim holds on the domain; without one, that this is empty."""
        system, count, cases = self._system([]), len(self.system.facts), self.evidence.cases
        goal = self.hidden.name("fact", claim.data if claim else "(Above, Int 0)")
        if cases is None and self.evidence.lifting:
            proof = self._by_lifting(self.evidence.lifting, system, goal)
        else:
            numbers = [*range(count + bool(claim)), *range(count + 1, count + 2 + len(cases or ()))]
            proof = applied(
                "by_refutation", system, goal, refutation_term(cases or (), numbers, self.hidden)
            )
        given = "".join(f"{condition} ->\n     " for condition in self._conditions())
        statement = (
            f"forall {' '.join(self.x)} : R,\n     {given}{claim.real if claim else 'False'}"
        )
        values = listed(x.real for x in self.steps.variables)
        return Part(
            statement, f"intros {' '.join(self.x)}; intros. at_every_point {proof} {values}."
        )

    def _exists(self, proof: str, parts: list[str], opening: str = "") -> Part:
        witnesses = ", ".join(f"(solution {i}%positive)" for i in range(1, len(self.x) + 1))
        script = (
            f"destruct {proof} as (solution & Solves & Claim).\n    "
            f"spell_solution solution Solves Claim.\n    "
            f"exists {witnesses}. repeat apply conj; as_checked."
        )
        return Part(
            f"{opening}exists {' '.join(self.x)} : R,\n     " + " /\\\n     ".join(parts), script
        )

    def _in_a_ball(self, lifting: Lifting, ball: Ball, y: Vector, claim: Claim) -> str:
        (own, numbers), system = self._on_the_lifting(lifting), self.system
        closed = iter(numbers[len(lifting.variables) :])
        goal = claim.fact(system.f), claim.fact(lifting.objective).polynomial
        wanted = [goal, *zip(system.facts, lifting.facts)]
        is_watched = [k == 0 or fact.relation in (">", "!=") for k, (fact, _) in enumerate(wanted)]
        denial, watched, leaves = len(numbers) + sum(is_watched), list[str](), []
        for k, (fact, q) in enumerate(wanted):
            rest = {numbers[place]: p for place, p in cofactors(q, lifting, system.size)}
            known = next(closed) if k and fact.relation != "!=" else 0
            if not is_watched[k]:
                leaves.append(by_the_same(fact, known, denial, rest))
                continue
            near = expansion(matrix_of(q, len(y)), (ONE, *y))
            side = -ONE if near.value < 0 else ONE
            least, M = (
                abs(near.value) - near.change(ball.radius),
                matrix_of(scaled(q, -side), len(y)),
            )
            leaves.append(
                by_a_ceiling(fact, side, least, len(numbers) + len(watched), denial, rest)
            )
            watched.append(f"({table(M)}, {rational(-least)})")
        point = self.hidden.name("near_point", near_term(own.domain, y, ball))
        L = self.hidden.name("list expr", listed(f"(Var {i})" for i in range(1, system.size + 1)))
        given = (
            self._system([]),
            self.hidden.name("fact", claim.stated.data),
            own.define_domain(False),
        )
        ceilings = self.hidden.name("list (table * Q)", listed(watched))
        return applied("in_a_ball", *given, point, ceilings, L, self._proofs(leaves))

    def somewhere(self, claim: Claim) -> Part:
        evidence, system = self.evidence, self.system
        x = evidence.point.point if evidence.point else ()
        if evidence.ball and evidence.lifting:
            proof = self._in_a_ball(
                evidence.lifting, evidence.ball, (*x, *(evidence.values or ())), claim
            )
            return self._exists(proof, [*self._conditions(), claim.stated.real])
        z = system.completed(x) or ()
        values = [Comparison(v, "=", terms.number(t)) for v, t in zip(self.steps.variables, x)]
        facts = [claim.fact(system.f), *system.facts, *[Fact({}, "=")] * len(x)]
        leaves = [
            by_its_terms(Fact(constant(value_at(p, z)), relation), 0) for p, relation in facts
        ]
        L = [f"(Int ({t}))" if t.q == 1 else terms.number(t).data for t in z[1:]]
        given = self._system(values), self.hidden.name("fact", claim.stated.data)
        proof = applied(
            "at_a_point", *given, self.hidden.name("list expr", listed(L)), self._proofs(leaves)
        )
        return self._exists(
            proof, [*[c.real for c in values], *self._conditions(), claim.stated.real]
        )

    def to_infinity(self, f: Term) -> Part:
        evidence, system, sign = self.evidence, self.system, -ONE if self.asked.maximize else ONE
        z = system.completed(evidence.point.point if evidence.point else ()) or ()
        curve = along_curve(z, evidence.ray or (), evidence.bend or (ZERO,) * system.size)
        along = scaled(substituted(system.f, curve), sign)
        start, order = along.get((), ZERO), min(filter(None, along), key=len)
        # The curve is taken from t = 1 on, where each power of t is at least t.
        later = {
            i: substituted(p, {1: add_to(variable(1), constant(ONE))}) for i, p in curve.items()
        }
        fall = minus(constant(start), scaled(substituted(system.f, later), sign))
        facts = [Fact(substituted(p, later), relation) for p, relation in system.facts]
        facts = [Fact({}, ">="), *facts, Fact(add_to(fall, variable(1), along[order]), ">=")]
        L = [re.sub(r"Ratio (\(\S+\)) 1\)", r"Int \1)", evidence_term(p)) for p in later.values()]
        p = self.hidden.name("expr", f"(Neg {f.data})" if self.asked.maximize else f.data)
        arguments = (
            p,
            rational(start),
            rational(-along[order]),
            self.hidden.name("list expr", listed(L)),
        )
        proofs = self._proofs([by_its_terms(fact, 1) for fact in facts])
        lemma = applied("to_infinity", self._system([]), *arguments, proofs)
        claim = f"{f.real} {'>' if self.asked.maximize else '<'} bound"
        own = f"({lemma} {'(- bound)' if self.asked.maximize else 'bound'})"
        statement, script = self._exists(own, [*self._conditions(), claim], "forall bound : R, ")
        turned = "; apply Ropp_lt_cancel in Claim" * self.asked.maximize
        return Part(
            statement, "intro bound. " + script.replace("Solves Claim.", f"Solves Claim{turned}.")
        )

    def parts(self) -> list[Part]:
        goal, verdict, sign = self.asked.goal, self.verdict, -ONE if self.asked.maximize else ONE
        if verdict == "infeasible":
            return [self.everywhere(None)]
        if isinstance(goal, Relation):
            stated = self._comparison(goal)
            if verdict == "valid":
                return [self.everywhere(stated)]
            return [self.somewhere(Claim(stated._replace(sign=OPPOSITES[goal.sign]), -ONE, ZERO))]
        f, bound = self.steps.terms[goal], self.evidence.bound or ZERO
        if verdict == "unbounded":
            return [self.to_infinity(f)]
        beyond, within = (">=", "<=") if sign > 0 else ("<=", ">=")
        value = bound if verdict == "optimal" else self.value
        attained = Claim(Comparison(f, "=", terms.number(value)), ONE, value)
        if self.evidence.ball:
            attained = Claim(attained.stated._replace(sign=within), -sign, value)
        found = [
            self.everywhere(Comparison(f, beyond, terms.number(bound))),
            self.somewhere(attained),
        ]
        if self.evidence.gap is not None:
            low, high = sorted([self.value, bound])
            width = f"{high} - ({low}) <= {self.evidence.gap} * ({max(abs(self.value), ONE)})"
            found.append(Part(width, "lra."))
        return found
