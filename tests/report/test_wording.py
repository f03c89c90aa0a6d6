"""Whatever is printed is true: identities expand, comparisons hold, labels pass for nothing."""

import json
import re
from fractions import Fraction as F
from pathlib import Path
from random import Random

import pytest
import sympy

import certify
from certify.checker import referee
from tests import exact
from tests.conftest import records, run, write

NAMES = ["q", "f", "u1", "g1", "p", "w2", "x", "X", "x2", "x1", "E", "I", "lambda", "X12", "a"]
NAMES += ["x²", "х", "α", "-a", "a*b", "2", "t[-1]", "a b", "q = 0", "Y", "z", "r", "qq", '"']
NAME = re.compile(r'"(?:[^"\\]|\\.)*"|(?<![\w.])[^\W\d][\w.]*(?:\[[^\]]*\])?')
UNIT = {"type": "box", "n": 1}


def parsed(text):
    """A printed formula, with each name as a symbol of exactly that spelling."""
    symbols = {}

    def held(match):
        symbols[key := f"s{len(symbols)}"] = sympy.Symbol(match[0])
        return key

    return sympy.sympify(NAME.sub(held, text).replace("^", "**"), symbols)


def random_proof(random):
    domain, pieces = exact.LOW[random.choice(sorted(exact.LOW))]
    options = {"variables": random.sample(NAMES, domain.n)}
    f, kind = exact.random_quadratic(random, domain.n), random.randrange(4)
    if kind == 0:
        options |= {"relaxation": "psd+rlt"} if random.random() < 0.3 else {}
        return certify.prove(
            {"domain": domain, random.choice(["minimize", "maximize"]): f} | options
        )
    if kind == 1:
        g = certify.Quadratic(f.Q, f.c, random.choice([-1, 1]) - exact.minimum(pieces, f))
        return certify.inequality(domain, g, **options)
    Y = exact.moments([exact.inside(random, pieces[0])])
    noise = [[F(random.randint(-9, 9), 60) for _ in row] for row in Y]
    Y = [[t + e for t, e in zip(*rows)] for rows in zip(Y, noise)]
    Y[1][1] += random.choice([-2, 900])
    return certify.prove({"domain": domain, "point": {"Y": Y}, "tolerance": "1/6"} | options)


@pytest.mark.parametrize("seed", range(40))
def test_what_explain_prints_is_true(seed):
    proof = random_proof(Random(seed))
    text = proof.explain().replace("\n        ", " ")
    shown = re.findall(r"^    (.*)$", text, re.M)
    variables = [
        sympy.Symbol(
            name if re.fullmatch(NAME, name) and name not in ("x²", "х") else json.dumps(name)
        )
        for name in proof.variables
    ]
    comparisons = [line for line in shown if re.fullmatch(r"[-0-9/]+ < 0", line)]
    assert all(F(line[:-4]) == proof.value < 0 for line in comparisons)
    assert len(comparisons) == (proof.cut is not None)
    if not (letter := re.search(r"^Let (\w+) be", text, re.M)):
        assert proof.verdict == "invalid" and proof.value < 0
        return
    q = sympy.Symbol(letter[1])
    sides = [re.fullmatch(r"([0-9/]+\*|)(\w+) = ([^\[]*?|.*t\[-1\].*)", line) for line in shown]
    defined = {parsed(m[2]): m[3] for m in sides if m and re.fullmatch(r"(u|v|uu)\d", m[2])}
    defined = {u: parsed(right) for u, right in defined.items() if u not in variables}
    definition, *identities = [m for m in sides if m and m[2] == q.name]
    assert q not in variables and parsed(definition[3]).free_symbols <= set(variables)
    for m in identities:
        if "'" not in m[3]:
            right = parsed(m[3]).subs(defined)
            assert sympy.expand(parsed(m[1] + "1") * parsed(definition[3]) - right) == 0
    x = [F(k + 2, 3) for k in range(len(variables))]
    stated = proof.cut or certify.Quadratic(
        **next(
            proof.instance[k] for k in ("minimize", "maximize", "inequality") if k in proof.instance
        )
    )
    expected = (stated(x) - (proof.bound or 0)) * (-1 if "maximize" in proof.instance else 1)
    assert identities and parsed(definition[3]).subs(dict(zip(variables, x))) == expected


@pytest.mark.parametrize("Y", [[[3, 0], [0, 0]], [[1, 0], [7, 0]]])
def test_a_claim_shows_every_entry_that_it_depends_on(Y):
    proof = certify.membership(UNIT, Y=Y, tolerance="1/100")
    table = "; ".join(" ".join(map(str, row)) for row in Y)
    assert f"Y = [{table}] is farther" in proof.claim and f"Y = [{table}]" in proof.explain()


def test_a_violation_counts_the_constant_once():
    proof = certify.membership(certify.Box([0], [4]), Y=[["3/2", 5], [5, 19]], tolerance="1/2")
    assert (proof.cut.c, proof.cut.constant, proof.value) == ((-1,), 4, -1)
    assert "violates x1 ≤ 4 (a constraint of the domain) by 1" in str(proof)


def test_names_stand_beside_their_bounds_and_values():
    data = {"domain": certify.Box([0, 0], [7, 2]), "variables": ["x2", "x1"], "minimize": "x2 - x1"}
    proof = certify.prove(data)
    assert "the box {0 ≤ x2 ≤ 7, 0 ≤ x1 ≤ 2}" in proof.claim and "at x2 = 0, x1 = 2" in str(proof)
    assert "    x2 = 0\n    x1 = 2\n" in proof.explain()
    (record,) = records(run(write("a.json", proof.instance), "--json"))
    assert (
        record["variables"] == records(run("check", ".", "--json"))[0]["variables"] == ["x2", "x1"]
    )


@pytest.mark.parametrize(("name", "shown"), [("x²", '"x\\u00b2"'), ("х", '"\\u0445"'), ("α", "α")])
def test_a_name_cannot_pass_for_a_formula_or_another_name(name, shown):
    f, box = certify.Quadratic([[0, 0], [0, 0]], [-1, 1]), certify.Box([0, 1], [1, 2])
    for variables in (["x", name], sympy.symbols(["x", name])):
        assert f"-x + {shown} ≥ 0 is valid" in certify.inequality(box, f, variables=variables).claim


def test_names_are_not_guessed_at_in_formulas():
    x, box = sympy.Symbol("x"), certify.Box(2)
    for f, variables, message in (
        ("x² - x", ["x", "x²"], "reads as a formula"),
        ("a-b", ["a", "a-b"], "reads as a formula"),
        ("X12", ["x12", "y"], "ambiguous"),
        (sympy.Symbol("X"), [x, "y"], "not one of the variables"),
        (x - sympy.Symbol("x", positive=True), [x, "y"], "both named 'x'"),
    ):
        with pytest.raises(certify.InputError, match=message):
            certify.minimize(box, f, variables=variables)


def test_different_names_are_typeset_differently():
    names = ["x1", "x_1", "xhat", "alpha", "α", "ab"]
    f = certify.Quadratic([[0] * 6] * 6, [1] * 6)
    latex = certify.inequality(certify.Box(6), f, variables=names).explain("latex")
    terms = re.search(r"& f = (.*)", latex)[1].split(" + ")
    assert len(set(terms)) == 6 and r"\mathrm{ab}" in terms and r"\hat" not in latex


def test_unproved_text_is_marked_in_every_format():
    false = "The minimum is 7"
    proof = certify.prove({"domain": UNIT, "minimize": "x1", "description": false, "name": false})
    for text in (str(proof), proof.explain(), proof.explain("latex"), proof._repr_markdown_()):
        text = text.replace(r"\texttt{\symbol{34}}", '"')
        assert text.count(f'"{false}"') == text.count(false) == 2 and "(not proved)" in text


@pytest.mark.parametrize(("b", "warned"), [([-2, 1], True), ([-2, 3], True), ([0, 1], False)])
def test_a_domain_that_may_be_empty_gets_a_warning(b, warned):
    instance = {
        "domain": {"type": "polytope", "A": [[-1], [1]], "b": b},
        "inequality": {"Q": [[0]], "constant": sum(b)},
    }
    evidence = {"nonnegative": [{"nodes": [{"identity": {"products": [[1, 0], [1, 1]]}}]}]}
    head = {"format": "certify-certificate", "version": 1, "verdict": "valid"}
    text = json.dumps(head | {"instance": instance, "evidence": evidence})
    Path("a.cert.json").write_text(text)
    proof = certify.load("a.cert.json")
    outputs = [run("check", ".").stdout, repr(proof), proof.explain(), referee.check(text)]
    assert ["empty" in output for output in outputs] == [warned] * 4


def test_long_numbers_are_rounded_the_safe_way():
    third = F(1, 3) + F(1, 10**60)
    assert "is ≈0.3333333333; the" in certify.minimize(UNIT, f"x1 + {third}").claim
    near = certify.membership(UNIT, [-third], [[0]], tolerance=third + F(1, 10**20))
    assert F(re.search(r"within (\S+) of", near.claim)[1]) >= near.distance
    far = certify.membership(UNIT, [-1], [[0]], tolerance=2 * third)
    assert "farther than 0.666666666666 from" in far.claim


def test_a_cut_is_named_only_if_it_is_that_term():
    text = certify.membership(UNIT, [-2], [[4]]).certificate()
    Path("a.cert.json").write_text(text.replace('"constant":0', '"constant":1'))
    assert records(run("check", ".", "--json"))[0]["violates"] == "x1 + 1 ≥ 0"


def certificate(instance, verdict, **evidence):
    head = {"format": "certify-certificate", "version": 2, "instance": instance}
    return json.dumps(head | {"verdict": verdict, "evidence": evidence})


def every_wording(text):
    Path("a.cert.json").write_text(text)
    assert run("export", "a.cert.json", "--out", "coq").returncode == 0
    proof, (record,) = certify.Proof.loads(text), records(run("check", "a.cert.json", "--json"))
    formats = [proof.explain(format) for format in ("text", "markdown", "latex")]
    coq = next(Path("coq/Theorems").iterdir()).read_text()
    return [str(proof), record["claim"], *formats, referee.check(text), coq]


def test_a_relaxation_says_that_it_drops_integrality():
    proof = certify.minimize(certify.Box(1, integer=True), "x1^2 - x1", relaxation="psd")
    assert proof.value == F(-1, 4)
    for text in every_wording(proof.certificate()):
        assert re.search("integrality (is )?dropped", text), text
        assert not re.search(r"variables? integer|mathbb\{Z", text)


@pytest.mark.parametrize(("relaxation", "warned"), [({}, True), ({"relaxation": "psd"}, False)])
def test_every_wording_has_the_warning_that_check_gives(relaxation, warned):
    domain = {"type": "box", "lower": ["1/3"], "upper": ["2/3"], "integer": True}
    instance = {"domain": domain, "inequality": {"Q": [[1]]}} | relaxation
    text = certificate(instance, "valid", nonnegative=[{"nodes": [{"identity": {}}]}])
    assert ["empty" in text for text in every_wording(text)] == [warned] * 7


@pytest.mark.parametrize(
    ("x", "X11", "violates"),
    [([0, 0], 1, "X11 + 2*x1 + 2*x2 ≥ 2"), ([1, 0], -1, "X11 + 2*x1 + 2*x2 ≥ 2 (not PSD)")],
)
def test_a_cut_is_not_named_for_a_term_that_holds(x, X11, violates):
    leaf = {"multiples": [[0, [2, 0, 0]]], "squares": {"terms": [[1, [0, 1]]]}}
    text = certificate(
        {"domain": {"type": "simplex", "n": 2}, "point": {"x": x, "X": [[X11, 0], [0, 1]]}},
        "non-member",
        cut={"Q": [[1, 0], [0, 0]], "c": [2, 2], "constant": -2},
        nonnegative=[{"nodes": [{"identity": leaf}]}],
    )
    (record,) = records(run("check", "-", "--json", input=text))
    assert record["violates"] == violates


def test_a_cut_by_a_cone_holds_in_json_too():
    text = certificate(
        {"domain": {"type": "polyhedron", "lower": [0]}, "point": {"x": [-1], "X": [[1]]}},
        "non-member",
        cut={"Q": [[0]], "c": [1], "constant": 0},
        nonnegative=[{"nodes": [{"identity": {"products": [[1, 0, 1]]}}], "cone": [1]}],
    )
    (record,) = records(run("check", "-", "--json", input=text))
    assert (record["holds"], record["violates"]) == (True, "x1 ≥ 0")
