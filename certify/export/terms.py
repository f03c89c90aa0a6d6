"""Expressions as terms of the Coq checker, and as the real numbers that those terms mean."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

from flint import fmpq

from certify.export.literals import integer
from certify.model import limits
from certify.model.expressions import Step
from certify.model.numbers import ONE
from certify.model.quadratic import Polynomial

_LONGEST = 3_000_000  # characters of one expression, with each shared part spelt out at each use
# Coq's levels: a formula of a higher one needs brackets inside a lower one.
_ATOM, _POWER, _NEGATIVE, _PRODUCT, _SUM = 0, 30, 35, 40, 50


class Term(NamedTuple):
    """`real` must parse to exactly what `data` means, since Coq compares them by computation."""

    data: str
    real: str
    level: int = _ATOM

    def within(self, level: int) -> str:
        return self.real if self.level <= level else f"({self.real})"


def _term(data: str, real: str, level: int) -> Term:
    limits.limit(len(real), _LONGEST, "characters in an expression for Coq")
    return Term(f"({data})", real, level)


def _parts(value: fmpq) -> str:
    return f"({integer(int(value.p))}) {integer(int(value.q))}"


def number(value: fmpq) -> Term:
    level = _PRODUCT if value.q != 1 else _NEGATIVE if value < 0 else _ATOM
    return _term(f"Ratio {_parts(value)}", str(value), level)


def plus(a: Term, b: Term) -> Term:
    return _term(f"Plus {a.data} {b.data}", f"{a.real} + {b.within(_PRODUCT)}", _SUM)


def minus(a: Term, b: Term) -> Term:
    return _term(f"Minus {a.data} {b.data}", f"{a.real} - {b.within(_PRODUCT)}", _SUM)


def times(a: Term, b: Term) -> Term:
    return _term(f"Mult {a.data} {b.data}", f"{a.within(_PRODUCT)}*{b.within(_POWER)}", _PRODUCT)


def power(a: Term, exponent: int) -> Term:
    return _term(f"Power {a.data} {exponent}", f"{a.within(_ATOM)}^{exponent}", _POWER)


def negative(a: Term) -> Term:
    if a.real.isdigit():  # Coq reads -3 as a number of its own
        return number(-fmpq(int(a.real)))
    return _term(f"Neg {a.data}", f"-{a.within(_POWER)}", _NEGATIVE)


def variable(index: int, real: str = "", level: int = _ATOM) -> Term:
    return _term(f"Var {index}", real, level)


def polynomial(p: Polynomial, variables: Sequence[Term]) -> Term:
    """Return it as a person would write it, with the highest terms first."""
    total = None
    for monomial in sorted(p, key=lambda m: (-len(m), m)):
        powers = [(variables[i - 1], monomial.count(i)) for i in sorted(set(monomial))]
        factors = [power(x, k) if k > 1 else x for x, k in powers]
        size = p[monomial] if total is None else abs(p[monomial])
        term = reduce(times, factors if size == 1 and factors else [number(size), *factors])
        total = (
            term if total is None else plus(total, term) if p[monomial] > 0 else minus(total, term)
        )
    return total or number(fmpq())


def balanced(join: str, parts: Sequence[str]) -> str:
    """Return a tree of small depth over the parts, which Coq adds up much faster than a chain."""
    if len(parts) == 1:
        return parts[0]
    middle = len(parts) // 2
    return f"({join} {balanced(join, parts[:middle])} {balanced(join, parts[middle:])})"


def evidence_term(p: Polynomial) -> str:
    """Return a polynomial that no statement shows."""
    terms = [
        balanced("Mult", [f"(Ratio {_parts(t)})", *[f"(Var {i})" for i in m]]) for m, t in p.items()
    ]
    return balanced("Plus", terms or ["(Int 0)"])


class Translation:
    """Each step as a term. The added variables are those of the checker's system, in its order."""

    def __init__(self, steps: Sequence[Step], names: Sequence[str]) -> None:
        self.steps, self.terms = steps, list[Term]()
        self.variables = [variable(i, name) for i, name in enumerate(names, 1)]
        self.definitions: list[str] = []
        self.conditions: list[str] = []  # that every expression is defined
        self.roots: dict[tuple[int, int], Term] = {}
        for step in steps:
            self.terms.append(self._term(step))

    def _added(self, definition: str, real: str, level: int, condition: str = "") -> Term:
        index = len(self.variables) + 1
        self.definitions.append(f"({index}%positive, {definition})")
        self.conditions += [condition] if condition else []
        self.variables.append(variable(index, real, level))
        return self.variables[-1]

    def _applied(self, kind: str, function: str, *operands: Term) -> Term:
        data, real = (" ".join(t) for t in zip(*[(a.data, a.within(_ATOM)) for a in operands]))
        return self._added(f"{kind} {data}", f"{function} {real}", _POWER)

    def _quotient(self, a: Term, b: Term) -> Term:
        real = f"{a.within(_PRODUCT)}/{b.within(_POWER)}"
        return self._added(f"Quotient {a.data} {b.data}", real, _PRODUCT, f"{b.real} <> 0")

    def _power(self, place: int, exponent: fmpq) -> Term:
        base, degree, whole = self.terms[place], int(exponent.q), abs(int(exponent.p))
        if degree > 1 and (place, degree) not in self.roots:
            real = f"{'sqrt' if degree == 2 else f'nth_root {degree}'} {base.within(_ATOM)}"
            definition = f"Root {base.data} {degree}"
            self.roots[place, degree] = self._added(definition, real, _POWER, f"0 <= {base.real}")
        base = self.roots.get((place, degree), base)
        raised = base if whole == 1 else power(base, whole)
        return raised if exponent >= 0 else self._quotient(number(ONE), raised)

    def _sum(self, places: Sequence[int]) -> Term:
        total = self.terms[places[0]]
        for place in places[1:]:
            operation, operands, value = self.steps[place]
            if operation == "neg":
                total = minus(total, self.terms[operands[0]])
            elif operation == "number" and value < 0:
                total = minus(total, number(-value))
            else:
                total = plus(total, self.terms[place])
        return total

    def _term(self, step: Step) -> Term:
        operands = [self.terms[place] for place in step.operands]
        plain: dict[str, Callable[[], Term]] = {
            "number": lambda: number(step.number),
            "variable": lambda: self.variables[int(step.number.p) - 1],
            "+": lambda: self._sum(step.operands),
            "neg": lambda: negative(*operands),
            "*": lambda: times(*operands),
            "^": lambda: self._power(step.operands[0], step.number),
            "abs": lambda: self._applied("Size", "Rabs", *operands),
            "min": lambda: self._applied("Smallest", "Rmin", *operands),
            "max": lambda: self._applied("Largest", "Rmax", *operands),
        }
        if step.operation in plain:
            return plain[step.operation]()
        (a, b), divisor = operands, self.steps[step.operands[1]]
        if divisor.operation != "number":
            return self._quotient(a, b)
        real = f"{a.within(_PRODUCT)}/{b.within(_POWER)}"
        return _term(f"Over {a.data} {_parts(divisor.number)}", real, _PRODUCT)
