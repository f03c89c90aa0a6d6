"""The LP of each term's convex envelope: secants, McCormick's planes, tangents, and any cuts.

Its columns are monomials: (1, x), then each variable's square, then the products that it needs.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from certify.checker.identities import listed_terms
from certify.model.numbers import ZERO, Scalar
from certify.model.proofs import Identity, Node, Ranges, Squares, summed
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO
from certify.search.numeric.floats import Array
from certify.search.numeric.simplex import LinearProgram
from certify.search.optimum.cuts.lifted import Lifted
from certify.search.optimum.presolve.row_bounds import from_floats, row_terms
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.ranges import NOISE, Dual, Lowest
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.linearised import Linearised, Relaxed, bits_for

# Tangents are added until their error is this share of the error that a split can mend.
_TANGENT_SHARE, _TANGENT_ROUNDS = 0.2, 25
_TANGENTS_KEPT = 20  # for each convex square: more need fewer rounds, but slow each pivot
_ACCURACY = 1e-8
_SOLVE, _MOVE, _DUAL = 130, 12, 120  # work


def _corners(ends: Array, a: Array, b: Array) -> Array:
    values = (ends[:, None, a] * ends[:, b]).reshape(4, -1)
    return np.where(np.isnan(values), 0, values)  # 0 times ∞


class EnvelopeLP(Linearised):
    """Each variable of a product or a concave square must have both bounds."""

    spare = 0  # columns between the squares and the products, for a subclass

    def __init__(self, problem: Problem, region: Region, cuts: Sequence[Lifted] = ()) -> None:
        super().__init__(problem, region)
        self.arguments, self.root, self.ends = (problem, region, cuts), region, region.ends
        F, self.size, self.lp = problem.floats.F, len(problem.f), LinearProgram()
        is_free, self.start = np.ptp(region.ends, axis=0) > 0, 2 * self.size + self.spare
        fixed = np.where(is_free, 0, region.ends[0])  # their products are linear
        others = F - np.diag(F.diagonal())
        slopes = (others @ fixed) * np.where(is_free, 2, fixed)
        slopes[~is_free], slopes[0] = 0, slopes[~is_free].sum()
        self.folded = np.abs(others) @ np.abs(fixed) * 2  # the size of their terms
        self.two_valued = problem.is_integer & (np.ptp(region.ends, axis=0) == 1) | (
            np.ptp(region.ends, axis=0) == 0
        )
        self.secant = np.where(self.two_valued | (F.diagonal() < 0), F.diagonal(), 0)
        self.convex = np.flatnonzero(F.diagonal() - self.secant)
        lowest = np.append(np.zeros(self.size), np.full(self.spare, -np.inf))
        self.lp.add_columns(np.hstack([region.ends, [lowest, np.full(len(lowest), np.inf)]]))
        self.lp.add_rows(self.forms.row, self.forms.column, self.forms.data, self.forms.is_equation)
        self.pairs, self.columns = np.zeros((2, 0), np.intp), dict[tuple[int, int], int]()
        a, b = np.nonzero(np.triu(others * np.outer(is_free, is_free)))
        self._add_products(list(zip(a.tolist(), b.tolist())))
        self.costs = np.concatenate([slopes, F.diagonal(), np.zeros(self.spare), 2 * F[a, b]])
        self.cuts, self.cut_rows = list[Lifted](), np.zeros(0, np.intp)
        self.entries: tuple[Array, ...] = self.cut_rows, self.cut_rows, np.zeros(0)
        self._add_rows(cuts)

    @staticmethod
    def suits(problem: Problem, region: Region) -> bool:
        F, endless = problem.floats.F[1:, 1:], np.isinf(region.ends[:, 1:]).any(axis=0)
        return not ((F - np.diag(np.maximum(F.diagonal(), 0))).any(axis=0) & endless).any()

    @property
    def given(self) -> list[Lifted]:
        """The cuts. The problem's quadratic constraints are rows like them, and come first."""
        return self.cuts[len(self.problem.quadratics) :]

    def _add_rows(self, cuts: Sequence[Lifted]) -> None:
        self._add_planes(np.arange(self.pairs.shape[1]), self.costs[self.start :] < 0)
        self.add(cuts)
        self.tangents = np.zeros(0, np.intp)
        for share in (0, 0.5, 1):
            low, high = np.clip(self.ends, -1e3, 1e3)[:, self.convex]
            self._add_tangents(
                self.convex, np.clip(low + share * (high - low), *self.ends[:, self.convex])
            )

    def _add_planes(self, products: Array, is_above: Array) -> None:
        """Two for each of these, one through each end of its first variable."""
        place, first = np.divmod(np.arange(2 * len(products)), 2)
        (i, j), second = self.pairs[:, products[place]], first ^ is_above[place]
        is_bound = (
            self.two_valued[i]
            & self.two_valued[j]
            & (self.ends[first, i] == 0)
            & (self.ends[second, j] == 0)
        )
        self.planes = np.stack([i, first, j, second, self.start + products[place]])[:, ~is_bound]
        count = self.planes.shape[1]
        row, (column, data) = np.tile(np.arange(count), 4), map(np.ravel, self._plane_entries())
        self.plane_rows = self.lp.add_rows(row, column, data, np.zeros(count, bool))

    def _add_products(self, pairs: list[tuple[int, int]]) -> None:
        self.columns |= {pair: k for k, pair in enumerate(pairs, self.lp.width)}
        new = np.array(pairs, np.intp).reshape(-1, 2).T
        self.pairs, values = np.hstack([self.pairs, new]), _corners(self.ends, *new)
        self.lp.add_columns(np.stack([values.min(axis=0), values.max(axis=0)]))

    def _plane_entries(self) -> tuple[Array, Array]:
        """±(xᵢ − end)(xⱼ − end), as four columns and their coefficients; 1 if an end is missing."""
        i, s, j, t, column = self.planes
        u, v, sign = self.ends[s, i], self.ends[t, j], 1 - 2 * (s ^ t)
        data = sign * np.stack([u * v, -v, -u, 1 + 0 * u])
        data[:, ~np.isfinite(data[0])] = [[1], [0], [0], [0]]
        return np.stack([0 * i, i, j, column]), data

    def _monomials(self, cuts: Sequence[Lifted]) -> Iterator[tuple[int, tuple[int, int], float]]:
        """Each entry of each cut, as the checker would expand its terms."""
        case = self.root.as_checked(self.problem)[0]
        for k, (terms, _) in enumerate(cuts, len(self.cuts)):
            total = defaultdict[tuple[int, int], Scalar](int)
            for m, g, h in listed_terms(self.problem.target, terms, *case).products(terms.squares):
                for (i, s), (j, t) in product(g, h):
                    total[min(i, j), max(i, j)] += m * s * t
            yield from ((k, pair, float(t)) for pair, t in total.items() if t)

    def add(self, cuts: Sequence[Lifted]) -> None:
        """Only before the bound is used below its root."""
        if not cuts:
            return
        entries = list(self._monomials(cuts))
        rows, monomials, data = zip(*entries) if entries else ((), (), ())
        self._add_products(sorted({p for p in monomials if 0 < p[0] < p[1]} - self.columns.keys()))
        places = [
            j if not i else self.size + i if i == j else self.columns[i, j] for i, j in monomials
        ]
        new = np.array(rows, np.intp), np.array(places, np.intp), np.array(data)
        row, column, values = new[0] - len(self.cuts), new[1], new[2]
        # A two-valued variable's square is its secant.
        own = np.flatnonzero((column // self.size == 1) & self.two_valued[column % self.size])
        (low, high), column = self.root.ends[:, column[own] - self.size], column.copy()
        column[own], values = column[own] - self.size, np.append(values, -values[own] * low * high)
        values[own] *= low + high
        added = self.lp.add_rows(
            np.append(row, row[own]),
            np.append(column, 0 * own),
            values,
            np.array([cut.is_equation for cut in cuts], bool),
        )
        self.entries = tuple(map(np.append, self.entries, new))
        self.cuts, self.cut_rows = [*self.cuts, *cuts], np.append(self.cut_rows, added)
        self.costs = np.pad(self.costs, (0, self.lp.width - len(self.costs)))

    def _touching(self, variables: Array, x: Array) -> tuple[Array, Array]:
        """The p and c of the best line 2p·x − c below the square: a chord, for an integer."""
        whole = self.problem.is_integer[variables]
        points = np.where(whole, np.floor(x) + 0.5, x)
        return points, points**2 - whole / 4

    def _add_tangents(self, variables: Array, x: Array) -> None:
        (points, constants), count = self._touching(variables, x), len(variables)
        columns, data = (
            [0 * variables, variables, self.size + variables],
            [constants, -2 * points, np.ones(count)],
        )
        rows = self.lp.add_rows(
            np.tile(np.arange(count), 3),
            np.concatenate(columns),
            np.concatenate(data),
            np.zeros(count, bool),
        )
        self.tangents = np.append(self.tangents, rows)

    def _move_to(self, ends: Array, budget: Budget) -> None:
        """The planes of two-valued variables stay, since they are exact at both values."""
        self.lp.set_ends(np.arange(self.size), ends)
        wanted = np.where(self.two_valued, self.root.ends, ends)
        moved, self.ends = (wanted != self.ends).any(axis=0), wanted
        if (planes := np.flatnonzero(moved[self.planes[0]] | moved[self.planes[2]])).size:
            count = 3 + bool(np.isinf(self.root.ends[:, moved]).any())
            columns, data = (part[:count, planes].ravel() for part in self._plane_entries())
            self.lp.set_entries(np.tile(self.plane_rows[planes], count), columns, data)
        if (products := np.flatnonzero(moved[self.pairs].any(axis=0))).size:
            values = _corners(wanted, *self.pairs[:, products])
            self.lp.set_ends(
                self.start + products, np.stack([values.min(axis=0), values.max(axis=0)])
            )
        budget.spend(_SOLVE + _MOVE * len(planes))

    def solve(self, ends: Array, level: float, budget: Budget) -> Relaxed | None:
        self._move_to(ends, budget)
        (low, high), size, costs = np.where(self.secant, ends, 0), self.size, self.costs.copy()
        costs[: 2 * size] += np.append(self.secant * (low + high), -self.secant)
        self.lp.set_costs(costs)
        (a, b), convex, weights = self.pairs, self.convex, self.costs[size + self.convex]
        for rounds in range(_TANGENT_ROUNDS, -1, -1):
            found = self.lp.solve()
            budget.spend(self.lp.work)
            if found is None:
                return None
            self.columns_at, self.duals = found
            x = np.minimum(np.maximum(found[0][:size], ends[0]), ends[1])
            value = float(costs @ found[0] - self.secant @ (low * high))
            errors = np.maximum(-self.secant * (x - low) * (high - x), 0)
            misses = np.abs(self.costs[2 * size :] * (x[a] * x[b] - found[0][2 * size :]))
            points, constants = self._touching(convex, x[convex])
            lacks = weights * (2 * points * x[convex] - constants - found[0][size + convex])
            enough = max(
                _TANGENT_SHARE * (errors.sum() + misses.sum()), _ACCURACY * abs(value), 1e-12
            )
            if not rounds or value > level or lacks.sum() <= enough:
                break
            if (
                len(self.tangents) > _TANGENTS_KEPT * len(convex)
                and self.tangents[0] + len(self.tangents) == self.lp.height
            ):
                self.lp.drop_rows(idle := self.tangents[self.duals[self.tangents] == 0])
                self.tangents = self.tangents[: len(self.tangents) - len(idle)]
            wanted = convex[lacks > lacks.sum() / (4 * len(convex))]
            self._add_tangents(wanted, x[wanted])
        # A product's error counts in full for the variable that has been split less.
        shares = (
            np.nan_to_num((ends[1] - ends[0]) / np.ptp(self.root.ends, axis=0))[self.pairs] + 1e-300
        )
        errors += np.bincount(
            self.pairs.ravel(), (misses * shares / shares.max(axis=0)).ravel(), size
        )
        return Relaxed(value, x, errors, self.duals[: len(self.forms)], self.duals)

    def _squares(self, duals: Array, bits: int) -> tuple[Squares, Array, Array]:
        """A leaf's squares of several variables; and their monomials' columns and sizes."""
        return Squares(), np.zeros(0, np.intp), np.zeros(0)

    def _dual(self, region: Region, duals: Array, bits: int, is_about_q: bool) -> Dual:
        """What the rounded multipliers leave of each monomial. Products go to their corners."""
        size, forms, (low, high) = self.size, self.forms, region.ends
        y, u, v = (
            np.rint(np.ldexp(duals[places], bits))
            for places in (np.arange(len(forms)), self.plane_rows, self.cut_rows)
        )
        columns, data = self._plane_entries()
        y, u = np.where(forms.is_equation, y, np.maximum(y, 0)), np.maximum(u, 0) * (data[3] != 0)
        v = np.where([cut.is_equation for cut in self.cuts], v, np.maximum(v, 0))
        scale = TWO**bits / self.problem.floats.unit if is_about_q else ZERO
        products = []
        for m, (i, s, j, t) in zip(u[u > 0].tolist(), self.planes[:4, u > 0].T.tolist()):
            first, second = (self.root if self.two_valued[k] else region for k in (i, j))
            if first.has_equation(i) or second.has_equation(j):
                continue  # it has no row, and is 0 once the value is put in
            part = first.product(self.problem, int(m), (i, s))
            other = second.product(self.problem, part.multiplier, (j, t))
            products.append(other._replace(factors=part.factors + other.factors))
        linear = row_terms({k: int(m) for k, m in zip(forms.numbers, y.tolist()) if m}, size, scale)
        cuts = [cut.terms.times(int(m)) for cut, m in zip(self.cuts, v.tolist()) if m]
        squares, places, amounts = self._squares(duals, bits)
        node = Ranges(summed(linear, Identity(tuple(products), squares=squares), *cuts))
        where = np.concatenate([forms.column, columns.ravel(), self.entries[1], places])
        taken = np.ldexp(
            np.concatenate(
                [
                    forms.data * y[forms.row],
                    (data * u).ravel(),
                    self.entries[2] * v[self.entries[0]],
                    amounts,
                ]
            ),
            -bits,
        )
        left = self.costs * is_about_q - np.bincount(where, taken, len(self.costs))
        error = NOISE * (np.abs(self.costs) + np.bincount(where, np.abs(taken), len(self.costs)))
        error[:size] += NOISE * self.folded * is_about_q
        (i, j), cross, doubt = self.pairs, left[self.start :], error[self.start :]
        reach, at = np.abs(region.ends).max(axis=0), np.where(low == high, low, 0)
        on_j = low[i] == high[i]
        on_i = (low[j] == high[j]) & ~on_j
        b = (
            left[:size]
            + np.bincount(j, cross * on_j * at[i], size)
            + np.bincount(i, cross * on_i * at[j], size)
        )
        used = np.flatnonzero(doubt)
        corners = _corners(region.ends, i[used], j[used])
        least = np.where((on_i | on_j)[used], 0, (cross[used] * corners).min(axis=0))
        constant = least.sum() - doubt[used] @ np.abs(corners).max(axis=0)
        slack = error[size : 2 * size] * np.where(np.isinf(reach), 0, reach)
        return Dual(
            node,
            -np.inf if np.isnan(constant) else float(constant),
            left[size : 2 * size],
            b,
            error[:size] + slack,
        )

    def dual(self, region: Region, found: Relaxed, room: float) -> Dual:
        reach = np.minimum(np.ptp(region.ends, axis=0), 1 + np.abs(found.x))
        rows = self.forms.sums(np.abs(self.forms.data) * reach[self.forms.column])[
            found.rows != 0
        ].sum()
        far = np.abs(found.x).max() + reach.max()
        others = np.count_nonzero(found.duals[len(self.forms) :]) ** 0.5 * 4 * far * reach.max()
        return self._dual(region, found.duals, bits_for(float(rows + others), room), True)

    def refutation(self, region: Region, budget: Budget) -> tuple[Node, ...]:
        ray = self.lp.refutation()
        budget.spend(3 * _DUAL)
        steps, rest = from_floats(self.problem, region, self.forms.numbers, ray[: len(self.forms)])
        for bits in (12, 40) if rest and ray.any() else ():
            dual = self._dual(region, ray / np.abs(ray).max(), bits, False)
            if Lowest(dual, region, self.problem.is_integer).value > 0:
                return (dual.node,)
        return () if rest else steps
