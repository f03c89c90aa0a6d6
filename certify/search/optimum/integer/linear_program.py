"""The node for a separable or sparse objective on rows: the LP of its envelopes, then a gap."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from certify.model.numbers import Vector
from certify.model.quadratic import evaluate
from certify.search.numeric.envelope_program import Solution
from certify.search.numeric.floats import Array
from certify.search.optimum.bounds.semidefinite import tuning
from certify.search.optimum.envelope.branching import errors, split
from certify.search.optimum.envelope.model import Box, Cut
from certify.search.optimum.envelope.node import Case, EnvelopeMethod, noise
from certify.search.optimum.envelope.tuning import TIE
from certify.search.optimum.tree.goal import Goal


class LinearMethod(EnvelopeMethod):
    def fractions(self, x: Array) -> Array:
        """Each integer variable's distance from an integer."""
        t = np.divide(x, self.model.steps, np.zeros(len(x)), where=self.model.steps > 0)
        distances = np.abs(t - np.rint(t))
        return np.asarray(distances * (distances > tuning.FRACTIONAL))

    def nearest(self, x: Array) -> Array:
        steps = self.model.steps
        return np.where(steps, np.rint(x / np.where(steps, steps, 1)) * steps, x)

    def completed(self, x: Array) -> Vector | None:
        """A local minimum with x's integer values."""
        x = self.nearest(x)
        descent = self.descent.within(np.where(self.model.steps, x, self.box.ends))
        is_pure = len(self.model.integer) == len(x) - 1
        return descent.exact(x if is_pure else descent.local_minimum(x))

    def dive(self, box: Box, x: Array) -> Array | None:
        """Round the least fractional variable and solve again, until none is left."""
        ends = box.ends.copy()
        for _ in range(2 * len(x)):
            if not (fractions := self.fractions(x)).any():
                return x
            i = int(np.where(fractions, fractions, 1).argmin())
            near, before = self.nearest(x)[i], ends[:, i].copy()
            for at in (near, near + np.sign(x[i] - near) * self.model.steps[i]):
                ends[:, i] = before
                ends[int(at < x[i]), i] = at
                if (found := self.program.solve(self.model.costs, ends)) and len(found.x):
                    x = found.x
                    break
            else:
                return None
        return None

    def improved(self, case: Case, box: Box, x: Array, goal: Goal) -> Goal:
        if self.fractions(x).any():
            if len(case) % tuning.DIVE_PERIOD or (whole := self.dive(box, x)) is None:
                return goal
            x = whole
        worth = self.model.to_float(goal.value)
        z = self.model.value(x) < worth + noise(worth) and self.completed(x)
        return goal.offered(z, evaluate(self.f, z)) if z else goal

    def minimiser(self, box: Box, found: Solution, goal: Goal) -> tuple[Vector, Array] | None:
        """Only a continuous variable's envelopes can fail to get exact."""
        model, worth = self.model, self.model.to_float(goal.value)
        if self.fractions(found.x).any() or not model.Q.getnnz(0)[model.steps == 0].any():
            return None
        tied = model.value(found.x) < worth + TIE * noise(worth) and self.completed(found.x)
        point = model.scaled_point(z := tied or goal.point)
        return (z, point) if tied or box.holds(point) else None

    def gap_at(self, box: Box, i: int, at: float) -> Cut:
        step, (low, high) = self.model.steps[i], box.ends[:, i]
        return Cut(
            i,
            False,
            fmpq(int(np.floor(min(max(at, low), high - step) / step + tuning.FRACTIONAL)) + 1),
        )

    def candidates(self, box: Box, found: Solution) -> Iterator[Cut]:
        model, x, fractions = self.model, found.x, self.fractions(found.x)
        for i in np.argsort(-fractions)[: tuning.STRONG_BRANCHES].tolist():
            if fractions[i]:
                yield self.gap_at(box, i, x[i])
        scores = errors(model, self.box, box, found)
        if scores.max() > noise(found.value) and (
            cut := split(model, self.box, box, scores, x, None)
        ):
            yield self.gap_at(box, i, x[i]) if (i := cut.variable) in model.integer else cut

    def gain(self, box: Box, bound: float, gap: float, cut: Cut) -> float:
        """The product of what the two children add to the bound, as far as that is of use."""
        score = 1.0
        for i, upper, value in (cut, self.model.opposite(cut)):
            ends = box.ends.copy()
            ends[int(upper), i] = self.model.scaled(i, value)
            found = self.program.solve(self.model.costs, ends)
            score *= min(max(found.value - bound if found else 0, 0), gap) + tuning.LEAST_GAIN * gap
        return score

    def split(
        self, box: Box, found: Solution, goal: Goal, best: Array | None, losses: Array | None
    ) -> Cut | None:
        model, x = self.model, found.x
        if self.fractions(x).any():
            gap, cuts = model.to_float(goal.level) - found.value, list(self.candidates(box, found))
            return (
                max(cuts, key=lambda cut: self.gain(box, found.value, gap, cut))
                if cuts[1:]
                else cuts[0]
            )
        # An expansion needs the integer variables at the ends of their ranges.
        inside = (model.steps > 0) & (
            np.minimum(x - box.ends[0], box.ends[1] - x) > model.steps / 2
        )
        cut = super().split(box, found, goal, best, losses)
        if inside.any() and (cut is None or losses is not None):
            return self.gap_at(box, i := int(inside.argmax()), x[i])
        return (
            self.gap_at(box, cut.variable, x[cut.variable])
            if cut and cut.variable in model.integer
            else cut
        )
