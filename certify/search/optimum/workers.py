"""Solving nodes here, or in other processes once the tree has proved to be large."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from certify.search.budget import Budget
from certify.search.numeric.floats import one_thread
from certify.search.optimum.box.node import Goal, Result, Warm, solve_node
from certify.search.optimum.box.region import Path, Problem

_WORTH_STARTING = 2.0  # seconds; a process takes a good part of one to start
_problems: list[Problem] = []


def _start(problem: Problem) -> None:
    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()
    _problems.append(problem)


def _solve(path: Path, warm: Warm | None, goal: Goal, seconds: float) -> Result:
    with one_thread():
        return solve_node(_problems[0], path, warm, goal, Budget(time.monotonic() + seconds))


class Workers:
    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.problem, self.budget, self.born = problem, budget, time.monotonic()
        self.pool: ProcessPoolExecutor | None = None
        self.allowed = budget.threads > 1 and not multiprocessing.current_process().daemon

    def capacity(self, waiting: int) -> int:
        """How many nodes to have under way."""
        if (
            self.allowed
            and not self.pool
            and waiting > 2
            and time.monotonic() - self.born > _WORTH_STARTING
        ):
            context = multiprocessing.get_context("spawn")
            self.pool = ProcessPoolExecutor(self.budget.threads, context, _start, (self.problem,))
        return self.budget.threads + 1 if self.pool else 1

    def submit(self, path: Path, warm: Warm | None, goal: Goal) -> Future[Result]:
        if self.pool:
            try:
                return self.pool.submit(_solve, path, warm, goal, self.budget.left())
            except BrokenProcessPool:
                self.close()
        future = Future[Result]()
        future.set_result(solve_node(self.problem, path, warm, goal, self.budget))
        return future

    def close(self) -> None:
        """Any further nodes are solved in this process."""
        if self.pool:
            self.pool.shutdown(cancel_futures=True)
        self.pool, self.allowed = None, False
