"""Rounds of cuts: what a separator is given, and which of its cuts are added."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import product
from typing import Protocol

import numpy as np

from certify.checker.identities import listed_terms
from certify.checker.trees import Region as Case
from certify.model.numbers import Scalar
from certify.model.proofs import Identity
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Monomial, Row
from certify.search.optimum.cuts.combinations import LinearRows
from certify.search.optimum.cuts.splitting import SplitCut, proved
from certify.search.optimum.effort import Effort
from certify.search.optimum.node_state import NodeState, Trail
from certify.search.optimum.relaxations.lp.relaxation import Solution
from certify.search.optimum.settings import PRICES, SETTINGS


class Separation:
    """A solution of a node's LP."""

    def __init__(self, node: NodeState, solution: Solution, random: np.random.Generator) -> None:
        self.node, self.solution, self.random = node, solution, random

    @cached_property
    def places(self) -> Array:
        """Those of the LP's linear rows."""
        return self.node.lp.linear_rows()

    @cached_property
    def linear(self) -> LinearRows:
        node, rows = self.node, self.node.lp.layout.rows[self.places].tolist()
        return LinearRows(rows, self.solution.x, node.box.ends, node.columns.is_integer)


class Separator(Protocol):
    def __call__(self, view: Separation, /) -> Iterable[SplitCut | Identity | Row]:
        """Return split cuts, terms whose sum is a cut, or rows that it has put on the trail."""


def expanded(terms: Identity, node: Trail, is_equation: bool = False) -> Row | None:
    """Return the sum of the terms as a row, if the LP has all its monomials."""
    problem, total = node.problem, defaultdict[Monomial, Scalar](int)
    case = Case(*problem.rows, problem.integer, (), problem.quadratics)  # type: ignore[arg-type]
    for m, g, h in listed_terms(problem.target, terms, *case).products(terms.squares):
        node.budget.spend(PRICES.proof_term + len(g) * len(h))
        for (i, s), (j, t) in product(g, h):
            total[min(i, j), max(i, j)] += m * s * t
    entries = [(pair, t) for pair, t in total.items() if t]
    if any(node.columns.place(*pair) is None for pair, _ in entries):
        return None
    row = node.columns.row(entries, terms, is_equation)
    return row if len(row.columns) > 1 else None


def _chosen(cuts: list[SplitCut], x: Array) -> list[SplitCut]:
    """Return the deepest cuts, less those that are too dense or nearly parallel to a deeper one."""
    longest = SETTINGS.densest_cut + len(x) // 10
    scored = []
    for cut in cuts:
        slopes = np.abs(cut.form[1:])
        count, depth = np.count_nonzero(slopes > 1e-7 * slopes.max()), cut.depth(x)
        if 0 < count <= longest and depth > SETTINGS.least_cut_depth:
            scored.append((depth / count**0.25, cut))
    kept, normals = list[SplitCut](), np.empty((len(scored), len(x) - 1))
    for _, cut in sorted(scored, key=lambda pair: -pair[0]):
        normal = cut.form[1:] / np.linalg.norm(cut.form[1:])
        if (normals[: len(kept)] @ normal).max(initial=0) < SETTINGS.most_parallel:
            normals[len(kept)] = normal
            kept.append(cut)
    return kept


def _as_rows(found: list[SplitCut | Identity | Row], node: NodeState, x: Array) -> list[Row]:
    linear = _chosen([cut for cut in found if isinstance(cut, SplitCut)], x)
    rows = [expanded(cut, node) for cut in found if isinstance(cut, Identity)]
    rows += [cut for cut in found if isinstance(cut, Row)]
    rows += [proved(cut, node, x) for cut in linear]
    return [row for row in rows if row]


def _has_stalled(values: list[float], cutoff: float) -> bool:
    if len(values) <= SETTINGS.stalling_rounds:
        return False
    gain, so_far = values[-1] - values[-1 - SETTINGS.stalling_rounds], values[-1] - values[0]
    return not gain > SETTINGS.least_cut_gain * min(cutoff - values[-1], so_far) + 1e-9 * abs(
        values[-1]
    )


def separate(node: NodeState, solution: Solution, separators: Sequence[Separator]) -> None:
    """Add rounds of cuts while they raise the bound."""
    values, random = [solution.value], np.random.default_rng(0)
    idle = dict.fromkeys(separators, 0)
    while len(values) <= SETTINGS.most_cut_rounds and solution.value > -math.inf:
        view, found = Separation(node, solution, random), list[SplitCut | Identity | Row]()
        for separator in [own for own in separators if idle[own] < SETTINGS.stalling_rounds]:
            found += (cuts := list(separator(view)))
            idle[separator] += not cuts
        if not (rows := _as_rows(found, node, solution.x)):
            break
        node.lp.drop_idle_rows(solution.duals, len(values) % 2 == 0, node.budget)
        node.lp.add_cuts(rows)
        solved = node.solve()
        values.append(solved.value if solved else math.inf)
        if solved is None or solved.value > node.cutoff.value or node.must_stop:
            break
        solution = solved
        if node.has_had_enough or _has_stalled(values, node.cutoff.value):
            break


class LocalCuts:
    """One round of cuts below the root, from each separator whose earlier cuts have paid."""

    def __init__(self, separators: Sequence[Separator]) -> None:
        self.efforts = {separator: Effort(SETTINGS.local_cut_share, 16) for separator in separators}
        self.random = np.random.default_rng(0)

    def __call__(self, node: NodeState, solution: Solution) -> bool:
        """Add cuts that hold in this node's subtree. Return whether there were any."""
        gap = node.cutoff.value - solution.value
        for separator, effort in self.efforts.items() if gap < math.inf else ():
            if not effort.is_due(node.tree_work):
                continue
            with effort.charged(node.budget):
                node.budget.spend(PRICES.cut)
                found = list(separator(Separation(node, solution, self.random)))
                if rows := _as_rows(found, node, solution.x):
                    node.lp.add(rows)
                    solved = node.solve()
                    gain = solved.value - solution.value if solved else gap
                effort.report(bool(rows) and gain > SETTINGS.least_local_gain * gap)
            if rows:
                return True
        return False
