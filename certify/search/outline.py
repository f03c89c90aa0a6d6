"""What a picture needs to know of a domain of dimension 2 or 3, exactly."""

from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement

from certify.model.domains import Domain
from certify.model.linalg import dot
from certify.model.numbers import Matrix, Vector
from certify.search.budget import Budget
from certify.search.geometry.face_enumeration import minimum
from certify.search.geometry.from_domain import exact_geometry


class Outline:
    def __init__(self, domain: Domain) -> None:
        self.geometry = exact_geometry(domain, Budget())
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
