"""Solving nodes here, or in other processes once the tree has proved to be large."""

import time
from typing import Any

from certify.search.budget import Budget
from certify.search.numeric.floats import one_thread
from certify.search.optimum.tree.goal import Goal, Method, Step
from certify.search.processes import Child, can_fork, ready

_WORTH_STARTING = 2.0  # seconds of search; a process takes a good part of one to start
_FORKING_DISCOUNT = 0.25
_LOOK = 0.05  # seconds between looks at the clock


def _serve(link: Any, method: Method, deadline: float, solver: str) -> None:
    budget = Budget(deadline, solver)
    with one_thread():
        while True:
            node, goal = link.recv()
            link.send(method.solve(node, goal, budget))


class Workers:
    """Each task has a key, with which its step comes back: or None, if its worker was lost."""

    def __init__(self, method: Method, budget: Budget) -> None:
        self.method, self.budget, self.born = method, budget, time.monotonic()
        self.allowed, self.children = budget.threads > 1, list[Child]()
        self.tasks: dict[Child, Any] = {}
        self.done: list[tuple[Any, Step | None]] = []

    @property
    def is_local(self) -> bool:
        return bool(self.done)

    def busy(self) -> list[Any]:
        return [*self.tasks.values(), *[key for key, _ in self.done]]

    def has_room(self, waiting: int) -> bool:
        age = _WORTH_STARTING * (_FORKING_DISCOUNT if can_fork() else 1)
        if self.allowed and waiting > 1 and time.monotonic() - self.born > age and not self.done:
            own = self.budget.deadline, self.budget.solver  # a Budget cannot be pickled
            self.children = [Child(_serve, self.method, *own) for _ in range(self.budget.threads)]
            self.allowed = False
        return len(self.busy()) < max(len(self.children), 1)

    def submit(self, key: Any, node: Any, goal: Goal) -> None:
        child = next((child for child in self.children if child not in self.tasks), None)
        if child is None:
            self.done.append((key, self.method.solve(node, goal, self.budget)))
        else:
            child.send((node, goal))
            self.tasks[child] = key

    def collect(self) -> list[tuple[Any, Step | None]]:
        done, self.done = self.done, []
        for child in ready(list(self.tasks), _LOOK) if self.tasks else ():
            try:
                step = child.link.recv()
            except (EOFError, OSError):
                step = None
                child.kill()
                self.children.remove(child)
            done.append((self.tasks.pop(child), step))
        return done

    def close(self) -> None:
        for child in self.children:
            child.kill()
