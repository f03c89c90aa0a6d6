"""The work that an exact solve may take, counted in steps on short numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from certify.model.checkpoints import checkpoint
from certify.model.errors import GaveUp


class TooLong(GaveUp):
    """The exact answer has too many digits, or would take too many steps."""


@dataclass
class Effort:
    most_steps: float = math.inf
    most_bits: float = math.inf  # of one number of the solution
    # After so many steps `meanwhile` is called, once. It may set the limits.
    patience: float = math.inf
    meanwhile: Callable[[], None] = lambda: None
    steps: int = 0

    def spend(self, steps: int, bits: int = 0) -> None:
        """Announce steps towards a solution that has at least so many bits."""
        checkpoint()
        self.steps += steps
        if self.steps > self.patience:
            self.patience = math.inf
            self.meanwhile()
        if self.steps > self.most_steps or bits > self.most_bits:
            raise TooLong("the exact solution is too long")
