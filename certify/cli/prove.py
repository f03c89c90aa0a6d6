"""`certify prove`."""

import os
import threading
import time
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, islice, repeat, takewhile

from certify.cli.flags import reading_of
from certify.cli.tasks import Outcome, Task
from certify.cli.terminal import OK, OPEN, UNUSABLE, Progress, complain, counted, say
from certify.formats.files import require_writable
from certify.formats.sources import Entry, entries
from certify.model.errors import InputError
from certify.prover import Settings
from certify.search.budget import Flag, catching_interrupt


def task_of(options: Namespace) -> Task:
    if options.jobs and options.scheduler:
        raise InputError("--jobs and --scheduler do not go together")
    if options.solution and options.jobs:
        raise InputError("--solution is for one model, without --jobs")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = 1 if options.jobs or options.scheduler else options.threads or min(cores or 1, 8)
    settings = Settings(options.timeout, options.solver, options.gap, threads)
    settings = replace(settings, algebraic=options.algebraic)
    settings.budget()  # so that a bad setting is reported once, not for each instance
    return Task(
        reading_of(options),
        settings,
        options.json,
        options.out,
        options.archive,
        options.solution,
        options.resume,
        options.verbose,
    )


def _outcomes(
    options: Namespace, task: Task, interrupt: Flag, progress: Progress, tick: Callable[[], None]
) -> Generator[Outcome, None, None]:
    every = (entry for path in options.paths for entry in entries(path, task.reading))
    items: Iterator[Entry] = takewhile(lambda _: not interrupt.is_set(), every)
    if options.jobs:
        from certify.cli.pool import in_processes

        yield from in_processes(items, task, options.jobs, interrupt, tick)
        return
    if options.scheduler:
        from certify.cli.cluster import on_cluster
        from certify.search.dask_tasks import connected

        first = list(islice(items, 2))
        if len(first) > 1:
            yield from on_cluster(chain(first, items), task, options.scheduler, interrupt)
            return
        connected(options.scheduler).close()  # so that a wrong address is not found late
        task = replace(task, settings=replace(task.settings, scheduler=options.scheduler))
        items = iter(first)
    first_task = replace(task, startup=time.monotonic() - options.launched)
    for own, entry in zip(chain([first_task], repeat(task)), items):
        yield own(entry, interrupt, progress if progress.enabled else None)


def run(options: Namespace) -> int:
    task, progress, verdicts = task_of(options), Progress(), Counter[str]()
    interrupt: Flag = threading.Event()
    if options.jobs:
        from certify.cli.pool import SharedFlag

        interrupt = SharedFlag()
    if options.out is not None:
        os.makedirs(options.out, exist_ok=True)
        require_writable(options.out)

    def tick() -> None:
        if progress.enabled:
            progress(f"{counted(verdicts.total(), 'instance')} done")

    with (
        catching_interrupt(interrupt, with_sigterm=True),
        closing(_outcomes(options, task, interrupt, progress, tick)) as outcomes,
    ):
        for verdict, text in outcomes:
            verdicts[verdict] += 1
            progress.clear()
            if verdict == "error" and not options.json:
                complain(text)
            else:
                print(text + "\n", end="", flush=True)
            tick()
    progress.clear()
    if verdicts.total() > 1 and not options.json:
        tally = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
        say(f"{counted(verdicts.total(), 'instance')}: {tally}")
    if interrupt.is_set():
        complain("interrupted; any instances not listed were not tried")
    if verdicts["error"]:
        return UNUSABLE
    return OPEN if verdicts["undecided"] or verdicts["bounded"] or interrupt.is_set() else OK
