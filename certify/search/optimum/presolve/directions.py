"""A quadratic as a convex one less a few squares."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.checkpoints import checkpoint
from certify.model.linalg import content, nonzeros, primitive, scaled, stack
from certify.model.numbers import ZERO, Matrix, Vector, sparse
from certify.model.proofs import Squares
from certify.search.exact.diophantine import dyadic, on_grid, to_bits
from certify.search.numeric.floats import unit_floats
from certify.search.optimum.bounds.convex.hessian import hessian_squares

Terms = list[tuple[fmpq, Vector]]

_FLAT = 1e-9  # of the largest eigenvalue
_INFLATION, _BITS = 1.001, 24  # more room for rounding the eigenvectors gives weaker secants


class Split(NamedTuple):
    """f = convex − Σ c·v², where the squares show the first part convex."""

    convex: Matrix
    squares: Squares
    terms: Terms


def plus_squares(f: Matrix, terms: Terms) -> Matrix:
    changes: defaultdict[int, dict[int, fmpq]] = defaultdict(dict)
    for c, v in terms:
        for i, s in nonzeros(v):
            checkpoint()
            row = changes[i] = changes[i] or dict(nonzeros(f[i]))
            for j, t in nonzeros(v):
                row[j] = row.get(j, ZERO) + c * s * t
    return tuple(
        sparse(sorted(changes[i].items()), len(f)) if i in changes else row
        for i, row in enumerate(f)
    )


def _by_elimination(f: Matrix, curved: list[int], count: int) -> Terms:
    """Exact, and so the way when the Hessian is singular. Its directions are not eigenvectors."""
    terms: Terms = []
    while len(terms) < count:
        p = min(curved, key=lambda i: f[i][i])
        row, pivot = (ZERO, *f[p][1:]), f[p][p]
        if pivot >= ZERO:  # then some sum or difference of two variables may be concave
            pivot, i, j = min(
                (f[i][i] + f[j][j] - 2 * abs(t), i, j)
                for i in curved
                for j, t in nonzeros(f[i])
                if j
            )
            row = (
                ZERO,
                *[a - b * (1 if f[i][j] > ZERO else -1) for a, b in zip(f[i][1:], f[j][1:])],
            )
        if pivot >= ZERO:
            break
        terms.append((-(content(row) ** 2) / pivot, primitive(row)))
        f = plus_squares(f, terms[-1:])
    return terms


def concave_part(f: Matrix, most: int) -> Split | None:
    """None if there are more than `most` negative directions."""
    size, curved = len(f), [i for i, row in enumerate(f) if i and any(j for j, _ in nonzeros(row))]
    Q, unit = unit_floats(stack([[f[i][j] for j in curved] for i in curved]))
    values, vectors = np.linalg.eigh(Q)
    flat = _FLAT * np.abs(values).max()
    count = int((values < -flat).sum())
    if not 0 < count <= most:
        return None
    choices = [_by_elimination(f, curved, count)]
    if np.abs(values).min() > flat and np.count_nonzero(Q) > len(Q):
        rounded = [
            sparse(zip(curved, [on_grid(dyadic(t), _BITS) for t in v]), size)
            for v in vectors.T[:count]
        ]
        weights = [to_bits(-_INFLATION * t, 16) * unit for t in values[:count]]
        choices.insert(
            0, [(c * content(v) ** 2, scaled(v, 1 / content(v))) for c, v in zip(weights, rounded)]
        )
    for terms in choices:
        convex = plus_squares(f, terms)
        if (squares := hessian_squares(convex)) is not None:
            return Split(convex, squares, terms)
    return None
