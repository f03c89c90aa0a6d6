"""An inequality of any degree: a simple counterexample, an identity, a local search, a tree."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from certify.checker.nonlinear import denial
from certify.checker.systems import System
from certify.model.errors import GaveUp
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO
from certify.model.proofs import Evidence, Found
from certify.model.questions import Inequality, Optimum
from certify.search.budget import Budget
from certify.search.polynomial.refutation import Refutation
from certify.search.polynomial.turns import EMPTINESS_WORK, LOCAL_SOLVES, Turns, quietly
from certify.search.polynomial.witnesses import Witness, Witnesses

Find = Callable[[Optimum | Inequality, Budget], Found]  # the search for quadratic questions

_EXACT_TRIES = 20  # samples that floats cannot tell from counterexamples
_NEARLY_ZERO = ONE / 10**6  # a minimum below this may be a zero at an irrational point


def valid_or_empty(system: System, found: Found, has_point: bool, budget: Budget) -> Found:
    """An inequality is valid on an empty domain, but the verdict should say that it is empty."""
    if not has_point and (cases := Refutation(system, []).search(EMPTINESS_WORK, budget)):
        return "infeasible", Evidence(cases=cases)
    return found


class _Search:
    def __init__(self, question: Nonlinear, system: System, find: Find) -> None:
        self.question, self.system, self.find = question, system, find
        self.witnesses = Witnesses(question, system)

    def counterexample(self, candidates: Iterable[Witness]) -> Found | None:
        for witness in candidates:
            if witness.value < 0 or (self.question.is_strict and not witness.value):
                return "invalid", self.witnesses.evidence(witness)
        return None

    def among_samples(self) -> Found | None:
        samples = self.witnesses.samples
        fails = samples.values < -samples.noise
        order = np.flatnonzero(
            samples.values <= samples.noise if self.question.is_strict else fails
        )
        return self.counterexample(self.witnesses.sampled(order, _EXACT_TRIES))

    def at_a_zero(self, minima: list[Witness], budget: Budget) -> Found | None:
        best = min(minima, key=lambda witness: witness.value, default=None)
        if self.question.is_strict and best and best.value < _NEARLY_ZERO:
            from certify.search.polynomial import stationary

            with suppress(GaveUp, ArithmeticError, ValueError):
                x = best.y[: self.system.n]
                return stationary.counterexample(self.question, self.system, x, budget)
        return None

    def by_tree(self, budget: Budget) -> Found | None:
        """A strict inequality needs the minimum, or enough of it to be positive."""
        (domain, f), lifting = self.witnesses.lifted, self.witnesses.lifting
        if self.question.is_strict:
            verdict, evidence = self.find(Optimum(domain, f), replace(budget, narrow=ONE / 10**9))
        else:
            verdict, evidence = self.find(Inequality(domain, f), budget)
        proof = Evidence(lifting=lifting, nonnegative=evidence.nonnegative)
        if verdict in ("valid", "infeasible"):
            return verdict, proof
        if (evidence.bound or ZERO) > 0:
            return "valid", replace(proof, bound=evidence.bound)
        y = evidence.point.point if evidence.point else ()
        in_ball = evidence.ball and self.witnesses.in_ball(y, evidence.ball)
        return self.counterexample(
            [*self.witnesses.near(y[: self.system.n]), *filter(None, [in_ball])]
        )


def decide(question: Nonlinear, system: System, find: Find, budget: Budget) -> Found:
    search = _Search(question, system, find)
    if found := search.among_samples():
        return found
    refutation = Refutation(system, denial(question, system, "valid", None))
    turns, local = Turns(system), None
    while True:
        if cases := refutation.search(turns.for_identities(), budget):
            has_point = bool(len(search.witnesses.samples.values))
            return valid_or_empty(system, ("valid", Evidence(cases=cases)), has_point, budget)
        if not system.integer:
            from certify.search.polynomial.local_search import LocalSearch

            local = local or LocalSearch(search.witnesses)
            minima = list(local.minima(LOCAL_SOLVES, budget.allowing(turns.work)))
            found = search.counterexample(minima)
            if found := found or search.at_a_zero(minima, budget.allowing(turns.work)):
                return found
        if work := turns.for_the_tree(refutation.cost):
            limited = quietly(budget).allowing(work)
            with suppress(GaveUp):
                if found := search.by_tree(limited):
                    return found
            turns.tree_is_spent = limited.left() > 0
        budget.check()
        if turns.tree_is_spent and refutation.cost == inf:
            raise GaveUp("no identity and no counterexample was found, and the tree did not close")
