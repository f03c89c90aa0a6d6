"""A box problem and the regions that branching makes of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq

from certify.model.linalg import apply, at_point, dot, rows_of, stack, unit
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.quadratic import evaluate, shifted
from certify.search.exact.diophantine import dyadic
from certify.search.geometry.shape import Shape
from certify.search.numeric.floats import Array, Units, unit_floats

STATIONARY = 2  # a branch fixes a coordinate at 0 or at 1, or sets its derivative to zero

Path = tuple[tuple[int, int], ...]  # (coordinate, case), from the root down


class Problem(Units):
    """Coordinates are numbered from 1, as in (1, t)."""

    def __init__(self, cube: Shape, f: Matrix) -> None:
        self.cube, self.f = cube, f
        self.is_unit = all(axis == unit(len(f), i) for i, axis in enumerate(cube.axes))
        self.is_unit &= len(cube.axes) == len(f)
        local = stack(f) if self.is_unit else cube.local(f)
        self.F, self.offset = rows_of(local), local[0, 0]
        local[0, 0] = 0
        F, factor = unit_floats(local)
        change = np.eye(len(F)) / 2
        change[:, 0], change[0, 0] = 0.5, 1
        C = change.T @ F @ change
        # The splitting method's constants assume entries of root mean square 1.
        size = float(np.float32(np.linalg.norm(C.ravel()[1:]) / len(C))) or 1.0
        self.C, self.unit = C / size, factor * dyadic(size)
        self.convex = [self.F[i][i] > ZERO for i in range(len(F))]

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.cube, self.f)  # flint's matrices cannot be pickled

    def value(self, t: Vector) -> fmpq:
        return evaluate(self.F, t)

    def local(self, z: Vector) -> Vector:
        return z if self.is_unit else apply(self.cube.coframe, z)

    def point(self, t: Vector) -> Vector:
        return t if self.is_unit else apply(self.cube.frame, t)

    def excess(self, level: fmpq) -> Matrix:
        return shifted(self.f, -level)

    def cases(self, i: int) -> range:
        return range(3 if self.convex[i] else 2)

    def direction(self, i: int) -> Vector:
        return self.cube.axes[i][1:]


@dataclass(frozen=True)
class Region:
    """A face of the cube, on which some coordinates may also be stationary."""

    problem: Problem
    path: Path

    @cached_property
    def fixed(self) -> dict[int, int]:
        return {i: case for i, case in self.path if case != STATIONARY}

    @cached_property
    def stationary(self) -> list[int]:
        return [i for i, case in self.path if case == STATIONARY]

    @cached_property
    def free(self) -> list[int]:
        """The coordinates that are not fixed and that the objective still depends on."""
        F = self.problem.F
        loose = [i for i in range(1, len(F)) if i not in self.fixed]
        ones = [0, *[i for i, case in self.fixed.items() if case]]
        return [
            i for i in loose if any(F[i][j] for j in loose) or sum([F[i][j] for j in ones], ZERO)
        ]

    @cached_property
    def C(self) -> Array:
        """The objective in (1, z[free])."""
        embed = np.zeros((len(self.problem.C), len(self.free) + 1))
        embed[[0, *self.free], range(len(self.free) + 1)] = 1
        for i, case in self.fixed.items():
            embed[i, 0] = 2 * case - 1
        result: Array = embed.T @ self.problem.C @ embed
        return result

    @cached_property
    def float_equations(self) -> Array:
        return self.C[[self.free.index(i) + 1 for i in self.stationary]]

    @cached_property
    def local_equations(self) -> Matrix:
        """What the branches have assumed, as forms in (1, t)."""
        F = self.problem.F
        return tuple(
            F[i] if case == STATIONARY else (fmpq(-case), *unit(len(F) - 1, i - 1))
            for i, case in self.path
        )

    @cached_property
    def equations(self) -> Matrix:
        """The same, exactly as the checker derives them."""
        cube, f = self.problem.cube, self.problem.f
        return tuple(
            tuple(at_point(cube.axes[i], row) for row in f)
            if case == STATIONARY
            else cube.inequalities[cube.facets[2 * i - 2 + case]]
            for i, case in self.path
        )

    def face(self) -> Shape:
        """A region without stationary cases, as a cube in its free coordinates."""
        cube = self.problem.cube
        facets = tuple(cube.facets[2 * i - side] for i in self.free for side in (2, 1))
        axes = (apply(cube.frame, self.embedded([])), *[cube.axes[i] for i in self.free])
        return replace(cube, equations=cube.equations + self.equations, facets=facets, axes=axes)

    def contains(self, t: Vector) -> bool:
        return not any(dot(h, t) for h in self.local_equations)

    def embedded(self, values: list[fmpq]) -> list[fmpq]:
        """The whole (1, t) with these values on the free coordinates."""
        t = [fmpq(self.fixed.get(i, int(i == 0))) for i in range(len(self.problem.F))]
        for i, value in zip(self.free, values):
            t[i] = value
        return t
