"""The PSD + RLT relaxation of a minimum: a proved bound, and a proved point of the relaxation."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.sparse as sparse
from flint import fmpq, fmpq_mat

from certify.model.linalg import apply, congruence, diagonal, rows_of, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Evidence, Identity
from certify.model.quadratic import evaluate, inner, shifted
from certify.search.budget import Budget, GaveUp
from certify.search.completion import complete, squares_of
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid, simplest
from certify.search.geometry.from_domain import Geometry
from certify.search.geometry.shape import Shape
from certify.search.numeric import conic
from certify.search.numeric.active_set import descend, draws_near, exact_point
from certify.search.numeric.analytic_centre import analytic_centre
from certify.search.numeric.floats import Array, Units, floats, one_thread, unit_floats
from certify.search.optimum.proof.gapless_identity import Terms, identity

_CLOSED = 1e-6  # a smaller gap, in the floats of a Relaxation, may well be none


class Relaxation(Units):
    """The numeric relaxation, in the shape's local coordinates.

    `outer` is a shape that contains this one and has the same coordinates.
    """

    def __init__(self, shape: Shape, f: Matrix, outer: "Relaxation | None" = None) -> None:
        self.shape, self.f, self.terms = shape, f, Terms(shape)
        self.F = shape.local(f)
        self.offset, self.F[0, 0] = self.F[0, 0], 0
        self.C, self.unit = unit_floats(self.F)
        self.columns = self.terms.svec(self.terms.all)
        self.outer: Relaxation = outer or self
        self.multipliers, self.bound = np.zeros(len(self.terms.all)), -np.inf
        self.Y: Array | None = None

    @cached_property
    def inside(self) -> Vector:
        """A (1, t) well inside an outermost shape."""
        size = self.shape.dimension
        if self.shape.is_cube or self.shape.is_standard_simplex:
            return (ONE, *[fmpq(1, 2 if self.shape.is_cube else size + 1)] * size)
        if self.shape.known_corners:
            return (ONE, *[fmpq(1, size + 1)] * size)
        return (ONE, *[ZERO] * size)

    @cached_property
    def _shift(self) -> fmpq_mat:
        """Coordinates with `inside` as their origin ↦ local coordinates."""
        shift = diagonal([ONE] * len(self.C))
        for i, t in enumerate(self.inside):
            shift[i, 0] = t
        return shift

    @cached_property
    def _ball(self) -> dict[tuple[int, ...], float]:
        """Products whose sum is strictly concave; adding them makes any Hessian definite."""
        G = self.terms.G[1:] @ floats(self._shift)
        if self.shape.is_cube:
            return {(k, k + 1): 1.0 for k in range(1, len(G), 2)}
        # With w = 1/slack at the analytic centre, Σ wᵢgᵢ is constant.
        w = 1 / (G[:, 0] + G[:, 1:] @ analytic_centre(G)[0])
        w = np.append(0, w / w.max())
        return {(i, j): w[i] * w[j] for i, j in self.terms.all if i}

    def solve(self, budget: Budget) -> None:
        """Maximise γ such that C − γ − Σ multiplier·product is PSD."""
        size, count = len(self.C), len(self.multipliers)
        corner = sparse.csc_matrix(([1.0], ([0], [0])), (self.columns.shape[0], 1))
        A = sparse.bmat([[-sparse.identity(count), None], [self.columns, corner]])
        b, c = np.append(np.zeros(count), conic.svec(self.C)), np.append(np.zeros(count), -1)
        with suppress(GaveUp):
            if solution := conic.solve(conic.Program(c, A, b, 0, count, [size]), budget):
                self.multipliers = np.clip(solution.x[:-1], 0, 1e9)
                self.bound, Y = float(solution.x[-1]), conic.smat(solution.dual[count:], size)
                self.Y = Y / Y[0, 0] if Y[0, 0] > 0.5 else None

    def local_minima(self, count: int) -> list[Vector]:
        """The best of some local searches, as exact points (1, x): several, if they tie."""
        outer, random = self.outer, np.random.default_rng(len(self.shape.facets))
        shift = floats(outer._shift)
        C, G, size = shift.T @ self.C @ shift, outer.terms.G[1:] @ shift, len(self.C) - 1
        draws = random.standard_normal((count, size))
        if self.Y is not None:
            draws[::2] = draws_near(self.Y, len(draws[::2]), 1, random) - shift[1:, 0]
        draws /= np.maximum(1, (-draws @ G[:, 1:].T / G[:, 0]).max(axis=1, keepdims=True))
        points = np.array([[1, *descend(C, G, t)] for t in draws])
        values = np.einsum("ki,ij,kj->k", points, C, points)
        tied = points[values < values.min() + 1e-9]
        F, forms = (
            congruence(self.F, outer._shift),
            stack(rows_of(outer.terms.forms * outer._shift)[1:]),
        )
        return [
            apply(self.shape.frame * outer._shift, exact_point(F, forms, G, tied[k, 1:]))
            for k in np.unique(tied.round(6), axis=0, return_index=True)[1]
        ]

    def is_closed(self, value: fmpq) -> bool:
        return self.to_float(value) - self.bound < _CLOSED * (1 + 100 * (len(self.C) > 36))

    def tight_leaf(self, value: fmpq, points: list[Vector], budget: Budget) -> Identity | None:
        """An identity for f ≥ value, which f attains at the points."""
        zeros = [z for z in points if evaluate(self.f, z) == value and self.shape.contains(z)]
        with suppress(GaveUp):
            return identity(self.shape, shifted(self.f, -value), zeros, budget) if zeros else None
        return None

    def bound_leaf(self) -> tuple[fmpq, Identity]:
        """An identity for f ≥ a level near the numeric bound, whatever the solver did."""
        size = len(self.C)
        ball = np.array([self.outer._ball.get(term, 0.0) for term in self.terms.all])
        options = []
        for power in range(-42, 30, 2):
            grid = 2.0 ** (power - 10)
            rounded = np.rint((self.multipliers + 2.0**power * ball) / grid) * grid
            S = self.C - conic.smat(self.columns @ rounded, size)
            margin = np.linalg.eigvalsh(S[1:, 1:])[0]
            if margin > 1e-13:
                level = S[0, 0] - S[0, 1:] @ np.linalg.solve(S[1:, 1:], S[0, 1:])
                options.append((level - margin - 2.0**power, margin + 2.0**power, rounded))
        for level, room, rounded in sorted(options, key=lambda option: -option[0]):
            exact = simplest(self.to_exact(level), dyadic(room / 2) * self.unit)
            pairs = [(dyadic(m) * self.unit, t) for m, t in zip(rounded, self.terms.all) if m]
            if leaf := complete(self.shape, shifted(self.f, -exact), self.terms.leaf(pairs)):
                return exact, leaf
        raise GaveUp("the relaxation is too ill-conditioned to round")

    def feasible_moments(self) -> Matrix:
        """The numeric optimum, rounded and moved inwards until it is exactly in the relaxation."""
        size, forms = len(self.C), self.terms.forms
        centred = rows_of(forms * self._shift)[1:]
        radius = TWO ** (log2(min(g[0] / sum(map(abs, g[1:]), ZERO) for g in centred)) - 2)
        inside = congruence(diagonal([ONE, *[radius**2] * (size - 1)]), self._shift.transpose())
        rough = floats(inside)
        Y, G = rough if self.Y is None else self.Y, self.terms.G
        for bits in range(40, 0, -1):
            mixed = Y + (rough - Y) * 2.0**-bits
            if (G @ mixed @ G.T).min() > 1e-13 and np.linalg.eigvalsh(mixed)[0] > 1e-13:
                grid = bits + 8 - 2 * log2(radius) + size.bit_length()
                exact = stack(
                    [[on_grid(dyadic(t), grid) for t in row] for row in (mixed + mixed.T) / 2]
                )
                exact[0, 0] = 1
                if min(congruence(exact, forms.transpose()).entries()) >= ZERO and squares_of(
                    exact
                ):
                    inside = exact
                    break
        return rows_of(congruence(inside, self.shape.frame.transpose()))


def enclose(geometry: Geometry, f: Matrix, budget: Budget) -> tuple[fmpq, Evidence]:
    """The relaxation's minimum lies between the evidence's bound and the value returned."""
    shape = geometry.hull
    points, leaf = (
        [shape.axes[0]],
        complete(shape, shifted(f, -evaluate(f, shape.axes[0])), Identity()),
    )
    with one_thread():
        if leaf is None:
            relaxation = Relaxation(shape, f)
            relaxation.solve(budget.share(0.8))
            points = relaxation.local_minima(2 * len(shape.axes) if len(shape.axes) < 12 else 8)
        best = min(points, key=lambda z: evaluate(f, z))
        bound, Y = evaluate(f, best), tuple(tuple(s * t for t in best) for s in best)
        if leaf is None and relaxation.is_closed(bound):
            leaf = relaxation.tight_leaf(bound, points, budget)
        if leaf is None:
            bound, leaf = relaxation.bound_leaf()
            Y = min(Y, relaxation.feasible_moments(), key=lambda Y: inner(f, Y))
        psd = squares_of(stack(Y))
    return inner(f, Y), Evidence(moments=Y, psd=psd, bound=bound, nonnegative=(shape.tree([leaf]),))
