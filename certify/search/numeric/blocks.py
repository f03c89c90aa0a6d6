"""The independent blocks of a quadratic's Hessian."""

import math
from collections.abc import Iterator

import numpy as np

from certify.model.constraints import Constraint
from certify.search.numeric.floats import Array


def blocks(quadratic: Constraint, most: float = math.inf) -> Iterator[tuple[Array, Array]]:
    """Yield the variables and the matrix of each block with a product, up to so many variables."""
    groups: dict[int, set[int]] = {}
    for i, j, _ in quadratic.terms:
        if 0 < i < j and groups.setdefault(i, {i}) is not groups.setdefault(j, {j}):
            smaller, larger = sorted((groups[i], groups[j]), key=len)
            larger |= smaller
            groups |= dict.fromkeys(smaller, larger)
    kept = {id(group): group for group in groups.values() if len(group) <= most}
    places = {i: k for group in kept.values() for k, i in enumerate(sorted(group))}
    matrices = {key: np.zeros((len(group), len(group))) for key, group in kept.items()}
    for i, j, t in quadratic.terms:
        if i in places:
            matrices[id(groups[i])][places[i], places[j]] = float(t)
    for key, H in matrices.items():
        yield np.array(sorted(kept[key])), (H + H.T) / 2
