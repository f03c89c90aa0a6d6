"""A batch on a Dask cluster. Workers are not trusted: they send certificates, checked here."""

import math
import time
from asyncio import CancelledError
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from uuid import uuid4

from certify.cli.tasks import Outcome, Task
from certify.formats.sources import Entry
from certify.model.errors import InputError, Rejected
from certify.model.nonlinear import Nonlinear
from certify.model.questions import Inequality, Instance
from certify.proof import Proof, relabelled
from certify.search.budget import GRACE, Flag
from certify.search.dask_tasks import Unwanted, connected, stop
from certify.search.solve import weaker_questions


def remote(task: Task, entry: Entry, run: str) -> tuple[str | None, str]:
    """The certificate, if only of a weaker claim, and the reason if there is no verdict."""
    proof = task.prove(entry, Unwanted(run), stores=False)[0]
    proved = proof if proof._verified else proof.partial
    return None if proved is None else proved.certificate(), proof.reason or ""


def accept(instance: Instance, certificate: str | None, reason: str) -> Proof:
    """What our own checker makes of a worker's answer to the instance as we read it."""
    try:
        proof = None if certificate is None else Proof.loads(certificate)
        if proof is not None and proof._instance.question in instance.spellings():
            return relabelled(proof, replace(instance, question=proof._instance.question))
        weaker, question = None if proof is None else proof._instance.question, instance.question
        related = isinstance(weaker, Inequality | Nonlinear) and weaker.domain == question.domain
        if proof is not None and not related and weaker not in weaker_questions(question):
            raise Rejected("it is about another question")
    except (InputError, Rejected) as error:
        proof, reason = None, f"the worker's certificate was rejected: {error}"
    return Proof(instance, None, str(reason), proof)


class _Batch:
    def __init__(self, client: Any, task: Task, interrupt: Flag) -> None:
        self.client, self.task, self.interrupt = client, task, interrupt
        self.run, self.last_moment = uuid4().hex, math.inf

    def submit(self, entry: Entry, position: int) -> Any:
        """A future, or the outcome if no worker is needed."""
        task = self.task
        if task.archive is not None and (known := task.archive._find(entry.instance(task.reading))):
            return task.deliver(entry, *known)
        task.require_writable(entry)
        portable = replace(task, archive_folder=None)
        return self.client.submit(remote, portable, entry, self.run, pure=False, priority=-position)

    def outcome(self, entry: Entry, future: Any) -> Outcome:
        task, patience, start = self.task, self.task.patience(), time.monotonic()
        while True:
            try:
                late = time.monotonic() > self.last_moment
                answer = future.result(timeout=0.001 if late else 0.1)
                break
            except InputError:
                raise
            except TimeoutError:
                pass
            except (Exception, CancelledError) as error:
                return task.failure(
                    entry, "undecided", f"its worker failed ({type(error).__name__})"
                )
            if self.interrupt.is_set() and self.last_moment == math.inf:
                self.last_moment = time.monotonic() + GRACE + 0.5
                self.client.run(stop, self.run, on_error="ignore")
            # It is the oldest task, so it waits for at most one other to finish before it starts.
            hung = patience and time.monotonic() - start > 2 * patience
            if hung or time.monotonic() > self.last_moment:
                future.cancel()
                reason = "its worker did not answer" if hung else "interrupted"
                return task.failure(entry, "undecided", reason)
        return task.deliver(entry, accept(entry.instance(task.reading), *answer))


def on_cluster(
    items: Iterator[Entry], task: Task, address: str, interrupt: Flag
) -> Iterator[Outcome]:
    if task.solution is not None or task.resume is not None:
        raise InputError("with --scheduler, --solution and --resume are for a single instance")
    with connected(address) as client:
        batch, ahead = _Batch(client, task, interrupt), 16 * max(4, sum(client.nthreads().values()))
        window: deque[tuple[Entry, Any]] = deque()  # with its future, or already its outcome

        def oldest() -> Outcome:
            entry, work = window.popleft()
            if isinstance(work, Outcome):
                return work
            return task.guarded(entry, partial(batch.outcome, entry, work))

        for k, entry in enumerate(items):
            window.append((entry, task.guarded(entry, partial(batch.submit, entry, k))))
            while window and (
                len(window) > ahead or isinstance(work := window[0][1], Outcome) or work.done()
            ):
                yield oldest()
        while window:
            yield oldest()
