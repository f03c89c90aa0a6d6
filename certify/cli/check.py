"""`certify check`."""

from argparse import Namespace
from collections import Counter

from certify.cli.certificates import certificates
from certify.cli.terminal import OK, REJECTED, UNUSABLE, complain, counted, emit, say
from certify.model.errors import InputError, Rejected
from certify.model.question_hash import question_hash
from certify.model.questions import Instance
from certify.proof import Proof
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


class _Hashes:
    """Of the instances' questions. Their other spellings are hashed only if they are needed."""

    def __init__(self, instances: list[Instance]) -> None:
        self.instances, self.known = instances, {question_hash(i.question) for i in instances}

    def has(self, digest: str) -> bool:
        while digest not in self.known and self.instances:
            self.known.update(map(question_hash, self.instances.pop().spellings()[1:]))
        return digest in self.known


def run(options: Namespace) -> int:
    wanted = None
    if options.instance is not None:
        from certify.cli.flags import reading_of
        from certify.formats.sources import entries

        how = reading_of(options)
        wanted = [entry.instance(how) for entry in entries(options.instance, how)]
    hashes = _Hashes(wanted or [])
    statuses = Counter[int]()
    for path, proof in certificates(options.paths):
        digest = question_hash(proof._instance.question) if isinstance(proof, Proof) else ""
        if digest and wanted is not None and not hashes.has(digest):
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
            emit(head | record(proof._proved()) | {"question": digest})
        else:
            say(f"{path}: holds", proof.claim, f"verdict {proof.verdict}, question {digest[:16]}")
    if statuses.total() > 1 and not options.json:
        say(f"{statuses[OK]:,} of {counted(statuses.total(), 'certificate')} hold")
    return worst(statuses)
