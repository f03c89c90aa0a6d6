"""Leaves: a quadratic as a sum of terms that are each plainly nonnegative."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from itertools import count, islice
from math import isqrt

from flint import fmpq_mat, fmpz_mat

from certify.checker.covers import require_copositive
from certify.checker.meter import Meter, require
from certify.model.linalg import congruence, diagonal
from certify.model.numbers import ONE, ZERO, Scalar, Vector, scalar
from certify.model.proofs import Identity, Squares

# A polynomial maps monomials to coefficients. Variable i is the i-th prime and a monomial is the
# product of its variables, so that multiplying monomials is multiplying integers.
Sparse = list[tuple[int, Scalar]]


@lru_cache
def _variables(size: int) -> list[int]:
    """1 for the constant, then a prime for each variable."""
    return list(islice((p for p in count(1) if all(p % d for d in range(2, isqrt(p) + 1))), size))


def sparse(form: Sequence[Scalar]) -> Sparse:
    return [
        (monomial, t if isinstance(t, int) else scalar(t))
        for monomial, t in zip(_variables(len(form)), form)
        if t
    ]


def _entry(rows: Sequence[Sparse], index: int) -> Sparse:
    require(0 <= index < len(rows), "a term uses a constraint that does not hold at its leaf")
    return rows[index]


def polynomial_part(
    leaf: Identity,
    inequalities: Sequence[Sparse],
    equations: Sequence[Sparse],
    size: int,
    meter: Meter,
) -> fmpq_mat:
    """The symmetric matrix of the leaf's products, multiples and copositive term."""
    one: Sparse = [(1, 1)]
    pairs: defaultdict[int, list[tuple[Scalar, Sparse]]] = defaultdict(list)
    terms: list[tuple[Scalar, Sparse, Sparse, Sparse]] = []
    named = {i for _, factors in leaf.products for i in factors}
    if leaf.cover:
        named.update(leaf.cover.inequalities)
    used = [_entry(inequalities, i) for i in named]
    for multiplier, factors in leaf.products:
        require(multiplier >= 0, "a product has a negative multiplier")
        require(len(factors) <= 3, "a product has more than three factors")
        if len(factors) == 2:
            pairs[factors[0]].append((multiplier, inequalities[factors[1]]))
        else:
            f, g, h = [*[inequalities[i] for i in factors], one, one, one][:3]
            terms.append((multiplier, f, g, h))
    numbers: list[Sequence[Scalar]] = [[multiplier for multiplier, _ in leaf.products]]
    if leaf.cover:
        require_copositive(leaf.cover, meter)
        for i, row in zip(leaf.cover.inequalities, leaf.cover.matrix):
            pairs[i] += [(t, inequalities[j]) for j, t in zip(leaf.cover.inequalities, row)]
        numbers += leaf.cover.matrix
    for index, form in leaf.multiples:
        require(len(form) == size, "the multiplier of an equation has the wrong length")
        used.append(_entry(equations, index))
        terms.append((1, one, used[-1], sparse(form)))
        numbers.append(form)
    meter.spend(4 * sum(map(len, used)))
    bits = meter.height(numbers) + 3 * meter.height([t for _, t in g] for g in used)

    # Products that share their first factor are summed first: it saves a factor n on dense rows.
    meter.spend(2 * sum(len(g) for partners in pairs.values() for _, g in partners), bits)
    for i, partners in pairs.items():
        partial: defaultdict[int, Scalar] = defaultdict(int)
        for multiplier, g in partners:
            for monomial, t in g:
                partial[monomial] += multiplier * t
        terms.append((1, one, inequalities[i], list(partial.items())))
    meter.spend(8 * sum(len(f) * len(g) * len(h) for _, f, g, h in terms) + size * size, bits)
    total: defaultdict[int, Scalar] = defaultdict(int)
    for multiplier, f, g, h in terms:
        for a, r in f:
            for b, s in g:
                ab, coefficient = a * b, multiplier * r * s
                for c, t in h:
                    total[ab * c] += coefficient * t

    # Each monomial is taken out once, so what stays behind is of degree three.
    variables = _variables(size)
    upper = fmpq_mat(size, size, [total.pop(a * b, 0) for a in variables for b in variables])
    require(not any(total.values()), "the terms of degree three do not cancel")
    return (upper + upper.transpose()) / 2


def remainder(matrix: fmpq_mat, squares: Squares, meter: Meter) -> fmpq_mat:
    """What is left of the quadratic, in the variables of the squares, once they are taken out."""
    size = matrix.nrows()
    bits = _height(matrix, meter) + 2 * meter.height([squares.centre, squares.widths])
    meter.spend(2 * size * size, bits)
    if squares.centre or squares.widths:
        centre, widths = (
            squares.centre or (ZERO,) * (size - 1),
            squares.widths or (ONE,) * (size - 1),
        )
        require(len(centre) == len(widths) == size - 1, "centre or widths has the wrong length")
        require(all(width > ZERO for width in widths), "a width is not positive")
        meter.spend(size**3 // 32, bits)
        change = diagonal((ONE, *widths))
        for i, t in enumerate(centre):
            change[i + 1, 0] = t
        matrix = congruence(matrix, change)
    groups: defaultdict[Scalar, list[list[int]]] = defaultdict(list)
    longest = 0
    meter.spend(len(squares.terms) * size)
    for weight, form in squares.terms:
        require(weight > ZERO, "a square's weight is not positive")
        require(len(form) <= size, "a square has too many coefficients")
        groups[weight].append([*form, *[0] * (size - len(form))])
        longest = max(longest, max(map(abs, form), default=0).bit_length())
    meter.spend(size * size * len(squares.terms) // 64, longest)
    meter.spend(size * size * len(groups), bits + meter.height([groups]) + 2 * longest)
    for common, forms in groups.items():
        factor = fmpz_mat(forms)
        matrix = matrix - fmpq_mat(factor.transpose() * factor) * common
    return matrix


def _height(matrix: fmpq_mat, meter: Meter) -> int:
    entries: Vector = tuple(matrix.entries())
    longest = max(entry.height_bits() for entry in entries)
    # Distinct entries mostly share their denominators; those alone add up.
    return longest + meter.height([[ONE / q for q in {int(entry.q) for entry in entries}]])


def is_dominant(matrix: fmpq_mat) -> bool:
    """Each diagonal entry is at least the sum of the magnitudes of the rest of its row."""
    rows = matrix.numer_denom()[0].tolist()
    return all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(rows))


def require_psd(matrix: fmpq_mat, squares: Squares, meter: Meter) -> None:
    rest = remainder(matrix, squares, meter)
    require(is_dominant(rest), "the identity fails: what is left is not diagonally dominant")


def require_identity(
    q: fmpq_mat,
    leaf: Identity,
    inequalities: Sequence[Sparse],
    equations: Sequence[Sparse],
    meter: Meter,
) -> None:
    require(leaf.scale > ZERO, "an identity's scale is not positive")
    meter.spend(q.nrows() ** 2, leaf.scale.height_bits())
    terms = polynomial_part(leaf, inequalities, equations, q.nrows(), meter)
    require_psd(q * leaf.scale - terms, leaf.squares, meter)
