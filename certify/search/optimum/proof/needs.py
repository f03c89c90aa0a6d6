"""Which bounds of the trail a reason needs, and its multipliers as short integers.

A reason mostly has room to spare. The room pays for coarser multipliers, and for doing without
the latest bounds, so that the steps which derived them can go.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from certify.model.numbers import ZERO, Scalar, Sparse, scalar
from certify.model.proofs import Identity, Integrality, Multiple, Product, Square, Squares
from certify.search.exact.diophantine import dyadic
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Columns
from certify.search.optimum.reasons import FAR, Reason, Remainder, entries_of, plane_factors
from certify.search.optimum.settings import SETTINGS


class Bounds(NamedTuple):
    """The bounds at a place on the trail, and the first finite ones on the way there."""

    ends: Array
    facts: Array
    first_ends: Array
    first_facts: Array


class Claim(NamedTuple):
    """The bounds that a reason gives. A leaf claims none."""

    sides: Array
    values: Array


def _edges(claim: Claim, columns: Columns) -> tuple[Array, Array, Array]:
    """Return for each bound whether it is an upper one, its variable, and the first value lost."""
    upper, variables = np.divmod(claim.sides, columns.size)
    return upper, variables, claim.values + (2 * upper - 1) * columns.is_integer[variables]


def _room(left: Remainder, claim: Claim, columns: Columns, limit: float) -> tuple[float, Array]:
    """Return by how much the claim holds, and each variable's least part in that."""
    rest, least = left.constant + float(left.least_products.sum()) - limit, left.least
    if not len(claim.sides):
        return rest + float(least.sum()), least
    upper, variables, edges = _edges(claim, columns)
    k = np.minimum(np.searchsorted(left.variables, variables), len(least) - 1)
    if not len(least) or (left.variables[k] != variables).any():
        return 0, least
    a, b, error = left.a[k], left.b[k], left.error[k]
    x = np.array([edges, left.ends[upper, k]])
    beyond = (x * (a * x + b) - np.abs(x) * error).min(axis=0)
    if len(k) == 1:  # what its variable does on the other side does not matter
        least = least.copy()
        least[k] = beyond
        return rest + float(least.sum()), least
    if least.min() < -(FAR**0.5):
        return 0, least
    return rest + float(least.sum() + (beyond - least[k]).min()), least


def _shortened(reason: Reason, columns: Columns, bounds: Bounds, room: float) -> Reason | None:
    """Return the reason with integer weights that cost a part of the room, if there are such."""
    places, data, _ = entries_of(reason, columns, bounds.ends)
    reach = columns.true_values(np.minimum(np.abs(bounds.first_ends).max(axis=0), FAR))
    weight = float(np.abs(data) @ reach[places])
    if not 0 < weight < FAR**0.5 or room <= 0:
        return None
    power = math.frexp(weight / (SETTINGS.rounding_share * room))[1]
    return reason._replace(
        scale=math.ldexp(reason.scale, power), weights=np.rint(np.ldexp(reason.weights, power))
    )


def _used_facts(
    left: Remainder, least: Array, room: float, claim: Claim, columns: Columns, bounds: Bounds
) -> list[Array]:
    """Return the positions of the bounds that the ranges need. The cheapest are given up first."""
    variables, first = left.variables, np.clip(bounds.first_ends[:, left.variables], -FAR, FAR)
    trials = np.array([first, np.outer([-FAR, FAR], np.ones(len(variables)))])
    if (is_convex := left.a > 0).any():  # such a part falls only as far as its vertex
        lower = np.clip(left.vertices, trials[:, 0], left.ends[0])
        upper = np.clip(left.vertices, left.ends[1], trials[:, 1])
        trials = np.where(is_convex, np.stack([lower, upper], axis=1), trials)
    losses, without_any = least - left.at(trials)
    matters, found = (without_any > 0) | (losses > 0), [bounds.facts[:, left.folded].ravel()]
    if len(claim.sides):
        is_upper, claimed, _ = _edges(claim, columns)
        k = np.searchsorted(variables, claimed).clip(max=len(variables) - 1)
        if len(k) == 1:
            matters[:, k] = False
        found.append(bounds.facts[is_upper, claimed][left.a[k] < 0])
    costs = losses[matters]
    if len(left.i):
        costs = np.append(costs, left.least_products - left.least_products_on(bounds.first_ends))
    order, is_kept = np.argsort(costs), np.empty(len(costs), bool)
    is_kept[order] = np.cumsum(np.maximum(costs[order], 0)) > max(room, 0) * SETTINGS.trimming_share
    count = int(matters.sum())
    latest, earliest = bounds.facts[:, variables], bounds.first_facts[:, variables]
    found.append(np.where(is_kept[:count], latest[matters], earliest[matters]))
    for factors in (left.i, left.j) if len(left.i) else ():
        latest, earliest = bounds.facts[:, factors], bounds.first_facts[:, factors]
        found.append(np.where(is_kept[count:], latest, earliest).ravel())
    return found


def exact_value(weight: float) -> Scalar:
    return int(weight) if weight.is_integer() else dyadic(weight)


def terms_of(reason: Reason, columns: Columns, facts: Array) -> Identity:
    """Return a reason's terms, with the inequalities numbered as on the trail."""
    weights: Sequence[Scalar] = reason.exact or list(map(exact_value, reason.weights.tolist()))
    products, multiples = list[Product](), list[Multiple]()
    squares, integers, constraints = list[Square](), list[Integrality](), list[Any]()
    for row, m in zip(reason.rows, weights):
        if not m or (own := row.terms) is None:
            continue
        for t, factors in own.products:
            products.append(Product(m * t, factors))
        for k, form in own.multiples:
            entries = [(i, m * t) for i, t in form.entries]  # type: ignore[attr-defined]
            multiples.append(Multiple(k, Sparse(entries, columns.size)))
        for t, k in own.constraints:
            constraints.append((m * t, k))
        for t, form in own.squares.terms:
            squares.append(Square(m * t, form))
        for t, constant, form in own.integers:  # type: ignore[assignment]
            integers.append(Integrality(m * t, constant, form))  # type: ignore[arg-type]
    if len(reason.planes):
        i, s, j, t = plane_factors(columns, reason.planes)  # type: ignore[assignment]
        pairs = zip(facts[s, i].tolist(), facts[t, j].tolist())  # type: ignore[index]
        for m, pair in zip(weights[len(reason.rows) :], pairs):
            for k in pair if columns.rates else ():
                m = scalar(fmpq(m) / columns.rates.get(k, 1))
            products += [Product(m, pair)] if m else []
    scale = dyadic(reason.scale) / columns.unit if reason.scale else ZERO
    return Identity(
        tuple(products),
        multiples=tuple(multiples),
        squares=Squares(tuple(squares)),
        scale=scale,
        integers=tuple(integers),
        constraints=tuple(constraints),
    )


def derived(
    reason: Reason, claim: Claim, columns: Columns, bounds: Bounds, cutoff: float
) -> tuple[Identity, set[int]]:
    """Return the terms of the `ranges` node for a claim, and the positions of the facts it uses."""
    left = Remainder(reason, columns, bounds.ends)
    room, least = _room(left, claim, columns, reason.scale and reason.scale * cutoff)
    if reason.exact is None and (short := _shortened(reason, columns, bounds, room)):
        reason, left = short, Remainder(short, columns, bounds.ends)
        room, least = _room(left, claim, columns, reason.scale and reason.scale * cutoff)
    if reason.is_tight:  # floats cannot tell which bounds it could do without
        involved = np.concatenate([left.variables, left.folded, left.i, left.j])
        used = [bounds.facts[:, involved].ravel()]
    else:
        used = _used_facts(left, least, room, claim, columns, bounds)
    terms = terms_of(reason, columns, bounds.facts)
    named = (k for _, factors in terms.products for k in factors)
    return terms, {*np.concatenate(used).tolist(), *named}
