"""What the verdicts on points and on matrices have in common."""

from dataclasses import fields
from typing import Any

from flint import fmpq

from certify.checker.arithmetic import require
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Evidence


def exactly(evidence: Evidence, *names: str) -> list[Any]:
    """The named parts. Any other part would be reported without having been checked."""
    given = {field.name for field in fields(evidence) if getattr(evidence, field.name) is not None}
    require(given == set(names), f"this verdict needs as evidence: {', '.join(names) or 'nothing'}")
    return [getattr(evidence, name) for name in names]


def require_enclosure(verdict: str, value: fmpq, evidence: Evidence) -> None:
    """The verdict on an optimum must fit the point's value, the bound and the gap."""
    bound = evidence.bound or ZERO
    require((value == bound) == (verdict == "optimal"), "optimal means that value equals bound")
    widest = (evidence.gap or ZERO) * max(abs(value), ONE)
    is_narrow = abs(value - bound) <= widest
    require(verdict != "within-gap" or is_narrow, "the enclosure is wider than the gap")


def farthest(cut: Matrix, low: Matrix, high: Matrix) -> Matrix:
    """The corner of the window at which the cut is largest."""
    return tuple(
        tuple(b if t > ZERO else a for t, a, b in zip(*rows)) for rows in zip(cut, low, high)
    )


def distance(member: Matrix, given: Matrix, tolerance: fmpq) -> fmpq:
    largest = max(abs(a - b) for rows in zip(member, given) for a, b in zip(*rows))
    require(largest <= tolerance, "the member that is shown is beyond the tolerance")
    return largest
