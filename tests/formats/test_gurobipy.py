"""gurobipy's models, with the real package."""

from fractions import Fraction as F

import gurobipy as gp
import pytest

import certify
from tests.formats.solver_samples import READ, REFUSED, SETTINGS, gurobi_model


@pytest.mark.parametrize("name", READ)
def test_a_solved_model_is_its_own_start(name):
    for setting in SETTINGS[1::2]:
        (m := gurobi_model(setting, READ[name])).optimize()
        proof = certify.prove(m)
        assert proof and abs(proof.value - m.ObjVal) < 1e-5 * (1 + abs(m.ObjVal))
        assert proof.start.point[: m.NumVars] == tuple(F(x.X) for x in m.getVars())
        assert proof.start.violation < 1e-5


@pytest.mark.parametrize("name", sorted(REFUSED.keys() - {"lazy"}))
def test_anything_else_is_refused_by_name(name):
    if name == "nonlinear objective" and gp.GRB.VERSION_MAJOR < 14:
        pytest.skip("this Gurobi has none")
    with pytest.raises(certify.InputError, match=name):
        certify.prove(gurobi_model("bounds", REFUSED[name]))


def test_a_lazy_constraint_holds():
    m = gurobi_model("binaries", REFUSED["lazy"])
    assert certify.prove(m).value == 4


def test_variables_of_every_kind_and_name():
    m = gp.Model()
    X, y = m.addMVar((2, 1), ub=[[1], [2]]), m.addVars("ab", ub=3, name="y")
    twins = [m.addVar(ub=k, name="t") for k in (4, 5)]
    m.setObjective(X.sum() + y.sum() + sum(twins), gp.GRB.MAXIMIZE)
    proof = certify.prove(m)
    assert (proof.value, proof.start) == (18, None)
    assert proof.value_of(X).tolist() == [[1], [2]] and proof.value_of(X[1, 0]) == 2
    assert (proof.value_of(y), proof.value_of(twins)) == ({"a": 3, "b": 3}, [4, 5])


def test_it_says_how_good_the_answer_was():
    m = gp.Model()
    m.Params.OutputFlag = 0
    x = m.addVar(name="x")
    m.addConstr(3 * x <= 1), m.setObjective(x, gp.GRB.MAXIMIZE), m.optimize()
    proof = certify.prove(m)
    assert (proof.value, proof.start.value) == (F(1, 3), F(1 / 3))
    assert "below the proved optimum" in str(proof)
    x.UB = 0.25
    assert certify.prove(m).start is None


def test_a_name_that_looks_like_a_numbered_one():
    with gp.Env(params={"OutputFlag": 0}) as env, gp.Model(env=env) as m:
        x = [m.addVar(ub=k, name=name) for k, name in enumerate(["x", "x", "x.1", "x.2"], 1)]
        m.setObjective(-sum(x))
        assert certify.prove(m).value_of(x) == [1, 2, 3, 4]
