"""What a binary float means while an instance is read: its exact value, or a short number."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from fractions import Fraction
from functools import wraps
from typing import Any, TypeVar, cast

from flint import fmpq

from certify.model.errors import InputError, quoted

MEANINGS = ("binary", "decimal", "fraction")
_ROUNDED_DIGITS = 12  # a decimal in a model file with so many is taken to be a printed float

T = TypeVar("T")
Init = TypeVar("Init", bound=Callable[..., None])


@dataclass
class Floats:
    meaning: str
    differ: bool = False  # a float was read that is not exactly its shortest decimal


_current = ContextVar[Floats | None]("floats", default=None)


@contextmanager
def reading_floats(meaning: Any) -> Iterator[Floats]:
    if not isinstance(meaning, str) or meaning not in MEANINGS:
        raise InputError(f"floats: expected one of {', '.join(MEANINGS)}, found {quoted(meaning)}")
    token = _current.set(floats := Floats(meaning))
    try:
        yield floats
    finally:
        _current.reset(token)


def meaning_of(values: Iterable[Any] = ()) -> str:
    """Return what floats mean now. These ones are about to be read."""
    if (floats := _current.get()) is None:
        return "binary"
    if floats.meaning == "binary" and not floats.differ:
        floats.differ = any(
            t and Fraction(str(t)) != Fraction(*t.as_integer_ratio()) for t in values
        )
    return floats.meaning


def simplest_between(low: fmpq, high: fmpq) -> fmpq:
    """Return the fraction with the least denominator strictly between these, for 0 ≤ low < high.

    >>> simplest_between(fmpq(333, 1000), fmpq(334, 1000))
    1/3
    """
    p0, q0, p1, q1 = fmpq(0), fmpq(1), fmpq(1), fmpq(0)
    while (whole := low.floor()) + 1 >= high:
        p0, q0, p1, q1 = p1, q1, whole * p1 + p0, whole * q1 + q0
        if low == whole:
            whole = (1 / (high - whole)).floor()
            break
        low, high = 1 / (high - whole), 1 / (low - whole)
    return ((whole + 1) * p1 + p0) / ((whole + 1) * q1 + q0)


def simplest_rounding_to(value: fmpq, bits: int, error: fmpq | None = None) -> fmpq:
    """Return the simplest fraction that rounds to this at so many bits, or is within `error`."""
    size = abs(value)
    power = fmpq(2) ** (size.p.bit_length() - size.q.bit_length())
    power = power if power <= size else power / 2
    above = power / 2**bits
    below = above / 2 if size == power else above  # floats are twice as dense below a power of two
    if error is not None:
        above, below = max(above, error), max(below, error)
    found = simplest_between(size - below, size + above)
    return found if value > 0 else -found


def as_fraction(value: fmpq, word: str) -> fmpq:
    """Return a decimal from a model file as it is meant. Only `fraction` changes any."""
    if len(word) < _ROUNDED_DIGITS or value.q == 1 or meaning_of() != "fraction":
        return value
    digits = re.sub("[eE].*|[^0-9/]", "", word).lstrip("0")
    if "/" in digits or len(digits.rstrip("0")) < _ROUNDED_DIGITS or len(digits) > 40:
        return value
    return simplest_rounding_to(value, 53, abs(value) / int(digits) / 2)


@dataclass
class _Arguments:
    given: tuple[tuple[Any, ...], dict[str, Any]] | None

    def __reduce__(self) -> tuple[Any, ...]:
        return _Arguments, (None,)


def remembering(init: Init) -> Init:
    """For an object that is built before the question, when the floats' meaning is not known."""

    @wraps(init)
    def remembered(self: Any, *arguments: Any, **keywords: Any) -> None:
        if _current.get() is not None:
            return init(self, *arguments, **keywords)
        with reading_floats("binary") as floats:
            init(self, *arguments, **keywords)
        if floats.differ:
            vars(self)["_arguments"] = _Arguments((arguments, keywords))
        return None

    return cast(Init, remembered)


def as_meant(thing: T) -> T:
    """Built again, if it has floats that now mean something else."""
    floats, arguments = _current.get(), getattr(thing, "_arguments", None)
    if floats is None or arguments is None:
        return thing
    if floats.meaning == "binary":
        floats.differ = True
        return thing
    (given, keywords), is_intact = arguments.given or ((), {}), False
    with suppress(InputError, TypeError), reading_floats("binary"):
        is_intact = type(thing)(*given, **keywords) == thing
    if not is_intact:
        raise InputError(
            f"the floats that this {type(thing).__name__} was built from have changed or are gone; "
            "build it again just before the question"
        )
    return type(thing)(*given, **keywords)
