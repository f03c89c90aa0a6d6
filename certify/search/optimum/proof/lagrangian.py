"""A leaf at a KKT point z, under quadratic constraints. It needs no gap, so it serves any.

f less multiples of the tight constraints is a quadratic form in x − z. Where a tight slack s is at
most W, its term λ·s can lend λ·s²/W to that form. A quadratic constraint's linear part lends the
same way once its sign is known, so there is a split for each direction that is still not convex.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from certify.checker.balls import as_constraints
from certify.checker.identities import less_terms
from certify.model.constraints import Constraint
from certify.model.linalg import at_point, nonzeros, scaled
from certify.model.numbers import ONE, ZERO, Scalar, Vector, scalar, sparse
from certify.model.proofs import Identity, Multiple, Node, Product, Split, summed
from certify.search.answers import Centre
from certify.search.budget import Budget
from certify.search.completion import squares_about
from certify.search.exact.diophantine import TWO, dyadic, log2, to_bits
from certify.search.exact.sparse_solve import solve_near
from certify.search.numeric import newton
from certify.search.numeric.floats import Array
from certify.search.numeric.forms import null_space
from certify.search.numeric.least_squares import nonnegative_solution, relative_eigenpairs
from certify.search.numeric.system import System, units_of
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import Region, in_floats
from certify.search.optimum.tree.method import Incumbent

_TIGHT = 1e-10  # of a constraint's terms
_STIFFEST = 1e4  # times the Hessian: more would only spoil its rounding
_FLAT = 1e-9
_MOST_SPLITS, _MOST_SPLITS_FOR_A_WIDE_GAP = 6, 2
_WIDE = TWO**-27  # a gap from which a bound in floats can close the region too
_SHARES = 0.5, 0.1, 0.01, 1e-3  # of the multipliers, that a split may take
_TRY, _ENTRY, _FLOPS, _LEAF, _LEAF_ENTRY = 1500, 1.5, 300, 2000, 12  # work


class _Tight(NamedTuple):
    """A constraint that is zero at z, with its place among the case's own of that kind."""

    constraint: Constraint
    number: int


class _Around:
    """Floats are in the units of the objective, and of each variable's range."""

    def __init__(
        self, problem: Problem, region: Region, z: Vector, spare: fmpq, budget: Budget
    ) -> None:
        self.problem, self.z, self.spare, self.budget = problem, z, spare, budget
        (self.case, self.ranges), self.x = region.as_checked(problem), in_floats(z)
        widths, units = np.ptp(region.ends, axis=0), units_of(region.ends)
        self.sizes = np.maximum(np.abs(self.x), units)
        self.scales = np.where((widths > 0) & (widths < np.inf), widths, self.sizes)
        self.scales[0], G = 0, self.case.inequalities
        sides = {side.row for own in (self.ranges.low, self.ranges.high) for side in own.values()}
        rows = [k for k, g in enumerate(G) if k in sides or not is_bound(g)]
        given = [*as_constraints([G[k] for k in rows], self.case.equations), *problem.quadratics]
        numbers = [*rows, *range(len(self.case.equations)), *range(len(problem.quadratics))]
        system = System(given, len(z))
        near = np.flatnonzero(np.abs(system.slacks(self.x, units)) < _TIGHT).tolist()
        self.tight = [_Tight(given[k], numbers[k]) for k in near if spare or not given[k].at(z)]
        self.system = System([c for c, _ in self.tight], len(z))
        self.J = self.system.jacobian(self.x) * self.scales
        self.norms = np.linalg.norm(self.J, axis=1) + 1e-300
        budget.spend(_TRY + _ENTRY * (len(system.data) + len(z) ** 2) + len(z) ** 3 / _FLOPS)

    def float_multipliers(self) -> Array | None:
        """Spread over all the tight constraints, where there is a choice."""
        slope = 2 * self.problem.floats.F @ self.x * self.sizes
        A = (self.system.jacobian(self.x) * self.sizes)[:, 1:]
        norms, level = np.linalg.norm(A, axis=1) + 1e-300, np.flatnonzero(self.system.is_equation)
        size = np.abs(self.problem.floats.F[1:] * np.outer(self.sizes[1:], self.sizes)).max() or 1
        both, y = np.vstack([A, -A[level]]).T / np.append(norms, norms[level]), np.zeros(len(A))
        if len(A):
            ridge = 1e-6 * np.eye(both.shape[1])
            with suppress(RuntimeError):
                found = nonnegative_solution(
                    np.vstack([both, ridge]), np.pad(slope[1:] / size, (0, len(ridge)))
                )
                y = found[: len(A)]
                y[level] -= found[len(A) :]
        y = y * (np.abs(y) > 1e-9) * size / norms
        return y if np.abs(slope[1:] - y @ A).max() < 1e-6 * size else None

    def multipliers(self, y: Array) -> list[fmpq] | None:
        """Exact ones, or else far more precise than the gap."""
        z, unit, used = self.z, self.problem.floats.unit, np.flatnonzero(y).tolist()
        slopes = [newton.gradient([(ONE, self.tight[k][0])], z) for k in used]
        right = newton.gradient([(ONE, self.problem.objective)], z)[1:]
        rows = [{k: g[i] for k, g in enumerate(slopes) if g[i]} for i in range(1, len(z))]
        found: list[fmpq] | None = [to_bits(y[k], 40) * unit for k in used]
        if self.spare and found:
            A = self.system.jacobian(self.x)[used, 1:].T

            def residuals(at: list[fmpq]) -> list[fmpq]:
                return [sum([t * at[k] for k, t in row.items()], -b) for row, b in zip(rows, right)]

            scales = np.abs(y[used]) * float(unit)
            newton.refine(
                found, residuals, lambda _: A, scales, 30 + max(log2(unit / self.spare), 0)
            )
        elif not self.spare:
            found = solve_near(rows, right, found or [])
        if found is None:
            return None
        exact = dict(zip(used, found))
        result = [exact.get(k, ZERO) for k in range(len(y))]
        return (
            result
            if all(t >= 0 or c.is_equation for t, (c, _) in zip(result, self.tight))
            else None
        )

    def reach(self, g: Vector) -> fmpq | None:
        """The most that a form can be in the region."""
        total = g[0]
        for i, t in nonzeros(g):
            if i and (end := self.ranges.ends(i)[t > 0]) is None:
                return None
            total += t * (end or 0) if i else 0
        return total

    def lent(self, number: int, g: Vector, m: fmpq) -> Identity:
        """m·g·(reach − g), where g is this inequality."""
        products, multiples, ranges = list[Product](), list[Multiple](), self.ranges
        for i, t in nonzeros(g):
            if i in ranges.fixed:
                k = ranges.fixed[i].row
                multiples.append(Multiple(k, scaled(g, -m * t / self.case.equations[k][i])))
            elif i:
                k = (ranges.high if t > 0 else ranges.low)[i].row
                rate = abs(t / self.case.inequalities[k][i])
                products.append(Product(scalar(m * rate), (number, k)))
        return Identity(tuple(products), multiples=tuple(multiples))

    def loan(self, g: Vector, multiplier: float, most: float) -> float:
        """How much of g² this much of g can pay for."""
        reach = self.reach(g)
        return 0 if reach is None else most if reach <= 0 else min(multiplier / float(reach), most)

    def loans(self, y: Array, most: float) -> Array:
        """For each tight linear constraint. An equation's square is free, and so is a pair's."""
        size, found = len(self.z), np.zeros(len(y))
        unit_rows = self.J / self.norms[:, None]
        self.opposite: dict[int, int] = {}
        for k, (c, _) in enumerate(self.tight):
            if c.is_linear and self.norms[k] > 1e-200:
                g, limit = c.form(size), most / self.norms[k] ** 2
                for other in np.flatnonzero(unit_rows @ unit_rows[k] < 1e-12 - 1).tolist():
                    h, i = self.tight[other][0], c.terms[-1][1]
                    if (
                        h.is_linear
                        and not h.is_equation
                        and h.form(size)[i]
                        and scaled(h.form(size), g[i] / h.form(size)[i]) == g
                    ):
                        self.opposite[k] = other
                found[k] = (
                    limit if c.is_equation or k in self.opposite else self.loan(g, y[k] / 2, limit)
                )
        return found

    @cached_property
    def idle(self) -> Array:
        """The projection on the directions that change neither f nor a tight constraint."""
        mix = np.random.default_rng(0).uniform(1, 2, len(self.J))
        curved = (
            M * np.outer(self.scales, self.scales)
            for M in (self.problem.floats.F, self.system.matrix(mix))
        )
        along = null_space(np.vstack([*curved, self.J[~self.system.is_bound]])[:, 1:])
        return np.asarray(along @ along.T)

    def hessian(self, y: Array, loans: Array) -> Array:
        H = (self.problem.floats.F - self.system.matrix(y)) * np.outer(self.scales, self.scales)
        H = (H + (self.J.T * loans) @ self.J)[1:, 1:]
        return np.asarray(H + self.idle * np.abs(H).max())

    def directions(self, H: Array, most: float) -> Array | None:
        """Rows of weights on the quadratic constraints, whose linear parts can make H convex."""
        curved = np.flatnonzero(~self.system.is_linear & (self.norms > 1e-200))
        if not np.isfinite(H).all():
            return None
        if np.linalg.eigvalsh(H)[0] > -_FLAT * most / _STIFFEST:
            return np.zeros((0, len(self.J)))
        A = (self.J / self.norms[:, None])[curved, 1:]
        stiff = most * A.T @ A
        try:
            values, vectors = relative_eigenpairs(stiff, H + stiff)
        except np.linalg.LinAlgError:
            return None
        found = np.zeros((np.count_nonzero(values > 1 - 1e-8), len(self.J)))
        weights = (A @ vectors[:, len(values) - len(found) :]).T
        found[:, curved] = weights / np.abs(weights).max(axis=1, keepdims=True) / self.norms[curved]
        return found

    def linear_part(self, weights: Sequence[fmpq]) -> Vector:
        terms = [(w, c) for w, (c, _) in zip(weights, self.tight) if w]
        g = newton.gradient(terms, self.z)
        g[0] = sum([w * c.at(self.z) for w, c in terms], ZERO) - at_point(g[1:], self.z[1:])
        return sparse(enumerate(g), len(g))

    def terms(self, y: Sequence[fmpq], loans: Array) -> Identity:
        """Of the tight constraints."""
        size, unit, parts = len(self.z), self.problem.floats.unit, list[Identity]()
        for k, ((c, number), t) in enumerate(zip(self.tight, y)):
            g, m = c.form(size), to_bits(0.9 * loans[k], 5) * unit
            if not c.is_linear:
                parts += [Identity(constraints=((scalar(t), number),))] * bool(t)
            elif c.is_equation:
                form = scaled(g, -m)
                form = sparse([(0, form[0] + t), *[e for e in nonzeros(form) if e[0]]], size)
                parts += [Identity(multiples=(Multiple(number, form),))] * bool(form.entries)
            else:
                if m and k in self.opposite:
                    (h, other), i = self.tight[self.opposite[k]], c.terms[-1][1]
                    parts.append(
                        Identity((Product(scalar(-m * g[i] / h.form(size)[i]), (number, other)),))
                    )
                elif m:
                    parts.append(self.lent(number, g, m))
                    t -= m * (self.reach(g) or 0)
                parts += [Identity((Product(scalar(t), (number,)),))] * bool(t)
        return summed(Identity(), *parts)

    def margins(self) -> Iterator[Identity]:
        """Nothing at first. Then, for half the gap, a little of each variable's square."""
        yield Identity()
        low, high, G = self.ranges.low, self.ranges.high, self.case.inequalities
        boxed = [i for i in sorted(low.keys() & high.keys()) if low[i].value < high[i].value]
        products = []
        for i in boxed if self.spare else ():
            m = TWO ** (
                log2(self.spare / (len(boxed) * fmpq(high[i].value - low[i].value) ** 2)) - 1
            )
            products.append(
                Product(m / abs(G[low[i].row][i] * G[high[i].row][i]), (low[i].row, high[i].row))
            )
        yield from [Identity(tuple(products))] * bool(products)

    def completed(self, terms: Identity, splits: Sequence[Vector], level: fmpq) -> Identity | None:
        if any(m < 0 for m, _ in terms.products):  # a split has taken what a loan needed
            return None
        case = self.case._replace(inequalities=[*self.case.inequalities, *splits])
        for more in self.margins():
            self.budget.spend(_LEAF + _LEAF_ENTRY * len(self.z) ** 2)
            leaf = summed(terms, more)
            S: fmpq_mat = less_terms(self.problem.target, leaf, *case).matrix()
            S[0, 0] -= level
            if (squares := squares_about(S, self.z)) is not None:
                return leaf._replace(squares=squares)
        return None


def _shares(
    around: _Around, y: Array, loans: Array, W: Array, forms: list[Vector], most: float
) -> list[tuple[Array, Array]] | None:
    """For each case of the splits: how much of each form is a term, and how much of its square."""
    used, A = np.abs(W).sum(axis=0), (W @ around.J)[:, 1:]
    is_limited = (used > 0) & ~around.system.is_equation
    bent = np.abs(around.system.matrix(used) * np.outer(around.scales, around.scales)).max()
    largest = min(
        (y / used)[is_limited].min(initial=np.inf), most / _STIFFEST / (bent + 1e-300) * 10
    )
    found = []
    for signs in map(np.array, product((1, -1), repeat=len(W))):
        for share in _SHARES:
            taken = signs * float(to_bits(share * largest, 4))
            lent = np.array(
                [
                    around.loan(scaled(g, int(s)), abs(t), most)
                    for g, s, t in zip(forms, signs, taken)
                ]
            )
            around.budget.spend(100 + len(A.T) ** 3 / _FLOPS)
            H = around.hessian(y - taken @ W, 0.85 * loans) + 0.85 * (A.T * lent) @ A
            if np.linalg.eigvalsh(H)[0] > _FLAT * most / 100:
                found.append((taken, lent))
                break
        else:
            return None
    return found


def lagrangian_leaf(
    problem: Problem, region: Region, z: Vector, incumbent: Incumbent, budget: Budget
) -> tuple[Node, ...] | None:
    """Nodes that prove the incumbent's level on the region. z need not lie in it."""
    level, unit = incumbent.cutoff, problem.floats.unit
    if (spare := problem.objective.at(z) - level) < 0 or (isinstance(z, Centre) and not spare):
        return None
    around = _Around(problem, region, z, spare, budget)
    if (y := around.float_multipliers()) is None:
        return None
    plain = np.abs(around.hessian(y, 0 * y)).max() + 1e-3 * np.abs(y * around.norms).max(initial=0)
    loans = around.loans(y, most := _STIFFEST * (plain or 1))
    W = around.directions(around.hessian(y, 0.85 * loans), most)
    is_wide = spare > _WIDE * max(abs(level), ONE)
    if W is None or len(W) > (_MOST_SPLITS_FOR_A_WIDE_GAP if is_wide else _MOST_SPLITS):
        return None
    weights = [[to_bits(t, 12) for t in row] for row in W]
    W, forms = np.array(weights, float).reshape(W.shape), list(map(around.linear_part, weights))
    cases = _shares(around, y, loans, W, forms, most) if forms else [(np.zeros(0), np.zeros(0))]
    if cases is None or (exact := around.multipliers(y)) is None:
        return None
    nodes, first = list[Node](), len(around.case.inequalities)
    for count, (taken, lent) in enumerate(cases):
        # The cases are in preorder: each starts with the splits that it is the first case of.
        depth = (count & -count).bit_length() - 1 if count else len(forms)
        nodes += map(Split, forms[len(forms) - depth :])
        amounts = [dyadic(t) * unit for t in taken]
        left = [
            t - sum([a * w[k] for a, w in zip(amounts, weights)], ZERO) for k, t in enumerate(exact)
        ]
        sides, parts = [scaled(g, 1 if t > 0 else -1) for g, t in zip(forms, taken)], []
        for k, (g, amount) in enumerate(zip(sides, amounts), first):
            m = to_bits(0.9 * lent[k - first], 5) * unit
            rest: Scalar = scalar(abs(amount) - m * (around.reach(g) or 0))
            parts += [
                Identity((Product(rest, (k,)),)),
                *[around.lent(k, g, m) for _ in range(bool(m))],
            ]
        if any(t < 0 and not c.is_equation for t, (c, _) in zip(left, around.tight)):
            return None
        if (
            leaf := around.completed(summed(around.terms(left, loans), *parts), sides, level)
        ) is None:
            return None
        nodes.append(leaf)
    return tuple(nodes)


def is_stationary(problem: Problem, z: Vector, budget: Budget) -> bool:
    """False if z plainly only stands for a KKT point nearby, which may be irrational."""
    fixings = tuple(sparse([(0, -z[i]), (i, ONE)], len(z)) for i in sorted(problem.integer))
    region = Region.of(problem).within((), fixings)
    exactly, nearly = (_Around(problem, region, z, spare, budget) for spare in (ZERO, ONE))
    if (y := exactly.float_multipliers()) is not None:
        return exactly.multipliers(y) is not None
    # Where a quadratic constraint is tight, a minimiser may have no multipliers.
    return len(exactly.tight) == len(nearly.tight) and not exactly.system.is_linear.all()
