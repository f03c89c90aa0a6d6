import json
import subprocess
import sys
from pathlib import Path

import pytest

from certify.search.optimum import strategy
from tests.patient import lift_time_limit

ROOT = Path(__file__).parents[1]
SHIPPED = ROOT / "certificates"
FROZEN = ROOT / "tests" / "frozen"
COMMAND = [sys.executable, "-m", "certify"]
PATIENT = [sys.executable, ROOT / "tests" / "patient.py"]
SQUARE = {
    "domain": {"type": "box", "n": 2},
    "point": {"x": ["1/2", "1/2"], "X": [["1/3", "1/4"], ["1/4", "1/3"]]},
}


def run(*arguments, command=COMMAND, **options):
    """The real command. No input may end in a traceback."""
    done = subprocess.run(
        [*command, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert "Traceback" not in done.stderr
    return done


def records(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def write(path, *instances):
    Path(path).write_text("".join(json.dumps(instance) + "\n" for instance in instances))
    return path


def numbered(count):
    """Distinct small instances; the minimum of the k-th is −k."""
    box = {"type": "box", "n": 1}
    return [{"name": f"n{k}", "domain": box, "minimize": f"x1^2 - {k}"} for k in range(count)]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def patient(monkeypatch):
    lift_time_limit(monkeypatch.setattr)


@pytest.fixture
def only(monkeypatch):
    """Call it with the names of the approaches to keep. The search then stays in this process.

    A side problem that none of them suits still gets the whole portfolio.
    """
    portfolio, minimise = {own.name: own for own in strategy.PORTFOLIO}, strategy.minimise

    def keep(*names):
        monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)  # a child may miss a patch
        kept = [portfolio[name]._replace(cost=lambda _, k=k: k) for k, name in enumerate(names)]

        def restricted(problem, budget, target=None):
            suits = any(own.suits(problem) for own in kept)
            return minimise(problem, budget, target, kept if suits else portfolio.values())

        monkeypatch.setattr(strategy, "minimise", restricted)

    return keep
