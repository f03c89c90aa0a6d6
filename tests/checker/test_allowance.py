"""A small certificate is answered or refused cheaply. Nothing is timed: work is counted."""

import json
from hashlib import sha256

import pytest

import certify
from certify.model import limits
from certify.model.certificate_json import read_certificate
from certify.model.instance_json import question_data
from certify.model.question_hash import question_hash
from tests.checker import demanding
from tests.checker.demanding import HOLDS, KINDS, REFUSED, REJECTED, box, leaf, thin, valid, zero
from tests.conftest import FROZEN


def outcome(text):
    try:
        return certify.Proof.loads(text).claim and HOLDS
    except certify.Rejected:
        return REJECTED
    except certify.InputError as error:
        assert "limit" in str(error)
        return REFUSED


@pytest.mark.parametrize("kind", KINDS)
def test_work_follows_size(kind, monkeypatch):
    """At a tenth of the size, with less to spend."""
    make, count, expected = KINDS[kind]
    if expected == REFUSED:
        monkeypatch.setattr(limits, "WORK_BASE", 10**5)
        monkeypatch.setattr(limits, "WORK_PER_BYTE", 20)
    assert outcome(make(count // 10 or 1)) == expected


def test_the_allowance_comes_from_the_bytes_of_the_file(monkeypatch):
    monkeypatch.setattr(limits, "WORK_BASE", 0)
    text = demanding.member(40, 9)
    padded = text.replace('"instance":{', f'"instance":{{"name":"a"{" " * 9000},')
    monkeypatch.setattr(limits, "WORK_PER_BYTE", 10)
    assert (outcome(text), outcome(padded)) == (REFUSED, HOLDS)


def test_a_list_that_is_not_of_numbers_cannot_be_sparse():
    assert outcome(valid(box(1), zero(1), leaf(products=thin(1000)))) == REJECTED


@pytest.mark.parametrize("path", sorted(FROZEN.glob("v[12]/*.cert.json")), ids=lambda p: p.stem)
def test_a_hash_is_that_of_the_whole_text(path):
    question = read_certificate(path.read_text()).instance.question
    text = json.dumps(question_data(question), sort_keys=True, separators=(",", ":"))
    assert question_hash(question) == sha256(text.encode()).hexdigest()
