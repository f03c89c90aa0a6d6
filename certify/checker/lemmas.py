"""Lemmas: q is at least a convex quadratic plus a diagonal one, for all the cases below."""

from collections.abc import Iterable
from functools import reduce
from operator import mul
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpz, fmpz_mat

from certify.checker.arithmetic import require
from certify.checker.differences import Difference, Target
from certify.checker.intervals import Intervals
from certify.checker.remainders import FullRemainder
from certify.checker.squares import require_psd
from certify.model.linalg import nonzeros, recentred
from certify.model.meter import height, spend
from certify.model.numbers import ZERO, Scalar, Vector
from certify.model.proofs import Squares


class Minorant(NamedTuple):
    """(zᵀ·convex·z + rest) / denominator, in integers. It is negative wherever q is."""

    convex: fmpz_mat | None
    linear: dict[int, int]  # with the constant, at 0
    curved: dict[tuple[int, int], int]
    denominator: int
    bits: int

    def at(self, tangent: tuple[int, ...]) -> tuple[dict[int, Scalar], int]:
        """The linear part once the convex one is replaced by its tangent; and its own factor."""
        if self.convex is None:
            require(not tangent, "a tangent needs a lemma")
            return dict(self.linear), 1
        size, first = self.convex.nrows(), tangent[0]
        require(len(tangent) == size and first > 0, "a tangent is not a point")
        longest = max(map(abs, tangent)).bit_length()
        spend(size * (4 + size // 32), self.bits + 2 * longest)
        image = list(map(int, (self.convex * fmpz_mat(size, 1, list(tangent))).entries()))
        linear: dict[int, Scalar] = {
            i: (t * first + 2 * image[i]) * first for i, t in self.linear.items()
        }
        linear[0] -= sum(map(mul, image, tangent))
        return linear, first * first


def _in_integers(convex: fmpq_mat | None, rest: Iterable[tuple[int, int, fmpq]]) -> Minorant:
    terms = list(rest)
    bits = height([[t for _, _, t in terms], convex.entries() if convex is not None else ()])
    spend(4 * len(terms), bits)
    whole, below = convex.numer_denom() if convex is not None else (None, fmpz(1))
    common = reduce(fmpz.lcm, {t.q for _, _, t in terms}, below)
    scaled = [(i, j, int((t * common).p)) for i, j, t in terms]
    return Minorant(
        None if whole is None else whole * (common // below),
        {j: t for i, j, t in scaled if not i},
        {(i, j): t for i, j, t in scaled if i and t},
        int(common),
        bits,
    )


def without_lemma(q: Target) -> Minorant:
    """q itself."""
    upper = ((i, j, t) for i, row in enumerate(q.rows) for j, t in row if j >= i)
    return _in_integers(None, ((i, j, t if i == j else 2 * t) for i, j, t in upper))


def separated(
    rest: Difference, diagonal: Vector, ranges: Intervals
) -> tuple[FullRemainder, Vector]:
    """With the fixed variables put in: the Hessian less the diagonal, and the first row."""
    size = rest.q.size
    require(len(diagonal) in (0, size - 1), "a lemma's diagonal has the wrong length")
    R, values = rest.remainder(range(size)).full(), [ranges.value(i) for i in range(1, size)]
    centre, gone = (
        [fmpq(t or 0) for t in values],
        [i for i, t in enumerate(values, 1) if t is not None],
    )
    bits = R.bits + 2 * height([centre, R.first_row(), diagonal])
    spend(4 * size * size, bits)
    matrix = recentred(R.matrix, centre)
    first = tuple(ZERO if i in gone else matrix[0, i] for i in range(size))
    for i in [0, *gone]:
        for j in range(size):
            matrix[i, j] = matrix[j, i] = ZERO
    for i, d in nonzeros(diagonal):
        matrix[i + 1, i + 1] -= d
    return FullRemainder(matrix, range(size), size, bits), first


def minorant(convex: fmpq_mat, first: Vector, diagonal: Vector) -> Minorant:
    linear = [(0, j, 2 * t if j else t) for j, t in enumerate(first)]
    return _in_integers(convex, [*linear, *[(i + 1, i + 1, d) for i, d in nonzeros(diagonal)]])


def require_lemma(
    rest: Difference, diagonal: Vector, squares: Squares, ranges: Intervals
) -> Minorant:
    R, first = separated(rest, diagonal, ranges)
    found = minorant(R.matrix, first, diagonal)
    require_psd(R, squares)
    return found
