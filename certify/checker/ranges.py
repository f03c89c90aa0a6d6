"""Ranges: what is left of q is bounded term by term, over each variable's range."""

from collections.abc import Sequence, Set
from itertools import product
from typing import NamedTuple

from flint import fmpq

from certify.checker.arithmetic import require
from certify.checker.differences import Entries
from certify.checker.intervals import End, Intervals
from certify.checker.lemmas import Minorant
from certify.model.meter import height, spend
from certify.model.numbers import ONE, Scalar
from certify.model.proofs import Bound, Ranges

_HALF = ONE / 2
_NODE, _OWN, _CROSS = 400, 10, 40  # the work of a node, and of finding where a part is least
_FAILS = "the ranges fail: what is left may be negative"


class Left(NamedTuple):
    """`factor` times what a node leaves. It has no product with a fixed variable."""

    constant: Scalar
    own: dict[int, tuple[Scalar, Scalar]]  # a and b of a·x² + b·x, by variable
    cross: dict[tuple[int, int], Scalar]
    folded: list[tuple[int, int, Scalar]]  # such products, the fixed variable first
    factor: int


def left_by(
    node: Ranges, q: Minorant, terms: Sequence[tuple[Scalar, Entries, Entries]], ranges: Intervals
) -> Left:
    """`terms` are the node's own, each a multiplier and two forms."""
    scale, linear, curved, factor = (
        node.terms.scale,
        dict[int, Scalar](),
        dict[tuple[int, int], Scalar](),
        1,
    )
    require(scale >= 0 and (scale or not node.tangent), "a scale is negative, or 0 with a tangent")
    require(node.terms.cover is None, "ranges take no cover")
    forms = {id(g): g for _, *pair in terms for g in pair}.values()
    bits = height([[m for m, _, _ in terms]]) + 2 * height([t for _, t in g] for g in forms)
    count = sum([len(g) * len(h) for _, g, h in terms])
    if scale:
        count += len(q.linear) + len(q.curved)
        bits += q.bits + scale.height_bits() + 2 * height([node.tangent])
    spend(2 * count, bits, _NODE + 4 * count)
    if scale:
        (linear, square), top = q.at(node.tangent), int(scale.p)
        linear = {i: t * top for i, t in linear.items()}
        curved = {pair: t * (top * square) for pair, t in q.curved.items()}
        factor = q.denominator * square * int(scale.q)
    for m, g, h in terms:
        for j, t in h:
            share = m * factor * t
            for i, s in g:
                if i and j:
                    pair = (i, j) if i < j else (j, i)
                    curved[pair] = curved.get(pair, 0) - share * s
                else:
                    linear[i or j] = linear.get(i or j, 0) - share * s
    constant, used = linear.pop(0, 0), {*linear, *[i for pair in curved for i in pair]}
    bits += 2 * height([[t for i in used for t in ranges.ends(i) if t]])
    spend(4 * len(used) + 8 * len(curved), bits)
    cross, folded, value = {}, [], {i: ranges.value(i) for i in used}
    for (i, j), t in curved.items():
        fixed, other = (j, i) if value[i] is None else (i, j)
        if t and i != j and (at := value[fixed]) is not None:
            linear[other] = linear.get(other, 0) + t * at
            folded.append((fixed, other, t))
        elif t and i != j:
            cross[i, j] = t
    own = {i: (curved.get((i, i), 0), linear.get(i, 0)) for i in used}
    return Left(constant, own, cross, folded, factor)


def lowest_point(a: Scalar, b: Scalar, low: End, high: End, is_integer: bool) -> End:
    """Where a·x² + b·x is least; None if it has no bound."""
    if a > 0:
        if low is not None and 2 * a * low + b >= 0:
            return low
        if high is not None and 2 * a * high + b <= 0:
            return high
        middle = fmpq(-b) / (2 * a)
        return int((middle + _HALF).floor()) if is_integer else middle
    if not a:
        return low if b > 0 else high if b else 0
    if low is None or high is None:
        return None
    return low if b + a * (low + high) >= 0 else high


def _least(a: Scalar, b: Scalar, low: End, high: End, is_integer: bool) -> End:
    x = lowest_point(a, b, low, high, is_integer)
    return None if x is None else x * (a * x + b)


def corners(ranges: Intervals, i: int, j: int) -> list[tuple[Scalar, Scalar]]:
    sides = []
    for low, high in (ranges.ends(i), ranges.ends(j)):
        require(low is not None and high is not None and low < high, "a product has no ranges")
        sides.append((low or 0, high or 0))
    return list(product(sides[0], sides[1]))


def cut_off(bound: Bound, ranges: Intervals, is_integer: bool) -> tuple[End, End]:
    """The part of its variable's range that the bound removes."""
    i, sign, value = bound
    low, high = ranges.ends(i)
    require(low is None or low != high, "a bound's variable is fixed")
    require(not is_integer or fmpq(value).q == 1, "an integer variable's bound is fractional")
    end = value - sign if is_integer else value
    return (low, end) if sign > 0 else (end, high)


def is_exact_edge(node: Ranges, left: Left, bound: Bound, is_integer: bool) -> bool:
    """Whether what is left rises strictly past the bound, so that 0 is enough at the bound."""
    a, b = left.own.get(bound.variable, (0, 0))
    return not (node.terms.scale or is_integer or a) and b * bound.sign < 0


def require_ranges(node: Ranges, left: Left, ranges: Intervals, integer: Set[int]) -> fmpq:
    """Returns by how much q could be lower; nothing, if the node is not about q."""
    spend(0, 0, _OWN * len(left.own) + _CROSS * len(left.cross))
    least = {i: _least(*own, *ranges.ends(i), i in integer) for i, own in left.own.items()}
    parts = [left.constant, *[t for t in least.values() if t is not None]]
    parts += [min([t * x * y for x, y in corners(ranges, *pair)]) for pair, t in left.cross.items()]
    bits = height([parts, [bound.value for bound in node.bounds]])
    spend(len(parts) + 8 * len(node.bounds), 3 * bits, 30 * len(node.bounds))
    total, endless = sum(parts), {i for i, t in least.items() if t is None}
    scale, margins = node.terms.scale, [total] * (not node.bounds)
    require(node.bounds or (not endless and (total >= 0 if scale else total > 0)), _FAILS)
    for bound in node.bounds:
        i, is_integer = bound.variable, bound.variable in integer
        own = _least(*left.own.get(i, (0, 0)), *cut_off(bound, ranges, is_integer), is_integer)
        require(own is not None and endless <= {i}, _FAILS)
        margins.append(margin := total - (least.get(i) or 0) + (own or 0))
        weak = scale or is_exact_edge(node, left, bound, is_integer)
        require(margin >= 0 if weak else margin > 0, _FAILS)
    return fmpq(min(margins)) / (scale * left.factor) if scale else fmpq()
