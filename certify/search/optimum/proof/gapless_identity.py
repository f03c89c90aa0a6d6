"""PSD + RLT identities from a semidefinite program, rounded so that they have no gap."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

import numpy as np
import scipy.sparse as sparse
from flint import fmpq, fmpq_mat

from certify.model.linalg import apply, echelon, independent, rows_of, scaled, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix, Vector, scalar
from certify.model.proofs import Identity
from certify.search.budget import Budget
from certify.search.completion import complete, on_facets
from certify.search.exact.diophantine import dyadic, on_grid
from certify.search.geometry.shape import Shape, mask_of
from certify.search.numeric import conic
from certify.search.numeric.floats import Array, floats, unit_floats

Triple = tuple[int, int, int]

_LARGEST_SYSTEM = 1_000_000  # entries; beyond it, branching on the ties is the better bet


def _opposite(row: int) -> int:
    """On a cube, the row of the facet across from this one."""
    return row + 1 if row % 2 else row - 1


class Terms:
    """The RLT products of a shape, and on a cube its triangle inequalities, in local coordinates.

    A term is a tuple of rows of `forms`. Row 0 is the constant 1 and the others are the facets.
    A triple (a, b, c) is abc + (1 − a)(1 − b)(1 − c), which is ab − a(1 − c) + (1 − b)(1 − c).
    """

    def __init__(self, shape: Shape, triangles: Iterable[Triple] = ()) -> None:
        self.shape = shape
        local = rows_of(shape.slacks)
        self.norms = [ONE, *[max(map(abs, g)) for g in local]]
        rows = [unit(len(shape.axes), 0), *local]
        self.forms = stack([scaled(g, 1 / norm) for g, norm in zip(rows, self.norms)])
        self.G = floats(self.forms)
        self.all: list[tuple[int, ...]] = [*combinations(range(len(rows)), 2), *triangles]

    @staticmethod
    def pairs(term: tuple[int, ...]) -> list[tuple[int, int, int]]:
        """The term as Σ sign·row·row."""
        if len(term) == 2:
            return [(1, term[0], term[1])]
        a, b, c = term
        return [(1, a, b), (-1, a, _opposite(c)), (1, _opposite(b), _opposite(c))]

    def svec(self, terms: Sequence[tuple[int, ...]]) -> Array:
        """A sparse matrix with the `svec` of a term in each column."""
        count, size = self.G.shape
        entries = [(s, i * count + j, k) for k, t in enumerate(terms) for s, i, j in self.pairs(t)]
        signs, where, columns = zip(*entries) if entries else ((), (), ())
        mix = sparse.csr_matrix((signs, (columns, where)), (len(terms), count * count), float)
        G = sparse.csr_matrix(self.G)
        used = np.unique(mix.indices)
        left, right = G[used // count], G[used % count]
        rows, cols, weights = conic.triangle(size)
        both = left[:, rows].multiply(right[:, cols]) + left[:, cols].multiply(right[:, rows])
        result: Array = (mix[:, used] @ both @ sparse.diags(weights / 2)).T.tocsc()
        return result

    def leaf(self, multipliers: Iterable[tuple[fmpq, tuple[int, ...]]]) -> Identity:
        """The terms as the checker wants them."""
        terms = [
            (
                m / math.prod((self.norms[row] for row in term), start=ONE),
                [row - 1 for row in term if row],
            )
            for m, term in multipliers
        ]
        return on_facets(self.shape, [(scalar(m), rows) for m, rows in terms])


def _with_most_margin(
    columns: Array, C: Array, zeros: Array, budget: Budget
) -> tuple[Array, float] | None:
    """Multipliers that leave a PSD part vanishing on the zeros, as definite as can be elsewhere.

    With the zeros' own directions added, the part must be positive definite outright, which
    keeps the program sparse.
    """
    size, count = len(C), columns.shape[1]
    span = np.linalg.qr(zeros.T)[0] if len(zeros) else np.zeros((size, 0))
    rows, cols, weights = conic.triangle(size)
    # svec(S) ↦ S·z for each z of the span
    maps = [sparse.csr_matrix((0, len(rows)))]
    for z in span.T:
        halves = np.where(rows == cols, 0.5, 1.0) / weights
        data = np.concatenate([z[cols] * halves, z[rows] * halves])
        where = np.concatenate([rows, cols]), np.tile(np.arange(len(rows)), 2)
        maps.append(sparse.csr_matrix((data, where), (size, len(rows))))
    times = sparse.vstack(maps)
    A = sparse.bmat(
        [
            [times @ columns, sparse.csr_matrix((times.shape[0], 1))],
            [-sparse.identity(count), None],
            [columns, conic.svec(np.eye(size))[:, None]],
        ]
    )
    b = np.concatenate([times @ conic.svec(C), np.zeros(count), conic.svec(C + span @ span.T)])
    c = np.append(np.zeros(count), -1.0)
    best = conic.solve(conic.Program(c, A, b, times.shape[0], count, [size]), budget)
    if best is None or best.x[-1] < -1e-7 or (best.x[:-1] > 1e-7).sum() <= size:
        return best and (best.x[:-1], best.x[-1])
    # Give up most of the margin for fewer products: shorter to read, and quicker to make exact.
    margin, A = best.x[-1] / 4 if best.x[-1] > 1e-6 else 0.0, A.tocsc()
    cost = 1 + np.random.default_rng(0).random((count,))
    b -= margin * A[:, -1].toarray().ravel()
    lean = conic.solve(conic.Program(cost, A[:, :-1], b, times.shape[0], count, [size]), budget)
    return best.x[:-1] if lean is None else lean.x, margin


def _roundings(
    terms: Terms,
    kept: list[tuple[int, ...]],
    values: Array,
    margin: float,
    C: fmpq_mat,
    zeros: list[Vector],
) -> Iterator[list[tuple[fmpq, tuple[int, ...]]]]:
    """Ever finer multipliers, each corrected so that the PSD part vanishes on the zeros exactly."""
    forms = rows_of(terms.forms)
    at_zeros = [apply(terms.forms, z) for z in zeros]
    target = [t for z in zeros for t in apply(C, z)]

    def column(term: tuple[int, ...]) -> list[fmpq]:
        entries = []
        for at in at_zeros:
            total = [ZERO] * C.nrows()
            for sign, i, j in terms.pairs(term):
                for value, form in ((at[i], forms[j]), (at[j], forms[i])):
                    if value:
                        total = [t + sign * value * g / 2 for t, g in zip(total, form)]
            entries += total
        return entries

    order = [k for k in np.argsort(-values) if values[k] > min(1e-8, max(margin, 1e-9) / 1000)]
    if len(order) * len(target) > _LARGEST_SYSTEM:
        return
    table = stack([column(kept[k]) for k in order], len(target)).transpose()
    for bits in (3, 6, 10, 15, 22, 30, 44):
        rounded = [on_grid(dyadic(values[k]), bits) for k in order]
        if zeros:
            error = [a - b for a, b in zip(target, apply(table, rounded))]
            # The largest multipliers come first, so they are the ones that absorb the error.
            system = stack([(*row, t) for row, t in zip(rows_of(table), error)])
            rows, pivots = echelon(system)
            if len(order) in pivots:
                return
            for row, pivot in zip(rows, pivots):
                rounded[pivot] += row[-1]
        if all(t >= ZERO for t in rounded):
            yield [(t, kept[k]) for t, k in zip(rounded, order) if t]


def identity(
    shape: Shape,
    q: Matrix,
    zeros: Sequence[Vector],
    budget: Budget,
    triangles: Iterable[Triple] = (),
) -> Identity | None:
    """One identity for q ≥ 0, given points where q vanishes that span all such points."""
    terms = Terms(shape, triangles)
    local = [apply(shape.coframe, z) for z in zeros]
    # Bit k of a row's mask: the row is positive at zero k. A term must vanish at every zero.
    slack = rows_of(terms.forms * stack(local, len(shape.axes)).transpose())
    masks = list(map(mask_of, slack))

    def vanishes(rows: Sequence[int]) -> bool:
        return not masks[rows[0]] & masks[rows[1]] & masks[rows[-1]]

    kept = [t for t in terms.all if vanishes(t) and (len(t) == 2 or vanishes([*map(_opposite, t)]))]
    local = [local[k] for k in independent(local)]
    exact = shape.local(q)
    C, factor = unit_floats(exact)
    found = _with_most_margin(terms.svec(kept), C, floats(stack(local, len(C))), budget)
    if found is None or found[1] < -1e-7:
        return None
    for multipliers in _roundings(terms, kept, *found, exact / factor, local):
        budget.check()
        products = terms.leaf([(t * factor, term) for t, term in multipliers])
        if leaf := complete(shape, q, products, zeros[0] if zeros else ()):
            return leaf
    return None
