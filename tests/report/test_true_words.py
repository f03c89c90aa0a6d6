"""Each printed word is true: of the optimum, the gap, the labels, the notes and the reasons."""

import json
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction as F
from pathlib import Path

import pytest

import certify
from certify.checker import referee
from certify.search import framing
from tests.conftest import records, run, write

BY_BOUNDS = [{"nodes": [{"ranges": {}}]}]
DOWN = {
    "domain": {"type": "box", "lower": [0, 0], "upper": [1, 5]},
    "minimize": {"Q": [[0, 0], [0, 0]], "c": [0, -1]},
}


def certificate(instance, verdict="optimal", point=(0, 5), bound=-5, **more):
    evidence = {"point": {"point": point}, "bound": bound, "nonnegative": BY_BOUNDS, **more}
    head = {"format": "certify-certificate", "version": 3, "instance": instance}
    return write("a.cert.json", head | {"verdict": verdict, "evidence": evidence})


def test_an_optimum_that_may_not_be_attained_is_an_infimum():
    hyperbola = certify.Polyhedron(lower=[0, 0], constraints=["x1*x2 >= 1"])
    proof = certify.minimize(hyperbola, "x1")
    assert proof.claim.startswith("The infimum of x1") and proof.bound == 0
    disc = certify.Box([-1, -1], [1, 1], constraints=["x1^2 + x2^2 <= 1"])
    assert certify.maximize(disc, "x1 + x2").claim.startswith("The maximum of")


def test_the_allowed_gap_is_in_every_wording():
    path = certificate(DOWN, "within-gap", (0, 1), -1000, gap=10**9)
    proof, (record,) = certify.load(path), records(run("check", path, "--json"))
    assert (proof.gap, record["gap"]) == (10**9, "1000000000")
    texts = [proof.claim, *map(proof.explain, ("text", "markdown", "latex"))]
    assert all("allowed relative gap of 1e+09" in text for text in texts)
    assert "gap of 1000000000" in referee.check(Path(path).read_text())


def test_an_enclosure_shows_the_digits_that_were_asked_for():
    disc = certify.Polyhedron(n=2, constraints=["x1^2 + x2^2 <= 1"])
    claim = certify.maximize(disc, "x1 + x2", gap="1e-40").claim
    low, high = map(F, re.search(r"between (\S+) and ([0-9.]+)", claim).groups())
    assert low**2 < 2 < high**2 and high - low < F(2, 10**40)


def test_a_claim_is_in_the_names_of_the_instance():
    path = certificate(DOWN | {"variables": ["y", "x"]})
    instance = write("a.json", DOWN | {"variables": ["x", "y"]})
    for text in (
        run("check", path, "--instance", instance).stdout,
        str(certify.load(path, instance)),
    ):
        assert "The minimum of -y over" in text and 'it calls "x" "y"' in text


def test_the_count_of_added_variables_is_marked_as_not_proved():
    proof = certify.load(certificate(DOWN | {"variables": ["x", "y"], "added": 2}))
    assert "Not proved: the last 2 variables were added" in proof.claim


@pytest.mark.parametrize(
    "head",
    ["# Objective value = {}", "objective value: {}", "=obj= {}", "# Objective value = {}.0"],
)
def test_a_solution_that_misstates_its_value(head):
    Path("a.lp").write_text("Maximize\n 3 x + 2 y\nBounds\n x <= 3\n y <= 1\nEnd\n")
    for stated in (11, 12):
        Path("a.sol").write_text(head.format(stated) + "\nx 3\ny 1\n")
        text = str(certify.prove("a.lp", start="a.sol"))
        assert ("its file states the value" in text) == (stated == 12)
    (record,) = records(run("a.lp", "--solution", "a.sol", "--json"))
    assert record["solution"]["misstated"] == "12"


def test_both_checkers_take_a_numeric_name_and_a_dimension_from_a_constraint():
    domain = {"type": "polyhedron", "A": [], "b": [], "constraints": [{"Q": [[-1]], "constant": 1}]}
    instance = {"name": 1.5, "domain": domain, "inequality": {"Q": [[-1]], "constant": 1}}
    evidence = {"nonnegative": [{"nodes": [{"identity": {"constraints": [[1, 0]]}}]}]}
    head = {"format": "certify-certificate", "version": 3, "verdict": "valid"}
    text = json.dumps(head | {"instance": instance, "evidence": evidence})
    assert certify.Proof.loads(text).name == "1.5" and "is valid" in referee.check(text)


def test_plain_text_has_no_latex():
    domain = {
        "type": "polyhedron",
        "n": 2,
        "constraints": [{"terms": [[-2], [1, 1, 1]], "relation": "="}],
    }
    point = {"point": ["1414213562373/1000000000000", str(-(10**60) - 7)]}
    ball = {"radius": "1/1000000000", "sigma": "1/2", "moving": [1], "held": [0]}
    data = {"format": "certify-certificate", "version": 3, "verdict": "unbounded"}
    data["instance"] = {"domain": domain, "minimize": DOWN["minimize"]}
    data["evidence"] = {"point": point, "ray": [0, 1], "ball": ball}
    text = certify.Proof.loads(json.dumps(data)).explain()
    assert "at most 1.00000000000001e+60" in text and "\\" not in text


def test_a_reason_names_a_variable_that_has_no_bound():
    # It has no integer point, which no bound on a line can show.
    line = {"type": "polyhedron", "lower": [0, None, None], "integer": [True, True, False]}
    line["constraints"] = ["x1^2 - 2*x2^2 = 1", "x3^2 <= x1"]
    proof = certify.minimize(line, "x2*x3 - x1", timeout=2)
    assert proof.verdict == "undecided"
    assert "x1 has no upper bound, x2 has no bounds" in proof.reason


def test_a_search_for_any_integer_point_does_not_call_itself():
    strip = certify.Polyhedron(
        [[3, -3, 1], [-3, 3, 1]], [2, -1], lower=[None, None, 0], integer=True
    )
    proof = certify.minimize(strip, "0", timeout=2)
    assert proof.verdict in ("infeasible", "undecided") and "Recursion" not in str(proof)


def test_threads_leave_the_warning_filters_alone():
    def ring(k):
        domain = certify.Box(3, constraints=[f"x1*x2 + x3^2 = 1/{k}"])
        return certify.minimize(domain, "x1*x3 - x2 + x1^2").verdict

    ring(2)  # some packages add a filter as they are imported
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(ring, range(2, 10))) <= {"optimal", "within-gap"}
    assert [entry for entry in warnings.filters if entry[2] is Warning] == [
        entry for entry in before if entry[2] is Warning
    ]


def test_facets_that_a_child_process_found_are_kept():
    polygon = certify.Polytope([[k, k * k] for k in range(-200, 201)])
    assert certify.membership(polygon, [0, 0], [[0, 0], [0, 0]], timeout=600)
    assert len(framing.known_shapes(polygon)[0].facets) == 401
