"""For each rule of the checker, a false claim that it would accept without that rule."""

import json

import pytest

import certify
from certify.checker import referee

UNIT, SQUARE, CUBE = ({"type": "box", "n": n} for n in (1, 2, 3))
SEGMENT = {"type": "polytope", "vertices": [[0], [1]]}
GAP = {"type": "triangulation", "simplices": [[[0], [1]], [[2], [3]]]}
MINUS_X, MINUS_ONE = {"Q": [[0]], "c": [-1]}, {"Q": [[0]], "constant": -1}
TRIANGLE = {
    "Q": [[0, "1/2", "1/2"], ["1/2", 0, "1/2"], ["1/2", "1/2", 0]],
    "c": [-1] * 3,
    "constant": 1,
}
OUTSIDE = {
    "x": ["1/2"] * 3,
    "X": [["1/2" if i == j else "1/8" for j in range(3)] for i in range(3)],
}


def text(instance, verdict, version=1, **evidence):
    head = {"format": "certify-certificate", "version": version}
    return json.dumps(head | {"instance": instance, "verdict": verdict, "evidence": evidence})


def leaf(**terms):
    return {"identity": terms}


def valid(domain, f, *nodes, **tree):
    return text(
        {"domain": domain, "inequality": f}, "valid", nonnegative=[{"nodes": nodes, **tree}]
    )


def member(domain, x, X, *atoms):
    return text({"domain": domain, "point": {"x": [x], "X": [[X]]}}, "member", atoms=atoms)


def covered(A, vectors):
    cover = {"inequalities": list(range(len(A))), "matrix": A, "vectors": vectors}
    return text({"copositive": A}, "member", nonnegative=[{"nodes": [leaf(cover=cover)]}])


# −x ≥ 0 does hold where x = 0 or x ≤ 0.
AT_ZERO, BELOW_ZERO = leaf(multiples=[[0, [-1, 0]]]), leaf(products=[[1, 2]])
FORGERIES = {
    "no trees": text({"domain": UNIT, "inequality": MINUS_X}, "valid", nonnegative=[]),
    "no nodes": valid(UNIT, MINUS_X),
    "negative multiplier": valid(UNIT, MINUS_X, leaf(products=[[-1, 0]])),
    "negative scale": valid(UNIT, MINUS_X, leaf(scale=-1, products=[[1, 0]])),
    "zero scale": valid(UNIT, MINUS_X, leaf(scale=0)),
    "negative square": valid(UNIT, MINUS_ONE, leaf(squares={"terms": [[-1, [1]]]})),
    "zero width": valid(UNIT, MINUS_X, leaf(squares={"widths": [0]})),
    "indefinite remainder": valid(UNIT, {"Q": [[1]], "c": [-3], "constant": 1}, leaf()),
    "missing half": valid(UNIT, MINUS_X, {"split": [0, -1]}, BELOW_ZERO),
    "other half's assumption": valid(UNIT, MINUS_X, {"split": [0, -1]}, BELOW_ZERO, BELOW_ZERO),
    "negative index": valid(UNIT, MINUS_X, {"split": [0, 1]}, *[leaf(products=[[1, -1]])] * 2),
    "missing case": valid(UNIT, MINUS_X, {"branch": [1]}, AT_ZERO),
    "other case's equation": valid(UNIT, MINUS_X, {"branch": [1]}, AT_ZERO, AT_ZERO),
    "zero direction": valid(UNIT, MINUS_X, {"branch": [0]}),
    "missing stationary case": valid(
        UNIT,
        {"Q": [[1]], "c": [-1]},
        {"branch": [1]},
        leaf(multiples=[[0, [-1, 1]]]),
        leaf(multiples=[[0, [0, -1]]]),
    ),
    "branch on an unbounded region": valid(
        SEGMENT, MINUS_X, {"branch": [1]}, AT_ZERO, inequalities=[[0, 1]]
    ),
    "branch off an equation": valid(
        {"type": "simplex", "n": 2},
        {"Q": [[0, 0], [0, 0]], "c": [-1, 0]},
        {"branch": [1, 0]},
        leaf(multiples=[[1, [-1, 0, 0]]]),
    ),
    "invalid inequality": valid(SEGMENT, MINUS_X, leaf(products=[[1, 0]]), inequalities=[[0, -1]]),
    "one-sided equation": valid(SEGMENT, MINUS_X, AT_ZERO, equations=[[0, 1]]),
    "inequality smuggled in": valid(UNIT, MINUS_X, BELOW_ZERO, inequalities=[[0, -1]]),
    "valid at the origin only": valid(
        {"type": "parallelepiped", "origin": [0], "edges": [[1], [-1]]},
        MINUS_X,
        leaf(products=[[1, 0]]),
        inequalities=[[0, -1]],
    ),
    "one piece of two": valid(
        GAP, {"Q": [[0]], "c": [-1], "constant": 1}, leaf(products=[[1, 0]]), inequalities=[[1, -1]]
    ),
    "not tight": valid(UNIT, MINUS_X, AT_ZERO, tight=[[1, 1]]),
    "tight by a negative weight": valid(
        {"type": "polytope", "A": [[-1], [-1], [1]], "b": [0, 0, 1]},
        MINUS_X,
        AT_ZERO,
        tight=[[1, -1, 0]],
    ),
    "negative triangle": valid(
        CUBE,
        {"Q": [[0, -1, -1], [0, 0, -1], [0, 0, 0]], "c": [1] * 3, "constant": -1},
        leaf(triangles=[[-1, 0, 2, 4]]),
    ),
    "triangle without opposites": valid(
        {"type": "polytope", "A": [[-1], [-1], [1], [-1]], "b": [1, 0, 1, 0]},
        {"Q": [[1]]},
        leaf(triangles=[[0, 0, 0, 0]]),
    ),
    "triangle for the relaxation": text(
        {"domain": CUBE, "point": OUTSIDE, "relaxation": "psd+rlt"},
        "non-member",
        cut=TRIANGLE,
        nonnegative=[{"nodes": [leaf(triangles=[[1, 0, 2, 4]])]}],
    ),
    "cover without vectors": covered([[-1]], []),
    "cover by a negative vector": covered([[-1]], [[-1]]),
    "cover by a zero vector": covered([[-1]], [[0]]),
    "cover with a case left out": covered([[1, -2], [-2, 1]], [[1], [1]]),
    "cover by a convex direction": covered([[1, -2], [-2, 1]], [[1], [1, -1], [1]]),
    "cover by the counterexample": covered([[1, -2], [-2, 1]], [[1], [1, 1], [1]]),
    "negative weight": member(
        UNIT, 2, 2, {"weight": 2, "point": [1]}, {"weight": -1, "point": [0]}
    ),
    "weights above one": member(UNIT, 2, 2, {"weight": 2, "point": [1]}),
    "atom outside": member(UNIT, 2, 4, {"weight": 1, "point": [2]}),
    "extrapolated atom": member(
        SEGMENT, 2, 4, {"weight": 1, "point": [2], "combination": [[0, -1], [1, 2]]}
    ),
    "edge used twice": member(
        {"type": "parallelepiped", "origin": [0], "edges": [[1]]},
        2,
        4,
        {"weight": 1, "point": [2], "combination": [[0, 1], [1, 1], [1, 1]]},
    ),
    "atom between pieces": member(
        GAP, "3/2", "9/4", {"weight": 1, "point": ["3/2"], "combination": [[1, "1/2"], [2, "1/2"]]}
    ),
    "factor with a negative entry": text(
        {"completely_positive": [[1, -1], [-1, 1]]},
        "member",
        atoms=[{"weight": 1, "point": [1, -1]}],
    ),
    "separator with a constant": text(
        {"completely_positive": [[1]]},
        "non-member",
        cut={"Q": [[-1]], "c": [0], "constant": 1},
        nonnegative=[{"nodes": [leaf(multiples=[[0, [-1, -1]]])]}],
    ),
    "cut within the tolerance": text(
        {"domain": UNIT, "point": {"x": [-1], "X": [[0]]}, "tolerance": 1},
        "non-member",
        cut={"Q": [[0]], "c": [1], "constant": 0},
        nonnegative=[{"nodes": [leaf(products=[[1, 0]])]}],
    ),
    "optimal with a gap": text(
        {"domain": UNIT, "minimize": {"Q": [[1]]}},
        "optimal",
        point={"point": [1]},
        bound=0,
        nonnegative=[{"nodes": [leaf()]}],
    ),
    "relaxation without a facet": text(
        {"domain": SEGMENT, "point": {"x": [0], "X": [[1]]}, "relaxation": "psd+rlt"},
        "member",
        psd={},
    ),
    "unchecked extra evidence": text(
        {"copositive": [[-1]]}, "non-member", point={"point": [1]}, bound=5
    ),
}


LINE, HALF_LINE = {"type": "polyhedron", "n": 1}, {"type": "polyhedron", "lower": [0]}
INTERVAL = {"type": "polyhedron", "lower": [0], "upper": [1]}


def valid_2(*arguments, **tree):
    return valid(*arguments, **tree).replace('"version": 1', '"version": 2')


def unbounded(domain, f, point, ray, sense="minimize"):
    return text({"domain": domain, sense: f}, "unbounded", 2, point={"point": point}, ray=ray)


FORGERIES |= {
    "branch on a half-line": valid_2(HALF_LINE, MINUS_X, {"branch": [1]}, AT_ZERO),
    "bounded by no weight": valid_2(HALF_LINE, MINUS_X, {"branch": [1]}, AT_ZERO, bounded=[0]),
    "bounded by a negative weight": valid_2(
        HALF_LINE | {"A": [[-1]], "b": [1]},
        MINUS_X,
        {"branch": [1]},
        leaf(products=[[1]], multiples=[[0, [-1, 0]]]),
        AT_ZERO,
        bounded=[1, -1],
    ),
    "empty by the objective": valid_2(
        INTERVAL, {"Q": [[0]], "c": [1]}, {"empty": {"products": [[1, 0]]}}
    ),
    "not empty": text(
        {"domain": INTERVAL, "minimize": MINUS_X},
        "infeasible",
        2,
        nonnegative=[{"nodes": [leaf()]}],
    ),
    "case not tight": valid_2(INTERVAL, MINUS_X, {"tight": [1, 1]}, AT_ZERO),
    "line that falls": valid_2(LINE, MINUS_X, AT_ZERO, lines=[[1]]),
    "concave line": valid_2(LINE, {"Q": [[-1]]}, leaf(multiples=[[0, [0, -1]]]), lines=[[1]]),
    "line across a constraint": valid_2(
        {"type": "polyhedron", "lower": [1]},
        {"Q": [[1]], "constant": -2},
        leaf(products=[[2, 0]], multiples=[[0, [-2, 0]]]),
        lines=[[1]],
    ),
    "cone with a negative weight": valid_2(
        HALF_LINE,
        {"Q": [[-1]], "constant": 1},
        leaf(products=[[1, 0], [1, 1]], multiples=[[0, [0, 1, 1]]]),
        cone=[-1],
    ),
    "ray out of the domain": unbounded(INTERVAL, MINUS_X, [0], [1]),
    "ray off an equation": unbounded(
        {"type": "polyhedron", "Aeq": [[1]], "beq": [0]}, MINUS_X, [0], [1]
    ),
    "ray from outside": unbounded(
        {"type": "polyhedron", "lower": [0, 0]}, {"Q": [[0, 1], [1, 0]]}, [-1, 0], [0, 1]
    ),
    "ray that turns back": unbounded(HALF_LINE, {"Q": [[1]], "c": [-1]}, [0], [1]),
    "level ray": unbounded(HALF_LINE, MINUS_X, [0], [0]),
    "ray the wrong way": unbounded(HALF_LINE, MINUS_X, [0], [1], "maximize"),
    "ray of a polytope's vertices": text(
        {"domain": SEGMENT, "minimize": MINUS_X},
        "unbounded",
        2,
        point={"point": [0], "combination": [[0, 1]]},
        ray=[1],
    ),
}


BIT, MIXED = UNIT | {"integer": True}, SQUARE | {"integer": [False, True]}
DIP, DIP_2 = {"Q": [[1]], "c": [-1]}, {"Q": [[1, 0], [0, 0]], "c": [-1, 0]}
HALVES = leaf(products=[[1, 1, 2]]), leaf(products=[[1, 0, 2]])  # x² − x where x ≤ 0, and x ≥ 1
ENDS = leaf(multiples=[[0, [0, 1]]]), leaf(multiples=[[0, [-1, 1]]])
FORGERIES |= {
    "integer term on a continuous variable": valid_2(MIXED, DIP_2, leaf(integers=[[1, 0, 1, 1]])),
    "negative integer term": valid_2(
        {"type": "box", "lower": [0], "upper": [2], "integer": True},
        {"Q": [[-1]], "c": [1]},
        leaf(integers=[[-1, 0, 1, 1]]),
    ),
    "integer term for the relaxation": text(
        {"domain": BIT, "point": {"x": ["1/2"], "X": [["1/4"]]}, "relaxation": "psd+rlt"},
        "non-member",
        2,
        cut=DIP | {"constant": 0},
        nonnegative=[{"nodes": [leaf(integers=[[1, 0, 1, 1]])]}],
    ),
    "gap on a continuous variable": valid_2(UNIT, DIP, {"gap": [0, 1]}, *HALVES),
    "gap with a fractional coefficient": valid_2(
        BIT,
        MINUS_X,
        {"gap": [0, "1/2"]},
        leaf(products=[[2, 2]]),
        {"empty": {"products": [[1, 1], [2, 2]]}},
    ),
    "gap with a fractional constant": valid_2(
        {"type": "box", "lower": [0], "upper": [0], "integer": True},
        MINUS_ONE,
        {"gap": ["1/2", 1]},
        leaf(products=[[2, 0], [2, 2]]),
        leaf(products=[[2, 1], [2, 2]]),
    ),
    "edge on a continuous variable": valid_2(UNIT, DIP, {"edge": [1, 0]}, *ENDS),
    "edge on a general integer": valid_2(
        {"type": "box", "lower": [0], "upper": [2], "integer": True},
        {"Q": [[-1]], "c": [1]},
        {"edge": [1, 0]},
        leaf(multiples=[[0, [0, -1]]]),
        leaf(multiples=[[0, [1, -1]]]),
    ),
    "branch along an integer variable": valid_2(
        {"type": "box", "lower": ["-1/2"], "upper": ["1/2"], "integer": True},
        {"Q": [[-1]], "constant": 1},
        {"branch": [1]},
        leaf(multiples=[[0, ["1/2", -1]]]),
        leaf(multiples=[[0, ["1/2", 1]]]),
    ),
    "a whole step of slack": valid_2(BIT, MINUS_X, leaf(products=[[1, 1]]), slack=1),
    "slack past the lattice's offset": valid_2(
        BIT, {"Q": [[0]], "c": [2], "constant": -1}, leaf(products=[[2, 0]]), slack="3/2"
    ),
    "slack on a continuous variable": valid_2(
        {"type": "box", "lower": [0], "upper": ["1/2"]},
        MINUS_X,
        leaf(products=[[1, 1]]),
        slack="1/2",
    ),
    "integers past a cone": valid_2(
        HALF_LINE | {"integer": True}, MINUS_X, leaf(integers=[[0, 0, 1, 1]]), cone=[1]
    ),
    "fractional point": text(
        {"domain": BIT, "inequality": DIP}, "invalid", 2, point={"point": ["1/2"]}
    ),
    "fractional ray": unbounded(HALF_LINE | {"integer": True}, MINUS_X, [0], ["1/2"]),
}


def implied(name, f, node, domain=UNIT, cuts=(), **tree):
    instance = {"domain": domain, "inequality": f, "relaxation": name, "cuts": cuts}
    return text(instance, "valid", 2, nonnegative=[{"nodes": [node], **tree}])


def inside(name, x, X, domain=UNIT, cuts=()):
    instance = {"domain": domain, "point": {"x": x, "X": X}, "relaxation": name, "cuts": cuts}
    return text(instance, "member", 2, psd={})


def endless(name, f, direction, cuts=()):
    instance = {"domain": UNIT, "minimize": f, "relaxation": name, "cuts": cuts}
    parts = {"moments": [[1, 0], [0, 0]], "psd": {}, "direction": direction, "direction_psd": {}}
    return text(instance, "unbounded", 2, **parts)


def cone(name, A, verdict, tolerance=None, separator=None, **evidence):
    near = {} if tolerance is None else {"tolerance": tolerance}
    cut = {"cut": {"Q": separator, "c": [0] * len(A), "constant": 0}} if separator else {}
    return text({name: A} | near, verdict, 2, **evidence, **cut)


BUMP, SQUARED, SWAP = {"Q": [[-1]], "c": [1]}, {"Q": [[1]]}, [[0, 1], [1, 0]]
MINUS_SWAP, ONES = [[0, -1], [-1, 0]], [[1, 1], [1, 1]]
POINT = {"type": "polyhedron", "Aeq": [[1]], "beq": [0]}
FORGERIES |= {
    "remainder without psd": implied("diag", SQUARED, leaf()),
    "square without psd": implied("diag", SQUARED, leaf(squares={"terms": [[1, [0, 1]]]})),
    "negative constant without psd": implied("rlt", MINUS_ONE, leaf()),
    "product without rlt": implied("psd", BUMP, leaf(products=[[1, 0, 1]])),
    "bounds' product without diag": implied("psd+tri", BUMP, leaf(products=[[1, 0, 1]])),
    "other product under diag": implied("diag", SQUARED, leaf(products=[[1, 0, 0]])),
    "triangle without tri": implied("diag+rlt", TRIANGLE, leaf(triangles=[[1, 0, 2, 4]]), CUBE),
    "triangle on one variable": implied("tri", BUMP, leaf(triangles=[[1, 0, 0, 1]])),
    "multiple without rlt": implied("psd", {"Q": [[-1]]}, leaf(multiples=[[0, [0, -1]]]), POINT),
    "negative cut": implied("psd", MINUS_X, leaf(cuts=[[-1, 0]]), cuts=[{"Q": [[0]], "c": [1]}]),
    "cut without a relaxation": valid_2(UNIT, MINUS_X, leaf(cuts=[[1, 0]])),
    "tight without psd": implied(
        "rlt",
        {"Q": [[0, 1], [0, 0]]},
        leaf(multiples=[[0, [0, 0, 1]]]),
        {"type": "polyhedron", "A": [[-1, 0], [1, 0]], "b": [0, 0]},
        tight=[[1, 1]],
    ),
    "slack for a relaxation": implied(
        "psd", DIP, leaf(squares={"terms": [["1/4", [-1, 2]]]}), BIT, slack="1/4"
    ),
    "cases for a relaxation": text(
        {"domain": BIT, "inequality": DIP, "relaxation": "psd+rlt"},
        "valid",
        2,
        nonnegative=[{"nodes": [{"gap": [0, 1]}, *HALVES]}],
    ),
    "x outside the domain": inside("diag", [2], [[0]]),
    "x off an equation": inside("diag", [1], [[0]], POINT),
    "X off an equation": inside("rlt", [0], [[1]], POINT),
    "above the bounds' product": inside("diag", [0], [[1]]),
    "below a constraint's own square": inside("rlt", [0], [[-1]]),
    "outside a triangle": inside("tri", OUTSIDE["x"], OUTSIDE["X"], CUBE),
    "outside a cut": inside("diag", [1], [[0]], cuts=[MINUS_X]),
    "not PSD": inside("psd", [1], [[0]]),
    "direction out of the relaxation": endless("diag", {"Q": [[-1]]}, [[0, 0], [0, 1]]),
    "direction that is not PSD": endless("psd", SQUARED, [[0, 0], [0, -1]]),
    "direction that is a point": endless("psd", MINUS_ONE, [[1, 0], [0, 0]]),
    "direction that rises": endless("psd", SQUARED, [[0, 0], [0, 1]]),
    "ray through a cut": text(
        {"domain": HALF_LINE, "minimize": MINUS_X, "relaxation": "psd", "cuts": [MINUS_X]},
        "unbounded",
        2,
        point={"point": [0]},
        ray=[1],
    ),
    "indefinite matrix": cone("positive_semidefinite", SWAP, "member", psd={}),
    "negative entry": cone("doubly_nonnegative", [[1, -1], [-1, 1]], "member", psd={}),
    "negative part": cone(
        "psd_plus_nonnegative", MINUS_SWAP, "member", psd={}, entrywise=MINUS_SWAP
    ),
    "member too far": cone(
        "positive_semidefinite", [[-2]], "within-tolerance", 1, psd={}, nearby=[[0]]
    ),
    "near matrix outside": cone(
        "positive_semidefinite", [[-2]], "within-tolerance", 1, psd={}, nearby=[[-1]]
    ),
    "factors too far": cone("completely_positive", [[-2]], "within-tolerance", 1, atoms=[]),
    "indefinite separator": cone(
        "positive_semidefinite", ONES, "non-member", None, MINUS_SWAP, psd={}
    ),
    "separator with a negative entry": cone(
        "psd_plus_nonnegative", SWAP, "non-member", None, [[1, -1], [-1, 1]], psd={}
    ),
    "separator with a negative part": cone(
        "doubly_nonnegative", ONES, "non-member", None, MINUS_SWAP, psd={}, entrywise=MINUS_SWAP
    ),
    "separator within the tolerance": cone(
        "positive_semidefinite", [[-1]], "non-member", 1, [[1]], psd={}
    ),
    "counterexample within the tolerance": cone(
        "copositive", [[-1]], "non-member", 1, point={"point": [1]}
    ),
    "window that is not empty": cone("positive_semidefinite", [[1, 2], [0, 1]], "non-member", 1),
}


def test_an_integer_term_has_integer_coefficients():
    forged = valid_2(BIT, {"Q": [[1]], "c": [-2]}, leaf(integers=[[4, 0, 1, "1/2"]]))
    with pytest.raises(certify.Rejected, match="expected an integer"):
        certify.Proof.loads(forged)
    with pytest.raises(referee.Invalid):
        referee.check(forged)


def test_the_integer_rules_prove_true_claims():
    for nodes in (
        [leaf(integers=[[1, 0, 1, 1]])],
        [{"gap": [0, 1]}, *HALVES],
        [{"edge": [1, 0]}, *ENDS],
    ):
        honest = valid_2(BIT, DIP, *nodes)
        assert certify.Proof.loads(honest) and "integer" in referee.check(honest)
        with pytest.raises(certify.Rejected, match="version"):
            certify.Proof.loads(valid(BIT, DIP, *nodes))


@pytest.mark.parametrize("name", FORGERIES)
def test_a_forgery_is_rejected_by_both_checkers(name):
    with pytest.raises(certify.Rejected) as caught:
        certify.Proof.loads(FORGERIES[name])
    assert "malformed" not in str(caught.value)
    with pytest.raises(referee.Invalid):
        referee.check(FORGERIES[name])


def test_the_same_building_blocks_prove_true_claims():
    for honest in (
        valid(
            UNIT,
            {"Q": [[-1]], "c": [1]},
            {"branch": [1]},
            leaf(multiples=[[0, [1, -1]]]),
            leaf(multiples=[[0, [0, 1]]]),
        ),
        valid(CUBE, TRIANGLE, leaf(triangles=[[1, 0, 2, 4]])),
        covered([[1, -1], [-1, 1]], [[1], [1, 1], [1]]),
    ):
        assert certify.Proof.loads(honest) and referee.check(honest)


def zeros(n):
    return {"Q": [[0] * n] * n}


@pytest.mark.parametrize("number", ["1e999999999", "0.5", "1 2", "1/0", "+1", "٣"])
def test_a_certificate_has_only_integers_and_ratios(number):
    for forged in (
        valid(UNIT, {"Q": [[number]]}, leaf()),
        valid(UNIT, zeros(1), leaf(scale=number)),
    ):
        with pytest.raises(certify.Rejected, match="malformed"):
            certify.Proof.loads(forged)
        with pytest.raises(referee.Invalid):
            referee.check(forged)


def assert_rejected(forgery):
    with pytest.raises(certify.Rejected):
        certify.Proof.loads(forgery)
    with pytest.raises(referee.Invalid):
        referee.check(forgery)


def test_a_sparse_leaf_cannot_leave_a_term_out():
    n = 24

    def claim(count, product):
        """Σ x − x², with x in the first `count` terms only, less product·x1·x2."""
        Q = [[-(i == j) - product * ((i, j) == (0, 1)) for j in range(n)] for i in range(n)]
        f = {"Q": Q, "c": [1] * count + [0] * (n - count)}
        products = [[1, 2 * i, 2 * i + 1] for i in range(count)]
        return valid({"type": "box", "n": n}, f, leaf(products=products))

    assert certify.Proof.loads(claim(n, 0)).verdict == "valid"
    assert_rejected(claim(n - 1, 0))
    assert_rejected(claim(n, 1))


def test_a_cover_cannot_be_checked_by_one_half_and_subtracted_by_the_other():
    cover = {"inequalities": [0, 2], "matrix": [[0, 1], [-1, 0]], "vectors": [[1], [1]]}
    assert_rejected(valid(SQUARE, {"Q": [[0, -1], [-1, 0]]}, leaf(cover=cover)))
