"""Optima and inequalities under quadratic constraints."""

from fractions import Fraction as F
from itertools import product
from random import Random

import cvxpy as cp
import numpy as np
import pytest
import sympy

import certify
from certify.checker import referee
from tests.checker.test_ranges import assert_spelt_out
from tests.conftest import records, run, write

DISC = "x1^2 + x2^2 <= 1"


def model(*constraints, n=2, **keys):
    question = {key: keys.pop(key) for key in ("minimize", "maximize", "inequality") if key in keys}
    return {"domain": {"type": "polyhedron", "n": n, "constraints": constraints, **keys}} | question


def balls(distance):
    return "x1^2 + x2^2 <= 25", f"(x1 - 6)^2 + (x2 - 8)^2 <= {distance}"


TWO_BALLS = model(DISC, "3*x1^2 + x2^2 <= 2", minimize="-4*x1^2 + 2*x1*x2 - 2*x2^2 + x1 + x2")
HYPERBOLA = {"lower": [0, 0]}
KNOWN = {
    "a rational optimum": (model("x1^2 + x2^2 <= 25", maximize="3*x1 + 4*x2"), "optimal", 25),
    "no rational point": (model("x1^2 + x2^2 = 3", maximize="x1*x2"), "within-gap", F(3, 2)),
    "dependent equations": (
        model("x1^2 + x2^2 = 3", "2*x1^2 + 2*x2^2 = 6", maximize="x1^2"),
        "within-gap",
        3,
    ),
    "two balls": (TWO_BALLS, "within-gap", -4),
    "touching balls": (model(*balls(25), minimize="x1*x2 - x1"), "optimal", 9),
    "balls just apart": (model(*balls(25 - F(1, 10**30)), minimize="x1"), "infeasible", None),
    "a ball that touches a row": (
        model(DISC, "3*x1 + 4*x2 >= 5", maximize="x1"),
        "optimal",
        F(3, 5),
    ),
    "a square just inside a hole": (
        model("x1^2 + x2^2 >= 2 + 1e-20", lower=[-1, -1], upper=[1, 1], minimize="x1"),
        "infeasible",
        None,
    ),
    "complementarity": (
        model("x1*(x1 + x2 - 3) = 0", lower=[0, 0], upper=[3, 2], maximize="x1*x2 + x2"),
        "optimal",
        4,
    ),
    "binary by equations": (
        model(*[f"x{i}^2 = x{i}" for i in (1, 2, 3)], n=3, maximize="3*x1*x2 - x1 - 2*x2*x3 + x3"),
        "optimal",
        2,
    ),
    "an epigraph": (
        model("x3 >= x1*x2 - x1^2", n=3, lower=[-1, -2, None], upper=[2, 1, None], minimize="x3"),
        "optimal",
        -8,
    ),
    "integers": (model("x1^2 + x2^2 <= 50", integer=True, maximize="x1 + 2*x2"), "optimal", 15),
    "an objective tied to integers": (
        model(
            "x3 = 0.3*x1 + 0.7*x2",
            "x1*x2 >= 17",
            n=3,
            lower=[0, 0, None],
            upper=[20, 20, None],
            integer=[True, True, False],
            minimize="x3",
        ),
        "optimal",
        F(39, 10),
    ),
    "not attained": (model("x1*x2 >= 1", **HYPERBOLA, minimize="x1"), "within-gap", 0),
    "a ray": (model("x1*x2 >= 1", **HYPERBOLA, maximize="x1 - x2"), "unbounded", None),
    "a parabola": (model("x2 = x1^2", minimize="x1"), "unbounded", None),
    "a parabola of integers": (
        model("3*x2 >= x1^2", integer=True, minimize="x1"),
        "unbounded",
        None,
    ),
    "a tight inequality": (model(DISC, inequality="3*x1 + 4*x2 <= 5"), "valid", None),
    "a false inequality": (model("x1^2 + x2^2 = 3", inequality="x1 <= 1.73"), "invalid", None),
    "an inequality that fails far out": (
        model("x2 >= x1^2", inequality="x1 <= 1e9"),
        "invalid",
        None,
    ),
}


def assert_encloses(proof, value, gap=F(1, 10**6)):
    low, high = sorted([proof.value, proof.bound])
    assert low <= value <= high and high - low <= gap * max(1, abs(proof.value))


@pytest.mark.parametrize("name", KNOWN)
def test_known_answers(name):
    instance, verdict, value = KNOWN[name]
    proof = certify.prove(instance)
    assert proof.verdict == verdict and referee.check(proof.certificate())
    if value is not None:
        assert_encloses(proof, value)
    if verdict not in ("unbounded", "invalid"):
        assert_spelt_out(proof)


@pytest.mark.parametrize("instance", [TWO_BALLS, KNOWN["no rational point"][0]])
def test_any_gap_is_reached(instance):
    proof = certify.prove(instance, gap="1e-40")
    assert proof.verdict == "within-gap"
    assert_encloses(proof, -4 if instance is TWO_BALLS else F(3, 2), F(1, 10**40))
    assert certify.prove(instance, gap=0, timeout=1).verdict == "bounded"


def test_a_point_that_cannot_be_written_has_a_radius():
    proof = certify.prove(KNOWN["no rational point"][0])
    x, y = proof.point
    assert 0 < proof.radius < 1e-9 and 0 < abs(x * x + y * y - 3) < 8 * proof.radius


def test_a_parabola_stays_in_the_domain():
    proof = certify.prove(KNOWN["a parabola"][0])
    for t in (1, 5, 10**9):
        x, y = (z + t * d + t * t * b for z, d, b in zip(proof.point, proof.ray, proof.bend))
        assert y == x * x
    assert x < -(10**8)


def random_model(random, n, integer):
    def quadratic(size):
        Q = [[random.randint(-size, size) for _ in range(n)] for _ in range(n)]
        return {"Q": Q, "c": [random.randint(-5, 5) for _ in range(n)]}

    constraints = [
        quadratic(3) | {"constant": random.randint(-6, 9), "relation": random.choice(relations)}
        for relations in (["<=", ">="], [">=", ">=", "=" if integer else ">="])
    ]
    box = {"lower": [-2] * n, "upper": [3] * n, "integer": integer}
    return model(*constraints, n=n, **box, minimize=quadratic(9))


def values(q, X):
    return ((X @ np.array(q["Q"])) * X).sum(axis=1) + X @ q["c"] + q.get("constant", 0)


def brute_force(instance, steps):
    """The least value on a grid of so many steps to the unit, which floats hold exactly."""
    X = np.array(list(product(np.arange(-2, 3.001, 1 / steps), repeat=instance["domain"]["n"])))
    for c in instance["domain"]["constraints"]:
        X = X[
            {">=": np.greater_equal, "<=": np.less_equal, "=": np.equal}[c["relation"]](
                values(c, X), 0
            )
        ]
    return F(values(instance["minimize"], X).min()) if len(X) else None


@pytest.mark.parametrize("approach", ["LP", "Shor + RLT"])
@pytest.mark.parametrize("seed", range(10))
def test_integer_models_agree_with_brute_force(seed, approach, only):
    only(approach, "LP") if approach != "LP" else only(approach)
    instance = random_model(Random(seed), 2 + seed % 3, True)
    proof, least = certify.prove(instance), brute_force(instance, 1)
    assert (proof.verdict, proof.value) == ("infeasible" if least is None else "optimal", least)


@pytest.mark.parametrize("seed", range(16))
def test_continuous_models_agree_with_a_grid(seed):
    instance = random_model(Random(seed), 2 + seed % 2, False)
    proof, least = certify.prove(instance), brute_force(instance, (64, 8)[seed % 2])
    assert proof.verdict in ("optimal", "within-gap", "infeasible") and referee.check(
        proof.certificate()
    )
    if least is not None:
        assert proof.bound <= least and proof.value <= least + F(1 + abs(least), 10**6)


@pytest.mark.parametrize("seed", range(3))
def test_shor_with_tangents_closes_two_balls(seed, only):
    only("Shor + RLT")
    random, n = np.random.default_rng(seed), 6
    Q, c = np.round(random.normal(size=(n, n)), 2), np.round(random.normal(size=n) / 4, 2)
    second = {"Q": np.diag(random.integers(2, 9, n) / 4), "c": [1 / 8] * n, "constant": -1}
    given = [q | {"relation": "<="} for q in ({"Q": np.eye(n), "constant": -1}, second)]
    domain, f = certify.Polyhedron(constraints=given), certify.Quadratic(Q, c)
    proof = certify.minimize(domain, f, gap="1e-20")
    assert proof.verdict == "within-gap" and proof.value - proof.bound < 1e-19
    assert certify.minimize(domain, f, relaxation="psd").bound <= proof.bound


def test_every_way_to_state_a_constraint_gives_one_question():
    x, y = sympy.symbols("x1 x2")
    ways = [
        DISC,
        "1 - x1^2 >= x2^2",
        x**2 + y**2 <= 1,
        certify.Quadratic([[-1, 0], [0, -1]], None, 1),
        {"Q": [[1, 0], [0, 1]], "constant": -1, "relation": "<="},
        {"terms": [[1], [-1, 1, 1], [-1, 2, 2]]},
    ]
    proofs = [certify.maximize(certify.Box(2, constraints=[way]), "3*x1 + 4*x2") for way in ways]
    assert {proof.value for proof in proofs} == {5}
    assert all(proof.instance == proofs[0].instance for proof in proofs)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("x1^2", "constraint 1: it needs a relation"),
        ("log(x1) <= 1", "constraint 1"),
        ({"Q": [[1]]}, "it has 1 variables but the domain has 2"),
        ({"Q": [[1, 0], [0, 1]], "relation": "<"}, "relation"),
        ({"terms": [[1, 3, 1]]}, "is not a variable"),
    ],
)
def test_a_bad_constraint_is_named(given, message):
    with pytest.raises(certify.InputError, match=message):
        certify.prove(model(given, minimize="x1"))


def test_cvxpy_constraints_may_be_nonconvex():
    v = cp.Variable(2, nonneg=True)
    constraints = [cp.sum_squares(v) <= 25, v[0] * v[1] >= 12]
    proof = certify.prove(cp.Problem(cp.Maximize(v[0]), constraints))
    assert (proof.verdict, proof.value_of(v).tolist()) == ("optimal", [4, 3])


LP = """Maximize
 obj: 2 x + y
Subject To
 disc: [ x ^2 + y ^2 ] <= 25
 area: - y + [ x * y ] >= 9
 row: x + y <= 8
Bounds
 x <= 9
End
"""
MPS = """NAME
OBJSENSE
 MAX
ROWS
 N obj
 L disc
 G area
 L row
COLUMNS
 x obj 2 row 1
 y obj 1 area -1
 y row 1
RHS
 rhs disc 25 area 9
 rhs row 8
BOUNDS
 UP bnd x 9
QCMATRIX disc
 x x 1
 y y 1
QCMATRIX area
 x y 0.5
 y x 0.5
ENDATA
"""


def test_lp_and_mps_rows_are_not_halved_and_a_solution_is_measured_by_kind(tmp_path):
    for name, content in {"a.lp": LP, "b.mps": MPS, "a.sol": "x 9.5\ny 0.5\n"}.items():
        (tmp_path / name).write_text(content)
    first, second = map(certify.prove, ("a.lp", "b.mps"))
    assert (first.value, first.point) == (11, (4, 3))
    assert first.instance["domain"] == second.instance["domain"]
    (record,) = records(run("a.lp", "--solution", "a.sol", "--json"))
    misses = {kind: one["violation"] for kind, one in record["solution"]["by_kind"].items()}
    assert misses == {"bounds": "1/2", "linear rows": "2", "quadratic rows": "131/2"}


def test_the_command_explains_and_draws_a_curved_domain():
    write("disc.json", KNOWN["a rational optimum"][0])
    assert "x1^2 + x2^2 ≤ 25" in run("disc.json").stdout
    assert "x1^2" in run("explain", "disc.cert.json").stdout
    assert run("plot", "disc.cert.json").returncode == 0
    axes = certify.load("disc.cert.json").plot().axes[0]
    corners = axes.collections[0].get_paths()[0].vertices
    assert np.allclose(np.linalg.norm(corners, axis=1), 5, atol=0.01)


@pytest.mark.parametrize("name", ["no rational point", "a ray", "balls just apart", "integers"])
def test_other_curved_domains_are_drawn(name):
    assert certify.prove(KNOWN[name][0]).plot().axes[0].get_xlabel() == "x1"


def test_an_integer_value_may_leave_a_constraint_one_point():
    domain = {"lower": [0, 0], "integer": [False, True]}
    proof = certify.prove(model("x1^2 + x2^2 <= 4", maximize="x1 + 2*x2", **domain))
    assert (proof.verdict, proof.value, proof.point) == ("optimal", 4, (0, 2))
    assert referee.check(proof.certificate())


@pytest.mark.parametrize("seed", range(12))
def test_a_constraint_that_the_bounds_only_touch_gives_equations(seed):
    random = Random(seed)
    m, n, c, v = (F(random.randint(-9, 9), random.randint(1, 7)) for _ in range(4))
    a = random.choice([-2, 0, 3])
    # With x3 fixed at v, no part is positive: the last ones are 0 at x4 = 2 and x5 = x6 = 1.
    parts = [f"-3*(x1 - ({m}))^2 - (x2 - ({n}))^2/5", f"(x3 - ({v}))*(({c})*x1 + x3 - x6 + 1)"]
    parts += [f"({a})*(x4 - 2)^2 + 9*(x4 - 2)", "x5*x6 - 1"]
    lower, upper = [None, n - seed % 2, v, 0, 0, 0], [None, None, v, 2, 1, 1]
    row = " + ".join(f"({part})" for part in parts) + random.choice([" >= 0", " = 0"])
    proof = certify.prove(model(row, n=6, lower=lower, upper=upper, minimize="x1 - x2"))
    assert (proof.verdict, proof.point) == ("optimal", (m, n, v, 2, 1, 1))
    assert referee.check(proof.certificate())


@pytest.mark.parametrize(
    ("third", "verdict"), [("0.333333333333333", "infeasible"), ("1/3", "optimal")]
)
def test_a_balance_whose_data_were_rounded(third, verdict):
    rows = ["x2 + x3 = 1", "x1*x2 = 1", f"x1*x3 + {third}*(x4 + x5) = 3"]
    rows += ["x4 + x5 = 3", "x1 + x4 + x5 = 6"]
    proof = certify.prove(model(*rows, n=5, lower=[0] * 5, upper=[9] * 5, minimize="x4"))
    assert proof.verdict == verdict and referee.check(proof.certificate())


@pytest.mark.parametrize("seed", range(6))
def test_switches_become_proved_rows(seed, only):
    """At most two of four variables are nonzero. Their bounds come from rows, or from the value."""
    only("Lagrangian at a local minimum", "switches as linear rows")
    random, is_free = Random(seed), seed % 2
    centres = [random.randint(1, 9) for _ in range(4)]
    rows = [f"x{i}*(1 - x{i + 4}) = 0" for i in range(1, 5)] + ["x5 + x6 + x7 + x8 <= 2"]
    rows += ["x1 + x2 + x3 + x4 <= 20"] * (not is_free)
    objective = " + ".join(f"(x{i} - {t})^2" for i, t in enumerate(centres, 1))
    lower, upper = [None if is_free else 0] * 4 + [0] * 4, [None] * 4 + [1] * 4
    keys = {"lower": lower, "upper": upper, "integer": [False] * 4 + [True] * 4}
    proof = certify.prove(model(*rows, n=8, minimize=objective, **keys))
    assert (proof.verdict, proof.value) == ("optimal", sum(t * t for t in sorted(centres)[:2]))
    assert referee.check(proof.certificate())


def test_a_product_may_have_a_factor_that_an_equation_fixes():
    rows = "3*x1 = 2", "x1*x2 + x2*x3 - x1*x4 >= 1", "x3*x4 + x1*x3 <= 1"
    domain = {"lower": [0] * 4, "upper": [5, 5, 3, 4], "integer": [False] * 3 + [True]}
    write("a.json", model(*rows, n=4, minimize="3*x2 - 2*x4 - x2*x3", **domain))
    done = run("a.json", "--verbose")
    assert "LP" in done.stderr and "gave up" not in done.stderr
    assert "exactly 9/13" in done.stdout


def test_an_irrational_optimum_may_have_a_variable_that_is_switched_off():
    rows = "2*(x1 - 2/3)^2 + x3^2 <= 4", "x2^2 <= 4*x4"
    domain = {"lower": [-5, -5, 0, 0], "upper": [5, 5, 3, 1], "integer": [False, False, True, True]}
    proof = certify.prove(model(*rows, n=4, minimize="3*x1 + x2 + 2*x3 + 4*x4 + x1*x2", **domain))
    assert proof.verdict == "within-gap" and proof.point[1:] == (0, 0, 0)
    assert (2 - proof.value) ** 2 <= 18 <= (2 - proof.bound) ** 2  # the minimum is 2 − 3√2
