"""A point that the user brought, measured exactly against the instance."""

from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from certify.model.domains import constraints, integers
from certify.model.errors import InputError
from certify.model.linalg import at_point
from certify.model.numbers import ONE, ZERO, Fractions, Vector, fraction, fractions, rationals
from certify.model.quadratic import evaluate
from certify.model.questions import Inequality, Instance, Optimum
from certify.report.decimals import about
from certify.report.names import names_of
from certify.report.summary import point_lines
from certify.report.words import constraint_words


class Start(NamedTuple):
    point: Fractions
    value: Fraction  # of the objective there
    violation: Fraction  # the worst, in the units of its constraint as written; 0 if feasible
    violates: str  # that constraint


def measured(x: Vector, instance: Instance) -> Start:
    question, z = instance.question, (ONE, *x)
    rows = constraints(question.domain)
    if rows is None or not isinstance(question, Optimum | Inequality) or question.relaxation:
        raise InputError("a solution goes with an optimum or an inequality on bounds and rows")
    misses = [(-at_point(g, z), g, False) for g in rows[0]]
    misses += [(abs(at_point(h, z)), h, True) for h in rows[1]]
    fractional = [
        (abs(z[i] - (z[i] + ONE / 2).floor()), i) for i in sorted(integers(question.domain))
    ]
    worst, form, equation = max(misses, key=lambda miss: miss[0], default=(ZERO, (), False))
    words = constraint_words(form, equation, names_of(instance)) if worst > ZERO else ""
    off, i = max(fractional, default=(ZERO, 0))
    if off > max(worst, ZERO):
        worst, words = off, f"the integrality of {names_of(instance)[i - 1]}"
    return Start(fractions(x), fraction(evaluate(question.f, z)), fraction(max(worst, ZERO)), words)


def nearly_lines(near: Start, instance: Instance) -> list[str]:
    value, violation = rationals([near.value, near.violation])
    at = point_lines(instance, rationals(near.point), value) or [f"value {about(value)}"]
    return [
        "it is feasible to within float rounding, so a float solver may find a solution:",
        f"  a point violates {near.violates} by {about(violation)}, and nothing by more",
        f"  {at[0]}",
    ]


def start_lines(start: Start, optimum: Fraction | None) -> list[str]:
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
    return [f"the given point {state}", line]
