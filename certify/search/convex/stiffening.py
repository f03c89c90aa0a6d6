"""Terms that are zero or small at the minimum, and make a singular Hessian definite.

The square of an equation adds curvature across it, and the product of a variable's two bounds adds
to the diagonal.
"""

from collections import defaultdict
from collections.abc import Mapping

from flint import fmpq

from certify.model.linalg import added, nonzeros, scaled
from certify.model.numbers import ZERO, Matrix, Vector, scalar, sparse
from certify.model.proofs import Identity, Multiple, Product
from certify.search.convex.bounds import Bounds
from certify.search.convex.hessian import about, hessian_squares
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.kkt import Rows, Stationary

_LONGEST = 40  # entries of an equation whose square does not fill the Hessian


def stiffened(
    f: Matrix, rows: Rows, shares: Mapping[tuple[int, int], fmpq], penalty: fmpq
) -> tuple[Matrix, Identity]:
    """g, and the terms that f has beyond it. `shares` multiply pairs of inequalities."""
    size, changes = len(f), defaultdict[int, dict[int, fmpq]](dict)
    pairs: list[tuple[Vector, Vector]] = [
        (rows.inequalities[i], scaled(rows.inequalities[k], m)) for (i, k), m in shares.items()
    ]
    multiples = []
    for k, h in enumerate(rows.equations if penalty else ()):
        if 0 < len(sizes := [log2(t) for j, t in nonzeros(h) if j]) <= _LONGEST:
            multiples.append(Multiple(k, form := scaled(h, -penalty / TWO ** (2 * max(sizes)))))
            pairs.append((h, form))
    for g, h in pairs:
        for i, s in nonzeros(g):
            for j, t in nonzeros(h):
                half = s * t / 2
                changes[i][j] = changes[i].get(j, ZERO) - half
                changes[j][i] = changes[j].get(i, ZERO) - half
    stiff = tuple(
        added(row, sparse(sorted(changes[i].items()), size)) if i in changes else row
        for i, row in enumerate(f)
    )
    products = tuple(Product(scalar(m), pair) for pair, m in shares.items())
    return stiff, Identity(products, multiples=tuple(multiples))


def joined(leaf: Identity, more: Identity) -> Identity:
    return leaf._replace(
        products=more.products + leaf.products, multiples=more.multiples + leaf.multiples
    )


def tight_leaf(f: Matrix, rows: Rows, found: Stationary, penalty: fmpq) -> Identity | None:
    """A bound's multiplier can as well go to its product with the opposite bound."""
    bounds, (z, multipliers) = Bounds(rows), found
    left, shares = dict(multipliers.inequalities), {}
    for j in bounds.lower.keys() & bounds.upper.keys():
        for own, other in ((bounds.lower[j], bounds.upper[j]), (bounds.upper[j], bounds.lower[j])):
            slack = other.rate * (z[j] - other.level)
            if left.get(own.number) and slack:
                m = shares[own.number, other.number] = TWO ** (log2(left[own.number] / slack) - 1)
                left[own.number] -= m * slack
    g, more = stiffened(f, rows, shares, penalty)
    if (squares := hessian_squares(g)) is None:
        return None
    terms = multipliers._replace(inequalities=left).terms(len(f))
    return joined(terms._replace(squares=about(squares, g, z)), more)
