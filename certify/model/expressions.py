"""Expressions as a list of steps, each on earlier ones. A part that is shared is stored once."""

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from certify.model import limits
from certify.model.errors import InputError, quoted
from certify.model.numbers import ONE, ZERO, number, power_of


class Step(NamedTuple):
    """One of: number, variable, +, neg, *, /, ^, abs, min and max."""

    operation: str
    operands: tuple[int, ...] = ()  # the places of earlier steps
    number: fmpq = ZERO  # the number itself, the variable as in (1, x), or the exponent


def exact_root(value: fmpq, degree: int) -> fmpq | None:
    """Return the root of a nonnegative number, or None if it is irrational."""
    if degree > value.height_bits():
        return value if value in (ZERO, ONE) else None
    root = fmpq(value.p.root(degree), value.q.root(degree))
    return root if root**degree == value else None


def used_by(steps: Sequence[Step], results: Iterable[int]) -> list[int]:
    """Return the places of these steps and of all that they are made of, in increasing order."""
    pending = list(results)
    found = set(pending)
    while pending:
        new = set(steps[pending.pop()].operands) - found
        found |= new
        pending += new
    return sorted(found)


class Expressions:
    """Each method returns the place of its result.

    Arithmetic on numbers alone is done at once. Nothing else is simplified, because x/x and
    0·sqrt(x) say where a question is defined.
    """

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._places: dict[tuple[object, ...], int] = {}

    def add(self, step: Step) -> int:
        key = step.operation, step.operands, step.number.p, step.number.q
        place = self._places.setdefault(key, len(self.steps))
        if place == len(self.steps):
            self.steps.append(step)
        return place

    def constant(self, place: int) -> fmpq | None:
        """Return the step's value if it is a number."""
        step = self.steps[place]
        return step.number if step.operation == "number" else None

    def number(self, value: fmpq) -> int:
        return self.add(Step("number", (), number(value)))

    def variable(self, index: int) -> int:
        return self.add(Step("variable", (), fmpq(index)))

    def _numbers(self, places: Iterable[int]) -> list[fmpq] | None:
        values = []
        for place in places:
            if (value := self.constant(place)) is None:
                return None
            values.append(value)
        return values

    def total(self, *terms: int) -> int:
        if (values := self._numbers(terms)) is not None:
            return self.number(sum(values, ZERO))
        return terms[0] if len(terms) == 1 else self.add(Step("+", terms))

    def polynomial(self, p: Mapping[tuple[int, ...], fmpq]) -> int:
        """Add a sum of monomials, each the tuple of its variables, with their coefficients."""
        terms = []
        for monomial, t in p.items():
            factors = [
                *([self.number(t)] if t != 1 or not monomial else []),
                *map(self.variable, monomial),
            ]
            terms += [reduce(self.times, factors)] if t else []
        return self.total(*terms)

    def negative(self, a: int) -> int:
        if (value := self.constant(a)) is not None:
            return self.number(-value)
        return self.add(Step("neg", (a,)))

    def minus(self, a: int, b: int) -> int:
        return self.total(a, self.negative(b))

    def times(self, a: int, b: int) -> int:
        if values := self._numbers((a, b)):
            return self.number(values[0] * values[1])
        return self.add(Step("*", (a, b)))

    def over(self, a: int, b: int) -> int:
        if self.constant(b) == 0:
            raise InputError("division by zero")
        if values := self._numbers((a, b)):
            return self.number(values[0] / values[1])
        return self.add(Step("/", (a, b)))

    def power(self, base: int, exponent: fmpq) -> int:
        if (value := self.constant(base)) is not None:
            if value < 0 and exponent.q != 1:
                raise InputError(f"{quoted(f'({value})^({exponent})')} has a negative base")
            root = value if exponent.q == 1 else exact_root(value, int(exponent.q))
            if root is not None:
                return self.number(power_of(root, int(exponent.p)))
        if max(abs(exponent.p), exponent.q) > limits.DEGREE:
            raise InputError(
                f"the exponent {quoted(str(exponent))} is beyond the limit: its numerator and "
                f"its denominator may each be at most {limits.DEGREE:,}"
                + '; floats="fraction" reads a float such as 1/3 as it was meant'
                * (exponent.q > 1)
            )
        return self.add(Step("^", (base,), exponent))

    def root(self, a: int) -> int:
        return self.power(a, fmpq(1, 2))

    def absolute(self, a: int) -> int:
        if (value := self.constant(a)) is not None:
            return self.number(abs(value))
        return self.add(Step("abs", (a,)))

    def smallest(self, *operands: int) -> int:
        return self._extreme("min", operands)

    def largest(self, *operands: int) -> int:
        return self._extreme("max", operands)

    def _extreme(self, operation: str, operands: tuple[int, ...]) -> int:
        if not operands:
            raise InputError(f"{operation} needs an argument")
        if values := self._numbers(operands):
            return self.number(min(values) if operation == "min" else max(values))
        result = operands[0]
        for other in operands[1:]:
            result = self.add(Step(operation, (result, other)))
        return result
