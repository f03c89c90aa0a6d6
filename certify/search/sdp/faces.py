"""Facial reduction: the rational subspaces that hold every rational solution.

A rational form that vanishes at an irrational point vanishes at its conjugates too. Lattice
reduction finds the integer vectors that are orthogonal to a float kernel, and so takes those in
without knowing them (Monniaux and Corbineau 2011).
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpz_mat

from certify.search.numeric.floats import Array
from certify.search.sdp.program import Face, as_floats, triangular

NOISE = 1e-15  # of a unit vector's entries, in floats
_ZERO = 1e-13  # relative to the largest coefficient of an equation
# An eigenvalue that falls like this power of the gap is going to zero. A face that takes k
# reductions to reach shows the power 2⁻ᵏ⁺¹, so these are tried in turn, the boldest first.
_RATES = (0.09, 0.18, 0.37, 0.75)
_CLEAR = 8  # times longer the first vector that is no relation must be than the relations


def without_forced_zeros(faces: Sequence[Face]) -> list[Face]:
    """Drop each vector whose diagonal entry an equation forces to zero.

    For a sum of squares this leaves only monomials in half its Newton polytope.
    """
    largest = np.max([np.abs(face.tensor).max(axis=(1, 2)) for face in faces], axis=0)
    used = [np.abs(face.tensor) > _ZERO * largest[:, None, None] for face in faces]
    diagonals = np.hstack([np.einsum("kii->ki", face.tensor) for face in faces])
    signs = np.sign(diagonals) * (np.abs(diagonals) > _ZERO * largest[:, None])
    starts = np.cumsum([0, *[face.order for face in faces]])
    pairs = [np.nonzero(np.triu(own, 1)) for own in used]
    equations = np.concatenate([k for k, _, _ in pairs])
    ends = np.hstack([np.array([i, j]) + start for (_, i, j), start in zip(pairs, starts)])
    alive = np.ones(starts[-1], bool)
    while True:
        is_definite = (signs[:, alive] >= 0).all(axis=1) | (signs[:, alive] <= 0).all(axis=1)
        is_definite[equations[alive[ends].all(axis=0)]] = False
        if not (forced := alive & signs[is_definite].any(axis=0)).any():
            break
        alive &= ~forced
    kept = []
    for face, start in zip(faces, starts):
        own = alive[start : start + face.order]
        if own.any():
            kept.append(
                face if own.all() else face.within(np.eye(face.order, dtype=int)[own].tolist())
            )
    return kept


def relations(kernel: fmpz_mat) -> list[list[int]] | None:
    """Return the short integer vectors that are orthogonal to the columns, if they stand out.

    The columns are whole numbers whose errors are about 1.
    """
    size, count = kernel.nrows(), kernel.ncols()
    rows = [[int(i == j) for j in range(size)] + row for i, row in enumerate(kernel.tolist())]
    reduced = fmpz_mat(rows).lll(False, 0.9)
    basis = as_floats(reduced)
    lengths, new = np.linalg.norm(basis, axis=1), np.abs(np.diag(triangular(basis.T)))
    for rank in range(size - count, -1, -1):
        if new[rank:].min() > _CLEAR * lengths[:rank].max(initial=_CLEAR):
            return [list(map(int, row[:size])) for row in reduced.tolist()[:rank]]
    return None


def vanishing_counts(earlier: Array, later: Array, fall: float) -> list[int]:
    """Return guesses at how many eigenvalues go to zero, as the gap falls by this factor.

    The arrays are a block's singular values at two iterates, which are the roots of those.
    """
    rates = 2 * np.log(later / earlier) / np.log(fall)
    counts = [int(np.cumprod(rates[::-1] > rate).sum()) for rate in _RATES]
    return sorted({count for count in counts if count}, reverse=True)


def range_of(frame: Array, earlier: Array, later: Array, fall: float) -> list[list[int]] | None:
    """Return a rational basis for the limit's range, or None if no smaller face is recognised.

    `earlier` and `later` are factors of a block at two iterates, and `frame` takes a vector of
    their kernel to the face's coordinates.
    """
    (U, before, _), (V, after, _) = np.linalg.svd(earlier), np.linalg.svd(later)
    for count in vanishing_counts(before, after, fall):
        if count == len(after):
            return []
        old, new = (np.linalg.qr(frame @ vectors[:, -count:])[0] for vectors in (U, V))
        error = np.abs(new - old @ (old.T @ new)).max()
        # The later kernel is the better one, by a factor that is not known.
        for noise in (error * fall**0.5, error, error * fall):
            whole = np.rint(new / max(noise, 30 * NOISE)).astype(int).tolist()
            if (found := relations(fmpz_mat(whole))) is not None:
                return found
    return None
