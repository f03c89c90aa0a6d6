"""A model's rows and bounds as the plainest domain that they describe."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq

from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.constraints import Constraint, constraint_of
from certify.model.domains import Box, Domain, Polyhedron, Simplex
from certify.model.linalg import scaled
from certify.model.numbers import ONE, Vector, sparse
from certify.model.quadratic import Polynomial

Limit = fmpq | None  # None is no limit


class Range(NamedTuple):
    coefficients: dict[int, fmpq]  # by variable, numbered from 1
    lower: Limit
    upper: Limit


def between(polynomial: Polynomial, lower: Limit, upper: Limit) -> list[Constraint]:
    """A quadratic row as an equation, or as an inequality for each limit."""
    sides = [(lower, "=")] if lower == upper else [(lower, ">="), (upper, "<=")]
    return [
        constraint_of([*polynomial.items(), ((), -side)], relation)
        for side, relation in sides
        if side is not None
    ]


def require_few_rows(sides: Iterable[tuple[Limit, Limit]], infinity: fmpq | None = None) -> None:
    """Refuse too many linear inequalities before any is built."""
    count = 0
    for low, high in sides:
        if low != high:
            count += sum(t is not None and (not infinity or abs(t) < infinity) for t in (low, high))
            limits.limit(count, limits.ROWS, "rows, where one with two sides counts twice")


def domain_of(
    rows: Sequence[Range],
    lower: Sequence[Limit],
    upper: Sequence[Limit],
    integer: Sequence[bool],
    quadratics: Sequence[Constraint] = (),
) -> Domain:
    n, bounds = len(lower), list(zip(lower, upper))
    limits.limit(sum(len(row.coefficients) for row in rows), limits.NONZEROS, "nonzeros")
    if not rows and all(a is not None and b is not None and a <= b for a, b in bounds):
        return Box(lower, upper, integer=integer, constraints=quadratics)
    sums_to_one = rows == [Range(dict.fromkeys(range(1, n + 1), ONE), ONE, ONE)]
    if (
        sums_to_one
        and not any(integer)
        and all(a == 0 and (b is None or b >= 1) for a, b in bounds)
    ):
        return Simplex(n, constraints=quadratics)
    require_few_rows((row.lower, row.upper) for row in rows)
    A: list[Vector] = []
    Aeq: list[Vector] = []
    b, beq = [], []
    for coefficients, low, high in rows:
        checkpoint()
        a = sparse(sorted((i - 1, t) for i, t in coefficients.items()), n)
        if low is not None and low == high:
            Aeq.append(a)
            beq.append(low)
            continue
        if low is not None:
            A.append(scaled(a, -1))
            b.append(-low)
        if high is not None:
            A.append(a)
            b.append(high)
    return Polyhedron(
        A, b, Aeq=Aeq, beq=beq, lower=lower, upper=upper, integer=integer, constraints=quadratics
    )
