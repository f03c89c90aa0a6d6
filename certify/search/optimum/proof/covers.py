"""Exact copositivity: PSD + nonnegative by elimination, and the complete search for a cover."""

from collections.abc import Iterator
from itertools import compress
from math import gcd, inf

from flint import fmpq, fmpq_mat, fmpz_mat

from certify.checker.arithmetic import IntegerMatrix, Integers
from certify.checker.covers import Case, cases, needed_by
from certify.model.linalg import apply, congruence, content, rows_of, spread, stack, submatrix
from certify.model.numbers import ZERO, Matrix, Vector, scalar
from certify.model.proofs import Cover, Identity, Product
from certify.model.quadratic import evaluate, times
from certify.search.budget import Budget, GaveUp
from certify.search.completion import complete
from certify.search.exact.diophantine import directions
from certify.search.geometry.shape import Shape, normalised

QUICK_ORDERS = range(5, 31)  # below, an identity always exists; above, floats find points sooner
_CASE, _SOLVE_PER_ENTRY = 20, 17  # work
_QUICK_VECTORS = 2  # times the order squared: about what the DNN relaxation costs
_SECOND_TRY = 60  # the order up to which dropping all positive entries is worth a try
_REMEMBERED = 1000  # cases whose vectors are kept, in case they recur

_Choice = tuple[tuple[int, ...], list[bool] | None]  # a vector, and which free indices it needs


class Counterexample(Exception):
    """A point (1, x) of the shape where the quadratic is negative."""

    def __init__(self, point: Vector) -> None:
        self.point = point


def in_slacks(simplex: Shape, q: Matrix) -> Matrix:
    """The A with q = gᵀAg on a simplex with facet forms g."""
    if simplex.is_standard_simplex and simplex.facets:
        half = [t + q[0][0] / 2 for t in q[0][1:]]
        return tuple(
            tuple([t + a + b for t, b in zip(row[1:], half)]) for a, row in zip(half, q[1:])
        )
    return rows_of(congruence(stack(q), simplex.from_slacks))


def by_elimination(simplex: Shape, q: Matrix) -> Identity | None:
    """Rows whose other entries have one sign are removed exactly, as products or as a square.

    Of three edges of a triangle two have the same sign, so this always works up to order 3.
    """
    A = list(map(list, in_slacks(simplex, q)))
    live = list(range(len(A)))
    products = []

    def take_products(i: int) -> None:
        for j in live:
            if A[i][j] > ZERO:
                products.append(
                    Product(scalar(2 * A[i][j]), (simplex.facets[i], simplex.facets[j]))
                )

    def signs(i: int) -> set[bool]:
        found = set()
        for j in live:
            if j != i and A[i][j]:
                found.add(A[i][j] > ZERO)
                if len(found) == 2:
                    break
        return found

    while (i := next((i for i in live if A[i][i] >= ZERO and len(signs(i)) < 2), -1)) >= 0:
        live.remove(i)
        if signs(i) == {True}:
            take_products(i)
        elif A[i][i]:
            for j in live:
                share = A[i][j] / A[i][i]
                for k in live if share else ():
                    A[j][k] -= share * A[i][k]
    leaf = complete(simplex, q, Identity(tuple(products)))
    if leaf or not live or len(A) > _SECOND_TRY:
        return leaf
    if sum(A[i][j] for i in live for j in live if i == j or A[i][j] < ZERO) < 0:
        return None  # without its positive entries it is negative at the centre
    while live:
        take_products(live.pop(0))
    return complete(simplex, q, Identity(tuple(products)))


def _candidates(block: Integers) -> list[list[int]]:
    """Vectors on a support, of which at least one rules something out or is a counterexample."""
    matrix = fmpz_mat(block)
    try:
        inverse = fmpq_mat(matrix).inv().numer_denom()[0]
    except ZeroDivisionError:
        null = [int(t) for t in matrix.nullspace()[0].transpose().entries()[: len(block)]]
        return [null if max(null) > 0 else [-t for t in null]]
    columns = [list(map(int, row)) for row in inverse.tolist()]
    return [list(map(sum, zip(*columns))), *columns]


def _best_vector(A: IntegerMatrix, case: Case, parts: Integers) -> _Choice:
    """The vector that leaves the fewest cases. If none will do, −vector is a counterexample.

    `parts` are the rows of the case, inside and then free, on the columns inside.
    """
    size = len(case[0])
    if size == 1 and parts[0][0] < 0:
        return (-1,), None
    best, *others = _candidates(parts[:size]) if size > 1 else [[1]]
    fewest = needed_by(A, case, best)
    if fewest and others:
        images = (fmpz_mat(others) * fmpz_mat(parts[size:]).transpose()).tolist()
        for k, (u, image) in enumerate(zip(others, images)):
            # Column k of the inverse has uᵀAu of the sign of u[k].
            if max(u) > 0 and (
                (min(u) < 0 and u[k] <= 0) or sum(t < 0 for t in image) < len(fewest or ())
            ):
                best, fewest = u, needed_by(A, case, u)
    divisor, needed = gcd(*best), set(fewest or ())
    return (
        tuple(t // divisor for t in best),
        None if fewest is None else [k in needed for k in case[1]],
    )


def _vectors(A: IntegerMatrix, budget: Budget) -> Iterator[tuple[Case, tuple[int, ...], bool]]:
    """Each case of a cover with its vector, and whether that rules anything out."""
    order, known = len(A.rows), dict[Integers, _Choice]()
    pending = [cases(A, ((), list(range(order))), range(order))]
    while pending:
        for case in pending[-1]:
            # A graph's matrix has few different cases.
            parts = tuple(A.parts(case[0], (*case[0], *case[1])))
            if (choice := known.get(parts)) is None:
                if len(known) > _REMEMBERED:
                    known.clear()
                choice = known[parts] = _best_vector(A, case, parts)
                budget.spend(_SOLVE_PER_ENTRY * len(case[0]) ** 2)
            budget.spend(_CASE)
            yield case, choice[0], choice[1] is not None
            if needed := list(compress(case[1], choice[1] or ())):
                pending.append(cases(A, case, needed))
                break
        else:
            pending.pop()


def by_cover(simplex: Shape, q: Matrix, budget: Budget, most: float = inf) -> Identity:
    """Always succeeds, given time and `most` vectors, or raises Counterexample."""
    given = in_slacks(simplex, q)
    # Rows with many negative entries go first, since each is then absent from all later cases.
    order = sorted(range(len(given)), key=lambda i: -sum(t < ZERO for t in given[i]))
    scale = 1 / content(t for row in given for t in row)
    matrix, vectors = times(submatrix(given, order), scale), list[tuple[int, ...]]()
    for (inside, _), u, rules_out in _vectors(IntegerMatrix(matrix), budget):
        if not rules_out:
            weights = spread([fmpq(-t) for t in u], [order[i] for i in inside], len(order))
            raise Counterexample(normalised(apply(simplex.from_slacks, weights)))
        vectors.append(u)
        if len(vectors) > most:
            raise GaveUp("the cover is long")
        if len(vectors) % 256 == 0:
            budget.check()
            budget.report(f"copositivity: {len(vectors):,} supports ruled out")
    cover = Cover(tuple(simplex.facets[i] for i in order), matrix, tuple(vectors))
    leaf = Identity(cover=cover, scale=scale)
    return complete(simplex, q, leaf) or leaf


def quickly(simplex: Shape, q: Matrix, budget: Budget) -> Identity | Vector | None:
    """A proof or a counterexample by exact steps alone, if few are needed."""
    try:
        most = _QUICK_VECTORS * len(q) ** 2
        return by_elimination(simplex, q) or by_cover(simplex, q, budget, most)
    except Counterexample as found:
        guesses = (normalised((sum(x, ZERO), *x)) for x in directions(found.point[1:]))
        return next(z for z in guesses if min(z) >= 0 and evaluate(q, z) < 0)
    except GaveUp:
        return None
