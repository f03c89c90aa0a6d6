"""One tree: best first, with plunges. It runs a little at a time, and can become a proof at any."""

import heapq
import math
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import count
from typing import Any

from flint import fmpq

from certify.model.linalg import at_point
from certify.model.numbers import ZERO, Vector
from certify.model.proofs import Lemma
from certify.search.answers import EMPTY, Best, Incomplete, Infeasible
from certify.search.budget import GRACE, Budget, GaveUp
from certify.search.exact.diophantine import dyadic
from certify.search.optimum.settings import SCHEDULE
from certify.search.optimum.tree.cases import TreeCase, assembled, opened
from certify.search.optimum.tree.method import Incumbent, Leaf, Method, Step
from certify.search.optimum.tree.plunge import Plunge, Task
from certify.search.optimum.tree.resume import Earlier
from certify.search.optimum.tree.workers import Workers


class Search:
    """Its own points are in the method's variables; `offer` and `best` are in the problem's."""

    def __init__(self, method: Method, budget: Budget, target: fmpq | None) -> None:
        self.method, self.budget, self.header = method, budget, method.tree(())
        first = method.first_point(self._moved(budget.start, to_new=True))
        self.incumbent = Incumbent(*first, budget.gap, target, method.lattice, budget.floor)
        self.root, self.steps = TreeCase(method.root, -EMPTY), list(method.steps)
        self.waiting, self.ticket = list[tuple[fmpq, int, TreeCase]](), count()
        self.solved = 0
        self.work = self.root_work = self.work_at_restart = 0.0
        self.root_gap = EMPTY  # as it was when the root was solved
        self.history = list[tuple[int, fmpq]]()  # the bound after so many nodes
        self.cut_short = False  # whether a node was left neither closed nor split
        self.inherited = set[TreeCase]()  # the cases that an earlier run had split
        self.reserve = SCHEDULE.finishing_share * budget.left()  # the most seconds for the proof
        self.owed = 0.0  # the seconds that the solved nodes would take to prove
        self.workers: Any = None
        if not (budget.resumed and self._resume(budget.resumed)):
            self._enqueue(self.root)

    def _moved(self, z: Vector, to_new: bool) -> Vector:
        forms = {entry.variable: entry.new if to_new else entry.old for entry in self.header.basis}
        if not forms:
            return z
        return tuple(at_point(forms[i], z) if i in forms else t for i, t in enumerate(z))

    def offer(self, point: Vector, value: fmpq) -> None:
        if value < self.incumbent.value:
            self.incumbent = self.incumbent.offered(self._moved(point, to_new=True), value)

    @property
    def best(self) -> tuple[Vector, fmpq]:
        return self._moved(self.incumbent.point, to_new=False), self.incumbent.value

    def _resume(self, earlier: Earlier) -> bool:
        """Take over an earlier tree: what it closed stays closed, and the rest is searched."""
        if earlier.tree._replace(nodes=(), slack=0, bounded=()) != self.header._replace(bounded=()):
            return False
        if self.budget.start_is_feasible:
            self.offer(self.budget.start, earlier.value(self.budget.start))
        root, again, inner = TreeCase(None, earlier.bound), list[TreeCase](), set[TreeCase]()
        pending: list[TreeCase | None] = [root]
        for node, number, level, added in earlier.cases():
            if (case := pending.pop()) is None:  # below a rule that cut off too much
                pending += [None] * number
                continue
            leaf = None if number else Leaf(level, (node,))
            case.bound = level if leaf else case.bound
            if level < self.incumbent.cutoff:
                case.step, case.node = Step(self.incumbent), self.method.resumed(added)
                case.rounded = leaf
                again.append(case)
                pending += [None] * number
                continue
            case.step = Step(self.incumbent, leaf, rule=(node,), level=level)
            case.children = [TreeCase(None, earlier.bound) for _ in range(number)]
            pending += reversed(case.children)
            if number:
                inner.add(case)
        if any(case.node is None for case in again):
            return False
        self.root, self.steps, self.inherited = root, [], inner
        self.owed = self.method.leaf_seconds * (len(inner) + 1)
        self.reserve += self.owed
        for case in again:
            self._enqueue(case)
        return True

    def _enqueue(self, case: TreeCase) -> None:
        heapq.heappush(self.waiting, (case.bound, next(self.ticket), case))

    def _record(self, case: TreeCase, step: Step) -> None:
        self.incumbent = (
            step.incumbent
            if step.incumbent.refuted
            else self.incumbent.offered(*step.incumbent[:2])
        )
        self.solved += 1
        self.cut_short |= not (step.leaf or step.children)
        self.owed += step.seconds or (self.method.leaf_seconds if step.leaf else 0)
        if case is self.root and step.bound is not None:
            self.root_gap = step.incumbent.cutoff - step.bound
        if case.rounded and not step.leaf and (step.bound is None or step.bound <= case.bound):
            step = step._replace(bound=case.bound)  # the leaf that it has is the better one
        else:
            case.rounded = None
        case.step = step._replace(children=())
        if case.level >= self.incumbent.value or not self.incumbent.gap:
            case.node = None  # it will not be solved again, even for an exact optimum
        if step.leaf:
            case.bound = step.leaf.level
        elif step.bound is not None:
            case.bound = step.bound
        case.children = [TreeCase(node, case.bound, parent=case) for node in step.children]

    def _take(self, top: TreeCase, found: Plunge) -> None:
        cases = list[TreeCase]()
        for parent, place, step in found.steps:
            cases.append(cases[parent].children[place] if cases else top)
            self._record(cases[-1], step)
        for child in (child for case in cases for child in case.children if not child.step):
            self._enqueue(child)
        self.work += found.work
        self.root_work = self.root_work or self.work
        self.history.append((self.solved, self.bound))

    @property
    def open(self) -> list[TreeCase]:
        """The cases that are being solved, and the weakest of the others."""
        busy = self.workers.busy() if self.workers else []
        return [*busy, *[case for _, _, case in self.waiting[:1]]]

    @property
    def bound(self) -> fmpq:
        """An estimate, until a proof is made."""
        weakest = [case.bound for case in self.open]
        if not weakest and self.cut_short:
            weakest = [self.root.bound]
        return min([self.incumbent.value, *weakest])

    @property
    def gap(self) -> fmpq:
        """An estimate, which is 0 while no point is known."""
        return max(self.incumbent.cutoff - self.bound, ZERO) if self.incumbent.point else ZERO

    @property
    def is_closed(self) -> bool:
        return bool(self.solved and self.incumbent.refuted) or not (self.open or self.cut_short)

    @property
    def can_go_on(self) -> bool:
        return bool(self.open) and self.solved < SCHEDULE.most_nodes

    @property
    def root_seconds(self) -> float:
        """Those that any proof takes, since the root's own steps stand above all others."""
        return self.root.step.seconds if self.root.step else 0

    def has_time(self) -> bool:
        """Return whether the search may go on, and still leave the time for its proof."""
        whole = self.owed + self.method.leaf_seconds * len(self.waiting)
        needed = min(self.reserve + min(self.root_seconds, self.reserve), whole)
        return not (self.solved or self.inherited) or self.budget.left() > needed

    def forecast(self) -> float:
        """Return the work in all, if each doubling of the tree gains what the last ones did."""
        if self.solved < 3 or not self.history:
            return self.work * SCHEDULE.first_forecast
        earlier = (entry for entry in reversed(self.history) if 3 * entry[0] <= self.solved)
        then, before = next(earlier, self.history[0])
        gap, gain = self.gap, self.bound - before
        most = self.work * min(SCHEDULE.first_forecast * self.solved, SCHEDULE.worst_forecast)
        if not self.incumbent.point or before == -EMPTY or gap >= 100 * gain:
            return most
        growth = 2 ** min(float(gap / gain) * math.log2(self.solved / then), 100)
        below = (self.work - self.root_work) or self.work / 2
        return min(self.work + below * growth, most)

    def advance(self) -> None:
        """Go on until at least one plunge has ended, or a moment has passed."""
        if self.workers is None and self.budget.scheduler:
            from certify.search.optimum.tree.cluster_workers import ClusterWorkers

            self.workers = ClusterWorkers(self.method, self.budget)
        workers = self.workers = self.workers or Workers(self.method, self.budget)
        while self.waiting and self.has_time() and workers.has_room(len(self.waiting)):
            case = heapq.heappop(self.waiting)[2]
            if not (case.parent and case.parent.is_closed(self.method, self.incumbent)):
                workers.submit(case, Task(case.node, self.incumbent, self._plunge_work()))
        for case, found in workers.collect():
            if found:
                self._take(case, found)
            else:
                self._enqueue(case)
        if self._should_restart():
            self._restart()

    def _plunge_work(self) -> float:
        share = SCHEDULE.plunge_share if self.incumbent.point else SCHEDULE.blind_plunge_share
        work = max(share * (self.work - self.root_work), min(self.work, SCHEDULE.shortest_plunge))
        return min(work, SCHEDULE.longest_plunge)

    def _should_restart(self) -> bool:
        """Return whether the root would now tighten much more, and little is lost by going back."""
        step = self.root.step
        if not (step and step.may_restart and self.incumbent.point and self.waiting):
            return False
        is_young = self.work - self.work_at_restart <= SCHEDULE.restart_work * self.root_work
        has_shrunk = (
            self.incumbent.cutoff - self.root.bound < dyadic(SCHEDULE.restart_gap) * self.root_gap
        )
        has_time = self.budget.left() > 1e-6 * SCHEDULE.restart_work * self.root_work
        return is_young and has_shrunk and has_time and not self.workers.busy()

    def _restart(self) -> None:
        leaf = self.root.leaf(self.method, self.incumbent)
        self.root = TreeCase(self.method.root, self.root.bound, rounded=leaf)
        self.waiting, self.owed, self.work_at_restart = [], 0, self.work
        self._enqueue(self.root)

    def sharpen(self, budget: Budget) -> None:
        """Search a closed tree again with no gap, but only where it has used the gap.

        If the budget ends first, the tree stays as it was.
        """
        incumbent, pending, blunt = self.incumbent, [self.root], list[TreeCase]()
        while pending:
            if (case := pending.pop()).level >= incumbent.value:
                pending += case.children
            else:
                blunt.append(case)
        if any(case.node is None for case in blunt):
            return
        self.close()
        root, before, own_budget = self.root, [copy(case) for case in blunt], self.budget
        self.incumbent, self.budget = (
            incumbent._replace(gap=ZERO),
            replace(budget, threads=1, scheduler=None),
        )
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
        self.root, self.incumbent, self.budget = root, incumbent, own_budget
        self.waiting, self.cut_short = [], False

    def close(self) -> None:
        if self.workers:
            self.cut_short |= bool(self.workers.busy())
            self.workers.close()
            self.workers = None

    def proof(self, seconds: float) -> Best:
        """Return the best bound that can be derived, checked and written in about this time."""
        branched = None
        if seconds < math.inf or not self.is_closed:
            branched = opened(self.root, self.inherited, self.method.leaf_seconds, seconds)
        bound, tree = assembled(self.root, self.steps, branched, self.method, self.incumbent)
        return Best(*self.best, bound, (tree,))

    def result(self) -> Best | Infeasible:
        """Raises Incomplete if there is a bound but no point."""
        if self.incumbent.refuted:
            return Best(*self.best, self.incumbent.value)
        reserve = 0 if self.budget.interrupt.is_set() else self.reserve
        # The estimate may be twice too high, and a whole proof is worth that risk.
        is_in_reach = self.is_closed and self.owed < 2 * (self.budget.seconds_left() + GRACE)
        best = self.proof(math.inf if is_in_reach else max(reserve, GRACE / 3))
        if best.bound == EMPTY:  # lemmas are about the objective, and no leaf has used one
            nodes = tuple(node for node in best.trees[0].nodes if not isinstance(node, Lemma))
            return Infeasible(best.trees[0]._replace(nodes=nodes))
        if not best.point:
            raise Incomplete("neither a point nor its absence could be shown", best)
        return best
