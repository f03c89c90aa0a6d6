"""A quadratic as a convex one less a few squares, whose forms become variables."""

from collections import defaultdict

import numpy as np
from flint import fmpq

from certify.model.checkpoints import checkpoint
from certify.model.linalg import content, echelon, nonzeros, primitive, scaled, stack
from certify.model.numbers import ZERO, Matrix, Vector, sparse
from certify.model.proofs import Replaced, Tree
from certify.search.convex.hessian import hessian_squares
from certify.search.exact.diophantine import dyadic, on_grid, to_bits
from certify.search.numeric.floats import magnitude, unit_floats
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import in_floats

Terms = list[tuple[fmpq, Vector]]

_MOST, _SHARE = 20, 0.3  # directions, in all and for each variable with a square or a product
_FLAT = 1e-9  # of the largest eigenvalue
_INFLATION, _BITS = 1.001, 24  # more room for rounding the eigenvectors gives weaker secants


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


def concave_part(f: Matrix, most: int) -> Terms:
    """The c·v² that make f convex when they are added; none, if there would be more than `most`."""
    size, curved = len(f), [i for i, row in enumerate(f) if i and any(j for j, _ in nonzeros(row))]
    Q, unit = unit_floats(stack([[f[i][j] for j in curved] for i in curved]))
    values, vectors = np.linalg.eigh(Q)
    flat = _FLAT * np.abs(values).max()
    count = int((values < -flat).sum())
    if not 0 < count <= min(most, _SHARE * len(curved)):
        return []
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
    return next((t for t in choices if hessian_squares(plus_squares(f, t)) is not None), [])


def _pivots(problem: Problem, terms: Terms) -> list[int]:
    """For each form in turn, the continuous variable that it says most about."""
    rest, chosen = [in_floats(v) * ~problem.is_integer for _, v in terms], []
    for k, v in enumerate(rest):
        chosen += [i := int(np.abs(v).argmax())] * bool(np.abs(v).max() > _FLAT)
        rest[k + 1 :] = [w - v * w[i] / (v[i] or 1) for w in rest[k + 1 :]]
    return chosen


def variables(problem: Problem) -> tuple[Tree, Vector] | None:
    """None unless there are few directions, and continuous variables for them to replace."""
    terms = [
        (c * u * u, scaled(v, 1 / u))
        for c, v in concave_part(problem.f, _MOST)
        for u in [magnitude(v)]
    ]
    chosen, size = _pivots(problem, terms), len(problem.f)
    if not chosen or len(chosen) < len(terms):
        return None
    others = [i for i in range(size) if i not in chosen]
    system = [
        [*[v[j] for j in chosen + others], *[-fmpq(int(i == k)) for k in chosen]]
        for i, (_, v) in zip(chosen, terms)
    ]
    old = (
        sorted(zip(others + chosen, scaled(row[len(chosen) :], -1)))
        for row in echelon(stack(system))[0]
    )
    basis = sorted(Replaced(i, v, sparse(g, size)) for i, (_, v), g in zip(chosen, terms, old))
    return Tree((), basis=tuple(basis)), sparse(
        sorted((i - 1, -c) for i, (c, _) in zip(chosen, terms)), size - 1
    )
