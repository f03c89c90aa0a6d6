"""From approximate numbers to small rational ones."""

import math
from collections.abc import Iterator, Sequence

from flint import fmpq, fmpz, fmpz_mat

from certify.model.linalg import primitive, scaled
from certify.model.numbers import ONE, ZERO, Vector

TWO, HALF = fmpq(2), fmpq(1, 2)


def dyadic(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


def to_bits(value: float, bits: int) -> fmpq:
    """Rounded to so many significant bits."""
    mantissa, exponent = math.frexp(value)
    return fmpq(round(mantissa * 2**bits)) * TWO ** (exponent - bits) if value else ZERO


def log2(value: fmpq) -> int:
    """log₂|value| to within 1, at any magnitude."""
    return value.p.bit_length() - value.q.bit_length()


def nearest(value: fmpq) -> fmpz:
    return (value + HALF).floor()


def on_grid(value: fmpq, bits: int) -> fmpq:
    """The nearest multiple of 2^−bits."""
    step = TWO**-bits
    return nearest(value / step) * step


def simplest(value: fmpq, error: fmpq) -> fmpq:
    """The first continued-fraction convergent within `error` of the value."""
    p0, q0, p1, q1 = fmpz(1), fmpz(0), value.floor(), fmpz(1)
    rest = value - p1
    while abs(value - fmpq(p1, q1)) > error:
        rest = 1 / rest
        whole = rest.floor()
        rest -= whole
        p0, q0, p1, q1 = p1, q1, whole * p1 + p0, whole * q1 + q0
    return fmpq(p1, q1)


def recognise(values: Sequence[fmpq], bits: int) -> Vector | None:
    """Fractions within 2^−bits of the values and too simple to be so close by chance."""
    result = []
    for value in values:
        result.append(simplest(value, TWO**-bits))
        if 2 * result[-1].q.bit_length() > bits - 2:
            return None
    return tuple(result)


def _nearby_direction(values: Vector, bits: int) -> Vector:
    """A short integer vector nearly parallel to `values`, whose largest magnitude is 1."""
    if len(values) > 16:
        return recognise(values, bits) or tuple(on_grid(t, bits) for t in values)
    # Simultaneous Diophantine approximation: LLL finds one good denominator for all entries.
    lead = next(i for i, t in enumerate(values) if abs(t) == ONE)
    weight = 2 ** (2 * bits + 8)
    rows = [[weight * (i == j) for j in range(len(values))] for i in range(len(values))]
    rows[lead] = [int(nearest(t * weight)) for t in values]
    rows[lead][lead] = 2 ** (bits + 8)
    best = next(row for row in fmpz_mat(rows).lll().tolist() if row[lead])
    denominator = abs(best[lead]) >> (bits + 8)
    return tuple(fmpq(nearest(t * denominator)) for t in values)


def directions(values: Sequence[fmpq]) -> Iterator[Vector]:
    """Integer vectors ever closer to the direction of `values`, ending with the exact one."""
    exact = primitive(values)
    longest = max(t.height_bits() for t in exact)
    seen = {(ZERO,) * len(values), exact} if longest > 3 else set()
    bits = 2
    while longest > 3 and bits < longest + 2:
        guess = primitive(_nearby_direction(scaled(exact, 1 / max(map(abs, exact))), bits))
        if guess not in seen:
            seen.add(guess)
            yield guess
        bits += max(2, bits // 2)
    yield exact
