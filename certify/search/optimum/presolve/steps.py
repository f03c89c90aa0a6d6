"""An objective that an equation ties to integer variables has values on a lattice."""

from typing import NamedTuple

from flint import fmpq

from certify.model.linalg import content, nonzeros, scaled
from certify.model.numbers import ONE, ZERO, Vector, scalar, sparse
from certify.model.proofs import Bound, Gap, Ranges
from certify.search.optimum.presolve.row_bounds import Steps, row_terms
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region


class Stepped(NamedTuple):
    """f = origin + step·form, by this multiple of an equation. Its only variable is `variable`."""

    variable: int
    equation: int
    multiple: fmpq
    origin: fmpq
    step: fmpq
    form: Vector  # whole, in integer variables

    def last_below(self, level: fmpq) -> fmpq:
        """Return the highest value of the objective that is below the level."""
        return self.origin + (((level - self.origin) / self.step).ceil() - 1) * self.step


def stepped(problem: Problem) -> Stepped | None:
    terms = [term for term in problem.objective.terms if term[1]]
    if len(terms) != 1 or terms[0][0] or (i := terms[0][1]) in problem.integer:
        return None
    for k, h in enumerate(problem.rows.equations):
        others = [(j, t) for j, t in nonzeros(h) if j not in (0, i)]
        if h[i] and others and all(j in problem.integer for j, _ in others):
            m = terms[0][2] / h[i]
            step = abs(m) * content(t for _, t in others)
            form = sparse([(j, -m * t / step) for j, t in others], len(h))
            return Stepped(i, k, m, problem.f[0][0] - m * h[0], step, form)
    return None


def a_step_below(problem: Problem, region: Region, given: Stepped, level: fmpq) -> Steps:
    """A point below the level is no higher than the last value of the lattice that is."""
    i, k, m, origin, step, form = given
    last, cost = ((level - origin) / step).ceil() - 1, 2 * problem.f[0][i]
    sign, value = -1 if cost > 0 else 1, (origin + last * step - problem.f[0][0]) / cost
    old, other = region.sides[sign < 0][i], region.sides[sign > 0][i]
    if (old and sign * (value - old.value) <= 0) or (old and other and old.value == other.value):
        return (), region
    size, number = len(form), region.first + len(region.added)
    gap = Gap(sparse([(0, fmpq(last + 1)), *nonzeros(scaled(form, -1))], size))
    above = Ranges(row_terms({number: scalar(step), ~k: scalar(m)}, size, ONE))
    bound = Bound(i, sign, scalar(value))
    below = Ranges(row_terms({number: scalar(step), ~k: scalar(-m)}, size, ZERO), (), (bound,))
    # Nothing else needs the gap's own row, and an LP would have to be set up again for it.
    return (gap, above, below), region.within([sparse([], size), bound])
