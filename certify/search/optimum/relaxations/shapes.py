"""The minimum on a shape by PSD + RLT: exactly in low dimensions, else by the shape's kernel."""

from flint import fmpq

from certify.model.numbers import Matrix
from certify.model.quadratic import shifted
from certify.search.answers import Best
from certify.search.budget import Budget, GaveUp
from certify.search.geometry.cells import triangulate
from certify.search.geometry.face_enumeration import minimum
from certify.search.geometry.from_domain import LOW, Geometry
from certify.search.geometry.shape import Shape
from certify.search.optimum.proof.dimension_three import nonnegative
from certify.search.optimum.tree.method import Method


def minimise(geometry: Geometry, f: Matrix, budget: Budget, target: fmpq | None = None) -> Best:
    """With a target, stops as soon as the value is below it or the bound reaches it."""
    if geometry.is_low:
        return _minimise_low(geometry.hull, geometry.pieces, f, budget, target)
    found = []
    for k, piece in enumerate(geometry.pieces):
        share = budget.share(1 / (len(geometry.pieces) - k))
        if len(geometry.pieces) > 1:
            share.keep = share.resumed = None  # one piece's bound is no bound
        found.append(minimise_on_shape(piece, f, share, target))
        if target is not None and found[-1].value < target:
            return found[-1]
    bound = min(best.bound for best in found)
    if target is not None and bound < target:
        budget.check()
        raise GaveUp("no counterexample was found, and the bounds did not close")
    trees = tuple(tree for best in found for tree in best.trees)
    return min(found, key=lambda best: best.value)._replace(bound=bound, trees=trees)


def _minimise_low(
    hull: Shape, pieces: tuple[Shape, ...], f: Matrix, budget: Budget, target: fmpq | None
) -> Best:
    value, points = minimum((cell for piece in pieces for cell in triangulate(piece.corners)), f)
    point = min(points, key=lambda z: sum(t.height_bits() for t in z))
    if target is not None and value < target:
        return Best(point, value, value)
    bound = value if target is None else target
    return Best(point, value, bound, nonnegative(hull, pieces, shifted(f, -bound), budget))


def method_for(shape: Shape, f: Matrix) -> Method:
    """The kernel for a cube, a simplex or any other polytope."""
    if shape.is_cube:
        from certify.search.optimum.relaxations.box.node import BoxMethod

        return BoxMethod(shape, f)
    from certify.search.optimum.relaxations.rlt.node import PolytopeMethod
    from certify.search.optimum.relaxations.simplex import SimplexMethod

    return (SimplexMethod if shape.is_simplex else PolytopeMethod)(shape, f)


def minimise_on_shape(shape: Shape, f: Matrix, budget: Budget, target: fmpq | None) -> Best:
    """Return the minimum by that kernel alone, without the scheduler's other approaches."""
    if shape.dimension <= LOW:
        return _minimise_low(shape, (shape,), f, budget, target)
    from certify.search.optimum.tree.scheduler import branch_and_bound

    return branch_and_bound(method_for(shape, f), budget, target)
