"""From the multipliers of Shor's relaxation to an exact leaf, or to a box around a minimiser."""

from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from certify.checker.identities import less_terms
from certify.model.constraints import constraint_of, terms_of
from certify.model.errors import NoBound
from certify.model.linalg import rows_of
from certify.model.numbers import ONE
from certify.model.proofs import Empty, Identity, Implied
from certify.search.answers import EMPTY
from certify.search.completion import eliminate, squares_of
from certify.search.exact.diophantine import TWO, dyadic, log2, to_bits
from certify.search.numeric.floats import Array
from certify.search.optimum.presolve.ellipsoids import bounded_by
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.constrained.shor import Shor, Solution
from certify.search.optimum.tree.method import Leaf

_MARGINS = np.append(0, 8.0 ** np.arange(-14, 3))  # of the diagonal, to make the rest definite
_DEFINITE = 1e-10
_LEAF, _ENTRY, _TANGENT = 1500, 22, 25  # work


class Rounded(NamedTuple):
    """Multipliers, the bound that they give in the frame's units, and where it is attained."""

    y: Array
    bound: float
    point: Array


def _least(S: Array) -> tuple[float, Array]:
    values, vectors = np.linalg.eigh(S[1:, 1:])
    if len(values) and values[0] <= _DEFINITE * np.abs(values).max():
        return -np.inf, np.eye(1, len(S))[0]
    w = np.append(1, -vectors @ (vectors.T @ S[0, 1:] / values))
    return float(S[0] @ w) - 1e-14 * float(np.abs(w) @ np.abs(S) @ np.abs(w)), w


def rounded(relaxation: Shor, found: Solution, room: float, is_about_q: bool = True) -> Rounded:
    """They lose about `room`, which also buys a margin on the diagonal."""
    step = np.exp2(np.floor(np.log2(room / (8 * relaxation.order * len(found.y)))))
    y, count = np.rint(found.y / step) * step, len(relaxation.quadratics)
    diagonal = slice(count, count + len(relaxation.diagonal))
    S = relaxation.C * is_about_q - found.combined(y)
    ones = np.zeros(len(y))
    ones[diagonal] = 1
    D, least = found.combined(ones), np.ceil(room / (4 * relaxation.order) / step) * step
    best = Rounded(y, -np.inf, found.Y[0])
    for margin in np.unique(np.maximum(np.ceil(_MARGINS / step) * step, least)):
        relaxation.budget.spend(60 + relaxation.order**2 / 4)
        bound, w = _least(S - margin * D)
        if bound < best.bound:
            break
        best = Rounded(y.copy(), bound, w)
        best.y[diagonal] += margin
    return best


def thinned(relaxation: Shor, found: Solution, share: float) -> Solution:
    """Without the cuts whose multipliers are small, as each tangent needs a proof of its own."""
    is_cut = np.arange(len(found.y)) >= len(relaxation.quadratics) + len(relaxation.diagonal)
    is_small = found.y < share * found.y[is_cut].max(initial=0)
    return found._replace(y=np.where(is_cut & is_small, 0, found.y))


def _rest(
    relaxation: Shor, found: Solution, y: Array, is_about_q: bool
) -> tuple[list[Implied], Region, Identity, fmpq_mat]:
    """The tangents, the region with them, the terms, and what those leave of f or of zero."""
    problem, size = relaxation.problem, len(relaxation.problem.f)
    unit = dyadic(relaxation.unit) * problem.floats.unit if is_about_q else ONE
    nodes, terms = relaxation.terms(found, y, unit)
    relaxation.budget.spend(_LEAF + size * (_ENTRY * size + _TANGENT * size * len(nodes) / 4))
    region = relaxation.region.within([node.factors[0] for node in nodes])
    case = region.as_checked(problem)[0]
    S = less_terms(problem.target, terms, *case).matrix()
    if not is_about_q:
        S -= less_terms(problem.target, Identity(), *case).matrix()
    if case.equations:
        S, multiples = eliminate(S, tuple(case.equations), range(size - 1, -1, -1))
        terms = terms._replace(multiples=multiples)
    return nodes, region, terms, S


def _centre(relaxation: Shor, dual: Rounded) -> tuple[fmpq, ...]:
    return tuple(to_bits(t, 44) for t in (relaxation.T @ dual.point)[1:].tolist())


def leaf(relaxation: Shor, found: Solution, dual: Rounded, level: fmpq) -> Leaf | None:
    """The level must be below the dual's bound."""
    nodes, _, terms, S = _rest(relaxation, found, dual.y, True)
    S[0, 0] -= level
    squares = squares_of(S, _centre(relaxation, dual))
    return None if squares is None else Leaf(level, (*nodes, terms._replace(squares=squares)))


def leaf_below(relaxation: Shor, found: Solution, room: float) -> Leaf:
    """At a level a little below the relaxation's value."""
    dual, floats = rounded(relaxation, found, room), relaxation.problem.floats
    for loss in (room, 1000 * room) if dual.bound > -np.inf else ():
        level = floats.to_exact(relaxation.offset + relaxation.unit * (dual.bound - loss))
        if made := leaf(relaxation, found, dual, level):
            return made
    raise NoBound()


def refutation(relaxation: Shor, found: Solution) -> Leaf | None:
    """If the multipliers show that the region is empty."""
    found = found._replace(y=found.y / np.abs(found.y).max())
    for room in (1e-3, 1e-9):
        if (dual := rounded(relaxation, found, room, False)).bound > 0:
            nodes, _, terms, S = _rest(relaxation, found, dual.y, False)
            S[0, 0] -= (scale := TWO ** (log2(dyadic(dual.bound)) - 2))
            if (squares := squares_of(S, _centre(relaxation, dual))) is not None:
                return Leaf(EMPTY, (*nodes, Empty(terms._replace(squares=squares, scale=scale))))
    return None


def below_level(relaxation: Shor, found: Solution, dual: Rounded, level: fmpq) -> Steps:
    """What is left is convex, so the points below the level lie in an ellipsoid."""
    nodes, region, terms, S = _rest(relaxation, found, dual.y, True)
    rest = constraint_of([((), level), *terms_of(rows_of(-S))])
    steps, shrunk = bounded_by(relaxation.problem, region, rest, terms, relaxation.budget)
    return ((*nodes, *steps), shrunk) if steps else ((), relaxation.region)
