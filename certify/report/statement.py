"""A question of any degree as a theorem, in the user's own expressions."""

import re

from certify.checker import Verified
from certify.model.nonlinear import Nonlinear, Relation
from certify.report import theorem, words
from certify.report.cases import EQUALS, MOST_CASES
from certify.report.document import Block, Math, Paragraph, numeral
from certify.report.expressions import SIGNS, Style, formulas, is_partial
from certify.report.formulas import (
    Notation,
    bracketed,
    joined,
    listed,
)

_LATEX_SIGNS = {"<=": r"\le", ">=": r"\ge", "!=": r"\ne"}
_LONGEST = 4000  # characters of one formula


def _side_by_side(left: str, right: str) -> str:
    if re.match(r"[0-9]|\\frac\{[0-9]", right):
        return rf"{left} \cdot {right}"
    return (
        rf"{left}\, {right}"
        if "\\math" in left + right or "\\textrm" in left + right
        else f"{left} {right}"
    )


_LATEX = Style(
    lambda value: numeral(value).latex.replace("- ", "-"),
    r"\left({}\right)",
    _side_by_side,
    r"\frac{{{}}}{{{}}}",
    "{{{}}}^{{{}}}",
    "{}",
    (r"\sqrt{{{}}}", r"\left|{}\right|", r"\min({}, {})", r"\max({}, {})"),
)


def relation_sign(relation: str) -> Math:
    return Math(SIGNS[relation], _LATEX_SIGNS.get(relation, relation))


class Statement:
    """The question in the user's own expressions."""

    def __init__(self, verified: Verified, question: Nonlinear, write: Notation) -> None:
        self.verified, self.question, self.write = verified, question, write
        texts = formulas(question.steps, [s.text for s in write.symbols], Style(str), _LONGEST)
        typeset = formulas(question.steps, [s.latex for s in write.symbols], _LATEX, 4 * _LONGEST)
        elided = [Math("(a long expression)", r"\text{(a long expression)}")]
        self.formulas = [
            list(map(Math, text.terms, latex.terms)) if text and latex else elided
            for text, latex in zip(texts, typeset)
        ]

    def relation(self, relation: Relation) -> list[Math]:
        first, *rest = self.formulas[relation.right]
        return [*self.formulas[relation.left], relation_sign(relation.sign).then(first), *rest]

    def setting(self) -> list[Block]:
        question, write = self.question, self.write
        conditions = theorem.conditions(question.domain, write)
        conditions += map(self.relation, question.relations)
        opening: tuple[str | Math, ...] = (
            "Let ",
            write.own("F"),
            " be the set of real ",
            joined(bracketed(listed([s] for s in write.symbols))),
        )
        if write.large or len(conditions) > MOST_CASES:
            where = words.nonlinear_domain_words(self.verified.certificate.instance, question)
            return [Paragraph("Let ", write.own("F"), f" be {where}, as in the certificate.")]
        defined = " at which every expression here is defined" * is_partial(question)
        whole = words.integer_words(self.verified.certificate.instance)
        if not conditions:
            return [Paragraph(*opening, f"{whole}{defined}.")]
        return [
            Paragraph(*opening, f"{whole}{defined}{' and' * bool(defined)} such that"),
            listed(conditions),
        ]

    def blocks(self) -> tuple[list[Block], list[Block]]:
        """Return the data, and the conclusion that a theorem draws from them."""
        question, verdict = self.question, self.verified.certificate.verdict
        F, f, data = self.write.own("F"), self.write.own("f"), self.setting()
        if verdict == "infeasible":
            return data, [Paragraph("Then ", F, " is empty.")]
        if isinstance(question.goal, Relation):
            where = (
                ("Then on ", F, ",")
                if verdict == "valid"
                else ("Then at some point of ", F, " this fails:")
            )
            return [*data, Paragraph(*where), self.relation(question.goal)], []
        data += [Paragraph("Let"), [f, EQUALS, *self.formulas[question.goal]]]
        return data, theorem.about_an_optimum(
            self.verified, question.maximize, self.write, ["Then"]
        )
