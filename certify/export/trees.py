"""Trees as terms of the Coq checker, with the witnesses that spare it any linear algebra."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from flint import fmpq

from certify.checker.arithmetic import combination
from certify.checker.differences import Target
from certify.checker.implications import implied_cases, product_of
from certify.checker.integers import lattice_step
from certify.checker.trees import (
    Known,
    Region,
    Section,
    in_own_variables,
    pointed,
    reduced,
    relieved,
    sections,
    tightened,
    walk,
)
from certify.export.literals import denominator, integer, listed, rational, row, sides, table
from certify.model.constraints import Constraint
from certify.model.domains import Domain, generators, quadratics
from certify.model.linalg import dot, echelon, nonzeros, scaled, spread, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix, Scalar, Vector
from certify.model.proofs import (
    Branch,
    Cover,
    Edge,
    Empty,
    Identity,
    Implied,
    Lemma,
    Node,
    Ranges,
    Replaced,
    Square,
    Squares,
    Tight,
    Tree,
)
from certify.model.quadratic import constant_form, times
from certify.report.covers import cover_steps
from certify.report.derived import derived, lemma_terms
from certify.report.terms import left_by_identity

_SHORT, _SHORT_CENTRE = 2**256, 2**16
_BREAK = "\n  "


def coefficients(targets: Sequence[Vector], rows: Sequence[Vector]) -> list[Vector]:
    """Each target as a combination of the rows. Where there is none, Coq will object."""
    found, pivots = echelon(stack([*rows, *targets]).transpose())
    used = [p for p in pivots if p < len(rows)]
    return [
        spread([r[len(rows) + k] for r in found[: len(used)]], used, len(rows))
        for k in range(len(targets))
    ]


def _change(rows: list[Vector]) -> str:
    """The centre keeps one denominator, so that sums along it need no gcd."""
    shared = denominator(g[0] for g in rows)
    texts = (f"({integer(int(g[0] * shared))} # {integer(shared)}) :: {row(g[1:])}" for g in rows)
    return listed(["[1]", *texts], _BREAK)


def squares(part: Squares, scale: Scalar = 1) -> str:
    """Of `scale` times the matrix that they were found for."""
    terms, centre, widths = part
    size = 1 + max(len(centre), len(widths))
    moves = list(enumerate(zip(centre or [ZERO] * size, widths or [ONE] * size), 1))[: size - 1]
    forth = [spread((c, w), (0, i), size) for i, (c, w) in moves]
    back = [spread((-c / w, 1 / w), (0, i), size) for i, (c, w) in moves if w]
    moved = denominator([*centre, *widths]) ** 2
    factor = math.lcm(moved if moved < _SHORT else 1, denominator(w * scale for w, _ in terms))
    pairs = (f"({rational(w * scale * factor)}, {row(form)})" for w, form in terms)
    changes = " ".join(_change(rows) if moves else "[]" for rows in (forth, back))
    return f"(Squares {rational(factor)} {listed(pairs, _BREAK)} {changes})"


class _Term(NamedTuple):
    """With a multiple of `needs` as its scale, its numbers are integers, which Coq adds fastest."""

    needs: int
    text: Callable[[int], str]


def _products(leaf: Identity, below: Mapping[int, int]) -> Iterator[_Term]:
    """Those that share a first factor are one term, apart from any with long denominators."""
    shared: dict[tuple[int, bool], dict[int, Scalar]] = defaultdict(lambda: defaultdict(int))
    for m, factors in leaf.products:
        a, b, *_ = *[i + 1 for i in factors], 0, 0
        shared[a, denominator([m]) < _SHORT][b] += m
    for (a, _), y in shared.items():
        needs = below[a - 1] * math.lcm(*[denominator([m]) * below[b - 1] for b, m in y.items()])
        weights = [y.get(b, 0) for b in range(max(y) + 1)]
        yield _Term(needs, partial(_times_row, f"Products {a}", weights))


def _times_row(head: str, values: Sequence[Scalar], k: int) -> str:
    return f"{head} {row([t * k for t in values])}"


def _times(head: str, m: Scalar, tail: str, k: int) -> str:
    return f"{head} {rational(m * k)} {tail}"


def _vanishing(k: int, case: Region) -> str:
    """Inequality k is a bound, and another is a negative multiple of it."""
    g, count = case.inequalities[k], len(case.inequalities)
    i, rate = nonzeros(g)[-1]
    rows = ((j, h) for j, h in enumerate(case.inequalities) if h[i] * rate < 0)
    j, h = next((j, h) for j, h in rows if nonzeros(scaled(h, rate / h[i])) == nonzeros(g))
    return f"Vanishing {k} ({row(unit(count, j, -rate / h[i]))}, [])"


def _terms(size: int, leaf: Identity, case: Region) -> Iterator[_Term]:
    below, level = (
        defaultdict(lambda: 1, enumerate(map(denominator, forms))) for forms in case[:2]
    )
    yield from _products(leaf, below)
    for m, a, b, c in leaf.triangles:
        needs = denominator([m]) * (below[a] * below[b] * below[c]) ** 2
        yield _Term(needs, partial(_times, "Triangle", m, f"{a} {b} {c}"))
    for i, form in leaf.multiples:
        head, needs = f"Multiple {i}", level[i]
        if i < 0:
            head, needs = _vanishing(-1 - i, case), below[-1 - i]
        yield _Term(needs * denominator(form), partial(_times_row, head, form))
    for m, constant, entries in leaf.integers:
        g = [constant, *[0] * size]
        for i, t in entries:
            g[i] += t
        yield _Term(denominator([m]), partial(_times, "Consecutive", m, row(g)))
    if cover := leaf.cover:
        head, vectors = (
            f"Cover {listed(map(str, cover.inequalities))}%N",
            table(_spread_vectors(cover)),
        )
        needs = denominator(t for line in cover.matrix for t in line)
        yield _Term(needs, lambda k: f"{head} {table(times(cover.matrix, k))} {vectors}")


def identity(q: Matrix, leaf: Identity, case: Region) -> str:
    terms = list(_terms(len(q), leaf, case))
    groups = [[t for t in terms if (t.needs < _SHORT) == short] for short in (True, False)]
    scales = [math.lcm(*{t.needs for t in group}) for group in groups]
    whole = math.lcm(*scales, int(leaf.scale.q) * denominator(t for line in q for t in line))
    texts = (
        f"({rational(whole // k)}, {listed((t.text(k) for t in group), _BREAK)})"
        for group, k in zip(groups, scales)
    )
    rest, zero = leaf.squares, ""
    if _vanishes_at_a_long_centre(q, leaf, case):
        rest, zero = (
            Squares(tuple(Square(w, form[1:]) for w, form in rest.terms)),
            _point(rest.centre),
        )
    scale = rational(leaf.scale * whole)
    return f"(Identity {scale} {listed(texts)} {squares(rest, whole)} {zero or '[]'})"


def _multipliers(
    terms: Sequence[tuple[Scalar, int]], scale: fmpq, given: Sequence[Constraint]
) -> str:
    """A negative one goes to an equation's other side."""
    total = defaultdict[tuple[int, int], fmpq](fmpq)
    for m, k in terms:
        sign = -1 if m < 0 and 0 <= k < len(given) and given[k].is_equation else 1
        total[sign, k] += sign * m / scale
    return row([total[side] for side in sides(given)])


def _using(node: str, leaf: Identity, case: Region) -> str:
    """Coq takes the quadratic constraints off before the identity's scale."""
    if not leaf.constraints:
        return node
    return f"Using {_multipliers(leaf.constraints, leaf.scale or ONE, case.quadratics)} ({node})"


def _proved(head: str, q: Matrix, leaf: Identity, case: Region) -> str:
    return _using(f"{head} {identity(q, leaf, case)}", leaf, case)


def _implied(node: Implied, case: Region, size: int) -> str:
    first, _ = implied_cases(node.factors)[0]
    kind, forms = ("Zero", "Implied", "Signs")[len(first)], first or node.factors[:1]
    head = " ".join([kind, *map(row, forms)])
    return _proved(head, product_of(node.factors, size), node.identity, case)


def _vanishes_at_a_long_centre(q: Matrix, leaf: Identity, case: Region) -> bool:
    terms, centre, widths = leaf.squares
    if widths or denominator(centre) < _SHORT_CENTRE or any(form[0] for _, form in terms if form):
        return False
    return not any(left_by_identity(q, leaf, case)[0])


def _point(x: Vector) -> str:
    shared = denominator(x)
    return listed(["1", *[f"{integer(int(t * shared))} # {integer(shared)}" for t in x]])


def _spread_vectors(cover: Cover) -> Iterator[list[int]]:
    for (inside, _), vector, _ in cover_steps(cover):
        entries = dict(zip(inside, vector))
        yield [entries.get(i, 0) for i in range(len(cover.matrix))]


def _tight(weights: Vector, case: Region) -> Iterator[str]:
    """For each inequality with a weight: its index, and why its negative holds too."""
    total = combination(weights, case.inequalities, len(case.inequalities[0]))
    (w,) = coefficients([total], case.equations)
    for k, y in nonzeros(weights):
        others = [t / y * (i != k) for i, t in enumerate(weights)]
        yield f"{k} ({row(others)}, {row(scaled(w, -1 / y))})"


def _slack(q: Matrix, slack: Scalar) -> str:
    size = len(q)
    step = lattice_step(q, set(range(size))) or ONE
    offset = q[0][0] - (q[0][0] / step).floor() * step
    terms = [f"Times {row([(q[0][0] - offset) / step])} {row([1])}"]
    for i in range(1, size):
        if any(q[i]):
            g = [
                (q[i][i] + 2 * q[i][0]) / step,
                *[2 * t / step * (j > i) for j, t in enumerate(q[i]) if j],
            ]
            x = row(unit(size, i))
            terms += [
                f"Times {row(g)} {x}",
                f"Pairs ({integer(int((2 * q[i][i] / step).floor()))}) {x}",
            ]
    return f"Slack {rational(slack)} {rational(offset)} {rational(step)} {listed(terms)}"


def _reasons(root: Region, weights: Vector, size: int) -> Iterator[str]:
    """Each coordinate and its negative, as combinations of the constraints and the constant."""
    above, level = root.inequalities, [unit(size, 0), *root.equations]
    weights = weights or (ONE,) * len(above)
    used = [k for k, y in enumerate(weights) if y]
    (balance,) = coefficients([combination(weights, above, size)], level)
    solved = coefficients([unit(size, i) for i in range(size)], [*level, *[above[k] for k in used]])
    bounds = {
        (e[0][0], e[0][1] > 0): k for k, g in enumerate(above) if len(e := nonzeros(g[1:])) == 1
    }

    def reason(i: int, sign: int) -> str:
        if (k := bounds.get((i - 1, sign > 0))) is not None:
            share = 1 / abs(above[k][i])
            return f"({row(unit(len(above), k, share))}, {row([-above[k][0] * share])})"
        w, y = scaled(solved[i][: len(level)], sign), scaled(solved[i][len(level) :], sign)
        more = max([ZERO, *[-t / weights[k] for t, k in zip(y, used)]])
        own = spread([t + more * weights[k] for t, k in zip(y, used)], used, len(above))
        return f"({row(own)}, {row([s - more * t for s, t in zip(w, balance)])})"

    return (f"({reason(i, 1)}, {reason(i, -1)})" for i in range(size))


def _lemma(node: Lemma, case: Region, known: Known) -> str:
    """All in the integers of the checker's own minorant."""
    found, size = known.learn(node, case), known.q.size
    rest = [[found.linear.get(j, 0) for j in range(size)]]
    rest += [[*[0] * i, found.curved.get((i, i), 0)] for i in range(1, size)]
    convex = [list(map(int, line)) for line in found.convex.tolist()] if found.convex else []
    terms = lemma_terms(node, case, known).times(found.denominator)
    proof = identity(
        times(known.q.q, terms.scale), terms._replace(scale=ONE, squares=Squares()), case
    )
    parts = f"(Minorant {table(convex)} {table(rest)}) {squares(terms.squares)}"
    return _using(f"Convex {rational(terms.scale)} {parts} {proof}", terms, case)


def _ranges(node: Ranges, case: Region, known: Known) -> Iterator[str]:
    """Each bound is a gap or a split whose first case is closed, unless it is simply implied."""
    q, size = known.q.q, known.q.size
    for leaf, own, about, bound, _ in derived(node, case, known):
        if bound and about and nonzeros(about[bound.variable]):
            yield _proved(f"Implied {row(bound.form(size))}", about, leaf, own)
            continue
        if bound:
            beyond, is_integer = own.inequalities[-1], bound.variable in case.integer
            yield f"Gap {row(scaled(beyond, -1))}" if is_integer else f"Split {row(beyond)}"
        if node.tangent and known.lemma:
            first = node.tangent[0]
            leaf = leaf._replace(scale=leaf.scale / (known.lemma.denominator * first**2))
            head = f"Tangent {rational(first)} {row(node.tangent)}"
            yield _proved(head, constant_form(ZERO, size - 1), leaf, own)
        else:
            yield _proved("Empty" if about else "Leaf", q, leaf, own)


def _nodes(node: Node, case: Region, known: Known) -> list[str]:
    q = known.q.q
    if isinstance(node, Lemma):
        return [_lemma(node, case, known)]
    if isinstance(node, Ranges):
        return list(_ranges(node, case, known))
    if isinstance(node, Identity):
        return [_proved("Leaf", q, node, case)]
    if isinstance(node, Empty):
        return [_proved("Empty", q, node.identity, case)]
    if isinstance(node, Implied):
        return [_implied(node, case, len(q))]
    if isinstance(node, Tight):
        return [f"Tight {text}" for text in _tight(node.weights, case)]
    if isinstance(node, Edge):
        return ["Edge {} {}".format(*node.ends)]
    return [
        f"{type(node).__name__} {row((ZERO, *node[0]) if isinstance(node, Branch) else node[0])}"
    ]


def _basis(basis: Sequence[Replaced], size: int) -> str:
    new, old = ([unit(size, i) for i in range(size)] for _ in range(2))
    for i, *pair in basis:
        new[i], old[i] = pair
    return f"Basis {table(new[1:])} {table(old)}"


def _whole(i: int, inequalities: Sequence[Vector]) -> str:
    rates = ((abs(g[i]), g) for g in inequalities if g[i])
    return f"Whole {i - 1} {listed(f'({rational(r)}, {row(scaled(g, 1 / r))})' for r, g in rates)}"


def _untightened(tree: Tree, region: Region) -> Region:
    added = sum(len(nonzeros(weights)) for weights in tree.tight)
    return region._replace(equations=region.equations[: len(region.equations) - added])


def _reductions(q: Matrix, tree: Tree, region: Region) -> Iterator[str]:
    before = _untightened(tree, region)
    for weights in tree.tight:
        yield from (f"Tighten {text}" for text in _tight(weights, before))
        before = tightened(before, (weights,), len(q))
    q, region = in_own_variables(q, tree._replace(whole=()), region)
    if tree.basis:
        yield _basis(tree.basis, len(q))
    yield from (
        _whole(i, region.inequalities) for i in dict.fromkeys(tree.whole) if i not in region.integer
    )
    region = region._replace(integer=region.integer.union(tree.whole))
    if tree.slack:
        yield _slack(q, tree.slack)
    q = relieved(q, tree.slack, region)
    level = pointed(q, tree._replace(cone=None), region)[1].equations
    for k, direction in enumerate(tree.lines, len(region.equations)):
        d = (ZERO, *direction)
        (w,) = coefficients([tuple(dot(line, d) for line in q)], level[:k])
        yield f"Line {row(d)} {row(w)}"
    if tree.cone is not None:
        yield f"Cone {row(tree.cone)}"


class Definitions:
    """The evidence file. Each large term has a name, since Coq is slow on one huge term."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def name(self, kind: str, term: str) -> str:
        self.lines.append(f"Definition e{len(self.lines)} : {kind} :=\n  {term}.")
        return f"Evidence.e{len(self.lines) - 1}"

    def tree(self, q: Matrix, tree: Tree, region: Region) -> str:
        own, root = reduced(q, tree, region)
        steps = walk(own, tree, root, known := Known(Target(own)))
        texts = (text for node, case in steps for text in _nodes(node, case, known))
        nodes = listed(self.name("node", text) for text in texts)
        branches = any(isinstance(node, Branch) for node in tree.nodes)
        reasons = listed(_reasons(root, tree.bounded, len(own)) if branches else ())
        return f"(Tree {listed(_reductions(q, tree, region))} {reasons} {nodes})"

    def part(self, part: Section, size: int) -> str:
        above, level, *_ = _untightened(part.tree, part.region)
        chosen, case = (
            table(unit(size, i) for i in part.variables),
            f"{table(above)} {table(level)}",
        )
        return self.name(
            "part", f"Part {chosen} (Case {case}) {table(part.q)} {self.tree(*part[1:])}"
        )

    def proof(self, domain: Domain, q: Matrix, trees: Sequence[Tree]) -> str:
        pieces, names = generators(domain), []
        for k, tree in enumerate(trees):
            *parts, rest = sections(q, tree, domain, pieces if len(trees) == 1 else [pieces[k]])
            case = f"Case {table(tree.inequalities)} {table(tree.equations)}"
            shares = listed(self.part(part, len(q)) for part in parts)
            taken = "None"
            if tree.lagrangian is not None:
                taken = f"Some {_multipliers(tree.lagrangian, ONE, quadratics(domain))}"
            term = f"({case}, {taken}, {shares}, {self.tree(*rest[1:])})"
            names.append(self.name("case * option row * list part * tree", term))
        return self.name(
            "proof", listed(names * len(pieces) if len(trees) == 1 and pieces else names)
        )

    def text(self, library: str) -> str:
        body = "\n".join(self.lines).replace("Evidence.", "")
        return f"From Certify Require Import {library}.\nOpen Scope Q_scope.\n{body}\n"
