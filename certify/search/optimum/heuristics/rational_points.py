"""A rational point on quadratic equations that depend on each other, as a rotation matrix's do.

No ball holds such a point, since their Jacobian is singular. So they are met one at a time. An
equation and the linear ones in its variables are a quadric, whose rational points lie dense once
it has one. With those values put in, more of the others become linear.
"""

from collections.abc import Sequence

from flint import fmpq

from certify.model.constraints import Constraint, constraint_of
from certify.model.linalg import stack
from certify.model.numbers import ONE, Vector
from certify.search.exact.diophantine import log2, on_grid
from certify.search.exact.quadrics import isotropic, through
from certify.search.exact.sparse_solve import solve_forms

_MOST_VARIABLES = 12  # Of one quadric: the search for its first point is by lattice reduction.


def with_values(c: Constraint, z: Sequence[fmpq], moving: set[int]) -> Constraint:
    """Return the constraint with the values of all other variables put in."""
    terms = []
    for i, j, t in c.terms:
        value = t * (ONE if i in moving else z[i]) * (ONE if j in moving else z[j])
        terms.append(([k for k in (i, j) if k in moving], value))
    return constraint_of(terms, "=" if c.is_equation else ">=")


def _variables(c: Constraint) -> set[int]:
    return {k for i, j, _ in c.terms for k in (i, j) if k}


def _on_quadric(
    quadric: Constraint, rows: list[Constraint], z: list[fmpq], error: fmpq
) -> dict[int, fmpq] | None:
    """Return values near z for the quadric's variables, at which it and the rows are zero."""
    own = [0, *sorted(_variables(quadric))]
    whole, forms = quadric.matrix(len(z)), [row.form(len(z)) for row in rows]
    M = stack([[whole[i][j] for j in own] for i in own])
    forms = [tuple(g[i] for i in own) for g in forms]
    near = solve_forms(forms, [on_grid(z[i], -log2(error)) for i in own])
    if near is None or (first := isotropic(M, forms)) is None:
        return None
    found = through(M, first, tuple(near))
    return {i: t / found[0] for i, t in zip(own, found) if i} if found[0] else None


def one_at_a_time(
    equations: Sequence[Constraint], start: Sequence[fmpq], moving: set[int], error: fmpq
) -> Vector | None:
    """Return a point near the start that meets the equations, if this order of work finds one."""
    z, moving = list(start), set(moving)
    while True:
        left = [c for c in (with_values(c, z, moving) for c in equations) if c.terms]
        linear = [c for c in left if c.is_linear]
        forms = [c.form(len(z)) for c in linear]
        if (solved := solve_forms(forms, z)) is None:
            return None
        if len(linear) == len(left):
            return tuple(solved)
        if settled := {i for c in linear if len(_variables(c)) == 1 for i in _variables(c)}:
            z, moving = (
                [solved[i] if i in settled else t for i, t in enumerate(z)],
                moving - settled,
            )
            continue
        quadric = min((c for c in left if not c.is_linear), key=lambda c: len(_variables(c)))
        own = _variables(quadric)
        rows = [c for c in linear if _variables(c) <= own]
        if len(own) > _MOST_VARIABLES or not (values := _on_quadric(quadric, rows, z, error)):
            return None
        z, moving = [values.get(i, t) for i, t in enumerate(z)], moving - own
