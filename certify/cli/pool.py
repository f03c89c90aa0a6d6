"""Worker processes whose results come back in order, and whose death costs one instance.

The standard library's pools either hang or abandon all pending work when a worker dies, and
cannot stop one that hangs.
"""

import multiprocessing
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from multiprocessing.connection import Connection, wait

from certify.cli.tasks import Outcome, Task
from certify.formats.sources import Entry
from certify.search.budget import Flag
from certify.search.processes import follow_parent

CONTEXT = multiprocessing.get_context("spawn")
_CHUNK_SECONDS = 0.1
_LARGEST_CHUNK = 64
_AHEAD = 256  # for each worker, how far reading may run ahead of printing

Chunk = list[tuple[int, Entry]]


class SharedFlag:
    """Without a lock, so that a killed worker cannot leave it locked."""

    def __init__(self) -> None:
        self._value = CONTEXT.RawValue("b", 0)

    def set(self) -> None:
        self._value.value = 1

    def is_set(self) -> bool:
        return bool(self._value.value)


def _serve(pipe: Connection, task: Task, interrupt: Flag, parent: int) -> None:
    follow_parent(parent)
    with suppress(EOFError, OSError):
        while True:
            entries, done = pipe.recv(), []
            deadline = time.monotonic() + _CHUNK_SECONDS
            for entry in entries:
                done.append(task(entry, interrupt))
                if time.monotonic() > deadline:
                    break  # the rest goes back, so that slow instances spread over the workers
            pipe.send(done)


class _Worker:
    def __init__(self, task: Task, interrupt: Flag) -> None:
        self.pipe, far_end = CONTEXT.Pipe()
        arguments = far_end, task, interrupt, os.getpid()
        self.process = CONTEXT.Process(target=_serve, args=arguments, daemon=True)
        self.process.start()
        far_end.close()
        self.chunk: Chunk = []
        self.since = 0.0

    def give(self, chunk: Chunk) -> None:
        self.chunk, self.since = chunk, time.monotonic()
        with suppress(OSError):  # if it is dead, receiving will tell
            self.pipe.send([entry for _, entry in chunk])

    def stop(self) -> None:
        self.process.kill()
        self.process.join()
        self.pipe.close()


class _Pool:
    def __init__(self, items: Iterator[Entry], task: Task, jobs: int, interrupt: Flag) -> None:
        self.items, self.task, self.jobs, self.interrupt = items, task, jobs, interrupt
        self.patience = task.patience()
        self.workers: list[_Worker] = []
        self.returned: deque[Chunk] = deque()
        self.finished: dict[int, Outcome] = {}
        self.read = self.printed = 0
        self.size = 1

    def next_chunk(self) -> Chunk:
        if self.returned:
            return self.returned.popleft()
        room = min(self.size, _AHEAD * self.jobs - (self.read - self.printed))
        chunk = list(enumerate(islice(self.items, room), self.read))
        self.read += len(chunk)
        return chunk

    def dispatch(self) -> None:
        while sum(bool(w.chunk) for w in self.workers) < self.jobs and (chunk := self.next_chunk()):
            if all(worker.chunk for worker in self.workers):
                self.workers.append(_Worker(self.task, self.interrupt))
            next(worker for worker in self.workers if not worker.chunk).give(chunk)

    def lose(self, worker: _Worker, reason: str) -> None:
        worker.stop()
        self.workers.remove(worker)
        if len(worker.chunk) > 1:
            self.returned.extend([pair] for pair in worker.chunk)
        else:
            index, entry = worker.chunk[0]
            self.finished[index] = self.task.failure(entry, "undecided", reason)

    def collect(self) -> None:
        busy = [worker for worker in self.workers if worker.chunk]
        ready = wait([worker.pipe for worker in busy], 0.25) if busy else []
        for worker in busy:
            if worker.pipe not in ready:
                if self.patience and time.monotonic() - worker.since > self.patience:
                    self.lose(worker, "its worker ran far past the timeout and was stopped")
                continue
            try:
                outcomes = worker.pipe.recv()
            except (EOFError, OSError):
                self.lose(worker, "its worker crashed")
                continue
            self.finished |= {index: done for (index, _), done in zip(worker.chunk, outcomes)}
            quick = time.monotonic() - worker.since < _CHUNK_SECONDS
            self.size = min(2 * self.size, _LARGEST_CHUNK) if quick else len(outcomes)
            rest, worker.chunk = worker.chunk[len(outcomes) :], []
            self.returned.extend(rest[k : k + self.size] for k in range(0, len(rest), self.size))


def in_processes(
    items: Iterator[Entry],
    task: Task,
    jobs: int,
    interrupt: Flag,
    tick: Callable[[], None],
) -> Iterator[Outcome]:
    pool = _Pool(items, task, jobs, interrupt)
    try:
        while True:
            pool.dispatch()
            if pool.printed == pool.read:
                return
            while pool.printed in pool.finished:
                yield pool.finished.pop(pool.printed)
                pool.printed += 1
            pool.collect()
            tick()
    finally:
        for worker in pool.workers:
            worker.stop()
