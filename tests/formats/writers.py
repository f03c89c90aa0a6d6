"""Random models with awkward names, and ways to write them as LP and MPS files."""

from fractions import Fraction as F
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import scipy.sparse

PACKAGES = ("gurobipy", "pyscipopt", "pyomo", "pulp")  # used where they are installed
PLAIN = ["x", "y1", "Z_2", "v(3)", "e1", "w.a"]
KEYWORDS = ["st", "end", "bin", "min", "bounds", "free", "gen", "RHS", "ROWS"]
ODD = ["#a", "a#", "t[-1]", "t[0.5]", "$d"]
SPLIT = ["a*", "*b", "p-q", "2nd"]
NAMES = {
    "own.lp": PLAIN + KEYWORDS + ODD,
    "own.mps": PLAIN + KEYWORDS + ODD + SPLIT,
    "own.qps": [*PLAIN, *KEYWORDS, "#a", "a b", "c 1 2"],
    "highspy": PLAIN + KEYWORDS + ["#a", "a#"],
    "pyomo": PLAIN[:3] + KEYWORDS,
    "pulp": PLAIN + KEYWORDS + ["#a"],
}


class Model(NamedTuple):
    maximize: bool
    objective: dict  # by sorted tuples of names
    rows: list  # (coefficients by name, lower, upper), with None for no limit
    bounds: dict


def meaning(maximize, objective, rows):
    """The model whatever its order: its sense, its objective, and a set of half-spaces."""
    halves = {
        (frozenset((name, sign * t) for name, t in a.items() if t), sign * F(side))
        for a, low, high in rows
        for sign, side in ((-1, low), (1, high))
        if side is not None
    }
    return maximize, {m: t for m, t in objective.items() if t}, halves


def random_model(random, package, kind):
    def draw():
        return F(random.randint(1, 40), 8) * random.choice((-1, 1))

    pool = NAMES.get(package) or NAMES.get(f"{package}.{kind}") or NAMES["own.mps"]
    names = random.sample(pool, 4)
    sides = [(0, 2), (F(-3, 2), 0), (None, 3), (None, None), (1, 1), (-2, None), (0, None)]
    objective = {(name,): draw() for name in names[1:]}
    if package != "pulp":
        pairs = [names[:2], *[random.choices(names, k=2) for _ in range(3)]]
        objective |= {tuple(sorted(pair)): draw() for pair in pairs}
    if package in ("own", "highspy", "pyscipopt"):  # the others add a variable for it, or drop it
        objective[()] = draw()
    limits = [(None, 3), (F(-5, 2), None), (2, 2)] + [(-1, 4)] * (package not in PACKAGES[::3])
    rows = [({n: draw() for n in random.sample(names[1:], 2)}, *pair) for pair in limits]
    bounds = {name: random.choice(sides) for name in names}
    if package == "pulp":
        objective[names[0],] = draw()
    return Model(random.random() < 0.5, objective, rows, bounds)


def own_lp(model, path):
    random = Random(str(model))

    def term(t, body):
        return f"{'-+'[t > 0]}{random.choice([' ', ''])}{abs(float(t))}{random.choice(gaps)}{body}"

    def row(k, a, low, high):
        (first, t), *rest = a.items()
        body = " ".join([f"{float(t)} {first}", *[term(t, name) for name, t in rest]])
        label = random.choice(["", f"c{k}: ", f"#c{k}: "])
        if low is None or high is None or low == high:
            relation = "<=" if low is None else ">=" if high is None else "="
            return f" {label}{body} {relation} {float(high if low is None else low)}"
        return f" {label}{float(low)} <= {body} <= {float(high)}"

    def bound(name, low, high):
        if low is None and high is None:
            return f" {name} free"
        return f" {name} >= {'-inf' if low is None else float(low)}" + (
            "" if high is None else f"\n {name} <= {float(high)} \\ a remark"
        )

    gaps = [" ", " ", "  "]
    linear = [term(t, "".join(m)) for m, t in model.objective.items() if len(m) < 2]
    square = [term(2 * t, " * ".join(m)) for m, t in model.objective.items() if len(m) == 2]
    gaps.append("\n ")
    lines = ["Maximize" if model.maximize else "min", *linear, "+ [", *square, "] / 2"]
    lines += [random.choice(["Subject To", "st", "s.t."])]
    lines += [row(k, *r) for k, r in enumerate(model.rows)]
    lines += ["Bounds", *[bound(name, *sides) for name, sides in model.bounds.items()], "End"]
    Path(path).write_text("\n".join(lines))


def own_mps(model, path):
    fixed, random = path.endswith("qps"), Random(str(model))

    def card(*fields):
        fields = [f if isinstance(f, str) else f"{float(f):.4e}" for f in fields]
        if fixed:
            return "".join(f.ljust(w) for f, w in zip(("", *fields), (1, 3, 10, 10, 15)))
        line = " " + " ".join(fields) + random.choice(["", " $ a remark", "\n* a remark"])
        return line.replace("e+0", random.choice(["e+0", "D+0"]))

    rows = {f"r {k}" if fixed else f"#{k}": row for k, row in enumerate(model.rows)}
    lines = ["NAME m", *["OBJSENSE", " MAX"] * model.maximize, "ROWS", card("N", "cost")]
    lines += [card("L" if r[1] is None else "EG"[r[1] != r[2]], name) for name, r in rows.items()]
    lines.append("COLUMNS")
    for column in list(model.bounds)[0 if next(iter(model.bounds))[0] == "$" else 1 :]:
        lines.append(card("", column, "cost", model.objective.get((column,), 0)))
        lines += [
            card("", column, name, r[0][column]) for name, r in rows.items() if column in r[0]
        ]
    lines += ["RHS", card("", "*RHS*", "cost", -model.objective[()])]
    lines += [card("", "*RHS*", name, r[2] if r[1] is None else r[1]) for name, r in rows.items()]
    lines.append("RANGES")
    lines += [card("", "R", n, r[2] - r[1]) for n, r in rows.items() if None not in r[1:]]
    lines.append("BOUNDS")
    for name, (low, high) in model.bounds.items():
        lines.append(card("MI", "B", name) if low is None else card("LO", "B", name, low))
        lines.append(card("PL", "B", name) if high is None else card("UP", "B", name, high))
    lines.append("QUADOBJ")
    lines += [card("", *m, t * (2, 1)[m[0] != m[1]]) for m, t in model.objective.items() if m[1:]]
    Path(path).write_text("\n".join([*lines, "ENDATA"]))


def _floats(low, high):
    return -np.inf if low is None else float(low), np.inf if high is None else float(high)


def _polynomial(terms, x):
    total = 0
    for monomial, t in terms.items():
        factors = [x[name] for name in ([monomial] if isinstance(monomial, str) else monomial)]
        product = float(t)
        for factor in factors:
            product = product * factor
        total = total + product
    return total


def _relations(model, x):
    for a, low, high in model.rows:
        if low == high:
            yield _polynomial(a, x) == float(low)
            continue
        if low is not None:
            yield _polynomial(a, x) >= float(low)
        if high is not None:
            yield _polynomial(a, x) <= float(high)


def by_highs(model, path):
    import highspy

    h, index = highspy.Highs(), {name: k for k, name in enumerate(model.bounds)}
    h.silent()
    for name, sides in model.bounds.items():
        h.addCol(float(model.objective.get((name,), 0)), *_floats(*sides), 0, [], [])
        h.passColName(index[name], name)
    for a, *sides in model.rows:
        h.addRow(*_floats(*sides), len(a), [index[n] for n in a], list(map(float, a.values())))
    Q = np.zeros((4, 4))
    for m, t in model.objective.items():
        if len(m) == 2:
            Q[max(map(index.get, m)), min(map(index.get, m))] = t * (1 + (m[0] == m[1]))
    Q = scipy.sparse.csc_matrix(Q)
    h.passHessian(4, Q.nnz, highspy.HessianFormat.kTriangular, Q.indptr, Q.indices, Q.data)
    h.changeObjectiveOffset(float(model.objective[()]))
    h.changeObjectiveSense(highspy.ObjSense(-1 if model.maximize else 1))
    h.writeModel(path)
    return {f"c{k}": name for name, k in index.items()}  # its names for those that it dislikes


def by_gurobi(model, path):
    import gurobipy

    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as m:
        x = {name: m.addVar(*_floats(*sides), name=name) for name, sides in model.bounds.items()}
        m.setObjective(_polynomial(model.objective, x), -1 if model.maximize else 1)
        for relation in _relations(model, x):
            m.addConstr(relation)
        m.write(path)


def by_scip(model, path):
    import pyscipopt

    m = pyscipopt.Model()
    m.hideOutput()
    x = {
        name: m.addVar(name, "C", *[None if t is None else float(t) for t in sides])
        for name, sides in model.bounds.items()
    }
    for relation in _relations(model, x):
        m.addCons(relation)
    f, value = _polynomial(model.objective, x), m.addVar("value", lb=None)
    m.addCons(value <= f if model.maximize else value >= f)
    m.setObjective(value, "maximize" if model.maximize else "minimize")
    m.writeProblem(path, verbose=False)


def by_pyomo(model, path):
    import pyomo.environ as pyomo

    m, x = pyomo.ConcreteModel(), {}
    for name, sides in model.bounds.items():
        x[name] = pyomo.Var(bounds=[None if t is None else float(t) for t in sides])
        m.add_component(name, x[name])
    m.cost = pyomo.Objective(expr=_polynomial(model.objective, x), sense=1 - 2 * model.maximize)
    m.rows = pyomo.ConstraintList()
    for relation in _relations(model, x):
        m.rows.add(relation)
    m.write(path, io_options={"symbolic_solver_labels": True})


def by_pulp(model, path):
    import pulp

    m = pulp.LpProblem("m", -1 if model.maximize else 1)
    x = {
        name: m.add_variable(name, *[None if t is None else float(t) for t in sides])
        for name, sides in model.bounds.items()
    }
    m += _polynomial(model.objective, x)
    for relation in _relations(model, x):
        m += relation
    (m.writeLP if path.endswith("lp") else m.writeMPS)(path)


WRITERS = {"own.lp": own_lp, "own.mps": own_mps, "own.qps": own_mps} | {
    f"{package}.{kind}": write
    for package, write in zip(
        ("highspy", *PACKAGES), (by_highs, by_gurobi, by_scip, by_pyomo, by_pulp)
    )
    for kind in ("lp", "mps")
}
