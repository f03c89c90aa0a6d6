"""A region as the SDP sees it: variables fixed or merged, and the rows that remain."""

from functools import cached_property

import numpy as np
from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.numeric.floats import Array
from certify.search.numeric.quadratic_program import row_factors, sparse_floats
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import Region


def float_rows(forms: Matrix, size: int) -> tuple[Array, list[fmpq]]:
    factors = row_factors(forms)
    return sparse_floats(forms, factors, size).toarray(), factors


class Merged:
    """The region's fixed variables must have equations, and the others both their bounds."""

    def __init__(self, problem: Problem, region: Region) -> None:
        self.problem, self.region, self.size = problem, region, len(problem.f)
        self.rows, self.ranges = region.rows(problem), region.ends
        self.sides = [{i: side for i, side in enumerate(sides) if side} for sides in region.sides]
        self.long_inequalities = [
            k for k, g in enumerate(self.rows.inequalities) if not is_bound(g)
        ]
        self.long_equations = list[int]()
        # Variable i is shift[i] + sign[i]·(variable leader[i]); the leader of a fixed one is 0.
        self.leader, self.sign, self.shift = (
            list(range(self.size)),
            [1] * self.size,
            [ZERO] * self.size,
        )
        for k, h in enumerate(self.rows.equations):
            if not self._substitute(h, k >= len(problem.rows.equations)):
                self.long_equations.append(k)
        self.free = [i for i in range(1, self.size) if self.leader[i] == i]

    def _substitute(self, h: Vector, added: bool) -> bool:
        entries = [(i, t) for i, t in nonzeros(h) if i]
        if any(self.leader[i] != i for i, _ in entries):
            return (
                len(entries) == 1
                and not self.sign[entries[0][0]]
                and not h[0] + entries[0][1] * self.shift[entries[0][0]]
            )
        if len(entries) == 1:
            (gone, rate), new, sign = entries[0], 0, 0
        elif (
            len(entries) == 2
            and added
            and abs(entries[0][1]) == abs(entries[1][1])
            and all(i in self.problem.binary for i, _ in entries)
        ):
            (new, other), (gone, rate) = entries
            sign = -1 if other == rate else 1
        else:
            return False
        for i in [i for i, leader in enumerate(self.leader) if leader == gone]:
            self.shift[i] -= self.sign[i] * h[0] / rate
            self.leader[i], self.sign[i] = new, self.sign[i] * sign
        return True

    def rate(self, i: int, upper: int) -> fmpq:
        return abs(self.rows.inequalities[self.sides[upper][i].row][i])

    @property
    def has_rows(self) -> bool:
        return bool(self.long_inequalities or self.long_equations)

    @cached_property
    def embedding(self) -> Array:
        """(1, z) ↦ (1, x), where z is in [−1, 1] for each free variable."""
        size, (low, high) = self.size, self.ranges[:, self.free]
        leaders = np.zeros((size, len(self.free) + 1))
        leaders[self.free, 0] = (low + high) / 2
        leaders[self.free, range(1, len(self.free) + 1)] = (high - low) / 2
        E: Array = leaders[self.leader] * np.array(self.sign)[:, None]
        E[:, 0] += list(map(float, self.shift))
        E[0, 0] = 1
        return E

    def point(self, values: list[fmpq]) -> Vector:
        """The (1, x) with these values on the free variables."""
        given = dict(zip(self.free, values))
        rest = zip(self.leader[1:], self.sign[1:], self.shift[1:])
        return (ONE, *[shift + sign * given.get(leader, ZERO) for leader, sign, shift in rest])
