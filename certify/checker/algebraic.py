"""What each verdict needs as evidence, if that has algebraic numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flint import fmpq, fmpq_poly

from certify.checker.arithmetic import require
from certify.checker.fields import Field
from certify.checker.refutations import RELATIONS, require_refuted
from certify.checker.relaxations import require_in_relaxation
from certify.checker.systems import System, quadratic_system, system_of
from certify.checker.trees import require_nonnegative
from certify.model import limits
from certify.model.algebraic import Algebraic, Number, Weighted
from certify.model.domains import generators
from certify.model.errors import Rejected, quoted
from certify.model.meter import spend
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.polynomial_proofs import Fact
from certify.model.polynomials import minus, scaled
from certify.model.proofs import Squares
from certify.model.quadratic import Polynomial, constant_form
from certify.model.questions import CompletelyPositive, Inequality, Membership, Optimum, Question
from certify.model.relaxations import Relaxation

Table = list[list[fmpq_poly]]


def _exactly(evidence: Algebraic, *names: str) -> list[Any]:
    given = {name for name, value in evidence._asdict().items() if value is not None}
    require(given == {"root", *names}, f"this verdict needs beside the root: {', '.join(names)}")
    return [getattr(evidence, name) for name in names]


def system_for(question: Nonlinear | Optimum | Inequality) -> System:
    if isinstance(question, Nonlinear):
        return system_of(question)
    return quadratic_system(question.domain, question.f)


def in_variable(q: Sequence[fmpq], index: int) -> Polynomial:
    return {(index,) * k: t for k, t in enumerate(q) if t}


def _require_point(field: Field, system: System, z: Sequence[fmpq_poly]) -> None:
    require(len(z) == system.size + 1, "a point has the wrong number of coordinates")
    is_whole = all(z[i].degree() <= 0 and z[i].denom() == 1 for i in system.integer)
    is_inside = all(field.holds(field.value_at(p, z), relation) for p, relation in system.facts)
    require(is_whole and is_inside, "a point is not shown to lie in the domain")


def _value_at_the_point(field: Field, system: System, point: Sequence[Number]) -> fmpq_poly:
    z = [fmpq_poly([1]), *map(field.number, point)]
    _require_point(field, system, z)
    return field.value_at(system.f, z)


def facts_for_cases(
    system: System, known: Sequence[tuple[Number, str]], value: Number, maximize: bool
) -> list[Fact]:
    """Return the system's facts, those about α, which is the next variable, and the denial."""
    index = system.size + 1
    excess = scaled(minus(system.f, in_variable(value, index)), -ONE if maximize else ONE)
    own = [Fact(in_variable(q, index), relation) for q, relation in known]
    return [*system.facts, *own, Fact(excess, ">=").negated()]


def _optimum(field: Field, system: System, maximize: bool, evidence: Algebraic) -> fmpq_poly:
    point, known, cases = _exactly(evidence, "point", "known", "cases")
    value = _value_at_the_point(field, system, point)
    for q, relation in known:
        is_true = relation in RELATIONS and field.holds(field.number(q), relation)
        require(is_true, "a fact about the root is not shown to hold")
    facts = facts_for_cases(system, known, tuple(value.coeffs()), maximize)
    require_refuted(cases, facts, system.size + 1)
    return value


def total_of(field: Field, terms: Sequence[Weighted], order: int) -> Table:
    """Return Σ weight·vector·vectorᵀ, which is PSD."""
    limits.limit(order, limits.DIMENSION + 1, "rows in a matrix")
    spend(0, 0, 10 * order**2)
    total = [[fmpq_poly()] * order for _ in range(order)]
    for given, vector in terms:
        require(len(vector) == order, "a vector has the wrong length")
        weight, z = field.number(given), list(map(field.number, vector))
        require(field.holds(weight, ">"), "a weight is not shown to be positive")
        for i, s in enumerate(z):
            share = field.times(weight, s)
            for j, t in enumerate(z[: i + 1]):
                total[i][j] = total[j][i] = field.plus(total[i][j], field.times(share, t))
    return total


def _member(field: Field, question: Membership | CompletelyPositive, evidence: Algebraic) -> None:
    (atoms,) = _exactly(evidence, "atoms")
    M = question.Y if isinstance(question, Membership) else question.A
    is_same = total_of(field, atoms, len(M)) == [[fmpq_poly([t]) for t in row] for row in M]
    require(is_same, "the atoms do not sum to the matrix")
    vectors = [list(map(field.number, vector)) for _, vector in atoms]
    if isinstance(question, Membership):
        system = quadratic_system(question.domain, constant_form(ZERO, question.domain.n))
        require(
            M[0][0] == 1 and all(z[0].is_one() for z in vectors), "an atom does not start with 1"
        )
        for z in vectors:
            _require_point(field, system, z)
    else:
        is_signed = all(field.holds(t, ">=") for z in vectors for t in z)
        require(is_signed, "a factor is not shown to be nonnegative")


def _corners(field: Field, Y: Table) -> list[Matrix]:
    """Return rational matrices whose convex hull holds Y at every number of the interval."""
    spend(
        4 * field.degree * len(Y) ** 2,
        field.bits + max(t.numer().height_bits() for r in Y for t in r),
    )
    centre = [[t(field.low) for t in row] for row in Y]
    steps = [
        (k, s * (field.degree - 1) * field.moves[k])
        for k in range(1, field.degree)
        for s in (1, -1)
    ]
    return [
        tuple(tuple(c + step * t[k] for c, t in zip(*rows)) for rows in zip(centre, Y))
        for k, step in steps or [(0, ZERO)]
    ]


def _relaxed(
    field: Field, question: Optimum, relaxation: Relaxation, evidence: Algebraic
) -> fmpq_poly:
    atoms, cuts, squares = _exactly(evidence, "atoms", "cuts", "squares")
    domain, order = question.domain, question.domain.n + 1
    Y, value = total_of(field, atoms, order), fmpq_poly()
    for corner in _corners(field, Y):
        require_in_relaxation(domain, replace(relaxation, psd=False), corner, Squares())
    for f_row, row in zip(question.f, Y):
        for t, entry in zip(f_row, row):
            value = field.plus(value, entry * t)
    rest, sign = total_of(field, squares, order), fmpq_poly([-1 if question.maximize else 1])
    rest[0][0] += sign * value
    weighted = [(-sign, question.f)]
    for given, cut, trees in cuts:
        weighted.append((field.number(given), cut))
        require(field.holds(weighted[-1][0], ">"), "a weight is not shown to be positive")
        require(len(cut) == order, "a cut has the wrong size")
        require_nonnegative(domain, cut, trees, relaxation)
    for weight, M in weighted:
        rest = [[field.plus(s, weight * t) for s, t in zip(*rows)] for rows in zip(rest, M)]
    require(all(t.is_zero() for row in rest for t in row), "the terms do not sum to the objective")
    return value


def algebraic_value(question: Question, verdict: str, evidence: Algebraic) -> Number | None:
    """Raises Rejected unless the evidence proves the verdict. Returns f at its point, if any."""
    field, relaxation = Field(evidence.root), question.relaxation
    is_optimum = isinstance(question, Optimum) or getattr(question, "is_optimum", False)
    maximize = getattr(question, "maximize", False)
    if isinstance(question, CompletelyPositive) and verdict == "member":
        _member(field, question, evidence)
        return None
    if relaxation and relaxation.psd and isinstance(question, Optimum) and verdict == "optimal":
        return tuple(_relaxed(field, question, relaxation, evidence).coeffs())
    is_plain = not relaxation and not generators(question.domain)
    if is_plain and isinstance(question, Membership) and verdict == "member":
        _member(field, question, evidence)
        return None
    if is_plain and isinstance(question, Nonlinear | Optimum | Inequality):
        if is_optimum and verdict == "optimal":
            return tuple(_optimum(field, system_for(question), maximize, evidence).coeffs())
        if not is_optimum and verdict == "invalid":
            value = _value_at_the_point(field, system_for(question), *_exactly(evidence, "point"))
            fails = field.holds(-value, ">=" if getattr(question, "is_strict", False) else ">")
            require(fails, "the inequality is not shown to fail at the point")
            return tuple(value.coeffs())
    raise Rejected(f"algebraic numbers cannot show {quoted(verdict)} of this question")
