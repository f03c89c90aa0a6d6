"""From a question to a verdict and its evidence, both still to be checked."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

from flint import fmpq

from certify.model.linalg import stack
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Evidence
from certify.model.quadratic import form, times
from certify.model.questions import (
    CompletelyPositive,
    Copositive,
    Inequality,
    Membership,
    Optimum,
    Question,
)
from certify.search.budget import Budget, GaveUp
from certify.search.framing import geometry_of
from certify.search.geometry.from_domain import Geometry
from certify.search.membership import decide as membership
from certify.search.membership.separation import relaxation_cuts, separates
from certify.search.optimum.completion import squares_of
from certify.search.optimum.goal import Best
from certify.search.optimum.minimise import minimise

Found = tuple[str, Evidence]


def find(question: Question, budget: Budget, blocks: Any = None) -> Found:
    """Raises GaveUp if there is no verdict. `blocks` is a user's numeric solution to round."""
    if isinstance(question, CompletelyPositive):
        from certify.search.membership.completely_positive import factorization_or_separator

        evidence = factorization_or_separator(question.A, budget)
        return "non-member" if evidence.atoms is None else "member", evidence
    geometry = geometry_of(question.domain, budget)
    if isinstance(question, Membership):
        if question.relaxation:
            return _relaxation_membership(geometry, question.Y)
        return _membership(geometry, question, budget, blocks)
    if isinstance(question, Inequality):
        return _sign(geometry, question.f, budget, "valid", "invalid")
    if isinstance(question, Copositive):
        return _sign(geometry, form(question.A), budget, "member", "non-member")
    return _optimum(geometry, question, budget)


def weaker_questions(question: Question) -> list[Membership]:
    """What is worth proving about an undecided question, the most telling first."""
    if not isinstance(question, Membership) or question.relaxation or question.tolerance:
        return []
    size = max(abs(t) for row in question.Y for t in row)
    scale = fmpq(10) ** (len(str(size.floor())) - 1)
    near = [replace(question, tolerance=scale / 10**digits) for digits in (40, 9, 4)]
    return [*near, replace(question, tolerance=None, relaxation=True)]


def find_near(question: Membership, budget: Budget) -> Found:
    """Like `find` for a question with a tolerance, but without trying for `member` first."""
    geometry = geometry_of(question.domain, budget)
    window = question.window()
    if window is None:
        return "non-member", Evidence()
    return _found(geometry, membership.decide_window(geometry, window, budget), "within-tolerance")


def _found(geometry: Geometry, answer: membership.Answer, verdict: str) -> Found:
    if isinstance(answer, Evidence):
        return "non-member", answer
    return verdict, Evidence(atoms=tuple(geometry.atom(weight, z) for weight, z in answer))


def _membership(geometry: Geometry, question: Membership, budget: Budget, blocks: Any) -> Found:
    Y, window = question.Y, question.window()
    if blocks is not None:
        from certify.search.membership.users_solution import round_blocks

        if window and (rounded := round_blocks(geometry, blocks, window, budget)):
            return _found(geometry, rounded, "within-tolerance" if question.tolerance else "member")
    if question.tolerance is None:
        return _found(geometry, membership.decide(geometry, Y, budget), "member")
    if window and Y[0][0] == ONE and tuple(zip(*Y)) == Y:
        with suppress(GaveUp):
            answer = membership.decide(geometry, Y, budget.share(0.4, most=20))
            if isinstance(answer, list) or separates(answer.cut or (), window):
                return _found(geometry, answer, "member")
    return find_near(question, budget)


def _relaxation_membership(geometry: Geometry, Y: Matrix) -> Found:
    if cut := next(relaxation_cuts(geometry.hull, Y), None):
        return "non-member", cut
    return "member", Evidence(psd=squares_of(stack(Y)))


def _sign(geometry: Geometry, q: Matrix, budget: Budget, holds: str, fails: str) -> Found:
    best = minimise(geometry, q, budget, target=ZERO)
    if best.value < ZERO:
        return fails, Evidence(point=geometry.atom(ONE, best.point))
    return holds, Evidence(nonnegative=best.trees)


def _optimum(geometry: Geometry, question: Optimum, budget: Budget) -> Found:
    sign, keep = -1 if question.maximize else 1, budget.keep
    f = times(question.f, -1) if question.maximize else question.f

    def found(value: fmpq, evidence: Evidence) -> Found:
        verdict = "optimal" if value == evidence.bound else "bounded"
        return verdict, replace(evidence, bound=sign * (evidence.bound or ZERO))

    def found_at(best: Best) -> Found:
        point = geometry.atom(ONE, best.point)
        return found(best.value, Evidence(point=point, bound=best.bound, nonnegative=best.trees))

    if question.relaxation:
        from certify.search.optimum.enclosure import enclose

        return found(*enclose(geometry, f, budget))
    budget = replace(budget, keep=keep and (lambda best: keep(found_at(best))))
    return found_at(minimise(geometry, f, budget))
