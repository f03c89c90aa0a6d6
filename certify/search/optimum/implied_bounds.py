"""A bound that the rows imply, made an inequality of the proof by a split with an empty side."""

from typing import NamedTuple

from flint import fmpq

from certify.model.linalg import at_point, nonzeros, scaled
from certify.model.numbers import ONE, Vector, sparse
from certify.model.proofs import Empty, Node, Split
from certify.model.quadratic import linear
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, log2, on_grid
from certify.search.exact.kkt import Rows, Stationary
from certify.search.optimum.bounds.convex.minimum import convex_minimum

_BITS = 14  # more gives up less of the bound, for longer numbers


class Implied(NamedTuple):
    form: Vector  # v less a number just below its minimum
    steps: tuple[Node, ...]
    least: fmpq
    point: Vector  # where v is least


def above(v: Vector, value: fmpq) -> Vector:
    return sparse([(0, -value), *nonzeros(v)], len(v))


def implied_bound(v: Vector, rows: Rows, number: int, budget: Budget) -> Implied | None:
    """None unless v has a minimum. `number` is the one that the next inequality gets."""
    found = convex_minimum(linear(v), rows, budget)
    if not isinstance(found, Stationary):
        return None
    least, (weights, level) = at_point(v, found.point), found.multipliers
    bits = _BITS - log2(max(abs(least), *[abs(t) for _, t in nonzeros(v)]))
    end = on_grid(least, bits) - TWO**-bits
    beyond = found.multipliers._replace(inequalities=weights | {number: ONE}, equations=level)
    steps = Split(scaled(above(v, end), -1)), Empty(beyond.terms(len(v), 1 / (least - end)))
    return Implied(above(v, end), steps, least, found.point)
