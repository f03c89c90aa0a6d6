"""Nonnegativity of a quadratic on a domain: a tree of cases with an identity at each leaf."""

from collections.abc import Sequence

from flint import fmpq_mat

from certify.checker.identities import require_identity
from certify.checker.meter import Meter, require
from certify.model.domains import Domain, Parallelepiped, constraints, generators
from certify.model.linalg import apply, dot, rank, scaled, stack
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Identity, Split, Tree

Forms = list[Vector]


def require_nonnegative(
    domain: Domain, q: Matrix, trees: Sequence[Tree], relaxed: bool, meter: Meter
) -> None:
    """q ≥ 0 on the domain; if `relaxed`, even q•Y ≥ 0 on all of PSD ∩ RLT."""
    require({len(q), *map(len, q)} == {domain.n + 1}, "the quadratic has the wrong size")
    pieces = generators(domain)
    require(len(trees) in (1, max(1, len(pieces))), "there must be one tree, or one for each piece")
    if relaxed:
        leaf = trees[0].nodes[0] if len(trees) == len(trees[0].nodes) == 1 else None
        require(
            isinstance(leaf, Identity) and leaf.cover is None and not leaf.triangles,
            "a claim about the relaxation needs one identity of squares and RLT products",
        )
    matrix, bits = stack(q), meter.height(q)
    for k, tree in enumerate(trees):
        covered = pieces if len(trees) == 1 else [pieces[k]]
        _walk(matrix, bits, tree, *region_of(domain, covered, tree, meter), meter)


def region_of(
    domain: Domain, pieces: list[Matrix], tree: Tree, meter: Meter
) -> tuple[Forms, Forms]:
    """Inequalities and equations that hold on the pieces."""
    rows = constraints(domain)
    if rows is None:
        rows = list(tree.inequalities), list(tree.equations)
        for form in [*tree.inequalities, *tree.equations, *[scaled(h, -1) for h in tree.equations]]:
            _require_valid(form, domain, pieces, meter)
    else:
        require(not tree.inequalities and not tree.equations, "the domain has its own constraints")
    inequalities, equations = rows
    for weights in tree.tight:
        require(len(weights) == len(inequalities), "tight needs a weight for each inequality")
        require(any(weights) and min(weights) >= ZERO, "tight needs nonnegative weights")
        meter.spend(len(weights) * (domain.n + 1), meter.height([weights, *inequalities]))
        total = tuple(dot(weights, column) for column in zip(*inequalities))
        require(
            _rank([*equations, total], meter) == _rank(equations, meter),
            "the tight inequalities do not sum to zero",
        )
        equations += [g for g, weight in zip(inequalities, weights) if weight]
    return inequalities, equations


def _require_valid(form: Vector, domain: Domain, pieces: list[Matrix], meter: Meter) -> None:
    require(len(form) == domain.n + 1, "a constraint has the wrong length")
    bits = meter.height([form])
    for piece in pieces:
        for generator in piece:
            meter.spend(4 * len(form), bits + sum(t.height_bits() for t in generator))
        values = [dot(form, generator) for generator in piece]
        if isinstance(domain, Parallelepiped):
            meter.spend(len(values), meter.height([values]))
            values = [values[0] + sum(min(value, ZERO) for value in values[1:])]
        require(min(values) >= ZERO, "a constraint of the proof does not hold on the domain")


def _rank(rows: Forms, meter: Meter) -> int:
    if rows:
        least = min(len(rows), len(rows[0]))
        bits = least * max(meter.height([row]) for row in rows)
        meter.spend(len(rows) * len(rows[0]) * (4 + least // 16), bits)
    return rank(rows)


def _require_bounded(inequalities: Forms, equations: Forms, size: int, meter: Meter) -> None:
    """The inequalities have a constant sum and determine x, so a minimiser exists."""
    slopes, level = [g[1:] for g in inequalities], [h[1:] for h in equations]
    meter.spend(len(slopes) * size, meter.height(slopes))
    total = tuple(sum((g[i] for g in slopes), ZERO) for i in range(size - 1))
    require(
        _rank([*level, total], meter) == _rank(level, meter)
        and _rank([*slopes, *level], meter) == size - 1,
        "a branch needs constraints that plainly bound the region",
    )


def branch_cases(
    q: fmpq_mat, direction: Vector, inequalities: Forms, equations: Forms
) -> list[Vector]:
    """Equations of which a minimiser with the most tight inequalities satisfies one."""
    step = (ZERO, *direction)
    require(not any(dot(h, step) for h in equations), "a branch leaves an equation of the region")
    moved = [i for i, t in enumerate(step) if t]
    cases = [g for g in inequalities if sum((g[i] * step[i] for i in moved), ZERO)]
    require(cases, "a branch moves no inequality")
    slope = apply(q, step)
    return [*cases, slope] if dot(slope, step) > ZERO else cases


def _walk(
    q: fmpq_mat, bits: int, tree: Tree, inequalities: Forms, equations: Forms, meter: Meter
) -> None:
    size = q.nrows()
    meter.spend((len(inequalities) + len(equations)) * size)
    above, level = list(inequalities), list(equations)
    branch_bits = None
    # A case still to prove: how many constraints its parent had, and the one that it adds.
    pending: list[tuple[int, int, Forms, Forms]] = [(len(above), len(level), [], [])]
    for node in tree.nodes:
        require(pending, "the tree has nodes left over")
        kept_above, kept_level, new_above, new_level = pending.pop()
        above[kept_above:], level[kept_level:] = new_above, new_level
        here = len(above), len(level)
        if isinstance(node, Identity):
            require_identity(q, bits, node, above, level, meter)
        elif isinstance(node, Split):
            require(len(node.form) == size, "a split has the wrong length")
            pending += [(*here, [scaled(node.form, sign)], []) for sign in (-1, 1)]
        else:
            require(len(node.direction) == size - 1, "a branch has the wrong length")
            if branch_bits is None:
                _require_bounded(inequalities, equations, size, meter)
                branch_bits = bits + meter.height([*inequalities, *equations])
            rows = size + len(inequalities) + len(equations)
            meter.spend(4 * rows * size, branch_bits + 2 * meter.height([node.direction]))
            cases = branch_cases(q, node.direction, inequalities, equations)
            pending += [(*here, [], [case]) for case in reversed(cases)]
    require(not pending, "the tree ends before every case is proved")
