"""Which of a polyhedron's constraints are about one variable alone."""

from typing import NamedTuple

from flint import fmpq

from certify.model.linalg import nonzeros
from certify.search.exact.kkt import Rows


class Side(NamedTuple):
    """The constraint rate·(x − level)."""

    number: int
    rate: fmpq
    level: fmpq


class Bounds:
    """For each variable its tightest bounds, and an equation that fixes it."""

    def __init__(self, rows: Rows) -> None:
        self.lower: dict[int, Side] = {}
        self.upper: dict[int, Side] = {}
        self.fixed: dict[int, Side] = {}
        self.single: tuple[set[int], set[int]] = set(), set()  # all such inequalities and equations
        for is_equation, forms in enumerate(rows):
            for k, g in enumerate(forms):
                entries = nonzeros(g)
                if not entries or len(entries) != 1 + (not entries[0][0]):
                    continue
                (j, rate), constant = entries[-1], g[0]
                own = self.fixed if is_equation else self.lower if rate > 0 else self.upper
                side = Side(k, rate, -constant / rate)
                if j not in own or (side.level - own[j].level) * rate > 0:
                    own[j] = side
                self.single[is_equation].add(k)
