"""Arithmetic and linear algebra in a real number field. Its floats only guide the search."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from flint import fmpq, fmpq_mpoly, fmpq_poly

from certify.checker.algebraic import algebraic_value
from certify.model.algebraic import Algebraic, Number, Root
from certify.model.errors import Rejected
from certify.model.proofs import Evidence, Found
from certify.model.questions import Question
from certify.search.budget import Budget

Element = fmpq_poly
Combination = dict[int, Element]  # the nonzero ones
SIDE = -1  # the key of an equation's constant term

_DIGITS = (3, 6, 12, 24, 48, 96, 192)  # of the root's interval; the first that checks is taken
_NEAR_BITS = 800  # of the approximation of α, which must outlast the cancellation in a sum
_PIVOT = 1e-4  # of a row's largest entry; a smaller pivot would magnify the rounding


def as_number(q: Element) -> Number:
    return tuple(q.coeffs())


def bits_of(q: Element) -> int:
    return int(len(q) * q.numer().height_bits() + q.denom().bit_length())


def add_times(total: Combination, more: Mapping[int, Element], factor: fmpq | int = 1) -> None:
    for k, t in more.items():
        total[k] = total.get(k, 0) + t * factor
        if total[k].is_zero():
            del total[k]


class NumberField:
    """The polynomials in α modulo p. `near` is very near α."""

    def __init__(self, p: Element, near: fmpq) -> None:
        self.p = fmpq_poly(p.numer() / p.numer().content())
        self.near, self.degree = fmpq((near * 2**_NEAR_BITS).floor(), 2**_NEAR_BITS), p.degree()

    def times(self, a: Element, b: Element) -> Element:
        return a * b % self.p

    def inverse(self, a: Element) -> Element:
        return a.xgcd(self.p)[1]

    def real(self, a: Element) -> float:
        return float(a(self.near))

    def scaled(self, row: Mapping[int, Element], factor: Element) -> Combination:
        return {} if factor.is_zero() else {k: self.times(t, factor) for k, t in row.items()}

    def monomial(self, exponents: Iterable[int], x: Sequence[Element]) -> Element:
        total = fmpq_poly([1])
        for t, power in zip(x, exponents):
            for _ in range(power):
                total = self.times(total, t)
        return total

    def value_at(self, p: fmpq_mpoly, x: Sequence[Element]) -> Element:
        return sum([self.monomial(e, x) * t for e, t in zip(p.monoms(), p.coeffs())], fmpq_poly())

    def _pivot(self, row: Combination) -> int:
        sizes = {k: abs(self.real(t)) for k, t in row.items() if k != SIDE}
        large = [k for k, size in sizes.items() if size >= _PIVOT * max(sizes.values())]
        return min(large, key=lambda k: (bits_of(row[k]), -sizes[k]))

    def solved(self, given: Iterable[Combination], budget: Budget) -> dict[int, Combination] | None:
        """Return some unknowns in terms of the others, or None if the equations contradict.

        An inverse is far longer than its number, so the shortest pivots are taken first.
        """
        rows, found = [dict(row) for row in given], dict[int, Combination]()
        while rows := list(filter(None, rows)):
            if any(row.keys() == {SIDE} for row in rows):
                return None
            rows.sort(key=lambda row: -min(bits_of(t) for k, t in row.items() if k != SIDE))
            pivot = self._pivot(row := rows.pop())
            found[pivot] = self.scaled(row, -self.inverse(row.pop(pivot)))
            for other in (*rows, *found.values()):
                if pivot in other:
                    budget.spend(sum(5 + bits_of(t) / 200 for t in found[pivot].values()))
                    budget.check()
                    add_times(other, self.scaled(found[pivot], other.pop(pivot)))
        return found

    def kernel(self, rows: Iterable[Combination], size: int, budget: Budget) -> list[Combination]:
        found = self.solved(rows, budget) or {}
        return [
            {k: fmpq_poly([1])} | {pivot: row[k] for pivot, row in found.items() if k in row}
            for k in range(size)
            if k not in found
        ]

    def root(self, digits: int = 0) -> Root:
        low = fmpq((self.near * 10**digits - fmpq(1, 2)).floor(), 10**digits)
        return Root(tuple(map(int, self.p.numer().coeffs())), low, low + fmpq(2, 10**digits))

    def settled(self, question: Question, verdict: str, evidence: Algebraic) -> Found | None:
        """Return the evidence with the shortest interval that shows all its signs, if any does."""
        for digits in _DIGITS:
            with suppress(Rejected):
                algebraic_value(question, verdict, own := evidence._replace(root=self.root(digits)))
                return verdict, Evidence(algebraic=own)
        return None
