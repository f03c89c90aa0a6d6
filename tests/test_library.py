import copy
import dataclasses
import doctest
import importlib
import pickle
import pkgutil
import sys
from decimal import Decimal
from fractions import Fraction as F

import flint
import numpy as np
import pytest
import scipy.sparse
import sympy

import certify
from certify.checker import referee
from tests import exact
from tests.conftest import SQUARE, write


@pytest.mark.parametrize(
    ("given", "value"),
    [
        ("0.1", F(1, 10)),
        (" -22/7 ", F(-22, 7)),
        ("+1e-3", F(1, 1000)),
        (".5", F(1, 2)),
        ("−3", -3),
        (0.1, F(0.1)),
        (np.float32(0.1), F(13421773, 2**27)),
        (np.int64(2**62), 2**62),
        (Decimal("0.1"), F(1, 10)),
        (F(1, 3), F(1, 3)),
        (sympy.Rational(1, 3), F(1, 3)),
        (sympy.Float(-0.1), F(-0.1)),
        (flint.fmpq(1, 3), F(1, 3)),
        (flint.fmpz(7), 7),
        (flint.arb(0.25), F(1, 4)),
    ],
)
def test_numbers_are_exact(given, value):
    assert certify.Quadratic([[given]]).Q[0][0] * 4 == value * 4


@pytest.mark.parametrize(
    "given",
    [
        True,
        np.True_,
        None,
        "1 2/3",
        "1 2",
        "1/0",
        "1e999999999",
        "nan",
        "",
        ".",
        "1_000",
        "٣",
        "0x10",
        float("inf"),
        np.nan,
        1j,
        sympy.sqrt(2),
        sympy.oo,
        [1],
        "1" * 100_001,
    ],
    ids=lambda given: repr(given)[:20],
)
def test_what_is_not_a_number_is_refused_with_its_place(given):
    with pytest.raises(certify.InputError, match="copositive: row 1: entry 1: "):
        certify.copositive([[given]])


@pytest.mark.parametrize(
    "build", [list, np.array, sympy.Matrix, flint.fmpz_mat, flint.fmpq_mat, scipy.sparse.csr_matrix]
)
def test_matrices_and_vectors_of_any_library(build):
    proof = certify.membership(
        certify.Box([0, 0], [2, 2]),
        build([[1], [2]]) if build is not list else (1, 2),
        build([[1, 2], [2, 4]]),
    )
    assert proof.atoms == ((1, (1, 2)),)


def test_proofs_are_immutable_picklable_and_round_trip():
    proof = certify.prove(SQUARE, name="square")
    proof.save("p.cert.json")
    assert (
        pickle.loads(pickle.dumps(proof))
        == copy.deepcopy(proof)
        == certify.load("p.cert.json")
        == proof
    )
    assert len({proof, certify.Proof.load("p.cert.json")}) == 1 and proof.check()
    assert all(type(t) is F for atom in proof.atoms for t in (atom.weight, *atom.point))
    assert repr(proof).startswith("<Proof member: The point x = (1/2, 1/2)")
    for frozen in (proof, certify.Box(1), certify.Quadratic([[1]])):
        with pytest.raises(dataclasses.FrozenInstanceError):
            frozen.verdict = "non-member"


def test_undecided_is_neither_true_nor_false():
    proof = certify.completely_positive(
        exact.gram([[1, 2, 3, 4, 5, 6], [6, 1, 4, 1, 2, 1], [1] * 6]), timeout=0
    )
    assert proof.verdict == "undecided" and proof.atoms is None
    for use in (bool, certify.Proof.check, certify.Proof.explain, lambda p: p.save("p")):
        with pytest.raises(certify.Undecided):
            use(proof)


def test_a_wrong_search_gives_undecided_not_a_verdict(monkeypatch):
    wrong = certify.membership(certify.Box(2), [0, 0], [[0, 0], [0, 0]])._evidence
    monkeypatch.setattr("certify.search.solve.find", lambda *_: ("member", wrong))
    assert certify.prove(SQUARE).verdict == "undecided"


def test_load_can_insist_on_an_instance():
    certify.prove(SQUARE).save("p.cert.json")
    assert certify.load("p.cert.json", write("a.json", SQUARE | {"name": "other"}))
    with pytest.raises(certify.Rejected, match="different instance"):
        certify.load("p.cert.json", SQUARE | {"relaxation": "psd+rlt"})


def test_sympy_expressions():
    a, b = sympy.symbols("a b")
    text = certify.inequality(certify.Box(2), "a*b <= (a + b)/2", variables=["a", "b"])
    assert certify.inequality(certify.Box(2), a * b <= (a + b) / 2, variables=[a, b]) == text
    assert (
        certify.minimize(certify.Box(2), sympy.Poly((a - b / 3) ** 2 - b), variables=[a, b]).value
        == -1
    )
    for bad in (sympy.sin(a), a**b, sympy.pi * a, sympy.Symbol("c")):
        with pytest.raises(certify.InputError):
            certify.minimize(certify.Box(2), bad, variables=[a, b])


@pytest.mark.parametrize(
    "options", [{"timeout": -1}, {"timeout": "soon"}, {"gap": float("nan")}, {"threads": 0}]
)
def test_bad_options_are_named(options):
    with pytest.raises(certify.InputError, match=next(iter(options))):
        certify.copositive([[1]], **options)


def test_the_public_names():
    """These are promised to keep working; removing or renaming one breaks users."""
    promised = (
        "Archive Box InputError Parallelepiped Polyhedron Polytope Proof Quadratic Rejected "
        "Simplex Triangulation Undecided completely_positive copositive doubly_nonnegative "
        "hull_constraints inequality load max_cut maximize membership minimize "
        "positive_semidefinite prove psd_plus_nonnegative read separate"
    )
    assert certify.__all__ == promised.split() and all(getattr(certify, n) for n in certify.__all__)


def test_docstring_examples():
    names = ["certify", *[m.name for m in pkgutil.walk_packages(certify.__path__, "certify.")]]
    results = [doctest.testmod(importlib.import_module(name)) for name in names]
    assert sum(r.failed for r in results) == 0 < sum(r.attempted for r in results)


def test_an_option_that_does_not_apply_is_named():
    for error in (certify.InputError, TypeError):
        with pytest.raises(error, match=r"^timout= does not go .* did you mean 'timeout'"):
            certify.copositive([[1]], timout=1)
        with pytest.raises(error, match=r"^tolerance= does not go with this question"):
            certify.minimize(certify.Box(1), "x1", tolerance=1)


def test_a_long_value_prints_and_the_limit_on_digits_stays():
    limit, digits = sys.get_int_max_str_digits(), "7" * 5000
    proof = certify.minimize(certify.Box([f"1/{digits}"], [1]), "x1")
    assert (str(proof.value), f"{proof.point[0]}") == (f"1/{digits}",) * 2
    assert repr(pickle.loads(pickle.dumps(proof.bound))) == f"Fraction(1, {digits})"
    assert digits in referee.check(proof.certificate()) and digits in proof.explain()
    assert sys.get_int_max_str_digits() == limit


def test_sympy_matrices_and_numpy_integers_are_taken():
    x = sympy.Matrix(sympy.symbols("a b"))
    f = x.T * sympy.Matrix([[3, -1], [0, 0]]) * x - sympy.Matrix([[1, 0]]) * x
    for variables in (x, x.T):
        proof = certify.minimize(certify.Box(2), f, variables=variables, threads=np.int64(1))
        assert (proof.value, proof.variables) == (F(-1, 3), ("a", "b"))
    point = [0.5, 0.5], [[0.5, 0.625], [0.625, 0.5]]
    assert len(certify.separate(certify.Box(2), *point, limit=np.int64(2))) == 2


@pytest.mark.parametrize("coefficient", [sympy.pi, sympy.I, sympy.log(2)])
def test_an_irrational_coefficient_is_called_so(coefficient):
    with pytest.raises(certify.InputError, match=r"the coefficient .* is not rational"):
        certify.minimize(certify.Box(1), coefficient * sympy.Symbol("x1"))
