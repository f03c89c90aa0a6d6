"""Answers from other solvers."""

from fractions import Fraction as F
from pathlib import Path

import highspy
import pytest

import certify
from tests.conftest import records, run
from tests.search.optimum.test_optima import hard_box

MODEL = (
    "Minimize\n - x - y + [ -2 x * y ] / 2\nSubject To\n c: x + 2 y <= 4\nBounds\n x <= 2\nEnd\n"
)
SOLUTIONS = {
    "gurobi": (
        "# Objective value = -5\nx 2\ny 1.000000001\n",
        "-5000000003/1000000000",
        "1/500000000",
    ),
    "scip": (
        "solution status: optimal\nobjective value: -2\nx   2 \t(obj:-1)\nquadobjvar 0 (obj:1)\n",
        "-2",
        "0",
    ),
    "highs": (
        "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective -5\n"
        "# Columns 2\nx 2\ny 1\n# Rows 1\nc 4\n\n# Dual solution values\nNone\n",
        "-5",
        "0",
    ),
}


@pytest.mark.parametrize("solver", SOLUTIONS)
def test_a_solution_file_is_measured_exactly(solver):
    text, value, violation = SOLUTIONS[solver]
    Path("a.lp").write_text(MODEL), Path("a.sol").write_text(text)
    (record,) = records(run("a.lp", "--solution", "a.sol", "--json"))
    found = record["solution"]
    assert (record["value"], found["value"], found["violation"]) == ("-5", value, violation)


def test_the_words_name_the_worst_constraint_and_the_distance_to_the_optimum():
    Path("a.lp").write_text(MODEL)
    text = str(certify.prove("a.lp", start={"x": "2.25", "y": "1.5"}))
    assert "violates x + 2*y ≤ 4 by 1.25" in text and "2.125 below the proved optimum" in text
    assert "is feasible\n  its value is -5, which is exactly" in str(
        certify.prove("a.lp", start=[2, 1])
    )


@pytest.mark.parametrize("solver", ["simplex", "ipm", "integers"])
@pytest.mark.parametrize("style", range(-1, 5))
def test_what_highs_really_writes(style, solver):
    name = "a_name_longer_than_a_column"
    text = f"Minimize\n - x + y - 3 {name}\nst\n x + {name} <= 4.5\nBounds\n {name} <= 2\n"
    Path("a.lp").write_text(text + f"Generals\n {name}\n" * (solver == "integers") + "End\n")
    (h := highspy.Highs()).silent()
    if solver == "ipm":
        h.setOptionValue("solver", "ipm"), h.setOptionValue("run_crossover", "off")
    h.readModel("a.lp"), h.run(), h.writeSolution("a.sol", style)
    point = certify.prove("a.lp", start="a.sol").start.point
    assert [round(t, 4) for t in point] == [F(5, 2), 0, 2]


@pytest.mark.parametrize(
    "text",
    [
        "# Objective value = 27\nx 2\ny 10\n",
        "#Solution\nx 2\ny 1e+01\nConstant 1\n",
        '{"SolutionInfo": {}, "Vars": [{"VarName": "x", "X": 2}, {"VarName": "y", "X": 10}]}',
        "=obj= 27\nx 2\ny 10\n",
    ],
)
def test_the_constant_that_gurobi_writes_as_a_variable_needs_no_value(text):
    bounds = "Bounds\n x <= 2\n y <= 10\n Constant = 1\n"
    Path("a.lp").write_text(f"Maximize\n x + 2 y + 5 Constant\nSubject To\n{bounds}End\n")
    Path("a.sol").write_text(text)
    assert certify.prove("a.lp", start="a.sol").start[:3] == ((2, 10, 1), 27, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x 1\n", "'y' has no value"),
        ("x 1\nyy 1\n", "did you mean 'y'"),
        ("x 1\nx 2\n", "line 2"),
        ("solution status: infeasible\nno solution available\n", "no primal"),
        ("s mip 1 1 o 2\nj 1 2\n", "1 unnamed columns, but the model has 2"),
    ],
)
def test_a_solution_that_does_not_fit_is_refused(text, message):
    Path("a.lp").write_text(MODEL), Path("a.sol").write_text(text)
    with pytest.raises(certify.InputError, match=f"^a.sol.*{message}"):
        certify.prove("a.lp", start="a.sol")


def test_a_start_is_used(monkeypatch):
    best = certify.maximize(*hard_box())
    monkeypatch.setattr("certify.search.optimum.relaxations.box.tuning.FIRST_SEARCHES", 1)
    monkeypatch.setattr("certify.search.optimum.relaxations.box.node._Node.search", lambda *_: None)
    nearly = [float(t) + 1e-9 for t in best.point]
    values = [certify.maximize(*hard_box(), gap=1, **o).value for o in ({}, {"start": nearly})]
    assert values[0] < values[1] == best.value
