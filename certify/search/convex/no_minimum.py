"""Empty and unbounded convex programs, from a float solver's evidence."""

from contextlib import suppress

import numpy as np
import scipy.sparse as sparse

from certify.model.linalg import at_point, nonzeros
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.numbers import sparse as sparse_vector
from certify.model.proofs import Squares, Tree
from certify.model.quadratic import constant_form, linear
from certify.search.answers import Infeasible
from certify.search.convex.crossover import Crossover
from certify.search.convex.enclosure import Encloser
from certify.search.convex.feasible import exact_point
from certify.search.convex.hessian import Convexity
from certify.search.exact.diophantine import dyadic
from certify.search.exact.effort import TooLong
from certify.search.exact.kkt import Ray, Rows
from certify.search.numeric import quadratic_program as qp

_ACCURACY = 1e-12
_CLEAR = 1e-9  # a miss or a slope that is no rounding error
_SPARED = 16  # the miss is this many times what stiffening may cost
_PROXIMAL = 1e-12  # keeps the point from wandering where the rows leave it free


def _least_miss(floats: Crossover) -> tuple[float, qp.Solution]:
    """The least t such that a point within its bounds misses no row by more."""
    G, H, n = floats.G, floats.H, len(floats.c)
    is_row = np.diff(G[:, 1:].indptr) != 1
    elastic = np.r_[is_row, np.ones(2 * H.shape[0] + 1)][:, None]
    rows = sparse.hstack(
        [sparse.vstack([G, H, -H, sparse.csr_matrix((1, n + 1))]), elastic]
    ).tocsr()
    rows.eliminate_zeros()
    P, c = _PROXIMAL * sparse.identity(n + 1), np.r_[np.zeros(n), 1.0]
    found = qp.solve_proximal(P, c, rows, rows[:0], floats.budget, _ACCURACY)
    above, up, down = np.split(found.above[:-1], [G.shape[0], G.shape[0] + H.shape[0]])
    return found.x[-1], qp.Solution("", found.x[:-1], found.slacks[: len(above)], above, up - down)


def _ray(f: Matrix, rows: Rows, encloser: Encloser, floats: Crossover) -> Vector | None:
    """A direction of recession with Qd = 0 and cᵀd < 0, which is how a convex f falls."""
    size = len(f)

    def homogeneous(forms: Matrix) -> Matrix:
        return tuple(sparse_vector([e for e in nonzeros(g) if e[0]], size) for g in forms)

    cone = Rows(homogeneous(rows[0]), tuple(filter(nonzeros, homogeneous((*rows[1], *f[1:])))))
    box = [sparse_vector([(0, ONE), (j, t)], size) for j in range(1, size) for t in (ONE, -ONE)]
    (slope,) = homogeneous(f[:1])
    program = Crossover(linear(slope), Rows((*cone[0], *box), cone[1]), floats.budget)
    found = next(program.solutions())
    if program.c @ found.x > -_CLEAR:
        return None
    z, (tight, _) = program.guess(found)
    for held in ([i for i in tight if i < len(cone[0])], []):
        with suppress(TooLong):
            if (d := exact_point(cone, z, held, encloser.effort())) and at_point(slope, d) < 0:
                return (ZERO, *d[1:])
    return None


def no_minimum(encloser: Encloser, floats: Crossover) -> Infeasible | Ray | None:
    """None if the floats show neither, or what they show cannot be made exact."""
    f, rows = encloser.f, encloser.rows
    miss, found = _least_miss(floats)
    guess = floats.guess(found)
    if miss > _CLEAR:
        scale = dyadic(miss) * floats.unit
        nothing = Encloser(
            constant_form(ZERO, len(f) - 1), rows, scale, Convexity(Squares(), {}, True)
        )
        for bound, leaf in nothing.bounds(guess, scale / _SPARED):
            if bound > 0:
                return Infeasible(Tree((leaf._replace(scale=bound),)))
    elif direction := _ray(f, rows, encloser, floats):
        loose = guess._replace(multipliers=guess.multipliers._replace(inequalities={}))
        if start := encloser.point(loose) or encloser.point(guess):
            return Ray(start[0], direction, start[1])
    return None
