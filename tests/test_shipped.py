"""The shipped certificates, and the frozen samples of each format version."""

import subprocess
import sys
from fractions import Fraction as F

import pytest

import certify
from tests import exact
from tests.conftest import FROZEN, SHIPPED, run

ARCHIVE = certify.Archive(SHIPPED)
INSTANCES = sorted((SHIPPED / "instances").iterdir())


def test_version_1_archives_and_certificates_still_open():
    """Never regenerate these files: they are what a released certify wrote."""
    archive = certify.Archive(FROZEN / "v1")
    assert archive.verify() == (27, (), ())
    assert archive.hash == "e3f2c1c0fbef4e10c2dcd4a8960cdecfc0308dd1efa99344a1963ff36e8f6073"


def test_version_2_certificates_still_open():
    archive = certify.Archive(FROZEN / "v2")
    assert archive.verify() == (25, (), ())
    assert archive.hash == "b71357257277a6bc1e5289f12d5a0f1ec68e973c28c13df66998c206a588b076"


def test_version_3_certificates_open():
    assert certify.Archive(FROZEN / "v3").verify() == (14, (), ())


def test_version_4_certificates_open():
    assert certify.Archive(FROZEN / "v4").verify() == (18, (), ())


def test_the_shipped_archive_verifies_and_its_index_covers_every_instance():
    assert ARCHIVE.verify() == (len(INSTANCES), (), ())
    guide = (SHIPPED / "README.md").read_text()
    assert [path.stem for path in INSTANCES if f"`{path.stem}`" not in guide] == []


@pytest.mark.parametrize("path", INSTANCES, ids=lambda path: path.stem)
def test_each_shipped_instance_is_proved_again(path):
    shipped, again = (
        ARCHIVE.get(path.stem),
        certify.prove(path, algebraic=path.stem.endswith("exact")),
    )
    assert (again.verdict, again.instance) == (shipped.verdict, shipped.instance)
    assert again.verdict != "optimal" or again.value == shipped.value


def test_the_exported_referee_accepts_them_with_the_standard_library_alone():
    assert run("referee", "--out", "referee.py").returncode == 0
    command = [sys.executable, "-I", "-S", "referee.py"]
    done = subprocess.run([*command, SHIPPED, FROZEN], capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout.count(" holds: ") == len(INSTANCES) + len(
        list(FROZEN.glob("v*/*.cert.json"))
    )
    for nothing_proved in ([], ["missing.json"], ["."], [INSTANCES[0]]):
        assert subprocess.run([*command, *nothing_proved], capture_output=True).returncode == 1


def test_problem_8():
    assert ARCHIVE.get("problem-8").value == -53
    relaxed = ARCHIVE.get("problem-8-relaxation")
    assert F("-53.004511") < relaxed.bound < relaxed.value < F("-53.004510")
    inside, outside = (
        ARCHIVE.get(f"problem-8-point-{end}") for end in ("in-relaxation", "outside-hull")
    )
    assert inside and not outside and inside.instance["point"] == outside.instance["point"]


def test_the_theorems_stop_at_order_five():
    inside, outside = (ARCHIVE.get(f"simplex-5-{end}") for end in ("in-relaxation", "outside-hull"))
    assert inside and not outside and inside.instance["point"] == outside.instance["point"]
    relaxed = ARCHIVE.get("pentagon-relaxation")
    assert (
        relaxed.bound**2
        < F(1, 5)
        < relaxed.value**2
        < ARCHIVE.get("pentagon").value ** 2
        == F(1, 4)
    )
    assert ARCHIVE.get("horn").instance["copositive"] == exact.HORN
