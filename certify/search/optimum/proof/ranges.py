"""Leaves and bounds by `ranges`. With room, floats decide; without, the multipliers are mended."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from flint import fmpq

from certify.checker.identities import listed_terms
from certify.checker.lemmas import Minorant, without_lemma
from certify.checker.ranges import Left, left_by, require_ranges
from certify.model.errors import NoBound, Rejected
from certify.model.linalg import over_one_denominator, scaled
from certify.model.numbers import ONE, ZERO, Scalar, Vector, scalar
from certify.model.proofs import Bound, Identity, Ranges
from certify.search.exact.diophantine import TWO
from certify.search.exact.sparse_solve import solve_near
from certify.search.numeric.floats import Array
from certify.search.optimum.presolve.row_bounds import WORTH
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

NOISE = 2.0**-43  # of the size of its terms: more than any sum here can be off by
_FAR, _FARTHEST_BOUND = 1e40, 2.0**48  # an end for floats, where there is none
_BITS = 5  # of its range, in a continuous variable's new bound
_FLAT = TWO**-30, TWO**-20  # of the size of its terms: a smaller slope may be meant to be none


class Dual(NamedTuple):
    """A node, and what it leaves in floats: constant + Σ a·x² + b·x, or up to error·|x| less."""

    node: Ranges
    constant: float
    a: Array
    b: Array
    error: Array


class Lowest:
    """A dual's least value on a region, with the rounding errors of floats taken off."""

    def __init__(self, dual: Dual, region: Region, is_integer: Array) -> None:
        self.dual, self.region, self.is_integer = dual, region, is_integer
        _, constant, a, b, error = dual
        x = np.empty((3, len(a)))
        np.clip(region.ends, -_FAR, _FAR, out=x[:2])
        middle = np.divide(b, -2 * a, out=np.zeros(len(a)), where=a > 0)
        x[2] = np.minimum(np.maximum(np.where(is_integer, np.rint(middle), middle), x[0]), x[1])
        size = np.abs(x)
        self.x, self.values = x, x * (a * x + b) - size * (error + NOISE * np.abs(a) * size)
        self.least = self.values.min(axis=0)
        total = constant + float(self.least.sum())
        self.value = total if total > -(_FAR**0.5) else -math.inf

    def bounds(self, level: float, worth: float = WORTH) -> tuple[Bound, ...]:
        """Those beyond which the value reaches the level."""
        gap, found = (level - self.value) * (1 + 1e-9), []
        for upper, i in np.argwhere(self.values[:2] - self.least > gap).tolist():
            a, b, error = float(self.dual.a[i]), float(self.dual.b[i]), float(self.dual.error[i])
            out, end = 2 * upper - 1, float(self.x[upper, i])
            best = float(self.x[2 if a > 0 else 1 - upper, i])
            slope, wanted = out * (2 * a * best + b), gap + float(self.least[i])
            root = slope + math.sqrt(max(slope * slope + 4 * a * gap, 0))
            reach = 2 * gap / root if root > 0 else math.inf
            if not abs(best) + reach < _FARTHEST_BOUND:
                continue
            if self.is_integer[i]:
                value: Scalar = int(best) + out * math.floor(reach)
                edge = float(value + out)
            elif max(reach, 1e-9 * abs(best)) < (1 - worth) * abs(end - best):
                power = math.floor(math.log2(max(reach, 1e-9 * abs(best), 1e-30))) - _BITS
                count = math.floor((out * best + reach) / 2.0**power) + 2
                value, edge = scalar(out * count * TWO**power), out * count * 2.0**power
            else:
                continue
            there = edge * (a * edge + b) - abs(edge) * (error + NOISE * abs(a * edge))
            if there >= wanted and out * (end - float(value)) > 0:
                found.append(Bound(i, -out, value))
        return tuple(found)


def as_tangent(z: Vector) -> tuple[int, ...]:
    whole = over_one_denominator(z)[0]
    common = math.lcm(*{int(t.q) for t in whole})
    return tuple(int(t * common) for t in whole)


class Exactly:
    """The checker's own verdict on nodes of one region. Their tangents are those of `lemma`."""

    def __init__(
        self, problem: Problem, region: Region, lemma: tuple[Minorant, fmpq] | None
    ) -> None:
        self.problem, (self.case, self.ranges) = problem, region.as_checked(problem)
        self.q, self.scale = lemma or (without_lemma(problem.target), ONE)

    def left(self, node: Ranges) -> Left:
        terms = listed_terms(self.problem.target, node.terms, *self.case)
        return left_by(node, self.q, terms.products(node.terms.squares), self.ranges)

    def lowest(self, node: Ranges) -> fmpq:
        """The level that a leaf proves. Raises GaveUp if there is none."""
        left, far = self.left(node), TWO**4000
        try:
            raised = left._replace(constant=left.constant + far * node.terms.scale * left.factor)
            return (require_ranges(node, raised, self.ranges, self.case.integer) - far) / self.scale
        except Rejected:
            raise NoBound() from None

    def reaches(self, node: Ranges, level: fmpq) -> bool:
        with suppress(Rejected):
            left = self.left(node)
            lowered = left.constant - level * self.scale * node.terms.scale * left.factor
            require_ranges(node, left._replace(constant=lowered), self.ranges, self.case.integer)
            return True
        return False

    def _slopes(self, left: Left, z: Vector) -> dict[object, fmpq]:
        """What must be zero for a part of what is left to be flat, or least at z."""
        found: dict[object, fmpq] = {pair: fmpq(t) for pair, t in left.cross.items()}
        for i, (a, b) in left.own.items():
            low, high = self.ranges.ends(i)
            if low is None or low != high:
                inside = z and self.problem.f[i][i] > 0 and i not in self.problem.integer
                found[i] = fmpq(b + a * (2 * z[i] if inside else (low or 0) + (high or 0)))
        return {key: t / left.factor for key, t in found.items()}

    def flattened(
        self, node: Ranges, slopes: Callable[[Left], dict[object, fmpq]]
    ) -> Iterator[Ranges]:
        """With multipliers that make those of the slopes vanish that are near zero."""
        terms, blank = node.terms, Identity(scale=ZERO)
        parts = [
            *[blank._replace(products=(t,)) for t in terms.products],
            *[blank._replace(multiples=(t,)) for t in terms.multiples],
            *[blank._replace(integers=(t,)) for t in terms.integers],
            *[blank._replace(constraints=(t,)) for t in terms.constraints],
        ]
        columns: defaultdict[object, dict[int, fmpq]] = defaultdict(dict)
        with suppress(Rejected):
            for k, part in enumerate(parts):
                for key, t in slopes(self.left(Ranges(part))).items():
                    columns[key] |= {k: t} if t else {}
            given = slopes(self.left(node))
            for flat in _FLAT:
                keys = [
                    k
                    for k, row in columns.items()
                    if abs(given.get(k, ZERO)) < flat * sum(map(abs, row.values()))
                ]
                system, right = (
                    [dict(columns[k]) for k in keys],
                    [-given.get(k, ZERO) for k in keys],
                )
                if (changes := solve_near(system, right, [ZERO] * len(parts))) is not None:
                    yield node._replace(terms=_changed(terms, [1 + t for t in changes]))

    def mended(self, node: Ranges, z: Vector, level: fmpq) -> Ranges | None:
        """So that it is least at z, if that reaches the level."""
        found = self.flattened(node, lambda left: self._slopes(left, z))
        return next((node for node in found if self.reaches(node, level)), None)


def _changed(terms: Identity, factors: list[fmpq]) -> Identity:
    each = iter(factors)
    return terms._replace(
        products=tuple(t._replace(multiplier=scalar(t[0] * next(each))) for t in terms.products),
        multiples=tuple(t._replace(form=scaled(t.form, next(each))) for t in terms.multiples),  # type: ignore[arg-type]
        integers=tuple(t._replace(multiplier=scalar(t[0] * next(each))) for t in terms.integers),
        constraints=tuple((scalar(m * next(each)), k) for m, k in terms.constraints),
    )
