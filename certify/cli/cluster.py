"""A batch on a Dask cluster. Workers are not trusted: they send certificates, checked here."""

import threading
import time
from asyncio import CancelledError
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from certify.cli.tasks import Outcome, Task, failure
from certify.formats.sources import Entry
from certify.model.errors import InputError, Rejected
from certify.proof import Proof, relabelled
from certify.search.budget import Flag
from certify.search.solve import weaker_questions


def remote(task: Task, entry: Entry) -> tuple[str | None, str]:
    """The certificate, and the reason if there is no verdict."""
    done = replace(task, as_json=True)(entry, threading.Event())
    return done.certificate, done.record.get("reason") or done.record.get("message") or ""


def accept(task: Task, entry: Entry, certificate: str | None, reason: str) -> Outcome:
    """The outcome according to our own reading of the instance and our own checker."""
    try:
        instance = entry.instance(task.reading)
    except InputError as error:
        return failure(entry, "error", error)
    if certificate is None and reason.startswith(f"{entry.place}: "):
        return failure(entry, "error", reason)
    try:
        proof = None if certificate is None else Proof.loads(certificate)
        if proof is not None and proof._instance == instance:
            return task.outcome(entry, relabelled(proof, instance))
        if proof is not None and proof._instance.question not in weaker_questions(
            instance.question
        ):
            raise Rejected("it is about another question")
    except (InputError, Rejected) as error:
        proof, reason = None, f"the worker's certificate was rejected: {error}"
    return task.outcome(entry, Proof(instance, None, str(reason), proof))


def _await(task: Task, entry: Entry, future: Any, interrupt: Flag) -> Outcome:
    patience, start = task.patience(), time.monotonic()
    while True:
        try:
            return accept(task, entry, *future.result(timeout=0.25))
        except TimeoutError:
            # It is the oldest task, so it waits for at most one other to finish before it starts.
            hung = patience and time.monotonic() - start > 2 * patience
            if hung or interrupt.is_set():
                future.cancel()
                return failure(
                    entry, "undecided", "its worker did not answer" if hung else "interrupted"
                )
        except (Exception, CancelledError) as error:
            return failure(entry, "undecided", f"its worker failed ({type(error).__name__})")


def on_cluster(
    items: Iterator[Entry | Outcome], task: Task, address: str, interrupt: Flag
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
        window: deque[tuple[Entry | Outcome, Any]] = deque()

        def oldest() -> Outcome:
            item, future = window.popleft()
            return item if isinstance(item, Outcome) else _await(task, item, future, interrupt)

        for k, item in enumerate(items):
            ready = isinstance(item, Outcome)
            window.append(
                (item, ready or client.submit(remote, task, item, pure=False, priority=-k))
            )
            while window and (len(window) > ahead or window[0][1] is True or window[0][1].done()):
                yield oldest()
        while window:
            yield oldest()
