"""The layering, what gets imported, and installation."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT, SHIPPED

# A module may import from its own layer and from those before it.
LAYERS = [
    "model",
    "checker",
    "referee",
    "search",
    "formats",
    "report",
    "export",
    "proof",
    "archive",
    "supervisor",
    "prover",
    "modelling",
    "cuts",
    "api",
    "__init__",
    "cli",
    "__main__",
]
SOURCES = sorted((ROOT / "certify").rglob("*.py"))


def layer(path):
    return path.relative_to(ROOT / "certify").parts[0].removesuffix(".py")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from (
                [node.module] if isinstance(node, ast.ImportFrom) else [a.name for a in node.names]
            )


def test_imports_run_one_way():
    for path in SOURCES:
        used = {
            (*name.split("."), "__init__")[1]
            for name in imports(path)
            if name.startswith("certify")
        }
        assert all(LAYERS.index(other) <= LAYERS.index(layer(path)) for other in used), path


SEARCH = (
    "budget processes dask_tasks exact numeric geometry framing answers completion convex"
    " optimum sdp algebraic polynomial outline membership relaxation irrational solve"
)


def test_imports_run_one_way_inside_the_search():
    order, graph = ["__init__", *SEARCH.split()], {}
    for path in (path for path in SOURCES if layer(path) == "search"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
        graph[name] = {other for other in imports(path) if other.startswith("certify.search.")}
        own, used = name.split(".")[2], {other.split(".")[2] for other in graph[name]}
        assert all(order.index(other) <= order.index(own) for other in used), path
        assert own != "geometry" or "numeric" not in used, path
    graphlib.TopologicalSorter(graph).prepare()
    assert [n for n in imports(ROOT / "certify/report/plot.py") if ".search" in n] == [
        "certify.search.outline"
    ]


def test_the_checkers_use_little_and_no_floats_or_asserts():
    for path in (path for path in SOURCES if layer(path) in ("model", "checker")):
        allowed = set() if path.stem == "referee" else {"certify", "flint"}
        assert {name.split(".")[0] for name in imports(path)} - sys.stdlib_module_names <= allowed
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            assert not isinstance(node, ast.Assert), path
            assert not isinstance(getattr(node, "value", None), float), path
            assert getattr(getattr(node, "func", None), "id", None) != "float", path


def test_checking_and_small_hulls_load_no_heavy_library():
    small = [
        str(p)
        for p in SHIPPED.glob("instances/*")
        if p.stem.startswith(
            ("corollary", "theorem-3", "theorem-6-r", "theorem-6-s", "general", "parallel")
        )
    ]
    script = (
        "import sys, certify, certify.cli; certify.membership\n"
        f"assert certify.cli.main(['check', {str(SHIPPED)!r}]) == 0\n"
        f"assert certify.cli.main([*{small!r}, '--out', '.']) == 0\n"
        "print({'cvxpy', 'sympy', 'scipy', 'numpy', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).endswith("set()\n")


THROUGH_PYOMO = """import pyomo.environ as pe
m = pe.ConcreteModel()
m.x = pe.Var(bounds=(-3, 2))
m.f = pe.Objective(expr=-m.x**2)
pe.SolverFactory("asl:certify").solve(m)
print(m.x.value)"""


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.slow
def test_installed_outside_the_checkout(source):
    shutil.copytree(ROOT / "certify", "clone/certify", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "clone")
    pip, offline = (
        [sys.executable, "-m", "pip", "-q"],
        ["--no-deps", "--no-build-isolation", "--no-index"],
    )
    if source == "wheel":
        subprocess.run([*pip, "wheel", *offline, "./clone"], check=True)
        (package,) = Path().glob("*.whl")
    else:
        git = ["git", "-C", "clone", "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Test"]):
            subprocess.run([*git, *step], check=True)
        package = "git+" + Path("clone").resolve().as_uri()
    subprocess.run([*pip, "install", *offline, "--target", "site", package], check=True)
    shutil.rmtree("clone")
    options = {"env": os.environ | {"PYTHONPATH": str(Path("site").resolve())}, "text": True}
    where = subprocess.check_output(
        [sys.executable, "-c", "import certify; print(certify.__file__)"], **options
    )
    assert (
        Path(where.strip()).parent == Path("site/certify").resolve()
        and Path("site/certify/py.typed").exists()
    )
    subprocess.run(
        ["site/bin/certify", SHIPPED / "instances/theorem-7-cube.json", "--out", "out"],
        check=True,
        **options,
    )
    assert "is in the hull C of the box [0, 1]^3" in subprocess.check_output(
        ["site/bin/certify", "check", "out"], **options
    )
    options["env"]["PATH"] = str(Path("site/bin").resolve())
    assert subprocess.check_output([sys.executable, "-c", THROUGH_PYOMO], **options) == "-3.0\n"
