"""An identity as a semidefinite program: a Gram matrix for each slot, an equation for each orbit.

Each term stands for the sum of its images under the symmetries, and monomials are rewritten by the
equations, so their multiples need no unknowns.
"""

from collections.abc import Sequence
from functools import partial
from operator import add, ge, sub

import numpy as np
from flint import fmpq, fmpz_mat

from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Absurd
from certify.search.budget import Budget
from certify.search.polynomial.bases import Bases, Slot, product_of
from certify.search.polynomial.facts import Exponents, Term, absurd, terms_of
from certify.search.polynomial.symmetry import adapted_bases, permuted
from certify.search.sdp.program import Block, Solution, Values, combined

_PER_TERM = 1.5  # work


class _Rewriting:
    """What each monomial adds to the equations of the program, which are numbered as they come."""

    def __init__(self, bases: Bases, budget: Budget) -> None:
        self.group, self.budget = bases.group, budget
        self.rules = [
            (
                member.lead,
                {e: -t for e, t in terms_of(member.polynomial).items() if e != member.lead},
            )
            for member in bases.setting.ideal.members
        ]
        leads = {lead for lead, _ in self.rules}
        self.keeps_orbits = all(permuted(e, move) in leads for e in leads for move in self.group)
        self.rows: dict[Exponents, int] = {}
        self.normal_forms: dict[Exponents, Values] = {}
        self.numbers: dict[Exponents, int] = {}
        self.columns: list[Values] = []

    def _row(self, monomial: Exponents) -> int:
        if self.keeps_orbits:
            monomial = max([permuted(monomial, move) for move in self.group])
        return self.rows.setdefault(monomial, len(self.rows))

    def _normal_form(self, monomial: Exponents) -> Values:
        pending = [monomial]
        while pending:
            if (top := pending[-1]) in self.normal_forms:
                pending.pop()
                continue
            rule = next((rule for rule in self.rules if all(map(ge, top, rule[0]))), None)
            if rule is None:
                self.normal_forms[top] = {self._row(top): ONE}
                continue
            shift = tuple(map(sub, top, rule[0]))
            parts = [tuple(map(add, shift, e)) for e in rule[1]]
            if missing := [part for part in parts if part not in self.normal_forms]:
                pending += missing
                continue
            forms = [self.normal_forms[part] for part in parts]
            self.normal_forms[top] = combined(dict(enumerate(rule[1].values())), forms)
            self.budget.spend(20 + sum(map(len, forms)) * _PER_TERM / 2)
            self.budget.check()
        return self.normal_forms[monomial]

    def number(self, monomial: Exponents) -> int:
        """Return the place of its column, which is the same throughout its orbit."""
        if monomial not in self.numbers:
            orbit = [permuted(monomial, move) for move in self.group]
            forms = list(map(self._normal_form, orbit[:1] if self.keeps_orbits else orbit))
            self.numbers.update(dict.fromkeys(orbit, len(self.columns)))
            self.columns.append(combined(dict.fromkeys(range(len(forms)), ONE), forms))
            self.budget.spend(10 + (len(orbit) + sum(map(len, forms))) * _PER_TERM)
        return self.numbers[monomial]

    def floats(self) -> np.ndarray:
        """Return the columns as rows. An equation that repeats another is left out of them all."""
        table = np.zeros((len(self.columns), len(self.rows)))
        for line, column in zip(table, self.columns):
            line[list(column)] = list(map(float, column.values()))
        if self.keeps_orbits:
            return table
        kept = sorted({column.tobytes(): i for i, column in enumerate(table.T)}.values())
        places = {old: new for new, old in enumerate(kept)}
        for k, column in enumerate(self.columns):
            self.columns[k] = {places[i]: t for i, t in column.items() if i in places}
        return table[:, kept]


def _exact(
    layers: Sequence[tuple[fmpq, list[int]]], columns: Sequence[Values], weights: Values
) -> Values:
    sums = Values()
    for coefficient, numbers in layers:
        for cell, weight in weights.items():
            sums[numbers[cell]] = sums.get(numbers[cell], 0) + coefficient * weight
    return combined(sums, columns)


class Gram:
    def __init__(self, bases: Bases, slots: Sequence[Slot], degree: int, budget: Budget) -> None:
        self.bases, self.setting = bases, bases.setting
        self.setting.ideal.complete(degree)
        rewriting, parts = _Rewriting(bases, budget), []
        for slot in slots:
            sums = dict[Exponents, int]()
            cells = [
                [sums.setdefault(tuple(map(add, a, b)), len(sums)) for a in slot.monomials]
                for b in slot.monomials
            ]
            terms = terms_of(product_of(slot.generators, self.setting.context.constant(1)))
            layers = [
                (t, [rewriting.number(tuple(map(add, e, m))) for m in sums])
                for e, t in terms.items()
            ]
            parts.append((np.array(cells), layers))
            budget.spend(100 + _PER_TERM * (len(cells) ** 2 + len(sums) * len(terms)))
            budget.check()
        table = rewriting.floats()
        self.slots, self.blocks = list[Slot](), list[Block]()
        for slot, (places, layers) in zip(slots, parts):
            floats = np.zeros((len(layers[0][1]), table.shape[1]))
            for t, numbers in layers:
                floats += float(t) * table[numbers]
            exact, moves = partial(_exact, layers, rewriting.columns), bases.stabiliser(slot)
            is_split = len(moves) > 1 and len(places) > 1
            for basis in list(map(fmpz_mat, adapted_bases(moves))) if is_split else [None]:
                self.slots.append(slot)
                self.blocks.append(Block(places, floats, exact, basis, slot.is_anchor))

    def leaf(self, solution: Solution) -> Absurd | None:
        """Return the identity with each orbit spelt out, in the question's own variables."""
        setting, bases = self.setting, self.bases
        context, terms = setting.context, list[Term]()
        total, one = context.constant(0), context.constant(1)
        for slot, squares in zip(self.slots, solution):
            unit = product_of(slot.generators, one)
            for permutation, images in zip(bases.group, bases.images) if squares else ():
                generators = [images[id(g)] for g in slot.generators]
                product, monomials = (
                    product_of(generators, one),
                    [permuted(m, permutation) for m in slot.monomials],
                )
                scale = max(map(abs, unit.coeffs())) / max(map(abs, product.coeffs()))
                factors, own = tuple(k for g in generators for k in g.factors), context.constant(0)
                for weight, form in squares:
                    base = context.from_dict({m: t for m, t in zip(monomials, form) if t})
                    own += weight * base * base
                    terms.append(Term(weight * scale, factors, setting.in_own_variables(base)))
                total += scale * product * own
        rest, multiples = setting.ideal.divided(total)
        if rest:
            return None  # the basis of the equations was incomplete
        first = [t.weight for t in terms[: len(bases.group)] if t.factors == terms[0].factors]
        share = 1 / sum(first[1:], first[0])
        scaled = [term._replace(weight=term.weight * share) for term in terms]
        return absurd(
            scaled, {k: -share * setting.in_own_variables(p) for k, p in multiples.items()}
        )
