"""Exact irrational optima and atoms, and the rational answers that stand without the flag."""

import pickle
from fractions import Fraction as F
from random import Random

import pytest
import sympy
from sympy import Rational, sqrt

import certify
from certify.checker import referee
from certify.search.budget import Budget
from certify.search.membership.algebraic_atoms import algebraic_atoms
from tests.conftest import SHIPPED, records, run, write

pytestmark = pytest.mark.usefixtures("patient")
DISC = {"variables": ["x", "y"], "maximize": "x + y", "constraints": ["x^2 + y^2 <= 1"]}
PROBLEM_8 = SHIPPED / "instances" / "problem-8-relaxation.json"


def exactly(instance, **options):
    proof = certify.prove(instance, algebraic=True, **options)
    assert referee.check(proof.certificate())
    return proof


@pytest.mark.parametrize(
    ("key", "f", "constraints", "value", "words"),
    [
        ("maximize", "x + y", ["x^2 + y^2 <= 1"], sqrt(2), "√2 (≈1.414213562)"),
        ("minimize", "x^2 + 2*x*y", ["x^2 + y^2 = 1"], (1 - sqrt(5)) / 2, "(1 - √5)/2"),
        ("maximize", "x - x^3 - y^2", ["x >= 0"], 2 * sqrt(3) / 9, "2√3/9"),
        ("minimize", "x + y^2", ["x^3 >= 2"], sympy.root(2, 3), "2^(1/3)"),
        ("minimize", "x + 2/x + y^2", ["x > 0"], 2 * sqrt(2), "2√2"),
        ("maximize", "sqrt(x) + sqrt(y)", ["x + y <= 3"], sqrt(6), "√6"),
        ("minimize", "x^4 - 4*x^2 + y^2", [], -4, "exactly -4."),
    ],
)
def test_a_radical_is_written_as_one(key, f, constraints, value, words):
    proof = exactly({"variables": ["x", "y"], key: f, "constraints": constraints})
    assert proof.verdict == "optimal" and proof.value == proof.bound and words in proof.claim
    assert sympy.simplify(proof.value - value) == 0
    assert sympy.simplify(sympy.sympify(f).subs(dict(zip("xy", proof.point))) - value) == 0


@pytest.mark.parametrize("seed", range(6))
def test_the_least_eigenvalue_is_a_root_of_the_characteristic_polynomial(seed):
    random, x = Random(seed), sympy.Matrix(sympy.symbols("x1:4"))
    B = sympy.Matrix(3, 3, lambda *_: random.randint(-5, 5))
    sphere = certify.Polyhedron(n=3, constraints=["x1^2 + x2^2 + x3^2 = 1"])
    proof = certify.minimize(sphere, x.T * (B + B.T) * x, algebraic=True)
    least = (B + B.T).charpoly().real_roots()[0]
    assert proof.verdict == "optimal" and abs((proof.value - least).evalf(60)) < 1e-50


def test_another_number_is_the_root_of_its_polynomial():
    proof = exactly({"variables": ["x"], "maximize": "x", "constraints": ["x^3 <= x + 1"]})
    assert "the root of t^3 - t - 1 near 1.324717957" in proof.claim
    assert proof.value == sympy.CRootOf(sympy.Symbol("t") ** 3 - sympy.Symbol("t") - 1, 0)


def test_the_relaxation_of_problem_8():
    t, proof = sympy.Symbol("t"), exactly(PROBLEM_8)
    assert (
        sympy.minimal_polynomial(proof.value, t)
        == 567765120 * t**2 + 44687579704 * t + 773519595911
    )
    assert -53.0046 < proof.value < -53.0045 and len(proof.X) == 3


@pytest.mark.parametrize("digits", [12, 30, 100])
def test_a_relaxation_is_enclosed_to_any_gap(digits):
    proof = certify.prove(PROBLEM_8, gap=F(1, 10**digits))
    signs = [
        567765120 * t**2 + 44687579704 * t + 773519595911 > 0 for t in (proof.bound, proof.value)
    ]
    assert signs == [True, False] and proof.value - proof.bound <= F(1, 10**digits)


def test_a_relaxation_with_a_quadratic_equation():
    circle = DISC | {"constraints": ["x^2 + y^2 = 1"], "relaxation": "psd"}
    assert exactly(circle).value == sqrt(2)
    narrow = certify.prove(circle, gap="1e-40")
    assert narrow.value**2 < 2 < narrow.bound**2 and narrow.bound - narrow.value < F(2, 10**40)


@pytest.mark.parametrize("constraints", [["x1^2 + x2^2 = 3"], ["x1^2 = 2", "x2^2 = 1"]])
def test_atoms_on_a_curve_without_rational_points(constraints):
    domain = certify.Polyhedron(n=2, constraints=constraints)
    proof = certify.membership(domain, x=[0, 0], X=[[2, 0], [0, 1]], algebraic=True)
    assert proof.verdict == "member" and referee.check(proof.certificate())
    total = sum(
        (w * sympy.Matrix([1, *p]) * sympy.Matrix([1, *p]).T for w, p in proof.atoms),
        sympy.zeros(3),
    )
    assert (total - sympy.diag(1, 2, 1)).evalf(50, chop=1e-40).is_zero_matrix


def test_rational_atoms_are_preferred():
    proof = certify.completely_positive([[2, 1], [1, 2]], algebraic=True)
    assert {type(atom.weight) for atom in proof.atoms} == {F}


def test_factors_can_be_found_in_a_number_field():
    cycle = [[{0: 3, 1: 1, 4: 1}.get((i - j) % 5, 0) for j in range(5)] for i in range(5)]
    question = certify.completely_positive(cycle)._instance.question
    verdict, evidence = algebraic_atoms(question, Budget())
    assert verdict == "member" and evidence.algebraic.root.polynomial == (-5, 0, 1)


def test_a_counterexample_may_be_irrational_without_the_flag():
    proof = certify.prove({"variables": ["x"], "inequality": "(x^2 - 2)^2 > 0"})
    assert proof.verdict == "invalid" and (proof.point[0] ** 2, proof.value) == (2, Rational(0))


def test_without_the_flag_numbers_stay_rational_even_from_an_archive():
    archive = certify.Archive("proofs")
    plain = certify.prove(DISC, archive=archive)
    assert "--algebraic" in str(plain) and type(plain.value) is F
    assert exactly(DISC, archive=archive).value == sqrt(2)
    again = certify.prove(DISC, archive=archive)
    assert (again.verdict, type(again.value)) == ("within-gap", F)


def test_a_degree_out_of_reach_leaves_the_enclosure_and_says_so(monkeypatch):
    monkeypatch.setattr("certify.search.algebraic.recognition._DEGREES", (2,))
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)  # a child may miss the patch
    proof = exactly({"variables": ["x"], "maximize": "x", "constraints": ["x^3 <= x + 1"]})
    assert proof.verdict == "within-gap" and "no exact algebraic value" in str(proof)


def test_the_command():
    (result,) = records(run(write("disc.json", DISC), "--algebraic", "--json"))
    assert (
        result["root"]["polynomial"] == ["-2", "0", "1"] and result["point"] == [["0", "1/2"]] * 2
    )
    assert result["value"] == result["bound"] == ["0", "1"]
    assert "exactly √2" in run("check", "disc.cert.json", "--instance", "disc.json").stdout
    assert r"\sqrt{2}" in run("explain", "disc.cert.json", "--format", "latex").stdout
    assert run("plot", "disc.cert.json").returncode == 0


def test_a_model_of_another_tool_gets_the_nearest_floats():
    import cvxpy as cp

    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(cp.sum(x)), [cp.sum_squares(x) <= 0.1])
    proof = certify.prove(problem, algebraic=True)
    assert proof.value**2 == 2 * Rational(0.1) and proof.value_of(x)[0] == proof.value / 2
    assert problem.value == pytest.approx(0.2**0.5, rel=1e-15)
    assert pickle.loads(pickle.dumps(proof)) == proof


def test_an_exact_answer_is_not_resumed_without_the_flag():
    assert certify.prove(DISC, resume=exactly(DISC), start=[0, 0]).verdict == "within-gap"
    assert exactly(DISC, resume=certify.prove(DISC), start=[0, 0]).value == sqrt(2)
