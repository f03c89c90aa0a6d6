"""Domains: their points, rays and atoms."""

from collections.abc import Sequence
from contextlib import suppress
from math import ceil

from certify.checker import arithmetic
from certify.checker.arithmetic import combination, require, signs, value_at
from certify.checker.nonlinear import has_evident_point
from certify.model.domains import (
    Box,
    Domain,
    Simplex,
    constraints,
    generators,
    integers,
    quadratics,
)
from certify.model.errors import Rejected, TooLarge
from certify.model.linalg import prefixed
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Atom, Certificate
from certify.model.questions import Membership


def require_points(domain: Domain, atoms: Sequence[Atom], relaxed: bool = False) -> None:
    rows, pieces = constraints(domain), generators(domain)
    integer = () if relaxed else integers(domain)
    for atom in atoms:
        require(len(atom.point) == domain.n, "a point has the wrong number of coordinates")
        z = (ONE, *atom.point)
        if rows is None:
            require(0 <= atom.piece < len(pieces), "a point names a piece that does not exist")
            _require_combination(pieces[atom.piece], atom, z)
            continue
        require(not atom.piece and not atom.combination, "this domain has no generators")
        require(all(t >= 0 for t in signs(rows[0], z)), "a point lies outside the domain")
        require(not any(signs(rows[1], z)), "a point violates an equation of the domain")
        for c in quadratics(domain):
            value = value_at(c, z)
            require(not value if c.is_equation else value >= 0, "a point violates a constraint")
        require(all(z[i].q == 1 for i in integer), "a point has a fractional integer variable")


def _require_combination(piece: Matrix, atom: Atom, z: Vector) -> None:
    weights = dict(atom.combination)
    require(len(weights) == len(atom.combination), "a combination names a generator twice")
    require(all(0 <= i < len(piece) for i in weights), "a combination names no generator")
    require(all(0 <= t <= 1 for t in weights.values()), "a coefficient is outside [0, 1]")
    total = combination(weights.values(), [piece[i] for i in weights], len(z))
    require(total == z, "a point is not the stated combination of the generators")


def require_ray(domain: Domain, ray: Vector) -> None:
    inequalities, equations = constraints(domain) or ([], [])
    require(not generators(domain) and len(ray) == domain.n, "the ray does not fit the domain")
    require(all(t >= 0 for t in signs(inequalities, (ZERO, *ray))), "the ray leaves the domain")
    require(not any(signs(equations, (ZERO, *ray))), "the ray leaves an equation of the domain")
    require(all(ray[i - 1].q == 1 for i in integers(domain)), "the ray has a fractional step")


def moments(atoms: Sequence[Atom], homogeneous: bool, order: int) -> Matrix:
    """Σ w·zzᵀ over the atoms, where z is the point with 1 in front if `homogeneous`."""
    points = [prefixed(ONE, atom.point) if homogeneous else atom.point for atom in atoms]
    require(all(len(z) == order for z in points), "a point has the wrong number of coordinates")
    require(all(atom.weight > 0 for atom in atoms), "an atom's weight is not positive")
    return arithmetic.moments([atom.weight for atom in atoms], points, order)


def may_be_empty(certificate: Certificate) -> bool:
    """Only constraints and integrality can leave no point. 0, 1 or the given x may be one."""
    question, evidence = certificate.instance.question, certificate.evidence
    domain, shown = question.domain, evidence.atoms or evidence.point or evidence.psd is not None
    if shown or evidence.algebraic or certificate.verdict == "infeasible" or generators(domain):
        return False
    if isinstance(question, Nonlinear):
        with suppress(TooLarge):
            return not has_evident_point(question)
        return True
    relaxed = question.relaxation is not None
    if isinstance(domain, Box) and not domain.constraints:
        whole = () if relaxed else integers(domain)
        return any(ceil(domain.lower[i - 1]) > domain.upper[i - 1] for i in whole)
    given = [question.Y[0][1:]] if isinstance(question, Membership) else []
    for x in [(ZERO,) * domain.n, (ONE,) * domain.n, *given]:
        with suppress(Rejected, TooLarge):
            require_points(domain, [Atom(ONE, x)], relaxed)
            return False
    return not isinstance(domain, Simplex) or bool(domain.constraints)
