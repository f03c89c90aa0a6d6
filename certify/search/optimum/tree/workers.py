"""Solving nodes here, or in other processes once the tree has proved to be large."""

from typing import Any

from certify.search.budget import Budget
from certify.search.numeric.floats import one_thread
from certify.search.optimum.tree.method import Method
from certify.search.optimum.tree.plunge import Plunge, Task, plunge

_WORTH_STARTING = 1e6  # work; a process takes a good part of a second to start
_LOOK = 0.05  # seconds between looks at the clock


def _serve(link: Any, method: Method, deadline: float, solver: str) -> None:
    budget = Budget(deadline, solver)
    with one_thread():
        while True:
            link.send(plunge(method, link.recv(), budget))


class Workers:
    """Each task has a key, with which its result comes back: or None, if its worker was lost."""

    def __init__(self, method: Method, budget: Budget) -> None:
        self.method, self.budget, self.work = method, budget, 0.0
        self.allowed, self.children = budget.threads > 1, list[Any]()
        self.tasks: dict[Any, Any] = {}
        self.done: list[tuple[Any, Plunge | None]] = []

    def busy(self) -> list[Any]:
        return [*self.tasks.values(), *[key for key, _ in self.done]]

    def has_room(self, waiting: int) -> bool:
        if self.allowed and waiting > 1 and self.work >= _WORTH_STARTING and not self.done:
            from certify.search.processes import Child

            own = self.budget.deadline, self.budget.solver  # a Budget cannot be pickled
            self.children = [Child(_serve, self.method, *own) for _ in range(self.budget.threads)]
            self.allowed = False
        return len(self.busy()) < max(len(self.children), 1)

    def submit(self, key: Any, task: Task) -> None:
        child = next((child for child in self.children if child not in self.tasks), None)
        if child is None:
            self.done.append((key, found := plunge(self.method, task, self.budget)))
            self.work += found.work
        else:
            child.send(task)
            self.tasks[child] = key

    def collect(self) -> list[tuple[Any, Plunge | None]]:
        done, self.done = self.done, []
        if not self.tasks:
            return done
        from certify.search.processes import ready

        for child in ready(list(self.tasks), _LOOK):
            try:
                found = child.link.recv()
                self.budget.spend(found.work)
            except (EOFError, OSError):
                found = None
                child.kill()
                self.children.remove(child)
            done.append((self.tasks.pop(child), found))
        return done

    def close(self) -> None:
        for child in self.children:
            child.kill()
