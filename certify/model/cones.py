"""Extreme rays and facets of polyhedral cones, by the double description method."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from certify.model.linalg import (
    dot,
    echelon,
    independent,
    kernel,
    primitive,
    rows_of,
    spread,
    stack,
)
from certify.model.numbers import ZERO, Vector

Spend = Callable[[int], None]


class Ray(NamedTuple):
    vector: Vector
    tight: int  # bit i is set when row i vanishes on the ray


def cut(rays: Sequence[Ray], row: Vector, index: int, dimension: int, spend: Spend) -> list[Ray]:
    """The extreme rays of a pointed cone once row number `index` must be nonnegative too."""
    valued = [(dot(row, ray.vector), ray) for ray in rays]
    inside = [pair for pair in valued if pair[0] > ZERO]
    outside = [pair for pair in valued if pair[0] < ZERO]
    spend(len(rays) * len(row) + len(inside) * len(outside) // 4)
    result = [ray for _, ray in inside]
    result += [Ray(ray.vector, ray.tight | 1 << index) for value, ray in valued if not value]
    for low, q in outside:
        for high, p in inside:
            common = p.tight & q.tight
            if common.bit_count() < dimension - 2:
                continue
            spend(len(rays) // 4 + len(row))
            # Two rays span an edge exactly when no third lies on all the rows that both lie on.
            if sum(ray.tight & common == common for ray in rays) == 2:
                between = [high * b - low * a for a, b in zip(p.vector, q.vector)]
                result.append(Ray(primitive(between), common | 1 << index))
    return result


def extreme_rays(rows: Sequence[Vector], spend: Spend) -> list[Ray]:
    """The extreme rays of {z : row·z ≥ 0 for each row}. The rows must have full column rank."""
    basis = independent(rows)
    everything = sum(1 << i for i in basis)
    columns = rows_of(stack([rows[i] for i in basis]).inv().transpose())
    rays = [Ray(primitive(column), everything ^ 1 << i) for i, column in zip(basis, columns)]
    for index, row in enumerate(rows):
        if index not in basis:
            rays = cut(rays, row, index, len(basis), spend)
    return rays


def describe(generators: Sequence[Vector], spend: Spend) -> tuple[list[Vector], list[Vector]]:
    """The facets and the equations of the cone that the generators span."""
    width = len(generators[0])
    _, pivots = echelon(stack(generators))
    rays = extreme_rays([tuple(g[j] for j in pivots) for g in generators], spend)
    facets = [spread(ray.vector, pivots, width) for ray in rays]
    return sorted(facets), [primitive(h) for h in kernel(generators, width)]
