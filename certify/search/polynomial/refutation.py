"""A refutation of some facts: cases for max and min, lemmas, and then one identity in each case."""

from collections import Counter
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from certify.checker.systems import System
from certify.model.linalg import rank
from certify.model.numbers import ONE, ZERO
from certify.model.polynomial_proofs import Absurd, Case, Either, Fact
from certify.model.polynomials import degree, variables_in
from certify.search.budget import Budget
from certify.search.polynomial.clearing import Clearing, squares_as_equations, without_known_factors
from certify.search.polynomial.facts import (
    Facts,
    Known,
    Poly,
    Term,
    absurd,
    from_flint,
    negated,
    primitive,
    to_flint,
    variables_of,
)
from certify.search.polynomial.identities import Identities
from certify.search.polynomial.setting import Setting, linear_form
from certify.search.polynomial.trimming import trimmed

MOST_VARIABLES = 60  # with the added ones; past this not even a sparse identity is in reach
_MOST_SPLITS = 6  # each max or min that is split on doubles the cases
_HEAD_START = 45_000  # work; tries that cost less come before any split
_START = 5000  # work; what a case is taken to cost before it is set up


class _Added(NamedTuple):
    """The added variables, numbered from 0, with the facts that define them."""

    n: int  # the question's own variables come before them
    quotients: dict[int, tuple[int, int | None]]  # its equation, and that its divisor is not zero
    others: dict[int, int]  # its equation
    extremes: list[int]  # those of the others that are a max or a min


def _added(system: System) -> _Added:
    found = _Added(system.n, {}, {}, [])
    first = system.first_definition
    for i, definition in enumerate(system.definitions, system.n):
        if definition.kind == "quotient":
            found.quotients[i] = first, first + 1
        else:
            found.others[i] = first
            found.extremes.extend([] if definition.kind == "root" else [i])
        first += 2 if definition.kind in ("quotient", "root") else 3
    # A variable that only names an expression, as a model's objective often has, is replaced.
    equations = {k: p for k, (p, relation) in enumerate(system.facts) if relation == "="}
    counts = Counter(i for p in equations.values() for monomial in p for i in monomial)
    for k, p in equations.items():
        names = [m[0] - 1 for m in p if len(m) == 1 and m[0] <= system.n and counts[m[0]] == 1]
        is_own = not system.first_definition <= k < first
        if is_own and len(names) == 1 and (degree(p) > 1 or max(variables_in(p)) > system.n):
            found.quotients[names[0]] = k, None
    return found


def _false_constant(facts: Facts) -> Absurd | None:
    """Return a leaf if some fact is a number that does not meet its relation."""
    for k in facts.active:
        p, relation = facts[k]
        value = p.coeffs()[0] if p else ZERO
        if p.is_constant() and not Fact({}, relation).holds_at(value):
            if relation == "=":
                return absurd([Term(ONE, ())], {k: -(p / value) / value})
            return absurd([Term(ONE, (k,) if relation != "!=" else (k, k)), Term(-value, ())], {})
    return None


class _OneIdentity:
    """A case that is to end in one identity."""

    def __init__(self, facts: Facts, added: _Added, goal: int | None) -> None:
        self.facts, self.added, self.goal = facts, added, goal
        self.tries: Identities | None = None
        self.size: Poly | None = None  # if all is homogeneous: what is zero only at the origin
        self.proof: list[Case] | None = None

    @property
    def cost(self) -> float:
        return self.tries.cost if self.tries else _START

    def _set_up(self, budget: Budget) -> None:
        facts, roots = self.facts.assuming(), dict(self.added.others)
        order = sorted(self.added.quotients.items(), key=lambda t: (t[0] < self.added.n, t[0]))
        goal = Clearing(facts, roots, budget).run(dict(order), self.goal)
        if leaf := _false_constant(facts):
            self.proof = [*facts.nodes, leaf]
            return
        squares_as_equations(facts)
        goal = None if goal is None else without_known_factors(facts, goal)
        self.facts, self.roots, self.goal = facts, roots, goal
        setting = Setting(facts, roots, goal)
        if not (setting.has_h or setting.positive):
            self.size = self._size()
            case = facts.assuming(Known(self.size, ">"))
            case.implied.add(len(facts))
            setting = Setting(case, roots, goal)
        self.tries = Identities(setting)
        budget.spend(_START)

    def _own_variables(self) -> list[int]:
        used = set[int]().union(
            *[variables_of(self.facts[k].polynomial) for k in self.facts.active]
        )
        return sorted(used - self.roots.keys())

    def _size(self) -> Poly:
        """Return the sum of the linear facts if that will do, and else the sum of the squares."""
        facts, own = self.facts, self._own_variables()
        signed = [facts[k].polynomial for k in facts.active if facts[k].relation == ">="]
        linear = [primitive(p) for p in signed if linear_form(p) and variables_of(p) <= set(own)]
        context = facts[0].polynomial.context()
        if rank([linear_form(p) or () for p in linear]) < len(own):
            linear = [context.gen(i) ** 2 for i in own]
        return sum(linear, context.constant(0))

    def _closed(self, case: Facts, goal: int | None, budget: Budget) -> list[Case] | None:
        if leaf := _false_constant(case):
            return [leaf]
        tries = Identities(Setting(case, self.roots, goal), most_rise=4)
        while tries.cost < inf:
            if leaf := tries.try_next(budget):
                return [leaf]
        return None

    def _at_the_origin(self, size: Poly, budget: Budget) -> list[Case] | None:
        """Refute size ≤ 0: every variable is then zero, and so is the goal."""
        case, context = self.facts.assuming(Known(-size, ">=")), size.context()
        plain = [k for k in case.active if linear_form(case[k].polynomial)] + [len(self.facts)]
        for i in [*self._own_variables(), *sorted(self.roots)]:
            denied = case.assuming(Known(context.gen(i), "!="))
            zeros = range(len(self.facts) + 1, len(case)) if i in self.roots else ()
            given = [self.roots[i], *zeros] if i in self.roots else plain
            denied.active = [*[k for k in given if k != self.goal], len(case)]
            if not (refutation := self._closed(denied, None, budget)):
                return None
            case.add(Known(context.gen(i), "="), refutation)
        case.active = [k for k in case.active if k > len(self.facts) or k == self.goal]
        last = self._closed(case, self.goal, budget)
        return last and [*case.nodes, *last]

    def advance(self, budget: Budget) -> None:
        if self.tries is None:
            self._set_up(budget)
        elif leaf := self.tries.try_next(budget):
            if self.size is not None and len(self.facts) in leaf.used_facts():
                if not (origin := self._at_the_origin(self.size, budget)):
                    return
                self.facts.add(Known(self.size, ">"), origin)
            self.proof = [*self.facts.nodes, leaf]


Plan = list[Case | _OneIdentity]  # nodes in preorder, with the cases that are still to be closed


def _split(facts: Facts, added: _Added, goal: int | None) -> Plan:
    """Split on which of its two operands each max or min is."""
    if not added.extremes:
        return [_OneIdentity(facts, added, goal)]
    i, *later = added.extremes
    product, count = added.others[i], len(facts)
    first, second = (Known(facts[product + k].polynomial, "=") for k in (1, 2))
    others = {j: k for j, k in added.others.items() if j != i}
    plan: Plan = [Either(Fact(from_flint(first.polynomial), "="))]
    for is_first in (False, True):
        case = facts.assuming(first if is_first else negated(first))
        equation = count
        if not is_first:
            squares = Term(ONE, (count, count, count + 1, count + 1))
            equation = case.add(second, [absurd([squares], {product: -facts[product].polynomial})])
        settled = {product, product + (1 if is_first else 2), *([] if is_first else [count])}
        case.active = [k for k in case.active if k not in settled]
        plan, case.nodes = plan + case.nodes, []
        plan += _split(
            case, _Added(added.n, added.quotients | {i: (equation, None)}, others, later), goal
        )
    return plan


class Refutation:
    """A search that can be continued. Several plans are followed, the cheapest first."""

    def __init__(self, system: System, denial: Sequence[Fact]) -> None:
        self.plans: list[Plan] = []
        self.count = len(system.facts) + len(denial)
        if system.size > MOST_VARIABLES:
            return
        given = [*system.facts, *denial]
        known = [Known(to_flint(p, system.size), relation) for p, relation in given]
        facts, added = Facts(known, range(len(known))), _added(system)
        goal = len(system.facts) if denial else None
        self.plans = [[_OneIdentity(facts, added, goal)]] if known else []
        if 0 < len(added.extremes) <= _MOST_SPLITS:
            self.plans.append(_split(facts, added, goal))

    @staticmethod
    def _open(plan: Plan) -> list[_OneIdentity]:
        return [case for case in plan if isinstance(case, _OneIdentity) and case.proof is None]

    def _cost(self, plan: Plan) -> float:
        """A plan with cases is longer to read, so the one without gets a start."""
        return max(case.cost for case in self._open(plan)) + _HEAD_START * (len(plan) > 1)

    @property
    def cost(self) -> float:
        """The work that the next try is likely to take; ∞ if nothing is left to try."""
        return min(map(self._cost, self.plans), default=inf)

    def search(self, work: float, budget: Budget) -> tuple[Case, ...] | None:
        """Go on while the next try is likely to fit within so much work."""
        end = budget.work.done + work
        while budget.work.done + self.cost < end:
            plan = min(self.plans, key=self._cost)
            self._open(plan)[0].advance(budget)
            if not self._open(plan):
                parts = (t.proof or [] if isinstance(t, _OneIdentity) else [t] for t in plan)
                return trimmed([node for part in parts for node in part], self.count)
        return None
