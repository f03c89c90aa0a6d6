"""Is some matrix between two entrywise bounds PSD?

The bounds may be far closer than floats resolve, so the program is posed after an exact congruence
that makes a nearby definite matrix the identity.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse as sparse
from flint import fmpq, fmpq_mat

from certify.model.linalg import congruence, diagonal, primitive, rows_of, scaled, stack
from certify.model.numbers import Matrix
from certify.model.questions import Window
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import TWO, directions, dyadic, log2, on_grid
from certify.search.exact.ldl import decompose
from certify.search.membership.separation import negative_direction, product_of, separates
from certify.search.numeric import conic
from certify.search.numeric.floats import Array, floats

_BITS = (3, 8, 16, 28, 40)
_SHARES = (20, 12, 6, 3, 0)  # of the room on the diagonal, as powers of ½


class Outside(Exception):
    """A PSD matrix that separates the whole window."""

    def __init__(self, separator: Matrix) -> None:
        self.separator = separator


def _rounded(M: Array, bits: int) -> fmpq_mat:
    return stack([[on_grid(dyadic(t), bits) for t in row] for row in (M + M.T) / 2])


def _whitening(M: fmpq_mat) -> fmpq_mat:
    """A W with WᵀMW near the identity, for a definite M."""
    rows = [scaled(row, TWO ** -(log2(row[p]) // 2)) for p, row in decompose(M).rows]
    inverse = stack(rows).inv()
    bits = 60 + max(0, *[log2(t) for row in rows for t in row if t])
    return stack([[on_grid(t, bits) for t in row] for row in rows_of(inverse)])


def _by_program(
    window: Window, middle: fmpq_mat, lifted: fmpq_mat, budget: Budget
) -> Iterator[Matrix]:
    size, W = middle.nrows(), _whitening(lifted)
    radii = (stack(window[1]) - stack(window[0])) / 2
    largest = max(radii.entries())
    root = TWO ** (log2(largest) // 2)
    V, reach = floats(W * root), floats(radii / root**2)
    rows, columns, weights = conic.triangle(size)
    pairs = V[rows][:, rows] * V[columns][:, columns] + V[rows][:, columns] * V[columns][:, rows]
    table = (pairs * (reach[rows, columns] / (1 + (rows == columns)))[:, None]).T * weights[:, None]
    box, count = sparse.identity(len(rows)), len(rows)
    A = sparse.bmat([[box, None], [-box, None], [-table, conic.svec(np.eye(size))[:, None]]])
    b = np.concatenate([np.ones(2 * count), conic.svec(floats(congruence(middle, W)))])
    found = conic.solve(
        conic.Program(np.append(np.zeros(count), -1), A, b, 0, 2 * count, [size]), budget
    )
    for bits in _BITS if found else ():
        steps = (
            _rounded(conic.smat(np.clip(found.x[:-1], -1, 1) * weights, size), bits)
            if found
            else radii
        )
        yield rows_of(
            middle + fmpq_mat(size, size, [s * r for s, r in zip(steps.entries(), radii.entries())])
        )
        Z = _rounded(conic.smat(found.dual[2 * count :], size), bits) if found else radii
        S = congruence(Z + diagonal([size * TWO**-bits] * size), W.transpose())
        exact = rows_of(fmpq_mat(size, size, list(primitive(S.entries()))))
        if separates(exact, window) and not negative_direction(exact):
            raise Outside(exact)


def _candidates(window: Window, given: Matrix, budget: Budget) -> Iterator[Matrix]:
    size, (low, high) = len(given), window
    room = diagonal([high[i][i] - given[i][i] for i in range(size)])
    for share in _SHARES:
        yield rows_of(stack(given) + room * TWO**-share)
    middle = (stack(low) + stack(high)) / 2
    radius = max((stack(high) - middle).entries())
    if not radius:
        return
    # Beyond this shift, a negative direction stays negative on the whole window.
    shift = diagonal([radius * (size + 1)] * size)
    for M in (middle + shift, middle + room):
        v = negative_direction(rows_of(M))
        for guess in directions(v) if v else ():
            if separates(product_of(guess, guess), window):
                raise Outside(product_of(guess, guess))
    yield from _by_program(window, middle, middle + shift * fmpq(2), budget)


def psd_in(window: Window, given: Matrix, budget: Budget) -> Matrix:
    """Near `given`, which lies in the window, if that is easy. Raises Outside if there is none."""
    v = negative_direction(given)
    if v is None:
        return given
    if separates(product_of(v, v), window):
        raise Outside(product_of(v, v))
    for candidate in _candidates(window, given, budget):
        if not negative_direction(candidate):
            return candidate
    raise GaveUp("its distance from the cone is too near the tolerance")
