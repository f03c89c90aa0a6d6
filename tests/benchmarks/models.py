"""A folder of model files, on one thread: certify beside Gurobi, SCIP or Clarabel."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean, median

import clarabel
import numpy as np
import scipy.sparse as sparse

import certify
from tests.benchmarks import row, table, timed
from tests.relaxed import array

GUROBI = """import sys, gurobipy
model = gurobipy.read(sys.argv[1])
model.Params.Threads, model.Params.TimeLimit = 1, float(sys.argv[2])
model.Params.MIPGap = float(sys.argv[3])
model.optimize()
sys.exit(model.Status not in (gurobipy.GRB.OPTIMAL, gurobipy.GRB.INFEASIBLE))"""
SCIP = """import sys, pyscipopt
model = pyscipopt.Model()
model.readProblem(sys.argv[1])
model.setParams({"limits/time": float(sys.argv[2]), "limits/gap": float(sys.argv[3])})
model.optimize()
sys.exit(model.getStatus() not in ("optimal", "gaplimit", "infeasible"))"""
PEERS = {"gurobi": GUROBI, "scip": SCIP}

SOLVED = ("optimal", "within-gap", "infeasible", "unbounded")


def process(*arguments):
    return timed(subprocess.run, [sys.executable, *map(str, arguments)], capture_output=True)


def shifted_mean(runs, timeout):
    """The geometric mean, shifted by 1 s. A model that is left open counts at the time limit."""
    return geometric_mean(1 + (seconds if solved else timeout) for solved, seconds in runs) - 1


def compare(ours, theirs, timeout):
    ratios = [s / t for (solved, s), (also, t) in zip(ours, theirs) if solved and also] or [0]
    mean = shifted_mean(ours, timeout) / shifted_mean(theirs, timeout)
    print(
        f"\nThe peer solves {sum(solved for solved, _ in theirs)}. The ratio of shifted geometric "
        f"means is {mean:.2f}. Where both solve, the median ratio is {median(ratios):.2f} "
        f"and the worst {max(ratios):.1f}."
    )


def as_commands(files, options):
    table("model", "verdict", "prove (s)", "check (s)", "kB", "peer solves", "peer (s)")
    ours, theirs = [], []
    for path in files:
        with tempfile.TemporaryDirectory() as out:
            flags = ["--json", "--threads", 1, "--timeout", options.timeout, "--out", out]
            seconds, done = process("-m", "certify", path, *flags)
            checking, _ = process("-m", "certify", "check", out)
            size = sum(file.stat().st_size for file in Path(out).iterdir())
        verdict, of_peer = json.loads(done.stdout)["verdict"], ["", ""]
        ours.append((verdict in SOLVED, seconds))
        if options.peer:
            limits = options.timeout, options.peer_gap
            peer_seconds, peer = process("-c", PEERS[options.peer], path, *limits)
            theirs.append((not peer.returncode, peer_seconds))
            of_peer = [not peer.returncode, f"{peer_seconds:.1f}"]
        row(path.name, verdict, f"{seconds:.1f}", f"{checking:.1f}", size // 1000, *of_peer)
    times = [seconds for _, seconds in ours]
    print(
        f"\ncertify solves {sum(solved for solved, _ in ours)} of {len(ours)} in "
        f"{sum(times):.0f} s; the median is {median(times):.1f} s."
    )
    if options.peer:
        compare(ours, theirs, options.timeout)


def float_seconds(instance):
    """Clarabel's setup and solve, given its matrices."""
    f, domain = instance["minimize"], instance["domain"]
    n, blocks = len(f["c"]), []
    for rows, side in (("Aeq", "beq"), ("A", "b")):
        blocks.append((array(domain.get(rows, [])).reshape(-1, n), array(domain.get(side, []))))
    for sign, key in ((-1, "lower"), (1, "upper")):
        given = {i: t for i, t in enumerate(domain.get(key, [])) if t is not None}
        blocks.append((sign * np.eye(n)[list(given)], sign * array(list(given.values()))))
    A, b = (
        sparse.csc_matrix(np.vstack([A for A, _ in blocks])),
        np.concatenate([b for _, b in blocks]),
    )
    level, settings = len(blocks[0][1]), clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(level), clarabel.NonnegativeConeT(len(b) - level)]
    data = sparse.csc_matrix(np.triu(2 * array(f["Q"]))), array(f["c"]), A, b, cones, settings
    return min(timed(lambda: clarabel.DefaultSolver(*data).solve())[0] for _ in range(3))


def in_the_library(files, options):
    table("model", "variables", "certify (s)", "Clarabel (s)", "ratio")
    ratios = []
    for path in files:
        (instance,) = certify.read(path)
        if (n := len(instance["minimize"]["c"])) >= options.convex:
            ours, theirs = (
                timed(certify.prove, path, timeout=options.timeout)[0],
                float_seconds(instance),
            )
            ratios.append(ours / theirs)
            row(path.name, n, f"{ours:.3f}", f"{theirs:.4f}", f"{ratios[-1]:.0f}")
    row("median", "", "", "", f"{median(ratios):.0f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=60, help="seconds for one model")
    parser.add_argument("--peer", choices=PEERS, help="run this solver on each model too")
    parser.add_argument("--peer-gap", type=float, default=1e-4, help="at which it stops")
    parser.add_argument(
        "--convex",
        type=int,
        metavar="N",
        help="library calls on convex models with N or more variables",
    )
    options = parser.parse_args()
    files = sorted(
        p
        for p in options.folder.iterdir()
        if {".lp", ".mps", ".qps", ".qplib", ".nl"} & set(map(str.lower, p.suffixes))
    )
    (in_the_library if options.convex else as_commands)(files, options)
