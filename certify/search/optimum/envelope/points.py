"""Local minima: linearise and solve while that gains, then descend on the face, then go exact."""

from copy import copy

import numpy as np
from flint import fmpq

from certify.model.linalg import at_point
from certify.model.numbers import ONE, Vector
from certify.search.exact.diophantine import to_bits
from certify.search.exact.kkt import stationary_near
from certify.search.numeric.active_set import descend
from certify.search.numeric.envelope_program import Solution
from certify.search.numeric.floats import Array
from certify.search.optimum.envelope import tuning
from certify.search.optimum.envelope.model import Box, Cut, Model


class Descent:
    def __init__(self, model: Model, root: Box) -> None:
        self.model, self.ends, self.program = model, root.ends, model.program(curved=False)

    def within(self, ends: Array) -> "Descent":
        other = copy(self)
        other.ends = ends
        return other

    def downhill(self, x: Array) -> tuple[Array, Solution | None]:
        """The gradient at x, and the vertex that is best for it."""
        slope = 2 * (self.model.Q @ x) + self.model.costs.linear
        return slope, self.program.solve(self.model.linear_costs(slope), self.ends)

    def frank_wolfe(self, x: Array) -> Array:
        model = self.model
        for _ in range(tuning.DESCENTS):
            slope, found = self.downhill(x)
            if found is None or not len(found.x) or (fall := slope @ (x - found.x)) < tuning.NOISE:
                break
            curvature = (found.x - x) @ (model.Q @ (found.x - x))
            x = found.x if 2 * curvature <= fall else x + fall / (2 * curvature) * (found.x - x)
        return x

    def _on_face(self, x: Array) -> Array:
        """A KKT point among those that keep x's variables at their bounds."""
        model, (low, high) = self.model, self.ends
        free = np.flatnonzero(np.minimum(x - low, high - x) > tuning.TIGHT)
        if not 0 < len(free) <= tuning.MOST_FREE:
            return x
        moves = np.zeros((model.size, 1 + len(free)))
        moves[:, 0], moves[free, 1 + np.arange(len(free))] = x, 1
        C, linear = moves.T @ (model.Q @ moves), model.costs.linear @ moves / 2
        C[0], C[:, 0] = C[0] + linear, C[:, 0] + linear
        rows, first = model.A @ moves, np.eye(1, len(C))
        G = np.vstack(
            [
                rows,
                -rows[len(model.long) :],
                moves[free] - low[free, None] * first,
                high[free, None] * first - moves[free],
            ]
        )
        return np.asarray(
            moves @ np.append(1, descend(C, G[np.isfinite(G).all(axis=1)], np.zeros(len(free))))
        )

    def local_minimum(self, x: Array) -> Array:
        for _ in range(self.model.size):
            x = self._on_face(x)
            if self.model.value(lower := self.frank_wolfe(x)) > self.model.value(x) - tuning.NOISE:
                break
            x = lower
        return x

    def exact(self, x: Array) -> Vector | None:
        """The stationary point of x's face and integer values, if that is in the domain."""
        model, (sides, ends, _) = self.model, self.model.box
        values = {i: fmpq(round(x[i] / model.steps[i])) for i in sorted(model.integer)}
        if len(values) == model.size - 1:
            return z if model.rows.contain(z := (ONE, *values.values())) else None
        slacks, gaps = (model.A @ x)[: len(model.long)], np.abs(x - ends)
        tight = [model.long[k] for k in np.flatnonzero(slacks < tuning.TIGHT)]
        tight += [
            side.row
            for known, gap in zip(sides, gaps)
            for i, side in known.items()
            if gap[i] < tuning.TIGHT
        ]
        guess = (ONE, *[to_bits(t, 24) * width for t, width in zip(x[1:], model.widths[1:])])
        fixings = tuple(Cut(i, False, t).form(model.size) for i, t in values.items())
        rows = model.rows._replace(equations=model.rows.equations + fixings)
        return stationary_near(model.f, rows, guess, tight)

    def faces(self, z: Vector, held: set[int]) -> list[tuple[set[int], list[int]]]:
        """Variables at their bounds and forms at zero: all, then those that have a multiplier."""
        model = self.model
        tight = [k for k, g in enumerate(model.forms) if not at_point(g, z)]
        found, faces = self.downhill(model.scaled_point(z))[1], [(held, tight)]
        if found and len(found.x):
            rows, bounds = (np.abs(part) > tuning.TIGHT for part in (found.rows, found.reduced))
            firm = (
                {i for i in held if bounds[i]},
                [k for k in tight if rows[k] or k >= len(model.long)],
            )
            faces += [firm] * (firm != faces[0])
        return faces
