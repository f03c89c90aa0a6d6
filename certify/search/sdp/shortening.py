"""A shorter solution: few squares, with small coefficients.

Among a list of simple squares, nonnegative least squares picks no more than there are equations.
"""

from collections.abc import Sequence
from itertools import combinations
from operator import add

import numpy as np

from certify.model.numbers import ONE
from certify.model.proofs import Square
from certify.search.budget import Budget
from certify.search.numeric.floats import Array
from certify.search.sdp.program import Face, Solution, finite
from certify.search.sdp.rounding import pivots, solved

_MOST_EQUATIONS, _MOST_CANDIDATES = 80, 6000  # past these no proof is short enough to read
_LARGEST = 2**20  # coefficient of a square of the given solution that may be kept
_SQUARE_BITS = 30  # what one more square costs, beside its numbers


def length(faces: Sequence[Face], solution: Solution) -> int:
    """Return about the bits that it takes to write the solution."""
    total = 0
    for face, squares in zip(faces, solution):
        for weight, form in squares:
            entries = face.combination(form).values()
            total += (
                _SQUARE_BITS + 2 * weight.height_bits() + sum(8 + t.bit_length() for t in entries)
            )
    return total


def _simple_forms(order: int) -> list[tuple[int, ...]]:
    units = np.eye(order, dtype=int)
    pairs = [a + sign * b for a, b in combinations(units, 2) for sign in (-1, 1)]
    return [tuple(form.tolist()) for form in [*units, *pairs]]


def _support(A: Array, b: Array, costs: Array) -> list[int] | None:
    """Return columns that combine positively to b (Lawson and Hanson), cheap ones first."""
    A, b = finite(A / np.maximum(np.linalg.norm(A, axis=0), 1e-9)), finite(b / np.linalg.norm(b))
    chosen, x = list[int](), np.zeros(0)
    for _ in range(3 * len(A) + 3):
        miss = b - A[:, chosen] @ x
        if np.linalg.norm(miss) < 1e-11:
            return [k for k, t in zip(chosen, x) if t > 1e-10]
        gains = miss @ A
        if gains.max() < 1e-12:
            return None
        chosen, x = [*chosen, int((gains / costs).argmax())], np.append(x, 0)
        while len(x) and (best := np.linalg.lstsq(A[:, chosen], b)[0]).min() < -1e-14:
            x += (best - x) * (x / np.maximum(x - best, 1e-300))[best < 0].min()
            chosen, x = [k for k, t in zip(chosen, x) if t > 1e-14], x[x > 1e-14]
        x = best[: len(x)]
    return None


def _among(
    faces: Sequence[Face], anchor: int, forms: Sequence[Sequence[tuple[int, ...]]]
) -> Solution | None:
    """Return a solution that has the anchor once, and otherwise only these forms."""
    listed = [(k, form) for k, own in enumerate(forms) for form in own if k != anchor]
    images = []
    for k, (face, own) in enumerate(zip(faces, forms)):
        V = np.array([form + (0,) * (face.order - len(form)) for form in own], float)
        images += [] if k == anchor else [((V @ face.tensor) * V).sum(axis=-1)]
    if not images or not faces[anchor].tensor.any():
        return None
    A = np.hstack(images)
    costs = np.array([length([faces[k]], [[Square(ONE, form)]]) for k, form in listed])
    if not (support := _support(A, -faces[anchor].tensor[:, 0, 0], np.sqrt(costs))):
        return None
    picked = [(anchor, (1,)), *[listed[c] for c in support]]
    side, *columns = (faces[k].of_product(*[faces[k].combination(form)] * 2) for k, form in picked)
    weights = solved(columns, pivots(A[:, support].T, len(support)), side)
    if weights is None or min(weights) < 0:
        return None
    solution: Solution = [[] for _ in faces]
    for (k, form), weight in zip(picked, [ONE, *weights]):
        solution[k] += [Square(weight, form)] if weight else []
    return solution


def shortened(faces: Sequence[Face], solution: Solution, rank: int, budget: Budget) -> Solution:
    count = sum(face.order**2 for face in faces)
    if rank > _MOST_EQUATIONS or count > _MOST_CANDIDATES:
        return solution
    budget.spend(30 * count + 100 * rank)
    anchor = next(k for k, face in enumerate(faces) if face.block.is_anchor and solution[k])
    simple = [_simple_forms(face.order) for face in faces]
    short = [[form for _, form in own if max(map(abs, form)) < _LARGEST] for own in solution]
    found = _among(faces, anchor, simple) or _among(faces, anchor, list(map(add, simple, short)))
    return found if found and length(faces, found) < length(faces, solution) else solution
