"""One tree: best first, with plunges. It runs a little at a time, and can become a proof at any."""

import heapq
import math
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

from flint import fmpq

from certify.model.linalg import at_point
from certify.model.numbers import ZERO, Vector
from certify.model.proofs import Lemma
from certify.search.answers import EMPTY, Best, Incomplete, Infeasible
from certify.search.budget import GRACE, Budget, GaveUp
from certify.search.exact.diophantine import dyadic
from certify.search.optimum.proof.replay import completed
from certify.search.optimum.settings import SETTINGS
from certify.search.optimum.tree.goal import Goal, Leaf, Method, Step
from certify.search.optimum.tree.plunge import Plunge, Task
from certify.search.optimum.tree.resume import Earlier
from certify.search.optimum.tree.workers import Workers

# The share of the time that may go to the proof of a bound: more proves more, but searches less.
_FINISHING = 0.15
# A plunge has this share of the work so far, up to the most. With no point known it has more.
_PLUNGE, _BLIND_PLUNGE, _SHORT_PLUNGE, _LONGEST_PLUNGE = 0.03, 0.5, 8000, 100_000
_UNKNOWN, _HOPELESS = 3, 150  # times the work so far: the forecast at the root, and at worst
_DEEPEST = 100  # levels of cases without a bound of their own that a proof may pass through
_MOST_NODES = 2_000_000  # a larger proof could be neither held nor checked


@dataclass(eq=False)
class _Case:
    node: Any
    bound: fmpq  # its own once it is solved, before that its parent's
    step: Step | None = None
    children: list["_Case"] = field(default_factory=list)
    rounded: Leaf | None = None
    parent: "_Case | None" = None

    @property
    def has_leaf(self) -> bool:
        """One can be made at about its bound."""
        return bool(self.rounded or (self.step and (self.step.leaf or self.step.rough)))

    def is_ready(self, depth: int = _DEEPEST) -> bool:
        """It has a leaf, or all its cases are ready."""
        below = (child.is_ready(depth - 1) for child in self.children)
        return self.has_leaf or bool(depth and self.children and all(below))


class Search:
    """Its goal is in the method's variables; `offer` and `best` are in the problem's own."""

    def __init__(self, method: Method, budget: Budget, target: fmpq | None) -> None:
        self.method, self.budget, self.header = method, budget, method.tree(())
        first = method.first_point(self._moved(budget.start, 1))
        self.goal = Goal(*first, budget.gap, target, method.lattice, budget.floor)
        self.root, self.ticket = _Case(method.root, -EMPTY), count()
        self.waiting: list[tuple[fmpq, int, _Case]] = []
        self.solved, self.leaves, self.work, self.root_work = 0, 0, 0.0, 0.0
        self.history: list[tuple[int, fmpq]] = []  # the bound after so many nodes
        self.cut_short, self.inherited = False, set[_Case]()
        self.reserve, self.steps = _FINISHING * budget.left(), method.steps
        self.restarted = 0.0  # the work before the last restart
        self.owed, self.root_gap = 0.0, EMPTY  # the seconds of all steps' proofs; the root's gap
        self.workers: Any = None
        if not (budget.resumed and self._resume(budget.resumed)):
            self._enqueue(self.root)

    def _moved(self, z: Vector, side: int) -> Vector:
        """To the new basis for side 1, and back for side 2."""
        if not self.header.basis:
            return z
        forms: dict[int, Any] = {entry[0]: entry[side] for entry in self.header.basis}
        return tuple(at_point(forms[i], z) if i in forms else t for i, t in enumerate(z))

    def offer(self, point: Vector, value: fmpq) -> None:
        if value < self.goal.value:
            self.goal = self.goal.offered(self._moved(point, 1), value)

    @property
    def best(self) -> tuple[Vector, fmpq]:
        return self._moved(self.goal.point, 2), self.goal.value

    def _resume(self, earlier: Earlier) -> bool:
        """Take over an earlier tree: what it closed stays closed, and the rest is searched."""
        if earlier.tree._replace(nodes=(), slack=0, bounded=()) != self.header._replace(bounded=()):
            return False
        if self.budget.start_is_feasible:
            self.offer(self.budget.start, earlier.value(self.budget.start))
        root, again, inner = _Case(None, earlier.bound), list[_Case](), set[_Case]()
        pending: list[_Case | None] = [root]
        for node, number, level, added in earlier.cases():
            if (case := pending.pop()) is None:  # below a rule that cut off too much
                pending += [None] * number
                continue
            leaf = None if number else Leaf(level, (node,))
            case.bound = level if leaf else case.bound
            if level < self.goal.level:
                case.step, case.node, case.rounded = (
                    Step(self.goal),
                    self.method.resumed(added),
                    leaf,
                )
                again.append(case)
                pending += [None] * number
                continue
            case.step = Step(self.goal, leaf, rule=(node,), level=level)
            case.children = [_Case(None, earlier.bound) for _ in range(number)]
            pending += reversed(case.children)
            inner.update([case] * bool(number))
            self.leaves += not number
        if any(case.node is None for case in again):
            return False
        self.root, self.steps, self.inherited = root, (), inner
        self.reserve += self.method.leaf_seconds * (len(inner) + 1)
        for case in again:
            self._enqueue(case)
        return True

    def _enqueue(self, case: _Case) -> None:
        heapq.heappush(self.waiting, (case.bound, next(self.ticket), case))

    def _record(self, case: _Case, step: Step) -> None:
        self.goal = step.goal if step.goal.refuted else self.goal.offered(*step.goal[:2])
        self.solved, self.leaves = self.solved + 1, self.leaves + (step.leaf is not None)
        self.cut_short |= not (step.leaf or step.children)
        self.owed += step.seconds
        if case is self.root and step.bound is not None:
            self.root_gap = step.goal.level - step.bound
        if case.rounded and not step.leaf and (step.bound is None or step.bound <= case.bound):
            step = step._replace(bound=case.bound)  # the leaf that it has is the better one
        else:
            case.rounded = None
        case.step = step._replace(children=())
        if (
            min(step.level, step.leaf.level if step.leaf else EMPTY) >= self.goal.value
            or not self.goal.gap
        ):
            case.node = None  # it will not be solved again, even for an exact optimum
        case.bound = (
            step.leaf.level if step.leaf else case.bound if step.bound is None else step.bound
        )
        case.children = [_Case(node, case.bound, parent=case) for node in step.children]

    def _take(self, top: _Case, found: Plunge) -> None:
        cases = list[_Case]()
        for parent, place, step in found.steps:
            cases.append(cases[parent].children[place] if cases else top)
            self._record(cases[-1], step)
        for child in (child for case in cases for child in case.children if not child.step):
            self._enqueue(child)
        self.work += found.work
        self.root_work = self.root_work or self.work
        self.history.append((self.solved, self.bound))

    @property
    def open(self) -> list[_Case]:
        """Those that are being solved, and the weakest of the others."""
        return [
            *(self.workers.busy() if self.workers else ()),
            *[entry[2] for entry in self.waiting[:1]],
        ]

    @property
    def bound(self) -> fmpq:
        """An estimate."""
        weakest = [case.bound for case in self.open] or [self.root.bound] * self.cut_short
        return min([self.goal.value, *weakest])

    @property
    def gap(self) -> fmpq:
        """An estimate; 0 while no point is known."""
        return max(self.goal.level - self.bound, ZERO) if self.goal.point else ZERO

    @property
    def is_closed(self) -> bool:
        return bool(self.solved and self.goal.refuted) or not (self.open or self.cut_short)

    def has_time(self) -> bool:
        """Return whether the search may go on, and still leave the time for its proof."""
        is_new = not (self.solved or self.inherited)
        return is_new or self.budget.left() > min(self.reserve + self.root_seconds, self.finishing)

    @property
    def finishing(self) -> float:
        """The seconds that a proof of the whole tree would take."""
        return (
            self.owed
            + self.method.leaf_seconds * len(self.waiting)
            + self.leaves * (0 if self.owed else self.method.leaf_seconds)
        )

    @property
    def root_seconds(self) -> float:
        """Those that any proof takes, since the root's own steps stand above all others."""
        return self.root.step.seconds if self.root.step else 0

    def _restart(self) -> None:
        """Start again if the root would now tighten much more, and little is lost by that."""
        step, first = self.root.step, self.root_work
        if not (step and step.may_restart and self.goal.point and self.waiting):
            return
        is_young = self.work - self.restarted <= SETTINGS.restart_work * first
        has_shrunk = (self.goal.level - self.root.bound) / (self.root_gap or EMPTY) < dyadic(
            SETTINGS.restart_gap
        )
        if (
            is_young
            and has_shrunk
            and self.budget.left() > 4e-6 * first
            and not self.workers.busy()
        ):
            self.root = _Case(self.method.root, self.root.bound, rounded=self._leaf(self.root))
            self.waiting, self.leaves, self.owed, self.restarted = [], 0, 0, self.work
            self._enqueue(self.root)

    @property
    def can_go_on(self) -> bool:
        return bool(self.open) and self.solved < _MOST_NODES

    def forecast(self) -> float:
        """The work in all, if each doubling of the tree goes on gaining what the last ones did."""
        if self.solved < 3 or not self.history:
            return self.work * _UNKNOWN
        then, before = next(
            (e for e in reversed(self.history) if 3 * e[0] <= self.solved), self.history[0]
        )
        gap, gain = self.gap, self.bound - before
        most = self.work * min(_UNKNOWN * self.solved, _HOPELESS)  # a few nodes show little
        if not self.goal.point or before == -EMPTY or gap >= 100 * gain:
            return most
        growth = 2 ** min(float(gap / gain) * math.log2(self.solved / then), 100)
        below = (self.work - self.root_work) or self.work / 2
        return min(self.work + below * growth, most)

    def _is_overtaken(self, case: _Case) -> bool:
        """A branched case becomes a leaf once a better point brings the level down to its bound."""
        step, level = case.step, self.goal.level
        if (
            step
            and step.rough
            and not step.leaf
            and case.bound > level
            and self._leaf(case).level >= level
        ):
            step = case.step = Step(self.goal, case.rounded)
            case.children = []
        return bool(step and step.leaf)

    def advance(self) -> None:
        """Until at least one plunge has ended, or a moment has passed."""
        if self.workers is None and self.budget.scheduler:
            from certify.search.optimum.tree.cluster_workers import ClusterWorkers

            self.workers = ClusterWorkers(self.method, self.budget)
        workers = self.workers = self.workers or Workers(self.method, self.budget)
        share = _PLUNGE if self.goal.point else _BLIND_PLUNGE
        while self.waiting and self.has_time() and workers.has_room(len(self.waiting)):
            case = heapq.heappop(self.waiting)[2]
            if case.parent and self._is_overtaken(case.parent):
                continue
            work = max(share * (self.work - self.root_work), min(self.work, _SHORT_PLUNGE))
            work = min(work, _LONGEST_PLUNGE)
            workers.submit(case, Task(case.node, self.goal, work))
        for case, found in workers.collect():
            self._take(case, found) if found else self._enqueue(case)
        self._restart()

    def sharpen(self, budget: Budget) -> None:
        """Search a closed tree again with no gap, but only where it has used the gap.

        If the budget ends first, the tree stays as it was.
        """
        goal, pending, blunt = self.goal, [self.root], list[_Case]()
        while pending:
            step = (case := pending.pop()).step
            if step and min(step.level, step.leaf.level if step.leaf else EMPTY) >= goal.value:
                pending += case.children
            else:
                blunt.append(case)
        if any(case.node is None for case in blunt):
            return
        self.close()
        before, own_budget = [copy(case) for case in blunt], self.budget
        self.goal, self.budget = goal._replace(gap=ZERO), replace(budget, threads=1, scheduler=None)
        for case in blunt:
            case.step, case.children, case.rounded, case.parent = None, [], None, None
            self._enqueue(case)
        with suppress(GaveUp, ArithmeticError, ValueError):
            while self.waiting and budget.left() > 0 and self.has_time() and not self.cut_short:
                self.advance()
            if self.is_closed:
                self.budget = own_budget
                return
        self.close()
        for case, old in zip(blunt, before):
            vars(case).update(vars(old))
        self.goal, self.budget, self.waiting, self.cut_short = goal, own_budget, [], False

    def close(self) -> None:
        if self.workers:
            self.cut_short |= bool(self.workers.busy())
            self.workers.close()
            self.workers = None

    def _opened(self, seconds: float) -> set[_Case]:
        """The cases that the proof branches on: the weakest first, while there is time.

        Those that do not raise the bound are worth keeping too, for a run that resumes.
        """
        opened, spent = set[_Case](), self.method.leaf_seconds
        frontier = [(self.root.bound, 0, self.root)]
        while frontier:
            case = heapq.heappop(frontier)[2]
            solved = case.children and all(child.step for child in case.children)
            is_worth = spent < seconds and all(child.is_ready() for child in case.children)
            if solved and (is_worth or case in self.inherited or not case.has_leaf):
                opened.add(case)
                spent += (len(case.children) - 1) * self.method.leaf_seconds
                spent += sum(child.step.seconds for child in case.children if child.step)
                for child in case.children:
                    heapq.heappush(frontier, (child.bound, next(self.ticket), child))
        return opened

    def _leaf(self, case: _Case) -> Leaf:
        step = case.step
        if step and step.leaf:
            return step.leaf
        case.rounded = case.rounded or self.method.leaf_at_bound(step and step.rough, self.goal)
        return case.rounded

    def proof(self, seconds: float) -> Best:
        """Of the best bound that can be rounded, checked and written in about this time."""
        opened = None if seconds == math.inf and self.is_closed else self._opened(seconds)
        pending, bound, nodes = [self.root], self.goal.value, list(self.steps)
        while pending:
            case = pending.pop()
            if case.step and (opened is None or case in opened) and not self._is_overtaken(case):
                nodes += case.step.rule
                pending += reversed(case.children)
                bound = min(bound, case.step.level)
            else:
                leaf = self._leaf(case)
                nodes += leaf.nodes
                bound = min(bound, leaf.level)
        goal = self.goal
        tree = self.method.tree(completed(nodes, max(bound, goal.level)))
        if goal.lattice and bound < EMPTY and (raised := goal.lattice.ceiling(bound)) > bound:
            claimed = raised if goal.target is None else min(raised, goal.target)
            tree, bound = tree._replace(slack=max(claimed - bound, ZERO)), max(claimed, bound)
        return Best(*self.best, bound, (tree,))

    def result(self) -> Best | Infeasible:
        """Raises Incomplete if there is a bound but no point."""
        if self.goal.refuted:
            return Best(*self.best, self.goal.value)
        reserve = 0 if self.budget.interrupt.is_set() else self.reserve
        is_in_reach = self.is_closed and self.owed < 2 * (self.budget.seconds_left() + GRACE)
        best = self.proof(math.inf if is_in_reach else max(reserve, GRACE / 3))
        if best.bound == EMPTY:  # lemmas are about the objective, and no leaf has used one
            nodes = tuple(node for node in best.trees[0].nodes if not isinstance(node, Lemma))
            return Infeasible(best.trees[0]._replace(nodes=nodes))
        if not best.point:
            raise Incomplete("neither a point nor its absence could be shown", best)
        return best
