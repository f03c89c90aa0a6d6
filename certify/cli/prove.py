"""`certify prove`."""

import os
import threading
from argparse import Namespace
from collections import Counter
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import takewhile

from certify.archive import Archive
from certify.cli.flags import reading_of
from certify.cli.tasks import Outcome, Task
from certify.cli.terminal import OK, OPEN, UNUSABLE, Progress, complain, counted, emit, say
from certify.formats.files import store
from certify.formats.sources import Entry, entries
from certify.model.errors import InputError
from certify.proof import Proof
from certify.prover import Settings
from certify.report.words import printable
from certify.search.budget import Flag, catching_interrupt


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Batch:
    def __init__(self, options: Namespace) -> None:
        self.options, self.progress, self.verdicts = options, Progress(), Counter[str]()
        alone = not (options.jobs or options.scheduler)
        if options.jobs and options.scheduler:
            raise InputError("--jobs and --scheduler do not go together")
        threads = (options.threads or min(_cores(), 8)) if alone else 1
        settings = Settings(options.timeout, options.solver, options.gap, threads)
        settings.budget()
        self.task = Task(reading_of(options), settings, options.json)
        self.archive = None if options.archive is None else Archive(options.archive)
        self.interrupt: Flag = threading.Event()
        if options.jobs:
            from certify.cli.pool import SharedFlag

            self.interrupt = SharedFlag()

    def items(self) -> Iterator[Entry | Outcome]:
        """The instances to prove, or at once the outcome of one that the archive has."""
        every = (e for path in self.options.paths for e in entries(path, self.task.reading))
        for entry in takewhile(lambda _: not self.interrupt.is_set(), every):
            known = None
            if self.archive is not None:
                with suppress(InputError):  # the task will report it
                    known = self.archive._find(entry.instance(self.task.reading))
            if known is None:
                yield entry
            else:
                done = self.task.outcome(entry, known)
                yield done._replace(record=done.record | {"reused": True})

    def tick(self) -> None:
        self.progress(f"{counted(self.verdicts.total(), 'instance')} done")

    def outcomes(self) -> Generator[Outcome, None, None]:
        if self.options.jobs:
            from certify.cli.pool import in_processes

            yield from in_processes(
                self.items(), self.task, self.options.jobs, self.interrupt, self.tick
            )
        elif self.options.scheduler:
            from certify.cli.cluster import on_cluster

            yield from on_cluster(self.items(), self.task, self.options.scheduler, self.interrupt)
        else:
            for item in self.items():
                yield (
                    item
                    if isinstance(item, Outcome)
                    else self.task(item, self.interrupt, self.progress)
                )

    def keep(self, outcome: Outcome, text: str) -> str:
        """Write the certificate, and return its path."""
        record, archive = outcome.record, self.archive
        partial = record["verdict"] == "undecided"
        if archive is not None and not partial:
            known = archive._listed(text) if record.get("reused") else None
            path = str(archive.folder / (known or archive.add(Proof.loads(text))).file)
            if self.options.out is None:
                return path
        folder = outcome.folder if self.options.out is None else self.options.out
        return store(folder, record["name"] + ".partial" * partial, text)

    def report(self, outcome: Outcome) -> None:
        record, lines = outcome.record, [outcome.text]
        if outcome.certificate is not None:
            try:
                path = self.keep(outcome, outcome.certificate)
                holder = record.get("partial", {}) if record["verdict"] == "undecided" else record
                holder["certificate"] = path
                lines.append(f"certificate: {printable(path)}" + " (reused)" * ("reused" in record))
            except OSError as error:
                folder = os.path.dirname(error.filename or "") or self.options.out or outcome.folder
                message = (
                    f"{folder}: cannot write the certificate of {record['name']}: {error.strerror}"
                )
                record = {"name": record["name"], "verdict": "error", "message": message}
        self.verdicts[record["verdict"]] += 1
        self.progress.clear()
        if self.options.json:
            emit(record)
        elif record["verdict"] == "error":
            complain(record["message"])
        else:
            print("\n  ".join(lines), flush=True)
        self.tick()


def run(options: Namespace) -> int:
    batch = _Batch(options)
    if options.out is not None:
        os.makedirs(options.out, exist_ok=True)
    with catching_interrupt(batch.interrupt), closing(batch.outcomes()) as outcomes:
        for outcome in outcomes:
            batch.report(outcome)
    batch.progress.clear()
    verdicts = batch.verdicts
    if verdicts.total() > 1 and not options.json:
        tally = ", ".join(f"{count:,} {verdict}" for verdict, count in verdicts.most_common())
        say(f"{counted(verdicts.total(), 'instance')}: {tally}")
    if batch.interrupt.is_set():
        complain("interrupted; any instances not listed were not tried")
    if verdicts["error"]:
        return UNUSABLE
    return OPEN if verdicts["undecided"] or verdicts["bounded"] or batch.interrupt.is_set() else OK
