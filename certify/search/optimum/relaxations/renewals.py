"""Whether to set a bound up again at a node, by what that and branching have gained so far."""

from dataclasses import dataclass

_MOST_SHARE = 0.4  # of the tree's work
_PRIOR, _PRIOR_LEVELS = (
    0.5,
    4,
)  # at first each level of age is taken to cost this share of a branching's gain
_PAYBACK = 3  # times its work, which a renewal must be likely to save


@dataclass
class Renewals:
    branchings: int = 0
    branching_gain: float = 0
    levels: int = 0  # the ages of the bounds that were renewed
    renewal_gain: float = 0
    price: float = 0  # of the last set-up
    spent: float = 0

    def branched(self, gain: float) -> None:
        self.branchings, self.branching_gain = (
            self.branchings + 1,
            self.branching_gain + max(gain, 0),
        )

    def paid(self, work: float, is_renewal: bool) -> None:
        self.price, self.spent = work, self.spent + work * is_renewal

    def renewed(self, gain: float, age: int) -> None:
        self.levels, self.renewal_gain = self.levels + age, self.renewal_gain + gain * bool(age)

    def is_due(self, gap: float, age: int, work: float) -> bool:
        """A subtree doubles for each branching's gain that its gap holds."""
        if not (age and self.branching_gain) or self.spent + self.price > _MOST_SHARE * work:
            return False
        gain = self.branching_gain / self.branchings
        rate = (self.renewal_gain / gain + _PRIOR * _PRIOR_LEVELS) / (self.levels + _PRIOR_LEVELS)
        nodes, saved = 2 ** min(gap / gain, 30), 1 - 2 ** -min(max(rate * age, 0), 30)
        return bool(
            nodes * saved * (work - self.spent) / self.branchings > _PAYBACK * self.price
            and saved > 0.25
        )
