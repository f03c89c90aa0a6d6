"""Atoms with algebraic coordinates: few atoms are fitted in floats, and then solved for exactly."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from flint import fmpq_mpoly
from scipy.optimize import least_squares

from certify.model.algebraic import Algebraic, Weighted
from certify.model.domains import constraints, quadratics
from certify.model.linalg import kernel, stack, unit
from certify.model.numbers import Matrix, Vector
from certify.model.proofs import Found
from certify.model.quadratic import inner
from certify.model.questions import CompletelyPositive, Membership
from certify.search.algebraic.field import as_number
from certify.search.algebraic.newton import solutions
from certify.search.budget import Budget
from certify.search.numeric.floats import Array, floats
from certify.search.polynomial.facts import ring

MOST_ORDER = 7  # beyond it the atoms' field has too high a degree
_MORE_ATOMS, _STARTS = 5, 6  # beyond the rank, and for each number of atoms
_FITTED, _TIGHT, _LIGHT = 1e-9, 1e-5, 1e-4  # a residual, a slack, and the root of a weight


class _Cone(NamedTuple):
    """What each atom z must meet: forms and quadratics, each with whether it is an equation."""

    forms: list[tuple[Vector, bool]]
    quadratics: list[tuple[Matrix, bool]]


def _cone(question: Membership | CompletelyPositive, M: Matrix) -> _Cone:
    forms = [(v, True) for v in kernel(list(M), len(M))]
    if not isinstance(question, Membership):
        return _Cone(forms + [(unit(len(M), i), False) for i in range(len(M))], [])
    above, level = constraints(question.domain) or ([], [])
    forms += [(g, False) for g in (unit(len(M), 0), *above)] + [(h, True) for h in level]
    tables = [(c.matrix(len(M)), c.is_equation) for c in quadratics(question.domain)]
    return _Cone(forms, [(Q, is_equation or not inner(Q, M)) for Q, is_equation in tables])


def _slacks(cone: _Cone) -> tuple[Array, Array, Array]:
    order = len(cone.forms[0][0])
    G = floats(stack([g for g, _ in cone.forms]))
    Q = np.array([floats(stack(Q)) for Q, _ in cone.quadratics]).reshape(-1, order, order)
    G, Q = (
        G / (np.abs(G).max(axis=1)[:, None] + 1e-300),
        Q / (np.abs(Q).max(axis=(1, 2))[:, None, None] + 1e-300),
    )
    return G, Q, np.array([is_equation for _, is_equation in (*cone.forms, *cone.quadratics)])


def _fits(M: Matrix, cone: _Cone, budget: Budget) -> Iterator[tuple[Array, Array]]:
    """Yield the rows V with VᵀV = M, the fewest first, and which constraints are tight at each."""
    (G, Q, is_equation), target = _slacks(cone), floats(stack(M))
    scale, order, random = np.abs(target).max() ** 0.5, len(M), np.random.default_rng(0)

    def slacks(V: Array) -> Array:
        return np.hstack([V @ G.T, np.einsum("ai,kij,aj->ak", V, Q, V)])

    def residuals(v: Array) -> Array:
        budget.spend(40)
        budget.check()
        values = slacks(V := v.reshape(-1, order))
        misses = np.where(is_equation, values, np.minimum(values, 0))
        return np.append(V.T @ V - target / scale**2, misses)

    rank = order - len(kernel(list(M), order))
    for count in np.repeat(np.arange(rank, rank + _MORE_ATOMS), _STARTS):
        start = random.normal(size=count * order) / count**0.5
        fit = least_squares(residuals, start, xtol=1e-14, ftol=1e-10, gtol=None, max_nfev=150)
        V = fit.x.reshape(-1, order)
        if np.abs(fit.fun).max() < _FITTED and np.abs(V).max(axis=1).min() > _LIGHT:
            yield V * scale, is_equation | (slacks(V) < _TIGHT)


def _equations(M: Matrix, cone: _Cone, leads: list[int], tight: Array) -> list[fmpq_mpoly]:
    """The unknowns are each atom's entries, and then the weights."""
    order, count = len(M), len(leads)
    context = ring(count * (order + 1))
    atoms = [context.gens()[k * order : (k + 1) * order] for k in range(count)]
    weights, zero, found = context.gens()[count * order :], context.constant(0), []
    for i, j in combinations_with_replacement(range(order), 2):
        found.append(sum([w * z[i] * z[j] for w, z in zip(weights, atoms)], zero) - M[i][j])
    for z, lead, own in zip(atoms, leads, tight):
        values = [sum([t * s for t, s in zip(g, z)], zero) for g, _ in cone.forms]
        for Q, _ in cone.quadratics:
            values.append(sum([t * r * s for row, r in zip(Q, z) for t, s in zip(row, z)], zero))
        found += [z[lead] - 1, *[p for p, is_tight in zip(values, own) if is_tight]]
    return found


def algebraic_atoms(question: Membership | CompletelyPositive, budget: Budget) -> Found | None:
    is_point = isinstance(question, Membership)
    M = question.Y if isinstance(question, Membership) else question.A
    cone, order = _cone(question, M), len(M)
    for V, tight in _fits(M, cone, budget):
        leads = [0 if is_point else int(v.argmax()) for v in V]
        firsts = V[np.arange(len(V)), leads]
        if firsts.min() < _LIGHT * np.abs(V).max() / 1000:
            continue
        start = np.append(V / firsts[:, None], firsts**2)
        for field, exact in solutions(_equations(M, cone, leads, tight), start, len(start), budget):
            numbers = list(map(as_number, exact))
            vectors = (tuple(numbers[k : k + order]) for k in range(0, V.size, order))
            atoms = tuple(map(Weighted, numbers[V.size :], vectors))
            if found := field.settled(question, "member", Algebraic(field.root(), atoms=atoms)):
                return found
    return None
