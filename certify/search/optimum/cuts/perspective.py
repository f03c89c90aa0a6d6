"""Perspective cuts: a convex square of a variable that a binary one switches off."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.intervals import Side
from certify.model.linalg import content, nonzeros
from certify.model.numbers import sparse
from certify.model.proofs import Identity, Integrality, Product, Square, Squares
from certify.search.exact.diophantine import to_bits
from certify.search.optimum.cuts.separation import Separation
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_LEAST_VIOLATION = 0.01  # Of the square's value in the perspective.


class Switch(NamedTuple):
    """Where the inequality `off` is positive, `row` and `side` leave the variable one value."""

    variable: int
    upper: int  # 1 if that is its upper end
    switch: int
    row: int
    side: int
    off: int


def switches(problem: Problem, region: Region, among: set[int]) -> list[Switch]:
    """Return the switches of these variables."""
    forms, found, (low, high) = region.forms(problem), [], region.ends
    is_binary, pairs = problem.is_integer & (high - low == 1), forms.sums(forms.column > 0) == 2
    for k in (forms.numbers[k] for k in np.flatnonzero(pairs & ~forms.is_equation)):
        g = region.form(problem, k)
        first, second = [(i, t) for i, t in nonzeros(g) if i]
        for (i, s), (j, t) in ((first, second), (second, first)):
            side, least, off = (
                region.sides[s > 0][i],
                region.sides[t < 0][j],
                region.sides[t > 0][j],
            )
            suits = is_binary[j] and high[i] > low[i] and not is_binary[i] and i in among
            if suits and side and least and off and g[0] + s * side.value + t * least.value == 0:
                found.append(Switch(i, int(s > 0), j, k, side.row, off.row))
    return found


def separate(view: Separation) -> list[Identity]:
    """With d for the distance from the side and h for being on: d² ≥ 2t·d − t²·h.

    It is (d − t·h)² and t² times h(1 − h), plus 2t times d(h − 1), which the row makes up for.
    """
    node, x, found = view.node, view.solution.x, list[Identity]()
    problem, region, columns, size = node.problem, Region.of(node.problem), node.columns, len(x)
    if not (problem.integer and len(columns.squared)):
        return found
    node.budget.spend(100 + 20 * problem.row_count)
    for i, upper, j, row, _, off in switches(problem, region, set(columns.squared.tolist())):
        g, sign = region.form(problem, row), 1 - 2 * upper
        side, rest = (
            fmpq((end or Side(0, 0)).value)
            for end in (region.sides[upper][i], region.sides[g[j] < 0][j])
        )
        way = 1 if g[j] > 0 else -1
        d, h = sign * (x[i] - float(side)), way * (x[j] - float(rest))
        square = (
            view.solution.values[columns.places[i, i]] - 2 * float(side) * x[i] + float(side) ** 2
        )
        if min(d, h) < 1e-6 or square > (1 - _LEAST_VIOLATION) * d * d / h:
            continue
        t, rate = to_bits(d / h, 8), abs(region.form(problem, off)[j])
        entries = [(0, t * way * rest - sign * side), *sorted([(i, fmpq(sign)), (j, -t * way)])]
        unit = content(s for _, s in entries)
        spare = t * t - 2 * t * abs(g[j] / g[i])  # what is left on h(1 − h), of either sign
        terms = Identity(
            (
                Product(2 * t / abs(g[i] * rate), (row, off)),
                *[region.product(problem, spare, (j, 0), (j, 1))] * (spare > 0),
            ),
            squares=Squares(
                (Square(unit**2, sparse([(k, int(s / unit)) for k, s in entries], size, 0)),)
            ),
            integers=(Integrality(-spare, -way * int(rest), ((j, way),)),) * (spare < 0),
        )
        found.append(terms)
    return found
