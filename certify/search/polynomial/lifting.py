"""A lifting: added variables with which every fact is a quadratic.

It follows the expressions as they were written, so a factor that is a sum gets a variable and is
not multiplied out. A monomial is the product of two halves, which monomials share where they can.
"""

from collections import Counter
from itertools import combinations

from certify.checker.systems import Arithmetic, System, system_of
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Lifting, Monomial
from certify.model.polynomials import add_to, degree, scaled
from certify.model.quadratic import Polynomial

_MOST_COMPARED = 8  # the degree up to which every way to halve a monomial is looked at


class _Naming(Arithmetic):
    """Its variables have provisional numbers, from `first` on."""

    def __init__(self, first: int) -> None:
        self.first, self.sums = first, list[Polynomial]()
        self.numbers: dict[str, int] = {}

    def named(self, p: Polynomial) -> Polynomial:
        if len(p) < 2:
            return p
        unit = max(map(abs, p.values())) * (1 if p[max(p)] > 0 else -1)
        own = scaled(p, 1 / unit)
        number = self.numbers.setdefault(str(sorted(own.items())), self.first + len(self.sums))
        if number == self.first + len(self.sums):
            self.sums.append(own)
        return {(number,): unit}

    def times(self, p: Polynomial, q: Polynomial) -> Polynomial:
        if degree(p) + degree(q) > 2 and degree(p) and degree(q):
            p, q = self.named(p), self.named(q)
        return super().times(p, q)

    def power(self, p: Polynomial, exponent: int) -> Polynomial:
        is_high = exponent > 1 and degree(p) * exponent > 2
        return super().power(self.named(p) if is_high else p, exponent)


class _Splitting:
    """It gives each variable its final number, after those that it is made of."""

    def __init__(self, naming: _Naming) -> None:
        self.naming, self.variables = naming, list[Polynomial]()
        self.numbers: dict[Monomial, int] = {}

    def halves(self, monomial: Monomial) -> tuple[Monomial, Monomial]:
        powers = Counter(monomial)
        if not any(power % 2 for power in powers.values()):
            return monomial[::2], monomial[::2]
        if len(monomial) > _MOST_COMPARED:
            return monomial[: len(monomial) // 2], monomial[len(monomial) // 2 :]
        ways = []
        for size in range(1, len(monomial) // 2 + 1):
            for left in dict.fromkeys(combinations(monomial, size)):
                right = tuple((powers - Counter(left)).elements())
                new = sum(len(half) - 1 for half in (left, right) if half not in self.numbers)
                ways.append((new, len({*left} & {*right}), -size, left, right))
        return min(ways)[-2:]

    def variable(self, monomial: Monomial) -> int:
        if len(monomial) == 1 and monomial[0] < self.naming.first:
            return monomial[0]
        if monomial not in self.numbers:
            is_sum = len(monomial) == 1
            p = self.naming.sums[monomial[0] - self.naming.first] if is_sum else {monomial: ONE}
            self.variables.append(self.quadratic(p))
            self.numbers[monomial] = self.naming.first + len(self.variables) - 1
        return self.numbers[monomial]

    def quadratic(self, p: Polynomial) -> Polynomial:
        total = Polynomial()
        for monomial in sorted(p, key=len):
            parts = self.halves(monomial) if len(monomial) > 1 else [monomial] * len(monomial)
            add_to(total, {tuple(sorted(map(self.variable, parts))): p[monomial]})
        return total


def lifting_of(question: Nonlinear, system: System) -> Lifting:
    naming = _Naming(system.size + 1)
    named, splitting = system_of(question, naming), _Splitting(naming)
    facts = tuple([splitting.quadratic(fact.polynomial) for fact in named.facts])
    objective = splitting.quadratic(named.f)
    return Lifting(tuple(splitting.variables), facts, objective)
