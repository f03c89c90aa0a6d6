"""Algebraic points of a system: the stationary point of the face that a good point lies on."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from certify.checker.algebraic import facts_for_cases, system_for
from certify.checker.systems import System
from certify.model.algebraic import Algebraic
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, Vector
from certify.model.polynomial_proofs import Fact
from certify.model.polynomials import constant, minus, value_at, variable
from certify.model.proofs import Found
from certify.model.questions import Optimum
from certify.search.algebraic.field import Element, NumberField, as_number
from certify.search.algebraic.newton import solutions
from certify.search.budget import Budget
from certify.search.exact.diophantine import dyadic
from certify.search.polynomial.at_a_root import IdentitiesAtARoot
from certify.search.polynomial.facts import to_flint
from certify.search.polynomial.refutation import MOST_VARIABLES, Refutation
from certify.search.sdp.program import finite

_TIGHT = (1e-8, 1e-5, 1e-2)  # distances at which an inequality is taken for an equation, in turn
_WORK = 8_000_000  # for the identities at one point; a longer proof could hardly be checked


def _completed(system: System, x: Vector) -> list[fmpq]:
    z = [ONE, *x]
    for definition in system.definitions:
        if definition.kind == "root":
            z.append(dyadic(max(float(value_at(definition.a, z)), 0) ** (1 / definition.degree)))
        else:
            z.append(definition.value_at(z) or fmpq())
    return z[1:]


def _stationary(
    system: System, start: Vector, budget: Budget
) -> Iterator[tuple[NumberField, list[Element], Element]]:
    """Yield points that seem to meet every fact, with their fields and f's value."""
    x, size, tried = _completed(system, start), system.size, []
    closed = [fact for fact in system.facts if fact.relation in (">=", "=") and fact.polynomial]
    closed += [Fact(minus(variable(i), constant(x[i - 1])), "=") for i in system.integer]
    own = [to_flint(p, size) for p in (system.f, *[p for p, _ in closed])]
    gradients = np.array([[float(p.derivative(i)(*x)) for i in range(size)] for p in own])
    lengths = np.maximum(np.linalg.norm(gradients[1:], axis=1), 1e-6)
    distances = np.array([abs(float(p(*x))) for p in own[1:]]) / lengths
    for tolerance in _TIGHT:
        tight = [
            k
            for k, (_, relation) in enumerate(closed)
            if relation == "=" or distances[k] < tolerance
        ]
        if tight in tried:
            continue
        tried.append(tight)
        f, *held = (
            to_flint(p, size + len(tight)) for p in (system.f, *[closed[k][0] for k in tight])
        )
        lagrangian = f - sum([f.context().gen(size + k) * p for k, p in enumerate(held)], 0 * f)
        equations = [*[lagrangian.derivative(i) for i in range(size)], *held]
        multipliers = np.linalg.lstsq(finite(gradients[1:][tight].T), gradients[0], rcond=None)[0]
        for field, point in solutions(
            equations, np.append(list(map(float, x)), multipliers), size, budget
        ):
            values = [field.value_at(to_flint(p, size), point) for p, _ in system.facts]
            if all(fact.holds_at(value(field.near)) for value, fact in zip(values, system.facts)):
                yield field, point, field.value_at(own[0], point)


def counterexample(
    question: Nonlinear, system: System, start: Vector, budget: Budget
) -> Found | None:
    """A strict inequality may fail at one irrational point alone."""
    for field, point, _ in _stationary(system, start, budget):
        evidence = Algebraic(field.root(), tuple(map(as_number, point)))
        if found := field.settled(question, "invalid", evidence):
            return found
    return None


def exact_optimum(question: Nonlinear | Optimum, start: Vector, budget: Budget) -> Found | None:
    """Return the optimum in a number field, given a point that is nearly optimal."""
    system, maximize = system_for(question), question.maximize
    if system.size > MOST_VARIABLES:
        return None
    for field, point, value in _stationary(system, start, budget):
        evidence = Algebraic(field.root(), tuple(map(as_number, point)), ())
        if value.degree() < 1:
            denial = facts_for_cases(system, (), as_number(value), maximize)[-1:]
            cases = Refutation(system, denial).search(_WORK / 4, budget)
            if cases and (
                found := field.settled(question, "optimal", evidence._replace(cases=cases))
            ):
                return found
        tries, end = (
            IdentitiesAtARoot(system, maximize, field, point, value),
            budget.work.done + _WORK,
        )
        while budget.work.done + tries.cost < end:
            if leaf := tries.try_next(budget):
                evidence = evidence._replace(known=tuple(tries.known), cases=(leaf,))
                return field.settled(question, "optimal", evidence)
    return None
