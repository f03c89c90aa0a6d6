"""From the multipliers of an integer node's cuts to an exact leaf."""

import math

import numpy as np
from flint import fmpq

from certify.model.proofs import Identity, Integrality, Product, Tree
from certify.model.quadratic import shifted
from certify.search.budget import GaveUp
from certify.search.completion import complete
from certify.search.exact.diophantine import TWO, dyadic, log2
from certify.search.geometry.shape import Shape
from certify.search.optimum.relaxations.semidefinite.merging import Merged
from certify.search.optimum.relaxations.semidefinite.relaxation import Coordinates, Dual
from certify.search.optimum.tree.method import Leaf


def _completed(
    region: Merged, level: fmpq, leaf: Identity, centre: tuple[fmpq, ...]
) -> Leaf | None:
    shape = Shape(*region.rows, (), (), Tree(()))
    done = complete(shape, shifted(region.problem.f, -level), leaf, centre)
    return None if done is None else Leaf(level, (done,))


def rounded_terms(node: Coordinates, dual: Dual, margin: float, error: float) -> Identity:
    """Integer multipliers, each within `error` of its weight as a cut in z."""
    region, splits, pairs = node.region, dual.splits, node.lookup(dual.products)[0]
    worth = node.scales[pairs].prod(axis=1)  # of a product's weight, as one of the rows as written
    bounds = node.scales[1 : 2 * len(node.C) - 1].reshape(-1, 2).prod(axis=1)
    coarsest = min(worth.min(initial=2), bounds.min(initial=2), 2)
    scale = TWO ** (math.ceil(-math.log2(error * coarsest)) - log2(node.unit))
    gain = float(node.unit * scale)
    first, second = (
        np.rint(2 * gain * splits.weights),
        np.rint(gain * worth * dual.products.weights),
    )
    # The diagonal takes up what the cuts put on it, rounding errors included.
    positions, u = splits.in_z(region.embedding, node.place)
    diagonal = (
        np.bincount(positions.ravel(), (u * u * first[:, None] / 4).ravel(), len(node.C)) / gain
    )
    diagonal = diagonal + (second / worth / gain) @ (
        node.forms[pairs[:, 0]] * node.forms[pairs[:, 1]]
    )
    lack = dual.diagonal + margin - (node.C.diagonal() - diagonal)[1:]
    products = [
        Product(int(m), tuple(node.numbers[k] for k in pair if k))
        for m, pair in zip(second.tolist(), pairs.tolist())
        if m
    ]
    integers = [
        Integrality(int(m), constant, tuple([e for e in zip(variables, signs) if e[1]]))
        for m, variables, signs, constant in zip(
            first.tolist(), *[part.tolist() for part in splits[:3]]
        )
        if m
    ]
    for k, (i, t) in enumerate(zip(region.free, (gain * lack).tolist())):
        if t > 0:
            products.append(
                Product(round(t * bounds[k]), (node.numbers[2 * k + 1], node.numbers[2 * k + 2]))
            )
        elif node.two_valued[k + 1]:
            integers.append(Integrality(round(-4 * t), -int(region.sides[0][i].value), ((i, 1),)))
    return Identity(tuple(products), scale=scale, integers=tuple(integers))


def bound_leaf(node: Coordinates, dual: Dual, level: fmpq) -> Leaf | None:
    """For a level below the dual's bound. Half of the room makes the PSD part definite."""
    order, (low, high) = len(node.C), node.region.sides
    margin = min(dual.bound - node.to_float(level), order) / (2 * order)
    middle = node.region.point([fmpq(low[i].value + high[i].value) / 2 for i in node.region.free])
    for coarseness in (1 / 8, 1 / 128) if margin > 0 else ():
        if leaf := _completed(
            node.region, level, rounded_terms(node, dual, margin, coarseness * margin), middle
        ):
            return leaf
    return None


def safe_leaf(node: Coordinates, dual: Dual, room: float) -> Leaf:
    """A leaf a little below the dual's bound, with a level that is short to write."""
    for _ in range(20):
        step = TWO ** (log2(dyadic(room) * node.unit) - 1)
        if leaf := bound_leaf(node, dual, (node.to_exact(dual.bound - room) / step).floor() * step):
            return leaf
        room *= 8
        dual = dual._replace(bound=dual.bound - room * len(node.C), diagonal=dual.diagonal + room)
    raise GaveUp("no bound could be rounded")
