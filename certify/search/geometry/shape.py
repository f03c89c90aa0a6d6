"""A convex polytope with the constraints that a proof may use on it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

from flint import fmpq_mat

from certify.model.checkpoints import checkpoint
from certify.model.cones import Ray, cut, extreme_rays
from certify.model.hull import dual_basis
from certify.model.linalg import apply, congruence, dot, independent, rows_of, scaled, stack
from certify.model.numbers import ZERO, Matrix, Vector
from certify.model.proofs import Branch, Node, Tree
from certify.search.exact.peel import Term
from certify.search.exact.weights import caratheodory


def free_of_charge(_operations: int) -> None:
    """Stands in for the checker's work limit, which a search does not have."""
    checkpoint()


def normalised(z: Vector) -> Vector:
    return scaled(z, 1 / z[0])


@dataclass(frozen=True, eq=False)
class Shape:
    """Points are homogeneous, z = (1, x). Constraints are numbered as the checker numbers them.

    `axes` is a point and directions that span the affine hull. In their coordinates (1, t) the
    shape is about as round as the unit box, so floats work however the domain is scaled or moved.
    """

    inequalities: Matrix
    equations: Matrix
    facets: tuple[int, ...]  # enough inequalities to describe it, none of them constant on it
    axes: Matrix
    header: Tree
    is_cube: bool = False  # the facets are t1, 1 − t1, t2, …, up to positive factors
    is_standard_simplex: bool = False
    known_corners: tuple[Ray, ...] | None = None

    @property
    def dimension(self) -> int:
        return len(self.axes) - 1

    @property
    def is_simplex(self) -> bool:
        return len(self.facets) == len(self.axes)

    @property
    def is_round(self) -> bool:
        """Otherwise its origin is just some interior point, and `framing` improves its axes."""
        return (
            self.is_cube or self.is_standard_simplex or bool(self.known_corners or not self.facets)
        )

    def __getstate__(self) -> dict[str, object]:
        return {part.name: getattr(self, part.name) for part in fields(self)}  # not the cache

    @cached_property
    def frame(self) -> fmpq_mat:
        """(1, t) ↦ (1, x)."""
        return stack(self.axes).transpose()

    @cached_property
    def coframe(self) -> fmpq_mat:
        """(1, x) ↦ (1, t)."""
        return stack(dual_basis(self.axes))

    @cached_property
    def facet_forms(self) -> fmpq_mat:
        return stack([self.inequalities[i] for i in self.facets], len(self.axes[0]))

    @cached_property
    def slacks(self) -> fmpq_mat:
        """(1, t) ↦ the values of the facet forms."""
        return self.facet_forms * self.frame

    @cached_property
    def from_slacks(self) -> fmpq_mat:
        """The values of the facet forms ↦ (1, x)."""
        return self.frame * stack(dual_basis(rows_of(self.slacks.transpose())))

    @cached_property
    def corners(self) -> tuple[Ray, ...]:
        """The vertices; bit k of a mask stands for facets[k]."""
        if self.known_corners is not None:
            return self.known_corners
        if not self.dimension:
            return (Ray(self.axes[0], 0),)
        rays = extreme_rays(rows_of(self.slacks), free_of_charge)
        return tuple(sorted(Ray(normalised(apply(self.frame, v)), tight) for v, tight in rays))

    @cached_property
    def widths(self) -> Vector:
        """On a cube, the facet forms are t1, 1 − t1, t2, … times these."""
        return tuple(abs(self.slacks[k, k // 2 + 1]) for k in range(len(self.facets)))

    def atoms(self, terms: list[Term], to_point: fmpq_mat) -> list[Term]:
        """Few atoms at points (1, x), from terms whose vectors map to multiples of such points."""
        points = [(w, apply(to_point, v)) for w, v in terms]
        most = len(self.axes) * (len(self.axes) + 1) // 2
        return caratheodory([(w * z[0] ** 2, normalised(z)) for w, z in points], most)

    def local(self, q: Matrix) -> fmpq_mat:
        """The quadratic in the coordinates (1, t)."""
        return congruence(stack(q), self.frame)

    def tree(self, nodes: Sequence[Node]) -> Tree:
        branches = any(isinstance(node, Branch) for node in nodes)
        return self.header._replace(nodes=tuple(nodes), bounded=self.header.bounded * branches)

    def contains(self, z: Vector) -> bool:
        inside = all(t >= ZERO for t in apply(self.facet_forms, z))
        return inside and not any(dot(h, z) for h in self.equations)

    def with_inequality(self, form: Vector) -> "Shape":
        """The part where form ≥ 0, in the same coordinates and without finding its vertices."""
        facets = (*self.facets, len(self.inequalities))
        return Shape((*self.inequalities, form), self.equations, facets, self.axes, self.header)

    def half(self, form: Vector) -> "Shape":
        """The part where form ≥ 0, which must have the full dimension."""
        rays = cut(self.corners, form, len(self.facets), len(self.axes), free_of_charge)
        corners = [Ray(normalised(v), tight) for v, tight in rays]
        return with_corners(self.with_inequality(form), corners)


def maximal(masks: Sequence[int]) -> list[int]:
    """The positions of the sets that no other contains, the first of any that are equal."""
    kept: list[int] = []
    for k in sorted(range(len(masks)), key=lambda k: -masks[k].bit_count()):
        if not any(masks[k] & masks[j] == masks[k] for j in kept):
            kept.append(k)
    return sorted(kept)


def mask_of(values: Iterable[object]) -> int:
    """Bit k is set where value k is not zero."""
    return sum(1 << k for k, value in enumerate(values) if value)


def bits_of(mask: int) -> list[int]:
    found = []
    while mask:
        found.append((mask & -mask).bit_length() - 1)
        mask &= mask - 1
    return found


def facet_corners(corners: Sequence[Ray], count: int) -> list[int]:
    """For each facet, the set of the corners on it."""
    masks = [0] * count
    for v, (_, tight) in enumerate(corners):
        for k in bits_of(tight):
            masks[k] |= 1 << v
    return masks


def with_corners(shape: Shape, corners: Sequence[Ray]) -> Shape:
    """The shape without redundant facets, and with axes along a large simplex of its vertices."""
    keep = maximal(facet_corners(corners, len(shape.facets)))
    position = {old: new for new, old in enumerate(keep)}
    renumbered = tuple(
        Ray(v, sum(1 << position[k] for k in bits_of(tight) if k in position))
        for v, tight in corners
    )
    points = [v for v, _ in corners]
    basis = [points[i] for i in independent(points)]
    while True:
        weights = (stack(points) * stack(dual_basis(tuple(basis))).transpose()).entries()
        worst = max(range(len(weights)), key=lambda k: abs(weights[k]))
        if abs(weights[worst]) <= 2:
            break
        basis[worst % len(basis)] = points[worst // len(basis)]
    axes = (basis[0], *[tuple(a - b for a, b in zip(v, basis[0])) for v in basis[1:]])
    facets = tuple(shape.facets[k] for k in keep)
    return replace(shape, facets=facets, axes=axes, known_corners=renumbered)
