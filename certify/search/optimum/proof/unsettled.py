"""A node at which floats show no way forward: exact programs, or else a split all the same."""

from typing import cast

import numpy as np

from certify.model.proofs import Node
from certify.search.answers import EMPTY
from certify.search.budget import GaveUp
from certify.search.optimum.branching import factors
from certify.search.optimum.branching.choice import Choice, View, on_variable
from certify.search.optimum.node_state import NodeState
from certify.search.optimum.presolve.quadratic_bounds import by_every_side
from certify.search.optimum.proof import exactly
from certify.search.optimum.region import Region
from certify.search.optimum.settings import SETTINGS
from certify.search.optimum.trail import Box
from certify.search.optimum.tree.method import Step
from certify.search.optimum.tree.scheduler import branch_and_bound

_FARTHEST = 1e14  # Beyond this, floats can no longer split a range.


def _close(
    node: NodeState, steps: tuple[Node, ...], found: Step, start: Region, positions: list[int]
) -> None:
    node.aim(found.incumbent)
    level, nodes = found.leaf or (EMPTY, ())
    node.record_exact((steps + cast(tuple[Node, ...], nodes), None), start, positions, level)


def _by_exact_bounds(node: NodeState) -> None:
    """Propagate the quadratic constraints exactly, which may leave one point or none."""
    problem = node.problem
    start, positions = node.box.exactly(problem)
    steps, region = by_every_side(problem, start, node.budget)
    if region and (found := exactly.at_point(problem, region, node.incumbent)):
        _close(node, steps, found, start, positions)
    else:
        node.record_exact((steps, region), start, positions, EMPTY)


def _by_exact_programs(node: NodeState, has_integers: bool) -> Choice | None:
    """Close the node, or return the split that its exact relaxation calls for."""
    problem, budget, incumbent = node.problem, node.budget, node.incumbent
    region, positions = node.box.exactly(problem, None if problem.monomials else problem.is_integer)
    found = exactly.at_point(problem, region, incumbent) or exactly.relaxed(
        problem, region, incumbent, budget
    )
    if isinstance(found, Choice):
        return found
    if found:
        _close(node, (), found, region, positions)
    elif not has_integers:
        steps, rest = exactly.continuous(problem, region, incumbent, budget)
        if not isinstance(rest, Step):
            rest = exactly.as_step(branch_and_bound(rest, budget.alone(), None), incumbent)
        _close(node, steps, rest, region, positions)
    return None


def settle(node: NodeState, root: Box) -> Choice | None:
    """Close the node, or return a split. Raises GaveUp if neither is possible."""
    problem, choice = node.problem, None
    has_integers = bool(problem.is_integer[node.box.ends[0] < node.box.ends[1]].any())
    if problem.quadratics and not has_integers:
        _by_exact_bounds(node)
    elif not problem.quadratics and (problem.n <= SETTINGS.exact_variables or not has_integers):
        choice = _by_exact_programs(node, has_integers)
    if choice or node.is_closed:
        return choice
    low, high = node.box.ends
    x = np.clip(np.where(np.isfinite(high - low), (low + high) / 2, 0), low, high)
    view = View(problem, node.box, root, x, 0 * x, tries=1)
    if choice := factors.choose(view):
        return choice
    widths = np.minimum(high - low, 1e100)
    widths *= (widths > SETTINGS.feasibility * np.abs(x) + 1e-30) & (np.abs(x) < _FARTHEST)
    whole = np.minimum(np.ptp(root.ends, axis=0), widths + 1 + np.abs(x))
    scores = (
        widths / (whole + 1e-300) * np.where(problem.is_integer, 1e12, problem.is_in_product + 1e-3)
    )
    node.tries += not problem.is_integer[scores.argmax()]
    if not scores.any() or node.tries > SETTINGS.most_blind_splits:
        raise GaveUp("floats cannot settle a case")
    return on_variable(view, int(scores.argmax()))
