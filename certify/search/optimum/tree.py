"""Best-first branch and bound. Whenever it stops, the tree so far becomes a proof."""

import heapq
from concurrent.futures import FIRST_COMPLETED, Future, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from flint import fmpq

from certify.model.linalg import apply
from certify.model.numbers import ONE, Matrix
from certify.model.proofs import Branch, Node
from certify.search.budget import GRACE, Budget
from certify.search.geometry.shape import Shape
from certify.search.optimum.box.coordinate_descent import descend, polish, rationalised
from certify.search.optimum.box.exact_multipliers import Dual, Leaf, safe_leaf
from certify.search.optimum.box.node import Goal, Result, Warm, status
from certify.search.optimum.box.region import Path, Problem, Region
from certify.search.optimum.goal import Best
from certify.search.optimum.workers import Workers


@dataclass(eq=False)
class _Case:
    path: Path
    bound: float  # its own once it is solved, before that its parent's
    warm: Warm | None = None
    leaf: Leaf | None = None
    dual: Dual | None = None
    children: list["_Case"] = field(default_factory=list)

    @property
    def is_solved(self) -> bool:
        return self.leaf is not None or self.dual is not None


def _first_goal(problem: Problem, budget: Budget, target: fmpq | None) -> Goal:
    size = len(problem.C) - 1
    values, points = descend(problem.C, np.random.default_rng(0).uniform(-1, 1, (32, size)))
    t = polish(problem.F, [ONE, *rationalised(points[values.argmin()])], list(range(1, size + 1)))
    return Goal(t, problem.value(t), budget.gap, target)


class _Search:
    def __init__(self, problem: Problem, budget: Budget, target: fmpq | None) -> None:
        self.problem, self.budget = problem, budget
        self.goal = _first_goal(problem, budget, target)
        self.root, self.ticket = _Case((), -np.inf), count()
        self.waiting = [(-np.inf, next(self.ticket), self.root)]
        self.solved = self.leaves = 0
        self.cut_short = False
        # Rounding a leaf, checking it and writing it take about this long.
        self.leaf_seconds = 0.004 + 1.2e-5 * len(problem.C) ** 2
        self.reserve = 0.08 * budget.left()

    def enqueue(self, case: _Case) -> None:
        heapq.heappush(self.waiting, (case.bound, next(self.ticket), case))

    def record(self, case: _Case, result: Result) -> None:
        self.goal = self.goal.offered(result.goal.point, result.goal.value)
        case.leaf, case.dual, case.warm = result.leaf, result.dual, None
        self.solved, self.leaves = self.solved + 1, self.leaves + (result.leaf is not None)
        case.bound = result.dual.bound if result.dual else np.inf
        self.cut_short |= not (result.leaf or result.coordinate)
        for kind in self.problem.cases(result.coordinate) if result.coordinate else ():
            path = (*case.path, (result.coordinate, kind))
            case.children.append(_Case(path, case.bound, result.warm))
            self.enqueue(case.children[-1])

    def has_time(self) -> bool:
        finishing = min(self.reserve, self.leaf_seconds * (self.leaves + len(self.waiting)))
        return not self.solved or self.budget.left() > finishing

    def run(self) -> None:
        running: dict[Future[Result], _Case] = {}
        with closing(Workers(self.problem, self.budget)) as workers:
            while not self.goal.refuted:
                while (
                    self.waiting
                    and self.has_time()
                    and len(running) < workers.capacity(len(self.waiting))
                ):
                    case = heapq.heappop(self.waiting)[2]
                    running[workers.submit(case.path, case.warm, self.goal)] = case
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    case = running.pop(future)
                    try:
                        self.record(case, future.result())
                    except BrokenProcessPool:
                        workers.close()
                        self.enqueue(case)
                bounds = [case.bound for case in running.values()] + [
                    w[0] for w in self.waiting[:1]
                ]
                if bounds:
                    self.budget.report(status(self.problem, self.goal, min(bounds), self.solved))

    def opened(self) -> set[_Case]:
        """The cases that the proof branches on: the weakest first, while there is time."""
        complete = not self.waiting and not self.cut_short
        seconds = max(0 if self.budget.interrupt.is_set() else self.reserve, GRACE / 3)
        allowed = np.inf if complete else seconds / self.leaf_seconds
        opened: set[_Case] = set()
        frontier = [(self.root.bound, 0, self.root)]
        while frontier and len(opened) < allowed:
            case = heapq.heappop(frontier)[2]
            if case.leaf or not case.children or not all(c.is_solved for c in case.children):
                break
            opened.add(case)
            for child in case.children:
                heapq.heappush(frontier, (child.bound, next(self.ticket), child))
        return opened

    def proof(self) -> Best:
        problem, goal = self.problem, self.goal
        point = apply(problem.cube.frame, goal.point)
        if goal.refuted:
            return Best(point, goal.value, goal.value)
        opened, pending, bound = self.opened(), [self.root], goal.value
        nodes: list[Node] = []
        while pending:
            case = pending.pop()
            if case in opened:
                nodes.append(Branch(problem.direction(case.children[0].path[-1][0])))
                pending += reversed(case.children)
                continue
            leaf = case.leaf
            if leaf is None and case.dual:
                room = max(
                    abs(problem.to_float(goal.value) - case.bound) / 200, 1e-5 * len(problem.C)
                )
                leaf = safe_leaf(Region(problem, case.path), case.dual, room)
            if leaf:
                nodes.append(leaf.identity)
                bound = min(bound, leaf.level)
        return Best(point, goal.value, bound, (problem.cube.tree(nodes),))


def minimise_on_cube(cube: Shape, f: Matrix, budget: Budget, target: fmpq | None) -> Best:
    search = _Search(Problem(cube, f), budget, target)
    search.run()
    return search.proof()
