"""Each atom has cvxpy's own value, and a use that its rewriting would get wrong is refused."""

import pickle
from fractions import Fraction as F
from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import certify

AT = np.array([[3, -1, 2], [-4, 0.5, 2]])
M = np.array([[1, -2], [3, 5]])
AFFINE = {
    "kron": lambda X: cp.kron(M, X),
    "kron on the left": lambda X: cp.kron(X, M),
    "convolve": lambda X: cp.convolve(np.array([1, -2]), X[0]),
    "real": lambda X: cp.real(X) + cp.conj(X) + cp.imag(X),
    "diff": lambda X: cp.diff(X, axis=1),
    "outer": lambda X: cp.outer(np.array([1, 2]), X[1]),
    "partial trace": lambda X: cp.partial_trace(cp.kron(M, X[:, :2]), (2, 2), 0),
    "bmat": lambda X: cp.bmat([[X, M], [M, X]]),
    "batches": lambda X: np.arange(12).reshape(3, 2, 2) @ X,
    "batches on the right": lambda X: X @ np.arange(12).reshape(2, 3, 2),
}
CONVEX = {
    "abs": cp.abs,
    "pos": cp.pos,
    "neg": cp.neg,
    "maximum": lambda X: cp.maximum(X, X[:1], 1),
    "minimum": lambda X: -cp.minimum(X, 0.75),
    "max": lambda X: cp.max(X, axis=0),
    "min": lambda X: -cp.min(X, axis=1, keepdims=True),
    "ptp": cp.ptp,
    "cummax": lambda X: cp.cummax(X, axis=1),
    "norm1": lambda X: cp.norm1(X, axis=1),
    "matrix 1-norm": lambda X: cp.norm(X, 1),
    "norm_inf": lambda X: cp.norm_inf(X, axis=0),
    "huber": lambda X: cp.huber(X, 1.5),
    "huber of pos": lambda X: cp.huber(cp.pos(X)),
    "tv": lambda X: cp.tv(X[1]),
    "sum_largest": lambda X: cp.sum_largest(X, 2),
    "a part of one more": lambda X: cp.sum_largest(cp.abs(X), 2.5),
    "sum_smallest": lambda X: -cp.sum_smallest(X, 4),
    "dotsort": lambda X: cp.dotsort(X, np.array([2, -1, 5, 2])),
    "scalene": lambda X: cp.scalene(X, 2, 3),
    "squared hinge": lambda X: cp.square(cp.pos(1 - X)),
    "squared 1-norm": lambda X: cp.norm1(X) ** 2,
    "abs of pos": lambda X: cp.abs(cp.pos(X) + 1),
    "squared norms": lambda X: cp.sum_squares(cp.norm(X, axis=0)),
    "norm": lambda X: cp.norm(X[:, 0]),
    "a norm of sums": lambda X: cp.norm(cp.sum(X, axis=1) + np.array([-1, 5.5])),
    "max of squares": lambda X: cp.max(cp.square(X)),
}


@pytest.mark.parametrize("name", [*AFFINE, *CONVEX])
def test_an_atom_has_cvxpys_value(name):
    X = cp.Variable(AT.shape)
    e = (AFFINE | CONVEX)[name](X)
    objective = cp.sum(cp.multiply(1 + np.arange(e.size).reshape(e.shape), e))
    proof = certify.prove(cp.Problem(cp.Minimize(objective), [X == AT]), start={X: AT})
    assert (X.value == AT).all()
    assert (proof.verdict, proof.value) == ("optimal", F(float(objective.value)))
    assert (proof.start.value, proof.start.violation) == (proof.value, 0)


def test_lasso():
    x = cp.Variable(2)
    proof = certify.prove(cp.Problem(cp.Minimize(cp.sum_squares(x - [3, 1]) + 3 * cp.norm1(x))))
    assert (proof.value, proof.value_of(x).tolist()) == (F(31, 4), [F(3, 2), 0])
    assert "Not proved: the last 2 variables were added" in proof.claim
    assert proof.variables[2:] == ("norm1_1", "norm1_2")
    assert pickle.loads(pickle.dumps(proof)) == proof


def test_a_ball_and_a_squared_norm_add_nothing():
    x = cp.Variable(2)
    proof = certify.prove(cp.Problem(cp.Maximize(cp.norm(x - [3, 4]) ** 2), [cp.norm(x) <= 5]))
    assert (proof.value, len(proof.variables)) == (100, 2)


@pytest.mark.parametrize("axis", [0, 1])
def test_second_order_cones(axis):
    t, X = cp.Variable(2), cp.Variable((2, 2))
    rows = [cp.SOC(t, X, axis), np.array([[3, 4], [0, 3]]) == X, X[1, 0] <= t[0]]
    proof = certify.prove(cp.Problem(cp.Minimize(t @ [1, 10]), rows))
    assert (proof.verdict, proof.value) == ("optimal", (53, 35)[axis])


def test_a_convex_use_may_stand_in_a_nonconvex_model():
    x, y = cp.Variable(2, integer=True, bounds=[-3, 3]), cp.Variable(integer=True, bounds=[0, 2])
    objective = x[0] * x[1] + y * cp.abs(x[0] - 1) - 3 * y + cp.abs(x[1] * y - 1)
    proof = certify.prove(cp.Problem(cp.Minimize(objective), [cp.norm1(x) <= 3 + y]))
    points = product(range(-3, 4), range(-3, 4), range(3))
    assert proof.value == min(
        a * b + c * abs(a - 1) - 3 * c + abs(b * c - 1)
        for a, b, c in points
        if abs(a) + abs(b) <= 3 + c
    )


@pytest.mark.parametrize(
    ("objective", "row", "message"),
    [
        (lambda x: -cp.norm1(x), None, "the objective: the atom 'norm1' is not used convexly"),
        (lambda x: cp.min(x), None, "'min'"),
        (lambda x: -cp.norm(x), None, "'norm'"),
        (lambda x: -cp.huber(x[0]), None, "'huber'"),
        (lambda x: x[1] * cp.abs(x[0]), None, "'abs'"),
        (lambda x: cp.square(cp.abs(x[0]) - 1), None, "'abs'"),
        (lambda x: cp.square(cp.max(x)), None, "'max'"),
        (lambda x: cp.abs(cp.abs(x[0]) - 1), None, "the argument of abs: the atom 'abs'"),
        (lambda x: cp.norm(cp.abs(x) - 1), None, "the argument of norm"),
        (lambda x: cp.sum_smallest(x, 1), None, "'sum_largest'"),
        (cp.sum, lambda x: cp.abs(x) >= 1, "constraint 1: the atom 'abs'"),
        (cp.sum, lambda x: cp.max(x) == 1, "constraint 1: the atom 'max'"),
        (cp.sum, lambda x: cp.norm(x) >= 1, "constraint 1: the atom 'norm'"),
        (cp.sum, lambda x: cp.SOC(cp.max(x), x), "constraint 1: the atom 'max'"),
        (lambda x: cp.norm(x, 3), None, "the 3-norm"),
        (lambda x: cp.huber(x[0]) ** 2, None, "degree above 2"),
    ],
)
def test_any_other_use_is_refused(objective, row, message):
    x = cp.Variable(2, bounds=[-2, 2])
    with pytest.raises(certify.InputError, match=message):
        certify.prove(cp.Problem(cp.Minimize(objective(x)), [row(x)] if row else []))
