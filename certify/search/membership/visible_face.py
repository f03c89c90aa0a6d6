"""What a point shows by itself, on a domain of rows and quadratic constraints.

Either it violates a constraint of PSD + RLT + SOC-RLT, or those that are tight say where its atoms
can lie.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from certify.checker.arithmetic import lifted_value
from certify.model.linalg import added, at_point, content, kernel, rows_of, scaled, stack, unit
from certify.model.numbers import ONE, Matrix, Vector
from certify.model.proofs import Evidence, Identity, Multiple, Node, Product, Tree
from certify.model.quadratic import evaluate, times
from certify.search.exact.diophantine import TWO, directions, log2
from certify.search.exact.ldl import decompose
from certify.search.membership.separation import coefficients, negative_direction, product_of
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.tangents import convex_sides, proved_tangent


def _cut(q: Matrix, leaf: Identity, *before: Node) -> Evidence:
    """In coprime integers. The leaf is about q."""
    factor = 1 / content(coefficients(q))
    return Evidence(
        cut=times(q, factor), nonnegative=(Tree((*before, leaf._replace(scale=1 / factor))),)
    )


def _tangent_cuts(problem: Problem, Y: Matrix, images: Matrix) -> Iterator[Evidence]:
    """Yg is a multiple of a mean of the atoms, so it must meet every convex constraint."""
    rows = problem.rows.inequalities
    for side in convex_sides(problem) if rows else ():
        for k, (g, u) in enumerate(zip(rows, images)):
            nudge = ONE
            while evaluate(side.exact, u) < 0:
                for guess in directions(u if u[0] else added(u, scaled(Y[0], nudge))):
                    node = proved_tangent(side, scaled(guess, 1 / (guess[0] or ONE)))
                    if guess[0] and at_point(node.factors[0], u) < 0:
                        leaf = Identity((Product(1, (k, len(rows))),))
                        yield _cut(product_of(g, node.factors[0]), leaf, node)
                        return
                nudge *= nudge / 2


def plain_cuts(problem: Problem, Y: Matrix) -> Iterator[Evidence]:
    """The plainest first."""
    (G, H), size = problem.rows, len(Y)
    for k, h in enumerate(H):
        for j, row in enumerate(Y):
            if value := at_point(h, row):
                form = unit(size, j, -1 / value)
                yield _cut(product_of(h, form), Identity(multiples=(Multiple(k, form),)))
    images = rows_of(stack(G, size) * stack(Y))
    for k, (g, u) in enumerate(zip(G, images)):
        if u[0] < 0:
            yield _cut(product_of(g, unit(size, 0)), Identity((Product(1, (k,)),)))
    for k, c in enumerate(problem.quadratics):
        if (value := lifted_value(c, Y)) < 0 or (value and c.is_equation):
            sign = 1 if value < 0 else -1
            yield _cut(times(c.matrix(size), sign), Identity(constraints=((sign, k),)))
    for a, b in combinations(range(len(G)), 2):
        if at_point(G[a], images[b]) < 0:
            yield _cut(product_of(G[a], G[b]), Identity((Product(1, (a, b)),)))
    if v := negative_direction(Y):
        yield _cut(square := product_of(v, v), Identity(squares=decompose(stack(square)).squares()))
    else:
        yield from _tangent_cuts(problem, Y, images)


class Face(NamedTuple):
    """Every atom is a zero of these forms, of these constraints, and of `exposing`."""

    equations: list[Vector]
    tight: frozenset[int]  # of the quadratic constraints
    exposing: fmpq_mat  # nonnegative on the domain
    clashes: tuple[tuple[int, int], ...] = ()  # pairs of inequalities, one of which is tight


def _unit_sized(M: fmpq_mat) -> fmpq_mat:
    largest: fmpq = max(map(abs, M.entries()))
    return fmpq_mat(M * TWO ** -log2(largest or ONE))


def whole_face(problem: Problem) -> Face:
    tight = frozenset(k for k, c in enumerate(problem.quadratics) if c.is_equation)
    return Face(list(problem.rows.equations), tight, fmpq_mat(problem.n + 1, problem.n + 1))


def visible_face(problem: Problem, Y: Matrix) -> Face:
    """For a Y that has no plain cut."""
    G, size = problem.rows.inequalities, len(Y)
    images, null = rows_of(stack(G, size) * stack(Y)), kernel(Y, size)
    clashes = tuple(
        (a, b) for a, b in combinations(range(len(G)), 2) if not at_point(G[a], images[b])
    )
    pairs = [*[(v, v) for v in null], *[(G[a], G[b]) for a, b in clashes]]
    for side in convex_sides(problem) if G else ():
        touching = ((g, u) for g, u in zip(G, images) if u[0] and not evaluate(side.exact, u))
        pairs += [(g, proved_tangent(side, scaled(u, 1 / u[0])).factors[0]) for g, u in touching]
    left, right = (
        stack(
            [scaled(pair[k], TWO ** -log2(max(map(abs, pair[k])) or ONE)) for pair in pairs], size
        )
        for k in (0, 1)
    )
    total = (left.transpose() * right + right.transpose() * left) / 2
    tight = frozenset(k for k, c in enumerate(problem.quadratics) if not lifted_value(c, Y))
    for c in (problem.quadratics[k] for k in tight):
        total += _unit_sized(stack(c.matrix(size))) * int(not c.is_equation)
    return Face(null, tight, total, clashes)
