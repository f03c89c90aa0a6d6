from fractions import Fraction as F
from random import Random

import cvxpy
import numpy as np
import pytest

import certify
from tests import exact
from tests.conftest import SQUARE, records, run, write

HIGH = {
    "box": (certify.Box(4), [exact.corners([0] * 4, [1] * 4)]),
    "5": (certify.Simplex(5), [exact.units(5)]),
}


def distance(proof, Y):
    return max(abs(a - F(b)) for rows in zip(exact.atoms_moments(proof), Y) for a, b in zip(*rows))


@pytest.mark.parametrize("name", exact.LOW | HIGH)
def test_noisy_boundary_points_are_within_tolerance(name):
    (domain, pieces), random = (exact.LOW | HIGH)[name], Random(name)
    Y = [
        [float(t) + random.uniform(-1e-8, 1e-8) for t in row]
        for row in exact.mixture(random, pieces, 2)
    ]
    proof = certify.membership(domain, Y=Y, tolerance="1e-7")
    assert proof.verdict == "within-tolerance"
    assert proof.distance == distance(proof, Y) <= F(1, 10**7)


def test_an_exact_member_stays_a_member():
    assert certify.prove(SQUARE | {"tolerance": "1e-6"}).verdict == "member"


@pytest.mark.parametrize("n", [1, 3])
def test_the_verdict_turns_exactly_at_the_distance(n):
    Y = exact.moments([[F(1, 2)] * n, [0] * n, [1] * n])
    Y[1][1] = F(7, 10)  # X11 ≤ x1 is missed by 1/5, which two entries can share
    assert certify.membership(certify.Box(n), Y=Y, tolerance=F(1, 10)).distance == F(1, 10)
    proof = certify.membership(certify.Box(n), Y=Y, tolerance=F(1, 10) - F(1, 10**30))
    assert proof.verdict == "non-member" and "farther than" in proof.claim


def test_a_cut_proves_the_distance_above_dimension_three():
    X = [[F({0: 5, 1: 3, 4: 3}.get((i - j) % 5, 0), 55) for j in range(5)] for i in range(5)]
    proof = certify.membership(certify.Simplex(5), ["1/5"] * 5, X, tolerance="1e-6")
    assert proof.verdict == "non-member" and exact.minimum([exact.units(5)], proof.cut) >= 0


def test_asymmetry_needs_a_tolerance_and_counts_in_the_distance():
    point = {"x": [0.5, 0.5], "X": [[0.375, 0.25], [0.125, 0.375]]}
    with pytest.raises(certify.InputError, match=r"entries \(1, 2\) and \(2, 1\).*tolerance"):
        certify.membership(certify.Box(2), **point)
    assert certify.membership(certify.Box(2), **point, tolerance="1/16").distance == F(1, 16)
    write("a.json", SQUARE | {"point": point})
    (record,) = records(run("a.json", "--json", "--tolerance", "1/17"))
    assert (record["verdict"], record["cut"]["Q"]) == ("non-member", [["0", "-1"], ["1", "0"]])


@pytest.mark.parametrize("name", ["cube", "simplex", "L"])
def test_a_users_own_blocks_are_rounded(name, monkeypatch):
    (domain, pieces), n = exact.LOW[name], exact.LOW[name][0].n
    f = exact.random_quadratic(Random(2), n)
    x, X = cvxpy.Variable(n), cvxpy.Variable((n, n))
    hull = certify.hull_constraints(domain, x, X)
    objective = cvxpy.sum(cvxpy.multiply(np.array(f.Q, float), X)) + np.array(f.c, float) @ x
    value = cvxpy.Problem(cvxpy.Minimize(objective), hull.constraints).solve("CLARABEL")
    assert hull.exact and value == pytest.approx(exact.minimum(pieces, f), abs=1e-5)
    monkeypatch.delattr("certify.search.membership.decide.decide")
    proof = certify.membership(domain, x.value, X.value, tolerance=1e-6, blocks=hull.blocks)
    assert proof.verdict == "within-tolerance"
    with pytest.raises(certify.InputError, match="blocks: needs a matrix for each"):
        certify.membership(domain, x.value, X.value, tolerance=1e-6, blocks=[])


@pytest.mark.parametrize(
    ("domain", "options", "is_exact"),
    [
        (certify.Box(2), {"relaxation": "psd+rlt"}, True),
        (certify.Box(3), {"relaxation": "psd+rlt"}, False),
        (certify.Box(4), {}, False),
        (certify.Box([0, 0, 0, 1], [1, 1, 1, 1]), {}, True),
        (certify.Simplex(5), {}, False),
        (certify.Polytope([[1, 2]]), {}, True),
    ],
)
def test_hull_constraints_say_whether_they_are_exact(domain, options, is_exact):
    x, X = cvxpy.Variable(domain.n), cvxpy.Variable((domain.n, domain.n), symmetric=True)
    hull = certify.hull_constraints(domain, x, X, **options)
    value = cvxpy.Problem(cvxpy.Maximize(X[0, 0]), hull.constraints).solve("CLARABEL")
    assert hull.exact is is_exact and value == pytest.approx(1, abs=1e-6)
