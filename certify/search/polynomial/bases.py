"""Which products of generators an identity may have, and which monomials their squares."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import chain, combinations
from math import comb
from operator import add, ge, mul
from typing import NamedTuple

from certify.search.polynomial.facts import Exponents, Poly, terms_of, variables_of
from certify.search.polynomial.setting import Generator, Setting
from certify.search.polynomial.symmetry import (
    Parities,
    Permutation,
    gradings,
    key_of,
    permutations_of,
    permuted,
)

_MOST_MONOMIALS, _MOST_PRODUCTS = 4000, 3000  # of one degree; no larger program could be solved


class TooMany(Exception):
    """An identity of this shape has more terms than could be solved for."""


class Shape(NamedTuple):
    """The form of an identity."""

    degree: int
    factors: int  # the most generators in one product, not counting h and the goal
    is_sparse: bool = False  # each square keeps to a clique of variables


class Slot(NamedTuple):
    """A product of generators, to be multiplied by a sum of squares in these monomials."""

    generators: tuple[Generator, ...]
    monomials: list[Exponents]
    is_anchor: bool = False


def product_of(generators: Sequence[Generator], one: Poly) -> Poly:
    for generator in generators:
        one = one * generator.polynomial
    return one


def _cliques(supports: Sequence[set[int]], variables: set[int]) -> list[set[int]]:
    """Return the maximal cliques of a chordal extension, by the rule of least degree."""
    neighbours = {i: {i}.union(*[own for own in supports if i in own]) for i in variables}
    cliques = list[set[int]]()
    while neighbours:
        last = min(neighbours, key=lambda i: len(neighbours[i]))
        clique = neighbours.pop(last)
        for i in clique - {last}:
            neighbours[i] = (neighbours[i] | clique) - {last}
        cliques += [] if any(clique <= other for other in cliques) else [clique]
    return cliques


class Bases:
    def __init__(self, setting: Setting) -> None:
        self.setting, self.size = setting, len(setting.order)
        self.signed = [*setting.generators, *setting.positive, *filter(None, [setting.goal])]
        self.terms = {id(g): terms_of(g.polynomial) for g in self.signed}
        self.equations = list(map(terms_of, setting.equations.values()))
        self.parities = Parities(self.terms.values(), self.equations)
        self._monomials: dict[tuple[int, frozenset[int]], list[Exponents]] = {}
        self.variables = set(range(self.size)) - (set() if setting.has_h else {setting.h})

    @cached_property
    def group(self) -> list[Permutation]:
        setting = self.setting
        kinds = [("=", terms) for terms in self.equations]
        for kind, own in (
            (">=", setting.generators),
            (">", setting.positive),
            ("goal", [setting.goal]),
        ):
            kinds += [(kind, self.terms[id(g)]) for g in own if g]
        for i, weight in enumerate(setting.weights):
            unit = terms_of(setting.context.gen(i))
            kinds.append(("h" if i == setting.h else f"weight {weight}", unit))
        return permutations_of(kinds, self.size)

    @cached_property
    def images(self) -> list[dict[int, Generator]]:
        """For each permutation, the generator that it takes each one to, by its id."""
        found: list[dict[int, Generator]] = [{} for _ in self.group]
        setting = self.setting
        for own in (setting.positive, setting.generators, list(filter(None, [setting.goal]))):
            by_key = {key_of(self.terms[id(g)], False): g for g in own}
            for images, permutation in zip(found, self.group):
                for g in own:
                    moved = {permuted(e, permutation): t for e, t in self.terms[id(g)].items()}
                    images[id(g)] = by_key[key_of(moved, False)]
        return found

    @cached_property
    def cliques(self) -> list[set[int]]:
        """Variables interact if a constraint or a term of the goal has both."""
        setting = self.setting
        given = [*setting.equations.values(), *[g.polynomial for g in setting.generators]]
        supports = list(map(variables_of, given))
        for exponents in self.terms[id(setting.goal)] if setting.goal else ():
            supports.append({i for i, power in enumerate(exponents) if power})
        shared = self.variables & {setting.h}
        return [
            own | shared
            for own in _cliques([s - shared for s in supports], self.variables - shared)
        ]

    def _extended(
        self, start: Exponents, degree: int, variables: Sequence[int]
    ) -> Iterator[Exponents]:
        leads = self.setting.ideal.leads
        if not variables:
            yield from [start] if not degree else []
            return
        i, weight = variables[0], self.setting.weights[variables[0]]
        while degree >= 0 and not any(all(map(ge, start, lead)) for lead in leads):
            if len(variables) > 1 or not degree:
                yield from self._extended(start, degree, variables[1:])
            if not weight and start[i] > max([lead[i] for lead in leads], default=0):
                return
            start, degree = (*start[:i], start[i] + 1, *start[i + 1 :]), degree - weight

    def monomials(self, degree: int, variables: set[int]) -> list[Exponents]:
        """Return those of this degree that no equation rewrites."""
        if (key := (degree, frozenset(variables))) not in self._monomials:
            self.setting.ideal.complete(degree)
            order = sorted(variables, key=lambda i: self.setting.weights[i] > 0)
            found = []
            for exponents in self._extended((0,) * self.size, degree, order):
                found.append(exponents)
                if len(found) > _MOST_MONOMIALS:
                    raise TooMany
            self._monomials[key] = found
        return self._monomials[key]

    def anchors(self, degree: int) -> list[tuple[Generator, ...]]:
        """Return products of this degree that are known to be positive."""
        setting, found = self.setting, list[tuple[Generator, ...]]()
        goal = setting.goal if setting.is_goal_strict else None
        starts: list[tuple[Generator, ...]] = [(goal,)] if goal else [(), *zip(setting.positive)]
        for start in starts:
            left = degree - sum(g.degree for g in start)
            found += [start] if start and not left else []
            for g in [*setting.positive, *filter(None, [goal])] if left > 0 else ():
                if g.degree and left % g.degree == 0 and start != (g,) * (g is not goal):
                    found.append((*start, *[g] * (left // g.degree)))
        return found

    def _products(self, shape: Shape) -> Iterator[tuple[Generator, ...]]:
        setting = self.setting
        own = [g for g in setting.generators if g.factors]
        extras = [g for g in setting.generators if not g.factors]
        extras += [setting.goal] if setting.goal else []
        if sum(comb(len(own), k) for k in range(shape.factors + 1)) > _MOST_PRODUCTS:
            raise TooMany
        subsets = chain.from_iterable(combinations(own, k) for k in range(shape.factors + 1))
        for subset in subsets:
            for count in range(len(extras) + 1):
                yield from (subset + more for more in combinations(extras, count))

    def _lead(self, generators: Sequence[Generator]) -> Exponents:
        lead = (0,) * self.size
        for g in generators:
            lead = tuple(map(add, lead, next(iter(self.terms[id(g)]))))
        return lead

    def _is_first_of_its_orbit(self, generators: Sequence[Generator], seen: set[object]) -> bool:
        if tuple(sorted(map(id, generators))) in seen:
            return False
        seen.update(tuple(sorted(id(images[id(g)]) for g in generators)) for images in self.images)
        return True

    def slots(self, shape: Shape) -> list[Slot]:
        """Return one for each orbit of products and each class of monomials; none if no anchor."""
        if not (anchors := self.anchors(shape.degree)):
            return []
        leads, seen = list(map(self._lead, anchors)), set[object]()
        weights = gradings([leads, *self.terms.values(), *self.equations], self.size)
        one = [(0,) * self.size]
        slots = [Slot(own, one, True) for own in anchors if self._is_first_of_its_orbit(own, seen)]
        anchored, seen = seen, set()
        for product in self._products(shape):
            left = shape.degree - sum(g.degree for g in product)
            if left < 0 or left % 2 or not self._is_first_of_its_orbit(product, seen):
                continue
            lead = self._lead(product)
            aims = [sum(w * (s - t) for w, s, t in zip(own, leads[0], lead)) for own in weights]
            used = set[int]().union(*[variables_of(g.polynomial) for g in product])
            cliques = self.cliques if shape.is_sparse else [self.variables]
            for clique in [own for own in cliques if used <= own]:
                classes = defaultdict[int, list[Exponents]](list)
                for m in self.monomials(left // 2, clique):
                    if all(2 * sum(map(mul, own, m)) == aim for own, aim in zip(weights, aims)):
                        classes[self.parities.class_of(m)].append(m)
                is_anchor = tuple(sorted(map(id, product))) in anchored
                slots += [
                    Slot(product, own) for own in classes.values() if own != one or not is_anchor
                ]
        return slots

    def stabiliser(self, slot: Slot) -> list[list[int]]:
        """Return how the permutations that keep a slot move its monomials."""
        places, moves = {m: k for k, m in enumerate(slot.monomials)}, []
        own = sorted(map(id, slot.generators))
        for permutation, images in zip(self.group, self.images):
            if sorted(id(images[id(g)]) for g in slot.generators) == own:
                move = [places.get(permuted(m, permutation), -1) for m in slot.monomials]
                moves += [] if -1 in move else [move]
        return moves
