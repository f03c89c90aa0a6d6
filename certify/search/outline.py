"""What a picture needs to know of a domain of dimension 2 or 3, exactly."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, combinations_with_replacement

from flint import fmpq

from certify.model.domains import Domain, Polytope
from certify.model.linalg import dot, scaled
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Bound
from certify.model.quadratic import constant_form
from certify.search.budget import Budget
from certify.search.geometry.face_enumeration import minimum
from certify.search.geometry.from_domain import exact_geometry


def _around(domain: Domain, near: Vector) -> Polytope:
    """Its rows, within the ranges of its variables. An end that is missing is put near a point."""
    from certify.search.answers import Infeasible
    from certify.search.optimum import strategy
    from certify.search.optimum.problem import problem_on
    from certify.search.optimum.region import Region

    problem = problem_on(domain, constant_form(ZERO, domain.n))
    reduced = strategy.presolved(replace(problem, integer=frozenset()), Budget(), effort=2)
    (G, H), size = problem.rows, domain.n + 1
    reach = 2 * max([ONE, *map(abs, near)])
    region = Region.of(problem) if isinstance(reduced, Infeasible) else reduced.region
    for i in range(1, size):
        low, high = (fmpq(s.value) if (s := side[i]) else None for side in region.sides)
        low = min(ZERO, high or ZERO) - reach if low is None else low
        high = max(ZERO, low) + reach if high is None else high
        G += (Bound(i, 1, low).form(size), Bound(i, -1, high).form(size))
    return Polytope(
        A=[scaled(g[1:], -1) for g in G],
        b=[g[0] for g in G],
        Aeq=[h[1:] for h in H] or None,
        beq=[-h[0] for h in H] or None,
    )


class Outline:
    """With `constraints`, it is that of a polytope around the domain, or around its part `near`."""

    def __init__(self, domain: Domain, near: Vector = ()) -> None:
        self.geometry = exact_geometry(
            _around(domain, near) if domain.constraints else domain, Budget()
        )
        self.axes = self.geometry.hull.axes

    def vertices(self) -> list[Vector]:
        return [v for v, _ in self.geometry.hull.corners]

    def edges(self) -> Iterator[list[Vector]]:
        for piece in self.geometry.pieces:
            for a, b in combinations(piece.corners, 2):
                if sum(not ~c.tight & a.tight & b.tight for c in piece.corners) == 2:
                    yield [a.vector, b.vector]

    def zeros(self, q: Matrix) -> Iterator[list[Vector]]:
        """Segments and points on which a nonnegative q vanishes."""
        for cell in self.geometry.cells:
            least, zeros = minimum([cell], q)
            for a, b in combinations_with_replacement(zeros if not least else (), 2):
                if not dot(a, [dot(row, b) for row in q]):
                    yield [a, b]
