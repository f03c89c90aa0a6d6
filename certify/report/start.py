"""A point that the user brought, measured exactly against the instance."""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from flint import fmpq

from certify.checker.systems import System, system_of
from certify.model.domains import constraints, integers, quadratics
from certify.model.errors import InputError
from certify.model.linalg import at_point, nonzeros
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Fractions, Vector, fraction, fractions, rationals
from certify.model.polynomials import value_at
from certify.model.quadratic import evaluate
from certify.model.questions import Inequality, Instance, Optimum
from certify.report.decimals import about
from certify.report.expressions import PLAIN, formulas
from certify.report.names import names_of
from certify.report.summary import point_lines
from certify.report.words import constraint_words, quadratic_words, relation_words

_AS_MEANT = (
    'to read floats as they were meant, use floats="decimal" (0.1 as 1/10) or "fraction" '
    "(1/3 too); on the command line, --floats"
)
_AGREEMENT = fmpq(1, 10**6)  # of a stated value with the true one, as files keep few digits


class Start(NamedTuple):
    point: Fractions
    value: Fraction  # of the objective there
    violation: Fraction  # the worst, in the units of its constraint as written; 0 if feasible
    violates: str  # that constraint


def _completed(question: Nonlinear, x: Vector) -> tuple[System, Vector]:
    system = system_of(question)
    if (z := system.completed(x)) is None:
        raise InputError(
            "an expression has no rational value at the point, so it cannot be measured"
        )
    return system, z


def misses(x: Vector, instance: Instance) -> dict[str, tuple[fmpq, str]]:
    """For each kind of row that the point violates: the most that it does, and where."""
    domain, z, names = instance.question.domain, (ONE, *x), names_of(instance)
    worst: dict[str, tuple[fmpq, Callable[[], str]]] = {}

    def note(kind: str, value: fmpq, is_equation: bool, words: Callable[[], str]) -> None:
        if (miss := abs(value) if is_equation else -value) > worst.get(kind, (ZERO,))[0]:
            worst[kind] = miss, words

    for is_equation, forms in zip((False, True), constraints(domain) or ()):
        for g in forms:
            is_bound = sum(i > 0 for i, _ in nonzeros(g)) == 1
            words = partial(constraint_words, g, is_equation, names)
            note("bounds" if is_bound else "linear rows", at_point(g, z), is_equation, words)
    for c in quadratics(domain):
        note("quadratic rows", c.at(z), c.is_equation, partial(quadratic_words, c, names))
    if isinstance(question := instance.question, Nonlinear):
        system, whole = _completed(question, x)
        written = formulas(question.steps, names, PLAIN, 200)
        for relation, (p, sign) in zip(question.relations[::-1], system.facts[::-1]):
            value, words = value_at(p, whole), partial(relation_words, relation, written)
            if sign in (">", "!=") and not value:
                raise InputError(f"the point is on the boundary of {words()}, which is left out")
            note("other rows", ZERO if sign == "!=" else value, sign == "=", words)
    for i in sorted(integers(domain), reverse=True):
        off = z[i] - (z[i] + ONE / 2).floor()
        note("integrality", off, True, partial("the integrality of {}".format, names[i - 1]))
    return {kind: (miss, words()) for kind, (miss, words) in worst.items()}


def measured(x: Vector, instance: Instance) -> Start:
    question = instance.question
    has_rows = constraints(question.domain) is not None
    if (
        not has_rows
        or not isinstance(question, Optimum | Inequality | Nonlinear)
        or question.relaxation
    ):
        raise InputError("a solution goes with an optimum or an inequality on bounds and rows")
    worst, words = max(misses(x, instance).values(), key=itemgetter(0), default=(ZERO, ""))
    if isinstance(question, Nonlinear):
        system, z = _completed(question, x)
        return Start(fractions(x), fraction(value_at(system.f, z)), fraction(worst), words)
    return Start(fractions(x), fraction(evaluate(question.f, (ONE, *x))), fraction(worst), words)


def misstated(start: Start, stated: fmpq | None) -> fmpq | None:
    """Return the value that a solution file states, if its point is not worth that."""
    (value,) = rationals([start.value])
    if stated is None or abs(stated - value) <= _AGREEMENT * max(abs(value), ONE):
        return None
    return stated


def nearly_lines(near: Start, instance: Instance, is_empty: bool) -> list[str]:
    value, violation = rationals([near.value, near.violation])
    at = point_lines(instance, rationals(near.point), value) or [f"value {about(value)}"]
    subject, found = ("it", "a solution") if is_empty else ("a better point", "that")
    return [
        f"{subject} is feasible to within float rounding, so a float solver may find {found}:",
        f"  a point violates {near.violates} by {about(violation)}, and nothing by more",
        f"  {at[0]}",
        *[f"  {_AS_MEANT}"] * (instance.has_floats or instance.is_model),
    ]


def start_lines(
    start: Start, instance: Instance, optimum: Fraction | None, stated: fmpq | None
) -> list[str]:
    def shown(value: Fraction) -> str:
        return about(fmpq(value.numerator, value.denominator))

    state = (
        f"violates {start.violates} by {shown(start.violation)}"
        if start.violation
        else "is feasible"
    )
    line = f"its value is {shown(start.value)}"
    if optimum is not None:
        side = "above" if start.value > optimum else "below"
        distance = (
            f"{shown(abs(start.value - optimum))} {side}" if start.value != optimum else "exactly"
        )
        line += f", which is {distance} the proved optimum"
    kinds = misses(rationals(start.point), instance) if start.violation else {}
    each = [f"  {kind}: {about(miss)}, at {words}" for kind, (miss, words) in kinds.items()]
    lines = [f"the given point {state}", *each * (len(each) > 1), line]
    if (wrong := misstated(start, stated)) is not None:
        lines.append(f"its file states the value {about(wrong)}, which the point does not have")
    return lines
