"""Is a certificate's claim true? Decided by enumeration, without using its nonnegativity proof."""

from fractions import Fraction as F
from itertools import combinations, permutations, product
from math import ceil, floor, prod
from operator import eq, ge, le

import sympy

import certify
from tests import any_degree, exact, relaxed


def numbers(data):
    return [numbers(t) for t in data] if isinstance(data, list) else F(data)


def rows_of(domain):
    """The rows [a, b] of a box or of Ax ≤ b, cut off far away in case a change unbounded it."""
    if domain["type"] == "box":
        n = int(domain.get("n", 0))
        lower, upper = numbers(domain.get("lower", [0] * n)), numbers(domain.get("upper", [1] * n))
    else:
        lower, upper = ([F(t)] * len(domain["A"][0]) for t in (-999, 999))
    rows = [[*a, b] for a, b in zip(numbers(domain.get("A", [])), numbers(domain.get("b", [])))]
    for e, low, high in zip(exact.units(len(lower)), lower, upper):
        rows += [[*[-t for t in e], -low], [*e, high]]
    return rows


def pieces_of(domain):
    given = {key: numbers(value) for key, value in domain.items() if key != "type"}
    if domain["type"] == "simplex":
        return [exact.units(int(given["n"]))]
    if domain["type"] == "box":
        sides = [
            (-low[-1], high[-1]) for low, high in zip(rows_of(domain)[::2], rows_of(domain)[1::2])
        ]
        return [
            [[side[i in order[:k]] for i, side in enumerate(sides)] for k in range(len(sides) + 1)]
            for order in permutations(range(len(sides)))
        ]
    if domain["type"] == "parallelepiped":
        steps = product(*[([0] * len(e), e) for e in given["edges"]])
        return [[[sum(column) for column in zip(given["origin"], *chosen)] for chosen in steps]]
    if "A" in given:
        points = filter(None, map(exact.solve, combinations(rows_of(domain), len(given["A"][0]))))
        return [list({tuple(x) for x in points if contains(domain, x)})]
    return given.get("simplices") or [given["vertices"]]


def contains(domain, x):
    if domain["type"] == "box" or "A" in domain:
        return all(sum(a * t for a, t in zip(row, x)) <= row[-1] for row in rows_of(domain))
    distance = certify.Quadratic(exact.units(len(x)), [-2 * t for t in x], sum(t * t for t in x))
    return exact.minimum(pieces_of(domain), distance) == 0


def at_least(domain, f, bound=0):
    pieces = pieces_of(domain)
    return not any(pieces) or exact.minimum(pieces, f) >= bound


def _faces_minimum(rows, f):
    """Some minimiser is the only stationary point of a face. The rows [a, b] must bound x."""
    n, values, twice, c = f.n, [], [[2 * t for t in q] for q in f.Q], f.c
    for count in range(n + 1):
        for face in combinations(rows, count):
            system = [[*q, *[a[i] for a in face], -c[i]] for i, q in enumerate(twice)]
            x = exact.solve(system + [[*a[:-1], *[0] * count, a[-1]] for a in face])
            if x and all(sum(s * t for s, t in zip(a, x[:n])) <= a[-1] for a in rows):
                values.append(f(x[:n]))
    return min(values, default=None)


def polyhedron_minimum(domain, f):
    """The minimum, "unbounded" or "infeasible", from two far cut-offs. For small data only."""
    rows = [numbers([*a, b]) for a, b in zip(domain.get("A", []), domain.get("b", []))]
    for a, b in zip(domain.get("Aeq", []), domain.get("beq", [])):
        rows += [[s * t for t in numbers([*a, b])] for s in (1, -1)]
    sides = [domain.get(key, [None] * f.n) for key in ("lower", "upper")]
    found = []
    for far in (10**80, 10**200) if None in sides[0] + sides[1] else (0,):
        bounds = [
            [*[s * t for t in e], far if side[i] is None else s * F(side[i])]
            for i, e in enumerate(exact.units(f.n))
            for s, side in zip((-1, 1), sides)
        ]
        found.append(_faces_minimum(rows + bounds, f))
    return "infeasible" if found[0] is None else "unbounded" if found[-1] < found[0] else found[0]


def integer_minimum(domain, f):
    """By fixing the integer variables in every way. They must have bounds."""
    flags = domain["integer"] if isinstance(domain["integer"], list) else [domain["integer"]] * f.n
    unit = domain["type"] == "box" and "n" in domain
    lower, upper = (
        domain.get(key, [k] * f.n if unit else [None] * f.n)
        for k, key in enumerate(("lower", "upper"))
    )
    choices = [
        [
            (t, t)
            for t in range(
                ceil(F(a if a is not None else -9)), floor(F(b if b is not None else 9)) + 1
            )
        ]
        if flag
        else [(a, b)]
        for a, b, flag in zip(lower, upper, flags)
    ]
    found = []
    for sides in product(*choices):
        x = [F(a or 0) for a, _ in sides]
        if not all(flags):
            found.append(
                polyhedron_minimum(
                    domain | dict(zip(("lower", "upper"), map(list, zip(*sides)))), f
                )
            )
        elif satisfies(domain, x):
            found.append(f(x))
    return (
        "unbounded"
        if "unbounded" in found
        else min((t for t in found if t != "infeasible"), default="infeasible")
    )


def satisfies(domain, x):
    """Every bound, row and quadratic constraint of a polyhedron."""
    z, flags = [1, *x], domain.get("integer", False)
    slacks = [
        (
            sum(F(m) * prod(z[int(i)] for i in rest) for m, *rest in c["terms"]),
            c.get("relation", ">="),
        )
        for c in domain.get("constraints", [])
    ]
    for rows, side, relation in (("A", "b", "<="), ("Aeq", "beq", "=")):
        pairs = zip(domain.get(rows, []), domain.get(side, []))
        slacks += [(sum(F(s) * t for s, t in zip(a, x)) - F(b), relation) for a, b in pairs]
    for key, relation in (("lower", ">="), ("upper", "<=")):
        slacks += [(t - F(e), relation) for t, e in zip(x, domain.get(key, [])) if e is not None]
    flags = flags if isinstance(flags, list) else [flags] * len(x)
    slacks += [(t % 1, "=") for t, flag in zip(x, flags) if flag]
    return all({">=": ge, "<=": le, "=": eq}[relation](t, 0) for t, relation in slacks)


# Near enough to 0 and ±1, and far enough, to show a change of 1e-30 in the data.
_NEAR = [0, *[s * F(1, 10**k) for k in (16, 31, 70) for s in (1, -1)]]
_GRID = [s * t for s in (1, -1) for t in (F(1, 2), F(2), F(3), F(10**70))]
_GRID += [F(t) + d for t in (-1, 0, 1) for d in _NEAR]


def grid_minimum(domain, f):
    """Under quadratic constraints. It is at least the minimum, so it can only refute a bound."""
    values = (f(x) for x in product(_GRID, repeat=f.n) if satisfies(domain, x))
    return min(values, default="infeasible")


def _on_a_polyhedron(instance, verdict, evidence):
    if "point" in instance:
        domain = instance["domain"]
        points = [numbers(atom["point"]) for atom in evidence["atoms"]]
        whole = not domain["integer"] or all(t.denominator == 1 for p in points for t in p)
        return whole and _membership(instance, verdict, evidence, domain)
    key = next(key for key in ("minimize", "maximize", "inequality") if key in instance)
    sign, f = -1 if key == "maximize" else 1, certify.Quadratic(**instance[key])
    f = certify.Quadratic(
        [[sign * t for t in r] for r in f.Q], [sign * t for t in f.c], sign * f.constant
    )
    domain = instance["domain"]
    if domain.get("constraints") and verdict not in ("unbounded", "invalid"):
        least = grid_minimum(domain, f)
        if least == "infeasible" or verdict == "infeasible":
            return least == "infeasible"
        return least >= (0 if key == "inequality" else sign * F(evidence["bound"]))
    least = (integer_minimum if "integer" in domain else polyhedron_minimum)(domain, f)
    if verdict in ("infeasible", "unbounded") or isinstance(least, str):
        return (verdict, least) in (
            (least, least),
            ("valid", "infeasible"),
            ("invalid", "unbounded"),
        )
    if key == "inequality":
        return (least >= 0) == (verdict == "valid")
    bound = sign * F(evidence["bound"])
    return least == bound if verdict == "optimal" else least >= bound


def is_relaxed(domain, Y):
    """For a full-dimensional domain."""
    points = sympy.Matrix(list({(1, *v) for piece in pieces_of(domain) for v in piece}))
    planes = [
        points[list(rows), :].nullspace() for rows in combinations(range(points.rows), len(Y) - 1)
    ]
    valid = [
        s * g[0] for g in planes for s in (1, -1) if len(g) == 1 and min(points * s * g[0]) >= 0
    ]
    Y = sympy.Matrix(Y)
    return Y.is_positive_semidefinite and all((g.T * Y * h)[0] >= 0 for g in valid for h in valid)


def _membership(instance, verdict, evidence, domain):
    point, tolerance = instance["point"], F(instance.get("tolerance", 0))
    Y = numbers(
        point.get("Y") or [[1, *point["x"]], *[[t, *r] for t, r in zip(point["x"], point["X"])]]
    )
    if verdict == "non-member" and "cut" not in evidence:
        gaps = [abs(a - b) / 2 for pair in zip(Y, zip(*Y)) for a, b in zip(*pair)]
        return max(abs(Y[0][0] - 1), *gaps) > tolerance
    if verdict == "non-member":
        cut, (x, *rows) = certify.Quadratic(**evidence["cut"]), Y
        mean = [[(a + b) / 2 for a, b in zip(*pair)] for pair in zip([x, *rows], zip(*Y))]
        slack = tolerance * sum(abs(t) for t in [*cut.c, *[t for row in cut.Q for t in row]])
        symmetric = mean == Y
        return at_least(domain, cut) and exact.lifted_value(cut, mean) + slack * symmetric < 0
    if "relaxation" in instance:
        return is_relaxed(domain, Y)
    points = [numbers(atom["point"]) for atom in evidence["atoms"]]
    total = exact.moments(points, [F(atom["weight"]) for atom in evidence["atoms"]])
    distance = max(abs(a - b) for rows in zip(total, Y) for a, b in zip(*rows))
    allowed = tolerance if verdict == "within-tolerance" else 0
    return distance <= allowed and all(contains(domain, p) for p in points)


def _optimum(instance, verdict, evidence, domain):
    sign = 1 if "minimize" in instance else -1
    f = certify.Quadratic(**instance.get("minimize") or instance["maximize"])
    f = certify.Quadratic(
        [[sign * t for t in r] for r in f.Q], [sign * t for t in f.c], sign * f.constant
    )
    if "relaxation" in instance:
        Y = numbers(evidence["moments"])
        feasible = is_relaxed(domain, Y)
    else:
        Y = exact.moments([x := numbers(evidence["point"]["point"])])
        feasible = contains(domain, x)
    bound = sign * F(evidence["bound"])
    attained = exact.lifted_value(f, Y) == bound
    return feasible and at_least(domain, f, bound) and attained == (verdict == "optimal")


def is_true(certificate):
    instance, verdict, evidence = (certificate[key] for key in ("instance", "verdict", "evidence"))
    if "algebraic" in evidence:
        return any_degree.is_plausible_at_a_root(
            instance, verdict, evidence["algebraic"], satisfies
        )
    if "expressions" in instance:
        return any_degree.is_plausible(instance, verdict, evidence, satisfies)
    named = instance.get("relaxation", "psd+rlt") != "psd+rlt" or "cuts" in instance
    new_cone = not {"domain", "copositive", "completely_positive"} & set(instance)
    near_cone = "tolerance" in instance and "domain" not in instance
    if named or new_cone or near_cone or {"relaxation", "inequality"} <= set(instance):
        return relaxed.is_plausible(instance, verdict, evidence)
    if "copositive" in instance:
        A = instance["copositive"]
        return at_least({"type": "simplex", "n": len(A)}, certify.Quadratic(A)) == (
            verdict == "member"
        )
    if "completely_positive" in instance:
        A = sympy.Matrix(numbers(instance["completely_positive"]))
        return A.rows <= 4 and (min(A) >= 0 and A.is_positive_semidefinite) == (verdict == "member")
    domain = instance["domain"]
    if domain["type"] == "polyhedron" or "integer" in domain:
        return _on_a_polyhedron(instance, verdict, evidence)
    if "inequality" in instance:
        return at_least(domain, certify.Quadratic(**instance["inequality"])) == (verdict == "valid")
    return (_membership if "point" in instance else _optimum)(instance, verdict, evidence, domain)
