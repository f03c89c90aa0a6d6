"""Evidence with a root: a false claim for each of its conditions."""

import json
from random import Random

import pytest
from flint import fmpz_poly

from certify.checker import referee
from tests.checker.test_forgeries import assert_rejected
from tests.checker.test_polynomials import FOURTH, X, absurd, asked, checked, text
from tests.checker.test_tampering import verdicts

ALPHA, TWO = [0, 1], [-2, 0, 1]
ROOT_TWO, ITS_CONJUGATE = (TWO, "1414/1000", "1415/1000"), (TWO, "-1415/1000", "-1414/1000")
SQUARED = ("^", X, 2)


def with_root(instance, verdict, root, **evidence):
    given = {"polynomial": root[0], "between": root[1:]}
    return text(instance, verdict, algebraic={"root": given, **evidence})


def fails(goal, relations, x=ALPHA, root=ROOT_TWO, **domain):
    return with_root(asked("inequality", goal, *relations, **domain), "invalid", root, point=[x])


def greatest(root=ROOT_TWO, key="maximize", **changes):
    """The maximum of x with x² ≤ 2, by 2α(x − α) + (x − α)² + (2 − x²) + (α² − 2) = 0."""
    square = {"monomials": [[1], [2]], "terms": [[1, [1, -1]]]}
    leaf = absurd([2, 2, 3], [1, 0], squares=[square], multiples=[[1, [[1]]]])
    evidence = {"point": [ALPHA], "known": [[TWO, "="], [ALPHA, ">"]], "cases": [leaf]}
    return with_root(asked(key, X, (SQUARED, "<=", 2)), "optimal", root, **evidence | changes)


def member(Y, atoms, root=ROOT_TWO, **domain):
    circle = {"type": "polyhedron", "n": 1, "constraints": [{"terms": [[2], [-1, 1, 1]]}]}
    return with_root({"domain": circle | domain, "point": {"Y": Y}}, "member", root, atoms=atoms)


def factored(A, atoms):
    return with_root({"completely_positive": A}, "member", ROOT_TWO, atoms=atoms)


def relaxed(root=ROOT_TWO, most=2, name="psd", **changes):
    """The same maximum in Shor's relaxation: α − x = α/4·(2 − X) + α/4·(α − x)²."""
    constraint = {"terms": [[most], [-1, 1, 1]]}
    instance = {
        "domain": {"type": "polyhedron", "n": 1, "constraints": [constraint]},
        "maximize": {"Q": [[0]], "c": [1]},
        "relaxation": name,
    }
    proof = [{"nodes": [{"identity": {"constraints": [[1, 0]]}}]}]
    cut = {
        "weight": [0, "1/4"],
        "cut": {"Q": [[-1]], "c": [0], "constant": 2},
        "nonnegative": proof,
    }
    squares = [[[0, "1/4"], [ALPHA, [-1]]]]
    evidence = {"atoms": [[[1], [[1], ALPHA]]], "cuts": [cut], "squares": squares}
    return with_root(instance, "optimal", root, **evidence | changes)


ENDS = [[["1/2"], [[1], ALPHA]], [["1/2"], [[1], [0, -1]]]]

FORGERIES = {
    "an interval with no root": fails((SQUARED, ">=", 0), [], root=([1, 0, 1], -1, 1)),
    "an interval beside the root": fails((SQUARED, ">", 2), [(X, ">", 2)], root=(TWO, 3, 4)),
    "an interval the wrong way round": fails(
        (SQUARED, ">", 2), [(X, ">", 2)], root=(TWO, "21/10", 1)
    ),
    "an interval with two roots": greatest((TWO, -2, 2)),
    "a sign that holds at one end alone": fails(
        (SQUARED, ">", 2), [(X, "<", "7/5")], root=(TWO, "13/10", "3/2")
    ),
    "a weight that is positive only at a conjugate": greatest(ITS_CONJUGATE),
    "an equation that is not the root's": greatest(
        known=[[[1], "="]], cases=[absurd([1], multiples=[[1, [[-1]]]])], point=[[1]]
    ),
    "a maximum's proof for a minimum": greatest(key="minimize"),
    "a point that is not the best": greatest(point=[[1]]),
    "a point outside the domain": fails((X, ">", 9), [(X, ">", 10)]),
    "an irrational root of the wrong sign": with_root(
        asked("inequality", (("^", X, "1/2"), ">=", 0)), "invalid", ROOT_TWO, point=[[2], [0, -1]]
    ),
    "an irrational integer": fails((SQUARED, ">", 2), [(X, ">", 1)], integer=True),
    "a closed inequality that is tight": fails((("+", FOURTH, 4), ">=", ("*", 4, SQUARED)), []),
    "an atom with a negative weight": member(
        [[1, 2], [2, 2]], [[["1/2", "1/2"], [[1], ALPHA]], [["1/2", "-1/2"], [[1], [0, -1]]]]
    ),
    "an atom outside the domain": member([[1, 0], [0, 2]], ENDS, lower=[0]),
    "an atom at infinity": member([[1, 0], [0, 9]], [[[1], [[1], []]], [[9], [[], [1]]]]),
    "atoms that miss": member([[1, 0], [0, 3]], ENDS),
    "a factor with a negative entry": factored([[2, -2], [-2, 2]], [[[1], [ALPHA, [0, -1]]]]),
    "a relaxation's weights at the conjugate": relaxed(ITS_CONJUGATE),
    "a point outside the relaxation": relaxed(most=1),
    "a cut that is not implied": relaxed(most=3),
    "terms that miss the objective": relaxed(atoms=[[[1], [[1], [1]]]]),
}
# Their claims may be true, but the root is not the one of an irreducible polynomial.
MISSPELT = {
    "a reducible polynomial": fails((X, ">", 2), [], root=([6, 0, -5, 0, 1], "141/100", "142/100")),
    "a repeated factor": fails(
        (X, ">", 2), [], root=([-2, 0, -3, 0, 0, 0, 1], "141/100", "142/100")
    ),
    "three roots": fails((SQUARED, ">", 9), [], root=([1, -3, 0, 1], -2, 2)),
    "a leading zero": fails((X, ">", 2), [], root=([*TWO, 0], 1, "3/2")),
    "a common factor": fails((X, ">", 2), [], root=([-4, 0, 2], "7/5", "3/2")),
    "too high a degree": fails(
        (X, ">", 2), [], root=([-2, *[0] * 32, 1], "1021/1000", "1022/1000")
    ),
    "too long an end": fails((X, ">", 2), [], root=(TWO, "7/5", f"{3**1300}/{2 * 3**1299 - 1}")),
    "too many coefficients": fails((X, ">", 2), [], x=[0, 1, 0, 0]),
    "more evidence": greatest(atoms=[]),
    "a relaxation without PSD": relaxed(name="rlt"),
    "version 3": factored([[2]], [[[1], [ALPHA]]]).replace('"version": 4', '"version": 3'),
}
HONEST = {
    "a maximum": greatest(),
    "a zero": fails((("+", FOURTH, 4), ">", ("*", 4, SQUARED)), []),
    "a cube root": fails((X, ">", 2), [(X, "!=", 1)], root=([-2, 0, 0, 1], "5/4", "13/10")),
    "an added variable": with_root(
        asked("inequality", (("^", X, "1/2"), ">=", 2), integer=True),
        "invalid",
        ROOT_TWO,
        point=[[2], ALPHA],
    ),
    "atoms": member([[1, 0], [0, 2]], ENDS),
    "factors": factored([[2, 2], [2, 2]], [[[1], [ALPHA, ALPHA]]]),
    "a relaxation": relaxed(),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_rejected(name):
    assert_rejected(FORGERIES[name])


@pytest.mark.parametrize("name", MISSPELT)
def test_a_misspelt_root_is_not_accepted(name):
    assert verdicts(json.loads(MISSPELT[name])) == [False, False]


@pytest.mark.parametrize("name", HONEST)
def test_the_honest_relative_holds(name):
    proof = checked(HONEST[name])
    assert r"\alpha" in proof.explain("latex") and proof.claim in str(proof)


def test_the_referee_factors_as_flint_does():
    random = Random(0)

    def drawn():
        return fmpz_poly(
            [random.randint(-9, 9) for _ in range(random.randint(1, 4))] + [random.randint(1, 3)]
        )

    splits_modulo_every_prime = fmpz_poly([576, 0, -960, 0, 352, 0, -40, 0, 1])
    given = [splits_modulo_every_prime, fmpz_poly([1, 0, -10, 0, 1]) * fmpz_poly([1, 0, 0, 0, 1])]
    given += [drawn() * drawn() + random.randint(0, 1) for _ in range(60)]
    expected = [[power for _, power in p.factor()[1]] == [1] for p in given]
    assert [referee.is_irreducible([int(t) for t in p.coeffs()[::-1]]) for p in given] == expected
    assert 15 < sum(expected) < 45
