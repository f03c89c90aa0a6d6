"""The exact minimum on small simplices: some minimiser is the only stationary point of its face."""

from collections.abc import Iterable
from itertools import combinations, groupby

from flint import fmpq, fmpq_mat

from certify.model.linalg import apply, congruence, rows_of, spread, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.geometry.cells import Cell


def stationary_point(A: Matrix, face: tuple[int, ...]) -> tuple[fmpq, Vector] | None:
    """The value and weights where uᵀAu is stationary on {Σu = 1}, if there is just one such u."""
    size = len(face)
    entries = [t for i in face for t in (*[A[i][j] for j in face], -ONE)]
    system = fmpq_mat(size + 1, size + 1, [*entries, *[ONE] * size, ZERO])
    try:
        *weights, value = system.solve(fmpq_mat(size + 1, 1, [*[ZERO] * size, ONE])).entries()
    except ZeroDivisionError:
        return None
    return value, tuple(weights)


def minimum(cells: Iterable[Cell], q: Matrix) -> tuple[fmpq, list[Vector]]:
    """The least value, and minimisers whose convex hull holds all the others."""
    matrix = stack(q)
    best: fmpq | None = None
    points: list[Vector] = []
    for cell in cells:
        vertices = stack(cell).transpose()
        A, order = rows_of(congruence(matrix, vertices)), len(cell)
        found: list[tuple[fmpq, Vector]] = [
            (A[i][i], spread([ONE], [i], order)) for i in range(order)
        ]
        convex = {
            (i, j) for i, j in combinations(range(order), 2) if A[i][i] + A[j][j] > 2 * A[i][j]
        }
        for size in range(2, order + 1):
            for face in combinations(range(order), size):
                inner = convex.issuperset(combinations(face, 2)) and stationary_point(A, face)
                if inner and min(inner[1]) > ZERO:
                    found.append((inner[0], spread(inner[1], face, order)))
        least = min(value for value, _ in found)
        if best is None or least < best:
            best, points = least, []
        points += [apply(vertices, weights) for value, weights in found if value == best]
    return best or ZERO, [point for point, _ in groupby(sorted(points))]
