"""Sparse convex models past 1,000 variables, with optima that are known in closed form."""

import json
from fractions import Fraction as F
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sparse

import certify
from certify import Polyhedron, Quadratic
from certify.checker import referee
from certify.model.errors import OutOfTime
from certify.search.convex import crossover, enclosure, search
from tests.checker.demanding import thin
from tests.conftest import records, run, write

N = 1100
EYE, NOTHING = sparse.identity(N), sparse.csr_array((N, N))
STEPS = sparse.diags([-1.0, 1.0], [0, 1], (N - 1, N))
RATE = 1 - 2.0**-40


def chain(**more):
    """x1 = 1 and each is RATE times the last: the one point has 40·k bits in place k."""
    Aeq = sparse.diags([-RATE, 1.0], [-1, 0], (N, N))
    return Polyhedron(Aeq=Aeq, beq=np.eye(1, N)[0], **more)


CHAIN_MINIMUM = (1 - F(RATE) ** (2 * N)) / (1 - F(RATE) ** 2)


@pytest.fixture
def impatient(monkeypatch):
    """An exact answer is cheap only if it is very short. The search stays in this process."""
    monkeypatch.setattr(search, "_PATIENCE", 0)
    monkeypatch.setattr(search, "_PATIENCE_PER_ENTRY", 0)
    monkeypatch.setattr(search, "_WORTH_BITS", 100 * N)
    monkeypatch.setattr(enclosure, "_SHORT_TOTAL", 0)
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)


def agreed(proof):
    """It survives its file, and the referee accepts it."""
    text = proof.certificate()
    assert json.loads(text)["version"] == 3 and len(text) < 1500 * N
    assert certify.Proof.loads(text).claim == proof.claim and referee.check(text)
    assert len(proof.claim) < 400 and len(str(proof)) < 2000 and len(proof.explain()) < 30_000
    return proof


def test_an_exact_optimum_from_scipy_arrays():
    """Each variable is at least 1 above the last, so they centre on 0."""
    domain = Polyhedron(-STEPS, sparse.coo_array(-np.ones((N - 1, 1))))
    proof = agreed(certify.minimize(domain, Quadratic(EYE, sparse.coo_array(np.zeros(N)))))
    assert (proof.verdict, proof.value, proof.radius) == ("optimal", F(N * (N * N - 1), 12), None)
    assert "x1 = -1099/2, x2 = -1097/2" in str(proof) and "--json lists all 1,100" in str(proof)
    assert certify.prove(proof.instance) == proof and len(json.dumps(proof.instance)) < 150 * N


@pytest.mark.parametrize(
    ("domain", "f", "value"),
    [
        (certify.Simplex(N), Quadratic(EYE), F(1, N)),
        (certify.Box(N), Quadratic(NOTHING, np.arange(N) % 3 - 1), -(N + 1) // 3),
        (Polyhedron(-STEPS, -np.ones(N - 1), lower=[0] * N), Quadratic(NOTHING, [1] * N), 604450),
        (Polyhedron(n=N), Quadratic(STEPS.T @ STEPS, 2 * STEPS.T @ np.ones(N - 1)), 1 - N),
    ],
    ids=["simplex", "linear on a box", "linear on rows", "singular"],
)
def test_other_shapes_are_answered_alike(domain, f, value):
    assert agreed(certify.minimize(domain, f)).value == value


@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_optimum_is_enclosed_around_a_point_that_is_near(sign, impatient):
    ask = certify.minimize if sign > 0 else certify.maximize
    proof = agreed(ask(chain(), Quadratic(sign * EYE)))
    assert proof.verdict == "within-gap" and bool(proof) and 0 < proof.radius < 1e-15
    assert sign * proof.bound <= CHAIN_MINIMUM <= sign * proof.value <= sign * proof.bound + 1e-6
    assert all(abs(proof.point[k] - F(RATE) ** k) <= proof.radius for k in (0, 500, N - 1))


def test_dependent_equations_and_tight_inequalities_go_into_the_ball(impatient):
    Aeq = sparse.diags([-RATE, 1.0], [-1, 0], (N, N)).tocsr()
    twice = sparse.vstack([Aeq[1:], Aeq[[700]] + 2 * Aeq[[702]]])
    domain = Polyhedron(-Aeq[[0]] - Aeq[[1]], [-1], Aeq=twice, beq=np.zeros(N))
    proof = agreed(certify.minimize(domain, Quadratic(EYE)))
    assert proof.bound <= CHAIN_MINIMUM <= proof.value and '"reduced"' in proof.certificate()


def test_variables_without_cost_or_bounds_get_their_curvature_from_the_equations(impatient):
    proof = agreed(certify.minimize(chain(), Quadratic(NOTHING, np.ones(N))))
    assert proof.verdict == "within-gap"
    assert proof.bound <= (1 - F(RATE) ** N) / (1 - F(RATE)) <= proof.value


@pytest.mark.slow
def test_with_no_gap_only_an_exact_answer_decides(impatient):
    archive = certify.Archive("kept")
    assert certify.minimize(chain(), Quadratic(EYE), archive=archive).verdict == "within-gap"
    assert certify.minimize(chain(), Quadratic(EYE), archive=archive, gap=0).value == CHAIN_MINIMUM


@pytest.mark.parametrize(
    ("n", "gap", "verdict"), [(N, 0, "bounded"), (60, None, "bounded"), (N, None, "within-gap")]
)
def test_a_timeout_leaves_the_enclosure(n, gap, verdict, impatient, monkeypatch):
    def late(*_):
        raise OutOfTime("out of time")

    monkeypatch.setattr(crossover, "solve_kkt", late)
    domain = Polyhedron(Aeq=[[3] * n], beq=[1], lower=[0] * n)
    proof = certify.minimize(domain, Quadratic(sparse.identity(n)), gap=gap)
    assert (
        proof.verdict == verdict and proof.bound < F(1, 9 * n) <= proof.value < proof.bound + 1e-9
    )


@pytest.mark.parametrize(("level", "verdict"), [(N - 1, "valid"), (N, "invalid")])
def test_an_inequality_is_settled_by_the_enclosure(level, verdict, impatient):
    assert agreed(certify.inequality(chain(), Quadratic(EYE, None, -level))).verdict == verdict


@pytest.mark.parametrize(
    "domain",
    [
        Polyhedron(-STEPS, -np.ones(N - 1), lower=[0] * N, upper=[N - 2] * N),
        chain(lower=[None] * (N - 1) + [2]),
    ],
    ids=["bounds", "chain"],
)
def test_an_empty_domain(domain, impatient):
    assert agreed(certify.minimize(domain, Quadratic(EYE))).verdict == "infeasible"


def test_an_unbounded_objective(impatient):
    proof = agreed(
        certify.minimize(Polyhedron(lower=[0] * N), Quadratic(STEPS.T @ STEPS, [-1] * N))
    )
    assert (proof.verdict, proof.ray) == ("unbounded", (1,) * N)
    Aeq = sparse.diags([-RATE, 1.0], [-1, 0], (N - 1, N))
    f = Quadratic(NOTHING, np.eye(1, N, N - 1)[0])
    proof = agreed(certify.maximize(Polyhedron(Aeq=Aeq, beq=np.eye(1, N - 1)[0]), f))
    assert (proof.verdict, proof.ray[-2:]) == ("unbounded", (0, 1)) and proof.radius


def test_a_sum_of_squares_keeps_its_terms():
    A, x = np.random.default_rng(0).normal(size=(6, 40)), cp.Variable(40)
    proof = certify.prove(cp.Problem(cp.Minimize(cp.sum_squares(A @ x) + cp.sum(x)), [x >= 0]))
    (node,) = json.loads(proof.certificate())["evidence"]["nonnegative"][0]["nodes"]
    found = [[F(t) / F(s[1]) for t in s[1:]] for _, s in node["identity"]["squares"]["terms"]]
    assert proof.value == 0 and found == [[F(t) / F(row[0]) for t in row] for row in A]


def test_the_command_reads_sparse_lists_and_checks_against_them():
    Q = [thin(N, [i, "0.5"]) for i in range(N)]
    write("a.json", {"domain": {"type": "simplex", "n": N}, "minimize": {"Q": Q}})
    (record,) = records(run("a.json", "--json"))
    assert (record["value"], set(record["point"])) == ("1/2200", {"1/1100"})
    assert run("check", "a.cert.json", "--instance", "a.json").returncode == 0
    Path("a.json").write_text(Path("a.json").read_text().replace('[7, "0.5"]', '[7, "0.6"]'))
    assert run("check", "a.cert.json", "--instance", "a.json").returncode == 1


@pytest.mark.parametrize(("options", "sign", "value"), [({"integer": True}, 1, 0), ({}, -1, -N)])
def test_integers_and_concave_objectives_are_searched_at_this_size(options, sign, value):
    proof = certify.minimize(certify.Box(N, **options), Quadratic(EYE * sign))
    assert (proof.verdict, proof.value) == ("optimal", value)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: certify.Box(100_001), "variables: the limit is 100,000"),
        (lambda: certify.copositive(EYE), "dense matrix: the limit is 1,000"),
        (lambda: certify.membership(certify.Box(N), np.zeros(N), EYE), "the limit is 1,000"),
        (lambda: certify.minimize(certify.Box(N), "x1", relaxation="psd"), "the limit is 1,000"),
        (lambda: certify.Polytope([[0] * N]), "the limit is 1,000"),
        (
            lambda: Quadratic([thin(2, [1, 1], [0, 1])] * 2),
            "Q: row 1: the indices .* must increase",
        ),
        (
            lambda: certify.prove(cp.Problem(cp.Minimize(cp.square(cp.sum(cp.Variable(4000)))))),
            "nonzeros: the limit is 10,000,000",
        ),
    ],
)
def test_past_the_limits_comes_a_refusal(ask, message):
    with pytest.raises(certify.InputError, match=message):
        ask()
