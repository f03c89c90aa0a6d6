"""Could a claim about expressions be true? Judged on a grid with 300 digits, without its proof."""

from fractions import Fraction as F
from itertools import product
from math import prod
from operator import eq, ge, gt, le, lt, ne

import mpmath

RELATIONS = {">=": ge, "<=": le, "=": eq, ">": gt, "<": lt, "!=": ne}
NOISE = F(1, 10**220)  # relative, of a root that is rounded
GRID = [F(0), *[s * F(t) for s in (1, -1) for t in (1, 2, 4, "1/2", f"1/{10**40}", 10**20)]]


def power(base, exponent):
    """Raises ZeroDivisionError where it is not defined."""
    if exponent.denominator > 1:
        if base < 0:
            raise ZeroDivisionError
        with mpmath.workdps(300):
            root = (mpmath.mpf(base.numerator) / base.denominator) ** (
                mpmath.mpf(1) / exponent.denominator
            )
            base = F(mpmath.nstr(root, 250))
    return base**exponent.numerator


def values_at(steps, x):
    """Each step's value, or None if one has none."""
    functions = {"+": sum, "*": prod, "min": min, "max": max}
    functions |= {"neg": lambda t: -t[0], "abs": lambda t: abs(t[0]), "/": lambda t: t[0] / t[1]}
    values = []
    try:
        for operation, *rest in steps:
            if operation == "number":
                values.append(F(rest[0]))
            elif operation == "variable":
                values.append(x[int(rest[0]) - 1])
            elif operation == "^":
                values.append(power(values[int(rest[0])], F(rest[1])))
            else:
                values.append(functions[operation]([values[int(k)] for k in rest]))
    except ZeroDivisionError:
        return None
    return values


def holds(relation, values):
    left, sign, right = relation
    difference = values[left] - values[right]
    is_noise = abs(difference) < NOISE * abs(values[left])
    return RELATIONS[sign](0 if is_noise else difference, 0)


def is_plausible(instance, verdict, evidence, satisfies):
    """`satisfies` tests a point against a domain's rows."""
    domain = instance["domain"]

    def on_the_domain(x):
        values = values_at(instance["expressions"], x) if satisfies(domain, x) else None
        return values and all(holds(t, values) for t in instance.get("relations", [])) and values

    n = int(domain.get("n") or len(domain.get("lower") or domain["upper"]))
    grid = list(filter(None, map(on_the_domain, product(GRID, repeat=n))))
    if verdict == "infeasible":
        return not grid
    if verdict == "valid":
        return all(holds(instance["inequality"], values) for values in grid)
    if not (own := on_the_domain(x := list(map(F, evidence["point"]["point"])))):
        return False
    if verdict == "invalid":
        return not holds(instance["inequality"], own)
    sign, f = (1, instance["minimize"]) if "minimize" in instance else (-1, instance["maximize"])
    if verdict == "unbounded":
        far = on_the_domain([s + 10**200 * F(t) for s, t in zip(x, evidence["ray"])])
        return bool(far) and sign * far[f] < -(10**30)
    bound = F(evidence.get("bound", own[f]))
    is_bound = all(sign * (values[f] - bound) >= 0 for values in grid)
    return is_bound and (own[f] == bound) == (verdict == "optimal")


def is_plausible_at_a_root(instance, verdict, evidence, satisfies):
    """The root is found by bisection, and the claim is judged at the rounded numbers."""

    def at(t, coefficients):
        return sum(F(c) * t**k for k, c in enumerate(coefficients))

    p, (low, high) = evidence["root"]["polynomial"], map(F, evidence["root"]["between"])
    for _ in range(800):
        middle = (low + high) / 2
        low, high = (middle, high) if at(low, p) * at(middle, p) > 0 else (low, middle)
    if "expressions" in instance:
        point = {"point": [at(low, t) for t in evidence["point"]]}
        return is_plausible(instance, verdict, {"point": point}, satisfies)
    atoms = [(at(low, w), [at(low, t) for t in z]) for w, z in evidence["atoms"]]
    if "relaxation" in instance:  # the sample has one variable, a linear objective and rank one
        (((_, (_, x)),), f) = atoms, instance.get("maximize") or instance["minimize"]
        rise = F(f["c"][0]) * (1 if "maximize" in instance else -1)
        beyond = satisfies(instance["domain"], [x + rise * NOISE])
        return is_nearly_in(instance["domain"], [1, x]) and not beyond
    given = instance.get("point", {})
    M = instance.get("completely_positive") or given.get("Y")
    M = M or [[1, *given["x"]], *[[t, *row] for t, row in zip(given["x"], given["X"])]]
    cells = product(range(len(M)), repeat=2)
    if any(abs(sum(w * z[i] * z[j] for w, z in atoms) - F(M[i][j])) > NOISE for i, j in cells):
        return False
    if "domain" not in instance:
        return all(min(w, *z) >= 0 for w, z in atoms)
    return all(w > 0 and is_nearly_in(instance["domain"], z) for w, z in atoms)


def is_nearly_in(domain, z):
    for constraint in domain.get("constraints", []):
        value = sum(F(t) * prod(z[int(i)] for i in rest) for t, *rest in constraint["terms"])
        if abs(value) > NOISE and not RELATIONS[constraint.get("relation", ">=")](value, 0):
            return False
    return True
