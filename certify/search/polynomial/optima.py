"""An optimum of any degree: the best point, and a bound from an identity or from the tree."""

from collections.abc import Iterable
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.nonlinear import denial
from certify.checker.systems import System
from certify.model.errors import GaveUp, OneSided, OutOfTime
from certify.model.expressions import Step
from certify.model.nonlinear import Nonlinear, Relation
from certify.model.numbers import ONE
from certify.model.polynomials import constant, minus, scaled
from certify.model.proofs import Atom, Evidence, Found
from certify.model.questions import Optimum
from certify.search.answers import Incomplete
from certify.search.budget import Budget
from certify.search.exact.diophantine import log2, simplest
from certify.search.polynomial.inequalities import Find
from certify.search.polynomial.local_search import LocalSearch, escape, simple_escape
from certify.search.polynomial.refutation import Refutation
from certify.search.polynomial.turns import LOCAL_SOLVES, Turns, quietly
from certify.search.polynomial.witnesses import Witness, Witnesses

_USUAL_GAP = fmpq(1, 10**6)  # of the enclosure, if only an exact answer is to decide
SHORT_BITS = 24  # a point with longer coordinates is taken for a rounding of an irrational one
_TIE = fmpq(1, 1000)  # of the gap; a shorter point that is worse by less is the better one to show


class _Bound(NamedTuple):
    """It has the sign of a witness's value."""

    value: fmpq
    proof: Evidence


def _bits(witness: Witness) -> int:
    return max(t.height_bits() for t in witness.y) + 1000 * (witness.ball is not None)


class _Search:
    def __init__(self, question: Nonlinear, system: System, find: Find, budget: Budget) -> None:
        self.question, self.system, self.find, self.budget = question, system, find, budget
        self.gap = min(budget.narrow or _USUAL_GAP, ONE)
        self.witnesses = Witnesses(question, system, -log2(self.gap))
        self.sign = self.witnesses.sign
        self.best: Witness | None = None
        self.bound: _Bound | None = None
        self.refutations: dict[fmpq, Refutation] = {}  # by the bound that each would prove

    def room(self, value: fmpq) -> fmpq:
        return self.gap * max(abs(value), ONE)

    def offer(self, candidates: Iterable[Witness]) -> None:
        listed = [*filter(None, [self.best]), *candidates]
        if listed:
            least = min(witness.value for witness in listed)
            ties = [t for t in listed if t.value - least <= _TIE * self.room(least)]
            exact = [t for t in ties if self.bound and t.value == self.bound.value]
            self.best = min(
                exact or ties, key=lambda t: (_bits(t) > SHORT_BITS and _bits(t), t.value)
            )

    def offer_bound(self, value: fmpq, proof: Evidence) -> None:
        if self.bound is None or value > self.bound.value:
            self.bound = _Bound(value, proof)

    def result(self) -> Found | None:
        if not (self.best and self.bound):
            return None
        value, (bound, proof), narrow = self.best.value, self.bound, self.budget.narrow
        point = self.witnesses.evidence(self.best)
        evidence = replace(point, bound=self.sign * bound, cases=proof.cases)
        evidence = replace(
            evidence, nonnegative=proof.nonnegative, lifting=point.lifting or proof.lifting
        )
        if value != bound and value - bound <= narrow * max(abs(value), ONE):
            return "within-gap", replace(evidence, gap=narrow)
        return "optimal" if value == bound else "bounded", evidence

    def is_decided(self) -> bool:
        found = self.result()
        if found and self.budget.keep:
            self.budget.keep(found)
        return found is not None and found[0] != "bounded"

    def levels(self) -> list[fmpq]:
        """Return the bounds that are worth an identity: the value itself, and one just below."""
        if not self.best:
            return []
        value, levels = self.best.value, []
        simple = simplest(value, self.room(value) / 2)  # it may be an infimum that is not attained
        if _bits(self.best) <= SHORT_BITS:
            levels.append(value)
        elif simple <= value and simple.height_bits() <= SHORT_BITS // 3:
            levels.append(simple)
        step = fmpq(10) ** (log2(self.room(value)) * 30103 // 100000 - 1)
        known = [
            t for t in self.refutations if t not in levels and 0 < value - t <= self.room(value)
        ]
        levels += known[:1] or [((value - self.room(value) * 7 / 8) / step).ceil() * step]
        return [t for t in levels if not self.bound or t > self.bound.value]

    def next_identity(self) -> float:
        tried = [self.refutations[level] for level in self.levels() if level in self.refutations]
        return min([own.cost for own in tried], default=inf)

    def by_identities(self, work: float) -> None:
        for level in self.levels():
            if level not in self.refutations:
                denied = denial(self.question, self.system, "bounded", self.sign * level)
                self.refutations[level] = Refutation(self.system, denied)
            if cases := self.refutations[level].search(work, self.budget):
                self.offer_bound(level, Evidence(cases=cases))
                return

    def _from_the_tree(self, evidence: Evidence) -> None:
        if evidence.nonnegative and evidence.bound is not None:
            proof = Evidence(lifting=self.witnesses.lifting, nonnegative=evidence.nonnegative)
            self.offer_bound(self.sign * evidence.bound, proof)
        if evidence.point:
            y, n = evidence.point.point, self.system.n
            in_ball = evidence.ball and self.witnesses.in_ball(y, evidence.ball)
            self.offer([*self.witnesses.near(y[:n]), *filter(None, [in_ball])])

    def _keep(self, found: Found) -> None:
        self._from_the_tree(found[1])
        self.is_decided()

    def by_tree(self, budget: Budget) -> Found | None:
        """Return a verdict that needs no enclosure, or take in the tree's point and bound."""
        domain, f = self.witnesses.lifted
        budget.keep = self.budget.keep and self._keep
        if self.best:
            budget.start, budget.start_is_feasible = (
                self.witnesses.lift(self.best),
                not self.best.ball,
            )
        try:
            verdict, evidence = self.find(Optimum(domain, f, self.question.maximize), budget)
        except Incomplete as error:
            y, _, bound, trees, ball = error.best
            point = Atom(ONE, y[1:]) if y else None
            evidence = Evidence(point=point, ball=ball, bound=self.sign * bound, nonnegative=trees)
            verdict = "bounded"
        except GaveUp:
            return None
        if verdict == "infeasible":
            return verdict, replace(evidence, lifting=self.witnesses.lifting)
        if verdict == "unbounded" and evidence.point:
            curve = evidence.point.point, evidence.ray or (), evidence.bend or ()
            if found := escape(self.witnesses, *[part[: self.system.n] for part in curve]):
                return verdict, found
        self._from_the_tree(evidence)
        return None

    def one_side(self, reason: str) -> GaveUp:
        """That the bound is valid; or, with only a point, that a value just beyond it is none."""
        if self.bound:
            level, verdict, evidence = self.bound.value, "valid", self.bound.proof
            reason = f"no point was found ({reason})"
        elif self.best:
            level, verdict = fmpq(self.best.value.floor() + 1), "invalid"
            evidence, reason = self.witnesses.evidence(self.best), f"no bound was found ({reason})"
        else:
            return GaveUp(f"neither a point nor a bound was found ({reason})")
        question, steps = (
            self.question,
            (*self.question.steps, Step("number", (), self.sign * level)),
        )
        goal = Relation(question.objective, "<=" if question.maximize else ">=", len(steps) - 1)
        if lifting := evidence.lifting:
            excess = minus(scaled(lifting.objective, fmpq(self.sign)), constant(level))
            evidence = replace(evidence, lifting=lifting._replace(objective=excess))
        weaker = replace(question, steps=steps, goal=goal, maximize=False)
        return OneSided(reason, weaker, (verdict, evidence))

    def run(self) -> Found | None:
        witnesses, system, budget = self.witnesses, self.system, self.budget
        if found := simple_escape(witnesses):
            return "unbounded", found
        self.offer(witnesses.sampled(np.argsort(self.sign * witnesses.samples.values), 5))
        self.offer(witnesses.near(budget.start[1:]) if budget.start else ())
        turns, local, emptiness = Turns(system), LocalSearch(witnesses), Refutation(system, [])
        while True:
            work = turns.for_identities()
            if not system.integer:
                self.offer(local.minima(LOCAL_SOLVES, budget.allowing(work)))
            if not turns.identities_wait:
                if not self.best and (cases := emptiness.search(work / 4, budget)):
                    return "infeasible", Evidence(cases=cases)
                self.by_identities(work)
            if self.is_decided():
                return self.result()
            if work := turns.for_the_tree(self.next_identity()):
                if verdict := self.by_tree(limited := quietly(budget).allowing(work)):
                    return verdict
                turns.tree_is_spent = limited.left() > 0
            if self.is_decided():
                return self.by_exact_identity()
            budget.check()
            is_new = any(level not in self.refutations for level in self.levels())
            if turns.tree_is_spent and self.next_identity() == inf and not is_new:
                return self.result()

    def by_exact_identity(self) -> Found | None:
        """The tree's point may be the exact minimiser, which no identity has been tried for."""
        if not self.system.integer and self.best and self.best.value not in self.refutations:
            self.by_identities(Turns(self.system).for_identities())
        return self.result()


def decide(question: Nonlinear, system: System, find: Find, budget: Budget) -> Found:
    search, reason = _Search(question, system, find, budget), "every method gave up"
    try:
        found = search.run()
    except OutOfTime as error:
        found, reason = search.result(), str(error)
    if found is None:
        raise search.one_side(reason)
    return found
