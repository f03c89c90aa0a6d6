"""Closing the nodes around a minimiser z, where envelopes never get exact.

With y = x − z, the terms in the variables that are off their bounds are a linear part and yᵀQy. At
a local minimum that is a sum of squares plus Σ L·s·y over the tight slacks s. Each s·y is a product
with a side of the box, less a multiple of s that shrinks with the box. What is left of the
objective has envelopes that are exact at z.
"""

from collections.abc import Set
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, content, nonzeros, rows_of, stack
from certify.model.numbers import ZERO, Vector, scalar, sparse
from certify.model.proofs import Identity, Multiple, Product, Square, Squares
from certify.search.exact.diophantine import dyadic
from certify.search.exact.on_face import on_face
from certify.search.numeric.floats import Array
from certify.search.optimum.envelope import tuning
from certify.search.optimum.envelope.exact_duals import Entries
from certify.search.optimum.envelope.model import Box, Model, Terms
from certify.search.optimum.sides import Side

Bounds = dict[int, tuple[Side, int]]  # the side that a variable is at, and the sign of its rate


class Slack(NamedTuple):
    """Inequality number `row` is this form, and Σ coefficient·y is what it is multiplied by."""

    row: int
    form: Entries
    coefficients: Entries


class Expansion(NamedTuple):
    z: Vector
    rest: Terms
    slacks: list[Slack]
    multiples: tuple[Multiple, ...]
    squares: Squares

    def _reaches(self, box: Box) -> list[dict[int, fmpq]]:
        return [{i: side.value - self.z[i] for i, side in sides.items()} for sides in box.sides]

    def terms_on(self, box: Box) -> Terms:
        """What is left of the objective."""
        reaches, linear = self._reaches(box), list(self.rest.linear)
        for _, form, coefficients in self.slacks:
            loss = sum([t * reaches[t < ZERO][i] for i, t in coefficients], ZERO)
            for j, t in form:
                linear[j] += loss * t
        return self.rest._replace(linear=tuple(linear))

    def losses(self, model: Model, box: Box, x: Array) -> Array:
        """What each variable's range costs at the point x of the model's floats."""
        reaches, found = self._reaches(box), np.zeros(model.size)
        for _, form, coefficients in self.slacks:
            slack = sum([t * dyadic(x[j]) * model.widths[j] for j, t in form], ZERO) / model.unit
            for i, t in coefficients if slack else ():
                found[i] -= float(slack * t * reaches[t < ZERO][i])
        return found

    def completed(self, box: Box, leaf: Identity) -> Identity:
        """From an identity for what is left, one for the objective."""
        products = list(leaf.products)
        for row, _, coefficients in self.slacks:
            for i, t in coefficients:
                side = box.sides[t < ZERO][i]
                products.append(Product(scalar(abs(t) / side.rate), (row, side.row)))
        return leaf._replace(
            products=tuple(products),
            multiples=leaf.multiples + self.multiples,
            squares=self.squares,
        )


def bounds_at(model: Model, box: Box, z: Vector) -> Bounds:
    """The domain's own, since splits keep clear of z; but the box's for an integer variable."""
    return {
        i: (side, sign)
        for sign, own, given in zip((1, -1), box.sides, model.box.sides)
        for i in own
        if (side := (own if i in model.integer else given).get(i)) and side.value == z[i]
    }


def _separated(model: Model, z: Vector, at_bounds: Set[int], held: Set[int]) -> tuple[Terms, Terms]:
    """The terms to expand about z; and the rest, in which their tangents stand for them."""

    def is_expanded(*ends: int) -> bool:
        return held.isdisjoint(ends) and not at_bounds >= set(ends)

    terms = model.terms
    squares = {
        i: d
        for i, d in terms.squares.items()
        if (i not in model.integer if d > ZERO else is_expanded(i))
    }
    products = {pair: q for pair, q in terms.products.items() if is_expanded(*pair)}
    linear = list(terms.linear)
    for (a, b), q in [*[((i, i), d) for i, d in squares.items()], *products.items()]:
        linear[0] -= q * z[a] * z[b]
        linear[a] += q * z[b]
        linear[b] += q * z[a]
    return Terms((), squares, products), Terms(
        tuple(linear),
        {i: d for i, d in terms.squares.items() if i not in squares},
        {pair: q for pair, q in terms.products.items() if pair not in products},
    )


def expansion(
    model: Model, z: Vector, bounds: Bounds, held: Set[int], tight: list[int]
) -> Expansion | None:
    """On the face where these variables stay at their bounds, and these of the model's forms at 0.

    None if z is no minimum there.
    """
    size, forms = model.size, [model.forms[k] for k in tight]
    (_, squares, products), rest = _separated(model, z, bounds.keys(), held)
    curved = sorted(
        {i for pair in products for i in pair} | {i for i, d in squares.items() if d < ZERO}
    )
    plain = [i for i in range(1, size) if i not in held and i not in curved]
    if len(curved) + len(plain) > tuning.MOST_FREE and curved:
        return None
    Q = [
        [
            squares.get(a, ZERO) if a == b else products.get((min(a, b), max(a, b)), ZERO) / 2
            for b in curved
        ]
        for a in curved
    ]
    A = [[g[i] for i in (*plain, *curved)] for g in forms]
    found = (
        on_face([squares.get(i, ZERO) for i in plain], stack(Q), stack(A, len(plain) + len(curved)))
        if curved
        else None
    )
    if found is None:
        return None if curved else Expansion(z, rest, [], (), Squares((), z[1:]))
    terms = []
    for weight, form in found.squares:
        factor, entries = content(form), sorted(zip((*plain, *curved), form))
        terms.append(
            Square(
                weight * factor**2, sparse([(i, int((t / factor).p)) for i, t in entries], size, 0)
            )
        )

    def on_curved(row: Vector) -> Entries:
        return [(i, t) for i, t in zip(curved, row) if t]

    slacks, multiples, across = [], [], found.L.transpose()
    for k, g, entries in zip(tight, forms, map(on_curved, rows_of(found.L))):
        if k < len(model.long):
            slacks.append(Slack(model.long[k], nonzeros(g), entries))
        elif entries:
            constant = -sum((t * z[i] for i, t in entries), ZERO)
            multiples.append(Multiple(k - len(model.long), sparse([(0, constant), *entries], size)))
    # On the variables that are not held, a row is its slack less multiples of theirs.
    for j in held:
        side, sign = bounds[j]
        rate = sign * side.rate
        entries = on_curved(apply(across, [-g[j] / rate for g in forms]))
        slacks.append(Slack(side.row, [(0, -rate * z[j]), (j, rate)], entries))
    return Expansion(z, rest, slacks, tuple(multiples), Squares(tuple(terms), z[1:]))
