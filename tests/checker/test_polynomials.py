"""Expressions, refutations and liftings: a false claim for each of their conditions."""

import json

import pytest

import certify
from certify.checker import referee
from tests.checker.test_forgeries import assert_rejected
from tests.checker.test_tampering import verdicts

X, Y = ("variable", 1), ("variable", 2)
CUBE, ROOT = ("^", X, 3), ("^", X, "1/2")


def asked(key, goal, *relations, n=1, **domain):
    """An instance, from expressions as nested tuples. Equal ones share a step."""
    steps = []

    def place(expression):
        operation, *rest = expression if isinstance(expression, tuple) else ("number", expression)
        count = {"number": 0, "variable": 0, "^": 1}.get(operation, len(rest))
        step = [operation, *map(place, rest[:count]), *rest[count:]]
        steps.extend([] if step in steps else [step])
        return steps.index(step)

    given = [[place(a), sign, place(b)] for a, sign, b in relations]
    goal = [place(goal[0]), goal[1], place(goal[2])] if key == "inequality" else place(goal)
    domain = {"type": "polyhedron", "n": n} | domain
    return {"domain": domain, "expressions": steps, "relations": given, key: goal}


def text(instance, verdict, **evidence):
    head = {"format": "certify-certificate", "version": 4, "instance": instance}
    return json.dumps(head | {"verdict": verdict, "evidence": evidence})


def absurd(*products, **terms):
    return {"absurd": {"products": products, **terms}}


def either(relation, *terms):
    return {"either": {"terms": terms, "relation": relation}}


def square(*monomial, weight=1, factors=()):
    return {"factors": factors, "monomials": [monomial], "terms": [[weight, [1]]]}


def valid(goal, relations, *cases, **domain):
    return text(asked("inequality", goal, *relations, **domain), "valid", cases=cases)


def invalid(goal, relations, x, domain=None, **evidence):
    instance = asked("inequality", goal, *relations, n=len(x), **domain or {})
    return text(instance, "invalid", point={"point": x}, **evidence)


def lifting(variables, facts, objective):
    return {"variables": variables, "facts": facts, "objective": objective}


def tree(**identity):
    return [{"nodes": [{"identity": identity}]}]


def lifted(goal, relations, given, proof, **more):
    instance = asked("inequality", goal, *relations)
    return text(instance, "valid", lifting=given, nonnegative=proof, **more)


def around_the_root(goal, relations, x, t, facts, objective):
    """A ball in which t² = x is solved for t."""
    facts = [[[-1, 1], [1, 2, 2]], [[1, 2]], *facts]
    closed = sum(sign != "!=" for _, sign, _ in relations)
    ball = {"radius": "1/100", "moving": [2], "held": [1 + closed], "sigma": 1}
    evidence = {"lifting": lifting([], facts, objective), "values": [t]}
    return invalid(goal, relations, [x], ball=ball, **evidence)


def least(f, relations, verdict, x, bound, *cases, **more):
    evidence = {"point": {"point": [x]}, "bound": bound, "cases": cases}
    return text(asked("minimize", f, *relations), verdict, **evidence, **more)


def unbounded(f, relations, x, ray, **domain):
    instance = asked("minimize", f, *relations, **domain)
    return text(instance, "unbounded", point={"point": [x]}, ray=ray)


BOTH = absurd([1, 0], [1, 1])
FOURTH, ITS_SQUARE = ("^", X, 4), absurd([1, 0], squares=[square(1, 1)])
X_SQUARED = [[[1, 1, 1]]]  # the variables of a lifting
FOURTH_LIFTED = lifting(X_SQUARED, [], [[1, 2, 2]])
OVER_X = ("/", 1, X)

FORGERIES = {
    "a denominator that may be zero": valid(
        (Y, ">=", 0),
        [(("*", ("^", X, 2), Y), ">=", 0)],
        absurd([1, 0], squares=[square(1, factors=[1])]),
        n=2,
    ),
    "a factor that may be zero": valid(
        (Y, ">=", 0), [(X, ">=", 0), (("*", X, Y), ">=", 0)], absurd([1, 1], [1, 0, 2]), n=2
    ),
    "a positive term with the weight zero": valid((CUBE, ">=", 0), [], absurd([0, 0])),
    "a strict inequality for a closed one": valid((FOURTH, ">", 0), [], ITS_SQUARE),
    "a closed relation for a strict one": valid((CUBE, ">", 0), [(CUBE, ">=", 0)], BOTH),
    "a negative product": valid((ROOT, "<=", 0), [], absurd([-1, 1], [1, 2])),
    "a negative square": valid(
        (FOURTH, "<=", 0), [], absurd([1, 0], squares=[square(1, 1, weight=-1)])
    ),
    "a sign for what is only nonzero": valid((CUBE, ">=", 0), [(CUBE, "!=", 0)], BOTH),
    "that sign in a square's factor": valid(
        (CUBE, ">=", 0), [(X, "!=", 0)], absurd([1, 1], squares=[square(1, factors=[0])])
    ),
    "a multiple of an inequality": valid(
        (CUBE, "<=", 0), [(X, ">=", 0)], absurd([1, 1], multiples=[[0, [[-1, 1, 1]]]])
    ),
    "terms that do not sum to zero": valid((FOURTH, ">=", f"1/{10**30}"), [], ITS_SQUARE),
    "a case with the other's fact": valid(
        (CUBE, ">=", 0), [], either(">", [-1, 1, 1, 1]), BOTH, BOTH
    ),
    "two strict cases": valid(
        (FOURTH, ">", 0),
        [],
        either(">=", [1, 1]),
        absurd([1, 0], [1, 1, 1, 1, 1]),
        absurd([1, 0], [1, 1, 1, 1, 1]),
    ),
    "a divisor that is positive": valid(
        (OVER_X, ">=", 0), [], absurd([1, 1, 2], [1], multiples=[[0, [[1]]]])
    ),
    "a minimum for a maximum": valid((("min", X, 0), ">=", 0), [], absurd([1, 2], [1, 3])),
    "a point with a zero divisor": invalid((("/", X, X), ">=", 1), [], [0]),
    "a point with a negative radicand": invalid((("^", X, "1/3"), ">=", 0), [], [-1]),
    "a point outside a strict relation": invalid((CUBE, ">", 0), [(X, ">", 0)], [0]),
    "a point that is excluded": invalid((FOURTH, ">", 0), [(X, "!=", 0)], [0]),
    "a point at which a closed inequality is tight": invalid((FOURTH, ">=", 0), [], [0]),
    "a fractional point": invalid((FOURTH, ">=", X), [], ["1/2"], {"integer": True}),
    "a root of the wrong sign": around_the_root((ROOT, ">=", 0), [], 1, -1, [], [[1, 2]]),
    "a ball on what is excluded": around_the_root(
        (ROOT, ">=", 2), [(("+", X, ("neg", X)), "!=", 0)], 1, 1, [[]], [[-2], [1, 2]]
    ),
    "a ball on the rim of a strict relation": around_the_root(
        (ROOT, ">=", 2), [(("+", X, ("neg", X)), ">", 0)], 1, 1, [[]], [[-2], [1, 2]]
    ),
    "a lifting with another objective": lifted((CUBE, ">=", 0), [], FOURTH_LIFTED, tree()),
    "a lifting with another fact": lifted(
        (CUBE, ">=", 0),
        [(FOURTH, ">=", 0)],
        lifting(X_SQUARED, [[[1, 1, 2]]], [[1, 1, 2]]),
        tree(constraints=[[1, 1]]),
    ),
    "a definition that restricts the domain": lifted(
        (X, ">", 0),
        [],
        lifting([[[1], [1, 2]]], [], [[1, 1]]),
        tree(multiples=[[0, [-1, 1, 0]]]),
        bound=1,
    ),
    "a lifting with a fact of its own": lifted(
        (CUBE, ">=", 0),
        [],
        lifting(X_SQUARED, [[[1, 1, 2]]], [[1, 1, 2]]),
        tree(constraints=[[1, 1]]),
    ),
    "a lifting that keeps what is only nonzero": lifted(
        (X, ">=", 0), [(X, "!=", 0)], lifting([], [[[1, 1]]], [[1, 1]]), tree(products=[[1, 0]])
    ),
    "a strict inequality by a tree": lifted((FOURTH, ">", 0), [], FOURTH_LIFTED, tree(), bound=0),
    "a strict inequality by a tree with no bound": lifted(
        (FOURTH, ">", 0), [], FOURTH_LIFTED, tree()
    ),
    "an infimum for a minimum": least(X, [(X, ">", 0)], "optimal", 0, 0, BOTH),
    "a bound for the optimum": least(FOURTH, [], "optimal", 1, 0, ITS_SQUARE),
    "a gap that is too narrow": least(FOURTH, [], "within-gap", 1, 0, ITS_SQUARE, gap="1/2"),
    "an empty domain by a denial": text(
        asked("inequality", (FOURTH, ">=", 0)), "infeasible", cases=[ITS_SQUARE]
    ),
    "a curve that leaves the domain": unbounded(CUBE, [(X, ">", -1)], 0, [-1]),
    "a curve off an equation": unbounded(("neg", X), [(CUBE, "=", 0)], 0, [1]),
    "a curve that rises again": unbounded(("+", FOURTH, ("neg", X)), [], 0, [1]),
    "a curve that stays level": unbounded(FOURTH, [], 0, [0]),
}
# These break the format, whether or not the claim is true.
MISSPELT = {
    "no cases": valid((CUBE, ">=", 0), []),
    "a case without a proof": valid((CUBE, ">=", 0), [], either(">", [-1, 1, 1, 1]), BOTH),
    "a node too many": valid((FOURTH, ">=", 0), [], ITS_SQUARE, ITS_SQUARE),
    "a fact that does not exist": valid(
        (FOURTH, ">=", 0), [], absurd([1, -1], squares=[square(1, 1)])
    ),
    "an unknown variable": valid(
        (FOURTH, ">=", 0), [], either("=", [1, 2]), ITS_SQUARE, ITS_SQUARE
    ),
    "a curve through what is excluded": unbounded(CUBE, [(X, "!=", 0)], 1, [-1]),
    "a fractional step": unbounded(CUBE, [], 0, ["-1/2"], integer=True),
    "an irrational root at an exact point": invalid((ROOT, ">=", 2), [], [2]),
    "version 3": valid((FOURTH, ">=", 0), [], ITS_SQUARE).replace('"version": 4', '"version": 3'),
    "cases for a relaxation": text(
        {"domain": {"type": "box", "n": 1}, "inequality": {"Q": [[1]]}, "relaxation": "rlt"},
        "valid",
        cases=[absurd([1, 2], squares=[square(1)])],
    ),
}
HONEST = {
    "a square": valid((FOURTH, ">=", 0), [], ITS_SQUARE),
    "a factor that is not zero": valid(
        (Y, ">=", 0),
        [(X, "!=", 0), (("*", ("^", X, 2), Y), ">=", 0)],
        absurd([1, 1], [1, 0, 0, 2]),
        n=2,
    ),
    "a strict relation": valid((CUBE, ">", 0), [(CUBE, ">", 0)], BOTH),
    "a root": valid((ROOT, ">=", 0), [], absurd([1, 1], [1, 2])),
    "a positive divisor": valid(
        (OVER_X, ">=", 0), [(X, ">", 0)], absurd([1, 2, 3], [1], multiples=[[0, [[1]]]])
    ),
    "a maximum": valid((("max", X, 0), ">=", 0), [], absurd([1, 2], [1, 3])),
    "two cases": valid(
        (FOURTH, ">", 0),
        [(X, "!=", 0)],
        either(">=", [1, 1]),
        absurd([1, 1], [1, 2, 2, 2, 2]),
        absurd([1, 1], [1, 0, 0, 0, 0]),
    ),
    "a tight point": invalid((FOURTH, ">", 0), [], [0]),
    "a rational root": invalid((ROOT, ">=", 3), [], [4]),
    "a ball": around_the_root(
        (ROOT, ">=", 2), [(X, "!=", 0)], 2, "1414/1000", [[[1, 1]]], [[-2], [1, 2]]
    ),
    "a lifting": lifted((FOURTH, ">=", 0), [], FOURTH_LIFTED, tree()),
    "a margin": lifted(
        (FOURTH, ">", -1), [], lifting(X_SQUARED, [], [[1], [1, 2, 2]]), tree(), bound=1
    ),
    "a minimum": least(FOURTH, [], "optimal", 0, 0, ITS_SQUARE),
    "an infimum": least(X, [(X, ">", 0)], "within-gap", "1/9", 0, BOTH, gap="1/9"),
    "an empty domain": text(
        asked("minimize", X, (FOURTH, "<", 0)), "infeasible", cases=[ITS_SQUARE]
    ),
    "a curve": unbounded(CUBE, [(X, "!=", 0)], -1, [-1], integer=True),
    "a quadratic": text(
        {"domain": {"type": "box", "n": 1}, "inequality": {"Q": [[1]]}},
        "valid",
        cases=[absurd([1, 2], squares=[square(1)])],
    ),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_rejected(name):
    assert_rejected(FORGERIES[name])


@pytest.mark.parametrize("name", MISSPELT)
def test_a_misspelt_proof_is_not_accepted(name):
    assert verdicts(json.loads(MISSPELT[name])) == [False, False]


@pytest.mark.parametrize("name", HONEST)
def test_the_honest_relative_holds(name):
    assert r"\begin{theorem}" in checked(HONEST[name]).explain("latex")


def checked(certificate):
    proof = certify.Proof.loads(certificate)
    assert referee.check(certificate) and certify.Proof.loads(proof.certificate()) == proof
    assert json.loads(proof.certificate())["version"] == 4
    assert all((lhs - rhs).expand() == 0 for lhs, rhs, _ in proof.symbolic().identities)
    return proof
