import re
import shutil
import subprocess
from pathlib import Path

import pytest
import sympy

import certify
from tests.checker.demanding import box, leaf, valid, zero
from tests.conftest import FROZEN, SHIPPED, run

ARCHIVE, SAMPLES = certify.Archive(SHIPPED), certify.Archive(FROZEN / "v1")
HOSTILE = "\\input{x} $5 & 10% #1 ~^_ <script>[a](b) é α 漢 \x1b[2J"


def hostile():
    data = {
        "domain": {"type": "box", "n": 2},
        "variables": ["\\end{document}", "$<b>"],
        "minimize": {"Q": [[1, -1], [-1, 0]]},
    }
    return certify.prove(data | {"name": HOSTILE, "description": HOSTILE})


def accented():
    names = ["München", "é2", "Łódź_ß", "São Tomé", "naïve", "Brașov", "50%", "Čý"]
    f = certify.Quadratic([[0] * 8] * 8, [1] * 8)
    return certify.inequality(certify.Box(8), f, variables=names)


def many_cases():
    nodes = [{"split": [0] * 14}, leaf(products=[[0]])] * 5 + [leaf()]
    return certify.Proof.loads(valid(box(13), zero(13), *nodes))


def test_accented_names_are_shown_as_themselves():
    proof = accented()
    assert 'München + é2 + Łódź_ß + "São Tomé" + naïve + Brașov' in proof.claim
    latex = proof.explain("latex")
    assert r"\textrm{M\"{u}nchen} + \textrm{\'{e}}_{2}" in latex and r"na\"{\i}ve" in latex
    assert latex.isascii() and "langle" not in latex and "U+" not in latex
    assert r"\textrm{München}" in proof.explain("markdown")
    twins = certify.inequality(certify.Box(2), "0", variables=["é", "e\u0301"])
    assert r'(é, "e\u0301")' in twins.explain()


def test_a_run_of_long_cases_is_a_table():
    proof = many_cases()
    rows = ["    case  products", *[f"       {k}         {int(k < 6)}" for k in range(1, 7)]]
    assert "\n".join(rows) in proof.explain() and "Case 1" not in proof.explain()
    assert "| case | products |\n| ---: | ---: |\n| 1 | 1 |" in proof.explain("markdown")
    assert proof.explain("latex").count(r"\begin{tabular}") == 1


@pytest.mark.parametrize("name", ["slack", "cone"])
def test_a_proof_defines_each_letter_once(name):
    text = certify.Archive(FROZEN / "v2").get(name).explain().replace("\n        ", " ")
    sides = re.findall(r"^    ((?:[0-9/]+\*)?(?:[qy]|\(q .*?\))) = (.*)$", text, re.M)
    defined = {}
    for left, right in (sympy.sympify(pair, convert_xor=True) for pair in sides):
        if left.is_Symbol and left not in defined:
            defined[left] = right
        elif not any(str(s).startswith("u") for s in right.free_symbols):
            assert sympy.expand(left.subs(defined) - right) == 0
    assert len(defined) == 1 + (name == "cone") < len(sides)


@pytest.mark.parametrize(
    "name", ["cut-triangle", "cut-union", "splits", "branch", "tight", "valid", "relaxed-bounded"]
)
def test_the_printed_identities_are_true(name):
    text = SAMPLES.get(name).explain().replace("\n        ", " ")
    (_, q), *identities = [
        (sympy.Rational(scale.rstrip("*") or 1), sympy.sympify(right.replace("^", "**")))
        for scale, right in re.findall(r"^    ([0-9/]+\*|)q = (.*)$", text, re.M)
    ]
    assert identities and all(sympy.expand(scale * q - right) == 0 for scale, right in identities)


def test_users_text_stays_text():
    proof = hostile()
    assert "\x1b" not in proof.explain() + str(proof) + repr(proof)
    markdown = proof._repr_markdown_()
    assert "<script>" not in markdown and "<b>" not in markdown and "[a](b)" not in markdown
    latex = proof.explain("latex")
    assert latex.isascii() and "\\input" not in latex and latex.count("\\end{document}") == 1
    assert proof.plot("a.svg").axes[0].get_ylabel() == "$<b>"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_of_every_kind_of_proof_compiles():
    proofs = [
        hostile(),
        accented(),
        many_cases(),
        ARCHIVE.get("random-30"),
        *[SAMPLES.get(entry.file) for entry in SAMPLES],
    ]
    parts = [re.split(r"\\(?:begin|end)\{document\}", proof.explain("latex")) for proof in proofs]
    body = "".join(part[1] for part in parts)
    Path("all.tex").write_text(parts[0][0] + "\\begin{document}" + body + "\\end{document}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "-no-shell-escape", "all.tex"],
        capture_output=True,
        text=True,
        input="",
    )
    assert done.returncode == 0, done.stdout[-2000:]


def test_explain_refuses_a_forgery():
    Path("a.cert.json").write_text(
        SAMPLES.get("splits").certificate().replace('"bound": 0', '"bound": 1')
    )
    done = run("explain", "a.cert.json")
    assert (done.returncode, done.stdout) == (1, "")


def test_atoms_are_drawn_where_they_are_and_sized_by_weight():
    proof = ARCHIVE.get("theorem-7-hexagon")
    (atoms,) = proof.plot().axes[0].collections
    assert atoms.get_offsets().tolist() == [list(map(float, atom.point)) for atom in proof.atoms]
    assert list(atoms.get_sizes() - 4) == pytest.approx([900 * atom.weight for atom in proof.atoms])


@pytest.mark.parametrize(
    "name",
    [
        "theorem-3-simplex",
        "theorem-3-not-psd",
        "problem-8",
        "problem-8-relaxation",
        "theorem-6-rlt",
        "cube-5-tetrahedra",
    ],
)
def test_pictures_are_written(name):
    ARCHIVE.get(name).plot("a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_other_dimensions_are_refused():
    ARCHIVE.get("horn").save("horn.cert.json")
    done = run("plot", "horn.cert.json")
    assert done.returncode == 2 and "dimension 2 or 3 can be drawn, not 4" in done.stderr
