"""From a trail in floats to a proof: walk back from the leaves, and derive only what they use.

This completes and trims a proof after the search, as VIPR does (Cheung, Gleixner and Steffy 2017).
"""

from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from certify.model.checkpoints import checkpoint
from certify.model.numbers import Matrix, Vector, sparse
from certify.model.proofs import Bound, Gap, Node, Ranges, Split
from certify.search.optimum.columns import Row
from certify.search.optimum.proof import needs, single_rows
from certify.search.optimum.proof.needs import Bounds, Claim
from certify.search.optimum.proof.renumbering import Renumbering
from certify.search.optimum.propagators.sides import Side
from certify.search.optimum.reasons import NO_INDICES
from certify.search.optimum.settings import PRICES
from certify.search.optimum.trail import (
    Box,
    Branched,
    Closed,
    Cut,
    Explanation,
    Fact,
    Proved,
    Start,
    Tightened,
    TrailStep,
)

_LEAF = Claim(NO_INDICES, np.zeros(0))


class Kept(NamedTuple):
    """Nodes of the proof, numbered as on the trail, which had `start` facts at their place."""

    nodes: tuple[Node, ...]
    start: int
    cases: tuple[tuple[Sequence[int], "Kept"], ...] = ()
    """For each case: the positions of the facts that it adds, and its proof."""


# A subtree's proof, with the positions of the facts that it needs.
Trimmed = tuple[Kept, set[int]]
Walk = Generator["Walk", Trimmed, Trimmed]


def _case_count(step: TrailStep) -> int:
    match step:
        case Closed() | Proved(added=None):
            return 0
        case Branched():
            return len(step.cases)
    return 1


def _form(row: Row, sign: int, size: int) -> Vector:
    """Return a row of integers as a form."""
    return sparse(zip(row.columns.tolist(), [fmpq(sign * int(t)) for t in row.data.tolist()]), size)


class _Replay:
    """One tree in floats, whose steps are in preorder."""

    def __init__(self, start: Start, steps: Iterator[Any], level: fmpq) -> None:
        self.problem, self.columns, self.level = start.problem, start.columns, level
        self.cutoff = self.problem.floats.rounded_up(level)
        self.steps, self.children = list[TrailStep](), list[list[int]]()
        parents = [-1]
        while parents:
            if (parent := parents.pop()) >= 0:
                self.children[parent].append(len(self.steps))
            step = next(steps)
            parents += [len(self.steps)] * _case_count(step)
            self.steps.append(step)
            self.children.append([])

    def derived(
        self, why: Explanation, claim: Claim, bounds: Bounds, level: fmpq
    ) -> tuple[Ranges, set[int]]:
        checkpoint()
        cutoff = self.cutoff if level >= self.level else self.problem.floats.rounded_up(level)
        if isinstance(why, Side):
            terms, used = single_rows.derived(why, claim, self.columns, bounds, cutoff)
        else:
            terms, used = needs.derived(why, claim, self.columns, bounds, cutoff)
        size, values = self.columns.size, map(needs.exact_value, claim.values.tolist())
        new = [
            Bound(k % size, 1 if k < size else -1, t) for k, t in zip(claim.sides.tolist(), values)
        ]
        return Ranges(terms, (), tuple(new)), used

    def walk(self, k: int, box: Box, above: Bounds) -> Walk:
        """Trim the subtree at step k. It yields where it would call itself, as trees are deep."""
        bounds, step = _bounds_at(box, above), self.steps[k]
        match step:
            case Closed():
                node, used = self.derived(step.reason, _LEAF, bounds, step.level)
                return Kept((node,), box.length), used
            case Tightened():
                below = box.tightened(step.sides, step.values)
                found = yield self.walk(k + 1, below, bounds)
                return self.with_bounds(step, box.length, bounds, *found)
            case Cut():
                found = yield self.walk(k + 1, box.longer(), bounds)
                return self.with_cut(step, box.length, bounds, *found)
            case Branched():
                return (yield from self.branches(k, step, box, bounds))
            case Proved(added=None):
                return Kept(step.nodes, box.length), set(step.uses)
            case Proved(added=tuple(added)):
                found = yield self.walk(k + 1, box.within(added, step.equations), bounds)
                return _with_exact_nodes(step.nodes, step.uses, added, step.equations, box, *found)
        raise ValueError("a trail starts twice")

    def with_bounds(
        self, step: Tightened, start: int, bounds: Bounds, proof: Kept, needed: set[int]
    ) -> Trimmed:
        by_reason = defaultdict[int, list[int]](list)
        for k in sorted(needed.intersection(range(start, start + len(step.sides)))):
            by_reason[id(step.reasons[k - start])].append(k - start)
            needed.remove(k)
        nodes, positions = list[Node](), list[int]()
        for own in by_reason.values():
            claim = Claim(step.sides[own], step.values[own])
            node, used = self.derived(step.reasons[own[0]], claim, bounds, step.level)
            nodes.append(node)
            positions += [start + k for k in own]
            needed |= used
        return (Kept(tuple(nodes), start, ((positions, proof),)) if nodes else proof), needed

    def with_cut(
        self, step: Cut, start: int, bounds: Bounds, proof: Kept, needed: set[int]
    ) -> Trimmed:
        if start not in needed:
            return proof, needed
        size = self.columns.size
        nodes: list[Node] = [Split(_form(step.row, -1, size)), Gap(_form(step.gap, 1, size))]
        for reason in (step.below, step.above):
            leaf, used = self.derived(reason, _LEAF, bounds, self.level)
            nodes.append(leaf)
            needed |= used
        return Kept(tuple(nodes), start, (([start], proof),)), needed - {start, start + 1}

    def branches(self, k: int, step: Branched, box: Box, bounds: Bounds) -> Walk:
        """A case whose proof does not use the case's own facts proves the whole node."""
        cases, needed = [], set[int]()
        for added, child in zip(step.cases, self.children[k]):
            proof, used = yield self.walk(child, box.within(added), bounds)
            own = range(box.length, box.length + len(added))
            if used.isdisjoint(own):
                return proof, used
            cases.append((own, proof))
            needed |= used.difference(own)
        return Kept((step.rule,), box.length, tuple(cases)), needed


def _with_exact_nodes(
    nodes: tuple[Node, ...],
    uses: frozenset[int],
    added: tuple[Fact, ...],
    equations: Matrix,
    box: Box,
    proof: Kept,
    needed: set[int],
) -> Trimmed:
    own = range(box.length, box.length + len(added))
    if needed.isdisjoint(own) and not equations:
        return proof, needed
    return Kept(nodes, box.length, ((own, proof),)), needed.difference(own) | uses


def _bounds_at(box: Box, above: Bounds) -> Bounds:
    if box.ends is above.ends:
        return above
    is_first = np.isinf(above.first_ends)
    if not is_first.any():
        return Bounds(box.ends, box.facts, above.first_ends, above.first_facts)
    first_ends = np.where(is_first, box.ends, above.first_ends)
    return Bounds(box.ends, box.facts, first_ends, np.where(is_first, box.facts, above.first_facts))


def _walked(walk: Walk) -> Trimmed:
    """Run a recursion of generators on a stack of our own."""
    stack: list[Walk] = [walk]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as stop:
            stack.pop()
            result = stop.value
    trimmed: Trimmed = result
    return trimmed


def _numbered(proof: Kept, count: int) -> Iterator[Node]:
    """Yield the nodes in preorder, with the numbers that the checker gives to the kept facts."""
    numbers: dict[int, int] = {}
    pending: list[tuple[Sequence[int], Kept, int]] = [((), proof, count)]
    while pending:
        positions, (nodes, start, cases), count = pending.pop()
        numbers.update(zip(positions, range(count, count + len(positions))))
        count += len(positions)
        yield from map(Renumbering(numbers, start, count - start).node, nodes)
        pending += [(added, below, count) for added, below in reversed(cases)]


def completed(steps: Sequence[Node | TrailStep], level: fmpq) -> list[Node]:
    """Return the proof that f ≥ level. Exact nodes stay, and each tree in floats is replaced."""
    nodes: list[Any] = []
    for step in (rest := iter(steps)):
        if isinstance(step, Start):
            box = step.box
            bounds = Bounds(box.ends, box.facts, box.ends, box.facts)
            proof, _ = _walked(_Replay(step, rest, level).walk(0, box, bounds))
            nodes += _numbered(proof, box.length)
        else:
            nodes.append(step)
    return nodes


def _reason_work(why: Explanation) -> float:
    if isinstance(why, Side):
        return PRICES.row_step + PRICES.proof_entry * 3 * len(why.row.data)
    entries = sum([len(row.data) for row in why.rows]) + 4 * len(why.planes)
    return PRICES.proof_step + PRICES.proof_term * len(why.weights) + PRICES.proof_entry * entries


def proof_work(steps: Sequence[TrailStep]) -> float:
    """Return the work of deriving, checking and writing all these steps."""
    reasons: dict[int, Explanation] = {}
    for step in steps:
        match step:
            case Tightened():
                reasons |= {id(why): why for why in step.reasons}
            case Cut():
                reasons |= {id(why): why for why in (step.below, step.above)}
            case Closed():
                reasons[id(step.reason)] = step.reason
    return sum(map(_reason_work, reasons.values()))
