"""A split at the minimiser itself, for an exact optimum beside a bound that floats have rounded.

The LP's planes are exact only at the ends of a range. After this split the minimiser is such an
end in both halves, where more rounded bounds would only creep towards it.
"""

import numpy as np

from certify.model.numbers import scalar
from certify.model.proofs import Bound, Split
from certify.search.answers import Centre
from certify.search.exact.diophantine import dyadic
from certify.search.optimum.branching.choice import Choice
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.settings import SETTINGS
from certify.search.optimum.tree.method import Case


def choose(node: NodeState) -> Choice | None:
    problem, z, ends = node.problem, node.incumbent.point, node.box.ends
    if not (problem.quadratics and z) or node.incumbent.gap or isinstance(z, Centre):
        return None
    if not node.box.holds(best := node.finder.in_floats(z)):
        return None
    distances = np.abs(ends - best).min(axis=0)
    rounding = 2.0 ** (3 - SETTINGS.bound_bits) * (1 + np.abs(best))
    is_beside = (distances > SETTINGS.feasibility * rounding) & (distances < rounding)
    found = np.flatnonzero(is_beside & problem.is_in_product & ~problem.is_integer).tolist()
    # The tree's bounds are floats, so it cannot split exactly at a third.
    if (i := next((i for i in found if dyadic(best[i]) == z[i]), None)) is None:
        return None
    below, above = Bound(i, -1, scalar(z[i])), Bound(i, 1, scalar(z[i]))
    return Choice(Split(below.form(len(z))), (Case((below,)), Case((above,))))
