"""An integer node's semidefinite relaxation: split cuts, and the rows multiplied in."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sparse
from flint import fmpq
from scipy.linalg import null_space

from certify.model.numbers import Vector
from certify.search.exact.diophantine import dyadic
from certify.search.numeric.douglas_rachford import DouglasRachford
from certify.search.numeric.floats import Array, Units
from certify.search.optimum.cuts.splits import WIDTH, Splits, general, hypermetric
from certify.search.optimum.relaxations.semidefinite import tuning
from certify.search.optimum.relaxations.semidefinite.merging import Merged, float_rows

_ROUND, _ROUND_PER_ENTRY, _STEP, _STEP_PER_ENTRY, _PER_CUT_ENTRY = 2500, 1, 130, 0.1, 0.002  # work
_PAIRS = np.triu_indices(WIDTH + 1)


class Products(NamedTuple):
    """Pairs of forms by their keys, which mean the same at every node."""

    pairs: Array
    weights: Array


class Dual(NamedTuple):
    bound: float
    splits: Splits
    products: Products
    diagonal: Array  # of the PSD matrix that the multipliers leave, on the free variables


class Warm(NamedTuple):
    free: list[int]
    W: Array
    unit: fmpq
    splits: Splits
    products: Products


class Coordinates(Units):
    """A region in (1, z). Its forms are the constant, two bounds for each variable, then rows."""

    def __init__(self, region: Merged, unit: fmpq | None = None) -> None:
        self.region, problem, E = region, region.problem, region.embedding
        order, (low, high) = E.shape[1], region.ranges[:, region.free]
        self.place = np.zeros(region.size, np.intp)
        self.place[region.free] = range(1, order)
        self.integer = np.append(False, problem.is_integer[region.free])
        self.two_valued = np.append(True, high - low == 1) & (
            self.integer | (np.arange(order) == 0)
        )
        C = E.T @ problem.floats.F @ E
        # The splitting method's constants assume entries of root mean square 1.
        self.offset, C[0, 0] = problem.floats.to_exact(C[0, 0]), 0
        size = float(
            np.float32(np.linalg.norm(C - np.diag(C.diagonal() * self.two_valued)) / order)
        )
        self.unit = unit or problem.floats.unit * dyadic(size or 1.0)
        self.C = C * float(problem.floats.unit / self.unit)
        (G, H), bounds = region.rows, np.zeros((2 * order - 1, order))
        bounds[:, 0] = 1
        bounds[range(1, 2 * order - 1), np.repeat(range(1, order), 2)] = [1, -1] * (order - 1)
        rows, factors = float_rows(tuple(G[k] for k in region.long_inequalities), region.size)
        rows = rows @ E
        norms = np.linalg.norm(rows[:, 1:], axis=1)
        live = np.flatnonzero((norms > 1e-12) & (rows[:, 0] < np.abs(rows[:, 1:]).sum(axis=1)))
        self.forms = np.vstack([bounds, rows[live] / norms[live, None]])
        sides = [side[i] for i in region.free for side in region.sides]
        self.numbers = [
            -1,
            *[side.row for side in sides],
            *[region.long_inequalities[k] for k in live],
        ]
        # A form here is the inequality as written, times its scale.
        widths = np.repeat(high - low, 2)
        rates = [float(region.rate(i, upper)) for i in region.free for upper in (0, 1)]
        self.scales = np.array(
            [
                1,
                *[2 / (w * rate) for w, rate in zip(widths, rates)],
                *[float(factors[k]) / norms[k] for k in live],
            ]
        )
        self.keys = np.array(
            [0, *[2 * i + k for i in region.free for k in (0, 1)], *(2 * region.size + live)],
            np.intp,
        )
        self.equations = float_rows(tuple(H[k] for k in region.long_equations), region.size)[0] @ E
        self.equations = self.equations[np.abs(self.equations).max(axis=1, initial=0) > 1e-12]

    @cached_property
    def face(self) -> Array:
        return np.asarray(
            null_space(self.equations, 1e-12) if len(self.equations) else np.eye(len(self.C))
        )

    def vertex(self, point: Vector) -> Array | None:
        """The point in z, if it is a vertex of this region."""
        region, x = self.region, np.array(list(map(float, point)))
        if not (point and self.two_valued.all()):
            return None
        z = np.append(1, np.where(x[region.free] > region.embedding[region.free, 0], 1.0, -1.0))
        inside = np.abs(region.embedding @ z - x).max() < 1e-6 and region.rows.contain(point)
        return z if inside else None

    def lookup(self, products: Products) -> tuple[Array, Array]:
        """The pairs as rows of `forms`, and which of them are still there."""
        found = np.minimum(np.searchsorted(self.keys, products.pairs), len(self.keys) - 1)
        return found, (self.keys[found] == products.pairs).all(axis=1)


class Relaxation(DouglasRachford):
    """The SDP of one node, started from its parent's iterate and cuts."""

    def __init__(self, node: Coordinates, warm: Warm | None) -> None:
        self.node, region, W = node, node.region, None
        self.splits, self.products = Splits.none(), Products(np.zeros((0, 2), np.intp), np.zeros(0))
        if warm:
            before = {i: k for k, i in enumerate(warm.free, 1)}
            kept = [0, *[before[i] for i in region.free]]
            W, shift = warm.W[np.ix_(kept, kept)], np.array(list(map(float, region.shift)))
            self.splits = warm.splits.substituted(
                np.array(region.leader), np.array(region.sign), shift
            )
            self.products = Products(
                *(part[node.lookup(warm.products)[1]] for part in warm.products)
            )
        self.biased = biased = np.abs(node.C[0]).max() > 1e-9 or region.has_rows
        super().__init__(
            node.C, node.equations, W, tuning.BIASED_METRIC if biased else tuning.METRIC
        )
        self.limit_diagonal(
            np.where(node.two_valued, 1, -np.inf), np.where(node.two_valued, 1, np.inf)
        )
        self.plain = node.two_valued.all() and len(node.forms) < 2 * self.order
        self.pace = tuning.PACE if self.plain else tuning.ROW_PACE
        own = np.append(
            np.repeat(node.two_valued, 2)[1:], np.zeros(len(node.forms) - 2 * self.order + 1, bool)
        )
        # Products of the bounds of two-valued variables are among the split cuts already.
        self.wanted = np.triu(~(own & own[:, None]), 1)
        self.wanted[0, : 2 * self.order - 1] = False
        self.random = np.random.default_rng(len(region.rows.equations))
        loose = 2 * np.flatnonzero(~node.two_valued)
        self._use(self.splits, self._with(np.column_stack([loose - 1, loose])))

    def _with(self, pairs: Array) -> Products:
        keys = np.vstack([self.products.pairs, self.node.keys[pairs]])
        _, first, inverse = np.unique(keys @ [2**24, 1], return_index=True, return_inverse=True)
        weights = np.append(self.products.weights, np.zeros(len(pairs)))
        return Products(keys[first], np.bincount(inverse, weights, len(first)))

    def _split_rows(self, splits: Splits) -> tuple[Array, Array, Array]:
        """Each row is ((2g − 1)² − 1)/2: the entries' coefficients and places, and constants."""
        positions, u = splits.in_z(self.node.region.embedding, self.node.place)
        (a, b), u = _PAIRS, u.astype(np.float32)
        data, known = u[:, a] * u[:, b], self.node.two_valued[positions]
        data[:, a == b] *= np.where(known, 0, 0.5)
        return (
            data,
            self.position[positions[:, a], positions[:, b]],
            ((u * u * known).sum(axis=1) - 1) / 2,
        )

    def _product_rows(self, products: Products) -> tuple[sparse.csr_matrix, Array]:
        pairs = self.node.lookup(products)[0]
        U, V = (sparse.csr_matrix(self.node.forms[pairs[:, k]]) for k in (0, 1))
        widths = np.diff(V.indptr)
        counts = np.diff(U.indptr) * widths
        row = np.repeat(np.arange(len(pairs)), counts)
        left, right = np.divmod(
            np.arange(len(row)) - np.repeat(counts.cumsum() - counts, counts), widths[row]
        )
        left, right = left + U.indptr[row], right + V.indptr[row]
        i, j, data = U.indices[left], V.indices[right], U.data[left] * V.data[right]
        known = (i == j) & self.node.two_valued[i]
        entries = data[~known], (row[~known], self.position[i, j][~known])
        matrix = sparse.csr_matrix(entries, (len(pairs), len(self.w)))
        matrix.eliminate_zeros()
        return matrix, np.bincount(row, data * known, len(pairs))

    def _use(self, splits: Splits, products: Products) -> None:
        data, where, constants = self._split_rows(splits)
        nonzero = data != 0
        counts, data, where = nonzero.sum(axis=1), data[nonzero], where[nonzero]
        self.splits, self.products = splits.where(counts > 0), products
        counts, constants = counts[counts > 0], constants[counts > 0]
        if len(products.weights):
            matrix, more = self._product_rows(products)
            sizes = np.diff(matrix.indptr)
            self.products = Products(*(part[sizes > 0] for part in products))
            data, where = np.append(data, matrix.data), np.append(where, matrix.indices)
            counts, constants = (
                np.append(counts, sizes[sizes > 0]),
                np.append(constants, more[sizes > 0]),
            )
        starts = np.append(0, counts.cumsum()).astype(np.int32)
        weights = np.append(self.splits.weights, self.products.weights)
        self.set_cuts(data, where.astype(np.int32), starts, constants, weights)

    def in_use(self, weights: Array) -> tuple[Splits, Products]:
        first, second = np.split(weights, [len(self.splits.weights)])
        return self.splits._replace(weights=first).where(first > 0), Products(
            self.products.pairs[second > 0], second[second > 0]
        )

    def _violated_products(self, Y: Array) -> Array:
        forms = self.node.forms
        values = np.where(self.wanted, forms @ Y @ forms.T, 0)
        pairs = np.argwhere(values < -tuning.LEAST_VIOLATION / 4)
        pairs = pairs[np.argsort(values[tuple(pairs.T)])[: tuning.PRODUCTS * self.order]]
        entries = np.count_nonzero(forms, axis=1)[pairs].prod(axis=1).cumsum()
        return pairs[: 1 + np.searchsorted(entries, tuning.PRODUCT_ENTRIES)]

    def separate(self) -> None:
        """Drop the cuts with no multiplier and add the most violated."""
        node, Y, (splits, self.products) = (
            self.node,
            self.moments(),
            self.in_use(self.cut_weights()),
        )
        variables, E = np.array([0, *node.region.free]), node.region.embedding
        binary, lows = np.flatnonzero(node.two_valued), np.append(0, node.region.ranges[0, 1:])
        found = hypermetric(
            Y[np.ix_(binary, binary)],
            variables[binary],
            lows[variables[binary]],
            splits,
            self.random,
        )
        if (node.integer & ~node.two_valued).any():
            rows = E[variables[node.integer]]
            mean = rows @ Y[0]
            found += general(
                mean,
                rows[:, 1:] @ (Y - np.outer(Y[0], Y[0]))[1:, 1:] @ rows[:, 1:].T,
                variables[node.integer],
            )
        products = self.products if self.plain else self._with(self._violated_products(Y))
        self._use(splits.joined(*found), products)

    def dual(self) -> Dual:
        weights = self.cut_weights()
        S = self.less_cuts(self.node.C, weights)
        bound, diagonal = self.bound(S, np.where(self.node.two_valued, -np.inf, 0))
        return Dual(bound, *self.in_use(weights), S.diagonal()[1:] + diagonal)

    def aim_at(self, z: Array) -> None:
        """Make the vertex z a little worse: multipliers that still prove it have a margin."""
        z = z * np.append(self.biased, np.ones(len(z) - 1))
        self.set_objective(self.node.C + tuning.MARGIN * np.outer(z, z) / len(z))

    def dual_at(self, z: Array) -> Dual:
        """With only the cuts that are tight at the vertex z, and a diagonal for which it is best.

        If the bound can reach z's value at all, it then does so to double precision.
        """
        weights = self.cut_weights() * (np.abs(self.cut_values(np.outer(z, z))) < 1e-6)
        S, face = self.less_cuts(self.node.C, weights), self.node.face
        constant, first = S[0, 0], S.diagonal().copy()
        S += np.diag(self.penalty * self.excess * self.weights**2 - np.eye(1, len(z))[0] * constant)
        S -= np.diag(face @ (face.T @ (S @ z)) * z)
        S += max(0, -np.linalg.eigvalsh(face.T @ S @ face)[0]) * np.eye(len(z))
        return Dual(
            float((first - S.diagonal()).sum()), *self.in_use(weights), S.diagonal()[1:].copy()
        )

    @property
    def work(self) -> float:
        """Of a round."""
        step = (
            _STEP + _STEP_PER_ENTRY * self.order**2 + _PER_CUT_ENTRY * self.pace.inner * self.B.nnz
        )
        return float(_ROUND + _ROUND_PER_ENTRY * self.order**2 + tuning.STEPS * step)

    def warm(self) -> Warm:
        return Warm(
            self.node.region.free, self.state(), self.node.unit, *self.in_use(self.cut_weights())
        )
