"""Each separator alone closes, at the root, a small model whose plain LP has a gap."""

from fractions import Fraction as F
from importlib import import_module
from itertools import combinations

import networkx
import pytest

import certify
from certify.checker import referee
from certify.search.optimum import strategy
from certify.search.optimum.node_loop import NodeLoop
from certify.search.optimum.tightening import probing, programs, reduced_costs
from tests.search.optimum.test_optima import nodes


def binary(n, **rows):
    return certify.Polyhedron(**rows, lower=[0] * n, upper=[1] * n, integer=True)


def cut_of(graph):
    return "".join(f"+ 2*x{i + 1}*x{j + 1} - x{i + 1} - x{j + 1}" for i, j in graph.edges)


SWITCHED = certify.Polyhedron([[1, -4]], [0], lower=[0, 0], upper=[4, 1], integer=[False, True])
MODELS = {
    "odd_cycles": (binary(7), cut_of(networkx.cycle_graph(7)) + " + x1/999", -6),
    "aggregation, a cover": (
        binary(3, A=[[5, 6, 7]], b=[16]),
        "-10*x1 - 10*x2 - 10*x3 + x3/999",
        -20,
    ),
    "aggregation, a mixed row": (
        certify.Polyhedron([[2, -1]], [5], lower=[0, 0], upper=[9, 9], integer=[True, False]),
        "2*x2 - 3*x1",
        -7,
    ),
    "gomory": (
        certify.Polyhedron([[2, 3], [-5, 6]], [10, 6], lower=[0, 0], upper=[9, 9], integer=True),
        "-2*x1 - 8*x2 + (2 - x2)/999",
        -20,
    ),
    "perspective": (SWITCHED, "x1^2 - 4*x1 + 5*x2 + 1", 1),
    "aggregation, a flow cover": (
        certify.Polyhedron(
            [[-1, -1, 0, 0], [1, 0, -7, 0], [0, 1, 0, -8]],
            [-9, 0, 0],
            lower=[0] * 4,
            upper=[20, 20, 1, 1],
            integer=[False, False, True, True],
        ),
        "10*x3 + 10*x4 + x1/999",
        20 + F(1, 999),
    ),
    "coefficients": (
        certify.Polyhedron(
            [[1, 1, -(10**5)]], [0], lower=[0] * 3, upper=[2, 3, 1], integer=[False, False, True]
        ),
        "4*x3 - x1 - x2",
        -1,
    ),
    "cones": (
        certify.Polyhedron(lower=[0, 0, 2], upper=[9, 9, 3], constraints=["x1*x2 >= x3^2"]),
        "x1 + 4*x2",
        8,
    ),
    "rlt": (
        certify.Polyhedron(
            [[1, 1, 0]], [1], lower=[0] * 3, upper=[1] * 3, constraints=["x1*x3 + x2*x3 >= x3^2/9"]
        ),
        "x3/2 - x1*x3 - x2*x3",
        F(-1, 2),
    ),
}


def branchings(name, separators, only, monkeypatch):
    """Return how often the LP had to branch, with these separators and no bound tightening."""
    (domain, f, value), count, branch = MODELS[name], [], NodeLoop.branch
    only("LP")
    with monkeypatch.context() as patch:
        patch.setattr(strategy, "_separators", lambda: separators)
        patch.setattr(reduced_costs, "tighten", lambda *_: False)
        patch.setattr(probing, "binaries", lambda *_: None)
        patch.setattr(programs, "tighten", lambda *_: False)
        patch.setattr("certify.search.optimum.node_state.Trail.propagate", lambda *_: None)
        patch.setattr("certify.search.optimum.proof.gapless.GaplessLeaves.close", lambda *_: False)
        patch.setattr("certify.search.optimum.enclosing._may_be_exact", lambda *_: False)
        patch.setattr(NodeLoop, "branch", lambda *a: count.append(1) or branch(*a))
        proof = certify.minimize(domain, f, gap=1e-2)
    assert proof.bound <= value <= proof.value <= proof.bound + max(abs(value), 1) / 99
    assert referee.check(proof.certificate())
    return len(count)


@pytest.mark.parametrize("name", MODELS)
def test_a_separator_saves_the_branching(name, only, monkeypatch):
    module = import_module(f"certify.search.optimum.cuts.{name.split(',')[0]}")
    assert branchings(name, [], only, monkeypatch) > 0
    assert branchings(name, [module.separate], only, monkeypatch) == 0


def test_an_equation_is_multiplied_by_its_binary_variables(only):
    only("LP")
    pairs = "+".join(f"x{i}*x{j}" for i, j in combinations(range(1, 9), 2))
    proof = certify.minimize(binary(8, Aeq=[[1] * 8], beq=[3]), pairs)
    assert (proof.value, proof.bound, len(nodes(proof))) == (3, 3, 1)
