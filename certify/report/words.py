"""Claims in words. Everything here is derived from a certificate's data, never from a label."""

import json
import re
from collections.abc import Iterable, Sequence
from hashlib import sha256

from flint import fmpq, fmpz

from certify.checker import Verified
from certify.model.domains import Box, Domain, Parallelepiped, Simplex, Triangulation, constraints
from certify.model.instance_json import question_data
from certify.model.numbers import ZERO, Fractions, Matrix, rationals
from certify.model.proofs import Evidence, Identity
from certify.model.questions import (
    CompletelyPositive,
    Copositive,
    Inequality,
    Instance,
    Membership,
    Question,
)

SHOWN = 6  # data in more variables than this is named by its hash, not spelt out
_NAME = re.compile(r"[^\W\d][\w.]*(\([\w,]+\)|\[[\w,]+\])?")
Monomials = list[tuple[fmpq, int, int]]


def printable(text: str) -> str:
    """A user's text with nothing in it that a terminal would act on."""
    return (
        text
        if text.isprintable()
        else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
    )


def question_hash(question: Question) -> str:
    text = json.dumps(question_data(question), sort_keys=True, separators=(",", ":"))
    return sha256(text.encode()).hexdigest()


def decimal(value: fmpq, digits: int = 10) -> str:
    """To so many significant digits, at any magnitude."""
    if not value:
        return "0"
    exponent = (value.p.bit_length() - value.q.bit_length()) * 30103 // 100000
    if abs(exponent) < 300:
        return f"{float(value):.{digits}g}"
    mantissa, _, more = f"{float(value / fmpq(fmpz(10)) ** exponent):.{digits - 1}e}".partition("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{exponent + int(more):+d}"


def brief(value: fmpq) -> str:
    return str(value) if value.height_bits() <= 64 else f"≈{decimal(value)}"


def with_decimal(value: fmpq) -> str:
    return (
        brief(value) if value.q == 1 or value.height_bits() > 64 else f"{value} (≈{decimal(value)})"
    )


def listed(values: Iterable[fmpq]) -> str:
    return "(" + ", ".join(map(brief, values)) + ")"


def _table(rows: Iterable[Iterable[fmpq]]) -> str:
    return "[" + "; ".join(" ".join(map(brief, row)) for row in rows) + "]"


def names_of(instance: Instance) -> Sequence[str]:
    """The user's names, unless one could pass for a formula and so misstate the claim."""
    if instance.variables and all(map(_NAME.fullmatch, instance.variables)):
        return instance.variables
    return [f"x{i}" for i in range(1, instance.question.domain.n + 1)]


def monomials(q: Matrix) -> Monomials:
    """The nonzero (coefficient, i, j) with i ≤ j, quadratic terms first and the constant last."""
    size = len(q)
    places = [(i, j) for i in (*range(1, size), 0) for j in range(max(i, 1), size)] + [(0, 0)]
    return [(q[i][j] * (1 if i == j else 2), i, j) for i, j in places if q[i][j]]


def _sum(terms: Monomials, names: Sequence[str], lifted: bool = False) -> str:
    text = ""
    for coefficient, i, j in terms:
        if i and lifted:
            word = f"X{i}{j}" if len(names) < 10 else f"X[{i},{j}]"
        elif i:
            word = f"{names[i - 1]}^2" if i == j else f"{names[i - 1]}*{names[j - 1]}"
        else:
            word = names[j - 1] if j else ""
        size = brief(abs(coefficient))
        sign = (" - " if text else "-") if coefficient < ZERO else " + " if text else ""
        text += sign + (word if word and size == "1" else f"{size}*{word}" if word else size)
    return text or "0"


def polynomial(q: Matrix, names: Sequence[str]) -> str:
    terms = monomials(q)
    return _sum(terms, names) if len(terms) <= 28 else f"a quadratic with {len(terms):,} terms"


def lifted_inequality(cut: Matrix, names: Sequence[str]) -> str:
    """The cut as a constraint on (x, X), such as X12 ≤ x1."""
    terms = monomials(cut)
    if len(terms) > 28:
        return f"a cut with {len(terms):,} terms"
    plus = _sum([term for term in terms if term[0] > ZERO], names, True)
    minus = _sum([(-t, i, j) for t, i, j in terms if t < ZERO], names, True)
    return f"{plus} ≥ {minus}" if terms and terms[0][0] > ZERO else f"{minus} ≤ {plus}"


def _points(rows: Iterable[Fractions]) -> str:
    return ", ".join(listed(rationals(row)) for row in rows)


def domain_words(domain: Domain, names: Sequence[str]) -> str:
    n, short = domain.n, domain.n <= SHOWN
    if isinstance(domain, Simplex):
        return f"the standard simplex in R^{n}"
    if isinstance(domain, Box):
        sides = zip(rationals(domain.lower), rationals(domain.upper))
        if domain.is_unit or not short:
            return f"the box [0, 1]^{n}" if domain.is_unit else f"a box in R^{n}"
        return "the box " + " × ".join(f"[{brief(a)}, {brief(b)}]" for a, b in sides)
    if isinstance(domain, Parallelepiped):
        if not short or len(domain.edges) > SHOWN:
            return f"a parallelepiped in R^{n}"
        return (
            f"the parallelepiped at {_points([domain.origin])} with edges {_points(domain.edges)}"
        )
    if isinstance(domain, Triangulation):
        return f"a union of {len(domain.simplices)} simplices in R^{n}"
    rows = constraints(domain)
    if rows is None:
        if short and len(domain.vertices) <= 8:
            return f"the polytope with vertices {_points(domain.vertices)}"
        return f"a polytope with {len(domain.vertices)} vertices in R^{n}"
    if not short or len(rows[0]) + len(rows[1]) > 8:
        return f"a polytope with {len(rows[0]) + len(rows[1])} constraints in R^{n}"
    words = [
        f"{_sum([(sign * t, 0, j) for j, t in enumerate(g) if j and t], names)} {relation} "
        + brief(-sign * g[0])
        for forms, sign, relation in ((rows[0], -1, "≤"), (rows[1], 1, "="))
        for g in forms
    ]
    return "the polytope {" + ", ".join(words) + "}"


def cut_name(evidence: Evidence) -> str:
    """The plain name of a cut, if its proof is a single well-known term."""
    trees = evidence.nonnegative or ()
    leaf = trees[0].nodes[0] if len(trees) == 1 else None
    if not isinstance(leaf, Identity) or leaf.cover:
        return ""
    factors = [len(factors) for _, factors in leaf.products] + [3] * len(leaf.triangles)
    shape = factors, len(leaf.squares.terms)
    known: list[tuple[tuple[list[int], int], str]] = [
        (([], 0), "an equation of the domain"),
        (([], 1), "not PSD"),
        (([1], 0), "a constraint of the domain"),
        (([2], 0), "an RLT constraint"),
        (([3], 0), "a triangle inequality"),
    ]
    return next((name for pattern, name in known if pattern == shape), "")


def claim(verified: Verified, spelt: bool = True) -> str:
    """The sentence that the checker verified; unless `spelt`, with letters for its data."""
    certificate = verified.certificate
    question, verdict = certificate.instance.question, certificate.verdict
    names, short = names_of(certificate.instance), spelt and question.domain.n <= SHOWN
    no = "not " if verdict in ("non-member", "invalid") else ""
    if isinstance(question, CompletelyPositive | Copositive):
        matrix = _table(question.A) if short else f"A of order {len(question.A)}"
        cone = "copositive" if isinstance(question, Copositive) else "completely positive"
        return f"The matrix {matrix} is {no}{cone}."
    domain = domain_words(question.domain, names)
    if isinstance(question, Membership):
        x, X = question.Y[0][1:], [row[1:] for row in question.Y[1:]]
        point = f"x = {listed(x)}, X = {_table(X)}" if short else "(x, X)"
        where = (
            f"the PSD + RLT relaxation of {domain}"
            if question.relaxation
            else f"the hull C of {domain}"
        )
        if verified.distance is not None:
            return f"The point {point} is within {with_decimal(verified.distance)} of {where}."
        if no and question.tolerance:
            return f"The point {point} is farther than {brief(question.tolerance)} from {where}."
        return f"The point {point} is {no}in {where}."
    f = polynomial(question.f, names) if spelt else "f"
    if isinstance(question, Inequality):
        return f"The inequality {f} ≥ 0 is {no}valid on {domain}."
    value, bound = verified.value or ZERO, certificate.evidence.bound or ZERO
    low, high = map(with_decimal, sorted((value, bound)))
    result = f"is exactly {low}" if verdict == "optimal" else f"lies between {low} and {high}"
    where = f"the PSD + RLT relaxation of {domain}" if question.relaxation else domain
    return f"The {'maximum' if question.maximize else 'minimum'} of {f} over {where} {result}."
