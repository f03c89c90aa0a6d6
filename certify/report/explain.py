"""A checked certificate as mathematics."""

from collections.abc import Sequence
from itertools import islice

from flint import fmpq

from certify.checker import Verified
from certify.model.domains import generators, quadratics
from certify.model.linalg import submatrix
from certify.model.nonlinear import Nonlinear, Relation
from certify.model.numbers import ONE, ZERO, Matrix, Scalar
from certify.model.proofs import Ball, Identity, Squares, Tree
from certify.model.quadratic import parts, times
from certify.model.questions import Copositive, MatrixQuestion, Membership, Optimum
from certify.report import theorem, words
from certify.report.algebraic_proofs import AlgebraicWriter
from certify.report.algebraic_results import algebraic_result
from certify.report.argument import Argument
from certify.report.cases import EQUALS, MOST_CASES, MOST_TERMS, CaseWriter, leading_minors
from certify.report.covers import explain_cover
from certify.report.document import (
    Document,
    Math,
    Paragraph,
    long_integers,
    matrix_rows,
    numeral,
    sign,
    tuple_of,
)
from certify.report.formulas import (
    AT_LEAST_ZERO,
    SQUARED,
    TRANSPOSED,
    bracketed,
    compact,
    form_of,
    listed,
    sum_of,
)
from certify.report.refutations import on_the_lifting
from certify.report.statement import Statement
from certify.report.summary import DUAL_WORDS
from certify.report.terms import (
    left_by_squares,
    nonnegative_quadratic,
    psd_matrix,
)

_MOST_VALUES = 200  # of a point


class _Writer(CaseWriter):
    def point(self, x: Sequence[Scalar]) -> None:
        pairs = [[s, EQUALS, numeral(t)] for s, t in zip(self.symbols[:_MOST_VALUES], x)]
        if self.named or len(x) > _MOST_VALUES:
            self.out.show(*([listed(pairs)] if self.large else pairs))
        else:
            self.out.show([self.own("x").then(EQUALS), *tuple_of(x)])
        if len(x) > _MOST_VALUES:
            self.out.say(f"The other {len(x) - _MOST_VALUES:,} values are in the certificate.")

    def is_plain_cover(self, tree: Tree) -> bool:
        """The cover is of the matrix itself, so no identity need be shown."""
        leaf = None if tree.basis else tree.nodes[0]
        if not (
            isinstance(self.question, Copositive) and isinstance(leaf, Identity) and leaf.cover
        ):
            return False
        A, order = self.evidence.nearby or self.question.A, leaf.cover.inequalities
        if (
            sorted(order) != list(range(len(A)))
            or times(submatrix(A, order), leaf.scale) != leaf.cover.matrix
        ):
            return False
        name = self.own("B" if self.evidence.nearby else "A")
        explain_cover(self.out, self, leaf.cover, name, [i + 1 for i in order])
        return True

    def nonnegative(self, meaning: str) -> None:
        trees, pieces = self.evidence.nonnegative or (), generators(self.question.domain)
        name, q = self.own("q"), nonnegative_quadratic(self.verified)
        if trees and not (self.evidence.cut or trees[0].parts) and self.is_plain_cover(trees[0]):
            return
        self.out.say("Let ", name, f" be {meaning}" + ("." if self.large else ":"))
        if not self.large:
            self.out.show([name, EQUALS, *self.polynomial(q)])
        if self.evidence.cases:
            return Argument(self.verified, self, self.out).write_all(name)
        where = "the relaxation, term by term" if self.question.relaxation else "the domain"
        where = "the standard simplex" if isinstance(self.question, MatrixQuestion) else where
        self.out.say(
            "Then ",
            name.then(AT_LEAST_ZERO),
            f" on {where}: each term below is nonnegative there, as a square, "
            + "a multiple of a quadratic constraint, " * bool(quadratics(self.question.domain))
            + "a product of constraints or a multiple of an equation, or for the reason given.",
        )
        for k, tree in enumerate(trees[:MOST_CASES]):
            if len(trees) > 1:
                self.out.say(f"On simplex {k + 1} of {len(trees)}:")
            self.tree(q, tree, pieces if len(trees) == 1 else [pieces[k]])
        if len(trees) > MOST_CASES:
            self.out.say("The other simplices are in the certificate.")

    def atoms(self) -> None:
        atoms = self.evidence.atoms or ()
        w, p, x, X = map(self.own, "wpxX")
        outer = w.then(p).then(p).then(TRANSPOSED, "")
        near = self.verified.distance is not None
        if isinstance(self.question, MatrixQuestion):
            subject = "A matrix that near" if near else "The matrix"
            self.out.say(
                f"{subject} is the sum of ",
                outer,
                " over these ",
                w.then(sign("> 0")),
                " and ",
                p.then(AT_LEAST_ZERO),
                ":",
            )
        else:
            result = ("a point that near",) if near else (x, " and ", X)
            self.out.say(
                "These points ",
                p,
                " lie in the domain, their weights ",
                w,
                " sum to 1, and the sums of ",
                w.then(p),
                " and of ",
                outer,
                " are ",
                *result,
                ":",
            )
        for k, atom in enumerate(islice(atoms, MOST_TERMS), 1):
            weight = self.own("w", k).then(sign("=")).then(numeral(atom.weight))
            pieces = [weight.then(sign(",", r",\quad"), ""), self.own("p", k).then(sign("="))]
            self.out.show([*pieces, *tuple_of(atom.point)])
        if len(atoms) > MOST_TERMS:
            self.out.say(f"The other {len(atoms) - MOST_TERMS:,} atoms are in the certificate.")

    def semidefinite(self, name: Math, M: Matrix, psd: Squares, is_moments: bool) -> None:
        if self.typeset and (minors := leading_minors(M, psd)):
            return self.definite(name, minors)
        z, outer = self.own("z"), self.symbols
        if is_moments:
            self.out.say(
                name, " is PSD, because as a form in ", self.extended(), " it is nonnegative:"
            )
        else:
            self.symbols = outer[1:]
            vector = compact(
                [z, EQUALS, *bracketed(listed([s] for s in (sign("1"), *self.symbols)))]
            )
            self.out.say(
                name,
                " is PSD, because its form is nonnegative at every ",
                *vector,
                ", and so everywhere:",
            )
        rest = left_by_squares(M, psd)
        self.out.show([form_of(z, name), EQUALS, *sum_of(self.squares(psd, rest))])
        self.squares_notes(psd, rest)
        self.symbols = outer
        return None

    def relaxed(self, letter: str, M: Matrix, psd: Squares, what: str) -> None:
        name, relaxation = self.own(letter), self.question.relaxation
        if self.large:
            return self.out.say("The certificate has ", name, f", {what}.")
        self.out.say("This ", name, f" is {what}. Its linear constraints hold by substitution.")
        self.out.show(*matrix_rows(name.text, M))
        return self.semidefinite(name, M, psd, True) if relaxation and relaxation.psd else None

    def in_cone(self, question: MatrixQuestion) -> None:
        """The matrix that is shown to be in a cone: the given one, one near it, or a separator."""
        evidence, P = self.evidence, psd_matrix(self.verified)
        name = self.own("Q" if evidence.cut else "B" if evidence.nearby else "A")
        if self.large:
            return self.out.say(
                "The certificate has the matrices that show it, with their squares."
            )
        if evidence.nearby or (evidence.cut and P):
            what = f"is {DUAL_WORDS[question.cone]}" if evidence.cut else "is that near"
            self.out.say(f"This matrix {what}:")
            self.out.show(*matrix_rows(name.text, evidence.nearby or parts(evidence.cut or ())[0]))
        if evidence.entrywise:
            self.out.say(
                "Write ",
                name.then(EQUALS).then(self.own("P")).then(sign("+")).then(self.own("N")),
                " with",
            )
            self.out.show(*matrix_rows(self.letter("N"), evidence.entrywise))
            name = self.own("P")
        return (
            None
            if P is None or evidence.psd is None
            else self.semidefinite(name, P, evidence.psd, False)
        )

    def data(self) -> None:
        question = self.question
        if isinstance(question, Membership) and not words.is_split(question.Y):
            self.out.show(*matrix_rows(self.letter("Y"), question.Y))
        elif isinstance(question, Membership):
            self.point(question.Y[0][1:])
            self.out.show(*matrix_rows(self.letter("X"), [row[1:] for row in question.Y[1:]]))
        elif isinstance(question, MatrixQuestion):
            self.out.show(*matrix_rows(self.letter("A"), question.A))
        elif not isinstance(question, Nonlinear):
            self.out.show([self.own("f"), EQUALS, *self.polynomial(question.f)])
        if self.named:
            self.out.say("Vectors and matrices are in the order")
            self.out.show([self.own("x"), EQUALS, *bracketed(listed([s] for s in self.symbols))])

    def statement(self) -> None:
        out, instance = self.out, self.verified.certificate.instance
        if not self.large:
            self.data()
        out.data, out.blocks = out.blocks, []
        opening = Paragraph("Take the certificate's data." if self.large else "Let")
        setting = theorem.setting(instance, self)
        joined = bool(setting) and not isinstance(setting[-1], Paragraph) and not self.large
        out.theorem = [
            *setting,
            *[opening] * (not joined or bool(self.question.relaxation)),
            *out.data,
        ]
        out.theorem += theorem.conclusion(self.verified, self)
        out.theorem += [Paragraph(warning)] if (warning := words.warning(self.verified)) else []

    def near(self, x: Sequence[Scalar], ball: Ball) -> None:
        is_maximum = getattr(self.question, "maximize", False)
        self.out.say("A point of the domain lies within ", numeral(ball.radius), " of this one:")
        self.point(x)
        self.out.say(
            f"The certificate holds {len(ball.held):,} of the constraints at zero, and its squares "
            "show their Jacobian to have no singular value below ",
            numeral(ball.sigma),
            ". The sum of their residuals"
            + ", with an allowance for their curvature," * bool(quadratics(self.question.domain))
            + " is at most that times the distance, so they have a "
            "common zero that near. The other constraints hold there, and the quadratic is at "
            f"{'least' if is_maximum else 'most'} ",
            theorem.outward(self.verified.value or ZERO, -1 if is_maximum else 1),
            ".",
        )

    def witness(self) -> None:
        question, evidence = self.question, self.evidence
        if evidence.atoms is not None:
            self.atoms()
        if isinstance(question, MatrixQuestion) and (evidence.psd is not None or evidence.nearby):
            self.in_cone(question)
        elif evidence.psd is not None:
            self.relaxed(
                "Y",
                evidence.moments or getattr(question, "Y", ()),
                evidence.psd,
                "a point of the relaxation",
            )
        if evidence.point and evidence.ball:
            self.near(evidence.point.point, evidence.ball)
        elif evidence.point:
            self.out.say("This point lies in the domain:")
            self.point(evidence.point.point)
        if (evidence.point and not evidence.ball) or evidence.moments:
            self.out.say(
                "There the quadratic has the value ", numeral(self.verified.value or ZERO), "."
            )
        if evidence.point and getattr(question, "tolerance", None):
            self.out.say("It stays negative when each entry of the matrix rises by the tolerance.")
        if evidence.ray and evidence.bend:
            t, d, b = map(self.own, "tdb")
            curve = self.own("x").then(sign("+")).then(t).then(d).then(sign("+"))
            self.out.say(
                "The domain holds the curve ",
                curve.then(t.then(SQUARED, "")).then(b),
                " from there, along which it goes to infinity:",
            )
            if len(evidence.ray) > _MOST_VALUES:
                self.out.say("It is in the certificate.")
            else:
                self.out.show(
                    [d, EQUALS, *tuple_of(evidence.ray)], [b, EQUALS, *tuple_of(evidence.bend)]
                )
        elif evidence.ray:
            self.out.say("The domain holds the ray from there, along which it goes to infinity:")
            if len(evidence.ray) > _MOST_VALUES:
                self.out.say("It is in the certificate.")
            else:
                self.out.show([self.own("d"), EQUALS, *tuple_of(evidence.ray)])
        if evidence.direction and evidence.direction_psd is not None:
            what = "a direction that stays in the relaxation, along which it goes to infinity"
            self.relaxed("D", evidence.direction, evidence.direction_psd, what)

    def write(self) -> Document:
        question, evidence = self.question, self.evidence
        self.statement()
        self.witness()
        if self.verified.certificate.verdict == "infeasible":
            self.nonnegative("a negative constant")
            self.out.say("So there is no point.")
        elif (evidence.nonnegative or evidence.cases) and isinstance(question, Optimum):
            order = ("bound", "objective") if question.maximize else ("objective", "bound")
            self.nonnegative("the {} less the {}".format(*order))
        elif evidence.nonnegative or evidence.cases:
            self.nonnegative("the cut" if evidence.cut else "the quadratic")
        if evidence.cut:
            self.conclusion(self.verified.value or ZERO)
        elif self.verified.certificate.verdict == "non-member" and not evidence.point:
            start = " that starts with 1" * isinstance(question, Membership)
            self.out.say(f"No symmetric matrix{start} is within the tolerance of it.")
        return self.out

    def conclusion(self, value: fmpq) -> None:
        if isinstance(self.question, MatrixQuestion):
            self.out.say(
                f"A {DUAL_WORDS[self.question.cone]} matrix has a nonnegative inner product with "
                "each member of the cone, but with ",
                self.own("A"),
                " this one has",
            )
        else:
            Y: Matrix = getattr(self.question, "Y", ())
            mended = tuple(zip(*Y)) != Y or Y[0][0] != ONE
            point = "the given point" + ", made symmetric and to start with 1," * mended
            self.out.say(
                "But with second moments in place of the products, ",
                self.own("q"),
                f" at {point} is",
            )
        self.out.show([numeral(value), sign("< 0")])
        if getattr(self.question, "tolerance", None):
            self.out.say("It is negative at every such matrix within the tolerance.")


class _NonlinearWriter(_Writer):
    """The same for a question of any degree."""

    def __init__(self, verified: Verified, question: Nonlinear, typeset: bool) -> None:
        super().__init__(verified, typeset)
        self.nonlinear, self.stated = question, Statement(verified, question, self)

    def statement(self) -> None:
        self.out.data, conclusion = self.stated.blocks()
        self.out.theorem = [*self.out.data, *conclusion]
        if not self.typeset:  # the claim has said the rest in the same letters
            self.out.data = self.out.data[-2:] if conclusion and self.nonlinear.is_optimum else []
        self.out.theorem += (
            [Paragraph(warning)] if (warning := words.warning(self.verified)) else []
        )

    def excess(self) -> list[Math]:
        """Return what the claim says is not negative."""
        question, formulas = self.nonlinear, self.stated.formulas
        if isinstance(question.goal, Relation):
            left, right = formulas[question.goal.left], formulas[question.goal.right]
            left, right = (right, left) if "<" in question.goal.sign else (left, right)
        else:
            left, right = [self.own("f")], [numeral(self.evidence.bound or ZERO)]
            left, right = (right, left) if question.maximize else (left, right)
        if len(right) > 1 or right[0].text.startswith("-"):
            right = bracketed(right)
        return left if right[0].text == "0" else [*left, sign("-").then(right[0]), *right[1:]]

    def witness(self) -> None:
        evidence, question, out = self.evidence, self.nonlinear, self.out
        if not evidence.point:
            return
        value, f = (
            self.verified.value or ZERO,
            [self.own("f")] if question.is_optimum else self.excess(),
        )
        if evidence.ball and min(evidence.ball.moving, default=0) <= question.domain.n:
            radius = theorem.rounded(evidence.ball.radius, 1, 2)
            out.say(
                "By Newton's method, a point of the domain lies within ", radius, " of this one:"
            )
        else:
            out.say("This point lies in the domain:")
        self.point(evidence.point.point)
        out.say("There")
        if evidence.ball:
            side = Math("≥", r"\ge") if question.maximize else Math("≤", r"\le")
            out.show([*f, side.then(theorem.rounded(value, -1 if question.maximize else 1))])
        else:
            out.show([*f, EQUALS.then(numeral(value))])
        for letter, curve in (("d", evidence.ray), ("b", evidence.bend)):
            if curve and letter == "d":
                more = ", and its square times the bend" * bool(evidence.bend)
                out.say(
                    f"It goes to infinity in the domain, as a number times the ray is added{more}:"
                )
            if curve:
                out.show([self.own(letter), EQUALS, *tuple_of(curve[: question.domain.n])])

    def by_lifting(self, lifted: Verified, argument: Argument) -> None:
        system, lifting = argument.system, self.evidence.lifting
        if system.size + len(lifting.variables if lifting else ()) > MOST_CASES:
            self.out.say(
                "The certificate adds variables, with which the question is a quadratic one."
            )
        elif lifting:
            argument.introduce(set(range(system.size + 1)))
            self.out.say(
                "With added variables, the question is a quadratic one"
                + ".:"[bool(lifting.variables)]
            )
            for name, q in zip(argument.symbols[system.size :], lifting.variables):
                self.out.show([name, EQUALS, *argument.polynomial(q)])
        writer = _Writer(lifted, self.typeset)
        writer.out = self.out
        is_empty = self.verified.certificate.verdict == "infeasible"
        writer.nonnegative(
            "a negative constant" if is_empty else "what is claimed not to be negative"
        )

    def write(self) -> Document:
        self.statement()
        self.witness()
        if lifted := on_the_lifting(self.verified, self.nonlinear):
            self.by_lifting(lifted, Argument(self.verified, self, self.out))
        elif self.evidence.cases:
            if self.verified.certificate.verdict != "infeasible":
                self.out.say("Let")
                self.out.show([self.own("q"), EQUALS, *self.excess()])
            Argument(self.verified, self, self.out).write_all(self.own("q"))
        return self.out


def explain(verified: Verified, format: str, fragment: bool = False) -> str:
    question, typeset = verified.certificate.instance.question, format != "text"
    with long_integers():
        if result := algebraic_result(verified):
            write = CaseWriter(verified, typeset)
            return AlgebraicWriter(result, write, write.out).written().render(format, fragment)
        if isinstance(question, Nonlinear):
            return _NonlinearWriter(verified, question, typeset).write().render(format, fragment)
        return _Writer(verified, typeset).write().render(format, fragment)
