"""Setting up the LP of envelopes: at first plain, and then with rounds of cuts while they gain."""

import numpy as np

from certify.model.proofs import Node
from certify.search.budget import Budget
from certify.search.optimum.cuts.lifted import Lifted, Separation
from certify.search.optimum.cuts.split_cut import SplitCut
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.relaxations.envelope_lp import EnvelopeLP
from certify.search.optimum.relaxations.linearised import Request, Setup
from certify.search.optimum.relaxations.node import LinearisedMethod
from certify.search.optimum.tree.region_method import Tools

_MOST_ROUNDS, _WINDOW = 40, 2
_LEAST_GAIN = 0.04  # of the gap, in a window of rounds
_FIRST_WORK = 500_000  # rounds may take this much more than all the work before them
_CUT = 80  # work


def set_up(request: Request, budget: Budget, kind: type[EnvelopeLP] = EnvelopeLP) -> Setup | None:
    """None if the LP lacks a bound that it needs. Only the cuts in use are proved."""
    problem, region, above, level = request.problem, request.region, request.above, request.level
    if not kind.suits(problem, region):
        return None
    if not isinstance(above, EnvelopeLP):
        return Setup((), region, kind(problem, region), is_plain=True)
    bound, values = kind(problem, region, above.given), list[float]()
    linear, idle = list[tuple[SplitCut, int]](), dict.fromkeys(request.cuts, 0)
    end = 2 * budget.work.done + _FIRST_WORK
    while (found := bound.solve(region.ends, level, budget)) and budget.left() > 0:
        values.append(found.value)
        gap = level - values[0] if level < 1e20 else 2 * (values[-1] - values[0])
        stalls = len(values) > _WINDOW and values[-1] - values[-1 - _WINDOW] <= _LEAST_GAIN * min(
            gap, 3 * (level - values[-1])
        )
        if stalls or len(values) > _MOST_ROUNDS or found.value > level or budget.work.done > end:
            break
        integer = np.flatnonzero(problem.is_integer & (np.abs(found.x - np.rint(found.x)) > 0.01))
        tableau = (
            [y[: len(bound.forms)] for y in bound.lp.tableau(integer)] if len(bound.forms) else []
        )
        view = Separation(
            problem,
            region,
            bound.forms,
            bound.columns_at,
            bound.columns,
            tableau,
            len(values) == 1 and not above.given,
        )
        new = list[Lifted | SplitCut]()
        for separator in [name for name, rounds in idle.items() if rounds < _WINDOW]:
            new += (cuts := separator(view, budget))
            idle[separator] += not cuts
        if not new:
            break
        budget.spend(_CUT * len(new))
        bound.add([cut for cut in new if isinstance(cut, Lifted)])
        if splits := [cut for cut in new if isinstance(cut, SplitCut)]:
            row, column = np.nonzero(forms := np.array([cut.form for cut in splits]))
            places = bound.lp.add_rows(row, column, forms[row, column], np.zeros(len(splits), bool))
            linear += zip(splits, places.tolist())
    duals, steps = found.duals if found else bound.lp.refutation(), list[Node]()
    for cut in (cut for cut, place in linear if abs(duals[place]) > 1e-9):
        more, region = cut.proved(problem, region, bound.forms, budget)
        steps += more
    kept = [
        cut
        for cut, place in zip(bound.given, bound.cut_rows[len(problem.quadratics) :])
        if abs(duals[place]) > 1e-9 or cut.is_equation
    ]
    return Setup(tuple(steps), region, kind(problem, region, kept))


def method(reduced: Reduced, tools: Tools) -> LinearisedMethod:
    """The tree with this LP at each node."""
    return LinearisedMethod(reduced, tools, set_up)
