"""What each verdict needs as evidence, on a question of any degree."""

from dataclasses import replace

from flint import fmpq

from certify.checker.arithmetic import require
from certify.checker.balls import expansion, require_near, worst_value
from certify.checker.evidence import exactly, require_enclosure
from certify.checker.liftings import Lifted, lifted
from certify.checker.refutations import require_refuted
from certify.checker.systems import System, system_of
from certify.checker.trees import require_nonnegative
from certify.model.errors import Rejected, quoted
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.polynomial_proofs import Fact, Lifting
from certify.model.polynomials import constant, minus, scaled, substituted, value_at
from certify.model.proofs import Atom, Ball, Evidence
from certify.model.quadratic import Polynomial, constant_form, matrix_of, shifted, times


def _bound_keys(evidence: Evidence) -> list[str]:
    return ["cases"] if evidence.cases is not None else ["lifting", "nonnegative"]


def _point_keys(evidence: Evidence) -> list[str]:
    return ["point"] if evidence.ball is None else ["point", "ball", "lifting", "values"]


def denial(question: Nonlinear, system: System, verdict: str, bound: fmpq | None) -> list[Fact]:
    """Return the fact that a bound or an inequality denies; none for an empty domain."""
    if verdict == "infeasible":
        return []
    excess = scaled(minus(system.f, constant(bound or ZERO)), -ONE if question.maximize else ONE)
    return [Fact(excess, ">" if question.is_strict else ">=").negated()]


def excess_of(question: Nonlinear, f: Matrix, verdict: str, bound: fmpq | None) -> Matrix:
    """Return the quadratic that a tree must prove nonnegative, for the lifted objective f."""
    if verdict == "infeasible":
        return constant_form(-ONE, len(f) - 1)
    return times(shifted(f, -(bound or ZERO)), -1 if question.maximize else 1)


def require_strict_facts(system: System, lifting: Lifting, z: Vector, ball: Ball) -> None:
    """The lifted domain leaves these out, so they must hold on the whole ball."""
    for q, (_, relation) in zip(lifting.facts, system.facts):
        if relation in (">", "!="):
            near = expansion(matrix_of(q, len(z) - 1), z)
            size = abs(near.value) if relation == "!=" else near.value
            require(size > near.change(ball.radius), "a strict relation may fail in the ball")


def along_curve(z: Vector, ray: Vector, bend: Vector) -> dict[int, Polynomial]:
    """Return each variable of z + t·ray + t²·bend as a polynomial in t, which is variable 1."""
    return {
        i: {(1,) * power: t for power, t in enumerate(path) if t}
        for i, path in enumerate(zip(z[1:], ray, bend), 1)
    }


def require_escape(system: System, maximize: bool, z: Vector, ray: Vector, bend: Vector) -> None:
    """From the point z of the system, the curve keeps every fact and takes f to infinity."""
    require(len(ray) == len(bend) == system.size, "the ray does not fit the domain")
    is_whole = all(ray[i - 1].q == bend[i - 1].q == 1 for i in system.integer)
    require(is_whole, "the ray has a fractional step")
    curve = along_curve(z, ray, bend)
    for p, relation in system.facts:
        along = substituted(p, curve)
        side = along[()] if relation == "!=" else ONE
        stays = not along if relation == "=" else all(side * t > 0 for t in along.values())
        require(stays, "the curve may leave the domain")
    changes = [-t if maximize else t for power, t in substituted(system.f, curve).items() if power]
    require(changes and max(changes) < 0, "the curve does not lead to infinity")


class _Check:
    def __init__(self, question: Nonlinear, verdict: str, evidence: Evidence) -> None:
        self.question, self.verdict, self.evidence = question, verdict, evidence
        self.system = system_of(question)
        self.lifted: Lifted | None = evidence.lifting and lifted(self.system, evidence.lifting)

    def own_point(self) -> Vector:
        point = self.evidence.point or Atom(ONE, ())
        require(not point.piece and not point.combination, "this domain has no generators")
        require(len(point.point) == self.system.n, "a point has the wrong number of coordinates")
        return point.point

    def exact_point(self) -> Vector:
        if (z := self.system.completed(self.own_point())) is None:
            raise Rejected("an expression has no rational value at the point")
        require(self.system.contains(z), "a point lies outside the domain")
        return z

    def value(self) -> fmpq:
        """Return f at the evidence's point; in a ball, at its worst."""
        evidence = self.evidence
        if not (evidence.ball and evidence.lifting and self.lifted):
            return value_at(self.system.f, self.exact_point())
        y = (*self.own_point(), *(evidence.values or ()))
        require_near(self.lifted.domain, Atom(ONE, y), evidence.ball)
        require_strict_facts(self.system, evidence.lifting, (ONE, *y), evidence.ball)
        return worst_value(self.lifted.f, y, evidence.ball, self.question.maximize)

    def require_bound(self) -> None:
        evidence, system = self.evidence, self.system
        if evidence.cases is not None or not self.lifted:
            denied = denial(self.question, system, self.verdict, evidence.bound)
            return require_refuted(evidence.cases or (), [*system.facts, *denied], system.size)
        domain, f = self.lifted
        q = excess_of(self.question, f, self.verdict, evidence.bound)
        return require_nonnegative(domain, q, evidence.nonnegative or (), None)

    def valid(self) -> None:
        """A tree proves a strict inequality by a positive bound."""
        has_margin = self.question.is_strict and self.evidence.cases is None
        has_margin = has_margin and self.verdict == "valid"
        exactly(self.evidence, *_bound_keys(self.evidence), *["bound"] * has_margin)
        require(not has_margin or (self.evidence.bound or ZERO) > 0, "the bound is not positive")
        self.require_bound()

    def invalid(self) -> fmpq:
        exactly(self.evidence, *_point_keys(self.evidence))
        value = self.value()
        fails = value <= 0 if self.question.is_strict else value < 0
        require(fails, "the inequality holds at the point")
        return value

    def optimum(self) -> fmpq:
        evidence = self.evidence
        keys = ["bound", "gap"] if self.verdict == "within-gap" else ["bound"]
        exactly(evidence, *_point_keys(evidence), *_bound_keys(evidence), *keys)
        require_enclosure(self.verdict, value := self.value(), evidence)
        self.require_bound()
        return value

    def unbounded(self) -> fmpq:
        evidence = self.evidence
        if evidence.bend is None:
            evidence = replace(evidence, bend=(ZERO,) * self.system.size)
        _, ray, bend = exactly(evidence, "point", "ray", "bend")
        require_escape(self.system, self.question.maximize, z := self.exact_point(), ray, bend)
        return value_at(self.system.f, z)


def verified_value(question: Nonlinear, verdict: str, evidence: Evidence) -> fmpq | None:
    """Raises Rejected unless the evidence proves the verdict. Returns f at its point, if any."""
    check = _Check(question, verdict, evidence)
    if verdict == "infeasible" or (verdict == "valid" and not question.is_optimum):
        check.valid()
        return None
    if verdict == "invalid" and not question.is_optimum:
        return check.invalid()
    if verdict in ("optimal", "within-gap", "bounded") and question.is_optimum:
        return check.optimum()
    if verdict == "unbounded" and question.is_optimum:
        return check.unbounded()
    raise Rejected(f"{quoted(verdict)} is not a verdict on this question")


def has_evident_point(question: Nonlinear) -> bool:
    """Whether the domain holds the origin, or the point whose coordinates are all 1."""
    system = system_of(question)
    points = (system.completed((t,) * system.n) for t in (ZERO, ONE))
    return any(z is not None and system.contains(z) for z in points)
