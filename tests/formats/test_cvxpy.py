"""Models from cvxpy mean what they mean to cvxpy."""

from fractions import Fraction as F

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse

import certify
from certify.formats import cvxpy_problems
from certify.model.checkpoints import watched
from certify.model.errors import OutOfTime
from certify.model.quadratic import quadratic_of


def test_a_nonconvex_problem_gives_its_point_by_its_own_variables():
    x, y, rate = cp.Variable(2, name="x", nonneg=True), cp.Variable(name="x"), cp.Parameter(value=3)
    objective = cp.Maximize(cp.quad_form(x, np.diag([1, -1])) + rate * x[1] * y - cp.square(y))
    proof = certify.prove(cp.Problem(objective, [cp.sum(x) <= 3, x[0] <= 1, 2 * y <= 7, -y <= 0]))
    assert (proof.verdict, proof.value, proof.value_of(y)) == ("optimal", F(41, 4), F(7, 2))
    assert list(proof.value_of(x)) == list(x.value) == [0, 3] and y.value == 3.5


def test_expressions_are_expanded_as_cvxpy_evaluates_them():
    X, v, A = cp.Variable((2, 3)), cp.Variable(3), np.arange(6.0).reshape(2, 3)
    S = cp.Variable((2, 2), symmetric=True, bounds=[-1, 1])
    f = (
        cp.sum_squares(A @ v - 1) / 4
        + cp.trace(X @ A.T)
        + cp.sum(cp.multiply(X, X[::-1]), axis=0) @ A[1]
    )
    f += (
        cp.vec(X, order="F") @ cp.hstack([v, cp.cumsum(v)])
        + cp.sum(cp.diag(v)[:2] @ X.T)
        - S[1, 0] * S[0, 1]
    )
    problem = cp.Problem(cp.Minimize(f), [X == A / 8, v == [1, -2, 0.5]])
    proof = certify.prove(problem)
    assert float(proof.value) == f.value and abs(proof.value_of(S)[0, 1]) == 1


def test_unbounded_and_infeasible_problems():
    x = cp.Variable(2)
    for constraints, verdict in (([x >= 0], "unbounded"), ([x >= 1, cp.sum(x) <= 1], "infeasible")):
        assert certify.prove(cp.Problem(cp.Minimize(-x[0] * x[1]), constraints)).verdict == verdict


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: (cp.log_sum_exp(x), []), "the objective: the atom log_sum_exp"),
        (lambda x: (cp.sum(x**3), []), "the power 3"),
        (lambda x: (x[0] * x[1] * x[0], []), "degree above 2"),
        (lambda x: (x[0] / x[1], []), "divisor"),
        (lambda x: (x[0], [x >= 0, cp.sum(x**4) <= 1]), "constraint 2: .*the power 4"),
        (lambda x: (x[0], [cp.diag(x) >> 0]), "PSD constraints"),
        (lambda x: (cp.Variable((2, 2), PSD=True)[0, 0], []), "PSD variables"),
        (lambda x: (x[0] * cp.Parameter(name="p"), []), "p has no value"),
    ],
)
def test_anything_else_is_refused_by_name(build, message):
    objective, constraints = build(cp.Variable(2))
    with pytest.raises(certify.InputError, match=message):
        certify.prove(cp.Problem(cp.Minimize(objective), constraints))


TARGET = np.array([0.5, -1])


@pytest.mark.parametrize(
    ("attributes", "value"),
    [
        ({"integer": []}, 0),
        ({"boolean": []}, 0),
        ({"nonneg": 0}, 0),
        ({"nonneg": np.False_}, 0),
        ({"PSD": None}, 0),
        ({"nonneg": 1}, 1),
        ({"pos": True}, 1),
        ({"neg": True}, F(1, 4)),
        ({"integer": np.True_}, F(1, 4)),
        ({"boolean": [(0,), (1,)]}, F(5, 4)),
        ({"boolean": [(0, 1)]}, F(5, 4)),
        ({"boolean": [(1,)]}, 1),
        ({"integer": (np.array([], int),)}, 0),
        ({"bounds": [None, 0]}, F(1, 4)),
        ({"bounds": [np.array([1, -np.inf]), np.inf]}, F(1, 4)),
        ({"bounds": [2 * cp.Parameter(value=0.5), None]}, F(17, 4)),
        ({"sparsity": ([1],)}, F(1, 4)),
    ],
)
def test_each_attribute_has_its_meaning(attributes, value):
    x = cp.Variable(2, **attributes)
    assert certify.prove(cp.Problem(cp.Minimize(cp.sum_squares(x - TARGET)))).value == value


@pytest.mark.parametrize(
    "attributes",
    [
        {"diag": True},
        {"diag": True, "nonneg": True},
        {"symmetric": True, "nonpos": True},
        {"sparsity": ([0, 1], [1, 1]), "bounds": [0, 1]},
        {"boolean": [(0, 0), (0, 1)]},
        {"integer": [(0, 1, 1), (0, 0, 1)], "nonneg": True},
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_a_matrix_variable_is_what_cvxpy_solves_for(attributes):
    X, cost = cp.Variable((2, 2), **attributes), np.array([[-1, -2], [4, -8]])
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, X))), [X <= 2.5, X >= -1.5])
    expected = problem.solve("HIGHS")
    proof = certify.prove(problem)
    assert proof.value == expected == (cost * proof.value_of(X)).sum()


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"bounds": [cp.Parameter(name="low"), 1]}, "x: bounds: the parameter low has no value"),
        ({"boolean": [(5,)]}, "x: boolean: its indices do not fit"),
        ({"complex": True}, "x: complex variables"),
        ({}, "x: novel variables"),
    ],
)
def test_an_attribute_that_cannot_be_read_is_named(attributes, message):
    x = cp.Variable(2, name="x", **attributes)
    x.attributes["novel"] = not attributes
    with pytest.raises(certify.InputError, match=message):
        certify.prove(cp.Problem(cp.Minimize(cp.sum_squares(x))))


def test_only_infinity_is_no_bound():
    x, y = cp.Variable(), cp.Variable(2)
    assert certify.prove(cp.Problem(cp.Maximize(x), [1e-21 * x <= 1])).value == 1 / F(1e-21)
    assert certify.prove(cp.Problem(cp.Maximize(x), [x + y <= 1e30, y >= 0])).value == F(1e30)
    for rows, verdict in (
        ([y <= np.array([1, np.inf]), y[1] <= 2], "optimal"),
        ([y <= np.array([1, np.inf]), -np.inf <= y], "unbounded"),
        ([y >= np.array([1, np.inf])], "infeasible"),
    ):
        assert certify.prove(cp.Problem(cp.Maximize(cp.sum(y)), rows)).verdict == verdict


def test_the_problem_gets_its_status_and_value():
    x = cp.Variable()
    for sense, rows, expected in (
        (cp.Maximize, [3 * x <= 1], ("optimal", 1 / 3, 1 / 3)),
        (cp.Maximize, [], ("unbounded", np.inf, None)),
        (cp.Maximize, [x <= 0, x >= 1], ("infeasible", -np.inf, None)),
        (cp.Minimize, [x <= 0, x >= 1], ("infeasible", np.inf, None)),
    ):
        certify.prove(problem := cp.Problem(sense(x), rows))
        assert (problem.status, problem.value, x.value) == expected


def exactly(values):
    return np.vectorize(F, otypes=[object])(values)


@pytest.mark.parametrize("seed", range(3))
def test_products_in_bulk_are_exact(seed):
    random = np.random.default_rng(seed)
    A, B, P = (random.normal(size=shape) for shape in ((40, 30), (30, 30), (30, 30)))
    S, w = scipy.sparse.random(25, 30, 0.1, rng=random), random.normal(size=40)
    x, at = cp.Variable(30), exactly(random.normal(size=30))
    f = w @ cp.square(A @ (B @ x) - 1) + cp.quad_form(x @ B, P + P.T) - cp.sum_squares(S @ x) / 3
    g = quadratic_of(cvxpy_problems.read_model(cp.Problem(cp.Minimize(f))).question.f)
    A, B, P, S, w = map(exactly, (A, B, P + P.T, S.toarray(), w))
    assert g(at) == w @ (A @ (B @ at) - 1) ** 2 + at @ B @ P @ (at @ B) - sum((S @ at) ** 2) / 3


def test_the_translation_can_be_stopped_throughout():
    looks, x = [], cp.Variable(5)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(np.ones((3000, 5)) @ x)))
    with watched(lambda: looks.append(1)):
        cvxpy_problems.read_model(problem)
    assert len(looks) > 3000

    def stop():
        raise OutOfTime

    with watched(stop), pytest.raises(OutOfTime):
        cvxpy_problems.read_model(problem)


def test_variables_are_told_apart_by_identity():
    x = cp.Variable(2, name="x", bounds=[0, 1])
    others = [cp.Variable(name=name, bounds=[0, 1]) for name in ("x[0]", "", "", " ", "y", "y")]
    weights = [-1, 1, -1, 1, -1, 1]
    proof = certify.prove(cp.Problem(cp.Maximize(cp.sum(x) + cp.hstack(others) @ weights)))
    assert proof.value == 5 and proof.value_of(x).tolist() == [1, 1]
    assert proof.value_of(others) == [t.value for t in others] == [0, 1, 0, 1, 0, 1]


def test_a_function_of_a_parameter_is_data():
    p, x = cp.Parameter(pos=True, value=4.0), cp.Variable()
    costs = cp.sqrt(p), cp.inv_pos(p), p**3, cp.inv_pos(3 * p), cp.sqrt(p) + p**3
    values = [certify.prove(cp.Problem(cp.Minimize(c * x), [x >= 1])).value for c in costs]
    assert list(map(str, values)) == ["2", "1/4", "64", "1/12", "66"]
