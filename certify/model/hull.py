"""The facets of a domain that is given by generators."""

from certify.model.cones import Spend, describe
from certify.model.domains import Domain, Parallelepiped, generators
from certify.model.linalg import echelon, kernel, primitive, rank, rows_of, spread, stack, unit
from certify.model.numbers import Matrix, Vector


def dual_basis(basis: Matrix) -> list[Vector]:
    """Forms that give the coordinates of a vector in the span of an independent basis."""
    _, pivots = echelon(stack(basis))
    inverse = stack([[b[j] for b in basis] for j in pivots]).inv()
    return [spread(row, pivots, len(basis[0])) for row in rows_of(inverse)]


def corners(parallelepiped: Matrix, spend: Spend) -> list[Vector]:
    origin, *edges = parallelepiped
    points = [origin]
    for edge in filter(any, edges):
        spend(40 * len(points) * len(edge))
        points += [tuple(a + b for a, b in zip(point, edge)) for point in points]
    return points


def hull_facets(domain: Domain, spend: Spend) -> tuple[list[Vector], list[Vector]]:
    """Facets and equations of the convex hull. A true parallelepiped has t1, 1 − t1, t2, …"""
    pieces = generators(domain)
    if not isinstance(domain, Parallelepiped):
        return describe([vertex for piece in pieces for vertex in piece], spend)
    basis = pieces[0]
    if rank(basis) < len(basis):
        return describe(corners(basis, spend), spend)
    one = unit(domain.n + 1, 0)
    facets = []
    for t in dual_basis(basis)[1:]:
        facets += [t, tuple(a - b for a, b in zip(one, t))]
    return facets, [primitive(h) for h in kernel(basis, domain.n + 1)]
