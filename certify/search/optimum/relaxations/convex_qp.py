"""The convex QP below a lemma: its convex part as it is, and envelopes for its diagonal."""

from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpz_mat

from certify.checker.lemmas import Minorant
from certify.model.numbers import Vector
from certify.model.proofs import Identity, Node, Ranges
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO
from certify.search.numeric.dual_active_set import Program
from certify.search.numeric.floats import Array
from certify.search.optimum.presolve.row_bounds import from_floats, row_terms
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.ranges import NOISE, Dual, as_tangent
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.linearised import Linearised, Relaxed, bits_for

CHORDS = 4  # on each side of the centre, for a convex square of an integer variable
_NUDGE = 1e-8  # of a cost: it keeps a variable with one bound from a slope that rounding would tip
_UNLIKE = 30
_MOVES = 12  # of the centre in one solve, since only the chords near it are there
_SOLVE, _DUAL, _MOVE = 35, 45, 80  # work


class Frame(NamedTuple):
    """x = centre + widths·u on the free variables, so that u is of about unit size."""

    free: Array
    centre: Array
    widths: Array

    @staticmethod
    def around(problem: Problem, region: Region, x: Array) -> "Frame":
        free, (low, high) = region.free, region.ends
        centre = np.clip(np.where(problem.is_integer, np.rint(x), x), low, high)
        widths = np.where(np.isinf(high - low), 1 + np.abs(centre), (high - low) / 2)
        curvature = problem.floats.F.diagonal()
        if (
            is_stepped := problem.is_integer & (curvature > 0)
        ).any() and problem.floats.seems_convex:
            # Such an integer stays near the centre, however wide its range, and so do the others.
            widths = np.where(is_stepped & (high - low > 2 * CHORDS), CHORDS / 2, widths)
            like = np.sqrt(
                (curvature * widths**2)[is_stepped].max() / np.maximum(curvature, 1e-300)
            )
            widths = np.where((widths > _UNLIKE * like) & (like > 0), like, widths)
        return Frame(free, centre, np.minimum(widths, 1e3 * (1 + np.abs(centre)))[free])

    @property
    def embedding(self) -> Array:
        """(1, u) ↦ (1, x)."""
        E = np.zeros((len(self.centre), len(self.free) + 1))
        E[:, 0], E[self.free, np.arange(len(self.free)) + 1] = self.centre, self.widths
        return E

    def local(self, ends: Array) -> Array:
        return np.asarray((ends[:, self.free] - self.centre[self.free]) / self.widths)

    def point(self, u: Array) -> Array:
        x = self.centre.copy()
        x[self.free] += self.widths * u[: len(self.free)]
        return x


class Convexified(NamedTuple):
    """A lemma, where the solution is expected, and the terms to keep in any lemma below it."""

    minorant: tuple[list[list[int]], dict[int, int], dict[tuple[int, int], int], int, int]
    scale: fmpq
    near: Array
    terms: Identity = Identity()

    @staticmethod
    def of(found: Minorant, scale: fmpq, near: Array, terms: Identity) -> "Convexified":
        rows = (
            [list(map(int, row)) for row in found.convex.tolist()]
            if found.convex is not None
            else []
        )
        return Convexified((rows, *found[1:]), scale, near, terms)


class ConvexQP(Linearised):
    """Solved in a frame around the expected solution. A leaf is the lemma's tangent there."""

    def __init__(self, problem: Problem, region: Region, given: Convexified) -> None:
        super().__init__(problem, region)
        self.arguments, self.given = (problem, region, given), given
        rows, linear, curved, denominator, _ = given.minorant
        self.lemma = Minorant(fmpz_mat(rows), *given.minorant[1:]), given.scale
        unit, size = given.scale * problem.floats.unit, len(problem.f)
        top, bottom = int(unit.q), int(unit.p) * denominator
        self.A = np.array([[t * top / bottom for t in row] for row in rows])
        self.c = np.array([0, *[linear[i] * top / bottom for i in range(1, size)]])
        self.c[0] = float(
            (fmpq(linear[0], denominator) / given.scale - problem.f[0][0]) / problem.floats.unit
        )
        self.d = np.array([curved.get((i, i), 0) * top / bottom for i in range(size)])
        self.G, self.unit = self.forms.dense, unit
        self.sizes = np.abs(self.A), np.abs(self.c), np.abs(self.G)
        low, high = region.ends
        # A concave or two-valued square has a secant, and a narrow integer's has chords.
        self.secant = np.where((self.d < 0) | (problem.is_integer & (high - low == 1)), self.d, 0)
        convex = np.where(high > low, self.d - self.secant, 0)
        is_stepped = (convex > 0) & problem.is_integer
        is_stepped[region.free] &= Frame.around(problem, region, given.near).widths <= CHORDS
        self.region, self.stepped, self.convex = (
            region,
            np.flatnonzero(is_stepped),
            convex * ~is_stepped,
        )
        self._centre_on(given.near)

    def _centre_on(self, x: Array) -> None:
        """Each stepped square gets a variable, above its chords, for (x − centre)²."""
        frame = self.frame = Frame.around(self.problem, self.region, x)
        convex, ends = self.convex, self.region.ends
        E, count, stepped = frame.embedding, len(frame.free), self.stepped
        order, place = count + len(stepped), np.searchsorted(frame.free, stepped)
        C = E.T @ (self.A + np.diag(convex)) @ E
        slopes = self.c + 2 * self.d * frame.centre * np.isin(np.arange(len(self.d)), stepped)
        self.costs = np.append(2 * C[0, 1:] + slopes @ E[:, 1:], self.d[stepped])
        self.size = max(
            np.abs(C[1:, 1:]).max(), np.abs(self.secant[frame.free] * frame.widths**2).max()
        )
        self.size = (
            max(self.size, np.abs(self.costs).max() / 1e3, self.d[stepped].max(initial=0)) or 1.0
        )
        H = np.zeros((order, order))
        H[:count, :count] = 2 * C[1:, 1:] / self.size
        chords = []
        for k, i in enumerate(stepped.tolist()):
            low, high = np.clip(
                ends[:, i] - frame.centre[i], -(2**CHORDS) * CHORDS, 2**CHORDS * CHORDS
            )
            far = 2 ** np.arange(1, CHORDS + 1) * CHORDS
            for j in np.unique(
                np.clip([*range(-CHORDS, CHORDS), *far, *-far], low, high - 1)
            ).tolist():
                chords.append(row := np.zeros(order + 1))
                row[[0, 1 + place[k], 1 + count + k]] = (
                    j * (j + 1),
                    -(2 * j + 1) * frame.widths[place[k]],
                    1,
                )
        G = np.vstack([np.pad(self.G @ E, ((0, 0), (0, len(stepped)))), *chords])
        self.program = Program(H, G, np.pad(self.forms.is_equation, (0, len(chords))))
        self.box = np.outer([-np.inf, np.inf], np.ones(order))
        self.is_flat = ~(self.A.any(axis=0) | (self.d > 0))[frame.free]

    def solve(
        self, ends: Array, level: float, budget: Budget, moves: int = _MOVES
    ) -> Relaxed | None:
        frame, secant, count = self.frame, self.secant, len(self.frame.free)
        (low, high), costs = np.where(secant, ends, 0), self.costs.copy()
        self.box[:, :count] = box = frame.local(ends)
        costs[:count] += (secant * (low + high))[frame.free] * frame.widths
        costs /= self.size
        if np.isinf(box).any():
            costs[:count] += _NUDGE * self.is_flat * (1.0 * np.isinf(box[0]) - np.isinf(box[1]))
        found = self.program.solve(costs, self.box)
        budget.spend(_SOLVE + self.program.taken())
        if found is None:
            return None
        x = np.minimum(np.maximum(frame.point(found[0]), ends[0]), ends[1])
        if moves and np.abs(x - frame.centre)[self.stepped].max(initial=0) > CHORDS + 1e-3:
            budget.spend(_MOVE * len(x))
            self._centre_on(x)
            return self.solve(ends, level, budget, moves - 1)
        errors, part = -secant * (x - low) * (high - x), x[self.stepped] % 1
        value = (
            x @ (self.A @ x + self.d * x + self.c)
            - errors.sum()
            + self.d[self.stepped] @ (part * (1 - part))
        )
        return Relaxed(
            float(value), x, np.maximum(errors, 0), found[1][: len(self.G)] * self.size, found[1]
        )

    def dual(self, region: Region, found: Relaxed, room: float) -> Dual:
        (A, c, G), x = self.sizes, found.x
        reach = np.minimum(region.ends[1] - region.ends[0], 1 + np.abs(x))
        # Errors of many signs mostly cancel, so they count by the root of their number.
        fine, finer = (
            bits_for(float(reach @ A.max(axis=1)), room),
            bits_for(float((G @ reach)[found.rows != 0].sum()), room),
        )
        t, y = np.rint(np.ldexp(x, fine)) * A.any(axis=0), np.rint(np.ldexp(found.rows, finer))
        y = np.where(self.forms.is_equation, y, np.maximum(y, 0))
        used = {k: int(m) for k, m in zip(self.forms.numbers, y.tolist()) if m}
        terms = row_terms(used, len(x), TWO**finer / self.unit) if used else Identity()
        node = Ranges(terms, (2**fine, *map(int, t[1:].tolist())))
        t, y = np.ldexp(t, -fine), np.ldexp(y, -finer)
        image, size = self.A @ t, A @ np.abs(t)
        error = NOISE * (c + 2 * size + np.abs(y) @ G)
        constant = -float(t @ image + NOISE * (size @ np.abs(t)))
        return Dual(node, constant, self.d, self.c + 2 * image - y @ self.G, error)

    def refutation(self, region: Region, budget: Budget) -> tuple[Node, ...]:
        y = self.program.refutation(self.box)
        budget.spend(4 * _DUAL + self.program.taken())
        steps, rest = (
            from_floats(self.problem, region, self.forms.numbers, y[: len(self.G)])
            if y is not None
            else ((), region)
        )
        return steps if rest is None else ()

    def touching(self, node: Ranges, z: Vector) -> Ranges:
        return node._replace(tangent=as_tangent(z))
