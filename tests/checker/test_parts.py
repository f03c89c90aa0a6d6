"""Parts: a false claim for each of their conditions."""

import json

import pytest

import certify
from certify.checker import referee
from tests.checker.test_forgeries import assert_rejected, leaf, text
from tests.checker.test_ranges import assert_spelt_out, bilinear, ranges, valid

SQUARE = {"type": "box", "n": 2}
DIPS = {"Q": [[1, 0], [0, 1]], "c": [-1, -1]}  # each has the minimum −1/4, or 0 at the integers


def part(variables, constant, *nodes, **tree):
    return {
        "variables": variables,
        "constant": constant,
        "tree": {"nodes": nodes or [ranges()], **tree},
    }


def linear(c, constant=0):
    return bilinear(0, c, constant)


def rows(A, b, **more):
    return {"type": "polyhedron", "A": A, "b": b, **more}


BOTH = [part([1], "1/4"), part([2], "1/4")]
FORGERIES = {
    "a part that is negative": valid(SQUARE, DIPS, leaf(), parts=[part([1], 0), part([2], 0)]),
    "constants beyond the whole": valid(SQUARE, DIPS | {"constant": "1/4"}, leaf(), parts=BOTH),
    "a product between parts": valid(
        SQUARE, bilinear(-1), leaf(), parts=[part([1], 0), part([2], 0)]
    ),
    "a product with the rest": valid(SQUARE, bilinear(-1), leaf(), parts=[part([2], 0)]),
    "a variable in no part": valid(SQUARE, linear([1, -1]), leaf(), parts=[part([1], 0)]),
    "a row with another variable": valid(
        rows([[-1, -1]], [0]), linear([1, 0]), leaf(), parts=[part([1], 0)]
    ),
    "an equation with another variable": valid(
        {"type": "polyhedron", "Aeq": [[1, 1]], "beq": [0]},
        linear([1, 0]),
        leaf(),
        parts=[part([1], 0)],
    ),
    "another variable's integrality": valid(
        SQUARE | {"integer": [True, False]},
        {"Q": [[0, 0], [0, 1]], "c": [0, -1]},
        leaf(),
        parts=[part([2], 0)],
    ),
    "another variable's bounds": valid(
        {"type": "box", "lower": [0, -1], "upper": [1, 1]},
        linear([0, 1]),
        leaf(),
        parts=[part([2, 1], 0)],
    ),
    "an unfinished part": valid(
        SQUARE, linear([-1, 0]), leaf(), parts=[part([1], 0, {"split": [0, -1]}, ranges())]
    ),
}
MISSPELT = {
    "a variable twice": valid(SQUARE, linear([1, 0]), leaf(), parts=[part([1], 0)] * 2),
    "the constant as a variable": valid(SQUARE, linear([0, 0]), leaf(), parts=[part([0], 0)]),
    "an unknown variable": valid(SQUARE, linear([0, 0]), leaf(), parts=[part([3], 0)]),
    "no variable": valid(SQUARE, linear([0, 0]), leaf(), parts=[part([], 0)]),
    "constraints of its own": valid(
        SQUARE, linear([-1, 0]), leaf(), parts=[part([1], 0, inequalities=[[0, -1]])]
    ),
    "parts of its own": valid(SQUARE, linear([0, 0]), leaf(), parts=[part([1], 0, parts=[])]),
    "in a relaxation": text(
        {"domain": SQUARE | {"integer": True}, "inequality": linear([0, 0]), "relaxation": "psd"},
        "valid",
        3,
        nonnegative=[{"nodes": [leaf()], "parts": [part([1], 0)]}],
    ),
    "in version 2": valid(SQUARE, linear([0, 0]), leaf(), parts=[part([1], 0, leaf())]).replace(
        '"version": 3', '"version": 2'
    ),
}
HONEST = {
    "two parts": valid(SQUARE, DIPS | {"constant": "1/2"}, leaf(), parts=BOTH),
    "a rest": valid(SQUARE, DIPS | {"constant": "1/2"}, ranges(), parts=BOTH[1:]),
    "in another order": valid(
        {"type": "box", "lower": [0, -1], "upper": [1, 1], "integer": [True, False]},
        {"Q": [[1, 0], [0, 0]], "c": [-1, 1], "constant": 1},
        leaf(),
        parts=[part([2, 1], 1)],
    ),
    "tight in a part": valid(
        rows([[0, 1], [0, -1], [1, 0]], [0, 0, 1]),
        linear([0, -1]),
        leaf(),
        parts=[part([2], 0, leaf(multiples=[[0, [1, 0]]]), tight=[[1, 1]])],
    ),
    "an empty part": text(
        {"domain": rows([[0, 1], [0, -1]], [0, -1]), "minimize": linear([0, 0])},
        "infeasible",
        3,
        nonnegative=[
            {"nodes": [leaf()], "parts": [part([2], -1, leaf(products=[[1, 0], [1, 1]]))]}
        ],
    ),
}


@pytest.mark.parametrize("name", FORGERIES | MISSPELT)
def test_a_forgery_is_rejected(name):
    assert_rejected((FORGERIES | MISSPELT)[name])


@pytest.mark.parametrize("name", HONEST)
def test_parts_prove_true_claims(name):
    proof = certify.Proof.loads(HONEST[name])
    assert referee.check(HONEST[name]) and certify.Proof.loads(proof.certificate()) == proof
    assert json.loads(proof.certificate())["version"] == 3
    assert_spelt_out(proof)


def test_each_part_is_explained_in_its_own_variables():
    words = " ".join(certify.Proof.loads(HONEST["two parts"]).explain().split())
    assert "q2 = x2^2 - x2 + 1/4" in words and words.endswith("The parts sum to q.")
