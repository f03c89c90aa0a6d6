"""dimod's models, with the real package."""

from itertools import combinations
from random import Random

import dimod
import pytest

import certify

LABELS = ["a", 1, "1", (0, "b"), " ", "a_up"]


@pytest.mark.parametrize("kind", ["SPIN", "BINARY"])
def test_a_binary_quadratic_model(kind):
    random = Random(kind)
    linear = {label: random.randint(-9, 9) / 4 for label in LABELS}
    pairs = {pair: random.randint(-9, 9) for pair in combinations(LABELS, 2)}
    model = dimod.BinaryQuadraticModel(linear, pairs, 1.25, kind)
    best, *_, worst = dimod.ExactSolver().sample(model).data()
    proof = certify.prove(model, start=worst.sample)
    assert (proof.verdict, proof.value, proof.start.value) == ("optimal", best.energy, worst.energy)
    assert model.energy({label: int(proof.value_of(label)) for label in LABELS}) == best.energy


def test_a_constrained_model():
    s, k, r = dimod.Spin("s"), dimod.Integer("k", upper_bound=5), dimod.Real("r")
    model = dimod.ConstrainedQuadraticModel()
    model.add_discrete("xyz")
    x, y = dimod.Binaries("xy")
    model.set_objective(3 * s * k - 2 * r + k * x - y)
    model.add_constraint(s * k + k * k <= 13)
    model.add_constraint(2 * r + k == 7)
    proof = certify.prove(model)
    assert (proof.verdict, proof.value) == ("optimal", -16)
    assert proof.value_of([s, k, r, y]) == [-1, 4, 1.5, 1]
    assert certify.prove(s * k + k * k).value == 0
    model.add_constraint(k >= 5, label="wish", weight=2)
    with pytest.raises(certify.InputError, match="constraint 'wish': soft constraints"):
        certify.prove(model)


def test_another_kind_of_model_is_refused_by_name():
    with pytest.raises(certify.InputError, match="DiscreteQuadraticModel is outside"):
        certify.prove(dimod.DiscreteQuadraticModel())


def test_a_default_bound_is_no_bound():
    for make in (dimod.Real, dimod.Integer):
        assert certify.prove(-make("r")).verdict == "unbounded"
    proof = certify.prove(-dimod.Real("r", upper_bound=1e21))
    assert proof.value == -(10**21) and "r is at its bound of 1e+21" in str(proof)


def test_labels_that_print_alike():
    first, second = (type("Label", (), {"__repr__": lambda _: "same"})() for _ in range(2))
    proof = certify.prove(dimod.BQM({first: 1, second: -1}, {}, 0, "BINARY"))
    assert proof.value_of([first, second]) == [0, 1]
