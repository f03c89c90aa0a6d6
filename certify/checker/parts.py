"""Parts: a quadratic's terms in some of the variables, and the constraints that have no others."""

from collections.abc import Sequence

from flint import fmpq

from certify.checker.arithmetic import Forms, require, scanned, total
from certify.model.meter import spend
from certify.model.numbers import Matrix, Vector, sparse


class Partition:
    """Each group of variables is numbered from 1, in its own order."""

    def __init__(self, groups: Sequence[Sequence[int]], size: int) -> None:
        self.groups = groups
        self.places = {i: (k, j) for k, group in enumerate(groups) for j, i in enumerate(group, 1)}
        require(len(self.places) == sum(map(len, groups)), "parts have a variable twice")
        require(all(groups), "a part has no variable")
        require(all(0 < i < size for i in self.places), "a part has an unknown variable")

    def _entries(self, g: Vector, k: int) -> list[tuple[int, fmpq]]:
        """Those of the constant and of group k, in that group's numbers."""
        places = ((self.places.get(i, (-1, 0)) if i else (k, 0), t) for i, t in scanned(g))
        return sorted((j, t) for (group, j), t in places if group == k)

    def constraints(self, forms: Forms) -> list[list[Vector]]:
        """For each group, those that have some of its variables and no other."""
        found: list[list[Vector]] = [[] for _ in self.groups]
        for g in forms:
            owners = {self.places.get(i, (-1, 0))[0] for i, _ in scanned(g) if i}
            spend(0, 0, 40)
            if len(owners) == 1 and (k := owners.pop()) >= 0:
                found[k].append(sparse(self._entries(g, k), len(self.groups[k]) + 1))
        return found

    def quadratic(self, q: Matrix, k: int, constant: fmpq) -> Matrix:
        """The terms in group k alone."""
        rows = [self._entries(q[i], k) for i in self.groups[k]]
        spend(0, 0, 200 + 20 * len(rows) + 4 * sum(map(len, rows)))
        first = [(0, constant), *[(j, q[i][0]) for j, i in enumerate(self.groups[k], 1)]]
        return tuple(sparse(row, len(first)) for row in (first, *rows))

    def rest(self, q: Matrix, constants: Sequence[fmpq]) -> Matrix:
        """q less each group's quadratic."""
        owner = [self.places.get(i, (-1, 0))[0] for i in range(len(q))]
        rows = [
            [(j, t) for j, t in scanned(g) if max(k, owner[j]) < 0 or (i and j and k != owner[j])]
            for i, (k, g) in enumerate(zip(owner, q))
        ]
        rows[0] = [(0, q[0][0] - total(constants)), *[(j, t) for j, t in rows[0] if j]]
        return tuple(sparse(row, len(q)) for row in rows)
