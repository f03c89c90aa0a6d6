"""A doubly nonnegative matrix as a cone problem, inside the face that it shows by itself."""

import numpy as np
from scipy.linalg import qr

from certify.model.linalg import (
    apply,
    congruence,
    diagonal,
    independent,
    kernel,
    rows_of,
    scaled,
    stack,
    submatrix,
    unit,
)
from certify.model.numbers import ONE, Matrix, Vector
from certify.model.quadratic import inner
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.peel import Term
from certify.search.membership.factor_problem import Cone, root_scales
from certify.search.numeric.floats import floats, magnitude


class Slacks:
    """Atoms lie in the range of A, and no two of their entries have a product that is zero in A."""

    def __init__(self, A: Matrix) -> None:
        size = len(A)
        self.scales = root_scales([A[i][i] for i in range(size)])
        self.shrink = diagonal([1 / s for s in self.scales])
        unit_sized = congruence(stack(A), self.shrink)
        rows = rows_of(unit_sized)
        order = qr(floats(unit_sized), pivoting=True, mode="r")[1].tolist()
        null = kernel(rows, size) if unit_sized.rank() < size else []
        basis = (
            sorted(order[k] for k in independent([rows[i] for i in order]))
            if null
            else list(range(size))
        )
        target = submatrix(rows, basis)
        clashes = np.array([[not t for t in row] for row in A])
        groups = [[i for i in range(size) if A[i][i]]]
        self.cone = Cone(
            stack([unit(size, i) for i in basis]), tuple(null), (target, target), groups, clashes
        )

    def terms(self, terms: list[Term]) -> list[Term]:
        return [(w, tuple(t * s for t, s in zip(v, self.scales))) for w, v in terms]

    def scaled(self, v: Vector) -> Vector:
        return apply(self.shrink, v)

    def form(self, R: Matrix) -> Matrix:
        """A residual as a form in A's coordinates, raised off the range of A by its kernel."""
        Q = congruence(stack(R), self.cone.T)
        if self.cone.K:
            K = stack([scaled(k, 1 / magnitude(k)) for k in self.cone.K])
            room = abs(inner(R, self.cone.window[0])) or ONE
            Q += K.transpose() * K * TWO ** (10 - log2(room))
        return rows_of(congruence(Q, self.shrink))
