"""The problem behind every membership question above dimension 3.

Find v ≥ 0 with K·v = 0 whose images z = T·v have Σ w·zzᵀ in a window. For a matrix T is the
identity; for a polytope v is the facets' slacks; for a union, weights on one piece's vertices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import fmpq, fmpq_mat

from certify.model.linalg import (
    dot,
    echelon,
    kernel,
    scaled,
    spread,
    stack,
)
from certify.model.numbers import Matrix, Vector
from certify.model.questions import Window
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.numeric.floats import Array, exact_matrix, floats, magnitude
from certify.search.numeric.levenberg_marquardt import Fit

_EQUATION_WEIGHT = 3.0


def root_scales(values: Sequence[fmpq]) -> Vector:
    """Powers of two near the square roots."""
    return tuple(TWO ** (log2(t) // 2 if t else 0) for t in values)


@dataclass(frozen=True, eq=False)
class Cone:
    """The exact data, scaled so that the entries of v and z are of about unit size."""

    T: fmpq_mat
    K: Matrix
    window: Window
    groups: list[list[int]]  # the support of an atom lies within one group
    clashes: Array  # and holds no two coordinates that clash
    is_conic: bool = False  # the first entry of the target is not the total weight

    @property
    def is_exact(self) -> bool:
        return self.window[0] == self.window[1]

    @cached_property
    def whitening(self) -> Array:
        """Evens out the target's eigenvalues, so that the fit sees the small ones too."""
        if not self.is_exact:
            return np.eye(self.T.nrows())
        values, vectors = np.linalg.eigh(floats(stack(self.window[0])))
        return np.asarray((vectors * np.maximum(values, 1e-9) ** -0.35).T)

    @cached_property
    def equations(self) -> Array:
        rows = floats(stack([scaled(k, 1 / magnitude(k)) for k in self.K], self.T.ncols()))
        return np.asarray(np.linalg.qr(rows.T)[0].T * _EQUATION_WEIGHT)

    def fit(self, shrink: float = 0.0) -> Fit:
        low, high = (
            self.whitening @ floats(stack(side)) @ self.whitening.T for side in self.window
        )
        room = shrink * (high - low) / 2
        return Fit(self.whitening @ floats(self.T), self.equations, low + room, high - room)

    def separator(self, fit: Fit, B: Array) -> Matrix:
        """The residual as a form in z. At the best fit it is nonnegative on the cone."""
        R = self.whitening.T @ fit.residual(B) @ self.whitening
        return exact_matrix((R + R.T) / np.abs(R).max())

    def face(self, support: Sequence[int], forms: Sequence[Vector] = ()) -> "Face":
        rows = [[k[i] for i in support] for k in (*self.K, *forms)]
        pivots = echelon(stack(rows, len(support)))[1]
        free = [i for k, i in enumerate(support) if k not in pivots]
        return Face(free, [spread(b, support, self.T.ncols()) for b in kernel(rows, len(support))])


@dataclass
class Face:
    """A subspace of v, with a basis that is the identity on the coordinates `free`."""

    free: list[int]
    basis: list[Vector]

    def vector(self, coefficients: Sequence[fmpq]) -> Vector:
        return tuple(dot(coefficients, column) for column in zip(*self.basis))

    def rounded(self, v: Array, bits: int) -> Vector:
        """A vector of the subspace near the direction of v; it may have negative entries."""
        return self.vector([on_grid(dyadic(v[i] / v.max()), bits) for i in self.free])
