"""Systems: a question as facts about polynomials, with a variable for each step that is none."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq

from certify.checker.balls import numbered
from certify.model import limits
from certify.model.constraints import Constraint, constraint_of, terms_of
from certify.model.domains import Domain, integers
from certify.model.expressions import Step, exact_root
from certify.model.meter import spend
from certify.model.nonlinear import Nonlinear, Relation
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.polynomial_proofs import Fact
from certify.model.polynomials import (
    add_to,
    constant,
    minus,
    product,
    scaled,
    times,
    value_at,
    variable,
)
from certify.model.quadratic import Polynomial

_STEP = 30  # the work of taking up a step


class Arithmetic:
    """How polynomials are multiplied. A search for a lifting names factors instead."""

    def times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        return times(p, q)

    def power(self, p: Polynomial, exponent: int) -> Polynomial:
        return product([p] * exponent)


class Definition(NamedTuple):
    """An added variable: the quotient, max or min of a and b, or the root of a of some degree."""

    kind: str
    a: Polynomial
    b: Polynomial
    degree: int = 0

    def facts(self, t: Polynomial, arithmetic: Arithmetic) -> list[Fact]:
        """Return what holds exactly if the definition makes sense and t has its value."""
        if self.kind == "quotient":
            return [Fact(minus(arithmetic.times(self.b, t), self.a), "="), Fact(self.b, "!=")]
        if self.kind == "root":
            return [Fact(minus(arithmetic.power(t, self.degree), self.a), "="), Fact(t, ">=")]
        gaps = [minus(t, p) if self.kind == "max" else minus(p, t) for p in (self.a, self.b)]
        return [Fact(arithmetic.times(*gaps), "="), *[Fact(gap, ">=") for gap in gaps]]

    def value_at(self, z: Sequence[fmpq]) -> fmpq | None:
        """Return its value, or None if it has none or that is irrational."""
        a, b = value_at(self.a, z), value_at(self.b, z)
        if self.kind == "quotient":
            return a / b if b else None
        if self.kind == "root":
            spend(4, a.height_bits())
            return exact_root(a, self.degree) if a >= 0 else None
        return max(a, b) if self.kind == "max" else min(a, b)


class System(NamedTuple):
    """The points of the question's domain are those of the facts, less the added variables."""

    n: int  # the question's own variables come first
    definitions: tuple[Definition, ...]
    facts: tuple[Fact, ...]
    f: Polynomial  # the objective, or what an inequality says is not negative
    integer: frozenset[int]
    first_definition: int = 0  # the number of the first fact that defines a variable

    @property
    def size(self) -> int:
        return self.n + len(self.definitions)

    @property
    def defining_facts(self) -> int:
        """How many facts define the added variables."""
        return sum(2 if t.kind in ("quotient", "root") else 3 for t in self.definitions)

    def completed(self, x: Vector) -> Vector | None:
        """Return (1, x) with the added variables, or None if one has no rational value."""
        z = [ONE, *x]
        for definition in self.definitions:
            if (value := definition.value_at(z)) is None:
                return None
            z.append(value)
        return tuple(z)

    def contains(self, z: Vector) -> bool:
        is_whole = all(z[i].q == 1 for i in self.integer)
        return is_whole and all(fact.holds_at(value_at(fact.polynomial, z)) for fact in self.facts)


def polynomial_of(constraint: Constraint) -> Polynomial:
    return {tuple(filter(None, (i, j))): t for i, j, t in constraint.terms}


def _own_facts(domain: Domain) -> list[Fact]:
    return [Fact(polynomial_of(c), "=" if c.is_equation else ">=") for c in numbered(domain)]


def quadratic_system(domain: Domain, q: Matrix) -> System:
    f = polynomial_of(constraint_of(terms_of(q)))
    return System(domain.n, (), tuple(_own_facts(domain)), f, integers(domain))


class _Translation:
    """Each step as a polynomial in the question's variables and the added ones."""

    def __init__(self, question: Nonlinear, arithmetic: Arithmetic) -> None:
        self.n, self.steps, self.arithmetic = question.domain.n, question.steps, arithmetic
        self.definitions: list[Definition] = []
        self.roots: dict[tuple[int, int], Polynomial] = {}
        self.polynomials: list[Polynomial] = []
        goal = question.goal
        sides = [*question.relations, goal if isinstance(goal, Relation) else (goal, "", goal)]
        self.uses = Counter([place for left, _, right in sides for place in (left, right)])
        self.uses.update(place for step in self.steps for place in step.operands)
        for step in self.steps:
            spend(0, 0, _STEP)
            self.polynomials.append(self.polynomial(step))

    def added(self, *parts: object) -> Polynomial:
        self.definitions.append(Definition._make(parts))
        limits.limit(self.n + len(self.definitions), limits.VARIABLES, "variables")
        return variable(self.n + len(self.definitions))

    def total(self, places: tuple[int, ...]) -> Polynomial:
        """A long chain of sums adds to one polynomial, if no other step needs its earlier ones."""
        first, *others = sorted(places, key=lambda place: -len(self.polynomials[place]))
        total = self.polynomials[first]
        total = total if self.uses[first] == 1 else scaled(total, ONE)
        for place in others:
            add_to(total, self.polynomials[place])
        return total

    def power(self, place: int, exponent: fmpq) -> Polynomial:
        base, degree = self.polynomials[place], int(exponent.q)
        if degree > 1:
            if (place, degree) not in self.roots:
                self.roots[place, degree] = self.added("root", base, {}, degree)
            base = self.roots[place, degree]
        power = self.arithmetic.power(base, abs(int(exponent.p)))
        return power if exponent >= 0 else self.added("quotient", constant(ONE), power, 0)

    def polynomial(self, step: Step) -> Polynomial:
        operands = [self.polynomials[place] for place in step.operands]
        match step.operation:
            case "number":
                return constant(step.number)
            case "variable":
                return variable(int(step.number.p))
            case "+":
                return self.total(step.operands)
            case "neg":
                return scaled(operands[0], -ONE)
            case "*":
                return self.arithmetic.times(*operands)
            case "^":
                return self.power(step.operands[0], step.number)
            case "abs":
                return self.added("max", operands[0], scaled(operands[0], -ONE), 0)
            case "/" if self.steps[step.operands[1]].operation == "number":
                return scaled(operands[0], 1 / operands[1].get((), ZERO))
        return self.added("quotient" if step.operation == "/" else step.operation, *operands, 0)

    def fact(self, relation: Relation) -> Fact:
        left, right = self.polynomials[relation.left], self.polynomials[relation.right]
        if relation.sign in ("<", "<="):
            return Fact(minus(right, left), relation.sign.replace("<", ">"))
        return Fact(minus(left, right), relation.sign)


def system_of(question: Nonlinear, arithmetic: Arithmetic | None = None) -> System:
    steps = _Translation(question, arithmetic or Arithmetic())
    facts, goal = _own_facts(question.domain), question.goal
    first = len(facts)
    for index, definition in enumerate(steps.definitions, steps.n + 1):
        facts += definition.facts(variable(index), steps.arithmetic)
    facts += map(steps.fact, question.relations)
    f = steps.fact(goal).polynomial if isinstance(goal, Relation) else steps.polynomials[goal]
    return System(
        steps.n, tuple(steps.definitions), tuple(facts), f, integers(question.domain), first
    )
