"""Which variable's range to split, and where."""

import numpy as np

from certify.search.exact.diophantine import dyadic, log2, on_grid
from certify.search.numeric.envelope_program import Solution
from certify.search.numeric.floats import Array
from certify.search.optimum.envelope import tuning
from certify.search.optimum.envelope.model import Box, Cut, Model


def errors(model: Model, root: Box, box: Box, found: Solution) -> Array:
    """For each variable, the error of the envelopes that a split of it would lessen."""
    # A product's error counts in full for the variable that has been split less.
    shares = (box.widths / np.where(root.widths, root.widths, 1))[model.ends] + 1e-300
    parts = found.product_errors[:, None] * shares / shares.max(axis=1, keepdims=True)
    concave = found.square_errors * (model.costs.squares < 0)
    return np.asarray(concave + np.bincount(model.ends.ravel(), parts.ravel(), model.size))


def split(
    model: Model, root: Box, box: Box, scores: Array, x: Array, best: Array | None
) -> Cut | None:
    """Near the LP's point x, and clear of the best point if the box holds that."""
    scores = scores * (box.widths > tuning.NARROWEST * root.widths)
    if not scores[i := int(scores.argmax())] > 0:
        return None
    middle, width = box.ends[:, i].mean(), box.widths[i]
    at, clearance = middle + tuning.OFF_CENTRE * (x[i] - middle), tuning.CLEARANCE * width
    if best is not None and (x is best or abs(at - best[i]) < clearance):
        at = best[i] + (clearance if best[i] < middle else -clearance)
    short = on_grid(dyadic(at), tuning.SPLIT_BITS - log2(dyadic(width)))
    return Cut(i, False, short * model.widths[i])
