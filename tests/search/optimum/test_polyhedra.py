"""Any quadratic on any polyhedron: optimal, unbounded or infeasible."""

import json
from fractions import Fraction as F
from pathlib import Path
from random import Random

import pytest

import certify
from certify.checker import referee
from tests import exact, truth
from tests.conftest import records, run, write
from tests.search.optimum.test_optima import assert_minimum, cycle_on_rows, nodes


def random_polyhedron(random, n):
    """Small numbers, so that ties, degenerate vertices and flat rays are common."""

    def rows(count):
        return [[random.randint(-2, 2) for _ in range(n)] for _ in range(count)]

    m, k = random.randint(0, n), random.choice([0, 0, 1])
    return {
        "type": "polyhedron",
        "A": rows(m),
        "b": [random.randint(-1, 3) for _ in range(m)],
        "Aeq": rows(k),
        "beq": [random.randint(0, 2) for _ in range(k)],
        "lower": [random.choice([0, 0, 0, -1, None]) for _ in range(n)],
        "upper": [random.choice([1, 2, 2, None]) for _ in range(n)],
    }


@pytest.mark.parametrize("seed", range(60))
def test_small_polyhedra_agree_with_enumeration(seed):
    random, n = Random(seed), 2 + seed % 3
    domain, f = random_polyhedron(random, n), exact.random_quadratic(random, n, 2)
    if seed % 2:
        Q = [
            [t + 2 * (i == j) * (seed % 4 - 1) for j, t in enumerate(r)] for i, r in enumerate(f.Q)
        ]
        f = certify.Quadratic(Q, f.c)
    proof = certify.minimize(domain, f)
    least = truth.polyhedron_minimum(domain, f)
    assert (proof.value if proof.verdict == "optimal" else proof.verdict) == least
    assert referee.check(proof.certificate()) and proof.explain()
    answer = certify.inequality(domain, f).verdict
    assert answer == {"unbounded": "invalid", "infeasible": least}.get(least) or answer == (
        "valid" if least >= 0 else "invalid"
    )


@pytest.mark.parametrize(
    ("domain", "f", "value"),
    [
        ({"n": 3}, "(x1 + x2 - 1)^2 + 2", 2),
        ({"lower": [0, 0, None, None]}, "x1*x2 + (x3 - x1 + x4)^2 - 1", -1),
        ({"lower": [0, 0], "upper": [None, 1]}, "x1*x2 - x2^2", -1),
        ({"A": [[1, 1, 0], [-1, -1, 0]], "b": [1, -1]}, "x3^2 - x1*x2", F(-1, 4)),
        ({"lower": [0] * 5}, {"Q": exact.HORN}, 0),
        ({"lower": [1] * 4}, "x1*x2 + x3*x4 - x1", 1),
    ],
)
def test_bounded_objectives_on_unbounded_regions(domain, f, value):
    assert_minimum({"type": "polyhedron"} | domain, f, value)


def test_the_records_of_unbounded_and_infeasible():
    ray = {
        "domain": {"type": "polyhedron", "lower": [0, 2], "upper": [None, 2]},
        "maximize": "x1*x2",
    }
    none = {"domain": {"type": "polyhedron", "lower": [1], "upper": [0]}, "inequality": "x1"}
    done = run(write("a.jsonl", ray, none), "--json")
    first, second = records(done)
    assert (done.returncode, first["verdict"], second["verdict"]) == (0, "unbounded", "infeasible")
    assert first["ray"] == ["1", "0"] and "is unbounded above" in first["claim"]
    assert run("check", ".").returncode == 0 and not certify.prove(none)


def chain(n, convex="x{0}^2 - x{0}*x{1}"):
    terms = " + ".join(convex.format(i, i + 1) for i in range(1, n))
    A = [[int(j in (i, i + 1)) for j in range(n)] for i in range(0, n, 2)]
    return certify.Polyhedron(A, [1] * len(A), lower=[0] * n), terms


def test_a_large_convex_program_needs_no_sdp_and_its_certificate_is_sparse(only):
    only()
    domain, f = chain(400, "(x{0} - x{1})^2 - x{0}")
    proof = certify.minimize(domain, f + " - x400")
    assert (proof.verdict, proof.value) == ("optimal", -200) and len(proof.certificate()) < 60_000
    assert certify.Proof.loads(proof.certificate()) == proof


@pytest.mark.parametrize(
    ("f", "rows", "verdict"),
    [("- x1", {}, "unbounded"), ("", {"Aeq": [[1] * 30], "beq": [-1]}, "infeasible")],
)
def test_large_convex_programs_without_an_optimum(f, rows, verdict):
    squares = "+".join(f"(x{i} - x{i + 1})^2" for i in range(1, 30))
    assert (
        certify.minimize(certify.Polyhedron(lower=[0] * 30, **rows), squares + f).verdict == verdict
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.slow
def test_degenerate_and_badly_scaled_linear_and_convex_programs(seed):
    """Built around a KKT point with too many tight rows, some with zero multipliers."""
    random, n = Random(seed), 15
    x = [F(random.randint(-9, 9), 7) for _ in range(n)]
    A = [[random.randint(-3, 3) * F(10) ** (k % 13 - 6) for _ in range(n)] for k in range(40)]
    b = [sum(map(F.__mul__, a, x)) + (k > 25) * F(1, 10**12) for k, a in enumerate(A)]
    y = [random.choice([0, 1, F(1, 10**9)]) * (k <= 25) for k in range(40)]
    Q = exact.gram([[random.randint(-2, 2) * (seed % 2) for _ in range(n)] for _ in range(4)])
    c = [-2 * sum(map(F.__mul__, x, Q[i])) - sum(w * a[i] for w, a in zip(y, A)) for i in range(n)]
    f = certify.Quadratic(Q, c)
    assert_minimum(certify.Polyhedron(A, b), f, f(x))


def test_an_objective_that_just_fails_to_be_convex(only):
    only("nearly convex")
    domain = certify.Polyhedron([[1] * 30], [40], lower=[0] * 30, upper=[1] * 30)
    f = "+".join(f"(x{i} - 1/2)^2" for i in range(2, 31)) + " + x1 - 1e-9*x1^2"
    assert_minimum(domain, f, 0)


def test_ties_on_rows_are_closed():
    assert_minimum(*cycle_on_rows(), -4)


@pytest.mark.parametrize("seed", range(3))
def test_branching_alone_ends_on_a_polytope(seed, monkeypatch, only):
    only("PSD + RLT")
    monkeypatch.setattr("certify.search.optimum.relaxations.rlt.node._Node.close", lambda *_: None)
    monkeypatch.setattr("certify.search.optimum.relaxations.rlt.node._split", lambda *_: None)
    monkeypatch.setattr("certify.search.optimum.relaxations.rlt.tuning.TIES_DIMENSION", 0)
    random = Random(seed)
    A = [[random.randint(1, 5) for _ in range(4)] for _ in range(2)]
    domain = {"type": "polyhedron", "A": A, "b": [7, 8], "lower": [0] * 4}
    f = exact.random_quadratic(random, 4)
    assert "branch" in nodes(assert_minimum(domain, f, truth.polyhedron_minimum(domain, f)))[0]


@pytest.mark.parametrize("order", [62, 0], ids=["interior point", "splitting"])
@pytest.mark.parametrize("width", [1, F(1, 10**12)])
def test_a_box_in_disguise_has_the_boxs_minimum(order, width, monkeypatch, only):
    """Slack variables, hidden equations, redundant rows, and a far, thin place."""
    monkeypatch.setattr("certify.search.optimum.relaxations.rlt.tuning.INTERIOR_POINT_ORDER", order)
    only("PSD + RLT")
    n, far = 7, 10**9
    f = exact.random_quadratic(Random(5), n)
    t = [f"((x{i + 1} - {far})/({width}))" for i in range(n)]
    text = "+".join([f"({f.Q[i][j]})*{t[i]}*{t[j]}" for i in range(n) for j in range(n)])
    text += "".join(f"+({c})*{s}" for c, s in zip(f.c, t))
    A = [[s * (j % n == i) for j in range(2 * n)] for i in range(n) for s in (1, -1)]
    b = [s * (far + width) for _ in range(n) for s in (1, -1)]
    domain = certify.Polyhedron([*A, [1] * 2 * n], [*b, 10**12], lower=[far] * n + [0] * n)
    assert_minimum(domain, text, certify.minimize(certify.Box(n), f).value)


def test_a_first_order_node_is_split_rather_than_taken_apart(monkeypatch, only):
    only("PSD + RLT")
    random, n = Random(1), 12
    A = [[random.randint(-9, 9) for _ in range(n)] for _ in range(4)]
    domain = certify.Polyhedron(A, [4] * 4, lower=[0] * n, upper=[1] * n)
    B = exact.gram([[random.randint(-3, 3) for _ in range(n)] for _ in range(n)])
    f = certify.Quadratic([[-t for t in row] for row in B], list(map(sum, B)))
    value = certify.minimize(domain, f).value
    monkeypatch.setattr("certify.search.optimum.relaxations.rlt.tuning.INTERIOR_POINT_ORDER", 0)
    kinds = {kind for node in nodes(assert_minimum(domain, f, value)) for kind in node}
    assert kinds == {"split", "identity"}


def test_a_large_simplex_is_closed_by_its_relaxation(monkeypatch):
    monkeypatch.setattr("certify.search.optimum.relaxations.simplex._SHORT_WORK", 0)
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)  # a child may miss the patch
    random, n = Random(0), 70
    Q = [[random.randint(0, 999) + 300 * (i == j) for j in range(n)] for i in range(n)]
    proof = certify.minimize(certify.Simplex(n), {"Q": Q})
    assert proof.verdict == "optimal" and "cover" not in nodes(proof)[0]["identity"]


def test_a_bounded_model_is_still_a_polytope_in_version_1():
    model = "max\n x + [ 2 x * y ] / 2\nst\n x + y <= 1\n{}end\n"
    Path("a.lp").write_text(model.format(""))
    assert json.loads(certify.prove("a.lp").certificate())["version"] == 1
    assert certify.read("a.lp")[0]["domain"]["type"] == "polytope"
    assert (
        run("a.lp").returncode == run("check", "a.cert.json", "--instance", "a.lp").returncode == 0
    )
    assert certify.load("a.cert.json", "a.lp").value == 1
    Path("a.lp").write_text(model.format("bounds\n y free\n"))
    assert run("check", "a.cert.json", "--instance", "a.lp").returncode == 1


def test_without_a_finite_bound_the_answer_is_undecided(monkeypatch, only):
    def give_up(*_):
        raise certify.model.errors.OutOfTime("out of time")

    only("PSD + RLT")
    monkeypatch.setattr("certify.search.optimum.relaxations.homogenised.minimise_on_shape", give_up)
    proof = certify.minimize(certify.Polyhedron(lower=[1, 1]), "x1*x2")
    assert (proof.verdict, proof.partial.verdict, proof.partial.point) == (
        "undecided",
        "invalid",
        (1, 1),
    )


@pytest.mark.parametrize("seed", range(6))
def test_secants_agree_with_the_relaxation(seed, only):
    random, n = Random(seed), 8
    A = [[random.randint(-2, 5) for _ in range(n)] for _ in range(3)]
    domain = certify.Polyhedron(A, [7, 8, 9], Aeq=[[1] * n], beq=[3], lower=[0] * n, upper=[1] * n)
    P, N = (
        exact.gram([[random.randint(-3, 3) for _ in range(n)] for _ in range(k)]) for k in (9, 2)
    )
    Q = [[a * (seed % 2) - 5 * b for a, b in zip(*rows)] for rows in zip(P, N)]
    f = certify.Quadratic(Q, [random.randint(-99, 99) for _ in range(n)])
    value = certify.minimize(domain, f).value
    only("convex QP in the concave directions", "LP in the concave directions")
    assert_minimum(domain, f, value)


@pytest.mark.parametrize(("cost", "answer"), [(1, ("optimal", -4)), (-1, ("unbounded", None))])
def test_many_unbounded_variables_that_occur_only_linearly(cost, answer):
    n = 120
    domain = certify.Polyhedron(
        [[1, 1, *[-1] * (n - 2)]], [2], lower=[0] * n, upper=[2, 1, *[None] * (n - 2)]
    )
    proof = certify.minimize(
        domain, "-x1^2 - x2^2" + "".join(f"+ {3 * cost}*x{i}" for i in range(3, n + 1))
    )
    assert (proof.verdict, proof.bound) == answer
