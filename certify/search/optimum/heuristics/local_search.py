"""Local search from the LP's point, and from random points around it."""

import numpy as np

from certify.search.numeric.floats import Array
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.problem import Problem
from certify.search.optimum.relaxations.lp.relaxation import Solution


class LocalSearch:
    share, first_work = 1.0, 0.0  # The finder keeps a share for each of its own methods.

    def __init__(self, problem: Problem) -> None:
        self.random = np.random.default_rng(0)

    def run(self, node: NodeState, solution: Solution, root: Array) -> None:
        work = node.tree_work
        incumbent = node.finder.around(
            node.incumbent, solution.x, node.box.ends, work, self.random, node.budget
        )
        if incumbent is not node.incumbent:
            node.aim(incumbent)
