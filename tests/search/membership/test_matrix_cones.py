"""The five cones, with and without a tolerance."""

from fractions import Fraction as F
from pathlib import Path
from random import Random

import numpy as np
import pytest

import certify
from certify.checker import referee
from tests import exact, relaxed
from tests.conftest import records, run

CONES = [
    "completely_positive",
    "doubly_nonnegative",
    "positive_semidefinite",
    "psd_plus_nonnegative",
    "copositive",
]


def ask(cone, A, tolerance=None):
    proof = getattr(certify, cone)(A, tolerance=tolerance)
    assert referee.check(proof.certificate()) and proof.explain("latex")
    return proof


@pytest.mark.parametrize(
    ("A", "outside"),
    [
        ([[1, 1], [1, 1]], 0),
        ([[1, -1], [-1, 1]], 2),
        ([[0, 1], [1, 0]], 3),
        (exact.HORN, 4),
        ([[-1]], 5),
    ],
)
def test_the_cones_are_nested(A, outside):
    assert [bool(ask(cone, A)) for cone in CONES] == [k >= outside for k in range(5)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("cone", CONES)
def test_the_tolerance_decides_at_the_distance(cone, seed):
    random, n = Random(seed), 3 + seed % 2
    A = [[random.randint(-9, 9) for _ in range(n)] for _ in range(n)]
    A = [[a + b for a, b in zip(*rows)] for rows in zip(A, zip(*A))]
    A[0][0] = -random.randint(1, 9)
    distance = F(relaxed.distance(cone, A)).limit_denominator(10**6)
    near = ask(cone, A, distance * F(102, 100))
    assert near.verdict == "within-tolerance" and ask(cone, near.nearby).verdict == "member"
    assert near.distance == max(abs(s - t) for rows in zip(near.nearby, A) for s, t in zip(*rows))
    assert ask(cone, A, distance * F(98, 100)).verdict == "non-member"


@pytest.mark.parametrize("cone", CONES[1:3])
def test_a_tolerance_far_below_floats(cone):
    tiny = F(1, 10**40)
    A = [[1 - 3 * tiny, 2], [2, 4 - 3 * tiny]]  # along (2, −1) it is −15 against 9 for each unit
    assert [ask(cone, A, k * tiny).verdict for k in (F(8, 5), F(17, 10))] == [
        "non-member",
        "within-tolerance",
    ]


@pytest.mark.parametrize("cone", CONES)
def test_a_solvers_matrix_may_be_asymmetric(cone):
    A = np.array([[1, 1 + 1e-9], [1, 1 - 1e-9]])
    assert ask(cone, A, 1e-8).verdict == "within-tolerance"
    assert ask(cone, A, 1e-10).verdict == "non-member"
    with pytest.raises(certify.InputError, match="give a tolerance"):
        ask(cone, A)


def test_the_flags():
    Path("a.csv").write_text("1,2\n2,3.999\n")
    (plain,) = records(run("a.csv", "--positive-semidefinite", "--json"))
    (near,) = records(run("a.csv", "--doubly-nonnegative", "--tolerance", "0.01", "--json"))
    assert (plain["verdict"], near["verdict"]) == ("non-member", "within-tolerance")
    assert certify.positive_semidefinite(near["nearby"]) and F(near["distance"]) <= F(1, 100)
    assert records(run("a.csv", "--psd-plus-nonnegative", "--json"))[0]["verdict"] == "member"


@pytest.mark.parametrize("seed", range(3))
def test_atoms_on_the_faces_of_a_polytope_with_many_facets(seed):
    random = Random(seed)
    vertices = [[random.randint(-9, 9) for _ in range(7)] for _ in range(11)]
    points = []
    for _ in range(6):
        chosen, weights = random.sample(vertices, 3), [F(1, 2), F(1, 3), F(1, 6)]
        points.append([sum(w * t for w, t in zip(weights, column)) for column in zip(*chosen)])
    Y = exact.moments(points, [F(1, 6)] * 6)
    assert certify.membership(certify.Polytope(vertices), Y=Y).verdict == "member"
