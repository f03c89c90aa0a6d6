"""A sparse definite matrix as a rounded Cholesky factor plus a diagonally dominant remainder."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import splu

from certify.model.checkpoints import checkpoint
from certify.search.numeric.cholesky import Singular
from certify.search.numeric.floats import Array

FLAT = 1e-12  # an eigenvalue this small, beside a diagonal near 1, cannot be told from zero
_INVERSE_STEPS = 8
_SHARES = (1 / 2, 1 / 16, 1 / 256)  # of the estimated least eigenvalue, which may be too high
_MOST_BITS = 51


class Factor(NamedTuple):
    """The matrix less Σ s·sᵀ / 4^bits is dominant by `margin` in every row."""

    columns: list[list[tuple[int, int]]]
    bits: int
    margin: float


class Decomposition:
    """LDLᵀ of A + shift·I, in an order that keeps it sparse."""

    def __init__(self, A: Any, shift: float) -> None:
        checkpoint()
        shifted = sparse.csc_matrix(A + shift * sparse.identity(A.shape[0]))
        try:
            self.lu = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot is exactly zero
            raise Singular from None
        self.pivots: Array = self.lu.U.diagonal()
        self.is_definite = self.pivots.min() > 0 and np.array_equal(self.lu.perm_r, self.lu.perm_c)

    def least_eigenvalue(self) -> float:
        v = np.random.default_rng(0).standard_normal(len(self.pivots))
        for _ in range(_INVERSE_STEPS):
            v = self.lu.solve(v / np.linalg.norm(v))
        return float(1 / np.linalg.norm(v))


def rounded_factor(A: Any, whole: Decomposition | None = None) -> Factor | None:
    """For a diagonal near 1; `whole` is of A + FLAT·I. None if A is clearly not PSD.

    Raises Singular where floats cannot tell.
    """
    if not (whole := whole or Decomposition(A, FLAT)).is_definite:
        if Decomposition(A, math.sqrt(FLAT) / 1000).is_definite:
            raise Singular
        return None
    least = whole.least_eigenvalue() - FLAT
    for share in _SHARES if least > FLAT else ():
        if (lowered := Decomposition(A, -share * least)).is_definite:
            return _rounded(lowered, share * least)
    raise Singular


def _rounded(found: Decomposition, room: float) -> Factor:
    L = sparse.csc_matrix(found.lu.L @ sparse.diags(np.sqrt(found.pivots)))
    sizes, pattern, ones = abs(L), abs(L).sign(), np.ones(L.shape[0])
    # Rounding to units changes a row of LLᵀ by at most half of this, in all.
    reach = (pattern @ (sizes.T @ ones) + sizes @ (pattern.T @ ones)).max()
    if (bits := math.ceil(math.log2(reach / room)) + 1) > _MOST_BITS:
        raise Singular
    places = np.argsort(found.lu.perm_r)[L.indices]
    whole = sparse.csc_matrix(
        (np.rint(L.data * 2.0**bits).astype(np.int64), places, L.indptr), L.shape
    )
    whole.eliminate_zeros()
    whole.sort_indices()
    entries = list(zip(whole.indices.tolist(), whole.data.tolist()))
    return Factor(
        [entries[a:b] for a, b in pairwise(whole.indptr.tolist()) if a < b], bits, room / 2
    )
