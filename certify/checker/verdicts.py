"""What each verdict on each question needs as evidence."""

from dataclasses import dataclass, fields
from typing import Any

from flint import fmpq

from certify.checker import arithmetic
from certify.checker.arithmetic import combination, evaluate, inner, require, values
from certify.checker.meter import metered
from certify.checker.points import moments, require_in_relaxation, require_points, require_ray
from certify.checker.trees import require_nonnegative
from certify.model.certificate_text import certificate_text
from certify.model.errors import Rejected, quoted
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Atom, Certificate, Evidence
from certify.model.quadratic import constant_form, form, shifted
from certify.model.questions import (
    CompletelyPositive,
    Copositive,
    Inequality,
    Membership,
    Optimum,
    Question,
)


@dataclass(frozen=True)
class Verified:
    """A certificate that holds, with the numbers that the checker derived from it."""

    certificate: Certificate
    value: fmpq | None = None  # of the quadratic at the point, or of the cut at the given point
    distance: fmpq | None = None


def verify(certificate: Certificate) -> Verified:
    """Raises Rejected unless the certificate proves its verdict."""
    with metered(lambda: len(certificate_text(certificate))):
        return _verified(certificate)


def _verified(certificate: Certificate) -> Verified:
    question, verdict = certificate.instance.question, certificate.verdict
    evidence = certificate.evidence
    if isinstance(question, Membership) and verdict in ("member", "within-tolerance"):
        return Verified(certificate, distance=_member(question, verdict, evidence))
    if isinstance(question, Membership) and verdict == "non-member":
        return Verified(certificate, _non_member(question, evidence))
    if isinstance(question, Optimum) and verdict in ("optimal", "bounded"):
        return Verified(certificate, _optimum(question, verdict, evidence))
    if isinstance(question, Optimum) and verdict == "unbounded":
        return Verified(certificate, _unbounded(question, evidence))
    if isinstance(question, Optimum | Inequality) and verdict == "infeasible":
        (trees,) = _exactly(evidence, "nonnegative")
        minus_one = constant_form(-ONE, question.domain.n)
        require_nonnegative(question.domain, minus_one, trees, bool(question.relaxation))
        return Verified(certificate)
    if isinstance(question, Inequality) and verdict in ("valid", "invalid"):
        return Verified(certificate, _sign(question, question.f, verdict == "valid", evidence))
    if isinstance(question, Copositive) and verdict in ("member", "non-member"):
        q = form(question.A)
        return Verified(certificate, _sign(question, q, verdict == "member", evidence))
    if isinstance(question, CompletelyPositive) and verdict == "member":
        _factorization(question, evidence)
        return Verified(certificate)
    if isinstance(question, CompletelyPositive) and verdict == "non-member":
        return Verified(certificate, _separator(question, evidence))
    raise Rejected(f"{quoted(verdict)} is not a verdict on this question")


def _exactly(evidence: Evidence, *names: str) -> list[Any]:
    """The named parts. Any other part would be reported without having been checked."""
    given = {field.name for field in fields(evidence) if getattr(evidence, field.name) is not None}
    require(given == set(names), f"this verdict needs as evidence: {', '.join(names) or 'nothing'}")
    return [getattr(evidence, name) for name in names]


def _value(question: Question, q: Matrix, point: Atom) -> fmpq:
    require_points(question.domain, [point])
    return evaluate(q, (ONE, *point.point))


def _member(question: Membership, verdict: str, evidence: Evidence) -> fmpq | None:
    require(verdict == "member" or question.tolerance is not None, "there is no tolerance")
    if question.relaxation:
        (psd,) = _exactly(evidence, "psd")
        require_in_relaxation(question.domain, question.Y, psd)
        return None
    (atoms,) = _exactly(evidence, "atoms")
    require_points(question.domain, atoms)
    total = moments(atoms, (ONE,), len(question.Y))
    require(total[0][0] == ONE, "the weights do not sum to 1")
    if verdict == "member":
        require(total == question.Y, "the atoms do not have the moments (x, X)")
        return None
    distance = max(abs(a - b) for row, given in zip(total, question.Y) for a, b in zip(row, given))
    require(distance <= (question.tolerance or ZERO), "the atoms are beyond the tolerance")
    return distance


def farthest(cut: Matrix, low: Matrix, high: Matrix) -> Matrix:
    """The corner of the window at which the cut is largest."""
    return tuple(
        tuple(b if t > ZERO else a for t, a, b in zip(*rows)) for rows in zip(cut, low, high)
    )


def _non_member(question: Membership, evidence: Evidence) -> fmpq | None:
    window = arithmetic.window(question)
    if window is None:
        _exactly(evidence)
        return None
    cut, trees = _exactly(evidence, "cut", "nonnegative")
    require_nonnegative(question.domain, cut, trees, question.relaxation)
    value = inner(cut, farthest(cut, *window))
    require(value < ZERO, "the cut does not separate the point")
    # A cut's constant counts once, whatever the first entry of an inexact Y is.
    return inner(cut, shifted(question.Y, ONE - question.Y[0][0]))


def _optimum(question: Optimum, verdict: str, evidence: Evidence) -> fmpq:
    if question.relaxation:
        Y, psd, bound, trees = _exactly(evidence, "moments", "psd", "bound", "nonnegative")
        require_in_relaxation(question.domain, Y, psd)
        value = inner(question.f, Y)
    else:
        point, bound, trees = _exactly(evidence, "point", "bound", "nonnegative")
        value = _value(question, question.f, point)
    require((value == bound) == (verdict == "optimal"), "optimal means that value equals bound")
    require_nonnegative(question.domain, question.excess(bound), trees, question.relaxation)
    return value


def _unbounded(question: Optimum, evidence: Evidence) -> fmpq:
    point, ray = _exactly(evidence, "point", "ray")
    value = _value(question, question.f, point)
    require_ray(question.domain, ray)
    d = (ZERO, *ray)
    image = combination(d, question.excess(ZERO), len(d))
    curvature, slope = values([d, (ONE, *point.point)], image)
    require(curvature < 0 or (curvature == 0 and slope < 0), "the ray does not lead to infinity")
    return value


def _sign(question: Question, q: Matrix, holds: bool, evidence: Evidence) -> fmpq | None:
    if holds:
        (trees,) = _exactly(evidence, "nonnegative")
        require_nonnegative(question.domain, q, trees, False)
        return None
    (point,) = _exactly(evidence, "point")
    value = _value(question, q, point)
    require(value < ZERO, "the quadratic is not negative at the point")
    return value


def _factorization(question: CompletelyPositive, evidence: Evidence) -> None:
    (atoms,) = _exactly(evidence, "atoms")
    for atom in atoms:
        require(not atom.piece and not atom.combination, "a matrix has no generators")
        require(all(t >= ZERO for t in atom.point), "a factor has a negative entry")
    total = moments(atoms, (), len(question.A))
    require(total == question.A, "the factors do not sum to the matrix")


def _separator(question: CompletelyPositive, evidence: Evidence) -> fmpq:
    cut, trees = _exactly(evidence, "cut", "nonnegative")
    require_nonnegative(question.domain, cut, trees, False)
    require(not any(cut[0]), "a separator has no linear or constant term")
    value = inner(cut, form(question.A))
    require(value < ZERO, "the separator's product with the matrix is not negative")
    return value
