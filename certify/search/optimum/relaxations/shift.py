"""A convexifying shift: the diagonal, and products with switches, that make the QP's bound best.

They are the multipliers of a small SDP, which has each variable's secant and chords, and the rows.
"""

import numpy as np

from certify.model.numbers import ZERO, Vector, scalar
from certify.model.proofs import Identity, Lemma, Product
from certify.search.budget import Budget
from certify.search.completion import unexplained
from certify.search.exact.diophantine import to_bits
from certify.search.numeric import product_sdp
from certify.search.numeric.dual_active_set import Program
from certify.search.numeric.floats import Array, floats
from certify.search.numeric.forms import null_space
from certify.search.optimum.cuts.perspective import switches
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.lemmas import lemma, minorant_of
from certify.search.optimum.region import Region, in_floats
from certify.search.optimum.relaxations.convex_qp import CHORDS, Convexified, ConvexQP, Frame
from certify.search.optimum.relaxations.linearised import Request, Setup
from certify.search.optimum.relaxations.node import LinearisedMethod
from certify.search.optimum.tree.region_method import Tools

_ACCURACY = 2e-2  # of the SDP: a rougher solution is quicker, and leaves a rounder convex part
_MARGIN = 1e-4  # the convex part's least eigenvalue, with a diagonal of about 1
_WIDER = 10  # times its range, where a variable needs no secant or has none
_MOST_ROWS = 2  # for each variable: the rows that are nearest to tight
_MOST_STEP_WORK = 30_000  # beyond it, the shift is uniform
_LEMMA, _LEMMA_PER_ENTRY = 1500, 5  # work


def _expected(problem: Problem, region: Region, F: Array) -> Array:
    """The minimiser of the objective's convex part, or else just a point of the ranges."""
    ends, forms = region.ends, region.forms(problem)
    frame = Frame.around(problem, region, np.nan_to_num(ends.mean(axis=0), posinf=0, neginf=0))
    C = frame.embedding.T @ F @ frame.embedding
    values, vectors = np.linalg.eigh(C[1:, 1:] / (size := np.abs(C[1:]).max() or 1))
    program = Program(
        2 * (vectors * np.maximum(values, 0)) @ vectors.T,
        forms.dense @ frame.embedding,
        forms.is_equation,
    )
    found = program.solve(2 * C[0, 1:] / size, frame.local(ends))
    return frame.point(found[0]) if found and np.abs(found[0]).max() < 1e9 else frame.centre


class _Shift:
    """In the coordinates (1, u) of a frame."""

    def __init__(self, problem: Problem, region: Region, F: Array, frame: Frame) -> None:
        self.problem, self.region, self.frame, forms = problem, region, frame, region.forms(problem)
        self.E, self.ends, self.whole = (
            frame.embedding,
            frame.local(region.ends),
            problem.is_integer[frame.free],
        )
        self.C = self.E.T @ F @ self.E
        self.C[0, 0] = 0
        self.size = (
            max(np.linalg.norm(self.C[1:, 1:]), np.linalg.norm(self.C[0]) / 10) / len(self.C) ** 0.5
            or 1.0
        )
        self.C /= self.size
        rows = forms.dense @ self.E
        rows /= np.linalg.norm(rows[:, 1:], axis=1, keepdims=True) + 1e-300
        self.H, G = (
            rows[forms.is_equation & (np.abs(rows[:, 0]) < 1e9) & rows[:, 1:].any(axis=1)],
            rows[~forms.is_equation],
        )
        G = G[G[:, 1:].any(axis=1)]
        self.G = G[np.argsort(G[:, 0])[: _MOST_ROWS * len(self.C)]]
        self.bounded: Array = np.isfinite(self.ends[1] - self.ends[0])
        if np.linalg.eigvalsh(self.C[1:, 1:])[0] > -1e-12:  # a wide range's secant would only lose
            self.bounded &= np.ptp(self.ends, axis=0) < _WIDER
        self.curved = self.C[1:, 1:].any(axis=0)
        real = np.flatnonzero(~self.whole)
        along = null_space(self.H[:, 1 + real])
        lowest = np.linalg.eigvalsh(along.T @ self.C[1:, 1:][np.ix_(real, real)] @ along).min(
            initial=0
        )
        self.has_secant = self.bounded & (self.whole | (lowest < -1e-9))

    def best(self, budget: Budget) -> tuple[Array, list[Product], Array] | None:
        """The diagonal, the products with switches, and the SDP's point."""
        order, (low, high), one = len(self.C), self.ends, np.eye(1, len(self.C))[0]
        unit = np.eye(order)[1:]
        above, below = unit - np.outer(low, one), np.outer(high, one) - unit
        two_valued = self.whole & (np.abs((high - low) * self.frame.widths - 1) < 1e-9)
        wide = _WIDER * np.where(self.bounded, np.maximum(-low, high), _WIDER)[:, None] * one
        secant = self.has_secant[:, None]
        pairs = list(
            zip(
                np.where(secant, above, (wide + unit) / wide[:, :1]),
                np.where(secant, below, (wide - unit) / wide[:, :1]),
            )
        )
        owners, near = list(range(order - 1)), CHORDS // 2
        for k in np.flatnonzero(
            self.whole & ~two_valued & (self.frame.widths <= CHORDS) & (self.C.diagonal()[1:] > 0)
        ).tolist():
            width = self.frame.widths[k]
            first, last = (
                np.rint(np.clip(self.ends[:, k] * width, -near, near)).astype(int).tolist()
            )
            pairs += [
                (unit[k] - j / width * one, unit[k] - (j + 1) / width * one)
                for j in range(first, last)
            ]
            owners += [k] * (last - first)
        found = switches(
            self.problem,
            self.region,
            {i for i, j, t in self.problem.objective.terms if i == j and t > 0},
        )
        products = [Product(1, pair) for s in found for pair in ((s.row, s.off), (s.side, s.off))]
        for _, factors in products:
            u, v = (in_floats(self.region.form(self.problem, k)) @ self.E for k in factors)
            pairs.append((u, v))
        sides = np.vstack(
            [
                self.G,
                above[np.isfinite(low) & ~self.has_secant],
                below[np.isfinite(high) & ~self.has_secant],
            ]
        )
        U = np.array([*[u for u, _ in pairs], *sides])
        V = np.array([*[v for _, v in pairs], *[one] * len(sides)])
        along = null_space(self.H[:, 1:])
        Z = np.pad(along, (1, 0))
        Z[:, 0] = np.append(1, np.linalg.lstsq(self.H[:, 1:], -self.H[:, 0])[0])
        if (work := product_sdp.step_work(Z.shape[1], len(U))) > _MOST_STEP_WORK:
            return None
        norms = (
            np.maximum(np.linalg.norm(U @ Z, axis=1), 1e-3),
            np.maximum(np.linalg.norm(V @ Z, axis=1), 1e-3),
        )
        is_equation = np.pad(two_valued, (0, len(U) - len(two_valued)))
        y, Y, steps = product_sdp.multipliers(
            Z.T @ self.C @ Z,
            product_sdp.Pairs(U @ Z / norms[0][:, None], V @ Z / norms[1][:, None]),
            is_equation,
            _ACCURACY,
        )
        budget.spend(steps * work)
        y = y / (norms[0] * norms[1])
        if not np.abs(y).max() < 1e6:
            return None
        own = np.arange(len(owners)), np.array(owners) + 1
        diagonal = np.bincount(owners, y[: len(owners)] * U[own] * V[own], order - 1)
        kept = []
        for k, (_, factors) in enumerate(products, len(owners)):
            m = to_bits(y[k] * self.size, 12)
            self.C -= float(m) / self.size * (np.outer(U[k], V[k]) + np.outer(V[k], U[k])) / 2
            kept += [Product(scalar(m * self.problem.floats.unit), factors)] * (m > 0)
        return diagonal, kept, self.frame.point((Z @ Y[0])[1:])

    def definite(self, diagonal: Array) -> Array:
        """Lowered until it leaves a margin, as far as the variables have bounds. In x's units."""
        Q = self.C[1:, 1:]
        alone = ~(Q - np.diag(Q.diagonal())).any(axis=0) & ~(self.H[:, 1:].any(axis=0) & Q.any())
        diagonal = np.where(self.bounded, diagonal, np.maximum(diagonal, 0))
        rest, along = np.flatnonzero(~alone), null_space(self.H[:, 1:][:, ~alone])
        block = Q[np.ix_(rest, rest)]
        weights = np.abs(block).max(axis=1, initial=0) + np.abs(diagonal[rest]) + 1e-4

        def lowest(d: Array) -> float:
            root = np.linalg.inv(np.linalg.cholesky((along.T * weights) @ along))
            return float(
                np.linalg.eigvalsh(root @ along.T @ (block - np.diag(d)) @ along @ root.T).min(
                    initial=1
                )
            )

        d = diagonal[rest]
        for _ in range(8):
            if (lack := _MARGIN - lowest(d)) <= _MARGIN / 2:
                break
            d = np.maximum(
                d - lack * weights * (1 if self.bounded[rest].all() else 4),
                np.where(self.bounded[rest], -np.inf, 0),
            )
        diagonal[rest], diagonal[alone] = d, np.nan
        return np.asarray(diagonal * self.size / self.frame.widths**2)


def set_up(request: Request, budget: Budget) -> Setup | None:
    """A lemma for the region, and its QP."""
    problem, region, _, above, near = request
    if not len(region.free):
        return None
    if isinstance(above, Lemma):
        given = Convexified.of(
            minorant_of(problem, region, above),
            above.identity.scale,
            _expected(problem, region, problem.floats.F),
            Identity(),
        )
        return Setup((), region, ConvexQP(problem, region, given))
    terms = above.given.terms if isinstance(above, ConvexQP) else Identity()
    F, size, unit = problem.floats.F, len(problem.f), problem.floats.unit
    if terms != Identity():
        F = floats(unexplained(region.rows(problem), problem.f, terms) / (terms.scale * unit))
    near = _expected(problem, region, F) if near is None else near
    shift = _Shift(problem, region, F, Frame.around(problem, region, near))
    plain = np.minimum(shift.C.diagonal()[1:], 0), list[Product](), near
    d, products, near = (shift.curved.any() and shift.best(budget)) or plain
    more = terms._replace(
        products=(*terms.products, *[Product(m * terms.scale, pair) for m, pair in products])
    )
    diagonal, exact = [ZERO] * (size - 1), None
    for i, t in zip(region.free.tolist(), shift.definite(d).tolist()):
        if t != t:  # it is in no product, so its own square goes whole
            exact = exact or unexplained(region.rows(problem), problem.f, more)
            diagonal[i - 1] = exact[i, i]
            if exact[i, i] < 0 and np.isinf(region.ends[:, i]).any():
                return None
        else:
            diagonal[i - 1] = to_bits(t, 20) * unit * terms.scale
    return below(request._replace(near=near), more, tuple(diagonal), terms, budget) or below(
        request._replace(near=near), terms, (), terms, budget
    )


def below(
    request: Request, terms: Identity, diagonal: Vector, kept: Identity, budget: Budget
) -> Setup | None:
    """The QP of a lemma with these terms and this diagonal. Renewals start from `kept`."""
    problem, region, near = request.problem, request.region, request.near
    budget.spend(_LEMMA + _LEMMA_PER_ENTRY * len(problem.f) ** 2)
    if (made := lemma(problem, region, terms, diagonal)) is None:
        return None
    near = _expected(problem, region, problem.floats.F) if near is None else near
    return Setup(
        (made[0],),
        region,
        ConvexQP(problem, region, Convexified.of(made[1], terms.scale, near, kept)),
    )


def method(reduced: Reduced, tools: Tools) -> LinearisedMethod:
    """The tree with the shifted QP at each node."""
    return LinearisedMethod(reduced, tools, set_up)
