"""The variable whose variance in an SDP's solution costs the objective most."""

import numpy as np

from certify.search.optimum.branching.choice import Choice, View, on_variable

_CONTINUOUS_DISCOUNT = 0.3  # a continuous variable must promise more, as its splits never end
_NARROWEST = 1 / 32  # of a continuous variable's range; below it the integers are fixed first


def choose(view: View) -> Choice | None:
    """None unless the node has an SDP."""
    if view.moments is None:
        return None
    variables, Y, C, *_ = view.moments
    spread = np.maximum(Y.diagonal() - Y[0] ** 2, 0) + 1e-9
    scores = np.sqrt(spread) * (np.abs(C[:, 1:]) @ np.sqrt(spread[1:]) + 1e-3)
    wide = np.ptp(view.region.ends, axis=0) > _NARROWEST * np.ptp(view.root.ends, axis=0)
    scores *= np.where(view.problem.is_integer, 1, _CONTINUOUS_DISCOUNT * wide)[variables]
    return on_variable(view, variables[1 + int(scores[1:].argmax())])
