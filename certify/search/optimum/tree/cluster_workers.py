"""Solving a tree's nodes on a Dask cluster. What they send is as untrusted as any search."""

import math
import pickle
import queue
import threading
import time
from functools import lru_cache
from typing import Any

from certify.search.budget import Budget
from certify.search.dask_tasks import Unwanted, connected
from certify.search.numeric.floats import one_thread
from certify.search.optimum.tree.method import Method
from certify.search.optimum.tree.plunge import Plunge, Task, plunge

_LOOK = 0.05  # seconds between looks at the clock
_RECOUNT = 2.0  # seconds between counts of the cluster's threads, as workers come and go
_AHEAD = (
    2  # tasks for each thread: more hides the latency, but solves nodes with an older incumbent
)


@lru_cache(maxsize=16)
def _method(packed: bytes, thread: int) -> Method:
    """Each thread has its own, since its solvers are warm."""
    method: Method = pickle.loads(packed)
    return method


def _solve(packed: bytes, task: bytes, deadline: float, solver: str) -> bytes:
    """The deadline is by the calendar, which other machines share."""
    budget = Budget(time.monotonic() + deadline - time.time(), solver, interrupt=Unwanted())
    method = _method(packed, threading.get_ident())
    with one_thread():
        return pickle.dumps(plunge(method, pickle.loads(task), budget))


class ClusterWorkers:
    """Like `Workers`. Dask reruns a lost worker's tasks; one that keeps failing is done here."""

    def __init__(self, method: Method, budget: Budget) -> None:
        self.method, self.budget, self.client = method, budget, connected(budget.scheduler or "")
        # A task, unlike scattered data, can be made again when the worker that held it is lost.
        self.packed = self.client.submit(bytes, pickle.dumps(method), pure=False)
        self.tasks: dict[Any, tuple[Any, Task]] = {}
        self.finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.threads, self.counted = 1, -math.inf

    def busy(self) -> list[Any]:
        return [key for key, _ in self.tasks.values()]

    def has_room(self, waiting: int) -> bool:
        if time.monotonic() > self.counted + _RECOUNT:
            self.threads, self.counted = sum(self.client.nthreads().values()), time.monotonic()
        return len(self.tasks) < _AHEAD * max(self.threads, 1)

    def submit(self, key: Any, task: Task) -> None:
        arguments = pickle.dumps(task), time.time() + self.budget.left(), self.budget.solver
        future = self.client.submit(_solve, self.packed, *arguments, pure=False)
        self.tasks[future] = key, task
        future.add_done_callback(self.finished.put)

    def collect(self) -> list[tuple[Any, Plunge | None]]:
        try:
            future = self.finished.get(timeout=_LOOK)
        except queue.Empty:
            return []
        key, task = self.tasks.pop(future)
        if future.status in ("pending", "lost"):  # its result went with its worker
            return [(key, None)]
        if future.status != "finished":
            return [(key, plunge(self.method, task, self.budget))]
        try:
            found = pickle.loads(future.result(timeout=max(min(self.budget.left(), 30), 1)))
        except TimeoutError:
            return [(key, None)]
        self.budget.spend(found.work)
        return [(key, found)]

    def close(self) -> None:
        self.client.close()
