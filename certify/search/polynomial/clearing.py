"""Simpler facts, each by a short lemma: denominators are cleared, and known factors dropped."""

from contextlib import suppress

from flint import fmpq
from flint.utils.flint_exceptions import DomainError

from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Absurd
from certify.search.budget import Budget
from certify.search.polynomial.facts import (
    Facts,
    Known,
    Poly,
    Term,
    absurd,
    from_flint,
    primitive,
    to_flint,
    variables_of,
)
from certify.search.polynomial.ideal import Multiples, add_multiples
from certify.search.polynomial.identities import Identities
from certify.search.polynomial.setting import Setting

_SIGN_WORK = 150_000  # for the sign of a denominator; without it the proof only has a higher degree


def _ratio(p: Poly, q: Poly) -> fmpq:
    """Return the number p/q."""
    return p.leading_coefficient() / q.leading_coefficient()


def _times_denial(leaf: Absurd, facts: Facts, denial: int, nonzero: int) -> Absurd:
    """Turn a refutation of −d > 0 into one of −d ≥ 0, where d ≠ 0: multiply it all by −d."""
    p, size = facts[denial].polynomial, facts[0].polynomial.context().nvars()

    def moved(factors: tuple[int, ...]) -> tuple[int, ...]:
        if denial not in factors:
            return (*factors, denial)
        place = factors.index(denial)
        return (*factors[:place], *factors[place + 1 :], nonzero, nonzero)

    share = _ratio(p, facts[nonzero].polynomial) ** 2

    def weighted(weight: fmpq, factors: tuple[int, ...]) -> fmpq:
        return weight * share if denial in factors else weight

    return Absurd(
        tuple([(weighted(w, own), moved(own)) for w, own in leaf.products]),
        tuple(
            s._replace(
                factors=moved(s.factors),
                terms=tuple([(weighted(w, s.factors), form) for w, form in s.terms]),
            )
            for s in leaf.squares
        ),
        tuple([(k, from_flint(to_flint(q, size) * p)) for k, q in leaf.multiples]),
    )


class Clearing:
    """It replaces each fact by one without the variables that an equation gives as a quotient."""

    def __init__(self, facts: Facts, roots: dict[int, int], budget: Budget) -> None:
        """`roots` has the equation of each added variable that stays, and is kept up to date."""
        self.facts, self.roots, self.budget = facts, roots, budget
        self.equations: dict[int, int] = {}  # by variable: one that has no other such variable
        self.pending = set[int]()  # all the variables that are to go
        self.nonzero: dict[str, int] = {}  # for each factor of a denominator, a strict fact

    def _pseudo_division(self, p: Poly) -> tuple[Poly, Poly, Multiples]:
        """Return M, N and multiples of the equations, with M·p = N + those, and M the least."""
        context = p.context()
        multiplier, multiples = context.constant(1), Multiples()
        for i, k in self.equations.items():
            h, t = self.facts[k].polynomial, context.gen(i)
            denominator = h.derivative(i)
            while (power := int(p.degrees()[i])) > 0:
                self.budget.check()
                top = divmod(p, t**power)[0]
                common = top.gcd(denominator)
                needed, share = denominator / common, top / common * t ** (power - 1)
                p, multiplier = needed * p - share * h, needed * multiplier
                multiples = {j: needed * q for j, q in multiples.items()}
                add_multiples(multiples, {k: share}, 1)
        return multiplier, p, multiples

    def cleared(self, k: int) -> int:
        """Return the number of a fact that says the same, and has no quotient."""
        facts, (p, relation) = self.facts, self.facts[k]
        if variables_of(p).isdisjoint(self.equations):
            return k
        multiplier, N, multiples = self._pseudo_division(p)
        factors = list[int]()
        for d, power in multiplier.factor()[1]:
            known = self.nonzero[d.str()]
            is_unsigned = facts[known].relation == "!=" and relation in (">=", ">")
            factors += [known] * (power + power % 2 if is_unsigned else power)
        scale = facts.product(factors) / multiplier
        N = scale * N
        unit = _ratio(primitive(N), N) if N else ONE
        N, M, denial = unit * N, unit * scale * multiplier, len(facts)
        multiples = {j: -unit * scale * q for j, q in multiples.items()}  # M·p + these = N
        if relation == "=":
            terms = [Term(ONE, (denial, denial))]
            multiples = {j: -N * q for j, q in multiples.items()} | {k: -N * M}
        elif relation == "!=":
            terms = [Term(unit**2, (*factors, k) * 2)]
            multiples = {j: M * p * q for j, q in multiples.items()} | {denial: -M * p}
        else:
            terms = [Term(unit, (*factors, k)), Term(ONE, (denial,))]
        facts.active.remove(k)
        return facts.add(Known(N, relation), [absurd(terms, multiples)])

    def _with_sign(self, k: int, goal: int | None) -> int:
        """Return a fact that d or −d is positive, if an identity shows it. Fact k is d ≠ 0."""
        facts, d = self.facts, primitive(self.facts[k].polynomial)
        for side in (d, -d):
            case = facts.assuming(Known(-side, ">"))
            case.active = [
                j
                for j in case.active
                if j not in facts.implied | {goal}
                and case[j].relation != "!="
                and variables_of(case[j].polynomial).isdisjoint(self.pending)
            ]
            tries = Identities(Setting(case, self._clear_roots(case), len(facts)), most_rise=0)
            if tries.cost < _SIGN_WORK and (leaf := tries.try_next(self.budget)):
                facts.active.remove(k)
                k = facts.add(Known(side, ">"), [_times_denial(leaf, case, len(facts), k)])
                break
        return k

    def _clear_roots(self, case: Facts) -> dict[int, int]:
        return {i: k for i, k in self.roots.items() if k in case.active}

    def add_denominator(self, k: int, goal: int | None) -> None:
        """Take in the factors of a divisor. Fact k says that it is not zero."""
        facts = self.facts
        b = facts[k := self.cleared(k)].polynomial
        facts.active.remove(k)
        for d, _ in b.factor()[1]:
            if d.str() in self.nonzero:
                continue
            same = [j for j in facts.active if primitive(facts[j].polynomial) in (d, -d)]
            own = next((j for j in same if facts[j].relation == ">"), None)
            if own is None:
                if primitive(b) in (d, -d):
                    facts.active.append(own := k)
                else:
                    leaf = absurd([Term(ONE, (k, k))], {len(facts): -b * b / d})
                    own = facts.add(Known(d, "!="), [leaf])
                facts.implied.add(own := self._with_sign(own, goal))
            self.nonzero[d.str()] = own

    def run(self, quotients: dict[int, tuple[int, int | None]], goal: int | None) -> int | None:
        """Return the new goal. `quotients` has, in order, each equation and its divisor's fact."""
        facts, self.pending = self.facts, set(quotients)
        for i, (equation, divisor) in quotients.items():
            if divisor is not None:
                self.add_denominator(divisor, goal)
            self.equations[i] = self.cleared(equation)
            facts.active.remove(self.equations[i])
        for k in sorted(facts.active, key=lambda k: k == goal):
            new = self.cleared(k)
            self.roots.update({i: new for i, own in self.roots.items() if own == k})
            goal = new if k == goal else goal
        return goal


def without_known_factors(facts: Facts, k: int) -> int:
    """Return what is left of a strict fact without its squares and its nonnegative factors."""
    (p, relation), factors = facts[k], list[int]()
    if relation != ">" or p.total_degree() <= 2:
        return k
    unit, parts = p.factor_squarefree()
    base, rest = p.context().constant(1), p.context().constant(unit)
    for d, power in parts:
        base, rest = base * d ** (power // 2), rest * d ** (power % 2)
    for j in facts.active:
        if j != k and facts[j].relation in (">=", ">") and not facts[j].polynomial.is_constant():
            with suppress(DomainError):
                rest = rest / facts[j].polynomial
                factors.append(j)
    if rest.is_constant() or rest.total_degree() == p.total_degree():
        return k
    terms = [Term(ONE, (k,)), Term(_ratio(rest, primitive(rest)), (*factors, len(facts)), base)]
    facts.active.remove(k)
    return facts.add(Known(primitive(rest), ">"), [absurd(terms, {})])


def squares_as_equations(facts: Facts) -> None:
    """Replace each fact −u² ≥ 0 by the equation u = 0."""
    for k in list(facts.active):
        p, relation = facts[k]
        if relation == ">=" and not p.is_constant() and p.leading_coefficient() < 0:
            with suppress(DomainError):
                u, denial = primitive(-p).sqrt(), len(facts)
                terms = [Term(_ratio(-p, u * u), (denial, denial)), Term(ONE, (k,))]
                facts.add(Known(u, "="), [absurd(terms, {})])
                facts.active.remove(k)
