"""Timeouts and signals stop every step. Nothing here is timed: a step that is not stopped hangs."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import psutil
import pytest

import certify
from certify.model.checkpoints import checkpoint
from certify.search import solve
from certify.search.budget import GRACE, Budget, OutOfTime, Overtime
from tests.cli.test_batches import local_cluster
from tests.conftest import COMMAND, PATIENT, ROOT, records, run, write
from tests.search.optimum.test_optima import hard_box

HARD = {"domain": {"type": "box", "n": 150}, "maximize": hard_box(150)[1]}


def eventually(condition):
    for _ in range(1200):
        if found := condition():
            return found
        time.sleep(0.05)
    pytest.fail("it never happened")


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def started(*arguments):
    return subprocess.Popen(
        [*COMMAND, *arguments, "--json"],
        stdout=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def script(body):
    """In a process without threads, whose children are forked and so see what it patched."""
    head = "import certify, os, time\nfrom certify.search import solve\nreal = solve.find\n"
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.check_output([sys.executable, "-c", head + body], text=True, env=environment)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.parametrize(
    ("step", "printed"),
    [
        ("time.sleep(9999)", "undecided out of time"),
        ("os.abort()", "undecided its process crashed, perhaps for lack of memory"),
        ("budget.keep(real(question, budget)), print('noise'), time.sleep(9999)", "optimal None"),
    ],
)
@pytest.mark.slow
def test_a_step_that_cannot_be_interrupted_is_killed_and_the_fallback_stands(step, printed):
    body = (
        f"solve.find = lambda question, budget, blocks: ({step})\n"
        "proof = certify.minimize(certify.Box(140), 'x1', timeout=2)\n"
        "print(proof.verdict, proof.reason)"
    )
    assert script(body) == printed + "\n"


def test_small_problems_are_stopped_at_checkpoints(monkeypatch):
    def endless(*_):
        while True:
            checkpoint()

    monkeypatch.setattr(solve, "find", endless)
    assert certify.copositive([[1]], timeout=0).reason == "out of time"


def test_the_timeout_covers_reading():
    def rows():
        time.sleep(2)
        yield [1]

    proof = certify.copositive(rows(), timeout=0, name="slow")
    assert (proof.name, proof.reason) == ("slow", "out of time before the search could start")
    with pytest.raises(certify.Undecided):
        proof.instance  # noqa: B018


def test_a_thread_gets_a_process_of_its_own_and_keeps_it():
    found = []

    def work():
        for k in (1, 2):
            found.append(certify.minimize(certify.Box(140), f"x1 - {k}", timeout=600).value)
            found.append(len(set(psutil.Process().children()) - before))

    before, thread = set(psutil.Process().children()), threading.Thread(target=work)
    thread.start()
    thread.join()
    assert found == [-1, 1, -2, 1]


@pytest.mark.parametrize("flags", [["--jobs", "2"], ["--threads", "2"]])
def test_sigterm_leaves_no_process_behind(flags):
    with started(write("a.jsonl", HARD, HARD), *flags) as process:
        family = psutil.Process(process.pid).children
        eventually(lambda: len(family(recursive=True)) >= 3)
        left = family(recursive=True)
        process.terminate()
    eventually(lambda: not any(map(alive, left)))


def test_sigterm_gives_the_best_result_as_ctrl_c_does():
    with started(write("a.json", HARD), "--threads", "2") as process:
        eventually(lambda: len(psutil.Process(process.pid).children(recursive=True)) >= 3)
        process.terminate()
        (line,) = process.stdout.readlines()
    assert json.loads(line)["verdict"] in ("bounded", "undecided") and process.returncode == 3
    assert not list(Path().glob(".*.tmp"))


def test_ctrl_c_inside_scs_is_not_lost_and_prints_nothing():
    body = (
        "import signal, scs, subprocess\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def forever(data, cone, **options):\n"
        "    subprocess.Popen(['sh', '-c', f'sleep 1; kill -INT {os.getpid()}'])\n"
        "    endless = dict(eps_abs=0, eps_rel=0, max_iters=2**31 - 1, verbose=False)\n"
        "    return scs.SCS(data, cone, **endless).solve()\n"
        "scs.solve = forever\n"
        "f = 'x1 + x2 + x3 - X12 - X13 - X23'\n"
        "print(certify.maximize(certify.Box(3), f, relaxation='psd+rlt', solver='scs').verdict)"
    )
    assert script(body) == "bounded\n"


def executing(dask_worker):
    return len(dask_worker.state.executing)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_dask_tasks_end_with_their_client(stop):
    with local_cluster(1) as cluster, cluster.get_client() as client:
        with started(write("a.json", HARD), "--scheduler", cluster.scheduler_address) as process:
            eventually(lambda: any(client.run(executing).values()))
            process.send_signal(stop)
            lines = process.stdout.readlines()
        eventually(lambda: not any(client.run(executing).values()))
    verdicts = [json.loads(line)["verdict"] for line in lines]
    assert verdicts in ([["bounded"], ["undecided"]] if stop == signal.SIGINT else [[]])


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs a folder that root cannot write")
@pytest.mark.parametrize("flag", ["--out", "--archive"])
def test_a_folder_that_cannot_be_written_is_found_before_the_search(flag):
    done = run(write("a.json", HARD), flag, "/proc/self")
    assert done.returncode == 2 and "/proc/self" in done.stderr


def test_a_timeout_gives_one_json_object():
    (record,) = records(run(write("a.json", HARD), "--json", "--timeout", "2", command=PATIENT))
    assert record["verdict"] == "bounded"


def test_time_outside_the_search_comes_off_the_deadline_but_not_off_the_grace(monkeypatch):
    now = [100.0]
    monkeypatch.setattr("certify.search.budget.time.monotonic", lambda: now[0])
    for timeout, stop in ((3, 102 + GRACE), (0, 100.5 + GRACE)):
        now[0] = 100.0
        overtime = Overtime(budget := Budget(100 + timeout))
        overtime.reserve(0.25, 0.75)
        overtime.start(0.5)
        now[0] = stop - 0.01
        overtime()
        now[0] = stop + 0.01
        with pytest.raises(OutOfTime):
            overtime()
        assert budget.deadline == (102 if timeout else 100)
