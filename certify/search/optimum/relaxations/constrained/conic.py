"""A convex model with second-order cones, by one solve and one leaf.

Each cone gives way to a tangent. Floats' multipliers are refined until the slopes cancel and each
tangent's direction lies a little inside its cone, and then made exact.
"""

from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.identities import less_terms
from certify.model.linalg import at_point, nonzeros
from certify.model.numbers import ONE, ZERO, Vector, scalar
from certify.model.proofs import Node, Tree
from certify.search.answers import EMPTY, Best
from certify.search.budget import Budget
from certify.search.completion import squares_of
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.exact.sparse_solve import solve_forms, solve_near
from certify.search.numeric import newton, second_order
from certify.search.numeric.floats import Array
from certify.search.numeric.system import units_of
from certify.search.optimum.heuristics.local_solves import LocalFinder
from certify.search.optimum.presolve.row_bounds import row_terms
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.cones import Convex, convex_model, tangent_steps
from certify.search.optimum.region import Region, in_floats
from certify.search.optimum.tree.method import Incumbent

_IDLE = 1e-6, 1e-9  # of the largest term of the slopes: multipliers below it are dropped, in turn
_BOUNDARY = 1e-4  # a dual this near its cone's boundary is kept off it by an equation
_ALONG = 1e-3  # and one this near the point's ray starts on it
_ASIDE = 1e-4  # the cost of leaving that ray is of second order, so it is to move less that way
_INSIDE = 1e-6  # of a cone's terms: the most that a point is moved into it
_TIGHT = 1e-9, 0.0  # slacks up to which rows are solved for, in turn
_COARSE = TWO**-24  # a gap that floats alone can reach
_SPARE_BITS = 40
_POINT, _ENTRY, _FLOPS = 300_000, 15, 300  # work


class _Part(NamedTuple):
    """The objective's or a constraint's share of the slope is Ma, with a = y·z + d."""

    number: int  # −1 for the objective
    convex: Convex
    first: int  # the place of y among the unknowns; d follows
    margin: fmpq | None = None  # for a cone: the aᵀMa to reach

    def a(self, unknowns: list[fmpq], z: Vector) -> Vector:
        y, *d = unknowns[self.first : self.first + 1 + len(self.convex.support)]
        return tuple([y * z[i] + t for i, t in zip(self.convex.support, d)])

    def image(self, a: Vector) -> Vector:
        return tuple([at_point(tuple(row), a) for row in self.convex.exact])


class _Guess(NamedTuple):
    """The unknowns in floats: the multipliers of the rows in use, and then those of the parts."""

    used: list[int]
    parts: list[_Part]
    start: list[float]
    scales: Array
    largest: float  # of the slopes' terms


class _Conic:
    def __init__(self, problem: Problem, f: Convex, given: list[Convex], budget: Budget) -> None:
        self.problem, self.f, self.given, self.budget = problem, f, given, budget
        self.forms, self.size = (
            [*problem.rows.inequalities, *problem.rows.equations],
            len(problem.f),
        )
        self.rows = np.array(list(map(in_floats, self.forms))).reshape(-1, self.size)
        self.norms = np.abs(self.rows[:, 1:]).max(axis=1, initial=0) + 1e-300
        self.is_equation = np.arange(len(self.rows)) >= len(problem.rows.inequalities)
        self.cones = [c.spread(c.forms, self.size) for c in given]
        self.found = self.solved(np.zeros(len(given)))
        self.sizes = np.maximum(np.abs(self.found.x), units_of(Region.of(problem).ends))

    def solved(self, depths: Array) -> second_order.Solution:
        """With the point so deep in each cone. The multipliers are in the objective's own units."""
        units = [np.abs(cone[:, 1:]).max() for cone in self.cones]
        cones = [cone / unit for cone, unit in zip(self.cones, units)]
        for cone, depth, unit in zip(cones, depths, units):
            cone[0, 0] -= depth / unit
        floats, rows = self.problem.floats, self.rows / self.norms[:, None]
        x, y, duals = second_order.solve(floats.F, rows, self.is_equation, cones, self.budget)
        scale = float(floats.unit)
        duals = [v * scale / unit for v, unit in zip(duals, units)]
        return second_order.Solution(x, y * scale / self.norms, duals)

    def inside(self, room: float) -> Vector | None:
        """A point that costs about so much more. It needs no gradient, which an apex lacks."""
        prices = np.array([v[0] for v in self.found.cones]) + 1e-300
        most = [_INSIDE * (np.abs(cone[0]) @ self.sizes) for cone in self.cones]
        x = self.solved(np.minimum(room / len(prices) / prices, most)).x
        slacks = self.rows @ x / (np.abs(self.rows) @ self.sizes + 1e-300)
        for tight in _TIGHT:
            held = np.flatnonzero(self.is_equation | (slacks <= tight)).tolist()
            z = solve_forms([self.forms[k] for k in held], list(map(dyadic, x)))
            if z and self.problem.contains(tuple(z)):
                return tuple(z)
        return None

    def _start(self, k: int, z: Array, share: fmpq) -> tuple[Array, Array, fmpq | None]:
        """A constraint's y and d, their scales, and its margin."""
        c, v = self.given[k], self.found.cones[k]
        own, sizes = z[c.support], self.sizes[c.support]
        if not c.axis:
            y = (v[0] + v[1]) / (2 * (c.forms[0, 0] - c.forms[1, 0]))
            return (
                np.append(y, 0 * own),
                y * np.append(1, _ASIDE * sizes * (np.arange(len(own)) > 0)),
                None,
            )
        signs, h = np.append(1, -np.ones(len(v) - 1)), in_floats(c.h)
        inverse, ray = np.linalg.pinv(c.forms), signs * (c.forms @ own)
        a, u = inverse @ (signs * v / 2), h @ inverse
        y = v[0] / 2 / ray[0] if ray[0] > 0 else 0
        is_along = np.linalg.norm(v / 2 - y * ray) < _ALONG * v[0]
        reach = v[0] / (np.abs(c.forms) @ sizes).max()
        scales = np.append(y * is_along, reach * sizes * (_ASIDE if is_along else 1))
        margin = None
        if v @ (signs * v) < _BOUNDARY * v[0] ** 2:
            rate = dyadic(v @ (signs * u) / max(h @ own, 1e-9 * (np.abs(h) @ sizes)))
            margin = min(rate * share, dyadic(_BOUNDARY * v[0] ** 2 / 4))
        return np.append(y, 0 * a) if is_along else np.append(0, a), scales, margin

    def _slopes(self, parts: list[_Part], used: list[int], z: Vector) -> list[dict[int, fmpq]]:
        """For each variable: the unknowns' rates in the Lagrangian's slope."""
        rows: list[dict[int, fmpq]] = [{} for _ in z]
        for place, k in enumerate(used):
            for i, t in nonzeros(self.forms[k]):
                rows[i][place] = t
        for part in parts:
            at_z = part.image(tuple(z[i] for i in part.convex.support))
            for i, row, t in zip(part.convex.support, part.convex.exact, at_z):
                rows[i] |= {k: 2 * s for k, s in enumerate([t, *row], part.first) if s}
        return rows[1:]

    def _pulls(self, forms: Array) -> Array:
        """The largest term of each one's slope, for a multiplier of 1."""
        return np.asarray((np.abs(forms[:, 1:]) * self.sizes[1:]).max(axis=1, initial=0))

    def _guess(self, x: Array, share: fmpq, idle: float) -> _Guess:
        found, f = self.found, self.f
        terms, sizes = np.abs(found.rows) * self._pulls(self.rows), self.sizes[f.support]
        pulls = [v[0] * self._pulls(c).max() for v, c in zip(found.cones, self.cones)]
        own = np.abs(f.M[1:]) @ sizes * sizes[1:]
        least = idle * max(*pulls, terms.max(initial=0), own.max(initial=0))
        used = np.flatnonzero(self.is_equation | (terms > least)).tolist()
        aside = _ASIDE * sizes * f.M[1:].any(axis=0) * np.sign(f.support)
        start = [*found.rows[used].tolist(), 1, *0 * aside]
        scales = np.abs(found.rows * (1 + least / (terms + 1e-300)))[used]
        parts, scales = [_Part(-1, f, len(used))], np.concatenate([scales, [0], aside])
        for k in (k for k, pull in enumerate(pulls) if pull > least):
            values, more, margin = self._start(k, x, share)
            parts.append(_Part(k, self.given[k], len(start), margin))
            start, scales = start + values.tolist(), np.append(scales, more)
        return _Guess(used, parts, start, scales, least / idle)

    def multipliers(
        self, z: Vector, share: fmpq, idle: float
    ) -> tuple[list[int], list[_Part], list[fmpq], list[fmpq]] | None:
        """The rows in use, the parts, the unknowns, and what is left of each slope."""
        used, parts, start, scales, largest = self._guess(x := in_floats(z), share, idle)
        unknowns, rows = list(map(dyadic, start)), self._slopes(parts, used, z)
        A, kept = np.zeros((len(rows), len(start))), [p for p in parts if p.margin is not None]
        for i, row in enumerate(rows):
            A[i, list(row)] = in_floats(row.values())

        def slopes(at: list[fmpq]) -> list[fmpq]:
            self.budget.spend(_ENTRY * sum(map(len, rows)) / 20)
            return [sum([t * at[k] for k, t in row.items()], ZERO) for row in rows]

        def residuals(at: list[fmpq]) -> list[fmpq]:
            points = [(p, p.a(at, z)) for p in kept]
            return slopes(at) + [at_point(p.image(a), a) - (p.margin or ZERO) for p, a in points]

        def jacobian(at: Array) -> Array:
            self.budget.spend(A.size * min(A.shape) / _FLOPS)
            J = np.zeros((len(kept), len(at)))
            for row, p in zip(J, kept):
                near, (y, *d) = x[p.convex.support], at[p.first : p.first + 1 + len(p.convex.M)]
                g = 2 * p.convex.M @ (y * near + d)
                row[p.first : p.first + 1 + len(g)] = [g @ near, *g]
            return np.vstack([A, J])

        bits = _SPARE_BITS + max(log2(dyadic(largest) / share), 0)
        # At a KKT point the multipliers alone cancel the slopes, and moving a ray has a cost.
        alone = np.isin(np.arange(len(start)), [p.first for p in parts])
        alone[: len(used)] = True
        newton.refine(unknowns, slopes, lambda _: A, scales * alone, bits)
        if not newton.refine(unknowns, residuals, jacobian, scales, bits):
            return None
        # Where a part is definite, it takes up what is left. The other slopes must cancel.
        curved = {
            i
            for p in parts
            for i, row in zip(p.convex.support, p.convex.M[:, int(not p.convex.axis) :])
            if p.convex.is_definite and row.any()
        }
        flat = [dict(row) for i, row in enumerate(rows, 1) if i not in curved]
        right = [
            -sum([row.pop(k) * unknowns[k] for k in list(row) if not scales[k]], ZERO)
            for row in flat
        ]
        if (exact := solve_near(flat, right, unknowns)) is None:
            return None
        return used, parts, exact, [ZERO, *slopes(exact)]

    def proof(self, z: Vector, level: fmpq, idle: float) -> tuple[Node, ...] | None:
        problem, first = self.problem, len(self.problem.rows.inequalities)
        share = TWO ** (log2((problem.objective.at(z) - level) / len(self.given)) - 4)
        bits = _SPARE_BITS + max(log2(max(abs(level), self.problem.floats.unit) / share), 0)
        z = tuple(on_grid(t, bits - log2(dyadic(size))) for t, size in zip(z, self.sizes))
        if not (found := self.multipliers(z, share, idle)):
            return None
        (used, parts, unknowns, left), added, nodes = found, list[Vector](), list[Node]()
        for part in (part for part in parts if part.convex.axis):
            cone, a = part.convex, tuple(2 * t for t in part.a(unknowns, z))
            g = list(part.image(a))
            for k, i in enumerate(cone.support if cone.is_definite else ()):
                g[k], left[i] = g[k] - left[i], ZERO
            self.budget.spend(_ENTRY * 10 * len(g) ** 2)
            row = first + len(added)
            if not (made := tangent_steps(cone, part.number, a, tuple(g), share, len(z), row)):
                return None
            nodes += made[0]
            added.append(made[1])
        weights = {k if k < first else ~(k - first): scalar(t) for k, t in zip(used, unknowns) if t}
        weights |= dict.fromkeys(range(first, first + len(added)), 1)
        curved = [(unknowns[p.first], p.number) for p in parts[1:] if not p.convex.axis]
        terms = row_terms(weights, len(z), ONE)._replace(constraints=tuple(curved))
        if any(term[0] < 0 for term in (*terms.products, *curved)):
            return None
        case = Region.of(problem).within(added).as_checked(problem)[0]
        self.budget.spend(_ENTRY * len(z) ** 2)
        S = less_terms(problem.target, terms, *case).matrix()
        S[0, 0] -= level
        squares = squares_of(S, z[1:])
        return None if squares is None else (*nodes, terms._replace(squares=squares))


def start(problem: Problem, budget: Budget, target: fmpq | None) -> Best | None:
    """A point, with a proof of the level or else of a coarser bound."""
    if not (model := convex_model(problem)):
        return None
    conic = _Conic(problem, model[0], model[1:], budget)
    finder = LocalFinder(problem, Region.of(problem), ())
    incumbent, x = Incumbent((), EMPTY, budget.gap, target, None, budget.floor), conic.found.x
    if budget.start and budget.start_is_feasible:
        incumbent = incumbent.offered(budget.start, finder.value(budget.start))
    value = problem.floats.to_exact(problem.floats.value(x))
    room = abs(value - incumbent._replace(point=(ONE,), value=value).cutoff) / 4
    coarse = _COARSE * max(abs(value), problem.floats.unit)
    if incumbent.value > value + room and (
        z := finder.proved(incumbent, x, budget.allowing(_POINT))
    ):
        incumbent = incumbent.offered(z, finder.value(z))
    if incumbent.value > value + max(room, coarse) and (z := conic.inside(float(room or coarse))):
        incumbent = incumbent.offered(z, finder.value(z))
    if not incumbent.point and (z := conic.inside(float(coarse))):
        incumbent = incumbent.offered(z, finder.value(z))
    if not incumbent.point or incumbent.refuted:
        return Best(*incumbent[:2], ZERO) if incumbent.point else None
    for level in (incumbent.cutoff, min(incumbent.cutoff, value - 4 * coarse)):
        for idle in _IDLE if problem.objective.at(incumbent.point) > level else ():
            if budget.left() > 0 and (nodes := conic.proof(incumbent.point, level, idle)):
                return Best(*incumbent[:2], level, (Tree(nodes),))
    return Best(*incumbent[:2], -EMPTY)
