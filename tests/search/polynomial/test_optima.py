"""Optima of any degree: by an identity, or by a tree on a lifting."""

import json
from fractions import Fraction as F
from itertools import product
from random import Random

import pytest

import certify
from certify.checker import referee

pytestmark = pytest.mark.usefixtures("patient")


def solved(key, f, *constraints, names="xy", **options):
    instance = {"variables": list(names), key: f, "constraints": list(constraints)}
    proof = certify.prove(instance, **options)
    assert referee.check(proof.certificate())
    return proof


@pytest.mark.parametrize(
    ("key", "f", "constraints", "value"),
    [
        ("minimize", "100*(y - x^2)^2 + (1 - x)^2", [], 0),
        ("minimize", "x^4 + y^4 - 4*x*y", [], -2),
        ("maximize", "x^2*y", ["x + y = 3", "x >= 0", "y >= 0"], 4),
        ("minimize", "x + y + 1/(x*y)", ["x > 0", "y > 0"], 3),
        ("minimize", "abs(x - 1) + max(x, y) + y^2", [], 1),
        ("maximize", "sqrt(x) + sqrt(y)", ["x + y <= 8"], 4),
    ],
)
def test_a_rational_optimum_is_exact(key, f, constraints, value):
    proof = solved(key, f, *constraints)
    assert (proof.verdict, proof.value, proof.bound) == ("optimal", value, value)


def test_an_irrational_optimum_is_enclosed():
    proof = solved("maximize", "x - x^3", "x >= 0", names="x")  # 2/√27
    assert proof.verdict == "within-gap" and proof.value**2 < F(4, 27) < proof.bound**2


def test_an_infimum_is_not_called_a_minimum():
    proof = solved("minimize", "x^3", "x > 0", names="x")
    assert proof.verdict == "within-gap" and proof.bound <= 0 < proof.value


def test_free_variables_need_no_bounds():
    assert solved("minimize", "x^3 + y^2").verdict == "unbounded"
    assert solved("minimize", "x", "x^4 + y^4 <= 1", "x*y >= 1").verdict == "infeasible"


@pytest.mark.parametrize("seed", range(5))
def test_integer_optima_agree_with_enumeration(seed):
    random = Random(seed)
    a, b, c, d = (random.randint(-9, 9) for _ in range(4))
    f = f"{a}*x1^3*x2 + {b}*x1*x2*x3 + {c}*x3^4 + {d}*x2^2*x3 + x1^3"
    points = product(range(-2, 4), repeat=3)
    least = min(
        a * x**3 * y + b * x * y * z + c * z**4 + d * y * y * z + x**3 for x, y, z in points
    )
    proof = certify.minimize(certify.Box([-2] * 3, [3] * 3, integer=True), f)
    assert (proof.verdict, proof.value, len(proof.point)) == ("optimal", least, 3)
    assert json.loads(proof.certificate())["version"] == 4 and referee.check(proof.certificate())
