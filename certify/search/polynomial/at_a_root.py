"""One identity for a bound that is an algebraic number, given a point that attains it.

Every term must vanish at that point, which gives each Gram matrix its face.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly

from certify.checker.algebraic import facts_for_cases
from certify.checker.systems import System
from certify.model.algebraic import Number
from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Absurd
from certify.search.algebraic.field import Combination, Element, NumberField, add_times, as_number
from certify.search.algebraic.semidefinite import Part, Squares, combination, solve_over
from certify.search.budget import Budget
from certify.search.exact.diophantine import simplest
from certify.search.polynomial.bases import Shape, Slot, product_of
from certify.search.polynomial.facts import (
    Facts,
    Known,
    Poly,
    Term,
    absurd,
    ring,
    terms_of,
    to_flint,
)
from certify.search.polynomial.gram import Gram
from certify.search.polynomial.ideal import Multiples, add_multiples
from certify.search.polynomial.identities import Identities
from certify.search.polynomial.setting import Setting
from certify.search.polynomial.symmetry import permuted
from certify.search.sdp.program import Block
from certify.search.sdp.solve import Failure


def _defining_equations(system: System) -> dict[int, int]:
    found, first = {}, system.first_definition
    for i, definition in enumerate(system.definitions, system.n):
        found[i], first = first, first + (2 if definition.kind in ("quotient", "root") else 3)
    return found


class IdentitiesAtARoot(Identities):
    """The shapes are those for a rational level near the value. The difference is a constant."""

    def __init__(
        self,
        system: System,
        maximize: bool,
        field: NumberField,
        x: Sequence[Element],
        value: Element,
    ) -> None:
        self.field, self.count, self.size = field, len(system.facts), system.size
        # A level that cancelled f's constant would make the goal seem homogeneous.
        level = simplest(value(field.near), fmpq(1, 2**20))
        level += level == system.f.get((), 0)
        self.difference = (value - level) * (-1 if maximize else 1)
        given = facts_for_cases(system, (), (level,), maximize)
        known = [Known(to_flint(p, system.size + 1), relation) for p, relation in given]
        self.setting = Setting(
            Facts(known, range(len(known))), _defining_equations(system), self.count
        )
        self.point = [field.value_at(p, x) for p in self.setting.back]
        self.known: list[tuple[Number, str]] = []  # the facts about α that the last identity uses
        super().__init__(self.setting)

    def _twin(self, slot: Slot) -> Slot:
        """Return the slot with the constant 1 in the goal's place."""
        h, goal = self.setting.positive[0], self.setting.goal
        factors = [t for g in slot.generators for t in ([h] * g.degree if g is goal else [g])]
        return Slot(tuple(factors), slot.monomials)

    def _has_the_goal(self, slot: Slot) -> bool:
        return any(g is self.setting.goal for g in slot.generators)

    def _image(self, block: Block, twin: Block | None, i: int, j: int) -> Combination:
        total = Combination()
        for own, weight in ((block, fmpq_poly([1])), (twin, self.difference)):
            values = own.exact({int(own.cells[i, j]): ONE}) if own else {}
            add_times(total, {k: weight * t for k, t in values.items()})
        return total

    def _face(self, slot: Slot, block: Block, budget: Budget) -> list[Combination]:
        field, bases, one = self.field, self.bases, self.setting.context.constant(1)
        rows: Any = np.eye(len(slot.monomials), dtype=int) if block.basis is None else block.basis
        basis = [{i: fmpq_poly([t]) for i, t in enumerate(row) if t} for row in rows.tolist()]
        zeros = []
        for permutation, images in zip(bases.group, bases.images):
            product = product_of([images[id(g)] for g in slot.generators], one)
            if not (self._has_the_goal(slot) or field.value_at(product, self.point).is_zero()):
                m = [field.monomial(permuted(e, permutation), self.point) for e in slot.monomials]
                values = (sum([t * m[i] for i, t in row.items()], fmpq_poly()) for row in basis)
                zeros.append({k: t for k, t in enumerate(values) if not t.is_zero()})
        return [combination(field, row, basis) for row in field.kernel(zeros, len(basis), budget)]

    def attempt(
        self, shape: Shape, given: Sequence[Slot], budget: Budget
    ) -> Absurd | Failure | None:
        goal, h = self.setting.goal, self.setting.positive[0]
        if goal is None:
            return None
        anchor = Slot((goal, *[h] * (shape.degree - goal.degree)), [(0,) * len(self.setting.order)])
        slots = [anchor, *[slot for slot in given if not slot.is_anchor]]
        twins = [self._twin(slot) for slot in slots if self._has_the_goal(slot)]
        gram = Gram(self.bases, [*slots, *twins], shape.degree, budget)
        count = sum(any(slot is own for own in slots) for slot in gram.slots)
        later, parts = iter(gram.blocks[count:]), []
        for slot, block in zip(gram.slots[:count], gram.blocks):
            image = partial(self._image, block, next(later) if self._has_the_goal(slot) else None)
            parts.append(Part(self._face(slot, block, budget), image))
        found = solve_over(self.field, parts[1:], dict(parts[0].image(0, 0)), budget)
        if isinstance(found, Failure):
            return found
        return self._leaf(gram.slots, [[(fmpq_poly([1]), {0: fmpq_poly([1])})], *found])

    def _widened(self, q: Element, p: Poly) -> Poly:
        """Return q(α)·p, in the setting's variables and then α."""
        terms = terms_of(p).items()
        return ring(len(self.setting.order) + 1).from_dict(
            {(*e, k): s * t for e, s in terms for k, t in enumerate(q.coeffs()) if t}
        )

    def _back(self, p: Poly) -> Poly:
        own = ring(self.size + 1)
        return p.compose(*self.setting.back, own.gen(self.size), ctx=own)

    def _multiples(self, total: Poly) -> Multiples | None:
        """Return the multiples of the equations, α's among them, that cancel the total."""
        setting, alpha = self.setting, ring(self.size + 1).gen(self.size)
        quotient, rest = divmod(total, self._widened(self.field.p, setting.context.constant(1)))
        multiples: Multiples = {self.count: -self._back(quotient)}
        for power in range(self.field.degree):
            layer = {e[:-1]: t for e, t in terms_of(rest).items() if e[-1] == power}
            left, taken = setting.ideal.divided(setting.context.from_dict(layer))
            if left:
                return None  # the basis of the equations was incomplete
            taken = {k: setting.in_own_variables(p) for k, p in taken.items()}
            add_multiples(multiples, taken, -(alpha**power))
        return multiples

    def _leaf(self, slots: Sequence[Slot], solution: Sequence[Squares]) -> Absurd | None:
        """An irrational weight is a known fact, and so a factor of its term."""
        bases, context, terms = self.bases, self.setting.context, list[Term]()
        listed = [(slot, *square) for slot, squares in zip(slots, solution) for square in squares]
        weights = list(dict.fromkeys(as_number(w) for _, w, _ in listed if w.degree() > 0))
        self.known = [(as_number(self.field.p), "="), *[(weight, ">") for weight in weights]]
        one, denial = context.constant(1), self.count + len(self.known)
        total = zero = self._widened(fmpq_poly(), one)
        for slot, weight, form in listed:
            largest = max(map(abs, product_of(slot.generators, one).coeffs()))
            fact = [self.count + 1 + weights.index(as_number(weight))] if weight.degree() else []
            for permutation, images in zip(bases.group, bases.images):
                moved = Slot(tuple(images[id(g)] for g in slot.generators), [])
                product, base = product_of(moved.generators, one), zero
                for i, t in form.items():
                    base += self._widened(
                        t, context.term(1, permuted(slot.monomials[i], permutation))
                    )
                scale = largest / max(map(abs, product.coeffs())) / len(bases.group)
                factors = [
                    denial if k == self.count else k for g in moved.generators for k in g.factors
                ]
                terms.append(
                    Term(scale * (1 if fact else weight[0]), (*factors, *fact), self._back(base))
                )
                whole = self._widened(fmpq_poly([1]), product)
                if self._has_the_goal(slot):
                    whole += self._widened(
                        self.difference, product_of(self._twin(moved).generators, one)
                    )
                total += self._widened(weight * scale, one) * whole * base**2
        multiples = self._multiples(total)
        return None if multiples is None else absurd(terms, multiples)
