"""Which method answers a question about a relaxation.

PSD + RLT on a bounded domain has methods of its own, which know the domain's points and so can
close a gap exactly. The general ones find shorter numbers.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from certify.model.domains import Domain, Polyhedron, quadratics
from certify.model.errors import InputError
from certify.model.linalg import stack
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Evidence, Found
from certify.model.quadratic import inner
from certify.model.questions import Inequality, Membership, Optimum
from certify.model.relaxations import PSD_RLT, Relaxation
from certify.search.budget import Budget, GaveUp
from certify.search.completion import squares_of
from certify.search.framing import geometry_of
from certify.search.geometry.from_domain import Geometry
from certify.search.membership.separation import relaxation_cuts
from certify.search.numeric.floats import one_thread
from certify.search.relaxation import decide
from certify.search.relaxation.enclosure import enclose
from certify.search.relaxation.lifted import Lifted

_PRINTED = 12  # variables; a larger proof is not for reading, so its numbers may be long
_NARROW = 10**7  # an enclosure within 1 + |value| over this is as good as any


def _geometry(domain: Domain, relaxation: Relaxation, budget: Budget) -> Geometry | None:
    is_standard = relaxation == PSD_RLT and not domain.constraints
    try:
        return geometry_of(domain, budget) if is_standard else None
    except InputError:
        if isinstance(domain, Polyhedron):
            return None
        raise


def _standard(geometry: Geometry, f: Matrix, budget: Budget) -> Found:
    value, evidence = enclose(geometry, f, budget)
    return "optimal" if value == evidence.bound else "bounded", evidence


def _minimum(domain: Domain, relaxation: Relaxation, f: Matrix, budget: Budget) -> Found:
    geometry = _geometry(domain, relaxation, budget)
    if geometry is None:
        return decide.minimum(Lifted(domain, relaxation), f, budget)
    found = _standard(geometry, f, budget)
    if found[0] == "bounded" and domain.n <= _PRINTED:
        with suppress(GaveUp):
            _, short = shorter = decide.minimum(Lifted(domain, relaxation), f, budget.share(0.5))
            value = inner(f, short.moments or ())
            if value - (short.bound or ZERO) <= max(
                budget.gap * abs(value), (1 + abs(value)) / _NARROW
            ):
                return shorter
    return found


def _within_the_gap(domain: Domain, relaxation: Relaxation, f: Matrix, budget: Budget) -> Found:
    """Floats reach about nine digits. A gap below that takes a precise solve."""
    verdict, evidence = found = _minimum(domain, relaxation, f, budget)
    if verdict == "bounded" and budget.gap and evidence.moments and evidence.bound is not None:
        value = inner(f, evidence.moments)
        width = budget.gap * (min(abs(value), abs(evidence.bound), ONE) or ONE)
        if value - evidence.bound > budget.gap * abs(value):
            from certify.search.relaxation import beyond_floats, precise

            with suppress(GaveUp, ArithmeticError):
                if (lifted := Lifted(domain, relaxation)).length <= precise.MOST_ENTRIES:
                    return beyond_floats.enclosure(lifted, f, width, budget) or found
    return found


def _implication(question: Inequality, relaxation: Relaxation, budget: Budget) -> Found:
    geometry = _geometry(question.domain, relaxation, budget)
    try:
        share = budget.share(0.5 if geometry else 1)
        return decide.implication(Lifted(question.domain, relaxation), question.f, share)
    except GaveUp:
        if geometry is None:
            raise
    return decide.as_inequality(question.f, _standard(geometry, question.f, budget))


def _membership(question: Membership, relaxation: Relaxation, budget: Budget) -> Found:
    geometry = _geometry(question.domain, relaxation, budget)
    if geometry is None:
        return decide.membership(Lifted(question.domain, relaxation, rows=False), question.Y)
    if cut := next(relaxation_cuts(geometry.hull, question.Y), None):
        return "non-member", cut
    return "member", Evidence(psd=squares_of(stack(question.Y)))


def decide_relaxed(
    question: Membership | Inequality | Optimum,
    relaxation: Relaxation,
    on_domain: Callable[[Optimum, Budget], Found],
    budget: Budget,
) -> Found:
    with one_thread():
        if isinstance(question, Membership):
            return _membership(question, relaxation, budget)
        if isinstance(question, Inequality):
            return _implication(question, relaxation, budget)
        try:
            f = question.excess(ZERO)
            verdict, evidence = _within_the_gap(question.domain, relaxation, f, budget)
        except GaveUp:
            # A parabola (x, xxᵀ) can lead to infinity where no straight line does.
            if isinstance(question.domain, Polyhedron) and not (
                relaxation.cuts or quadratics(question.domain)
            ):
                found = on_domain(replace(question, relaxation=None), replace(budget, keep=None))
                if found[0] == "unbounded":
                    return found
            raise
    if question.maximize and evidence.bound is not None:
        evidence = replace(evidence, bound=-evidence.bound)
    return verdict, evidence
