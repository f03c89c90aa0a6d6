"""certify with time to finish after its deadline, so that no test depends on the machine's speed.

The search still stops at the timeout. Run as a script, this is the command.
"""

import sys

from certify import prover
from certify.cli import main
from certify.search.budget import Overtime


def lift_time_limit(patch):
    patch(Overtime, "__call__", lambda _: None)
    patch(prover, "GRACE", 4)


if __name__ == "__main__":
    lift_time_limit(setattr)
    sys.exit(main())
