"""An identity is printed as a person would write it."""

import shutil
import subprocess
from pathlib import Path

import pytest

import certify
from tests.conftest import FROZEN, run

SAMPLES = sorted(FROZEN.glob("v4/*.cert.json"))


def explained(inequality, *constraints):
    instance = {"variables": ["a", "b"], "inequality": inequality, "constraints": constraints}
    return " ".join(certify.prove(instance).explain().split())


def test_the_goal_stands_alone_on_the_left():
    assert "= (a^2 - b^2)^2" in explained("a^4 + b^4 >= 2*a^2*b^2")


def test_the_claim_says_where_a_quotient_is_defined():
    proof = certify.prove({"variables": ["a"], "inequality": "a/a >= 1"})
    assert proof.verdict == "valid" and "defined" in proof.claim


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_fragments_can_be_input_into_one_paper():
    for k, path in enumerate(SAMPLES):
        Path(f"{k}.tex").write_text(certify.load(path).explain("latex", fragment=True))
    assert run("explain", SAMPLES[0], "--format", "latex", "--fragment").stdout.strip() == (
        Path("0.tex").read_text().strip()
    )
    inputs = "".join(rf"\input{{{k}}}" for k in range(len(SAMPLES)))
    Path("paper.tex").write_text(
        r"\documentclass{article}\usepackage{amsmath,amssymb,amsthm}\newtheorem{theorem}{Theorem}"
        rf"\begin{{document}}{inputs}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "paper.tex"]
    subprocess.run(command, capture_output=True, input="", text=True, check=True)
