"""Leaves: a quadratic as a sum of terms that are each plainly nonnegative."""

from collections import defaultdict
from collections.abc import Sequence
from operator import add

from flint import fmpq, fmpq_mat, fmpz_mat

from certify.checker.covers import require_copositive
from certify.checker.meter import Meter, require
from certify.model.linalg import congruence, diagonal, recentred, stack, unit
from certify.model.numbers import ONE, ZERO, Scalar, Vector, scalar
from certify.model.proofs import Identity, Squares

Forms = Sequence[Vector]


def _width(g: Vector, opposite: Vector) -> Scalar:
    """g + opposite, which a triangle needs to be a constant."""
    require(not any(map(add, g[1:], opposite[1:])), "a triangle's inequality has no opposite")
    return scalar(g[0] + opposite[0])


def polynomial_part(
    leaf: Identity, inequalities: Forms, equations: Forms, size: int, meter: Meter
) -> tuple[fmpq_mat, int]:
    """The symmetric matrix of all the leaf's terms but its squares, and a bound on its bits."""
    require(all(m >= 0 for m, _ in leaf.products), "a product has a negative multiplier")
    require(
        all(len(factors) <= 2 for _, factors in leaf.products), "a product has too many factors"
    )
    require(all(m >= 0 for m, _, _, _ in leaf.triangles), "a triangle has a negative multiplier")
    require(all(0 <= k < len(equations) for k, _ in leaf.multiples), "an equation is unknown")
    require(all(len(form) == size for _, form in leaf.multiples), "a multiple has the wrong length")
    sides = {i for column in list(zip(*leaf.triangles))[1:] for i in column}
    sides |= {i ^ 1 for i in sides}
    named = sides.union(*[factors for _, factors in leaf.products])
    numbers: list[Sequence[Scalar]] = [
        [term[0] for term in leaf.products],
        [term[0] for term in leaf.triangles],
    ]
    if leaf.cover:
        require_copositive(leaf.cover, meter)
        named.update(leaf.cover.inequalities)
        numbers += leaf.cover.matrix
    require(all(0 <= i < len(inequalities) for i in named), "an inequality is unknown")
    G = [unit(size, 0), *[inequalities[i] for i in named]]
    H, L = [equations[k] for k, _ in leaf.multiples], [form for _, form in leaf.multiples]
    meter.spend(2 * (len(G) + len(H)) * size + len(G) ** 2 // 4)
    bits = meter.height([*numbers, *L]) + 3 * meter.height([*G, *H])
    meter.spend(len(G) * size * (len(G) + size) // 64 + (1 + len(H) // 32) * size * size, bits)
    meter.spend(4 * (len(leaf.products) + len(leaf.triangles)), bits)

    # Every term is a sum of products of two rows of G, whose first row is the constant 1.
    row = {i: k for k, i in enumerate(named, 1)}
    pairs: defaultdict[tuple[int, int], Scalar] = defaultdict(int)
    for m, factors in leaf.products:
        a, b, *_ = *[row[i] for i in factors], 0, 0
        pairs[a, b] += m
    width = {i: _width(inequalities[i], inequalities[i ^ 1]) for i in sides if i % 2}
    for m, a, b, c in leaf.triangles:
        # abc + a′b′c′, where a + a′, b + b′ and c + c′ are the widths
        pairs[row[a], row[b]] += m * width[c | 1]
        pairs[row[a], row[c ^ 1]] -= m * width[b | 1]
        pairs[row[b ^ 1], row[c ^ 1]] += m * width[a | 1]
    if leaf.cover:
        for i, entries in zip(leaf.cover.inequalities, leaf.cover.matrix):
            for j, t in zip(leaf.cover.inequalities, entries):
                pairs[row[i], row[j]] += t
    weights = fmpq_mat(len(G), len(G))
    for place, weight in pairs.items():
        weights[place] = weight
    total = congruence(weights, stack(G)) + stack(H, size).transpose() * stack(L, size)
    return (total + total.transpose()) / 2, bits


def remainder(matrix: fmpq_mat, bits: int, squares: Squares, meter: Meter) -> fmpq_mat:
    """What is left of the quadratic, in the variables of the squares, once they are taken out."""
    size = matrix.nrows()
    bits += 2 * meter.height([squares.centre, squares.widths])
    meter.spend(2 * size * size, bits)
    if squares.centre or squares.widths:
        centre = squares.centre or (ZERO,) * (size - 1)
        widths = squares.widths or (ONE,) * (size - 1)
        require(len(centre) == len(widths) == size - 1, "centre or widths has the wrong length")
        require(all(width > ZERO for width in widths), "a width is not positive")
        matrix = recentred(matrix, centre)
        if squares.widths:
            meter.spend(size**3 // 32, bits)
            matrix = congruence(matrix, diagonal((ONE, *widths)))
    groups: list[tuple[fmpq, list[int]]] = []
    meter.spend(len(squares.terms) * size)
    for weight, form in squares.terms:
        require(weight > ZERO, "a square's weight is not positive")
        require(len(form) <= size, "a square has too many coefficients")
        if not groups or groups[-1][0] != weight:
            groups.append((weight, []))
        groups[-1][1].extend([*form, *[0] * (size - len(form))])
    longest = max((max(max(e), -min(e)).bit_length() for _, e in groups), default=0)
    meter.spend(size * size * len(squares.terms) // 64, longest)
    for k, (weight, entries) in enumerate(groups):
        # In an exact LDLᵀ the denominators cancel as it goes, so their growth is measured.
        grown = matrix.numer_denom()[1].bit_length() if k else 0
        meter.spend(2 * size * size, max(bits, grown) + weight.height_bits() + 2 * longest)
        factor = fmpz_mat(len(entries) // size, size, entries)
        matrix = matrix - fmpq_mat(factor.transpose() * factor) * weight
    return matrix


def is_dominant(matrix: fmpq_mat) -> bool:
    """Each diagonal entry is at least the sum of the magnitudes of the rest of its row."""
    rows = matrix.numer_denom()[0].tolist()
    return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(rows))


def require_psd(matrix: fmpq_mat, bits: int, squares: Squares, meter: Meter) -> None:
    rest = remainder(matrix, bits, squares, meter)
    require(is_dominant(rest), "the identity fails: what is left is not diagonally dominant")


def require_identity(
    q: fmpq_mat, bits: int, leaf: Identity, inequalities: Forms, equations: Forms, meter: Meter
) -> None:
    """`bits` bounds the height of q."""
    require(leaf.scale > ZERO, "an identity's scale is not positive")
    terms, more = polynomial_part(leaf, inequalities, equations, q.nrows(), meter)
    bits += more + leaf.scale.height_bits()
    meter.spend(q.nrows() ** 2, bits)
    require_psd(q * leaf.scale - terms, bits, leaf.squares, meter)
