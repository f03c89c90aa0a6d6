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
    (inside, free), rows = case, A.rows
    for j in needed:
        free, row = [k for k in free if k != j], rows[j]
        yield (*inside, j), [k for k in free if row[j] + rows[k][k] > 2 * row[k]]


def needed_by(A: IntegerMatrix, case: Case, u: Sequence[int]) -> list[int] | None:
    """The free indices of which the support must contain one; None if u shows nothing."""
    inside, free = case
    if max(u) <= 0:
        return None
    own = A.image(u, inside, inside)
    if min(u) < 0 and sum(map(mul, u, own)) <= 0:
        return []
    if min(own) < 0:
        return None
    return [k for k, t in zip(free, A.image(u, inside, free)) if t < 0]


def require_copositive(cover: Cover) -> None:
    order = len(cover.inequalities)
    require(order and {len(cover.matrix), *map(len, cover.matrix)} == {order}, "bad cover size")
    require(cover.matrix == tuple(zip(*cover.matrix)), "a cover's matrix is not symmetric")
    A, vectors = IntegerMatrix(cover.matrix), iter(cover.vectors)
    pending = [cases(A, ((), list(range(order))), range(order))]
    while pending:
        case = next(pending[-1], None)
        if case is None:
            pending.pop()
            continue
        u = next(vectors, ())
        require(len(u) == len(case[0]), "a cover lacks a vector, or one has the wrong length")
        needed = needed_by(A, case, u)
        require(needed is not None, "a vector of a cover rules nothing out")
        pending.append(cases(A, case, needed or []))
    require(next(vectors, None) is None, "a cover has vectors left over")
