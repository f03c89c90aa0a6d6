"""PSD matrices over a number field that meet linear equations, on faces that are given.

The floats are those of the rational solver. Some entries are rounded, and the others solved for.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq_poly

from certify.search.algebraic.field import SIDE, Combination, Element, NumberField, add_times
from certify.search.budget import Budget
from certify.search.exact.diophantine import dyadic
from certify.search.numeric.floats import Array
from certify.search.sdp.program import Values, block_of
from certify.search.sdp.solve import Failure, interior

Squares = list[tuple[Element, Combination]]  # Σ weight·form·formᵀ

_BITS = (1, 3, 6, 12, 24, 44)  # of the rounding; the coarsest that stays PSD is taken
_MOST_DIVISIONS = 6  # times the degree less one; past this an exact LDLᵀ has very long numbers


class Part(NamedTuple):
    """The unknown matrix basisᵀ·Z·basis, whose entry (i, j) adds `image(i, j)` to the equations."""

    basis: list[Combination]
    image: Callable[[int, int], Mapping[int, Any]]  # rationals, or numbers of the field


def scalar(image: Values) -> Part:
    return Part([{0: fmpq_poly([1])}], lambda *_: image)


def combination(
    field: NumberField, weights: Combination, rows: Sequence[Combination]
) -> Combination:
    total = Combination()
    for k, weight in weights.items():
        add_times(total, field.scaled(rows[k], weight))
    return total


def _columns(field: NumberField, part: Part, budget: Budget) -> dict[tuple[int, int], Combination]:
    found = {}
    for a, b in combinations_with_replacement(range(len(part.basis)), 2):
        found[a, b] = total = Combination()
        for i, s in part.basis[a].items():
            for j, t in part.basis[b].items():
                weight = field.times(s, t)
                add_times(total, {k: weight * c % field.p for k, c in part.image(i, j).items()})
        budget.spend(20 * len(total) + 10 * field.degree)
        budget.check()
    return found


def _by_elimination(field: NumberField, Z: list[list[Element]]) -> Squares:
    squares = Squares()
    for k in range(len(Z)):
        row = {j: t for j, t in enumerate(Z[k]) if not t.is_zero()}
        squares.append((Z[k][k], form := field.scaled(row, field.inverse(Z[k][k]))))
        Z = [
            [t - field.times(line[k], form.get(j, fmpq_poly())) for j, t in enumerate(line)]
            for line in Z
        ]
    return squares


def _with_a_remainder(field: NumberField, Z: list[list[Element]], floats: Array) -> Squares:
    """A rounded Cholesky factor leaves a rest that is diagonally dominant, once it is scaled."""
    scales, order = 2.0 ** np.rint(np.log2(floats.diagonal()) / 2), len(Z)
    floats, exact = floats / np.outer(scales, scales), list(map(dyadic, scales))
    room = np.linalg.eigvalsh(floats)[0] / 2
    grid = 2.0 ** np.ceil(np.log2(8 * order**1.5 / room))
    factor = np.rint(np.linalg.cholesky(floats - room * np.eye(order)) * grid) / grid
    L = [list(map(dyadic, row)) for row in factor]
    squares = [
        (fmpq_poly([1]), {i: L[i][k] for i in range(order) if L[i][k]}) for k in range(order)
    ]
    for i in range(order):
        rest = [
            t / exact[i] / exact[j] - sum(a * b for a, b in zip(L[i], L[j]))
            for j, t in enumerate(Z[i])
        ]
        signs = {j: 1 if field.real(t) > 0 else -1 for j, t in enumerate(rest) if j != i}
        squares.append((rest[i] - sum(s * rest[j] for j, s in signs.items()), {i: dyadic(1)}))
        squares += [(signs[j] * rest[j], {i: dyadic(1), j: dyadic(signs[j])}) for j in range(i)]
    return [
        (weight, {i: fmpq_poly([t * exact[i]]) for i, t in form.items()})
        for weight, form in squares
        if not weight.is_zero()
    ]


def _squares(field: NumberField, Z: list[list[Element]]) -> Squares | None:
    """Return None unless the matrix seems positive definite."""
    floats = np.array([list(map(field.real, row)) for row in Z])
    if floats.diagonal().min() <= 0:
        return None
    if (
        np.linalg.eigvalsh(floats / np.sqrt(np.outer(floats.diagonal(), floats.diagonal())))[0]
        < 1e-12
    ):
        return None
    if (field.degree - 1) * (len(Z) - 1) <= _MOST_DIVISIONS:
        return _by_elimination(field, Z)
    return _with_a_remainder(field, Z, floats)


def _rounded(
    field: NumberField,
    parts: Sequence[Part],
    matrices: Sequence[Array],
    side: Combination,
    budget: Budget,
) -> list[Squares] | None:
    entries, equations = list[tuple[int, int, int]](), {k: {SIDE: t} for k, t in side.items()}
    for place, part in enumerate(parts):
        for (a, b), column in _columns(field, part, budget).items():
            for k, t in column.items():
                equations.setdefault(k, {})[len(entries)] = t * (1 if a == b else 2)
            entries.append((place, a, b))
    if (solved := field.solved(equations.values(), budget)) is None:
        return None
    for bits in _BITS:
        values = {SIDE: dyadic(1)}
        for k, (place, a, b) in enumerate(entries):
            Z = matrices[place]
            unit = 2.0 ** (np.rint(np.log2(Z[a, a] * Z[b, b]) / 2) - bits)
            values[k] = dyadic(np.rint(Z[a, b] / unit) * unit)
        exact = [[[fmpq_poly()] * len(Z) for _ in Z] for Z in matrices]
        for k, (place, a, b) in enumerate(entries):
            terms = solved.get(k, {k: fmpq_poly([1])}).items()
            exact[place][a][b] = exact[place][b][a] = sum(
                [t * values[j] for j, t in terms], fmpq_poly()
            )
        budget.check()
        if all(found := [_squares(field, Z) for Z in exact]):
            return [own or [] for own in found]
    return None


def solve_over(
    field: NumberField, parts: Sequence[Part], side: Combination, budget: Budget
) -> list[Squares] | Failure:
    """Return PSD matrices whose images and `side` sum to zero."""
    places = [k for k, part in enumerate(parts) if part.basis]
    images = [*[_columns(field, parts[k], budget) for k in places], {(0, 0): side}]
    count = 1 + max([k for own in images for column in own.values() for k in column], default=0)
    blocks = []
    for own in images:
        near = {
            key: {k: dyadic(field.real(t)) for k, t in column.items()}
            for key, column in own.items()
        }
        blocks.append(block_of(max(own)[1] + 1, count, near, own is images[-1]))
    solution: list[Squares] = [[] for _ in parts]
    if not side:
        return solution
    if isinstance(found := interior(blocks, budget), Failure):
        return found
    *faces, _ = found.faces
    smaller = []
    for face in faces:
        basis, image = parts[places[face.place]]
        rows = [{k: fmpq_poly([t]) for k, t in row.items()} for row in face.basis]
        smaller.append(Part([combination(field, row, basis) for row in rows], image))
    if (rounded := _rounded(field, smaller, found.matrices[:-1], side, budget)) is None:
        return Failure.UNRECOGNISED
    for face, part, squares in zip(faces, smaller, rounded):
        solution[places[face.place]] = [
            (w, combination(field, form, part.basis)) for w, form in squares
        ]
    return solution
