"""Bounds that follow from one row, or from a combination of rows. Floats find them."""

from collections import defaultdict
from collections.abc import Container, Mapping, Sequence

import numpy as np
from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import ZERO, Scalar, scalar, sparse
from certify.model.proofs import Bound, Identity, Multiple, Node, Product, Ranges
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.sparse_solve import solve_near
from certify.search.numeric.floats import Array
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

Steps = tuple[tuple[Node, ...], Region | None]  # and the region after them, unless it is empty

WORTH = 0.25  # of a continuous variable's range, which a new bound must cut off
_SHORT, _BITS = 24, 10  # a bound with more bits is rounded outwards, to so many of its range


def row_terms(multipliers: Mapping[int, Scalar], size: int, scale: fmpq) -> Identity:
    """A combination of constraints, where equation k has the number ~k."""
    products = [Product(m, (k,)) for k, m in multipliers.items() if k >= 0]
    multiples = [Multiple(~k, sparse([(0, m)], size)) for k, m in multipliers.items() if k < 0]
    return Identity(tuple(products), multiples=tuple(multiples), scale=scale)


def shortened(value: fmpq, other: Scalar | None, sign: int) -> Scalar:
    if value.height_bits() <= _SHORT or value == other:
        return scalar(value)
    step = TWO ** (log2(value if other is None else value - other) - _BITS)
    return scalar(sign * (sign * value / step).floor() * step)


def implied(
    problem: Problem,
    region: Region,
    multipliers: Mapping[int, Scalar],
    wanted: Container[int] | None = None,
    worth: float = WORTH,
) -> Steps:
    """Exactly, what this combination says of the wanted variables, or that the region is empty."""
    g: defaultdict[int, fmpq] = defaultdict(fmpq)
    for k, m in multipliers.items():
        for i, t in nonzeros(region.form(problem, k)):
            g[i] += m * t
    tops = {i: region.sides[t > 0][i] for i, t in g.items() if t}
    most = sum([g[i] * side.value for i, side in tops.items() if side], ZERO)
    endless, bounds = [i for i, side in tops.items() if not side], []
    node = Ranges(row_terms(multipliers, len(problem.f), ZERO))
    if not endless and most < 0:
        return (node,), None
    for i in (endless or tops) if len(endless) < 2 else ():
        if not i or (wanted is not None and i not in wanted):
            continue
        sign, top, old = 1 if g[i] > 0 else -1, tops[i], region.sides[g[i] < 0][i]
        limit = (top.value if top else 0) - most / g[i]
        if i in problem.integer:
            value: Scalar = sign * int((sign * limit).ceil())
        else:
            value = shortened(limit, top and top[0], sign)
        needed = worth * (i not in problem.integer) * np.ptp(region.ends[:, i]) if top else 0
        if old is None or float(sign * (value - old.value)) > needed:
            bounds.append(Bound(i, sign, value))
    return (
        ((node._replace(bounds=tuple(bounds)),), region.within(bounds)) if bounds else ((), region)
    )


def from_floats(
    problem: Problem, region: Region, numbers: Sequence[int], y: Array, wanted: Container[int] = ()
) -> Steps:
    """The same from a solver's multipliers: rounded, and mended where a variable has no bound."""
    top, size = np.abs(y).max(initial=0), len(problem.f)
    if not 0 < top < np.inf:
        return (), region
    for bits in (12, 26, 48):
        whole = zip(numbers, np.rint(y * (2.0**bits / top)).tolist())
        used: dict[int, Scalar] = {k: int(t) for k, t in whole if t > 0 or (t and k < 0)}
        if np.isinf(region.ends).any():
            columns: defaultdict[int, dict[int, fmpq]] = defaultdict(dict)
            slopes, sizes, exact = np.zeros(size), np.zeros(size), dict(zip(numbers, y.tolist()))
            for place, k in enumerate(used):
                for i, t in nonzeros(region.form(problem, k)):
                    columns[i][place] = t
                    slopes[i], sizes[i] = (
                        slopes[i] + exact[k] * float(t),
                        sizes[i] + abs(exact[k] * float(t)),
                    )
            loose = np.isinf(region.ends).any(axis=0) & (np.abs(slopes) < 1e-6 * sizes)
            system = [columns[i] for i in np.flatnonzero(loose).tolist()]
            solved = solve_near(system, [ZERO] * len(system), list(map(fmpq, used.values()))) or ()
            used = {k: scalar(t) for k, t in zip(used, solved) if t > 0 or (t and k < 0)}
        if (found := implied(problem, region, used, wanted, 0))[0]:
            return found
    return (), region
