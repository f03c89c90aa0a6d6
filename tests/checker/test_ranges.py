"""Ranges, lemmas, a basis and whole variables: a false claim for each of their conditions."""

import json
from fractions import Fraction as F
from random import Random

import pytest
import sympy

import certify
from certify.checker import referee
from tests.checker.test_forgeries import (
    MINUS_ONE,
    MINUS_X,
    SQUARE,
    UNIT,
    assert_rejected,
    leaf,
    text,
)

BINARY, WIDE = UNIT | {"integer": True}, {"type": "box", "lower": [-3], "upper": [3]}
HALF_LINE, LINE = {"type": "polyhedron", "lower": [0]}, {"type": "polyhedron", "n": 1}
AT_ONE = {"type": "box", "lower": [1, 0], "upper": [1, 1]}


def valid(domain, f, *nodes, **tree):
    instance = {"domain": domain, "inequality": f}
    return text(instance, "valid", 3, nonnegative=[{"nodes": nodes, **tree}])


def ranges(**keys):
    return {"ranges": keys}


def lemma(**keys):
    return {"lemma": keys}


def parabola(a, b, c):
    return {"Q": [[a]], "c": [b], "constant": c}


def bilinear(a, c=(0, 0), constant=0):
    return {"Q": [[0, a], [0, 0]], "c": c, "constant": constant}


def bounded_by(domain, value, **terms):
    """x ≤ value, from a bound that the terms are to justify."""
    return valid(domain, parabola(0, -1, value), ranges(bounds=[[1, -1, value]], **terms), ranges())


BELOW_HALF = {"type": "polyhedron", "A": [[2]], "b": [1], "lower": [0], "upper": [1]}
DIP = parabola(1, -1, 0)  # negative between 0 and 1, and nowhere else
FORGERIES = {
    "negative at an end": valid(UNIT, MINUS_X, ranges()),
    "negative inside": valid(UNIT, DIP, ranges()),
    "negative at an integer": valid(WIDE | {"integer": True}, parabola(3, -4, 0), ranges()),
    "concave at the other end": valid(WIDE, parabola(-1, 1, 6), ranges()),
    "falling without end": valid(HALF_LINE, MINUS_X, ranges()),
    "concave without end": valid(HALF_LINE, parabola(-1, 1, 0), ranges()),
    "negative at a corner": valid(SQUARE, bilinear(-2, (1, 0)), ranges()),
    "product with a fixed variable": valid(AT_ONE, bilinear(-1), ranges()),
    "negative multiplier in ranges": valid(UNIT, MINUS_X, ranges(products=[[-1, 0]])),
    "negative square in ranges": valid(UNIT, MINUS_ONE, ranges(squares={"terms": [[-1, [1]]]})),
    "negative scale in ranges": valid(UNIT, MINUS_ONE, ranges(scale=-1)),
    "empty without a strict sign": valid(UNIT, MINUS_ONE, ranges(scale=0)),
    "other case's range": valid(UNIT, MINUS_X, {"split": [0, -1]}, ranges(), ranges()),
    "bound that cuts off a counterexample": bounded_by(UNIT, "1/2"),
    "bound past the row": bounded_by(BELOW_HALF, "1/3", scale=0, products=[[1, 0]]),
    "bound from nothing": bounded_by(UNIT, 0, scale=0),
    "integer bound at a feasible point": bounded_by(BINARY, 0, scale=0, products=[[1, 1]]),
    "bound from a row that falls there": bounded_by(
        {"type": "box", "lower": [0], "upper": [2]}, 1, scale=0, products=[[0, 1]]
    ),
    "bound beside an endless variable": valid(
        {"type": "polyhedron", "A": [[1, -1]], "b": [0], "lower": [0, 0]},
        bilinear(0, (-1, 0)),
        ranges(scale=0, products=[[1, 0]], bounds=[[1, -1, 0]]),
        ranges(),
    ),
    "lemma that is not convex": valid(UNIT, parabola(-1, 0, 0), lemma(), ranges(tangent=[1, 0])),
    "diagonal that leaves it concave": valid(
        BINARY, parabola(-1, 0, 0), lemma(diagonal=[1]), ranges(tangent=[1, 0])
    ),
    "tangent below zero": valid(UNIT, DIP, lemma(), ranges(tangent=[2, 1])),
    "negative multiplier in a lemma": valid(
        UNIT, MINUS_X, lemma(products=[[-1, 0]]), ranges(tangent=[1, 0])
    ),
    "other case's lemma": valid(
        WIDE,
        MINUS_X,
        {"split": [0, -1]},
        lemma(products=[[1, 2]]),
        ranges(tangent=[1, 0]),
        ranges(tangent=[1, 0]),
    ),
    "basis that loses a variable": valid(UNIT, MINUS_X, leaf(), basis=[[1, [0, 1], [0, 0]]]),
    "fractional basis": valid(
        BINARY,
        parabola(1, -2, 0),
        leaf(integers=[[4, 0, 1, 1]]),
        basis=[[1, [0, "1/2"], [0, 2]]],
    ),
    "basis on a continuous variable": valid(UNIT, DIP, ranges(), basis=[[1, [1, -1], [1, -1]]]),
    "convex whole variable": valid(UNIT, DIP, ranges(), whole=[1]),
    "whole variable with a fractional bound": valid(
        BELOW_HALF,
        MINUS_X,
        ranges(scale=0, products=[[1, 0]], bounds=[[1, -1, 0]]),
        ranges(),
        whole=[1],
    ),
    "whole variable in an equation": valid(
        {"type": "polyhedron", "Aeq": [[2]], "beq": [1]},
        MINUS_ONE,
        leaf(scale="1/4", integers=[[1, 0, 1, 1]], multiples=[[0, ["1/4", "-1/2"]]]),
        whole=[1],
    ),
    "whole variable in a row with a continuous one": valid(
        {"type": "polyhedron", "A": [[1, -1], [-1, 1]], "b": [0, 0], "lower": [0, 0]},
        {"Q": [[0, 0], [0, 1]], "c": [0, -1]},
        {"tight": [1, 1, 0, 0]},
        leaf(integers=[[1, 0, 1, 1]], multiples=[[0, [-1, 1, 1]]]),
        whole=[1],
    ),
}
RELAXED = {"domain": UNIT, "inequality": parabola(0, 0, 0), "relaxation": "psd"}
MISSPELT = {
    "tangent without a lemma": valid(UNIT, parabola(1, 0, 0), ranges(tangent=[1, 0])),
    "tangent at infinity": valid(UNIT, MINUS_ONE, lemma(), ranges(tangent=[0, 0])),
    "short tangent": valid(UNIT, parabola(1, 0, 0), lemma(), ranges(tangent=[1])),
    "tangent with no scale": valid(UNIT, DIP, lemma(), ranges(scale=0, tangent=[1, 0])),
    "long diagonal": valid(UNIT, parabola(1, 0, 0), lemma(diagonal=[0, 0]), ranges()),
    "product without ranges": valid(
        {"type": "polyhedron", "lower": [0, 0]}, bilinear(-1), ranges()
    ),
    "fractional bound": valid(BINARY, parabola(0, 0, 1), ranges(bounds=[[1, 1, "1/2"]]), ranges()),
    "bound with another sign": valid(UNIT, parabola(0, 0, 1), ranges(bounds=[[1, 2, 0]]), ranges()),
    "bound on the constant": valid(UNIT, parabola(0, 0, 1), ranges(bounds=[[0, 1, 0]]), ranges()),
    "bound on a fixed variable": valid(AT_ONE, bilinear(0), ranges(bounds=[[1, 1, 1]]), ranges()),
    "bounds without their case": valid(UNIT, parabola(0, 0, 1), ranges(bounds=[[1, 1, 0]])),
    "lemma without its case": valid(UNIT, MINUS_ONE, lemma()),
    "moved squares": valid(UNIT, parabola(0, 0, 1), ranges(squares={"centre": [1]})),
    "variable replaced twice": valid(UNIT, DIP, ranges(), basis=[[1, [0, 1], [0, 1]]] * 2),
    "constant replaced": valid(UNIT, parabola(0, 0, 1), ranges(), basis=[[0, [1, 0], [1, 0]]]),
    "whole constant": valid(UNIT, parabola(0, 0, 0), ranges(), whole=[0]),
    **{
        f"{key} in a relaxation": text(
            RELAXED, "valid", 3, nonnegative=[{"nodes": [leaf()], key: given}]
        )
        for key, given in (("whole", [1]), ("basis", [[1, [0, 1], [0, 1]]]))
    },
    **{
        f"{name} in version 2": given.replace('"version": 3', '"version": 2')
        for name, given in (
            ("ranges", valid(UNIT, parabola(0, 0, 1), ranges())),
            ("an empty basis", valid(UNIT, parabola(0, 0, 1), leaf(), basis=[])),
        )
    },
}
HONEST = {
    "integers": valid(WIDE | {"integer": True}, parabola(3, -4, 1), ranges()),
    "inside": valid(LINE, parabola(3, -2, "1/3"), ranges()),
    "concave": valid(WIDE, parabola(-1, 1, 12), ranges()),
    "corners": valid(SQUARE, bilinear(-2, constant=2), ranges()),
    "fixed": valid(AT_ONE, bilinear(-1, constant=1), ranges()),
    "implied bound": bounded_by(BELOW_HALF, "1/2", scale=0, products=[[1, 0]]),
    "rounded bound": bounded_by(BELOW_HALF | {"integer": True}, 0, scale=0, products=[[1, 0]]),
    "bounds on both sides": valid(
        WIDE, parabola(1, 0, 0), ranges(bounds=[[1, 1, -1], [1, -1, "1/2"]]), ranges()
    ),
    "tangent": valid(
        SQUARE,
        {"Q": [[0, 2], [0, 0]], "c": [-1, -1], "constant": 1},
        lemma(diagonal=[-1, -1], scale=2, products=[[1, 0, 1], [1, 2, 3]]),
        {"split": [0, -1, 0]},
        lemma(),
        ranges(tangent=[3, 0, 1]),
        ranges(products=[[1, 0, 2], [1, 1, 3]]),
    ),
    "lemma": valid(
        SQUARE | {"integer": [True, False]},
        {"Q": [[2, -2], [0, 1]], "c": [-1, 0]},
        lemma(diagonal=[1, 0], squares={"terms": [[1, [0, 1, -1]]]}),
        ranges(tangent=[3, 1, 1]),
    ),
    "lemma with fixed variables": valid(
        {"type": "polyhedron", "A": [[2, 0, 0]], "b": [4], "lower": [2, 3, 0], "upper": [9, 3, 9]},
        {"Q": [[-1, 1, -1], [0, 1, -2], [0, 0, 1]], "constant": 5},
        lemma(),
        ranges(tangent=[1, 0, 0, 4]),
    ),
    "basis": valid(
        {"type": "polyhedron", "n": 2, "integer": True},
        {"Q": [[1, 4], [0, 4]], "c": [-1, -2]},
        ranges(),
        basis=[[1, [0, 1, 2], [0, 1, -2]]],
    ),
    "whole": valid(
        {"type": "box", "lower": [0], "upper": ["1/2"]},
        parabola(0, -2, 1),
        {"gap": [0, 1]},
        ranges(),
        ranges(),
        basis=[[1, [0, 2], [0, "1/2"]]],
        whole=[1],
    ),
}


@pytest.mark.parametrize("name", FORGERIES | MISSPELT)
def test_a_forgery_is_rejected(name):
    assert_rejected((FORGERIES | MISSPELT)[name])


def assert_spelt_out(proof):
    identities = proof.symbolic().identities
    assert identities and all(sympy.expand(lhs - rhs) == 0 for lhs, rhs, _ in identities)
    assert proof.explain() and proof.explain("latex")


@pytest.mark.parametrize("name", HONEST)
def test_the_same_parts_prove_true_claims(name):
    proof = certify.Proof.loads(HONEST[name])
    assert referee.check(HONEST[name]) and certify.Proof.loads(proof.certificate()) == proof
    assert json.loads(proof.certificate())["version"] == 3
    assert_spelt_out(proof)


@pytest.mark.parametrize("seed", range(40))
def test_a_separable_quadratic_is_bounded_exactly(seed):
    random = Random(seed)
    a, b, low = F(random.randint(-3, 3), 2), F(random.randint(-9, 9), 3), random.randint(-3, 0)
    high, whole = low + random.randint(0, 5), seed % 2 == 1
    middle = [] if whole or a <= 0 else [min(max(-b / (2 * a), low), high)]
    least = min(a * x * x + b * x for x in [*range(low, high + 1), *middle])
    box = {"type": "box", "lower": [low], "upper": [high], "integer": whole}
    true, false = (
        valid(box, parabola(str(a), str(b), str(-least - extra)), ranges())
        for extra in (0, F(1, 10**30))
    )
    assert_spelt_out(certify.Proof.loads(true))
    assert referee.check(true)
    assert_rejected(false)
