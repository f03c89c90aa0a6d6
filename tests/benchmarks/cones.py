"""Copositivity beside pycoposit, if that is installed, and factorization time against order."""

import argparse
import multiprocessing
from importlib.util import find_spec
from random import Random
from statistics import median

import certify
from tests import exact
from tests.benchmarks import QUICK, row, table, timed


def symmetric(order, entry):
    upper = {(i, j): entry(i, j) for i in range(order) for j in range(i, order)}
    return [[upper[min(i, j), max(i, j)] for j in range(order)] for i in range(order)]


def on_the_boundary(Q):
    """Q less its minimum on the simplex: copositive, with a zero."""
    least = certify.minimize(certify.Simplex(len(Q)), {"Q": Q}).value
    return [[int((t - least) * least.denominator) for t in line] for line in Q]


FAMILIES = {
    "random, tight": lambda r, n: on_the_boundary(
        symmetric(n, lambda i, j: r.randint(-20, 20) + 20 * (i == j))
    ),
    "stable set": lambda r, n: on_the_boundary(
        symmetric(n, lambda i, j: int(i == j or r.random() < 0.5))
    ),
    "not copositive": lambda r, n: symmetric(n, lambda i, j: 10 if i == j else r.randint(-10, 6)),
}


def peer(A):
    import pycoposit

    entries = ",".join(str(t) for i, line in enumerate(A) for t in line[i:])
    return timed(pycoposit.check, f"{len(A)}#{entries}", "copositive")


def peer_seconds(A, verdict, limit):
    with multiprocessing.Pool(1) as pool:
        try:
            seconds, answer = pool.apply_async(peer, (A,)).get(limit)
        except multiprocessing.TimeoutError:
            return limit
    if answer["is_copositive"] != verdict:
        raise SystemExit(f"pycoposit disagrees on {A}")
    return seconds


def copositivity(limit):
    table("family", "order", "certify (s)", "pycoposit (s)", "ratio")
    for name, draw in FAMILIES.items():
        for order in (5,) if QUICK else (5, 10, 15, 20, 25, 30):
            ours, theirs = [], []
            for seed in range(1 if QUICK else 3):
                A = draw(Random(seed), order)
                seconds, proof = timed(certify.copositive, A, timeout=limit)
                ours.append(seconds)
                theirs += [peer_seconds(A, bool(proof), limit)] if find_spec("pycoposit") else []
            other = (
                [f"{median(theirs):.3f}", f"{median(ours) / median(theirs):.1f}"]
                if theirs
                else ["-", "-"]
            )
            row(name, order, f"{median(ours):.3f}", *other)


def factorization(limit):
    table("order", "seconds", "terms", "n(n+1)/2")
    for order in (12,) if QUICK else (10, 20, 40, *range(60, 400, 20)):
        random = Random(order)
        A = exact.gram([[random.randint(0, 9) for _ in range(order)] for _ in range(2 * order)])
        seconds, proof = timed(certify.completely_positive, A, timeout=limit)
        done = proof.verdict == "member"
        row(
            order,
            f"{seconds:.1f}",
            len(proof._evidence.atoms) if done else proof.verdict,
            order * (order + 1) // 2,
        )
        if not done or seconds > limit:
            return


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--timeout", type=float, default=60, help="seconds for one matrix")
    seconds = parser.parse_args().timeout
    copositivity(seconds)
    print()
    factorization(seconds)
