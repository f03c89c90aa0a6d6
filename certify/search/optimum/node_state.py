"""A node while it is being solved: what every part of the tree is given, and may add to."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.proofs import Lemma, Ranges
from certify.search.answers import EMPTY
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.numeric.warm_simplex import Status
from certify.search.optimum.columns import Columns
from certify.search.optimum.heuristics.finder import Finder
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.mending import without_endless_slopes
from certify.search.optimum.proof.renumbering import Renumbering, named_inequalities
from certify.search.optimum.propagators.parabolas import Cutoff, Propagator
from certify.search.optimum.reasons import Reason, Remainder
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.lp.relaxation import Relaxation, Solution
from certify.search.optimum.settings import PRICES, SETTINGS
from certify.search.optimum.trail import Box, Closed, Cut, Proved, Tightened, TrailStep
from certify.search.optimum.tree.method import Incumbent, Leaf


class Model(NamedTuple):
    """What all nodes of a tree share."""

    problem: Problem
    columns: Columns
    propagators: Sequence[Propagator]


class Checked(NamedTuple):
    """A reason, with what it leaves on the node's box."""

    reason: Reason
    left: Remainder


class Trail:
    """A box, and the steps that have led to it within one node."""

    def __init__(self, model: Model, box: Box, incumbent: Incumbent, budget: Budget) -> None:
        self.problem, self.columns, self.propagators = model
        self.box, self.budget, self.steps = box, budget, list[TrailStep]()
        self.level = EMPTY  # the steps cut off no point with a lower value
        self.is_closed = False
        self.aim(incumbent)

    def aim(self, incumbent: Incumbent) -> None:
        """A leaf must reach `cutoff`. Bounds cut off only what lies beyond `strict_cutoff`."""
        self.incumbent, self.cutoff, self.strict_cutoff = incumbent, Cutoff(), Cutoff()
        if incumbent.point:
            floats, level = self.problem.floats, incumbent.cutoff
            self.cutoff = self.strict_cutoff = Cutoff(level, floats.rounded_up(level))
            if (
                0 < float(incumbent.gap) <= SETTINGS.small_gap
                and not incumbent.lattice
                and incumbent.target is None
            ):
                self.strict_cutoff = Cutoff(incumbent.value, floats.rounded_up(incumbent.value))

    def record(self, step: Tightened | Closed | Cut | Proved) -> None:
        self.steps.append(step)
        match step:
            case Tightened():
                self.box = self.box.tightened(step.sides, step.values)
            case Cut():
                self.box = self.box.longer()
                return
            case Proved(added=tuple(added)):
                self.box = self.box.within(added, step.equations)
            case _:
                self.is_closed = True
        self.level = min(self.level, step.level)

    def record_exact(self, found: Steps, region: Region, positions: list[int], level: fmpq) -> None:
        """Record nodes that were made for the region and the positions that `Box.exactly` gave."""
        (nodes, after), known = found, region.first + len(region.added)
        if not nodes:
            return
        numbers = dict(enumerate(positions, region.first))
        nodes = tuple(map(Renumbering(numbers, known, self.box.length - known).node, nodes))
        uses = {k for node in nodes for k in named_inequalities(node) if k < self.box.length}
        if any(isinstance(node, Ranges | Lemma) for node in nodes):
            uses.update(positions)
        step = Proved(nodes, frozenset(uses), level=level)
        if after is not None:
            added, equations = (
                after.added[len(positions) :],
                after.equations[len(region.equations) :],
            )
            step = step._replace(added=added, equations=equations)
        self.record(step)

    def propagate(self, rounds: int = SETTINGS.propagation_rounds) -> None:
        if not self.is_closed and (is_crossed := self.box.ends[0] > self.box.ends[1]).any():
            region, positions = self.box.exactly(self.problem, is_crossed)
            self.record_exact((region.crossing(self.problem), None), region, positions, EMPTY)
        idle = 0
        for propagator in [*self.propagators] * rounds:
            if self.is_closed or idle == len(self.propagators):
                return
            step = propagator.propagate(self.box, self.strict_cutoff, self.budget)
            idle = 0 if step else idle + 1
            if step:
                self.record(step)

    def checked(self, reason: Reason) -> Checked:
        """Return the reason with its remainder. It is mended if a missing bound spoils that."""
        self.budget.spend(PRICES.remainder + PRICES.entry * 20 * self.columns.width)
        left = Remainder(reason, self.columns, self.box.ends)
        if left.value == -math.inf:
            where = self.problem, self.columns, self.box
            if mended := without_endless_slopes(reason, left, *where, self.budget):
                return Checked(mended, Remainder(mended, self.columns, self.box.ends))
        return Checked(reason, left)

    def leaf(self, checked: Checked) -> Closed:
        """Return the leaf at the level that a reason reaches, or a little less that is short."""
        reason, left = checked
        if not reason.scale:
            return Closed(reason)
        value = np.float32(min(left.value / reason.scale, 1e30))
        return Closed(reason, self.problem.floats.to_exact(float(np.nextafter(value, -np.inf))))

    def close_by(self, checked: Checked) -> bool:
        """Close the node if the reason shows that it has no point below the cutoff."""
        reason, left = checked
        if left.value > (reason.scale and reason.scale * self.cutoff.value):
            leaf = self.leaf(checked)
            self.record(leaf._replace(level=max(leaf.level, self.cutoff.exact)))
        return self.is_closed


class NodeState(Trail):
    """The trail, with the node's LP and the best point."""

    def __init__(
        self,
        model: Model,
        box: Box,
        incumbent: Incumbent,
        budget: Budget,
        lp: Relaxation,
        finder: Finder,
    ) -> None:
        super().__init__(model, box, incumbent, budget)
        self.lp, self.finder = lp, finder
        self.tree_work = 0.0  # of the earlier nodes
        self.begun, self.is_root = budget.work.done, False
        self.first_value = math.inf  # of its first LP, which stays ∞ if it has no point
        self.tries = 0.0  # at a leaf with no gap, on the path to here
        self.bound: Leaf | None = None  # the best that could close the node as it is

    @property
    def work_so_far(self) -> float:
        return self.tree_work + self.budget.work.done - self.begun

    @property
    def has_had_enough(self) -> bool:
        """Whether the root has had enough. It is one step, and keeps any other tree waiting."""
        most = min(SETTINGS.root_work, SETTINGS.first_root_work + self.budget.rival_work / 4)
        return self.budget.work.done - self.begun > most

    @property
    def must_stop(self) -> bool:
        return self.is_closed or self.incumbent.refuted or self.budget.left() <= 0

    def solve(self) -> Solution | None:
        """Return the LP's solution. If it has none, the node is closed, unless floats fail."""
        rounds = 1 if self.has_had_enough else SETTINGS.row_rounds
        tangent_rounds = rounds if self.is_root else SETTINGS.fractional_tangent_rounds
        found = self.lp.solve(self.box.ends, self.cutoff.value, rounds, self.budget, tangent_rounds)
        if found is Status.INFEASIBLE:
            self.close_by(self.checked(self.lp.reason(self.lp.ray(), 0)))
        if not isinstance(found, Solution):
            return None
        self.first_value = min(self.first_value, found.value)
        return found

    def keep_bound(self, checked: Checked) -> None:
        """Keep the leaf that this reason would give, in case the time runs out."""
        if checked.left.value > -math.inf:
            leaf = self.leaf(checked)
            self.bound = Leaf(min(leaf.level, self.level), (*self.steps, leaf))

    def offer(self, x: Array) -> None:
        """Make a float point the incumbent, if it is better and can be made exact."""
        if (incumbent := self.finder.offered(self.incumbent, x, self.budget)) is not self.incumbent:
            self.aim(incumbent)

    def fractional(self, x: Array) -> Array:
        """Return the integer variables that have no integer value."""
        is_off = np.abs(x - np.rint(x)) > SETTINGS.integrality
        return np.flatnonzero(is_off & self.columns.is_integer)
