"""A node in floats, in coordinates in which its Dikin ellipsoid is the unit ball."""

from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, at_point, rows_of, scaled, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.exact.kkt import Rows, stationary_near
from certify.search.geometry.shape import Shape
from certify.search.numeric.active_set import descend, draws_near
from certify.search.numeric.analytic_centre import analytic_centre
from certify.search.numeric.floats import Array, Units, floats, unit_floats
from certify.search.optimum.relaxations.rlt import tuning

_ACTIVE = 1e-9


def _normalised(local: Matrix, size: int) -> tuple[Array, list[int]]:
    """Rows of about unit size, and the powers of two that they were multiplied by."""
    powers = [-log2(max(map(abs, g))) for g in local]
    return floats(stack([scaled(g, TWO**k) for g, k in zip(local, powers)], size)), powers


class Frame(Units):
    """A shape's own coordinates, which all the nodes below it share."""

    def __init__(self, shape: Shape, f: Matrix) -> None:
        self.shape, self.f, self.rows = shape, f, Rows(shape.inequalities, shape.equations)
        local = shape.local(f)
        self.offset, local[0, 0] = local[0, 0], 0
        self.C, self.unit = unit_floats(local)
        self.G, self.powers = _normalised(rows_of(shape.slacks), len(self.C))

    def __reduce__(self) -> tuple[Any, ...]:
        return Frame, (self.shape, self.f)

    @cached_property
    def whole(self) -> "Whitened":
        return Whitened(self, (), np.zeros(len(self.C) - 1))

    def local(self, forms: Matrix) -> tuple[Array, list[int]]:
        size = len(self.f)
        return _normalised(rows_of(stack(forms, size) * self.shape.frame), len(self.C))

    def point(self, t: Array, bits: int = 60) -> Vector:
        return apply(self.shape.frame, (ONE, *[on_grid(dyadic(s), bits) for s in t]))

    def coordinates(self, z: Vector) -> Array:
        return np.array(list(map(float, apply(self.shape.coframe, z))))

    def polished(self, t: Array) -> Vector:
        """An exact point of the shape: the stationary point of t's face, where that is in it."""
        whole = self.whole
        slacks = (self.G[:, 0] + self.G[:, 1:] @ t) / whole.slacks
        tight = [self.shape.facets[k] for k in np.flatnonzero(slacks < _ACTIVE)]
        if found := stationary_near(self.f, self.rows, self.point(t, 24), tight):
            return found
        z, inside = self.point(t, 44), self.shape.axes[0]
        pairs = [(at_point(g, inside), at_point(g, z)) for g in self.rows.inequalities]
        share = min([ONE, *[a / (a - b) for a, b in pairs if b < ZERO]])
        return tuple(a + share * (b - a) for a, b in zip(inside, z))


class Whitened(Units):
    """The frame's shape, where the splits are nonnegative too. `inside` is strictly in it."""

    def __init__(self, frame: Frame, splits: Matrix, inside: Array) -> None:
        self.frame, shape = frame, frame.shape
        self.rows = Rows(shape.inequalities + splits, shape.equations)
        count, (more, powers) = len(shape.inequalities), frame.local(splits)
        self.numbers = [*shape.facets, *range(count, count + len(splits))]
        G, self.powers = np.vstack([frame.G, more]), frame.powers + powers
        moved = np.column_stack([G[:, 0] + G[:, 1:] @ inside, G[:, 1:]])
        centre = inside + analytic_centre(moved)[0]
        self.slacks = G[:, 0] + G[:, 1:] @ centre
        _, singular, right = np.linalg.svd(G[:, 1:] / self.slacks[:, None], full_matrices=False)
        self.width = 1 / singular[0]
        self.T = np.eye(len(frame.C))  # (1, u) ↦ (1, t)
        self.T[1:, 0], self.T[1:, 1:] = centre, right.T / singular
        self.G = np.vstack([self.T[0], G @ self.T / self.slacks[:, None]])
        C = self.T.T @ frame.C @ self.T
        self.offset, C[0, 0] = frame.to_exact(C[0, 0]), 0
        size = 2.0 ** np.ceil(np.log2(np.linalg.norm(C, 2) or 1))
        self.C, self.unit = C / size, frame.unit * dyadic(size)
        self.is_large = len(C) > tuning.INTERIOR_POINT_ORDER

    def coordinates(self, z: Vector) -> Array:
        return np.linalg.solve(self.T, self.frame.coordinates(z))

    def local_minima(
        self, Y: Array, count: int, random: np.random.Generator
    ) -> list[tuple[fmpq, Array]]:
        """Estimated values and frame coordinates, best first, perhaps outside the splits."""
        whole = self.frame.whole
        change = np.linalg.solve(whole.T, self.T)
        draws, G = draws_near(change @ Y @ change.T, count, 1, random), whole.G[1:]
        reach = np.maximum(-(draws - draws[0]) @ G[:, 1:].T, 0) / np.maximum(
            G[:, 0] + G[:, 1:] @ draws[0], 1e-300
        )
        draws = draws[0] + (draws - draws[0]) / np.maximum(1, reach.max(axis=1, keepdims=True))
        draws /= np.maximum(1, (-draws @ G[:, 1:].T).max(axis=1, keepdims=True))
        points = [np.append(1, descend(whole.C, G, u)) for u in draws]
        found = [(whole.to_exact(u @ whole.C @ u), (whole.T @ u)[1:]) for u in points]
        return sorted(found, key=lambda pair: pair[0])
