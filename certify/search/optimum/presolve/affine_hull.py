"""What rows say once they are read together: emptiness, hidden equations, boundedness.

Nothing is substituted in the model. The result is a frame on the affine hull, with the steps that
justify its equations, so a proof stays about the rows as they were written.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, ParamSpec, TypeVar

from certify.model.errors import InputError
from certify.model.linalg import apply, at_point, nonzeros, rank, rows_of, scaled, spread, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector, sparse
from certify.model.proofs import Tree
from certify.search.budget import Budget
from certify.search.convex.minimum import Farkas, deepest, feasible_point
from certify.search.exact.diophantine import dyadic, log2, on_grid
from certify.search.exact.kkt import Rows
from certify.search.framing import centred
from certify.search.geometry.from_domain import EMPTY_DOMAIN, LOW, UNBOUNDED_DOMAIN, affine_axes
from certify.search.geometry.shape import Shape, with_corners

P = ParamSpec("P")
T = TypeVar("T")

_FLOAT_DEPTH = 1e-7  # a float solver's point that is this deep is worth testing exactly
_FLOAT_SIZE = 150  # variables times rows, from which that is quicker than an exact program


def _deep_in_floats(local: Matrix, budget: Budget) -> Vector:
    """Perhaps a (1, t) with all these forms positive."""
    import numpy as np

    from certify.search.numeric.floats import floats, magnitude
    from certify.search.numeric.simplex import LinearProgram

    size, lp = len(local[0]), LinearProgram()
    G = floats(stack([scaled(g, 1 / magnitude(g[1:] if any(g[1:]) else g)) for g in local]))
    ends = np.outer([-np.inf, np.inf], np.ones(size + 1))
    ends[:, 0], ends[1, -1], G = 1, 1, np.column_stack([G, -np.ones(len(G))])
    lp.add_columns(ends)
    row, column = np.nonzero(G)
    lp.add_rows(row, column, G[row, column], np.zeros(len(G), bool))
    lp.set_costs(-np.eye(1, size + 1, size)[0])
    found = lp.solve()
    budget.spend(lp.work)
    return (ONE, *map(dyadic, found[0][1:-1])) if found and found[0][-1] > _FLOAT_DEPTH else ()


def _simple_inside(local: Matrix, t: Vector) -> Vector:
    """A point with short numbers near t at which all the forms are positive; () if t is none."""
    forms = stack(local, len(t))
    if not t or min(apply(forms, t), default=ONE) <= ZERO:
        return ()
    bits = -max(log2(s) for s in t)
    while (
        min(apply(forms, short := (ONE, *[on_grid(s, bits) for s in t[1:]])), default=ONE) <= ZERO
    ):
        bits += max(4, abs(bits) // 2)
    return short


def _remembered(function: Callable[P, T]) -> Callable[P, T]:
    """The last result, as several steps ask about the same rows, which are slow to hash."""
    last: list[tuple[tuple[Any, ...], T]] = []

    def call(*arguments: P.args, **named: P.kwargs) -> T:
        known = last[:]
        if not known or known[0][0] != arguments[:-1]:
            last[:] = known = [(arguments[:-1], function(*arguments, **named))]
        return known[0][1]

    return call


@_remembered
def affine_hull(rows: Rows, size: int, budget: Budget) -> Shape | Farkas:
    """The region with its origin inside it. Its header has the steps to its hidden equations."""
    inequalities, equations, tight = rows.inequalities, rows.equations, list[Vector]()
    while True:
        axes = affine_axes(list(equations), size)
        local = rows_of(stack(inequalities, size) * stack(axes, size).transpose()) if axes else ()
        live = [i for i, g in enumerate(local) if any(g[1:]) or g[0] < ZERO]
        forms, inside = tuple(local[i] for i in live), Vector()
        if axes and len(live) * size > _FLOAT_SIZE:
            with suppress(ArithmeticError):
                inside = _simple_inside(forms, _deep_in_floats(forms, budget))
        if inside:
            break
        found = deepest(Rows(inequalities, equations), size, live, budget)
        if isinstance(found, Farkas):
            return found
        weights = found.multipliers.inequalities
        if not weights:
            # Each axis is the only one that moves a certain coordinate.
            free = [nonzeros(axis)[0][0] for axis in axes]
            inside = _simple_inside(forms, tuple(found.point[j] for j in free))
            break
        tight.append(sparse(sorted(weights.items()), len(inequalities)))
        equations += tuple(inequalities[i] for i in sorted(weights))
    origin = apply(stack(axes).transpose(), inside)
    return Shape(
        inequalities, equations, tuple(live), (origin, *axes[1:]), Tree((), tight=tuple(tight))
    )


@_remembered
def bounding_weights(shape: Shape, budget: Budget) -> Vector | None:
    """Weights for `bounded`: () if all ones will do, and None if the region is unbounded."""
    G, H, n = shape.inequalities, shape.equations, len(shape.axes[0]) - 1
    sides = {}
    for i, g in enumerate(G):
        if len(entries := [(j, t) for j, t in nonzeros(g) if j]) == 1:
            sides[entries[0][0], entries[0][1] > ZERO] = i, 1 / abs(entries[0][1])
    if rank([g[1:] for g in rows_of(shape.slacks)]) < shape.dimension:
        return None
    if not any(
        at_point(axis, [sum(column, ZERO) for column in zip(*G)]) for axis in shape.axes[1:] if G
    ):
        return ()
    if len(sides) == 2 * n:
        return spread([t for _, t in sides.values()], [i for i, _ in sides.values()], len(G))
    size = 1 + len(G) + len(H)
    at_least_one = tuple(sparse([(0, -ONE), (i, ONE)], size) for i in range(1, len(G) + 1))
    balance = tuple(
        sparse([(k, g[j]) for k, g in enumerate(G + H, 1)], size) for j in range(1, n + 1)
    )
    found = feasible_point(Rows(at_least_one, balance), size, budget)
    return None if isinstance(found, Farkas) else found[1 : len(G) + 1]


def require_polytope(rows: Rows, size: int, budget: Budget) -> None:
    """Raises InputError unless the rows have a point, and bound it."""
    shape = affine_hull(rows, size, budget)
    if isinstance(shape, Farkas):
        raise InputError(f"{EMPTY_DOMAIN}; a polyhedron may be")
    if bounding_weights(shape, budget) is None:
        raise InputError(f"{UNBOUNDED_DOMAIN}, or make it a polyhedron")


def _as_cube(shape: Shape) -> Shape | None:
    """If the facets are nothing but pairs of bounds, the box's own method applies."""
    size, facets, axes = len(shape.axes[0]), shape.facets, []
    origin = list(shape.axes[0])
    if len(facets) != 2 * shape.dimension or shape.header.tight:
        return None
    for first, second in zip(facets[::2], facets[1::2]):
        low, high = (shape.inequalities[i] for i in (first, second))
        (j, rate), *others = [(j, t) for j, t in nonzeros(low) if j]
        if others or first ^ 1 != second or high[1:] != scaled(low[1:], -1):
            return None
        origin[j] = -low[0] / rate
        axes.append(spread([(low[0] + high[0]) / rate], [j], size))
    if any(at_point(h, axis) for h in shape.equations for axis in axes):
        return None
    return replace(shape, axes=(tuple(origin), *axes), is_cube=True)


def polytope(shape: Shape, cubes: bool = True) -> Shape:
    """A bounded region from `affine_hull`, as its method wants it."""
    if not shape.dimension:
        return replace(shape, facets=())
    if cube := cubes and _as_cube(shape):
        return cube
    if shape.dimension <= LOW or shape.is_simplex:
        return with_corners(shape, shape.corners)
    return centred(shape)
