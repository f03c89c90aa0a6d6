"""Sparse Gaussian elimination in rationals, for systems that may be singular or overdetermined."""

import heapq
from collections import defaultdict
from collections.abc import Sequence

from flint import fmpq, fmpq_mat, nmod_mat

from certify.model.checkpoints import checkpoint
from certify.model.numbers import ZERO

Row = dict[int, fmpq]

_THRESHOLD_BITS = 5  # a pivot is this near its row's largest, or errors in guesses grow
_DENSE_ROW, _DENSE_SHARE = 12, 10  # from rows this long, and this full, flint's lifting is faster
_PRIME = 2**61 - 1


def _size(value: fmpq) -> int:
    return value.p.bit_length() - value.q.bit_length()


def _pivot_columns(matrix: nmod_mat) -> list[int]:
    reduced, count = matrix.rref()
    found, j = [], 0
    for i in range(count):
        while not int(reduced[i, j]):
            j += 1
        found.append(j)
    return found


def _dense(rows: list[Row], right: list[fmpq], x: list[fmpq], order: list[int]) -> bool:
    """Solves for the first independent columns of `order`; the others keep their values."""
    A, place = fmpq_mat(len(rows), len(order)), {j: k for k, j in enumerate(order)}
    for i, row in enumerate(rows):
        for j, t in row.items():
            A[i, place[j]] = t
    error = fmpq_mat(len(rows), 1, right) - A * fmpq_mat(len(order), 1, [x[j] for j in order])
    modular = nmod_mat(A.numer_denom()[0], _PRIME)
    columns, kept = _pivot_columns(modular), _pivot_columns(modular.transpose())
    block = fmpq_mat(
        len(kept), len(kept), [rows[i].get(order[k], ZERO) for i in kept for k in columns]
    )
    step = fmpq_mat(len(order), 1)
    solved = block.solve(fmpq_mat(len(kept), 1, [error[i, 0] for i in kept])) if kept else step
    for position, k in enumerate(columns):
        step[k, 0] = solved[position, 0]
    for j, t in zip(order, step.entries()):
        x[j] += t
    return bool(A * step == error)


def solve_near(rows: list[Row], right: list[fmpq], guess: Sequence[fmpq]) -> list[fmpq] | None:
    """A solution that keeps the guess where the system leaves a choice. Uses up the system."""
    holders: defaultdict[int, set[int]] = defaultdict(set)
    for i, row in enumerate(rows):
        for j in row:
            holders[j].add(i)
    queue, live = [(len(row), i) for i, row in enumerate(rows)], set(range(len(rows)))
    heapq.heapify(queue)
    lonely, pivots = [j for j, held in holders.items() if len(held) == 1], list[tuple[int, int]]()
    while live:
        checkpoint()
        # Markowitz: a row of one entry, else a column of one entry, else the shortest row.
        alone = lonely.pop() if lonely and queue[0][0] > 1 else None
        if alone is not None and len(holders[alone]) != 1:
            continue
        length, i = heapq.heappop(queue) if alone is None else (0, min(holders[alone]))
        row = rows[i]
        if i not in live or (alone is None and length != len(row)):
            continue
        if not row:
            if right[i]:
                return None
            live.remove(i)
            continue
        if length > _DENSE_ROW and length * _DENSE_SHARE > len(live):
            break
        sizes = {j: _size(t) for j, t in row.items()}
        least = max(sizes.values()) - _THRESHOLD_BITS
        if alone is not None and sizes[alone] < least - _THRESHOLD_BITS:
            continue
        if (p := alone) is None:
            p = min((j for j in row if sizes[j] >= least), key=lambda j: len(holders[j]))
        live.remove(i)
        pivots.append((i, p))
        pivot = row.pop(p)
        right[i] /= pivot
        for j in row:
            row[j] /= pivot
            holders[j].remove(i)
        for k in holders.pop(p) - {i}:
            other = rows[k]
            factor = other.pop(p)
            right[k] -= factor * right[i]
            for j, t in row.items():
                if value := other.get(j, ZERO) - factor * t:
                    other[j] = value
                    holders[j].add(k)
                else:
                    del other[j]
                    holders[j].remove(k)
            heapq.heappush(queue, (len(other), k))
        lonely += [j for j in row if len(holders[j]) == 1]
    x, rest = list(guess), sorted(live)
    order = sorted((j for j, held in holders.items() if held), key=lambda j: -abs(guess[j]))
    if rest and not _dense([rows[i] for i in rest], [right[i] for i in rest], x, order):
        return None
    for i, p in reversed(pivots):
        x[p] = right[i] - sum([t * x[j] for j, t in rows[i].items()], ZERO)
    return x
