"""Small dense problems that numpy can mostly solve alone. Importing scipy takes longer."""

import numpy as np

from certify.search.numeric.floats import Array

_SMALL = 40_000  # Entries, past which LAPACK's pivoting is worth importing scipy for.
_DROPS = 8  # Rounds of dropping negative unknowns.


def nonnegative_solution(A: Array, b: Array) -> Array:
    """Return the x ≥ 0 for which ‖Ax − b‖ is least. A must have full column rank."""
    x, is_free = np.zeros(A.shape[1]), np.ones(A.shape[1], bool)
    for _ in range(_DROPS):
        x[:], x[is_free] = 0, np.linalg.lstsq(A[:, is_free], b)[0]
        if x.min() < 0:
            is_free &= x > 0
        elif (is_gaining := A.T @ (b - A @ x) > 1e-10).any():
            is_free |= is_gaining
        else:
            return x
    from scipy.optimize import nnls

    return np.asarray(nnls(A, b)[0])


def relative_eigenpairs(A: Array, B: Array) -> tuple[Array, Array]:
    """Return the solutions of Av = λBv, in increasing order. B must be positive definite."""
    inverse = np.linalg.inv(np.linalg.cholesky(B))
    values, vectors = np.linalg.eigh(inverse @ A @ inverse.T)
    return values, inverse.T @ vectors


def independent_rows(J: Array, tolerance: float = 1e-9) -> Array:
    """Return a largest set of rows that floats show to be independent, in order."""
    norms = np.linalg.norm(J, axis=1)
    rest, found = J / np.where(norms > 0, norms, 1)[:, None], list[int]()
    if J.size > _SMALL:
        from scipy.linalg import qr

        R, order = qr(rest.T, mode="r", pivoting=True)
        return np.sort(order[: (np.abs(R.diagonal()) > tolerance).sum()])
    while (norms := np.linalg.norm(rest, axis=1)).max(initial=0) > tolerance:
        found.append(k := int(norms.argmax()))
        rest -= np.outer(rest @ rest[k], rest[k] / norms[k] ** 2)
        rest[k] = 0
    return np.sort(np.array(found, np.intp))
