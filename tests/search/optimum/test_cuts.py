"""Each separator alone closes, at the root, a small model whose plain LP has a gap."""

from itertools import combinations

import networkx
import pytest

import certify
from certify.checker import referee
from certify.search.optimum import strategy
from certify.search.optimum.relaxations.node import LinearisedMethod


def binary(n, **rows):
    return certify.Polyhedron(**rows, lower=[0] * n, upper=[1] * n, integer=True)


def cut_of(graph):
    return "".join(f"+ 2*x{i + 1}*x{j + 1} - x{i + 1} - x{j + 1}" for i, j in graph.edges)


SWITCHED = certify.Polyhedron([[1, -4]], [0], lower=[0, 0], upper=[4, 1], integer=[False, True])
MODELS = {
    "odd_cycles.separate": (binary(7), cut_of(networkx.cycle_graph(7)) + " + x1/999", -6),
    "covers.separate": (binary(3, A=[[5, 6, 7]], b=[16]), "-10*x1 - 10*x2 - 10*x3 + x3/999", -20),
    "rounding.of_rows": (
        certify.Polyhedron([[2, -1]], [5], lower=[0, 0], upper=[9, 9], integer=[True, False]),
        "2*x2 - 3*x1",
        -7,
    ),
    "rounding.gomory": (
        certify.Polyhedron([[2, 3], [-5, 6]], [10, 6], lower=[0, 0], upper=[9, 9], integer=True),
        "-2*x1 - 8*x2 + (2 - x2)/999",
        -20,
    ),
    "perspective.separate": (SWITCHED, "x1^2 - 4*x1 + 5*x2", 0),
    "rlt.with_equations": (
        binary(4, Aeq=[[1] * 4], beq=[2]),
        "+".join(f"x{i}*x{j}" for i, j in combinations(range(1, 5), 2)),
        1,
    ),
}


def branchings(name, cuts, only, monkeypatch):
    """How often the LP had to branch, with these separators."""
    (domain, f, value), count, branched = MODELS[name], [], LinearisedMethod.branched
    only("LP")
    with monkeypatch.context() as patch:
        patch.setattr(strategy, "CUTS", cuts)
        patch.setattr("certify.search.optimum.proof.ranges.Lowest.bounds", lambda *_: ())
        patch.setattr(LinearisedMethod, "branched", lambda *a: count.append(1) or branched(*a))
        proof = certify.minimize(domain, f, gap=1e-3)
    assert proof.value == value and value - proof.bound <= abs(value) / 999
    assert referee.check(proof.certificate())
    return len(count)


@pytest.mark.parametrize("name", MODELS)
def test_a_separator_saves_the_branching(name, only, monkeypatch):
    assert branchings(name, [], only, monkeypatch) > 0
    assert branchings(name, [f"cuts.{name}"], only, monkeypatch) == 0
