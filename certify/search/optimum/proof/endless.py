"""Where a range has no end, a node may leave no slope towards it. Exact multipliers see to that."""

import math
from contextlib import suppress

import numpy as np
from flint import fmpq

from certify.checker.ranges import Left, corners
from certify.model.errors import Rejected
from certify.model.proofs import Ranges
from certify.search.budget import Budget
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.ranges import NOISE, Dual, Exactly, Lowest
from certify.search.optimum.region import Region

_TRY, _TERM = 1000, 150  # work


def _in_floats(problem: Problem, node: Ranges, judge: Exactly) -> Dual:
    """Raises Rejected if a product is left that has no bound."""
    left, floats, scale = judge.left(node), problem.floats, node.terms.scale
    cross = [min(t * x * y for x, y in corners(judge.ranges, *p)) for p, t in left.cross.items()]
    size = max([abs(fmpq(t)) for own in left.own.values() for t in own], default=0) or 1
    unit = scale * left.factor * floats.unit if scale else size
    constant = float((fmpq(sum(cross, left.constant)) - scale * left.factor * floats.offset) / unit)
    a, b = np.zeros((2, len(problem.f)))
    for i, own in left.own.items():
        a[i], b[i] = (float(fmpq(t) / unit) for t in own)
    return Dual(node, constant - NOISE * abs(constant), a, b, NOISE * np.abs(b))


def without_endless_slopes(problem: Problem, region: Region, dual: Dual, budget: Budget) -> Dual:
    """The same dual, if it cannot be mended. Another may still have no least value."""
    terms, judge = dual.node.terms, Exactly(problem, region, None)
    budget.spend(
        _TRY + _TERM * (len(terms.products) + len(terms.multiples) + len(terms.constraints))
    )
    endless = set(np.flatnonzero(np.isinf(region.ends).any(axis=0)).tolist())

    def slopes(left: Left) -> dict[object, fmpq]:
        found: dict[object, fmpq] = {p: fmpq(t) for p, t in left.cross.items() if endless & {*p}}
        for i in endless & left.own.keys():
            found[i, i], found[i] = map(fmpq, left.own[i])
        return {key: t / left.factor for key, t in found.items()}

    for node in judge.flattened(dual.node, slopes):
        with suppress(Rejected):
            dual = _in_floats(problem, node, judge)
            if Lowest(dual, region, problem.is_integer).value > -math.inf:
                break
    return dual
