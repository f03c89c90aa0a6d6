"""Exact numbers for people. Whatever is rounded says so, or is rounded the safe way."""

from collections.abc import Iterable

from flint import fmpq, fmpz

from certify.model.numbers import ZERO, parse_number

_SHORT_BITS = 64
_MOST_DIGITS = 2000  # of an enclosure's ends; the certificate has them all
_SPELT_BITS = 160  # an optimum is written out up to this size


def _significant(value: fmpq, digits: int, direction: int) -> tuple[fmpz, int]:
    """m and e with m·10^e near the value: below it if direction < 0, above it if direction > 0."""
    power = (value.p.bit_length() - value.q.bit_length()) * 30103 // 100000 - digits - 1
    while abs(value) >= fmpq(10) ** (power + digits):
        power += 1
    units = value / fmpq(10) ** power
    return units.ceil() if direction > 0 else (units + fmpq(1 + direction, 2)).floor(), power


def decimal(value: fmpq, digits: int = 10, direction: int = 0) -> str:
    """To so many significant digits, at any magnitude.

    >>> [decimal(fmpq(-2, 3), 3, way) for way in (-1, 0, 1)], decimal(fmpq(12, 10**30))
    (['-0.667', '-0.667', '-0.666'], '1.2e-29')
    """
    if not value:
        return "0"
    mantissa, power = _significant(value, digits, direction)
    sign, figures = "-" * (value < ZERO), str(abs(mantissa))
    point, figures = power + len(figures), figures.rstrip("0")
    if not -4 < point <= digits:
        return f"{sign}{figures[0]}{'.' * (len(figures) > 1)}{figures[1:]}e{point - 1:+03d}"
    figures = "0" * (1 - point) + figures.ljust(point, "0")
    whole, part = figures[: max(point, 1)], figures[max(point, 1) :]
    return f"{sign}{whole}{'.' * bool(part)}{part}"


def about(value: fmpq, digits: int = 10) -> str:
    """A decimal, marked if it is not the value itself."""
    text = decimal(value, digits)
    exact = (
        abs(value.p.bit_length() - value.q.bit_length()) < 30_000 and parse_number(text) == value
    )
    return text if exact else f"≈{text}"


def brief(value: fmpq) -> str:
    return str(value) if value.height_bits() <= _SHORT_BITS else about(value)


def is_spelt(value: fmpq) -> bool:
    return value.height_bits() <= _SPELT_BITS


def with_decimal(value: fmpq) -> str:
    if not is_spelt(value):
        return about(value)
    return str(value) if value.q == 1 else f"{value} (≈{decimal(value)})"


def digits_between(low: fmpq, high: fmpq) -> int:
    """Return how many significant digits show the width of this enclosure; at least 12."""
    ratio = max(abs(low), abs(high)) / (high - low or 1)
    return min(
        max((ratio.p.bit_length() - ratio.q.bit_length()) * 30103 // 100000 + 3, 12), _MOST_DIGITS
    )


def outward(value: fmpq, direction: int, digits: int = 12) -> str:
    """For one side of a comparison, which stays true."""
    if value.height_bits() <= _SHORT_BITS:
        return with_decimal(value)
    return decimal(value, digits, direction)


def at_most(value: fmpq) -> str:
    """Return a short decimal that is no less than the value."""
    return decimal(value, 4, 1)


def listed(values: Iterable[fmpq]) -> str:
    return "(" + ", ".join(map(brief, values)) + ")"
