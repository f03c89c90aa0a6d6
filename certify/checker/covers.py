"""Copositivity by vectors that rule out every support of a smallest counterexample.

Let x ≥ 0 have xᵀAx < 0 and the smallest support I. No u with support inside I can have
  (a) a positive entry and (Au)ᵢ ≥ 0 on all of I, or
  (b) entries of both signs and uᵀAu ≤ 0,
for a step from x along u would keep xᵀAx < 0 and zero an entry. A state of the search says that I
contains `inside` and lies within `inside` and `free`.
"""

from collections.abc import Iterator, Sequence
from operator import mul

from certify.checker.meter import Meter, require
from certify.model.linalg import stack
from certify.model.numbers import Matrix
from certify.model.proofs import Cover

State = tuple[tuple[int, ...], list[int]]
Integers = Sequence[Sequence[int]]


def integer_rows(A: Matrix) -> list[list[int]]:
    """A positive multiple of A."""
    return [list(map(int, row)) for row in stack(A).numer_denom()[0].tolist()]


def children(A: Integers, state: State, needed: Sequence[int]) -> Iterator[State]:
    """I contains one of `needed`: a state for each choice of the first that it contains."""
    inside, free = state
    for j in needed:
        free = [k for k in free if k != j]
        row = A[j]
        # By (b) with u = e_j − e_k, some k cannot be in I beside j.
        yield (*inside, j), [k for k in free if row[j] + A[k][k] > 2 * row[k]]


def demands(A: Integers, state: State, u: Sequence[int]) -> list[int] | None:
    """The free indices of which I must contain one, given u; None if u shows nothing."""
    inside, free = state

    def image(i: int) -> int:
        row = A[i]
        total: int = sum(map(mul, u, [row[j] for j in inside]))
        return total

    if max(u) <= 0:
        return None
    own = list(map(image, inside))
    if min(u) < 0 and sum(map(mul, u, own)) <= 0:
        return []
    return [k for k in free if image(k) < 0] if min(own) >= 0 else None


def require_copositive(cover: Cover, meter: Meter) -> None:
    order = len(cover.inequalities)
    require(order and {len(cover.matrix), *map(len, cover.matrix)} == {order}, "bad cover size")
    require(cover.matrix == tuple(zip(*cover.matrix)), "a cover's matrix is not symmetric")
    bits = meter.height(cover.matrix)
    meter.spend(order * order, bits)
    A = integer_rows(cover.matrix)
    vectors = iter(cover.vectors)
    pending = [children(A, ((), list(range(order))), range(order))]
    while pending:
        state = next(pending[-1], None)
        if state is None:
            pending.pop()
            continue
        u = next(vectors, ())
        require(len(u) == len(state[0]), "a cover lacks a vector, or one has the wrong length")
        meter.spend(order + len(u) * (len(u) + len(state[1])), bits + max(map(abs, u)).bit_length())
        needed = demands(A, state, u)
        require(needed is not None, "a vector of a cover rules nothing out")
        pending.append(children(A, state, needed or []))
    require(next(vectors, None) is None, "a cover has vectors left over")
