"""What a node's constraints say: ranges, variables fixed or merged, and the rows that remain."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from certify.model.linalg import nonzeros, scaled, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector, sparse
from certify.model.proofs import Node, Tight
from certify.search.exact.kkt import Rows
from certify.search.numeric.floats import Array, unit_floats
from certify.search.numeric.quadratic_program import row_factors, sparse_floats
from certify.search.optimum.sides import sides_of


class Case(NamedTuple):
    """The constraints that the nodes above have added."""

    inequalities: Matrix = ()
    equations: Matrix = ()
    warm: Any = None

    def where(self, inequalities: Matrix = (), equations: Matrix = ()) -> "Case":
        return Case(self.inequalities + inequalities, self.equations + equations, self.warm)


class Problem:
    """Variables are numbered from 1, as in (1, x)."""

    def __init__(self, f: Matrix, rows: Rows, integer: frozenset[int]) -> None:
        self.f, self.rows, self.integer, self.size = f, rows, integer, len(f)
        self.offset, matrix = f[0][0], stack(f)
        matrix[0, 0] = 0
        self.F, self.unit = unit_floats(matrix)
        self.is_integer = np.array([i in integer for i in range(len(f))])
        self.is_pure = len(integer) == len(f) - 1


def float_rows(forms: Matrix, size: int) -> tuple[Array, list[fmpq]]:
    factors = row_factors(forms)
    return sparse_floats(forms, factors, size).toarray(), factors


class Region:
    def __init__(self, problem: Problem, case: Case) -> None:
        self.problem, self.case, size = problem, case, problem.size
        G, H = problem.rows
        self.rows = Rows(G + case.inequalities, H + case.equations)
        self.sides, self.long_inequalities = sides_of(self.rows.inequalities)
        self.long_equations = list[int]()
        # Variable i is shift[i] + sign[i]·(variable leader[i]); the leader of a fixed one is 0.
        self.leader, self.sign, self.shift = list(range(size)), [1] * size, [ZERO] * size
        for k, h in enumerate(self.rows.equations):
            if not self._substitute(h, k >= len(H)):
                self.long_equations.append(k)
        self.free = [i for i in range(1, size) if self.leader[i] == i]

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
            and all(self.is_binary(i) for i, _ in entries)
        ):
            (new, other), (gone, rate) = entries
            sign = -1 if other == rate else 1
        else:
            return False
        for i in [i for i, leader in enumerate(self.leader) if leader == gone]:
            self.shift[i] -= self.sign[i] * h[0] / rate
            self.leader[i], self.sign[i] = new, self.sign[i] * sign
        return True

    def is_binary(self, i: int) -> bool:
        """As the checker sees it: by the domain's own bounds."""
        low, high = (side.get(i) for side in self.sides)
        own = len(self.problem.rows.inequalities)
        if i not in self.problem.integer or low is None or high is None:
            return False
        return low[::2] == (ZERO, ONE) and high[::2] == (ONE, ONE) and max(low.row, high.row) < own

    def pinned(self) -> tuple[tuple[Node, ...], Case]:
        """The steps that turn each pair of equal bounds into equations, and the case after them."""
        steps, case, G = list[Node](), self.case, self.rows.inequalities
        for i in self.free:
            low, high = (side.get(i) for side in self.sides)
            if low and high and low.value == high.value:
                weights = sorted((side.row, 1 / side.rate) for side in (low, high))
                steps.append(Tight(sparse(weights, len(G))))
                case = case.where(equations=tuple(G[row] for row, _ in weights))
        return tuple(steps), case

    @property
    def has_rows(self) -> bool:
        return bool(self.long_inequalities or self.long_equations)

    @cached_property
    def ranges(self) -> Array:
        """The two ends for each variable, with ±∞ for none."""
        ends = np.outer([-np.inf, np.inf], np.ones(self.problem.size))
        for end, sides in zip(ends, self.sides):
            end[list(sides)] = [float(side.value) for side in sides.values()]
        return ends

    @cached_property
    def embedding(self) -> Array:
        """(1, z) ↦ (1, x), where z is in [−1, 1] for each free variable."""
        size, (low, high) = self.problem.size, self.ranges[:, self.free]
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


def halves(case: Case, g: Vector) -> tuple[Case, Case]:
    """The cases of a gap: g ≤ 0, and g ≥ 1."""
    entries = [(0, g[0] - 1), *[(i, t) for i, t in nonzeros(g) if i]]
    return case.where((scaled(g, -1),)), case.where((sparse(entries, len(g)),))
