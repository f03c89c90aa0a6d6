"""A problem in other variables, with its proof's first steps. The header carries both back."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from certify.checker.trees import Region as Case
from certify.checker.trees import in_own_variables as in_header_variables
from certify.model.numbers import Vector
from certify.model.proofs import Node, Tree
from certify.search.answers import Infeasible
from certify.search.budget import Budget
from certify.search.exact.kkt import Rows
from certify.search.optimum.presolve.row_bounds import Steps
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

Variables = Callable[
    [Problem], tuple[Tree, Vector] | None
]  # gives a header, and perhaps a diagonal
Reduction = Callable[[Problem, Region, Budget], Steps]

_PER_ENTRY = 6  # work


class Reduced(NamedTuple):
    """The problem in the header's variables, and the region that the steps leave of it."""

    problem: Problem
    header: Tree
    steps: tuple[Node, ...]
    region: Region
    diagonal: Vector = ()  # the objective's concave part, if the variables were chosen for it


def _own_variables(problem: Problem) -> tuple[Tree, Vector]:
    return Tree(()), ()


def _reduced(
    problem: Problem,
    header: Tree,
    diagonal: Vector,
    reductions: Sequence[Reduction],
    budget: Budget,
) -> Reduced | Infeasible:
    if header.basis or header.whole:
        f, case = in_header_variables(
            problem.f, header, Case(list(problem.rows[0]), list(problem.rows[1]), problem.integer)
        )
        problem = Problem(f, Rows(tuple(case.inequalities), tuple(case.equations)), case.integer)
        budget.spend(_PER_ENTRY * len(header.basis) * (len(f) + problem.row_count))
    steps, region = list[Node](), Region.of(problem)
    for reduction in reductions:
        more, rest = (
            (nodes, None)
            if (nodes := region.crossing(problem))
            else reduction(problem, region, budget)
        )
        steps += more
        if rest is None:
            return Infeasible(header._replace(nodes=tuple(steps)))
        region = rest
    return Reduced(problem, header, tuple(steps), region, diagonal)


def reduce(
    problem: Problem, variables: Variables, reductions: Sequence[Reduction], budget: Budget
) -> Reduced | Infeasible | None:
    """Return None if these variables do not apply. All approaches share the result."""
    if (key := (variables, *reductions)) not in problem.reductions:
        chosen = variables(problem)
        problem.reductions[key] = chosen and _reduced(problem, *chosen, reductions, budget)
    found: Reduced | Infeasible | None = problem.reductions[key]
    return found


def in_own_variables(
    problem: Problem, reductions: Sequence[Reduction], budget: Budget
) -> Reduced | Infeasible:
    return cast(Reduced | Infeasible, reduce(problem, _own_variables, reductions, budget))
