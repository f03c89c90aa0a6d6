"""Relaxations and cones by their definitions in cvxpy, as a second opinion in floats."""

from fractions import Fraction as F
from itertools import combinations, combinations_with_replacement

import cvxpy
import numpy as np

import certify

ACCURACY = 1e-5


def array(data):
    return np.vectorize(lambda t: float(F(t)), otypes=[float])(np.array(data, object))


def value(f, Y):
    f = certify.Quadratic(**f)
    return cvxpy.trace(array(f.Q) @ Y[1:, 1:]) + array(f.c) @ Y[0, 1:] + float(f.constant)


def model(instance):
    """For a box, or a polyhedron with rows and all its bounds or none."""
    domain, parts = instance["domain"], instance["relaxation"].split("+")
    n = len(domain.get("lower") or domain.get("upper") or range(int(F(domain["n"]))))
    lower, upper = (domain.get(key, [t] * n) for key, t in (("lower", 0), ("upper", 1)))
    if domain["type"] == "polyhedron" and None in (*domain.get("lower", [None]), *upper):
        lower, upper = [], []
    lower, upper = array(lower), array(upper)
    Y, unit = cvxpy.Variable((n + 1, n + 1), symmetric=True), np.eye(n + 1)
    sides = [(x - a * unit[0], b * unit[0] - x) for x, a, b in zip(unit[1:], lower, upper)]
    rows = [g for pair in sides for g in pair]
    rows += [
        np.append(float(F(b)), -array(a)) for a, b in zip(domain.get("A", []), domain.get("b", []))
    ]
    level = [
        np.append(-float(F(b)), array(a))
        for a, b in zip(domain.get("Aeq", []), domain.get("beq", []))
    ]
    constraints = [Y[0, 0] == 1, *[g @ Y[0] >= 0 for g in rows], *[h @ Y[0] == 0 for h in level]]
    constraints += [value(cut, Y) >= 0 for cut in instance.get("cuts", [])]
    if "psd" in parts:
        constraints.append(Y >> 0)
    if "diag" in parts:
        constraints += [g @ Y @ h >= 0 for g, h in sides]
    if "rlt" in parts:
        constraints += [g @ Y @ h >= 0 for g, h in combinations_with_replacement(rows, 2)]
        constraints += [Y @ h == 0 for h in level]
    shares = [g / (b - a or 1) for (g, _), a, b in zip(sides, lower, upper)]
    for r, s, t in combinations(shares, 3) if "tri" in parts else ():
        constraints.append(r @ Y @ s + r @ Y @ t + s @ Y @ t + 1 >= (r + s + t) @ Y[0])
        for a, b, c in ((r, s, t), (s, t, r), (t, r, s)):
            constraints.append(a @ Y @ b + a @ Y @ c <= a @ Y[0] + b @ Y @ c)
    return Y, constraints


def solved(objective, constraints):
    return cvxpy.Problem(cvxpy.Minimize(objective), constraints).solve("CLARABEL")


def minimum(instance):
    Y, constraints = model(instance)
    key = next(key for key in ("minimize", "maximize", "inequality") if key in instance)
    return solved(value(instance[key], Y) * (-1 if key == "maximize" else 1), constraints)


def distance(cone, A):
    """Entrywise, up to order 4, where the hard cones are the easy ones."""
    P = cvxpy.Variable((len(A), len(A)), PSD=True)
    N = cvxpy.Variable(P.shape, symmetric=True)
    extra = {"positive_semidefinite": [N == 0], "copositive": [], "psd_plus_nonnegative": []}
    return solved(
        cvxpy.max(cvxpy.abs(P + N - array(A))), [N >= 0, *extra.get(cone, [N == 0, P >= 0])]
    )


def is_plausible(instance, verdict, evidence):
    if "domain" not in instance:
        cone = next(key for key, data in instance.items() if key[-3:] in ("ive", "ite"))
        allowed = float(F(instance.get("tolerance", 0))) * (verdict != "member")
        excess = distance(cone, instance[cone]) - allowed
        return excess > -ACCURACY if verdict == "non-member" else excess < ACCURACY
    if "point" in instance:
        (Y, constraints), point = model(instance), instance["point"]
        x = array(point["x"])
        given = np.block([[np.ones((1, 1)), x[None]], [x[:, None], array(point["X"])]])
        return (
            verdict == "non-member"
            or solved(cvxpy.max(cvxpy.abs(Y - given)), constraints) < ACCURACY
        )
    least = minimum(instance)
    if "bound" in evidence:
        excess = least - float(F(evidence["bound"])) * (-1 if "maximize" in instance else 1)
        return excess > -ACCURACY and (verdict == "bounded" or excess < ACCURACY)
    tests = {"valid": least > -ACCURACY, "invalid": least < ACCURACY, "infeasible": least == np.inf}
    return tests.get(verdict, least == -np.inf)
