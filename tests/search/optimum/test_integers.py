"""Integer and binary variables: optima, inequalities, membership, cuts and their files."""

import json
import subprocess
from fractions import Fraction as F
from itertools import combinations, product
from pathlib import Path
from random import Random

import cvxpy as cp
import networkx
import pytest

import certify
from certify.checker import referee
from certify.search.optimum.relaxations.semidefinite import node as semidefinite
from certify.search.optimum.tree.cases import TreeCase
from tests import exact, truth
from tests.cli.test_batches import local_cluster
from tests.conftest import COMMAND, PATIENT, records, run, write
from tests.search.optimum.test_optima import hard_box, nodes
from tests.test_deadlines import eventually, executing


def random_domain(random, n, mixed):
    low = [random.choice([0, 0, -1, F(-3, 2)]) for _ in range(n)]
    rows = [[random.randint(-3, 5) for _ in range(n)] for _ in range(3)]
    m, k = random.randint(0, 2), random.random() < 0.3
    return {
        "type": "polyhedron",
        "A": rows[:m],
        "b": [F(random.randint(-1, 12), 2) for _ in range(m)],
        "Aeq": rows[2:][:k],
        "beq": [random.randint(0, 4)][:k],
        "lower": low,
        "upper": [random.choice([1, 1, 2]) for _ in range(n)],
        "integer": [True, not mixed, *[not mixed or random.random() < 0.5 for _ in range(n - 2)]],
    }


@pytest.mark.parametrize("seed", range(48))
def test_small_problems_agree_with_enumeration(seed):
    random, mixed = Random(seed), seed % 3 == 0
    n = 3 if mixed else 3 + seed % 4
    domain, f = random_domain(random, n, mixed), exact.random_quadratic(random, n)
    if seed % 4 == 1:
        f = certify.Quadratic(exact.gram(f.Q), [random.random() + t for t in f.c])
    proof, least = certify.minimize(domain, f), truth.integer_minimum(domain, f)
    assert (proof.value if proof.verdict == "optimal" else proof.verdict) == least
    assert "integer" in referee.check(proof.certificate()) and "integer" in proof.explain()
    for extra, verdict in ((0, "valid"), (F(1, 10**9), "invalid")) if least != "infeasible" else ():
        g = certify.Quadratic(f.Q, f.c, -least - extra)
        assert certify.inequality(domain, g).verdict == verdict


def test_a_nonconvex_continuous_part_is_proved_below_the_integers():
    f = exact.random_quadratic(Random(2), 7)
    proof = certify.minimize(certify.Box(7, integer=[True] * 2 + [False] * 5), f)
    fixed = [certify.Box([a, b, *[0] * 5], [a, b, *[1] * 5]) for a, b in product((0, 1), repeat=2)]
    assert proof.value == proof.bound == min(certify.minimize(box, f).value for box in fixed)
    assert "with x1, x2 integer" in proof.claim


@pytest.mark.parametrize(
    ("domain", "f", "answer"),
    [
        ({"n": 2}, "(3*x1 + 2*x2 - 1/2)^2 + (x1 - 7/3)^2", F(13, 36)),
        ({"n": 2}, "x1*x2", "unbounded"),
        ({"lower": [0, 0], "A": [[2, -2]], "b": [-1]}, "(x1 - x2)^2 - x1", "unbounded"),
        ({"lower": [1, 1]}, "x1*x2", 1),
        ({"Aeq": [[6, 10]], "beq": [7]}, "x1", "infeasible"),
        ({"lower": [0, 0], "A": [[2, 3]], "b": [11]}, "-x1^2 - 3*x2^2", -28),
        ({"lower": ["1/3"], "upper": ["2/3"]}, "x1", "infeasible"),
    ],
)
def test_regions_without_bounds_or_without_points(domain, f, answer):
    proof = certify.minimize({"type": "polyhedron", "integer": True} | domain, f)
    assert (proof.value if proof.verdict == "optimal" else proof.verdict) == answer
    assert referee.check(proof.certificate())


@pytest.mark.parametrize("n", [3, 5, 7])
def test_hypermetric_inequalities_close_complete_graphs_at_the_root(n, only):
    only("SDP with split cuts")
    proof = certify.max_cut(networkx.disjoint_union_all([networkx.complete_graph(n)] * 5))
    assert proof.value == proof.bound == 5 * (n * n // 4) and len(nodes(proof)) == 1


@pytest.mark.slow
def test_edge_branching_alone_ends_in_the_optimum(monkeypatch, only):
    only("SDP with split cuts")
    monkeypatch.setattr(semidefinite.SemidefiniteMethod, "tied", lambda *_: None)
    monkeypatch.setattr(semidefinite.SemidefiniteMethod, "close", lambda *_: None)
    monkeypatch.setattr(TreeCase, "is_closed", lambda case, *_: bool(case.step.leaf))
    proof = certify.max_cut(networkx.wheel_graph(5))
    assert proof.value == proof.bound == 6 and "edge" in nodes(proof)[0]


def test_the_answer_names_the_two_sides():
    graph = networkx.Graph(
        [("a", "b", {"weight": "1/2"}), ("b", ("c", 1)), ("a", ("c", 1), {"weight": -1})]
    )
    proof = certify.max_cut(graph)
    assert (proof.value, proof.sides) == (F(3, 2), (("a", ("c", 1)), ("b",)))
    assert certify.max_cut(graph, weight=None).value == 2
    with pytest.raises(certify.InputError, match="not symmetric"):
        certify.max_cut([[0, 1], [0, 0]])


LP = "max\n a + b + end + [ 2 a * b ] / 2\nst\n c: a + b + end <= 7.5\n"
LP += "bounds\n b <= 3.5\n{}\nend\n"
MPS = (
    "NAME\nOBJSENSE\n MAX\nROWS\n N o\n L c\nCOLUMNS\n M 'MARKER' 'INTORG'\n a o 1 c 1\n"
    " M 'MARKER' 'INTEND'\n b o 1 c 1\n end o 1 c 1\nRHS\n R c 7.5\n"
    "BOUNDS\n{}\nQUADOBJ\n a b 1\nENDATA"
)


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("a.lp", LP.format("binary\n a\ngeneral\n b\n end"), 10),
        ("a.lp", LP.format("Generals a b"), F(39, 2)),
        ("a.mps", MPS.format(" UI B b 3.5\n LI B end 0"), 10),
        ("a.mps", MPS.format(" PL B a\n BV B b"), F(27, 2)),
    ],
)
def test_integer_variables_in_files(name, text, value):
    Path(name).write_text(text)
    assert certify.prove(name).value == value


def test_integer_variables_from_cvxpy():
    x, y = cp.Variable(2, boolean=True), cp.Variable(integer=True)
    problem = cp.Problem(cp.Maximize(x[0] * y - x[1]), [2 * y + cp.sum(x) <= 6, y >= 0])
    assert certify.prove(problem).value == 2 and (list(x.value), y.value) == ([1, 0], 2)


@pytest.mark.parametrize("listed", [20_000, 0])
def test_membership_in_the_boolean_quadric_polytope(listed, monkeypatch):
    monkeypatch.setattr("certify.search.membership.integer_atoms._LISTED", listed)
    cube = certify.Box(5, integer=True)
    face = exact.moments(
        [
            [int(i in chosen) for i in range(5)]
            for k in (2, 3)
            for chosen in combinations(range(5), k)
        ]
    )
    proof = certify.membership(cube, Y=face)
    assert exact.atoms_moments(proof) == face and all(
        t in (0, 1) for a in proof.atoms for t in a.point
    )
    outside = [list(row) for row in face]
    outside[1][2] = outside[2][1] = face[1][2] - F(1, 10**20)
    cut = certify.membership(cube, Y=outside).cut
    assert exact.lifted_value(cut, outside) < 0 <= min(map(cut, product((0, 1), repeat=5)))
    assert certify.membership(cube, Y=outside, tolerance="1e-19").verdict == "within-tolerance"


def test_membership_with_a_continuous_variable():
    box = certify.Box([0, 0], [2, 1], integer=[True, False])
    inside = exact.moments([[a, F(b, 4)] for a in range(3) for b in range(5)])
    assert certify.membership(box, Y=inside).verdict == "member"
    assert (
        certify.membership(box, Y=exact.moments([[F(1, 2), 0], [F(1, 2), 1]])).verdict
        == "non-member"
    )


def weak_nodes(monkeypatch):
    """Without longer cuts, a small graph has a tree worth sharing."""
    monkeypatch.setattr(
        "certify.search.optimum.relaxations.semidefinite.tuning.LONGER_CUTS_FROM", -1
    )


@pytest.mark.parametrize("integer", [True, False])
@pytest.mark.slow
def test_a_run_goes_on_from_its_certificate(integer, monkeypatch, only):
    from certify.search.optimum.tree import search as tree

    weak_nodes(monkeypatch)
    box, f, solved, record = (
        certify.Box(55, integer=integer),
        hard_box(55)[1],
        [],
        tree.Search._record,
    )
    only("SDP with split cuts" if integer else "PSD + RLT")
    monkeypatch.setattr(tree.Search, "_record", lambda *a: solved.append(1) or record(*a))
    whole, count = certify.maximize(box, f), len(solved)
    with monkeypatch.context() as patch:
        patch.setattr(tree.Search, "has_time", lambda search: search.solved < count - 1)
        part = certify.maximize(box, f)
    solved.clear()
    rest = certify.maximize(box, f, resume=part)
    assert (part.verdict, rest.verdict, rest.value) == ("bounded", "optimal", whole.value)
    assert len(solved) < count
    with pytest.raises(certify.InputError, match="not about this instance"):
        certify.minimize(box, f, resume=part)


def knapsack():
    random, n = Random(1), 26
    weights = [random.randint(20, 70) for _ in range(n)]
    domain = {"type": "polyhedron", "A": [weights], "b": [sum(weights) // 2], "integer": True}
    Q = [[random.randint(-9, 30) for _ in range(n)] for _ in range(n)]
    return {"domain": domain | {"lower": [0] * n, "upper": [1] * n}, "maximize": {"Q": Q}}


@pytest.mark.slow
def test_a_cluster_survives_a_killed_worker_and_resumes_a_run():
    value = str(certify.prove(knapsack()).value)
    write("a.json", knapsack())
    (part,) = records(run("a.json", "--json", "--timeout", "0", command=PATIENT))
    with local_cluster(2) as cluster, cluster.get_client() as client:
        command = [
            *COMMAND,
            "--resume",
            "a.cert.json",
            "--json",
            "--scheduler",
            cluster.scheduler_address,
        ]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            (busy, *_) = eventually(
                lambda: [k for k, count in client.run(executing).items() if count]
            )
            next(
                n for n in cluster.workers.values() if n.worker_address == busy
            ).process.process._process.kill()
            record = json.loads(process.stdout.read())
    assert (part["verdict"], record["verdict"], record["value"]) == ("bounded", "optimal", value)
    assert records(run("a.json", "--resume", "--json"))[0]["verdict"] == "optimal"


@pytest.mark.parametrize("lowest", [-3, None])
def test_a_ray_that_falls_only_from_some_integer_points(lowest):
    """The slope along x2 is x1 + 1/2, and the row keeps the continuous minimiser fractional."""
    domain = certify.Polyhedron([[-2, 0]], [5] if lowest else [9], lower=[lowest, 0], integer=True)
    proof = certify.minimize(domain, "x1*x2 + x2/2 + 9*(x1 - 4)^2")
    assert proof.verdict == "unbounded" and proof.point[0] < 0 and proof.ray[0] == 0
