"""Bounds for the root: by propagation, and by an LP for each that is still missing."""

import numpy as np

from certify.model.linalg import nonzeros
from certify.model.proofs import Node
from certify.search.budget import Budget
from certify.search.optimum.presolve.propagator import Propagator
from certify.search.optimum.presolve.row_bounds import Steps, from_floats, implied
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import Region

_PASSES = 12
_PROOF, _PROOF_PER_ENTRY = 400, 3  # work


def by_fixings(problem: Problem, region: Region, budget: Budget) -> Steps:
    """An equation that fixes a variable may contradict its bounds, or another such."""
    G, H = problem.rows
    for k, g in (
        [*enumerate(G), *[(~k, h) for k, h in enumerate(H)]] if problem.ranges.fixed else ()
    ):
        is_fixed = is_bound(g) and nonzeros(g)[-1][0] in problem.ranges.fixed
        for sign in (1, -1)[: 1 + (k < 0)] if is_fixed else ():
            if (found := implied(problem, region, {k: sign}, ()))[1] is None:
                return found
    return (), region


def by_propagation(problem: Problem, region: Region, budget: Budget) -> Steps:
    """From one row at a time."""
    return Propagator(problem, region).tightened(region, _PASSES, budget)


def by_programs(problem: Problem, region: Region, budget: Budget) -> Steps:
    """A variable that the rows do not bound stays as it is."""
    forms, steps, size = region.forms(problem), list[Node](), len(problem.f)
    missing = np.argwhere(np.isinf(region.ends) & (np.bincount(forms.column, minlength=size) > 0))
    if not len(missing):
        return (), region
    from certify.search.numeric.simplex import LinearProgram

    lp, propagator = LinearProgram(), Propagator(problem, region)
    lp.add_columns(region.ends)
    lp.add_rows(forms.row, forms.column, forms.data, forms.is_equation)
    for upper, i in missing.tolist():
        if region.sides[upper][i]:
            continue
        budget.check()
        lp.set_ends(np.arange(size), region.ends)
        lp.set_costs(np.eye(1, size, i)[0] * (1 - 2 * upper))
        found = lp.solve()
        y = found[1] if found else lp.refutation()
        budget.spend(lp.work + _PROOF + _PROOF_PER_ENTRY * np.count_nonzero(y[forms.row]))
        more, rest = from_floats(problem, region, forms.numbers, y, {i})
        further, rest = propagator.tightened(rest, 1, budget) if rest and more else ((), rest)
        steps += more + further
        if rest is None:
            return tuple(steps), None
        region = rest
    return tuple(steps), region
