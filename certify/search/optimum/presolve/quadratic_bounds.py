"""Bounds that follow from one quadratic constraint. Floats find them.

Each product gives way to a McCormick plane, which leaves a sum of parabolas.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.model.constraints import Constraint
from certify.model.numbers import ONE, ZERO, Scalar, scalar
from certify.model.proofs import Bound, Identity, Node, Product, Ranges, Squares, summed
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, dyadic
from certify.search.exact.quadrics import square_root
from certify.search.numeric.floats import Array
from certify.search.numeric.system import System, units_of
from certify.search.optimum.presolve.row_bounds import Steps, shortened
from certify.search.optimum.presolve.touching import at_tops, square_about
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

WORTH = 0.1  # of a continuous variable's range, which a new bound must cut off
NARROW = 1e-6  # of its size: to shrink a smaller range would only spoil the LP
_BITS = 10  # of its range, in a bound that is a root
_SHORT = 40  # bits, up to which a rational root is a bound as it is
_TOLERANCE, _FAR = 1e-9, 1e40
_LARGEST = 2**48  # a bound beyond it is of no use to floats
_PASS, _ENTRY, _ROW, _TERM = 170, 0.25, 150, 14  # work


class Parabolas(NamedTuple):
    """constant + Σ a·x² + b·x, which these terms show to be ≥ 0 wherever it matters."""

    terms: Identity
    constant: Scalar
    own: dict[int, tuple[Scalar, Scalar]]


def _most(a: Scalar, b: Scalar, low: Scalar | None, high: Scalar | None) -> Scalar | None:
    if a < 0:
        x: Scalar = fmpq(-b) / (2 * a)
        x = low if low is not None and x < low else high if high is not None and x > high else x
        return x * (a * x + b)
    ends = (low, high) if a else (high,) if b > 0 else (low,) if b else (0,)
    values = [t * (a * t + b) for t in ends if t is not None]
    return max(values) if len(values) == len(ends) else None


def _below_root(
    a: Scalar, b: Scalar, need: Scalar, low: Scalar | None, high: Scalar | None, is_integer: bool
) -> tuple[Scalar, bool] | None:
    """A lower bound from a·x² + b·x ≥ need; and whether that is an equation there."""
    if (low is None and a > 0) or (low is not None and low * (a * low + b) >= need):
        return None
    middle = fmpq(-b) / (2 * a)
    square, sign = middle * middle + need / fmpq(a), 1 if a > 0 else -1
    if (a < 0 and low is not None and low >= middle) or square < 0:
        return None
    is_short = square.height_bits() <= 2 * _SHORT and not is_integer
    if is_short and (exact := square_root(square)) is not None:
        root = middle + sign * exact
        if exact and (a < 0 or root == high):
            return scalar(root), True
    root = middle + sign * dyadic(math.sqrt(square))
    if is_integer:
        value: Scalar = int((root - fmpq(1, 10**6)).ceil())
        edge = value - 1
    else:
        width = abs(root - high) if high is not None else ZERO
        power = math.frexp(float(width or abs(root) or ONE))[1] - _BITS
        value = edge = scalar(((root / TWO**power).floor() - 1) * TWO**power)
    is_valid = edge * (a * edge + b) < need and (a > 0 or edge <= middle)
    return (value, False) if is_valid else None


def _lower_bound(
    a: Scalar, b: Scalar, need: Scalar, low: Scalar | None, high: Scalar | None, is_integer: bool
) -> tuple[Scalar, bool] | None:
    if a:
        return _below_root(a, b, need, low, high, is_integer)
    if b <= 0:
        return None
    limit = fmpq(need) / b
    return int(limit.ceil()) if is_integer else shortened(limit, high, 1), False


def _touching(problem: Problem, region: Region, a: Scalar, bound: Bound) -> Identity:
    """Terms that make a parabola linear, and leave its value at the bound as it is."""
    i, at = bound.variable, fmpq(bound.value)
    if a > 0:
        return Identity((region.product(problem, a, (i, 0), (i, 1)),))
    return Identity(squares=Squares((square_about(-a, i, at, len(problem.f)),)))


def consequences(
    problem: Problem,
    region: Region,
    given: Parabolas,
    wanted: Container[int] | None = None,
    worth: float = WORTH,
    is_one_side: bool = False,
) -> Steps:
    """Exactly, what it says of the wanted variables, or that the region is empty.

    One side of a constraint, with only its planes for terms, may give equations too.
    """
    tops = {i: _most(*own, *region.range_of(i)) for i, own in given.own.items()}
    most = sum([t for t in tops.values() if t is not None], given.constant)
    endless = [i for i, t in tops.items() if t is None]
    if not endless and most < 0:
        return (Ranges(given.terms),), None
    only_touches = is_one_side and not endless and most == 0
    if only_touches and (pinned := at_tops(problem, region, given.terms, given.own)):
        return pinned
    bounds, exact = list[Bound](), list[Bound]()
    for i in (endless or tops) if len(endless) < 2 else ():
        (a, b), (low, high), is_integer = given.own[i], region.range_of(i), i in problem.integer
        if (wanted is not None and i not in wanted) or (low is not None and low == high):
            continue
        need, width = (tops[i] or 0) - most, region.ends[1, i] - region.ends[0, i]
        for sign, old, other in ((1, low, high), (-1, high, low)):
            own, far = (None if t is None else sign * t for t in (old, other))
            if found := _lower_bound(a, sign * b, need, own, far, is_integer):
                value, scale = found[0], width if far is not None else 1 + abs(float(own or 0))
                needed = 0 if is_integer else worth * float(scale)
                is_worth = own is None or float(value - own) > needed
                if (
                    is_worth
                    and abs(float(value)) < _LARGEST
                    and (far is None or value <= far or is_integer)
                ):
                    (exact if found[1] else bounds).append(Bound(i, sign, sign * value))
    steps: list[Node] = [Ranges(given.terms, (), tuple(bounds))] * bool(bounds)
    if bounds or not exact:
        return tuple(steps), region.within(bounds) if bounds else region
    for bound in exact:
        low, high = region.range_of(bound.variable)
        if low is None or low != high:
            more = _touching(problem, region, given.own[bound.variable][0], bound)
            steps.append(Ranges(summed(given.terms, more), (), (bound,)))
            region = region.within([bound])
    return tuple(steps), region


def _plane(ends: Array, t: float, i: int, j: int) -> tuple[int, int] | None:
    """The sides of a plane above t·xᵢ·xⱼ that is exact where xᵢ is as in the highest corner."""
    (a, b), (c, d) = ends[:, i].tolist(), ends[:, j].tolist()
    a, b, c, d = (max(min(end, _FAR), -_FAR) for end in (a, b, c, d))
    first = int(max(t * b * c, t * b * d) > max(t * a * c, t * a * d))
    for s in (first, 1 - first):
        if abs((a, b)[s]) < _FAR > abs((c, d)[s ^ (t > 0)]):
            return s, s ^ (t > 0)
    return None


def parabolas(
    problem: Problem, region: Region, c: Constraint, sign: int, terms: Identity, variant: int = 0
) -> Parabolas | None:
    """Above sign·c, which the terms show. The variant says which factor a plane is exact in."""
    squares, slopes = defaultdict[int, Scalar](int), defaultdict[int, Scalar](int)
    products = list[Product]()
    for i, j, given in c.terms:
        t = given if sign > 0 else -given
        if i in (0, j):
            (squares if i else slopes)[j] += t
            continue
        (low, high), (other_low, other_high) = region.range_of(i), region.range_of(j)
        if low is not None and low == high:
            slopes[j] += t * low
        elif other_low is not None and other_low == other_high:
            slopes[i] += t * other_low
        else:
            p, q = (j, i) if variant else (i, j)
            if (sides := _plane(region.ends, float(t), p, q)) is None:
                return None
            u, v = (region.range_of(k)[side] or 0 for k, side in zip((p, q), sides))
            products.append(region.product(problem, scalar(abs(t)), (p, sides[0]), (q, sides[1])))
            slopes[p], slopes[q], slopes[0] = (
                slopes[p] + t * v,
                slopes[q] + t * u,
                slopes[0] - t * u * v,
            )
    constant = slopes.pop(0, 0)
    own = {i: (squares.get(i, 0), slopes.get(i, 0)) for i in sorted(squares.keys() | slopes.keys())}
    return Parabolas(terms._replace(products=terms.products + tuple(products)), constant, own)


def sides_of(problem: Problem) -> list[tuple[int, int]]:
    """The quadratic constraints as inequalities: each is a sign, and a constraint's number."""
    return [(s, k) for k, c in enumerate(problem.quadratics) for s in (1, -1)[: 1 + c.is_equation]]


def one_side(sign: int, k: int) -> Identity:
    return Identity(scale=ZERO, constraints=((sign, k),))


class QuadraticPropagator:
    """It has a row for each side of a constraint, and for each variant where there are products."""

    def __init__(self, problem: Problem) -> None:
        self.problem, given, size = problem, problem.quadratics, len(problem.f)
        self.rows = [
            (sign, k, variant)
            for sign, k in sides_of(problem)
            for variant in range(1 + any(0 < i < j for i, j, _ in given[k].terms))
        ]
        system = System([given[k] for _, k, _ in self.rows], size)
        signs, _, variants = np.array(self.rows).T
        row, i, j, data = system.row, system.first, system.second, system.data * signs[system.row]
        is_cross, is_swapped = (i > 0) & (i < j), variants[row] == 1
        self.p, self.q = (np.where(is_swapped, *pair)[is_cross] for pair in ((j, i), (i, j)))
        # A slot is a variable in a row. The constant has one too.
        keys = [row * size + j, *[row[is_cross] * size + k for k in (self.p, self.q, 0)]]
        slots, places = np.unique(np.concatenate(keys), return_inverse=True)
        self.row, self.column = np.divmod(slots, size)
        own, self.places, self.t = places[: len(row)], places[len(row) :], data[is_cross]
        self.a = np.bincount(own, data * (i == j) * (i > 0), len(slots))
        self.b = np.bincount(own, data * (i == 0), len(slots))
        self.units = units_of(Region.of(problem).ends)[self.column]
        self.is_integer = problem.is_integer[self.column]

    def _promising(self, given: Array) -> list[int]:
        ends, t, count = np.clip(given, -_FAR, _FAR), self.t, len(self.rows)
        P, Q, index = ends[:, self.p], ends[:, self.q], np.arange(len(t))
        corners = (t * P[:, None] * Q).max(axis=1)
        s = (corners[1] > corners[0]).astype(np.intp)
        s ^= np.maximum(np.abs(P[s, index]), np.abs(Q[s ^ (t > 0), index])) >= _FAR
        u, v = P[s, index], Q[s ^ (t > 0), index]
        is_p, is_q = P[0] == P[1], Q[0] == Q[1]
        u, v = np.where(is_q & ~is_p, 0, u), np.where(is_p, 0, v)
        a, b = self.a, self.b + np.bincount(self.places, (t * [v, u, -u * v]).ravel(), len(self.a))
        low, high = ends[:, self.column]
        middle = np.clip(np.divide(b, -2 * a, out=low.copy(), where=a < 0), low, high)
        widths = np.where(high - low < _FAR, high - low, 1 + np.minimum(np.abs(low), np.abs(high)))
        inward = np.where(self.is_integer, 0, WORTH * widths * (widths < _FAR))
        x = np.stack([low, high, middle, low + inward, high - inward])
        values = x * (a * x + b)
        tops = values[:3].max(axis=0)
        is_endless = tops > _FAR**0.5
        tops[is_endless] = 0
        most, endless, size = (
            np.bincount(self.row, w, count) for w in (tops, is_endless, np.abs(tops))
        )
        room = (most - _TOLERANCE * size)[self.row]
        is_cut = np.maximum(values[:2], values[3:]).min(axis=0) - tops + room < 0
        is_cut &= high - low > NARROW * np.maximum(np.abs(low), self.units)
        is_cut &= (endless[self.row] == is_endless) & (
            values[:2].min(axis=0) < values[:3].max(axis=0)
        )
        hits = np.bincount(self.row, is_cut, count) + (most + _TOLERANCE * size < 0) * (
            endless == 0
        )
        return list(np.flatnonzero(hits).tolist())

    def tightened(self, region: Region, budget: Budget) -> Steps:
        """One pass."""
        budget.spend(_PASS + _ENTRY * len(self.a))
        sides = [self.rows[row] for row in self._promising(region.ends)]
        return _by_sides(self.problem, region, sides, budget)


def by_every_side(
    problem: Problem,
    region: Region,
    budget: Budget,
    wanted: Container[int] | None = None,
    worth: float = WORTH,
) -> Steps:
    """Make one exact pass over all the constraints, for a region too small for floats to judge."""
    return _by_sides(
        problem, region, [(*side, 0) for side in sides_of(problem)], budget, wanted, worth
    )


def _by_sides(
    problem: Problem,
    region: Region,
    sides: Iterable[tuple[int, int, int]],
    budget: Budget,
    wanted: Container[int] | None = None,
    worth: float = WORTH,
) -> Steps:
    steps = list[Node]()
    for sign, k, variant in sides:
        if (region.ends[0] > region.ends[1]).any():
            return (*steps, *region.crossing(problem)), None
        c = problem.quadratics[k]
        budget.spend(_ROW + _TERM * len(c.terms))
        if given := parabolas(problem, region, c, sign, one_side(sign, k), variant):
            more, after = consequences(problem, region, given, wanted, worth, is_one_side=True)
            steps += more
            if after is None:
                return tuple(steps), None
            region = after
    return tuple(steps), region
