"""The LP of envelopes with quadratic constraints as rows in the monomials.

A square's column lies above its tangents and below its secant, where a row needs that. The square
of a convex direction has tangents too, and two spare columns: for the direction and for the square.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq

from certify.model.numbers import sparse
from certify.model.proofs import Identity, Node, Square, Squares
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO
from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.lifted import Lifted
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.endless import without_endless_slopes
from certify.search.optimum.proof.ranges import Dual, Lowest
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.constrained.directions import BITS, convex_directions
from certify.search.optimum.relaxations.envelope_lp import EnvelopeLP
from certify.search.optimum.relaxations.linearised import Relaxed, bits_for

NO_BOUND = -1e30  # the value of an LP that has none
_TANGENT_SHARE, _TANGENT_ROUNDS = 0.1, 12  # as in the LP without such rows
_TANGENTS_KEPT = 12
_ACCURACY = 1e-8
_VIOLATED = 1e-9  # of a row's terms
_VIOLATION_SHARE = 0.3  # of the errors, which goes by violations and not by multipliers
_FAR = 1e7  # an unbounded LP is cut off here, so that it has a point to branch at
_SOLVE, _ROUND, _DUAL = 200, 200, 400  # work


class ConstrainedLP(EnvelopeLP):
    """Ranges may lack ends."""

    def __init__(self, problem: Problem, region: Region, cuts: Sequence[Lifted] = ()) -> None:
        if convex_directions not in problem.reductions:
            problem.reductions[convex_directions] = convex_directions(problem)
        self.directions: Array = problem.reductions[convex_directions]
        self.spare = 2 * len(self.directions)
        super().__init__(problem, region, cuts)

    @staticmethod
    def suits(problem: Problem, region: Region) -> bool:
        return True

    def _add_rows(self, cuts: Sequence[Lifted]) -> None:
        size, given = self.size, self.problem.quadratics
        self.add(
            [Lifted(Identity(constraints=((1, k),)), c.is_equation) for k, c in enumerate(given)]
        )
        self.row, self.column, self.data = self.entries
        self.is_equation = np.array([c.is_equation for c in given])
        self.add(cuts)
        self._add_directions()
        # A row gains from a monomial that is too large where its coefficient is positive.
        row, column, data = self.entries
        is_level, width = np.array([cut.is_equation for cut in self.cuts])[row], self.lp.width
        is_below, is_above = (
            (np.bincount(column, is_level | (sign * data < 0), width) > 0) | (sign * self.costs > 0)
            for sign in (1, -1)
        )
        below, above = (np.flatnonzero(side[self.start :]) for side in (is_below, is_above))
        self._add_planes(np.append(below, above), np.arange(len(below) + len(above)) >= len(below))
        self.convex, self.concave = (
            np.flatnonzero(side[size : 2 * size] & ~self.two_valued)
            for side in (is_below, is_above)
        )
        count, entries = len(self.concave), map(np.ravel, self._secant_entries())
        row = np.tile(np.arange(count), 3)
        self.secant_rows = self.lp.add_rows(
            row, next(entries), next(entries), np.zeros(count, bool)
        )
        self.exact = np.where(self.two_valued, self.costs[size : 2 * size], 0)
        # Each square with tangents: the columns of its root and of itself.
        spare = 2 * size + np.arange(0, self.spare, 2)
        self.roots, self.squares = (
            np.append(self.convex, spare),
            np.append(size + self.convex, spare + 1),
        )
        self.is_whole = np.append(self.problem.is_integer[self.convex], np.zeros(len(spare), bool))
        self.tangents = np.zeros(0, np.intp)
        self.owners: Array = np.zeros(0, np.intp)
        self.points: Array = np.zeros(0)
        low, high = np.clip(np.clip(self.ends, -1e3, 1e3), *self.ends)
        middles, halves = (low + high) / 2, (high - low) / 2
        middles = np.append(middles[self.convex], self.directions @ middles)
        halves = np.append(halves[self.convex], np.abs(self.directions) @ halves / 2)
        self.cutoff = int(self.lp.add_rows(*self._cutoff_entries(), np.zeros(1, bool))[0])
        self.lp.switch(self.cutoff, False)
        for share in (-1, 0, 1):
            self._add_tangents(np.arange(len(middles)), middles + share * halves)

    def _add_directions(self) -> None:
        """The two equations of each, and the columns of its square's monomials."""
        size, parts = self.size, list[tuple[int, int, float]]()
        supports = [np.flatnonzero(v).tolist() for v in self.directions]
        pairs = {(i, j) for own in supports for i in own for j in own if i < j}
        self._add_products(sorted(pairs - self.columns.keys()))
        self.costs = np.pad(self.costs, (0, self.lp.width - len(self.costs)))
        self.expansions = []
        for k, (v, own) in enumerate(zip(self.directions, supports)):
            parts += [(2 * k, 2 * size + 2 * k, -1), (2 * k + 1, 2 * size + 2 * k + 1, -1)]
            terms = [(size + i, v[i] ** 2) for i in own]
            terms += [(self.columns[i, j], 2 * v[i] * v[j]) for i in own for j in own if i < j]
            self.expansions.append((np.array(own), *map(np.array, zip(*terms))))
            parts += [(2 * k, i, v[i]) for i in own]
            for column, t in terms:
                if column < 2 * size and self.two_valued[i := column - size]:
                    low, high = self.root.ends[:, i]
                    parts += [(2 * k + 1, i, t * (low + high)), (2 * k + 1, 0, -t * low * high)]
                else:
                    parts.append((2 * k + 1, column, t))
        if parts:
            rows, columns, data = map(np.array, zip(*parts))
            self.lp.add_rows(rows, columns, data, np.ones(self.spare, bool))

    def _secant_entries(self) -> tuple[Array, Array]:
        i = self.concave
        low, high = self.ends[:, i]
        data = np.stack([-low * high, low + high, -np.ones(len(i))])
        data[:, ~np.isfinite(data[0])] = [[1], [0], [0]]
        return np.stack([0 * i, i, self.size + i]), data

    @property
    def objective(self) -> Array:
        """The costs, with a two-valued variable's square as its secant."""
        costs, (low, high) = self.costs.copy(), np.where(self.exact, self.root.ends, 0)
        costs[: 2 * self.size] += np.append(self.exact * (low + high), -self.exact)
        costs[0] -= self.exact @ (low * high)
        return costs

    def _cutoff_entries(self) -> tuple[Array, Array, Array]:
        column = np.union1d(np.flatnonzero(costs := self.objective), [0])
        return 0 * column, column, -costs[column]

    def _add_tangents(self, variables: Array, x: Array) -> None:
        """The variables are places among the squares that have tangents."""
        whole, count = self.is_whole[variables], len(variables)
        points = np.where(whole, np.floor(x) + 0.5, x)
        columns = [0 * variables, self.roots[variables], self.squares[variables]]
        data = [points**2 - whole / 4, -2 * points, np.ones(count)]
        row, is_equation = np.tile(np.arange(count), 3), np.zeros(count, bool)
        rows = self.lp.add_rows(row, np.concatenate(columns), np.concatenate(data), is_equation)
        self.tangents, self.owners, self.points = map(
            np.append, (self.tangents, self.owners, self.points), (rows, variables, points)
        )

    def _drop_tangents(self) -> None:
        """Those that are idle. Rows that came later keep their places."""
        is_last = len(self.tangents) and self.tangents[0] + len(self.tangents) == self.lp.height
        if is_last and len(self.tangents) > _TANGENTS_KEPT * len(self.roots):
            kept = (self.duals[self.tangents] != 0) | (
                np.arange(len(self.tangents)) >= len(self.tangents) - 2 * len(self.roots)
            )
            kept[: 3 * len(self.roots)] = True
            self.lp.drop_rows(self.tangents[~kept])
            self.tangents, self.owners, self.points = (
                self.tangents[: kept.sum()],
                self.owners[kept],
                self.points[kept],
            )

    def _move_to(self, ends: Array, budget: Budget) -> None:
        moved = np.flatnonzero((ends != self.ends).any(axis=0)[self.concave])
        super()._move_to(ends, budget)
        if len(moved):
            columns, data = (part[:, moved].ravel() for part in self._secant_entries())
            self.lp.set_entries(np.tile(self.secant_rows[moved], 3), columns, data)

    def _solved(self, costs: Array, budget: Budget) -> tuple[Array, Array] | None:
        self.lp.set_costs(costs)
        found = self.lp.solve()
        budget.spend(self.lp.work + _ROUND)
        return found

    def _far_point(self, ends: Array, costs: Array, budget: Budget) -> Array | None:
        """Where the LP has no bound."""
        far = _FAR * max(1, np.abs(ends[np.isfinite(ends)]).max())
        self._move_to(np.clip(ends, -far, far), budget)
        found = self._solved(costs, budget) or self._solved(0 * costs, budget)
        self._move_to(ends, budget)
        return None if found is None else found[0]

    def _misses(self, values: Array, x: Array, duals: Array, scale: float) -> Array:
        """By column: what the objective and violated rows gain by its error."""
        size, (i, j) = self.size, self.pairs
        true = np.concatenate([x, x * x, values[2 * size : self.start], x[i] * x[j]])
        excess, count = values - true, len(self.is_equation)
        excess[:size], excess[size : 2 * size][self.two_valued] = 0, 0
        terms = self.data * true[self.column]
        at, sizes = (
            np.bincount(self.row, t, count)
            for t in (terms, np.abs(terms) + 1e-3 * np.abs(self.data))
        )
        signs = (at < -_VIOLATED * sizes) * 1.0 - (at > _VIOLATED * sizes) * self.is_equation
        gains = np.maximum(self.data * excess[self.column] * signs[self.row], 0)
        own, weights = np.maximum(-self.costs * excess, 0), np.abs(duals[self.cut_rows[:count]])
        totals = np.bincount(self.row, gains, count)
        shares = np.abs(at * signs) / sizes
        priced = float(own.sum() + weights @ totals)
        extra = max(_VIOLATION_SHARE * priced, scale * min(shares.sum(), 1))
        weights = weights + extra * shares / (shares.sum() + 1e-300) / (totals + 1e-300)
        return np.asarray(own + np.bincount(self.column, gains * weights[self.row], len(values)))

    def _lacks(self, values: Array) -> Array:
        """How far each square lies below its best tangent."""
        x = values[self.roots]
        points = np.where(self.is_whole, np.floor(x) + 0.5, x)
        return np.asarray(points * (2 * x - points) + self.is_whole / 4 - values[self.squares])

    def _with_tangents(
        self, ends: Array, costs: Array, level: float, rounds: int, budget: Budget
    ) -> Relaxed | None:
        size, count = self.size, len(self.convex)
        for left in range(rounds, -1, -1):
            if (found := self._solved(costs, budget)) is None:
                if (
                    not self.lp.is_unbounded
                    or (far := self._far_point(ends, costs, budget)) is None
                ):
                    return None
                found, value = (far, np.zeros(self.lp.height)), NO_BOUND
            else:
                value = float(costs @ found[0])
            self.columns_at, self.duals = values, duals = found
            x = np.minimum(np.maximum(values[:size], ends[0]), ends[1])
            gap = level - value if level < 1e20 and value > NO_BOUND else 1
            misses = self._misses(values, x, duals, _VIOLATION_SHARE * abs(gap))
            lacks, is_low = self._lacks(values), values[size : 2 * size] < x * x
            # A tangent gains about its square's price times what that lacks.
            prices = np.bincount(self.owners, duals[self.tangents], len(self.roots))
            gains = np.abs(prices) * lacks
            gains[:count] = np.maximum(
                gains[:count],
                misses[size + self.convex] * is_low[self.convex] * (lacks[:count] > 1e-9),
            )
            misses[size : 2 * size][is_low] = 0
            is_lacking = lacks > _ACCURACY * (np.abs(values[self.squares]) + 1e-1)
            gains[count:] += (
                1e-3
                * misses.sum()
                * (
                    is_lacking[count:]
                    & (lacks[count:] > 0.01 * np.abs(values[self.squares[count:]]))
                )
            )
            enough = max(
                _TANGENT_SHARE * min(misses.sum(), abs(gap)), _ACCURACY * abs(value), 1e-12
            )
            if not left or value > level or not is_lacking.any():
                break
            if value > NO_BOUND and gains @ is_lacking <= enough:
                break
            self._drop_tangents()
            wanted = np.flatnonzero(is_lacking & (gains >= gains @ is_lacking / (8 * len(gains))))
            self._add_tangents(wanted, values[self.roots[wanted]])
        self.touched = self.tangents, self.owners, self.points
        # A product's error counts in full for the variable that has been split less.
        widths, whole = (
            ends[1] - ends[0],
            np.ptp(self.root.ends, axis=0),
        )
        shares = np.where(
            np.isinf(widths),
            0.5,
            np.where(np.isinf(whole), widths / (widths + 1 + np.abs(x)), widths / (whole + 1e-300)),
        )
        shares = shares[self.pairs] + 1e-300
        errors = np.bincount(
            self.pairs.ravel(), (misses[self.start :] * shares / shares.max(axis=0)).ravel(), size
        )
        return Relaxed(value, x, errors + misses[size : 2 * size], duals[: len(self.forms)], duals)

    def solve(self, ends: Array, level: float, budget: Budget) -> Relaxed | None:
        self._move_to(ends, budget)
        budget.spend(_SOLVE)
        return self._with_tangents(ends, self.objective, level, _TANGENT_ROUNDS, budget)

    def probe(self, ends: Array, budget: Budget) -> float:
        self._move_to(ends, budget)
        found = self._solved(costs := self.objective, budget)
        return float(costs @ found[0]) if found else NO_BOUND if self.lp.is_unbounded else np.inf

    def extreme(
        self, ends: Array, i: int, sign: int, level: float, budget: Budget
    ) -> tuple[Array, Array] | None:
        """The x at which sign·xᵢ is least while the objective is below the level, and the duals."""
        self._move_to(ends, budget)
        if has_level := level < 1e20:
            self.lp.set_entries(
                np.array([self.cutoff]), np.zeros(1, np.intp), level - self.objective[:1]
            )
        self.lp.switch(self.cutoff, has_level)
        found = self._solved(sign * np.eye(1, self.lp.width, i)[0], budget)
        self.lp.switch(self.cutoff, False)
        self.touched = self.tangents, self.owners, self.points
        return found and (found[0][: self.size], found[1])

    def _squares(self, duals: Array, bits: int) -> tuple[Squares, Array, Array]:
        """A direction's tangents sum to no more than one square, at their mean point."""
        rows, owners, points = self.touched
        weights, first = np.maximum(duals[rows], 0), len(self.convex)
        totals, moments = (
            np.bincount(owners, w, len(self.roots))[first:] for w in (weights, weights * points)
        )
        terms, places, amounts = [], [np.zeros(0, np.intp)], [np.zeros(0)]
        for k in np.flatnonzero(rounded := np.rint(np.ldexp(totals, bits))).tolist():
            m, v, (own, columns, data) = rounded[k], self.directions[k], self.expansions[k]
            p = np.ldexp(np.rint(np.ldexp(moments[k] / totals[k], BITS)), -BITS)
            whole = [(i, int(np.ldexp(t, BITS))) for i, t in zip([0, *own.tolist()], [-p, *v[own]])]
            common = min((t & -t).bit_length() for _, t in whole if t) - 1
            form = sparse([(i, t >> common) for i, t in whole], self.size, 0)
            terms.append(Square(fmpq(int(m)) * TWO ** (2 * (common - BITS)), form))
            places += [np.append(0, own), columns]
            amounts += [m * p * np.append(p, -2 * v[own]), m * data]
        return Squares(tuple(terms)), np.concatenate(places), np.concatenate(amounts)

    def rounded(
        self, region: Region, x: Array, duals: Array, room: float, is_about_q: bool, budget: Budget
    ) -> Dual:
        """The multipliers, rounded so that they lose about `room`."""
        reach = np.minimum(np.ptp(region.ends, axis=0), 1 + np.abs(x)) + 1e-300
        far, (i, j) = np.abs(x) + reach, self.pairs
        sizes = np.concatenate([reach, far * far, np.zeros(self.spare), far[i] * far[j]])
        row, column, data = self.entries
        total = np.abs(data * sizes[column]) @ (duals[self.cut_rows[row]] != 0)
        total += np.abs(self.forms.data * far[self.forms.column]) @ (duals[self.forms.row] != 0)
        total += (
            4 * sizes[self.planes[4]] @ (duals[self.plane_rows] != 0)
            + ((np.abs(self.directions) @ far) ** 2).sum()
        )
        dual = self._dual(region, duals, bits_for(float(total) + 1e-300, room), is_about_q)
        return self._finite(region, dual, budget)

    def _finite(self, region: Region, dual: Dual, budget: Budget) -> Dual:
        """Floats cannot make a slope vanish, as it must where a range has no end."""
        if (
            np.isinf(region.ends).any()
            and Lowest(dual, region, self.problem.is_integer).value == -np.inf
        ):
            return without_endless_slopes(self.problem, region, dual, budget)
        return dual

    def dual(self, region: Region, found: Relaxed, room: float) -> Dual:
        return self.rounded(region, found.x, found.duals, room, True, Budget())

    def refutation(self, region: Region, budget: Budget) -> tuple[Node, ...]:
        ray, self.touched = self.lp.refutation(), (self.tangents, self.owners, self.points)
        for bits in (20, 44) if ray.any() else ():
            budget.spend(_DUAL)
            dual = self._finite(
                region, self._dual(region, ray / np.abs(ray).max(), bits, False), budget
            )
            if Lowest(dual, region, self.problem.is_integer).value > 0:
                return (dual.node,)
        return ()
