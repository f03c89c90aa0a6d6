"""Answers in algebraic numbers, where rational ones have left the question open."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from certify.model.domains import generators, integers, quadratics
from certify.model.nonlinear import Nonlinear
from certify.model.proofs import Evidence, Found
from certify.model.questions import CompletelyPositive, Membership, Optimum, Question
from certify.search.budget import Budget, GaveUp
from certify.search.numeric.floats import one_thread

Find = Callable[[Question, Budget], Found]

# A try in floats that goes wrong has only failed; numpy's LinAlgError is a ValueError.
_FAILURES = (GaveUp, ArithmeticError, ValueError)
_ROUGH = fmpq(1, 10**6)  # the gap at which a point is good enough to start Newton's method from
_RATIONAL_ATOMS = 2_000_000  # work; they are preferred if they come as cheaply as this
_ALGEBRAIC_ATOMS = 10_000_000


def _exact(question: Optimum | Nonlinear, evidence: Evidence, budget: Budget) -> Found | None:
    if isinstance(question, Optimum) and question.relaxation:
        from certify.search.relaxation import beyond_floats, precise
        from certify.search.relaxation.lifted import Lifted

        lifted = Lifted(question.domain, question.relaxation)
        is_small = lifted.length <= precise.MOST_ENTRIES
        return beyond_floats.exact_optimum(question, lifted, budget) if is_small else None
    from certify.search.polynomial import stationary

    return evidence.point and stationary.exact_optimum(question, evidence.point.point, budget)


def _optimum(question: Optimum | Nonlinear, find: Find, budget: Budget) -> Found:
    """The rational search comes first, for its point. Its enclosure stands if nothing is found."""
    rough, found = replace(budget.share(0.6), narrow=_ROUGH, gap=fmpq(), keep=None), None
    with suppress(GaveUp):
        found = find(question, rough)
        if found[0] not in ("within-gap", "bounded"):
            return found
        if budget.keep and budget.narrow == _ROUGH:
            budget.keep(found)
        with suppress(*_FAILURES), one_thread(load=False):
            if exact := _exact(question, found[1], budget.share(0.9)):
                return exact
    is_same = budget.narrow == _ROUGH and not budget.gap
    if found and is_same and (found[0] == "within-gap" or question.relaxation):
        return found
    return find(question, budget)


def _member(question: Membership | CompletelyPositive, find: Find, budget: Budget) -> Found:
    from certify.search.membership.algebraic_atoms import MOST_ORDER, algebraic_atoms

    if question.domain.n <= MOST_ORDER - isinstance(question, Membership):
        with suppress(GaveUp):
            return find(question, budget.share(0.3).allowing(_RATIONAL_ATOMS))
        with suppress(*_FAILURES), one_thread():
            if found := algebraic_atoms(question, budget.share(0.6).allowing(_ALGEBRAIC_ATOMS)):
                return found
    return find(question, budget)


def find_algebraic(question: Question, find: Find, budget: Budget) -> Found:
    """`find` is the search in rational numbers."""
    relaxation, domain = question.relaxation, question.domain
    if isinstance(question, Nonlinear) and question.is_optimum:
        return _optimum(question, find, budget)
    if isinstance(question, Optimum) and (relaxation.psd if relaxation else quadratics(domain)):
        return _optimum(question, find, budget)
    if isinstance(question, CompletelyPositive) and question.tolerance is None:
        return _member(question, find, budget)
    has_rows = not (relaxation or generators(domain) or integers(domain))
    if isinstance(question, Membership) and question.tolerance is None and has_rows:
        return _member(question, find, budget)
    return find(question, budget)
