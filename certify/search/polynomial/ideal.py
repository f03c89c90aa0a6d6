"""Equations as rewriting rules: a Gröbner basis that remembers how each member was made."""

import heapq
from collections.abc import Mapping
from typing import NamedTuple

from certify.search.polynomial.facts import Exponents, Poly

_MOST_MEMBERS, _MOST_TERMS = 40, 3000  # past these the basis stays incomplete, and is only weaker

Multiples = dict[int, Poly]  # by the number of an equation


class _Member(NamedTuple):
    polynomial: Poly
    multiples: Multiples
    lead: Exponents


def add_multiples(total: Multiples, more: Mapping[int, Poly], factor: Poly | int) -> None:
    for k, p in more.items():
        total[k] = total[k] + factor * p if k in total else factor * p


def _member(p: Poly, multiples: Multiples) -> _Member:
    unit = p.leading_coefficient()
    lead = tuple(map(int, p.monomial(0)))
    return _Member(p / unit, {k: q / unit for k, q in multiples.items()}, lead)


class Ideal:
    """Its equations are homogeneous in the weights, so it can be completed degree by degree."""

    def __init__(self, equations: Mapping[int, Poly], weights: Exponents) -> None:
        self.weights, self.members = weights, list[_Member]()
        self.pairs: list[tuple[int, int, int, Exponents]] = []  # a heap, by degree
        for k, h in sorted(equations.items(), key=lambda item: item[1].total_degree()):
            self._add(h, {k: h.context().constant(1)})

    def _add(self, p: Poly, multiples: Multiples) -> None:
        rest, taken = self.divided(p)
        if rest and len(self.members) < _MOST_MEMBERS and len(rest) <= _MOST_TERMS:
            add_multiples(multiples, taken, -1)
            new = _member(rest, multiples)
            for k, old in enumerate(self.members):
                if any(map(min, old.lead, new.lead)):
                    common = tuple(map(max, old.lead, new.lead))
                    degree = sum(w * t for w, t in zip(self.weights, common))
                    heapq.heappush(self.pairs, (degree, k, len(self.members), common))
            self.members.append(new)

    def divided(self, p: Poly) -> tuple[Poly, Multiples]:
        """Return the remainder of p, and the multiples of the equations that make up the rest."""
        multiples, is_changed = Multiples(), True
        while is_changed:
            is_changed = False
            for member in self.members:
                quotient, p = divmod(p, member.polynomial)
                if quotient:
                    add_multiples(multiples, member.multiples, quotient)
                    is_changed = True
        return p, multiples

    def complete(self, degree: int) -> None:
        """Run Buchberger's algorithm on the pairs whose common multiple has at most this degree."""
        while self.pairs and self.pairs[0][0] <= degree and len(self.members) < _MOST_MEMBERS:
            _, i, j, common = heapq.heappop(self.pairs)
            total, multiples = self.members[i].polynomial * 0, Multiples()
            for sign, member in ((1, self.members[i]), (-1, self.members[j])):
                shift = tuple(s - t for s, t in zip(common, member.lead))
                factor = total.context().term(sign, shift)
                total += factor * member.polynomial
                add_multiples(multiples, member.multiples, factor)
            self._add(total, multiples)

    @property
    def leads(self) -> list[Exponents]:
        return [member.lead for member in self.members]
