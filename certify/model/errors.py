"""The errors that certify raises, and helpers to word them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any


class InputError(ValueError):
    """The input cannot be used. The message names the place and the cause."""


class TooLarge(InputError):
    """The input is beyond a stated limit."""


class NotQuadratic(InputError):
    """An expression is no quadratic, or its relation is not one of ≥, ≤ and =."""


class Rejected(Exception):
    """A certificate does not prove its claim."""


class Undecided(Exception):
    """A verdict was asked of a question that was not decided."""


class GaveUp(Exception):
    """The search has no proof; the message is the reason. It never reaches the user."""


class OutOfTime(GaveUp):
    pass


class OneSided(GaveUp):
    """Only a point or only a bound of an optimum is known, which settles a weaker question."""

    def __init__(self, reason: str, question: Any, found: Any) -> None:
        super().__init__(reason)
        self.question, self.found = question, found


class NoBound(GaveUp):
    """No finite bound can be proved, because some variable has none."""

    def __init__(self, message: str = "no finite bound was found") -> None:
        super().__init__(message)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Put a file or a key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


def quoted(value: object) -> str:
    """A user's value, short and harmless enough for a message."""
    if isinstance(value, str):
        return repr(value if len(value) <= 40 else value[:37] + "...")
    if value is None:
        return "null"
    if isinstance(value, bool | float) or (isinstance(value, int) and abs(value) < 10**30):
        return str(value)
    return "an object" if isinstance(value, dict) else f"a value of type {type(value).__name__}"


def suggestion(word: object, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown word: the nearest choice, or all of them."""
    from difflib import get_close_matches

    known = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word[:40].lower(), known, 1) if isinstance(word, str) else []
    if close:
        return f"; did you mean {known[close[0]]!r}?"
    return "; expected one of " + ", ".join(list(known.values())[:12])
