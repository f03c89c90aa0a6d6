import json
import subprocess
import time
from pathlib import Path
from random import Random

import pytest

import certify
from tests.conftest import COMMAND, SQUARE, numbered, records, run, write


def certificates(folder, instances):
    Path(folder).mkdir()
    for data in instances:
        certify.prove(data).save(f"{folder}/{data['name']}.cert.json")
    return folder


def filled(count=3):
    archive = certify.Archive("arc")
    return archive, [archive.add(certify.prove(data)) for data in numbered(count)]


def test_add_list_show_verify():
    assert run("archive", "add", "arc", certificates("c", numbered(3))).returncode == 0
    listed = records(run("archive", "list", "arc", "--json"))
    assert [entry["name"] for entry in listed] == ["n0", "n1", "n2"]
    assert "is exactly -2" in run("archive", "show", "arc", "n2").stdout
    assert "is exactly -1" in run("archive", "show", "arc", listed[1]["hash"][:8]).stdout
    assert (
        run("archive", "verify", "arc", "--hash", certify.Archive("arc").hash[:12]).returncode == 0
    )
    assert run("archive", "verify", "arc", "--hash", "0" * 12).returncode == 1
    assert (
        run("archive", "show", "arc", "n9").returncode
        == run("archive", "verify", "c").returncode
        == 2
    )


def test_the_hash_depends_on_the_content_alone():
    archive, other = filled()[0], certify.Archive("other")
    for data in [*reversed(numbered(3)), *numbered(2)]:
        other.add(certify.prove(data))
    assert (other.hash, len(other)) == (archive.hash, 3)
    other.add(certify.prove(SQUARE))
    assert other.hash != archive.hash


def test_nothing_enters_unchecked():
    Path("bad.cert.json").write_text(certify.prove(SQUARE).certificate().replace('"1/4"', '"1/5"'))
    assert run("archive", "add", "arc", "bad.cert.json").returncode == 1
    assert len(certify.Archive("arc")) == 0


@pytest.mark.parametrize(
    "harm", ["missing", "altered", "swapped", "index entry", "index line", "stray", "escape"]
)
def test_verify_finds_damage(harm):
    archive, added = filled()
    file, index = Path("arc", added[0].file), Path("arc/index.ndjson")
    {
        "missing": file.unlink,
        "altered": lambda: file.write_text(file.read_text().replace('"n0"', '"m0"')),
        "swapped": lambda: file.write_text(Path("arc", added[1].file).read_text()),
        "index entry": lambda: index.write_text(index.read_text().replace("optimal", "bounded", 1)),
        "index line": lambda: index.write_text(index.read_text().replace('{"name"', "{", 1)),
        "stray": lambda: Path("arc/x.cert.json").write_text("{}"),
        "escape": lambda: index.write_text(
            index.read_text().replace('"file": "', '"file": "../arc/', 1)
        ),
    }[harm]()
    assert len(archive.verify().problems) == 1 and run("archive", "verify", "arc").returncode == 1


@pytest.mark.parametrize(("cut", "kept"), [(1, 3), (30, 2)])
def test_half_a_last_line_is_survived(cut, kept):
    filled()
    index = Path("arc/index.ndjson")
    index.write_bytes(index.read_bytes()[:-cut])
    archive = certify.Archive("arc")
    assert archive.verify() and len(archive) == kept
    archive.add(certify.prove(SQUARE))
    assert archive.verify() and len(certify.Archive("arc")) == kept + 1


def test_an_index_rewritten_under_an_open_archive_is_read_anew():
    archive, added = filled()
    assert len(archive) == 3
    index = Path("arc/index.ndjson")
    index.write_text("".join(index.read_text().splitlines(True)[:2]))
    archive.add(certify.prove(SQUARE))
    assert archive.verify() == (2, (), (added[1].file, added[2].file))


@pytest.mark.usefixtures("patient")
def test_a_bound_that_more_time_would_improve_is_not_reused():
    archive, cube = certify.Archive("arc"), certify.Box(3)
    options = {"relaxation": "psd+rlt", "archive": archive}
    hurried = certify.maximize(cube, "x1 + x2 + x3 - X12 - X13 - X23", timeout=0, **options)
    proofs = [certify.maximize(cube, "x1 + x2 + x3 - X12 - X13 - X23", **options) for _ in range(2)]
    assert proofs[0] == proofs[1] and proofs[0].bound < hurried.bound and len(archive) == 2


def adding(*paths, **options):
    return subprocess.Popen(
        [*COMMAND, "archive", "add", "arc", *paths, "--json"], stdout=subprocess.PIPE, **options
    )


def reported(lines):
    return {json.loads(line)["hash"] for line in lines if line.endswith(b"\n")}


def test_two_writers_at_once_lose_nothing():
    writers = [
        adding(folder)
        for folder in [certificates(f"c{k}", numbered(90)[30 * k :][:60]) for k in (0, 1)]
    ]
    added = set().union(*[reported(w.communicate()[0].splitlines(True)) for w in writers])
    assert len(added) == 90 and certify.Archive("arc").verify() == (90, (), ())


@pytest.mark.slow
def test_fifty_kills_lose_nothing_that_was_reported():
    random, added, killed = Random(0), set(), 0
    files = sorted(map(str, Path(certificates("c", numbered(600))).iterdir()))
    for round_ in range(50):
        with adding(*files[4 * round_ :]) as process:
            lines = [process.stdout.readline()]
            time.sleep(random.uniform(0, 0.01))
            process.kill()
            added |= reported([*lines, *process.stdout])
        killed += process.returncode != 0
        assert added <= {entry.hash for entry in certify.Archive("arc")}
    assert killed == 50 and certify.Archive("arc").verify()


def test_a_full_disk_loses_nothing():
    resource = pytest.importorskip("resource")

    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    process = adding(certificates("c", numbered(20)), preexec_fn=full, stderr=subprocess.PIPE)
    out, errors = process.communicate()
    archive = certify.Archive("arc")
    assert process.returncode == 2 and b"arc" in errors and b"Traceback" not in errors
    assert (
        archive.verify()
        and {entry.hash for entry in archive} == reported(out.splitlines(True)) != set()
    )
    assert run("archive", "add", "arc", "c").returncode == 0 and archive.verify() == (20, (), ())


@pytest.mark.parametrize("flags", [[], ["--jobs", "2"]])
def test_a_batch_resumes_from_the_archive_but_not_from_damage(flags):
    archive, added = filled()
    Path("arc", added[1].file).write_text("damaged")
    done = run(write("a.jsonl", *numbered(5)), "--archive", "arc", "--json", *flags)
    assert [r.get("reused", False) for r in records(done)] == [True, False, True, False, False]
    assert all(Path(r["certificate"]).parent.name == "arc" for r in records(done))
    assert archive.verify() == (5, (), ())


def test_the_library_reuses_an_archive(monkeypatch):
    archive = certify.Archive("arc")
    first = certify.prove(SQUARE, archive=archive)
    monkeypatch.delattr("certify.search.solve.find")
    assert certify.prove(SQUARE, archive=archive) == first and len(archive) == 1


def test_reusing_a_proof_writes_nothing(monkeypatch):
    archive = certify.Archive("arc")
    certify.prove(SQUARE, archive=archive, name="first")
    Path("arc/.lock").unlink(missing_ok=True)
    before = archive.hash, sorted(Path("arc").iterdir())
    (record,) = records(run(write("second.json", SQUARE), "--archive", "arc", "--json"))
    assert (record["name"], record["reused"]) == ("second", True) and Path(
        record["certificate"]
    ).exists()
    monkeypatch.delattr("certify.formats.files._draft")
    assert certify.prove(SQUARE, archive=archive, name="third").name == "third"
    assert (archive.hash, sorted(Path("arc").iterdir())) == before


def test_a_certificate_in_a_subfolder_is_foreign():
    archive, _ = filled()
    Path("arc/more/.deep").mkdir(parents=True)
    Path("arc/more/.deep/a.cert.json").write_text("{}")
    (problem,) = archive.verify().problems
    assert problem.startswith("more/.deep/a.cert.json: not in the index")
