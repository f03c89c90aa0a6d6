"""A ray or a parabola to infinity. Its start and directions solve another quadratic system."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from math import lcm

import numpy as np
from flint import fmpq

from certify.checker.curves import require_curve
from certify.model.constraints import Constraint, constraint_of, terms_of
from certify.model.errors import Rejected
from certify.model.linalg import at_point, scaled, unit
from certify.model.numbers import ONE, ZERO, Vector
from certify.search.answers import Best
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import simplest
from certify.search.exact.kkt import Ray, Rows
from certify.search.numeric.system import System
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.unbounded import Minimise

_TRY = 250_000  # work, for each kind of curve
_NEAR = 100  # times the largest bound: how far out a curve may start
_SHORT = fmpq(1, 1000), fmpq(1, 10**9)  # how far a direction may move, to short fractions

Terms = list[tuple[tuple[int, ...], fmpq]]


def _powers(c: Constraint, n: int, degree: int, moving: set[int]) -> list[Terms]:
    """Its coefficients along a curve whose own, of tᵖ in variable i, is variable p·n + i."""
    found: list[Terms] = [[] for _ in range(2 * degree + 1)]
    for i, j, t in c.terms:
        for p, r in np.ndindex(1 + degree * (i in moving), 1 + degree * (j in moving)):
            found[p + r].append(((p * n + i, r * n + j), t))
    return found


def _along(c: Constraint, n: int, degree: int, moving: set[int]) -> Iterator[Constraint]:
    """That none is negative. For a concave one, the highest then leaves linear equations."""
    relation, powers = "=" if c.is_equation else ">=", _powers(c, n, degree, moving)
    top = constraint_of(powers[-1], relation)
    used = sorted({v for i, j, _ in top.terms for v in (i, j)})
    H = System([top], (degree + 1) * n + 1).matrix(np.ones(1))[np.ix_(used, used)]
    values, noise = np.linalg.eigvalsh(H), 1e-12 * np.abs(H).max(initial=0)
    if used and (values[-1] <= noise or (c.is_equation and values[0] >= -noise)):
        rows, last = defaultdict[int, Terms](list), degree * n
        for i, j, t in top.terms:
            rows[i].append(((j,), t))
            rows[j].append(((i,), t))
        yield from (constraint_of(row, "=") for row in rows.values())
        # The Hessian takes the last direction to zero, and so each product with it.
        powers = [
            [
                (m, t)
                for m, t in terms
                if not (min(m) and max(m) > last and all((v - 1) % n + 1 in moving for v in m))
            ]
            for terms in powers
        ]
    yield from (constraint_of(terms, relation) for terms in powers[1:])


def _system(problem: Problem, degree: int) -> Problem:
    """Its objective is negative just where the curve falls."""
    n, size = problem.n, (degree + 1) * problem.n + 1
    moving = set(np.flatnonzero(np.isinf(Region.of(problem).ends).any(axis=0)).tolist())
    rising = constraint_of([(pair, -t) for pair, t in terms_of(problem.f)])
    falls = [c for c in _along(rising, n, degree, moving) if c.terms]
    given = [*problem.constraints, *falls]
    given += [one for c in problem.constraints for one in _along(c, n, degree, moving) if one.terms]
    for v in range(n + 1, size):
        reach = ONE if (v - 1) % n + 1 in moving else ZERO
        given += [constraint_of([((), reach), ((v,), fmpq(sign))]) for sign in (1, -1)]
    # Else a local solve would run off along the very curve that it is to find.
    ends = Region.of(problem).ends
    far = fmpq(int(_NEAR * (1 + np.abs(ends[np.isfinite(ends)]).max())))
    for upper, v in np.argwhere(np.isinf(ends)).tolist():
        given.append(constraint_of([((), far), ((v,), fmpq(1 - 2 * upper))]))
    rows = (
        tuple(c.form(size) for c in given if c.is_linear and c.is_equation == kind)
        for kind in (False, True)
    )
    total = constraint_of([((i, j), -t) for c in falls if not c.is_equation for i, j, t in c.terms])
    quadratics = tuple(c for c in given if not c.is_linear)
    return Problem(total.matrix(size), Rows(*rows), problem.integer, None, quadratics)


def _checked(problem: Problem, z: Vector, directions: list[Vector]) -> Ray | None:
    """With t scaled so that every step is whole."""
    d, b = ((ZERO, *v) for v in [*directions, (ZERO,) * problem.n][:2])
    factor = lcm(*[int(t.q) for t in (*d, *b)])
    d, b, ball = scaled(d, factor), scaled(b, factor**2), getattr(z, "ball", None)
    try:
        require_curve(problem.f, problem.quadratics, (z, d, b), ball.radius if ball else ZERO)
    except Rejected:
        return None
    above, level = ([at_point(g, v) for g in forms for v in (d, b)] for forms in problem.rows)
    if min(above, default=0) < 0 or any(level):
        return None
    return Ray(z, d, ball, b if any(b) else ())


def to_infinity(
    minimise: Minimise, problem: Problem, budget: Budget, target: fmpq | None
) -> Ray | None:
    """With a target, a point is all that is wanted, and the other approaches find that."""
    n, own = (
        problem.n,
        replace(budget, start=(), start_is_feasible=False, resumed=None, progress=None),
    )
    if target is None and budget.start_is_feasible:
        for upper, i in np.argwhere(np.isinf(Region.of(problem).ends)).tolist():
            if ray := _checked(problem, budget.start, [unit(n, i - 1, fmpq(2 * upper - 1))]):
                return ray
    for degree in (1, 2) if target is None else ():
        try:
            found = minimise(_system(problem, degree), own.allowing(_TRY), ZERO)
        except GaveUp:
            continue
        if not isinstance(found, Best) or found.value >= 0:
            continue
        start = found.point[: n + 1]
        starts = [start] * problem.contains(start) + [budget.start] * budget.start_is_feasible
        for error in (*_SHORT, ZERO):
            short = tuple(simplest(t, error) for t in found.point[n + 1 :])
            for z in starts:
                if ray := _checked(problem, z, [short[k : k + n] for k in range(0, len(short), n)]):
                    return ray
    return None
