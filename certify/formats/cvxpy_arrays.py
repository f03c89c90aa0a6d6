"""cvxpy's data as arrays of exact numbers, and numpy's operations on arrays of objects."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from flint import fmpq

from certify.model.errors import InputError
from certify.model.numbers import as_list, exact_numbers
from certify.model.products import NOTHING, Entry

_CHUNK = 50_000  # numbers that are converted between two looks at the clock


def each(function: Callable[..., Any], *arrays: Any) -> Any:
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), object)


def array_of(entries: Sequence[Any], shape: Any) -> Any:
    return np.fromiter(entries, object, len(entries)).reshape(shape)


def value_of(e: Any) -> Any:
    """Of an expression without variables."""
    for parameter in e.parameters():
        if parameter.value is None:
            raise InputError(f"the parameter {parameter.name()} has no value")
    return e.value


def dense(values: Any) -> Any:
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values)


def exact(values: Any) -> list[fmpq]:
    flat = (values * 1).ravel()  # booleans count as 0 and 1
    chunks = (as_list(flat[k : k + _CHUNK]) for k in range(0, len(flat), _CHUNK))
    return [t for chunk in chunks for t in exact_numbers(chunk)]


def constants(values: Any) -> Any:
    given = dense(values)
    return array_of([Entry({0: t}) if t else NOTHING for t in exact(given)], given.shape)


def along(function: Callable[[list[Entry]], Entry], A: Any, axis: Any) -> Any:
    """Reduces an array along an axis, several, or all."""
    axes = range(A.ndim) if axis is None else np.atleast_1d(axis) % A.ndim
    moved = np.moveaxis(A, list(axes), list(range(-len(axes), 0)))
    found = np.empty(moved.shape[: A.ndim - len(axes)], object)
    for index in np.ndindex(found.shape):
        found[index] = function(list(moved[(*index, ...)].ravel()))
    return found
