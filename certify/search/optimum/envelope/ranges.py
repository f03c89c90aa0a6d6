"""The root's box: the ranges that the rows imply, each proved by a split with an empty side."""

from collections.abc import Iterator

import numpy as np
from flint import fmpq

from certify.model.linalg import scaled
from certify.model.proofs import Empty, Node, Product
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.numeric.envelope_program import Solution
from certify.search.optimum.envelope import tuning
from certify.search.optimum.envelope.exact_duals import at_least, in_integers
from certify.search.optimum.envelope.model import Cut, Model, Terms


def _extremes(model: Model, budget: Budget) -> Iterator[tuple[int, bool, Solution]]:
    """Solutions that take a variable as far as it goes, where that is well short of its bound."""
    program, ends, linear = (
        model.program(curved=False),
        model.box.ends,
        ~model.Q.getnnz(0).astype(bool),
    )
    worth = tuning.WORTH_TIGHTENING * np.nan_to_num(ends[1] - ends[0], posinf=0)
    settled = np.isfinite(ends) & linear
    settled[:, 0] = True
    for upper, i in np.argwhere(~settled).tolist():
        if not settled[upper, i]:
            budget.check()
            costs = np.eye(1, model.size, i)[0] * (-1 if upper else 1)
            if (found := program.solve(model.linear_costs(costs), ends)) and not len(found.x):
                return
            if found:
                settled |= np.abs(found.x - ends) <= worth
                if not settled[upper, i]:
                    yield i, bool(upper), found


def implied_cuts(model: Model, budget: Budget) -> tuple[tuple[Cut, ...], tuple[Node, ...]]:
    cuts, steps, extremes = list[Cut](), list[Node](), list(_extremes(model, budget))
    reach = model.box.ends.copy()
    for i, upper, found in extremes:
        reach[int(upper), i] = found.x[i]
    for i, upper, found in extremes:
        span = reach[1, i] - reach[0, i]
        span = span if tuning.TIGHT < span < np.inf else max(abs(found.x[i]), 1)
        bits, sign = tuning.RANGE_BITS - log2(dyadic(span)), fmpq(-1 if upper else 1)
        value = (on_grid(dyadic(found.x[i]), bits) - sign * TWO**-bits) * model.widths[i]
        if i in model.integer:
            value = fmpq(value.floor() if upper else value.ceil())
        if model.scaled(i, value) == model.box.ends[int(upper), i]:
            continue
        cut, rate = Cut(i, upper, value), model.unit / model.widths[i]
        terms = Terms(scaled(model.opposite(cut).form(model.size), -rate), {}, {})
        least = model.unit * TWO ** (-bits - 4)
        result = at_least(model, terms, model.box, found, least, 2.0 ** (-bits - 2))
        if result:
            level, leaf = result
            own = Product(rate, (model.box.count + len(cuts),))
            leaf = leaf._replace(products=(*leaf.products, own), scale=level)
            steps += [model.rule(cut), Empty(in_integers(leaf))]
            cuts.append(cut)
    return tuple(cuts), tuple(steps)
