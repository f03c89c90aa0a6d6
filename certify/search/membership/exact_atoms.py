"""From a numeric factorization to an exact one: round the vectors, then solve for the weights."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.linalg import qr
from scipy.optimize import nnls

from certify.model.linalg import apply, congruence, diagonal, echelon, rows_of, stack
from certify.model.numbers import ONE, ZERO, Vector
from certify.search.budget import Budget
from certify.search.exact.diophantine import HALF, TWO, dyadic, on_grid, recognise
from certify.search.exact.peel import Term
from certify.search.exact.simplex_method import nonnegative_combination
from certify.search.exact.weights import lifted, symmetric, upper
from certify.search.membership.factor_problem import Cone, Face
from certify.search.numeric import conic
from certify.search.numeric.floats import Array, exact_vector, floats
from certify.search.numeric.levenberg_marquardt import Fit, without_clashes

_EXACT_LP_ROWS = 28


def _is_atom(v: Vector) -> bool:
    return any(v) and min(v) >= ZERO


def _weights(cone: Cone, candidates: list[Vector], budget: Budget) -> list[Term] | None:
    """Positive weights on independent candidates that give the cone's target exactly."""
    candidates = list(filter(_is_atom, candidates))
    if not candidates:
        return None
    images = stack(candidates) * cone.T.transpose()
    Z, target = floats(images) @ cone.whitening.T, upper(cone.window[0])
    columns = conic.svec(Z[:, :, None] * Z[:, None, :]).T
    columns /= np.linalg.norm(columns, axis=0) + 1e-300
    try:
        weights, error = nnls(columns, conic.svec(cone.fit().low), maxiter=20 * len(candidates))
    except RuntimeError:
        return None
    if error > 1e-9:
        return None
    points = rows_of(images)
    chosen = [k for k in np.argsort(-weights) if weights[k] > 0]
    rows, pivots = echelon(stack([*[lifted(points[k]) for k in chosen], target]).transpose())
    if len(chosen) not in pivots and all(row[-1] >= ZERO for row in rows):
        return [(row[-1], candidates[chosen[p]]) for row, p in zip(rows, pivots) if row[-1]]
    if len(target) > _EXACT_LP_ROWS:
        return None
    found = nonnegative_combination(list(map(lifted, points)), target, budget).weights
    return None if found is None else [(w, candidates[k]) for k, w in found.items()]


def cleaned(cone: Cone, B: Array, noise: float) -> Array:
    """Without the entries that are tending to zero, and with parallel columns merged."""
    B = np.where(noise * B.max(axis=0) < B, B, 0)[:, np.linalg.norm(B, axis=0) > noise]
    B = without_clashes(B, cone.clashes)
    columns: list[Array] = []
    for v in B.T[np.argsort(-np.linalg.norm(B, axis=0))]:
        size = np.linalg.norm(v)
        for k, u in enumerate(columns):
            if np.linalg.norm(u * size / np.linalg.norm(u) - v) <= 10 * noise * size:
                columns[k] = u * np.sqrt(1 + size**2 / (u @ u))
                break
        else:
            columns += [v] if size else []
    return np.array(columns).T.reshape(len(B), -1)


def _recognised(faces: list[Face], B: Array, bits: int) -> list[Vector]:
    found = [
        recognise(exact_vector(v[f.free] / v[f.free].max()), bits) if f.free else None
        for f, v in zip(faces, B.T)
    ]
    return [face.vector(values) for face, values in zip(faces, found) if values]


def _neighbourhoods(faces: list[Face], B: Array, bits: int) -> list[Vector]:
    """Each atom rounded, and moved a little both ways along each axis of its face.

    Shifting weight among these moves the atom, so they absorb the rounding error wherever the
    derivative of the factorization is onto.
    """
    points = []
    for face, v in zip(faces, B.T):
        centre = face.rounded(v, bits + 5)
        points.append(centre)
        for axis in face.basis if len(face.basis) > 1 else ():
            for sign in (1, -1):
                limits = [c / abs(t) for c, t in zip(centre, axis) if sign * t < 0]
                step = sign * min([TWO**-bits / max(map(abs, axis)), *limits])
                points.append(tuple(c + step * t for c, t in zip(centre, axis)))
    return points


def _exposed(cone: Cone, faces: list[Face], B: Array) -> Iterator[list[Face]]:
    """On the boundary: the atoms' faces cut down to the zeros of the forms that expose it.

    Those forms annihilate the derivative of the factorization. They are rational if the face is,
    so they can be recognised even when the atoms, which may slide within the face, cannot.
    """
    T, size = floats(cone.T), cone.T.nrows()
    rows, columns = np.triu_indices(size)
    tangents = []
    for face, v in zip(faces, B.T):
        z = T @ v / np.linalg.norm(v)
        for axis in np.linalg.qr(floats(stack(face.basis, len(v))).T)[0].T @ T.T:
            tangents.append((z[rows] * axis[columns] + z[columns] * axis[rows]) / 2)
    _, singular, right = np.linalg.svd(np.array(tangents).reshape(-1, len(rows)))
    for threshold in sorted({int((singular > t).sum()) for t in (1e-3, 1e-5, 1e-7)}):
        null = right[threshold:]
        if not len(null):
            continue
        reduced = np.linalg.solve(null[:, qr(null, pivoting=True)[2][: len(null)]], null)
        for bits in (14, 18, 22, 28, 36):
            found = [recognise(exact_vector(row), bits) for row in reduced]
            if all(found):
                forms = [congruence(stack(symmetric(q or (), size, HALF)), cone.T) for q in found]
                yield [
                    cone.face(
                        np.flatnonzero(v).tolist(), [apply(Q, b) for Q in forms for b in f.basis]
                    )
                    for f, v in zip(faces, B.T)
                ]
                break


def round_factorization(cone: Cone, fit: Fit, B: Array, budget: Budget) -> list[Term] | None:
    """For a B that fits the target to rounding error."""
    tried = []
    for noise in (1e-3, 1e-5, 1e-8, 1e-12):
        start = cleaned(cone, B, noise)
        if (pattern := (start > 0).tobytes()) in tried or not start.size:
            continue
        tried.append(pattern)
        tidy = cleaned(cone, fit.refine(start, start > 0, budget, 40), noise / 100)
        if fit.error(tidy) > 1e-9:
            continue
        faces = [cone.face(np.flatnonzero(v).tolist()) for v in tidy.T]
        for bits in (22, 42):
            if terms := _weights(cone, _recognised(faces, tidy, bits), budget):
                return terms
        for smaller in chain([faces], _exposed(cone, faces, tidy)):
            for bits in (4, 8, 14):
                budget.check()
                if terms := _weights(cone, _neighbourhoods(smaller, tidy, bits), budget):
                    return terms
    return None


def round_into_window(cone: Cone, B: Array) -> list[Term] | None:
    """Atoms near the columns of B, of total weight 1 as entry (0, 0) counts it, in the window."""
    low, high = map(stack, cone.window)
    tidy = cleaned(cone, B, 1e-14)
    faces = [cone.face(np.flatnonzero(v).tolist()) for v in tidy.T]
    for bits in (8, 16, 28, 40, 52):
        terms = [
            (on_grid(dyadic(v.max() ** 2), bits + 8), face.rounded(v, bits))
            for face, v in zip(faces, tidy.T)
        ]
        terms = [(w, v) for w, v in terms if w and _is_atom(v)]
        Z = stack([v for _, v in terms], len(B)) * cone.T.transpose()
        total = congruence(diagonal([w for w, _ in terms]), Z)
        if total[0, 0] or cone.is_conic:
            share = ONE if cone.is_conic else low[0, 0] / total[0, 0]
            if min([*(total * share - low).entries(), *(high - total * share).entries()]) >= ZERO:
                return [(w * share, v) for w, v in terms]
    return None
