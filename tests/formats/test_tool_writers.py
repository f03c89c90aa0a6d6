"""What Gurobi, SCIP, HiGHS and Pyomo write is read as the model that they were given."""

from fractions import Fraction as F
from itertools import cycle
from pathlib import Path
from random import Random

import pytest

import certify
from tests.formats.tool_writers import NAMES, VALUES, WRITERS, draw, value_at


def probes(model, random):
    """The anchor, and points that differ from it in one variable or two: in and out by turns."""
    points = []
    for _ in range(300):
        x = list(model.anchor)
        for i in random.sample(range(len(x)), random.randint(1, 2)):
            x[i] = random.choice([F(0), F(40), F(-40), x[i] + F(1, 2), x[i] - F(1, 2), *VALUES])
        points.append(tuple(x))
    distinct = list(dict.fromkeys(points))
    inside = [x for x in distinct if model.contains(x)]
    outside = [x for x in distinct if not model.contains(x)]
    return [model.anchor, *inside[:6], *outside[:12]]


def best_at(instance, x):
    """The optimum over the variables that a writer or the reader added; None if there is none."""
    fixings = [
        {"terms": [[1, instance["variables"].index(name) + 1], [-t]], "relation": "="}
        for name, t in zip(NAMES, x)
    ]
    domain = instance["domain"]
    proof = certify.prove(
        instance | {"domain": domain | {"constraints": domain.get("constraints", []) + fixings}}
    )
    assert proof.verdict in ("optimal", "within-gap", "infeasible"), proof
    return None if proof.value is None else F(round(64 * proof.value), 64)  # as all values are


def require_same_problems(writer, seeds):
    write, formats = WRITERS[writer]
    for seed, (suffix, features) in zip(seeds, cycle(formats.items())):
        random = Random(f"{writer} {seed}")
        model, path = draw(random, features), Path(f"{writer}{seed}.{suffix}")
        write(model, path)
        (instance,) = certify.read(path)
        assert ("maximize" in instance) == model.maximize, path
        if substituted := set(NAMES) - set(instance["variables"]):
            assert f"epigraph variable {min(substituted)} was" in instance["description"]
            continue
        for x in probes(model, random):
            expected = value_at(model.objective, x) if model.contains(x) else None
            assert best_at(instance, x) == expected, (path, x)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_few_files_of_each_writer(writer):
    require_same_problems(writer, range(6))


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
def test_200_files_of_each_writer(writer):
    require_same_problems(writer, range(6, 206))
