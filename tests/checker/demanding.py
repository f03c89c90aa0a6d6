"""Certificates that are small for the work that they ask."""

import json


def thin(length, *pairs):
    return {"length": length, "nonzeros": list(pairs)}


def zero(n):
    return {"Q": [thin(n)] * n}


def box(n, **more):
    return {"type": "box", "n": n} | more


def text(instance, verdict, **evidence):
    head = {"format": "certify-certificate", "version": 3, "instance": instance}
    return json.dumps(head | {"verdict": verdict, "evidence": evidence}, separators=(",", ":"))


def valid(domain, f, *nodes, **tree):
    instance = {"domain": domain, "inequality": f}
    return text(instance, "valid", nonnegative=[{"nodes": nodes, **tree}])


def leaf(**terms):
    return {"identity": terms}


def interval(rows):
    return {"type": "polyhedron", "A": [[1], [-1]] * rows, "b": [1] * 2 * rows}


def dominant(n):
    return {"Q": [[1 + n * (i == j) for j in range(n)] for i in range(n)]}


def diagonal(n):
    return {"Q": [thin(n, [i, 1]) for i in range(n)]}


def comb(node, count, end=None):
    """A tree of `count` two-way nodes. Its leaves are empty identities, unless one is given."""
    return [node, end or leaf()] * count + [end or leaf()]


def swapped(n):
    """A basis that puts the variables in reverse order."""
    return [[i, *[thin(n + 1, [n + 1 - i, 1])] * 2] for i in range(1, n + 1)]


def relaxed(n, count, *nodes):
    cuts = [diagonal(n)] * count
    instance = {"domain": box(n), "inequality": zero(n), "relaxation": "psd", "cuts": cuts}
    return text(instance, "valid", nonnegative=[{"nodes": nodes}])


def member(n, count):
    point = {"x": thin(n), "X": [thin(n)] * n}
    atoms = [{"weight": f"1/{count}", "point": thin(n)}] * count
    return text({"domain": box(n), "point": point}, "member", atoms=atoms)


def far(n, count):
    rows = {"type": "polyhedron", "A": [[-1] * n] * count, "b": [-1] * count}
    x = [f"1/{10**6 + i}" for i in range(n)]
    point = {"Y": [[5, *x], *[thin(n + 1)] * n]}
    return text({"domain": rows, "point": point, "tolerance": 1}, "non-member")


def absurd(**terms):
    return {"absurd": terms}


def refuted(steps, *cases):
    """That the last step is at least x + 1, which is step 2."""
    first = [["variable", 1], ["number", 1], ["+", 0, 1], ["^", 2, 3]]
    instance = {"domain": {"type": "polyhedron", "n": 1}, "expressions": first + steps}
    instance["inequality"] = [3 + len(steps), ">=", 2]
    return text(instance, "valid", cases=cases).replace('"version":3', '"version":4')


HOLDS, REJECTED, REFUSED = "holds", "rejected", "refused"
EDGE = {"edge": [0, 1]}
LONG = [f"1/{10**6 + k}" for k in range(10**5)]

# For each kind: how to make one, a count that takes about a megabyte, and what becomes of that one.
KINDS = {
    "dimension": (lambda _: valid(box(10**9), zero(1), leaf()), 1, REFUSED),
    "long sparse list": (lambda _: valid(box(1), zero(1), leaf(products=thin(10**8))), 1, REFUSED),
    "sparse lists": (
        lambda k: valid(box(1), zero(1), leaf(integers=[thin(10**6)] * k)),
        30_000,
        REFUSED,
    ),
    "sparse cover": (
        lambda k: valid(
            box(1),
            zero(1),
            leaf(cover={"inequalities": [], "matrix": [], "vectors": [thin(10**6)] * k}),
        ),
        30_000,
        REFUSED,
    ),
    "sparse rows": (
        lambda k: valid(
            {"type": "polytope", "A": [thin(1000)] * k, "b": thin(k)}, zero(1000), leaf()
        ),
        30_000,
        HOLDS,
    ),
    "sparse vertices": (
        lambda k: valid({"type": "polytope", "vertices": [thin(1000)] * k}, zero(1000), leaf()),
        30_000,
        HOLDS,
    ),
    "cuts": (lambda k: relaxed(1000, k, leaf()), 25, HOLDS),
    "uses of a cut": (lambda k: relaxed(1000, 1, leaf(cuts=[[0, 0]] * k)), 150_000, HOLDS),
    "branches": (
        lambda k: valid(interval(k), zero(1), *[{"branch": [1]}] * k),
        30_000,
        REJECTED,
    ),
    "lines": (
        lambda k: valid({"type": "polyhedron", "n": 1}, zero(1), leaf(), lines=[[0]] * k),
        200_000,
        REFUSED,
    ),
    "ranks": (
        lambda k: valid(
            {"type": "box", "lower": [0], "upper": [0]}, zero(1), leaf(), tight=[[1, 0]] * k
        ),
        150_000,
        REFUSED,
    ),
    "wide ranks": (
        lambda k: valid(
            {
                "type": "polyhedron",
                "A": [[1] * 60],
                "b": [0],
                "Aeq": dominant(60)["Q"],
                "beq": [0] * 60,
            },
            zero(60),
            leaf(),
            tight=[[1]] * k,
        ),
        200_000,
        REFUSED,
    ),
    "leaves": (lambda k: valid(box(1), zero(1), *comb({"split": [0, 1]}, k)), 30_000, HOLDS),
    "wide leaves": (
        lambda k: valid(box(1000, integer=True), zero(1000), *comb(EDGE, k)),
        30_000,
        HOLDS,
    ),
    "full leaves": (
        lambda k: valid(box(200, integer=True), dominant(200), *comb(EDGE, k)),
        30_000,
        REFUSED,
    ),
    "thin leaves": (
        lambda k: valid(
            box(1000, integer=True),
            diagonal(1000),
            *comb(EDGE, k),
        ),
        30_000,
        REFUSED,
    ),
    "products": (
        lambda k: valid(
            {"type": "polyhedron", "A": [[1] * 1000], "b": [0]},
            zero(1000),
            *[{"split": thin(1001)}, leaf(products=[[0, 0, 0]])] * k,
            leaf(),
        ),
        12_000,
        REFUSED,
    ),
    "squares": (
        lambda k: valid(box(300), zero(300), leaf(squares={"terms": [[t, [1]] for t in LONG[:k]]})),
        50_000,
        REFUSED,
    ),
    "ranges": (
        lambda k: valid(box(1000, integer=True), diagonal(1000), *comb(EDGE, k, {"ranges": {}})),
        30_000,
        REFUSED,
    ),
    "full ranges": (
        lambda k: valid(box(200, integer=True), dominant(200), *comb(EDGE, k, {"ranges": {}})),
        30_000,
        REFUSED,
    ),
    "bounds": (
        lambda k: valid(box(1), zero(1), *[{"ranges": {"bounds": [[1, 1, 0]]}}] * k, leaf()),
        30_000,
        HOLDS,
    ),
    "lemmas": (
        lambda k: valid(box(200), dominant(200), *[{"lemma": {}}] * k, leaf()),
        80_000,
        REFUSED,
    ),
    "tangents": (
        lambda k: valid(
            box(200, integer=True),
            dominant(200),
            {"lemma": {}},
            *comb(EDGE, k, {"ranges": {"tangent": thin(201, [0, 1])}}),
        ),
        12_000,
        REFUSED,
    ),
    "basis": (
        lambda k: valid(
            {"type": "polyhedron", "A": [thin(1000, [0, 1])] * k, "b": thin(k)},
            zero(1000),
            leaf(),
            basis=swapped(1000),
        ),
        25_000,
        HOLDS,
    ),
    "whole": (
        lambda k: valid(interval(k), zero(1), leaf(), whole=[1] * k),
        70_000,
        HOLDS,
    ),
    "whole rows": (
        lambda k: valid(
            {"type": "polyhedron", "A": [[1] * 1000] * k, "b": [0] * k},
            zero(1000),
            leaf(),
            whole=list(range(1000, 0, -1)),
        ),
        500,
        REJECTED,
    ),
    "parts": (
        lambda k: valid(
            box(k),
            zero(k),
            leaf(),
            parts=[
                {"variables": [i + 1], "constant": 0, "tree": {"nodes": [leaf()]}} for i in range(k)
            ],
        ),
        10_000,
        HOLDS,
    ),
    "pieces": (
        lambda k: text(
            {
                "domain": {"type": "triangulation", "simplices": [[thin(1000)]] * k},
                "inequality": zero(1000),
            },
            "valid",
            nonnegative=[{"nodes": [leaf()]}] * k,
        ),
        16_000,
        HOLDS,
    ),
    "corners": (
        lambda _: text(
            {
                "domain": {
                    "type": "parallelepiped",
                    "origin": [0],
                    "edges": [[k] for k in range(1, 60)],
                },
                "point": {"x": [0], "X": [[0]]},
                "relaxation": "psd+rlt",
            },
            "member",
            psd={},
        ),
        1,
        REFUSED,
    ),
    "powers": (lambda k: refuted([["^", 2, 900]] * k, absurd()), 50_000, REFUSED),
    "factors": (lambda k: refuted([], absurd(products=[[0, *[0] * 200]] * k)), 2500, REFUSED),
    "monomials": (
        lambda k: refuted([], absurd(squares=[{"monomials": [[1]] * k, "terms": [[1, [1]]]}])),
        250_000,
        REFUSED,
    ),
    "irrational atoms": (
        lambda k: text(
            {"completely_positive": [thin(300)] * 300},
            "member",
            algebraic={
                "root": {"polynomial": [-2, 0, 1], "between": ["7/5", "3/2"]},
                "atoms": [[[1], [[]] * 300]] * k,
            },
        ).replace('"version":3', '"version":4'),
        1000,
        REFUSED,
    ),
    "atoms": (lambda k: member(1000, k), 16_000, REFUSED),
    "one atom": (lambda _: member(1000, 1), 1, HOLDS),
    "warning": (lambda k: far(1000, k), 300, HOLDS),
    "zero matrix": (
        lambda _: text({"doubly_nonnegative": [thin(1000)] * 1000}, "member", psd={}),
        1,
        HOLDS,
    ),
}
