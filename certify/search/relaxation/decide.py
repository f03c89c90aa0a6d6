"""The three questions about a relaxation: a point, an inequality and an optimum."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
from flint import fmpq

from certify.checker.relaxations import violations
from certify.model.linalg import content, primitive, rows_of, spread, stack, submatrix
from certify.model.numbers import ONE, ZERO, Matrix, scalar
from certify.model.proofs import Evidence, Found, Identity, Product, Squares
from certify.model.quadratic import constant_form, inner, shifted, times
from certify.search.budget import Budget, GaveUp
from certify.search.completion import squares_of
from certify.search.exact.ldl import decompose
from certify.search.membership.separation import coefficients, negative_direction, product_of
from certify.search.numeric.floats import Array
from certify.search.relaxation import linear
from certify.search.relaxation.lifted import Lifted, Weights, place
from certify.search.relaxation.semidefinite import Bound, Point, Semidefinite, outer

_WIDTH = 1e-8  # of an enclosure, relative to 1 + |value|, unless a gap is given
_NARROWEST = 1e-10  # in the floats of the objective
_FEASIBLE = 1e-6  # a solver's iterate that is further out is a sign of no optimum
_FAR = 1e7
_LINEAR_FIRST = 13  # the order up to which the linear program costs next to nothing


def membership(lifted: Lifted, Y: Matrix) -> Found:
    zero, relaxation = constant_form(ZERO, len(Y) - 1), lifted.relaxation
    if leaf := next(violations(lifted.domain, relaxation, Y), None):
        cut = rows_of(-lifted.term(zero, leaf))
        factor = 1 / content(coefficients(cut))
        tree = lifted.tree(leaf._replace(scale=1 / factor))
        return "non-member", Evidence(cut=times(cut, factor), nonnegative=tree)
    if relaxation.psd and (v := negative_direction(Y)):
        cut = product_of(v, v)
        tree = lifted.tree(Identity(squares=decompose(stack(cut)).squares()))
        return "non-member", Evidence(cut=cut, nonnegative=tree)
    return "member", Evidence(psd=squares_of(stack(Y)) if relaxation.psd else Squares())


def _infeasible(lifted: Lifted, weights: Weights) -> Found:
    origin = (ONE, *[ZERO] * lifted.length)
    total = sum(
        (t * linear.value(lifted.rows[k].coefficients, origin) for k, t in weights.items()), ZERO
    )
    minus_one = constant_form(-ONE, lifted.domain.n)
    return "infeasible", Evidence(
        nonnegative=lifted.proof(minus_one, {k: -t / total for k, t in weights.items()})
    )


def _unbounded(point: Point, direction: Point) -> Found:
    return "unbounded", Evidence(
        moments=point.moments,
        psd=point.psd,
        direction=direction.moments,
        direction_psd=direction.psd,
    )


def _enclosed(f: Matrix, point: Point, bound: Bound) -> Found:
    verdict = "optimal" if inner(f, point.moments) == bound.level else "bounded"
    return verdict, Evidence(
        moments=point.moments, psd=point.psd, bound=bound.level, nonnegative=bound.trees
    )


def _linear(lifted: Lifted, f: Matrix, budget: Budget) -> Found:
    y, weights = best = linear.minimise(lifted, lifted.objective(f), budget)
    if weights is None:
        y, weights = linear.minimise(lifted, {}, budget)
    if y is None:
        return _infeasible(lifted, weights or {})
    point = Point(lifted.moments(y), Squares())
    if best.weights is None:
        return _unbounded(point, Point(lifted.moments(primitive(best.y or ())), Squares()))
    level = inner(f, point.moments)
    return _enclosed(f, point, Bound(level, lifted.proof(shifted(f, -level), best.weights) or ()))


def _has_point(problem: Semidefinite, y: Array) -> bool:
    lifted = problem.lifted
    slacks = lifted.table() @ y
    worst = min(
        np.where(lifted.is_equation, -abs(slacks), slacks).min(initial=0),
        np.linalg.eigvalsh(lifted.square(y))[0],
    )
    return bool(worst > -_FEASIBLE and np.abs(y).max() < _FAR)


def _empty(lifted: Lifted, budget: Budget) -> Found | None:
    y, weights = linear.minimise(lifted, {}, budget)
    if y is None:
        return _infeasible(lifted, weights or {})
    problem = Semidefinite(lifted, constant_form(-ONE, lifted.domain.n), budget)
    trees = None if _has_point(problem, problem.best.y) else problem.contradiction()
    return ("infeasible", Evidence(nonnegative=trees)) if trees else None


def _directions(lifted: Lifted, f: Matrix, budget: Budget) -> Iterator[Point]:
    problem = Semidefinite(lifted, f, budget, 0)
    size, c = lifted.size, lifted.objective(f)
    free = [
        i
        for i in range(1, size)
        if all(row.coefficients.get(place(i, i), ZERO) >= 0 for row in lifted.rows)
    ]
    Q = [[c.get(place(i, j), ZERO) / (1 + (i != j)) for j in range(size)] for i in range(size)]
    v = negative_direction(submatrix(Q, free)) if free else None
    if v and (found := problem.checked(outer(spread(v, free, size)))):
        yield found
    if problem.best.value < -_FEASIBLE:
        yield from problem.simple_points()
        yield from islice(problem.points(-problem.best.value / 2), 1)


def _without_optimum(lifted: Lifted, f: Matrix, budget: Budget) -> Found | None:
    if found := _empty(lifted, budget):
        return found
    for direction in _directions(lifted, f, budget):
        if inner(f, direction.moments) < 0:
            anywhere = Semidefinite(lifted, constant_form(ZERO, lifted.domain.n), budget)
            for point in (*islice(anywhere.points(1.0), 1), *islice(anywhere.simple_points(), 1)):
                return _unbounded(point, direction)
    return None


def _semidefinite(lifted: Lifted, f: Matrix, budget: Budget, target: fmpq | None) -> Found:
    problem = Semidefinite(lifted, f, budget)
    best = problem.best
    settled = _has_point(problem, best.y) and problem.is_dual_feasible
    if not settled and (found := _without_optimum(lifted, f, budget)):
        return found
    rough = problem.exact_value(best.value)
    wanted = (abs(rough) * budget.gap or (1 + abs(rough)) * fmpq(*_WIDTH.as_integer_ratio())) / 2
    if target is not None:
        wanted = abs(rough - target) / 2
    width = max(float(min(wanted / problem.unit, ONE)), _NARROWEST)

    def value(point: Point) -> fmpq:
        return inner(f, point.moments)

    points = sorted(problem.simple_points(), key=value)[:1]
    if not points or value(points[0]) > rough + wanted:
        points += islice(problem.points(width / 1.5), 1)
    if not points:
        raise GaveUp("no exact point of the relaxation was found")
    point = min(points, key=value)
    if target is not None and value(point) < target:
        return "bounded", Evidence(moments=point.moments, psd=point.psd)
    levels = [value(point), problem.likely_optimum()] if target is None else [target]
    near = [t for t in dict.fromkeys(levels) if abs(t - rough) * 10**6 < problem.unit]
    tight = (problem.tight_bound(level) for level in near if level <= value(point))
    bound = next(filter(None, tight), None) or next(problem.bounds(width), None)
    bound = bound or (problem.tight_bound(target) if target is not None and not near else None)
    if bound is None:
        raise GaveUp("the relaxation is too ill-conditioned to round")
    return _enclosed(f, point, bound)


def minimum(lifted: Lifted, f: Matrix, budget: Budget, target: fmpq | None = None) -> Found:
    """With a target, it is enough to tell on which side of it the minimum lies."""
    if lifted.relaxation.psd:
        return _semidefinite(lifted, f, budget, target)
    return _linear(lifted, f, budget)


def as_inequality(f: Matrix, found: Found) -> Found:
    """The verdict on f•Y ≥ 0, from one on its minimum."""
    verdict, evidence = found
    if verdict == "infeasible":
        return found
    Y, psd = evidence.moments or (), evidence.psd
    if evidence.direction is not None:
        steps = max(ZERO, -inner(f, Y) / inner(f, evidence.direction)).floor() + 1
        Y = rows_of(stack(Y) + stack(evidence.direction) * steps)
        psd = (
            squares_of(stack(Y)) if Squares() != psd or Squares() != evidence.direction_psd else psd
        )
    if inner(f, Y) < 0:
        return "invalid", Evidence(moments=Y, psd=psd)
    if evidence.bound is None or evidence.bound < 0:
        raise GaveUp("the relaxation's minimum is too near zero to tell its sign")
    (tree,) = evidence.nonnegative or ()
    (leaf,) = tree.nodes
    if evidence.bound and isinstance(leaf, Identity):
        constant = Product(scalar(evidence.bound * leaf.scale), ())
        tree = tree._replace(nodes=(leaf._replace(products=(*leaf.products, constant)),))
    return "valid", Evidence(nonnegative=(tree,))


def implication(lifted: Lifted, f: Matrix, budget: Budget) -> Found:
    """The linear rows alone are tried first: their proofs are exact however tight it is."""
    if lifted.relaxation.psd and lifted.size <= _LINEAR_FIRST:
        with suppress(GaveUp):
            rows = Lifted(lifted.domain, replace(lifted.relaxation, psd=False))
            found = as_inequality(f, _linear(rows, f, budget.share(0.1, 1)))
            if found[0] != "invalid":
                return found
    return as_inequality(f, minimum(lifted, f, budget, ZERO))
