"""Small random models with every feature, and Gurobi, SCIP, HiGHS and Pyomo to write them."""

from dataclasses import dataclass, field
from fractions import Fraction as F
from math import inf, prod

NAMES = ("u", "v", "w", "z")
VALUES = [F(k, 2) for k in range(-6, 9)]  # where bounds and probes lie; floats hold them exactly


def value_at(terms, x):
    return sum(t * prod(x[i] for i in monomial) for monomial, t in terms.items())


@dataclass
class Model:
    """Terms are coefficients by monomial, and a row is its lower side, terms and upper side."""

    anchor: list  # a point that is feasible
    kinds: list  # Gurobi's letters: C, I, B, and S for semi-continuous
    bounds: list
    maximize: bool
    objective: dict
    rows: list
    sets: list = field(default_factory=list)  # a type and its variables, in order
    indicators: list = field(default_factory=list)  # a binary, its value, terms and an upper side

    def contains(self, x):
        for t, kind, (low, high) in zip(x, self.kinds, self.bounds):
            is_within = low <= t <= high or (kind == "S" and t == 0)
            if not is_within or (kind in "IB" and t.denominator > 1):
                return False
        for width, members in self.sets:
            places = [k for k, i in enumerate(members) if x[i]]
            if places and places[-1] - places[0] >= width:
                return False
        return all(low <= value_at(f, x) <= high for low, f, high in self.rows) and all(
            x[i] != on or value_at(f, x) <= high for i, on, f, high in self.indicators
        )


def _terms(random, is_quadratic):
    n, sizes = len(NAMES), [-3, -1, F(-1, 4), F(1, 2), 1, 2]
    monomials = [(i,) for i in random.sample(range(n), random.randint(1 - is_quadratic, n))]
    for _ in range(random.randint(1, 3) * is_quadratic):
        monomials.append(tuple(sorted(random.choices(range(n), k=2))))
    return {monomial: F(random.choice(sizes)) for monomial in monomials}


def _variable(random, features):
    kind = random.choice("CCCIIB" + "S" * ("semi" in features))
    if kind == "S":
        return kind, (F(1), F(3)), random.choice([F(0), F(2)])
    if kind == "B":
        low, high = random.choice([(0, 1), (0, 1), (0, 0), (1, 1)])
        return kind, (low, high), F(random.randint(low, high))
    at = random.choice([t for t in VALUES[2:-2] if kind == "C" or t.denominator == 1] + [F(0)] * 4)
    low = random.choice([-inf, at, at - 1, min(at, 0)])
    return kind, (low, random.choice([inf, inf, at, at + 1])), at


def draw(random, features):
    """`features` names those beyond a linear model with integers that the format can hold."""
    kinds, bounds, anchor = zip(*[_variable(random, features) for _ in NAMES])
    objective = _terms(random, "objective" in features and random.random() < 0.6)
    objective |= {(i,): F(1) for i in range(len(NAMES)) if (i,) not in objective}  # all are used
    objective[()] = F(random.choice([0, 0, -7, 3]), 2)
    model = Model(list(anchor), kinds, bounds, random.random() < 0.5, objective, [])
    for _ in range(random.randint(0, 3)):
        terms = _terms(random, "rows" in features and random.random() < 0.5)
        level = value_at(terms, anchor)
        sides = [(level, level), (level - 1, inf), (-inf, level + 2), (level - 2, level + 1)]
        low, high = random.choice(sides)
        model.rows.append((low, terms, high))
    if "sets" in features and random.random() < 0.4:
        model.sets.append((random.randint(1, 2), random.sample(range(len(NAMES)), 3)))
        model.sets *= model.contains(anchor)
    if "indicators" in features and "B" in kinds and random.random() < 0.6:
        terms = _terms(random, False)
        level = value_at(terms, anchor)
        model.indicators.append((kinds.index("B"), random.randint(0, 1), terms, level))
    return model


def _expression(terms, x):
    return sum(float(t) * prod(x[i] for i in monomial) for monomial, t in terms.items())


def _is_linear(terms):
    return all(len(monomial) < 2 for monomial in terms)


def by_gurobi(model, path):
    import gurobipy as gp

    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as m:
        x = [
            m.addVar(*map(float, ends), vtype=kind, name=name)
            for name, kind, ends in zip(NAMES, model.kinds, model.bounds)
        ]
        m.setObjective(_expression(model.objective, x), -1 if model.maximize else 1)
        for low, terms, high in model.rows:
            e = _expression(terms, x)
            if low == high:
                m.addConstr(e == float(low))
            elif _is_linear(terms) and -inf < low < high < inf:
                m.addRange(e, float(low), float(high))
            else:
                m.addConstrs(e * s <= float(t) for s, t in ((1, high), (-1, -low)) if t < inf)
        for width, members in model.sets:
            m.addSOS(width, [x[i] for i in members], [1, 2, 3])
        for i, on, terms, high in model.indicators:
            m.addGenConstrIndicator(x[i], on, _expression(terms, x) <= float(high))
        m.write(str(path))


def by_scip(model, path):
    """Its objective must be linear, so a quadratic one gets the variable `top`."""
    import pyscipopt

    m = pyscipopt.Model()
    m.hideOutput()
    x = [
        m.addVar(name, kind, *[None if abs(t) == inf else float(t) for t in ends])
        for name, kind, ends in zip(NAMES, model.kinds, model.bounds)
    ]
    f = _expression(model.objective, x)
    if not _is_linear(model.objective):
        top = m.addVar("top", lb=None)
        m.addCons(top <= f if model.maximize else top >= f)
        f = top
    m.setObjective(f, "maximize" if model.maximize else "minimize")
    for low, terms, high in model.rows:
        sides = [None if abs(t) == inf else float(t) for t in (low, high)]
        halves = [sides]
        if path.suffix == ".mps" and not _is_linear(terms) and -inf < low < high < inf:
            halves = [(sides[0], None), (None, sides[1])]  # its writer loses one side of these
        for half in halves:
            m.addCons(pyscipopt.ExprCons(_expression(terms, x), *half))
    for width, members in model.sets:
        add = m.addConsSOS1 if width == 1 else m.addConsSOS2
        add([x[i] for i in members], [1, 2, 3], name="ordered")
    for i, on, terms, high in model.indicators:
        row = _expression(terms, x) <= float(high)
        m.addConsIndicator(row, x[i], activeone=bool(on), name="switch")
    m.writeProblem(str(path), verbose=False)


def by_highs(model, path):
    import highspy

    h, types = highspy.Highs(), highspy.HighsVarType
    h.silent()
    kinds = {"C": types.kContinuous, "S": types.kSemiContinuous}
    for i, (name, kind, ends) in enumerate(zip(NAMES, model.kinds, model.bounds)):
        h.addCol(float(model.objective[i,]), *map(float, ends), 0, [], [])
        h.changeColIntegrality(i, kinds.get(kind, types.kInteger))
        h.passColName(i, name)
    for low, terms, high in model.rows:
        columns, values = [i for (i,) in terms], list(map(float, terms.values()))
        h.addRow(float(low), float(high), len(terms), columns, values)
    h.changeObjectiveOffset(float(model.objective[()]))
    h.changeObjectiveSense(
        getattr(highspy.ObjSense, "kMaximize" if model.maximize else "kMinimize")
    )
    if pairs := sorted(monomial for monomial in model.objective if len(monomial) == 2):
        starts = [sum(i < column for i, _ in pairs) for column in range(len(NAMES) + 1)]
        values = [float(model.objective[i, j]) * (1 + (i == j)) for i, j in pairs]
        h.passHessian(len(NAMES), len(pairs), 1, starts, [j for _, j in pairs], values)
    h.writeModel(str(path))


def in_pyomo(model):
    import pyomo.environ as pe

    m = pe.ConcreteModel()
    domains = {"C": pe.Reals, "I": pe.Integers, "B": pe.Binary}
    for name, kind, ends in zip(NAMES, model.kinds, model.bounds):
        setattr(m, name, pe.Var(domain=domains[kind], bounds=tuple(map(float, ends))))
    x = [getattr(m, name) for name in NAMES]
    m.shared = pe.Expression(expr=_expression(model.objective, x))
    m.f = pe.Objective(expr=2 * m.shared - m.shared, sense=-1 if model.maximize else 1)
    m.rows = pe.ConstraintList()
    for low, terms, high in model.rows:
        sides = [None if abs(t) == inf else float(t) for t in (low, high)]
        m.rows.add((sides[0], _expression(terms, x), sides[1]))
    for width, members in model.sets:
        m.ordered = pe.SOSConstraint(rule=lambda _, own=members: [x[i] for i in own], sos=width)
    return m


def by_pyomo(model, path):
    in_pyomo(model).write(str(path), io_options={"symbolic_solver_labels": True})


_ALL = ("objective", "rows", "semi", "sets", "indicators")
# For each writer and each of its formats, the features that it writes truly.
WRITERS = {
    "gurobi": (by_gurobi, {"lp": _ALL, "mps": _ALL}),
    "scip": (
        by_scip,
        dict.fromkeys(("lp", "mps"), ("objective", "rows", "sets", "indicators"))
        | {"nl": ("objective", "rows")},
    ),
    "highs": (by_highs, dict.fromkeys(("lp", "mps"), ("objective", "semi"))),
    "pyomo": (
        by_pyomo,
        dict.fromkeys(("lp", "mps"), ("objective", "rows", "sets")) | {"nl": ("objective", "rows")},
    ),
}
