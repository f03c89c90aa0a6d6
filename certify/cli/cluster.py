"""A batch on a Dask cluster. Workers are not trusted: they send certificates, checked here."""

import threading
import time
from asyncio import CancelledError
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from certify.cli.tasks import Outcome, Task
from certify.formats.sources import Entry
from certify.model.errors import InputError, Rejected
from certify.model.questions import Instance
from certify.proof import Proof, relabelled
from certify.search.budget import Flag
from certify.search.solve import weaker_questions


def remote(task: Task, entry: Entry) -> tuple[str | None, str]:
    """The certificate, if only of a weaker claim, and the reason if there is no verdict."""
    proof = task.prove(entry, threading.Event())
    proved = proof if proof._verified else proof.partial
    return None if proved is None else proved.certificate(), proof.reason or ""


def accept(instance: Instance, certificate: str | None, reason: str) -> Proof:
    """What our own checker makes of a worker's answer to the instance as we read it."""
    try:
        proof = None if certificate is None else Proof.loads(certificate)
        if proof is not None and proof._instance == instance:
            return relabelled(proof, instance)
        if proof is not None and proof._instance.question not in weaker_questions(
            instance.question
        ):
            raise Rejected("it is about another question")
    except (InputError, Rejected) as error:
        proof, reason = None, f"the worker's certificate was rejected: {error}"
    return Proof(instance, None, str(reason), proof)


def _await(task: Task, entry: Entry, future: Any, interrupt: Flag) -> Outcome:
    patience, start = task.patience(), time.monotonic()
    while True:
        try:
            answer = future.result(timeout=0.25)
            return task.deliver(entry, accept(entry.instance(task.reading), *answer))
        except InputError as error:
            return task.failure(entry, "error", error)
        except TimeoutError:
            # It is the oldest task, so it waits for at most one other to finish before it starts.
            hung = patience and time.monotonic() - start > 2 * patience
            if hung or interrupt.is_set():
                future.cancel()
                return task.failure(
                    entry, "undecided", "its worker did not answer" if hung else "interrupted"
                )
        except (Exception, CancelledError) as error:
            return task.failure(entry, "undecided", f"its worker failed ({type(error).__name__})")


def on_cluster(
    items: Iterator[Entry], task: Task, address: str, interrupt: Flag
) -> Iterator[Outcome]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install certify with its [dask] extra") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {address}: {error}") from None
    with client:
        ahead = 16 * max(4, sum(client.nthreads().values()))
        window: deque[tuple[Entry, Any]] = deque()  # with its future, or already its outcome
        portable = replace(task, archive_folder=None)

        def oldest() -> Outcome:
            entry, work = window.popleft()
            return work if isinstance(work, Outcome) else _await(task, entry, work, interrupt)

        for k, entry in enumerate(items):
            known = task.from_archive(entry)
            window.append(
                (entry, known or client.submit(remote, portable, entry, pure=False, priority=-k))
            )
            while window and (
                len(window) > ahead or isinstance(work := window[0][1], Outcome) or work.done()
            ):
                yield oldest()
        while window:
            yield oldest()
