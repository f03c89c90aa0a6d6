"""The elementary readers of a certificate: numbers, lists and records."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from itertools import pairwise
from typing import Any, TypeVar

from flint import fmpq

from certify.model import limits
from certify.model.errors import InputError, at, quoted
from certify.model.jsontext import fields
from certify.model.meter import spend
from certify.model.numbers import (
    ZERO,
    Matrix,
    Scalar,
    Sparse,
    Vector,
    parse_number,
    sparse,
    to_json,
)

T = TypeVar("T")
# No decimals or exponents: the size of a number is then the size of its text.
NUMBER = re.compile(r"-?[0-9]+(/[0-9]+)?")
# The version that a key needs, even if it is empty.
_SINCE = dict.fromkeys(("lines", "cone", "bounded", "slack", "integers", "cuts"), 2)
_SINCE |= dict.fromkeys(("basis", "whole", "parts", "constraints", "lagrangian"), 3)
_SINCE |= dict.fromkeys(("cases", "lifting", "values", "algebraic"), 4)
_SPARSE = ("length", "nonzeros")
_EXPANDING = 16  # the work of spelling out one number of a sparse list
format_version: ContextVar[int] = ContextVar("version")


def scalar(data: Any) -> Scalar:
    if type(data) is int:
        return data
    if type(data) is str and NUMBER.fullmatch(data):
        return parse_number(data, limits.CERTIFICATE_DIGITS)
    raise InputError(f'expected an integer or a string "p/q", found {quoted(data)}')


def number(data: Any) -> fmpq:
    return fmpq(scalar(data))


def integer(data: Any) -> int:
    if type(data) is int:
        return data
    value = number(data)
    if value.q != 1:
        raise InputError(f"expected an integer, found {quoted(data)}")
    return int(value.p)


def listed(data: Any, least: int = 0, most: int | None = None) -> list[Any]:
    if type(data) is dict:
        given = sparse_list(data, number, ZERO)
        spend(_EXPANDING * len(given))
        data = list(Sparse([(i, to_json(t)) for i, t in given.entries], len(given), 0))
    if type(data) is not list:
        raise InputError(f"expected a list, found {quoted(data)}")
    if len(data) < least or (most is not None and len(data) > most):
        raise InputError(f"a list has {len(data)} entries, but needs {least} to {most}")
    return data


def each(read: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    return lambda data: tuple(map(read, listed(data)))


def sparse_list(data: Any, read: Callable[[Any], Any], zero: Any) -> Sparse:
    if format_version.get() == 1:
        raise InputError("expected a list, found an object")
    given = fields(data, _SPARSE)
    length, entries = integer(given["length"]), each(pair(integer, read))(given["nonzeros"])
    if not all(a < b for a, b in pairwise([-1, *[i for i, _ in entries], length])):
        raise InputError("the indices of a sparse list must increase, and lie within its length")
    limits.limit(length, limits.SPARSE_LENGTH, "numbers in a sparse list")
    return sparse(entries, length, zero)


def integers(data: Any) -> tuple[int, ...]:
    data = listed(data)
    return tuple(data if set(map(type, data)) <= {int} else map(integer, data))


def integer_form(data: Any) -> tuple[int, ...]:
    return sparse_list(data, integer, 0) if type(data) is dict else integers(data)


def vector(data: Any) -> Vector:
    return sparse_list(data, number, ZERO) if type(data) is dict else each(number)(data)


matrix: Callable[[Any], Matrix] = each(vector)


def record(data: Any, required: tuple[str, ...], **readers: Callable[[Any], Any]) -> Any:
    result = {}
    for key, value in fields(data, required, readers).items():
        if _SINCE.get(key, 1) > format_version.get():
            raise InputError(f"unknown key {key!r} in version {format_version.get()}")
        with at(key):
            result[key] = readers[key](value)
    return result


def pair(first: Callable[[Any], Any], second: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda data: (first((both := listed(data, 2, 2))[0]), second(both[1]))
