"""Work by results: a part of the tree gets its share, and less when it keeps failing."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from certify.search.budget import Budget
from certify.search.optimum.settings import SETTINGS


@dataclass
class Effort:
    share: float
    most_penalty: float = 4
    """However often it fails, its work counts no more than so many times."""
    spent: float = 0
    failures: float = 0
    """The tries that gained nothing. Each that does gain halves their number."""

    def is_due(self, tree_work: float) -> bool:
        return self.spent <= self.share * tree_work

    @contextmanager
    def charged(self, budget: Budget) -> Iterator[None]:
        """Count the work that is done within. After failures it counts for more."""
        before = budget.work.done
        yield
        self.spent += (budget.work.done - before) * 2 ** (self.failures / SETTINGS.patience)

    def report(self, has_gained: bool) -> None:
        failures = self.failures / 2 if has_gained else self.failures + 1
        self.failures = min(failures, math.log2(self.most_penalty) * SETTINGS.patience)
