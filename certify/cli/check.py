"""`certify check`."""

from argparse import Namespace
from collections import Counter

from certify.cli.certificates import certificates
from certify.cli.terminal import OK, REJECTED, UNUSABLE, complain, counted, emit, say
from certify.model.errors import InputError, Rejected
from certify.proof import Proof
from certify.report.summary import record
from certify.report.words import question_hash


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


def run(options: Namespace) -> int:
    wanted = None
    if options.instance is not None:
        from certify.cli.flags import reading_of
        from certify.formats.sources import entries

        how = reading_of(options)
        wanted = {question_hash(e.instance(how).question) for e in entries(options.instance, how)}
    statuses = Counter[int]()
    for path, proof in certificates(options.paths):
        digest = question_hash(proof._instance.question) if isinstance(proof, Proof) else ""
        if digest and wanted is not None and digest not in wanted:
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
