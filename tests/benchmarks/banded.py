"""How the time and memory of a banded convex model grow with its size, to prove and to check."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from random import Random

from tests.benchmarks import QUICK, row, table


def banded(n, seed=0):
    """An LP file in floats: five diagonals that are definite but not dominant, bounds, and rows.

    The equations are a chain through the whole model, so its exact optimum is very long.
    """
    uniform, terms = Random(seed).uniform, {}
    for i in range(n):
        form = [(j, uniform(0.5, 1)) for j in range(i, min(i + 3, n))]
        terms[i, i] = terms.get((i, i), 0) + 0.2
        for j, s in form:
            for k, t in form:
                terms[min(j, k), max(j, k)] = terms.get((min(j, k), max(j, k)), 0) + s * t
    lines = ["Minimize", *[f" {uniform(-3, 3):+} x{i}" for i in range(n)], " + ["]
    lines += [f" {2 * t:+} x{j} * x{k}" for (j, k), t in terms.items()]
    lines += [" ] / 2", "Subject To"]
    for i in range(0, n - 3, 2):
        lines.append(f" x{i + 2} - {uniform(0.8, 1)} x{i} - {uniform(0.1, 0.3)} x{i + 1} = 0")
        if i % 4:
            lines.append(f" x{i + 1} + {uniform(0.5, 1)} x{i + 3} <= {uniform(0.1, 1)}")
    return "\n".join([*lines, "Bounds", *[f" -1 <= x{i} <= 1" for i in range(n)], "End\n"])


def measured(*arguments):
    """Seconds, megabytes of the largest process, and the record."""
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        command = [sys.executable, "-m", "certify", *map(str, arguments), "--json"]
        *_, usage = os.wait4(subprocess.Popen(command, stdout=output).pid, 0)
        seconds = time.perf_counter() - start
        output.seek(0)
        return seconds, usage.ru_maxrss / 1000, json.load(output)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[10_000, 100_000])
    parser.add_argument("--seed", type=int, default=0)
    options, figures = parser.parse_args(), []
    table("variables", "verdict", "prove (s)", "prove (MB)", "check (s)", "check (MB)")
    for n in [20, 40] if QUICK else options.sizes:
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "banded.lp")).write_text(banded(n, options.seed))
            *proving, record = measured(path)
            *checking, _ = measured("check", record["certificate"])
        figures.append([*proving, *checking])
        row(f"{n:,}", record["verdict"], *[f"{t:.1f}" for t in figures[-1]])
    row("ratio", "", *[f"{last / first:.1f}" for first, last in zip(figures[0], figures[-1])])
