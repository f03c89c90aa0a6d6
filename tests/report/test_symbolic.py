import re
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy

import certify
from tests.conftest import FROZEN, SHIPPED

ONE_PAGE = ("problem-8", "problem-8-relaxation", "horn")
SHIPPED_FILES = sorted(SHIPPED.glob("*.cert.json"))
SMALL = [
    p for p in [*SHIPPED_FILES, *sorted(FROZEN.glob("v*/*.cert.json"))] if "random-30" not in p.name
]


def stem(path):
    return path.name.split(".")[0]


@pytest.mark.parametrize("path", SMALL, ids=stem)
def test_the_sympy_form_of_each_small_proof_expands(path):
    proof = certify.load(path)
    form, text = proof.symbolic(), path.read_text()
    nodes = sum(map(text.count, ('"identity"', '"empty":', '"ranges"', '"implied":', '"absurd"')))
    nodes = 1 if '"algebraic"' in text and '"cuts"' in text else nodes
    assert len(form.identities) == nodes or (len(form.identities) > nodes and '"bounds"' in text)
    assert [sympy.expand(lhs - rhs) for lhs, rhs, _ in form.identities] == [0] * len(
        form.identities
    )
    if proof.cut:
        x = range(2, 2 + len(form.symbols))
        assert form.cut.subs(dict(zip(form.symbols, x))) == proof.cut(list(x))
    assert form.factorization or not proof.atoms
    if form.factorization:
        A, B, W = form.factorization
        assert (B.T * W * B - A).expand().is_zero_matrix and all(W[k, k] > 0 for k in range(W.rows))
        if proof.verdict == "member" and "point" in proof.instance:
            assert A[1:, 1:] == sympy.Matrix(proof.instance["point"]["X"])


def test_it_is_in_the_users_own_symbols():
    a, b = sympy.symbols("a b", real=True)
    f = 3 * a**2 - a * b - a
    ((lhs, rhs, case),) = (
        certify.minimize(certify.Box(2), f, variables=[a, b]).symbolic().identities
    )
    assert (sympy.expand(rhs), lhs, case) == (f + sympy.Rational(1, 3),) * 2 + ((),)
    assert certify.completely_positive([[2, 1], [1, 2]]).symbolic().factorization.A.tolist() == [
        [2, 1],
        [1, 2],
    ]
    with pytest.raises(certify.InputError, match="expected 2"):
        certify.minimize(certify.Box(2), "x1").symbolic([a])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("path", SHIPPED_FILES, ids=stem)
def test_the_latex_has_no_overfull_line(path):
    Path("a.tex").write_text(certify.load(path).explain("latex"))
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "a.tex"]
    log = subprocess.run(command, capture_output=True, text=True, input="", check=True).stdout
    pages = int(re.search(r"\((\d+) page", log.replace("\n", ""))[1])
    most = 1 if stem(path) in ONE_PAGE else 2 + Path("a.tex").read_text().count("Case ") // 2
    assert "Overfull" not in log and pages <= most


def test_the_horn_matrix_is_proved_by_its_vectors():
    latex = certify.Archive(SHIPPED).get("horn").explain("latex")
    assert r"\begin{theorem}" in latex and latex.count("impossible by") == 6 and "$q$" not in latex
