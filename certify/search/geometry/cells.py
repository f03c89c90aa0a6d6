"""Cutting polytopes into simplices."""

from collections.abc import Iterator, Sequence

from certify.model.cones import Ray, cut, describe
from certify.model.linalg import dot, primitive, rank
from certify.model.numbers import Matrix, Vector
from certify.search.geometry.shape import (
    Shape,
    bits_of,
    facet_corners,
    free_of_charge,
    mask_of,
    maximal,
    normalised,
)

Cell = Matrix  # the vertices of a simplex


def _facets_of(face: int, facets: Sequence[int]) -> list[int]:
    """The positions of the polytope's facets that meet a face in a facet of that face."""
    proper = [k for k, mask in enumerate(facets) if 0 != mask & face != face]
    return [proper[k] for k in maximal([facets[k] & face for k in proper])]


def _pull(face: int, facets: Sequence[int]) -> Iterator[int]:
    """The pulling triangulation: cone the first vertex over the facets that miss it."""
    apex = face & -face
    if apex == face:
        yield face
        return
    sides = [facets[k] & face for k in _facets_of(face, facets)]
    for side in sides:
        if not side & apex:
            yield from (apex | cell for cell in _pull(side, sides))


def triangulate(corners: Sequence[Ray]) -> Iterator[Cell]:
    count = max(tight for _, tight in corners).bit_length()
    for cell in _pull((1 << len(corners)) - 1, facet_corners(corners, count)):
        yield tuple(corners[v].vector for v in bits_of(cell))


def section(cell: Cell, forms: Sequence[Vector]) -> list[Cell]:
    """Simplices that make up the part of a cell where all the forms vanish."""
    everything = (1 << len(cell)) - 1
    rays = [Ray(v, everything ^ 1 << i) for i, v in enumerate(cell)]
    for k, form in enumerate(forms):
        index = len(cell) + k
        rays = [ray for ray in cut(rays, form, index, 0, free_of_charge) if ray.tight >> index & 1]
    points = [normalised(v) for v, _ in rays]
    if len(points) == rank(points):
        return [tuple(points)] if points else []
    facets, _ = describe(points, free_of_charge)
    masks = [mask_of(not dot(g, v) for g in facets) for v in points]
    return list(triangulate(list(map(Ray, points, masks))))


def distinct(cells: Sequence[Cell]) -> list[Cell]:
    """The cells that are not a face of another."""
    number: dict[Vector, int] = {}
    masks = [sum(1 << number.setdefault(v, len(number)) for v in cell) for cell in cells]
    return [cells[k] for k in maximal(masks)]


def splitting_form(shape: Shape) -> Vector:
    """A hyperplane that brings a shape closer to being a union of simplices.

    It passes through a vertex and through the meeting of two facets that miss the vertex, so each
    side has one such facet less. Once only one is left, the shape is a pyramid, and its base is
    split in the same way.
    """
    facets = facet_corners(shape.corners, len(shape.facets))
    face = (1 << len(shape.corners)) - 1
    while True:
        # The least vertex stays the least in both halves, so every split makes progress.
        apex = min(bits_of(face), key=lambda v: shape.corners[v].vector)
        far = [k for k in _facets_of(face, facets) if not facets[k] >> apex & 1]
        if len(far) > 1:
            break
        face &= facets[far[0]]
    first = far.pop(len(far) // 2)
    second = max(far, key=lambda k: (facets[k] & facets[first] & face).bit_count())
    f, g = (shape.inequalities[shape.facets[k]] for k in (first, second))
    at_f, at_g = (dot(form, shape.corners[apex].vector) for form in (f, g))
    return primitive([a / at_f - b / at_g for a, b in zip(f, g)])
