"""The directions in which a quadratic's Hessian is convex. Their squares have tangents."""

from collections.abc import Iterator

import numpy as np

from certify.model.constraints import Constraint
from certify.search.numeric.floats import Array
from certify.search.optimum.presolve.quadratic_bounds import sides_of
from certify.search.optimum.problem import Problem

BITS = 30  # of a direction's entries
_FLAT = 1e-9
_MOST_ENTRIES = 200_000  # of all their squares


def blocks(c: Constraint) -> Iterator[tuple[Array, Array]]:
    """The variables of each connected part of its Hessian that has a product, and that part."""
    groups: dict[int, set[int]] = {}
    for i, j, _ in c.terms:
        if 0 < i < j and groups.setdefault(i, {i}) is not groups.setdefault(j, {j}):
            groups[i] |= groups[j]
            groups |= dict.fromkeys(groups[j], groups[i])
    for group in {id(group): group for group in groups.values()}.values():
        place = {i: k for k, i in enumerate(sorted(group))}
        H = np.zeros((len(place), len(place)))
        for i, j, t in c.terms:
            if i in place:
                H[place[i], place[j]] = float(t)
        yield np.array(list(place)), (H + H.T) / 2


def convex_directions(problem: Problem) -> Array:
    """Rows over (1, x): eigenvectors of each part that has all its squares."""
    given = [(-1, problem.objective), *[(s, problem.quadratics[k]) for s, k in sides_of(problem)]]
    found, room = dict[bytes, Array](), _MOST_ENTRIES
    for sign, c in given:
        for variables, H in blocks(c):
            if not H.diagonal().all() or (room := room - len(H) ** 3 // 2) < 0:
                continue
            scales = np.exp2(np.rint(np.log2(np.abs(H.diagonal())) / 2))
            values, vectors = np.linalg.eigh(-sign * H / np.outer(scales, scales))
            for v in vectors.T[values > _FLAT] * scales:
                row = np.zeros(len(problem.f))
                row[variables] = np.ldexp(np.rint(np.ldexp(v / v[np.abs(v).argmax()], BITS)), -BITS)
                found[row.tobytes()] = row
    return np.array(list(found.values())).reshape(-1, len(problem.f))
