"""A leaf with no gap needs a region that is small in every direction, also where no error is."""

import numpy as np

from certify.search.optimum.branching.choice import Choice, View, on_variable

_AFTER = 2  # tries at such a leaf
_WIDER = 8  # than the range with the largest error, as shares of the root's


def choose(view: View) -> Choice | None:
    """The widest range, if it has stayed so wide because the bound is exact along it."""
    if view.best is None or view.tries < _AFTER or not view.errors.any():
        return None
    ends, root = view.region.ends, np.ptp(view.root.ends, axis=0)
    is_real = ~view.problem.is_integer & (root > 0) & np.isfinite(root)
    shares = np.divide(ends[1] - ends[0], root, out=np.zeros(len(root)), where=is_real)
    is_wide = shares.max() > _WIDER * shares[view.errors.argmax()] > 0
    return on_variable(view, int(shares.argmax())) if is_wide else None
