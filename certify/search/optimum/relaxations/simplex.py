"""Standard quadratic programming and copositivity: the minimum on a simplex of any size."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, spread, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Identity, Node
from certify.model.quadratic import evaluate, shifted
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import directions
from certify.search.geometry.face_enumeration import stationary_point
from certify.search.geometry.shape import Shape, normalised
from certify.search.numeric.floats import Array, exact_vector, unit_floats
from certify.search.optimum.proof.covers import Counterexample, by_cover, by_elimination, in_slacks
from certify.search.optimum.relaxations.rlt.node import PolytopeMethod
from certify.search.optimum.tree.method import Case, Incumbent, Lattice, Leaf, Step

# Up to this order the DNN program is cheap, and its proof the one that people would rather read.
_IDENTITY_FIRST = 20
_SHORT_WORK = 6000  # for each vertex: about what the relaxation would take
_RELAXATION_WORK = 30e6
_SEARCHING = 0.9  # of the time left; the rest is for the proof of a bound
_LEAF_SECONDS_PER_ENTRY = 1e-5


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


class SimplexMethod:
    """Its one node never branches: a cover is a search of its own."""

    lattice: Lattice | None = None

    def __init__(self, shape: Shape, f: Matrix) -> None:
        self.shape, self.f, self.root, self.tree = shape, f, None, shape.tree
        self.steps: tuple[Node, ...] = ()
        self.leaf_seconds = _LEAF_SECONDS_PER_ENTRY * len(f) ** 2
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

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        size, random = len(self.A), np.random.default_rng(0)
        vertices = np.eye(size)[np.argsort(self.floats.diagonal())[:100]]
        if start:
            slacks = zip(apply(self.shape.facet_forms, start), self.totals)
            hint = np.array([float(min(max(w * s, ZERO), ONE)) for w, s in slacks]) + 1e-300
            vertices = np.vstack([vertices, hint / hint.sum()])
        U = _descend(
            self.floats, np.vstack([vertices, random.dirichlet([0.3] * size, min(size, 30))])
        )
        best = U[np.einsum("ki,ki->k", U @ self.floats, U).argmin()]
        point = self.polished(exact_vector(np.where(best > 1e-9, best.round(12), 0)))
        return point, evaluate(self.f, point)

    def simplified(self, z: Vector, target: fmpq) -> Vector:
        """A counterexample with small numbers."""
        weights = [w * s for w, s in zip(apply(self.shape.facet_forms, z), self.totals)]
        points = (self.point(tuple(map(abs, guess))) for guess in directions(weights))
        return next(point for point in points if evaluate(self.f, point) < target)

    def leaf_at_bound(self, rough: Leaf | None, incumbent: Incumbent) -> Leaf:
        """Else f ≥ its least coefficient, since all the rest are products."""
        if rough is not None and rough.level > self.least:
            return rough
        leaf = by_elimination(self.shape, shifted(self.f, -self.least))
        return Leaf(self.least, (leaf or Identity(),))

    def cover(self, incumbent: Incumbent, budget: Budget) -> tuple[Incumbent, Leaf | None]:
        """Each counterexample is a better point, at whose level the search starts again."""
        while not incumbent.refuted:
            q = shifted(self.f, -incumbent.cutoff)
            try:
                leaf = by_elimination(self.shape, q) or by_cover(self.shape, q, budget)
                return incumbent, Leaf(incumbent.cutoff, (leaf,))
            except Counterexample as better:
                slacks = apply(self.shape.facet_forms, better.point)
                point = self.polished(tuple(w * s for w, s in zip(slacks, self.totals)))
                incumbent = incumbent.offered(point, evaluate(self.f, point))
            except GaveUp:
                break
        return incumbent, None

    def relaxed(
        self, incumbent: Incumbent, budget: Budget
    ) -> tuple[Incumbent, Leaf | None, Leaf | None]:
        """By the DNN relaxation: a leaf that closes the gap, or else one at its bound."""
        middle = self.point((ONE,) * len(self.A))
        method = PolytopeMethod(replace(self.shape, axes=(middle, *self.shape.axes[1:])), self.f)
        incumbent, leaf, _, rough, *_ = method.solve(
            method.root._replace(final=True), incumbent, budget
        )
        return incumbent, leaf, rough and method.leaf_at_bound(rough, incumbent)

    def resumed(self, case: Case) -> None:
        """There is no tree to go on from."""

    def solve(self, node: None, incumbent: Incumbent, budget: Budget) -> Step:
        """A short search for a cover, then the DNN relaxation, then a long search."""
        order, rough, leaf, budget = len(self.A), None, None, budget.share(_SEARCHING)
        if not incumbent.refuted and (
            plain := by_elimination(self.shape, shifted(self.f, -incumbent.cutoff))
        ):
            leaf = Leaf(incumbent.cutoff, (plain,))
        if not leaf and order > _IDENTITY_FIRST:
            incumbent, leaf = self.cover(incumbent, budget.allowing(_SHORT_WORK * order))
        if not leaf and not incumbent.refuted:
            with suppress(GaveUp):
                incumbent, leaf, rough = self.relaxed(incumbent, budget.allowing(_RELAXATION_WORK))
        if not leaf:
            incumbent, leaf = self.cover(incumbent, budget)
        if incumbent.target is not None and incumbent.refuted:
            point = self.simplified(incumbent.point, incumbent.target)
            incumbent = incumbent._replace(point=point, value=evaluate(self.f, point))
        return Step(incumbent, leaf, rough and rough.level, rough)
