"""Standard quadratic programming and copositivity: the minimum on a simplex of any size."""

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, spread, stack
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Identity
from certify.model.quadratic import evaluate, shifted
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import directions
from certify.search.geometry.face_enumeration import stationary_point
from certify.search.geometry.shape import Shape, normalised
from certify.search.numeric.floats import Array, exact_vector, unit_floats
from certify.search.optimum.copositivity import Counterexample, by_cover, by_elimination, in_slacks
from certify.search.optimum.goal import Best, level_to_prove

# Up to this order the DNN program is cheap, and its proof the one that people would rather read.
_IDENTITY_FIRST = 20


def _descend(A: Array, U: Array) -> Array:
    """From each row of U, move weight between the best pair of vertices until nothing is gained."""
    rows, G = np.arange(len(U)), U @ A
    for _ in range(40 + 4 * len(A)):
        source = np.where(U > 0, G, -np.inf).argmax(axis=1)
        slopes, most = G - G[rows, source, None], U[rows, source, None]
        curvatures = A.diagonal() + A[source, source, None] - 2 * A[source]
        steps = np.where(
            curvatures > 0, np.clip(-slopes / np.maximum(curvatures, 1e-300), 0, most), most
        )
        gains = steps * (2 * slopes + steps * curvatures)
        sink = gains.argmin(axis=1)
        step = np.where(gains[rows, sink] < -1e-13, steps[rows, sink], 0)
        if not step.any():
            break
        U[rows, source] -= step
        U[rows, sink] += step
        G += step[:, None] * (A[sink] - A[source])
    return U


class _Simplex:
    def __init__(self, shape: Shape, f: Matrix) -> None:
        self.shape, self.f = shape, f
        # Column k is a vertex times totals[k], so weights on vertices are slacks times totals.
        self.totals = tuple(shape.from_slacks[0, k] for k in range(len(shape.facets)))
        A = in_slacks(shape, f)
        self.A = tuple(
            tuple(t / (s * r) for t, r in zip(row, self.totals)) for row, s in zip(A, self.totals)
        )
        self.least = min(map(min, self.A))
        self.floats = unit_floats(stack([[t - self.least for t in row] for row in self.A]))[0]

    def point(self, weights: Vector) -> Vector:
        return normalised(
            apply(self.shape.from_slacks, [w / s for w, s in zip(weights, self.totals)])
        )

    def polished(self, weights: Vector) -> Vector:
        """The point, or the stationary point of its face if that is feasible and no worse."""
        face = tuple(i for i, w in enumerate(weights) if w)
        found, points = stationary_point(self.A, face), [self.point(weights)]
        if found and min(found[1]) >= ZERO:
            points.insert(0, self.point(spread(found[1], face, len(weights))))
        return min(points, key=lambda z: evaluate(self.f, z))

    def local_minimum(self) -> Vector:
        size, random = len(self.A), np.random.default_rng(0)
        vertices = np.eye(size)[np.argsort(self.floats.diagonal())[:100]]
        U = _descend(
            self.floats, np.vstack([vertices, random.dirichlet([0.3] * size, min(size, 30))])
        )
        best = U[np.einsum("ki,ki->k", U @ self.floats, U).argmin()]
        return self.polished(exact_vector(np.where(best > 1e-9, best.round(12), 0)))

    def simplified(self, z: Vector, target: fmpq) -> Vector:
        """A counterexample with small numbers."""
        weights = [w * s for w, s in zip(apply(self.shape.facet_forms, z), self.totals)]
        points = (self.point(tuple(map(abs, guess))) for guess in directions(weights))
        return next(point for point in points if evaluate(self.f, point) < target)

    def trivial_leaf(self) -> Identity | None:
        """f ≥ its least coefficient, since all the rest are products."""
        return by_elimination(self.shape, shifted(self.f, -self.least))


def minimise_on_simplex(shape: Shape, f: Matrix, budget: Budget, target: fmpq | None) -> Best:
    simplex, order = _Simplex(shape, f), len(shape.facets)
    point = simplex.local_minimum()
    relaxed: Best | None = None
    # A short search for a cover, then the DNN relaxation, then the cover for as long as it takes.
    stages = ["elimination", "short", "relaxation", "long"]
    if order <= _IDENTITY_FIRST:
        stages.remove("short")
    while True:
        value = evaluate(f, point)
        if target is not None and value < target:
            point = simplex.simplified(point, target)
            return Best(point, evaluate(f, point), evaluate(f, point))
        level = level_to_prove(value, budget.gap, target)
        if relaxed and relaxed.bound >= level:
            return relaxed._replace(point=point, value=value)
        if not stages:
            break
        leaf = None
        try:
            if stages[0] == "elimination":
                leaf = by_elimination(shape, shifted(f, -level))
            elif stages[0] == "relaxation":
                from certify.search.optimum.polytope.node import minimise_on_polytope

                relaxed = minimise_on_polytope(shape, f, budget.share(0.6), target, splitting=False)
                point = relaxed.point if relaxed.value < value else point
            else:
                share = (
                    budget.share(0.3, 1 + order**2 / 1000)
                    if stages[0] == "short"
                    else budget.share(0.9)
                )
                leaf = by_cover(shape, shifted(f, -level), share)
        except Counterexample as better:
            slacks = apply(shape.facet_forms, better.point)
            point = simplex.polished(tuple(w * s for w, s in zip(slacks, simplex.totals)))
            continue
        except GaveUp:
            pass
        if leaf:
            return Best(point, value, level, (shape.tree([leaf]),))
        stages.pop(0)
    if relaxed and relaxed.bound > simplex.least:
        return relaxed._replace(point=point, value=value)
    return Best(point, value, simplex.least, (shape.tree([simplex.trivial_leaf() or Identity()]),))
