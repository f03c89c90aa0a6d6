"""From a float solver's point to one of the polyhedron, or to a ball that holds one."""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import numpy as np
from flint import fmpq

from certify.model.checkpoints import checkpoint
from certify.model.linalg import at_point, nonzeros, over_one_denominator
from certify.model.numbers import ZERO, Matrix, Vector, sparse
from certify.model.proofs import Ball, Squares
from certify.search.convex.hessian import square_of
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.exact.effort import Effort, TooLong
from certify.search.exact.kkt import Rows
from certify.search.exact.sparse_solve import solve_forms, solve_near
from certify.search.numeric.cholesky import Singular
from certify.search.numeric.quadratic_program import row_factors, sparse_floats
from certify.search.numeric.sparse_cholesky import FLAT, Decomposition, rounded_factor

_ROUNDS = 8  # each holds the inequalities that the last one violated
_SHORT_BITS = 256  # a variable that a constraint settles with so few is fixed
_RADIUS_BITS = 64
_NEWTON_STEPS = 8
_DEPENDENT = 1e3 * FLAT  # a smaller pivot is that of a dependent row
_MOST_DEPENDENT = 50


def exact_point(rows: Rows, z: Vector, tight: Collection[int], effort: Effort) -> Vector | None:
    """A point near z at which `tight` holds, and whatever else must."""
    G, held = rows.inequalities, set(tight)
    for _ in range(_ROUNDS):
        found = solve_forms([*[G[i] for i in sorted(held)], *rows.equations], z, effort)
        if found is None:
            return None
        whole = over_one_denominator(found)[0]
        violated = {i for i, g in enumerate(G) if i not in held and at_point(g, whole) < 0}
        if not violated:
            return tuple(found)
        held |= violated
    return None


def _settle(forms: Matrix, held: list[int], z: list[fmpq]) -> set[int]:
    """Fixes each variable that a constraint settles with a short number. Returns the others."""
    moving, holders = set(range(1, len(z))), defaultdict(list)
    left = {k: {j for j, _ in nonzeros(forms[k]) if j} for k in held}
    for k, own in left.items():
        for j in own:
            holders[j].append(k)
    for k in (queue := [k for k, own in left.items() if len(own) == 1]):
        for j in list(left[k]):
            value = z[j] - at_point(forms[k], z) / forms[k][j]
            if value.height_bits() <= _SHORT_BITS:
                z[j] = value
                moving.remove(j)
                for other in holders[j]:
                    left[other].remove(j)
                    queue += [other] * (len(left[other]) == 1)
    return moving & holders.keys()


class _Jacobian:
    """Of independent constraints, in the moving variables, with each row scaled."""

    def __init__(self, forms: Matrix, held: list[int], moving: set[int]) -> None:
        size = len(forms[0])
        self.parts = {
            k: sparse([e for e in nonzeros(forms[k]) if e[0] in moving], size) for k in held
        }
        self.held, self.dependent = [k for k in held if self.parts[k].entries], list[int]()
        self._decompose(size)
        pivots = self.whole.pivots[self.whole.lu.perm_r]
        if dependent := {k for k, pivot in zip(self.held, pivots) if pivot < _DEPENDENT}:
            self.held, self.dependent = (
                [k for k in self.held if k not in dependent],
                sorted(dependent),
            )
            self._decompose(size)

    def _decompose(self, size: int) -> None:
        rows = [self.parts[k] for k in self.held]
        self.factors = row_factors(rows)
        self.J: Any = sparse_floats(rows, self.factors, size)
        self.gram = self.J @ self.J.T
        self.whole = Decomposition(self.gram, FLAT)

    def reductions(self, effort: Effort) -> list[tuple[int, Vector]] | None:
        if len(self.dependent) > _MOST_DEPENDENT:
            return None
        found: list[tuple[int, Vector]] = []
        for k in self.dependent:
            columns: defaultdict[int, dict[int, fmpq]] = defaultdict(dict)
            for place, other in enumerate(self.held):
                for j, t in self.parts[other].entries:
                    columns[j][place] = t
            own = dict(self.parts[k].entries)
            order, zero = sorted(columns.keys() | own.keys()), [ZERO] * len(self.held)
            y = solve_near(
                [columns[j] for j in order], [own.get(j, ZERO) for j in order], zero, effort
            )
            if y is None:
                return None
            found.append((k, sparse(enumerate(y), len(y))))
        return found

    def regularity(self) -> tuple[fmpq, Squares]:
        """σ, and the squares that show JJᵀ − σ²I to be PSD. Raises Singular."""
        if (factor := rounded_factor(self.gram, self.whole)) is None:
            raise Singular
        weight, size = TWO ** (-2 * factor.bits), len(self.held) + 1
        terms = tuple(square_of(weight, [(k + 1, t) for k, t in s], size) for s in factor.columns)
        sigma = TWO ** ((log2(dyadic(factor.margin)) - 1) // 2) / max(self.factors)
        return sigma, Squares(terms, (), tuple(self.factors))

    def approach(self, forms: Matrix, z: list[fmpq], sigma: fmpq) -> fmpq:
        """Moves z by Newton's method, and returns how far a solution may still be."""
        reach = sum((abs(t) for k in self.held for _, t in self.parts[k].entries), ZERO)
        bits = _RADIUS_BITS + max(log2(reach / sigma), 0) + 2
        for step in range(_NEWTON_STEPS + 1):
            checkpoint()
            misses = [at_point(forms[k], z) for k in self.held]
            distance = sum(map(abs, misses), ZERO) / sigma
            if distance <= TWO**-_RADIUS_BITS or step == _NEWTON_STEPS:
                break
            unit = TWO ** log2(distance)
            right = np.array([float(t * factor / unit) for t, factor in zip(misses, self.factors)])
            moves = self.J.T @ self.whole.lu.solve(right)
            for j in np.flatnonzero(moves).tolist():
                z[j] = on_grid(z[j] - dyadic(moves[j]) * unit, bits)
        return TWO ** (log2(distance) + 1) if distance else TWO**-_RADIUS_BITS


def _failing(rows: Rows, z: list[fmpq], ball: Ball) -> set[int]:
    """The constraints that the ball does not show to hold."""
    forms, moving, held = (*rows[0], *rows[1]), set(ball.moving), set(ball.held)
    reduced, found = dict(ball.reduced), set()
    for k, g in enumerate(forms):
        value, change = at_point(g, z), ZERO
        if k in reduced:
            value -= sum(
                [t * at_point(forms[ball.held[p]], z) for p, t in nonzeros(reduced[k])], ZERO
            )
        else:
            change = ball.radius * sum([abs(t) for j, t in nonzeros(g) if j in moving], ZERO)
        if k not in held and (value < change or (k >= len(rows[0]) and value)):
            found.add(k)
    return found


def ball_point(
    rows: Rows, start: Vector, tight: Collection[int], effort: Effort
) -> tuple[Vector, Ball] | None:
    """A short point near `start`, and the proof that the polyhedron has one next to it."""
    forms = (*rows.inequalities, *rows.equations)
    wanted = {*tight, *range(len(rows.inequalities), len(forms))}
    for _ in range(_ROUNDS):
        z = list(start)
        if not (moving := _settle(forms, sorted(wanted), z)):
            return None
        try:
            jacobian = _Jacobian(forms, sorted(wanted), moving)
            sigma, squares = jacobian.regularity()
        except Singular:
            return None
        if (reduced := jacobian.reductions(effort)) is None:
            return None
        radius = jacobian.approach(forms, z, sigma)
        ball = Ball(
            radius, tuple(sorted(moving)), tuple(jacobian.held), sigma, squares, tuple(reduced)
        )
        failing = _failing(rows, z, ball)
        if not failing:
            return tuple(z), ball
        if failing & wanted:
            return None
        wanted |= failing
    return None


def feasible_near(
    rows: Rows, z: Vector, tight: Collection[int], effort: Callable[[], Effort]
) -> tuple[Vector, Ball | None] | None:
    """A point if one is short, or else a ball. `effort` limits each exact solve."""
    for held in (tight, ())[: 1 + bool(tight)]:
        with suppress(TooLong):
            if point := exact_point(rows, z, held, effort()):
                return point, None
        with suppress(TooLong):
            if found := ball_point(rows, z, held, effort()):
                return found
    return None
