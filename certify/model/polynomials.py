"""Exact arithmetic on polynomials of any degree. Each operation accounts for its own work."""

from collections.abc import Iterable, Mapping, Sequence
from math import prod

from flint import fmpq

from certify.model import limits
from certify.model.meter import height, spend
from certify.model.numbers import ONE, ZERO
from certify.model.quadratic import Polynomial

_TERM = 8  # the work of taking up a term, whatever its coefficient


def constant(value: fmpq) -> Polynomial:
    return {(): value} if value else {}


def variable(index: int) -> Polynomial:
    return {(index,): ONE}


def degree(p: Polynomial) -> int:
    return max(map(len, p), default=0)


def variables_in(p: Polynomial) -> set[int]:
    return {i for monomial in p for i in monomial}


def _require_size(p: Polynomial) -> Polynomial:
    limits.limit(len(p), limits.TERMS, "terms in a polynomial")
    return p


def add_to(total: Polynomial, p: Polynomial, weight: fmpq = ONE) -> Polynomial:
    """Add weight·p to `total`, which is changed and returned."""
    bits = height([p.values(), [total[m] for m in p if m in total]]) + weight.height_bits()
    spend(2 * len(p), bits, _TERM * len(p) + sum(map(len, p)) // 4)
    for monomial, t in p.items():
        if value := total.get(monomial, ZERO) + weight * t:
            total[monomial] = value
        else:
            total.pop(monomial, None)
    return _require_size(total)


def scaled(p: Polynomial, weight: fmpq) -> Polynomial:
    return add_to({}, p, weight)


def minus(p: Polynomial, q: Polynomial) -> Polynomial:
    return add_to(scaled(p, ONE), q, -ONE)


def times(p: Polynomial, q: Polynomial) -> Polynomial:
    limits.limit(order := degree(p) + degree(q), limits.DEGREE, "units in a degree")
    count, bits = len(p) * len(q), height([p.values()]) + height([q.values()])
    limits.limit(bits * 3 // 10, limits.CERTIFICATE_DIGITS, "digits in a coefficient")
    spend(2 * count, bits, (_TERM + order // 2) * count)
    total = Polynomial()
    for left, s in p.items():
        spend(0)
        for right, t in q.items():
            monomial = tuple(sorted(left + right))
            total[monomial] = total.get(monomial, ZERO) + s * t
        _require_size(total)
    return {monomial: t for monomial, t in total.items() if t}


def product(factors: Iterable[Polynomial]) -> Polynomial:
    total = constant(ONE)
    for p in factors:
        total = times(total, p)
    return total


def substituted(p: Polynomial, images: Mapping[int, Polynomial]) -> Polynomial:
    """Return p with these polynomials in place of some of its variables."""
    total = Polynomial()
    for monomial, t in p.items():
        kept = {tuple([i for i in monomial if i not in images]): ONE}
        add_to(total, product([kept, *[images[i] for i in monomial if i in images]]), t)
    return total


def value_at(p: Polynomial, z: Sequence[fmpq]) -> fmpq:
    """Return p at the point z = (1, x)."""
    bits = height([p.values()]) + degree(p) * height([[z[i] for i in variables_in(p)]])
    spend(len(p) + sum(map(len, p)), bits, _TERM * len(p))
    return sum([prod([z[i] for i in monomial], start=t) for monomial, t in p.items()], ZERO)
