"""A point near the domain, and an enclosure within a gap: a false claim for each condition."""

import json
from fractions import Fraction as F

import pytest
from flint import fmpq

import certify
from certify.checker import referee
from certify.checker.balls import expansion, require_root
from certify.model.numbers import ONE
from certify.model.proofs import Ball
from certify.model.quadratic import homogeneous
from tests.checker.test_forgeries import MINUS_ONE, assert_rejected, leaf, text

X_LESS_HALF = {"Q": [[0]], "c": [1], "constant": "-1/2"}


def line(*sides, rate=1, **more):
    """The points with rate·x equal to each of the sides."""
    return {"type": "polyhedron", "Aeq": [[rate]] * len(sides), "beq": sides} | more


def near(x=(0,), **ball):
    return {
        "point": {"point": x},
        "ball": {"radius": 1, "sigma": 1, "moving": [1], "held": [0]} | ball,
    }


def invalid(domain, f=MINUS_ONE, **evidence):
    """By default, the claim is that the domain has a point."""
    return text({"domain": domain, "inequality": f}, "invalid", 3, **near(**evidence))


def enclosed(sense, verdict, side, bound, **evidence):
    """Of x, where x equals `side`."""
    sign = 1 if sense == "minimize" else -1
    tree = {"nodes": [leaf(multiples=[[0, [sign, 0]]])]}
    instance = {"domain": line(side), sense: {"Q": [[0]], "c": [1]}}
    return text(instance, verdict, 3, bound=bound, nonnegative=[tree], **evidence)


def falling(side):
    """x·y, for y ≥ 0 and x equal to `side`, from near (−1, 0)."""
    domain = {"type": "polyhedron", "Aeq": [[1, 0]], "beq": [side], "lower": [None, 0]}
    evidence = near((-1, 0), radius=str(abs(F(side) + 1)), held=[1])
    return text(
        {"domain": domain, "minimize": {"Q": [[0, 1], [0, 0]]}},
        "unbounded",
        3,
        ray=[0, 1],
        **evidence,
    )


FORGERIES = {
    "ball too small": invalid(line(1), X_LESS_HALF, radius="1/10"),
    "sigma too large": invalid(line(1), X_LESS_HALF, radius="1/10", sigma=10),
    "negative radius and sigma": invalid(line(1), X_LESS_HALF, radius=-1, sigma=-1),
    "dependent equations": invalid(line(0, "1/9"), held=[0, 1], sigma="1/2"),
    "regular only in a variable that stays": invalid(line(1, upper=[0]), moving=[], held=[1]),
    "inequality that crosses the ball": invalid(line(1, upper=["1/2"]), held=[1]),
    "equation that holds at the centre alone": invalid(line(1, 0)),
    "equation that misses": invalid(line(1, 2), moving=[], held=[]),
    "wrong reduction": invalid(line(1, 2), reduced=[[1, [1]]]),
    "reduced inequality that fails": invalid(line(1, upper=[0]), held=[1], reduced=[[0, [-1]]]),
    "integer that moves": invalid(line(1, rate=2, integer=True)),
    "fractional integer": invalid(line(1, rate=2, integer=True), x=["1/2"], moving=[], held=[]),
    "constant that moves": invalid(line(1, rate=0), moving=[0]),
    "value at the centre": invalid(line(1), X_LESS_HALF),
    "value without its curvature": invalid(line(1), {"Q": [[1]], "constant": "-1/2"}),
    "maximum on the wrong side": enclosed("maximize", "optimal", 0, 1, **near()),
    "slope at the centre": falling(1),
    "enclosure wider than its gap": enclosed(
        "minimize", "within-gap", 4, 3, gap="1/5", point={"point": [4]}
    ),
}
MISSPELT = {
    "unknown constraint": invalid(line(1), held=[-1]),
    "constraint named twice": invalid(line(1), reduced=[[0, [0]]]),
    "too many weights": invalid(line(1, 1), reduced=[[1, [1, 0]]]),
    "ball on generators": invalid({"type": "polytope", "vertices": [[0]]}, held=[]),
    "no gap": enclosed("minimize", "within-gap", 4, 3, point={"point": [4]}),
    "gap without its verdict": enclosed("minimize", "bounded", 4, 3, gap=1, point={"point": [4]}),
    "older version": invalid(line(1)).replace('"version": 3', '"version": 2'),
}
HONEST = {
    "reduced": invalid(line(1, 1, upper=[1]), held=[1], reduced=[[2, [1]], [0, [-1]]]),
    "minimum": enclosed("minimize", "within-gap", "1/3", 0, gap="1/2", **near(radius="1/3")),
    "maximum": enclosed("maximize", "bounded", "1/3", 1, **near(radius="1/2")),
    "at a point": enclosed("minimize", "within-gap", 4, 3, gap="1/4", point={"point": [4]}),
    "ray": falling("-1/2"),
}


@pytest.mark.parametrize("name", FORGERIES | MISSPELT)
def test_a_forgery_is_rejected(name):
    assert_rejected((FORGERIES | MISSPELT)[name])


def test_the_same_parts_prove_true_claims():
    proofs = {name: certify.Proof.loads(text) for name, text in HONEST.items()}
    assert [(p.value, p.radius) for p in proofs.values()] == [
        (-1, 1),
        (F(1, 3), F(1, 3)),
        (F(-1, 2), F(1, 2)),
        (4, None),
        (F(3, 4), F(1, 2)),
    ]
    assert bool(proofs["minimum"]) and all(map(referee.check, HONEST.values()))
    assert referee.check(HONEST["maximum"]).endswith("is between -1/2 and 1")
    assert "value at least -0.5 at a point within 0.5 of (0)" in str(proofs["maximum"])
    for proof in proofs.values():
        assert ("lies within" in proof.explain()) == (proof.radius is not None)
        assert json.loads(proof.certificate())["version"] == 3


# A quadratic equation, a point, the radius and sigma; and whether they show a zero.
ROOTS = {
    "irrational circle": (
        {"Q": [[1, 0], [0, 1]], "constant": -3},
        ["5/4", "6/5"],
        "1/1000",
        3,
        True,
    ),
    "no real zero": ({"Q": [[1]], "constant": 1}, [1], 1, 2, False),
    "too far": ({"Q": [[1]], "constant": -2}, [1], "1/10", 2, False),
    "too flat": ({"Q": [[1]], "constant": "1/100"}, [0], "1/10", 1, False),
}


@pytest.mark.parametrize("name", ROOTS)
def test_the_rule_covers_quadratic_equations(name):
    f, x, radius, sigma, holds = ROOTS[name]
    moving, z = {*range(1, len(x) + 1)}, (ONE, *map(fmpq, x))
    ball, found = Ball(fmpq(radius), (), (), fmpq(sigma)), []
    equation = expansion(homogeneous(certify.Quadratic(**f)), z)
    given = [referee.quadratic(f, len(x))], referee.vec([1, *x]), moving
    for check in (
        lambda: require_root([equation], moving, ball),
        lambda: referee.has_zero(*given, {"radius": radius, "sigma": sigma}),
    ):
        try:
            found.append(check() is None)
        except (certify.Rejected, referee.Invalid):
            found.append(False)
    assert found == [holds] * 2
