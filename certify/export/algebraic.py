"""Theorems whose evidence has algebraic numbers. The root is called alpha in them."""

from collections.abc import Iterable, Sequence

from flint import fmpq, fmpq_poly

from certify.checker.algebraic import in_variable, total_of
from certify.checker.fields import Field
from certify.export import terms
from certify.export.literals import listed, plain_row, plain_table, rational
from certify.export.nonlinear import OPPOSITES, AboutExpressions, Comparison
from certify.export.refutations import RELATIONS, refutation_term
from certify.export.relaxed import Relaxed
from certify.export.statement import Part, Statement, applied, exact
from certify.model.algebraic import Algebraic, Number, Root, Weighted
from certify.model.nonlinear import Nonlinear, Relation
from certify.model.numbers import ZERO
from certify.model.proofs import Certificate
from certify.model.questions import CompletelyPositive, Membership, Optimum
from certify.model.relaxations import PSD_RLT


def _number(q: Sequence[fmpq]) -> str:
    return listed(map(rational, q))


def _numbers(field: Field, z: Iterable[Number]) -> str:
    return listed(_number(field.number(t).coeffs()) for t in z)


def _root(theorem: Statement, root: Root) -> str:
    """Return the arguments of `is_root`."""
    name = theorem.define("minimal_polynomial", "row", f"{plain_row(root.polynomial)}%Q")
    return f"{name} {exact(root.low)} {exact(root.high)}"


def _exists(root: str) -> Part:
    return Part(f"exists alpha, is_root {root} alpha", f"exact {applied('root_exists', root)}.")


class AtARoot(Statement):
    """A member of a hull or a cone, or a relaxation's optimum."""

    def __init__(self, certificate: Certificate, evidence: Algebraic) -> None:
        super().__init__(certificate)
        self.algebraic, self.field = evidence, Field(evidence.root)

    def _weighted(self, given: Sequence[Weighted] | None) -> str:
        entries = (f"({_number(w)}, {_numbers(self.field, z)})" for w, z in given or ())
        return self.hidden.name("weighted", listed(entries, "\n  "))

    def _member(self, question: Membership | CompletelyPositive) -> Part:
        polynomial, low, high = self.algebraic.root
        p = self.hidden.name("row", _number(list(map(fmpq, polynomial))))
        root, atoms = f"{p} {exact(low)} {exact(high)}", self._weighted(self.algebraic.atoms)
        M = question.Y if isinstance(question, Membership) else question.A
        A, K = self.define("A", "table", plain_table(M)), f"completely_positive {len(M)}"
        proof = applied("factored_at_a_root", root, len(M), A, atoms)
        if isinstance(question, Membership):
            F = self.define_domain(True)
            K = f"hull {len(M)} (feasible {F})"
            proof = applied("hull_at_a_root", root, len(M), F, A, atoms)
        return Part(f"{K} (entries A)", f"exact ({proof} {applied('root_exists', root)}).")

    def _cuts(self, question: Optimum) -> str:
        entries = []
        for weight, cut, trees in self.algebraic.cuts or ():
            # A proof may add equations, so each starts from the relaxation as it is stated.
            tight, identity = Relaxed(self.domain, question.relaxation or PSD_RLT).proof(trees[0])
            entries.append(f"({_number(weight)}, {self.table(cut)}, {tight}, {identity})")
        kind = "list (row * table * list (row * nat * consequence) * consequence)"
        return self.hidden.name(kind, listed(entries, "\n  "))

    def _optimum(self, question: Optimum) -> list[Part]:
        evidence, root = self.algebraic, _root(self, self.algebraic.root)
        Y = total_of(self.field, evidence.atoms or (), len(question.f))
        value = sum([s * t for rows in zip(Y, question.f) for s, t in zip(*rows)], fmpq_poly())
        f = self.define("f", "table", plain_table(question.f))
        v = self.define("optimum", "row", f"{plain_row(value.coeffs())}%Q")
        given, inside = f"forall alpha, is_root {root} alpha ->\n     ", f"relaxation {self.cone} Y"
        sides = [f"polynomial {v} alpha", f"lifted {f} Y"][:: -1 if question.maximize else 1]
        sums = f, v, self._cuts(question), self._weighted(evidence.squares)
        bound = applied(
            "relaxed_at_a_root", root, str(question.maximize).lower(), "constraints", *sums
        )
        point = applied("attained_at_a_root", root, self.cone, f, v, self._weighted(evidence.atoms))
        return [
            _exists(root),
            Part(f"{given}forall Y, {inside} -> {' <= '.join(sides)}", f"exact {bound}."),
            Part(
                f"{given}exists Y, {inside} /\\ lifted {f} Y = polynomial {v} alpha",
                f"exact {point}.",
            ),
        ]

    def parts(self) -> list[Part]:
        question = self.question
        if isinstance(question, Membership | CompletelyPositive):
            return [self._member(question)]
        return self._optimum(question) if isinstance(question, Optimum) else []


class ExpressionsAtARoot(AboutExpressions):
    """An optimum or a counterexample on the domain. The root is one more variable."""

    def __init__(self, certificate: Certificate, question: Nonlinear, evidence: Algebraic) -> None:
        super().__init__(certificate, question, ZERO)
        self.algebraic, self.field, self.index = (
            evidence,
            Field(evidence.root),
            self.system.size + 1,
        )
        self.root = _root(self, evidence.root)
        self.given = f"forall alpha, is_root {self.root} alpha ->\n     "

    def _bound(self, claim: Comparison) -> Part:
        known, cases = self.algebraic.known or (), self.algebraic.cases or ()
        facts = listed(f"({RELATIONS[relation]}, {_number(q)})" for q, relation in known)
        numbers = range(len(self.system.facts) + len(known) + len(cases) + 2)
        proof = applied(
            "bound_at_a_root",
            self.root,
            self._system([]),
            self.hidden.name("fact", claim.data),
            f"{self.index}%positive",
            self.hidden.name("list (relation * row)", facts),
            refutation_term(cases, numbers, self.hidden),
        )
        x, values = " ".join(self.x), listed([*[t.real for t in self.steps.variables], "alpha"])
        conditions = "".join(f"{condition} ->\n     " for condition in self._conditions())
        script = f"intros alpha Root {x}; intros. at_the_root {proof} Root {values}."
        return Part(f"{self.given}forall {x} : R,\n     {conditions}{claim.real}", script)

    def _point(self, claim: Comparison) -> Part:
        L = self.hidden.name("list row", _numbers(self.field, self.algebraic.point or ()))
        given = self._system([]), self.hidden.name("fact", claim.data), f"{self.index}%positive", L
        proof = f"({applied('point_at_a_root', self.root, *given)} alpha Root)"
        statement, script = self._exists(proof, [*self._conditions(), claim.real], self.given)
        script = script.replace("(solution & Solves", "(solution & Alpha & Solves")
        return Part(statement, f"intros alpha Root. {script}")

    def parts(self) -> list[Part]:
        goal = self.asked.goal
        if isinstance(goal, Relation):
            stated = self._comparison(goal)._replace(sign=OPPOSITES[goal.sign])
            return [_exists(self.root), self._point(stated)]
        z = [fmpq_poly([1]), *map(self.field.number, self.algebraic.point or ())]
        coefficients = self.field.value_at(self.system.f, z).coeffs()
        value = terms.polynomial(
            in_variable(coefficients, 1), [terms.variable(self.index, "alpha")]
        )
        f, sign = self.steps.terms[goal], "<=" if self.asked.maximize else ">="
        return [
            _exists(self.root),
            self._bound(Comparison(f, sign, value)),
            self._point(Comparison(f, "=", value)),
        ]
