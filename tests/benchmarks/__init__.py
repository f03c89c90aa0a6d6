"""Benchmarks, each beside a peer in the same run. docs/benchmarks.md has the commands."""

import os
import time

# Set by the test that runs the documented commands, to make every benchmark tiny.
QUICK = bool(os.environ.get("CERTIFY_QUICK"))


def timed(function, *arguments, **keywords):
    start = time.perf_counter()
    result = function(*arguments, **keywords)
    return time.perf_counter() - start, result


def table(*headings):
    row(*headings)
    row(*["---"] * len(headings))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
