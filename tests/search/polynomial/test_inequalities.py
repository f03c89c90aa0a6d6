"""Inequalities of any degree: true ones get short proofs, and false ones small points."""

import json
from fractions import Fraction as F
from random import Random

import pytest
import sympy

import certify
from certify.checker import referee

POSITIVE = ["x > 0", "y > 0", "z > 0"]
UNIT = ["0 <= x", "x <= 1", "0 <= y", "y <= 1", "0 <= z", "z <= 1"]

TRUE = {
    "the disc": ("(x + y)^2 <= 2", ["x^2 + y^2 <= 1"]),
    "the sphere": ("x*y + y*z + z*x <= 1", ["x^2 + y^2 + z^2 = 1"]),
    "a hyperbola": ("x + y >= 2", ["x*y = 1", "x >= 0", "y >= 0"]),
    "irrational zeros": ("x^4 + 4 >= 4*x^2", []),
    "Motzkin": ("x^4*y^2 + x^2*y^4 + 1 >= 3*x^2*y^2", []),
    "means": ("x^3 + y^3 + z^3 >= 3*x*y*z", POSITIVE),
    "Schur": ("x*(x-y)*(x-z) + y*(y-x)*(y-z) + z*(z-x)*(z-y) >= 0", POSITIVE),
    "Nesbitt": ("x/(y+z) + y/(z+x) + z/(x+y) >= 3/2", POSITIVE),
    "a root": ("sqrt(x*y) <= (x + y)/2", ["x >= 0", "y >= 0"]),
    "a constant root": ("x + y <= sqrt(2)", ["x^2 + y^2 <= 1"]),
    "a rational power": ("x^(2/3) <= (2*x + 1)/3", []),
    "the triangle inequality": ("abs(x + y) <= abs(x) + abs(y)", []),
    "a maximum": ("max(x, y) >= (x + y)/2", []),
    "a strict one": ("x^2 + (x*y - 1)^2 > 0", []),
    "a trilinear cut": ("x*y*z >= x + y + z - 2", UNIT),
}
FALSE = {
    "a cubic": ("x^3 + y^3 >= x*y*(x + y)", []),
    "a strict one at its zero": ("(x - 2)^4 > 0", []),
    "a quotient": ("x + 1/x >= 2", []),
    "a root": ("sqrt(x + y) >= sqrt(x) + sqrt(y)", []),
}


def proved(inequality, constraints, variables="xyz"):
    names = [t for t in variables if t in inequality.replace("max", "")]
    return certify.prove({"variables": names, "inequality": inequality, "constraints": constraints})


@pytest.mark.parametrize("name", TRUE)
def test_a_true_inequality_has_a_short_proof(name, patient):
    proof = proved(*TRUE[name])
    assert proof.verdict == "valid" and referee.check(proof.certificate())
    assert len(json.dumps(json.loads(proof.certificate())["evidence"])) < 4000
    identities = proof.symbolic().identities
    assert identities and all(sympy.expand(lhs - rhs) == 0 for lhs, rhs, _ in identities)


@pytest.mark.parametrize("name", FALSE)
def test_a_counterexample_has_small_numbers(name, patient):
    proof = proved(*FALSE[name])
    assert proof.verdict == "invalid" and referee.check(proof.certificate())
    assert not sympy.sympify(FALSE[name][0]).subs(dict(zip("xyz", proof.point)))
    assert all(max(abs(t.numerator), t.denominator) < 30 for t in proof.point)


def test_a_proof_of_degree_two_keeps_to_version_3():
    certificate = json.loads(proved(*TRUE["the disc"]).certificate())
    assert (
        certificate["version"] == 3 and len(certificate["evidence"]["nonnegative"][0]["nodes"]) == 1
    )


def test_a_family_of_cuts_needs_products_of_four_bounds(patient):
    cut = "(a^2*b*z - a^2*y*z - 2*a*b*x*z + 2*a*c*x*y + b*c*x^2)/(a^2*b*c) >= 0"
    bounds = [
        text for x, u in ("xa", "yb", "zc") for text in (f"{x} >= 0", f"{x} <= {u}", f"{u} > 0")
    ]
    assert proved(cut, bounds, "abcxyz").verdict == "valid"


def test_an_empty_domain_is_called_infeasible():
    assert proved("x^3 >= y", ["x^4 + y^4 < 0"]).verdict == "infeasible"


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_zero_decides_either_way(seed, patient):
    random = Random(seed)
    a, b = (F(random.randint(-4, 4), random.randint(1, 3)) for _ in "ab")
    u, v = f"(x - ({a}))", f"(y - ({b}))"
    f = f"({u}*y + {random.randint(1, 3)}*{v})^2 + ({u} + x*{v})^2 + {u}^2 + {v}^4"
    assert proved(f"{f} >= 0", []).verdict == "valid"
    assert proved(f"{f} > 0", []).point == (a, b)


def test_sympy_relations_are_a_domain():
    x, y = sympy.symbols("x y", real=True)
    assert (
        certify.inequality([x > 0, y > 0], x / y + y / x >= 2, variables=[x, y]).verdict == "valid"
    )


@pytest.mark.parametrize("function", ["exp", "log", "sin"])
def test_other_functions_are_refused_by_name(function):
    with pytest.raises(certify.InputError, match=function):
        certify.prove({"variables": ["x"], "inequality": f"{function}(x) >= 0"})


@pytest.mark.parametrize("text", ["x^1001 >= 0", "(x^900)^900 >= 0", "(x + y + z + 1)^900 >= 0"])
def test_degree_and_terms_have_limits(text):
    with pytest.raises(certify.InputError, match="limit"):
        proved(text, [])
