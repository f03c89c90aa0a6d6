"""Between exact and floating-point numbers, without overflow."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat
from numpy.typing import NDArray

from certify.model.linalg import scaled, stack
from certify.model.numbers import ONE, Matrix, Vector, exact_numbers
from certify.search.exact.diophantine import TWO, dyadic, log2

Array = NDArray[Any]

_TINY = 1e-40  # an interior-point method's way to say zero, which has a long denominator


def floats(matrix: fmpq_mat) -> Array:
    """The entries must be of moderate size."""
    return np.array(list(map(float, matrix.entries()))).reshape(matrix.nrows(), matrix.ncols())


def magnitude(values: Iterable[fmpq]) -> fmpq:
    """A power of two near the largest magnitude; 1 if all are zero."""
    largest = max(map(abs, values), default=ONE)
    return TWO ** log2(largest) if largest else ONE


def unit_floats(matrix: fmpq_mat) -> tuple[Array, fmpq]:
    """Floats of about unit size, and the factor that gives back the matrix."""
    factor = magnitude(matrix.entries())
    return floats(matrix / factor), factor


class Units:
    """An objective's floats are (f − offset) / unit."""

    offset: fmpq
    unit: fmpq

    def to_float(self, value: fmpq) -> float:
        return float(max(min((value - self.offset) / self.unit, TWO**99), -(TWO**99)))

    def rounded_up(self, value: fmpq) -> float:
        """Return a float that is surely no less than the value."""
        near = self.to_float(value)
        return near + abs(near) * 2.0**-43

    def to_exact(self, value: float) -> fmpq:
        return self.offset + dyadic(value) * self.unit


def exact_vector(values: Iterable[float]) -> Vector:
    return tuple(map(dyadic, values))


def rounded_vector(values: Array, bits: int) -> list[fmpq]:
    """Rounded to so many significant bits."""
    mantissas, exponents = np.frexp(np.where(abs(values) < _TINY, 0.0, values))
    return exact_numbers(np.ldexp(np.rint(np.ldexp(mantissas, bits)), exponents - bits).tolist())


def exact_matrix(values: Array) -> Matrix:
    return tuple(map(exact_vector, values))


@lru_cache
def _thread_pools(has_scipy: bool) -> Any:
    """scipy brings a pool of its own."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def has_scipy() -> bool:
    return "scipy.linalg" in sys.modules


@contextmanager
def one_thread(load: bool = True) -> Iterator[None]:
    """Our matrices are too small for threaded BLAS to pay, and parallel workers would fight.

    Without `load`, which is slow, it must be entered again once scipy is there.
    """
    if load:
        import_module("scipy.linalg")
    with _thread_pools(has_scipy()).limit(limits=1), np.errstate(all="ignore"):
        yield


def doubtful_products(left: Matrix, right: Matrix) -> list[tuple[int, int]]:
    """The pairs of rows whose inner product floats cannot show to be positive."""
    a, b = (
        floats(stack([scaled(row, 1 / magnitude(row)) for row in side])) for side in (left, right)
    )
    return [(i, j) for i, j in np.argwhere(a @ b.T < 1e-10).tolist()]
