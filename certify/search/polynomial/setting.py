"""The active facts in the variables that suit sums of squares: moved, scaled and homogeneous."""

from collections.abc import Sequence
from math import lcm
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from certify.model.linalg import independent, rank
from certify.model.numbers import ONE, ZERO, Vector
from certify.search.exact.diophantine import TWO, log2, nearest
from certify.search.exact.simplex_method import nonnegative_combination
from certify.search.polynomial.facts import (
    Exponents,
    Facts,
    Poly,
    ring,
    terms_of,
    variables_of,
)
from certify.search.polynomial.ideal import Ideal


class Generator(NamedTuple):
    """A polynomial that is not negative: the product of the facts with these numbers."""

    polynomial: Poly
    factors: tuple[int, ...]
    degree: int


def linear_form(p: Poly) -> Vector | None:
    """Return the constant and the slopes, or None if p is not linear."""
    if p.total_degree() > 1:
        return None
    form = [ZERO] * (p.context().nvars() + 1)
    for exponents, t in terms_of(p).items():
        form[exponents.index(1) + 1 if any(exponents) else 0] = t
    return tuple(form)


def _ranges(signed: Sequence[Poly]) -> dict[int, tuple[fmpq, fmpq]]:
    """Return about the range of each variable that has one from facts in it alone."""
    lows, highs = dict[int, fmpq](), dict[int, fmpq]()
    for p in signed:
        if len(used := variables_of(p)) == 1 and p.total_degree() <= 2:
            (i,), by_power = used, {sum(e): t for e, t in terms_of(p).items()}
            c, b, a = (by_power.get(power, ZERO) for power in range(3))
            if not a:
                (lows if b > 0 else highs)[i] = -c / b
            elif a < 0 <= (spread := b * b - 4 * a * c):
                half = TWO ** (log2(spread / (4 * a * a)) // 2) if spread else ZERO
                lows[i], highs[i] = -b / (2 * a) - half, -b / (2 * a) + half
    return {i: (lows[i], highs[i]) for i in lows.keys() & highs.keys()}


def _without_redundant(forms: Sequence[Vector]) -> list[int]:
    """Return the places of linear facts of which none is a nonnegative combination of others."""
    kept = list(range(len(forms)))
    for k in reversed(range(len(forms))) if forms and rank(forms) < len(forms) else ():
        others = [forms[j] for j in kept if j != k]
        if others and nonnegative_combination(others, forms[k]).weights is not None:
            kept.remove(k)
    return kept


def _coordinates(signed: Sequence[Poly], fixed: set[int], size: int) -> list[Vector]:
    """Return a form for each new variable, which takes the place of an old one.

    A variable with a range is scaled to about [−1, 1]. Otherwise the linear facts are the
    variables, as then many zeros lie on the axes and many a variable drops out.
    """
    units = [tuple(fmpq(i == j) for j in range(size + 1)) for i in range(1, size + 1)]
    new = dict(zip(fixed, [units[i] for i in fixed]))
    for i, (low, high) in _ranges(signed).items():
        width = TWO ** log2((high - low) / 2 or ONE)
        centre = ZERO if low <= 0 <= high else nearest(2 * (low + high) / width) * width / 4
        if i not in fixed:
            is_plain = not centre and ONE / 2 <= width <= 2
            new[i] = units[i] if is_plain else (-centre / width, *[t / width for t in units[i][1:]])
    forms = [g for p in signed if (g := linear_form(p)) and not variables_of(p) & fixed]
    forms = [forms[k] for k in _without_redundant(forms)]
    if len(forms) > size - len(fixed):
        forms = []  # any choice among them would hide a symmetry
    candidates = [*new.values(), *forms, *units]
    chosen = [candidates[k] for k in independent([g[1:] for g in candidates])][len(new) :]
    return [new[i] if i in new else chosen.pop(0) for i in range(size)]


def _linear(form: Vector, variables: Sequence[Poly]) -> Poly:
    return sum([t * v for t, v in zip(form[1:], variables) if t], variables[0] * 0 + form[0])


def _weights(defined: dict[int, Poly], size: int) -> list[fmpq]:
    """Return each variable's degree. A root of a quadratic has degree 1, and so on."""
    weights = [ONE] * size
    for i, h in sorted(defined.items()):
        by_power = dict[int, fmpq]()
        for exponents in terms_of(h):
            degree = sum(
                [w * t for j, (w, t) in enumerate(zip(weights, exponents)) if j != i], ZERO
            )
            by_power[exponents[i]] = max(by_power.get(exponents[i], ZERO), degree)
        top, bottom = max(by_power), min(by_power)
        if top > bottom:
            weights[i] = (by_power[bottom] - by_power[top]) / (top - bottom)
        if weights[i] <= 0 and by_power[top]:
            weights[i] = ONE  # a root of a quotient has no highest power to be reduced by
    return weights


class Setting:
    """Its variables are the added ones from the last to the first, then h, then the question's.

    The polynomials are homogeneous, and h stands for 1. Since an equation is a rule for its first
    variable, roots are rewritten first and h next, which keeps a symmetry of the others.
    """

    def __init__(self, facts: Facts, defined: dict[int, int], goal: int | None) -> None:
        """`defined` has the equation of each added variable, and `goal` is the denied claim."""
        self.facts, context = facts, facts[0].polynomial.context()
        size, active = context.nvars(), [k for k in facts.active if facts[k].polynomial]
        own_facts = [facts[k] for k in active if k != goal and k not in facts.implied]
        signed = [p for p, relation in own_facts if relation in (">=", ">")]
        forms = _coordinates(signed, set(defined), size)
        inverse = fmpq_mat([[ONE] + [ZERO] * size, *forms]).inv().tolist()[1:]
        images = [_linear(tuple(g), context.gens()) for g in inverse]
        moved = {k: facts[k].polynomial.compose(*images) for k in active}
        own = {i: moved[k] for i, k in defined.items() if k in moved}
        self._choose_variables(moved, _weights(own, size), set(defined))
        olds = [_linear(g, context.gens()) for g in forms]
        self.back = [context.constant(1) if i is None else olds[i] for i in self.order]
        given = {k: self._homogeneous(p) for k, p in moved.items()}
        self.equations = {k: p for k, (p, _) in given.items() if facts[k].relation == "="}
        self.ideal = Ideal(self.equations, self.weights)
        self._choose_generators(given, goal)

    def _choose_variables(
        self, moved: dict[int, Poly], weights: list[fmpq], added: set[int]
    ) -> None:
        used = set[int]().union(*map(variables_of, moved.values()))
        self.order: list[int | None] = [
            *sorted(used & added, reverse=True),
            None,
            *sorted(used - added),
        ]
        unit = lcm(*[int(weights[i].q) for i in used])
        self.weights = tuple(1 if i is None else int(weights[i] * unit) for i in self.order)
        self.h, self.context = self.order.index(None), ring(len(self.order))

    def degree_of(self, exponents: Exponents) -> int:
        return sum([w * t for w, t in zip(self.weights, exponents)])

    def _homogeneous(self, p: Poly) -> tuple[Poly, int]:
        terms = {
            tuple([0 if i is None else e[i] for i in self.order]): t for e, t in terms_of(p).items()
        }
        degree, h = max(map(self.degree_of, terms)), self.h
        padded = {(*e[:h], degree - self.degree_of(e), *e[h + 1 :]): t for e, t in terms.items()}
        return self.context.from_dict(padded), degree

    def _choose_generators(self, given: dict[int, tuple[Poly, int]], goal: int | None) -> None:
        """`positive` has the generators that are known not to be zero, but for the goal."""
        self.goal: Generator | None = None
        self.is_goal_strict = goal is not None and self.facts[goal].relation == ">"
        signed, self.positive = list[Generator](), list[Generator]()
        for k, (p, degree) in given.items():
            relation = self.facts[k].relation
            if k == goal:
                self.goal = Generator(p, (k,), degree)
            elif relation in (">=", ">") and not (p.is_constant() and p.coeffs()[0] > 0):
                own = [Generator(p, (k,), degree)]
                signed += [] if k in self.facts.implied else own
                self.positive += own if relation == ">" else []
            elif relation == "!=":
                self.positive.append(Generator(p * p, (k, k), 2 * degree))
        self.has_h = any(self.h in variables_of(p) for p, _ in given.values())
        if self.has_h or not self.is_goal_strict:
            signed.append(Generator(self.context.gen(self.h), (), 1))
            self.positive.insert(0, signed[-1])
            self.has_h = True
        self.generators = self._irredundant(signed)

    def _irredundant(self, signed: list[Generator]) -> list[Generator]:
        """Drop each generator that is a nonnegative combination of others of its degree."""
        kept = []
        for degree in sorted({g.degree for g in signed}):
            own = sorted([g for g in signed if g.degree == degree], key=lambda g: len(g.polynomial))
            rests = [terms_of(self.ideal.divided(g.polynomial)[0]) for g in own]
            monomials = sorted({e for terms in rests for e in terms})
            listed = [
                (g, tuple(t.get(e, ZERO) for e in monomials)) for g, t in zip(own, rests) if t
            ]
            kept += [listed[k][0] for k in _without_redundant([form for _, form in listed])]
        return kept

    def in_own_variables(self, p: Poly) -> Poly:
        return p.compose(*self.back, ctx=self.facts[0].polynomial.context())
