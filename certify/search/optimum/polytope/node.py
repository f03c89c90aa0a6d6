"""Minima on polytopes above dimension 3: PSD + RLT, and splitting where a gap stays."""

import heapq
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, primitive, scaled
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Identity, Node, Split
from certify.model.quadratic import evaluate
from certify.search.budget import Budget, GaveUp, Status
from certify.search.exact.diophantine import dyadic, log2, on_grid
from certify.search.geometry.shape import Shape
from certify.search.optimum.enclosure import Relaxation
from certify.search.optimum.goal import Best, level_to_prove

_NODES_WITHOUT_TIMEOUT = 300  # splitting need not end, so it needs some limit


@dataclass(eq=False)
class _Case:
    bound: fmpq
    leaf: Identity
    relaxation: Relaxation | None
    split: Vector = ()
    children: list["_Case"] = field(default_factory=list)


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


class _Search:
    def __init__(self, shape: Shape, f: Matrix, budget: Budget, target: fmpq | None) -> None:
        self.f, self.budget, self.target = f, budget, target
        self.points: list[Vector] = []
        self.value = ZERO
        self.outer = Relaxation(shape, f)
        self.root = self.solve(self.outer, 2 * min(len(shape.axes), 10))

    @property
    def level(self) -> fmpq:
        return level_to_prove(self.value, self.budget.gap, self.target)

    @property
    def refuted(self) -> bool:
        return self.target is not None and self.value < self.target

    def solve(self, relaxation: Relaxation, searches: int) -> _Case:
        relaxation.solve(self.budget.share(0.7))
        for point in relaxation.local_minima(searches if self.budget.left() > 0 else 1):
            value = evaluate(self.f, point)
            if not self.points or value < self.value:
                self.points, self.value = [], value
            if value == self.value and point not in self.points:
                self.points.append(point)
        closed = not self.refuted and relaxation.is_closed(self.value)
        if closed and (
            leaf := relaxation.tight_leaf(self.value, self.points, self.budget.share(0.8))
        ):
            return _Case(self.value, leaf, None)
        return _Case(*relaxation.bound_leaf(), relaxation)

    def run(self, most: float) -> None:
        ticket = count()
        waiting = [(self.root.bound, next(ticket), self.root)]
        while waiting and waiting[0][0] < self.level and not self.refuted:
            nodes = next(ticket) // 3 * 2 + 1
            self.budget.report(Status(waiting[0][0], self.value, nodes))
            case = heapq.heappop(waiting)[2]
            form = case.relaxation and _splitting_form(case.relaxation)
            if not form or not case.relaxation or nodes > most or self.budget.left() <= 0:
                return
            halves = [case.relaxation.shape.with_inequality(scaled(form, sign)) for sign in (1, -1)]
            children = [self.solve(Relaxation(half, self.f, self.outer), 2) for half in halves]
            case.split, case.children, case.relaxation = form, children, None
            for child in children:
                if child.bound < case.bound:  # the parent's identity holds in the child too
                    child.bound, child.leaf = case.bound, case.leaf
                heapq.heappush(waiting, (child.bound, next(ticket), child))


def minimise_on_polytope(
    shape: Shape, f: Matrix, budget: Budget, target: fmpq | None, splitting: bool = True
) -> Best:
    search = _Search(shape, f, budget.share(0.95), target)
    with suppress(GaveUp):
        search.run(0 if not splitting else _NODES_WITHOUT_TIMEOUT if budget.unlimited else np.inf)
    nodes: list[Node] = []
    pending, bound = [search.root], search.value
    while pending:
        case = pending.pop()
        nodes.append(Split(case.split) if case.children else case.leaf)
        bound = bound if case.children else min(bound, case.bound)
        pending += reversed(case.children)
    return Best(search.points[0], search.value, bound, (shape.tree(nodes),))
