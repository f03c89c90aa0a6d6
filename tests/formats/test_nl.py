"""AMPL's .nl files. The two samples were written by AMPL's own writer, nlwpy."""

import re
import struct
from fractions import Fraction as F
from pathlib import Path

import pytest

import certify
from tests.formats.solver_samples import FOLDER
from tests.formats.test_sections import outcome

TEXT, BINARY = ((FOLDER / f"{name}.nl").read_bytes() for name in ("text", "binary"))


def nl(objective, n=2, nonlinear="0 2 0", integers="0 0 0 0 0", rows="", tail="", remark=" # r"):
    """The objective and any row are in prefix order. Each variable is within [0, 5/2]."""
    head = f"g3 1 1 0{remark}\n{n} {int(bool(rows))} 1 0 0\n0 1\n0 0\n{nonlinear}\n0 0 0 1\n"
    head += f"{integers}\n0 0\n0 0\n0 0 0 0 0\n"
    row = "C0\n" + rows.replace(" ", "\n") + "\nr\n1 5\n" if rows else ""
    return head + row + "O0 1\n" + objective.replace(" ", "\n") + "\nb\n" + "0 0 2.5\n" * n + tail


def read(text):
    (data,) = outcome(text, "nl")
    return data


def test_text_and_binary_files_are_the_same_model():
    Path("a.nl").write_bytes(BINARY), Path("a.col").write_text("a\nk\ns\non\n")
    proof = certify.prove("a.nl", floats="decimal")
    assert proof._instance == certify.prove(FOLDER / "text.nl")._instance
    assert (proof.value, proof.point) == (F(29, 2), (4, -1, F(1, 10), 0))
    assert proof.variables == ("a", "k", "s", "on")
    assert certify.prove("a.nl").value == 14 + 5 * F(0.1)


def test_the_other_byte_order():
    head = nl("v0", 1).partition("O0")[0].replace("g3", "b3").replace("0 0 0 1", "0 0 2 1")
    body = struct.pack(">ciicicicd", b"O", 0, 1, b"o", 2, b"v", 0, b"n", 3)
    Path("a.nl").write_bytes(head.encode() + body + struct.pack(">ccd", b"b", b"1", 2))
    assert certify.prove("a.nl").value == 6


@pytest.mark.parametrize(
    ("prefix", "meaning"),
    [
        ("o1 o77 v0 o3 v1 n4", "x1^2 - x2/4"),
        ("o16 o76 o0 v0 s1 n2", "-(x1 + 1)^2"),
        ("o54 3 o5 v0 n0 o5 v1 n1 o78 n2 n-2", "5/4 + x2"),
        ("o1 o5 o0 v0 n1 n3 o2 v0 o2 v0 v0", "3*x1^2 + 3*x1 + 1"),
        ("o2 o1 o2 v0 v1 o2 v1 v0 v0", "0"),
        ("o3 v0 o1 o0 v1 l2 v1", "x1/2"),
        ("o0 " * 5000 + "v0 " * 5000 + "o54 0", "5000*x1"),
        ("o16 " * 5000 + "v1", "x2"),
        ("o1 " * 20_000 + "v0 " + "o2 v0 v1 " * 20_000, "x1 - 20000*x1*x2"),
    ],
    ids=lambda text: text[:20],
)
def test_any_expression_that_expands_to_degree_two(prefix, meaning):
    assert (
        read(nl(prefix))["maximize"]
        == certify.maximize(certify.Box(2), meaning).instance["maximize"]
    )


@pytest.mark.parametrize(
    ("nonlinear", "integers", "rows", "objective", "remark", "expected"),
    [
        ("2 4 0", "0 0 0 1 1", "o2 v0 v1", "o2 v2 v3", " # r", [1, 3]),
        ("2 4 0", "1 0 0 1 1", "o2 v0 v1", "o2 v2 v3", "", [1, 3, 4]),
        ("3 2 2", "0 1 1 1 0", "o2 v0 o0 v1 v2", "o2 v0 v1", "", [1, 2, 4]),
        # AMPL's order cannot explain these. JuMP once put the smaller group first.
        ("2 2 0", "0 0 0 1 1", "o2 v2 v3", "o2 v0 v1", "", [1, 3]),
        ("3 2 1", "0 0 0 1 0", "o2 v0 o0 v2 v3", "o2 v0 v1", "", [3]),
        ("1 2 0", "0 0 0 0 1", "o2 v0 v0", "o2 v1 v2", "", [2]),
    ],
)
def test_which_variables_are_integer(nonlinear, integers, rows, objective, remark, expected):
    flags = read(nl(objective, 5, nonlinear, integers, rows, remark=remark))["domain"]["integer"]
    assert [i for i, flag in enumerate(flags) if flag] == expected


@pytest.mark.parametrize(("group", "value"), [(1, F(15, 2)), (-1, 10)])
def test_special_ordered_sets(group, value):
    sets = (
        f"S0 3 sosno\n0 {group}\n1 {group}\n2 {group}\nS4 2 ref\n0 -1.5\n2 7\nS0 1 priority\n0 9\n"
    )
    assert certify.prove(read(nl("o54 3 o2 n2 v0 v1 o2 n3 v2", 3, tail=sets))).value == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (nl("o41 v0"), "line 12: the objective: the operator sin is outside"),
        (nl("v0", rows="o44 v0"), "constraint 0: the operator exp is outside"),
        (nl("o3 n1 n0"), "division by zero"),
        (nl("o5 v0 v1"), "an exponent must be a rational number"),
        (nl("o5 v0 n1e9"), "the exponent '1000000000' is beyond the limit"),
        (nl("o77 " * 40 + "n3"), "too many digits"),
        (nl("v2"), "there is no variable 2"),
        (nl("v0 v1"), "line 13: expected a segment"),
        (nl("v0", tail="G0 1\n0 1\n"), "J and G entries"),
        (nl("v0", tail="O0 0\nv1\n"), "a second O segment"),
        (nl("v0", tail="S0 1 sos\n0 1\n"), "piecewise-linear"),
        (nl("v0", integers="0 3 0 0 0"), "line 7: the integer variables do not fit"),
        (nl("o2 v0 v1", 2, "0 1 0", "0 0 0 0 1"), "line 5: it does not fit"),
        (nl("v0").replace("2 0 1 0 0", "2 0 2 0 0"), "line 2: several objectives"),
        (nl("v0").replace("2 0 1 0 0", "2 0 1 0 0 1"), "logical constraints"),
        (nl("v0").replace("\n0 1\n", "\n0 1 1\n"), "line 3: complementarity"),
        (nl("v0").replace("2 0 1 0 0", "100001 0 1 0 0"), "too many variables"),
        (nl("v0").replace("0 0 2.5", "0 0 2.5 7"), "unexpected '7'"),
        ("Minimize x", "line 1: an .nl file starts with g or b"),
    ],
    ids=lambda text: text[-24:],
)
def test_what_is_refused(text, message):
    assert message in outcome(text, "nl")


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("o2 v0 o2 v0 v1", F(125, 8)),
        ("o39 o2 v0 v1", F(5, 2)),
        ("o15 o1 v0 n9", 9),
        ("o3 v0 o0 v1 n2", F(5, 4)),
    ],
)
def test_expressions_of_any_degree_are_read(objective, value, patient):
    Path("a.nl").write_text(nl(objective))
    proof = certify.prove("a.nl")
    assert (proof.verdict, proof.value) == ("optimal", value)


def test_names_are_those_of_this_model():
    Path("a.row").write_text("growth\n")
    assert "constraint 'growth'" in outcome(nl("v0", rows="o44 v0"), "nl")
    Path("a.col").write_text("x\n")
    assert "it has 2 variables, but its .col file has 1" in outcome(nl("v0"), "nl")


@pytest.mark.parametrize("content", [TEXT, BINARY], ids=["text", "binary"])
def test_a_file_that_is_cut_short_is_refused(content):
    for end in range(len(content.rstrip(b"\n"))):
        assert isinstance(outcome(content[:end].decode("latin-1"), "nl"), str), end


@pytest.mark.parametrize("remark", ["", " # r"])
def test_comments_say_nothing_of_the_order_of_the_variables(remark):
    text = nl("o2 v1 v1", 3, "1 2 0", "0 0 0 0 1", "o2 v0 v0", "G0 2\n1 0\n2 1\n", remark)
    assert read(text.replace("1\n0 0\n0 0\n", "1\n0 2\n0 0\n"))["domain"]["integer"] == [
        False,
        True,
        False,
    ]


def with_definitions(n, definitions):
    """Each is in prefix order, and the last is the objective."""
    listed = "".join(
        f"V{n + k} 0 0\n{text} ".replace(" ", "\n") for k, text in enumerate(definitions)
    )
    listed = re.sub(r"(V\d+)\n0\n0", r"\1 0 0", listed)
    text = nl(f"v{n + len(definitions) - 1}", n).replace("O0", listed + "O0")
    return text.replace("0 0 0 0 0\nV", f"{len(definitions)} 0 0 0 0\nV")


def test_a_shared_expression_is_expanded_once():
    halves = [f"o2 n0.5 o0 v{k} v{k}" for k in range(2, 200)]
    assert certify.prove(read(with_definitions(2, ["o2 v0 v1", *halves]))).value == F(25, 4)


def test_a_running_sum_of_20000_variables():
    n = 20_000
    sums = ["v0", *[f"o1 v{n + k - 1} v{k}" for k in range(1, n)]]
    assert read(with_definitions(n, sums))["maximize"]["c"] == [1] + [-1] * (n - 1)


def test_two_columns_with_one_label_stay_apart():
    Path("a.col").write_text("x\nx\n")
    data = read(nl("o1 v0 v1"))
    assert (data["variables"], certify.prove(data).point) == (["x", "x.1"], (F(5, 2), 0))
