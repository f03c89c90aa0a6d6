"""Nonnegativity up to dimension 3, where every true claim gets a proof. Simplest proofs first."""

from certify.model.linalg import scaled
from certify.model.numbers import ZERO, Matrix, scalar
from certify.model.proofs import Identity, Node, Product, Split, Tree
from certify.model.quadratic import shifted
from certify.search.budget import Budget
from certify.search.completion import complete
from certify.search.geometry.cells import splitting_form, triangulate
from certify.search.geometry.face_enumeration import minimum
from certify.search.geometry.from_domain import LOW
from certify.search.geometry.shape import Shape
from certify.search.optimum.proof.covers import by_cover, by_elimination

_TRIANGLES = ((1, 3, 5), (1, 3, 6), (1, 4, 5), (1, 4, 6))
_MOST_FACETS = 40  # beyond this, splitting first is cheaper than one program with all products


def one_identity(shape: Shape, q: Matrix, budget: Budget) -> Identity | None:
    """For all of the shape, if PSD + RLT with triangle inequalities has one."""
    leaf = complete(shape, q, Identity())
    if leaf is None and shape.is_simplex:
        leaf = by_elimination(shape, q)
    if leaf or len(shape.facets) > _MOST_FACETS:
        return leaf
    from certify.search.optimum.proof.gapless_identity import identity

    least, zeros = minimum(triangulate(shape.corners), q)
    if least < ZERO:
        return None
    for triangles in ((), _TRIANGLES) if shape.is_cube and shape.dimension == 3 else ((),):
        if least and (leaf := identity(shape, q, [], budget, triangles)):
            return leaf
        # A margin too thin for floats is no margin: prove q − least, which has zeros to hold on to.
        if leaf := identity(shape, shifted(q, -least), zeros, budget, triangles):
            constant = (Product(scalar(least), ()),) if least else ()
            return leaf._replace(products=(*leaf.products, *constant))
    return None


def _tree(shape: Shape, q: Matrix, budget: Budget) -> Tree:
    nodes: list[Node] = []
    pending = [shape]
    while pending:
        budget.check()
        region = pending.pop()
        if leaf := one_identity(region, q, budget):
            nodes.append(leaf)
        elif region.is_simplex:
            nodes.append(by_cover(region, q, budget))
        else:
            form = splitting_form(region)
            nodes.append(Split(form))
            pending += [region.half(scaled(form, -1)), region.half(form)]
    return shape.tree(nodes)


def nonnegative(
    hull: Shape, pieces: tuple[Shape, ...], q: Matrix, budget: Budget
) -> tuple[Tree, ...]:
    """Trees for a q that is nonnegative on the domain."""
    is_union = len(pieces) > 1 and hull.dimension <= LOW
    if is_union and (leaf := one_identity(hull, q, budget)):
        return (hull.tree([leaf]),)
    return tuple(_tree(piece, q, budget) for piece in pieces)
