"""Sums of squares by rising degree: the cheapest shape of identity that is left is tried next."""

import heapq
from collections.abc import Iterator, Sequence
from itertools import count
from math import inf

from certify.model.polynomial_proofs import Absurd
from certify.search.budget import Budget, Note
from certify.search.polynomial.bases import Bases, Shape, Slot, TooMany
from certify.search.polynomial.gram import Gram
from certify.search.polynomial.setting import Setting
from certify.search.sdp.solve import Failure, solve

_MOST_ENTRIES = 4e7  # of a program's equations as floats, which take several copies of 8 bytes
_CHEAP = 60_000  # work; up to here a richer shape costs little more than setting one up
_RICHER = 3  # a richer shape of the same degree is tried at once if it costs at most so much more
_MOST_RISE = 14  # in degree, past the first that has an anchor


class Identities:
    """The shapes that are still to be tried for one setting."""

    def __init__(self, setting: Setting, most_rise: int = _MOST_RISE) -> None:
        self.bases, self.ticket = Bases(setting), count()
        self.waiting: list[tuple[float, int, Shape, list[Slot]]] = []
        lowest = setting.goal.degree if setting.goal else 1
        self.degrees: Iterator[int] = iter(
            range(lowest, lowest + most_rise * max(setting.weights) + 1)
        )
        self._add_next_degree()

    def _cost(self, shape: Shape, slots: list[Slot]) -> float:
        """Return an estimate of the work: some twenty steps of a solve, twice."""
        bases = self.bases
        cliques = bases.cliques if shape.is_sparse else [bases.variables]
        equations = sum(len(bases.monomials(shape.degree, own)) for own in cliques) / len(
            bases.group
        )
        orders = [len(slot.monomials) / len(bases.stabiliser(slot)) ** 0.35 for slot in slots]
        entries = sum(order**2 for order in orders)
        if equations * entries > _MOST_ENTRIES:
            return inf
        flops = equations * (1.5 * equations * entries + 8 * sum(n * n * (n + 16) for n in orders))
        return 10_000 + 800 * len(slots) + flops / 300

    def _shapes(self, degree: int) -> Iterator[tuple[float, Shape, list[Slot]]]:
        bases = self.bases
        most = sum(bool(g.factors) for g in bases.setting.generators)
        shapes = [Shape(degree, k) for k in range(min(most, 1), most + 1)]
        if 2 * max(map(len, bases.cliques), default=0) <= len(bases.variables) + 2 > 6:
            shapes[:0] = [Shape(degree, k, True) for k in (1, 2)]
        known = stalls = 0
        for shape in shapes:
            try:
                slots = bases.slots(shape)
                if len(slots) != known and (cost := self._cost(shape, slots)) < inf:
                    yield cost, shape, slots
            except TooMany:
                return
            # One more linear factor leaves an odd degree, so only every other count may add slots.
            stalls = stalls + 1 if len(slots) == known and not shape.is_sparse else 0
            if stalls == 2:
                return
            known = 0 if shape.is_sparse else len(slots)

    def _add_next_degree(self) -> None:
        for degree in self.degrees:
            if not self.bases.anchors(degree):
                continue
            self.degree, shapes = degree, list(self._shapes(degree))
            while shapes:
                affordable = max(_CHEAP, _RICHER * shapes[0][0])
                last = max(k for k, (cost, *_) in enumerate(shapes) if cost <= affordable)
                cost, shape, slots = shapes[last]
                heapq.heappush(self.waiting, (cost, next(self.ticket), shape, slots))
                shapes = shapes[last + 1 :]
            return

    @property
    def cost(self) -> float:
        """The work that the next try is likely to take; ∞ if there is none."""
        return self.waiting[0][0] if self.waiting else inf

    def attempt(
        self, shape: Shape, slots: Sequence[Slot], budget: Budget
    ) -> Absurd | Failure | None:
        gram = Gram(self.bases, slots, shape.degree, budget)
        found = solve(gram.blocks, budget)
        return found if isinstance(found, Failure) else gram.leaf(found)

    def try_next(self, budget: Budget) -> Absurd | None:
        _, _, shape, slots = self.waiting[0]
        before = budget.work.done
        found = self.attempt(shape, slots, budget)
        heapq.heappop(self.waiting)
        outcome = found.value if isinstance(found, Failure) else "gives an answer"
        name = f"squares of degree {shape.degree} times up to {shape.factors} constraints"
        budget.report(Note(name, outcome, budget.work.done - before))
        if isinstance(found, Absurd):
            return found
        if shape.degree == self.degree:
            self._add_next_degree()
        return None
