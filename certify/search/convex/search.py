"""A convex minimum that is too large for exact pivoting: an enclosure, then the exact answer.

The enclosure is made as soon as the exact solve has proved not to be quick.
"""

from collections.abc import Iterator
from contextlib import suppress

from flint import fmpq

from certify.model import limits
from certify.model.numbers import Matrix
from certify.model.proofs import Tree
from certify.model.quadratic import evaluate
from certify.search.answers import Best, Infeasible
from certify.search.budget import Budget, GaveUp, OutOfTime, Status
from certify.search.convex.crossover import SHORT_BITS, Crossover
from certify.search.convex.enclosure import Encloser
from certify.search.convex.hessian import Convexity, about, convexity
from certify.search.convex.no_minimum import no_minimum
from certify.search.convex.stiffening import tight_leaf
from certify.search.exact.effort import Effort, TooLong
from certify.search.exact.kkt import Ray, Rows, Stationary
from certify.search.numeric.quadratic_program import Solution

_ACCURATE, _USABLE = 1e-9, 1e-4  # errors of a float solution
_DOUBTERS = 2  # solvers that must fail before there is taken to be no minimum
_PATIENCE, _PATIENCE_PER_ENTRY = 2_000_000, 40  # steps of exact work before the enclosure
# Once an enclosure decides, the exact answer may take this many steps, and have this many bits.
_WORTH, _WORTH_PER_ENTRY, _WORTH_BITS = 200_000_000, 500, 30_000_000


class Settled(Exception):
    """The enclosure answers the question."""


class ConvexSearch:
    """Keeps the best enclosure so far, which stands if the time runs out."""

    def __init__(
        self, f: Matrix, rows: Rows, known: Convexity | None, budget: Budget, target: fmpq | None
    ) -> None:
        self.f, self.rows, self.known, self.budget, self.target = f, rows, known, budget, target
        self.floats = Crossover(f, rows, budget)
        self.encloser = Encloser(f, rows, self.floats.unit, known, budget.squares)
        self.best: Best | None = None
        self.effort = Effort(patience=_PATIENCE + _PATIENCE_PER_ENTRY * self.encloser.entries)
        self.pending: Stationary | None = None  # a guess that no enclosure was made from
        self.effort.meanwhile = self.enclose

    @property
    def is_decided(self) -> bool:
        is_large = len(self.f) > limits.DIMENSION + 1 and self.target is None
        return is_large and self.best is not None and self.best.is_within(self.budget.narrow)

    def enclose(self) -> None:
        guess, self.pending, old = self.pending, None, self.best
        if guess is None or self.is_decided or (new := self.encloser.enclosure(guess)) is None:
            return
        if old and old.bound > new.bound:
            new = new._replace(bound=old.bound, trees=old.trees)
        if old and old.value < new.value:
            new = new._replace(point=old.point, value=old.value, ball=old.ball)
        self.best = new
        is_beside = self.target is not None and not new.bound < self.target <= new.value
        if is_beside or new.value == new.bound:
            raise Settled
        if self.budget.keep and self.target is None:
            self.budget.keep(new)
        self.budget.report(Status(new.bound, new.value, 1))
        if self.is_decided:
            self.effort.most_steps = _WORTH + _WORTH_PER_ENTRY * self.encloser.entries
            self.effort.most_bits = _WORTH_BITS / len(self.f)

    def _leaf(self, found: Stationary) -> Tree | None:
        f, z, known = self.f, found.point, self.known
        if known is None and (leaf := tight_leaf(f, self.rows, found, self.floats.unit)):
            return Tree((leaf,))
        if (known := known or convexity(f, self.budget.squares, effort=self.effort)) is None:
            return None
        terms = found.multipliers.terms(len(f))
        return Tree((terms._replace(squares=about(known.squares, f, z)),))

    def attempt(self, guess: Stationary, accurate: Stationary) -> Best | None:
        self.pending = accurate
        if found := self.floats.attempt(guess, self.effort):
            if (tree := self._leaf(found)) is None:
                raise GaveUp("the objective just fails to be convex")
            return Best(found.point, value := evaluate(self.f, found.point), value, (tree,))
        self.enclose()
        return None

    def _answers(self) -> Iterator[Best | Ray | Infeasible | None]:
        tried: list[tuple[float, Solution]] = []
        for found in self.floats.solutions():
            tried.append((error := self.floats.error(found), found))
            self.budget.report(f"float solution with error {error:.0e}")
            if error <= _ACCURATE:
                yield self.attempt(self.floats.guess(found, SHORT_BITS), self.floats.guess(found))
            elif len(tried) == _DOUBTERS and min(t for t, _ in tried) > _USABLE:
                yield no_minimum(self.encloser, self.floats)
        error, found = min(tried, key=lambda pair: pair[0])
        if error > _ACCURATE:
            yield self.attempt(guess := self.floats.guess(found), guess)
        for guess in self.floats.refinements(found) if error < 1 else ():
            yield self.attempt(guess, guess)

    def run(self) -> Best | Ray | Infeasible | None:
        """An exact answer, or else the best enclosure."""
        try:
            return next(filter(None, self._answers()), self.best)
        except OutOfTime:
            with suppress(GaveUp, Settled):  # there is the grace to do it in
                self.enclose()
            if self.best is None:
                raise
        except (Settled, TooLong):
            pass
        except GaveUp:
            if self.best is None:
                raise
        return self.best
