"""`certify archive`."""

from argparse import Namespace
from collections import Counter

from certify.archive import Archive
from certify.cli.certificates import certificates
from certify.cli.check import report_failure, worst
from certify.cli.terminal import OK, REJECTED, counted, emit, say
from certify.proof import Proof
from certify.report.names import title
from certify.report.summary import record


def add(options: Namespace) -> int:
    archive, statuses = Archive(options.archive), Counter[int]()
    for path, proof in certificates(options.paths):
        if not isinstance(proof, Proof):
            statuses[report_failure(path, proof, options.json)] += 1
        elif options.json:
            emit(archive.add(proof)._asdict())
        else:
            say(f"added {archive.add(proof).hash[:12]}  {title(proof.name)}")
    return worst(statuses)


def listing(options: Namespace) -> int:
    archive = Archive(options.archive)
    archive._require()
    for entry in archive:
        if options.json:
            emit(entry._asdict())
        else:
            say(f"{entry.hash[:12]}  {entry.verdict:16}  {title(entry.name)}")
    if not options.json:
        say(f"{counted(len(archive), 'certificate')}, archive hash {archive.hash}")
    return OK


def show(options: Namespace) -> int:
    proof = Archive(options.archive).get(options.key)
    if options.json:
        emit({"name": proof.name, "verdict": proof.verdict} | record(proof._proved()))
    else:
        print(proof)
    return OK


def verify(options: Namespace) -> int:
    archive = Archive(options.archive)
    audit = archive.verify()
    cited = options.hash
    if cited is not None and not (len(cited) >= 12 and archive.hash.startswith(cited.lower())):
        audit = audit._replace(problems=(*audit.problems, f"the archive's hash is not {cited}"))
    if options.json:
        emit({"holds": bool(audit), "hash": archive.hash} | audit._asdict())
    else:
        for file in audit.unlisted:
            say(f"note: {file} holds, but is not in the index; add it again to list it")
        if audit:
            say(f"verified {counted(audit.checked, 'certificate')}, archive hash {archive.hash}")
        else:
            say(f"FAILED: {counted(len(audit.problems), 'problem')}", *audit.problems)
    return OK if audit else REJECTED
