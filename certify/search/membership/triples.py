"""Screening in floats: which cuts of the square and the cube does a point of a box violate?

Everything is on the unit box. A cut's depth is its violation over its mean on the cube, so that
scaling it changes nothing.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse

from certify.search.budget import Budget
from certify.search.numeric import conic
from certify.search.numeric.floats import Array

# Twice the matrices of x1·x2, of a triangle inequality, and of Anstreicher and Puges's first
# extended one, 2x1 + x1² − 2x1x2 − 2x1x3 + x2x3.
_RLT = [[0, 0, 0], [0, 0, 1], [0, 1, 0]]
_DIAGONAL = [[0, 1], [1, -2]]
_TRIANGLE = [[0, 1, 0, 0], [1, 0, -1, -1], [0, -1, 0, 1], [0, -1, 1, 0]]
_EXTENDED = [[0, 2, 0, 0], [2, 2, -2, -2], [0, -2, 0, 1], [0, -2, 1, 0]]


class Candidate(NamedTuple):
    depth: float
    variables: tuple[int, ...]
    matrix: Array
    is_exact: bool  # it is valid as it stands, and need not be rounded


@lru_cache
def mean(count: int) -> Array:
    """The moments of the uniform distribution on the cube."""
    z = np.array([1, *[0.5] * count])
    return np.asarray(np.outer(z, z) + np.diag([0, *[1 / 12] * count]))


def _orbit(matrix: list[list[int]]) -> Array:
    """Under exchanging variables, and x ↦ 1 − x."""
    count, found = len(matrix) - 1, []
    for order, flips in product(permutations(range(1, count + 1)), product((0, 1), repeat=count)):
        T = np.eye(count + 1, dtype=int)[[0, *order]]
        T[1:] = np.where(np.array(flips)[:, None], T[0] - T[1:], T[1:])
        found.append(T.T @ np.array(matrix) @ T)
    return np.unique(found, axis=0)


def _blocks(Y: Array, subsets: Array) -> Array:
    rows = np.column_stack([np.zeros(len(subsets), int), subsets + 1])
    return np.asarray(Y[rows[:, :, None], rows[:, None, :]])


def _depths(blocks: Array, cuts: Array) -> Array:
    flat = cuts.reshape(len(cuts), -1)
    return np.asarray(
        -blocks.reshape(len(blocks), -1) @ flat.T / (flat @ mean(cuts.shape[1] - 1).ravel())
    )


def _subsets(variables: Array, count: int) -> Array:
    return np.array(list(combinations(variables, count)), int).reshape(-1, count)


def known_cuts(Y: Array, least: float, limit: int) -> list[Candidate]:
    """The deepest RLT, PSD, triangle and extended triangle cuts."""
    found = []
    for count, seeds in enumerate(([_DIAGONAL], [_RLT], [_TRIANGLE, _EXTENDED])[: len(Y) - 1], 1):
        subsets = _subsets(np.arange(len(Y) - 1), count)
        blocks, cuts = _blocks(Y, subsets), np.concatenate(list(map(_orbit, seeds)))
        depths = _depths(blocks, cuts)
        deep = np.argwhere(depths > least)
        for k, c in deep[np.argsort(-depths[tuple(deep.T)], kind="stable")[:limit]]:
            found.append(Candidate(depths[k, c], tuple(subsets[k].tolist()), cuts[c], True))
        whiten = np.linalg.inv(np.linalg.cholesky(mean(count)))
        white = whiten @ blocks @ whiten.T
        lowest = np.linalg.eigvalsh(white)[:, 0]
        for k in np.argsort(lowest)[:limit]:
            if lowest[k] < -least:
                v = whiten.T @ np.linalg.eigh(white[k])[1][:, 0]
                found.append(
                    Candidate(-lowest[k], tuple(subsets[k].tolist()), np.outer(v, v), False)
                )
    return sorted(found, key=lambda candidate: -candidate.depth)


@lru_cache(maxsize=1)
def _cube_table() -> Array:
    """Theorem 7: Y + t·mean is a sum of DNN blocks on five tetrahedra. Minimise t."""
    odd = np.array([v for v in product((0, 1), repeat=3) if sum(v) % 2])
    even = [np.array(v) for v in product((0, 1), repeat=3) if not sum(v) % 2]
    cells = [odd, *[np.vstack([v, odd[np.abs(odd - v).sum(axis=1) == 1]]) for v in even]]
    units = np.array([conic.smat(e, 4) for e in np.eye(10)])
    lifted = [np.column_stack([np.ones(4), cell]) for cell in cells]
    sums = np.hstack(
        [*[conic.svec(V.T @ units @ V).T for V in lifted], -conic.svec(mean(3))[:, None]]
    )
    off_diagonal = np.tile(conic.svec(np.eye(4)) == 0, len(cells))
    blocks = -np.eye(len(off_diagonal), len(off_diagonal) + 1)
    return np.vstack([sums, blocks[off_diagonal], blocks])


def deepest_cuts(Y: Array, least: float, budget: Budget) -> Iterator[Candidate | None]:
    """For each triple that could be outside, its deepest cut or None; the likeliest come first."""
    x = Y[0, 1:]
    covariance = np.abs(Y[1:, 1:] - np.outer(x, x))
    # A variable without variance adds nothing to a pair, and on binary ones the triangles suffice.
    triples = _subsets(np.flatnonzero(covariance.max(axis=1) > least / 10), 3)
    triples = triples[(x - Y.diagonal()[1:] > least / 10)[triples].any(axis=1)]
    if not len(triples):
        return
    blocks, table = _blocks(Y, triples), sparse.csc_matrix(_cube_table())
    cost, signs = np.eye(1, table.shape[1], table.shape[1] - 1)[0], table.shape[0] - 60
    for k in np.argsort(-_depths(blocks, _orbit(_EXTENDED)).max(axis=1), kind="stable"):
        b = np.append(conic.svec(blocks[k]), np.zeros(table.shape[0] - 10))
        found = conic.solve(conic.Program(cost, table, b, 10, signs, [4] * 5), budget)
        if found is None or found.x[-1] <= least:
            yield None
        else:
            yield Candidate(
                found.x[-1], tuple(triples[k].tolist()), conic.smat(found.dual[:10], 4), False
            )
