"""More digits than floats have: the same program, written exactly around a point near the rim.

In the new coordinates that point is the identity, so room that was below the floats' rounding
becomes some thirteen digits larger.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np
from flint import fmpq_mat

from certify.model.linalg import diagonal, independent
from certify.model.numbers import ZERO
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, dyadic, log2
from certify.search.numeric.floats import Array
from certify.search.sdp.program import Block, Face, as_floats, block_of, finite, triangular

MOST_ENTRIES = 8000  # of the equations, all of which are rewritten in exact arithmetic
_SPARE_BITS = 12  # of the new basis, below its shortest vector
_ROUNDS = 3  # each takes some sixteen digits off the equations' condition


def _around(face: Face, factor: Array, unit: float) -> Face:
    U, values, _ = np.linalg.svd(finite(factor))
    rows = [[int(t) for t in row] for row in np.rint((U * values).T / unit)]
    return face.within(rows)


def _conditioned(A: fmpq_mat) -> fmpq_mat:
    """Return nearly orthonormal rows with the same span (Rump 2009)."""
    rows = A.tolist()
    A = fmpq_mat([rows[k] for k in independent(list(map(tuple, rows)))])
    for _ in range(_ROUNDS):
        A = diagonal([TWO ** -log2(max(map(abs, row))) for row in A.tolist()]) * A
        R = triangular(as_floats(A).T)
        R[np.diag_indices(len(R))] = np.copysign(
            np.maximum(np.abs(R.diagonal()), 1e-17), R.diagonal()
        )
        A = fmpq_mat([list(map(dyadic, row)) for row in finite(np.linalg.inv(R.T))]) * A
    return A


def magnified(
    faces: Sequence[Face], factors: Sequence[Array], budget: Budget
) -> tuple[list[Face], list[Block]]:
    """Return the faces in bases that the factors give, and a block for each of them."""
    unit = min(np.linalg.svd(finite(F), compute_uv=False)[-1] for F in factors) / 2**_SPARE_BITS
    faces = [_around(face, factor, unit) for face, factor in zip(faces, factors)]
    entries = [list(combinations_with_replacement(range(face.order), 2)) for face in faces]
    columns = [
        face.of_product(face.basis[i], face.basis[j])
        for face, own in zip(faces, entries)
        for i, j in own
    ]
    used = sorted({k for column in columns for k in column})
    budget.spend(len(used) * len(columns) * (40 + len(used)))
    budget.check()
    A = _conditioned(fmpq_mat([[column.get(k, ZERO) for column in columns] for k in used]))
    images = iter([{k: t for k, t in enumerate(column) if t} for column in A.transpose().tolist()])
    blocks = [
        block_of(face.order, A.nrows(), {key: next(images) for key in own}, face.block.is_anchor)
        for face, own in zip(faces, entries)
    ]
    return faces, blocks
