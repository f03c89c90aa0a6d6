#!/usr/bin/env python3
"""An independent checker for certify's certificates, format versions 1 to 4.

    python referee.py CERTIFICATE_OR_FOLDER...

It follows the format specification, uses only the standard library, and shares no code with
certify. It is meant to be read, so it is plain and slow, and it has no limit on its work.
Exit code: 0 if every certificate holds and there was at least one, else 1.
"""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import combinations, dropwhile, product
from math import gcd, lcm, prod
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

Vec = dict[int, Fraction]  # the nonzero entries, by index. Lengths are checked as lists are read.
Quad = dict[tuple[int, int], Fraction]  # the nonzero entries of a symmetric matrix
Poly = dict[tuple[int, ...], Fraction]  # the nonzero coefficients, by their sorted variables
Fact = tuple[Poly, str]  # a polynomial, and how it compares with 0
Mat = list[list[Fraction]]  # where a claim is about every entry
ZERO, ONE = Fraction(0), Fraction(1)
DOMAIN_KEYS = "n lower upper origin edges vertices A b Aeq beq simplices integer constraints"
TREE_KEYS = "inequalities equations tight lines cone bounded slack basis whole"
TERM_KEYS = "scale products triangles multiples squares cover integers cuts constraints"
SECOND_VERSION = {"nonzeros", "ray", "lines", "cone", "bounded", "empty"}
SECOND_VERSION |= {"integer", "integers", "gap", "edge", "slack", "cuts"}
SECOND_VERSION |= {"positive_semidefinite", "doubly_nonnegative", "psd_plus_nonnegative"}
THIRD_VERSION = {"ball", "basis", "whole", "parts", "lemma", "ranges"}
THIRD_VERSION |= {"constraints", "implied", "lagrangian", "bend"}
FOURTH_VERSION = {"expressions", "relations", "cases", "lifting", "values", "algebraic"}
DUAL_CONES = {
    "completely_positive": "copositive",
    "copositive": "completely_positive",
    "positive_semidefinite": "positive_semidefinite",
    "doubly_nonnegative": "psd_plus_nonnegative",
    "psd_plus_nonnegative": "doubly_nonnegative",
}


class Invalid(Exception):
    """The certificate does not prove its claim."""


def need(condition: object, what: str) -> None:
    if not condition:
        raise Invalid(what)


# Reading


def obj(data: Any, required: str, optional: str = "") -> dict[str, Any]:
    need(isinstance(data, dict), "expected an object")
    must = set(required.split())
    need(must <= set(data) <= must | set(optional.split()), f"wrong keys: {sorted(data)}")
    return dict(data)


class Thin(Sequence[Any]):
    """A sparse list."""

    def __init__(self, length: int, entries: Vec) -> None:
        self.length, self.entries = length, entries

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: Any) -> Any:
        return str(self.entries.get(range(self.length)[index], 0))


def seq(data: Any, length: int | None = None) -> list[Any]:
    return list(sized(data, length))


def sized(data: Any, length: int | None = None) -> Sequence[Any]:
    need(isinstance(data, list | Thin), "expected a list")
    need(length is None or len(data) == length, "a list has the wrong length")
    listed: Sequence[Any] = data
    return listed


def num(data: Any) -> Fraction:
    spelt = isinstance(data, str) and re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", data)
    need(spelt or type(data) is int, "expected a number")
    return Fraction(data)


def whole(data: Any) -> int:
    need(type(data) is int or num(data).denominator == 1, "expected an integer")
    return data if type(data) is int else int(num(data))


def dimension(n: int, most: int = 1000) -> int:
    need(1 <= n <= most, f"this needs 1 to {most:,} variables")
    return n


def vec(data: Any, length: int | None = None, start: int = 0) -> Vec:
    """With `start` = 1, a list for x is placed as in (1, x)."""
    listed = sized(data, length)
    pairs = listed.entries.items() if isinstance(listed, Thin) else enumerate(map(num, listed))
    return {i + start: t for i, t in pairs if t}


def vecs(data: Any, length: int, start: int = 0) -> list[Vec]:
    return [vec(row, length, start) for row in seq(data)]


def mat(data: Any, order: int) -> Mat:
    return [[num(t) for t in seq(row, order)] for row in seq(data, order)]


def pick(values: Sequence[Any], index: Any) -> Any:
    need(0 <= whole(index) < len(values), "an index is out of range")
    return values[whole(index)]


def with_thin_lists(data: Any, version: int, key: str = "") -> Any:
    """Reads the sparse lists. An older version has neither those nor the keys of a newer."""
    if isinstance(data, list):
        return [t if type(t) is int else with_thin_lists(t, version, key) for t in data]
    if not isinstance(data, dict):
        return data
    newer = SECOND_VERSION | ({"tight"} if key == "nodes" else set())
    need(version > 1 or not newer & set(data), "this needs version 2")
    need(version > 1 or data.get("type") != "polyhedron", "this needs version 2")
    need(version > 2 or not THIRD_VERSION & set(data), "this needs version 3")
    need(version > 3 or not FOURTH_VERSION & set(data), "this needs version 4")
    if "nonzeros" not in data:
        return {name: with_thin_lists(value, version, name) for name, value in data.items()}
    listed = with_thin_lists(obj(data, "length nonzeros")["nonzeros"], version)
    pairs = [seq(pair, 2) for pair in seq(listed)]
    places = [-1, *[whole(i) for i, _ in pairs], whole(data["length"])]
    need(places == sorted(set(places)) and places[-1] <= 10**6, "a sparse list is malformed")
    return Thin(places[-1], {whole(i): num(t) for i, t in pairs})


def quadratic(data: Any, n: int) -> Quad:
    """The symmetric M with q(x) = (1, x)'M(1, x)."""
    given = obj(data, "Q", "c constant")
    first = {0: num(given.get("constant", 0))} | vec(given.get("c", Thin(n, {})), n, 1)
    rows = [first, *vecs(seq(given["Q"], n), n, 1)]
    return symmetric(((i, j), t) for i, row in enumerate(rows) for j, t in row.items())


def constraint(data: Any, n: int) -> tuple[Quad, bool]:
    """A quadratic that is at least 0, and whether it is 0."""
    given = obj(data, "", "Q c constant terms relation")
    relation = given.pop("relation", ">=")
    need(relation in (">=", "<=", "="), "unknown relation")
    if "terms" in given:
        listed = [seq(term) for term in seq(obj(given, "terms")["terms"])]
        monomials = [[whole(i) for i in term[1:]] for term in listed]
        need(all(len(m) <= 2 and all(1 <= i <= n for i in m) for m in monomials), "a bad term")
        pairs = [(i, j) for *_, i, j in ([0, 0, *m] for m in monomials)]
        q = symmetric(zip(pairs, [num(term[0]) for term in listed]))
    else:
        q = quadratic(given, n)
    return negated(q) if relation == "<=" else q, relation == "="


# Linear algebra


def summed(terms: Iterable[tuple[Any, Fraction]]) -> dict[Any, Fraction]:
    total: defaultdict[Any, Fraction] = defaultdict(Fraction)
    for key, t in terms:
        total[key] += t
    return {key: t for key, t in total.items() if t}


def combined(terms: Iterable[tuple[Any, dict[Any, Fraction]]]) -> dict[Any, Fraction]:
    """The sum of weight times vector, or of weight times matrix."""
    return summed((key, weight * t) for weight, v in terms if weight for key, t in v.items())


def negated(v: dict[Any, Fraction]) -> dict[Any, Fraction]:
    return combined([(-1, v)])


def outer(weight: Fraction, a: Vec, b: Vec) -> Iterator[tuple[tuple[int, int], Fraction]]:
    for i, s in a.items():
        share = weight * s
        yield from (((i, j), share * t) for j, t in b.items())


def symmetric(terms: Iterable[tuple[tuple[int, int], Fraction]]) -> Quad:
    """The symmetric part of the sum of the terms."""
    return summed((pair, t / 2) for (i, j), t in summed(terms).items() for pair in ((i, j), (j, i)))


def dot(a: Vec, b: Vec) -> Fraction:
    return sum((t * b[i] for i, t in a.items() if i in b), ZERO)


def times(M: Quad, v: Vec) -> Vec:
    return summed((i, t * v[j]) for (i, j), t in M.items() if j in v)


def entries(M: Mat, start: int = 0) -> Quad:
    return {(i, j): t for i, row in enumerate(M, start) for j, t in enumerate(row, start) if t}


def inner(A: Quad, Y: Mat) -> Fraction:
    return sum((t * Y[i][j] for (i, j), t in A.items()), ZERO)


def transpose(M: Mat) -> Mat:
    return [list(column) for column in zip(*M)]


def slopes(g: Vec) -> Vec:
    return {i: t for i, t in g.items() if i}


def form(constant: Fraction, rest: Vec) -> Vec:
    return rest | ({0: constant} if constant else {})


def echelon(rows: Iterable[Vec]) -> dict[int, Vec]:
    """Rows with the same span, each under its last index, where it is 1."""
    basis: dict[int, Vec] = {}
    for row in rows:
        while row and (last := max(row)) in basis:
            row = combined([(1, row), (-row[last], basis[last])])
        if row:
            basis[max(row)] = combined([(1 / row[max(row)], row)])
    return basis


def in_span(v: Vec, rows: list[Vec]) -> bool:
    return len(echelon([*rows, v])) == len(echelon(rows))


def null_space(rows: list[Vec], size: int) -> list[Vec]:
    basis = echelon(rows)
    found = [{i: ONE} for i in range(size) if i not in basis]
    for v, last in product(found, sorted(basis)):
        v.update({last: -t} if (t := dot(basis[last], v)) else {})
    return found


# Domains


class Domain:
    """Either constraints (`inequalities`, `equations`) or generators (`pieces`)."""

    def __init__(self, data: Any) -> None:
        self.inequalities: list[Vec] = []
        self.equations: list[Vec] = []
        self.pieces: list[list[Vec]] = []
        self.quadratics: list[tuple[Quad, bool]] = []
        given, data = data, obj(data, "type", DOMAIN_KEYS)
        self.kind, more = data["type"], data.pop("constraints", None)
        if self.kind == "simplex":
            self.n = dimension(whole(obj(data, "type n")["n"]), 100_000)
            self.inequalities = [{i + 1: ONE} for i in range(self.n)]
            self.equations = [vec([-1] + [1] * self.n)]
        elif self.kind == "box":
            self.read_box(obj(data, "type", "n lower upper integer"))
        elif self.kind == "polyhedron":
            self.read_polyhedron(obj(data, "type", "n A b Aeq beq lower upper integer"), more)
        elif self.kind == "parallelepiped":
            self.n = len(sized(obj(data, "type origin edges")["origin"]))
            self.pieces = [
                [form(ONE, vec(data["origin"], None, 1)), *vecs(data["edges"], self.n, 1)]
            ]
        elif self.kind == "triangulation":
            self.read_vertices(seq(obj(data, "type simplices")["simplices"]))
        else:
            need(self.kind == "polytope", "unknown domain type")
            if "vertices" in data:
                self.read_vertices([obj(data, "type vertices")["vertices"]])
            else:
                self.read_rows(obj(data, "type", "A b Aeq beq"))
        dimension(self.n, 1000 if self.pieces else 100_000)
        self.is_plain = not more
        if "constraints" in given:
            self.read_constraints(seq(more))
        flags = data.get("integer", False)
        flags = [flags] * self.n if isinstance(flags, bool) else seq(flags, self.n)
        need(all(isinstance(flag, bool) for flag in flags), "integer needs true or false")
        self.integer = {i + 1 for i, flag in enumerate(flags) if flag}  # as indices of (1, x)

    def read_constraints(self, listed: list[Any]) -> None:
        need(not self.pieces or (self.kind == "polytope" and not listed), "it has generators")
        for q, is_equation in (constraint(data, self.n) for data in listed):
            if curvature(q):
                self.quadratics.append((q, is_equation))
            else:
                g = summed((i + j, t) for (i, j), t in q.items())
                (self.equations if is_equation else self.inequalities).append(g)

    def read_box(self, data: dict[str, Any]) -> None:
        if "lower" not in data and "upper" not in data:
            n = dimension(whole(data["n"]), 100_000)
            data = {"lower": [0] * n, "upper": [1] * n}
        lower = seq(data["lower"], whole(data["n"]) if "n" in data else None)
        self.n = len(lower)
        for i, (low, high) in enumerate(
            zip(map(num, lower), map(num, seq(data["upper"], self.n))), 1
        ):
            need(low <= high, "the box is empty")
            self.inequalities += [form(-low, {i: ONE}), form(high, {i: -ONE})]
            self.equations += [form(-low, {i: ONE})] if low == high else []

    def read_vertices(self, pieces: list[Any]) -> None:
        need(pieces and all(map(seq, pieces)), "the domain is empty")
        self.n = len(sized(pieces[0][0]))
        self.pieces = [[form(ONE, v) for v in vecs(piece, self.n, 1)] for piece in pieces]

    def read_rows(self, data: dict[str, Any], constraints: Any = None) -> None:
        need(("A" in data) == ("b" in data) and ("Aeq" in data) == ("beq" in data), "half a pair")
        rows = seq(data.get("A", [])) + seq(data.get("Aeq", []))
        rows += [data[key] for key in ("lower", "upper") if key in data]
        rows += [given["Q"] for given in seq(constraints or []) if "Q" in given]
        self.n = dimension(whole(data["n"]) if "n" in data else len(sized(rows[0])), 100_000)
        A, Aeq = (vecs(data.get(key, []), self.n, 1) for key in ("A", "Aeq"))
        b, beq = seq(data.get("b", []), len(A)), seq(data.get("beq", []), len(Aeq))
        self.inequalities = [form(num(t), negated(a)) for a, t in zip(A, b)]
        self.equations = [form(-num(t), a) for a, t in zip(Aeq, beq)]

    def read_polyhedron(self, data: dict[str, Any], constraints: Any) -> None:
        self.read_rows(data, constraints)
        lower, upper = (seq(data.get(key, [None] * self.n), self.n) for key in ("lower", "upper"))
        for i, (low, high) in enumerate(zip(lower, upper), 1):
            if low is not None and high is not None and num(low) == num(high):
                self.equations.append(form(-num(low), {i: ONE}))
                continue
            self.inequalities += [] if low is None else [form(-num(low), {i: ONE})]
            self.inequalities += [] if high is None else [form(num(high), {i: -ONE})]

    def allows(self, z: Vec, integer: set[int]) -> bool:
        """Of a point (1, x); or of a direction (0, d), by the linear constraints alone."""
        inside = all(dot(g, z) >= 0 for g in self.inequalities)
        for q, is_equation in self.quadratics if z.get(0) else ():
            inside = inside and is_met(dot(times(q, z), z), ZERO, is_equation)
        inside = inside and not any(dot(h, z) for h in self.equations)
        return inside and all(z.get(i, ZERO).denominator == 1 for i in integer)

    def point(self, data: dict[str, Any], ball: Any = None) -> Vec:
        """(1, x), once x is shown to lie in the domain, or a point of the ball around it is."""
        z = form(ONE, vec(data["point"], self.n, 1))
        piece, pairs = data.get("piece", 0), [seq(p, 2) for p in seq(data.get("combination", []))]
        if not self.pieces:
            need(whole(piece) == 0 and not pairs, "this domain has no generators")
            if ball is None:
                need(self.allows(z, self.integer), "a point is outside the domain")
            else:
                self.meets_ball(z, obj(ball, "radius moving held sigma", "squares reduced"))
            return z
        need(ball is None, "a ball needs constraints")
        used = [(num(t), pick(pick(self.pieces, piece), index)) for index, t in pairs]
        need(len({whole(index) for index, _ in pairs}) == len(pairs), "a generator is used twice")
        need(all(0 <= t <= 1 for t, _ in used), "a coefficient is outside [0, 1]")
        need(combined(used) == z, "a point is not its combination")
        return z

    def meets_ball(self, z: Vec, ball: dict[str, Any]) -> None:
        given = [(symmetric(outer(ONE, {0: ONE}, g)), False) for g in self.inequalities]
        given += [(symmetric(outer(ONE, {0: ONE}, h)), True) for h in self.equations]
        given, moving = given + self.quadratics, set(map(whole, seq(ball["moving"])))
        need(moving <= set(range(1, self.n + 1)) - self.integer, "this variable cannot move")
        need(all(z.get(i, ZERO).denominator == 1 for i in self.integer), "a point is fractional")
        held, named = [pick(given, k)[0] for k in seq(ball["held"])], set(map(whole, ball["held"]))
        has_zero(held, z, moving, ball)
        others = {k: q for k, (q, _) in enumerate(given) if k not in named}
        for k, weights in (seq(pair, 2) for pair in seq(ball.get("reduced", []))):
            need(whole(k) not in named, "a constraint is named twice")
            named.add(whole(k))
            taken = [(-t, held[j]) for j, t in vec(weights, len(held)).items()]
            others[whole(k)] = combined([(1, pick(given, k)[0]), *taken])
        for k, q in others.items():
            image, radius = times(q, z), num(ball["radius"])
            change = 2 * radius * sum(abs(t) for i, t in image.items() if i in moving)
            change += radius**2 * curvature({p: t for p, t in q.items() if moving.issuperset(p)})
            need(is_met(dot(image, z), change, given[k][1]), "a constraint may fail in the ball")

    def least(self, g: Vec, piece: list[Vec]) -> Fraction:
        values = [dot(g, v) for v in piece]
        if self.kind == "parallelepiped":
            return values[0] + sum((t for t in values[1:] if t < 0), ZERO)
        return min(values)

    def hull(self) -> tuple[list[Vec], list[Vec]]:
        """Inequalities, all the facets among them, and the equations of the convex hull."""
        if not self.pieces:
            return self.inequalities, self.equations
        size, points = self.n + 1, [g for piece in self.pieces for g in piece]
        equations = null_space(points, size)
        dimension, forms = size - len(equations) - 1, []
        if self.kind == "parallelepiped":
            # A facet is parallel to all but one of a basis of the edges.
            for edges in combinations(points[1:], dimension - 1) if dimension else ():
                for normal in null_space([*edges, points[0], *equations], size):
                    for g in (normal, negated(normal)):
                        forms.append(combined([(1, g), (-self.least(g, points), {0: ONE})]))
            return forms, equations
        for chosen in combinations(points, dimension):
            for normal in null_space([*chosen, *equations], size):
                forms += [g for g in (normal, negated(normal)) if self.least(g, points) >= 0]
        return forms, equations


# Balls


def is_met(value: Fraction, change: Fraction, is_equation: bool) -> bool:
    """By all that is within `change` of the value."""
    return not (value or change) if is_equation else value >= change


def curvature(q: Quad) -> Fraction:
    return sum((abs(t) for (i, j), t in q.items() if i and j), ZERO)


def has_zero(equations: list[Quad], z: Vec, moving: set[int], ball: dict[str, Any]) -> None:
    """The quadratics vanish together at a point of the ball."""
    radius, sigma, images = (
        num(ball["radius"]),
        num(ball["sigma"]),
        [times(q, z) for q in equations],
    )
    miss, bend = sum(abs(dot(g, z)) for g in images), sum(map(curvature, equations))
    need(radius > 0 < sigma and miss + 2 * bend * radius**2 <= sigma * radius, "no zero is shown")
    columns: defaultdict[int, Vec] = defaultdict(dict)
    for k, g in enumerate(images, 1):
        for i in moving.intersection(g):
            columns[i][k] = 2 * g[i]
    gram = summed(term for column in columns.values() for term in outer(ONE, column, column))
    identity = {(k, k): ONE for k in range(1, len(equations) + 1)}
    psd(combined([(1, gram), (-(sigma**2), identity)]), len(equations) + 1, ball.get("squares", {}))


def highest(q: Quad, z: Vec, radius: Fraction) -> Fraction:
    """At least q's value anywhere in the ball."""
    image = times(q, z)
    return (
        dot(image, z)
        + 2 * radius * sum(map(abs, slopes(image).values()))
        + radius**2 * curvature(q)
    )


# Nonnegativity


def psd(M: Quad, size: int, data: Any) -> None:
    """M is the listed squares plus a diagonally dominant matrix, in shifted, scaled variables."""
    given = obj(data, "", "terms centre widths")
    z = form(ONE, vec(sized(given.get("centre", [])) or Thin(size - 1, {}), size - 1, 1))
    widths = [ONE, *map(num, seq(sized(given.get("widths", [])) or [1] * (size - 1), size - 1))]
    need(all(t > 0 for t in widths), "a width is not positive")
    image = times(M, z)
    moved = {(i, j): t for (i, j), t in M.items() if i and j} | {(0, 0): dot(image, z)}
    moved |= {pair: t for i, t in slopes(image).items() for pair in ((0, i), (i, 0))}
    squares: defaultdict[Fraction, defaultdict[tuple[int, int], int]]  # by weight, for speed
    squares = defaultdict(lambda: defaultdict(int))
    for weight, listed in (seq(term, 2) for term in seq(given.get("terms", []))):
        need(num(weight) > 0 and len(sized(listed)) <= size, "a square is malformed")
        integers, total = [(i, whole(str(t))) for i, t in vec(listed).items()], squares[num(weight)]
        for (i, s), (j, t) in product(integers, integers):
            total[i, j] += s * t
    rest = {(i, j): t * widths[i] * widths[j] for (i, j), t in moved.items()}
    rest = summed(
        [*rest.items(), *[(k, -w * t) for w, total in squares.items() for k, t in total.items()]]
    )
    margins = summed((i, t if i == j else -abs(t)) for (i, j), t in rest.items())
    need(all(t >= 0 for t in margins.values()), "an identity fails")


def cover(A: Mat, listed: list[Any]) -> None:
    """A is copositive."""
    need(A and transpose(A) == A, "a cover's matrix is not symmetric")
    scale = lcm(*[t.denominator for row in A for t in row])
    B, vectors = [[int(t * scale) for t in row] for row in A], iter(listed)

    def cases(inside: list[int], free: list[int], needed: list[int]) -> None:
        for k, j in enumerate(needed):
            now = [*inside, j]
            left = [i for i in free if i not in needed[: k + 1] and B[i][i] + B[j][j] > 2 * B[i][j]]
            u = [whole(t) for t in seq(next(vectors, None), len(now))]
            image = {i: sum(B[i][m] * t for m, t in zip(now, u)) for i in now + left}
            need(max(u) > 0, "a vector has no positive entry")
            if min(u) >= 0 or sum(t * image[i] for i, t in zip(now, u)) > 0:
                need(all(image[i] >= 0 for i in now), "a vector rules nothing out")
                cases(now, left, [i for i in left if image[i] < 0])

    cases([], list(range(len(A))), list(range(len(A))))
    need(not list(vectors), "a cover has vectors left over")


class Case(NamedTuple):
    """What a node of a tree knows."""

    size: int  # of (1, x)
    inequalities: list[Vec]
    equations: list[Vec]
    integer: set[int]
    quadratics: Sequence[tuple[Quad, bool]] = ()
    lemma: tuple[Quad, Quad] | None = None  # the convex part, and the rest

    def having(self, inequalities: Iterable[Vec] = (), equations: Iterable[Vec] = ()) -> "Case":
        above, level = [*self.inequalities, *inequalities], [*self.equations, *equations]
        return self._replace(inequalities=above, equations=level)


def triangle(indices: list[Any], inequalities: list[Vec]) -> Quad:
    """Expands both cubic products; that the cubic part cancels is checked, not assumed."""
    for i in indices:
        g, opposite = pick(inequalities, i), pick(inequalities, whole(i) ^ 1)
        need(slopes(g) == negated(slopes(opposite)), "an inequality has no opposite")
    total = summed(
        (tuple(sorted((a, b, c))), r * s * t)
        for flip in (0, 1)
        for (a, r), (b, s), (c, t) in product(
            *[inequalities[whole(i) ^ flip].items() for i in indices]
        )
    )
    need(all(a == 0 for a, _, _ in total), "a triangle is not quadratic")
    return {(b, c): t for (_, b, c), t in total.items()}


def terms(
    leaf: dict[str, Any], case: Case, cuts: Sequence[Quad]
) -> Iterator[tuple[Fraction, Quad]]:
    """Each is nonnegative in the case, and so must its multiplier be."""
    one, (size, inequalities, equations, integer, *_) = {0: ONE}, case
    for multiplier, *factors in map(seq, seq(leaf.get("products", []))):
        need(len(factors) <= 2, "a product is malformed")
        first, second = [*[pick(inequalities, i) for i in factors], one, one][:2]
        yield num(multiplier), dict(outer(ONE, first, second))
    for multiplier, *indices in (seq(term, 4) for term in seq(leaf.get("triangles", []))):
        yield num(multiplier), triangle(indices, inequalities)
    for index, factor in (seq(term, 2) for term in seq(leaf.get("multiples", []))):
        yield ONE, dict(outer(ONE, pick(equations, index), vec(factor, size)))
    for multiplier, constant, *pairs in map(seq, seq(leaf.get("integers", []))):
        listed = [
            (whole(i), Fraction(whole(t))) for i, t in zip(pairs[::2], pairs[1::2], strict=True)
        ]
        need(all(i in integer for i, _ in listed), "an integer term has a continuous variable")
        g, below = (form(Fraction(whole(constant) - k), summed(listed)) for k in (0, 1))
        yield num(multiplier), dict(outer(ONE, g, below))
    if "cover" in leaf:
        given = obj(leaf["cover"], "inequalities matrix vectors")
        G = [pick(inequalities, i) for i in seq(given["inequalities"])]
        cover(A := mat(given["matrix"], len(G)), seq(given["vectors"]))
        yield ONE, summed(t for g, row in zip(G, A) for t in outer(ONE, g, combined(zip(row, G))))
    for multiplier, index in (seq(term, 2) for term in seq(leaf.get("cuts", []))):
        yield num(multiplier), pick(cuts, index)
    for multiplier, index in (seq(term, 2) for term in seq(leaf.get("constraints", []))):
        q, is_equation = pick(case.quadratics, index)
        yield (ONE, combined([(num(multiplier), q)])) if is_equation else (num(multiplier), q)


def remainder(q: Quad, data: Any, case: Case, cuts: Sequence[Quad] = ()) -> Quad:
    """What an identity leaves for its squares."""
    leaf = obj(data, "", TERM_KEYS)
    scale, listed = num(leaf.get("scale", 1)), list(terms(leaf, case, cuts))
    need(scale > 0, "the scale is not positive")
    need(all(multiplier >= 0 for multiplier, _ in listed), "a term has a negative multiplier")
    return symmetric(combined([(scale, q), *[(-m, term) for m, term in listed]]).items())


def identity(q: Quad, data: Any, case: Case) -> None:
    psd(remainder(q, data, case), case.size, data.get("squares", {}))


End = Fraction | None


def ends(case: Case) -> defaultdict[int, tuple[End, End]]:
    """Each variable's range: by its first equation, or else by its tightest bounds."""
    found: defaultdict[int, tuple[End, End]] = defaultdict(lambda: (None, None))
    for g in (g for g in case.inequalities if len(slopes(g)) == 1):
        (low, high), at = found[i := max(g)], -g.get(0, ZERO) / g[i]
        if g[i] > 0:
            found[i] = at if low is None else max(low, at), high
        else:
            found[i] = low, at if high is None else min(high, at)
    for h in (h for h in reversed(case.equations) if len(slopes(h)) == 1):
        found[max(h)] = (-h.get(0, ZERO) / h[max(h)],) * 2
    return found


def fixed_values(case: Case) -> Vec:
    return {i: low for i, (low, high) in ends(case).items() if low is not None and low == high}


def lemma(q: Quad, data: Any, case: Case) -> Case:
    given, fixed = obj(data, "", f"{TERM_KEYS} diagonal"), fixed_values(case)
    listed = sized(given.pop("diagonal", [])) or Thin(case.size - 1, {})
    diagonal = {(i, i): t for i, t in vec(listed, case.size - 1, 1).items()}
    R = summed(
        ((i * (i not in fixed), j * (j not in fixed)), t * fixed.get(i, ONE) * fixed.get(j, ONE))
        for (i, j), t in remainder(q, given, case).items()
    )
    convex = combined([(1, {pair: t for pair, t in R.items() if all(pair)}), (-1, diagonal)])
    psd(convex, case.size, given.get("squares", {}))
    return case._replace(lemma=(convex, combined([(1, R), (-1, convex)])))


def least(a: Fraction, b: Fraction, low: End, high: End, integer: bool) -> End:
    """At most a*x^2 + b*x on the range; None if it has no bound."""
    x: End
    if a > 0:
        x = -b / (2 * a)
        inside = Fraction((x + ONE / 2) // 1) if integer else x
        x = (
            low
            if low is not None and x <= low
            else high
            if high is not None and x >= high
            else inside
        )
    elif a < 0:
        x = None if low is None or high is None else low if a * (low + high) + b >= 0 else high
    else:
        x = low if b > 0 else high if b < 0 else ZERO
    return None if x is None else a * x * x + b * x


def left_for_ranges(q: Quad, given: dict[str, Any], case: Case) -> Quad:
    """By monomials. A product with one fixed variable has become linear."""
    if tangent := [whole(t) for t in seq(given.get("tangent", []))]:
        need(case.lemma and len(tangent) == case.size and tangent[0] > 0, "a tangent is malformed")
        convex, rest = case.lemma or ({}, {})
        image = times(convex, z := {i: Fraction(t, tangent[0]) for i, t in enumerate(tangent)})
        q = combined(
            [(1, rest), (2, {(0, i): t for i, t in image.items()}), (-dot(image, z), {(0, 0): ONE})]
        )
    listed, squares = (
        list(terms(given, case, ())),
        obj(given.get("squares", {}), "", "terms centre widths"),
    )
    need(not any(sized(squares.get(key, [])) for key in ("centre", "widths")), "a square is moved")
    for weight, s in (seq(term, 2) for term in seq(squares.get("terms", []))):
        need(num(weight) > 0 and len(sized(s)) <= case.size, "a square is malformed")
        g = {i: Fraction(whole(str(t))) for i, t in vec(s).items()}
        listed.append((num(weight), dict(outer(ONE, g, g))))
    need(all(multiplier >= 0 for multiplier, _ in listed), "a term has a negative multiplier")
    left, fixed = [], fixed_values(case)
    for pair, t in combined(
        [(num(given.get("scale", 1)), q), *[(-m, term) for m, term in listed]]
    ).items():
        i, j = sorted(pair)
        if 0 < i < j and (i in fixed or j in fixed):
            i, j, t = (0, j, t * fixed[i]) if i in fixed else (0, i, t * fixed[j])
        left.append(((i, j), t))
    return summed(left)


def ranges(q: Quad, data: Any, case: Case) -> list[Case]:
    given, known = obj(data, "", f"{TERM_KEYS} tangent bounds"), ends(case)
    scale, left = num(given.get("scale", 1)), left_for_ranges(q, given, case)
    need("cover" not in given, "ranges take no cover")
    need(scale > 0 or (scale == 0 and not seq(given.get("tangent", []))), "the scale is wrong")
    total, own = left.get((0, 0), ZERO), {}
    for (i, j), t in left.items():
        if 0 < i < j:
            sides = [[end for end in known[k] if end is not None] for k in (i, j)]
            need(all(len(s) == 2 and s[0] < s[1] for s in sides), "a product has no ranges")
            total += min(t * x * y for x, y in product(*sides))
        elif j:
            own[j] = left.get((j, j), ZERO), left.get((0, j), ZERO)

    def holds(limits: dict[int, tuple[End, End]], weakly: object) -> None:
        parts = [least(*own[i], *limits.get(i, known[i]), i in case.integer) for i in own]
        value = total + sum(t or ZERO for t in parts)
        need(None not in parts and (value >= 0 if weakly else value > 0), "the ranges fail")

    forms, fixed = [], fixed_values(case)
    for bound in (seq(bound, 3) for bound in seq(given.get("bounds", []))):
        i, sign, at = whole(bound[0]), whole(bound[1]), num(bound[2])
        need(0 < i < case.size and sign in (1, -1) and i not in fixed, "a bound is malformed")
        end, (a, b) = whole(bound[2]) - sign * ONE if i in case.integer else at, own.get(i, (0, 0))
        rising = i not in case.integer and a == 0 and b * sign < 0
        holds({i: (known[i][0], end) if sign > 0 else (end, known[i][1])}, scale or rising)
        forms.append(form(-sign * at, {i: sign * ONE}))
    if not forms:
        holds({}, scale)
    return [case.having(forms)] if forms else []


def implied(data: Any, case: Case) -> list[Case]:
    given = obj(data, "factors", TERM_KEYS)
    factors = vecs(given.pop("factors"), case.size)
    need(len(factors) in (1, 2), "it needs one factor or two")
    g, h = [*factors, {0: ONE}][:2]
    identity(symmetric(outer(ONE, g, h)), given, case)
    if len(factors) == 1:
        return [case.having([g])]
    if h == negated(g):
        return [case.having(equations=[g])]
    return [case.having([g, h]), case.having([negated(g), negated(h)])]


def integral(g: Vec, integer: set[int]) -> bool:
    return set(slopes(g)) <= integer and all(t.denominator == 1 for t in g.values())


def in_basis(q: Quad, data: Any, case: Case) -> tuple[Quad, Case]:
    listed = [seq(entry, 3) for entry in seq(data)]
    new, old = ({whole(entry[0]): vec(entry[k], case.size) for entry in listed} for k in (1, 2))
    need(len(new) == len(listed) and all(0 < i < case.size for i in new), "a basis is malformed")

    def put(g: Vec, forms: dict[int, Vec]) -> Vec:
        return combined((t, forms.get(i, {i: ONE})) for i, t in g.items())

    need(all(put(g, new) == {i: ONE} for i, g in old.items()), "a basis loses the old variables")
    for _ in range(2):  # once on each side
        q = summed(
            ((k, i), t * s) for (i, j), t in q.items() for k, s in put({j: ONE}, old).items()
        )
    above, level = ([put(g, old) for g in forms] for forms in case[1:3])
    integer = case.integer - set(new) | {i for i in new if integral(new[i], case.integer)}
    return q, Case(case.size, above, level, integer)


def with_whole(q: Quad, i: int, case: Case) -> Case:
    """A concave variable that no constraint stops between two integers."""
    integer, held = case.integer | {i}, any(i in h for h in case.equations)
    rows = [combined([(1 / g[i], g)]) for g in case.inequalities if i in g]
    need(0 < i < case.size and q.get((i, i), ZERO) <= 0 and not held, "it may not be whole")
    need(all(integral(g, integer) for g in rows), "a variable may stop at a fraction")
    return case._replace(integer=integer)


def tight(data: Any, case: Case) -> Case:
    weights, G = vec(data, len(case.inequalities)), case.inequalities
    need(weights and min(weights.values()) > 0, "tight weights are not nonnegative")
    total = combined((y, G[i]) for i, y in weights.items())
    need(in_span(total, case.equations), "they are not tight")
    return case.having(equations=[G[i] for i in sorted(weights)])


def line(q: Quad, step: Vec, case: Case) -> Case:
    """With the equation that picks one point of each line along the direction."""
    need(not any(dot(g, step) for g in case.inequalities + case.equations), "a line is not free")
    convex = dot(times(q, step), step) > 0
    need(convex or in_span(times(q, step), case.equations), "the quadratic may fall along a line")
    return case.having(equations=[times(q, step) if convex else step])


def homogenised(q: Quad, data: Any, case: Case) -> tuple[Quad, Case]:
    weights = vec(data, len(case.inequalities))
    need(all(y > 0 for y in weights.values()), "a cone's weight is negative")
    above, level = ([{i + 1: t for i, t in g.items()} for g in forms] for forms in case[1:3])
    base = combined([(1, {0: -ONE, 1: ONE}), *[(y, above[i]) for i, y in weights.items()]])
    moved = Case(case.size + 1, [*above, {1: ONE}], [*level, base], set())
    return {(i + 1, j + 1): t for (i, j), t in q.items()}, moved


def branch(q: Quad, step: Vec, bounded: Sequence[Any], root: Case) -> list[Vec]:
    """One equation for each case of a branch."""
    size, G, H, integer, quadratics, _ = root
    need(not quadratics, "a branch may leave a quadratic constraint")
    weights, level = vec(bounded or [1] * len(G), len(G)), list(map(slopes, H))
    need(all(y > 0 for y in weights.values()), "bad weights")
    constant = in_span(combined((y, slopes(G[i])) for i, y in weights.items()), level)
    rank = len(echelon([slopes(G[i]) for i in weights] + level))
    need(constant and rank == size - 1, "the region may be unbounded")
    need(not integer & set(step), "a branch moves an integer variable")
    moved = [g for g in G if dot(g, step)]
    need(moved and not any(dot(h, step) for h in H), "a branch has a bad direction")
    return [*moved, times(q, step)] if dot(times(q, step), step) > 0 else moved


def with_slack(q: Quad, slack: Fraction, integer: set[int]) -> Quad:
    """q + slack, where q has no value from -slack up to 0."""
    used = {i for i, _ in q if i}
    need(used <= integer, "q is not on a lattice")
    steps = [2 * t for (i, j), t in q.items() if i and j]
    steps += [q.get((i, i), ZERO) + 2 * q.get((0, i), ZERO) for i in used]
    common = lcm(*[t.denominator for t in steps])
    step = Fraction(gcd(*[int(t * common) for t in steps]), common)
    need(step and 0 < slack < step - q.get((0, 0), ZERO) % step, "the slack is too large")
    return combined([(1, q), (slack, {(0, 0): ONE})])


def edge(ends: list[Any], root: Case) -> list[Vec]:
    """Two binary entries of (1, x) are equal, or else their sum is 1."""
    for i in map(whole, ends):
        bounded = {i: ONE} in root.inequalities and {0: ONE, i: -ONE} in root.inequalities
        need(i == 0 or (i in root.integer and bounded), "an edge's end is not binary")
    a, b = ({whole(i): ONE} for i in ends)
    return [combined([(1, a), (-1, b)]), combined([(1, a), (1, b), (-1, {0: ONE})])]


def constraints(
    domain: Domain, pieces: list[list[Vec]], given: dict[str, Any], first: list[Vec]
) -> Case:
    size = domain.n + 1
    inequalities, equations = (
        vecs(given.get(key, []), size) for key in ("inequalities", "equations")
    )
    need(pieces or not (inequalities or equations), "the domain has its own constraints")
    for g, piece in product([*inequalities, *equations, *map(negated, equations)], pieces):
        need(domain.least(g, piece) >= 0, "a constraint does not hold on the domain")
    case = Case(
        size, first + domain.inequalities, domain.equations, domain.integer, domain.quadratics
    )
    case = case.having(inequalities, equations)
    for weights in seq(given.get("tight", [])):
        case = tight(weights, case)
    return case


def cases(q: Quad, kind: str, data: Any, case: Case, root: Case, bounded: Any) -> list[Case]:
    """Those that follow a node."""
    if kind in ("identity", "empty"):
        identity(q if kind == "identity" else {(0, 0): -ONE}, data, case)
        return []
    if kind == "lemma":
        return [lemma(q, data, case)]
    if kind == "ranges":
        return ranges(q, data, case)
    if kind == "implied":
        return implied(data, case)
    if kind == "split":
        return [case.having([g := vec(data, case.size)]), case.having([negated(g)])]
    if kind == "tight":
        return [tight(data, case)]
    if kind == "gap":
        need(integral(g := vec(data, case.size), case.integer), "a bad gap")
        return [case.having([negated(g)]), case.having([combined([(1, g), (-1, {0: ONE})])])]
    if kind == "edge":
        return [case.having(equations=[h]) for h in edge(seq(data, 2), root)]
    step = vec(data, case.size - 1, 1)
    return [case.having(equations=[h]) for h in branch(q, step, bounded, root)]


def less_parts(q: Quad, data: Any, case: Case) -> Quad:
    """What is left of q, once each part is shown to be nonnegative."""
    used = {0}
    for part in (obj(part, "variables constant tree") for part in seq(data)):
        own, constant = list(map(whole, seq(part["variables"]))), num(part["constant"])
        fresh = len(set(own) - used) == len(own) > 0
        need(fresh and all(0 < i < case.size for i in own), "a part's variables are not its own")
        used, place = used | set(own), {i: k for k, i in enumerate([0, *own])}
        share = {(i, j): t for (i, j), t in q.items() if i in place and j in place}
        share = summed([*share.items(), ((0, 0), constant - q.get((0, 0), ZERO))])
        above, level = (
            [
                {place[i]: t for i, t in g.items()}
                for g in forms
                if slopes(g) and g.keys() <= place.keys()
            ]
            for forms in (case.inequalities, case.equations)
        )
        root = Case(len(place), above, level, {place[i] for i in case.integer if i in place})
        given = obj(part["tree"], "nodes", TREE_KEYS)
        need(
            not any(seq(given.get(key, [])) for key in ("inequalities", "equations")),
            "a part has its own constraints",
        )
        for weights in seq(given.get("tight", [])):
            root = tight(weights, root)
        nodes({(place[i], place[j]): t for (i, j), t in share.items()}, given, root)
        q = combined([(ONE, q), (-ONE, share)])
    return q


def tree(domain: Domain, pieces: list[list[Vec]], q: Quad, data: Any) -> None:
    given = obj(data, "nodes", f"{TREE_KEYS} parts lagrangian")
    root = constraints(domain, pieces, given, [])
    if "lagrangian" in given:
        q = remainder(q, {"constraints": given["lagrangian"]}, root)
        root = root._replace(quadratics=())
    need(not (root.quadratics and seq(given.get("parts", []))), "parts need linear constraints")
    if "parts" in given:
        q = less_parts(q, given["parts"], constraints(domain, pieces, given | {"tight": []}, []))
    nodes(q, given, root)


def nodes(q: Quad, given: dict[str, Any], root: Case) -> None:
    bounded = sized(given.get("bounded", []))
    vec(bounded)
    moves = "cone" in given or any(seq(given.get(key, [])) for key in ("basis", "whole", "lines"))
    need(not (moves and root.quadratics), "this rule may leave a quadratic constraint")
    q, root = in_basis(q, given["basis"], root) if seq(given.get("basis", [])) else (q, root)
    for i in seq(given.get("whole", [])):
        root = with_whole(q, whole(i), root)
    if num(given.get("slack", 0)):
        q = with_slack(q, num(given["slack"]), root.integer)
    for step in vecs(given.get("lines", []), root.size - 1, 1):
        root = line(q, step, root)._replace(integer=set())
    if "cone" in given:
        q, root = homogenised(q, given["cone"], root)
    pending = [root]  # the cases still to prove, the next one last
    kinds = "identity empty split branch tight gap edge lemma ranges implied"
    for node in (obj(node, "", kinds) for node in seq(given["nodes"])):
        need(pending and len(node) == 1, "a node is left over, or not of one kind")
        pending += reversed(cases(q, *node.popitem(), pending.pop(), root, bounded))
    need(not pending, "a tree ends before every case is proved")


# Relaxations


class Relaxation:
    def __init__(self, domain: Domain, instance: dict[str, Any]) -> None:
        need(isinstance(instance["relaxation"], str), "unknown relaxation")
        self.domain, self.parts = domain, set(instance["relaxation"].split("+"))
        need(self.parts <= {"psd", "diag", "rlt", "tri"}, "unknown relaxation")
        self.cuts = [quadratic(cut, dimension(domain.n)) for cut in seq(instance.get("cuts", []))]
        self.bounds: list[Vec] = []  # x - l and u - x for each variable that has both
        rows = [*domain.inequalities, *domain.equations, *map(negated, domain.equations)]
        for i in range(1, dimension(domain.n) + 1):
            own = [(g.get(0, ZERO) / abs(g[i]), g[i] > 0) for g in rows if set(slopes(g)) == {i}]
            low, high = ([t for t, rises in own if rises == side] for side in (True, False))
            if low and high and self.parts & {"diag", "tri"}:
                self.bounds += [form(min(low), {i: ONE}), form(min(high), {i: -ONE})]

    def __str__(self) -> str:
        parts = " + ".join(p.upper() for p in ("psd", "diag", "rlt", "tri") if p in self.parts)
        return f"{parts} relaxation" + f" with {len(self.cuts)} given cuts" * bool(self.cuts)

    def contains(self, Y: Mat, squares: Any, first: int = 1) -> None:
        self.meets_the_rows(Y, first)
        self.semidefinite(entries(Y), squares, True)

    def meets_the_rows(self, Y: Mat, first: int = 1) -> None:
        need(transpose(Y) == Y and Y[0][0] == first, "the moment matrix is malformed")
        (inequalities, equations), M = self.domain.hull(), entries(Y)
        rlt, B = "rlt" in self.parts, self.bounds
        for image in (times(M, h) for h in equations):
            need(not (image if rlt else image.get(0)), "an equation fails")
        images = [times(M, g) for g in [{0: ONE}, *inequalities * rlt]]
        slacks = [dot(g, image) for image in images for g in inequalities]
        Z = [[dot(g, image) for g in B] for image in (times(M, g) for g in B)]
        slacks += [Z[a][a + 1] for a in range(0, len(B), 2) if "diag" in self.parts]
        w = [g.get(0, ZERO) + B[a ^ 1].get(0, ZERO) for a, g in enumerate(B)]
        for a, b, c in combinations(range(len(B)), 3) if "tri" in self.parts else ():
            if a // 2 < b // 2 < c // 2:
                slacks.append(w[c] * Z[a][b] - w[b] * Z[a][c ^ 1] + w[a] * Z[b ^ 1][c ^ 1])
        slacks += [inner(cut, Y) for cut in self.cuts]
        for q, is_equation in self.domain.quadratics:
            slacks += [inner(q, Y), -inner(q, Y) * is_equation]
        need(all(t >= 0 for t in slacks), "a constraint of the relaxation is violated")

    def semidefinite(self, M: Quad, squares: Any, otherwise: bool) -> None:
        if "psd" in self.parts:
            psd(M, self.domain.n + 1, squares)
        else:
            given = obj(squares, "", "terms centre widths").values()
            need(otherwise and not any(map(sized, given)), "this relaxation has no squares")

    def implies(self, q: Quad, trees: Any) -> None:
        given = obj(seq(trees, 1)[0], "nodes", f"{TREE_KEYS} parts")
        leaf = obj(seq(given["nodes"], 1)[0], "identity")["identity"]
        vec(given.get("bounded", []))
        moves = any(seq(given.get(key, [])) for key in ("lines", "basis", "whole", "parts"))
        plain = not (moves or "cone" in given or num(given.get("slack", 0)))
        need(plain and (self.parts >= {"psd", "rlt"} or not given.get("tight")), "not one identity")
        case = constraints(self.domain, self.domain.pieces, given, self.bounds)
        rest, count = remainder(q, leaf, case, self.cuts), len(self.bounds)
        allowed = ["cover" not in leaf, not leaf.get("integers")]
        for sides in ([whole(i) for i in seq(term)[1:]] for term in leaf.get("triangles", [])):
            allowed.append("tri" in self.parts and len({i // 2 for i in sides if i < count}) == 3)
        if "rlt" not in self.parts:
            pairs = [seq(term)[1:] for term in leaf.get("products", []) if len(term) == 3]
            for a, b in (map(whole, pair) for pair in pairs):
                allowed.append("diag" in self.parts and a == b ^ 1 and a < count)
            allowed += [not slopes(vec(factor)) for _, factor in leaf.get("multiples", [])]
        need(all(allowed), "this proof does not hold for the relaxation")
        constant = set(rest) <= {(0, 0)} and rest.get((0, 0), ZERO) >= 0
        self.semidefinite(rest, leaf.get("squares", {}), constant)


def setting(
    instance: dict[str, Any], keys: str, optional: str = ""
) -> tuple[Domain, Relaxation | None]:
    relaxed = "relaxation" in instance
    domain = Domain(
        obj(instance, f"domain {keys}", "relaxation cuts" if relaxed else optional)["domain"]
    )
    return domain, Relaxation(domain, instance) if relaxed else None


def nonnegative(domain: Domain, q: Quad, data: Any, relaxed: Relaxation | None = None) -> None:
    trees = seq(data)
    if relaxed:
        relaxed.implies(q, trees)
    elif len(trees) == 1:
        tree(domain, domain.pieces, q, trees[0])
    else:
        need(trees and len(trees) == len(domain.pieces), "the trees do not match the pieces")
        for piece, given in zip(domain.pieces, trees):
            tree(domain, [piece], q, given)


# Polynomials of any degree


def poly(data: Any, size: int) -> Poly:
    terms = [(monomial(seq(term)[1:], size), num(seq(term)[0])) for term in seq(data)]
    need(len(summed(terms)) == len(terms), "a polynomial has a zero term, or a monomial twice")
    return dict(terms)


def monomial(data: Any, size: int) -> tuple[int, ...]:
    variables = sorted(map(whole, seq(data)))
    need(all(1 <= i <= size for i in variables), "a monomial has an unknown variable")
    return tuple(variables)


def multiplied(factors: Iterable[Poly]) -> Poly:
    total: Poly = {(): ONE}
    for p in factors:
        total = summed(
            (tuple(sorted(a + b)), s * t) for a, s in total.items() for b, t in p.items()
        )
    return total


def less(p: Poly, q: Poly) -> Poly:
    return combined([(1, p), (-1, q)])


def put_in(p: Poly, images: dict[int, Poly]) -> Poly:
    return combined((t, multiplied(images.get(i, {(i,): ONE}) for i in m)) for m, t in p.items())


def at_point(p: Poly, z: Sequence[Fraction]) -> Fraction:
    return sum((t * prod(z[i] for i in m) for m, t in p.items()), ZERO)


def as_poly(q: Quad) -> Poly:
    return summed((tuple(sorted(filter(None, pair))), t) for pair, t in q.items())


def as_quad(p: Poly) -> Quad:
    return symmetric((((0, 0, *m)[-2], (0, *m)[-1]), t) for m, t in p.items())


def compares(value: Fraction, relation: str) -> bool:
    return {">=": value >= 0, ">": value > 0, "=": value == 0, "!=": value != 0}[relation]


def denied(fact: Fact) -> Fact:
    p, relation = fact
    other = {">=": ">", ">": ">=", "=": "!=", "!=": "="}[relation]
    return (negated(p) if ">" in relation else p), other


def signed_product(facts: list[Fact], indices: Any) -> Poly:
    factors = list(map(whole, seq(indices)))
    for k in factors:
        need(pick(facts, k)[1] != "!=" or factors.count(k) % 2 == 0, "a factor has no sign")
    return multiplied(facts[k][0] for k in factors)


def absurd(data: Any, facts: list[Fact], size: int) -> None:
    """The terms are not negative, and one is positive, but they sum to zero."""
    leaf, terms, is_strict = obj(data, "", "products squares multiples"), [], False
    for weight, *factors in map(seq, seq(leaf.get("products", []))):
        need(num(weight) >= 0, "a weight is negative")
        terms.append((num(weight), signed_product(facts, factors)))
        is_strict |= num(weight) > 0 and all(pick(facts, k)[1] in (">", "!=") for k in factors)
    for given in (obj(t, "monomials terms", "factors") for t in seq(leaf.get("squares", []))):
        monomials, squares = [monomial(m, size) for m in seq(given["monomials"])], []
        for weight, row in (seq(term, 2) for term in seq(given["terms"])):
            need(num(weight) > 0 and len(seq(row)) <= len(monomials), "a square is malformed")
            base = summed(zip(monomials, [Fraction(whole(t)) for t in seq(row)]))
            squares.append((num(weight), multiplied([base, base])))
        product = signed_product(facts, given.get("factors", []))
        terms.append((ONE, multiplied([product, combined(squares)])))
    for k, multiplier in (seq(term, 2) for term in seq(leaf.get("multiples", []))):
        need(pick(facts, k)[1] == "=", "a multiple is not of an equation")
        terms.append((ONE, multiplied([pick(facts, k)[0], poly(multiplier, size)])))
    need(is_strict and not combined(terms), "the identity is no contradiction")


def refuted(data: Any, facts: list[Fact], size: int) -> None:
    pending = [facts]
    for node in seq(data):
        need(
            pending and len(obj(node, "", "either absurd")) == 1,
            "a node is not needed, or malformed",
        )
        known = pending.pop()
        if "absurd" in node:
            absurd(node["absurd"], known, size)
        else:
            given = obj(node["either"], "terms relation")
            fact = poly(given["terms"], size), given["relation"]
            pending += [[*known, fact], [*known, denied(fact)]]
    need(not pending, "a case has no proof")


def facts_of(domain: Domain) -> list[Fact]:
    need(not domain.pieces, "this needs a domain with constraints")
    facts = [(as_poly({(0, i): t for i, t in g.items()}), ">=") for g in domain.inequalities]
    facts += [(as_poly({(0, i): t for i, t in h.items()}), "=") for h in domain.equations]
    return facts + [
        (as_poly(q), "=" if is_equation else ">=") for q, is_equation in domain.quadratics
    ]


def proof_key(evidence: Any) -> str:
    return "cases" if "cases" in evidence else "nonnegative"


def has_sign(domain: Domain, q: Quad, evidence: Any, relaxed: Relaxation | None) -> None:
    if "cases" in evidence:
        need(not relaxed, "a refutation is about the domain")
        refuted(evidence["cases"], [*facts_of(domain), denied((as_poly(q), ">="))], domain.n)
    else:
        nonnegative(domain, q, evidence["nonnegative"], relaxed)


def whole_root(k: int, degree: int) -> int:
    """The greatest integer whose power is at most k."""
    root = 0
    for bit in reversed(range(k.bit_length() // degree + 1)):
        root += (1 << bit) * ((root + (1 << bit)) ** degree <= k)
    return root


class System:
    """A question's expressions as polynomials. Each step that is none gets a variable."""

    def __init__(self, domain: Domain, instance: dict[str, Any]) -> None:
        self.n, self.integer, self.facts = dimension(domain.n), domain.integer, facts_of(domain)
        self.added: list[tuple[str, Poly, Poly, int]] = []
        self.roots: dict[tuple[int, int], Poly] = {}
        self.steps: list[Poly] = []
        self.numbers: set[int] = set()
        for step in seq(instance["expressions"]):
            self.steps.append(self.step(*seq(step)))
        self.facts += map(self.relation, seq(instance.get("relations", [])))
        self.size = self.n + len(self.added)

    def add(self, kind: str, a: Poly, b: Poly, degree: int = 0) -> Poly:
        self.added.append((kind, a, b, degree))
        t: Poly = {(self.n + len(self.added),): ONE}
        if kind == "/":
            self.facts += [(less(multiplied([b, t]), a), "="), (b, "!=")]
        elif kind == "root":
            self.facts += [(less(multiplied([t] * degree), a), "="), (t, ">=")]
        else:
            gaps = [less(t, p) if kind == "max" else less(p, t) for p in (a, b)]
            self.facts += [(multiplied(gaps), "="), (gaps[0], ">="), (gaps[1], ">=")]
        return t

    def power(self, place: Any, exponent: Fraction) -> Poly:
        base, key = pick(self.steps, place), (whole(place), exponent.denominator)
        need(max(abs(exponent.numerator), exponent.denominator) <= 1000, "an exponent is too large")
        if exponent.denominator > 1 and key not in self.roots:
            self.roots[key] = self.add("root", base, {}, exponent.denominator)
        raised = multiplied([self.roots.get(key, base)] * abs(exponent.numerator))
        return raised if exponent >= 0 else self.add("/", {(): ONE}, raised)

    def step(self, operation: str, *rest: Any) -> Poly:
        if operation == "number":
            self.numbers.add(len(self.steps))
            return summed([((), num(*rest))])
        if operation == "variable":
            return {monomial(seq(list(rest), 1), self.n): ONE}
        if operation == "^":
            return self.power(rest[0], num(*rest[1:]))
        operands = [pick(self.steps, place) for place in rest]
        if operation == "+" and operands:
            return combined((1, p) for p in operands)
        if operation in ("neg", "abs"):
            opposite = negated(*operands)
            return opposite if operation == "neg" else self.add("max", operands[0], opposite)
        a, b = operands
        if operation == "*":
            return multiplied(operands)
        if operation == "/" and whole(rest[1]) in self.numbers:
            return combined([(1 / b[()], a)])
        need(operation in ("/", "min", "max"), "unknown operation")
        return self.add(operation, a, b)

    def relation(self, data: Any) -> Fact:
        left, sign, right = seq(data, 3)
        need(sign in ("<", "<=", "=", "!=", ">=", ">"), "unknown relation")
        difference = less(pick(self.steps, left), pick(self.steps, right))
        return (negated(difference), sign.replace("<", ">")) if "<" in sign else (difference, sign)

    def completed(self, x: list[Fraction]) -> list[Fraction] | None:
        """(1, x) and the added variables, if each has a rational value."""
        z = [ONE, *x]
        for kind, p, q, degree in self.added:
            a, b = at_point(p, z), at_point(q, z)
            if (kind == "/" and not b) or (kind == "root" and a < 0):
                return None
            if kind == "root":
                z.append(Fraction(*[whole_root(k, degree) for k in (a.numerator, a.denominator)]))
            else:
                z.append(a / b if kind == "/" else max(a, b) if kind == "max" else min(a, b))
        return z  # a root that is not exact fails its own equation

    def contains(self, z: list[Fraction]) -> bool:
        is_whole = all(z[i].denominator == 1 for i in self.integer)
        return is_whole and all(compares(at_point(p, z), sign) for p, sign in self.facts)

    def own_point(self, evidence: Any) -> list[Fraction]:
        given = obj(evidence["point"], "point", "piece combination")
        need(
            not whole(given.get("piece", 0)) and not seq(given.get("combination", [])), "no pieces"
        )
        return list(map(num, seq(given["point"], self.n)))

    def exact_point(self, evidence: Any) -> list[Fraction]:
        z = self.completed(self.own_point(evidence))
        need(z and self.contains(z), "a point is outside the domain")
        return z or []


class Lifting:
    """The system as a domain with quadratic constraints, but for its strict facts."""

    def __init__(self, system: System, f: Poly, data: Any) -> None:
        given, self.size = obj(data, "variables facts objective"), system.size
        self.images: dict[int, Poly] = {}
        constraints = []
        for listed in seq(given["variables"]):
            q = self.quadratic(listed)
            self.size += 1
            self.images[self.size] = put_in(q, self.images)
            constraints.append((less(q, {(self.size,): ONE}), "="))
        self.facts = []
        for listed, (p, sign) in zip(seq(given["facts"], len(system.facts)), system.facts):
            self.facts.append((q := self.quadratic(listed), sign))
            need(put_in(q, self.images) == p, "the lifting does not give back a fact")
            constraints += [(q, "=" if sign == "=" else ">=")] * (sign != "!=")
        self.f = self.quadratic(given["objective"])
        need(put_in(self.f, self.images) == f, "the lifting does not give back the objective")
        terms = [
            {"terms": [[str(t), *m] for m, t in q.items()], "relation": sign}
            for q, sign in constraints
        ]
        flags = [i in system.integer for i in range(1, self.size + 1)]
        self.domain = Domain(
            {"type": "polyhedron", "n": self.size, "integer": flags, "constraints": terms}
        )

    def quadratic(self, data: Any) -> Poly:
        q = poly(data, self.size)
        need(all(len(m) <= 2 for m in q), "a lifting has only quadratics")
        return q

    def highest(self, sign: int, x: list[Fraction], evidence: Any) -> Fraction:
        """sign·f is at most this at a point of the system that lies in the ball."""
        need(evidence["ball"] is not None, "expected an object")
        y = [*map(str, x), *seq(evidence["values"])]
        z, radius = (
            self.domain.point({"point": y}, evidence["ball"]),
            num(evidence["ball"]["radius"]),
        )
        for q, relation in self.facts:
            is_above, is_below = (highest(as_quad(p), z, radius) < 0 for p in (negated(q), q))
            holds = {">": is_above, "!=": is_above or is_below}.get(relation, True)
            need(holds, "a strict relation may fail in the ball")
        return highest(as_quad(combined([(sign, self.f)])), z, radius)


def escapes(system: System, f: Poly, evidence: Any) -> None:
    """Along the curve every fact stays true, and f falls without end."""
    z, given = system.exact_point(obj(evidence, "point ray", "bend")), [evidence["ray"]]
    given.append(evidence.get("bend", [0] * system.size))
    ray, bend = ([ZERO, *map(num, seq(v, system.size))] for v in given)
    need(
        all(ray[i].denominator == bend[i].denominator == 1 for i in system.integer),
        "a fractional step",
    )
    curve = {i: summed([((), z[i]), ((1,), ray[i]), ((1, 1), bend[i])]) for i in range(1, len(z))}
    for p, relation in system.facts:
        signs = {t > 0 for t in put_in(p, curve).values()}
        allowed: dict[str, list[set[bool]]] = {"=": [set()], "!=": [{True}, {False}]}
        need(signs in allowed.get(relation, [set(), {True}]), "the curve may leave the domain")
    need({t > 0 for m, t in put_in(f, curve).items() if m} == {False}, "the curve does not fall")


def of_any_degree(instance: dict[str, Any], verdict: str, evidence: Any) -> str:
    (key,) = {"inequality", "minimize", "maximize"} & set(instance)
    system = System(
        Domain(obj(instance, f"domain expressions {key}", "relations")["domain"]), instance
    )
    sign, is_optimum = -1 if key == "maximize" else 1, key != "inequality"
    f, relation = (
        (pick(system.steps, instance[key]), ">=") if is_optimum else system.relation(instance[key])
    )
    need(relation in (">=", ">"), "this is no inequality")
    if is_optimum and verdict == "unbounded":
        escapes(system, combined([(sign, f)]), evidence)
        return f"there is no {key[:3]}imum over the domain: the objective is unbounded"
    own = ("optimal", "within-gap", "bounded") if is_optimum else ("valid", "invalid")
    need(verdict in (*own, "infeasible"), "not a verdict on this question")
    has_point, has_proof = verdict not in ("valid", "infeasible"), verdict != "invalid"
    has_margin = verdict == "valid" and relation == ">" and "cases" not in evidence
    keys = " point" * has_point + " ball lifting values" * (has_point and "ball" in evidence)
    keys += (" cases" if "cases" in evidence else " lifting nonnegative") * has_proof
    keys += " bound" * (has_margin or (has_point and has_proof)) + " gap" * (
        verdict == "within-gap"
    )
    bound = num(obj(evidence, keys).get("bound", 0))
    need(bound > 0 or not has_margin, "the bound is not positive")
    lifting = Lifting(system, f, evidence["lifting"]) if "lifting" in evidence else None
    if "cases" in evidence:
        claim = combined([(sign, f), (-sign * bound, {(): ONE})]), relation
        refuted(
            evidence["cases"],
            system.facts + [denied(claim)] * (verdict != "infeasible"),
            system.size,
        )
    elif lifting and has_proof:
        q = combined([(sign, lifting.f), (-sign * bound, {(): ONE})])
        q = {(): -ONE} if verdict == "infeasible" else q
        nonnegative(lifting.domain, as_quad(q), evidence["nonnegative"])
    if not has_point:
        return (
            "the domain is empty"
            if verdict == "infeasible"
            else "the inequality is valid on the domain"
        )
    if lifting and "ball" in evidence:
        value = sign * lifting.highest(sign, system.own_point(evidence), evidence)
    else:
        value = at_point(f, system.exact_point(evidence))
    if is_optimum:
        return enclosure(key, verdict, value, evidence, "domain")
    need(not compares(value, relation), "not a counterexample")
    return "the inequality is invalid on the domain"


# Claims


def moments(atoms: Any, size: int, domain: Domain | None) -> Mat:
    total = [[ZERO] * size for _ in range(size)]
    for atom in (obj(a, "weight point", "piece combination") for a in seq(atoms)):
        if domain:
            z = domain.point(atom)
        else:
            z = vec(atom["point"], size)
            unplaced = whole(atom.get("piece", 0)) == 0 and not seq(atom.get("combination", []))
            need(unplaced and all(t > 0 for t in z.values()), "a factor is not nonnegative")
        need(num(atom["weight"]) > 0, "a weight is not positive")
        for (i, j), t in outer(num(atom["weight"]), z, z):
            total[i][j] += t
    return total


def point_and_radius(domain: Domain, evidence: Any, also: str) -> tuple[Vec, Fraction]:
    given = obj(obj(evidence, f"point {also}", "ball")["point"], "point", "piece combination")
    if "ball" not in evidence:
        return domain.point(given), ZERO
    need(evidence["ball"] is not None, "expected an object")
    return domain.point(given, evidence["ball"]), num(evidence["ball"]["radius"])


def value_at(
    domain: Domain, relaxed: Relaxation | None, q: Quad, evidence: Any, also: str = ""
) -> Fraction:
    """q is at most this at a point of the domain, or of the relaxation."""
    if relaxed:
        Y = mat(obj(evidence, f"moments psd {also}")["moments"], domain.n + 1)
        relaxed.contains(Y, evidence["psd"])
        return inner(q, Y)
    return highest(q, *point_and_radius(domain, evidence, also))


def read_cut(evidence: Any, n: int) -> Quad:
    Q = mat(obj(evidence["cut"], "Q c constant")["Q"], n)
    need(transpose(Q) == Q, "the cut's Q is not symmetric")
    return quadratic(evidence["cut"], n)


def window(M: Mat, tolerance: Fraction) -> tuple[Mat, Mat]:
    pairs = [list(zip(*rows)) for rows in zip(M, transpose(M))]
    return [[max(p) - tolerance for p in row] for row in pairs], [
        [min(p) + tolerance for p in row] for row in pairs
    ]


def is_empty(low: Mat, high: Mat) -> bool:
    return any(a > b for rows in zip(low, high) for a, b in zip(*rows))


def separates(cut: Quad, low: Mat, high: Mat) -> None:
    most = sum(max(t * low[i][j], t * high[i][j]) for (i, j), t in cut.items())
    need(most < 0, "the cut does not separate")


def distance(A: Mat, B: Mat) -> Fraction:
    return max(abs(s - t) for pair in zip(A, B) for s, t in zip(*pair))


def given_point(point: Any, n: int) -> Mat:
    if "Y" in obj(point, "", "x X Y"):
        return mat(obj(point, "Y")["Y"], n + 1)
    x, X = list(map(num, seq(obj(point, "x X")["x"], n))), mat(point["X"], n)
    return [[ONE, *x], *[[t, *row] for t, row in zip(x, X)]]


def membership(instance: dict[str, Any], verdict: str, evidence: Any) -> str:
    (domain, relaxed), point = setting(instance, "point", "tolerance"), instance["point"]
    size, tolerance = dimension(domain.n) + 1, num(instance.get("tolerance", 0))
    Y = given_point(point, domain.n)
    need(tolerance >= 0, "the tolerance is negative")
    need("tolerance" in instance or (transpose(Y) == Y and Y[0][0] == 1), "the point is malformed")
    where = f"the {relaxed or 'hull C'}"
    if verdict == "non-member":
        low, high = window(Y, tolerance)
        low[0][0], high[0][0] = max(low[0][0], ONE), min(high[0][0], ONE)
        if is_empty(low, high):
            obj(evidence, "")
        else:
            cut = read_cut(obj(evidence, "cut nonnegative"), domain.n)
            nonnegative(domain, cut, evidence["nonnegative"], relaxed)
            separates(cut, low, high)
        return f"the point is not {f'within {tolerance} of' if tolerance else 'in'} {where}"
    near = verdict == "within-tolerance" and "tolerance" in instance
    need(verdict == "member" or near, "not a verdict on membership")
    if relaxed:
        relaxed.contains(Y, obj(evidence, "psd")["psd"])
    else:
        total = moments(obj(evidence, "atoms")["atoms"], size, domain)
        need(
            total[0][0] == 1 and distance(total, Y) <= (tolerance if near else 0), "the atoms miss"
        )
    return f"the point is {f'within {tolerance} of' if near else 'in'} {where}"


def infeasible(domain: Domain, evidence: Any, relaxed: Relaxation | None) -> str:
    has_sign(domain, {(0, 0): -ONE}, obj(evidence, proof_key(evidence)), relaxed)
    return f"the {relaxed or 'domain'} is empty"


def along(q: Quad, z: Vec, d: Vec, b: Vec, radius: Fraction) -> list[tuple[Fraction, Fraction]]:
    """The coefficients of t to t^4 in q(z + t*d + t^2*b), and how far the radius can move them."""
    u, v = times(q, d), times(q, b)
    moved = [2 * radius * sum(map(abs, slopes(image).values())) for image in (u, v)]
    found = [2 * dot(u, z), dot(u, d) + 2 * dot(v, z), 2 * dot(v, d), dot(v, b)]
    return list(zip(found, [*moved, ZERO, ZERO]))


def falls(domain: Domain, relaxed: Relaxation | None, q: Quad, evidence: Any) -> None:
    if relaxed and "direction" in evidence:
        value_at(domain, relaxed, q, evidence, "direction direction_psd")
        D = mat(evidence["direction"], domain.n + 1)
        relaxed.contains(D, evidence["direction_psd"], 0)
        need(inner(q, D) < 0, "the direction does not lead to infinity")
        return
    need(not (relaxed and (relaxed.cuts or "ball" in evidence)), "a ray does not serve here")
    z, radius = point_and_radius(domain, evidence, "ray" + " bend" * ("bend" in evidence))
    d = vec(evidence["ray"], domain.n, 1)
    need(not domain.pieces and domain.allows(d, domain.integer), "the ray leaves the domain")
    if "bend" in evidence or domain.quadratics:
        b = vec(evidence.get("bend", Thin(domain.n, {})), domain.n, 1)
        need(not relaxed and domain.allows(b, domain.integer), "the curve leaves the domain")
        for c, is_equation in domain.quadratics:
            stays = [is_met(t, e, is_equation) for t, e in along(c, z, d, b, radius)]
            need(all(stays), "the curve leaves the domain")
        highest = [t + e for t, e in along(q, z, d, b, radius)]
        return need(max(highest) <= 0 > min(highest), "the curve does not lead to infinity")
    image = times(q, d)
    bend, slope = dot(image, d), dot(image, z) + radius * sum(map(abs, slopes(image).values()))
    need(bend < 0 or (bend == 0 and slope < 0), "the ray does not lead to infinity")


def optimum(instance: dict[str, Any], sense: str, verdict: str, evidence: Any) -> str:
    domain, relaxed = setting(instance, sense)
    sign, where = 1 if sense == "minimize" else -1, relaxed or "domain"
    f = combined([(sign, quadratic(instance[sense], domain.n))])
    if verdict == "infeasible":
        return infeasible(domain, evidence, relaxed)
    if verdict == "unbounded":
        falls(domain, relaxed, f, evidence)
        return f"there is no {sense[:3]}imum over the {where}: the objective is unbounded"
    narrow = verdict == "within-gap"
    value = sign * value_at(
        domain, relaxed, f, evidence, f"bound {proof_key(evidence)}" + " gap" * narrow
    )
    bound = num(evidence["bound"])
    q = combined([(1, f), (-sign * bound, {(0, 0): ONE})])
    has_sign(domain, q, evidence, relaxed)
    return enclosure(sense, verdict, value, evidence, str(where))


def enclosure(sense: str, verdict: str, value: Fraction, evidence: Any, where: str) -> str:
    bound, narrow = num(evidence["bound"]), verdict == "within-gap"
    fitting = ["optimal"] if value == bound else ["bounded", "within-gap"]
    need(verdict in fitting, "the verdict does not fit")
    need(
        not narrow or abs(value - bound) <= num(evidence["gap"]) * max(ONE, abs(value)), "too wide"
    )
    result = value if value == bound else f"between {min(value, bound)} and {max(value, bound)}"
    name = (
        f"{sense[:3]}imum" if value == bound else {"min": "infimum", "max": "supremum"}[sense[:3]]
    )
    allowed = f", within the relative gap of {num(evidence['gap'])}" if narrow else ""
    return f"the {name} over the {where} is {result}{allowed}"


def in_cone(name: str, M: Mat, evidence: Any, also: str) -> None:
    order = len(M)
    need(transpose(M) == M, "a matrix is not symmetric")
    if name == "copositive":
        trees = obj(evidence, f"nonnegative {also}")["nonnegative"]
        nonnegative(Domain({"type": "simplex", "n": order}), entries(M, 1), trees)
    elif name == "psd_plus_nonnegative":
        N = mat(obj(evidence, f"psd entrywise {also}")["entrywise"], order)
        need(transpose(N) == N and min(map(min, N)) >= 0, "the part is not nonnegative")
        psd(combined([(1, entries(M)), (-1, entries(N))]), order, evidence["psd"])
    else:
        need(name == "positive_semidefinite" or min(map(min, M)) >= 0, "an entry is negative")
        psd(entries(M), order, obj(evidence, f"psd {also}")["psd"])


def cone(instance: dict[str, Any], name: str, verdict: str, evidence: Any) -> str:
    order = dimension(len(seq(obj(instance, name, "tolerance")[name])))
    A, tolerance = mat(instance[name], order), num(instance.get("tolerance", 0))
    need(tolerance >= 0 and ("tolerance" in instance or transpose(A) == A), "a malformed claim")
    near, (low, high) = verdict == "within-tolerance", window(A, tolerance)
    if verdict != "non-member":
        need(verdict == "member" or (near and "tolerance" in instance), "not a verdict on a cone")
        if name == "completely_positive":
            M = moments(obj(evidence, "atoms")["atoms"], order, None)
        else:
            M = mat(evidence["nearby"], order) if near else A
            in_cone(name, M, evidence, "nearby" * near)
        need(distance(M, A) <= tolerance * near, "the member that is shown is too far")
    elif is_empty(low, high):
        obj(evidence, "")
    elif name == "copositive":
        simplex = Domain({"type": "simplex", "n": order})
        need(value_at(simplex, None, entries(high, 1), obj(evidence, "point")) < 0, "not negative")
    else:
        need(all(i for i, _ in read_cut(evidence, order)), "a separator has no linear term")
        in_cone(DUAL_CONES[name], Q := mat(evidence["cut"]["Q"], order), evidence, "cut")
        separates(entries(Q), low, high)
    within = f"within {tolerance} of " * (verdict != "member" and "tolerance" in instance)
    return f"the matrix is {'not ' * (verdict == 'non-member')}{within}{name.replace('_', ' ')}"


# Algebraic numbers, each a polynomial in variable 1, which stands for the root


def divided(a: list[int], b: list[int], prime: int) -> tuple[list[int], list[int]]:
    """The quotient and the remainder modulo a prime. Coefficients are from the highest down."""
    quotient, inverse = [], pow(b[0], -1, prime)
    while len(a) >= len(b):
        quotient.append(a[0] * inverse % prime)
        a = [s - quotient[-1] * t for s, t in zip(a[1:], b[1:] + [0] * len(a))]
    return quotient, list(dropwhile(lambda t: not t, [t % prime for t in a]))


def convolved(a: list[int], b: list[int]) -> list[int]:
    total = [0] * (len(a) + len(b) - 1)
    for (i, s), (j, t) in product(enumerate(a), enumerate(b)):
        total[i + j] += s * t
    return total


def common_factor(a: list[int], b: list[int], prime: int) -> list[int]:
    while b := divided(b, a, prime)[1]:
        a, b = b, a
    return [t * pow(a[0], -1, prime) % prime for t in a]


def power_modulo(a: list[int], exponent: int, p: list[int], prime: int) -> list[int]:
    total = [1]
    for bit in bin(exponent)[2:]:
        total = divided(convolved(total, total), p, prime)[1]
        total = divided(convolved(total, a), p, prime)[1] if bit == "1" else total
    return [0] * (len(p) - len(total)) + total


def factors_modulo(p: list[int], prime: int) -> Iterator[list[int]]:
    """The monic factors of a squarefree polynomial, by Cantor and Zassenhaus's method."""
    x, degree, random = [1, 0], 0, Random(0)
    while len(p) > 2 * (degree := degree + 1):
        x = power_modulo(x, prime, p, prime)
        pending = [common_factor(p, [*x[:-2], x[-2] - 1, x[-1]], prime)]
        p = divided(p, pending[0], prime)[0]
        while pending:  # each is a product of factors of this degree
            if len(q := pending.pop()) <= degree + 1:
                yield from [q] * (len(q) > 1)
                continue
            y = power_modulo([random.randrange(prime) for _ in q], prime**degree // 2, q, prime)
            part = common_factor(q, [*y[:-1], y[-1] - 1], prime)
            pending += [part, divided(q, part, prime)[0]]
    yield from [common_factor(p, [], prime)] * (len(p) > 1)


def is_irreducible(p: list[int]) -> bool:
    """A factor over the integers is a product of factors modulo a prime above Mignotte's bound."""
    bound = 2 ** len(p) * abs(p[0]) * sum(map(abs, p))
    slope = [t * (len(p) - k) for k, t in enumerate(p[:-1], 1)]
    for prime in (2**k - 1 for k in (61, 127, 521, 1279, 2203, 4253, 4423) if 2**k > 2 * bound):
        if len(common_factor(p, slope, prime)) > 1:
            continue
        factors = list(factors_modulo(p, prime))
        for count in range(1, len(factors) // 2 + 1):
            for chosen in combinations(factors, count):
                q = [
                    (t + prime // 2) % prime - prime // 2 for t in reduce(convolved, chosen, p[:1])
                ]
                if not modulo(in_the_root(p[::-1]), in_the_root(q[::-1])):
                    return False
        return True
    return False


def in_the_root(coefficients: Any, variable: int = 1) -> Poly:
    return summed(((variable,) * k, num(t)) for k, t in enumerate(seq(coefficients)))


def modulo(q: Poly, p: Poly) -> Poly:
    while q and len(top := max(q)) >= len(max(p)):
        q = less(q, multiplied([p, {top[len(max(p)) :]: q[top] / p[max(p)]}]))
    return q


class Field:
    def __init__(self, data: Any) -> None:
        given = obj(data, "polynomial between")
        p, (low, high) = list(map(whole, seq(given["polynomial"]))), map(num, seq(given["between"]))
        self.p, self.degree, self.low, self.high = in_the_root(p), len(p) - 1, low, high
        sizes = [*map(abs, p), *[max(abs(t.numerator), t.denominator) for t in (low, high)]]
        need(0 < self.degree <= 32 and max(sizes) < 2**2000, "a root is beyond the limits")
        need(p[-1] and gcd(*p) == 1 and low < high, "a root is malformed")
        need(at_point(self.p, [ONE, low]) * at_point(self.p, [ONE, high]) < 0, "there is no root")
        slope = summed((m[1:], len(m) * t) for m, t in self.p.items())
        need(self.holds(slope, "!="), "there may be several roots")
        need(is_irreducible(p[::-1]), "the root's polynomial is reducible")

    def move(self, k: int) -> Fraction:
        """How far the k-th power can be from its value at the low end."""
        return (self.high - self.low) * k * max(abs(self.low), abs(self.high)) ** max(k - 1, 0)

    def holds(self, q: Poly, relation: str) -> bool:
        q = modulo(q, self.p)
        value = at_point(q, [ONE, self.low])
        is_known = not q or abs(value) > sum(abs(t) * self.move(len(m)) for m, t in q.items())
        return is_known and compares(value, relation)

    def number(self, data: Any) -> Poly:
        need(len(seq(data)) <= self.degree + 1, "a number has too many coefficients")
        return modulo(in_the_root(data), self.p)

    def value(self, f: Poly, x: list[Poly]) -> Poly:
        return modulo(put_in(f, dict(enumerate(x, 1))), self.p)

    def require_point(self, facts: list[Fact], integer: Iterable[int], x: list[Poly]) -> None:
        is_whole = all(not m and t.denominator == 1 for i in integer for m, t in x[i - 1].items())
        is_inside = all(self.holds(self.value(p, x), relation) for p, relation in facts)
        need(is_whole and is_inside, "a point is outside the domain")

    def weighted(self, data: Any, order: int) -> tuple[list[list[Poly]], list[list[Poly]]]:
        """The vectors, and the weighted sum of their outer products."""
        terms = [seq(term, 2) for term in seq(data)]
        weights = [self.number(weight) for weight, _ in terms]
        vectors = [list(map(self.number, seq(z, order))) for _, z in terms]
        need(all(self.holds(weight, ">") for weight in weights), "a weight is not positive")

        def entry(i: int, j: int) -> Poly:
            parts = ((1, multiplied([w, z[i], z[j]])) for w, z in zip(weights, vectors))
            return modulo(combined(parts), self.p)

        return vectors, [[entry(i, j) for j in range(order)] for i in range(order)]

    def words(self, value: Poly) -> str:
        def spelt(q: Poly) -> str:
            return " + ".join(f"{q[m]}" + f"*a^{len(m)}" * bool(m) for m in sorted(q)) or "0"

        root = f", for the zero a of {spelt(self.p)} between {self.low} and {self.high}"
        return spelt(value) + root * any(value)


def member_with_a_root(field: Field, instance: dict[str, Any], atoms: Any) -> str:
    domain = Domain(instance["domain"]) if "point" in instance else None
    given = obj(instance, "domain point" if domain else "completely_positive", "tolerance")
    need(num(given.get("tolerance", 0)) >= 0, "the tolerance is negative")
    A = given.get("completely_positive")
    M = (
        given_point(given["point"], dimension(domain.n))
        if domain
        else mat(A, dimension(len(seq(A))))
    )
    vectors, total = field.weighted(atoms, len(M))
    need(total == [[summed([((), t)]) for t in row] for row in M], "the atoms miss")
    if domain is None:
        need(all(field.holds(t, ">=") for z in vectors for t in z), "a factor is negative")
        return "the matrix is completely positive"
    need(M[0][0] == 1 and all(z[0] == {(): ONE} for z in vectors), "an atom must start with 1")
    for z in vectors:
        field.require_point(facts_of(domain), domain.integer, z[1:])
    return "the point is in the hull C"


def relaxed_with_a_root(field: Field, relaxed: Relaxation, f: Quad, given: Any) -> Poly:
    """The minimum of f. The rows hold on a polytope of matrices that has the point in it."""
    need("psd" in relaxed.parts, "this relaxation has no squares")
    n, degree = relaxed.domain.n, field.degree
    Y, rest = (field.weighted(given[key], n + 1)[1] for key in ("atoms", "squares"))
    for k, side in product(range(min(1, degree - 1), degree), (1, -1)):
        step, low = side * (degree - 1) * field.move(k), [ONE, field.low]
        corner = [[at_point(t, low) + step * t.get((1,) * k, ZERO) for t in row] for row in Y]
        relaxed.meets_the_rows(corner)
    value = combined((t, Y[i][j]) for (i, j), t in f.items())
    terms = [({(): -ONE}, f), (value, {(0, 0): ONE})]
    for cut in (obj(t, "weight cut nonnegative") for t in seq(given["cuts"])):
        terms.append((field.number(cut["weight"]), read_cut(cut, n)))
        need(field.holds(terms[-1][0], ">"), "a weight is not positive")
        relaxed.implies(terms[-1][1], seq(cut["nonnegative"]))
    for i, j in product(range(n + 1), repeat=2):
        total = combined([(1, rest[i][j]), *[(M.get((i, j), ZERO), w) for w, M in terms]])
        need(not total, "the terms do not sum to the objective")
    return value


def with_a_root(instance: dict[str, Any], verdict: str, given: Any) -> str:
    field = Field(given["root"])
    if verdict == "member":
        return member_with_a_root(field, instance, obj(given, "root atoms")["atoms"])
    (key,) = {"inequality", "minimize", "maximize"} & set(instance)
    need(verdict == ("invalid" if key == "inequality" else "optimal"), "not a verdict with a root")
    sign, relation = -1 if key == "maximize" else 1, ">="
    if "expressions" in instance:
        domain = Domain(obj(instance, f"domain expressions {key}", "relations")["domain"])
        system = System(domain, instance)
        facts, size, goal = system.facts, system.size, instance[key]
        f, relation = (
            system.relation(goal) if key == "inequality" else (pick(system.steps, goal), ">=")
        )
    else:
        domain, relaxed = setting(instance, key)
        q = quadratic(instance[key], domain.n)
        if relaxed:
            need(verdict == "optimal" and obj(given, "root atoms cuts squares"), "no optimum")
            least = relaxed_with_a_root(field, relaxed, combined([(sign, q)]), given)
            return (
                f"the {key[:3]}imum over the {relaxed} is {field.words(combined([(sign, least)]))}"
            )
        facts, size, f = facts_of(domain), domain.n, as_poly(q)
    obj(given, "root point" + " known cases" * (verdict == "optimal"))
    x = list(map(field.number, seq(given["point"], size)))
    field.require_point(facts, domain.integer, x)
    value = field.value(f, x)
    if verdict == "invalid":
        need(">" in relation and field.holds(*denied((value, relation))), "not a counterexample")
        return "the inequality is invalid on the domain"
    for number, own in (seq(fact, 2) for fact in seq(given["known"])):
        need(field.holds(field.number(number), own), "a fact about the root does not hold")
        facts.append((in_the_root(number, size + 1), own))
    excess = combined([(sign, f), (-sign, put_in(value, {1: {(size + 1,): ONE}}))])
    refuted(given["cases"], [*facts, denied((excess, ">="))], size + 1)
    return f"the {key[:3]}imum over the domain is {field.words(value)}"


def check_labels(instance: dict[str, Any], n: int) -> None:
    """They are no part of the claim, but must be well formed."""
    texts = [instance.get("name", ""), instance.get("description", "")]
    names = instance.get("variables", [])
    need(isinstance(names, list) or not sized(names), "names are not numbers")
    need(all(isinstance(text, str) for text in [*texts, *names]), "a label is not text")
    need(all(name.isprintable() and name == name.strip() != "" for name in names), "a bad name")
    need(len(set(names)) == len(names) and len(names) in (0, n), "the names do not fit")
    added = instance.get("added", 0)
    need(type(added) is int and 0 <= added <= len(names), "added is not a count of names")


def caveat(domain: Domain, instance: dict[str, Any], evidence: Any) -> str:
    """Rows may contradict each other, and then every claim that needs no point holds."""
    if {"atoms", "point", "psd", "algebraic"} & set(evidence) or domain.pieces:
        return ""
    if "expressions" in instance:
        system = System(domain, instance)
        tried = (system.completed([t] * domain.n) for t in (ZERO, ONE))
        return (
            ""
            if any(z and system.contains(z) for z in tried)
            else "; warning: the domain may be empty"
        )
    if domain.kind == "simplex" and domain.is_plain:
        return ""
    integer, given = (
        set() if "relaxation" in instance else domain.integer,
        instance.get("point", {}),
    )
    x = slopes(vec(given["Y"][0])) if "Y" in given else vec(given.get("x", []), None, 1)
    if domain.kind == "box" and domain.is_plain:
        sides = ([g.get(0, ZERO) for g in domain.inequalities[2 * i - 2 : 2 * i]] for i in integer)
        evident = all(-(minus_low // 1) <= high for minus_low, high in sides)
    else:
        points = [{0: ONE}, dict.fromkeys(range(domain.n + 1), ONE), form(ONE, x)]
        evident = any(domain.allows(z, integer) for z in points)
    return "" if evident else "; warning: the domain may be empty"


def claim(data: Any) -> str:
    top = obj(data, "format version instance verdict evidence")
    version, verdict = top["version"], top["verdict"]
    need(top["format"] == "certify-certificate", "not a certificate")
    need(type(version) is int and version in (1, 2, 3, 4), "unknown format version")
    need(version > {"infeasible": 1, "within-gap": 2}.get(verdict, 0), "this needs a later version")
    top = with_thin_lists(top, version)
    need(isinstance(top["instance"], dict), "expected an object")
    labels, evidence = ("name", "description", "variables", "added"), top["evidence"]
    need(version > 2 or "added" not in top["instance"], "added needs version 3")
    instance = {key: value for key, value in top["instance"].items() if key not in labels}
    if version == 1:
        parts = set(str(instance.get("relaxation", "psd+rlt")).split("+"))
        newer = parts != {"psd", "rlt"} or {"relaxation", "inequality"} <= set(instance)
        need(not newer and ("point" in instance or "tolerance" not in instance), "needs version 2")
    proved = decided(instance, verdict, evidence)
    if "domain" not in instance:
        check_labels(top["instance"], next(len(instance[k]) for k in DUAL_CONES if k in instance))
        return proved
    domain = Domain(instance["domain"])
    check_labels(top["instance"], dimension(domain.n, 100_000 if version > 2 else 1000))
    if domain.integer:
        listed = f"with these variables integer: {', '.join(map(str, sorted(domain.integer)))}"
        proved += " (integrality dropped)" if "relaxation" in instance else f", {listed}"
    return proved if verdict == "infeasible" else proved + caveat(domain, instance, evidence)


def decided(instance: dict[str, Any], verdict: str, evidence: Any) -> str:
    if "algebraic" in evidence:
        return with_a_root(instance, verdict, obj(evidence, "algebraic")["algebraic"])
    if "expressions" in instance:
        return of_any_degree(instance, verdict, evidence)
    if "point" in instance:
        return membership(instance, verdict, evidence)
    for key in instance:
        if key in ("minimize", "maximize"):
            return optimum(instance, key, verdict, evidence)
        if key in DUAL_CONES:
            return cone(instance, key, verdict, evidence)
    domain, relaxed = setting(instance, "inequality")
    q = quadratic(instance["inequality"], domain.n)
    if verdict == "infeasible":
        return infeasible(domain, evidence, relaxed)
    if verdict == "valid":
        has_sign(domain, q, obj(evidence, proof_key(evidence)), relaxed)
    else:
        need(verdict == "invalid", "not a verdict on an inequality")
        need(value_at(domain, relaxed, q, evidence) < 0, "not a counterexample")
    return f"the inequality is {verdict} on the {relaxed or 'domain'}"


def unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    need(len(dict(pairs)) == len(pairs), "a key appears twice")
    return dict(pairs)


def check(text: str | bytes) -> str:
    """The claim that the certificate proves about its instance. Raises Invalid otherwise."""
    most_digits = getattr(sys, "get_int_max_str_digits", int)()
    allow_digits = getattr(sys, "set_int_max_str_digits", int)  # older Pythons have no limit
    allow_digits(0)
    try:
        # A decimal is kept as its text, which may be a label but is never a number.
        data = json.loads(text, object_pairs_hook=unique_keys, parse_float=str, parse_constant=str)
        return claim(data)
    except (ValueError, LookupError, TypeError, RecursionError, ArithmeticError) as error:
        raise Invalid(f"malformed: {error!r}") from None
    finally:
        allow_digits(most_digits)


def main(arguments: list[str]) -> int:
    sys.setrecursionlimit(10_000)  # a cover is as deep as its matrix is large
    paths = map(Path, arguments)
    files = [f for p in paths for f in (sorted(p.rglob("*.cert.json")) if p.is_dir() else [p])]
    held = 0
    for file in files:
        try:
            print(f"{str(file)!a} holds: {check(file.read_bytes())}")
            held += 1
        except (Invalid, OSError) as error:
            print(f"{str(file)!a} REJECTED: {str(error)!a}")
    print(f"{held} of {len(files)} hold" if files else __doc__)
    return 0 if files and held == len(files) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
