"""Semi-continuous variables, special ordered sets and indicators keep their meaning."""

import json
import pickle
from fractions import Fraction as F
from itertools import product
from pathlib import Path
from random import Random

import pytest

import certify
from certify.checker import referee
from tests.conftest import records, run
from tests.formats.test_sections import outcome
from tests.formats.test_solver_files import GUROBI, lp, mps, proved

# Its maximum without the feature is 0, at x = 2, y = 1, z = 3.
NEAR = "-14 + 4 x + 2 y + 6 z + [ -2 x ^2 - 2 y ^2 - 2 z ^2 ] / 2"
SETS = lp(NEAR, " u = 1 -> x >= 1", " y >= 2\nBin\n u\nSemis\n y\nSOS\n s: S2:: x:1 y:2 z:3")
COLUMNS = " x obj -3 c 1\n y obj -2 c 1\n z obj -4 c 1"


@pytest.mark.parametrize(
    ("bounds", "value", "x"),
    [
        ("3 <= x <= 9", -1, 3),
        ("5 <= x <= 9", -4, 0),
        ("x >= 3", -1, 3),
        ("x >= 5", -4, 0),
        ("-inf <= x <= -1", -4, 0),
        ("-1 <= x <= 1", -1, 1),
        ("3 <= x <= 2", -4, 0),
        ("2.5 <= x <= 9\nGenerals\n x", -1, 3),
    ],
)
def test_a_semi_continuous_variable_is_zero_or_in_its_range(bounds, value, x):
    proof = proved("a.lp", lp(NEAR, "", f" {bounds}\nSemi-continuous\n x"))
    assert (proof.verdict, proof.value, proof.value_of("x")) == ("optimal", value, x)


@pytest.mark.parametrize("mark", ["", GUROBI])
@pytest.mark.parametrize("bounds", [" x <= 9\n y <= 9\n z <= 9", " x free\n y free"])
@pytest.mark.parametrize(
    ("rows", "tail", "value"),
    [
        ("", "SOS\n s: S1 :: x:1 y:2 z:3", -5),
        ("", "SOS\n s: S2:: x:1 y:2 z:3", -4),
        ("", "SOS\n S2 :: y : -1 z : 7\n x : 2.5", -1),
        ("", "SOS\n a: S1:: x:1 y:1\n b: S1:: y:1 z:2", -1),
        (" s: S1:: x:1 z:2\n c: 2 y <= 0", "", -5),
        (" s: x + 2 y + 3 z = S2", "", -4),
    ],
)
def test_special_ordered_sets(mark, bounds, rows, tail, value):
    proof = proved("a.lp", lp(NEAR, rows, f"{bounds}\n{tail}", mark))
    assert (proof.verdict, proof.value) == ("optimal", value)


@pytest.mark.parametrize(
    ("tail", "value"),
    [
        ("SOS\n S1 s\n    x 1\n    y 2\n    z 3", -16),
        ("SOS\n S2 SOS s 5\n    s x 1\n    s y 2\n    s z 3", -16),
        ("SETS\n S1 a\n S1 b\n    a x 1 z 2\n    b y 1 z 2", -16),
        ("SOS\n S1\n    x 1\n    z 2\n S1\n    y 1\n    z 2", -16),
    ],
)
def test_special_ordered_sets_in_mps(tail, value):
    proof = proved("a.mps", mps(COLUMNS, tail=tail))
    assert (proof.value, proof.point[:3]) == (value, (0, 0, 4))


def test_a_column_may_be_named_as_a_type_of_set():
    text = mps(" x obj -3 c 1\n S1 obj -2", bounds=" UP B S1 1", tail="SOS\n S1 s\n  x 1\n  S1 2")
    assert proved("a.mps", text).value == -12


def test_seeded_models_agree_with_enumeration():
    random, names = Random(5), "abcd"
    for _ in range(25):
        c, q = ([random.randint(-6, 6) for _ in names] for _ in range(2))
        order, width = random.sample(names, 4), random.choice((1, 2))
        when, side, low = random.randint(0, 1), random.randint(-2, 3), random.randint(1, 3)
        relation = random.choice(("<=", ">=", "="))
        squares = " ".join(f"{2 * t:+} {v} * {w}" for t, v, w in zip(q, names, "bcdd"))
        objective = " ".join(f"{t:+} {v}" for t, v in zip(c, names)) + f" + 3 u + [ {squares} ] / 2"
        rows = f" i: u = {when} -> a - 2 b + u {relation} {side}"
        members = " ".join(f"{v}:{order.index(v)}" for v in names)
        tail = f"Generals\n a b c d\nBinaries\n u\nSemis\n d\nSOS\n s: S{width} :: {members}"
        bounds = f" -2 <= a <= 2\n -1 <= b <= 2\n c <= 3\n {low} <= d <= 3\n{tail}"
        values = []
        for *x, u in product(range(-2, 3), range(-1, 3), range(4), (0, *range(low, 4)), (0, 1)):
            used = [order.index(v) for v, t in zip(names, x) if t] or [0]
            slack = x[0] - 2 * x[1] + u - side
            holds = {"<=": slack <= 0, ">=": slack >= 0, "=": slack == 0}[relation]
            if max(used) - min(used) < width and (u != when or holds):
                terms = zip(c, q, x, (*x[1:], x[3]))
                values.append(3 * u + sum(s * v + t * v * w for s, t, v, w in terms))
        proof = proved("a.lp", lp(objective, rows, bounds))
        assert (proof.verdict, proof.value) == ("optimal", max(values))


def test_an_indicator_needs_no_bounds():
    rows = " a: u = 1 -> x + y >= 7\n b: u = 0 -> x - z = 2"
    proof = proved("a.lp", lp(NEAR, rows, " x free\n y free\n z free\nBinaries\n u"))
    assert (proof.verdict, proof.value, proof.value_of("u")) == ("optimal", F(-9, 2), 0)
    assert proof.variables == ("x", "y", "z", "u")


def test_the_claim_and_the_certificate_say_what_was_added():
    proof = proved("a.lp", lp(NEAR + " + 0 x_on", "", " 3 <= x <= 9\nSemis\n x"))
    assert proof.variables == ("x", "y", "z", "x_on", "x_on_")
    assert proof.claim.endswith(
        "Not proved: the last variable was added to state the model in this form."
    )
    assert certify.Proof.loads(proof.certificate()).claim == proof.claim
    assert pickle.loads(pickle.dumps(proof)).claim == certify.prove(proof.instance).claim
    data = json.loads(proof.certificate())
    assert (data["version"], data["instance"]["added"]) == (3, 1)
    assert "maximum" in referee.check(json.dumps(data))
    for version, added in ((2, 1), (3, 6), (3, -1), (3, "1"), (3, True)):
        forged = data | {"version": version, "instance": data["instance"] | {"added": added}}
        with pytest.raises((certify.InputError, certify.Rejected)):
            certify.Proof.loads(json.dumps(forged))
        with pytest.raises(referee.Invalid):
            referee.check(json.dumps(forged))


@pytest.mark.parametrize(
    ("values", "violation"),
    [("3 1 0", "0"), ("0 1 3", "0"), ("2.5 0 0", "1/2"), ("3 1 0.25", "1/4")],
)
def test_a_solution_need_not_have_the_added_variables(values, violation):
    Path("a.lp").write_text(lp(NEAR, "", " 3 <= x <= 9\nSemis\n x\nSOS\n s: S2:: x:1 y:2 z:3"))
    Path("a.sol").write_text("".join(f"{v} {t}\n" for v, t in zip("xyz", values.split())))
    (record,) = records(run("a.lp", "--json", "--solution", "a.sol"))
    assert (record["value"], record["solution"]["violation"]) == ("-4", violation)


@pytest.mark.parametrize(
    ("kind", "text", "message"),
    [
        ("lp", lp(NEAR, "", "SOS\n s: S2:: x:1 y:1 z:2"), "set 's': two weights are equal"),
        ("lp", lp(NEAR, "", "SOS\n s: S1:: x:1 x:2"), "in it twice"),
        ("lp", lp(NEAR, "", "SOS\n s: S3:: x:1 y:2"), "line 7: expected S1 or S2"),
        ("lp", lp(NEAR, " x = 2 -> y <= 1", "Binaries\n x"), "line 4: an indicator's value"),
        ("lp", lp(NEAR, " x >= 1 -> y <= 1", "Binaries\n x"), "before ->"),
        ("lp", lp(NEAR, " x = 1 -> [ y^2 ] <= 1", "Binaries\n x"), "must be linear"),
        ("lp", lp(NEAR, " x = 1 <-> y <= 1", "Binaries\n x"), "line 4"),
        ("lp", lp(NEAR, "", " x >= 1\nSemis\n x >= 2"), "two lower limits"),
        ("mps", mps(bounds=" SC B x 0"), "line 10: to some solvers"),
        ("mps", mps(tail="SOS\n x 1"), "line 12: expected a set"),
        ("mps", mps(tail="SOS\n S1 s\n  w 1"), "line 13: 'w' is not in COLUMNS"),
        ("mps", mps(tail="INDICATORS\n IF c x 1"), "line 12: the indicator 'x' is not a binary"),
    ],
    ids=lambda value: value[-24:],
)
def test_what_is_doubtful_is_refused(kind, text, message):
    assert message in outcome(text, kind)
