"""Each cheap bound alone, against enumeration or against the SDP."""

import json
from fractions import Fraction as F
from pathlib import Path
from random import Random

import pytest

import certify
from certify.checker import referee
from certify.search.numeric.warm_simplex import Status, WarmSimplex
from certify.search.optimum.proof import exactly
from certify.search.optimum.relaxations.convex_qp import ConvexQP
from tests import exact, truth
from tests.benchmarks.families import families, lp_text
from tests.search.optimum.test_optima import assert_minimum, nodes

LP, QP, SDP, RLT = "LP", "convex QP", "SDP with split cuts", "PSD + RLT"
CHEAP = pytest.mark.parametrize("approach", [LP, QP])


def kinds(proof):
    return [kind for node in nodes(proof) for kind in node]


def random_rows(random, n, count=3):
    """Through or near a point with small numbers, so that vertices are often degenerate."""
    x = [F(random.randint(0, 4), 2) for _ in range(n)]
    A = [[random.randint(-3, 3) for _ in range(n)] for _ in range(count)] + [[1] * n]
    Aeq = [[random.randint(0, 2) for _ in range(n)] for _ in range(random.randint(0, 1))]
    A.append([-3, *[0] * (n - 1)])  # a bound with another rate
    b, beq = ([sum(map(F.__mul__, x, row)) for row in rows] for rows in (A, Aeq))
    return {
        "type": "polyhedron",
        "A": A,
        "b": [t + random.randint(0, 2) for t in b],
        "Aeq": Aeq,
        "beq": beq,
        "lower": [random.choice([0, 0, -1]) for _ in range(n)],
        "upper": [random.choice([2, 2, 3, None, t]) for t in x],
    }


def random_terms(random, n, products):
    Q = [[random.randint(-5, 5) * (i == j) for j in range(n)] for i in range(n)]
    Q[1][1] = -3
    for _ in range(products):
        i, j = random.sample(range(n), 2)
        Q[i][j] = random.randint(-6, 6)
    return certify.Quadratic(Q, [random.randint(-6, 6) for _ in range(n)], 7)


@pytest.mark.parametrize("seed", range(20))
def test_cheap_bounds_agree_with_enumeration(seed, only):
    random = Random(seed)
    domain, f = random_rows(random, 4, 1), random_terms(random, 4, seed % 4)
    value = truth.polyhedron_minimum(domain, f)
    for approach in (LP, QP):
        only(approach)
        assert_minimum(domain, f, value)


@pytest.mark.parametrize("seed", range(16))
@CHEAP
@pytest.mark.slow
def test_cheap_bounds_agree_with_the_relaxation(seed, approach, only):
    random, n = Random(seed), 10
    domain, f = random_rows(random, n), random_terms(random, n, 3 * (seed % 4))
    value = certify.minimize(domain, f).value
    only(approach)
    assert_minimum(domain, f, value)
    for shift, verdict in ((0, "valid"), (F(1, 10**30), "invalid")):
        g = certify.Quadratic(f.Q, f.c, f.constant - value - shift)
        assert certify.inequality(domain, g).verdict == verdict


@pytest.mark.parametrize("seed", range(6))
def test_a_few_concave_directions_become_variables(seed, only):
    random, n = Random(seed), 8
    N = exact.gram([[random.randint(-3, 3) for _ in range(n)] for _ in range(2)])
    f = certify.Quadratic([[-t for t in row] for row in N], [random.randint(-30, 30) for _ in N])
    value = certify.minimize(domain := random_rows(random, n), f).value
    only("LP in the concave directions", "convex QP in the concave directions")
    proof = assert_minimum(domain, f, value)
    assert len(json.loads(proof.certificate())["evidence"]["nonnegative"][0]["basis"]) == 2


@pytest.mark.parametrize(
    ("f", "value"),
    [
        ("-x1*x2", F(-4, 9)),  # inside an edge
        ("4*(x1 - 1)^2 - x2^2 + x3*x4", F(-4, 27)),  # a convex square follows the row
        ("x3*x4 - x3 - x4", -1),  # along two edges
    ],
)
@CHEAP
def test_minimisers_that_are_no_vertices(f, value, approach, only):
    domain = certify.Polyhedron([[3, 3, 0, 0]], [4], lower=[0] * 4, upper=[1] * 4)
    assert certify.minimize(domain, f).value == value
    only(approach)
    assert_minimum(domain, f, value)


def knapsack(n):
    """Concave, so its minimum is at a vertex: items in the order of their weights, and a part."""
    domain = certify.Polyhedron([list(range(1, n + 1))], [F(101, 2)], lower=[0] * n, upper=[1] * n)
    return domain, "".join(f"- x{i}^2" for i in range(1, n + 1))


def test_a_large_separable_problem_needs_no_sdp_and_only_its_minimiser_needs_squares(only):
    only(LP)
    proof = assert_minimum(*knapsack(70), -9 - F(11, 20) ** 2)
    assert kinds(proof).count("lemma") <= 1 and "identity" not in kinds(proof)


@pytest.mark.usefixtures("patient")
@CHEAP
def test_stopping_early_then_resuming_in_two_processes(approach, only, monkeypatch):
    only(approach)
    monkeypatch.setattr("certify.search.optimum.tree.workers._WORTH_STARTING", 0)
    rough = certify.minimize(*knapsack(30), gap=0.02)
    assert rough.verdict == "bounded" and len(nodes(rough)) > 1
    proof = assert_minimum(*knapsack(30), -9 - F(11, 20) ** 2, resume=rough, threads=2)
    splits = [[node for node in nodes(p) if "split" in node] for p in (rough, proof)]
    assert all(split in splits[1] for split in splits[0])


def with_integers(random, n, share):
    """Bounds and rows that are not whole, and an integer point that meets them."""
    x = [random.randint(0, 2) for _ in range(n)]
    A = [[random.randint(-3, 5) for _ in range(n)] for _ in range(2)] + [[2] * n]
    return {
        "type": "polyhedron",
        "A": A,
        "b": [sum(map(int.__mul__, x, row)) + F(random.randint(0, 5), 2) for row in A],
        "lower": [random.choice([0, 0, "-3/2"]) for _ in range(n)],
        "upper": [random.choice([2, 3, "5/2"]) for _ in range(n)],
        "integer": [not i or random.random() < share for i in range(n)],
    }


def assert_integer_minimum(domain, f, value, **options):
    proof = certify.minimize(domain, f, **options)
    assert (proof.verdict, proof.value) == ("optimal", value)
    assert f"is {value}, with these variables integer" in referee.check(proof.certificate())
    return proof


@pytest.mark.parametrize("seed", range(12))
@CHEAP
def test_integer_cheap_bounds_agree_with_enumeration(seed, approach, only):
    random = Random(seed)
    domain, f = with_integers(random, 4, 1), random_terms(random, 4, seed % 3)
    only(approach)
    assert_integer_minimum(domain, f, truth.integer_minimum(domain, f))


@pytest.mark.parametrize("seed", range(8))
@CHEAP
def test_mixed_cheap_bounds_agree_with_the_relaxation(seed, approach, only):
    random = Random(seed)
    domain, f = with_integers(random, 6, 0.5), random_terms(random, 6, seed % 4)
    value = certify.minimize(domain, f).value
    only(approach)
    assert_integer_minimum(domain, f, value)


def test_chords_prove_the_nearest_integers_best_without_branching(only):
    only(LP)
    domain = certify.Polyhedron(Aeq=[[1] * 6], beq=[20], lower=[0] * 6, integer=True)
    proof = assert_integer_minimum(domain, "+".join(f"x{i}^2" for i in range(1, 7)), 4 * 9 + 2 * 16)
    assert "gap" not in kinds(proof)


@CHEAP
def test_an_integer_run_resumes_after_its_rounded_rows(approach, only):
    only(approach)
    random = Random(0)
    domain, f = with_integers(random, 24, 1), random_terms(random, 24, 40)
    rough, value = certify.minimize(domain, f, gap=0.5), certify.minimize(domain, f).value
    proof = assert_integer_minimum(domain, f, value, resume=rough)
    gaps = [[node for node in nodes(p) if "gap" in node] for p in (rough, proof)]
    assert rough.verdict == "bounded" and all(gap in gaps[1] for gap in gaps[0])


def test_products_that_the_equations_make_convex_need_no_tree(only):
    only("convex on the equations")
    n = 15
    same = [[(j == i) - (j == n + i) for j in range(2 * n)] for i in range(n)]
    domain = certify.Polyhedron(Aeq=[*same, [1] * 2 * n], beq=[*[0] * n, 2], lower=[0] * 2 * n)
    assert_minimum(domain, "+".join(f"x{i}*x{n + i}" for i in range(1, n + 1)), F(1, n))


@CHEAP
@pytest.mark.slow
def test_a_quadratic_knapsack_agrees_with_the_sdp(approach, only):
    random, n = Random(0), 18
    weights = [random.randint(1, 50) for _ in range(n)]
    domain = certify.Polyhedron([weights], [200], lower=[0] * n, upper=[1] * n, integer=True)
    f = {"Q": [[-random.randint(0, 99) for _ in range(n)] for _ in range(n)]}
    only(SDP)
    value = certify.minimize(domain, f).value
    only(approach)
    assert_integer_minimum(domain, f, value)


@pytest.mark.parametrize("approach", [LP, QP, SDP])
@pytest.mark.parametrize("seed", range(4))
def test_float_data_needs_no_lattice_of_values(approach, seed, only):
    random, n = Random(seed), 7
    Q = [[random.gauss(0, 1) for _ in range(n)] for _ in range(n)]
    f, domain = certify.Quadratic(Q, [random.random() for _ in Q]), certify.Box(n, integer=True)
    only(approach)
    proof = assert_integer_minimum(domain, f, min(map(f, exact.corners([0] * n, [1] * n))))
    assert len(nodes(proof)) < 2 ** (n - 1)


@pytest.mark.parametrize("approach", [LP, QP, SDP])
def test_each_bound_proves_that_there_is_no_integer_point(approach, only):
    """Five binary variables around a cycle cannot alternate."""
    cycle = [[int(j in (i, (i + 1) % 5)) for j in range(5)] for i in range(5)]
    domain = certify.Polyhedron(Aeq=cycle, beq=[1] * 5, lower=[0] * 5, upper=[1] * 5, integer=True)
    only(approach)
    proof = certify.minimize(domain, "x1*x2 - x3^2")
    assert proof.verdict == "infeasible" and "lemma" not in kinds(proof)
    assert referee.check(proof.certificate())


@CHEAP
def test_where_floats_fail_exact_programs_end_the_search(approach, only, monkeypatch):
    random = Random(3)
    domain, f = with_integers(random, 5, 0.3), random_terms(random, 5, 3)
    value = certify.minimize(domain, f).value
    only(approach)
    monkeypatch.setattr(ConvexQP, "solve", lambda *_: None)
    monkeypatch.setattr(ConvexQP, "refutation", lambda *_: ())
    monkeypatch.setattr(WarmSimplex, "solve", lambda *_, **__: Status.UNFINISHED)
    assert "identity" in kinds(assert_integer_minimum(domain, f, value))


def test_ranges_with_no_error_are_split_until_the_minimiser_has_a_leaf(only, monkeypatch):
    only(LP)
    monkeypatch.setattr(exactly, "continuous", lambda *_: pytest.fail("the LP was stuck"))
    Path("a.lp").write_text(lp_text(*dict(families(60))["bilinear"]))
    proof = certify.prove("a.lp", threads=1)
    assert (proof.verdict, proof.value) == ("optimal", F(-1047860526605785, 4799313362952))


def test_each_of_many_tied_vertices_has_a_leaf(only, monkeypatch):
    """The pattern is that of MINLPLib's st_qpk3."""
    only(LP)
    monkeypatch.setattr(exactly, "continuous", lambda *_: pytest.fail("the LP was stuck"))
    n = 11
    A = [[1 + (i + k) % n for i in range(n)] for k in range(n)]
    Q = [[(j == i + 1) - (j == i) for j in range(n)] for i in range(n)]
    domain = {"type": "polyhedron", "A": A, "b": [66] * n, "lower": [0] * n}
    assert_minimum(domain, certify.Quadratic(Q, [0] * n, 0), -36)
