"""HiGHS's MIP solver as a heuristic, under a limit on its nodes.

It takes turns on the variables where the LP and the incumbent differ (RINS), and on the whole
model. With a factor of each product fixed, the planes make that model linear.
"""

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.numeric.mixed_integer import best_point
from certify.search.optimum.heuristics.fixings import covers
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.problem import Problem
from certify.search.optimum.relaxations.lp.relaxation import Solution
from certify.search.optimum.settings import SETTINGS

_REACH = 10_000  # How far an integer variable may move from the LP's point.
_NEIGHBOURHOODS = 2  # Tries near the LP's point, before each on the whole model.


class SubMip:
    share = SETTINGS.sub_mip_share

    def __init__(self, problem: Problem) -> None:
        pairs = [pair for pair in problem.monomials if not problem.binary.intersection(pair)]
        self.covers = [
            sorted(cover) for cover in covers([(i, j) for i, j in pairs if i != j], set())
        ]
        self.first_work = 150_000 if problem.integer else np.inf  # It takes long to start.
        self.count, self.nodes = 0, SETTINGS.sub_mip_nodes

    def run(self, node: NodeState, solution: Solution, root: Array) -> None:
        columns, x, ends = node.columns, solution.x, root.copy()
        if solution.value == -np.inf:
            return
        nearby = np.clip(ends, np.rint(x) - _REACH, np.rint(x) + _REACH)
        ends[:, columns.is_integer] = nearby[:, columns.is_integer]
        best = node.finder.in_floats(node.incumbent.point) if node.incumbent.point else np.rint(x)
        self.count, nodes = self.count + 1, SETTINGS.sub_mip_nodes
        is_whole = self.count % (_NEIGHBOURHOODS + 1) == 0
        if not is_whole:
            agrees = columns.is_integer & (np.abs(x - best) <= SETTINGS.integrality)
            ends[:, agrees] = np.rint(x[agrees])
        else:
            nodes, self.nodes = self.nodes, 4 * self.nodes
        cover = self.covers[self.count % len(self.covers)]
        near = best if node.incumbent.point and self.count % 4 > 1 else x
        ends[:, cover] = np.where(columns.is_integer, np.rint(near), near)[cover]
        is_kept, linear = np.ones(len(node.lp.layout), bool), node.lp.linear_rows()
        is_kept[linear[linear >= len(node.lp.rows)]] = False  # HiGHS finds its own cuts
        rows = node.lp.layout.only(is_kept).matrix(columns, ends)
        is_integer = np.pad(columns.is_integer, (0, columns.width - columns.size))
        own = columns.costs, node.lp.column_ends(ends), rows, is_integer
        if (
            found := best_point(*own, node.cutoff.value, nodes, is_whole and not cover, node.budget)
        ) is not None:
            point = np.clip(found[: columns.size], *root)
            node.offer(node.finder.polished(point, node.budget))
