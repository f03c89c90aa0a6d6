"""From a float solution with room to an exact one (Peyrl and Parrilo 2008).

All entries are rounded but one for each independent equation, and those are solved for. The
coarsest rounding that leaves every block PSD is taken.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat

from certify.model.linalg import content
from certify.model.numbers import ONE, ZERO
from certify.model.proofs import Square
from certify.search.budget import Budget
from certify.search.exact.diophantine import dyadic
from certify.search.exact.ldl import decompose
from certify.search.numeric.floats import Array
from certify.search.sdp.program import Face, Solution, Values, combined

_BITS = (0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30, 36, 43, 50)
_INDEPENDENT = 1e-11  # the share of a column's length that must be new
# An exact LDLᵀ has ever longer numbers. Past this order a rounded factor is used, with a
# diagonally dominant remainder.
_MOST_EXACT_ORDER = 7


def pivots(columns: Array, count: int) -> list[int]:
    """Return so many well-conditioned columns, each the farthest from the span of those before."""
    norms, chosen = (columns**2).sum(axis=0), list[int]()
    left, Q = norms.copy(), np.zeros((count, len(columns)))
    for k in range(count):
        if left.max() < 1e-12 * norms.max():  # subtraction has lost these digits, so start anew
            columns = columns - Q[:k].T @ (Q[:k] @ columns)
            norms = left = (columns**2).sum(axis=0)
        chosen.append(int(left.argmax()))
        q = columns[:, chosen[-1]]
        for _ in range(2):
            q = q - (Q[:k] @ q) @ Q[:k]
        Q[k] = q / max(np.linalg.norm(q), 1e-300)
        left = left - (Q[k] @ columns) ** 2
        left[chosen] = -1
    return chosen


def solved(columns: Sequence[Values], rows: Sequence[int], side: Values) -> list[fmpq] | None:
    """Return weights with Σ weight·column + side = 0. These rows must determine them."""
    size = len(columns)
    A = fmpq_mat(size, size, [column.get(i, ZERO) for i in rows for column in columns])
    try:
        weights = A.solve(fmpq_mat(size, 1, [-side.get(i, ZERO) for i in rows])).entries()
    except ZeroDivisionError:
        return None
    return None if combined(dict(enumerate([*weights, ONE])), [*columns, side]) else weights


def square_of(weight: fmpq, form: Sequence[fmpq]) -> Square:
    unit = content(form)
    return Square(weight * unit**2, tuple([int((t / unit).p) for t in form]))


def _exact(M: Array) -> fmpq_mat:
    return fmpq_mat(len(M), M.shape[1], [dyadic(t) for t in M.ravel().tolist()])


class _Rounded(NamedTuple):
    """A block as factor·factorᵀ plus a rest, in which some entries are still to be corrected."""

    factor: Array
    rest: Array
    scales: Array  # powers of two near the roots of the diagonal

    def is_promising(self, change: Array) -> bool:
        rest = (self.rest + change) / np.outer(self.scales, self.scales)
        if self.factor.size:
            return bool((2 * rest.diagonal() > np.abs(rest).sum(axis=1)).all())
        return bool(np.linalg.eigvalsh(rest)[0] > -1e-12)  # it may be singular, exactly

    def squares(self, rest: fmpq_mat) -> list[Square] | None:
        if not self.factor.size:
            found = decompose(rest)
            return None if found.negative else list(found.squares().terms)
        columns = [column for column in _exact(self.factor.T).tolist() if any(column)]
        squares, scales = [square_of(ONE, c) for c in columns], list(map(dyadic, self.scales))
        for i, row in enumerate(rest.tolist()):
            others = [(j, t) for j, t in enumerate(row) if t and j != i]
            spare = row[i] - sum([abs(t) * scales[i] / scales[j] for j, t in others], ZERO)
            if spare < 0:
                return None
            squares += [Square(spare, (0,) * i + (1,))] if spare else []
            for j, t in others:
                if j < i:
                    form = [ZERO] * (i + 1)
                    form[i], form[j] = scales[i], scales[j] if t > 0 else -scales[j]
                    squares.append(square_of(abs(t) / scales[i] / scales[j], form))
        return squares


def _scales(Z: Array) -> Array:
    scales: Array = 2.0 ** np.rint(np.log2(Z.diagonal()) / 2)
    return scales


def _rounded(Z: Array, bits: int) -> _Rounded:
    scales, grid = _scales(Z), 2.0**bits
    units = np.outer(scales, scales)
    if len(Z) <= _MOST_EXACT_ORDER:
        return _Rounded(np.zeros((len(Z), 0)), np.rint(Z / units * grid) / grid * units, scales)
    room = 2.0 ** np.floor(np.log2(np.linalg.eigvalsh(Z / units)[0] / 1.5)) * np.eye(len(Z))
    factor = np.rint(np.linalg.cholesky(Z / units - room) * grid) / grid
    return _Rounded(factor * scales[:, None], room * units, scales)


class _Correction:
    """The entries that are solved for, each a face with a row and a column."""

    def __init__(self, faces: Sequence[Face], matrices: Sequence[Array], rank: int) -> None:
        self.faces, entries, columns, sizes = faces, [], [], []
        for k, (face, Z) in enumerate(zip(faces, matrices)):
            (i, j), scales = np.tril_indices(len(Z)), _scales(Z)
            entries += [(k, a, b) for a, b in zip(i.tolist(), j.tolist())]
            columns.append(face.tensor[:, i, j] * np.where(i == j, 1, 2))
            room = np.linalg.eigvalsh(Z / np.outer(scales, scales))[0]
            sizes.append(scales[i] * scales[j] * room * (1e-3 if face.block.is_anchor else 1))
        A = np.hstack(columns)
        weighted = A * np.concatenate(sizes)
        chosen = pivots(weighted, rank)
        self.entries, self.rows = [entries[c] for c in chosen], pivots(weighted[:, chosen].T, rank)
        self.inverse = np.linalg.inv(A[np.ix_(self.rows, chosen)])
        self.columns: list[Values] = []

    def is_promising(self, blocks: Sequence[_Rounded]) -> bool:
        miss = sum(
            np.tensordot(face.tensor, block.factor @ block.factor.T + block.rest)[self.rows]
            for face, block in zip(self.faces, blocks)
        )
        changes = [np.zeros_like(block.rest) for block in blocks]
        for (k, i, j), t in zip(self.entries, -self.inverse @ miss):
            changes[k][i, j] = changes[k][j, i] = t
        return all(block.is_promising(change) for block, change in zip(blocks, changes))

    def exact_rests(self, blocks: Sequence[_Rounded]) -> list[fmpq_mat] | None:
        """Return None if the equations cannot be met exactly, so that the face is a wrong one."""
        rests, images = [_exact(block.rest) for block in blocks], []
        for face, block, rest in zip(self.faces, blocks, rests):
            factor = _exact(block.factor)
            images.append(face.of_matrix(rest + factor * factor.transpose()))
        for k, i, j in self.entries[len(self.columns) :]:
            basis = self.faces[k].basis
            self.columns.append(self.faces[k].of_product(basis[i], basis[j]))
        miss = combined(dict.fromkeys(range(len(images)), ONE), images)
        if (weights := solved(self.columns, self.rows, miss)) is None:
            return None
        for (k, i, j), t in zip(self.entries, weights):
            rests[k][i, j] += t / 2
            rests[k][j, i] += t / 2
        return rests


def rounded(
    faces: Sequence[Face], matrices: Sequence[Array], rank: int, budget: Budget
) -> Solution | None:
    """Return squares in each face's coordinates. `rank` is that of the equations on the faces."""
    correction = _Correction(faces, matrices, rank)
    for bits in _BITS:
        budget.check()
        blocks = [_rounded(Z, bits) for Z in matrices]
        if not correction.is_promising(blocks):
            continue
        budget.spend(20 * sum(Z.size for Z in matrices) + 30 * rank**2)
        if (rests := correction.exact_rests(blocks)) is None:
            return None
        found = [block.squares(rest) for block, rest in zip(blocks, rests)]
        is_anchored = any(own for face, own in zip(faces, found) if face.block.is_anchor)
        if is_anchored and None not in found:
            return [own or [] for own in found]
    return None
