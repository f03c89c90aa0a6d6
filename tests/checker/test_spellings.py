"""However a certificate is spelt, the checkers agree, and it survives loading and saving."""

import json
from fractions import Fraction as F
from pathlib import Path
from random import Random

import pytest

import certify
from certify.checker import referee
from certify.cli import main
from tests.checker.test_tampering import mutants, verdicts
from tests.conftest import FROZEN

SAMPLES = sorted(FROZEN.glob("v*/*.cert.json"))
LABELS = ("name", "description", "format", "version", "type", "relaxation", "verdict")
each_sample = pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name.split(".")[0])


def is_number(data):
    return type(data) is int or (type(data) is str and data.lstrip("-")[:1].isdigit())


def respelt(data, random):
    """The same certificate, with numbers unreduced and lists sparse, here and there."""
    if isinstance(data, dict):
        items = random.sample(sorted(data.items()), len(data))
        return {key: t if key in LABELS else respelt(t, random) for key, t in items}
    if isinstance(data, list):
        if all(map(is_number, data)) and random.random() < 0.5:
            pairs = [[i, t] for i, t in enumerate(data) if F(t) or random.random() < 0.2]
            return respelt({"length": len(data), "nonzeros": pairs}, random)
        return [respelt(t, random) for t in data]
    if is_number(data) and random.random() < 0.2:
        return f"{3 * F(data).numerator}/0{3 * F(data).denominator}"
    return data


@each_sample
def test_a_certificate_survives_any_spelling_and_any_number_of_round_trips(path):
    original = json.loads(path.read_text())
    expected = certify.load(path).claim, referee.check(path.read_text())
    for seed in range(6):
        data = respelt(original | {"version": max(2, original["version"])}, Random(seed))
        texts = [json.dumps(data)]
        for _ in range(3):
            proof = certify.Proof.loads(texts[-1])
            assert (proof.claim, referee.check(texts[-1])) == expected
            texts.append(proof.certificate())
        assert texts[1] == texts[2] == texts[3]
        ours, theirs = verdicts(data | {"version": 1})
        assert ours == theirs


@each_sample
def test_the_checkers_agree_on_respelt_mutants(path):
    random, original = Random(0), json.loads(path.read_text())
    for mutant in random.sample(list(mutants(original)), 40):
        ours, theirs = verdicts(respelt(mutant, random) | {"version": max(2, original["version"])})
        assert ours == theirs, mutant


@each_sample
def test_check_accepts_the_same_in_json_and_in_words(path, capsys):
    random, original = Random(1), json.loads(path.read_text())
    given = [original, *random.sample(list(mutants(original)), 40)]
    for k, data in enumerate(given):
        Path(f"{k:02}.cert.json").write_text(json.dumps(data))
    status, words = main(["check", "."]), capsys.readouterr().out
    assert main(["check", ".", "--json"]) == status
    holds = [json.loads(line)["holds"] for line in capsys.readouterr().out.splitlines()]
    assert holds == [f"{k:02}.cert.json: holds" in words for k in range(len(given))] and holds[0]
