import json
import os
import time
from dataclasses import dataclass

import pytest
from distributed import LocalCluster

import certify
from certify.cli import cluster, pool
from certify.cli.tasks import Task
from certify.formats.sources import Entry, Reading
from certify.prover import Settings
from tests.conftest import numbered, records, run, write

TASK = Task(Reading(), Settings(), as_json=True)


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


def entries(count):
    return [Entry("batch", ".", data["name"], data) for data in numbered(count)]


@dataclass(frozen=True)
class Faulty(Task):
    def patience(self):
        return 5

    def __call__(self, entry, interrupt, progress=None):
        if entry.name == "n20":
            os._exit(1)
        if entry.name == "n45":
            time.sleep(600)
        return super().__call__(entry, interrupt)


def test_jobs_give_the_same_results_in_the_same_order():
    write("a.jsonl", *numbered(200), {"name": "bad"}, *numbered(3))
    alone, together = (run("a.jsonl", "--json", *flags) for flags in ([], ["--jobs", "2"]))
    assert alone.returncode == together.returncode == 2
    assert alone.stdout == together.stdout and len(records(alone)) == 204


@pytest.mark.slow
def test_a_crashed_or_hung_worker_costs_only_its_own_instance():
    task = Faulty(Reading(), Settings(), True)
    done = [
        json.loads(o.text)
        for o in pool.in_processes(iter(entries(70)), task, 2, pool.SharedFlag(), lambda: None)
    ]
    assert [r.get("value") for r in done] == [None if k in (20, 45) else str(-k) for k in range(70)]
    assert "crashed" in done[20]["reason"] and "past the timeout" in done[45]["reason"]


def test_reading_stays_a_bounded_way_ahead_of_the_results():
    source = iter(entries(3000))
    outcomes = pool.in_processes(source, TASK, 2, pool.SharedFlag(), lambda: None)
    assert json.loads(next(outcomes).text)["name"] == "n0"
    outcomes.close()
    assert len(list(source)) >= 3000 - 2 * pool._AHEAD


def test_a_real_dask_cluster_gives_the_same_results():
    write(
        "a.jsonl",
        *numbered(30),
        {"name": "bad"},
        {"domain": {"type": "polytope", "A": [[1]], "b": [1]}, "minimize": "x1"},
    )
    with local_cluster(2) as local:
        there = run("a.jsonl", "--json", "--scheduler", local.scheduler_address)
    assert (there.returncode, there.stdout) == (2, run("a.jsonl", "--json").stdout)


@pytest.mark.parametrize("fraud", ["another question", "a changed bound", "nonsense"])
def test_what_a_worker_sends_is_checked_where_it_arrives(fraud):
    honest, other = (certify.prove(data).certificate() for data in numbered(2))
    sent = {
        "another question": other,
        "a changed bound": honest.replace('"bound": 0', '"bound": 1'),
    }.get(fraud, "{")
    instance = entries(1)[0].instance(Reading())
    assert cluster.accept(instance, honest, "").verdict == "optimal"
    proof = cluster.accept(instance, sent, "")
    assert (proof.verdict, proof.partial) == ("undecided", None) and "rejected" in proof.reason


def test_a_client_or_a_cluster_stands_for_its_address():
    with local_cluster(1) as cluster, cluster.get_client() as client:
        for given in (client, cluster, cluster.scheduler_address):
            assert Settings(scheduler=given).budget().scheduler == cluster.scheduler_address
        assert certify.minimize(certify.Box(4), "x1*x2 - x3", scheduler=client).value == -1
