"""Convex constraints, and their tangents with proofs."""

from typing import NamedTuple

from certify.model.linalg import at_point, scaled
from certify.model.numbers import Matrix, Vector
from certify.model.proofs import Identity, Implied, Squares
from certify.model.quadratic import times
from certify.search.convex.hessian import hessian_squares
from certify.search.optimum.presolve.quadratic_bounds import sides_of
from certify.search.optimum.problem import Problem


class Convex(NamedTuple):
    """A side of a constraint whose points are a convex set; with squares that show it."""

    sign: int
    number: int
    exact: Matrix
    squares: Squares


def convex_sides(problem: Problem) -> list[Convex]:
    """Made once for a problem."""
    if convex_sides not in problem.reductions:
        found = []
        for sign, k in sides_of(problem):
            if all(sign * t < 0 for i, j, t in problem.quadratics[k].terms if i == j > 0):
                M = times(problem.quadratics[k].matrix(len(problem.f)), sign)
                if (squares := hessian_squares(times(M, -1))) is not None:
                    found.append(Convex(sign, k, M, squares))
        problem.reductions[convex_sides] = found
    sides: list[Convex] = problem.reductions[convex_sides]
    return sides


def proved_tangent(side: Convex, z: Vector) -> Implied:
    """It exceeds the constraint by the squares about the point z."""
    image = tuple(at_point(row, z) for row in side.exact)
    form = (2 * image[0] - at_point(image, z), *scaled(image[1:], 2))
    squares = side.squares._replace(centre=z[1:])
    return Implied(Identity(squares=squares, constraints=((side.sign, side.number),)), (form,))
