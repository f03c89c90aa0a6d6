"""The tree in floats: its answers against enumeration, and what its proofs hold."""

import json
import subprocess
import sys
from fractions import Fraction as F
from itertools import combinations, product
from pathlib import Path
from random import Random

import numpy as np
import pytest
from flint import fmpq
from scipy import sparse

import certify
from certify.checker import referee
from certify.model.errors import Rejected
from certify.model.proofs import Bound
from certify.search.optimum.propagators.parabolas import Parabola, tightened_by
from certify.search.optimum.trail import Box
from tests.conftest import ROOT
from tests.search.optimum.test_optima import nodes

RELATIONS = {"<=": lambda t: t <= 0, ">=": lambda t: t >= 0, "=": lambda t: t == 0}


def text(terms):
    return " + ".join(f"({t})" + "".join(f"*x{i + 1}" for i in own) for own, t in terms.items())


def at(terms, x):
    return sum(t * np.prod([x[i] for i in own], dtype=object) for own, t in terms.items())


def drawn(random, n, degree):
    """Return terms in tenths and thirds, which floats cannot hold."""
    monomials = [(i,) for i in range(n)] + [(i, j) for i in range(n) for j in range(i, n)] * (
        degree - 1
    )
    own = random.sample(monomials, min(len(monomials), 4))
    return {monomial: F(random.randint(-30, 30), random.choice([1, 3, 10])) for monomial in own}


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("seed", range(25))
def test_integer_models_agree_with_enumeration(seed, degree, only):
    random, n = Random(seed), 5
    low = [random.randint(-2, 0) for _ in range(n)]
    points = list(product(*[range(t, t + 4) for t in low]))
    rows, inside = [], random.choice(points)
    for relation in ("<=", ">=", random.choice(["=", "<="])):
        terms = drawn(random, n, random.randint(1, degree))
        rows.append((terms | {(): -at(terms, inside) + F(random.randint(-1, 1), 2)}, relation))
    f = drawn(random, n, degree)
    values = [at(f, x) for x in points if all(RELATIONS[r](at(g, x)) for g, r in rows)]
    texts = [f"{text(g)} {relation} 0" for g, relation in rows]
    upper = [t + 3 for t in low]
    only("LP")
    proof = certify.minimize(
        certify.Polyhedron(lower=low, upper=upper, integer=True, constraints=texts), text(f)
    )
    assert (proof.verdict, proof.value) == (
        ("optimal", min(values)) if values else ("infeasible", None)
    )
    assert referee.check(proof.certificate())


def fixed_charges(random, n, capacity):
    """Return a model that meets a demand from n plants, and its optimum by enumeration."""
    sizes, prices = ([F(random.randint(20, 90), 10) for _ in range(n)] for _ in range(2))
    charges, demand = [random.randint(10, 40) for _ in range(n)], sum(sizes) / 2
    rows = [f"x{i + 1} <= {capacity or sizes[i]}*x{n + i + 1}" for i in range(n)]
    rows.append(" + ".join(f"x{i + 1}" for i in range(n)) + f" >= {demand}")
    upper = [*(sizes if capacity else [None] * n), *[1] * n]
    domain = certify.Polyhedron(
        lower=[0] * 2 * n, upper=upper, integer=[False] * n + [True] * n, constraints=rows
    )
    costs = []
    for on in product([0, 1], repeat=n):
        left, cost = demand, sum(charge * k for charge, k in zip(charges, on))
        for i in sorted(range(n), key=prices.__getitem__):
            used = min(left, sizes[i] * on[i])
            left, cost = left - used, cost + used * prices[i]
        costs += [] if left else [cost]
    return domain, text({(i,): t for i, t in enumerate(prices + charges)}), min(costs)


@pytest.mark.parametrize("big_m", [None, 10**6])
@pytest.mark.parametrize("seed", range(6))
def test_a_mixed_model_has_its_exact_optimum(seed, big_m):
    domain, f, value = fixed_charges(Random(seed), 8, big_m)
    proof = certify.minimize(domain, f)
    assert (proof.verdict, proof.value) == ("optimal", value)
    assert referee.check(proof.certificate())


def test_a_proof_holds_no_bound_that_its_leaves_do_not_need(only):
    """Propagation bounds x3 to x8 one after another, and the objective has none of them."""
    only("LP")
    chain = [f"x{i + 1} <= x{i} - 1" for i in range(2, 8)]
    domain = certify.Polyhedron(
        lower=[0, 0, *[-99] * 6],
        upper=[9] * 8,
        integer=True,
        constraints=["5*x1 + 7*x2 <= 33", *chain],
    )
    proof = certify.maximize(domain, "3*x1 + 4*x2")
    bounds = [b for node in nodes(proof) for b in node.get("ranges", {}).get("bounds", [])]
    assert proof.value == proof.bound == 19 and all(variable <= 2 for variable, _, _ in bounds)


def test_bounds_that_a_leaf_needs_are_kept_in_their_order(only):
    only("LP")
    chain = [f"2*x{i + 1} <= 2*x{i} - x9" for i in range(1, 8)]
    domain = certify.Polyhedron(
        lower=[0] * 8 + [1], upper=[6] * 8 + [2], integer=[True] * 8 + [False], constraints=chain
    )
    proof = certify.minimize(domain, "x1")
    assert proof.verdict == "infeasible" and referee.check(proof.certificate())
    data = json.loads(proof.certificate())
    del data["evidence"]["nonnegative"][0]["nodes"][0]
    Path("a.cert.json").write_text(json.dumps(data))
    with pytest.raises(Rejected):
        certify.load("a.cert.json")


def test_a_product_with_a_free_factor_is_bounded_through_its_indicator(only):
    """x1 is x2 or 0, as x3 says, and has no bounds of its own."""
    only("LP")
    rows = ["x3*(x1 - x2) = 0", "(1 - x3)*x1 = 0"]
    domain = certify.Polyhedron(
        lower=[None, -2, 0], upper=[None, 3, 1], integer=[False, False, True], constraints=rows
    )
    proof = certify.maximize(domain, "2*x1 - x2 - x3/3")
    assert (proof.verdict, proof.value, proof.point) == ("optimal", F(8, 3), (3, 3, 1))


def test_an_objective_in_steps_is_closed_when_its_variable_is_already_above_the_last_step(only):
    only("LP")
    rows = ["x1 = x2/10 + x3 + x4", "x3*x5 + x4*x6 >= 23", "3*x5 + 2*x6 <= 9 + x2"]
    domain = certify.Polyhedron(
        lower=[None, *[0] * 5],
        upper=[None, 3, 9, 9, 5, 5],
        integer=[False] + [True] * 5,
        constraints=rows,
    )
    proof = certify.minimize(domain, "x1")
    assert (proof.verdict, proof.value) == ("optimal", F(51, 10))


def test_a_rotation_matrix_is_found_although_its_equations_are_dependent():
    R = [[f"x{3 * i + j + 1}" for j in range(3)] for i in range(3)]
    rows = [
        " + ".join(f"{row[j]}*{row[k]}" for row in R) + f" = {int(j == k)}"
        for j in range(3)
        for k in range(j, 3)
    ]
    rows += [
        f"{R[i - 2][0]}*{R[i - 1][1]} - {R[i - 1][0]}*{R[i - 2][1]} = {R[i][2]}" for i in range(3)
    ]
    C = np.array([[3, 1, 0], [-2, 0, 5], [1, 4, 1]])
    f = " + ".join(f"({C[i, j]})*{R[i][j]}" for i, j in np.ndindex(3, 3))
    proof = certify.maximize(certify.Polyhedron(lower=[None] * 9, constraints=rows), f, gap=1e-3)
    singular = np.linalg.svd(C, compute_uv=False) * [1, 1, np.sign(np.linalg.det(C))]
    X = np.array(proof.point, object).reshape(3, 3)
    assert proof.verdict == "within-gap" and (np.eye(3, dtype=int) == X.T @ X).all()
    assert float(proof.value) == pytest.approx(singular.sum(), rel=1e-9)


def test_a_rigid_packing_has_a_proved_point():
    """Five circles of diameter 1 need a strip of 1 + √3, if it is just two of them high."""
    pairs = combinations(range(1, 11, 2), 2)
    rows = [f"(x{i} - x{j})^2 + (x{i + 1} - x{j + 1})^2 >= 1" for i, j in pairs]
    rows += [f"x{i} <= x{i + 2}" for i in range(1, 11, 2)]
    proof = certify.minimize(
        certify.Polyhedron(lower=[0] * 11, upper=[3, 1] * 5 + [3], constraints=rows),
        "x11",
        gap=0.02,
    )
    assert proof.verdict == "within-gap" and 3 <= proof.value**2 <= 3 + F(1, 10**6)


def test_an_unbounded_model_is_found_out_from_a_far_point():
    rows = ["x1*x2 + x4 <= 5", "x2 + 3*x4 - x5 = 1/3"]
    domain = certify.Polyhedron(
        lower=[-2, None, None, None, None], upper=[3, *[None] * 4], constraints=rows
    )
    proof = certify.minimize(domain, "x3*x5 - 3*x3 + x1*x4")
    assert proof.verdict == "unbounded" and referee.check(proof.certificate())


N = 1200


@pytest.mark.parametrize("size", [2, N])
def test_many_discs_or_one_large_ball_take_the_convex_path(size):
    rows = [" + ".join(f"x{i + k}^2" for k in range(size)) + " <= 1" for i in range(1, N, size)]
    f = certify.Quadratic(sparse.csr_array((N, N)), [1] * N)
    proof = certify.maximize(certify.Polyhedron(lower=[None] * N, constraints=rows), f)
    assert proof.verdict == "within-gap" and len(nodes(proof)) == 1
    assert proof.value**2 <= F(N * N, size) <= proof.bound**2


def test_a_large_convex_model_may_have_equations_and_an_epigraph():
    """The point of a plane that is nearest to the origin has equal coordinates."""
    n = 300
    rows = [" + ".join(f"x{i}^2" for i in range(1, n)) + f" <= x{n}", "x1^2 + x2^2 <= 9"]
    plane = {"Aeq": [[1] * (n - 1) + [0]], "beq": [n - 1], "lower": [None] * n}
    proof = certify.minimize(certify.Polyhedron(**plane, constraints=rows), f"x{n}")
    assert proof and proof.bound <= n - 1 <= proof.value


def test_an_integer_program_may_have_thousands_of_variables():
    """An odd cycle's largest stable set misses half a vertex more than its LP does."""
    n = 2001
    edges = sparse.eye_array(n) + sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n)
    domain = certify.Polyhedron(edges.tocsr(), [1] * n, lower=[0] * n, upper=[1] * n, integer=True)
    proof = certify.maximize(domain, certify.Quadratic(sparse.csr_array((n, n)), [1] * n))
    assert (proof.verdict, proof.value) == ("optimal", 1000)


def test_an_exact_optimum_may_lie_at_bounds_that_floats_have_rounded(only):
    """The rows leave x1 ≤ −97/120 and x2 ≤ −3/7, and the product is least there."""
    only("LP")
    rows = ["120*x1 + 97 + x3 <= 0", "7*x2 + 3 + x3*x1 <= 0", "x3*x3 <= x3/2"]
    integer = [False, False, True]
    domain = certify.Polyhedron(
        lower=[-2, -2, 0], upper=[2, 2, 1], integer=integer, constraints=rows
    )
    proof = certify.minimize(domain, "x1*x2")
    assert (proof.verdict, proof.value) == ("optimal", F(97, 280))


def test_a_ray_is_still_sought_after_every_tree_has_given_up():
    rows = ["3*x3 + x1 = -2", "80*x1 + 400*x4 - 7*x2 = 1433"]
    domain = certify.Polyhedron(lower=[-2, None, 0, None], integer=True, constraints=rows)
    assert certify.minimize(domain, "3*x2 - 5*x1 - 5000*x4").verdict == "unbounded"


def test_a_quotient_gets_its_sign_and_its_bounds_before_any_node(only):
    only("LP")
    domain = certify.Polyhedron(lower=[1, 2, None], upper=[9, 7, None], constraints=["x3*x1 = x2"])
    proof = certify.minimize(domain, "x3 + x1/7")
    assert (
        proof and proof.bound**2 <= F(8, 7) <= proof.value**2 and referee.check(proof.certificate())
    )
    assert "split" in nodes(proof)[0]


def test_a_child_process_can_use_the_mip_solver_after_its_parent_has():
    """HiGHS keeps threads of its own, which a forked child does not get."""
    script = (
        "import highspy, random, certify.prover\n"
        "from tests.search.optimum.test_trail import fixed_charges\n"
        "own = highspy.Highs(); own.silent(); own.setOptionValue('threads', 4); own.run()\n"
        "domain, f, _ = fixed_charges(random.Random(0), 9, 10**3)\n"
        "certify.prover.is_heavy = lambda _: True\n"
        "from certify.search.optimum.heuristics.sub_mip import SubMip\n"
        "SubMip.first_work = property(lambda _: 0, lambda *_: None)\n"
        "print(certify.minimize(domain, f, timeout=30).verdict)"
    )
    assert (
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True) == "optimal\n"
    )


@pytest.mark.parametrize("size", [12, 18, 30])
def test_a_row_in_free_integers_is_rounded_by_its_divisor(size):
    """x divides the size and so the sum s, which is negative. Hence s ≤ −x."""
    s = f"({size}*x3 + x4*x1)"
    domain = certify.Polyhedron(
        lower=[1, None, None, None],
        upper=[size, None, None, None],
        integer=True,
        constraints=[f"x1*x2 = {size}", f"{s} <= -1"],
    )
    proof = certify.minimize(domain, f"-{s} - x1")
    assert (proof.verdict, proof.value) == ("optimal", 0) and referee.check(proof.certificate())


def test_a_range_at_the_smallest_floats_is_not_tightened():
    parabola = Parabola(1, a=0.0, b=3.0, error=0.0, cap=0.0, reason=None)
    box = Box(np.array([[1, -5e-324], [1, 5e-324]]), np.zeros((2, 2), int), 0)
    assert tightened_by([(1, parabola)], box, np.zeros(2, bool), 0) is None


@pytest.mark.parametrize(("width", "is_fixed"), [(fmpq(1, 2**70), False), (0, True)])
def test_only_equal_numbers_fix_a_variable(width, is_fixed):
    box = Box(np.array([[1.0, 0.0], [1.0, 1.0]]), np.array([[-1, 0], [-1, 1]]), 2)
    low, high = box.within([Bound(1, 1, fmpq(1, 3)), Bound(1, -1, fmpq(1, 3) + width)]).ends[:, 1]
    assert (low == high) == is_fixed
