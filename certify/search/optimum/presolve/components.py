"""Groups of variables that share no product and no constraint. Each is minimised alone."""

from collections.abc import Callable
from dataclasses import replace

from flint import fmpq

from certify.checker.parts import Partition
from certify.model.numbers import ONE, ZERO, Vector
from certify.model.proofs import Identity, Part, Tree
from certify.search.answers import Answer, Best, Incomplete, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Ray, Rows
from certify.search.optimum.problem import Problem

_PART = 2000  # work


def _whole(partition: Partition, vectors: list[Vector], first: fmpq) -> Vector:
    places = (partition.places[i] for i in range(1, len(partition.places) + 1))
    return (first, *[vectors[k][j] if vectors[k] else ZERO for k, j in places])


def separately(
    minimise: Callable[[Problem, Budget, fmpq | None], Answer],
    problem: Problem,
    budget: Budget,
    target: fmpq | None,
) -> Answer | None:
    """None if the budget ends first. The parts that were settled are kept for the next try."""
    partition = Partition(groups := problem.components, len(problem.f))
    above, level = map(partition.constraints, problem.rows)
    found = problem.reductions.setdefault(separately, [])
    own = replace(
        budget, start=(), start_is_feasible=False, resumed=None, progress=None, squares=()
    )
    for k in range(len(found), len(groups)):
        integer = frozenset(j for j, i in enumerate(groups[k], 1) if i in problem.integer)
        rows = Rows(tuple(above[k]), tuple(level[k]))
        budget.spend(_PART)
        part = Problem(partition.quadratic(problem.f, k, ZERO), rows, integer)
        try:
            answer = minimise(part, own, None)
        except Incomplete as error:  # what it holds is about the part alone
            raise GaveUp(str(error)) from None
        if isinstance(answer, Infeasible):
            return Infeasible(Tree((Identity(),), parts=(Part(groups[k], -ONE, answer.tree),)))
        if budget.left() <= 0 or answer.ball:
            return None
        found.append(answer)
    if not problem.rows.contain(point := _whole(partition, [one.point for one in found], ONE)):
        return None  # a constraint with no variable is false
    for k, one in enumerate(found):
        if isinstance(one, Ray):
            directions = [one.direction if j == k else () for j in range(len(found))]
            return Ray(point, _whole(partition, directions, ZERO))
    parts = tuple(Part(group, -one.bound, one.trees[0]) for group, one in zip(groups, found))
    value, bound = (sum(ends, problem.f[0][0]) for ends in zip(*[one[1:3] for one in found]))
    return Best(point, value, bound, (Tree((Identity(),), parts=parts),))
