"""A relaxation as linear rows in the entries of Y, in coordinates that suit floats.

The entries are the lower triangle by rows, so a row lists the coefficients of a quadratic.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations, combinations_with_replacement, product
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sparse
from flint import fmpq, fmpq_mat

from certify.checker.arithmetic import convex_hull
from certify.checker.differences import Target
from certify.checker.identities import less_terms
from certify.model.checkpoints import checkpoint
from certify.model.domains import Domain, generators, quadratics
from certify.model.linalg import congruence, diagonal, kernel, nonzeros, rows_of, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix, Vector, scalar
from certify.model.proofs import Identity, Multiple, Product, Squares, Tree
from certify.model.relaxations import Relaxation, bound_pairs
from certify.search.completion import eliminate, squares_of
from certify.search.numeric.conic import triangle
from certify.search.numeric.floats import Array, floats

Coefficients = dict[int, fmpq]
Weights = Mapping[int, fmpq]  # by row

_ALL_TRIANGLES = 12  # variables; above it triangles are added as they are violated
_NEW_TRIANGLES = 40  # in a round, for each variable
_VIOLATED = 1e-9


class Row(NamedTuple):
    kind: str  # product, triangle, cut, constraint or equation
    indices: tuple[int, ...]
    coefficients: Coefficients
    norm: fmpq  # the term is norm times the row
    is_equation: bool


def place(i: int, j: int) -> int:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)


def coefficients_of(q: fmpq_mat) -> Coefficients:
    return {
        place(i, j): t if i == j else 2 * t
        for i, row in enumerate(rows_of(q))
        for j, t in nonzeros(row[: i + 1])
    }


def _frame(domain: Domain, equations: list[Vector]) -> fmpq_mat:
    """Local coordinates ↦ (1, x). Bounds become 0 and 1, and consistent equations disappear."""
    size = domain.n + 1
    frame, bounds = diagonal([ONE] * size), bound_pairs(domain, Relaxation(diag=True))
    for low, high in zip(bounds[::2], bounds[1::2]):
        i = nonzeros(low)[-1][0]
        frame[i, 0], frame[i, i] = -low[0], max(low[0] + high[0], ZERO) or ONE
    # With the constant last, it is the last free column unless the equations contradict.
    rows = [h[::-1] for h in rows_of(stack(equations, size) * frame)]
    basis = [v[::-1] for v in reversed(kernel(rows, size))]
    return frame * stack(basis).transpose() if basis and basis[0][0] else frame


class Lifted:
    def __init__(self, domain: Domain, relaxation: Relaxation, rows: bool = True) -> None:
        self.domain, self.relaxation = domain, relaxation
        bounds, (self.facets, self.equations) = bound_pairs(domain, relaxation), convex_hull(domain)
        self.inequalities, self.bounds = [*bounds, *self.facets], len(bounds)
        self.frame = _frame(domain, self.equations * relaxation.rlt)
        self.size = self.frame.ncols()
        self.length = place(self.size, 0)
        self.forms = list(map(nonzeros, self._local(self.inequalities)))
        self.rows: list[Row] = []
        self.triangles: set[tuple[int, ...]] = set()
        if rows:
            self._add_rows()

    def _local(self, forms: list[Vector]) -> Matrix:
        return rows_of(stack(forms, self.frame.nrows()) * self.frame)

    def _add_rows(self) -> None:
        relaxation, own = self.relaxation, range(self.bounds, len(self.inequalities))
        for k, h in enumerate(self._local(self.equations)):
            self._add("equation", (k,), {place(i, 0): t for i, t in nonzeros(h)}, True)
        factors: list[tuple[int, ...]] = [(a,) for a in own]
        if relaxation.rlt:  # PSD has the square of each constraint
            factors += (combinations if relaxation.psd else combinations_with_replacement)(own, 2)
        elif relaxation.diag:
            factors += [(a, a + 1) for a in range(0, self.bounds, 2)]
        for indices in factors:
            self._add("product", indices, self._sum([(ONE, indices)]))
        for k, cut in enumerate(relaxation.cuts):
            self._add("cut", (k,), self.objective(cut))
        for k, c in enumerate(quadratics(self.domain)):
            self._add(
                "constraint", (k,), self.objective(c.matrix(self.domain.n + 1)), c.is_equation
            )
        if self.bounds <= 2 * _ALL_TRIANGLES:
            self.add_all_triangles()

    def add_all_triangles(self) -> None:
        for a, j, k in combinations(range(0, self.bounds * self.relaxation.tri, 2), 3):
            for b, c in product((j, j + 1), (k, k + 1)):
                if (a, b, c) not in self.triangles:
                    self.add_triangle(a, b, c)

    def _sum(self, terms: Iterable[tuple[fmpq, tuple[int, ...]]]) -> Coefficients:
        total: Coefficients = defaultdict(lambda: ZERO)
        for m, (a, *others) in terms:
            for (i, s), (j, t) in product(
                self.forms[a], self.forms[others[0]] if others else [(0, ONE)]
            ):
                total[place(i, j)] += m * s * t
        return {k: t for k, t in total.items() if t}

    def _add(
        self, kind: str, indices: tuple[int, ...], found: Coefficients, is_equation: bool = False
    ) -> None:
        checkpoint()
        if norm := max(map(abs, found.values()), default=ZERO):
            norm = ONE if fmpq(1, 16) <= norm <= 16 else norm
            self.rows.append(
                Row(kind, indices, {k: t / norm for k, t in found.items()}, norm, is_equation)
            )

    def _width(self, a: int) -> fmpq:
        return self.inequalities[a][0] + self.inequalities[a ^ 1][0]

    def add_triangle(self, a: int, b: int, c: int) -> None:
        w = self._width
        terms = [(w(c), (a, b)), (-w(b), (a, c ^ 1)), (w(a), (b ^ 1, c ^ 1))]
        self.triangles.add((a, b, c))
        self._add("triangle", (a, b, c), self._sum(terms))

    def separate(self, y: Array) -> bool:
        """Add the most violated triangles. False if there is none."""
        if not self.relaxation.tri or self.bounds <= 2 * _ALL_TRIANGLES:
            return False
        shares = diagonal([1 / (self._width(a) or ONE) for a in range(self.bounds)])
        G = floats(shares * stack(self._local(self.inequalities[: self.bounds])))
        Z, sides = G @ self.square(y) @ G.T, range(0, self.bounds, 2)
        triples = np.array(list(combinations(sides, 3)))
        a, b, c = np.vstack([np.add(triples, (0, *flip)) for flip in product((0, 1), repeat=2)]).T
        slacks, count = Z[a, b] - Z[a, c ^ 1] + Z[b ^ 1, c ^ 1], len(self.rows)
        for k in np.argsort(slacks)[: _NEW_TRIANGLES * len(sides)]:
            if (
                slacks[k] < -_VIOLATED
                and (key := (int(a[k]), int(b[k]), int(c[k]))) not in self.triangles
            ):
                self.add_triangle(*key)
        return len(self.rows) > count

    def objective(self, f: Matrix) -> Coefficients:
        return coefficients_of(congruence(stack(f), self.frame))

    def table(self, rows: list[Coefficients] | None = None) -> Any:
        """In floats; by default, of the relaxation's rows."""
        rows = [row.coefficients for row in self.rows] if rows is None else rows
        data = [float(t) for row in rows for t in row.values()]
        places, starts = [k for row in rows for k in row], np.cumsum([0, *map(len, rows)])
        return sparse.csr_matrix((data, places, starts), (len(rows), self.length), float)

    @property
    def is_equation(self) -> Array:
        return np.array([row.is_equation for row in self.rows], bool)

    def square(self, y: Array) -> Array:
        rows, columns, _ = triangle(self.size)
        Y = np.zeros((self.size, self.size))
        Y[rows, columns] = Y[columns, rows] = y
        return Y

    def moments(self, y: Vector) -> Matrix:
        local = stack([[y[place(i, j)] for j in range(self.size)] for i in range(self.size)])
        return rows_of(congruence(local, self.frame.transpose()))

    def leaf(self, weights: Weights) -> Identity:
        terms = defaultdict(list)
        for k, weight in weights.items():
            if weight:
                terms[self.rows[k].kind].append((weight / self.rows[k].norm, self.rows[k].indices))
        return Identity(
            tuple(Product(scalar(m), indices) for m, indices in terms["product"]),
            tuple((scalar(m), a, b, c) for m, (a, b, c) in terms["triangle"]),
            tuple(Multiple(k, unit(self.domain.n + 1, 0, m)) for m, (k,) in terms["equation"]),
            cuts=tuple((scalar(m), k) for m, (k,) in terms["cut"]),
            constraints=tuple((scalar(m), k) for m, (k,) in terms["constraint"]),
        )

    def term(self, q: Matrix, leaf: Identity) -> fmpq_mat:
        """What the leaf's listed terms leave of q."""
        rows = self.inequalities, self.equations
        rest = less_terms(
            Target(q), leaf, *rows, frozenset(), self.relaxation.cuts, quadratics(self.domain)
        )
        return rest.matrix()

    def tree(self, leaf: Identity) -> tuple[Tree, ...]:
        own = (tuple(self.facets), tuple(self.equations)) if generators(self.domain) else ()
        return (Tree((leaf,), *own),)

    def proof(self, q: Matrix, weights: Weights) -> tuple[Tree, ...] | None:
        """That q•Y ≥ 0, if what these multiples of the rows leave is plainly so."""
        leaf = self.leaf(weights)
        rest = self.term(q, leaf)
        if self.size < len(q):
            rest, multiples = eliminate(rest, tuple(self.equations), range(len(q) - 1, -1, -1))
            leaf = leaf._replace(multiples=leaf.multiples + multiples)
        constant, *others = rest.entries()
        flat = Squares() if constant >= 0 and not any(others) else None
        squares = squares_of(rest) if self.relaxation.psd else flat
        return None if squares is None else self.tree(leaf._replace(squares=squares))
