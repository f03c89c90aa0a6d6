"""Covers: a matrix is copositive, as vectors rule out each support of a smallest counterexample.

A case says that the support contains `inside` and lies within `inside` and `free`.
"""

from collections.abc import Iterator, Sequence
from operator import mul

from certify.checker.arithmetic import IntegerMatrix, require
from certify.model.proofs import Cover

Case = tuple[tuple[int, ...], list[int]]


def cases(A: IntegerMatrix, case: Case, needed: Sequence[int]) -> Iterator[Case]:
    """One for each choice of the first index of `needed` that the support contains."""
    inside, free = case[0], case[1].copy()
    for j in needed:
        free.remove(j)
        is_convex = A.is_convex_edge[j]
        yield (*inside, j), [k for k in free if is_convex[k]]


def needed_by(A: IntegerMatrix, case: Case, u: Sequence[int]) -> list[int] | None:
    """The free indices of which the support must contain one; None if u shows nothing."""
    inside, free = case
    if max(u) <= 0:
        return None
    image = A.image(u, inside, (*inside, *free))
    if min(u) < 0 and sum(map(mul, u, image)) <= 0:
        return []
    if min(image[: len(u)]) < 0:
        return None
    return [k for k, t in zip(free, image[len(u) :]) if t < 0]


def require_copositive(cover: Cover) -> None:
    order = len(cover.inequalities)
    require(order and {len(cover.matrix), *map(len, cover.matrix)} == {order}, "bad cover size")
    require(cover.matrix == tuple(zip(*cover.matrix)), "a cover's matrix is not symmetric")
    A, vectors = IntegerMatrix(cover.matrix), iter(cover.vectors)
    pending = [cases(A, ((), list(range(order))), range(order))]
    while pending:
        for case in pending[-1]:
            u = next(vectors, ())
            require(len(u) == len(case[0]), "a cover lacks a vector, or one has the wrong length")
            needed = needed_by(A, case, u)
            require(needed is not None, "a vector of a cover rules nothing out")
            if needed:
                pending.append(cases(A, case, needed))
                break
        else:
            pending.pop()
    require(next(vectors, None) is None, "a cover has vectors left over")
