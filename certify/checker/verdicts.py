"""What each verdict on each question needs as evidence."""

from dataclasses import dataclass, replace

from flint import fmpq

from certify.checker import arithmetic, cones
from certify.checker.algebraic import algebraic_value
from certify.checker.arithmetic import combination, evaluate, inner, require, scanned, total, values
from certify.checker.balls import require_near, worst_value
from certify.checker.curves import require_curve
from certify.checker.evidence import distance, exactly, farthest, require_enclosure
from certify.checker.nonlinear import verified_value
from certify.checker.points import may_be_empty, moments, require_points, require_ray
from certify.checker.refutations import require_refuted
from certify.checker.relaxations import require_in_relaxation
from certify.checker.systems import quadratic_system
from certify.checker.trees import require_nonnegative
from certify.model.algebraic import Number
from certify.model.certificate_json import read_certificate
from certify.model.certificate_text import certificate_text
from certify.model.domains import quadratics
from certify.model.errors import Rejected, quoted
from certify.model.meter import metered
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.polynomial_proofs import Fact
from certify.model.proofs import Certificate, Evidence
from certify.model.quadratic import constant_form, shifted
from certify.model.questions import Inequality, MatrixQuestion, Membership, Optimum


@dataclass(frozen=True)
class Verified:
    """A certificate that holds, with the numbers that the checker derived from it."""

    certificate: Certificate
    value: fmpq | None = None  # of the quadratic at the point, or of the cut at the given point
    distance: fmpq | None = None
    may_be_empty: bool = False  # nothing shows that the domain has a point
    algebraic_value: Number | None = None  # in place of `value`, if the evidence has a root


def verify(certificate: Certificate) -> Verified:
    """Raises Rejected unless the certificate proves its verdict."""
    with metered(lambda: len(certificate_text(certificate))):
        return replace(_verified(certificate), may_be_empty=may_be_empty(certificate))


def verify_text(text: str) -> Verified:
    """Reading and checking share the allowance of the text's own size."""
    with metered(lambda: len(text)):
        return verify(read_certificate(text))


def _verified(certificate: Certificate) -> Verified:
    question, verdict = certificate.instance.question, certificate.verdict
    evidence = certificate.evidence
    if evidence.algebraic:
        number = algebraic_value(question, verdict, *exactly(evidence, "algebraic"))
        return Verified(certificate, algebraic_value=number)
    if isinstance(question, Nonlinear):
        return Verified(certificate, verified_value(question, verdict, evidence))
    if isinstance(question, Membership) and verdict in ("member", "within-tolerance"):
        return Verified(certificate, distance=_member(question, verdict, evidence))
    if isinstance(question, Membership) and verdict == "non-member":
        return Verified(certificate, _non_member(question, evidence))
    if isinstance(question, Optimum) and verdict in ("optimal", "within-gap", "bounded"):
        return Verified(certificate, _optimum(question, verdict, evidence))
    if isinstance(question, Optimum) and verdict == "unbounded":
        return Verified(certificate, _unbounded(question, evidence))
    if isinstance(question, Optimum | Inequality) and verdict == "infeasible":
        exactly(evidence, _proof_key(question, evidence))
        _require_sign(question, constant_form(-ONE, question.domain.n), evidence)
        return Verified(certificate)
    if isinstance(question, Inequality) and verdict == "valid":
        exactly(evidence, _proof_key(question, evidence))
        _require_sign(question, question.f, evidence)
        return Verified(certificate)
    if isinstance(question, Inequality) and verdict == "invalid":
        value = _value(question, evidence)
        require(value < ZERO, "the quadratic is not negative at the point")
        return Verified(certificate, value)
    if isinstance(question, MatrixQuestion) and verdict in ("member", "within-tolerance"):
        return Verified(certificate, distance=cones.member(question, verdict != "member", evidence))
    if isinstance(question, MatrixQuestion) and verdict == "non-member":
        return Verified(certificate, cones.non_member(question, evidence))
    raise Rejected(f"{quoted(verdict)} is not a verdict on this question")


def _value(question: Optimum | Inequality, evidence: Evidence, *also: str) -> fmpq:
    """f at the evidence's point of the domain, or of the relaxation; in a ball, at its worst."""
    if question.relaxation:
        Y, psd, *_ = exactly(evidence, "moments", "psd", *also)
        require_in_relaxation(question.domain, question.relaxation, Y, psd)
        return inner(question.f, Y)
    point, *_ = exactly(evidence, "point", *also, *["ball"] * (evidence.ball is not None))
    if evidence.ball is None:
        require_points(question.domain, [point])
        return evaluate(question.f, (ONE, *point.point))
    require_near(question.domain, point, evidence.ball)
    return worst_value(question.f, point.point, evidence.ball, getattr(question, "maximize", False))


def _member(question: Membership, verdict: str, evidence: Evidence) -> fmpq | None:
    require(verdict == "member" or question.tolerance is not None, "there is no tolerance")
    if question.relaxation:
        (psd,) = exactly(evidence, "psd")
        require_in_relaxation(question.domain, question.relaxation, question.Y, psd)
        return None
    (atoms,) = exactly(evidence, "atoms")
    require_points(question.domain, atoms)
    total = moments(atoms, True, len(question.Y))
    require(total[0][0] == ONE, "the weights do not sum to 1")
    if verdict == "member":
        require(total == question.Y, "the atoms do not have the moments (x, X)")
        return None
    return distance(total, question.Y, question.tolerance or ZERO)


def _non_member(question: Membership, evidence: Evidence) -> fmpq | None:
    window = arithmetic.window(question)
    if window is None:
        exactly(evidence)
        return None
    cut, trees = exactly(evidence, "cut", "nonnegative")
    require_nonnegative(question.domain, cut, trees, question.relaxation)
    value = inner(cut, farthest(cut, *window))
    require(value < ZERO, "the cut does not separate the point")
    # A cut's constant counts once, whatever the first entry of an inexact Y is.
    return inner(cut, shifted(question.Y, ONE - question.Y[0][0]))


def _proof_key(question: Optimum | Inequality, evidence: Evidence) -> str:
    return "nonnegative" if evidence.cases is None or question.relaxation else "cases"


def _require_sign(question: Optimum | Inequality, q: Matrix, evidence: Evidence) -> None:
    """q is not negative on the domain, by trees or by a refutation of q < 0."""
    if _proof_key(question, evidence) == "cases":
        system = quadratic_system(question.domain, q)
        facts = [*system.facts, Fact(system.f, ">=").negated()]
        require_refuted(evidence.cases or (), facts, system.size)
    else:
        require_nonnegative(question.domain, q, evidence.nonnegative or (), question.relaxation)


def _optimum(question: Optimum, verdict: str, evidence: Evidence) -> fmpq:
    keys = ["bound", _proof_key(question, evidence), *["gap"] * (verdict == "within-gap")]
    require_enclosure(verdict, value := _value(question, evidence, *keys), evidence)
    _require_sign(question, question.excess(evidence.bound or ZERO), evidence)
    return value


def _unbounded(question: Optimum, evidence: Evidence) -> fmpq:
    relaxation, q = question.relaxation, question.excess(ZERO)
    if relaxation and evidence.direction is not None and evidence.direction_psd is not None:
        value = _value(question, evidence, "direction", "direction_psd")
        D = evidence.direction
        require_in_relaxation(question.domain, relaxation, D, evidence.direction_psd, ZERO)
        require(inner(q, D) < 0, "the direction does not lead to infinity")
        return value
    require(not (relaxation and evidence.ball), "a ball is for a claim about the domain")
    require(not (relaxation and relaxation.cuts), "a ray of the domain may violate the cuts")
    is_bent, ray = evidence.bend is not None, evidence.ray or ()
    value = _value(replace(question, relaxation=None), evidence, "ray", *["bend"] * is_bent)
    require_ray(question.domain, ray)
    d, z = (ZERO, *ray), (ONE, *(evidence.point.point if evidence.point else ()))
    if is_bent or quadratics(question.domain):
        require(not relaxation, "a curve is for a claim about the domain")
        bend = (ZERO,) * len(ray) if evidence.bend is None else evidence.bend
        require_ray(question.domain, bend)
        radius = evidence.ball.radius if evidence.ball else ZERO
        require_curve(q, quadratics(question.domain), (z, d, (ZERO, *bend)), radius)
        return value
    gradient = combination(d, q, len(d))
    curvature, slope = values([d, z], gradient)
    if evidence.ball:
        slope += evidence.ball.radius * total([abs(t) for i, t in scanned(gradient) if i])
    require(curvature < 0 or (curvature == 0 and slope < 0), "the ray does not lead to infinity")
    return value
