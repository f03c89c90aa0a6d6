"""One instance's work in a batch: prove it, store the certificate, word the result."""

import json
import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

from certify.archive import Archive, Record
from certify.formats.files import SUFFIX, file_stem, require_writable, store
from certify.formats.sources import Entry, Reading
from certify.model.checkpoints import watched
from certify.model.errors import InputError, at
from certify.model.numbers import rationals
from certify.model.questions import Instance
from certify.proof import UNREAD, Proof
from certify.prover import Aids, Settings, answer, prove_instance
from certify.report.decimals import decimal
from certify.report.names import printable, title
from certify.report.start import Start, misses, misstated
from certify.report.summary import record
from certify.search.budget import GRACE, Budget, Flag, News, Note, Overtime, Status

T = TypeVar("T")
Progress = Callable[[str], None] | None


class Outcome(NamedTuple):
    verdict: str
    text: str  # ready to print, so that the process that prints has little else to do


def _news(instance: Instance, news: News) -> str:
    sign = -1 if getattr(instance.question, "maximize", False) else 1
    if isinstance(news, Note):
        ends = (("bound about", news.bound), ("best value", news.value))
        known = [f"{name} {decimal(sign * t, 8)}" for name, t in ends if t is not None]
        return f"{news.method}: {', '.join([news.outcome, *known])}; work {news.work / 1e6:.3f}"
    if isinstance(news, Status):
        gap = decimal(100 * abs(news.bound / news.value - 1), 2) + "%" if news.value else "-"
        bound, best = decimal(sign * news.bound, 8), decimal(sign * news.value, 8)
        news = f"bound {bound}  best {best}  gap {gap}  nodes {news.nodes}  open {news.open}"
    return f"{news}  {instance.name}"


def _measures(point: Start, proof: Proof) -> dict[str, Any]:
    exact = {"value": str(point.value), "violation": str(point.violation)}
    if not point.violation:
        return exact
    kinds = misses(rationals(point.point), proof._instance)
    each = {kind: {"violation": str(t), "violates": words} for kind, (t, words) in kinds.items()}
    return exact | {"violates": point.violates, "by_kind": each}


def _record(proof: Proof, path: str | None) -> dict[str, Any]:
    data: dict[str, Any] = {"name": proof.name, "verdict": proof.verdict}
    if proof._instance.description:
        data["description"] = proof._instance.description
    if proof.start is not None:
        data["solution"] = _measures(proof.start, proof)
        if (stated := misstated(proof.start, proof._stated)) is not None:
            data["solution"]["misstated"] = str(stated)
    if notes := proof._notes:
        data["notes"] = notes
    if proof.nearly is not None:
        data["nearly"] = _measures(proof.nearly, proof) | {
            "point": list(map(str, proof.nearly.point))
        }
    if proof._verified:
        return data | {"certificate": path} | record(proof._verified)
    if proof._instance.variables:
        data["variables"] = list(proof._instance.variables)
    if relaxation := proof._instance.question.relaxation:
        data["relaxation"] = relaxation.name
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
    solution: str | None = None
    resume: str | None = None  # a certificate, or "" for the one that would be replaced
    verbose: bool = False
    startup: float = 0.0  # seconds that the command took to get here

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

    def _folder(self, entry: Entry) -> str:
        return entry.folder if self.out is None else self.out

    @cached_property
    def _writable(self) -> set[str]:
        return set()

    def require_writable(self, entry: Entry) -> None:
        folders = {self.out, self.archive_folder} if self.archive_folder else {self._folder(entry)}
        for folder in folders - self._writable:
            if folder is not None:
                require_writable(folder)
                self._writable.add(folder)

    def store(self, entry: Entry, proof: Proof, reused: Record | None) -> str | None:
        if not proof._verified and proof.partial is None:
            return None
        if proof.partial is not None:
            return store(self._folder(entry), f"{proof.name}.partial", proof.partial.certificate())
        if self.archive is not None:
            path = str(self.archive.folder / (reused or self.archive._file(proof)).file)
            if self.out is None:
                return path
        text, timed = proof.certificate(), self.settings.timeout is not None
        # Comparing with a certificate that is already there is not worth running late for.
        with watched(Budget(time.monotonic() + GRACE / 2 if timed else math.inf).check):
            return store(self._folder(entry), proof.name, text)

    def deliver(self, entry: Entry, proof: Proof, reused: Record | None = None) -> Outcome:
        path = self.store(entry, proof, reused)
        if self.as_json:
            data = _record(proof, path) | ({"reused": True} if reused else {})
            return Outcome(proof.verdict, json.dumps(data))
        tail = f"\n  certificate: {printable(path)}{' (reused)' * bool(reused)}" if path else ""
        return Outcome(proof.verdict, f"{proof}{tail}")

    def prove(
        self, entry: Entry, interrupt: Flag, progress: Progress = None, stores: bool = True
    ) -> tuple[Proof, Record | None]:
        budget = replace(self.settings.budget(), interrupt=interrupt)

        def search(instance: Instance, overtime: Overtime) -> Proof:
            # The certificate repeats the instance, so writing it takes about as long as reading.
            overtime.reserve(self.startup, time.monotonic() - overtime.begun)
            if stores:
                self.require_writable(entry)
            if progress or self.verbose:
                budget.progress = partial(self._tell, instance, progress)
            with at(entry.place):
                return prove_instance(instance, budget, None, overtime)

        if interrupt.is_set():
            return Proof(replace(UNREAD, name=entry.label()), None, "interrupted"), None
        aids = Aids(self.archive, self.solution, partial(self._earlier, entry))
        return answer(lambda: entry.instance(self.reading), entry.name, budget, aids, search)

    def _tell(self, instance: Instance, progress: Progress, news: News) -> None:
        if not isinstance(news, Note):
            return progress(_news(instance, news)) if progress else None
        if self.verbose:
            start = "\r\x1b[K" if progress else ""
            print(
                f"{start}{printable(instance.name)}: {_news(instance, news)}",
                file=sys.stderr,
                flush=True,
            )
        return None

    def _earlier(self, entry: Entry, instance: Instance) -> str | None:
        if self.resume != "":
            return self.resume
        if entry.place.endswith(SUFFIX):
            return entry.place
        path = os.path.join(self._folder(entry), file_stem(instance.name) + SUFFIX)
        return path if os.path.isfile(path) else None

    def guarded(self, entry: Entry, work: Callable[[], T]) -> T | Outcome:
        try:
            return work()
        except InputError as error:
            return self.failure(entry, "error", error)
        except OSError as error:
            return self.failure(entry, "error", f"{error.filename}: cannot write: {error.strerror}")
        except Exception as error:  # a fault of ours must not cost the rest of the batch
            return self.failure(entry, "undecided", f"internal error, please report it: {error!r}")

    def __call__(self, entry: Entry, interrupt: Flag, progress: Progress = None) -> Outcome:
        return self.guarded(
            entry, lambda: self.deliver(entry, *self.prove(entry, interrupt, progress))
        )
