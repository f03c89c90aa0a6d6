"""Reductions, by what they leave in the certificate and by the answers that come back."""

import json
from fractions import Fraction as F
from itertools import product
from random import Random

import pytest

import certify
from certify.checker import referee
from tests import exact
from tests.search.optimum.test_optima import nodes


def proved(domain, f, value):
    proof = certify.minimize(domain, f)
    assert (proof.verdict, proof.value) == ("optimal", value)
    assert f"is {value}" in referee.check(proof.certificate())
    return proof, json.loads(proof.certificate())["evidence"]["nonnegative"][0]


def test_concave_variables_that_only_bounds_hold_become_binary(only):
    only("convex QP")
    domain = certify.Box([0, -2, "1/3", 0], [4, 5, 2, 3], integer=[True, True, False, False])
    f = "x1*x2 - x1^2 - 2*x3^2 + 3*x2*x3 + (x4 - x3)^2 + 4*x1"
    proof, tree = proved(domain, f, -28)
    assert proof.point == (4, -2, 2, 2) and tree["whole"] == [1, 2, 3]


def test_a_distant_range_is_moved_to_where_floats_hold_it():
    far = 10**30
    domain = certify.Box([far] * 3, [far + 5] * 3, integer=True)
    f = f"(x1 - {far} - 7/3)^2 + (x2 - x1 - 1/5)^2 + (x3 - x2 + 3/4)^2"
    proof, _ = proved(domain, f, F(1, 9) + F(1, 25) + F(1, 16))
    assert proof.point == (far + 2, far + 2, far + 1)


def test_an_equation_with_large_coefficients_is_solved_on_its_lattice():
    """Aardal and Lenstra's kind, on which branching on the variables takes millions of nodes."""
    a, b = 1_000_003, 1_000_033
    domain = certify.Polyhedron(Aeq=[[a, b]], beq=[a * b - a - b], lower=[0, 0], integer=True)
    proof = certify.minimize(domain, "x1*x2")
    assert proof.verdict == "infeasible" and len(nodes(proof)) < 9
    domain = certify.Polyhedron(Aeq=[[a, b]], beq=[7 * a + 900_000 * b], lower=[0, 0], integer=True)
    proof, tree = proved(domain, "x1*x2", 6_300_000)
    assert proof.point == (7, 900_000) and len(tree["basis"]) == 2


@pytest.mark.parametrize("seed", range(4))
def test_a_skewed_lattice_is_reduced(seed, only):
    """In y = Ux the objective is separable, so the nearest integers are best."""
    random, n = Random(seed), 6
    U = exact.units(n)
    for _ in range(25):
        i, j = random.sample(range(n), 2)
        U[i] = [s + t for s, t in zip(U[i], U[j])]
    aims = [F(random.randint(-99, 99), 7) for _ in U]
    forms = ("+".join(f"{t}*x{j}" for j, t in enumerate(row, 1)) for row in U)
    f = "+".join(f"({g} - ({aim}))^2" for g, aim in zip(forms, aims))
    only("convex QP on a reduced lattice")
    free = {"type": "polyhedron", "n": n, "integer": True}
    proof, _ = proved(free, f, sum((aim - round(aim)) ** 2 for aim in aims))
    assert len(nodes(proof)) < 9


def test_bounds_that_only_several_rows_imply_are_proved(only):
    only("LP of envelopes")
    diamond = certify.Polyhedron([list(signs) for signs in product((1, -1), repeat=4)], [3] * 16)
    proved(diamond, "x1*x2 - x3^2 + x4", -9)
