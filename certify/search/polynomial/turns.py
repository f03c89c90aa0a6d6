"""How identities and the tree share the work: by turns, each longer than the last."""

from dataclasses import replace
from math import inf

from certify.checker.systems import System
from certify.search.budget import Budget

LOCAL_SOLVES = 9  # in each turn; a few starts find the minimum of most small problems
EMPTINESS_WORK = 60_000  # to show that a domain with no evident point is empty
_FIRST, _GROWTH = 700_000, 6  # a tree starts anew in each turn, so the turns grow fast
# The tree's work, in that of the next identity. Without bounds it seldom closes, and with integers
# an identity seldom exists.
_SHARE, _SHARE_UNBOUNDED, _SHARE_WITH_INTEGERS = 2, 0.15, 30
_FEW = 5  # With integers, an identity is seldom in reach past so many variables.


def _is_bounded(system: System) -> bool:
    """Whether each variable has a range from facts in it alone, or some fact is a ball."""
    below, above = set[int](), set[int]()
    for p, relation in system.facts:
        linear = {m[0]: t for m, t in p.items() if len(m) == 1}
        falling = {
            m[0]
            for m, t in p.items()
            if len(m) == 2 and m[0] == m[1] and t * (relation != "=") <= 0
        }
        if relation != "!=" and max(map(len, p), default=0) == 1:
            below.update(i for i, t in linear.items() if t > 0 or relation == "=")
            above.update(i for i, t in linear.items() if t < 0 or relation == "=")
        below, above = below | falling, above | falling
    named = {m[0] for p, relation in system.facts if relation == "=" for m in p if len(m) == 1}
    return (below & above) | named >= set(range(1, system.n + 1))


class Turns:
    def __init__(self, system: System) -> None:
        self.work: float = _FIRST / _GROWTH
        self.tree_is_spent = False  # it has ended by itself, so more work will not help it
        self.share: float = _SHARE if _is_bounded(system) else _SHARE_UNBOUNDED
        if system.integer:
            self.work, self.share = self.work / _GROWTH, _SHARE_WITH_INTEGERS
        self.is_mixed_and_large = bool(system.integer) and system.size > _FEW

    @property
    def identities_wait(self) -> bool:
        """Whether the tree goes first, to its end. Even the set-up of an identity takes long."""
        return self.is_mixed_and_large and not self.tree_is_spent

    def for_identities(self) -> float:
        self.work *= _GROWTH
        return self.work

    def for_the_tree(self, next_identity: float) -> float:
        """Return the tree's work in this turn, given what the next identity would cost."""
        if self.tree_is_spent:
            return 0
        if next_identity == inf or self.is_mixed_and_large:
            return inf
        return self.share * max(self.work, next_identity)


def quietly(budget: Budget) -> Budget:
    """Return the budget for a lifted question, whose points and results are not the user's."""
    return replace(budget, start=(), start_is_feasible=False, resumed=None, keep=None, squares=())
