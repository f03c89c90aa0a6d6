"""Best-first branch and bound, for every kind of node. Whenever it stops, it becomes a proof."""

import heapq
import math
import time
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from flint import fmpq

from certify.model.numbers import ZERO
from certify.model.proofs import Node
from certify.model.quadratic import evaluate
from certify.search.budget import GRACE, Budget, GaveUp, Status
from certify.search.optimum.tree.cluster_workers import ClusterWorkers
from certify.search.optimum.tree.goal import Best, Goal, Lattice, Leaf, Method, Step
from certify.search.optimum.tree.workers import Workers

# The share of the time that may go to the proof of a bound: more proves more, but searches less.
_FINISHING = 0.15
# A bound to fall back on is proved at this age in seconds, and whenever the age has grown so
# many times. Each may take this share of the age.
_FIRST_FALLBACK, _FALLBACK_GROWTH, _FALLBACK_SHARE = 2.0, 3, 0.02
# A search that another can replace is reviewed at this age, and whenever the age has doubled. Its
# gap falls about evenly with each doubling; it stops if that would take so many times its time.
_FIRST_REVIEW, _HOPELESS, _LONGEST = 1.0, 8, 600
_SLOW_LEAF = 0.3  # seconds; beyond it even the root may be too late, so a crude bound comes first


@dataclass(eq=False)
class _Case:
    node: Any
    bound: fmpq  # its own once it is solved, before that its parent's
    step: Step | None = None
    children: list["_Case"] = field(default_factory=list)
    rounded: Leaf | None = None


class _Search:
    def __init__(
        self, method: Method, budget: Budget, target: fmpq | None, lattice: Lattice | None
    ) -> None:
        self.method, self.budget, self.born = method, budget, time.monotonic()
        self.goal = Goal(*method.first_point(budget.start), budget.gap, target, lattice)
        if budget.start and budget.start_is_feasible:
            self.goal = self.goal.offered(budget.start, evaluate(method.f, budget.start))
        self.root, self.ticket = _Case(method.root, self.goal.value), count()
        self.waiting: list[tuple[fmpq, int, _Case]] = []
        self.solved = self.leaves = 0
        self.cut_short, self.inherited = False, set[_Case]()
        self.reserve, self.fallback_due = _FINISHING * budget.left(), _FIRST_FALLBACK
        self.review_due, self.steps = _FIRST_REVIEW, method.steps
        self.reviewed_gap: fmpq | None = None
        if not self.resume():
            self.enqueue(self.root)

    def resume(self) -> bool:
        """Take over an earlier tree: what it closed stays closed, and the rest is searched."""
        earlier = self.budget.resumed
        if earlier is None or earlier.tree._replace(
            nodes=(), slack=0, bounded=()
        ) != self.method.tree(()):
            return False
        root, again = _Case(None, earlier.bound), list[_Case]()
        pending, inner = [root], set[_Case]()
        for rule, number, leaf, added in earlier.cases():
            case = pending.pop()
            case.step = Step(
                self.goal, leaf if leaf and leaf.level >= self.goal.level else None, rule=rule
            )
            case.children = [_Case(None, earlier.bound) for _ in range(number)]
            pending += reversed(case.children)
            case.bound = leaf.level if leaf else case.bound
            inner.update([case] * bool(number))
            if leaf and not case.step.leaf:
                case.node, case.rounded = self.method.case(*added), leaf
                again.append(case)
            self.leaves += case.step.leaf is not None
        if any(case.node is None for case in again):
            return False
        self.root, self.steps, self.inherited = root, (), inner
        self.reserve += self.method.leaf_seconds * (len(inner) + 1)
        for case in again:
            self.enqueue(case)
        return True

    def enqueue(self, case: _Case) -> None:
        heapq.heappush(self.waiting, (case.bound, next(self.ticket), case))

    def record(self, case: _Case, step: Step) -> None:
        self.goal = step.goal if step.goal.refuted else self.goal.offered(*step.goal[:2])
        self.solved, self.leaves = self.solved + 1, self.leaves + (step.leaf is not None)
        self.cut_short |= not (step.leaf or step.children)
        if (
            case.rounded
            and not step.leaf
            and (step.bound is None or step.bound <= case.rounded.level)
        ):
            step = step._replace(bound=case.rounded.level)  # the leaf that it has is the better one
        else:
            case.rounded = None
        case.step, case.node = step._replace(children=()), None
        case.bound = (
            step.leaf.level if step.leaf else case.bound if step.bound is None else step.bound
        )
        case.children = [_Case(node, case.bound) for node in step.children]
        for child in case.children:
            self.enqueue(child)

    def has_time(self) -> bool:
        finishing = self.method.leaf_seconds * (self.leaves + len(self.waiting))
        return not (self.solved or self.inherited) or self.budget.left() > min(
            self.reserve, finishing
        )

    def keep_fallback(self, seconds: float) -> None:
        if self.budget.keep and self.goal.target is None and not self.inherited:
            with suppress(GaveUp):
                self.budget.keep(self.proof(seconds))

    def is_hopeless(self) -> bool:
        if not self.waiting or (age := time.monotonic() - self.born) < self.review_due:
            return False
        before, gap = self.reviewed_gap, self.goal.level - self.waiting[0][0]
        self.review_due, self.reviewed_gap = 2 * age, gap
        doublings = math.log2(_HOPELESS * max(1 + min(self.budget.left(), _LONGEST) / age, 1))
        return before is not None and gap > (before - gap) * round(doublings)

    def run(self, replaceable: bool) -> None:
        if self.method.leaf_seconds > _SLOW_LEAF:
            self.keep_fallback(0)
        kind = ClusterWorkers if self.budget.scheduler else Workers
        workers: Workers | ClusterWorkers = kind(self.method, self.budget)
        with closing(workers):
            while not (self.solved and self.goal.refuted):
                while self.waiting and self.has_time() and workers.has_room(len(self.waiting)):
                    case = heapq.heappop(self.waiting)[2]
                    workers.submit(case, case.node, self.goal)
                if not workers.busy() or not (self.has_time() or workers.is_local):
                    break
                for case, step in workers.collect():
                    self.record(case, step) if step else self.enqueue(case)
                self.report([*workers.busy(), *[entry[2] for entry in self.waiting[:1]]])
                if replaceable and self.is_hopeless():
                    self.reserve = min(self.reserve, _FINISHING * (time.monotonic() - self.born))
                    break
            self.cut_short |= bool(workers.busy())

    def report(self, open_cases: list[_Case]) -> None:
        if not open_cases:
            return
        bound, age = min(case.bound for case in open_cases), time.monotonic() - self.born
        left = len(self.waiting) + len(open_cases) - bool(self.waiting)
        if self.goal.point:
            self.budget.report(
                Status(min(bound, self.goal.value), self.goal.value, self.solved, left)
            )
        if age > self.fallback_due and self.has_time():
            self.fallback_due = age * _FALLBACK_GROWTH
            self.keep_fallback(age * _FALLBACK_SHARE)

    def opened(self, seconds: float) -> set[_Case]:
        """The cases that the proof branches on: the weakest first, while there is time.

        Those that do not raise the bound are worth keeping too, for a run that resumes.
        """
        opened, leaves = set[_Case](), 1
        frontier = [(self.root.bound, 0, self.root)]
        while frontier:
            case = heapq.heappop(frontier)[2]
            solved = case.children and all(child.step for child in case.children)
            if solved and (leaves * self.method.leaf_seconds < seconds or case in self.inherited):
                opened.add(case)
                leaves += len(case.children) - 1
                for child in case.children:
                    heapq.heappush(frontier, (child.bound, next(self.ticket), child))
        return opened

    def leaf(self, case: _Case) -> Leaf:
        step = case.step
        if step and step.leaf:
            return step.leaf
        case.rounded = case.rounded or self.method.leaf_at_bound(step and step.rough, self.goal)
        return case.rounded

    def proof(self, seconds: float) -> Best:
        opened, pending, bound = self.opened(seconds), [self.root], self.goal.value
        nodes: list[Node] = list(self.steps)
        while pending:
            case = pending.pop()
            if case.step and case in opened:
                nodes += case.step.rule
                pending += reversed(case.children)
            else:
                leaf = self.leaf(case)
                nodes += leaf.nodes
                bound = min(bound, leaf.level)
        goal, tree = self.goal, self.method.tree(nodes)
        if goal.lattice and goal.lattice.ceiling(bound) > bound:
            raised = goal.lattice.ceiling(bound)
            claimed = raised if goal.target is None else min(raised, goal.target)
            tree, bound = (
                tree._replace(slack=max(claimed - bound, ZERO)),
                claimed if claimed > bound else bound,
            )
        return Best(goal.point, goal.value, bound, (tree,))

    def result(self) -> Best:
        if self.goal.refuted:
            return Best(self.goal.point, self.goal.value, self.goal.value)
        if not self.waiting and not self.cut_short:
            return self.proof(math.inf)
        reserve = 0 if self.budget.interrupt.is_set() else self.reserve
        return self.proof(max(reserve, GRACE / 3))


def branch_and_bound(
    method: Method,
    budget: Budget,
    target: fmpq | None,
    lattice: Lattice | None = None,
    replaceable: bool = False,
) -> Best:
    search = _Search(method, budget, target, lattice)
    search.run(replaceable)
    return search.result()
