"""Reductions, by what they leave in the certificate and by the answers that come back."""

import json
from fractions import Fraction as F
from itertools import product
from random import Random

import pytest

import certify
from certify.checker import referee
from certify.model.domains import constraints
from certify.model.instance_json import read_instance
from certify.search.budget import Budget
from certify.search.exact.kkt import Rows
from certify.search.optimum.presolve import components
from certify.search.optimum.problem import Problem
from certify.search.optimum.strategy import minimise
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
    only("LP")
    diamond = certify.Polyhedron([list(signs) for signs in product((1, -1), repeat=4)], [3] * 16)
    proved(diamond, "x1*x2 - x3^2 + x4", -9)


def test_an_equation_in_two_variables_replaces_one(only):
    """The product is then a convex square, and x2 needs no bounds."""
    only("convex QP")
    domain = certify.Polyhedron(Aeq=[[3, -1]], beq=[7], integer=[True, False])
    proof, tree = proved(domain, "x1*x2", -4)
    assert proof.point == (1, -4) and [entry[0] for entry in tree["basis"]] == [2]


@pytest.mark.parametrize(("row", "replaced"), [([2, 1], [2]), ([1, 2], [1]), ([2, 3], [])])
def test_an_integer_is_replaced_only_where_it_stays_one(row, replaced, only):
    only("LP")
    domain = certify.Polyhedron(Aeq=[row], beq=[7], lower=[0, 0], integer=True)
    points = [x for x in product(range(8), repeat=2) if row[0] * x[0] + row[1] * x[1] == 7]
    _, tree = proved(domain, "-x1*x2", -max(a * b for a, b in points))
    assert [entry[0] for entry in tree.get("basis", [])] == replaced


@pytest.mark.parametrize("on", [0, 1])
def blocks(count):
    """Copies of a knapsack with three items, whose variables are spread over the model."""
    A = [[0] * k + ([5] + [0] * (count - 1) + [7] + [0] * (count - 1) + [9]) for k in range(count)]
    A = [row + [0] * (3 * count - len(row)) for row in A]
    b, size = [20] * count, 3 * count
    x = [[f"x{1 + k + count * i}" for i in range(3)] for k in range(count)]
    f = "".join(f"- {a}*{b}/3 - {b}*{c} + {a}*{c} - {a}^2/7" for a, b, c in x)
    return certify.Polyhedron(A, b, lower=[0] * size, upper=[3] * size, integer=True), f


def test_independent_parts_are_proved_one_by_one():
    points = [x for x in product(range(4), repeat=3) if 5 * x[0] + 7 * x[1] + 9 * x[2] <= 20]
    least = min(-F(a * b, 3) - b * c + a * c - F(a * a, 7) for a, b, c in points)
    proof, tree = proved(*blocks(20), 20 * least)
    assert [part["variables"] for part in tree["parts"]] == [
        [k, k + 20, k + 40] for k in range(1, 21)
    ]
    assert "in 20 independent parts" in str(proof)


def test_one_empty_or_unbounded_part_decides_the_whole():
    def answer(domain):
        f = {"Q": [[0, -1, 0, 0], *[[0] * 4] * 3], "c": [0, 0, 0, -1]}
        question = read_instance({"domain": domain, "minimize": f}).question
        rows = Rows(*map(tuple, constraints(question.domain)))
        return components.separately(minimise, Problem(question.f, rows), Budget(), None)

    domain = {"type": "polyhedron", "A": [[1, 1, 0, 0], [0, 0, 1, -1]], "lower": [0] * 4}
    ray = answer(domain | {"b": [2, 0]})
    assert ray.point[:3] == (1, 1, 1) and ray.direction[:3] == (0, 0, 0) and ray.direction[4] > 0
    (part,) = answer(domain | {"b": [-1, 0]}).tree.parts
    assert part[:2] == ((1, 2), -1)
