"""A constraint that is a product of two forms, as x·y = 0 and x² = x are, is a disjunction."""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.constraints import Constraint, constraint_of
from certify.model.linalg import added, nonzeros, scaled
from certify.model.numbers import ONE, Vector
from certify.model.proofs import Bound, Identity, Implied
from certify.search.numeric.floats import Array
from certify.search.optimum.branching.choice import Choice, View
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import as_bound, in_floats
from certify.search.optimum.tree.method import Case

_MOST_TERMS = 400
_VIOLATED = 1e-7  # of its terms, by each factor


class Factored(NamedTuple):
    """Each implies that the two forms do not differ in sign."""

    nodes: list[Implied]
    forms: Array  # by node and factor


def _product(g: Vector, h: Vector) -> list[tuple[tuple[int, int], fmpq]]:
    return [((i, j), s * t) for i, s in nonzeros(g) for j, t in nonzeros(h)]


def factors(c: Constraint, size: int) -> tuple[Vector, Vector] | None:
    """Two rational forms whose product it is."""
    M = c.matrix(size)
    if pivot := next((i for i, j, _ in c.terms[::-1] if i == j > 0), 0):
        # a·c is the square of the pivot's row, less what must be another square.
        row, a = M[pivot], M[pivot][pivot]
        rest = constraint_of([*_product(row, row), *[((i, j), -a * t) for i, j, t in c.terms]])
        k, t = next(((i, t) for i, j, t in rest.terms if i == j), (0, ONE))
        root = fmpq(abs(t).p.isqrt(), t.q.isqrt())
        other = scaled(rest.matrix(size)[k], 1 / root)
        g, h = added(row, other), scaled(added(row, scaled(other, -1)), 1 / a)
    else:
        i, j, _ = c.terms[-1]
        g, h = M[i], scaled(M[j], 2 / M[i][j])
    return (g, h) if constraint_of(_product(g, h)).terms == c.terms else None


def factored(problem: Problem) -> Factored:
    nodes = []
    for k, c in enumerate(problem.quadratics):
        if len(c.terms) <= _MOST_TERMS and (found := factors(c, len(problem.f))):
            s, t = (abs(nonzeros(g)[-1][1]) for g in found)
            g, h = scaled(found[0], 1 / s), scaled(found[1], 1 / t)
            for sign in (1, -1)[: 1 + c.is_equation]:
                terms = Identity(scale=s * t, constraints=((sign, k),))
                nodes += [Implied(terms, (g, scaled(h, sign)))] * (g != scaled(h, -sign))
    forms = np.array([list(map(in_floats, node.factors)) for node in nodes])
    return Factored(nodes, forms.reshape(-1, 2, len(problem.f)))


def _is_decided(view: View, node: Implied) -> bool:
    added = view.region.added
    cases = ([scaled(g, sign) for g in node.factors] for sign in (1, -1))
    return any(all(_is_known(g, added, view.region.ends) for g in case) for case in cases)


def _is_known(g: Vector, added: tuple[Bound | Vector, ...], ends: Array) -> bool:
    if bound := as_bound(g):
        return bool(
            bound.sign * (ends[int(bound.sign < 0), bound.variable] - float(bound.value)) >= 0
        )
    return g in added


def choose(view: View) -> Choice | None:
    """The most violated one. Or, where leaves with no gap fail, one that is still undecided."""
    problem, x = view.problem, view.x
    if not problem.quadratics:
        return None
    if factored not in problem.reductions:
        problem.reductions[factored] = factored(problem)
    nodes, forms = problem.reductions[factored]
    values = forms @ x / (np.abs(forms) @ (np.abs(x) + 1))
    misses = np.abs(values).min(axis=1) * (values.prod(axis=1) < 0)
    if misses.max(initial=0) < _VIOLATED and view.tries:
        is_open = [not _is_decided(view, node) for node in nodes]
        misses = is_open / (1 + np.abs(values).max(axis=1))
    if misses.max(initial=0) < _VIOLATED:
        return None
    node = nodes[k := int(misses.argmax())]
    sides = node.factors, tuple(scaled(g, -1) for g in node.factors)
    return Choice(node, tuple(map(Case, sides)), int(values[k].sum() < 0))
