"""Odd-cycle inequalities of two-valued variables: a cycle has an even number of differing pairs.

The constant is a vertex too. A cycle is the sum of the triangles of a fan, whose chords cancel.
"""

from itertools import pairwise

import numpy as np

from certify.model.proofs import Identity, Integrality
from certify.search.optimum.cuts.separation import Separation
from certify.search.optimum.region import Region

_LEAST_EDGES = 3  # Fewer products have no cycle that their planes miss.
_LEAST_VIOLATION = 1e-3
_SOURCE, _CYCLE = 0.06, 8  # work, the first for each edge


def _fan(cycle: list[int], differs: list[bool], lows: list[int]) -> Identity:
    """`differs[k]` is for the edge into cycle[k], and an odd number are set."""
    terms, chord = [], differs[1]
    for k in range(2, len(cycle)):
        # In ±1 variables a triangle is (a ± b ± c)² ≥ 1, with like signs on an edge that differs.
        second = 1 if chord else -1
        signs = {cycle[0]: 1, cycle[k - 1]: second, cycle[k]: second * (1 if differs[k] else -1)}
        constant = 1 + sum(s * (-2 * lows[i] - 1 if i else 1) for i, s in signs.items())
        terms.append(Integrality(1, constant // 2, tuple((i, s) for i, s in signs.items() if i)))
        chord ^= differs[k]
    return Identity(integers=tuple(terms))


def separate(view: Separation) -> list[Identity]:
    """By shortest paths between the two copies of a vertex (Barahona and Mahjoub 1986)."""
    node, x, values = view.node, view.solution.x, view.solution.values
    (low, high), size, budget = Region.of(node.problem).ends, len(x), node.budget
    two_valued, low = node.problem.is_integer & (high - low == 1), np.where(np.isinf(low), 0, low)
    edges = [
        (i, j, k)
        for (i, j), k in node.columns.places.items()
        if i < j and two_valued[i] and two_valued[j]
    ]
    if len(edges) < _LEAST_EDGES:
        return []
    from scipy.sparse import csgraph, csr_matrix

    (i, j, place), up = np.array(edges).T, x - low
    both = values[place] - low[i] * x[j] - low[j] * x[i] + low[i] * low[j]
    vertices = np.union1d(i, j)
    apart = np.clip(np.append(up[i] + up[j] - 2 * both, 1 - up[vertices]), 0, 1)
    i, j = np.append(i, 0 * vertices), np.append(j, vertices)
    ends = np.concatenate([i, i + size, i, i + size]), np.concatenate([j, j + size, j + size, j])
    lengths = np.concatenate([apart, apart, 1 - apart, 1 - apart]) + 1e-4  # short cycles come first
    graph = csr_matrix((lengths, ends), (2 * size, 2 * size))
    distances, before = csgraph.dijkstra(graph, False, vertices, True, limit=1 - _LEAST_VIOLATION)
    budget.spend(600 + _SOURCE * len(vertices) * len(lengths))
    found: dict[frozenset[object], Identity] = {}
    for k in np.flatnonzero(np.isfinite(distances[np.arange(len(vertices)), vertices + size])):
        path = [int(vertices[k]) + size]
        while path[-1] != vertices[k]:
            path.append(int(before[k, path[-1]]))
        budget.spend(_CYCLE * len(path))
        cycle = [v % size for v in path[1:]]
        differs = [(a < size) != (b < size) for a, b in pairwise(path)]
        if len(set(cycle)) == len(cycle) > 2:
            key = frozenset(zip(map(frozenset, pairwise([cycle[-1], *cycle])), differs))
            found.setdefault(key, _fan(cycle, differs, low.astype(int).tolist()))
    return list(found.values())
