"""The objective as terms and the rows as a box with other rows, exactly and in scaled floats."""

from collections.abc import Set
from typing import NamedTuple

import numpy as np
import scipy.sparse
from flint import fmpq

from certify.model.linalg import nonzeros, scaled
from certify.model.numbers import ONE, ZERO, Matrix, Vector, sparse
from certify.model.proofs import Gap, Split
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.kkt import Rows
from certify.search.numeric.envelope_program import Costs, EnvelopeProgram
from certify.search.numeric.floats import Array, Units, magnitude
from certify.search.numeric.quadratic_program import row_factors, sparse_floats
from certify.search.optimum.envelope import tuning
from certify.search.optimum.sides import Side, Sides, sides_of


class Terms(NamedTuple):
    """linear·(1, x) + Σ squares[i]·xᵢ² + Σ products[a, b]·xₐ·x_b."""

    linear: Vector
    squares: dict[int, fmpq]
    products: dict[tuple[int, int], fmpq]

    @property
    def is_coupled(self) -> bool:
        """Whether a product joins two convex squares: a block that envelopes would take apart."""
        return any(min(self.squares.get(i, ZERO) for i in pair) > ZERO for pair in self.products)

    @staticmethod
    def of(f: Matrix) -> "Terms":
        return Terms(
            (f[0][0], *[2 * t for t in f[0][1:]]),
            {i: row[i] for i, row in enumerate(f) if i and row[i]},
            {(a, b): 2 * t for a, row in enumerate(f) if a for b, t in nonzeros(row) if b > a},
        )


class Cut(NamedTuple):
    """A new bound."""

    variable: int
    upper: bool
    value: fmpq

    def form(self, size: int) -> Vector:
        sign = -ONE if self.upper else ONE
        return sparse([(0, -sign * self.value), (self.variable, sign)], size)


class Box(NamedTuple):
    sides: Sides
    ends: Array  # the same in floats, with ±∞ for none
    count: int  # type: ignore[assignment]  # of all the inequalities so far

    def holds(self, x: Array) -> bool:
        return bool(((self.ends[0] <= x) & (x <= self.ends[1])).all())

    @property
    def widths(self) -> Array:
        """0 where a range is infinite, as such a variable is never split."""
        return np.asarray(np.nan_to_num(self.ends[1] - self.ends[0], posinf=0))


class Model(Units):
    """Its floats are in x / widths. Raises OverflowError if they would be too large."""

    def __init__(self, f: Matrix, rows: Rows, integer: Set[int], spans: dict[int, fmpq]) -> None:
        """`spans` are the ranges that are known better than from the bounds."""
        self.f, self.rows, self.integer = f, rows, integer
        self.size, self.terms = len(f), Terms.of(f)
        (low, high), self.long = sides, _ = sides_of(rows.inequalities)
        spans = {i: high[i].value - low[i].value for i in low.keys() & high.keys()} | spans
        self.widths = [TWO ** log2(spans.get(i) or ONE) for i in range(self.size)]
        self.steps = np.array([self.scaled(i, ONE) if i in integer else 0.0 for i in range(len(f))])
        self.forms = [*[rows.inequalities[k] for k in self.long], *rows.equations]
        stretched = [
            sparse([(j, t * self.widths[j]) for j, t in nonzeros(g)], self.size) for g in self.forms
        ]
        self.factors = row_factors(stretched)
        self.A = sparse_floats(stretched, self.factors, self.size)
        self.pairs = list(self.terms.products)
        self.ends = np.array(self.pairs, np.intp).reshape(-1, 2)
        self.offset, self.unit = f[0][0], ONE
        self.unit = magnitude(t for part in self._stretched(self.terms) for t in part)
        self.costs = self.floats(self.terms)
        half = scipy.sparse.csr_matrix((self.costs.products / 2, self.ends.T), (self.size,) * 2)
        self.Q = (half + half.T + scipy.sparse.diags(self.costs.squares)).tocsr()
        ends = np.outer([-np.inf, np.inf], np.ones(self.size))
        ends[:, 0] = 1
        for end, known in zip(ends, sides):
            end[list(known)] = [self.scaled(i, side.value) for i, side in known.items()]
        self.box = Box(sides, ends, len(rows.inequalities))
        if abs(self.A).sum() > tuning.LARGEST:
            raise OverflowError

    def scaled(self, i: int, value: fmpq) -> float:
        if abs(result := value / self.widths[i]) > tuning.LARGEST:
            raise OverflowError
        return float(result)

    def scaled_point(self, z: Vector) -> Array:
        return np.array([self.scaled(i, t) for i, t in enumerate(z)])

    def _stretched(self, terms: Terms) -> tuple[list[fmpq], list[fmpq], list[fmpq]]:
        widths, (linear, squares, products) = self.widths, terms
        return (
            [linear[0] - self.offset, *[t * w for t, w in zip(linear[1:], widths[1:])]],
            [squares.get(i, ZERO) * w * w for i, w in enumerate(widths)],
            [products.get((a, b), ZERO) * widths[a] * widths[b] for a, b in self.pairs],
        )

    def floats(self, terms: Terms) -> Costs:
        parts = self._stretched(terms)
        return Costs(*[np.array([float(t / self.unit) for t in part]) for part in parts])

    def value(self, x: Array) -> float:
        return float(x @ (self.Q @ x + self.costs.linear))

    def program(self, curved: bool) -> EnvelopeProgram:
        """Unless `curved`, it is for linear costs alone."""
        count, costs = len(self.long), self.costs
        pairs, convex = (
            self.ends[: None if curved else 0],
            np.flatnonzero(costs.squares * curved > 0),
        )
        signs = np.array(
            [1 if self.terms.products[a, b] > 0 else -1 for a, b in pairs.tolist()], int
        )
        return EnvelopeProgram(self.A[:count], self.A[count:], pairs, signs, convex, self.steps)

    def linear_costs(self, linear: Array) -> Costs:
        return Costs(linear, np.zeros(self.size), np.zeros(0))

    def opposite(self, cut: Cut) -> Cut:
        """What holds where the cut does not."""
        step = (cut.variable in self.integer) * (1 if cut.upper else -1)
        return Cut(cut.variable, not cut.upper, cut.value + step)

    def rule(self, cut: Cut) -> Split | Gap:
        """Its first case is the opposite, and its second the cut."""
        form = self.opposite(cut).form(self.size)
        return Gap(scaled(form, -1)) if cut.variable in self.integer else Split(form)

    def within(self, box: Box, cuts: tuple[Cut, ...]) -> Box:
        sides, ends = (box.sides[0].copy(), box.sides[1].copy()), box.ends.copy()
        for row, (i, upper, value) in enumerate(cuts, box.count):
            sides[upper][i], ends[int(upper), i] = Side(value, row, ONE), self.scaled(i, value)
        return Box(sides, ends, box.count + len(cuts))
