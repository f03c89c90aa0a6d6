"""From a float point to a proved one under quadratic constraints. The cheapest way comes first.

The KKT point may be rational. Or a few rational values may leave the rest to linear equations.
Or the point steps into the inequalities, and a ball holds a zero of the equations.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from flint import fmpq

from certify.checker.balls import require_ball
from certify.model.constraints import Constraint
from certify.model.errors import Rejected
from certify.model.linalg import stack
from certify.model.numbers import ONE, ZERO, Vector, sparse
from certify.model.proofs import Ball
from certify.search.answers import Centre
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, dyadic, log2, recognise, simplest
from certify.search.exact.sparse_solve import solve_forms, solve_near
from certify.search.numeric import newton
from certify.search.numeric.cholesky import Singular, rounded_squares
from certify.search.numeric.floats import Array
from certify.search.numeric.least_squares import independent_rows
from certify.search.numeric.simplex import LinearProgram
from certify.search.numeric.system import System
from certify.search.optimum.heuristics.fixings import covers
from certify.search.optimum.heuristics.rational_points import one_at_a_time, with_values
from certify.search.optimum.problem import Problem

Tight = dict[int, Constraint]  # by number

_ACTIVE = 1e-7, 1e-10, 1e-5  # slacks up to which constraints are taken as tight, in turn
_SPARE_BITS = 120  # beyond those that are needed: for recognising fractions, and for the radius
_SHORT = 1e-7  # a coordinate that nothing settles may move this far, to a short fraction
_TOUCHING = 1e-6, 1e-4, 1e-3  # and this far, in turn, if all else has failed
_PLAIN = 1000  # a fraction this near a coordinate is no accident, up to this denominator
_LONGEST = 4000  # bits of a coordinate, beyond which a ball is better
_STEEPEST = 1e4  # a step into the inequalities may be this many times their gain
_SOLVE, _TERM = 400, 12  # work


def _only_point(c: Constraint) -> dict[int, fmpq]:
    """The values of its variables, if it says that a sum of their squares is at most 0."""
    squares, slopes = ({j: t for i, j, t in c.terms if j and i == j * k} for k in (1, 0))
    signs = {t > 0 for t in squares.values()}
    is_definite = signs == {False} or (c.is_equation and len(signs) == 1)
    if not is_definite or slopes.keys() - squares or any(0 < i < j for i, j, _ in c.terms):
        return {}
    centre = {i: -slopes.get(i, ZERO) / (2 * a) for i, a in squares.items()}
    top = sum([t * centre.get(i, ONE) * centre.get(j, ONE) for i, j, t in c.terms], ZERO)
    return {} if top else centre


def _solved(held: Sequence[Constraint], z: list[fmpq]) -> list[fmpq] | None:
    """For linear constraints."""
    return solve_forms([c.form(len(z)) for c in held], z)


class _Prover:
    def __init__(self, problem: Problem, x: Array, units: Array, bits: int, budget: Budget) -> None:
        self.problem, self.x, self.units, self.bits, self.budget = problem, x, units, bits, budget
        self.sizes = np.maximum(np.abs(x), units)
        self.steps = [TWO ** int(e) for e in np.frexp(self.sizes)[1]]
        self.precision = bits + _SPARE_BITS

    def start(self, active: Array, holds_bounds: bool) -> tuple[list[fmpq], set[int], Tight]:
        """The point, the variables that may move, and the tight constraints in those."""
        problem, z = self.problem, list(map(dyadic, self.x))
        moving, tight = set(range(1, len(z))) - problem.integer, Tight()
        for i in problem.integer:
            z[i] = fmpq(round(self.x[i]))
        for k in active.tolist():
            c = problem.constraints[k]
            if problem.system.is_bound[k] and (holds_bounds or c.is_equation):
                if (i := c.terms[-1][1]) in moving:
                    z[i] -= c.at(z) / c.terms[-1][2]
                    moving.remove(i)
            else:
                tight[k] = c
        self.budget.spend(_SOLVE + _TERM * sum(len(c.terms) for c in tight.values()))
        while True:
            own = ((k, with_values(c, z, moving)) for k, c in tight.items())
            tight = {k: c for k, c in own if c.terms and c.terms[-1][1]}
            # There its gradient is zero, so neither Newton's method nor a ball could hold it.
            if not (pinned := {i: t for c in tight.values() for i, t in _only_point(c).items()}):
                return z, moving, tight
            z, moving = [pinned.get(i, t) for i, t in enumerate(z)], moving - pinned.keys()

    def scales(self, moving: set[int]) -> Array:
        return np.asarray(self.sizes * [i in moving for i in range(len(self.x))])

    def rounded(self, z: Sequence[fmpq], moving: set[int], error: fmpq) -> list[fmpq]:
        return [simplest(t, error * self.steps[i]) if i in moving else t for i, t in enumerate(z)]

    def is_good(self, z: Sequence[fmpq] | None, near: Sequence[fmpq]) -> bool:
        """Feasible, short, and as low as the point that it stands for."""
        if z is None or max(t.height_bits() for t in z) > _LONGEST + 2 * self.precision:
            return False
        f = self.problem.objective
        self.budget.spend(_TERM * len(self.problem.system.data) / 4)
        room = TWO ** (8 - self.bits) * sum(
            abs(t) * self.steps[i] * self.steps[j] for i, j, t in f.terms if j
        )
        return bool(f.at(z) <= f.at(near) + room) and self.problem.contains(tuple(z))

    def by_linear_solves(
        self, z: list[fmpq], moving: set[int], held: list[Constraint], error: fmpq
    ) -> Vector | None:
        """The cover is rounded and made to meet its own rows; the rest is then linear."""
        known = {i for i in moving if recognise([z[i] / self.steps[i]], self.precision - 16)}
        short = self.rounded(
            self.rounded(z, known, TWO ** (16 - self.precision)), moving - known, error
        )
        if not held and self.is_good(short, z):
            return tuple(short)
        pairs = {(i, j) for c in held for i, j, _ in c.terms if i}
        for cover in covers(pairs, known) if held else ():
            self.budget.spend(_SOLVE + 3 * _TERM * sum(len(c.terms) for c in held))
            own = [
                c for c in held if c.is_linear and all(not j or j in cover for _, j, _ in c.terms)
            ]
            if first := _solved(own, short):
                found = _solved([with_values(c, first, moving - cover) for c in held], first)
                if found and self.is_good(found, z):
                    return tuple(found)
        return None

    def inward(self, z: list[fmpq], moving: set[int], tight: Tight) -> Tight:
        """Steps into all the inequalities that have an inside. Returns the other constraints."""
        free, system = sorted(moving), System([*tight.values()], len(z))
        J = system.jacobian(newton.in_floats(z))[:, free] * self.sizes[free]
        J /= np.abs(J).max(axis=1, keepdims=True, initial=0) + 1e-300
        loose, lp = np.flatnonzero(~system.is_equation), LinearProgram()
        if not len(loose):
            return tight
        lp.add_columns(
            np.hstack(
                [
                    np.outer([-_STEEPEST, _STEEPEST], np.ones(len(free))),
                    np.outer([0, 1], np.ones(len(loose))),
                ]
            )
        )
        table = np.hstack([J, -np.eye(len(J))[:, loose]])
        row, column = np.nonzero(table)
        lp.add_rows(row, column, table[row, column], system.is_equation)
        lp.set_costs(np.append(np.zeros(len(free)), -np.ones(len(loose))))
        found = lp.solve()
        self.budget.spend(_SOLVE + lp.work)
        if found is None:
            return tight
        inside = set(loose[found[0][len(free) :] > 0.5].tolist())
        # The LP's own step may be as long as it is allowed to be.
        least = np.linalg.lstsq(J, J @ found[0][: len(free)], 1e-9)[0]
        length = TWO**-self.bits / dyadic(max(np.abs(least).max(), 1))
        for i, t in zip(free, (least * self.sizes[free]).tolist()):
            z[i] += dyadic(t) * length
        return {k: c for place, (k, c) in enumerate(tight.items()) if place not in inside}

    def ball(self, z: list[fmpq], level: Tight) -> Vector | None:
        """Around a zero of these constraints."""
        problem, numbers, own = self.problem, list(level), list(level.values())
        moving = {k for c in own for i, j, _ in c.terms for k in (i, j) if k}
        J, free = System(own, len(z)).jacobian(newton.in_floats(z)), sorted(moving)
        if not len(kept := independent_rows(J * self.sizes, 1e-7)):
            return None
        held, reduced = [own[k] for k in kept], []
        self.budget.spend(3 * _SOLVE + _TERM * len(held) * (len(held) + len(z)))
        columns = defaultdict[tuple[int, int], dict[int, fmpq]](dict)
        for place, c in enumerate(held):
            for i, j, t in c.terms:
                columns[i, j][place] = t
        for k in sorted(set(range(len(own))) - set(kept.tolist())):
            terms = {(i, j): t for i, j, t in own[k].terms}
            keys = sorted((columns.keys() | terms.keys()) - {(0, 0)})
            rows, right = (
                [dict(columns.get(p, {})) for p in keys],
                [terms.get(p, ZERO) for p in keys],
            )
            if (weights := solve_near(rows, right, [ZERO] * len(held))) is None:
                return None
            reduced.append((numbers[k], sparse(enumerate(weights), len(held))))
        least = np.linalg.svd(J[kept], compute_uv=False)[-1]
        sigma, slopes = (
            TWO ** (log2(dyadic(least)) - 2),
            [newton.gradient([(ONE, c)], z) for c in held],
        )
        A = stack([[ZERO] * len(free), *[[g[i] for i in free] for g in slopes]])
        S = A * A.transpose()
        for k in range(1, len(held) + 1):
            S[k, k] -= sigma**2
        miss = sum([abs(c.at(z)) for c in held], ZERO)
        with suppress(Singular, Rejected):
            if miss and (squares := rounded_squares(S)) is not None:
                radius, places = TWO ** (log2(miss / sigma) + 2), tuple(numbers[k] for k in kept)
                found = Centre(z)
                found.ball = Ball(radius, tuple(free), places, sigma, squares, tuple(reduced))
                require_ball(problem.constraints, problem.integer, found, found.ball)
                return found
        return None

    def on_face(self, active: Array) -> Vector | None:
        """With these constraints tight, or all but."""
        budget, error = self.budget, TWO**-self.bits
        z, moving, numbered = self.start(active, True)
        tight = list(numbered.values())
        if not moving:
            return tuple(z) if self.problem.contains(tuple(z)) else None
        f = self.problem.objective
        found = newton.stationary(f, z, tight, self.scales(moving), self.precision, budget)
        x = newton.in_floats(found[0]) if found else self.x
        if (
            found
            and self.problem.system.slacks(x, self.units).min(initial=0) > -1e-12
            and np.abs((x - self.x) / self.sizes).max() < 0.01
        ):
            z = found[0]
        elif not newton.onto(z, tight, self.scales(moving), self.precision, budget):
            return None
        for rounding in (dyadic(_SHORT), error):
            if exact := self.by_linear_solves(z, moving, tight, rounding):
                return exact
        for holds_bounds in (True, False):
            (_, moving, numbered), near = self.start(active, holds_bounds), list(z)
            level = list((numbered := self.inward(near, moving, numbered)).values())
            near = self.rounded(near, moving, error / 2**24)
            if not newton.onto(near, level, self.scales(moving), self.bits + 64, budget):
                continue
            if exact := self.by_linear_solves(near, moving, level, error / 2**20) or self.ball(
                near, numbered
            ):
                return exact
        return self.beside_rational_values(z, active) or self.on_dependent_equations(z, active)

    def on_dependent_equations(self, z: list[fmpq], active: Array) -> Vector | None:
        """At a KKT point, an error in the point costs only its square in the value."""
        _, moving, numbered = self.start(active, True)
        equations, error = [c for c in numbered.values() if c.is_equation], TWO ** (-self.bits // 2)
        if all(c.is_linear for c in equations):
            return None
        self.budget.spend(len(equations) * 3 * _SOLVE)
        found = one_at_a_time(equations, self.rounded(z, moving, error), moving, error)
        return found if found and self.problem.contains(found) else None

    def beside_rational_values(self, z: list[fmpq], active: Array) -> Vector | None:
        """Fix the coordinates that are rational, and step inwards with the others alone.

        In a rigid packing, the constraints that leave no room often have only such coordinates.
        """
        (_, moving, numbered), error = self.start(active, True), TWO**-self.bits
        short = self.rounded(z, moving, dyadic(_SHORT) / 100)
        moving = {i for i in moving if short[i].q > _PLAIN}
        near = [z[i] if i in moving else t for i, t in enumerate(short)]
        own = {k: with_values(c, near, moving) for k, c in numbered.items()}
        system, x = System([*own.values()], len(z)), newton.in_floats(near)
        slopes = np.abs(system.jacobian(x) * self.sizes).sum(axis=1) / system.sizes(x, self.units)
        tight = {k: c for (k, c), slope in zip(own.items(), slopes) if slope > _SHORT}
        if not newton.onto(
            near, [*tight.values()], self.scales(moving), self.precision, self.budget
        ):
            return None
        level = self.inward(near, moving, tight) if tight else tight
        near = self.rounded(near, moving, error / 2**24)
        if not level:
            return tuple(near) if self.problem.contains(tuple(near)) else None
        if newton.onto(near, [*level.values()], self.scales(moving), self.precision, self.budget):
            return self.by_linear_solves(
                near, moving, [*level.values()], error / 2**20
            ) or self.ball(near, level)
        return None

    def at_a_tangency(self) -> Vector | None:
        """Where constraints only touch, floats keep half their digits and Newton stalls."""
        z, moving, _ = self.start(np.zeros(0, np.intp), False)
        near = (tuple(self.rounded(z, moving, dyadic(error))) for error in _TOUCHING)
        return next(filter(self.problem.contains, near), None)


def proved(problem: Problem, x: Array, units: Array, bits: int, budget: Budget) -> Vector | None:
    """A point or a `Centre` near x, whose value is within so many bits of that of x's KKT point."""
    slacks, prover = problem.system.slacks(x, units), _Prover(problem, x, units, bits, budget)
    for active in {tuple(np.flatnonzero(slacks <= t).tolist()): None for t in _ACTIVE}:
        if budget.left() > 0 and (found := prover.on_face(np.array(active, np.intp))):
            return found
    return prover.at_a_tangency()
