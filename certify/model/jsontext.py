"""Strict JSON: exact decimals, no duplicate keys, no NaN, and helpful words about keys."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from certify.model.errors import InputError, quoted, suggestion


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        seen: set[str] = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {quoted(key)} appears twice")
            seen.add(key)
    return result


def _long_integer(text: str) -> int | str:
    return int(text) if len(text) < 600 else text


# Decimals, NaN and Infinity stay text, for the number parser to read exactly or to refuse.
_HOOKS: dict[str, Any] = {"object_pairs_hook": _object, "parse_float": str, "parse_constant": str}
_FAST = json.JSONDecoder(**_HOOKS)
_CAREFUL = json.JSONDecoder(parse_int=_long_integer, **_HOOKS)


def loads(text: str, first_line: int = 1) -> Any:
    try:
        try:
            return _FAST.decode(text)
        except (InputError, json.JSONDecodeError):
            raise
        except ValueError:  # Python refuses to convert an integer of over 4,300 digits
            return _CAREFUL.decode(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno + first_line - 1}, column {error.colno}"
        raise InputError(f"not valid JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None


def fields(
    data: Any, required: Collection[str], optional: Collection[str] = (), any_case: bool = False
) -> dict[str, Any]:
    """The object's fields, once all the required keys and no unknown ones are there."""
    if not isinstance(data, Mapping):
        raise InputError(f"expected an object, found {quoted(data)}")
    result = {}
    for key, value in data.items():
        if key not in required and key not in optional:
            known = [*required, *optional]
            alike = [k for k in known if any_case and k.lower() == str(key).strip().lower()]
            if len(alike) != 1:
                raise InputError(f"unknown key {quoted(key)}{suggestion(key, known)}")
            key = alike[0]
        if key in result:
            raise InputError(f"the key {quoted(key)} appears twice")
        result[key] = value
    for key in required:
        if key not in result:
            raise InputError(f"the key {key!r} is missing")
    return result
