"""Claims in words. Everything here is derived from a certificate's data, never from a label."""

from collections.abc import Iterable, Sequence

from flint import fmpq

from certify.checker import Verified
from certify.model.constraints import Constraint
from certify.model.domains import (
    Box,
    Parallelepiped,
    Simplex,
    Triangulation,
    constraints,
    integers,
    quadratics,
)
from certify.model.linalg import nonzeros
from certify.model.nonlinear import Nonlinear, Relation
from certify.model.numbers import ONE, ZERO, Fractions, Matrix, Vector, rationals
from certify.model.questions import (
    Inequality,
    Instance,
    MatrixQuestion,
    Membership,
    Question,
)
from certify.model.relaxations import Relaxation
from certify.report.algebraic_results import algebraic_result
from certify.report.bounds import is_attained
from certify.report.decimals import (
    about,
    at_most,
    brief,
    digits_between,
    is_spelt,
    listed,
    outward,
    with_decimal,
)
from certify.report.expressions import PLAIN, SIGNS, Formula, formulas, is_partial
from certify.report.names import Letters, names_of

SHOWN = 6  # data in more variables than this is named by its hash, not spelt out
Monomials = list[tuple[fmpq, int, int]]
MAY_BE_EMPTY = (
    "Warning: the certificate does not show that this domain has a point; "
    "if it is empty, the claim says nothing."
)
_MOST_TERMS = 28
_LONGEST = 400  # characters of an expression that a claim spells out


def _table(rows: Iterable[Iterable[fmpq]]) -> str:
    return "[" + "; ".join(" ".join(map(brief, row)) for row in rows) + "]"


def assigned(values: Sequence[fmpq], instance: Instance) -> str:
    """A point, with each value beside its name if the variables have names."""
    if not instance.variables:
        return listed(values)
    return ", ".join(f"{name} = {brief(t)}" for name, t in zip(names_of(instance), values))


def _in_order(instance: Instance) -> str:
    """What the coordinates of a vector or a matrix stand for."""
    return f"({', '.join(names_of(instance))})"


def monomials(q: Matrix) -> Monomials:
    """The nonzero (coefficient, i, j) with i ≤ j, quadratic terms first and the constant last."""
    rows = [
        [(t if i == j else 2 * t, i, j) for j, t in nonzeros(row) if j >= i]
        for i, row in enumerate(q)
    ]
    linear = sorted(rows[0], key=lambda term: not term[2])
    return [term for row in rows[1:] for term in row] + linear


def _count_terms(q: Matrix) -> int:
    return sum(j >= i for i, row in enumerate(q) for j, _ in nonzeros(row))


def _sum(terms: Monomials, names: Sequence[str], lifted: str = "") -> str:
    """`lifted` is the letter of the matrix that stands for the products."""
    text = ""
    for coefficient, i, j in terms:
        if i and lifted:
            word = f"{lifted}[{names[i - 1]},{names[j - 1]}]"
            if names[i - 1] == f"x{i}" and names[j - 1] == f"x{j}":
                word = f"{lifted}{i}{j}" if len(names) < 10 else f"{lifted}[{i},{j}]"
        elif i:
            word = f"{names[i - 1]}^2" if i == j else f"{names[i - 1]}*{names[j - 1]}"
        else:
            word = names[j - 1] if j else ""
        size = brief(abs(coefficient))
        sign = (" - " if text else "-") if coefficient < ZERO else " + " if text else ""
        text += sign + (word if word and size == "1" else f"{size}*{word}" if word else size)
    return text or "0"


def polynomial(q: Matrix, names: Sequence[str]) -> str:
    count = _count_terms(q)
    return (
        _sum(monomials(q), names) if count <= _MOST_TERMS else f"a quadratic with {count:,} terms"
    )


def lifted_inequality(cut: Matrix, names: Sequence[str]) -> str:
    """The cut as a constraint on (x, X), such as X12 ≤ x1."""
    terms = monomials(cut)
    if len(terms) > _MOST_TERMS:
        return f"a cut with {len(terms):,} terms"
    letter = Letters(names)("X")
    plus = _sum([term for term in terms if term[0] > ZERO], names, letter)
    minus = _sum([(-t, i, j) for t, i, j in terms if t < ZERO], names, letter)
    return f"{plus} ≥ {minus}" if terms and terms[0][0] > ZERO else f"{minus} ≤ {plus}"


def _points(rows: Iterable[Fractions]) -> str:
    return ", ".join(listed(rationals(row)) for row in rows)


def constraint_words(g: Vector, equation: bool, names: Sequence[str]) -> str:
    terms = [(t, 0, j) for j, t in nonzeros(g) if j]
    if len(terms) > _MOST_TERMS:
        return f"a row with {len(terms):,} terms, the first in {names[terms[0][2] - 1]},"
    if equation or all(t > ZERO for t, _, _ in terms):
        return f"{_sum(terms, names)} {'=' if equation else '≥'} {brief(-g[0])}"
    return f"{_sum([(-t, i, j) for t, i, j in terms], names)} ≤ {brief(g[0])}"


def sides_of(constraint: Constraint) -> tuple[Monomials, str, fmpq]:
    """Its terms, of which the first is positive; the relation; and the right-hand side."""
    terms = [(t, i, j) for i, j, t in sorted(constraint.terms, key=lambda term: not term[0]) if j]
    constant, sign = sum([t for _, j, t in constraint.terms if not j], ZERO), 1
    if terms and terms[0][0] < 0:
        terms, sign = [(-t, i, j) for t, i, j in terms], -1
    return terms, "=" if constraint.is_equation else "≥" if sign > 0 else "≤", -sign * constant


def quadratic_words(constraint: Constraint, names: Sequence[str]) -> str:
    terms, relation, side = sides_of(constraint)
    if len(terms) > _MOST_TERMS:
        return f"a quadratic row with {len(terms):,} terms, the first in {names[terms[0][1] - 1]},"
    return f"{_sum(terms, names)} {relation} {brief(side)}"


def integer_words(instance: Instance) -> str:
    names, whole = names_of(instance), integers(instance.question.domain)
    if len(whole) in (0, len(names)):
        return " with every variable integer" * bool(whole)
    fewer = min(whole, set(range(1, len(names) + 1)) - whole, key=len)
    if len(fewer) > _MOST_TERMS:
        return f" with {len(whole):,} of its variables integer"
    listed = ", ".join(names[i - 1] for i in sorted(fewer))
    return f" with {listed} integer" if fewer is whole else f" with all but {listed} integer"


def drops_integrality(question: Question) -> bool:
    return bool(question.relaxation and integers(question.domain))


def domain_words(instance: Instance) -> str:
    """What the claim is about: a relaxation knows nothing of integers."""
    return _shape_words(instance) + (
        "" if instance.question.relaxation else integer_words(instance)
    )


def nonlinear_domain_words(instance: Instance, question: Nonlinear) -> str:
    written = formulas(question.steps, names_of(instance), PLAIN, _LONGEST)
    more = [relation_words(relation, written) for relation in question.relations]
    return (_set_words(instance, more) if more else _shape_words(instance)) + integer_words(
        instance
    )


def relation_words(relation: Relation, written: Sequence[Formula | None]) -> str:
    left, right = (written[place] for place in (relation.left, relation.right))
    sides = [side.text if side else "(a long expression)" for side in (left, right)]
    return f" {SIGNS[relation.sign]} ".join(sides)


def _nonlinear_sentence(verified: Verified, question: Nonlinear, spelt: bool) -> str:
    instance, verdict = verified.certificate.instance, verified.certificate.verdict
    where = nonlinear_domain_words(instance, question)
    written = formulas(question.steps, names_of(instance), PLAIN, _LONGEST)
    defined = " Only points at which every expression is defined count." * is_partial(question)
    if verdict == "infeasible":
        return f"There is no point in {where}.{defined}"
    if isinstance(question.goal, Relation):
        no = "not " * (verdict == "invalid")
        inequality = relation_words(question.goal, written)
        return f"The inequality {inequality} is {no}valid on {where}.{defined}"
    formula = written[question.goal]
    f = (
        Letters(instance.variables)("f")
        if not spelt
        else formula.text
        if formula
        else "a long expression"
    )
    if verdict == "unbounded":
        side = "above" if question.maximize else "below"
        return f"The objective {f} is unbounded {side} on {where}.{defined}"
    senses = ("minimum", "maximum") if verdict == "optimal" else ("infimum", "supremum")
    return (
        f"The {senses[question.maximize]} of {f} over {where} {_optimum_words(verified)}.{defined}"
    )


def _set_words(instance: Instance, more: Sequence[str] = ()) -> str:
    """`more` are the constraints that are neither linear nor quadratic."""
    domain, names = instance.question.domain, names_of(instance)
    (above, level), curved = constraints(domain) or ([], []), quadratics(domain)
    count = len(above) + len(level)
    if more and count + len(curved) + len(more) > 2 * SHOWN + 2:
        return f"a set with {count + len(curved) + len(more):,} constraints in R^{domain.n}"
    if not more and (domain.n > SHOWN or count + len(curved) > 2 * SHOWN + 2):
        plural = "s" * (count + len(curved) > 1)
        counts = f"{count:,} linear and {len(curved):,} quadratic constraint{plural}"
        return f"a set with {counts} in R^{domain.n}"
    words = [quadratic_words(c, names) for c in curved]
    words += [
        constraint_words(g, bool(k), names) for k, rows in enumerate((above, level)) for g in rows
    ]
    return "the set {" + ", ".join([*more, *words]) + "}"


def _shape_words(instance: Instance) -> str:
    domain, names = instance.question.domain, names_of(instance)
    n, short = domain.n, domain.n <= SHOWN
    order = f" in {_in_order(instance)}" if instance.variables else ""
    if domain.constraints:
        return _set_words(instance)
    if isinstance(domain, Simplex):
        return f"the standard simplex in R^{n}"
    if isinstance(domain, Box):
        sides = zip(rationals(domain.lower), rationals(domain.upper))
        if domain.is_unit or not short:
            return f"the box [0, 1]^{n}" if domain.is_unit else f"a box in R^{n}"
        if instance.variables:
            ranges = (f"{brief(a)} ≤ {name} ≤ {brief(b)}" for name, (a, b) in zip(names, sides))
            return "the box {" + ", ".join(ranges) + "}"
        return "the box " + " × ".join(f"[{brief(a)}, {brief(b)}]" for a, b in sides)
    if isinstance(domain, Parallelepiped):
        if not short or len(domain.edges) > SHOWN:
            return f"a parallelepiped in R^{n}"
        edges = _points(domain.edges) or "none"
        return f"the parallelepiped{order} at {_points([domain.origin])} with edges {edges}"
    if isinstance(domain, Triangulation):
        return f"a union of {len(domain.simplices)} simplices in R^{n}"
    rows = constraints(domain)
    if rows is None:
        if short and len(domain.vertices) <= 8:
            return f"the polytope{order} with vertices {_points(domain.vertices)}"
        return f"the convex hull of {len(domain.vertices):,} points in R^{n}"
    kind = type(domain).__name__.lower()
    if not any(rows):
        return f"all of R^{n}"
    if not short or len(rows[0]) + len(rows[1]) > 8:
        return f"a {kind} with {len(rows[0]) + len(rows[1]):,} constraints in R^{n}"
    words = [constraint_words(g, bool(k), names) for k in (0, 1) for g in rows[k]]
    return f"the {kind} {{" + ", ".join(words) + "}"


def warning(verified: Verified) -> str:
    return MAY_BE_EMPTY * verified.may_be_empty


def is_split(Y: Matrix) -> bool:
    """x and X say all there is to say about Y."""
    return Y[0] == (ONE, *[row[0] for row in Y[1:]])


def _point_words(instance: Instance, Y: Matrix, short: bool) -> str:
    letter = Letters(instance.variables)
    x, X = letter("x"), letter("X")
    if not is_split(Y):
        return f"{letter('Y')} = {_table(Y)}" if short else letter("Y")
    if not short:
        return f"({x}, {X})"
    head = _in_order(instance) if instance.variables else x
    return f"{head} = {listed(Y[0][1:])}, {X} = {_table(row[1:] for row in Y[1:])}"


def _optimum_words(verified: Verified) -> str:
    if (result := algebraic_result(verified)) and result.value:
        return f"is exactly {result.value.text}"
    value, bound = verified.value or ZERO, verified.certificate.evidence.bound or ZERO
    if value != bound:
        (low, high), gap = sorted([value, bound]), verified.certificate.evidence.gap
        digits = digits_between(low, high)
        allowed = "" if gap is None else f", within the allowed relative gap of {at_most(gap)}"
        return f"lies between {outward(low, -1, digits)} and {outward(high, 1, digits)}{allowed}"
    if is_spelt(value):
        return f"is exactly {with_decimal(value)}"
    return f"is {about(value)}; the certificate has its exact value"


def relaxation_words(relaxation: Relaxation) -> str:
    count = len(relaxation.cuts)
    parts = relaxation.name.upper().split("+") + [f"{count} cut{'s' * (count > 1)}"] * bool(count)
    return " + ".join(parts) + " relaxation"


def cone_words(verified: Verified, question: MatrixQuestion) -> str:
    cone = question.cone.replace("psd_plus", "PSD +").replace("_", " ")
    if verified.distance is not None:
        return f"is within {outward(verified.distance, 1)} of a matrix that is {cone}"
    if verified.certificate.verdict == "member":
        return f"is {cone}"
    if question.tolerance:
        far = outward(question.tolerance, -1).partition(" ")[0]
        return f"is farther than {far} from every matrix that is {cone}"
    return f"is not {cone}"


def _sentence(verified: Verified, spelt: bool) -> str:
    instance, verdict = verified.certificate.instance, verified.certificate.verdict
    question, letter = instance.question, Letters(instance.variables)
    if isinstance(question, Nonlinear):
        return _nonlinear_sentence(verified, question, spelt)
    short = spelt and question.domain.n <= SHOWN
    no = "not " if verdict in ("non-member", "invalid") else ""
    if isinstance(question, MatrixQuestion):
        matrix = _table(question.A) if short else f"{letter('A')} of order {len(question.A)}"
        return f"The matrix {matrix} {cone_words(verified, question)}."
    where = domain_words(instance)
    if relaxation := question.relaxation:
        where = f"the {relaxation_words(relaxation)} of {where}"
        if relaxation.cuts and short and len(relaxation.cuts) <= SHOWN:
            cuts = (lifted_inequality(cut, names_of(instance)) for cut in relaxation.cuts)
            where += f" (cuts: {', '.join(cuts)})"
        where += " (integrality dropped)" * drops_integrality(question)
    if isinstance(question, Membership):
        point = _point_words(instance, question.Y, short)
        where = where if question.relaxation else f"the hull C of {where}"
        if verified.distance is not None:
            return f"The point {point} is within {outward(verified.distance, 1)} of {where}."
        if no and question.tolerance:
            far = outward(question.tolerance, -1).partition(" ")[0]
            return f"The point {point} is farther than {far} from {where}."
        return f"The point {point} is {no}in {where}."
    if verdict == "infeasible":
        return f"There is no point in {where}."
    f = polynomial(question.f, names_of(instance)) if spelt else letter("f")
    if isinstance(question, Inequality) and question.relaxation:
        cut = lifted_inequality(question.f, names_of(instance)) if spelt else f"{f} ≥ 0"
        return f"The inequality {cut} is {no}implied by {where}."
    if isinstance(question, Inequality):
        return f"The inequality {f} ≥ 0 is {no}valid on {where}."
    if verdict == "unbounded":
        side = "above" if question.maximize else "below"
        return f"The objective {f} is unbounded {side} on {where}."
    sense = "maximum" if question.maximize else "minimum"
    if verdict != "optimal" and not is_attained(question):
        sense = "supremum" if question.maximize else "infimum"
    return f"The {sense} of {f} over {where} {_optimum_words(verified)}."


def _added(verified: Verified) -> str:
    count = verified.certificate.instance.added
    last = "variable was" if count == 1 else f"{count:,} variables were"
    return f"Not proved: the last {last} added to state the model in this form." * bool(count)


def claim(verified: Verified, spelt: bool = True) -> str:
    """The sentence that the checker verified; unless `spelt`, with letters for its data."""
    sentences = _sentence(verified, spelt), warning(verified), _added(verified)
    return " ".join(filter(None, sentences))
