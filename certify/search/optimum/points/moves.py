"""Integer points: randomised rounding, moves of one variable or two, and a float MILP solver."""

import numpy as np
from flint import fmpq

from certify.model.numbers import ONE, Vector, sparse
from certify.model.quadratic import evaluate
from certify.search.budget import Budget
from certify.search.exact.diophantine import dyadic
from certify.search.exact.kkt import Rows, descend
from certify.search.numeric.floats import Array
from certify.search.optimum.bounds.convex.minimum import Farkas, feasible_point
from certify.search.optimum.bounds.semidefinite import tuning
from certify.search.optimum.bounds.semidefinite.merging import Region, float_rows
from certify.search.optimum.tree.goal import Goal
from certify.search.processes import silenced

_FEASIBLE = 1e-9


class LocalSearch:
    """On the root's region. Points are rows (1, x) of floats."""

    def __init__(self, root: Region) -> None:
        self.root, self.problem, size = root, root.problem, root.problem.size
        (G, H), self.F = root.rows, self.problem.F
        rows = float_rows(tuple(G[k] for k in root.long_inequalities), size)[0]
        equations = float_rows(tuple(H[k] for k in root.long_equations), size)[0]
        self.G, (self.low, self.high) = np.vstack([rows, equations, -equations]), root.ranges.copy()
        for i in set(range(1, size)) - set(root.free):
            self.low[i] = self.high[i] = float(root.shift[i])
        self.low[0] = self.high[0] = 1
        self.tried: set[bytes] = set()

    def values(self, X: Array) -> Array:
        result: Array = ((X @ self.F) * X).sum(axis=1)
        return result

    def by_coordinates(self, X: Array) -> Array:
        """Without rows: the best step along the best coordinate, from every start at once."""
        F, rows, curvature = self.F, np.arange(len(X)), self.F.diagonal()
        images, convex = X @ F, curvature > 0
        for _ in range(4 * len(F)):
            inner = X - images / np.where(convex, curvature, 1)
            inner = np.clip(
                np.where(self.problem.is_integer, np.rint(inner), inner), self.low, self.high
            )
            far = np.where(
                2 * images + curvature * (self.low + self.high - 2 * X) > 0, self.low, self.high
            )
            steps = np.where(convex, inner, far) - X
            gains = steps * (2 * images + curvature * steps)
            best = gains.argmin(axis=1)
            if not gains[rows, best].min() < -1e-11:
                break
            X[rows, best] += steps[rows, best]
            images += steps[rows, best][:, None] * F[best]
        return X

    def by_pairs(self, x: Array) -> Array:
        """Unit steps of one integer variable or two: first towards the rows, then downhill."""
        F, size = self.F, len(x)
        for _ in range(4 * size):
            up, down = (
                np.flatnonzero(self.problem.is_integer & ok) for ok in (x < self.high, x > self.low)
            )
            index = np.concatenate([[0], up, down])
            sign = np.concatenate([[0], np.ones(len(up)), -np.ones(len(down))])
            slacks, changes = self.G @ x, self.G[:, index] * sign
            single = sign * (2 * F[index] @ x + sign * F[index, index])
            partners = len(index) if len(self.G) * size * size <= tuning.PAIR_MOVES else 1
            gains = (
                single[:, None]
                + single[:partners]
                + 2 * F[np.ix_(index, index[:partners])] * np.outer(sign, sign[:partners])
            )
            misses = np.zeros_like(gains)
            for slack, change in zip(slacks, changes):
                misses -= np.minimum(slack + change[:, None] + change[:partners], 0)
            misses[index[:, None] == index[:partners]] = np.inf
            here = -np.minimum(slacks, 0).sum()
            gains[misses > max(misses.min(), _FEASIBLE) + _FEASIBLE] = np.inf
            a, b = np.unravel_index(gains.argmin(), gains.shape)
            if misses[a, b] > here - _FEASIBLE and (
                misses[a, b] > here + _FEASIBLE or gains[a, b] > -1e-11
            ):
                break
            x[index[a]] += sign[a]
            x[index[b]] += sign[b]
        return x

    def by_milp(self, near: Array | None, seconds: float) -> Array | None:
        """Any point, or one that rounds `near` the cheapest way."""
        from scipy.optimize import Bounds, LinearConstraint, milp

        costs, low, high, whole = (
            np.zeros(len(self.F)),
            self.low,
            self.high,
            self.problem.is_integer,
        )
        if near is not None:
            near = np.clip(near, low, high)
            base = np.minimum(np.floor(near), high - 1)
            costs = np.where(whole, 1 - 2 * (near - base), 0)
            low, high = np.where(whole, np.maximum(base, low), low), np.where(whole, base + 1, high)
        rows = [LinearConstraint(self.G, 0)] if len(self.G) else []
        options = {"time_limit": max(seconds, 0.05), "mip_rel_gap": 0.05}
        with silenced():  # HiGHS prints now and then, whatever it is told
            result = milp(
                costs,
                constraints=rows,
                integrality=whole,
                bounds=Bounds(low, high),
                options=options,
            )
        found = result.x
        return None if found is None else np.where(whole, np.rint(found), found)

    def exact(self, x: Array, budget: Budget) -> Vector | None:
        """The point; or, with continuous variables, a local minimum with its integer values."""
        problem = self.problem
        z = (
            ONE,
            *[
                fmpq(round(t)) if whole else dyadic(float(np.float32(t)))
                for t, whole in zip(x[1:].tolist(), problem.is_integer[1:])
            ],
        )
        if problem.is_pure:
            return z if problem.rows.contain(z) else None
        fixings = tuple(sparse([(0, -z[i]), (i, ONE)], len(z)) for i in sorted(problem.integer))
        rows = Rows(problem.rows.inequalities, problem.rows.equations + fixings)
        start = z if rows.contain(z) else feasible_point(rows, len(z), budget)
        return None if isinstance(start, Farkas) else descend(problem.f, rows, start, budget).point

    def improved(self, goal: Goal, draws: Array, budget: Budget) -> Goal:
        """The first draw is a relaxation's own point."""
        problem = self.problem
        X = np.clip(np.where(problem.is_integer, np.rint(draws), draws), self.low, self.high)
        if not len(self.G):
            X = self.by_coordinates(X)
        elif problem.is_pure:
            X = np.array([self.by_pairs(x) for x in np.unique(X[: tuning.DRAWS], axis=0)])
            X = X[(X @ self.G.T).min(axis=1) > -_FEASIBLE]
        estimated = len(X) and (problem.is_pure or not len(self.G))
        x = (
            X[self.values(X).argmin()]
            if estimated
            else self.by_milp(draws[0], budget.share(0.05, 0.2).left())
        )
        if x is None or (pattern := (x[problem.is_integer] + 0.0).tobytes()) in self.tried:
            return goal
        worth = float(min((goal.value - problem.offset) / problem.unit, fmpq(2) ** 200))
        if estimated and self.values(x[None])[0] > worth + 1e-9 * abs(worth):
            return goal
        self.tried.add(pattern)
        z = self.exact(x, budget)
        return goal if z is None else goal.offered(z, evaluate(problem.f, z))
