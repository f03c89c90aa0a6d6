"""Cuts: the ones with a name, and numeric ones made exact with small integer coefficients."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, product

from flint import fmpq

from certify.checker.evidence import farthest
from certify.model.linalg import (
    apply,
    congruence,
    content,
    dot,
    rows_of,
    scaled,
    stack,
    unit,
)
from certify.model.numbers import ONE, ZERO, Matrix, Vector, scalar
from certify.model.proofs import Evidence
from certify.model.quadratic import evaluate, inner, shifted, times
from certify.model.questions import Window
from certify.search.completion import complete, on_facets
from certify.search.exact.diophantine import HALF, directions
from certify.search.exact.ldl import decompose
from certify.search.exact.weights import symmetric
from certify.search.geometry.shape import Shape


def product_of(f: Vector, g: Vector) -> Matrix:
    return tuple(tuple((a * t + b * s) / 2 for s, t in zip(f, g)) for a, b in zip(f, g))


def coefficients(q: Matrix) -> Vector:
    """The coefficients of 1, x1, …, xn, x1², x1·x2, …"""
    return tuple(
        t if i == j else 2 * t for i, row in enumerate(q) for j, t in enumerate(row) if i <= j
    )


def separates(cut: Matrix, window: Window) -> bool:
    return inner(cut, farthest(cut, *window)) < ZERO


def by_products(shape: Shape, q: Matrix, *terms: tuple[fmpq, tuple[int, ...]]) -> Evidence:
    """The cut q in coprime integers. It is these terms in the facets, squares and equations."""
    factor = 1 / content(coefficients(q))
    cut, leaf = (
        times(q, factor),
        on_facets(shape, [(scalar(m * factor), rows) for m, rows in terms]),
    )
    return Evidence(cut=cut, nonnegative=(shape.tree([complete(shape, cut, leaf) or leaf]),))


def negative_direction(Y: Matrix) -> Vector | None:
    """A small integer v with vᵀYv < 0, if Y is not PSD."""
    if len(Y) > 12:
        from certify.search.numeric.cholesky import Singular, lowest_eigenvector, rounded_squares

        guess = lowest_eigenvector(stack(Y))
        if evaluate(Y, guess) < ZERO:
            return next(v for v in directions(guess) if evaluate(Y, v) < ZERO)
        with suppress(Singular):
            if rounded_squares(stack(Y)) is not None:
                return None
    found = decompose(stack(Y)).negative
    return found and next(v for v in directions(found) if evaluate(Y, v) < ZERO)


def nonpositive_products(shape: Shape, Y: Matrix) -> list[tuple[fmpq, int, int]]:
    """The RLT slacks that are zero or negative, least first, with the positions of their facets."""
    G, count = shape.facet_forms, len(shape.facets)
    if count <= 40:
        slacks = (G * stack(Y) * G.transpose()).entries()
        return sorted((t, *divmod(k, count)) for k, t in enumerate(slacks) if t <= ZERO)
    from certify.search.numeric.floats import doubtful_products

    left, right = rows_of(G * stack(Y)), rows_of(G)
    pairs = doubtful_products(
        rows_of(G * stack(Y) * shape.coframe.transpose()), rows_of(shape.slacks)
    )
    if any(dot(h, row) for h in shape.equations for row in Y):
        return []  # the equation is the plainer cut, and local coordinates do not apply
    return sorted((t, i, j) for i, j in pairs if (t := dot(left[i], right[j])) <= ZERO)


def relaxation_cuts(shape: Shape, Y: Matrix) -> Iterator[Evidence]:
    """Constraints of PSD ∩ RLT that Y violates, the plainest first."""
    size, moment = len(Y), stack(Y)
    for h in shape.equations:
        for k, value in enumerate(apply(moment, h)):
            if value:
                yield by_products(shape, product_of(scaled(h, -1 / value), unit(size, k)))
    forms, G = [shape.inequalities[i] for i in shape.facets], shape.facet_forms
    for i, value in enumerate(apply(G, Y[0])):
        if value < ZERO:
            yield by_products(shape, product_of(unit(size, 0), forms[i]), (ONE, (i,)))
    for value, i, j in nonpositive_products(shape, Y):
        if value and i < j:
            yield by_products(shape, product_of(forms[i], forms[j]), (ONE, (i, j)))
    if v := negative_direction(Y):
        yield by_products(shape, product_of(v, v))


def triangle_cuts(cube: Shape, Y: Matrix) -> Iterator[Evidence]:
    """The violated triangle inequalities abc + (1 − a)(1 − b)(1 − c) ≥ 0."""
    widths = cube.widths
    forms = [scaled(cube.inequalities[i], 1 / w) for i, w in zip(cube.facets, widths)]
    Z = rows_of(congruence(stack(Y), stack(forms, len(Y)).transpose()))
    for i, j, k in combinations(range(0, len(forms), 2), 3):
        for a, b, c in product((i,), (j, j + 1), (k, k + 1)):
            if Z[a][b] - Z[a][c ^ 1] + Z[b ^ 1][c ^ 1] < ZERO:
                ab, ac, bc = (
                    stack(product_of(forms[r], forms[s]))
                    for r, s in ((a, b), (a, c ^ 1), (b ^ 1, c ^ 1))
                )
                share = 1 / (widths[a] * widths[b] * widths[c])
                yield by_products(cube, rows_of(ab - ac + bc), (share, (a, b, c)))


def integer_cuts(q: Matrix) -> Iterator[Matrix]:
    """Integer quadratics without a constant term that come ever closer to a multiple of q."""
    rest = coefficients(q)[1:]
    for guess in directions(rest) if any(rest) else ():
        yield symmetric((ZERO, *guess), len(q), HALF)


def with_constant(q: Matrix, least: fmpq, window: Window) -> Matrix | None:
    """q, which is at least `least`, raised to a valid cut that separates the window, or None."""
    for constant in (fmpq((-least).ceil()), -least):
        cut = shifted(q, constant)
        if separates(cut, window):
            return times(cut, 1 / content(coefficients(cut)))
    return None
