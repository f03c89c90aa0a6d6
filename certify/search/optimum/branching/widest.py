"""When a bound shows no way forward, fixing the integer variables still ends the search."""

import numpy as np

from certify.search.optimum.branching.choice import Choice, View, on_variable


def choose(view: View) -> Choice | None:
    """The integer variable with the widest range, as far as floats hold it."""
    widths = np.ptp(view.region.ends, axis=0)
    widths = np.where(view.problem.is_integer & (np.abs(view.x) < 2**50), widths, 0)
    return on_variable(view, i) if widths[i := int(widths.argmax())] else None
