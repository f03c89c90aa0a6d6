"""Change each field of each kind of certificate. The two checkers must agree, and be right."""

import json
from fractions import Fraction as F

import pytest

import certify
from certify.checker import referee
from tests.conftest import FROZEN
from tests.truth import is_true

SAMPLES = sorted(FROZEN.glob("v*/*.cert.json"))
VERDICTS = ["member", "non-member", "within-tolerance", "valid", "invalid", "optimal", "bounded"]
VERDICTS += ["infeasible", "unbounded", "within-gap"]
OPERATIONS = ("+", "neg", "*", "/", "^", "abs", "min", "max", "number", "variable")
PROOFS = ("nonnegative", "psd", "cases", "lifting")
SWAPS = {
    "minimize": "maximize",
    "maximize": "minimize",
    "copositive": "completely_positive",
    "completely_positive": "copositive",
    "split": "branch",
    "branch": "split",
    "inequalities": "equations",
}


def mutants(data):
    """Each differs from the data in one place."""
    if isinstance(data, dict):
        for key, value in data.items():
            others = {k: v for k, v in data.items() if k != key}
            yield others
            yield others | {SWAPS.get(key, key.swapcase() + "?"): value}
            if key not in ("name", "variables"):
                yield from (data | {key: changed} for changed in mutants(value))
        if "domain" in data:
            yield from (data | extra for extra in ({"relaxation": "psd+rlt"}, {"tolerance": 1}))
    elif isinstance(data, list):
        yield from ([], data[::-1], data + data[-1:], {})
        for k, value in enumerate(data):
            yield data[:k] + data[k + 1 :]
            yield from ([*data[:k], changed, *data[k + 1 :]] for changed in mutants(value))
    elif data is None or isinstance(data, bool):
        yield from (0, 1, not data)
    elif data in (">=", "=", "<=", "<", ">", "!="):
        yield from (">=", "<=", "=", "==", ">", "<", "!=", 1)
    elif data in OPERATIONS:
        yield from (*OPERATIONS, "exp", 1)
    elif isinstance(data, str) and data[0].isalpha():
        yield from ["undecided", data.upper(), 1, *VERDICTS, "box", "simplex"]
    else:
        value = F(data)
        for changed in (
            value + 1,
            value - 1,
            -value,
            F(0),
            value + F(1, 10**30),
            value - F(1, 10**30),
        ):
            yield int(changed) if changed.denominator == 1 else str(changed)
        yield from (None, True, 0.5, [data])


def verdicts(certificate):
    text, found = json.dumps(certificate), []
    for check in (certify.Proof.loads, referee.check):
        try:
            found.append(check(text) is not None)
        except (certify.Rejected, certify.InputError, referee.Invalid):
            found.append(False)
    return found


def claim(certificate):
    return certificate | {"evidence": certificate["evidence"] | dict.fromkeys(PROOFS)}


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name.split(".")[0])
@pytest.mark.slow
def test_a_tampered_certificate_is_rejected_or_still_true(path):
    original = json.loads(path.read_text())
    assert verdicts(original) == [True, True] and is_true(original)
    rejected = 0
    for mutant in mutants(original):
        ours, theirs = verdicts(mutant)
        assert ours == theirs, mutant
        rejected += not ours
        assert not ours or claim(mutant) == claim(original) or is_true(mutant), mutant
    assert rejected > 50


@pytest.mark.parametrize("name", ["disjunction", "lagrangian", "no-interior", "tangent"])
def test_the_judge_of_claims_heeds_quadratic_constraints(name):
    (path,) = FROZEN.glob(f"v3/{name}.*")
    certificate = json.loads(path.read_text())
    assert is_true(certificate)
    inequality = certificate["instance"]["inequality"]
    inequality["constant"] = str(inequality["constant"] - F(1, 10**30))
    assert not is_true(certificate)


def test_the_samples_use_every_key_of_the_format():
    text = "".join(path.read_text() for path in SAMPLES)
    keys = (
        "atoms piece combination moments psd cut bound inequalities equations tight "
        "split branch scale products triangles multiples squares centre widths cover "
        "nonzeros ray lines cone bounded empty integers gap edge slack "
        "cuts direction nearby entrywise ball radius moving held sigma reduced "
        "lemma diagonal ranges tangent bounds basis whole parts constant "
        "constraints implied factors lagrangian "
        "expressions relations cases either absurd monomials lifting objective facts values "
        "algebraic root polynomial between known"
    )
    assert [key for key in keys.split() if f'"{key}"' not in text] == []


def nested(depth):
    return json.loads("[" * depth + "]" * depth)


ODD = [
    3,
    0,
    "2/2",
    "4/2",
    "02",
    "-0",
    10**30,
    "x",
    "",
    " a",
    [],
    [[]],
    [1],
    [[1]],
    {},
    None,
    nested(50),
]
OPTIONAL = "n lower upper vertices A b Aeq beq edges name description variables tolerance c"


def odd_forms(data):
    """Each has one value replaced by an odd one, or one odd key added."""
    if isinstance(data, dict):
        keys = {*data, *(OPTIONAL.split() if {"type", "domain", "Q"} & set(data) else ())}
        yield from (data | {key: value} for key in sorted(keys) for value in ODD)
        yield from ({"type": data["type"], key: 3} for key in sorted(keys) if "type" in data)
        for key, value in data.items():
            yield from (data | {key: changed} for changed in odd_forms(value))
    elif isinstance(data, list) and data:
        yield from ([first, *data[1:]] for first in (*ODD, *odd_forms(data[0])))


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name.split(".")[0])
@pytest.mark.slow
def test_the_checkers_agree_on_odd_forms(path):
    for mutant in odd_forms(json.loads(path.read_text())):
        ours, theirs = verdicts(mutant)
        assert ours == theirs, mutant


def test_what_the_specification_says_of_odd_forms():
    def holds(domain, nodes=({"identity": {}},), **labels):
        instance = {"domain": domain, "inequality": {"Q": [[1]]}} | labels
        head = {"format": "certify-certificate", "version": 1, "verdict": "valid"}
        return verdicts(
            head | {"instance": instance, "evidence": {"nonnegative": [{"nodes": nodes}]}}
        )

    box, deep = {"type": "box", "n": 1}, [{"split": [0, 1]}] * 11000 + [{"identity": {}}] * 11001
    assert holds({"type": "box", "n": "2/2"}) == holds(box, deep) == [True, True]
    assert holds({"type": "box", "lower": 1}) == holds(box | {"n": 10**30}) == [False, False]
    assert holds(box, description=nested(50)) == [False, False]


def test_long_multipliers_prove_the_minimum_and_nothing_more():
    """The checker sums them over one denominator. The rows are 3x ≥ 1 and x + 7y = 2."""
    c, d, hair = 2 + F(1, 3**200), 1 + F(1, 5**140), F(1, 10**400)
    least, of_row, of_equation = c / 3 + 5 * d / 21, (c - d / 7) / 3, d / 7
    domain = {"type": "polyhedron", "A": [[-3, 0]], "b": [-1], "Aeq": [[1, 7]], "beq": [2]}
    objective = {"Q": [[0, 0], [0, 0]], "c": [str(c), str(d)]}

    def judged(bound, m, h):
        identity = {"products": [[str(m), 0]], "multiples": [[0, [str(h), 0, 0]]]}
        evidence = {"point": {"point": [2, 0]}, "bound": str(bound)}
        return verdicts(
            {
                "format": "certify-certificate",
                "version": 2,
                "instance": {"domain": domain, "minimize": objective},
                "verdict": "bounded",
                "evidence": evidence | {"nonnegative": [{"nodes": [{"identity": identity}]}]},
            }
        )

    assert judged(least, of_row, of_equation) == [True, True]
    assert judged(least + hair, of_row, of_equation) == [False, False]
    assert judged(least + hair, of_row + hair, of_equation) == [False, False]
    assert judged(least + hair, of_row, of_equation + hair) == [False, False]
