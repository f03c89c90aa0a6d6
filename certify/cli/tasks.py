"""One instance's work in a batch, wherever it runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from certify.formats.sources import Entry, Reading
from certify.model.errors import InputError, at
from certify.model.instance_json import RELAXATION
from certify.model.questions import Instance
from certify.proof import Proof
from certify.prover import Settings, prove_instance
from certify.report.summary import record
from certify.report.words import decimal, printable
from certify.search.budget import Flag, Status


class Outcome(NamedTuple):
    """All that is needed to store and to print a result, as plain data."""

    folder: str
    record: dict[str, Any]
    text: str = ""
    certificate: str | None = None  # for undecided, that of the weaker claim


def failure(entry: Entry, verdict: str, message: object) -> Outcome:
    """An `error`, or an `undecided` that no search lived to report."""
    name = entry.label()
    data = {
        "name": name,
        "verdict": verdict,
        "message" if verdict == "error" else "reason": str(message),
    }
    return Outcome(entry.folder, data, f"{printable(name)}: {verdict}\n  {printable(str(message))}")


def _news(instance: Instance, news: str | Status) -> str:
    if isinstance(news, Status):
        sign = -1 if getattr(instance.question, "maximize", False) else 1
        gap = decimal(100 * abs(news.bound / news.value - 1), 2) + "%" if news.value else "-"
        bound, best = decimal(sign * news.bound, 8), decimal(sign * news.value, 8)
        news = f"bound {bound}  best {best}  gap {gap}  nodes {news.nodes}"
    return f"{news}  {instance.name}"


@dataclass(frozen=True)
class Task:
    reading: Reading
    settings: Settings
    as_json: bool

    def patience(self) -> float | None:
        """How long to wait for a worker before taking it to be hung."""
        seconds = self.settings.budget().left()
        return None if seconds > 1e6 else 1.5 * seconds + 10

    def outcome(self, entry: Entry, proof: Proof) -> Outcome:
        data: dict[str, Any] = {"name": proof.name, "verdict": proof.verdict}
        proved = proof if proof._verified else proof.partial
        if self.as_json and proof._verified:
            data |= record(proof._verified)
        elif self.as_json:
            data["reason"] = proof.reason
            if getattr(proof._instance.question, "relaxation", False):
                data["relaxation"] = RELAXATION
            if proved is not None:
                data["partial"] = {"verdict": proved.verdict} | record(proved._proved())
        if self.as_json and proof._instance.description:
            data["description"] = proof._instance.description
        text = "" if self.as_json else str(proof)
        return Outcome(entry.folder, data, text, None if proved is None else proved.certificate())

    def __call__(
        self, entry: Entry, interrupt: Flag, progress: Callable[[str], None] | None = None
    ) -> Outcome:
        try:
            budget = replace(self.settings.budget(), interrupt=interrupt)
            instance = entry.instance(self.reading)
            if progress:
                budget.progress = lambda news: progress(_news(instance, news))
            with at(entry.place):
                return self.outcome(entry, prove_instance(instance, budget))
        except InputError as error:
            return failure(entry, "error", error)
        except Exception as error:  # a fault of ours must not cost the rest of the batch
            return failure(entry, "undecided", f"internal error, please report it: {error!r}")
