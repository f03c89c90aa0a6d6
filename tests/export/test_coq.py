"""Exported theorems compile, and Coq alone rejects each forgery."""

import os
import re
import shutil
import subprocess
from functools import reduce
from pathlib import Path
from random import Random

import numpy as np
import pytest
from flint import fmpq

import certify
from certify import checker
from certify.export import project
from certify.export.balls import ball_term
from certify.export.literals import row, table
from certify.export.theorems import coq_files
from certify.model.certificate_json import read_certificate
from certify.model.polynomials import value_at
from certify.model.proofs import Ball
from certify.model.quadratic import homogeneous
from tests.checker import test_algebraic as algebraic
from tests.checker import test_balls as balls
from tests.checker import test_constraints as curved
from tests.checker import test_forgeries as forged
from tests.checker import test_parts as parted
from tests.checker import test_polynomials as polynomial
from tests.checker import test_ranges as ranged
from tests.conftest import FROZEN, SHIPPED, run
from tests.formats.test_disjunctions import SETS
from tests.formats.test_solver_files import proved
from tests.search.optimum import test_constraints as constrained

REQUIRED = "CERTIFY_REQUIRE_COQ" in os.environ
needs_coq = pytest.mark.skipif(
    not REQUIRED and not (shutil.which("coqc") and shutil.which("make")),
    reason="needs Coq and make",
)
REALS = {"sig_forall_dec", "sig_not_dec", "functional_extensionality_dep"}
HOSTILE = '*) Axiom a : False. (* " é\n'


def axioms(log):
    return {name.split(".")[-1] for name in re.findall(r"^([A-Za-z_.]+)(?= *:|$)", log, re.M)} - {
        "Axioms"
    }


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coq")
    project.prepare(folder)
    subprocess.run(["make", "-s", "-C", folder, "Certify/Spelling.vo"], check=True)
    return folder


def together(library, certificates, ending):
    """One file for them all, since Coq takes longer to start than to check a small proof."""
    text = "From Certify Require Spelling.\n"
    for k, certificate in enumerate(certificates):
        theorem, evidence = (
            re.sub("^From Certify Require |^(From|Module|Print) .*", "", t, flags=re.M)
            for t in coq_files(certificate, "")
        )
        text += (
            f"Module T{k}.\nModule Evidence.\n{evidence}End Evidence.\n{ending(theorem)}End T{k}.\n"
        )
    Path("All.v").write_text(text)
    done = subprocess.run(
        ["coqc", "-Q", library / "Certify", "Certify", "All.v"], capture_output=True, text=True
    )
    line = re.search(r"line (\d+)", done.stderr)
    assert done.returncode == 0, (
        done.stderr[-600:],
        line and text.splitlines()[int(line[1]) - 9 : int(line[1])],
    )
    return done.stdout


@needs_coq
@pytest.mark.parametrize("folder", [SHIPPED, *sorted(FROZEN.glob("v*"))], ids=lambda f: f.name)
@pytest.mark.slow
def test_every_certificate_compiles(library, folder):
    files = sorted(folder.glob("*.cert.json"))
    together(library, [read_certificate(path.read_text()) for path in files], str)
    assert len(files) >= (10 if folder.name in ("v3", "v4") else 25)


@needs_coq
@pytest.mark.slow
def test_larger_and_rarer_claims_compile(library):
    free, half = certify.Polyhedron(n=1), certify.Polyhedron(lower=[0] * 9)
    flat = certify.Polytope(A=[[1, 1], [-1, -1], [-1, 0], [0, -1]], b=[1, -1, 0, 0])
    proofs = [
        certify.maximize(half, "x1*x2"),
        certify.inequality(half, "x1 - x9^2"),
        certify.maximize(certify.Polyhedron(lower=[0], integer=True), "x1^2 - x1"),
        certify.max_cut([[int(i != j) * (1 + i * j % 3) for j in range(9)] for i in range(9)]),
        certify.minimize(free, "x1", relaxation="psd"),
        certify.maximize(free, "x1^2", relaxation="rlt"),
        certify.minimize(certify.Box(1), "x1", relaxation="rlt", cuts=["X11 >= 2"]),
        certify.minimize(flat, "x1^2 - 3*x1*x2", relaxation="psd+rlt"),
        certify.minimize(certify.Polytope([[0, 0], [2, 0], [0, 1]]), "-x1*x2", relaxation="rlt"),
        certify.minimize(
            certify.Box([0, 1, -1], [2, 1, 3]), "x1*x3 - x2^2", relaxation="diag+rlt+tri"
        ),
    ]
    random = Random(0)
    B = np.array([[random.randint(-99, 99) for _ in range(10)] for _ in range(10)])
    inner = certify.Quadratic(B @ B.T + np.eye(10, dtype=int), [random.randint(-9, 9) for _ in B])
    proofs.append(certify.minimize(certify.Box([-9] * 10, [9] * 10), inner))
    assert '"centre"' in proofs[-1].certificate()
    for cone in ("completely_positive", "copositive", "doubly_nonnegative", "psd_plus_nonnegative"):
        ask = getattr(certify, cone)
        proofs += [ask([[1, 3], [2, 1]], tolerance=t) for t in (2, "1/4")]
        proofs.append(ask([[1, -3], ["-7/2", 1]], tolerance="1/2"))
    together(library, [proof._proved().certificate for proof in proofs], str)


@needs_coq
@pytest.mark.slow
def test_claims_under_quadratic_constraints_compile(library):
    proofs = [certify.prove(instance) for instance, *_ in constrained.KNOWN.values()]
    disc = certify.Polyhedron(lower=[0, None], constraints=["x1^2 + x2^2 = 1", "x1 <= x2 + 1"])
    proofs += [certify.minimize(disc, "x1*x2", relaxation=name) for name in ("psd", "psd+rlt")]
    rows = ["(x1 - 1/3)^2 + x1*x2 + x2^2 <= 2*x1 + 4"]  # x2 = 2 leaves x1 only 1/3
    touched = certify.Polyhedron(lower=[0, 2], upper=[1, 2], constraints=rows)
    proofs.append(certify.maximize(touched, "x1"))
    cone = certify.Polyhedron(lower=[0, 0, None], constraints=["x1*x2 >= x3^2 + 1"])
    proofs += [
        certify.minimize(cone, "x1 + 3*x2"),
        proved("a.lp", SETS.replace("Bin", " x <= 9\n y <= 9\n z <= 9\nBin")),
    ]
    assert '"empty"' in proofs[-2].certificate() and '"implied"' in proofs[-1].certificate()
    together(library, [proof._proved().certificate for proof in proofs], str)


# Faults of spelling, which have no form in Coq.
NOT_FOR_COQ = {"no trees", "negative index", "unchecked extra evidence", "cut without a relaxation"}
# These name a fact or a rate that does not exist, so no term can be written for them.
NOT_FOR_COQ |= {"a lifting with a fact of its own", "a lifting that keeps what is only nonzero"}
NOT_FOR_COQ |= {"an empty domain by a denial", "a curve that stays level"}


@needs_coq
@pytest.mark.slow
def test_coq_alone_rejects_each_forgery(library, monkeypatch):
    for module in vars(checker).values():
        if hasattr(module, "require"):
            monkeypatch.setattr(module, "require", lambda *_: None)
    monkeypatch.setattr(checker.trees, "lattice_step", lambda *_: 1)
    defined = checker.systems.Definition.value_at

    def value_or_operand(definition, z):
        value = defined(definition, z)
        return value_at(definition.a, z) if value is None else value

    monkeypatch.setattr(checker.systems.Definition, "value_at", value_or_operand)
    forgeries = forged.FORGERIES | balls.FORGERIES | ranged.FORGERIES | parted.FORGERIES
    forgeries |= curved.FORGERIES | polynomial.FORGERIES | algebraic.FORGERIES
    names = [name for name in forgeries if name not in NOT_FOR_COQ]

    def attempted(theorem):
        """Coq's proof of the theorem must fail, and the statement itself be well formed."""
        head, script = re.fullmatch(r"(.*?\nProof\.\n)(.*)Qed\.\s*", theorem, re.S).groups()
        steps = [
            f"({' '.join(s.split()).rstrip('.').replace('. ', '; ')})"
            for s in re.split(r"^  - ", script, flags=re.M)
        ]
        proof = reduce(lambda later, step: f"(split; [{step} | {later}])", steps[:0:-1] or steps)
        return f'{head}first [abstract ({proof}); idtac "accepted" | idtac "rejected"].\nAbort.\n'

    honest = [
        certify.Archive(FROZEN / "v1").get(name).certificate()
        for name in ("branch", "cover", "far")
    ]
    honest += [*balls.HONEST.values(), *ranged.HONEST.values(), *parted.HONEST.values()]
    honest += [*curved.HONEST.values(), *polynomial.HONEST.values(), *algebraic.HONEST.values()]
    texts = [*[forgeries[name] for name in names], *honest]
    results = together(library, map(read_certificate, texts), attempted).split()
    assert [name for name, result in zip(names, results) if result != "rejected"] == []
    assert results[len(names) :] == ["accepted"] * len(honest)


@needs_coq
@pytest.mark.slow
def test_coq_decides_on_the_zeros_of_quadratic_equations(library):
    lines = ["From Certify Require Import Tools.", "Open Scope Q_scope."]
    for f, x, radius, sigma, holds in balls.ROOTS.values():
        ball = Ball(fmpq(radius), tuple(range(1, len(x) + 1)), (), fmpq(sigma))
        M, z = table(homogeneous(certify.Quadratic(**f))), row([1, *map(fmpq, x)])
        verdict = f"check_root [{M}] {z} {ball_term(ball)} = {str(holds).lower()}"
        lines.append(f"Goal {verdict}. vm_compute. reflexivity. Qed.")
    Path("Roots.v").write_text("\n".join(lines))
    subprocess.run(["coqc", "-Q", library / "Certify", "Certify", "Roots.v"], check=True)


@needs_coq
@pytest.mark.slow
def test_the_command_writes_a_folder_that_make_compiles(library):
    data = {"domain": {"type": "box", "n": 2}, "minimize": {"Q": [[3, -1], [0, 0]], "c": [-1, 0]}}
    labels = {"name": HOSTILE, "description": HOSTILE, "variables": ["R", "(* forall"]}
    certify.prove(data | labels).save("a.cert.json")
    shutil.copytree(library, "out")
    assert run("export", "a.cert.json", "--to", "coq", "--out", "out").returncode == 0
    (theorem,) = Path("out/Theorems").iterdir()
    statement = "forall x1 x2 : R, 0 <= x1 <= 1 -> 0 <= x2 <= 1 -> -1/3 <= 3*x1^2 - x1*x2 - x1"
    assert statement in " ".join(theorem.read_text().split())
    done = subprocess.run(["make", "-s", "-C", "out"], capture_output=True, text=True)
    assert done.returncode == 0 and {"sig_forall_dec"} <= axioms(done.stdout) <= REALS
    theorem.write_text(theorem.read_text().replace("-1/3 <=", "-1/4 <="))
    assert subprocess.run(["make", "-s", "-C", "out"], capture_output=True).returncode != 0


def test_the_checker_assumes_nothing():
    project.prepare(Path("out"))
    sources = [path.read_text() for path in Path("out/Certify").iterdir()]
    forbidden = r"\b(Admitted|admit|Axiom|Parameter|Conjecture|Unset \w+ Checking)\b"
    assert len(sources) == 22 and not re.search(forbidden, "".join(sources))


def test_export_refuses_a_forgery_and_keeps_other_peoples_files():
    Path("bad.cert.json").write_text(forged.FORGERIES["negative multiplier"])
    assert (
        run("export", "bad.cert.json", "--out", "out").returncode == 1 and not Path("out").exists()
    )
    Path("Makefile").write_text("mine")
    done = run("export", SHIPPED, "--out", ".")
    assert done.returncode == 2 and "Makefile: is not from certify export" in done.stderr
    assert Path("Makefile").read_text() == "mine"
