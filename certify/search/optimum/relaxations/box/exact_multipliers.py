"""From the splitting method's multipliers to exact leaves."""

import math
from typing import NamedTuple

import numpy as np
from flint import fmpq
from scipy.linalg import null_space

from certify.model.linalg import apply, dot, kernel, rank, scaled, unit
from certify.model.numbers import ONE, ZERO, Scalar, Vector, scalar
from certify.model.proofs import Identity, Squares
from certify.search.completion import complete, on_facets, unexplained
from certify.search.exact.diophantine import HALF, TWO, log2
from certify.search.exact.simplex_method import nonnegative_combination
from certify.search.numeric.floats import Array
from certify.search.optimum.cuts.triangles import Cuts
from certify.search.optimum.relaxations.box import tuning
from certify.search.optimum.relaxations.box.region import Region
from certify.search.optimum.tree.method import Leaf


class Dual(NamedTuple):
    bound: float
    cuts: Cuts
    diagonal: Array  # the multipliers of 1 − zᵢ²


def _leaf(region: Region, terms: list[tuple[Scalar, list[int]]]) -> Identity:
    """Row 2i − 2 is tᵢ and row 2i − 1 is 1 − tᵢ; the proof must use the domain's own forms."""
    widths = region.problem.cube.widths
    if any(width != ONE for width in widths):
        terms = [
            (scalar(m / math.prod((widths[r] for r in rows), start=ONE)), rows) for m, rows in terms
        ]
    return on_facets(region.problem.cube, terms)


def _rounded(region: Region, cuts: Cuts, diagonal: Array, error: float) -> Identity:
    """Integer multipliers, rounded down by less than `error`. A cut in z is 4 times one in t."""
    factor = region.problem.unit
    scale = TWO ** (math.ceil(-math.log2(error)) - log2(factor))
    gain = 4 * float(factor * scale)
    coordinates = np.array([0, *region.free])[cuts.indices]
    rows = 2 * coordinates - 2 + (cuts.signs < 0)
    terms: list[tuple[Scalar, list[int]]] = [
        (int(weight), triple[1:] if triple[0] < 0 else triple)
        for weight, triple in zip((gain * cuts.weights).tolist(), rows.tolist())
    ]
    terms += [(int(gain * w), [2 * i - 2, 2 * i - 1]) for i, w in zip(region.free, diagonal)]
    return _leaf(region, terms)._replace(scale=scale)


def _complete(region: Region, level: fmpq, leaf: Identity, t: Vector) -> Leaf | None:
    cube = region.problem.cube
    done = complete(
        cube, region.problem.excess(level), leaf, apply(cube.frame, t), region.equations
    )
    return None if done is None else Leaf(level, (done,))


def bound_leaf(region: Region, dual: Dual, level: fmpq) -> Leaf | None:
    """For a level below the dual's bound. Half of the room makes the PSD part definite."""
    order = len(region.C)
    margin = min(dual.bound - region.problem.to_float(level), order) / (2 * order)
    middle = tuple(region.embedded([fmpq(1, 2)] * (order - 1)))
    for coarseness in (1 / 2, 1 / 32) if margin > 0 else ():
        leaf = _rounded(region, dual.cuts, dual.diagonal + margin, coarseness * margin)
        if done := _complete(region, level, leaf, middle):
            return done
    return None


def crude_leaf(region: Region) -> Leaf:
    """With no relaxation: enough of each tᵢ(1 − tᵢ) makes the objective diagonally dominant."""
    problem = region.problem
    heavy = [sum(map(abs, row[1:]), ZERO) + 2 * abs(row[0]) + ONE for row in problem.F[1:]]
    terms: list[tuple[Scalar, list[int]]] = [
        (4 * m, [2 * i, 2 * i + 1]) for i, m in enumerate(heavy)
    ]
    cube, level = problem.cube, problem.offset - 3 * sum(heavy, ZERO)
    if cube.equations or cube.header.inequalities:  # its axes are not the coordinates
        middle = (ONE, *[HALF] * len(heavy))
        return _complete(region, level, _leaf(region, terms), middle) or Leaf(level, ())
    widths = tuple(axis[i] / 2 for i, axis in enumerate(cube.axes[1:], 1))
    squares = Squares((), tuple(a + w for a, w in zip(cube.axes[0][1:], widths)), widths)
    return Leaf(level, (_leaf(region, terms)._replace(squares=squares),))


def safe_leaf(region: Region, dual: Dual, room: float) -> Leaf:
    """A leaf a little below the dual's bound, with a level that is short to write."""
    while True:
        step = TWO ** (log2(region.problem.to_exact(room) - region.problem.offset) - 1)
        level = (region.problem.to_exact(dual.bound - room) / step).floor() * step
        if leaf := bound_leaf(region, dual, level):
            return leaf
        room *= 8
        dual = dual._replace(bound=dual.bound - room * len(region.C), diagonal=dual.diagonal + room)


class Centre:
    """A KKT point of the region, around which an identity with no gap is sought.

    Only cuts that are tight at the point may be used. What they leave of the gradient at a bound
    goes to the product tᵢ(1 − tᵢ), and the identity holds if the remaining Hessian is PSD.
    """

    def __init__(self, region: Region, t: Vector) -> None:
        self.region, self.t, self.value = region, t, region.problem.value(t)
        self.z = np.array([1.0, *[2 * float(t[i]) - 1 for i in region.free]])
        self.side = np.array([1, *[(t[i] == ONE) - (t[i] == ZERO) for i in region.free]])
        self.available = -(region.C @ self.z) * self.side
        self.subspace = None
        if region.stationary:
            self.subspace = null_space(region.float_equations[:, 1:], 1e-12)

    def perturbed(self) -> Array:
        """The objective less ε|z − z*|², whose multipliers leave a margin of ε for rounding."""
        C, inner = self.region.C, np.flatnonzero(self.side == 0)
        curvature = np.linalg.eigvalsh(C[np.ix_(inner, inner)])[0] if len(inner) else 1.0
        distance = np.eye(len(C))
        distance[0, :] = distance[:, 0] = -self.z
        distance[0, 0] = self.z[1:] @ self.z[1:]
        result: Array = C - min(tuning.MARGIN, max(curvature, 0) / 4) * distance
        return result

    def _usable(self, cuts: Cuts) -> Cuts:
        """The tight cuts, scaled down where they would use up more than the gradient."""
        literals = self.side[cuts.indices] * cuts.signs
        cuts = cuts.where((literals.max(axis=1) > 0) & (literals.min(axis=1) < 0))
        values = self.z[cuts.indices] * cuts.signs
        use = (
            -(values.sum(axis=1, keepdims=True) - values) * cuts.signs * self.side[cuts.indices] / 2
        )
        used = np.bincount(cuts.indices.ravel(), (use * cuts.weights[:, None]).ravel(), len(self.z))
        share = np.clip((self.available - 1e-9) / np.maximum(used, 1e-300), 0, 1)
        share[0] = 1
        factors = np.where(use > 1e-14, share[cuts.indices], 1).min(axis=1, initial=1)
        return cuts._replace(weights=cuts.weights * factors)

    def leaf(self, cuts: Cuts, level: fmpq) -> Leaf | None:
        region, cuts = self.region, self._usable(cuts)
        S = region.C - cuts.matrix(len(self.z))
        hessian = (S - np.diag((S @ self.z) * self.side))[1:, 1:]
        if self.subspace is not None:
            hessian = self.subspace.T @ hessian @ self.subspace
        margin = np.linalg.eigvalsh(hessian).min(initial=1)
        if margin < (1e-7 if len(cuts.weights) else -1e-12):
            return None
        crowd = np.bincount(cuts.indices.ravel(), minlength=len(S))[1:].max()
        leaf = _rounded(region, cuts, np.zeros(0), max(margin, 1e-7) / (1 + crowd))
        cube = region.problem.cube
        rest = unexplained(cube, region.problem.excess(level), leaf)
        gradient = apply(cube.frame.transpose(), apply(rest, apply(cube.frame, self.t)))
        slopes = [-2 * gradient[i] * int(side) for i, side in zip(region.free, self.side[1:])]
        if min(slopes) < ZERO:
            return None
        terms: list[tuple[Scalar, list[int]]] = [
            (scalar(slope), [2 * i - 2, 2 * i - 1]) for i, slope in zip(region.free, slopes)
        ]
        leaf = leaf._replace(products=leaf.products + _leaf(region, terms).products)
        return _complete(region, level, leaf, self.t)


def settle(region: Region, level: fmpq) -> Leaf | Vector | None:
    """Decide a region that needs no relaxation: a leaf, or a point of it below the level."""
    problem, equations = region.problem, region.local_equations
    size = len(problem.F)
    origin = tuple(region.embedded([]))
    if region.stationary and rank([h[1:] for h in equations]) < rank(equations):
        # The equations contradict each other; any convex quadratic follows from them.
        heavy = scalar(sum((abs(t) for row in problem.F for t in row), ZERO))
        leaf = _leaf(region, [(heavy, [2 * i - 2, 2 * i - 1]) for i in region.free])
        return _complete(region, level, leaf, origin)
    if len(region.stationary) < len(region.free):
        return None
    # Every derivative vanishes, so f is constant here. Does the region meet the cube?
    columns = [(*[h[i] for h in equations], *unit(size - 1, i - 1)) for i in range(1, size)] + [
        unit(len(equations) + size - 1, len(equations) + i) for i in range(size - 1)
    ]
    right = (*[-h[0] for h in equations], *[ONE] * (size - 1))
    weights, farkas = nonnegative_combination(columns, right) if region.free else ({}, ())
    if weights is not None:
        t = (ONE, *[weights.get(i, ZERO) for i in range(size - 1)]) if region.free else origin
        return t if problem.value(t) < level else _complete(region, level, Identity(), t)
    # Farkas: on the equations these facet forms sum to −1, so enough of them give any constant.
    rates = scaled([dot(column, farkas) for column in columns], -1 / dot(right, farkas))
    point = kernel([h[::-1] for h in equations], size)[-1][::-1]
    lack = max(ZERO, level - problem.value(point))
    terms: list[tuple[Scalar, list[int]]] = [
        (scalar(lack * rate), [2 * (k % (size - 1)) + k // (size - 1)])
        for k, rate in enumerate(rates)
    ]
    return _complete(region, level, _leaf(region, terms), point)
