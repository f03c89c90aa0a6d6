"""`certify check`."""

from argparse import Namespace
from collections import Counter, defaultdict

from certify.cli.certificates import certificates
from certify.cli.terminal import OK, REJECTED, UNUSABLE, complain, counted, emit, say
from certify.model.errors import InputError, Rejected
from certify.model.question_hash import question_hash
from certify.model.questions import Instance
from certify.proof import Proof, in_names_of
from certify.report.summary import record


def report_failure(path: str, error: InputError | Rejected, as_json: bool) -> int:
    rejected = isinstance(error, Rejected)
    if as_json:
        verdict = "rejected" if rejected else "error"
        emit(
            {
                "name": path,
                "verdict": verdict,
                "holds": False,
                "certificate": path,
                "message": str(error),
            }
        )
    elif rejected:
        say(f"{path}: REJECTED", str(error))
    else:
        complain(error)
    return REJECTED if rejected else UNUSABLE


def worst(statuses: Counter[int]) -> int:
    return REJECTED if statuses[REJECTED] else UNUSABLE if statuses[UNUSABLE] else OK


class _Instances:
    """By their questions' hashes. Their other spellings are hashed only if they are needed."""

    def __init__(self, instances: list[Instance]) -> None:
        self.unspelt, self.known = instances, defaultdict[str, list[Instance]](list)
        for instance in instances:
            self.known[question_hash(instance.question)].append(instance)

    def find(self, digest: str, names: tuple[str, ...]) -> Instance | None:
        """Of several that ask the same question, one with these names is preferred."""
        while digest not in self.known and self.unspelt:
            instance = self.unspelt.pop()
            for question in instance.spellings()[1:]:
                self.known[question_hash(question)].append(instance)
        return min(self.known.get(digest, []), key=lambda t: t.variables != names, default=None)


def run(options: Namespace) -> int:
    wanted = None
    if options.instance is not None:
        from certify.cli.flags import reading_of
        from certify.formats.sources import entries

        how = reading_of(options)
        wanted = [entry.instance(how) for entry in entries(options.instance, how)]
    instances = _Instances(wanted or [])
    statuses = Counter[int]()
    for path, proof in certificates(options.paths):
        digest = question_hash(proof._instance.question) if isinstance(proof, Proof) else ""
        if isinstance(proof, Proof) and wanted is not None:
            if instance := instances.find(digest, proof._instance.variables):
                proof = in_names_of(proof, instance)
            else:
                proof = Rejected(f"it is not about the instance in {options.instance}")
        if not isinstance(proof, Proof):
            statuses[report_failure(path, proof, options.json)] += 1
            continue
        statuses[OK] += 1
        if options.json:
            head = {
                "name": proof.name,
                "verdict": proof.verdict,
                "holds": True,
                "certificate": path,
            }
            notes = {"notes": proof._notes} if proof._notes else {}
            emit(head | record(proof._proved()) | notes | {"question": digest})
        else:
            last = f"verdict {proof.verdict}, question {digest[:16]}"
            say(f"{path}: holds", proof.claim, *proof._notes, last)
    if statuses.total() > 1 and not options.json:
        say(f"{statuses[OK]:,} of {counted(statuses.total(), 'certificate')} hold")
    return worst(statuses)
