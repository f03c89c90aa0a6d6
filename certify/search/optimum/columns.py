"""The LP's columns, one for each monomial, and rows over them.

Column 0 is the constant 1. The variables follow, then the squares, then the other products.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from certify.model.linalg import content, nonzeros
from certify.model.numbers import ONE, ZERO, Scalar, Vector, scalar, sparse
from certify.model.proofs import Identity, Multiple, Product
from certify.search.exact.diophantine import TWO, dyadic, log2
from certify.search.numeric.floats import Array
from certify.search.optimum.problem import Problem, is_bound

Monomial = tuple[int, int]  # two entries of (1, x), in order

_WHOLE_BITS = 24  # Floats add and multiply integers of this length without error.
_LARGEST = 1e100  # Beyond this, products of a row's numbers could overflow.


@dataclass(frozen=True, eq=False, slots=True)
class Row:
    """A sum of monomials that is nonnegative, or zero, with the terms that show it."""

    columns: Array
    """In increasing order, starting with the constant's."""
    data: Array
    terms: Identity | None
    """None for a tangent of one variable's square, which the checker finds for itself."""
    is_equation: bool = False
    exact: dict[int, Scalar] | None = None
    """The coefficients by column, unless the floats are exact."""
    is_whole: bool = False
    """Whether its coefficients are short integers."""

    def exact_entries(self) -> dict[int, Scalar]:
        if self.exact is not None:
            return self.exact
        return dict(zip(self.columns.tolist(), map(dyadic, self.data.tolist())))


class Columns:
    """The monomials of a problem, and any others that its cuts may bring."""

    def __init__(self, problem: Problem, others: Iterable[Monomial] = ()) -> None:
        self.size, self.is_integer = len(problem.f), problem.is_integer
        self.binary, self.unit = problem.binary, problem.floats.unit
        wanted = {*problem.monomials, *others}
        squares = sorted((i, j) for i, j in wanted if i == j and i not in self.binary)
        products = sorted((i, j) for i, j in wanted if i != j)
        self.places = {pair: k for k, pair in enumerate(squares + products, self.size)}
        self.monomials = squares + products
        self.first, self.second = np.array(squares + products, np.intp).reshape(-1, 2).T
        self.squared = self.first[: len(squares)]
        self.first_product, self.width = self.size + len(squares), self.size + len(self.places)
        terms = [((i, j), t / self.unit) for i, j, t in problem.objective.terms if j]
        self.objective = self.row(terms, Identity())
        self.costs = np.zeros(self.width)
        self.costs[self.objective.columns] = self.objective.data
        bounds = [(k, g) for k, g in enumerate(problem.rows.inequalities) if is_bound(g)]
        rates = ((k, abs(nonzeros(g)[-1][1])) for k, g in bounds)
        self.rates = {k: rate for k, rate in rates if rate != ONE}  # as 2 is in 2·x ≥ 1

    def extend(self, products: Iterable[Monomial]) -> None:
        """Add columns for more products. The others keep their places."""
        new = sorted({(i, j) for i, j in products if i != j} - self.places.keys())
        self.places |= {pair: k for k, pair in enumerate(new, self.width)}
        self.monomials += new
        self.first, self.second = np.array(self.monomials, np.intp).reshape(-1, 2).T
        self.costs, self.width = np.pad(self.costs, (0, len(new))), self.width + len(new)

    def place(self, i: int, j: int) -> int | None:
        """Return a monomial's column, if it has one. A binary variable is its own square."""
        if not i or (i == j and i in self.binary):
            return j
        return self.places.get((i, j))

    def row(
        self,
        entries: Iterable[tuple[Monomial, Scalar]],
        terms: Identity,
        is_equation: bool = False,
    ) -> Row:
        """Return the row with these coefficients, which the terms must sum to."""
        total = defaultdict[int, Scalar](int, {0: 0})
        for pair, t in entries:
            if (column := self.place(*pair)) is None:
                raise ValueError("a cut has a monomial without a column")
            total[column] += t
        exact = {k: total[k] for k in sorted(total) if total[k] or not k}
        data = np.array([float(t) for t in exact.values()])
        if np.abs(data).max() > _LARGEST:
            raise OverflowError("a row is too large for floats")
        is_whole = all(type(t) is int and t.bit_length() <= _WHOLE_BITS for t in exact.values())
        return Row(np.array(list(exact), np.intp), data, terms, is_equation, exact, is_whole)

    def linear_row(self, form: Vector, number: int) -> Row:
        """Return inequality `number` as a row. Equation k has the number ~k."""
        entries = nonzeros(form)
        factor = _simplifying([t for _, t in entries])
        if number < 0:
            terms = Identity(multiples=(Multiple(~number, sparse([(0, factor)], self.size)),))
        else:
            terms = Identity((Product(factor, (number,)),))
        return self.row([((0, i), scalar(t * factor)) for i, t in entries], terms, number < 0)

    def quadratic_rows(self, problem: Problem) -> list[Row]:
        rows = []
        for k, constraint in enumerate(problem.quadratics):
            factor = _simplifying([t for _, _, t in constraint.terms])
            entries = [((i, j), scalar(t * factor)) for i, j, t in constraint.terms]
            terms = Identity(constraints=((factor, k),))
            rows.append(self.row(entries, terms, constraint.is_equation))
        return rows

    def true_values(self, x: Array) -> Array:
        """Return the value of every column at the point (1, x)."""
        return np.concatenate([x, x[self.first] * x[self.second]])


def _simplifying(coefficients: list[fmpq]) -> Scalar:
    """Return a factor that makes short integers of them, or else brings the largest near 1."""
    largest = max(map(abs, coefficients), default=ZERO)
    if not largest:
        return 1
    factor = 1 / content(coefficients)
    is_short = (largest * factor).height_bits() <= _WHOLE_BITS
    return scalar(factor if is_short else TWO ** -log2(largest))


class Stack:
    """The entries of several rows, one after another."""

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.lengths = np.array([len(row.data) for row in rows], np.intp)
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.row = np.repeat(np.arange(len(rows)), self.lengths)
        self.column = np.concatenate([self.row[:0], *[row.columns for row in rows]])
        self.data = np.concatenate([np.zeros(0), *[row.data for row in rows]])
        self.is_equation = np.array([row.is_equation for row in rows], bool)

    def sums(self, entries: Array) -> Array:
        """Return for each row the sum of these numbers, one for each of its entries."""
        return np.bincount(self.row, entries, len(self.rows))

    def values(self, at: Array) -> Array:
        return self.sums(self.data * at[self.column])
