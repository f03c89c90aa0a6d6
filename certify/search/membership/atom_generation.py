"""Membership in the hull of any domain with rows, by generating atoms with the optimiser.

A fit of the known atoms leaves a residual. Its minimum on the domain gives a new atom, or a cut.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, Protocol

from flint import fmpq

from certify.checker.evidence import farthest
from certify.model.errors import InputError
from certify.model.linalg import content, rows_of, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Evidence
from certify.model.quadratic import constant_form, evaluate, inner, shifted, times
from certify.model.questions import Window
from certify.search.answers import Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Ray
from certify.search.exact.peel import Term
from certify.search.membership.chords import by_chords
from certify.search.membership.separation import coefficients, integer_cuts, separates
from certify.search.membership.visible_face import plain_cuts, visible_face, whole_face
from certify.search.optimum.problem import Problem

Minimise = Callable[[Matrix, Budget, fmpq | None], Any]

IRRATIONAL = (
    "it lies on the boundary of C, or next to it, and may need irrational atoms: "
    "a tolerance will settle it"
)
_ON_THE_EDGE = "no rational atoms were found within the tolerance, and no cut; try a larger one"
_RESTARTS = 4  # of a fit that gives neither atoms nor a cut
_MOST_ROUNDS = 60  # for each entry of Y
_SHORT_CUTS, _SHORT_WORK = 6, 3_000_000  # roundings of a separator that the optimiser may try


class Atoms(Protocol):
    points: list[Vector]  # of the domain, that have been met

    def fitted(self) -> list[Term] | Matrix | None:
        """Atoms; or a quadratic that may separate; or None, if it has started again."""

    def add(self, points: list[Vector]) -> None: ...

    def restart(self) -> None: ...


class _Pricing:
    def __init__(
        self, minimise: Minimise, window: Window, known: list[Vector], budget: Budget
    ) -> None:
        self.minimise, self.window, self.known, self.budget = minimise, window, known, budget

    def _below(self, cut: Matrix) -> list[Vector]:
        """The known points at which it is lowest, if it is negative there."""
        from certify.search.numeric.floats import floats, unit_floats

        Z = floats(stack(self.known, len(cut)))
        values = ((Z @ unit_floats(stack(cut))[0]) * Z).sum(axis=1)
        worst = (self.known[k] for k in values.argsort()[: len(cut)])
        return [z for z in worst if evaluate(cut, z) < 0]

    def _priced(self, cut: Matrix, budget: Budget) -> Evidence | list[Vector]:
        """The cut with its proof, or a point that violates it."""
        best = self.minimise(cut := times(cut, 1 / content(coefficients(cut))), budget, ZERO)
        if isinstance(best, Ray):
            raise InputError("the domain is unbounded: membership needs bounds on every variable")
        if isinstance(best, Infeasible):
            return Evidence(cut=constant_form(-ONE, len(cut) - 1), nonnegative=(best.tree,))
        if best.value >= ZERO > best.bound:
            budget.check()
            raise GaveUp("a cut could be neither proved nor refuted")
        return [best.point] if best.value < 0 else Evidence(cut=cut, nonnegative=best.trees)

    def separated(self, q: Matrix, is_exact: bool) -> Evidence | list[Vector]:
        """A cut near q with small coefficients; or points at which q is too low.

        Unless q is exact, half of its violation is given up, so that its proof has room.
        """
        violation = -inner(q, farthest(q, *self.window))
        if violation <= 0:
            return []
        q, tries = q if is_exact else shifted(q, violation / 2), 0
        if found := self._below(q):
            return found
        for short in integer_cuts(q):
            cut = shifted(short, fmpq((-inner(short, farthest(short, *self.window))).ceil() - 1))
            if tries < _SHORT_CUTS and not self._below(cut):
                tries += 1
                with suppress(GaveUp):
                    priced = self._priced(cut, self.budget.allowing(_SHORT_WORK))
                    if isinstance(priced, Evidence) or evaluate(q, priced[0]) < 0:
                        return priced
                    self.known += priced
        return self._priced(q, self.budget)


def _generated(
    problem: Problem, minimise: Minimise, window: Window, budget: Budget
) -> list[Term] | Evidence:
    from certify.search.membership.continuous_atoms import ContinuousAtoms
    from certify.search.membership.integer_atoms import IntegerAtoms
    from certify.search.numeric.floats import one_thread

    is_point, restarts = window[0] == window[1], 0
    with one_thread():
        atoms: Atoms
        if problem.integer:
            atoms = IntegerAtoms(problem, window, budget)
        else:
            face = visible_face(problem, window[0]) if is_point else whole_face(problem)
            atoms = ContinuousAtoms(problem, face, window, budget)
        pricing = _Pricing(minimise, window, atoms.points, budget)
        for _ in range(_MOST_ROUNDS * len(window[0]) ** 2):
            budget.check()
            if isinstance(found := atoms.fitted(), list):
                return found
            more = pricing.separated(found, bool(problem.integer)) if found else []
            if isinstance(more, Evidence):
                return more
            if more:
                atoms.add(more)
            elif (restarts := restarts + 1) > _RESTARTS:
                break
            elif found:
                atoms.restart()
    raise GaveUp(IRRATIONAL if is_point else _ON_THE_EDGE)


def decide(
    problem: Problem, minimise: Minimise, window: Window, budget: Budget
) -> list[Term] | Evidence:
    """Atoms whose moments lie in the window, or a cut that separates all of it."""
    middle = (
        window[0] if window[0] is window[1] else rows_of((stack(window[0]) + stack(window[1])) / 2)
    )
    is_plain = True
    for cut in plain_cuts(problem, middle) if problem.quadratics or not problem.integer else ():
        if separates(cut.cut or (), window):
            return cut
        is_plain = False
    atoms = by_chords(problem, middle) if is_plain and not problem.integer else None
    return atoms or _generated(problem, minimise, window, budget)
