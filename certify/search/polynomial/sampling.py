"""Points with small numbers, tried in bulk in floats."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from flint import fmpq

from certify.checker.systems import System
from certify.model.numbers import Vector
from certify.model.quadratic import Polynomial
from certify.search.numeric.floats import Array

# From the simplest on. Each sample keeps to the first few, so simple points come first.
_NUMBERS = [fmpq(*t) for t in [(1, 1), (0, 1), (2, 1), (-1, 1), (1, 2), (3, 1), (-2, 1), (-1, 2)]]
_NUMBERS += [fmpq(*t) for t in [(4, 1), (1, 3), (-3, 1), (3, 2), (5, 1), (1, 4), (10, 1), (1, 10)]]
_NUMBERS += [fmpq(-10), fmpq(100), fmpq(1, 100), fmpq(-100)]
_EACH = 300  # points for each length of that list, if there are more
_NOISE = 1e-9  # of the terms' size; floats only choose what is then tested exactly


def to_float(value: fmpq) -> float:
    return float(max(min(value, fmpq(10**300)), fmpq(-(10**300))))


def values_of(p: Polynomial, Z: Array) -> tuple[Array, Array]:
    """Return p at each column (1, x) of Z, and the rounding error that it may have."""
    total, size = np.zeros(Z.shape[1]), np.zeros(Z.shape[1])
    for monomial, t in p.items():
        term = to_float(t) * Z[list(monomial)].prod(axis=0)
        total, size = total + term, size + np.abs(term)
    return total, _NOISE * size


def completed(system: System, X: Array) -> Array:
    """Return the columns with 1 before them and the added variables after; NaN where undefined."""
    Z = np.ones((system.size + 1, X.shape[1]))
    Z[1 : system.n + 1] = X
    for i, (kind, a, b, degree) in enumerate(system.definitions, system.n + 1):
        A, B = values_of(a, Z)[0], values_of(b, Z)[0]
        if kind == "root":
            Z[i] = np.where(A < 0, np.nan, np.abs(A) ** (1 / degree))
        else:
            Z[i] = {"quotient": np.divide, "max": np.maximum, "min": np.minimum}[kind](A, B)
    return Z


def may_contain(system: System, Z: Array) -> Array:
    inside = np.array(np.isfinite(Z).all(axis=0))
    for i in system.integer:
        inside &= Z[i] % 1 == 0
    for p, relation in system.facts:
        values, noise = values_of(p, Z[:, inside])
        if relation == "!=":
            inside[inside] = values != 0
        elif relation == ">":
            inside[inside] = values > 0
        else:
            inside[inside] = np.abs(values) <= noise if relation == "=" else values >= -noise
    return inside


class Samples:
    """Those that seem to lie in the domain, the simplest first."""

    def __init__(self, system: System) -> None:
        random, choices = np.random.default_rng(0), []
        for count in (2, 3, 4, 6, 9, 14, len(_NUMBERS)):
            if count**system.n <= _EACH:
                choices.append(np.array(list(product(range(count), repeat=system.n))))
            else:
                choices.append(random.integers(count, size=(_EACH, system.n)))
        constant = np.arange(len(_NUMBERS))[:, None].repeat(system.n, axis=1)
        places = np.unique(np.vstack([constant, *choices]), axis=0)
        places = places[np.lexsort([places.sum(axis=1), places.max(axis=1)])]
        Z = completed(system, np.array(list(map(float, _NUMBERS)))[places.T])
        inside = may_contain(system, Z)
        self.places, self.Z = places[inside], Z[:, inside]
        self.values, self.noise = values_of(system.f, self.Z)

    def points(self, order: Array) -> Iterator[Vector]:
        return (tuple([_NUMBERS[k] for k in row]) for row in self.places[order].tolist())
