"""Random models, written by solvers and by writers of our own, are read back exactly."""

from fractions import Fraction as F
from importlib.util import find_spec
from os import environ
from random import Random

import pytest

import certify
from tests.formats.writers import PACKAGES, WRITERS, meaning, random_model

ROUNDS = int(environ.get("CERTIFY_FUZZ", "25"))


def as_read(data):
    """What `meaning` gives, from the instance as certify read it."""
    names, sense = data["variables"], "maximize" if "maximize" in data else "minimize"
    f, domain = certify.Quadratic(**data[sense]), data["domain"]
    objective = {(): f.constant} | {(name,): t for name, t in zip(names, f.c)}
    for a, row in zip(names, f.Q):
        objective |= {(a, b): t * (1 + (a != b)) for b, t in zip(names, row) if a <= b}
    rows = [(a, None, b) for a, b in zip(domain.get("A", ()), domain.get("b", ()))]
    rows += [(a, b, b) for a, b in zip(domain.get("Aeq", ()), domain.get("beq", ()))]
    rows = [(dict(zip(names, map(F, a))), low, high) for a, low, high in rows]
    for side, key in enumerate(("lower", "upper")):
        default = [side] * len(names) if "n" in domain else [None] * len(names)
        for name, t in zip(names, domain.get(key, default)):
            rows.append(({name: 1}, *((None, t) if side else (t, None))))
    return meaning(sense == "maximize", objective, rows)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_written_model_is_read_back_exactly(writer):
    package, kind = writer.split(".")
    if package in PACKAGES and not find_spec(package):
        pytest.skip(f"needs {package}")
    for seed in range(ROUNDS):
        model = random_model(Random(seed), package, kind)
        names = WRITERS[writer](model, f"model.{kind}") or {}
        (data,) = certify.read(f"model.{kind}")
        data["variables"] = [names.get(name, name) for name in data["variables"]]
        bounds = [({name: 1}, *sides) for name, sides in model.bounds.items()]
        assert as_read(data) == meaning(model.maximize, model.objective, model.rows + bounds), seed
