"""Local search on the cube: in floats to find a point, then exactly to make it stationary."""

import numpy as np
from flint import fmpq
from scipy.linalg import qr

from certify.model.linalg import dot, echelon, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.exact.diophantine import dyadic, on_grid
from certify.search.numeric.active_set import draws_near
from certify.search.numeric.floats import Array
from certify.search.optimum.relaxations.box import tuning


def descend(C: Array, Z: Array) -> tuple[Array, Array]:
    """Greedy coordinate descent from each row of Z at once. Returns the values and the points."""
    H, curvature = C[1:, 1:], C.diagonal()[1:]
    convex, rows = curvature > 0, np.arange(len(Z))
    inverse = 1 / np.where(convex, curvature, 1)
    Z = Z.copy()
    G = Z @ H + C[0, 1:]
    for _ in range(6 * len(H)):
        vertex = np.where(G - curvature * Z > 0, -1.0, 1.0)
        steps = np.where(convex, np.clip(Z - G * inverse, -1, 1), vertex) - Z
        gains = steps * (2 * G + curvature * steps)
        best = gains.argmin(axis=1)
        if gains[rows, best].min() > -1e-11:
            break
        step = steps[rows, best]
        Z[rows, best] += step
        G += step[:, None] * H[best]
    return C[0, 0] + (Z * (G + C[0, 1:])).sum(axis=1), Z


def starts(Y: Array, count: int, random: np.random.Generator) -> Array:
    return np.asarray(np.clip(draws_near(Y, count, tuning.DRAW_REACH, random), -1, 1))


def ties(C: Array, Z: Array, random: np.random.Generator) -> Array:
    """Points with the same value as the rows of Z, chosen to span as much as they can."""
    if not len(Z):
        return Z
    curvature, size = C.diagonal()[1:], len(C) - 1
    Z = Z[random.integers(len(Z), size=6 * size + 40)]
    first, rows = Z, np.arange(len(Z))
    for _ in range(size):
        # Take a random step to a bound, among those that cost nothing.
        steps = random.choice([-1.0, 1.0], Z.shape) - Z
        level = np.abs(steps * (2 * (Z @ C[1:, 1:] + C[0, 1:]) + curvature * steps)) < 1e-10
        choice = (random.random(Z.shape) * level * (steps != 0)).argmax(axis=1)
        Z = Z.copy()
        Z[rows, choice] += steps[rows, choice] * level[rows, choice]
    points = np.unique(np.vstack([first, Z]).round(9), axis=0)
    order = qr(np.column_stack([np.ones(len(points)), points]).T, pivoting=True, mode="r")[1]
    result: Array = points[order[: 2 * size + 20]]
    return result


def rationalised(z: Array) -> list[fmpq]:
    return [on_grid(dyadic((1 + t) / 2), 20) for t in z]


def polish(F: Matrix, t: list[fmpq], movable: list[int]) -> Vector:
    """From (1, t), descend exactly on the movable coordinates to a KKT point of the unit cube."""
    for _ in range(4 * len(F)):
        free = [i for i in movable if ZERO < t[i] < ONE]
        slopes = [dot(F[i], t) for i in free]
        if any(slopes):
            rows, pivots = echelon(
                stack([(*[F[i][j] for j in free], -g) for i, g in zip(free, slopes)])
            )
            step = {free[p]: row[-1] for row, p in zip(rows, pivots) if p < len(free) and row[-1]}
            descent = sum((g * step.get(i, ZERO) for i, g in zip(free, slopes)), ZERO) < ZERO
            if descent and len(free) not in pivots:
                length = min(ONE, *[(int(d > ZERO) - t[i]) / d for i, d in step.items()])
                for i, d in step.items():
                    t[i] += length * d
                continue
        moved = False
        for i in movable:
            slope, curvature = dot(F[i], t), F[i][i]
            choices = [t[i], ZERO, ONE]
            if curvature > ZERO:
                choices = [min(ONE, max(ZERO, t[i] - slope / curvature))]
            best = min(choices, key=lambda s: (s - t[i]) * (2 * slope + curvature * (s - t[i])))
            if best != t[i]:
                t[i], moved = best, True
                break
        if not moved:
            break
    return tuple(t)
