"""The five matrix cones, exactly and within a tolerance."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from certify.checker.points import moments
from certify.model.domains import Simplex
from certify.model.linalg import congruence, content, diagonal, rows_of, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Evidence, Found, Identity
from certify.model.quadratic import form, parts, times
from certify.model.questions import (
    CompletelyPositive,
    Copositive,
    Inequality,
    MatrixQuestion,
    PositiveSemidefinite,
    PsdPlusNonnegative,
    Question,
    Window,
)
from certify.model.relaxations import PSD_RLT
from certify.search.budget import Budget, GaveUp
from certify.search.completion import squares_of
from certify.search.exact.diophantine import TWO
from certify.search.exact.weights import upper
from certify.search.membership import completely_positive
from certify.search.membership.factor_problem import root_scales
from certify.search.membership.in_window import Outside, psd_in
from certify.search.membership.separation import product_of, separates

Find = Callable[[Question, Budget], Found]

_SHARES = (12, 6, 0)  # of the tolerance, as powers of ½: a nearer member says more


def _entrywise(change: Callable[..., fmpq], *matrices: Matrix) -> Matrix:
    return tuple(tuple(map(change, *rows)) for rows in zip(*matrices))


def _member(question: MatrixQuestion, M: Matrix, evidence: Evidence) -> Found:
    return (
        ("member", evidence)
        if M == question.A
        else ("within-tolerance", replace(evidence, nearby=M))
    )


def _semidefinite(question: MatrixQuestion, window: Window, given: Matrix, budget: Budget) -> Found:
    try:
        M = psd_in(window, given, budget)
    except Outside as outside:
        return "non-member", Evidence(
            cut=form(outside.separator), psd=squares_of(stack(outside.separator))
        )
    return _member(question, M, Evidence(psd=squares_of(stack(M))))


def _doubly_nonnegative(
    question: MatrixQuestion, window: Window, given: Matrix, budget: Budget
) -> Found:
    (low, high), size = window, len(given)
    least, i, j = min((t, i, j) for i, row in enumerate(high) for j, t in enumerate(row))
    P, N = times(low, 0), times(product_of(unit(size, i), unit(size, j)), 2)
    if least >= 0:
        floor, given = (_entrywise(lambda t: max(t, ZERO), M) for M in (low, given))
        try:
            M = psd_in((floor, high), given, budget)
            return _member(question, M, Evidence(psd=squares_of(stack(M))))
        except Outside as outside:
            P = outside.separator
        # Where the window was cut off at zero, a negative entry of P gains nothing.
        N = _entrywise(lambda t, bound: -t if t < 0 and bound < 0 else ZERO, P, low)
    return "non-member", Evidence(
        cut=form(rows_of(stack(P) + stack(N))), psd=squares_of(stack(P)), entrywise=N
    )


def _split(A: Matrix, find: Find, budget: Budget) -> Found:
    """A is PSD + nonnegative exactly when xᵀAx ≥ 0 follows from the simplex's relaxation."""
    size = len(A)
    positive = tuple(
        tuple(max(t, ZERO) * (i != j) for j, t in enumerate(row)) for i, row in enumerate(A)
    )
    for N in (times(A, 0), positive):
        if (psd := squares_of(stack(A) - stack(N))) is not None:
            return "member", Evidence(psd=psd, entrywise=N)
    shrink = diagonal([1 / s for s in root_scales([abs(A[i][i]) for i in range(size)])])
    even = form(rows_of(congruence(stack(A), shrink)))
    verdict, evidence = find(Inequality(Simplex(size), even, PSD_RLT), budget)
    if verdict == "invalid":
        X = rows_of(congruence(stack([row[1:] for row in (evidence.moments or ())[1:]]), shrink))
        X = times(X, 1 / content(upper(X)))
        return "non-member", Evidence(cut=form(X), psd=squares_of(stack(X)))
    leaf, total = (evidence.nonnegative or ())[0].nodes[0], stack(times(A, 0))
    for m, factors in leaf.products if isinstance(leaf, Identity) else ():
        # On the simplex the constant 1 is the sum of the variables.
        g, h, *_ = *[unit(size, i) for i in factors], (ONE,) * size, (ONE,) * size
        total += stack(product_of(g, h)) * (m / getattr(leaf, "scale", ONE))
    total = congruence(total, shrink.inv())
    return "member", Evidence(psd=squares_of(stack(A) - total), entrywise=rows_of(total))


def _monotone(
    question: MatrixQuestion, window: Window, given: Matrix, find: Find, budget: Budget
) -> Found:
    """These cones hold whatever is entrywise above a member, so the window's top decides."""
    room = stack(window[1]) - stack(given)
    tried = list(dict.fromkeys([given, *[rows_of(stack(given) + room * TWO**-k) for k in _SHARES]]))
    for M in tried:
        share = budget.share(1 if M is tried[-1] else 0.2)
        try:
            is_split = isinstance(question, PsdPlusNonnegative)
            verdict, evidence = _split(M, find, share) if is_split else find(Copositive(M), share)
        except GaveUp:
            if M is tried[-1]:
                raise
            continue
        if verdict == "member":
            return _member(question, M, evidence)
        x = evidence.point.point if evidence.point else ()
        if separates(product_of(x, x) if x else parts(evidence.cut or ())[0], window):
            break
    return verdict, evidence


def _factorizations(window: Window, given: Matrix, budget: Budget) -> Iterator[Evidence]:
    """Of matrices in the window, or separators that may hold for all of it."""
    with suppress(GaveUp):
        yield completely_positive.factorization_or_separator(given, budget.share(0.25, 20))
    with suppress(GaveUp):
        yield completely_positive.in_window(window, budget.share(0.6))
    # Where floats cannot resolve the window: move towards the middle of the cone.
    size, (low, high) = len(given), window
    inside = tuple(
        tuple(fmpq(1 + size * (i == j), 1 + size) for j in range(size)) for i in range(size)
    )
    raised = _entrywise(lambda t, top, share: t + (top - t) * share, given, high, inside)
    start = psd_in((_entrywise(lambda t: max(t, ZERO), low), high), raised, budget)
    yield completely_positive.factorization_or_separator(start, budget)


def _completely_positive(
    question: MatrixQuestion, window: Window, given: Matrix, budget: Budget
) -> Found:
    if question.tolerance:
        with suppress(GaveUp):
            verdict, evidence = _doubly_nonnegative(question, window, given, budget.share(0.3))
            if verdict == "non-member":
                return verdict, completely_positive.separator(parts(evidence.cut or ())[0], budget)
    if not question.tolerance:
        candidates = iter([completely_positive.factorization_or_separator(given, budget)])
    else:
        candidates = _factorizations(window, _entrywise(lambda t: max(t, ZERO), given), budget)
    for found in candidates:
        if found.atoms is not None:
            exact = (
                moments(found.atoms, False, len(given)) == question.A
                if question.tolerance
                else True
            )
            return "member" if exact else "within-tolerance", found
        if separates(parts(found.cut or ())[0], window):
            return "non-member", found
    raise GaveUp("its distance from the cone is too near the tolerance")


def decide(question: MatrixQuestion, find: Find, budget: Budget) -> Found:
    window = question.window()
    if window is None:
        return "non-member", Evidence()
    given = rows_of((stack(window[0]) + stack(window[1])) / 2) if question.tolerance else question.A
    if isinstance(question, Copositive | PsdPlusNonnegative):
        return _monotone(question, window, given, find, budget)
    if isinstance(question, CompletelyPositive):
        return _completely_positive(question, window, given, budget)
    if isinstance(question, PositiveSemidefinite):
        return _semidefinite(question, window, given, budget)
    return _doubly_nonnegative(question, window, given, budget)
