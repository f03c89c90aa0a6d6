"""Work by results: a part of the tree gets its share, and less when it keeps failing."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from certify.search.budget import Budget
from certify.search.optimum.settings import SETTINGS


@dataclass
class Effort:
    share: float
    spent: float = 0
    failures: float = 0
    """The tries since the last one that gained something."""

    def is_due(self, tree_work: float) -> bool:
        return self.spent <= self.share * tree_work

    @contextmanager
    def charged(self, budget: Budget) -> Iterator[None]:
        """Count the work that is done within. After failures it counts for more."""
        before = budget.work.done
        yield
        self.spent += (budget.work.done - before) * (1 + self.failures / SETTINGS.patience)

    def report(self, has_gained: bool) -> None:
        self.failures = 0 if has_gained else min(self.failures + 1, 4 * SETTINGS.patience)
