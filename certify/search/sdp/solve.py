"""The exact solve: reduce the faces until the solution has room, and then round it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from certify.model.numbers import ONE
from certify.model.proofs import Square
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.sdp.faces import range_of, without_forced_zeros
from certify.search.sdp.interior_point import Iterate, Layout, Path
from certify.search.sdp.magnifying import MOST_ENTRIES, magnified
from certify.search.sdp.program import Block, Face, Solution, triangular, whole_face
from certify.search.sdp.rounding import rounded
from certify.search.sdp.shortening import shortened

_GAPS = (1e-9, 1e-13)  # at which two iterates are compared; below the second lies rounding noise
_NO_DEPTH = 3e-14  # a depth within this of zero may be the rounding of the data
_RANK = 1e-11  # an equation is dependent if its singular value is this share of the largest
_MAGNIFICATIONS = 4  # each shows some thirteen more digits
_FLOAT_BITS = 40  # that the float solve can be trusted with
_BREAKDOWNS = (np.linalg.LinAlgError, FloatingPointError, OverflowError)


class Failure(Enum):
    INFEASIBLE = "the floats show that there is no solution"
    UNRECOGNISED = "the solutions lie on a face that was not recognised"


class Interior(NamedTuple):
    """A float solution that is positive definite on these faces."""

    faces: list[Face]
    matrices: list[Array]
    rank: int  # of the equations on the faces


_Rim = tuple[list[Face], list[Array]]  # faces, and a factor of the matrix on each


class _Frame(NamedTuple):
    """The faces in coordinates that suit floats. A face's Z is changeᵀ·X·change."""

    changes: list[Array]
    layout: Layout
    rows: Array  # the independent equations, orthonormal


def _equilibrated(faces: Sequence[Face]) -> list[Face]:
    """Scale each equation, as the faces see it, to about 1."""
    sizes = [np.abs(face.tensor).max(axis=(1, 2)) for face in faces]
    largest = np.max([own / max(own.max(), 1e-300) for own in sizes], axis=0)
    factors = 1 / np.where(largest > 1e-13, np.sqrt(largest), np.inf)
    return [replace(face, tensor=face.tensor * factors[:, None, None]) for face in faces]


def _change(face: Face) -> Array:
    """Return what makes the basis orthonormal, once each coordinate's own image has length 1."""
    cells = face.block.cells.diagonal()
    lengths = np.linalg.norm(face.block.floats[cells], axis=1)
    weights = np.sqrt(np.where(lengths > 1e-12 * lengths.max(), lengths, lengths.max() or 1))
    B = np.zeros((face.order, len(cells)))
    for row, own in zip(B, face.basis):
        row[list(own)] = list(own.values())
    return np.linalg.inv(triangular((B * weights).T).T)


def _frame(faces: Sequence[Face], budget: Budget) -> _Frame:
    changes, layout = list(map(_change, faces)), Layout([face.order for face in faces])
    A = layout.packed(layout.grouped([C @ face.tensor @ C.T for C, face in zip(changes, faces)]))
    A = A[A.any(axis=1)]
    budget.spend(150 * len(faces) + A.size * (len(A) + 50) / 3000)
    U, values, _ = np.linalg.svd(triangular(A.T).T, full_matrices=False)
    kept = values > _RANK * max(values.max(initial=0), 1e-2)
    rows = (U[:, kept] / values[kept]).T @ A
    return _Frame(changes, layout, np.linalg.solve(np.linalg.cholesky(rows @ rows.T), rows))


def _deepest(frame: _Frame, budget: Budget) -> list[Iterate]:
    """Return one iterate with room, or two that approach the boundary, or none if infeasible."""
    identity = frame.layout.packed(frame.layout.identity())
    if np.linalg.norm(identity - (frame.rows @ identity) @ frame.rows) < 1e-7:
        return []
    path, found = Path(frame.layout, frame.rows, budget), []
    for gap in _GAPS:
        for iterate in path.follow(gap):
            if iterate.depth + iterate.gap < -10 * _NO_DEPTH:
                return []
            if iterate.depth > max(iterate.gap, 10 * _NO_DEPTH):
                return [iterate]
        found.append(iterate)
    return found


def _matrices(faces: Sequence[Face], frame: _Frame, iterate: Iterate) -> list[Array]:
    """Return each face's Z, scaled so that the largest anchor is 1."""
    matrices = []
    for C, F in zip(frame.changes, iterate.factors):
        Z = C.T @ (F @ F.T + iterate.depth * np.eye(len(F))) @ C
        matrices.append((Z + Z.T) / 2)
    unit = max(Z[0, 0] for face, Z in zip(faces, matrices) if face.block.is_anchor)
    return [Z / unit for Z in matrices]


def _smaller(faces: Sequence[Face], frame: _Frame, iterates: Sequence[Iterate]) -> list[Face]:
    (earlier, later), found = iterates, []
    for face, C, before, after in zip(faces, frame.changes, earlier.factors, later.factors):
        rows = range_of(np.linalg.inv(C), before, after, later.gap / earlier.gap)
        if rows is None:
            found.append(face)
        elif rows:
            found.append(face.within(rows))
    return found


def _in_blocks(blocks: Sequence[Block], faces: Sequence[Face], found: Solution) -> Solution:
    solution: Solution = [[] for _ in blocks]
    for face, squares in zip(faces, found):
        for weight, form in squares:
            own = face.combination(form)
            solution[face.place].append(
                Square(weight, tuple([own.get(i, 0) for i in range(len(face.block.cells))]))
            )
    return solution


def _reduced(blocks: Sequence[Block], budget: Budget, rim: list[_Rim]) -> Interior | Failure:
    """`rim` takes each solution that seemed to have no room."""
    faces = _equilibrated([whole_face(block, place) for place, block in enumerate(blocks)])
    while faces:
        faces = without_forced_zeros(faces)
        if not any(face.block.is_anchor for face in faces):
            break
        frame = _frame(faces, budget)
        iterates = _deepest(frame, budget)
        if len(iterates) == 1:
            return Interior(faces, _matrices(faces, frame, iterates[0]), len(frame.rows))
        if not iterates:
            break
        rim.append((faces, [C.T @ F for C, F in zip(frame.changes, iterates[1].factors)]))
        smaller = _smaller(faces, frame, iterates)
        budget.spend(sum(300 + face.order**3 / 2 for face in faces))
        if sum(face.order for face in smaller) == sum(face.order for face in faces):
            return Failure.UNRECOGNISED
        faces = smaller
    return Failure.INFEASIBLE


def interior(blocks: Sequence[Block], budget: Budget) -> Interior | Failure:
    try:
        return _reduced(blocks, budget, [])
    except _BREAKDOWNS:
        return Failure.UNRECOGNISED


def _has_long_numbers(blocks: Sequence[Block]) -> bool:
    """Whether a right-hand side has digits that floats may have lost."""
    sides = [block.exact({int(block.cells[0, 0]): ONE}) for block in blocks if block.is_anchor]
    return any(t.height_bits() > _FLOAT_BITS for side in sides for t in side.values())


def _solved(blocks: Sequence[Block], budget: Budget, magnifications: int) -> Solution | Failure:
    rim = list[_Rim]()
    if not isinstance(inside := _reduced(blocks, budget, rim), Failure):
        faces, matrices, rank = inside
        if (found := rounded(faces, matrices, rank, budget)) is not None:
            return _in_blocks(blocks, faces, shortened(faces, found, rank, budget))
    elif inside == Failure.INFEASIBLE and not _has_long_numbers(blocks):
        return inside
    # The first face may have been too small, if the room there was below the floats' rounding.
    if rim and magnifications and sum(face.tensor.size for face in rim[0][0]) <= 2 * MOST_ENTRIES:
        faces, larger = magnified(*rim[0], budget)
        if not isinstance(closer := _solved(larger, budget, magnifications - 1), Failure):
            return _in_blocks(blocks, faces, closer)
    return Failure.UNRECOGNISED


def solve(blocks: Sequence[Block], budget: Budget) -> Solution | Failure:
    """Return PSD matrices whose images sum to zero exactly, with an anchor that is positive."""
    for place, block in enumerate(blocks):
        if block.is_anchor and not block.exact({int(block.cells[0, 0]): ONE}):
            return [[Square(ONE, (1,))] if k == place else [] for k in range(len(blocks))]
    with suppress(*_BREAKDOWNS):
        return _solved(blocks, budget, _MAGNIFICATIONS)
    return Failure.UNRECOGNISED
