"""Two binary variables are equal, or they differ."""

import numpy as np

from certify.checker.integers import edge_cases
from certify.model.proofs import Edge
from certify.search.optimum.branching.choice import Choice, View
from certify.search.optimum.tree.method import Case

_LEAN = 1.5  # the power of a pair's weight in the objective


def choose(view: View) -> Choice | None:
    """The most undecided pair of an SDP, with a lean to those that matter to the objective."""
    if not (view.moments and view.moments.is_binary):
        return None
    variables, Y, C, _, has_rows = view.moments
    weights = np.abs(C - np.diag(C.diagonal())).sum(axis=1) + 1e-9
    scores = np.triu((1.001 - np.abs(Y)) * np.add.outer(weights, weights) ** _LEAN + 1e-12, 1)
    a, b = np.unravel_index((scores[:1] if has_rows else scores).argmax(), scores.shape)
    ends = variables[a], variables[b]
    cases = edge_cases(ends, set(ends), len(view.x))
    return Choice(Edge(ends), tuple(Case((), (h,)) for h in cases))
