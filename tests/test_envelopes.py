"""Separable, sparse and low-rank objectives on rows, by the LP of their envelopes alone."""

import json
import math
from fractions import Fraction as F
from random import Random

import pytest

import certify
from certify.checker import referee
from certify.model.errors import OutOfTime
from certify.model.numbers import ONE
from certify.model.proofs import Split
from certify.search.optimum.tree.goal import Step
from tests import exact, truth
from tests.test_optima import assert_minimum, nodes

SEARCH = "certify.search.optimum"


def unwanted(*_):
    pytest.fail("the envelopes did not close")


@pytest.fixture
def only_envelopes(monkeypatch):
    """Call it to switch the other methods off."""

    def switch(dense=True):
        monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)  # a child may miss a patch
        monkeypatch.setattr("certify.search.optimum.polyhedron._PLAIN", 0)
        monkeypatch.setattr("certify.search.optimum.cheap_bounds._SECANTS_FROM", 0)
        monkeypatch.setattr("certify.search.optimum.cheap_bounds._SPARSE", 1 if dense else 10**9)
        monkeypatch.setattr("certify.search.optimum.cheap_bounds._FEW", 0 if dense else 4)
        monkeypatch.setattr("certify.search.budget.Budget.share", lambda budget, *_, **__: budget)
        monkeypatch.delattr("certify.search.optimum.cheap_bounds.secant_method")
        monkeypatch.setattr("certify.search.optimum.tree.search._FIRST_REVIEW", math.inf)
        monkeypatch.setattr("certify.search.optimum.polyhedron._by_relaxation", unwanted)
        monkeypatch.setattr("certify.search.optimum.bounds.semidefinite.tuning.LINEAR_VARIABLES", 0)
        monkeypatch.setattr("certify.search.optimum.envelope.model.Terms.is_coupled", False)
        monkeypatch.setattr("certify.search.optimum.integer.choose._by_relaxation", unwanted)

    return switch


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
def test_envelopes_agree_with_enumeration(seed, only_envelopes):
    random = Random(seed)
    domain, f = random_rows(random, 4, 1), random_terms(random, 4, seed % 4)
    only_envelopes()
    assert_minimum(domain, f, truth.polyhedron_minimum(domain, f))


@pytest.mark.parametrize("seed", range(16))
def test_envelopes_agree_with_the_relaxation(seed, only_envelopes):
    random, n = Random(seed), 10
    domain, f = random_rows(random, n), random_terms(random, n, 3 * (seed % 4))
    value = certify.minimize(domain, f).value
    only_envelopes()
    assert_minimum(domain, f, value)
    for shift, verdict in ((0, "valid"), (F(1, 10**30), "invalid")):
        g = certify.Quadratic(f.Q, f.c, f.constant - value - shift)
        assert certify.inequality(domain, g).verdict == verdict


@pytest.mark.parametrize("seed", range(6))
def test_a_few_concave_directions_become_variables(seed, only_envelopes):
    random, n = Random(seed), 8
    N = exact.gram([[random.randint(-3, 3) for _ in range(n)] for _ in range(2)])
    f = certify.Quadratic([[-t for t in row] for row in N], [random.randint(-30, 30) for _ in N])
    value = certify.minimize(domain := random_rows(random, n), f).value
    only_envelopes(dense=False)
    assert_minimum(domain, f, value)


@pytest.mark.parametrize(
    ("f", "value"),
    [
        ("-x1*x2", F(-4, 9)),  # inside an edge
        ("4*(x1 - 1)^2 - x2^2 + x3*x4", F(-4, 27)),  # a convex square follows the row
        ("x3*x4 - x3 - x4", -1),  # along two edges
    ],
)
def test_minimisers_that_are_no_vertices(f, value, only_envelopes):
    domain = certify.Polyhedron([[3, 3, 0, 0]], [4], lower=[0] * 4, upper=[1] * 4)
    assert certify.minimize(domain, f).value == value
    only_envelopes()
    assert_minimum(domain, f, value)


def knapsack(n):
    """Concave, so its minimum is at a vertex: items in the order of their weights, and a part."""
    domain = certify.Polyhedron([list(range(1, n + 1))], [F(101, 2)], lower=[0] * n, upper=[1] * n)
    return domain, "".join(f"- x{i}^2" for i in range(1, n + 1))


def test_a_large_separable_problem_needs_no_sdp_and_its_leaves_no_squares(monkeypatch):
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)
    monkeypatch.setattr("certify.search.optimum.polyhedron._by_relaxation", unwanted)
    monkeypatch.setattr("certify.search.optimum.tree.search._FIRST_REVIEW", math.inf)
    proof = assert_minimum(*knapsack(70), -9 - F(11, 20) ** 2)
    assert "terms" not in json.dumps(nodes(proof))


@pytest.mark.usefixtures("patient")
def test_stopping_early_then_resuming_in_two_processes(only_envelopes, monkeypatch):
    only_envelopes()
    monkeypatch.setattr("certify.search.optimum.tree.workers._WORTH_STARTING", 0)
    rough = certify.minimize(*knapsack(30), gap=0.02)
    assert rough.verdict == "bounded" and len(nodes(rough)) > 1
    proof = assert_minimum(*knapsack(30), -9 - F(11, 20) ** 2, resume=rough, threads=2)
    splits = [[node for node in nodes(p) if "split" in node] for p in (rough, proof)]
    assert all(split in splits[1] for split in splits[0])


@pytest.fixture
def stuck_envelopes(monkeypatch):
    monkeypatch.setattr(
        "certify.search.optimum.envelope.node.EnvelopeMethod.split", lambda *_: None
    )
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)


def give_up(*_):
    raise OutOfTime("out of time")


@pytest.mark.usefixtures("stuck_envelopes")
@pytest.mark.parametrize("solve", [lambda _, case, goal, budget: Step(goal), give_up])
def test_a_weaker_relaxation_does_not_replace_the_envelopes_bound(solve, monkeypatch):
    monkeypatch.setattr("certify.search.optimum.bounds.rlt.node.PolytopeMethod.solve", solve)
    proof = certify.minimize(*knapsack(30))
    assert proof.verdict == "bounded" and -F(96, 10) < proof.bound <= -F(955, 100)


@pytest.mark.usefixtures("stuck_envelopes")
def test_the_relaxation_settles_an_inequality_that_the_envelopes_leave():
    domain, f = knapsack(26)
    assert certify.inequality(domain, f"19/2 {f}").verdict == "valid"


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
def test_integer_envelopes_agree_with_enumeration(seed, only_envelopes):
    random = Random(seed)
    domain, f = with_integers(random, 4, 1), random_terms(random, 4, seed % 3)
    only_envelopes()
    assert_integer_minimum(domain, f, truth.integer_minimum(domain, f))


@pytest.mark.parametrize("seed", range(8))
def test_mixed_envelopes_agree_with_the_relaxation(seed, only_envelopes):
    random = Random(seed)
    domain, f = with_integers(random, 6, 0.5), random_terms(random, 6, seed % 4)
    value = certify.minimize(domain, f).value
    only_envelopes()
    assert_integer_minimum(domain, f, value)


def test_chords_prove_the_nearest_integers_best_without_branching(only_envelopes):
    only_envelopes()
    domain = certify.Polyhedron(Aeq=[[1] * 6], beq=[20], lower=[0] * 6, integer=True)
    proof = assert_integer_minimum(domain, "+".join(f"x{i}^2" for i in range(1, 7)), 4 * 9 + 2 * 16)
    assert sum("identity" in node for node in nodes(proof)) == 1


def test_an_integer_run_resumes_after_its_rounded_rows(only_envelopes):
    only_envelopes()
    random = Random(0)
    domain, f = with_integers(random, 24, 1), random_terms(random, 24, 20)
    rough, value = certify.minimize(domain, f, gap=0.01), certify.minimize(domain, f).value
    proof = assert_integer_minimum(domain, f, value, resume=rough)
    gaps = [[node for node in nodes(p) if "gap" in node] for p in (rough, proof)]
    assert rough.verdict == "bounded" and all(gap in gaps[1] for gap in gaps[0])


def test_products_that_the_equations_make_convex_need_no_tree(monkeypatch):
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)
    monkeypatch.setattr("certify.search.optimum.cheap_bounds.envelope_method", unwanted)
    n = 15
    same = [[(j == i) - (j == n + i) for j in range(2 * n)] for i in range(n)]
    domain = certify.Polyhedron(Aeq=[*same, [1] * 2 * n], beq=[*[0] * n, 2], lower=[0] * 2 * n)
    assert_minimum(domain, "+".join(f"x{i}*x{n + i}" for i in range(1, n + 1)), F(1, n))


def test_a_quadratic_knapsack_goes_on_by_lps_when_the_sdp_is_slow(monkeypatch):
    random, n = Random(0), 18
    weights = [random.randint(1, 50) for _ in range(n)]
    domain = certify.Polyhedron([weights], [200], lower=[0] * n, upper=[1] * n, integer=True)
    f = {"Q": [[-random.randint(0, 99) for _ in range(n)] for _ in range(n)]}
    value = certify.minimize(domain, f).value
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)
    monkeypatch.setattr("certify.search.optimum.integer.choose._by_relaxation", give_up)
    assert_integer_minimum(domain, f, value)


def test_a_tree_whose_gap_does_not_fall_gives_way_to_the_relaxation(monkeypatch):
    def endless(method, case, goal):
        return Step(
            goal, None, goal.value - 1, case, (Split((ONE,) * len(method.f)),), (case, case)
        )

    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)
    monkeypatch.setattr("certify.search.optimum.envelope.node.EnvelopeMethod.solved", endless)
    monkeypatch.setattr("certify.search.optimum.cheap_bounds._ENVELOPE_SECONDS", 1)
    monkeypatch.setattr("certify.search.optimum.tree.search._FIRST_REVIEW", 0.01)
    domain, f = knapsack(26)
    assert certify.inequality(domain, f"19/2 {f}").verdict == "valid"
