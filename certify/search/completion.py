"""Completing an identity: given its products, find the multiples of equations and the squares."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

from flint import fmpq_mat

from certify.checker.differences import Target
from certify.checker.identities import less_terms
from certify.checker.remainders import FullRemainder
from certify.checker.squares import require_psd
from certify.model.errors import Rejected
from certify.model.linalg import (
    at_point,
    congruence,
    echelon,
    independent,
    recentred,
    rows_of,
    stack,
    unit,
)
from certify.model.numbers import ZERO, Matrix, Scalar, Vector, scalar
from certify.model.proofs import Identity, Multiple, Product, Squares
from certify.search.exact.kkt import Rows
from certify.search.exact.ldl import decompose
from certify.search.geometry.shape import Shape

_EXACT_ORDER = 9  # up to here an exact LDLᵀ is small, and better to read
_LARGEST_EXACT_ORDER, _SHORT_BITS = 70, 64


def squares_of(S: fmpq_mat, centre: Vector = ()) -> Squares | None:
    """A proof that S is PSD, or None."""
    if S.nrows() > _EXACT_ORDER:
        from certify.search.numeric.cholesky import Singular, rounded_squares

        with suppress(Singular):
            return rounded_squares(S, centre)
    found = decompose(S)
    return None if found.negative else found.squares()


def eliminate(
    R: fmpq_mat, equations: Matrix, order: Sequence[int]
) -> tuple[fmpq_mat, tuple[Multiple, ...]]:
    """R as a quadratic without the variables that the equations give, plus their multiples.

    `order` says which variables to prefer to eliminate.
    """
    size, count = R.nrows(), len(equations)
    table = [[*[h[j] for j in order], *unit(count, k)] for k, h in enumerate(equations)]
    solved = [(order[p], row) for row, p in zip(*echelon(stack(table))) if p < size]
    if not solved:
        return R, ()
    position = {j: k for k, j in enumerate(order)}
    # Substituting is z ↦ Pz, where P = I − select·reduced and reduced = mix·equations.
    reduced = stack([[row[position[j]] for j in range(size)] for _, row in solved])
    mix = stack([row[size:] for _, row in solved])
    select = stack([unit(size, p) for p, _ in solved]).transpose()
    picked = select.transpose() * R
    picked_P = picked - picked * select * reduced
    S = R - picked.transpose() * reduced - reduced.transpose() * picked_P
    forms = rows_of(mix.transpose() * (picked + picked_P))
    multiples = [Multiple(k, tuple(map(scalar, form))) for k, form in enumerate(forms) if any(form)]
    return S, tuple(multiples)


def on_facets(shape: Shape, terms: Iterable[tuple[Scalar, Sequence[int]]]) -> Identity:
    """Products, and triangles for triples, of the facets at these positions."""
    facets, products, triangles = shape.facets, [], []
    for m, rows in terms:
        if m and len(rows) == 3:
            triangles.append((m, facets[rows[0]], facets[rows[1]], facets[rows[2]]))
        elif m:
            products.append(Product(m, tuple([facets[row] for row in rows])))
    return Identity(tuple(products), tuple(triangles))


def unexplained(shape: Shape | Rows, q: Matrix, leaf: Identity) -> fmpq_mat:
    """scale·q less the leaf's terms, but for its squares."""
    terms = less_terms(
        Target(q),
        leaf._replace(cover=None),
        shape.inequalities,
        shape.equations,
        set(range(len(q))),
    )
    R = terms.matrix()
    if leaf.cover:
        G = stack([shape.inequalities[i] for i in leaf.cover.inequalities])
        R -= congruence(stack(leaf.cover.matrix), G)
    return R


def complete(
    shape: Shape | Rows, q: Matrix, leaf: Identity, centre: Vector = (), equations: Matrix = ()
) -> Identity | None:
    """The leaf with what it lacks to prove q ≥ 0, or None if the rest is not PSD.

    `equations` hold besides the shape's own. `centre` is a point (1, x) where q may vanish.
    """
    size, equations = len(q), (*shape.equations, *equations)
    R = unexplained(shape, q, leaf)
    multiples: tuple[Multiple, ...] = ()
    if equations:
        # On the standard simplex, dropping the constant leaves the usual PSD + nonnegative form.
        forms_only = getattr(shape, "is_standard_simplex", False) and (
            size <= _EXACT_ORDER or not centre
        )
        order = range(size) if forms_only else range(size - 1, -1, -1)
        R, multiples = eliminate(R, equations, order)
    squares = squares_of(R, centre[1:])
    return (
        None
        if squares is None
        else leaf._replace(multiples=leaf.multiples + multiples, squares=squares)
    )


def complete_rounded(shape: Shape, q: Matrix, leaf: Identity, centre: Vector) -> Identity | None:
    """Like `complete` for a rest that is definite on the equations, with far shorter numbers."""
    if not shape.equations or len(q) <= _EXACT_ORDER:
        return None
    from certify.search.numeric.cholesky import Singular, definite_multiples, rounded_squares

    R, H = unexplained(shape, q, leaf), [shape.equations[k] for k in independent(shape.equations)]
    moved = [(at_point(h, centre), *h[1:]) for h in H]
    found = definite_multiples(recentred(R, centre[1:]), moved)
    forms = [(g[0] - at_point((ZERO, *g[1:]), centre), *g[1:]) for g in found]
    terms = stack(H).transpose() * stack(forms)
    try:
        squares = rounded_squares(R - (terms + terms.transpose()) / 2, centre[1:])
    except Singular:
        return None
    multiples = tuple(map(Multiple, independent(shape.equations), forms))
    return (
        None
        if squares is None
        else leaf._replace(multiples=leaf.multiples + multiples, squares=squares)
    )


def squares_about(S: fmpq_mat, z: Vector) -> Squares | None:
    """A proof that S is PSD, where its least value is at or very near the point z; or None."""
    from certify.search.numeric.cholesky import Singular, rounded_squares

    is_short = max(t.height_bits() for t in S.entries()) < _SHORT_BITS
    if S.nrows() > _EXACT_ORDER or not is_short:
        hessian = fmpq_mat(S)
        for i in range(S.nrows()):
            hessian[0, i] = hessian[i, 0] = 0
        with suppress(Singular, Rejected):
            if (found := rounded_squares(hessian)) is None:
                return None
            found = found._replace(centre=tuple(z[1:]))
            require_psd(FullRemainder.of(rows_of(S)), found)
            return found
    exact = decompose(S) if S.nrows() <= _LARGEST_EXACT_ORDER else None
    return None if exact is None or exact.negative else exact.squares()
