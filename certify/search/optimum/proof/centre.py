"""A leaf with no gap, on a small region around a minimiser z.

There f − f(z) is Σ λ·s over the tight slacks s, plus a quadratic form in x − z. Where s ≤ W,
λ·s is at least λ·s²/W. So as the region shrinks, the form needs to be convex only on z's face.
"""

import numpy as np
from flint import fmpq

from certify.model.linalg import at_point, nonzeros
from certify.model.numbers import ONE, ZERO, Vector, scalar
from certify.model.proofs import Identity, Integrality, Node, Product, Ranges
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, log2, to_bits
from certify.search.exact.sparse_solve import solve_near
from certify.search.numeric.forms import null_space
from certify.search.optimum.presolve.row_bounds import row_terms
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.lemmas import lemma
from certify.search.optimum.proof.ranges import Exactly, as_tangent
from certify.search.optimum.region import Region, in_floats

_STIFFEST = 1e4  # times the Hessian: more than this would only spoil its rounding
_FLAT = 1e-11
_TRY, _TRY_PER_ENTRY, _LEAF, _LEAF_PER_ENTRY = 500, 1, 1500, 8  # work


def _multipliers(
    rows: dict[int, Vector],
    guess: dict[int, float],
    gradient: dict[int, fmpq],
    inward: dict[int, int],
    loose: set[int],
) -> tuple[dict[int, fmpq], dict[int, fmpq]] | None:
    """Of the tight rows, near the guess; and the slopes that they leave.

    A `loose` variable's slope must be zero, or else point `inward` from the side that it is at.
    """
    level = {i for i in loose if i not in inward}
    for _ in range(4):
        numbers, columns = list(rows), {i: dict[int, fmpq]() for i in gradient}
        for place, g in enumerate(rows.values()):
            for i, t in nonzeros(g):
                columns.get(i, {})[place] = t
        near = [to_bits(guess.get(k, 0), 30) for k in numbers]
        y = solve_near([dict(columns[i]) for i in level], [gradient[i] for i in level], near)
        if y is None:
            return None
        slopes = {
            i: t - sum([s * y[k] for k, s in columns[i].items()], ZERO) for i, t in gradient.items()
        }
        wrong = {i for i in loose - level if slopes[i] * inward[i] < 0}
        kept = {k: rows[k] for k, t in zip(numbers, y) if t >= 0 or k < 0}
        if not wrong and len(kept) == len(rows):
            return {k: t for k, t in zip(numbers, y) if t}, slopes
        rows, level = kept, level | wrong
    return None


def _at_most(value: fmpq, most: float) -> fmpq:
    """A short number that is a little less, unless it is short itself."""
    value = min(value, to_bits(most, 4))
    step = TWO ** (log2(value) - 12)
    return value if value.height_bits() < 24 else (value / step).floor() * step


def centre_leaf(
    problem: Problem, region: Region, z: Vector, guess: dict[int, float], budget: Budget
) -> tuple[Node, ...] | None:
    """Nodes that prove f ≥ f(z). `guess` has float multipliers for the rows that are no bounds."""
    f, free, unit = problem.f, region.free.tolist(), problem.floats.unit
    budget.spend(_TRY + _TRY_PER_ENTRY * len(free) * len(f))
    rows = {k: g for k in guess if not at_point(g := region.form(problem, k), z)}
    inward = {
        i: 1 - 2 * up
        for up in (0, 1)
        for i in free
        if (s := region.sides[up][i]) and s.value == z[i]
    }
    gradient = {i: 2 * at_point(f[i], z) / unit for i in free}
    found = _multipliers(rows, guess, gradient, inward, set(free) - problem.integer)
    if found is None or any(z[i].q != 1 for i in problem.integer):
        return None
    (y, slopes), widths = found, np.ptp(region.ends, axis=0)
    scales = np.where(np.isinf(widths), 1, widths)
    H, x = problem.floats.F * np.outer(scales, scales), in_floats(z)
    H[0] = H[:, 0] = 0
    most, products, integers = (
        _STIFFEST * (np.abs(H).max() or 1),
        list[Product](),
        list[Integrality](),
    )
    for i, t in slopes.items():
        low, high = (side[i] for side in region.sides)
        if t * inward.get(i, 0) > 0 and low and high:
            m = _at_most(abs(t) / (high.value - low.value), most / scales[i] ** 2)
            products.append(region.product(problem, m * unit, (i, 0), (i, 1)))
            H[i, i] += float(m) * scales[i] ** 2
        elif t * inward.get(i, 0) <= 0 and t:  # an integer, with |t|·d·(d ± 1) ≥ 0
            sign = -1 if t > 0 else 1
            integers.append(Integrality(abs(t) * unit, -sign * int(z[i]), ((i, sign),)))
            H[i, i] -= float(abs(t)) * scales[i] ** 2
    for i, j in np.argwhere(np.triu(H, 1)).tolist():
        if H[i, j] * inward.get(i, 0) * inward.get(j, 0) > 0:
            products.append(
                region.product(problem, 2 * abs(f[i][j]), (i, inward[i] < 0), (j, inward[j] < 0))
            )
            H[i, j] = H[j, i] = 0
    for k, t in y.items():
        entries = [(i, s) for i, s in nonzeros(rows[k]) if i in gradient]
        tops = [region.sides[s > 0][i] for i, s in entries]
        a = in_floats(rows[k]) * scales
        a[0] = 0
        if (
            k >= 0
            and all(tops)
            and (reach := sum(s * (top.value - z[i]) for (i, s), top in zip(entries, tops) if top))
        ):
            m = _at_most(t / reach, most / (a @ a))
            sides = (region.product(problem, m * unit * abs(s), (i, s > 0)) for i, s in entries)
            products += [Product(w, (k, *side)) for w, side in sides]
            y[k] = t - m * reach
            H += float(m) * np.outer(a, a)
            # The products hold m·s·(reach − s), so they take m·reach of the row's multiplier.
    E = np.array([in_floats(g) * scales for k, g in rows.items() if k < 0]).reshape(-1, len(x))[
        :, free
    ]
    along = null_space(E).T
    if np.linalg.eigvalsh(along @ H[np.ix_(free, free)] @ along.T).min(initial=0) < -_FLAT * most:
        return None
    budget.spend(_LEAF + _LEAF_PER_ENTRY * len(f) ** 2)
    linear = row_terms({k: scalar(t * unit) for k, t in y.items() if t}, len(f), ONE)
    terms = linear._replace(products=(*linear.products, *products), integers=tuple(integers))
    if (made := lemma(problem, region, terms, (), z)) is None:
        return None
    leaf = Ranges(Identity(), as_tangent(z))
    value = sum([t * at_point(row, z) for t, row in zip(z, f)], ZERO)
    return (
        (made[0], leaf) if Exactly(problem, region, (made[1], ONE)).reaches(leaf, value) else None
    )
