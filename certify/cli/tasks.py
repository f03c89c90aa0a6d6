"""One instance's work in a batch: prove it, store the certificate, word the result."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from certify.archive import Archive
from certify.formats.files import store
from certify.formats.sources import Entry, Reading
from certify.model.errors import InputError, at
from certify.model.instance_json import RELAXATION
from certify.model.questions import Instance
from certify.proof import Proof
from certify.prover import Settings, prove_instance
from certify.report.decimals import decimal
from certify.report.names import printable, title
from certify.report.summary import record
from certify.search.budget import Flag, Status


class Outcome(NamedTuple):
    verdict: str
    text: str  # ready to print, so that the process that prints has little else to do


def _news(instance: Instance, news: str | Status) -> str:
    if isinstance(news, Status):
        sign = -1 if getattr(instance.question, "maximize", False) else 1
        gap = decimal(100 * abs(news.bound / news.value - 1), 2) + "%" if news.value else "-"
        bound, best = decimal(sign * news.bound, 8), decimal(sign * news.value, 8)
        news = f"bound {bound}  best {best}  gap {gap}  nodes {news.nodes}"
    return f"{news}  {instance.name}"


def _record(proof: Proof, path: str | None) -> dict[str, Any]:
    data: dict[str, Any] = {"name": proof.name, "verdict": proof.verdict}
    if proof._instance.description:
        data["description"] = proof._instance.description
    if proof._verified:
        return data | {"certificate": path} | record(proof._verified)
    if proof._instance.variables:
        data["variables"] = list(proof._instance.variables)
    if proof._instance.question.relaxation:
        data["relaxation"] = RELAXATION
    if proof.partial is not None:
        data["partial"] = _record(proof.partial, path)
    return data | {"reason": proof.reason}


@dataclass(frozen=True)
class Task:
    reading: Reading
    settings: Settings
    as_json: bool
    out: str | None = None
    archive_folder: str | None = None

    @cached_property
    def archive(self) -> Archive | None:
        return None if self.archive_folder is None else Archive(self.archive_folder)

    def patience(self) -> float | None:
        """How long to wait for a worker before taking it to be hung."""
        seconds = self.settings.budget().left()
        return None if seconds > 1e6 else 1.5 * seconds + 10

    def failure(self, entry: Entry, verdict: str, message: object) -> Outcome:
        """An `error`, or an `undecided` that no search lived to report."""
        name, key = entry.label(), "message" if verdict == "error" else "reason"
        if self.as_json:
            return Outcome(
                verdict, json.dumps({"name": name, "verdict": verdict, key: str(message)})
            )
        head = "" if verdict == "error" else f"{title(name)}: {verdict}\n  "
        return Outcome(verdict, head + printable(str(message)))

    def _store(self, entry: Entry, proof: Proof) -> str | None:
        folder = entry.folder if self.out is None else self.out
        if not proof._verified:
            weaker = proof.partial
            return (
                None
                if weaker is None
                else store(folder, f"{proof.name}.partial", weaker.certificate())
            )
        if self.archive is not None:
            path = str(self.archive.folder / self.archive.add(proof).file)
            if self.out is None:
                return path
        return store(folder, proof.name, proof.certificate())

    def deliver(self, entry: Entry, proof: Proof, reused: bool = False) -> Outcome:
        try:
            path = self._store(entry, proof)
        except OSError as error:
            return self.failure(entry, "error", f"{error.filename}: cannot write: {error.strerror}")
        if self.as_json:
            data = _record(proof, path) | ({"reused": True} if reused else {})
            return Outcome(proof.verdict, json.dumps(data))
        tail = f"\n  certificate: {printable(path)}{' (reused)' * reused}" if path else ""
        return Outcome(proof.verdict, f"{proof}{tail}")

    def from_archive(self, entry: Entry) -> Outcome | None:
        if self.archive is not None:
            with suppress(InputError):  # proving it will report what is wrong
                known = self.archive._find(entry.instance(self.reading))
                return None if known is None else self.deliver(entry, known, reused=True)
        return None

    def prove(
        self, entry: Entry, interrupt: Flag, progress: Callable[[str], None] | None = None
    ) -> Proof:
        budget = replace(self.settings.budget(), interrupt=interrupt)
        instance = entry.instance(self.reading)
        if progress:
            budget.progress = lambda news: progress(_news(instance, news))
        with at(entry.place):
            return prove_instance(instance, budget)

    def __call__(
        self, entry: Entry, interrupt: Flag, progress: Callable[[str], None] | None = None
    ) -> Outcome:
        try:
            return self.from_archive(entry) or self.deliver(
                entry, self.prove(entry, interrupt, progress)
            )
        except InputError as error:
            return self.failure(entry, "error", error)
        except Exception as error:  # a fault of ours must not cost the rest of the batch
            return self.failure(entry, "undecided", f"internal error, please report it: {error!r}")
