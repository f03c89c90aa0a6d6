"""PSD + RLT + triangle inequalities on the cube, by Douglas–Rachford."""

import numpy as np

from certify.search.numeric.douglas_rachford import DouglasRachford
from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.triangles import Cuts, most_violated
from certify.search.optimum.relaxations.box import tuning


class Relaxation(DouglasRachford):
    def __init__(self, C: Array, equations: Array, W: Array | None, cuts: Cuts) -> None:
        large = len(C) > tuning.LARGE_ORDER
        super().__init__(C, equations, W, tuning.LARGE_METRIC if large else tuning.SMALL_METRIC)
        # Where the objective is concave, raising Yii to 1 never hurts.
        self.limit_diagonal(np.where(C.diagonal() <= 0, 1, -np.inf), np.ones(len(C)))
        self.pace = tuning.LONG_STEPS
        self._use(cuts)

    def _use(self, cuts: Cuts) -> None:
        self.triangles, count = cuts, len(cuts.weights)
        rows, columns, coefficients = cuts.entries()
        where, starts = (
            self.position[rows, columns].ravel(),
            np.arange(0, 3 * count + 1, 3, dtype=np.int32),
        )
        self.set_cuts(coefficients.ravel(), where, starts, np.ones(count), cuts.weights)

    def separate(self) -> None:
        """Drop the cuts with no multiplier and add the most violated."""
        most = tuning.CUTS_PER_VARIABLE * self.order
        self._use(self.cuts().joined(most_violated(self.moments(), most, tuning.LEAST_VIOLATION)))

    def cuts(self) -> Cuts:
        weights = self.cut_weights()
        return self.triangles._replace(weights=weights).where(weights > 0)

    def dual(self, C: Array) -> tuple[float, Cuts, Array]:
        cuts = self.cuts()
        bound, diagonal = self.bound(C - cuts.matrix(self.order), 0)
        return bound, cuts, diagonal
