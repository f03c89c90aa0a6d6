"""The number field of some approximations, by lattice reduction (Kannan, Lenstra and Lovász)."""

from collections.abc import Sequence

from flint import fmpq, fmpq_poly, fmpz, fmpz_mat

from certify.model import limits
from certify.model.numbers import ONE, ZERO
from certify.search.algebraic.field import Element, NumberField
from certify.search.budget import Budget

_DEGREES = (2, 4, 6, 9, 12, 16, 24, limits.ROOT_DEGREE)  # a relation may be of any lower one
_BITS_FOR_A_DEGREE = 32  # with fewer, only the simplest polynomials of a degree could be seen
_SPARE = 40  # bits that the reduction does not see, and that then confirm its relation
_SMALL_PRIMES = 200  # whose squares are taken out of a radicand


def _cut(t: fmpq, bits: int) -> fmpq:
    return fmpq((t * 2**bits).floor(), 2**bits)


def _relation(values: Sequence[fmpq], bits: int, budget: Budget) -> list[fmpz] | None:
    """Return small integers that combine the values to zero, as far as so many bits can tell."""
    unit, size = max(map(abs, values)), len(values)
    budget.spend(50 + size**3 * bits / 150)
    budget.check()
    scale = 2 ** (bits - _SPARE) / unit
    rows = [
        [int(i == j) for j in range(size)] + [(t * scale).floor()] for i, t in enumerate(values)
    ]
    *found, _ = fmpz_mat(rows).lll().tolist()[0]
    miss = abs(sum([s * t for s, t in zip(found, values)], ZERO))
    return found if miss * 2 ** (bits - _SPARE // 4) < unit * sum(map(abs, found)) else None


def _powers(t: fmpq, count: int, bits: int) -> list[fmpq]:
    powers = [ONE]
    while len(powers) < count:
        powers.append(_cut(powers[-1] * t, bits + _SPARE))
    return powers


def _field_of(t: fmpq, least: int, bits: int, budget: Budget) -> tuple[Element, fmpq] | None:
    """Return a generator's polynomial and value; it is a square root if one will do."""
    for degree in (d for d in _DEGREES if least <= d <= bits // _BITS_FOR_A_DEGREE):
        if found := _relation(_powers(t, degree + 1, bits), bits, budget):
            factors = [p for p, _ in fmpq_poly(found).factor()[1]]
            if (p := min(factors, key=lambda p: abs(p(t)), default=None)) is None:
                return None
            if p.degree() != 2:
                return p, t
            c, b, a = p.numer().coeffs()
            radicand, root = b * b - 4 * a * c, abs(2 * a * t + b)
            for prime, power in radicand.factor(_SMALL_PRIMES):
                radicand, root = radicand // prime ** (power // 2 * 2), root / prime ** (power // 2)
            return fmpq_poly([-radicand, 0, 1]), root
    return None


def _in_field(p: Element, alpha: fmpq, t: fmpq, bits: int, budget: Budget) -> Element | None:
    """A number times p′(α) has far shorter coefficients than the number itself."""
    slope = p.derivative() / p.leading_coefficient() if p.degree() > 2 else fmpq_poly([1])
    if abs(t) * 2 ** (bits - _SPARE) < 1:
        return fmpq_poly()
    found = _relation([-t * slope(alpha), *_powers(alpha, p.degree(), bits)], bits, budget)
    if not found or not found[0]:
        return None
    return fmpq_poly(found[1:]) * slope.xgcd(p)[1] / found[0] % p


def recognised(
    numbers: Sequence[fmpq], bits: int, budget: Budget
) -> tuple[NumberField, list[Element]] | None:
    """Return a field and the numbers in it. Each is good to about so many bits. It is a guess."""
    p, alpha, found = fmpq_poly([0, 1]), ZERO, list[Element]()
    while len(found) < len(numbers):
        t = numbers[len(found)]
        if (own := _in_field(p, alpha, t, bits, budget)) is not None:
            found.append(own)
            continue
        # Nearly every combination of the two generates the field of both.
        for k in (1, 2, 3):
            if not (larger := _field_of(alpha + k * t, 2 * p.degree(), bits, budget)):
                return None
            if larger[0].degree() > p.degree():
                break
        else:
            return None
        (p, alpha), found = larger, []
    slope = p.derivative()
    for _ in range(4):  # the field keeps more digits than may have been given
        alpha = _cut(alpha - p(alpha) / slope(alpha), 1000)
    return NumberField(p, alpha), found
