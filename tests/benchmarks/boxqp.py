"""A folder of BoxQP `.in` files: certify beside SCIP and Gurobi, where those are installed."""

import argparse
from fractions import Fraction as F
from importlib.util import find_spec
from pathlib import Path

import certify
from tests.benchmarks import row, table, timed

GAP = 1e-4  # the peers stop at this relative gap; certify stops at none


def objective(data, x, total):
    Q, c = data["maximize"]["Q"], data["maximize"]["c"]
    pairs = [(i, j) for i in range(len(c)) for j in range(i + 1) if Q[i][j]]
    quadratic = total(float(F(Q[i][j])) * (2 - (i == j)) * x[i] * x[j] for i, j in pairs)
    return quadratic + total(float(F(t)) * v for t, v in zip(c, x))


def scip(data, options):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.setParams({"limits/time": options.timeout, "limits/gap": GAP})
    model.setParams(
        {"parallel/minnthreads": options.threads, "parallel/maxnthreads": options.threads}
    )
    x, value = [model.addVar(ub=1) for _ in range(data["domain"]["n"])], model.addVar(lb=None)
    model.addCons(value <= objective(data, x, pyscipopt.quicksum))
    model.setObjective(value, "maximize")
    seconds, _ = timed(model.optimize if options.threads == 1 else model.solveConcurrent)
    return seconds, model.getStatus() in ("optimal", "gaplimit")


def gurobi(data, options):
    import gurobipy

    settings = {
        "OutputFlag": 0,
        "TimeLimit": options.timeout,
        "MIPGap": GAP,
        "Threads": options.threads,
    }
    with gurobipy.Env(params=settings) as env, gurobipy.Model(env=env) as model:
        x = [model.addVar(ub=1) for _ in range(data["domain"]["n"])]
        model.setObjective(objective(data, x, gurobipy.quicksum), gurobipy.GRB.MAXIMIZE)
        seconds, _ = timed(model.optimize)
        return seconds, model.Status == gurobipy.GRB.OPTIMAL


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--timeout", type=float, default=10, help="seconds for one instance")
    parser.add_argument("--threads", type=int, default=1, help="for every solver")
    parser.add_argument("--alone", action="store_true", help="without the peers")
    options = parser.parse_args()
    known = {"SCIP": (scip, "pyscipopt"), "Gurobi": (gurobi, "gurobipy")}
    peers = {
        name: run
        for name, (run, module) in known.items()
        if find_spec(module) and not options.alone
    }
    runs, checking = {name: [] for name in ("certify", *peers)}, 0
    table(
        "instance",
        "exact optimum",
        "prove (s)",
        "size (kB)",
        "check (s)",
        *[f"{p} (s)" for p in peers],
    )
    for path in sorted(options.folder.rglob("*.in"), key=lambda path: path.name):
        seconds, proof = timed(
            certify.prove, path, timeout=options.timeout, threads=options.threads
        )
        runs["certify"].append((seconds, proof.verdict == "optimal"))
        text = proof.certificate()
        check = timed(certify.Proof.loads, text)[0]
        checking += check
        for name, run in peers.items():
            runs[name].append(run(proof.instance, options))
        value = proof.value if proof.verdict == "optimal" else f"{proof.value} to {proof.bound}"
        others = [f"{runs[name][-1][0]:.2f}" + "*" * (not runs[name][-1][1]) for name in peers]
        row(path.stem, value, f"{seconds:.2f}", len(text) // 1000, f"{check:.2f}", *others)
    ours = sum(seconds for seconds, _ in runs["certify"])
    print(f"\n* not solved in time. Checking took {checking:.1f} s.")
    for name, results in runs.items():
        seconds, solved = map(sum, zip(*results))
        print(f"{name}: {solved}/{len(results)} in {seconds:.1f} s; ratio {ours / seconds:.3f}")


if __name__ == "__main__":
    main()
