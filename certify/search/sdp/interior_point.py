"""The float solve: the solution that lies deepest in the cone.

It maximises the depth λ such that X − λI is PSD, where X meets the equations and has the trace of
I. That problem and its dual both have an interior, even if the equations leave none. The method is
Mehrotra's, with Nesterov and Todd's scaling. The equations are rescaled and made orthonormal at
each step, so a step is a projection and stays accurate down to the rounding of the data.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.sdp.program import finite

_STEP_SHARE = 0.95  # of the way to the boundary; a longer step leaves the central path too far
_CENTRED = 1e-3  # the spread of the complementary products at which a kernel is accurate
_MOST_STEPS = 100
_GROUP_WORK, _FLOPS_IN_A_UNIT = 350, 12_000  # for the work of a step


class Layout:
    """Blocks as one vector of their lower triangles. Those of one order are worked on together."""

    def __init__(self, orders: Sequence[int]) -> None:
        self.orders = sorted(set(orders))
        self.members = [[k for k, own in enumerate(orders) if own == n] for n in self.orders]
        self.triangles = [np.tril_indices(n) for n in self.orders]
        self.weights = [np.where(i == j, 1, np.sqrt(2)) for i, j in self.triangles]
        sizes = [len(own) * len(w) for own, w in zip(self.members, self.weights)]
        self.spans = list(pairwise(accumulate(sizes, initial=0)))
        self.places = []
        for n, (i, j) in zip(self.orders, self.triangles):
            self.places.append(place := np.zeros((n, n), np.intp))
            place[i, j] = place[j, i] = np.arange(len(i))

    def grouped(self, blocks: Sequence[Array]) -> list[Array]:
        return [np.stack([blocks[k] for k in own], axis=-3) for own in self.members]

    def ungrouped(self, groups: Sequence[Array]) -> list[Array]:
        found = {k: M for own, group in zip(self.members, groups) for k, M in zip(own, group)}
        return [found[k] for k in range(len(found))]

    def packed(self, groups: Sequence[Array]) -> Array:
        parts = [M[..., i, j] * w for M, (i, j), w in zip(groups, self.triangles, self.weights)]
        lead = parts[0].shape[:-2]
        return np.concatenate([t.reshape(*lead, t.shape[-2] * t.shape[-1]) for t in parts], -1)

    def unpacked(self, vector: Array) -> list[Array]:
        groups = []
        for (start, end), w, place in zip(self.spans, self.weights, self.places):
            entries = vector[..., start:end].reshape(
                *vector.shape[:-1], (end - start) // len(w), len(w)
            )
            groups.append((entries / w)[..., place])
        return groups

    def identity(self) -> list[Array]:
        return [np.tile(np.eye(n), (len(own), 1, 1)) for n, own in zip(self.orders, self.members)]


class Iterate(NamedTuple):
    """X − depth·I is Σ factor·factorᵀ by blocks. No solution is deeper than depth + gap."""

    factors: list[Array]
    depth: float
    gap: float


def _turned(M: Array) -> Array:
    return M.swapaxes(-1, -2)


def _orthonormal(rows: Array) -> Array:
    found: Array = np.linalg.inv(np.linalg.cholesky(rows @ rows.T)) @ rows
    return found


def _diagonal(values: Array) -> Array:
    matrix: Array = values[..., None] * np.eye(values.shape[-1])
    return matrix


class Path:
    """The primal and the dual matrix are both diag(`values`) in the coordinates of `scaling`."""

    def __init__(self, layout: Layout, rows: Array, budget: Budget) -> None:
        """`rows` are orthonormal, and I must not be in their span."""
        self.layout, self.budget = layout, budget
        self.scaling = layout.identity()
        identity = layout.packed(self.scaling)
        self.order, traces = round(identity.sum()), rows @ identity
        start = identity - traces @ rows
        X = layout.unpacked(start * self.order / (start @ identity))
        self.rows = _orthonormal(rows - np.outer(traces, identity) / self.order)
        spectra = np.concatenate([np.linalg.eigvalsh(M).ravel() for M in X])
        shift = 1 + 2 * max(-spectra.min(), 0)
        self._rescale([M + shift * unit for M, unit in zip(X, self.scaling)], layout.identity())

    def _rescale(self, X: Sequence[Array], S: Sequence[Array]) -> None:
        self.values, changes = list[Array](), []
        for primal, dual in zip(X, S):
            L = np.linalg.cholesky(primal)
            _, values, Vt = np.linalg.svd(finite(_turned(np.linalg.cholesky(dual)) @ L))
            self.values.append(values)
            changes.append(L @ _turned(Vt) / np.sqrt(values)[:, None, :])
        self.scaling = [G @ change for G, change in zip(self.scaling, changes)]
        groups = self.layout.unpacked(self.rows)
        self.rows = _orthonormal(
            self.layout.packed([_turned(G) @ A @ G for G, A in zip(changes, groups)])
        )
        count, length = self.rows.shape
        flops = 3 * count**2 * length + sum(8 * A.size * (A.shape[-1] + 16) for A in groups)
        self.budget.spend(_GROUP_WORK * len(groups) + flops / _FLOPS_IN_A_UNIT)
        self.budget.check()

    @property
    def gap(self) -> float:
        return float(sum((values**2).sum() for values in self.values) / self.order)

    def iterate(self) -> Iterate:
        factors = [G * np.sqrt(t)[:, None, :] for G, t in zip(self.scaling, self.values)]
        depth = 1 - sum((F**2).sum() for F in factors) / self.order
        return Iterate(self.layout.ungrouped(factors), depth, self.gap)

    def _directions(self, aims: Sequence[Array]) -> tuple[list[Array], list[Array]]:
        """Split the change that is aimed at into a primal and a dual step."""
        whole = self.layout.packed(aims)
        dual = (self.rows @ whole) @ self.rows
        dual += (self.rows @ (whole - dual)) @ self.rows
        return self.layout.unpacked(whole - dual), self.layout.unpacked(dual)

    def _reach(self, direction: Sequence[Array]) -> float:
        """Return the step to the boundary of the cone, or 2 if that is farther."""
        least = -0.5
        for D, values in zip(direction, self.values):
            roots = np.sqrt(values)
            least = min(
                least, np.linalg.eigvalsh(finite(D / roots[:, :, None] / roots[:, None, :])).min()
            )
        return float(-1 / least)

    def _moved(self, direction: Sequence[Array], step: float) -> list[Array]:
        return [_diagonal(values) + step * D for values, D in zip(self.values, direction)]

    def _take(self, aims: Sequence[Array]) -> None:
        steps = [
            self._moved(D, min(1, _STEP_SHARE * self._reach(D))) for D in self._directions(aims)
        ]
        self._rescale(*steps)

    def advance(self) -> None:
        """Take a predictor step with its correction."""
        dX, dS = self._directions([-_diagonal(values) for values in self.values])
        X, S = (self._moved(D, min(1, self._reach(D))) for D in (dX, dS))
        share = sum((a * b).sum() for a, b in zip(X, S)) / self.order / self.gap
        target, aims = min(max(share**2, 0.02), 1) * self.gap, []
        for values, a, b in zip(self.values, dX, dS):
            second_order = (a @ b + b @ a) / (values[:, :, None] + values[:, None, :])
            aims.append(_diagonal(target / values - values) - second_order)
        self._take(aims)

    def centre(self) -> None:
        """Return to the central path, where the eigenvectors are as accurate as the gap."""
        for _ in range(6):
            gap = self.gap
            if max(np.abs(values**2 / gap - 1).max() for values in self.values) < _CENTRED:
                return
            self._take([_diagonal(gap / values - values) for values in self.values])

    def follow(self, gap: float) -> Iterator[Iterate]:
        """Yield each iterate until the gap is this small; the last one is centred."""
        for _ in range(_MOST_STEPS):
            if self.gap <= gap:
                break
            yield self.iterate()
            self.advance()
        self.centre()
        yield self.iterate()
