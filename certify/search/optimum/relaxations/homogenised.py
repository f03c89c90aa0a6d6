"""A nonconvex quadratic on an unbounded polyhedron.

It is at least v there exactly when f − v, homogenised, is nonnegative on the region's cone. Past
its lines, that cone has a polytope for a base, where a counterexample is a better point or a ray.
"""

from dataclasses import replace

from flint import fmpq

from certify.checker.trees import Region, pointed
from certify.model.linalg import at_point, kernel, nonzeros, primitive, scaled
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Tree
from certify.model.quadratic import evaluate, shifted
from certify.search.answers import Best, without_a_bound
from certify.search.budget import Budget, GaveUp
from certify.search.convex.minimum import Farkas
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.kkt import Ray, Rows, descend
from certify.search.geometry.shape import Shape, normalised
from certify.search.optimum.presolve.affine_hull import affine_hull, polytope
from certify.search.optimum.relaxations.shapes import minimise_on_shape
from certify.search.optimum.tree.method import Incumbent


def _lines(shape: Shape, f: Matrix, budget: Budget) -> tuple[Matrix, Rows] | Ray:
    """The directions for the tree's `lines`, and the rows once each has its equation."""
    rows, lines = Rows(shape.inequalities, shape.equations), list[Vector]()
    while free := kernel([g[1:] for g in (*rows[0], *rows[1])], len(f) - 1):
        d = (ZERO, *primitive(free[0]))
        slope = tuple(at_point(row, d) for row in f)
        if at_point(slope, d) <= ZERO:
            # Unless f is constant along d, it is not so through some point near the origin.
            hull = affine_hull(rows, len(f), budget)
            origin, *axes = () if isinstance(hull, Farkas) else hull.axes
            for axis in [scaled(origin, 0), *axes]:
                rates = [(at_point(g, origin), at_point(g, axis)) for g in rows.inequalities]
                step = min([ONE, *[-slack / rate for slack, rate in rates if rate < ZERO]])
                z = tuple(a + step * b for a, b in zip(origin, axis))
                if at_point(slope, d) or at_point(slope, z):
                    return Ray(z, scaled(d, -1 if at_point(slope, z) > ZERO else 1))
        lines.append(d[1:])
        rows = Rows(rows[0], (*rows[1], slope if at_point(slope, d) else d))
    return tuple(lines), rows


def _weight(g: Vector, z: Vector) -> fmpq:
    """So that each row counts about as much as the constant does, near the point z."""
    reach: fmpq = max(map(abs, z))
    largest = max([abs(g[0]), *[abs(t) * reach for j, t in nonzeros(g) if j]])
    return fmpq(TWO ** -log2(largest or ONE))


def minimise_unbounded(shape: Shape, f: Matrix, budget: Budget, target: fmpq | None) -> Best | Ray:
    """A ray if one is found; else the minimum, proved on a base of the cone."""
    found = _lines(shape, f, budget)
    if isinstance(found, Ray):
        return found
    whole = Rows(shape.inequalities, shape.equations)
    z = budget.start if budget.start and budget.start_is_feasible else shape.axes[0]
    incumbent = Incumbent(z, evaluate(f, z), budget.gap, target)
    try:
        while True:
            local = descend(f, whole, z, budget)
            if isinstance(local, Ray):
                return local
            incumbent = incumbent.offered(local.point, evaluate(f, local.point))
            if incumbent.refuted:
                return Best(incumbent.point, incumbent.value, incumbent.value)
            weights = tuple(_weight(g, incumbent.point) for g in whole.inequalities)
            header = shape.header._replace(lines=found[0], cone=weights, bounded=(*weights, ONE))
            q, cone = pointed(
                shifted(f, -incumbent.cutoff), header, Region(list(whole[0]), list(whole[1]))
            )
            base = affine_hull(Rows(tuple(cone[0]), tuple(cone[1])), len(q), budget)
            if isinstance(base, Farkas) or base.header.tight:
                raise GaveUp("the cone has no interior")
            best = minimise_on_shape(
                polytope(base), q, replace(budget, keep=None, start=(), resumed=None), ZERO
            )
            if best.value >= ZERO <= best.bound:
                tree: Tree = header._replace(nodes=best.trees[0].nodes)
                return Best(incumbent.point, incumbent.value, incumbent.cutoff, (tree,))
            if best.value >= ZERO:
                budget.check()
                raise GaveUp("the bounds did not close")
            if not best.point[1]:
                return Ray(incumbent.point, best.point[1:])
            z = normalised(best.point[1:])
    except GaveUp as error:
        raise without_a_bound(error, incumbent.point, incumbent.value) from None
