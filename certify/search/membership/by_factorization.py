"""Membership above dimension 3, where the relaxation no longer decides it."""

from collections.abc import Callable
from contextlib import suppress
from itertools import product

import numpy as np
from flint import fmpq, fmpq_mat

from certify.checker.evidence import farthest
from certify.model.domains import Polytope
from certify.model.hull import dual_basis
from certify.model.linalg import (
    apply,
    congruence,
    diagonal,
    echelon,
    kernel,
    rows_of,
    scaled,
    spread,
    stack,
    unit,
)
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Evidence
from certify.model.quadratic import inner, parts, shifted
from certify.model.questions import Window
from certify.search.budget import Budget, GaveUp
from certify.search.exact.peel import Term
from certify.search.exact.simplex_method import nonnegative_combination
from certify.search.exact.weights import upper
from certify.search.geometry.from_domain import Geometry
from certify.search.geometry.shape import Shape, maximal
from certify.search.membership.atom_fitting import atoms_or_cut
from certify.search.membership.block_decision import outcomes
from certify.search.membership.block_model import Model
from certify.search.membership.completely_positive import factorization_or_separator
from certify.search.membership.factor_problem import Cone
from certify.search.membership.minimal_face import Slacks
from certify.search.membership.separation import integer_cuts
from certify.search.membership.small_cliques import small_cliques
from certify.search.numeric.floats import Array, floats, magnitude, one_thread
from certify.search.optimum.relaxations.shapes import minimise

_VERTEX_SHARE, _VERTEX_SECONDS = 0.5, 10
_MOST_BITS = 600


def _cut(geometry: Geometry, q: Matrix, window: Window, budget: Budget) -> Evidence | Vector | None:
    """A rounding of q as a proved cut, or else a point of the domain where q is too low."""
    point = None
    for guess in integer_cuts(q):
        # The largest whole constant that still separates leaves the most room for a proof.
        cut = shifted(guess, fmpq((-inner(guess, farthest(guess, *window))).ceil() - 1))
        try:
            best = minimise(geometry, cut, budget.share(0.4), target=ZERO)
        except GaveUp:
            budget.check()
            continue
        if best.value >= ZERO:
            return Evidence(cut=cut, nonnegative=best.trees)
        point = best.point
    return point


def _generators(
    geometry: Geometry,
) -> tuple[fmpq_mat, Matrix, list[list[int]], Callable[[Vector], Vector]]:
    """Nonnegative coordinates on the domain: the map to points, equations, groups, the inverse."""
    hull = geometry.hull
    if len(geometry.pieces) == 1:
        forms = stack(
            [
                scaled(hull.inequalities[i], 1 / magnitude(g))
                for i, g in zip(hull.facets, rows_of(hull.slacks))
            ]
        )
        local = rows_of((forms * hull.frame).transpose())
        to_point = hull.frame * stack(dual_basis(local))
        return (
            to_point,
            tuple(kernel(local, forms.nrows())),
            [list(range(forms.nrows()))],
            lambda z: apply(forms, z),
        )
    vertices, groups = list[Vector](), []
    for piece in geometry.pieces:
        groups.append(list(range(len(vertices), len(vertices) + len(piece.corners))))
        vertices += [v for v, _ in piece.corners]

    def coordinates(z: Vector) -> Vector:
        group = next(g for g, piece in zip(groups, geometry.pieces) if piece.contains(z))
        weights = nonnegative_combination([vertices[i] for i in group], z).weights or {}
        return spread(weights.values(), [group[k] for k in weights], len(vertices))

    return stack(vertices).transpose(), (), groups, coordinates


def _seeds(geometry: Geometry, coordinates: Callable[[Vector], Vector]) -> Array | None:
    """A small cube's vertices. Mixtures of them are common, and too degenerate for a cold start."""
    hull = geometry.hull
    if not hull.is_cube or hull.dimension > 13:
        return None
    origin = stack([coordinates(hull.axes[0])])
    steps = floats(stack([coordinates(axis) for axis in hull.axes[1:]]))
    corners = np.array(list(product((0, 1), repeat=hull.dimension)))
    result: Array = np.maximum(floats(origin) + corners @ steps, 0).T
    return result


def decide_window(geometry: Geometry, window: Window, budget: Budget) -> list[Term] | Evidence:
    """Atoms whose moments lie in the window, or a cut that separates all of it."""
    to_point, equations, groups, coordinates = _generators(geometry)
    view = diagonal([1 / magnitude(row) for row in rows_of(to_point)])
    if window[0] == window[1]:
        view = geometry.hull.coframe
    low, high = (rows_of(congruence(stack(side), view.transpose())) for side in window)
    no_clashes = np.zeros((to_point.ncols(),) * 2, bool)
    cone = Cone(view * to_point, equations, (low, high), groups, no_clashes)

    def separate(R: Matrix) -> Evidence | Vector | None:
        found = _cut(geometry, rows_of(congruence(stack(R), view)), window, budget)
        return coordinates(found) if isinstance(found, tuple) else found

    with one_thread():
        answer = atoms_or_cut(cone, separate, budget, _seeds(geometry, coordinates))
    return answer if isinstance(answer, Evidence) else geometry.hull.atoms(answer, to_point)


def _on_small_faces(hull: Shape, Y: Matrix, clashes: Array, budget: Budget) -> list[Term] | None:
    """If no five vertices can share an atom, the block model is exact on those that can."""
    usable = np.flatnonzero(~clashes.diagonal())
    if not (cliques := small_cliques((~clashes[np.ix_(usable, usable)]).tolist())) or not len(
        usable
    ):
        return None
    points = rows_of(stack([hull.corners[i].vector for i in usable]) * hull.coframe.transpose())
    widest = (cliques[k] for k in maximal([sum(1 << i for i in own) for own in cliques]))
    b = upper(rows_of(congruence(stack(Y), hull.coframe.transpose())))
    model = Model([tuple(points[i] for i in own) for own in widest], [], len(b))
    found = next(outcomes(model, b, budget, _MOST_BITS), None)
    return [(w, apply(hull.frame, v)) for w, v in found] if isinstance(found, list) else None


def _in_vertex_weights(hull: Shape, Y: Matrix, A: Matrix, budget: Budget) -> list[Term] | None:
    """Atoms as weights on the vertices, which are better coordinates than many facets' slacks.

    Two vertices share no atom if they are off two facets whose product is zero at Y.
    """
    V = stack([v for v, _ in hull.corners]).transpose()
    off = np.array([[bool(t) for t in row] for row in rows_of(hull.facet_forms * V)], np.int64)
    clashes = off.T @ np.array([[not t for t in row] for row in A]) @ off > 0
    local = Slacks(rows_of(congruence(stack(Y), hull.coframe.transpose())))
    to_local = local.shrink * hull.coframe * V
    equations = rows_of(stack(local.cone.K, to_local.nrows()) * to_local)
    group = np.flatnonzero(~clashes.diagonal()).tolist()
    equations += tuple(unit(V.ncols(), i) for i in range(V.ncols()) if i not in group)
    cone = Cone(
        local.cone.T * to_local,
        echelon(stack(equations, V.ncols()))[0],
        local.cone.window,
        [group],
        clashes,
    )
    with suppress(GaveUp), one_thread():
        if atoms := _on_small_faces(hull, Y, clashes, budget.share(0.5)):
            return atoms
    with suppress(GaveUp), one_thread():
        answer = atoms_or_cut(cone, lambda _: None, budget) if group else None
        return hull.atoms(answer, V) if isinstance(answer, list) else None
    return None


def decide(geometry: Geometry, Y: Matrix, budget: Budget) -> list[Term] | Evidence:
    """Y is in C exactly when its matrix of facet products is completely positive."""
    hull = geometry.hull
    if len(geometry.pieces) > 1:
        return decide_window(geometry, (Y, Y), budget)
    A = rows_of(congruence(stack(Y), hull.facet_forms.transpose()))
    if hull.is_simplex:
        found = factorization_or_separator(A, budget)
        if found.atoms is not None:
            return hull.atoms([(a.weight, a.point) for a in found.atoms], hull.from_slacks)
        Q = stack(parts(found.cut or ())[0])
        cut = rows_of(congruence(Q, hull.facet_forms))
        return Evidence(cut=cut, nonnegative=minimise(geometry, cut, budget, ZERO).trees)
    if isinstance(geometry.domain, Polytope) and 0 < len(geometry.domain.vertices) < len(A):
        share = budget.share(_VERTEX_SHARE, _VERTEX_SECONDS)
        if atoms := _in_vertex_weights(hull, Y, A, share):
            return atoms
    slacks = Slacks(A)
    singular = stack(Y).rank() < len(hull.axes)

    def coordinates(z: Vector) -> Vector:
        return slacks.scaled(apply(hull.facet_forms, z))

    def separate(R: Matrix) -> Evidence | Vector | None:
        Q = (
            stack(slacks.form(R))
            if singular
            else congruence(stack(R), slacks.cone.T * slacks.shrink)
        )
        found = _cut(geometry, rows_of(congruence(Q, hull.facet_forms)), (Y, Y), budget)
        return coordinates(found) if isinstance(found, tuple) else found

    with one_thread():
        answer = atoms_or_cut(slacks.cone, separate, budget, _seeds(geometry, coordinates))
    if isinstance(answer, Evidence):
        return answer
    return hull.atoms(slacks.terms(answer), hull.from_slacks)
