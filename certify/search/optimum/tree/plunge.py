"""The unit of work that a worker gets: a node, and then depth first below it for a while."""

from typing import Any, NamedTuple

from certify.search.budget import Budget
from certify.search.optimum.tree.method import Incumbent, Method, Step


class Task(NamedTuple):
    """What a worker is sent."""

    node: Any
    incumbent: Incumbent
    work: float  # no further node is begun after so much


class Plunge(NamedTuple):
    """Each step comes with the place of its parent in the list, and its own among the children."""

    steps: list[tuple[int, int, Step]]
    work: float


def plunge(method: Method, task: Task, budget: Budget) -> Plunge:
    """It ends early if a target is refuted, or if the time runs out."""
    incumbent, begun, steps = task.incumbent, budget.work.done, list[tuple[int, int, Step]]()
    pending = [(-1, 0, task.node)]
    while pending:
        parent, place, node = pending.pop()
        step = method.solve(node, incumbent, budget)
        children = sorted(enumerate(step.children), key=lambda pair: pair[0] == step.lean)
        pending += [(len(steps), k, child) for k, child in children]
        steps.append((parent, place, step))
        incumbent = step.incumbent
        if incumbent.refuted or budget.work.done - begun >= task.work or budget.left() <= 0:
            break
    return Plunge(steps, budget.work.done - begun)
