"""Minima on polytopes above dimension 3: PSD + RLT, and splitting where a gap stays."""

from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, primitive, scaled
from certify.model.numbers import Matrix, Vector
from certify.model.proofs import Split
from certify.model.quadratic import evaluate
from certify.search.budget import Budget
from certify.search.exact.diophantine import dyadic, log2, on_grid
from certify.search.geometry.shape import Shape
from certify.search.optimum.enclosure import Relaxation
from certify.search.optimum.goal import Goal, Leaf, Step

_DEEPEST = 40  # splitting need not end, so it needs some limit


def _splitting_form(relaxation: Relaxation) -> Vector | None:
    """Through the relaxation's point, across the direction in which it is most spread out."""
    if relaxation.Y is None:
        return None
    mean = relaxation.Y[0, 1:]
    spread = relaxation.Y[1:, 1:] - np.outer(mean, mean)
    values, vectors = np.linalg.eigh(spread)
    if values[-1] < 1e-12:
        return None
    normal = np.rint(8 * vectors[:, -1] / np.abs(vectors[:, -1]).max())
    offset = on_grid(dyadic(-normal @ mean), 3 - log2(dyadic(np.sqrt(values[-1]))))
    local = (offset, *map(dyadic, normal))
    return primitive(apply(relaxation.shape.coframe.transpose(), local))


class PolytopeMethod:
    """A node is the forms that the splits above it have made nonnegative."""

    def __init__(self, shape: Shape, f: Matrix) -> None:
        self.shape, self.f, self.outer, self.tree = shape, f, Relaxation(shape, f), shape.tree
        self.root: Matrix = ()
        self.leaf_seconds = 1e-5 * len(shape.facets) * len(f)

    def __reduce__(self) -> tuple[Any, ...]:
        return PolytopeMethod, (self.shape, self.f)

    def first_point(self) -> tuple[Vector, fmpq]:
        point = self.outer.local_minima(1)[0]
        return point, evaluate(self.f, point)

    def solve(self, node: Matrix, goal: Goal, budget: Budget) -> Step:
        shape = reduce(Shape.with_inequality, node, self.shape)
        relaxation = Relaxation(shape, self.f, self.outer)
        relaxation.solve(budget.share(0.7))
        points = relaxation.local_minima(2 if node else 2 * min(len(shape.axes), 10))
        for point in points:
            goal = goal.offered(point, evaluate(self.f, point))
        if not goal.refuted and relaxation.is_closed(goal.value):
            leaf = relaxation.tight_leaf(goal.value, [goal.point, *points], budget.share(0.8))
            if leaf:
                return Step(goal, Leaf(goal.value, (leaf,)))
        bound, leaf = relaxation.bound_leaf()
        rough, form = Leaf(bound, (leaf,)), _splitting_form(relaxation)
        if bound >= goal.level:
            return Step(goal, rough)
        if form is None or len(node) > _DEEPEST:
            return Step(goal, None, bound, rough)
        halves = tuple((*node, scaled(form, sign)) for sign in (1, -1))
        return Step(goal, None, bound, rough, (Split(form),), halves)

    def leaf_at_bound(self, rough: Leaf | None, goal: Goal) -> Leaf:
        if rough is None:
            bound, leaf = self.outer.bound_leaf()
            return Leaf(bound, (leaf,))
        return rough
