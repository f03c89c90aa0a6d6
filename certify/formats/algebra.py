"""Expanding expressions into quadratics, in time that follows their size.

A degree above two is allowed if it cancels. A chain of sums is added up once, from its top, and
only a part that several results share gets an expansion of its own.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from flint import fmpq

from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError
from certify.model.expressions import Expressions, Step, used_by
from certify.model.numbers import ONE, ZERO, number, power_of
from certify.model.products import NOTHING, Entry, Product, affine, combined, polynomial_of
from certify.model.quadratic import Polynomial

_MOST_DEGREE = 16  # of terms that may yet cancel


class _Expansion(NamedTuple):
    low: Entry
    high: Polynomial  # the terms of degree three or more, with no zeros

    def constant(self) -> fmpq | None:
        form = None if self.high else affine(self.low)
        return None if form is None else Entry(form).constant()


def _constant(value: fmpq) -> _Expansion:
    return _Expansion(Entry({0: value}) if value else NOTHING, {})


def _merged(products: Sequence[Product]) -> list[Product]:
    """Add up the copies of each product, which would double at each level of sharing."""
    found: dict[tuple[int, int], Product] = {}
    for product in products:
        key = id(product.left), id(product.right)
        if key in found:
            product = product._replace(weight=product.weight + found[key].weight)
        found[key] = product
    return [product for product in found.values() if product.weight]


class _Algebra:
    """It counts the work for a whole model, as a short text can spell a long expansion.

    None stands for an expression that is no polynomial, or is too long to expand.
    """

    def __init__(self) -> None:
        self.work = self.terms = self.bits = 0

    def count(self, numbers: Iterable[fmpq]) -> None:
        sizes = [t.height_bits() for t in numbers]
        self.terms, self.bits = self.terms + len(sizes), self.bits + sum(sizes)
        limits.limit(self.terms, 4 * limits.NONZEROS, "steps in expanding the expressions")
        limits.limit(self.bits, 4 * limits.MATRIX_BITS, "bits in a model")
        limits.limit(max(sizes, default=0) * 3 // 10, limits.DIGITS, "digits in a number")

    def _counted(self, e: _Expansion) -> _Expansion:
        self.count([*e.low.form.values(), *[p.weight for p in e.low.products], *e.high.values()])
        return e

    def combined(self, terms: Sequence[tuple[fmpq, _Expansion]]) -> _Expansion:
        high = Polynomial()
        for factor, e in terms:
            for monomial, t in e.high.items():
                high[monomial] = high.get(monomial, ZERO) + factor * t
        low = combined([(factor, e.low) for factor, e in terms])
        merged = Entry(low.form, _merged(low.products))
        return self._counted(_Expansion(merged, {m: t for m, t in high.items() if t}))

    def times(self, a: _Expansion, b: _Expansion) -> _Expansion | None:
        for first, second in ((a, b), (b, a)):
            if not first.high and (factor := first.low.constant()) is not None:
                return self.combined([(factor, second)])
        if not (a.high or b.high or a.low.products or b.low.products):
            return _Expansion(Entry({}, [Product(ONE, a.low.form, b.low.form)]), {})
        if self.work > limits.EXPRESSION_WORK // 10:
            return None
        left, right = (polynomial_of(e.low) | e.high for e in (a, b))
        size = max([t.height_bits() for t in (*left.values(), *right.values())], default=0)
        self.work += len(left) * len(right) * (1 + size // 64)
        degree = sum(max(map(len, f), default=0) for f in (left, right))
        if self.work > limits.EXPRESSION_WORK // 10 or degree > _MOST_DEGREE:
            return None
        product = Polynomial()
        for monomial, s in left.items():
            checkpoint()
            for other, t in right.items():
                key = tuple(sorted(monomial + other))
                product[key] = product.get(key, ZERO) + s * t
        form = {m[0] if m else 0: t for m, t in product.items() if t and len(m) < 2}
        pairs = [Product(t, {m[0]: ONE}, {m[1]: ONE}) for m, t in product.items() if len(m) == 2]
        high = {m: t for m, t in product.items() if t and len(m) > 2}
        return self._counted(_Expansion(Entry(form, pairs), high))

    def over(self, a: _Expansion, b: _Expansion) -> _Expansion | None:
        if (divisor := b.constant()) == 0:
            raise InputError("division by zero")
        return None if divisor is None else self.combined([(1 / divisor, a)])

    def power(self, base: _Expansion, exponent: fmpq) -> _Expansion | None:
        if exponent.q != 1:
            return None
        if exponent == 2:
            return self.times(base, base)
        if (value := base.constant()) is not None:
            return self._counted(_constant(power_of(value, int(exponent.p))))
        if not 0 <= exponent <= _MOST_DEGREE:
            return None
        result: _Expansion | None = _constant(ONE)
        for _ in range(int(exponent.p)):
            result = result and self.times(result, base)
        return result

    def applied(self, step: Step, operands: Sequence[_Expansion]) -> _Expansion | None:
        match step.operation:
            case "number":
                return _constant(step.number)
            case "variable":
                return _Expansion(Entry({int(step.number.p): ONE}), {})
            case "*":
                return self.times(*operands)
            case "/":
                return self.over(*operands)
            case "^":
                return self.power(operands[0], step.number)
        return None


def linear_terms(steps: Sequence[Step], step: Step) -> list[tuple[fmpq, int]] | None:
    """Return the step as a sum of multiples of its operands, or None if it is no such sum."""
    if step.operation in ("+", "neg"):
        return [(ONE if step.operation == "+" else -ONE, place) for place in step.operands]
    if step.operation in ("*", "/"):
        a, b = step.operands
        if steps[b].operation == "number":
            return [(steps[b].number if step.operation == "*" else 1 / steps[b].number, a)]
        if steps[a].operation == "number" and step.operation == "*":
            return [(steps[a].number, b)]
    return None


def _owners(
    steps: Sequence[Step], sums: dict[int, list[tuple[fmpq, int]] | None], results: Iterable[int]
) -> dict[int, list[int]]:
    """Return the steps that get an expansion, each with the sums that only it needs, top first."""
    owner = {place: place for place in results}
    members = defaultdict[int, list[int]](list)
    for place in reversed(sums):
        if sums[place] is None:
            owner[place] = place
        members[owner[place]].append(place)
        for operand in steps[place].operands:
            if sums[place] is None or owner.setdefault(operand, owner[place]) != owner[place]:
                owner[operand] = operand
    return members


def expand(expressions: Expressions, results: Sequence[int]) -> list[Entry | None]:
    """Return each result as a quadratic, or None if it is none."""
    steps, algebra = expressions.steps, _Algebra()
    sums = {place: linear_terms(steps, steps[place]) for place in used_by(steps, results)}
    known: dict[int, _Expansion | None] = {}
    for top, members in sorted(_owners(steps, sums, results).items()):
        checkpoint()
        if sums[top] is None:
            operands = [e for place in steps[top].operands if (e := known[place])]
            is_polynomial = len(operands) == len(steps[top].operands)
            known[top] = algebra.applied(steps[top], operands) if is_polynomial else None
            continue
        weights = {top: ONE}
        for member in members:
            checkpoint()
            algebra.count([weight := weights.pop(member)])
            for factor, place in sums[member] or ():
                weights[place] = weights.get(place, ZERO) + weight * factor
        terms = [(number(t), e) for place, t in weights.items() if (e := known[place])]
        known[top] = algebra.combined(terms) if len(terms) == len(weights) else None
    found = (known[place] for place in results)
    return [e.low if e and not e.high else None for e in found]


def raised(expressions: Expressions, base: int, exponent: int) -> int:
    """Return the power, whose exponent may be any expression that comes to a number."""
    value = expressions.constant(exponent)
    if value is None:
        (entry,) = expand(expressions, [exponent])
        value = None if entry is None else _Expansion(entry, {}).constant()
    if value is None:
        raise InputError("an exponent must be a rational number")
    return expressions.power(base, value)
