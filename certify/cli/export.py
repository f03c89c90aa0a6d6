"""`certify export`."""

from argparse import Namespace
from pathlib import Path

from certify.cli.certificates import certificates
from certify.cli.terminal import OK, REJECTED, UNUSABLE, complain, say
from certify.export import project
from certify.model.errors import Rejected, TooLarge
from certify.proof import Proof
from certify.report.words import warning


def run(options: Namespace) -> int:
    folder, status, count = Path(options.out), OK, 0
    for source, found in certificates(options.paths):
        if not isinstance(found, Proof):
            complain(found)
            status = REJECTED if isinstance(found, Rejected) else status or UNUSABLE
            continue
        if not count:
            project.prepare(folder)
        try:
            path = project.add(folder, found._proved().certificate)
        except TooLarge as error:
            complain(f"{source}: {error}")
            status = status or UNUSABLE
            continue
        say(f"wrote {path}", *filter(None, [warning(found._proved())]))
        count += 1
    if count:
        say(f"Coq has not checked {'them' if count > 1 else 'it'} yet: run make in {folder}")
    return status
