"""Shor's relaxation on a region, with the products of rows and tangents that it violates.

A tangent of a convex constraint times a row is SOC-RLT (Sturm and Zhang 2003). Floats are in a
frame: the equations are solved, and each variable's range is [−1, 1].
"""

from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.numbers import scalar
from certify.model.proofs import Identity, Implied, Integrality, Product
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import dyadic
from certify.search.numeric import product_sdp
from certify.search.numeric.floats import Array, exact_vector
from certify.search.numeric.forms import null_space
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.tangents import convex_sides, proved_tangent
from certify.search.optimum.region import BY_EQUATION, Region, in_floats

ACCURACY, _STEPS = 1e-10, 45
_ROUGH, _ROUGHEST = 1e-3, 1e-5  # of the gap; and at most
_VIOLATED, _IDLE = 1e-8, 1e-7
_BEYOND = 1e-4  # the level, where a solve stops
_DOUBT = 1e-4
_TIGHT = 1.0  # a cut is in use if its multiplier is so many times its slack
_CUTS, _CUTS_PER_VARIABLE, _TANGENTS_PER_VARIABLE = 10, 2, 1  # in a round
_BITS = 16  # of its range, in a coordinate of a tangent's point
_FRAME, _ROUND, _STEP, _FLOPS = 700, 900, 420, 10_000  # work, and operations in a unit of it


class Tangent(NamedTuple):
    side: int  # among the convex ones
    point: tuple[float, ...]


Line = int | Tangent  # an inequality's number, or one that is still to be proved
Cut = tuple[Line, ...] | Integrality  # the product of one line or two; or (x − k)(x − k − 1)


class Solution(NamedTuple):
    cuts: list[Cut]
    given: product_sdp.Matrices  # the quadratic constraints and the cuts, each over its norm
    norms: Array
    y: Array
    Y: Array
    accuracy: float

    def combined(self, y: Array) -> Array:
        return self.given.combined(np.append(0, y))


class Shor:
    """The region's fixed variables must be so by equations."""

    def __init__(self, problem: Problem, region: Region, budget: Budget) -> None:
        self.problem, self.region, self.budget = problem, region, budget
        (low, high), forms, size = region.ends, region.forms(problem), len(problem.f)
        is_boxed = np.isfinite(high - low)
        centre = np.where(is_boxed, low / 2 + high / 2, np.clip(0, low, high))
        self.halves = np.where(is_boxed, high / 2 - low / 2, 1 + np.abs(centre))
        D, E = np.diag(self.halves)[:, region.free], forms.dense[forms.is_equation]
        if len(E):
            norms = np.abs(E @ D).max(axis=1, keepdims=True, initial=0) + 1e-300
            centre = centre - D @ np.linalg.lstsq(E @ D / norms, E @ centre / norms[:, 0], 1e-10)[0]
            if not np.abs(forms.slacks(centre)[forms.is_equation]).max() < 1e-7:
                raise GaveUp("the equations seem to have no solution")
            D = D @ null_space(E @ D)
        self.T: Array = np.column_stack([centre, D])
        self.order, self.boxed = self.T.shape[1], np.flatnonzero(is_boxed & (low < high))
        self.lines: dict[Line, Array] = dict(zip(forms.numbers, forms.dense @ self.T))
        self.lines = {k: g for k, g in self.lines.items() if isinstance(k, int) and k >= 0}
        for i in region.free.tolist():
            for side in (region.sides[0][i], region.sides[1][i]):
                if side and side.row != BY_EQUATION:
                    self.lines[side.row] = in_floats(region.form(problem, side.row)) @ self.T
        C = self.T.T @ problem.floats.F @ self.T
        self.offset, C[0, 0] = float(C[0, 0]), 0
        self.unit = float(np.exp2(np.frexp(np.abs(C).max() or 1)[1]))
        self.C, first = C / self.unit, len(problem.constraints) - len(problem.quadratics)
        weights = np.eye(len(problem.quadratics), len(problem.constraints), first)
        self.quadratics = [self.T.T @ problem.system.matrix(w) @ self.T for w in weights]
        self.sides = convex_sides(problem)
        self.convex = [s.sign * problem.system.matrix(weights[s.number]) for s in self.sides]
        budget.spend(_FRAME + (30 + size**3 / _FLOPS) * len(weights) + 15 * len(self.lines))

    @cached_property
    def diagonal(self) -> list[Cut]:
        """The product of each variable's two bounds."""
        sides = self.region.sides
        return [tuple([s.row for s in (sides[0][i], sides[1][i]) if s]) for i in self.boxed]

    def line(self, line: Line) -> Array:
        if line not in self.lines and isinstance(line, Tangent):
            z = np.array(line.point)
            g = 2 * self.convex[line.side] @ z
            g[0] -= g @ z / 2
            self.lines[line] = g @ self.T
        return np.asarray(self.lines[line])

    def factors(self, cut: Cut) -> tuple[Array, Array]:
        one = np.eye(1, self.order)[0]
        if isinstance(cut, Integrality):
            g = self.T[cut.entries[0][0]] + cut.constant * one
            return g, g - one
        return self.line(cut[0]), self.line(cut[1]) if len(cut) > 1 else one

    def still_valid(self, cuts: list[Cut]) -> list[Cut]:
        """Of a parent's. Bounds that have been replaced are not among the lines."""
        return [
            cut
            for cut in cuts
            if isinstance(cut, Integrality)
            or all(isinstance(g, Tangent) or g in self.lines for g in cut)
        ]

    def solve(self, cuts: list[Cut], level: float, gap: float = 0) -> Solution:
        """It is rough past the level, or if the likely gap is wide. Both are in the frame."""
        accuracy = min(max(_ROUGH * gap, ACCURACY), _ROUGHEST)
        rows: list[Cut] = [(k,) for k in self.lines if isinstance(k, int)]
        paired = {k for pair in self.diagonal for k in pair}
        cuts = list(
            dict.fromkeys([*self.diagonal, *[c for c in rows if c[0] not in paired], *cuts])
        )
        A, order = np.array(self.quadratics), self.order
        U, V = np.array(list(map(self.factors, cuts))).reshape(-1, 2, order).transpose(1, 0, 2)
        sizes = np.abs(A).max(axis=(1, 2)), np.abs(U).max(axis=1), np.abs(V).max(axis=1)
        a, u, v = (np.exp2(np.frexp(t)[1]) for t in sizes)
        given = product_sdp.Matrices(A / a[:, None, None], U / u[:, None], 2 * V / v[:, None])
        norms = np.append(a, u * v / 2)
        is_equation = np.zeros(len(norms), bool)
        is_equation[: len(self.quadratics)] = [c.is_equation for c in self.problem.quadratics]
        beyond = level + _BEYOND if level < 1e20 else 8.0 * self.order**2
        y, Y, steps = product_sdp.multipliers(self.C, given, is_equation, accuracy, beyond, _STEPS)
        count = len(norms)
        flops = len(A) * order**2 * (4 * order + 2 * count) + 30 * order**3
        flops += count**2 * (16 * order + count + 200)
        self.budget.spend(_ROUND + 25 * count + steps * (_STEP + flops / _FLOPS))
        if not (np.isfinite(y).all() and np.isfinite(Y).all()):
            raise GaveUp("the SDP solver failed")
        return Solution(cuts, given, norms, y, Y / Y[0, 0], accuracy)

    def used(self, found: Solution) -> list[Cut]:
        is_used = found.y > np.maximum(_IDLE, _TIGHT * found.given.applied(found.Y)[1:])
        return list(compress(found.cuts, is_used[len(self.quadratics) :]))

    def _tangent(self, side: int, M: Array, w: Array) -> Tangent:
        """Where the way from w to the constraint's centre meets its boundary, if it has one."""
        centre = np.append(1, np.linalg.lstsq(M[1:, 1:], -M[0, 1:], 1e-9)[0])
        top, value = centre @ M @ centre, w @ M @ w
        if top > 0 and np.abs(M[1:] @ centre).max() < 1e-9 * np.abs(M).max():
            w = centre + (w - centre) * np.sqrt(top / (top - value))
        steps = np.exp2(np.frexp(self.halves)[1] - _BITS)
        return Tangent(side, (1.0, *(np.rint(self.T @ w / steps) * steps)[1:].tolist()))

    def doubts(self, Y: Array) -> Array:
        """For each integer variable that is not settled: its variance, and its fraction."""
        x, squares = self.T @ Y[0], ((self.T @ Y) * self.T).sum(axis=1)
        found = (squares - x * x + np.abs(x - np.rint(x))) * self.problem.is_integer
        return np.asarray(found * (found > _DOUBT) * (self.halves > 0))

    def violated(self, found: Solution) -> list[Cut]:
        """The worst ones."""
        Y, lines = found.Y, [g for g in self.lines if isinstance(g, int)]
        held = (cut for cut in self.used(found) if not isinstance(cut, Integrality))
        every: list[Line] = [*dict.fromkeys([*lines, *[g for cut in held for g in cut]])]
        L = np.array([self.line(g) for g in every]).reshape(-1, self.order)
        L /= np.linalg.norm(L, axis=1, keepdims=True) + 1e-300
        images, most = L @ Y, _CUTS + _CUTS_PER_VARIABLE * self.order
        self.budget.spend(_ROUND + len(L) ** 2 / 20)
        P = np.triu(images @ L.T, 1).ravel()
        pairs = (divmod(k, len(L)) for k in np.argsort(P)[:most].tolist() if P[k] < -_VIOLATED)
        cuts: list[Cut] = [(every[a], every[b]) for a, b in pairs]
        candidates = []
        # A tangent needs a proof of its own, which a split of an integer does not.
        for k, side in enumerate(self.sides if not self.doubts(Y).any() else ()):
            M = side.sign * self.quadratics[side.number]
            misses = ((images @ M) * images).sum(axis=1) / np.maximum(images[:, 0], _IDLE)
            misses /= np.abs(M).max() + 1e-300
            hits = np.flatnonzero((misses < -_VIOLATED) & (images[:, 0] > _IDLE)).tolist()
            candidates += [(misses[a], k, a, M) for a in hits]
        candidates.sort(key=lambda one: one[0])
        for _, k, a, M in candidates[: _CUTS + _TANGENTS_PER_VARIABLE * self.order]:
            self.budget.spend(100 + self.order**2 / 4)
            cuts.append((every[a], self._tangent(k, M, images[a] / images[a, 0])))
        x, squares = self.T @ Y[0], ((self.T @ Y) * self.T).sum(axis=1)
        for i in sorted(self.problem.integer & set(self.region.free.tolist())):
            k = int(np.floor(x[i]))
            if squares[i] - (2 * k + 1) * x[i] + k * (k + 1) < -1e-6:
                cuts.append(Integrality(1, -k, ((i, 1),)))
        return cuts

    def terms(self, found: Solution, y: Array, unit: fmpq) -> tuple[list[Implied], Identity]:
        """The tangents in use, and the terms that have these multipliers of `unit` after them."""
        count, first = len(self.quadratics), self.region.first + len(self.region.added)
        exact = [(k, scalar(dyadic(y[k] / found.norms[k]) * unit)) for k in np.flatnonzero(y)]
        tangents, products, integers = dict[Tangent, int](), [], []
        for cut, m in ((found.cuts[k - count], m) for k, m in exact if k >= count):
            if isinstance(cut, Integrality):
                integers.append(cut._replace(multiplier=m))
                continue
            factors = [
                g if isinstance(g, int) else tangents.setdefault(g, first + len(tangents))
                for g in cut
            ]
            products.append(Product(m, tuple(factors)))
        own = tuple((m, int(k)) for k, m in exact if k < count)
        nodes = [proved_tangent(self.sides[side], exact_vector(point)) for side, point in tangents]
        return nodes, Identity(tuple(products), integers=tuple(integers), constraints=own)
