"""Batches of small instances: time against jobs, and memory against the number of instances."""

import json
import subprocess
import sys
import tempfile
from itertools import cycle, islice
from pathlib import Path
from random import Random

import certify
from tests import exact
from tests.benchmarks import QUICK, row, table, timed

# A process of its own, since peak memory is inherited from a parent that has used more.
MEASURE = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"""


def run(samples, count, jobs):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "batch.jsonl")
        with path.open("w") as stream:
            stream.writelines(islice(cycle(samples), count))
        command = [sys.executable, "-m", "certify", path, "--json", "--jobs", str(jobs)]
        seconds, megabytes = timed(
            subprocess.check_output, [sys.executable, "-c", MEASURE, *command]
        )
    row(count, jobs, f"{seconds:.1f}", f"{float(megabytes):.1f}")
    return seconds, float(megabytes)


def main():
    random, count, samples = Random(0), 10 if QUICK else 10_000, []
    for domain, pieces in islice(cycle(exact.SMALL.values()), min(count, 500)):
        proof = certify.membership(domain, Y=exact.mixture(random, pieces, 6))
        samples.append(json.dumps(proof.instance) + "\n")
    table("instances", "jobs", "seconds", "largest process (MB)")
    one, two, many = (run(samples, *case) for case in ((count, 1), (count, 2), (10 * count, 2)))
    print(
        f"\ntime with two jobs: {two[0] / one[0]:.2f}; memory at ten times: {many[1] / two[1]:.2f}"
    )


if __name__ == "__main__":
    main()
