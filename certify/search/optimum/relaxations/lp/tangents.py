"""Tangents below squares: of one variable, and of a direction in which a quadratic is convex."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.constraints import Constraint
from certify.model.numbers import sparse
from certify.model.proofs import Identity, Square, Squares
from certify.search.numeric.blocks import blocks
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Columns, Monomial, Row, Stack
from certify.search.optimum.problem import Problem
from certify.search.optimum.settings import SETTINGS

_BITS = 25  # Of a direction's entries, so that floats multiply two of them without error.
_FLAT = 1e-9  # An eigenvalue below this, with a diagonal of about 1, counts as zero.
OBJECTIVE = -1


class Direction(NamedTuple):
    """A constraint, or the objective, has `curvature` times the square of this form in it."""

    variables: Array
    form: Array
    owner: int
    curvature: float

    def monomials(self) -> Iterator[Monomial]:
        own = self.variables.tolist()
        return ((i, j) for i in own for j in own if i <= j)


def convex_directions(problem: Problem) -> list[Direction]:
    """Return the eigenvectors of positive curvature, in each block that has all its squares."""
    given: list[tuple[int, int, Constraint]] = [(OBJECTIVE, 1, problem.objective)]
    for k, constraint in enumerate(problem.quadratics):
        given += [(k, sign, constraint) for sign in ((-1, 1) if constraint.is_equation else (-1,))]
    found, room = [], SETTINGS.most_direction_entries
    for owner, sign, constraint in given:
        largest = float(max((abs(t) for i, _, t in constraint.terms if i), default=1))
        for variables, H in blocks(constraint, SETTINGS.most_direction_entries ** (1 / 3)):
            if not H.diagonal().all() or (room := room - len(H) ** 3 // 2) < 0:
                continue
            scales = np.exp2(np.rint(np.log2(np.abs(H.diagonal())) / 2))
            values, vectors = np.linalg.eigh(sign * H / np.outer(scales, scales))
            for value, v in zip(values, vectors.T * scales):
                top = v[np.abs(v).argmax()]
                form = np.ldexp(np.rint(np.ldexp(v / top, _BITS)), -_BITS)
                if value > _FLAT and np.count_nonzero(form) > 1:
                    own = variables[form != 0], form[form != 0]
                    found.append(Direction(*own, owner, value * top**2 / largest))
    return found


def square_tangent(columns: Columns, square: int, at: float) -> Row:
    """Return the best line below a variable's square: for an integer variable, a chord."""
    i = columns.squared[square]
    if columns.is_integer[i]:
        data = [np.floor(at) * (np.floor(at) + 1), -2 * np.floor(at) - 1, 1]
    else:
        data = [at * at, -2 * at, 1]
    return Row(np.array([0, i, columns.size + square]), np.array(data, float), None)


class Directions:
    """Each direction's form and its square, as rows."""

    def __init__(self, columns: Columns, directions: list[Direction]) -> None:
        self.size, self.directions = columns.size, directions
        self.owners = np.array([d.owner for d in directions], np.intp)
        self.curvatures = np.array([d.curvature for d in directions])
        forms, squares = [], []
        for variables, form, _, _ in directions:
            forms.append(Row(variables, form, None))
            a, b = np.triu_indices(len(form))
            places = list(map(columns.place, variables[a].tolist(), variables[b].tolist()))
            squares.append(Row(np.array(places), form[a] * form[b] * (1 + (a != b)), None))
        self.forms, self.squares = Stack(forms), Stack(squares)

    def tangent(self, k: int, at: float) -> Row:
        """Return the row that the square of direction k, less its value there, is nonnegative."""
        form, square = self.forms.rows[k], self.squares.rows[k]
        power = max(np.frexp(at)[1], 0) - _BITS
        at = float(np.ldexp(np.rint(np.ldexp(at, -power)), power))
        places = np.concatenate([[0], form.columns, square.columns])
        data = np.concatenate([[at * at], -2 * at * form.data, square.data])
        used, place = np.unique(places, return_inverse=True)
        entries = zip([0, *form.columns.tolist()], np.ldexp([-at, *form.data], _BITS).tolist())
        whole = sparse([(i, int(t)) for i, t in entries], self.size, 0)
        terms = Identity(squares=Squares((Square(fmpq(1, 4**_BITS), whole),)))
        return Row(used, np.bincount(place, data), terms)
