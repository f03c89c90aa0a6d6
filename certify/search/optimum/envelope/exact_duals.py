"""From the multipliers of the envelopes' LP to an exact identity.

Whatever the multipliers leave of the linear part goes to the variables' bounds. So short ones prove
nearly the LP's bound, and only a bound that must be met exactly needs a system solved.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import cast

import numpy as np
from flint import fmpq

from certify.model.linalg import content, nonzeros, scaled
from certify.model.numbers import ONE, ZERO, Vector, scalar, sparse
from certify.model.proofs import Identity, Integrality, Multiple, Product, Squares
from certify.search.exact.diophantine import HALF, TWO
from certify.search.exact.sparse_solve import Row, solve_near
from certify.search.numeric.envelope_program import Solution
from certify.search.optimum.envelope import tuning
from certify.search.optimum.envelope.model import Box, Model, Terms
from certify.search.optimum.sides import Side

Entries = list[tuple[int, fmpq]]
Proved = tuple[fmpq, Identity]  # the terms are at least this number

_EXACT_BITS = 60  # of the guesses that an exact solve starts from


def _plane(a: int, b: int, q: fmpq, first: Side, second: Side) -> Entries:
    """q·xₐ·x_b less q·(xₐ − first)(x_b − second)."""
    return [(0, -q * first.value * second.value), (a, q * second.value), (b, q * first.value)]


class _Rest:
    """The linear part that is left: what is known, plus each unknown times its column."""

    def __init__(self, linear: Vector) -> None:
        self.known, self.columns, self.values = list(linear), list[Entries](), list[fmpq]()

    def add(self, entries: Iterable[tuple[int, fmpq]], times: fmpq = ONE) -> None:
        known = self.known
        for i, t in entries:
            known[i] += times * t

    def unknown(self, guess: fmpq, column: Entries) -> int:
        self.columns.append(column)
        self.values.append(guess)
        return len(self.values) - 1

    def settle(self, vanishing: set[int]) -> bool:
        """Choose the unknowns so that these variables drop out, and add them in."""
        if vanishing:
            system: defaultdict[int, Row] = defaultdict(dict)
            for k, column in enumerate(self.columns):
                for i, t in column:
                    if t and i in vanishing:
                        system[i][k] = t
            rows, right = [system[i] for i in vanishing], [-self.known[i] for i in vanishing]
            if (solved := solve_near(rows, right, self.values)) is None:
                return False
            self.values = solved
        for column, value in zip(self.columns, self.values):
            self.add(column, value)
        return True


def _convex(
    model: Model, terms: Terms, centres: dict[int, fmpq]
) -> tuple[fmpq, Squares, tuple[Integrality, ...]]:
    """The c with Σ d·x² ≥ Σ 2d·t·x − c for these centres t, and the terms that show it."""
    lost, centre, chords = ZERO, [], []
    for i, t in centres.items():
        d = terms.squares[i]
        if i in model.integer:  # x² is above its chords, and two of them mix to the slope 2t
            k = int((t - HALF).floor())
            for j, m in ((k, d * (k + 3 * HALF - t)), (k + 1, d * (t - HALF - k))):
                chords += [Integrality(m, -j, ((i, 1),))] if m else []
                lost += m * j * (j + 1)
        elif t:
            centre.append((i - 1, t))
            lost += d * t * t
    return lost, Squares((), sparse(centre, model.size - 1) if centre else ()), tuple(chords)


def proved(
    model: Model, terms: Terms, box: Box, found: Solution, bits: int | None
) -> Proved | None:
    """With multipliers on the grid 2^−bits, or else exact ones."""
    rest, (low, high), grid = _Rest(terms.linear), box.sides, bits or _EXACT_BITS
    step, products = TWO**-grid, list[Product]()

    def short(values: np.ndarray) -> list[int]:
        return list(map(int, np.rint(np.ldexp(values, grid)).tolist()))

    def multiply(m: fmpq, first: Side, second: Side) -> None:
        if m:
            products.append(Product(m / (first.rate * second.rate), (first.row, second.row)))

    duals = short(found.rows * (np.abs(found.rows) > tuning.ZERO_DUAL))
    rows = {
        k: rest.unknown(-t * step * model.unit * model.factors[k], nonzeros(model.forms[k]))
        for k, t in enumerate(duals)
        if t and (t > 0 or k >= len(model.long))
    }
    centres, points = {}, short(found.centres)
    for i, d in terms.squares.items():
        if d > ZERO:
            centres[i] = rest.unknown(points[i] * step * model.widths[i], [(i, 2 * d)])
        else:
            multiply(-d, low[i], high[i])
            rest.add([(0, -low[i].value * high[i].value), (i, low[i].value + high[i].value)], d)
    shared = []
    for (a, b), share, whole in zip(model.pairs, found.shares.tolist(), short(found.shares)):
        if q := terms.products.get((a, b)):
            first, second = ((box.sides[k][a], box.sides[k ^ (q < ZERO)][b]) for k in (0, 1))
            own = first if share > 1 - tuning.ZERO_DUAL else second
            rest.add(plane := _plane(a, b, q, *own))
            if own is first or share < tuning.ZERO_DUAL:
                multiply(abs(q), *own)
            else:
                change = [(i, s - t) for (i, s), (_, t) in zip(_plane(a, b, q, *first), plane)]
                shared.append((abs(q), first, second, rest.unknown(whole * step, change)))
    vanishing = np.abs(found.reduced) < tuning.ZERO_DUAL
    vanishing &= True if bits is None else np.isinf(box.ends).any(axis=0)
    if not rest.settle(set(np.flatnonzero(vanishing).tolist()) - {0}):
        return None

    values, (level, *slopes), multiples = rest.values, rest.known, []
    for q, first, second, k in shared:
        multiply(q * values[k], *first)
        multiply(q * (1 - values[k]), *second)
    for row, k in rows.items():
        if row < len(model.long):
            products.append(Product(-values[k], (model.long[row],)))
        else:
            multiples.append(Multiple(row - len(model.long), sparse([(0, -values[k])], model.size)))
    for i, slope in enumerate(slopes, 1):
        if slope:
            if (side := box.sides[slope < ZERO].get(i)) is None:
                return None
            products.append(Product(abs(slope) / side.rate, (side.row,)))
            level += slope * side.value
    if any(m < 0 for m, _ in products):
        return None
    lost, squares, chords = _convex(model, terms, {i: values[k] for i, k in centres.items()})
    return level - lost, Identity(tuple(products), (), tuple(multiples), squares, integers=chords)


def in_integers(leaf: Identity) -> Identity:
    """With the scale that makes the multipliers integers, to be short and quick to check."""
    scale = 1 / content(
        fmpq(term.multiplier) for terms in (leaf.products, leaf.integers) for term in terms
    )
    return leaf._replace(
        products=tuple(Product(scalar(m * scale), factors) for m, factors in leaf.products if m),
        multiples=tuple(
            Multiple(k, scaled(cast(Vector, form), scale)) for k, form in leaf.multiples
        ),
        scale=leaf.scale * scale,
        integers=tuple(
            Integrality(scalar(m * scale), g, entries) for m, g, entries in leaf.integers
        ),
    )


def at_least(
    model: Model, terms: Terms, box: Box, found: Solution, level: fmpq, room: float
) -> Proved | None:
    """The shortest identity that reaches the level, which floats put `room` below the bound."""
    first = max(1, int(np.log2(model.size / room))) if room > tuning.NOISE else 0
    for bits in (first, first + 8, None) if first else (None,):
        if (result := proved(model, terms, box, found, bits)) and result[0] >= level:
            return result
    return None


def emptiness(model: Model, box: Box, found: Solution) -> Identity | None:
    """An identity for −1, from the multipliers that show an LP to have no point."""
    for bits in (8, 24, None):
        result = proved(model, Terms((ZERO,) * model.size, {}, {}), box, found, bits)
        if result and result[0] > ZERO:
            return in_integers(result[1]._replace(scale=result[0]))
    return None
