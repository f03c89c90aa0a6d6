"""A polytope's node: PSD + RLT over all its rows, and a split where a gap stays."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.trees import Region, branch_cases
from certify.model.linalg import apply, at_point, independent, kernel, primitive, scaled
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Branch, Empty, Node, Split, Tight
from certify.model.quadratic import evaluate, shifted
from certify.search.answers import EMPTY
from certify.search.budget import Budget, GaveUp, Status
from certify.search.convex.minimum import Farkas
from certify.search.exact.diophantine import dyadic, log2, on_grid
from certify.search.exact.kkt import Rows
from certify.search.geometry.cells import triangulate
from certify.search.geometry.face_enumeration import minimum
from certify.search.geometry.from_domain import LOW
from certify.search.geometry.shape import Shape
from certify.search.numeric import rlt_interior_point, rlt_splitting
from certify.search.numeric.floats import Array
from certify.search.numeric.rlt_interior_point import Iterate, bound_of
from certify.search.optimum.presolve.affine_hull import affine_hull, polytope
from certify.search.optimum.proof.dimension_three import nonnegative
from certify.search.optimum.proof.gapless_identity import identity
from certify.search.optimum.relaxations.rlt import tuning
from certify.search.optimum.relaxations.rlt.exact_products import Centre, bound_leaf, safe_leaf
from certify.search.optimum.relaxations.rlt.whitening import Frame, Whitened
from certify.search.optimum.tree.method import Case as Added
from certify.search.optimum.tree.method import Incumbent, Lattice, Leaf, Step


def step_work(order: int, rows: int) -> float:
    """Of one iterate: by Newton's method, or a round of the first-order one."""
    if order > tuning.INTERIOR_POINT_ORDER:
        return 25 * (order**2 / 8 + order * rows * (order + rows) / 5000 + rows**2 / 200)
    return 700 + order**4 * (1 / 500 + rows / 1e5) + order**6 / 1e6


class Case(NamedTuple):
    """A frame's shape (by default the root's) with more constraints."""

    frame: Frame | None = None
    splits: Matrix = ()
    equations: Matrix = ()
    inside: Array | None = None  # in the frame's coordinates; None if it needs a frame of its own
    depth: int = 0  # splits since the last branch
    circling: int = 0  # those among them that were made around a best point
    final: bool = False  # no children are wanted


def _split(node: Whitened, Y: Array) -> tuple[Vector, list[Array | None]] | None:
    """A form through the relaxation's point, and a point on each side of it if one is seen.

    Its direction is the one in which curvature times covariance is most negative.
    """
    mean, frame = Y[0, 1:], node.frame
    values, vectors = np.linalg.eigh(Y[1:, 1:] - np.outer(mean, mean))
    root = vectors * np.sqrt(np.maximum(values, 1e-12 * abs(values[-1])))
    worst = np.linalg.eigh(root.T @ node.C[1:, 1:] @ root)[1][:, 0]
    normal = np.linalg.solve(root.T, worst)
    spread = 1 / np.linalg.norm(normal)
    normal *= spread
    wanted = np.linalg.solve(node.T.T, np.append(-normal @ mean, normal))
    exact = apply(frame.shape.coframe.transpose(), list(map(dyadic, wanted)))
    through = frame.point((node.T @ Y[0])[1:])
    for bits in (6, 10, 16, 24, 36, 52):
        slopes = (ZERO, *[on_grid(t, bits - log2(max(map(abs, exact[1:])))) for t in exact[1:]])
        constant = on_grid(-at_point(slopes, through), 4 - log2(dyadic(spread)))
        form = primitive((constant, *slopes[1:]))
        g = frame.local((form,))[0][0] @ node.T
        g *= np.sign(g[1:] @ normal) / np.linalg.norm(g[1:])
        if np.linalg.norm(root.T @ (g[1:] - normal)) < spread / 5:
            sides = [_beside(node, Y, g, sign) for sign in (1, -1)]
            return (form, sides) if node.is_large or all(t is not None for t in sides) else None
    return None


def _beside(node: Whitened, Y: Array, g: Array, sign: int) -> Array | None:
    """A point strictly on this side of g, between the centre and a mean of Y weighted by a row.

    Those means are in the node, but for a first-order solver's errors.
    """
    means = node.G @ Y
    means = means[means[:, 0] > 0]
    means /= means[:, :1]
    means[:, 1:] /= np.maximum(1, (-means[:, 1:] @ node.G[:, 1:].T).max(axis=1, keepdims=True))
    u = means[(sign * means @ g).argmax()]
    lead = sign * g @ u
    u = u + min(0.5, lead / (2 * max(lead - sign * g[0], 1e-300))) * (np.eye(len(u))[0] - u)
    return (node.T @ u)[1:] if lead > 0 and (node.G @ u).min() > 1e-12 else None


class _Node:
    def __init__(self, case: Case, node: Whitened, incumbent: Incumbent, budget: Budget) -> None:
        self.case, self.node, self.incumbent, self.budget = case, node, incumbent, budget
        self.random = np.random.default_rng(case.depth)
        self.centre: Centre | None = None
        self.seen: list[Vector] = []
        self.consider(incumbent.point)

    @property
    def level(self) -> float:
        return self.node.to_float(self.incumbent.cutoff)

    def consider(self, z: Vector) -> None:
        value = (
            self.incumbent.value if z is self.incumbent.point else evaluate(self.node.frame.f, z)
        )
        self.incumbent = self.incumbent.offered(z, value)
        near = self.node.to_float(value) < self.level + tuning.TIE
        if near and z not in self.seen and self.node.rows.contain(z):
            self.seen.append(z)
            if self.centre is None or value < self.centre.value:
                self.centre = Centre(self.node, z, self.budget)

    def search(self, Y: Array, count: int, every: bool = False) -> None:
        node, found = self.node, self.node.local_minima(Y, count, self.random)
        tie = dyadic(tuning.TIE) * node.frame.whole.unit
        for value, t in found if every else found[:1]:
            self.budget.check()
            known = self.centre is not None and not every
            if value < (
                self.centre.value - tie / 100
                if self.centre and known
                else self.incumbent.value + tie
            ):
                self.consider(node.frame.polished(t))

    def close(self, found: Iterate, last: bool) -> Leaf | None:
        room, error = found.bound - self.level, abs(found.value - found.bound)
        if room > 0 and (last or error < tuning.ROOM_SHARE * room):
            reach = self.node.to_exact(float(np.float32(found.bound - room / 2)))
            if leaf := bound_leaf(self.node, found.M, self.incumbent.provable(reach)):
                return leaf
        if self.centre and -room < tuning.CENTRE_REACH * (1 + abs(self.level)):
            return self.centre.leaf(found.M)
        return None

    def relax(self) -> tuple[Iterate, Leaf | None]:
        """Until the node is closed, or it is known that it will not be."""
        searches = tuning.NODE_SEARCHES if self.case.depth else tuning.ROOT_SEARCHES
        best, searched = None, np.inf
        solver = rlt_splitting if self.node.is_large else rlt_interior_point
        for found in solver.iterates(self.node.C, self.node.G):
            self.budget.spend(step_work(len(self.node.C), len(self.node.G)))
            best = found if best is None or found.bound >= best.bound else best
            if self.budget.left() <= 0:
                return best, None
            if leaf := self.close(found, False):
                return found, leaf
            error, gap = abs(found.value - found.bound), self.level - found.value
            is_open = error < tuning.GAP_SHARE * gap
            unsure = (
                not self.centre
                and abs(gap) < error < tuning.CENTRE_REACH * (1 + abs(self.level)) / 10
            )
            if is_open or (unsure and error < searched / 100):
                self.search(found.Y, searches if is_open else 1)
                searched = error
                if self.incumbent.refuted or error < tuning.GAP_SHARE * (self.level - found.value):
                    return found, None
            if not self.case.depth:
                bound = min(self.node.to_exact(max(best.bound, -1e30)), self.incumbent.value)
                self.budget.report(Status(bound, self.incumbent.value, 1))
        self.search(found.Y, searches)
        best = best or found
        return best, None if self.incumbent.refuted else self.close(best, True)

    def close_ties(self, Y: Array) -> Leaf | None:
        """One identity that vanishes on all the minimisers."""
        node, shape = self.node, self.node.frame.shape
        if shape.dimension > tuning.TIES_DIMENSION:
            return None
        self.search(Y, 3 * len(Y), every=True)
        value = min(evaluate(node.frame.f, z) for z in self.seen)
        zeros = [z for z in self.seen if evaluate(node.frame.f, z) == value]
        whole = replace(shape, inequalities=node.rows.inequalities, facets=tuple(node.numbers))
        share = self.budget.allowing(tuning.TIES_WORK)
        leaf = identity(whole, shifted(node.frame.f, -value), zeros, share)
        return Leaf(value, (leaf,)) if leaf and value >= self.incumbent.cutoff else None

    def edge(self, Y: Array) -> Vector:
        """A direction within the node that keeps as many of the nearest rows as it can."""
        node, (G, H) = self.node, self.node.rows
        slacks = (self.centre.values if self.centre else node.G @ Y[0])[1:]
        forms = [g[1:] for g in (*H, *[G[node.numbers[k]] for k in np.argsort(slacks)])]
        kept = independent(forms)[:-1]
        return primitive(kernel([forms[k] for k in kept], len(node.frame.f) - 1)[0])


class PolytopeMethod:
    """The tree of a bounded region with no integers."""

    lattice: Lattice | None = None

    def __init__(self, shape: Shape, f: Matrix, outer: Rows | None = None) -> None:
        """`outer` is the whole tree's constraints, where this is a subtree."""
        self.outer = outer or Rows(shape.inequalities, shape.equations)
        self.steps: tuple[Node, ...] = ()
        self.f, self.frame, self.tree = f, Frame(shape, f), shape.tree
        self.root = Case(inside=np.zeros(shape.dimension))
        self.leaf_seconds = tuning.LEAF_SECONDS_PER_ENTRY * len(shape.facets) * len(f)

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        whole, random = self.frame.whole, np.random.default_rng(0)
        Y = np.eye(len(whole.C))
        if start and max(map(abs, start)) < 10**100:
            u = whole.coordinates(start)
            u[1:] /= max(1, (-whole.G[1:, 1:] @ u[1:]).max() * (1 + 1e-12))
            Y = np.outer(u, u)
        z = self.frame.polished(whole.local_minima(Y, 2, random)[0][1])
        return z, evaluate(self.frame.f, z)

    def resumed(self, case: Added) -> Case:
        return Case(None, case.forms(len(self.f)), case.equations, None, 1)

    def solve(self, case: Case, incumbent: Incumbent, budget: Budget) -> Step:
        frame = case.frame or self.frame
        if case.inside is not None:
            node = Whitened(frame, case.splits, case.inside) if case.splits else frame.whole
            if not case.splits or (node.width > tuning.REFRAME_WIDTH and node.slacks.min() > 0):
                return self.relaxed(case, node, incumbent, budget)
        rows = Rows(frame.rows.inequalities + case.splits, frame.rows.equations + case.equations)
        return self.reframed(case, rows, incumbent, budget)

    def reframed(self, case: Case, rows: Rows, incumbent: Incumbent, budget: Budget) -> Step:
        f = self.frame.f
        hull = affine_hull(rows, len(f), budget)
        if isinstance(hull, Farkas):
            return Step(incumbent, Leaf(EMPTY, (Empty(hull.identity),)))
        shape, steps = polytope(hull, cubes=False), tuple[Node, ...](map(Tight, hull.header.tight))
        if shape.dimension <= LOW:
            value, points = minimum(triangulate(shape.corners), f)
            incumbent = incumbent.offered(points[0], value)
            if incumbent.refuted:
                return Step(incumbent)
            (tree,) = nonnegative(shape, (shape,), shifted(f, -incumbent.cutoff), budget)
            return Step(incumbent, Leaf(incumbent.cutoff, steps + tree.nodes))
        frame = Frame(shape, f)
        case = case._replace(frame=frame, splits=(), equations=(), inside=np.zeros(shape.dimension))
        step = self.relaxed(case, frame.whole, incumbent, budget)
        leaf = step.leaf and Leaf(step.leaf.level, steps + step.leaf.nodes)
        return step._replace(
            leaf=leaf, rough=step.rough and (*step.rough[:2], steps), rule=steps + step.rule
        )

    def relaxed(self, case: Case, node: Whitened, incumbent: Incumbent, budget: Budget) -> Step:
        budget.spend(tuning.NODE + tuning.NODE_PER_ENTRY * node.G.size)
        work = _Node(case, node, incumbent, budget)
        found, leaf = work.relax()
        if leaf or work.incumbent.refuted:
            return Step(work.incumbent, leaf)
        rough = case, found.M.astype(np.float32), ()
        step = Step(work.incumbent, None, node.to_exact(max(found.bound, -1e30)), rough)
        if budget.left() <= 0:
            return step
        stuck = work.level - found.bound < tuning.TIE * (1 + abs(work.level))
        circling = case.circling + (
            work.centre is not None and work.level - found.bound < tuning.CIRCLING * abs(work.level)
        )
        stuck = (stuck and work.centre is not None) or circling > tuning.SPLITS_AT_A_POINT
        root, valley = Region(list(self.outer[0]), list(self.outer[1])), Vector()
        for d in work.centre.flat_directions(found.M)[:1] if work.centre else ():
            # Splits would have to follow a valley for ever. A branch along it goes to its ends.
            count = len(branch_cases(self.f, d, root))
            valley = primitive(d) if count <= tuning.VALLEY_CASES * case.depth + 2 else ()
        if stuck:
            with suppress(GaveUp):
                if leaf := work.close_ties(found.Y):
                    return Step(work.incumbent, leaf)
        step = step._replace(incumbent=work.incumbent)
        if case.final:
            return step
        split = (
            None if stuck or valley or case.depth > tuning.MOST_SPLITS else _split(node, found.Y)
        )
        if split:
            form, deeper = split[0], case._replace(depth=case.depth + 1, circling=circling)
            halves = tuple(
                deeper._replace(splits=(*case.splits, scaled(form, sign)), inside=inside)
                for sign, inside in zip((1, -1), split[1])
            )
            return step._replace(rule=(Split(form),), children=halves)
        direction = valley or work.edge(found.Y)
        cases = branch_cases(self.frame.f, direction, root)
        children = tuple(Case(case.frame, case.splits, (h,), None, 1) for h in cases)
        return step._replace(rule=(Branch(direction),), children=children)

    def leaf_at_bound(
        self, rough: tuple[Case, Array, tuple[Node, ...]] | None, incumbent: Incumbent
    ) -> Leaf:
        case, M, steps = rough or (self.root, np.zeros((len(self.frame.G) + 1,) * 2), ())
        frame = case.frame or self.frame
        node = (
            Whitened(frame, case.splits, case.inside)
            if case.splits and case.inside is not None
            else frame.whole
        )
        gap = node.to_float(incumbent.value) - bound_of(node.C - node.G.T @ M @ node.G)
        leaf = safe_leaf(node, M.astype(float), min(max(gap / 100, 1e-9), 1.0))
        return Leaf(leaf.level, steps + leaf.nodes)
