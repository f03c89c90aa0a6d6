"""A node is a box. Its bound is the LP of the envelopes, and a variable's range is split."""

import threading
from collections.abc import Sequence, Set
from contextlib import suppress
from operator import itemgetter
from typing import Any, Self

import numpy as np
from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Empty, Node, Tree
from certify.model.quadratic import evaluate
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Rows
from certify.search.numeric.envelope_program import Solution
from certify.search.numeric.floats import Array
from certify.search.optimum.envelope import tuning
from certify.search.optimum.envelope.branching import errors, split
from certify.search.optimum.envelope.exact_duals import at_least, emptiness, in_integers
from certify.search.optimum.envelope.expansion import Expansion, bounds_at, expansion
from certify.search.optimum.envelope.model import Box, Cut, Model
from certify.search.optimum.envelope.points import Descent
from certify.search.optimum.envelope.ranges import implied_cuts
from certify.search.optimum.tree.goal import EMPTY, Goal, Leaf, Step

Case = tuple[Cut, ...]  # besides the root's


def envelope_method(f: Matrix, rows: Rows, budget: Budget) -> "EnvelopeMethod | None":
    if (method := EnvelopeMethod.of(f, rows, frozenset(), budget)) is None:
        return None
    found = method.relaxed(method.box, np.inf)
    method.z = (found and method.completed(found.x)) or ()
    return method if method.z else None


def noise(value: float) -> float:
    return tuning.NOISE * (1 + abs(value))


class EnvelopeMethod:
    """`cuts` are what the steps add to the rows, and `z` is a point of the domain."""

    root: Case = ()

    @classmethod
    def of(cls, f: Matrix, rows: Rows, integer: Set[int], budget: Budget) -> Self | None:
        """Still without a point. None unless the LP has an optimum, and floats can find it."""
        method = cls(f, rows, integer, *implied_cuts(Model(f, rows, integer, {}), budget), ())
        if not np.isfinite(method.box.ends[:, method.model.Q.getnnz(0) > 0]).all():
            return None
        found = method.relaxed(method.box, np.inf)
        return method if found and len(found.x) else None

    def __init__(
        self,
        f: Matrix,
        rows: Rows,
        integer: Set[int],
        cuts: Case,
        steps: tuple[Node, ...],
        z: Vector,
    ) -> None:
        self.f, self.rows, self.cuts, self.steps, self.z = f, rows, cuts, steps, z
        self.inherited: Matrix = ()  # the last of the rows, if earlier steps added them
        plain = Model(f, rows, integer, {})
        low, high = plain.within(plain.box, cuts).sides
        spans = {i: high[i].value - low[i].value for i, _, _ in cuts if i in low and i in high}
        self.model = model = Model(f, rows, integer, spans) if spans else plain
        self.box = model.within(model.box, cuts)
        self.program, self.descent = model.program(curved=True), Descent(model, self.box)
        self.lock = threading.Lock()  # a cluster's worker may have threads, but HiGHS has one basis
        self.expansions: dict[object, list[Expansion]] = {}
        self.best: tuple[Vector, Array] = (), np.zeros(0)
        self.leaf_seconds = (
            tuning.LEAF_SECONDS_PER_TERM * (len(f) + len(model.pairs))
            + tuning.LEAF_SECONDS_PER_ENTRY * model.A.nnz
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.f, self.rows, self.model.integer, self.cuts, self.steps, self.z)

    def tree(self, nodes: Sequence[Node]) -> Tree:
        return Tree(tuple(nodes))

    def case(self, inequalities: Matrix, equations: Matrix) -> Case | None:
        first, inequalities = (
            inequalities[: len(self.inherited)],
            inequalities[len(self.inherited) :],
        )
        entries = [(g[0], [(i, t) for i, t in nonzeros(g) if i]) for g in inequalities]
        cuts = tuple(Cut(i, t < ZERO, -constant / t) for constant, own in entries for i, t in own)
        ours = tuple(cut.form(len(self.f)) for cut in cuts) == inequalities
        ours &= first == self.inherited and not equations
        return cuts[len(self.cuts) :] if ours and cuts[: len(self.cuts)] == self.cuts else None

    def completed(self, x: Array) -> Vector | None:
        """An exact local minimum, from x."""
        return self.descent.exact(self.descent.local_minimum(x))

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        hinted = None
        with suppress(OverflowError):
            hinted = start and self.completed(self.model.scaled_point(start))
        return min(((z, evaluate(self.f, z)) for z in (self.z, hinted) if z), key=itemgetter(1))

    def relaxed(self, box: Box, level: float) -> Solution | None:
        """With tangents until the level is reached, or a split has more to gain."""
        program, costs = self.program, self.model.costs
        for rounds in range(tuning.TANGENT_ROUNDS, -1, -1):
            found = program.solve(costs, box.ends)
            if not (found and len(found.x) and rounds) or found.value > level + noise(level):
                break
            errors = found.square_errors * (costs.squares > 0)
            others = found.square_errors.sum() - errors.sum() + found.product_errors.sum()
            if errors.sum() <= max(tuning.TANGENT_SHARE * others, noise(found.value)):
                break
            if len(program.points) > tuning.TANGENTS_KEPT * len(program.convex):
                program.drop_idle_tangents()
            wanted = np.flatnonzero(errors > errors.sum() / (4 * len(program.convex)))
            program.add_tangents(wanted, found.x[wanted])
        return found

    def leaf(self, box: Box, found: Solution, level: fmpq) -> Leaf | None:
        model, room = self.model, found.value - self.model.to_float(level)
        result = room > -noise(found.value) and at_least(
            model, model.terms, box, found, level, room
        )
        return Leaf(result[0], (in_integers(result[1]),)) if result else None

    def expansions_at(self, z: Vector, box: Box) -> list[Expansion]:
        """On the face of all that is tight, and on that of the constraints with a multiplier."""
        model, bounds = self.model, bounds_at(self.model, box, z)
        if (key := (z, *bounds.items())) not in self.expansions:
            if len(self.expansions) > tuning.POINTS_KEPT:
                self.expansions.clear()
            descent = self.descent.within(np.where(model.steps, box.ends, self.box.ends))
            found = (expansion(model, z, bounds, *face) for face in descent.faces(z, set(bounds)))
            self.expansions[key] = list(filter(None, found))
        return self.expansions[key]

    def around(self, z: Vector, box: Box, level: fmpq) -> Leaf | Array | None:
        """A leaf by an expansion at z; or else how much each variable's range keeps it open."""
        model, tried = self.model, []
        for expanded in self.expansions_at(z, box):
            terms = expanded.terms_on(box)
            found = self.program.solve(model.floats(terms), box.ends)
            if found and len(found.x):
                room = found.value - model.to_float(level)
                if room > -noise(found.value) and (
                    result := at_least(model, terms, box, found, level, room)
                ):
                    return Leaf(result[0], (expanded.completed(box, result[1]),))
                tried.append((found, expanded))
        if not tried:
            return None
        found, expanded = max(tried, key=lambda pair: pair[0].value)
        return np.asarray(
            expanded.losses(model, box, found.x) + errors(model, self.box, box, found)
        )

    def improved(self, case: Case, box: Box, x: Array, goal: Goal) -> Goal:
        x, worth = self.descent.frank_wolfe(x), self.model.to_float(goal.value)
        z = self.model.value(x) < worth - noise(worth) and self.completed(x)
        return goal.offered(z, evaluate(self.f, z)) if z else goal

    def minimiser(self, box: Box, found: Solution, goal: Goal) -> tuple[Vector, Array] | None:
        """The best point or one that ties with it, if it is in the box or holds its bound down."""
        model, worth = self.model, self.model.to_float(goal.value)
        if self.best[0] != goal.point:
            self.best = goal.point, model.scaled_point(goal.point)
        if (excess := model.value(found.x) - worth) > tuning.TIE * noise(worth):
            near = np.abs(found.x - self.best[1]).max() < tuning.NEAR
            wanted = box.holds(self.best[1]) or (near and excess < worth - found.value)
            return self.best if wanted else None
        x = self.descent.local_minimum(found.x)
        if np.abs(x - self.best[1]).max() > tuning.TIGHT and (z := self.descent.exact(x)):
            return z, model.scaled_point(z)
        return self.best

    def split(
        self, box: Box, found: Solution, goal: Goal, best: Array | None, losses: Array | None
    ) -> Cut | None:
        model, worth = self.model, self.model.to_float(goal.value)
        best = best if best is not None and box.holds(best) else None
        # Once the LP's point is as good as the best, only the expansion has anything to gain.
        enough = max(tuning.STALLED * (worth - found.value), tuning.TIE * noise(worth))
        if best is not None and losses is not None and model.value(found.x) - worth < enough:
            return split(model, self.box, box, losses, best, best)
        return split(model, self.box, box, errors(model, self.box, box, found), found.x, best)

    def solve(self, case: Case, goal: Goal, budget: Budget) -> Step:
        with self.lock:
            return self.solved(case, goal)

    def solved(self, case: Case, goal: Goal) -> Step:
        model = self.model
        box = model.within(self.box, case)
        found = self.relaxed(box, model.to_float(goal.level))
        if found and not len(found.x) and (empty := emptiness(model, box, found)):
            return Step(goal, Leaf(EMPTY, (Empty(empty),)))
        if not found or not len(found.x):
            return Step(goal, rough=case[:-1])
        if leaf := self.leaf(box, found, goal.level):
            return Step(goal, leaf)
        before, goal = goal, self.improved(case, box, found.x, goal)
        if (best := self.minimiser(box, found, goal)) and best is not self.best:
            goal = goal.offered(best[0], evaluate(self.f, best[0]))
        if goal.refuted:
            return Step(goal)
        if goal is not before and (leaf := self.leaf(box, found, goal.level)):
            return Step(goal, leaf)
        losses = self.around(best[0], box, goal.level) if best else None
        if isinstance(losses, Leaf):
            return Step(goal, losses)
        step = Step(goal, None, model.to_exact(found.value), case)
        if (cut := self.split(box, found, goal, best and best[1], losses)) is None:
            return step
        children = (*case, model.opposite(cut)), (*case, cut)
        return step._replace(rule=(model.rule(cut),), children=children)

    def leaf_at_bound(self, rough: Case | None, goal: Goal) -> Leaf:
        model = self.model
        box = model.within(self.box, rough or ())
        if (found := self.relaxed(box, model.to_float(goal.level))) and len(found.x):
            room = max(abs(model.to_float(goal.value) - found.value) / 100, 10 * noise(found.value))
            if leaf := self.leaf(box, found, model.to_exact(found.value - room)):
                return leaf
        raise GaveUp("no bound could be rounded")
