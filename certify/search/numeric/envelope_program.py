"""The LP of convex envelopes on a box, which HiGHS solves again from its last basis.

Its columns are (1, x), then one for each product, then one for each convex square.
"""

from typing import Any, NamedTuple

import highspy
import numpy as np
import scipy.sparse as sparse

from certify.search.numeric.floats import Array

_TOLERANCE = 1e-9


class Costs(NamedTuple):
    """linear·(1, x) + Σ squares·x² + Σ products·x[a]·x[b]."""

    linear: Array
    squares: Array
    products: Array


class Solution(NamedTuple):
    """If there is no point, the value is ∞ and the multipliers show it for zero costs."""

    value: float
    x: Array
    rows: Array  # multipliers, of the inequalities and then the equations
    reduced: Array  # what is left for the bounds
    shares: Array  # of each product that its first plane bears, the one through x[a]'s lower bound
    centres: Array  # for each variable, the mean of the points of its tangents
    product_errors: Array
    square_errors: Array


class EnvelopeProgram:
    def __init__(
        self, G: Any, H: Any, pairs: Array, signs: Array, convex: Array, steps: Array
    ) -> None:
        """G·(1, x) ≥ 0 and H·(1, x) = 0. The signs are those of the products' coefficients.

        A variable with a step takes only its multiples, so its square is above the chords too.
        """
        self.steps = steps
        self.size, (self.a, self.b), self.signs, self.convex = G.shape[1], pairs.T, signs, convex
        self.forms = sparse.vstack([G, H]).tocsr()
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.silent()
        for name in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
            self.highs.setOptionValue(name, _TOLERANCE)
        self.highs.setOptionValue("presolve", "off")
        self.width = self.size + len(signs) + len(convex)
        lower = np.append(np.full(self.width - len(convex), -np.inf), np.zeros(len(convex)))
        self.highs.addVars(self.width, lower, np.full(self.width, np.inf))
        self._add(self.forms, np.repeat([np.inf, 0], [G.shape[0], H.shape[0]]))
        planes = np.arange(2 * len(signs))
        self._add(
            sparse.csr_matrix(
                ([1.0] * len(planes), self.size + planes // 2, [*planes, len(planes)]),
                (len(planes), self.width),
            )
        )
        self.ends = np.full((2, self.size), np.nan)
        self.owners, self.points = np.zeros(0, np.intp), np.zeros(0)  # of the tangents

    def _add(self, rows: Any, upper: Array | None = None) -> None:
        count = rows.shape[0]
        sides = np.zeros(count), np.full(count, np.inf) if upper is None else upper
        self.highs.addRows(count, *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def _touching(self, variables: Array, x: Array) -> tuple[Array, Array]:
        """The p and c for which 2p·x − c is the best line below the square at x."""
        steps = self.steps[variables]
        points = np.where(steps, (np.floor(x / np.where(steps, steps, 1)) + 0.5) * steps, x)
        return points, points**2 - steps**2 / 4

    def add_tangents(self, variables: Array, x: Array) -> None:
        points, constants = self._touching(variables, x)
        count, own = (
            len(points),
            self.width - len(self.convex) + np.searchsorted(self.convex, variables),
        )
        data = np.column_stack([constants, -2 * points, np.ones(count)]).ravel()
        columns = np.column_stack([np.zeros(count, np.intp), variables, own]).ravel()
        self._add(sparse.csr_matrix((data, columns, 3 * np.arange(count + 1)), (count, self.width)))
        self.owners, self.points = np.append(self.owners, variables), np.append(self.points, points)

    def drop_idle_tangents(self) -> None:
        """Call it after a solve."""
        first = self.forms.shape[0] + 2 * len(self.signs)
        used = np.array(self.highs.getSolution().row_dual[first:]) != 0
        self.highs.deleteRows(int((~used).sum()), first + np.flatnonzero(~used))
        self.owners, self.points = self.owners[used], self.points[used]

    def _move_to(self, ends: Array) -> None:
        moved = (ends != self.ends).any(axis=0)
        self.ends, changed = ends.copy(), np.flatnonzero(moved)
        self.highs.changeColsBounds(len(changed), changed, *ends[:, changed])
        for k in np.flatnonzero(moved[self.a] | moved[self.b]).tolist():
            a, b, sign = int(self.a[k]), int(self.b[k]), self.signs[k]
            for side in (0, 1):
                row, s, t = (
                    self.forms.shape[0] + 2 * k + side,
                    ends[side, a],
                    ends[side ^ (sign < 0), b],
                )
                for column, entry in ((0, s * t), (a, -t), (b, -s)):
                    self.highs.changeCoeff(row, column, sign * entry)

    def _status(self) -> str:
        self.highs.run()
        return str(self.highs.getModelStatus().name)

    def solve(self, costs: Costs, ends: Array) -> Solution | None:
        """None if it is unbounded, or the solver fails. `ends` are the lower and upper bounds."""
        self._move_to(ends)
        concave, count = np.flatnonzero(costs.squares < 0), self.forms.shape[0]
        (low, high), linear = ends[:, concave], costs.linear.copy()
        linear[concave] += costs.squares[concave] * (low + high)
        constant, linear[0] = linear[0] - costs.squares[concave] @ (low * high), 0
        every = np.concatenate([linear, np.abs(costs.products), costs.squares[self.convex]])
        self.highs.changeColsCost(self.width, np.arange(self.width), every)
        if (status := self._status()) not in ("kOptimal", "kInfeasible"):
            self.highs.clearSolver()  # an old basis can be too ill-conditioned to go on from
            status = self._status()
        if status == "kInfeasible":
            ray, nothing = self.highs.getDualRay()[2][:count], np.zeros(0)
            ray = ray / (np.abs(ray).max(initial=0) or 1)
            return Solution(np.inf, nothing, ray, -self.forms.T @ ray, *[nothing] * 4)
        if status != "kOptimal":
            return None
        found, products = self.highs.getSolution(), len(self.signs)
        columns, duals = np.array(found.col_value), np.array(found.row_dual)
        x, below = columns[: self.size], columns[self.size :]
        planes, tangents = duals[count : count + 2 * products], duals[count + 2 * products :]
        errors = np.zeros(self.size)
        errors[concave] = -costs.squares[concave] * (x[concave] - low) * (high - x[concave])
        points, constants = self._touching(self.convex, x[self.convex])
        best = 2 * points * x[self.convex] - constants
        errors[self.convex] = costs.squares[self.convex] * (best - below[products:])
        return Solution(
            constant + every @ columns,
            x,
            duals[:count],
            np.array(found.col_dual[: self.size]),
            planes[::2] / np.maximum(planes[::2] + planes[1::2], 1e-300),
            np.bincount(self.owners, tangents * self.points, self.size)
            / np.maximum(costs.squares, 1e-300),
            np.abs(costs.products) * (self.signs * x[self.a] * x[self.b] - below[:products]),
            errors,
        )
