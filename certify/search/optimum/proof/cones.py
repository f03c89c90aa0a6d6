"""Quadratic constraints whose points are convex: concave ones, and halves of second-order cones.

If zᵀMz ≥ 0 is a cone and a lies inside it, then aᵀMz ≥ 0 on a's half. The rows choose the half.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.constraints import Constraint
from certify.model.linalg import at_point, nonzeros, stack
from certify.model.numbers import ONE, ZERO, Vector, scalar, sparse
from certify.model.proofs import Empty, Identity, Node, Product, Split, Square, Squares
from certify.search.completion import squares_of
from certify.search.exact.diophantine import dyadic, log2, to_bits
from certify.search.exact.sparse_solve import solve_forms
from certify.search.numeric.cholesky import precise_squares
from certify.search.numeric.floats import Array
from certify.search.numeric.least_squares import nonnegative_solution
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import in_floats

_FLAT = 1e-12  # of the largest eigenvalue
_SPARE_BITS = 36  # of a tangent's squares, beyond its depth in the cone
_RIDGE = 1e-3  # it makes the choice among dependent sides unique
_OFF = 1e-8  # of a form's length, by which it may leave a range or a cone


class Spectrum(NamedTuple):
    """A matrix is Σ ±form², with the positive ones first."""

    forms: Array
    positives: int

    @staticmethod
    def of(M: Array) -> "Spectrum":
        scales = np.sqrt(np.where(M.diagonal(), np.abs(M.diagonal()), np.abs(M).max(axis=0)))
        scales[scales == 0] = 1
        values, vectors = np.linalg.eigh(-M / np.outer(scales, scales))
        kept = np.abs(values) > _FLAT * np.abs(values).max(initial=0)
        forms = (vectors * np.sqrt(np.abs(values))).T[kept] * scales
        return Spectrum(forms, int((values[kept] < 0).sum()))


class Convex(NamedTuple):
    """A quadratic ≥ 0, in the variables of its support. That starts with 0, for the constant."""

    support: list[int]
    exact: list[list[fmpq]]
    M: Array
    forms: Array  # the first is at least the norm of the others
    is_definite: bool  # any small slope in its curved variables is that of a tangent
    # For a cone: a form h inside it, as a sum of inequalities and of 1, which is at None.
    axis: dict[int | None, fmpq]
    h: Vector = ()
    apex: Vector = ()  # a cone's point (1, x) at which M vanishes, if it has just one

    def spread(self, own: Array, size: int) -> Array:
        whole = np.zeros((*own.shape[:-1], size))
        whole[..., self.support] = own
        return whole


def _sides(problem: Problem, support: list[int]) -> list[tuple[dict[int | None, fmpq], Vector]]:
    """Forms that the rows show to be nonnegative: each row, and a variable beyond a bound."""
    found: list[tuple[dict[int | None, fmpq], Vector]] = []
    for k, g in enumerate(problem.rows.inequalities):
        if nonzeros(g) and {i for i, _ in nonzeros(g)} <= {*support}:
            own, unit = tuple(g[i] for i in support), max(abs(t) for _, t in nonzeros(g))
            found.append(({k: 1 / unit}, tuple(t / unit for t in own)))
            if g[0] < 0 and is_bound(g):
                rate = abs(nonzeros(g)[-1][1])
                found.append(
                    ({k: 1 / rate, None: -g[0] / rate}, (ZERO, *[t / rate for t in own[1:]]))
                )
    return found


def _half(problem: Problem, cone: Convex) -> Convex | None:
    """Return the cone with an axis, and with its first form's sign to match.

    The axis is the sum of sides that comes nearest to the middle of the cone, in either half.
    """
    inverse = np.linalg.pinv(cone.forms)
    sides = [(*side, in_floats(side[1])) for side in _sides(problem, cone.support)]
    sides = [
        side for side in sides if np.abs(side[2] @ inverse @ cone.forms - side[2]).max() <= _OFF
    ]
    if not sides:
        return None
    U = np.array([own @ inverse for _, _, own in sides])
    norms = np.linalg.norm(U, axis=1)
    A = np.vstack([(U / norms[:, None]).T, _RIDGE * np.eye(len(U))])
    for sign in (1, -1):
        shares = nonnegative_solution(A, sign * np.eye(1, len(A))[0])
        weights = [to_bits(t, 8) for t in shares * (shares > _RIDGE * shares.max()) / norms]
        total = in_floats(weights) @ U
        if sign * total[0] > (1 + 1e4 * _OFF) * np.linalg.norm(total[1:]):
            axis, h = defaultdict[int | None, fmpq](fmpq), [ZERO] * len(cone.support)
            for weight, (terms, g, _) in zip(weights, sides):
                for k, t in terms.items() if weight else ():
                    axis[k] += weight * t
                h = [a + weight * b for a, b in zip(h, g)]
            forms = cone.forms * np.append(sign, np.ones(len(total) - 1))[:, None]
            return cone._replace(forms=forms, axis=dict(axis), h=tuple(h))
    return None


def as_convex(problem: Problem, c: Constraint) -> Convex | None:
    support = sorted({0, *[v for i, j, _ in c.terms for v in (i, j)]})
    place = {v: k for k, v in enumerate(support)}
    exact = [[ZERO] * len(support) for _ in support]
    for i, j, t in c.terms:
        exact[place[i]][place[j]] = exact[place[j]][place[i]] = t if i == j else t / 2
    M = np.array([in_floats(row) for row in exact])
    hessian = Spectrum.of(M[1:, 1:]) if len(M) > 1 else Spectrum(np.zeros((0, 0)), 0)
    if c.is_equation or hessian.positives > 1:
        return None
    if hessian.positives:
        whole = Spectrum.of(M)
        is_definite = len(hessian.forms) == len(M) - 1 or len(whole.forms) == len(M)
        cone = Convex(support, exact, M, whole.forms, is_definite, {})
        if whole.positives == 1 and is_definite and len(whole.forms) < len(M):
            apex = solve_forms(map(tuple, exact), [ONE] * len(M))
            cone = cone._replace(apex=tuple(apex or ()))
        return _half(problem, cone) if whole.positives == 1 else None
    # ℓ ≥ ‖G‖² is a cone too: ℓ/4s + s is at least the norm of G and ℓ/4s − s.
    linear, one = np.append(M[0, 0], 2 * M[0, 1:]), np.eye(1, len(M))[0]
    s, G = np.sqrt(np.abs(linear).max() or 1) / 2, np.pad(hessian.forms, ((0, 0), (1, 0)))
    forms = np.vstack([linear / (4 * s) + s * one, linear / (4 * s) - s * one, G])
    return Convex(support, exact, M, forms, len(G) == M[1:, 1:].any(axis=0).sum(), {})


def convex_model(problem: Problem) -> list[Convex]:
    """The objective's negative and then each constraint; nothing unless all are convex."""
    if convex_model not in problem.reductions:
        found = list[Convex]()
        for c in (problem.objective.negated(), *problem.quadratics):
            if (one := as_convex(problem, c)) is None or (one.axis and not found):
                found = []
                break
            found.append(one)
        problem.reductions[convex_model] = found
    model: list[Convex] = problem.reductions[convex_model]
    return model


def _spread(squares: Squares, support: list[int], size: int) -> Squares:
    def over_x(values: Vector, default: fmpq) -> Vector:
        given = dict(zip(support[1:], values))
        return tuple(given.get(i, default) for i in range(1, size)) if values else ()

    terms = tuple(Square(w, sparse(zip(support, g), size, 0)) for w, g in squares.terms)
    return Squares(terms, over_x(squares.centre, ZERO), over_x(squares.widths, ONE))


def tangent_steps(
    cone: Convex, number: int, a: Vector, g: Vector, room: fmpq, size: int, row: int
) -> tuple[tuple[Node, ...], Vector] | None:
    """Steps that add g + room as inequality `row`, and that form. g is Ma, or very nearly.

    With g′ = 2h − κg inside the cone too, g·g′ exceeds a multiple of the constraint by squares.
    But it is negative wherever s = −g − room is not, so that side of a split is empty.
    """
    h, along = cone.h, at_point(cone.h, a)
    g = (g[0] - at_point(g, cone.apex), *g[1:]) if cone.apex else g
    u = in_floats(h) @ np.linalg.pinv(cone.forms)
    kappa = to_bits((u[0] ** 2 - u[1:] @ u[1:]) / float(2 * along), 4)
    if kappa <= 0 or (multiple := along - kappa * at_point(g, a) / 2) <= 0:
        return None
    product = stack([g]).transpose() * stack([[2 * s - kappa * t for s, t in zip(h, g)]])
    rest = (product + product.transpose()) / 2 - stack(cone.exact) * multiple
    depth = log2(along**2 / (abs(at_point(g, a)) or ONE) / dyadic(u[0] ** 2))
    bits, centre = _SPARE_BITS + max(depth, 0), cone.apex[1:]
    squares = precise_squares(rest, centre, bits) if cone.is_definite else None
    if (squares := squares or squares_of(rest, centre)) is None:
        return None
    products = [Product(kappa, (row, row)), Product(2 * kappa * room, (row,))]
    for k, t in cone.axis.items():
        own = () if k is None else (k,)
        products += [Product(scalar(2 * t), (*own, row)), Product(2 * t * room, own)]
    terms = Identity(tuple(products), constraints=((multiple, number),), scale=kappa * room**2)
    entries = list(zip(cone.support, (g[0] + room, *g[1:])))
    beyond = Split(sparse([(i, -t) for i, t in entries], size))
    empty = Empty(terms._replace(squares=_spread(squares, cone.support, size)))
    return (beyond, empty), sparse(entries, size)
