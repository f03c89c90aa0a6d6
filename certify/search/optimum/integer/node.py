"""What the integer nodes share: their start, their last cases, and the assembly of their steps."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Branch, Empty, Identity, Node, Tight, Tree
from certify.model.quadratic import evaluate
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Ray
from certify.search.geometry.from_domain import LOW, affine_axes
from certify.search.geometry.shape import Shape
from certify.search.optimum.bounds.convex.minimum import Farkas
from certify.search.optimum.bounds.rlt.node import PolytopeMethod
from certify.search.optimum.bounds.semidefinite import tuning
from certify.search.optimum.bounds.semidefinite.exact_cuts import completed
from certify.search.optimum.bounds.semidefinite.merging import Case, Problem, Region
from certify.search.optimum.bounds.shapes import minimise_on_shape
from certify.search.optimum.points.moves import LocalSearch
from certify.search.optimum.polyhedron import convex_on_hull
from certify.search.optimum.presolve.affine_hull import affine_hull, bounding_weights, polytope
from certify.search.optimum.tree.goal import EMPTY, Best, Goal, Leaf, Step
from certify.search.optimum.tree.search import branch_and_bound


def empty_leaf(found: Farkas) -> Leaf:
    return Leaf(EMPTY, (Empty(found.identity),))


class IntegerMethod:
    """`root` comes after the steps, and `known` is a point of the domain or nothing."""

    is_sparse = False  # whether its leaves are

    def __init__(
        self, problem: Problem, steps: tuple[Node, ...], root: Case, known: Vector
    ) -> None:
        self.problem, self.f, self.steps, self.root, self.known = (
            problem,
            problem.f,
            steps,
            root,
            known,
        )
        entries = np.count_nonzero(problem.F) if self.is_sparse else len(self.f) ** 2
        self.leaf_seconds = tuning.LEAF_SECONDS + tuning.LEAF_SECONDS_PER_ENTRY * entries
        self.search = LocalSearch(Region(problem, root))

    def tree(self, nodes: Sequence[Node]) -> Tree:
        if not any(isinstance(node, Branch) for node in nodes):
            return Tree(tuple(nodes))
        rows, size = self.problem.rows, len(self.f)
        shape = Shape(*rows, tuple(range(len(rows[0]))), affine_axes(list(rows[1]), size), Tree(()))
        return Tree(tuple(nodes), bounded=bounding_weights(shape, Budget()) or ())

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        if not self.known:
            return (), EMPTY
        goal = Goal(self.known, evaluate(self.f, self.known), ZERO, None)
        for z in (start, self.known):
            if z and max(map(abs, z)) < 2**60:
                goal = self.search.improved(goal, np.array([list(map(float, z))]), Budget())
        return goal[:2]

    def case(self, inequalities: Matrix, equations: Matrix) -> Case:
        return Case(inequalities, equations)

    def solve(self, case: Case, goal: Goal, budget: Budget) -> Step:
        region = Region(self.problem, case)
        steps, case = region.pinned()
        step = self.bounded(Region(self.problem, case) if steps else region, goal, budget)
        leaf = step.leaf and Leaf(step.leaf.level, steps + step.leaf.nodes)
        return step._replace(
            leaf=leaf, rough=step.rough and (steps, step.rough), rule=steps + step.rule
        )

    def leaf_at_bound(self, rough: tuple[tuple[Node, ...], object] | None, goal: Goal) -> Leaf:
        steps, inner = rough or ((), None)
        if rough is None:
            steps, case = Region(self.problem, self.root).pinned()
            inner = case, None
        leaf = self.rounded(inner, goal)
        return Leaf(leaf.level, steps + leaf.nodes)

    def bounded(self, region: Region, goal: Goal, budget: Budget) -> Step:
        raise NotImplementedError

    def rounded(self, rough: object, goal: Goal) -> Leaf:
        raise NotImplementedError

    def settled(self, region: Region, goal: Goal, budget: Budget) -> Step:
        """A region whose integer variables are all fixed."""
        if not region.free and region.rows.contain(z := region.point([])):
            goal = goal.offered(z, value := evaluate(self.f, z))
            return Step(goal, completed(region, value, Identity(), z))
        hull = affine_hull(region.rows, len(self.f), budget)
        if isinstance(hull, Farkas):
            return Step(goal, empty_leaf(hull))
        best = convex_on_hull(hull, self.f, budget)
        if isinstance(best, Ray):
            raise GaveUp("a case is unbounded")
        if not isinstance(best, Best):
            shape, inner = (
                polytope(hull, cubes=False),
                Budget(budget.deadline, budget.solver, interrupt=budget.interrupt),
            )
            if shape.dimension <= LOW:
                best = minimise_on_shape(shape, self.f, inner, None)
            else:
                best = branch_and_bound(
                    PolytopeMethod(shape, self.f, self.problem.rows), inner, None
                )
        goal = goal.offered(best.point, best.value)
        return Step(goal, Leaf(best.bound, (*map(Tight, hull.header.tight), *best.trees[0].nodes)))
