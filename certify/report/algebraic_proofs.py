"""A proof with algebraic numbers as mathematics. Each number is a polynomial in the root α."""

from collections.abc import Sequence

from flint import fmpq_poly

from certify.model.algebraic import Number, Weighted
from certify.model.nonlinear import Nonlinear
from certify.model.questions import MatrixQuestion, Membership
from certify.report import theorem
from certify.report.algebraic_numbers import Exact
from certify.report.algebraic_results import AlgebraicResult
from certify.report.argument import Argument
from certify.report.cases import EQUALS, MOST_TERMS
from certify.report.decimals import decimal
from certify.report.document import (
    Block,
    Document,
    Math,
    Paragraph,
    matrix_rows,
    numeral,
    sign,
    symbol,
)
from certify.report.formulas import (
    AT_LEAST_ZERO,
    SQUARED,
    Notation,
    bracketed,
    listed,
    product_of,
    sum_of,
)
from certify.report.refutations import root_name, with_its_cases
from certify.report.statement import Statement

_MOST_BITS = 6000  # of all the numbers of one formula that is printed


def _is_short(numbers: Sequence[Number]) -> bool:
    return sum(t.height_bits() for number in numbers for t in number) <= _MOST_BITS


def _flat(terms: Sequence[Weighted]) -> list[Number]:
    return [number for weight, vector in terms for number in (weight, *vector)]


class AlgebraicWriter:
    def __init__(self, result: AlgebraicResult, write: Notation, out: Document) -> None:
        self.result, self.write, self.out = result, write, out
        self.evidence, self.question = result.evidence, result.question
        self.alpha = symbol(root_name(result.instance))

    def number(self, given: Number) -> list[Math]:
        name, terms = self.alpha, []
        for k, t in enumerate(given):
            power = name if k == 1 else Math(f"{name.text}^{k}", f"{name.latex}^{{{k}}}")
            terms += [(t, [power] * bool(k))] * bool(t)
        return sum_of(terms)

    def _factor(self, given: Number) -> list[Math]:
        pieces = self.number(given)
        return bracketed(pieces) if len(pieces) > 1 or pieces[0].text[0] == "-" else pieces

    def _root(self) -> list[Block]:
        polynomial, low, high = self.evidence.root
        alpha = self.result.exact(tuple(fmpq_poly([0, 1]).coeffs()))
        if alpha.latex:
            return [
                Paragraph("Let ", self.alpha.then(EQUALS).then(Math(alpha.short, alpha.latex)), ".")
            ]
        where = (
            "Let ",
            self.alpha,
            " be the one root between ",
            numeral(low),
            " and ",
            numeral(high),
            " of",
        )
        p = tuple(fmpq_poly(list(polynomial)).coeffs())
        return [Paragraph(*where), [*self.number(p), sign("= 0")]]

    def _value(self, value: Exact) -> list[Math]:
        if value.rational is not None:
            return [numeral(value.rational)]
        digits = decimal(value.near, 12)
        near = Math(f"≈ {digits}", rf"\approx {digits}")
        if value.latex:
            return [Math(value.text.partition(" (≈")[0], value.latex), near]
        if _is_short([own := tuple(value.q.coeffs())]):
            return [*self.number(own), near]
        return [
            Math("(a number of the certificate)", r"\text{(a number of the certificate)}"),
            near,
        ]

    def _theorem(self) -> list[Block]:
        question, write, result = self.question, self.write, self.result
        f, blocks = write.own("f"), list[Block]()
        if isinstance(question, Nonlinear):
            stated = Statement(result.verified, question, write)
            if not question.is_optimum:
                return stated.blocks()[0]
            blocks = [
                *stated.setting(),
                Paragraph("Let"),
                [f, EQUALS, *stated.formulas[question.objective]],
            ]
        elif isinstance(question, MatrixQuestion):
            rows = matrix_rows(write.own("A").text, question.A)
            return [Paragraph("This matrix is completely positive:"), *rows]
        elif isinstance(question, Membership):
            rows = matrix_rows(write.own("Y").text, question.Y)
            said = Paragraph("Then ", write.own("C"), " holds the point with these moments:")
            return [*theorem.setting(result.instance, write), said, *rows]
        else:
            formula = (
                write.lifted(question.f) if question.relaxation else write.polynomial(question.f)
            )
            blocks = [
                *theorem.setting(result.instance, write),
                Paragraph("Let"),
                [f, EQUALS, *formula],
            ]
        where = write.own("R" if question.relaxation else "F")
        if result.verdict == "invalid" or not result.value:
            return [*blocks, Paragraph("Then ", f, " is negative at some point of ", where, ".")]
        sense = "maximum" if getattr(question, "maximize", False) else "minimum"
        needs_root = result.value.rational is None and not result.value.latex
        said = Paragraph(f"Then the {sense} of ", f, " over ", where, " is")
        root, value = (
            self._root() * needs_root,
            [write.own("v"), EQUALS, *self._value(result.value)],
        )
        self.out.data = [*blocks[-2:], *root, Paragraph("That value is"), value]
        return [*blocks, *root, said, value]

    def _atoms(self, what: str, terms: Sequence[Weighted]) -> None:
        if len(terms) > MOST_TERMS or not _is_short(_flat(terms)):
            self.out.say(f"{what} the {len(terms):,} weighted vectors of the certificate.")
            return
        self.out.say(f"{what} these weighted vectors:")
        for weight, vector in terms:
            entries = bracketed(listed(map(self.number, vector)))
            self.out.show([*self.number(weight), Math("at", r"\quad\text{at}\quad"), *entries])

    def _square(self, term: Weighted) -> list[Math]:
        variables = [*[[s] for s in self.write.symbols], []]
        terms = [
            (t[0], own) if len(t) == 1 else (1, product_of(self._factor(t), *filter(None, [own])))
            for t, own in zip([*term.vector[1:], term.vector[0]], variables)
            if any(t)
        ]
        *most, last = bracketed(sum_of(terms))
        return product_of(self._factor(term.weight), [*most, last.then(SQUARED, "")])

    def _relaxed(self, excess: list[Math]) -> None:
        cuts, squares, out = self.evidence.cuts or (), self.evidence.squares or (), self.out
        self._atoms(
            "That value is attained in the relaxation by the sum of the outer products of",
            self.evidence.atoms or (),
        )
        if len(cuts) + len(squares) > MOST_TERMS or not _is_short(
            [*_flat(squares), *[t.weight for t in cuts]]
        ):
            out.say(
                f"It is a bound by an identity with {len(cuts):,} constraints "
                f"and {len(squares):,} squares, which the certificate has."
            )
            return
        names = [self.write.own("g", k) for k in range(1, len(cuts) + 1)]
        if cuts:
            out.say("The relaxation's constraints imply")
            out.show(
                *[
                    [g, EQUALS, *self.write.lifted(t.cut), AT_LEAST_ZERO]
                    for g, t in zip(names, cuts)
                ]
            )
        terms = [product_of(self._factor(t.weight), [g]) for g, t in zip(names, cuts)]
        out.say("With second moments in place of the products in each square,")
        out.show([*excess, EQUALS, *sum_of((1, t) for t in [*terms, *map(self._square, squares)])])
        out.say(
            "Each weight is positive, and each square is not negative because the matrix is PSD."
        )

    def _point(self) -> None:
        point = (self.evidence.point or ())[: self.question.domain.n]
        does = "attains that value" if self.result.verdict == "optimal" else "shows it"
        if not _is_short(point):
            return self.out.say(f"A point of the domain, which the certificate has, {does}.")
        self.out.say(f"This point of the domain {does}:")
        return self.out.show(
            *[[s, EQUALS, *self.number(t)] for s, t in zip(self.write.symbols, point)]
        )

    def written(self) -> Document:
        out, result = self.out, self.result
        out.theorem = self._theorem()
        if not any(isinstance(t, Paragraph) and self.alpha in t.parts for t in out.data):
            out.blocks += self._root()
        f, v = self.write.own("f"), self.write.own("v")
        excess = (
            [v, sign("-").then(f)]
            if getattr(self.question, "maximize", False)
            else [f, sign("-").then(v)]
        )
        if result.verdict == "member":
            self._atoms("The matrix is the sum of the outer products of", self.evidence.atoms or ())
            is_point = isinstance(self.question, Membership)
            out.say(
                "Each weight is positive, and "
                + (
                    "each vector is 1 and a point of the domain."
                    if is_point
                    else "no entry is negative."
                )
            )
        elif self.question.relaxation:
            self._relaxed(excess)
        else:
            self._point()
        if self.evidence.cases:
            out.say("Let ", self.write.own("q"), " be ", excess[0].then(excess[1]), ".")
            if _is_short([q for q, _ in self.evidence.known or ()]):
                Argument(with_its_cases(result.verified), self.write, out).write_all(
                    self.write.own("q")
                )
            else:
                out.say(
                    "It is not negative on the domain, by an identity that the certificate has."
                )
        return out
