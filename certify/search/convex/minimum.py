"""The exact minimum of a convex quadratic on any polyhedron: a KKT point, a ray, or no point."""

from typing import NamedTuple

from certify.model.linalg import at_point, nonzeros, scaled, transposed
from certify.model.numbers import ONE, ZERO, Matrix, Vector, sparse
from certify.model.proofs import Identity
from certify.model.quadratic import linear
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Multipliers, Ray, Rows, Stationary, descend
from certify.search.exact.sparse_solve import solve_forms, solve_near

_PIVOTING = 150  # variables times rows, up to which exact pivoting beats loading a float solver


class Farkas(NamedTuple):
    """There is no point: these terms sum to −1."""

    identity: Identity


def is_tiny(f: Matrix, rows: Rows) -> bool:
    return len(f) * max(1 + sum(map(len, rows)), len(f) // 8) <= _PIVOTING


def _by_floats(f: Matrix, rows: Rows, budget: Budget) -> Stationary | None:
    if is_tiny(f, rows):
        return None
    from certify.search.convex.crossover import Crossover

    crossover = Crossover(f, rows, budget)
    found = crossover.solve()
    return None if "Infeasible" in found.status else crossover.exact(found)


def _bounded_minimum(f: Matrix, rows: Rows, start: Vector, budget: Budget) -> Stationary:
    found = _by_floats(f, rows, budget) or descend(f, rows, start, budget)
    if isinstance(found, Ray):
        raise GaveUp("an auxiliary program is unbounded")
    return found


def _on_equations(equations: Matrix, size: int) -> Vector | Farkas:
    z = solve_forms(equations, [ONE, *[ZERO] * (size - 1)])
    if z is not None:
        return tuple(z)
    columns = [dict(nonzeros(column)) for column in transposed(equations, size)]
    y = solve_near(columns, [-ONE, *[ZERO] * (size - 1)], [ZERO] * len(equations)) or []
    return Farkas(Multipliers({}, dict(enumerate(y))).terms(size))


def deepest(rows: Rows, size: int, wanted: list[int], budget: Budget) -> Stationary | Farkas:
    """A point at which the least of the wanted slacks is as large as can be, up to about 1.

    If that is 0, the multipliers show which inequalities are equations.
    """
    start = _on_equations(rows.equations, size)
    if isinstance(start, Farkas):
        return start
    forms = [rows.inequalities[i] for i in wanted]
    norms = [max([abs(t) for j, t in nonzeros(g) if j], default=ONE) for g in forms]
    above = [sparse([*nonzeros(g), (size, -norm)], size + 1) for g, norm in zip(forms, norms)]
    lifted = Rows(
        (*above, sparse([(0, ONE), (size, -ONE)], size + 1)),
        tuple(sparse(nonzeros(h), size + 1) for h in rows.equations),
    )
    depth = min([ONE, *[at_point(g, start) / norm for g, norm in zip(forms, norms)]])
    objective = linear(sparse([(size, -ONE)], size + 1))
    z, (weights, level) = _bounded_minimum(objective, lifted, (*start, depth), budget)
    found = Multipliers({wanted[k]: t for k, t in weights.items() if t and k < len(wanted)}, level)
    if z[-1] < ZERO:
        return Farkas(found.terms(size, -1 / z[-1]))
    return Stationary(z[:-1], found if not z[-1] else Multipliers({}, {}))


def feasible_point(rows: Rows, size: int, budget: Budget) -> Vector | Farkas:
    """A point of the rows, or the proof that there is none."""
    found = deepest(rows, size, list(range(len(rows.inequalities))), budget)
    return found if isinstance(found, Farkas) else found.point


def flat_ray(f: Matrix, rows: Rows, budget: Budget) -> Vector | None:
    """A direction of recession with Qd = 0 and cᵀd = −1, which is how a convex f falls."""
    size = len(f)

    def homogeneous(forms: Matrix) -> Matrix:
        return tuple(sparse([(j, t) for j, t in nonzeros(g) if j], size) for g in forms)

    flat = tuple(filter(nonzeros, homogeneous((*rows.equations, *f[1:]))))
    cone = Rows(homogeneous(rows.inequalities), (*flat, (ONE, *scaled(f[0][1:], 2))))
    found = feasible_point(cone, size, budget)
    return None if isinstance(found, Farkas) else (ZERO, *found[1:])


def convex_minimum(f: Matrix, rows: Rows, budget: Budget) -> Stationary | Ray | Farkas:
    """From a float solution where that can be made exact, else by pivots."""
    return _by_floats(f, rows, budget) or by_pivots(f, rows, budget)


def by_pivots(f: Matrix, rows: Rows, budget: Budget) -> Stationary | Ray | Farkas:
    start = feasible_point(rows, len(f), budget)
    if isinstance(start, Farkas):
        return start
    if len(f) * len(f) > _PIVOTING and (direction := flat_ray(f, rows, budget)):
        return Ray(start, direction)
    return descend(f, rows, start, budget)
