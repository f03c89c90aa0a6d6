"""How the approaches share the work, and what `--verbose` says of it."""

import time
from fractions import Fraction as F
from itertools import count
from pathlib import Path
from random import Random
from types import SimpleNamespace

import pytest

import certify
from certify.model.errors import GaveUp
from certify.model.numbers import ONE
from certify.model.proofs import Split
from certify.search.budget import Budget
from certify.search.optimum.relaxations.node import LinearisedMethod
from certify.search.optimum.relaxations.rlt.node import PolytopeMethod
from certify.search.optimum.tree.method import Step
from certify.search.optimum.tree.scheduler import _Entry, _Scheduler
from certify.search.optimum.tree.search import Search
from tests.conftest import run, write
from tests.search.optimum.test_envelopes import LP, QP, RLT, knapsack, random_terms, with_integers


def give_up(*_):
    raise GaveUp("it cannot go on")


@pytest.mark.parametrize("solve", [lambda _, case, incumbent, budget: Step(incumbent), give_up])
def test_a_weaker_tree_does_not_replace_the_best_bound(solve, monkeypatch, only):
    only(LP, RLT)
    monkeypatch.setattr(Search, "can_go_on", False)
    monkeypatch.setattr(PolytopeMethod, "solve", solve)
    proof = certify.minimize(*knapsack(30))
    assert proof.verdict == "bounded" and -F(96, 10) < proof.bound <= -9 - F(11, 20) ** 2


def endless(method, node, incumbent, budget):
    budget.spend(1000)
    return Step(incumbent, None, -100 * ONE, None, (Split((ONE,) * len(method.f)),), (node, node))


@pytest.mark.parametrize("bounded", [endless, give_up])
def test_a_tree_that_gains_nothing_gives_way(bounded, monkeypatch, only):
    only(LP, RLT)
    monkeypatch.setattr(LinearisedMethod, "bounded", bounded)
    domain, f = knapsack(26)
    assert certify.inequality(domain, f"19/2 {f}").verdict == "valid"


def test_a_slow_clock_does_not_change_the_certificate(monkeypatch):
    monkeypatch.setattr("certify.prover.is_heavy", lambda _: False)
    random = Random(0)
    domain, f = with_integers(random, 20, 0.7), random_terms(random, 20, 60)
    quick, ticks = certify.minimize(domain, f), count()
    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: float(next(ticks)))
        slow = certify.minimize(domain, f)
    assert quick.verdict == "optimal" and slow.certificate() == quick.certificate()


@pytest.mark.parametrize("approach", [LP, QP])
def test_a_resumed_tree_keeps_what_it_had_closed(approach, monkeypatch, only):
    random, solved, record = Random(0), [], Search._record
    domain, f = with_integers(random, 24, 1), random_terms(random, 24, 160)
    only(approach)
    monkeypatch.setattr(Search, "_record", lambda *a: solved.append(1) or record(*a))
    whole, nodes = certify.minimize(domain, f), len(solved)
    with monkeypatch.context() as patch:
        patch.setattr(Search, "has_time", lambda search: search.solved < nodes * 3 // 4)
        part = certify.minimize(domain, f)
    solved.clear()
    rest = certify.minimize(domain, f, resume=part)
    assert (part.verdict, rest.verdict, rest.value) == ("bounded", "optimal", whole.value)
    assert len(solved) < nodes


def test_verbose_says_what_was_tried_in_the_questions_own_sense():
    cycle = "+".join(f"x{i} + x{i % 9 + 1} - 2*x{i}*x{i % 9 + 1}" for i in range(1, 10))
    write("a.json", {"domain": {"type": "box", "n": 9, "integer": True}, "maximize": cycle})
    done = run("a.json", "--verbose")
    assert done.returncode == 0 and not run("a.json").stderr
    assert any(
        line.startswith("a: ") and "bound about 8, best value 8; work " in line
        for line in done.stderr.splitlines()
    )


def test_a_small_knapsack_equation_is_left_to_the_reduced_lattice():
    sizes = [631, 658, 828, 965, 324, 400, 876, 964]
    row = " + ".join(f"{size} x{i}" for i, size in enumerate(sizes))
    names = " ".join(f"x{i}" for i in range(8))
    text = f"Maximize\n x1 + x3 + x5 + x7\nSubject To\n {row} = 3921\nGeneral\n {names}\nEnd"
    Path("a.lp").write_text(text)
    done = run("a.lp", "--verbose")
    tried = {line.split(": ")[1] for line in done.stderr.splitlines()}
    assert done.stdout.startswith("a: optimal") and tried == {"LP on a reduced lattice"}


def test_a_tree_waits_longer_if_a_rival_did_better_with_less_work():
    state = _Scheduler(SimpleNamespace(n=5, integer=(), quadratics=()), [], Budget(), None)

    def entry(work, priority, gap):
        return _Entry(None, priority, work, SimpleNamespace(gap=gap * ONE, solved=1))

    cheap, costly = state.entries = [entry(1e6, 8e6, 10), entry(2e6, 4e6, 11)]
    assert state.favourite() is cheap
    cheap.work = 3e6
    assert state.favourite() is costly
