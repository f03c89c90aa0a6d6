#!/usr/bin/env python3
"""An independent checker for certify's certificates, format versions 1 and 2.

    python referee.py CERTIFICATE_OR_FOLDER...

It follows the format specification, uses only the standard library, and shares no code with
certify. It is meant to be read, so it is plain and slow, and it has no limit on its work.
Exit code: 0 if every certificate holds and there was at least one, else 1.
"""

import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import combinations, combinations_with_replacement, product
from math import gcd, lcm
from pathlib import Path
from typing import Any

Vec = list[Fraction]
Mat = list[Vec]
DOMAIN_KEYS = "n lower upper origin edges vertices A b Aeq beq simplices integer"
TREE_KEYS = "inequalities equations tight lines cone bounded slack"
SECOND_VERSION = {"nonzeros", "ray", "lines", "cone", "bounded", "empty"}
SECOND_VERSION |= {"integer", "integers", "gap", "edge", "slack", "cuts"}
SECOND_VERSION |= {"positive_semidefinite", "doubly_nonnegative", "psd_plus_nonnegative"}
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


def seq(data: Any, length: int | None = None) -> list[Any]:
    need(isinstance(data, list), "expected a list")
    need(length is None or len(data) == length, "a list has the wrong length")
    return list(data)


def num(data: Any) -> Fraction:
    spelt = isinstance(data, str) and re.fullmatch(r"-?[0-9]+(/0*[1-9][0-9]*)?", data)
    need(spelt or type(data) is int, "expected a number")
    return Fraction(data)


def whole(data: Any) -> int:
    need(num(data).denominator == 1, "expected an integer")
    return int(num(data))


def dimension(n: int) -> int:
    need(1 <= n <= 1000, "a domain has 1 to 1,000 variables")
    return n


def vec(data: Any, length: int | None = None) -> Vec:
    return [num(t) for t in seq(data, length)]


def mat(data: Any, rows: int | None, columns: int) -> Mat:
    return [vec(row, columns) for row in seq(data, rows)]


def pick(values: Sequence[Any], index: Any) -> Any:
    need(0 <= whole(index) < len(values), "an index is out of range")
    return values[whole(index)]


def spelt_out(data: Any, version: int, key: str = "") -> Any:
    """Sparse lists as plain ones. Version 1 has neither those nor the keys of version 2."""
    if isinstance(data, list):
        return [t if type(t) is int else spelt_out(t, version, key) for t in data]
    if not isinstance(data, dict):
        return data
    newer = SECOND_VERSION | ({"tight"} if key == "nodes" else set())
    need(version == 2 or not newer & set(data), "this needs version 2")
    need(version == 2 or data.get("type") != "polyhedron", "this needs version 2")
    if "nonzeros" not in data:
        return {name: spelt_out(value, version, name) for name, value in data.items()}
    listed = spelt_out(obj(data, "length nonzeros")["nonzeros"], version)
    pairs = [seq(pair, 2) for pair in seq(listed)]
    places = [-1, *[whole(i) for i, _ in pairs], whole(data["length"])]
    need(places == sorted(set(places)) and places[-1] <= 10**6, "a sparse list is malformed")
    entries = {whole(i): str(num(t)) for i, t in pairs}
    return [entries.get(i, 0) for i in range(places[-1])]


def quadratic(data: Any, n: int) -> Mat:
    """The symmetric M with q(x) = (1, x)'M(1, x)."""
    given = obj(data, "Q", "c constant")
    Q, c = mat(given["Q"], n, n), vec(given.get("c", [0] * n), n)
    return sym([[num(given.get("constant", 0)), *c], *[[Fraction(0), *row] for row in Q]])


# Linear algebra


def dot(a: Iterable[Any], b: Iterable[Any]) -> Fraction:
    return sum((s * t for s, t in zip(a, b, strict=True) if s and t), Fraction(0))


def transpose(M: Mat) -> Mat:
    return [list(column) for column in zip(*M)]


def sym(M: Mat) -> Mat:
    return [[(s + t) / 2 for s, t in zip(*pair)] for pair in zip(M, transpose(M))]


def times(M: Mat, v: Vec) -> Vec:
    return [dot(row, v) for row in M]


def inner(A: Mat, B: Mat) -> Fraction:
    return sum(map(dot, A, B), Fraction(0))


def basis_vector(size: int, index: int) -> Vec:
    return [Fraction(i == index) for i in range(size)]


def negated(v: Vec) -> Vec:
    return [-t for t in v]


def minus_one(size: int) -> Mat:
    return [[-Fraction(i == j == 0) for j in range(size)] for i in range(size)]


def add_outer(M: Mat, weight: Fraction, a: Vec, b: Vec) -> None:
    right = [(j, t) for j, t in enumerate(b) if t]
    for row, s in zip(M, a):
        for j, t in right if s and weight else ():
            row[j] += weight * s * t


def null_space(rows: Mat, size: int) -> Mat:
    basis = [basis_vector(size, i) for i in range(size)]
    for row in rows:
        values = [dot(row, b) for b in basis]
        k = next((k for k, value in enumerate(values) if value), None)
        if k is not None:
            pivot, value = basis.pop(k), values.pop(k)
            basis = [
                [s - v / value * t for s, t in zip(b, pivot)] if v else b
                for b, v in zip(basis, values)
            ]
    return basis


def in_span(v: Vec, rows: Mat) -> bool:
    return not any(dot(v, b) for b in null_space(rows, len(v)))


# Domains


class Domain:
    """Either constraints (`inequalities`, `equations`) or generators (`pieces`)."""

    def __init__(self, data: Any) -> None:
        self.inequalities: Mat = []
        self.equations: Mat = []
        self.pieces: list[Mat] = []
        self.kind = obj(data, "type", DOMAIN_KEYS)["type"]
        if self.kind == "simplex":
            self.n = dimension(whole(obj(data, "type n")["n"]))
            self.inequalities = [basis_vector(self.n + 1, i + 1) for i in range(self.n)]
            self.equations = [vec([-1] + [1] * self.n)]
        elif self.kind == "box":
            self.read_box(obj(data, "type", "n lower upper integer"))
        elif self.kind == "polyhedron":
            self.read_polyhedron(obj(data, "type", "n A b Aeq beq lower upper integer"))
        elif self.kind == "parallelepiped":
            origin = vec(obj(data, "type origin edges")["origin"])
            self.n = len(origin)
            edges = [[Fraction(0), *edge] for edge in mat(data["edges"], None, self.n)]
            self.pieces = [[[Fraction(1), *origin], *edges]]
        elif self.kind == "triangulation":
            self.read_vertices(seq(obj(data, "type simplices")["simplices"]))
        else:
            need(self.kind == "polytope", "unknown domain type")
            if "vertices" in data:
                self.read_vertices([obj(data, "type vertices")["vertices"]])
            else:
                self.read_rows(obj(data, "type", "A b Aeq beq"))
        dimension(self.n)
        flags = data.get("integer", False)
        flags = [flags] * self.n if isinstance(flags, bool) else seq(flags, self.n)
        need(all(isinstance(flag, bool) for flag in flags), "integer needs true or false")
        self.integer = {i + 1 for i, flag in enumerate(flags) if flag}  # as indices of (1, x)

    def read_box(self, data: dict[str, Any]) -> None:
        if "lower" not in data and "upper" not in data:
            n = dimension(whole(data["n"]))
            data = {"lower": [0] * n, "upper": [1] * n}
        lower = vec(data["lower"], whole(data["n"]) if "n" in data else None)
        self.n = len(lower)
        for i, (low, high) in enumerate(zip(lower, vec(data["upper"], self.n))):
            need(low <= high, "the box is empty")
            x = basis_vector(self.n, i)
            self.inequalities += [[-low, *x], [high, *negated(x)]]
            self.equations += [[-low, *x]] if low == high else []

    def read_vertices(self, pieces: list[Any]) -> None:
        need(pieces and all(map(seq, pieces)), "the domain is empty")
        self.n = len(seq(pieces[0][0]))
        self.pieces = [[[Fraction(1), *v] for v in mat(piece, None, self.n)] for piece in pieces]

    def read_rows(self, data: dict[str, Any]) -> None:
        need(("A" in data) == ("b" in data) and ("Aeq" in data) == ("beq" in data), "half a pair")
        rows = seq(data.get("A", [])) + seq(data.get("Aeq", []))
        rows += [data[key] for key in ("lower", "upper") if key in data]
        self.n = dimension(whole(data["n"]) if "n" in data else len(seq(rows[0])))
        A, Aeq = (mat(data.get(key, []), None, self.n) for key in ("A", "Aeq"))
        self.inequalities = [[b, *negated(a)] for a, b in zip(A, vec(data.get("b", []), len(A)))]
        self.equations = [[-b, *a] for a, b in zip(Aeq, vec(data.get("beq", []), len(Aeq)))]

    def read_polyhedron(self, data: dict[str, Any]) -> None:
        self.read_rows(data)
        lower, upper = (seq(data.get(key, [None] * self.n), self.n) for key in ("lower", "upper"))
        for i, (low, high) in enumerate(zip(lower, upper)):
            x = basis_vector(self.n, i)
            if low is not None and high is not None and num(low) == num(high):
                self.equations.append([-num(low), *x])
                continue
            self.inequalities += [] if low is None else [[-num(low), *x]]
            self.inequalities += [] if high is None else [[num(high), *negated(x)]]

    def point(self, data: dict[str, Any]) -> Vec:
        """(1, x), once x is shown to lie in the domain."""
        z = [Fraction(1), *vec(data["point"], self.n)]
        piece, pairs = data.get("piece", 0), [seq(p, 2) for p in seq(data.get("combination", []))]
        if not self.pieces:
            need(whole(piece) == 0 and not pairs, "this domain has no generators")
            need(all(t >= 0 for t in times(self.inequalities, z)), "a point is outside")
            need(not any(times(self.equations, z)), "a point violates an equation")
            need(all(z[i].denominator == 1 for i in self.integer), "a point is fractional")
            return z
        used = [pick(pick(self.pieces, piece), index) for index, _ in pairs]
        weights = [num(t) for _, t in pairs]
        need(len({whole(index) for index, _ in pairs}) == len(pairs), "a generator is used twice")
        need(all(0 <= t <= 1 for t in weights), "a coefficient is outside [0, 1]")
        need(times(transpose(used), weights) == z, "a point is not its combination")
        return z

    def least(self, form: Vec, piece: Mat) -> Fraction:
        values = times(piece, form)
        if self.kind == "parallelepiped":
            return values[0] + sum((t for t in values[1:] if t < 0), Fraction(0))
        return min(values)

    def hull(self) -> tuple[Mat, Mat]:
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
                    for form in (normal, negated(normal)):
                        forms.append([form[0] - self.least(form, points), *form[1:]])
            return forms, equations
        for chosen in combinations(points, dimension):
            for normal in null_space([*chosen, *equations], size):
                forms += [f for f in (normal, negated(normal)) if self.least(f, points) >= 0]
        return forms, equations


# Nonnegativity


def psd(M: Mat, data: Any) -> None:
    """M is the listed squares plus a diagonally dominant matrix, in shifted, scaled variables."""
    given, size = obj(data, "", "terms centre widths"), len(M)
    centre = vec(seq(given.get("centre", [])) or [0] * (size - 1), size - 1)
    widths = vec(seq(given.get("widths", [])) or [1] * (size - 1), size - 1)
    need(all(t > 0 for t in widths), "a width is not positive")
    z, scales = [Fraction(1), *centre], [Fraction(1), *widths]
    first = [dot(z, image := times(M, z)), *image[1:]]
    moved = [first, *[[t, *row[1:]] for t, row in zip(first[1:], M[1:])]]
    rest = [[t and t * a * b for t, b in zip(row, scales)] for row, a in zip(moved, scales)]
    for weight, form in (seq(term, 2) for term in seq(given.get("terms", []))):
        need(num(weight) > 0 and len(seq(form)) <= size, "a square is malformed")
        padded = [Fraction(whole(t)) for t in form] + [Fraction(0)] * (size - len(form))
        add_outer(rest, -num(weight), padded, padded)
    need(all(2 * row[i] >= sum(map(abs, row)) for i, row in enumerate(rest)), "an identity fails")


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


def remainder(
    q: Mat,
    data: Any,
    inequalities: Mat,
    equations: Mat,
    integer: set[int],
    cuts: Sequence[Mat] = (),
) -> Mat:
    """What an identity leaves for its squares."""
    keys = "scale products triangles multiples squares cover integers cuts"
    leaf, size = obj(data, "", keys), len(q)
    scale, one = num(leaf.get("scale", 1)), basis_vector(size, 0)
    need(scale > 0, "the scale is not positive")
    rest = [[scale * t for t in row] for row in q]
    for multiplier, *factors in map(seq, seq(leaf.get("products", []))):
        need(num(multiplier) >= 0 and len(factors) <= 2, "a product is malformed")
        first, second = [*[pick(inequalities, i) for i in factors], one, one][:2]
        add_outer(rest, -num(multiplier), first, second)
    for multiplier, *indices in (seq(term, 4) for term in seq(leaf.get("triangles", []))):
        need(num(multiplier) >= 0, "a triangle has a negative multiplier")
        # Expand both cubic products; that the cubic part cancels is checked, not assumed.
        total: defaultdict[tuple[int, ...], Fraction] = defaultdict(Fraction)
        for i in indices:
            g, opposite = pick(inequalities, i), pick(inequalities, whole(i) ^ 1)
            need(g[1:] == negated(opposite[1:]), "an inequality has no opposite")
        for flip in (0, 1):
            forms = [enumerate(inequalities[whole(i) ^ flip]) for i in indices]
            for (a, r), (b, s), (c, t) in product(*[[e for e in f if e[1]] for f in forms]):
                total[tuple(sorted((a, b, c)))] += r * s * t
        for (a, b, c), coefficient in total.items():
            need(a == 0 or coefficient == 0, "a triangle is not quadratic")
            rest[b][c] -= num(multiplier) * coefficient
    for index, form in (seq(term, 2) for term in seq(leaf.get("multiples", []))):
        add_outer(rest, Fraction(-1), pick(equations, index), vec(form, size))
    for multiplier, constant, *pairs in map(seq, seq(leaf.get("integers", []))):
        g = [Fraction(whole(constant))] + [Fraction(0)] * (size - 1)
        for i, coefficient in zip(pairs[::2], pairs[1::2], strict=True):
            need(whole(i) in integer, "an integer term has a continuous variable")
            g[whole(i)] += whole(coefficient)
        need(num(multiplier) >= 0, "an integer term has a negative multiplier")
        add_outer(rest, -num(multiplier), g, [g[0] - 1, *g[1:]])
    if "cover" in leaf:
        given = obj(leaf["cover"], "inequalities matrix vectors")
        G = [pick(inequalities, i) for i in seq(given["inequalities"])]
        A = mat(given["matrix"], len(G), len(G))
        cover(A, seq(given["vectors"]))
        for g, row in zip(G, A):
            add_outer(rest, Fraction(-1), g, times(transpose(G), row))
    for multiplier, index in (seq(term, 2) for term in seq(leaf.get("cuts", []))):
        need(num(multiplier) >= 0, "a cut has a negative multiplier")
        for i, row in enumerate(pick(cuts, index)):
            add_outer(rest, -num(multiplier), basis_vector(size, i), row)
    return sym(rest)


def identity(q: Mat, data: Any, inequalities: Mat, equations: Mat, integer: set[int]) -> None:
    psd(remainder(q, data, inequalities, equations, integer), data.get("squares", {}))


def tight(weights: Vec, inequalities: Mat, equations: Mat) -> Mat:
    need(any(weights) and min(weights) >= 0, "tight weights are not nonnegative")
    need(in_span(times(transpose(inequalities), weights), equations), "they are not tight")
    return [g for g, weight in zip(inequalities, weights) if weight]


def line(q: Mat, direction: Vec, inequalities: Mat, equations: Mat) -> Vec:
    """The equation that picks one point of each line along the direction."""
    step = [Fraction(0), *direction]
    need(not any(times(inequalities + equations, step)), "a line changes a constraint")
    if dot(times(q, step), step) > 0:
        return times(q, step)
    need(in_span(times(q, step), equations), "the quadratic may fall along a line")
    return step


def homogenised(q: Mat, weights: Vec, inequalities: Mat, equations: Mat) -> tuple[Mat, Mat, Mat]:
    need(all(y >= 0 for y in weights), "a cone's weight is negative")
    q, above, level = ([[Fraction(0), *row] for row in M] for M in (q, inequalities, equations))
    above.append(basis_vector(len(q) + 1, 1))
    base = times(transpose(above), [*weights, Fraction(1)])
    return [vec([0] * (len(q) + 1)), *q], above, [*level, [Fraction(-1), *base[1:]]]


def branch(q: Mat, direction: Vec, weights: Vec, inequalities: Mat, equations: Mat) -> Mat:
    """One equation for each case of a branch."""
    n, step = len(direction), [Fraction(0), *direction]
    need(len(weights) == len(inequalities) and all(y >= 0 for y in weights), "bad weights")
    slopes = [[y * t for t in g[1:]] for y, g in zip(weights, inequalities)]
    total = [sum((g[i] for g in slopes), Fraction(0)) for i in range(n)]
    level = [h[1:] for h in equations]
    need(in_span(total, level) and not null_space(slopes + level, n), "the region may be unbounded")
    moved = [g for g in inequalities if dot(g, step)]
    need(moved and not any(times(equations, step)), "a branch has a bad direction")
    return [*moved, times(q, step)] if dot(times(q, step), step) > 0 else moved


def with_slack(q: Mat, slack: Fraction, integer: set[int]) -> Mat:
    """q + slack, where q has no value from -slack up to 0."""
    steps = []
    for i, j in combinations_with_replacement(range(1, len(q)), 2):
        need(not (q[i][j] or (i == j and q[0][i])) or {i, j} <= integer, "q is not on a lattice")
        steps += [2 * q[i][j], *[q[i][i] + 2 * q[0][i]] * (i == j)]
    common = lcm(*[t.denominator for t in steps])
    step = Fraction(gcd(*[int(t * common) for t in steps]), common)
    need(step and 0 < slack < step - q[0][0] % step, "the slack is too large")
    return [[q[0][0] + slack, *q[0][1:]], *q[1:]]


def edge(ends: list[Any], inequalities: Mat, integer: set[int], size: int) -> Mat:
    """Two binary entries of (1, x) are equal, or else their sum is 1."""
    one, (a, b) = basis_vector(size, 0), (basis_vector(size, whole(i)) for i in ends)
    for i, x in zip(map(whole, ends), (a, b)):
        bounded = x in inequalities and [s - t for s, t in zip(one, x)] in inequalities
        need(i == 0 or (i in integer and bounded), "an edge's end is not binary")
    return [[s - t for s, t in zip(a, b)], [s + t - r for s, t, r in zip(a, b, one)]]


def constraints(
    domain: Domain, pieces: list[Mat], given: dict[str, Any], first: Mat
) -> tuple[Mat, Mat]:
    size = domain.n + 1
    inequalities = mat(given.get("inequalities", []), None, size)
    equations = mat(given.get("equations", []), None, size)
    need(pieces or not (inequalities or equations), "the domain has its own constraints")
    for form, piece in product([*inequalities, *equations, *map(negated, equations)], pieces):
        need(domain.least(form, piece) >= 0, "a constraint does not hold on the domain")
    inequalities, equations = (
        first + domain.inequalities + inequalities,
        domain.equations + equations,
    )
    for weights in mat(given.get("tight", []), None, len(inequalities)):
        equations = equations + tight(weights, inequalities, equations)
    return inequalities, equations


def tree(domain: Domain, pieces: list[Mat], q: Mat, data: Any) -> None:
    given, size = obj(data, "nodes", TREE_KEYS), len(q)
    inequalities, equations = constraints(domain, pieces, given, [])
    if num(given.get("slack", 0)):
        q = with_slack(q, num(given["slack"]), domain.integer)
    integer = set() if given.get("lines") or "cone" in given else domain.integer
    for direction in mat(given.get("lines", []), None, size - 1):
        equations = [*equations, line(q, direction, inequalities, equations)]
    if "cone" in given:
        weights, size = vec(given["cone"], len(inequalities)), size + 1
        q, inequalities, equations = homogenised(q, weights, inequalities, equations)
    bounded = vec(given.get("bounded", [])) or vec([1] * len(inequalities))
    pending = [(inequalities, equations)]  # the cases still to prove, the next one last
    kinds = "identity empty split branch tight gap edge"
    for node in (obj(node, "", kinds) for node in seq(given["nodes"])):
        need(pending and len(node) == 1, "a node is left over, or not of one kind")
        above, level = pending.pop()
        if "identity" in node:
            identity(q, node["identity"], above, level, integer)
        elif "empty" in node:
            identity(minus_one(size), node["empty"], above, level, integer)
        elif "split" in node:
            g = vec(node["split"], size)
            pending += [([*above, negated(g)], level), ([*above, g], level)]
        elif "tight" in node:
            pending.append((above, level + tight(vec(node["tight"], len(above)), above, level)))
        elif "gap" in node:
            g = vec(node["gap"], size)
            need(
                all(whole(str(t)) == 0 or i in integer | {0} for i, t in enumerate(g)), "a bad gap"
            )
            pending += [([*above, [g[0] - 1, *g[1:]]], level), ([*above, negated(g)], level)]
        elif "edge" in node:
            cases = edge(seq(node["edge"], 2), inequalities, integer, size)
            pending += [(above, [*level, case]) for case in reversed(cases)]
        else:
            direction = vec(node["branch"], size - 1)
            need(not any(direction[i - 1] for i in integer), "a branch moves an integer variable")
            cases = branch(q, direction, bounded, inequalities, equations)
            pending += [(above, [*level, case]) for case in reversed(cases)]
    need(not pending, "a tree ends before every case is proved")


# Relaxations


class Relaxation:
    def __init__(self, domain: Domain, instance: dict[str, Any]) -> None:
        need(isinstance(instance["relaxation"], str), "unknown relaxation")
        self.domain, self.parts = domain, set(instance["relaxation"].split("+"))
        need(self.parts <= {"psd", "diag", "rlt", "tri"}, "unknown relaxation")
        self.cuts = [quadratic(cut, domain.n) for cut in seq(instance.get("cuts", []))]
        self.bounds: Mat = []  # x - l and u - x for each variable that has both
        rows = [*domain.inequalities, *domain.equations, *map(negated, domain.equations)]
        for i in range(1, domain.n + 1) if self.parts & {"diag", "tri"} else ():
            own = [[t / abs(g[i]) for t in g] for g in rows if g[i] and sum(map(bool, g[1:])) == 1]
            sides = [[g for g in own if g[i] == side] for side in (1, -1)]
            self.bounds += [min(side) for side in sides] if all(sides) else []

    def __str__(self) -> str:
        parts = " + ".join(p.upper() for p in ("psd", "diag", "rlt", "tri") if p in self.parts)
        return f"{parts} relaxation" + f" with {len(self.cuts)} given cuts" * bool(self.cuts)

    def contains(self, Y: Mat, squares: Any, first: int = 1) -> None:
        need(transpose(Y) == Y and Y[0][0] == first, "the moment matrix is malformed")
        inequalities, equations = self.domain.hull()
        one, rlt, B = basis_vector(len(Y), 0), "rlt" in self.parts, self.bounds
        need(not any(any(times(Y if rlt else Y[:1], h)) for h in equations), "an equation fails")
        slacks = [t for g in [one, *inequalities * rlt] for t in times(inequalities, times(Y, g))]
        Z = [times(B, times(Y, g)) for g in B]
        slacks += [Z[a][a + 1] for a in range(0, len(B), 2) if "diag" in self.parts]
        w = [g[0] + B[a ^ 1][0] for a, g in enumerate(B)]
        for a, b, c in combinations(range(len(B)), 3) if "tri" in self.parts else ():
            if a // 2 < b // 2 < c // 2:
                slacks.append(w[c] * Z[a][b] - w[b] * Z[a][c ^ 1] + w[a] * Z[b ^ 1][c ^ 1])
        slacks += [inner(cut, Y) for cut in self.cuts]
        need(all(t >= 0 for t in slacks), "a constraint of the relaxation is violated")
        self.semidefinite(Y, squares, True)

    def semidefinite(self, M: Mat, squares: Any, otherwise: bool) -> None:
        if "psd" in self.parts:
            psd(M, squares)
        else:
            given = obj(squares, "", "terms centre widths").values()
            need(otherwise and not any(map(seq, given)), "this relaxation has no squares")

    def implies(self, q: Mat, trees: Any) -> None:
        given = obj(seq(trees, 1)[0], "nodes", TREE_KEYS)
        leaf = obj(seq(given["nodes"], 1)[0], "identity")["identity"]
        vec(given.get("bounded", []))
        plain = not (seq(given.get("lines", [])) or "cone" in given or num(given.get("slack", 0)))
        need(plain and (self.parts >= {"psd", "rlt"} or not given.get("tight")), "not one identity")
        rows = constraints(self.domain, self.domain.pieces, given, self.bounds)
        rest, count = remainder(q, leaf, *rows, set(), self.cuts), len(self.bounds)
        allowed = ["cover" not in leaf, not leaf.get("integers")]
        for sides in ([whole(i) for i in term[1:]] for term in leaf.get("triangles", [])):
            allowed.append("tri" in self.parts and len({i // 2 for i in sides if i < count}) == 3)
        if "rlt" not in self.parts:
            pairs = [term[1:] for term in leaf.get("products", []) if len(term) == 3]
            for a, b in (map(whole, pair) for pair in pairs):
                allowed.append("diag" in self.parts and a == b ^ 1 and a < count)
            allowed += [not any(vec(form)[1:]) for _, form in leaf.get("multiples", [])]
        need(all(allowed), "this proof does not hold for the relaxation")
        constant, *others = [t for row in rest for t in row]
        self.semidefinite(rest, leaf.get("squares", {}), constant >= 0 and not any(others))


def setting(
    instance: dict[str, Any], keys: str, optional: str = ""
) -> tuple[Domain, Relaxation | None]:
    relaxed = "relaxation" in instance
    domain = Domain(
        obj(instance, f"domain {keys}", "relaxation cuts" if relaxed else optional)["domain"]
    )
    return domain, Relaxation(domain, instance) if relaxed else None


def nonnegative(domain: Domain, q: Mat, data: Any, relaxed: Relaxation | None = None) -> None:
    trees = seq(data)
    if relaxed:
        relaxed.implies(q, trees)
    elif len(trees) == 1:
        tree(domain, domain.pieces, q, trees[0])
    else:
        need(trees and len(trees) == len(domain.pieces), "the trees do not match the pieces")
        for piece, given in zip(domain.pieces, trees):
            tree(domain, [piece], q, given)


# Claims


def moments(atoms: Any, size: int, domain: Domain | None) -> Mat:
    total = [[Fraction(0)] * size for _ in range(size)]
    for atom in (obj(a, "weight point", "piece combination") for a in seq(atoms)):
        if domain:
            z = domain.point(atom)
        else:
            z = vec(atom["point"], size)
            unplaced = whole(atom.get("piece", 0)) == 0 and not seq(atom.get("combination", []))
            need(unplaced and min(z) >= 0, "a factor is not nonnegative")
        need(num(atom["weight"]) > 0, "a weight is not positive")
        add_outer(total, num(atom["weight"]), z, z)
    return total


def value_at(
    domain: Domain, relaxed: Relaxation | None, q: Mat, evidence: Any, also: str = ""
) -> Fraction:
    if relaxed:
        Y = mat(obj(evidence, f"moments psd {also}")["moments"], len(q), len(q))
        relaxed.contains(Y, evidence["psd"])
        return inner(q, Y)
    z = domain.point(obj(obj(evidence, f"point {also}")["point"], "point", "piece combination"))
    return dot(z, times(q, z))


def read_cut(evidence: Any, n: int) -> Mat:
    Q = mat(obj(evidence["cut"], "Q c constant")["Q"], n, n)
    need(transpose(Q) == Q, "the cut's Q is not symmetric")
    return quadratic(evidence["cut"], n)


def window(M: Mat, tolerance: Fraction) -> tuple[Mat, Mat]:
    pairs = [list(zip(*rows)) for rows in zip(M, transpose(M))]
    return [[max(p) - tolerance for p in row] for row in pairs], [
        [min(p) + tolerance for p in row] for row in pairs
    ]


def is_empty(low: Mat, high: Mat) -> bool:
    return any(a > b for rows in zip(low, high) for a, b in zip(*rows))


def separates(cut: Mat, low: Mat, high: Mat) -> None:
    most = sum(max(t * a, t * b) for rows in zip(cut, low, high) for t, a, b in zip(*rows))
    need(most < 0, "the cut does not separate")


def distance(A: Mat, B: Mat) -> Fraction:
    return max(abs(s - t) for pair in zip(A, B) for s, t in zip(*pair))


def membership(instance: dict[str, Any], verdict: str, evidence: Any) -> str:
    (domain, relaxed), point = setting(instance, "point", "tolerance"), instance["point"]
    size, tolerance = domain.n + 1, num(instance.get("tolerance", 0))
    if "Y" in obj(point, "", "x X Y"):
        Y = mat(obj(point, "Y")["Y"], size, size)
    else:
        x, X = vec(obj(point, "x X")["x"], domain.n), mat(point["X"], domain.n, domain.n)
        Y = [[Fraction(1), *x], *[[t, *row] for t, row in zip(x, X)]]
    need(tolerance >= 0, "the tolerance is negative")
    need("tolerance" in instance or (transpose(Y) == Y and Y[0][0] == 1), "the point is malformed")
    where = f"the {relaxed or 'hull C'}"
    if verdict == "non-member":
        low, high = window(Y, tolerance)
        low[0][0], high[0][0] = max(low[0][0], Fraction(1)), min(high[0][0], Fraction(1))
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
    nonnegative(
        domain, minus_one(domain.n + 1), obj(evidence, "nonnegative")["nonnegative"], relaxed
    )
    return f"the {relaxed or 'domain'} is empty"


def falls(domain: Domain, relaxed: Relaxation | None, q: Mat, evidence: Any) -> None:
    if relaxed and "direction" in evidence:
        value_at(domain, relaxed, q, evidence, "direction direction_psd")
        D = mat(evidence["direction"], len(q), len(q))
        relaxed.contains(D, evidence["direction_psd"], 0)
        need(inner(q, D) < 0, "the direction does not lead to infinity")
        return
    need(not (relaxed and relaxed.cuts), "a ray may violate the cuts")
    z = domain.point(obj(obj(evidence, "point ray")["point"], "point", "piece combination"))
    d = [Fraction(0), *vec(evidence["ray"], domain.n)]
    stays = all(t >= 0 for t in times(domain.inequalities, d)) and not any(
        times(domain.equations, d)
    )
    need(stays and not domain.pieces, "the ray leaves the domain")
    need(all(d[i].denominator == 1 for i in domain.integer), "the ray has a fractional step")
    curvature, slope = dot(d, times(q, d)), dot(z, times(q, d))
    need(curvature < 0 or (curvature == 0 and slope < 0), "the ray does not lead to infinity")


def optimum(instance: dict[str, Any], sense: str, verdict: str, evidence: Any) -> str:
    domain, relaxed = setting(instance, sense)
    f, where = quadratic(instance[sense], domain.n), relaxed or "domain"
    if verdict == "infeasible":
        return infeasible(domain, evidence, relaxed)
    if verdict == "unbounded":
        falls(domain, relaxed, f if sense == "minimize" else [negated(row) for row in f], evidence)
        return f"there is no {sense[:3]}imum over the {where}: the objective is unbounded"
    value = value_at(domain, relaxed, f, evidence, "bound nonnegative")
    bound = num(evidence["bound"])
    need(verdict == ("optimal" if value == bound else "bounded"), "the verdict does not fit")
    f[0][0] -= bound
    q = f if sense == "minimize" else [negated(row) for row in f]
    nonnegative(domain, q, evidence["nonnegative"], relaxed)
    result = value if value == bound else f"between {min(value, bound)} and {max(value, bound)}"
    return f"the {sense[:3]}imum over the {where} is {result}"


def in_cone(name: str, M: Mat, evidence: Any, also: str) -> None:
    order = len(M)
    need(transpose(M) == M, "a matrix is not symmetric")
    if name == "copositive":
        q = [vec([0] * (order + 1)), *[[Fraction(0), *row] for row in M]]
        trees = obj(evidence, f"nonnegative {also}")["nonnegative"]
        nonnegative(Domain({"type": "simplex", "n": order}), q, trees)
    elif name == "psd_plus_nonnegative":
        N = mat(obj(evidence, f"psd entrywise {also}")["entrywise"], order, order)
        need(transpose(N) == N and min(map(min, N)) >= 0, "the part is not nonnegative")
        psd([[s - t for s, t in zip(*rows)] for rows in zip(M, N)], evidence["psd"])
    else:
        need(name == "positive_semidefinite" or min(map(min, M)) >= 0, "an entry is negative")
        psd(M, obj(evidence, f"psd {also}")["psd"])


def cone(instance: dict[str, Any], name: str, verdict: str, evidence: Any) -> str:
    order = dimension(len(seq(obj(instance, name, "tolerance")[name])))
    A, tolerance = mat(instance[name], order, order), num(instance.get("tolerance", 0))
    need(tolerance >= 0 and ("tolerance" in instance or transpose(A) == A), "a malformed claim")
    near, (low, high) = verdict == "within-tolerance", window(A, tolerance)
    if verdict != "non-member":
        need(verdict == "member" or (near and "tolerance" in instance), "not a verdict on a cone")
        if name == "completely_positive":
            M = moments(obj(evidence, "atoms")["atoms"], order, None)
        else:
            M = mat(evidence["nearby"], order, order) if near else A
            in_cone(name, M, evidence, "nearby" * near)
        need(distance(M, A) <= tolerance * near, "the member that is shown is too far")
    elif is_empty(low, high):
        obj(evidence, "")
    elif name == "copositive":
        simplex = Domain({"type": "simplex", "n": order})
        q = quadratic({"Q": [list(map(str, row)) for row in high]}, order)
        need(value_at(simplex, None, q, evidence) < 0, "not a counterexample")
    else:
        first, *rows = read_cut(evidence, order)
        need(not any(first), "a separator has no linear or constant term")
        in_cone(DUAL_CONES[name], [row[1:] for row in rows], evidence, "cut")
        separates([row[1:] for row in rows], low, high)
    within = f"within {tolerance} of " * (verdict != "member" and "tolerance" in instance)
    return f"the matrix is {'not ' * (verdict == 'non-member')}{within}{name.replace('_', ' ')}"


def check_labels(instance: dict[str, Any]) -> None:
    """They are no part of the claim, but must be well formed."""
    texts = [instance.get("name", ""), instance.get("description", "")]
    names = seq(instance.get("variables", []))
    need(all(isinstance(text, str) for text in texts + names), "a label is not text")
    need(all(name.isprintable() and name == name.strip() != "" for name in names), "a bad name")
    matrix = next((instance[name] for name in DUAL_CONES if name in instance), None)
    n = Domain(instance["domain"]).n if matrix is None else len(seq(matrix))
    need(len(set(names)) == len(names) and len(names) in (0, n), "the names do not fit")


def caveat(instance: dict[str, Any], evidence: Any) -> str:
    """Rows may contradict each other, and then every claim that needs no point holds."""
    if "domain" not in instance or {"atoms", "point", "psd"} & set(evidence):
        return ""
    domain, given = Domain(instance["domain"]), instance.get("point", {})
    integer = set() if "relaxation" in instance else domain.integer
    x = given["Y"][0][1:] if "Y" in given else given.get("x", [0] * domain.n)
    for z in (basis_vector(domain.n + 1, 0), vec([1, *x])):
        inside = all(t >= 0 for t in times(domain.inequalities, z))
        inside = inside and all(z[i].denominator == 1 for i in integer)
        if inside and not any(times(domain.equations, z)):
            return ""
    if domain.kind == "box":
        sides = [
            (domain.inequalities[2 * i - 2][0], domain.inequalities[2 * i - 1][0]) for i in integer
        ]
        evident = all(-(minus_low // 1) <= high for minus_low, high in sides)
    else:
        evident = domain.kind not in ("polytope", "polyhedron")
    return "" if evident else "; warning: the domain may be empty"


def claim(data: Any) -> str:
    top = obj(data, "format version instance verdict evidence")
    need(top["format"] == "certify-certificate", "not a certificate")
    need(type(top["version"]) is int and top["version"] in (1, 2), "unknown format version")
    need(top["version"] == 2 or top["verdict"] != "infeasible", "this needs version 2")
    top = spelt_out(top, top["version"])
    need(isinstance(top["instance"], dict), "expected an object")
    labels = ("name", "description", "variables")
    instance = {key: value for key, value in top["instance"].items() if key not in labels}
    verdict, evidence = top["verdict"], top["evidence"]
    check_labels(top["instance"])
    if top["version"] == 1:
        parts = set(str(instance.get("relaxation", "psd+rlt")).split("+"))
        newer = parts != {"psd", "rlt"} or {"relaxation", "inequality"} <= set(instance)
        need(not newer and ("point" in instance or "tolerance" not in instance), "needs version 2")
    proved = decided(instance, verdict, evidence)
    if integer := "domain" in instance and sorted(Domain(instance["domain"]).integer):
        listed = f"with these variables integer: {', '.join(map(str, integer))}"
        proved += " (integrality dropped)" if "relaxation" in instance else f", {listed}"
    return proved if verdict == "infeasible" else proved + caveat(instance, evidence)


def decided(instance: dict[str, Any], verdict: str, evidence: Any) -> str:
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
        nonnegative(domain, q, obj(evidence, "nonnegative")["nonnegative"], relaxed)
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
        return claim(json.loads(text, object_pairs_hook=unique_keys))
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
