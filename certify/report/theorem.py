"""A claim as a theorem: the domain, the set that it is about, and the conclusion."""

from flint import fmpq

from certify.checker import Verified
from certify.model.domains import (
    Box,
    Domain,
    Parallelepiped,
    Simplex,
    constraints,
    generators,
    integers,
    quadratics,
)
from certify.model.numbers import ZERO, Matrix, rationals
from certify.model.questions import Inequality, Instance, MatrixQuestion, Membership
from certify.report import words
from certify.report.decimals import at_most, decimal, digits_between
from certify.report.document import Block, Math, Paragraph, numeral, sign, tuple_of
from certify.report.formulas import AT_LEAST_ZERO, Notation, listed

_MOST_ROWS = 40
_SPELT_BITS = 150
_MOST_DIGITS = 70  # that fit a line
_PARTS = {
    "psd": "positive semidefiniteness (PSD)",
    "diag": "the product of each variable's two bounds",
    "rlt": "the products of all pairs of constraints (RLT)",
    "tri": "the triangle inequalities (TRI)",
}


def _m(latex: str) -> Math:
    return Math(latex, latex)


def _hull(piece: Matrix) -> list[Math]:
    return [_m(r"\operatorname{conv}\{"), *listed(tuple_of(v[1:]) for v in piece), _m(r"\}")]


def conditions(domain: Domain, write: Notation) -> list[list[Math]]:
    """Return the constraints of a domain that has some, each as a relation to zero."""
    above, level = constraints(domain) or ([], [])
    relations = [[*write.affine(g), AT_LEAST_ZERO] for g in above]
    relations += [[*write.affine(h), sign("= 0")] for h in level]
    for c in quadratics(domain):
        relation = sign("= 0") if c.is_equation else AT_LEAST_ZERO
        relations.append([*write.polynomial(c.matrix(domain.n + 1)), relation])
    return relations


def _set(instance: Instance, write: Notation) -> list[Math] | None:
    """None if it is too large to print."""
    domain, x = instance.question.domain, write.own("x").latex
    space = rf"\{{{x} \in \mathbb{{R}}^{{{domain.n}}}"
    is_plain = not domain.constraints
    if is_plain and isinstance(domain, Simplex):
        return [_m(rf"{space} : {x} \ge 0,\ \textstyle\sum_i {x}_i = 1\}}")]
    if is_plain and isinstance(domain, Box) and domain.is_unit:
        return [_m(f"[0, 1]^{{{domain.n}}}")]
    rows, pieces = constraints(domain), generators(domain)
    if write.large or sum(map(len, rows or pieces)) + len(quadratics(domain)) > _MOST_ROWS:
        return None
    if is_plain and isinstance(domain, Box):
        sides = zip(*[map(numeral, rationals(side)) for side in (domain.lower, domain.upper)])
        return [
            _m(r"\times " * bool(k) + f"[{a.latex}, {b.latex}]") for k, (a, b) in enumerate(sides)
        ]
    if rows is not None:
        relations = conditions(domain, write)
        return [_m(space + " :" * bool(relations)), *listed(relations), _m(r"\}")]
    if isinstance(domain, Parallelepiped):
        origin, *edges = (tuple_of(g[1:]) for g in pieces[0])
        return [*origin, *[t for edge in edges for t in (_m(r"+ [0, 1] \cdot"), *edge)]]
    return [t for k, piece in enumerate(pieces) for t in [_m(r"\cup")] * bool(k) + _hull(piece)]


def setting(instance: Instance, write: Notation) -> list[Block]:
    question = instance.question
    if isinstance(question, MatrixQuestion):
        return []
    F, x, X = map(write.own, "FxX")
    blocks: list[Block]
    if (formula := _set(instance, write)) is None:
        blocks = [
            Paragraph("Let ", F, f" be {words.domain_words(instance)}, as in the certificate.")
        ]
    else:
        kept = () if question.relaxation else integers(question.domain)
        whole = [write.symbols[i - 1] for i in sorted(kept)]
        if len(whole) == question.domain.n:
            formula = [_m(rf"\mathbb{{Z}}^{{{len(whole)}}} \cap ("), *formula, _m(")")]
        elif whole:
            formula = [
                _m(r"\{"),
                x,
                _m(r"\in"),
                *formula,
                _m(":"),
                *listed([s] for s in whole),
                _m(r"\in \mathbb{Z}\}"),
            ]
        blocks = [Paragraph("Let"), [F, sign("="), *formula]]
    if relaxation := question.relaxation:
        parts = [_PARTS[part] for part in relaxation.name.split("+")]
        text = ", ".join(["its constraints", *parts[:-1]]) + f" and {parts[-1]}"
        Y = _m(
            rf"\bigl(\begin{{smallmatrix}} 1 & {x.latex}^\top \\ "
            rf"{x.latex} & {X.latex} \end{{smallmatrix}}\bigr)"
        )
        blocks.append(
            Paragraph(
                "Let ",
                write.own("R"),
                " be the relaxation of ",
                F,
                " (the instance's integrality is dropped)" * words.drops_integrality(question),
                ": the matrices ",
                Y,
                f" that satisfy {text}, with ",
                X,
                " in place of ",
                _m(rf"{x.latex}{x.latex}^\top"),
                ", and these cuts:" if relaxation.cuts else ".",
            )
        )
        if write.large and relaxation.cuts:
            return [*blocks, Paragraph(f"the {len(relaxation.cuts):,} in the certificate.")]
        blocks += [[*write.lifted(cut), AT_LEAST_ZERO] for cut in relaxation.cuts]
    elif isinstance(question, Membership):
        v = x.latex
        hull = rf"\operatorname{{conv}}\{{({v}, {v}{v}^\top) : {v} \in {F.latex}\}}"
        blocks.append(Paragraph("and ", write.own("C").then(sign("=")).then(_m(hull)), "."))
    return blocks


def outward(exact: fmpq, direction: int, digits: int = 15) -> Math:
    """Exact if it fits a line, and else rounded the way that keeps the comparison true."""
    return (
        numeral(exact) if exact.height_bits() <= _SPELT_BITS else rounded(exact, direction, digits)
    )


def rounded(exact: fmpq, direction: int, digits: int = 15) -> Math:
    mantissa, _, power = (text := decimal(exact, digits, direction)).partition("e")
    return Math(text, mantissa + (rf" \cdot 10^{{{int(power)}}}" if power else ""))


def _about_a_matrix(verified: Verified, question: MatrixQuestion, write: Notation) -> Paragraph:
    A, no = write.own("A"), verified.certificate.verdict == "non-member"
    cone = question.cone.replace(
        "psd_plus_nonnegative", "the sum of a positive semidefinite and a nonnegative matrix"
    ).replace("_", " ")
    if verified.distance is not None:
        return Paragraph(
            "Then ",
            A,
            " is within ",
            outward(verified.distance, 1),
            f", entrywise, of a matrix that is {cone}.",
        )
    if no and question.tolerance:
        return Paragraph(
            "Then no matrix within ",
            outward(question.tolerance, -1),
            " of ",
            A,
            f", entrywise, is {cone}.",
        )
    return Paragraph("Then ", A, f" is {'not ' * no}{cone}.")


def conclusion(verified: Verified, write: Notation) -> list[Block]:
    question, verdict = verified.certificate.instance.question, verified.certificate.verdict
    if isinstance(question, MatrixQuestion):
        return [_about_a_matrix(verified, question, write)]
    x, X, Y, f = map(write.own, "xXYf")
    where = write.own(
        "R" if question.relaxation else "C" if isinstance(question, Membership) else "F"
    )
    if verdict == "infeasible":
        return [Paragraph("Then ", where, " is empty.")]
    if isinstance(question, Membership):
        point = _m(f"({x.latex}, {X.latex})") if words.is_split(question.Y) else Y
        if verified.distance is not None:
            return [
                Paragraph(
                    "Then ",
                    point,
                    " is within ",
                    outward(verified.distance, 1),
                    " of ",
                    where,
                    ", entrywise.",
                )
            ]
        if verdict == "non-member" and question.tolerance:
            return [
                Paragraph(
                    "Then ",
                    point,
                    " is farther than ",
                    outward(question.tolerance, -1),
                    " from ",
                    where,
                    ", entrywise.",
                )
            ]
        return [
            Paragraph(
                "Then ",
                point.then(_m(r"\in" if verdict == "member" else r"\notin")).then(where),
                ".",
            )
        ]
    then: list[str | Math] = ["Then"]
    if question.relaxation:
        then = ["Read ", f, " as a linear function of ", _m(f"({x.latex}, {X.latex})"), ". Then"]
    if isinstance(question, Inequality):
        claim = (
            (f.then(AT_LEAST_ZERO), " on ")
            if verdict == "valid"
            else (f.then(sign("< 0")), " at some point of ")
        )
        return [Paragraph(*then, " ", *claim, where, ".")]
    return about_an_optimum(verified, question.maximize, write, then)


def about_an_optimum(
    verified: Verified, maximize: bool, write: Notation, then: list[str | Math]
) -> list[Block]:
    """`then` opens the sentence."""
    f, is_relaxed = write.own("f"), verified.certificate.instance.question.relaxation
    where = write.own("R" if is_relaxed else "F")
    if verified.certificate.verdict == "unbounded":
        return [
            Paragraph(
                *then,
                " ",
                f,
                f" is unbounded {'above' if maximize else 'below'} on ",
                where,
                ".",
            )
        ]
    low, high = sorted([verified.value or ZERO, verified.certificate.evidence.bound or ZERO])
    attained = low == high
    operator = [[r"\inf", r"\sup"], [r"\min", r"\max"]][attained][maximize]
    optimum = _m(f"{operator}_{{{where.latex}}} {f.latex}")
    if attained and low.height_bits() <= _SPELT_BITS:
        return [Paragraph(*then, " ", optimum.then(sign("=")).then(numeral(low)), ".")]
    digits = min(max(digits_between(low, high), 15), _MOST_DIGITS)
    ends = outward(low, -1, digits), outward(high, 1, digits).then(sign("."))
    blocks: list[Block] = [Paragraph(*then), [ends[0], _m(r"\le"), optimum, _m(r"\le"), ends[1]]]
    if (gap := verified.certificate.evidence.gap) is not None:
        blocks.append(Paragraph(f"That is within the allowed relative gap of {at_most(gap)}."))
    return blocks
