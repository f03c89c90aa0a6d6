"""One option reads every binary float as its shortest decimal."""

import pickle
from fractions import Fraction as F
from pathlib import Path
from random import Random

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
import sympy
from flint import fmpq

import certify
from certify.model.floats import simplest_between
from tests.conftest import records, run

X1 = sympy.Symbol("x1")
TENTH = {
    "a box": lambda: (certify.Box([0.1], [1]), "x1"),
    "data": lambda: ({"type": "box", "lower": [0.1], "upper": [1]}, "x1"),
    "vertices": lambda: (certify.Polytope(np.array([[0.1], [1]])), "x1"),
    "short floats": lambda: (certify.Box(np.float32([0.1]), [1]), "x1"),
    "a short float": lambda: (certify.Box([np.float32(0.1)], [1]), "x1"),
    "sparse rows": lambda: (certify.Polyhedron(scipy.sparse.csr_array([[-1.0]]), [-0.1]), "x1"),
    "a quadratic": lambda: (certify.Box([1], [2]), certify.Quadratic([[0.1]])),
    "sympy": lambda: (certify.Box([1], [2]), 0.1 * X1),
    "a constraint": lambda: (
        certify.Box(1, constraints=[certify.Quadratic([[0]], [1], -0.1)]),
        "x1",
    ),
    "a relation": lambda: (certify.Box(1, constraints=[X1 >= 0.1]), "x1"),
}


@pytest.mark.parametrize("name", TENTH)
def test_wherever_a_float_stands(name):
    question = TENTH[name]()
    assert certify.minimize(*question, floats="decimal").value == F(1, 10)
    assert certify.minimize(*question).value in (F(0.1), F(float(np.float32(0.1))))


def test_exact_numbers_stay():
    proof = certify.minimize(certify.Box([F(0.1), 0.2], [1, 1]), "x1 + x2", floats="decimal")
    assert proof.value == F(0.1) + F(1, 5)


def test_graphs_starts_and_certificates():
    assert certify.max_cut(nx.Graph([(0, 1, {"weight": 0.1})]), floats="decimal").value == F(1, 10)
    data = {"domain": certify.Box([0.3], [1]), "minimize": "x1"}
    proof = certify.prove(data, floats="decimal", start=[0.3])
    assert (proof.start.value, proof.start.violation) == (F(3, 10), 0)
    proof.save("a.cert.json")
    assert certify.load("a.cert.json", data, floats="decimal") == proof
    with pytest.raises(certify.Rejected):
        certify.load("a.cert.json", data)


def test_the_note_on_rounding_names_the_option():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(x[0]), [x >= [0.1, 0.2], cp.sum(x) <= 0.3])
    assert 'floats="decimal"' in str(certify.prove(problem))
    assert certify.prove(problem, floats="decimal").value == F(1, 10)
    typed = {"type": "polyhedron", "Aeq": [[3], [1]], "beq": [1, "0.333333333333"]}
    proof = certify.prove({"domain": typed, "minimize": "x1"})
    assert proof.nearly and "decimal" not in str(proof)


def test_floats_that_are_gone_are_not_guessed():
    lower = np.array([0.1])
    box = certify.Box(lower, [1])
    lower[0] = 0.2
    for gone in (box, pickle.loads(pickle.dumps(box)), certify.Box(iter([0.1]), [1])):
        assert certify.minimize(gone, "x1").value == F(0.1)
        with pytest.raises(certify.InputError, match="build it again"):
            certify.minimize(gone, "x1", floats="decimal")
    with pytest.raises(
        certify.InputError, match="floats: expected one of binary, decimal, fraction"
    ):
        certify.minimize(certify.Box(1), "x1", floats=True)


def test_the_command():
    np.save("a.npy", np.array([[1, 0.1], [0.1, 0.01]]))
    ask = "a.npy", "--positive-semidefinite", "--json"
    assert records(run(*ask, "--f", "npy"))[0]["verdict"] == "non-member"
    assert records(run(*ask, "--floats", "decimal"))[0]["verdict"] == "member"


@pytest.mark.parametrize("kind", [float, np.float32])
def test_a_float_as_its_simplest_fraction(kind):
    for meant in [F(1, 3), F(-22, 7), F(1, 10), F(5, 2), F(1, 999), F(1, 4), F(1000)]:
        domain = certify.Box(np.array([meant], kind), [2000])
        assert certify.minimize(domain, "x1", floats="fraction").value == meant


def test_the_simplest_fraction_is_the_first_that_a_count_meets():
    random = Random(1)
    for _ in range(300):
        low, high = sorted(fmpq(k, 60) for k in random.sample(range(200), 2))
        counted = (fmpq((low * q).floor() + 1, q) for q in range(1, 200))
        assert simplest_between(low, high) == next(t for t in counted if t < high)


def test_only_long_decimals_of_a_model_file_become_fractions():
    Path("a.lp").write_text(
        "Minimize\n 0.333333333333333 x + 0.33333 y\nBounds\n x = 3\n y = 3\nEnd\n"
    )
    assert certify.prove("a.lp", floats="fraction").value == F(199999, 100000)
