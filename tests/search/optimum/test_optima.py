import json
from fractions import Fraction as F
from random import Random

import pytest

import certify
from certify.checker import referee
from certify.model.errors import OutOfTime
from certify.search import processes
from certify.search.optimum.settings import Schedule
from certify.search.optimum.tree import workers
from tests import exact

TINY = F(1, 10**30)


def nodes(proof):
    return [
        n
        for tree in json.loads(proof.certificate())["evidence"]["nonnegative"]
        for n in tree["nodes"]
    ]


def assert_minimum(domain, f, value, **options):
    proof = certify.minimize(domain, f, **options)
    assert (proof.verdict, proof.value, proof.bound) == ("optimal", value, value)
    assert referee.check(proof.certificate()) == f"the minimum over the domain is {value}"
    return proof


@pytest.mark.parametrize("name", exact.LOW)
def test_exact_minima_and_the_inequalities_at_their_edge(name):
    (domain, pieces), random = exact.LOW[name], Random(name)
    for size in (1, 1, 50):
        f = exact.random_quadratic(random, domain.n, size)
        least = exact.minimum(pieces, f)
        proof = assert_minimum(domain, f, least)
        assert f(proof.point) == least
        assert name not in exact.SMALL or len(nodes(proof)) == 1
        assert (
            certify.inequality(domain, certify.Quadratic(f.Q, f.c, TINY - least)).verdict == "valid"
        )
        g = certify.Quadratic(f.Q, f.c, -TINY - least)
        refuted = certify.inequality(domain, g)
        assert refuted.verdict == "invalid" and g(refuted.point) == -TINY


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0", 0),
        ("(x1 + x2 + x3 - 3/2)^2 - 1", -1),
        ("(7*x2 - 3*x3)^2 + x1", 0),
        ("x1*(1 - x1) + x2*(1 - x2) + x3*(1 - x3)", 0),
        ("1 - x1 - x2 - x3 + X12 + X13 + X23", 0),
        ("x1*(1 - x1) - 1e-25*x1 + x2*x3", F(-1, 10**25)),
    ],
)
def test_ties_and_valleys_on_the_cube_take_one_identity(text, value):
    assert len(nodes(assert_minimum(certify.Box(3), text, value))) == 1


def test_a_cut_beyond_the_relaxation_is_proved_by_splitting():
    assert "split" in nodes(assert_minimum(certify.Box(3), exact.CUBE_CUT, 0))[0]
    random = Random(0)
    for _ in range(3):
        Q = [[t + F(random.randint(-9, 9), 10**15) for t in row] for row in exact.CUBE_CUT.Q]
        f = certify.Quadratic(Q, exact.CUBE_CUT.c)
        assert_minimum(certify.Box(3), f, exact.box_minimum(f))


def test_maximum():
    proof = certify.maximize(certify.Simplex(3), "x1*x2 + x2*x3 + x1*x3")
    assert (proof.verdict, proof.value, proof.point) == ("optimal", F(1, 3), (F(1, 3),) * 3)


@pytest.mark.parametrize("name", exact.LOW)
def test_the_relaxation_is_enclosed_from_both_sides(name):
    domain, pieces = exact.LOW[name]
    f = exact.random_quadratic(Random(name), domain.n)
    proof = certify.minimize(domain, f, relaxation="psd+rlt")
    assert proof.bound <= proof.value <= proof.bound + F(1, 10**6)
    assert proof.bound <= exact.minimum(pieces, f)
    assert name not in exact.SMALL or proof.value == proof.bound == exact.minimum(pieces, f)
    assert certify.membership(domain, proof.point, proof.X, relaxation="psd+rlt")
    assert "relaxation" in referee.check(proof.certificate())


@pytest.mark.parametrize("seed", range(12))
def test_boxes_agree_with_enumeration(seed):
    random = Random(seed)
    f = exact.random_quadratic(random, 4 + seed % 2, (1, 2, 50)[seed % 3])
    if seed % 4 == 3:
        f = certify.Quadratic([[t + random.random() for t in row] for row in f.Q], f.c)
    assert_minimum(certify.Box(f.n), f, exact.box_minimum(f))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_branching_alone_ends_in_the_optimum(seed, monkeypatch, only):
    """With no relaxation ever closing a node, every kind of terminal case is reached."""
    only("PSD + RLT")
    monkeypatch.setattr("certify.search.optimum.relaxations.box.node._Node.close", lambda *_: None)
    monkeypatch.setattr(
        "certify.search.optimum.relaxations.box.node._Node.close_ties", lambda *_: None
    )
    random = Random(seed)
    g = exact.random_quadratic(random, 4, 2)
    Q = exact.gram([[random.choice((-1, 1)) for _ in range(4)] for _ in range(2)])
    f = certify.Quadratic(
        [[a + b * (seed % 2) for a, b in zip(*rows)] for rows in zip(Q, g.Q)], g.c
    )
    monkeypatch.setattr(
        "certify.search.optimum.relaxations.box.exact_multipliers.Centre.leaf", lambda *_: None
    )
    assert "branch" in nodes(assert_minimum(certify.Box(4), f, exact.box_minimum(f)))[0]


@pytest.mark.parametrize(
    ("terms", "value"),
    [
        ([f"x{i}*(1 - x{i})" for i in range(1, 21)], 0),
        ([f"x{i}*x{i + 1}" for i in range(1, 20)], 0),
        ([f"(x{i} - x{i + 1})^2" for i in range(1, 20)], 0),
        ([f"2*x{i}*x{i % 19 + 1} - x{i} - x{i % 19 + 1}" for i in range(1, 20)], -18),
        (["x1^2", "-x2", "1e-17*x3", "-1e-17*x4"], -1 - F(1, 10**17)),
    ],
)
def test_tied_optima_and_zero_gradients_on_a_large_box(terms, value):
    assert_minimum(certify.Box(20), "+".join(terms), value)


def test_general_boxes_and_parallelepipeds_are_the_unit_box_moved():
    random = Random(3)
    f = exact.random_quadratic(random, 5)
    least = exact.box_minimum(f)

    def composed(coordinates):
        terms = [
            f"({f.Q[i][j]})*({a})*({b})"
            for i, a in enumerate(coordinates)
            for j, b in enumerate(coordinates)
        ]
        return "+".join(terms + [f"({c})*({a})" for c, a in zip(f.c, coordinates)])

    box = certify.Box([10**12, 0, -1, 0, 0, 5], [10**12 + 1, "1e-12", 2, 10**12, 1, 5])
    assert_minimum(
        box, composed(["x1 - 1e12", "1e12*x2", "(x3 + 1)/3", "x4/1e12", "x5*x6^0"]), least
    )
    sheared = certify.Parallelepiped([0] * 5, [[int(j >= i) for j in range(5)] for i in range(5)])
    assert_minimum(sheared, composed(["x1", "x2 - x1", "x3 - x2", "x4 - x3", "x5 - x4"]), least)


def hard_box(n=50):
    """A maximum cut, whose relaxation has a wide gap."""
    random = Random(0)
    edges = [(i, j) for i in range(1, n + 1) for j in range(1, i) if random.random() < 0.5]
    return certify.Box(n), "+".join(f"x{i} + x{j} - 2*x{i}*x{j}" for i, j in edges)


@pytest.mark.parametrize("options", [{"timeout": 0}, {"timeout": 0.5}, {"gap": 0.05}])
@pytest.mark.usefixtures("patient")
def test_stopping_early_gives_a_proved_bound(options):
    proof = certify.maximize(*hard_box(90), **options)
    assert proof.verdict == "bounded" and proof.value < proof.bound
    assert proof.bound <= proof.value * (1 + options.get("gap", 1))
    with pytest.raises(certify.Undecided):
        bool(proof)


@pytest.mark.slow
def test_two_processes_reach_the_same_optimum(monkeypatch):
    monkeypatch.setattr("certify.search.optimum.tree.workers._WORTH_STARTING", 0)
    alone, together = (certify.maximize(*hard_box(), threads=k) for k in (1, 2))
    assert alone.verdict == together.verdict == "optimal"
    assert alone.value == together.value and len(nodes(together)) > 3


def test_two_processes_share_the_tree_of_a_polytope(monkeypatch, only):
    only("PSD + RLT")
    monkeypatch.setattr("certify.search.optimum.tree.workers._WORTH_STARTING", 0)
    started, child = [], processes.Child
    monkeypatch.setattr(processes, "Child", lambda *work: started.append(1) or child(*work))
    proof = certify.minimize(*cycle_on_rows(), gap=0.02, threads=2)
    assert proof.value == -4 and proof.bound >= -F(408, 100) and len(started) == 2


@pytest.mark.parametrize(
    "domain",
    [certify.Box(5), certify.Box([-3] * 5, [9, 1, 2, 3, -3]), certify.Simplex(5), "rows"],
)
def test_a_crude_bound_is_ready_before_a_slow_root(domain, monkeypatch):
    def stopped(*_):
        raise OutOfTime("out of time")

    monkeypatch.setattr("certify.search.optimum.tree.scheduler.SCHEDULE", Schedule(slow_leaf=0))
    monkeypatch.setattr(workers.Workers, "submit", stopped)
    domain = cycle_on_rows()[0] if domain == "rows" else domain
    proof = certify.maximize(domain, exact.random_quadratic(Random(1), 5))
    assert proof.verdict == "bounded" and proof.value < proof.bound


def test_inequalities_on_a_large_box():
    box, cut = certify.Box(9), "(" + "+".join(f"x{i}" for i in range(1, 6)) + " - 5/2)^2"
    concave = "+".join(f"x{i}*(1 - x{i})" for i in range(1, 6))
    assert certify.inequality(box, f"{cut} + {concave} >= 1/4").verdict == "valid"
    assert certify.inequality(box, f"{cut} + {concave} >= 1/4 + 1e-30").value == -TINY


@pytest.mark.parametrize("seed", range(4))
def test_polytopes_simplices_and_unions_above_dimension_three(seed):
    random = Random(seed)
    points = [[random.randint(-4, 4) for _ in range(4)] for _ in range(7)]
    union = [points[:5], points[2:], points[:2]]
    for domain, pieces in (
        (certify.Polytope(points), [points]),
        (certify.Triangulation(union), union),
        (certify.Simplex(7), [exact.units(7)]),
    ):
        f = exact.random_quadratic(random, domain.n)
        assert_minimum(domain, f, exact.minimum(pieces, f))


def cycle_on_rows():
    rows = exact.units(5) + [[-t for t in e] for e in exact.units(5)]
    box = certify.Polytope(A=rows, b=[1] * 5 + [0] * 5)
    f = "+".join(f"2*x{i}*x{i % 5 + 1} - x{i} - x{i % 5 + 1}" for i in range(1, 6))
    return box, f


def test_a_polytope_with_a_gap_is_split_and_bounded(only):
    only("PSD + RLT")
    proof = certify.minimize(*cycle_on_rows(), gap=0.02)
    assert proof.value == -4 and -F(408, 100) <= proof.bound <= -4
    assert "split" in nodes(proof)[0]
