"""An identity for a small question with quadratic constraints, where a tree may never close."""

from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from certify.checker.systems import System, quadratic_system
from certify.model.domains import Domain, constraints, integers, quadratics
from certify.model.errors import GaveUp, OutOfTime
from certify.model.numbers import ONE, ZERO, Matrix, scalar, sparse
from certify.model.polynomial_proofs import Absurd, Case, Fact
from certify.model.polynomials import degree, value_at
from certify.model.proofs import (
    Atom,
    Evidence,
    Found,
    Identity,
    Multiple,
    Product,
    Square,
    Squares,
    Tree,
)
from certify.model.quadratic import evaluate
from certify.model.questions import Inequality, Optimum
from certify.search.budget import Budget
from certify.search.exact.diophantine import simplest
from certify.search.exact.ldl import trimmed
from certify.search.polynomial.inequalities import Find, valid_or_empty
from certify.search.polynomial.refutation import Refutation
from certify.search.polynomial.sampling import Samples

_MOST_VARIABLES = 12  # beyond this an identity is no shorter than the tree's own root
# Work for identities and for the tree by turns. The first try is short, as the claim may be false.
_TURNS = ((90_000, 1_000_000), (2_000_000, 20_000_000))
_OVERRUN = 1.5  # times its work, at which a turn of identities is broken off
_SECOND_PROOF = 45_000  # work for an identity where a tree has already decided
_ROUNDING, _SHORT_BITS = fmpq(1, 10**7), 12  # that take a float minimiser to a simple point


def is_small(domain: Domain) -> bool:
    return domain.n <= _MOST_VARIABLES and bool(quadratics(domain)) and not integers(domain)


def _as_identity(leaf: Absurd, system: System, domain: Domain) -> Identity | None:
    """Return a leaf of degree two as version 3 writes it, so that older checkers can read it."""
    above, level = map(len, constraints(domain) or ((), ()))
    goal, size = len(system.facts), system.n + 1
    scale, products, curved = ZERO, list[Product](), list[tuple[fmpq, int]]()
    multiples, squares = list[Multiple](), list[Square]()
    for weight, factors in leaf.products:
        if factors == (goal,):
            scale = weight
        elif len(factors) == 1 and factors[0] >= above + level:
            curved.append((weight, factors[0] - above - level))
        elif len(factors) <= 2 and all(k < above for k in factors):
            products.append(Product(scalar(weight), factors))
        else:
            return None
    for k, p in leaf.multiples:
        if degree(p) > (k < above + level):
            return None
        if k < above + level:
            multiples.append(
                Multiple(k - above, sparse([(sum(m), t) for m, t in sorted(p.items())], size))
            )
        else:
            curved.append((p[()], k - above - level))
    for factors, monomials, terms in leaf.squares:
        if factors or max(map(len, monomials)) > 1:
            return None
        for weight, row in terms:
            form = dict(zip(map(sum, monomials), row))
            squares.append(Square(weight, trimmed([form.get(i, 0) for i in range(size)])))
    identity = Identity(tuple(products), (), tuple(multiples), Squares(tuple(squares)))
    return identity._replace(scale=scale, constraints=tuple(curved)) if scale else None


def _evidence(cases: tuple[Case, ...], system: System, domain: Domain) -> Evidence:
    leaf = cases[0]
    if isinstance(leaf, Absurd) and (identity := _as_identity(leaf, system, domain)):
        return Evidence(nonnegative=(Tree((identity,)),))
    return Evidence(cases=cases)


def _refutation(domain: Domain, q: Matrix) -> tuple[System, Refutation]:
    system = quadratic_system(domain, q)
    return system, Refutation(system, [Fact(system.f, ">=").negated()])


def _within(refutation: Refutation, work: float, budget: Budget) -> tuple[Case, ...] | None:
    """A try that takes far more than was expected is broken off, and left for the next turn."""
    with suppress(OutOfTime):
        return refutation.search(work, budget.allowing(_OVERRUN * work))
    return None


def inequality(question: Inequality, find: Find, budget: Budget) -> Found:
    system, refutation = _refutation(question.domain, question.f)
    samples = Samples(system)
    for x in samples.points((samples.values < -samples.noise).nonzero()[0][:5]):
        if system.contains(z := (ONE, *x)) and value_at(system.f, z) < 0:
            return "invalid", Evidence(point=Atom(ONE, x))
    failure = None
    for identities, tree in _TURNS:
        if cases := _within(refutation, identities, budget):
            found = "valid", _evidence(cases, system, question.domain)
            return valid_or_empty(system, found, bool(len(samples.values)), budget)
        try:
            if failure is None:
                return find(question, limited := budget.allowing(tree))
        except GaveUp as error:
            budget.check()
            failure = error if limited.left() > 0 else None
    if failure is not None:
        raise failure
    return find(question, budget)


def with_short_proof(question: Optimum, found: Found, budget: Budget) -> Found:
    """Return an exact optimum by one identity, if the best point is simple and that is shorter."""
    verdict, evidence = found
    if not evidence.point or evidence.bound is None or not evidence.nonnegative:
        return found
    if verdict == "optimal" and len(evidence.nonnegative[0].nodes) == 1:
        return found
    x = tuple([simplest(t, _ROUNDING * max(abs(t), ONE)) for t in evidence.point.point])
    value = evaluate(question.f, z := (ONE, *x))
    if max(t.height_bits() for t in x) > _SHORT_BITS or (
        verdict == "optimal" and value != evidence.bound
    ):
        return found
    system, refutation = _refutation(question.domain, question.excess(value))
    work = _TURNS[1][0] if verdict == "bounded" else _SECOND_PROOF
    if system.contains(z) and (cases := _within(refutation, work, budget)):
        proof = _evidence(cases, system, question.domain)
        return "optimal", replace(proof, point=Atom(ONE, x), bound=value)
    return found
