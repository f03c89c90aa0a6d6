"""QPLIB's files and solutions."""

from fractions import Fraction as F
from pathlib import Path

import pytest

import certify
from tests.conftest import run
from tests.formats.test_sections import outcome
from tests.formats.test_solver_files import proved

ROWS = """small
QGQ
minimize
3 # number of variables
2 # number of constraints
2 # number of quadratic terms in objective
1 1 2.0
2 1 -6.0
0.0 # default value for linear coefficients in objective
1 # number of non-default linear coefficients in objective
3 1.5
7.0 # objective constant
1 # number of quadratic terms in all constraints
2 2 1 2.0
3 # number of linear terms in all constraints
1 1 1.0
1 2 1.0
2 3 -4.0
1.79769313486232E+308 # value for infinity
-1.79769313486232E+308 # default left-hand-side value
1 # number of non-default left-hand-sides
1 1.0
5.0 # default right-hand-side value
1 # number of non-default right-hand-sides
2 2.0
0.0 # default variable lower bound value
0 # number of non-default variable lower bounds
1.79769313486232E+308 # default variable upper bound value
1 # number of non-default variable upper bounds
3 1.0
1 # default variable type
1 # number of non-default variable types
1 0
0.0 # default variable primal value in starting point
0 # number of non-default variable primal values in starting point
0.0 # default constraint dual value in starting point
0 # number of non-default constraint dual values in starting point
0.0 # default variable bound dual value in starting point
0 # number of non-default variable bound dual values in starting point
0 # number of non-default variable names
0 # number of non-default constraint names
"""


def test_every_entry_of_a_triangle_counts_half():
    proof = proved("a.qplib", ROWS)
    domain = certify.Polyhedron(
        [[-1, -1, 0], [1, 1, 0]],
        [-1, 5],
        lower=[0, 0, 0],
        upper=[None, None, 1],
        integer=[False, True, True],
        constraints=["x1*x2 - 4*x3 <= 2"],
    )
    assert proof._instance == certify.minimize(domain, "x1^2 - 3*x1*x2 + 3/2*x3 + 7")._instance
    assert (proof.value, proof.point) == (F(-11, 2), (2, 3, 1))


def test_names_remarks_and_binaries():
    text = "! a remark;q;QBN;Maximize;2 variables;1;2 1 -6D0;2;0;0;1e20;0;0;0;0;1;2 b;0"
    proof = proved("a.qplib", text.replace(";", "\n"))
    assert (proof.value, proof.variables) == (2, ("x1", "b"))


@pytest.mark.parametrize(
    "text",
    ["objvar 2\nx2 1\ni3 2\n", "x1 1\ni2 2\nobjvar 2\n", "x1 1\nx2 2\nx3 0\n"],
)
def test_a_solution_is_numbered_around_its_objective(text):
    Path("a.qplib").write_text(ROWS), Path("a.sol").write_text(text)
    start = certify.prove("a.qplib", start="a.sol").start
    assert (start.point, start.value, start.violation) == ((1, 2, 0), 2, 0)


def test_a_solution_in_another_order_is_refused():
    Path("a.qplib").write_text(ROWS), Path("a.sol").write_text("objvar 2\nx2 2\ni3 1\n")
    with pytest.raises(
        certify.InputError, match=r"a\.sol: its objvar is not the objective's value"
    ):
        certify.prove("a.qplib", start="a.sol")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("QGQ", "QGX", "line 2: expected a type"),
        ("minimize", "least", "line 3: expected minimize or maximize"),
        ("3 # number of var", "100001 # number of var", "line 4: expected the number of variables"),
        ("2 1 -6.0", "1 2 -6.0", "above the diagonal"),
        ("2 1 -6.0", "1 1 -6.0", "line 8: this entry is given twice"),
        ("2 1 -6.0", "4 1 -6.0", "line 8: expected an index from 1 to 3"),
        ("2 1 -6.0\n", "", "line 8: expected one of the quadratic terms in 3 fields"),
        ("2 # number of quad", "1 # number of quad", "line 8: expected the default"),
        ("3 1.5", "3 1,5", "line 11: '1,5' is not a number"),
        ("1 0\n", "1 3\n", "line 33: expected a type"),
        ("constraint names\n", "\n0\n", "line 42: there is text after"),
    ],
)
def test_a_damaged_file_is_refused(old, new, message):
    assert message in outcome(ROWS.replace(old, new), "qplib")


def test_a_file_that_is_cut_short_is_refused():
    lines = ROWS.splitlines()
    for k in range(1, len(lines)):
        assert "cut short" in outcome("\n".join(lines[:k]), "qplib")


def test_the_two_meanings_of_an_entry_off_the_diagonal():
    lines = ["pair", "QCB", "minimize", 2, 3, "1 1 2", "2 1 -1", "2 2 2", -1, 0, 0, "1e20", 0, 0, 5]
    Path("a.qplib").write_text("\n".join(map(str, lines + [0] * 7)))
    proof = certify.prove("a.qplib")
    assert str(proof.value) == "-2/3" and "--off-diagonal twice" in str(proof)
    assert certify.prove(*certify.read("a.qplib", off_diagonal="twice")).value == -1
    assert "is exactly -1." in run("a.qplib", "--off-diagonal", "twice").stdout


def test_a_row_with_two_sides_counts_twice():
    lines = ["t", "LCL", "minimize", 100_000, 400_000, 1, 0, 0, 0, "1e30", -1, 0, 1, 0]
    Path("a.qplib").write_text("\n".join(map(str, lines)))
    with pytest.raises(certify.InputError, match="one with two sides counts twice"):
        certify.read("a.qplib")
