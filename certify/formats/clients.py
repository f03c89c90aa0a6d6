"""Other tools' models and variables. Each tool's reader is imported when its model comes."""

from collections.abc import Container, Hashable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from importlib import import_module
from numbers import Integral
from typing import Any, NamedTuple

from certify.model.errors import GaveUp, InputError
from certify.model.instance_json import is_name
from certify.model.questions import Instance

# Each has `read_model` and `names_of`, and may have `write_back` and `solution_of`.
_READERS = {
    "cvxpy": "cvxpy_problems",
    "dimod": "dimod_models",
    "gurobipy": "gurobi_models",
    "pyomo": "pyomo_models",
}


def reader_of(source: Any) -> Any:
    """The module that reads this object's tool, or None."""
    for kind in type(source).__mro__:
        if name := _READERS.get(str(kind.__module__).partition(".")[0]):
            return import_module(f"{__package__}.{name}")
    return None


def read_object(source: Any) -> Instance:
    reader = reader_of(source)
    try:
        instance: Instance = reader.read_model(source)
    except (InputError, GaveUp, MemoryError):
        raise
    except RecursionError:
        raise InputError("an expression is nested too deeply") from None
    except Exception as error:  # a tool may raise anything, and the user is promised one kind
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"the model cannot be read: {type(error).__name__}: {cause}") from error
    return instance


class Known(NamedTuple):
    """The variables that can be asked for. One that has no identity here is found by its name."""

    names: Container[str]
    identities: Mapping[Hashable, Any]

    def name_of(self, identity: Hashable, *labels: str) -> str:
        if identity in self.identities:
            return str(self.identities[identity])
        for label in labels:
            if label in self.names:
                return label
        raise KeyError(labels[-1])


def spellings(label: Any) -> list[str]:
    """Of a label that need not be text. The second is for when a text looks like the first."""
    if is_name(label):
        return [label]
    text = str(int(label)) if isinstance(label, Integral) else repr(label)
    return [text, f"label({text})"]


def names_of(variable: Any, known: Known) -> Any:
    """A name; or names in a list, a dict or an array. Raises KeyError if one is not known."""
    if reader := reader_of(variable):
        return reader.names_of(variable, known)
    if isinstance(variable, Mapping):
        return {key: names_of(one, known) for key, one in variable.items()}
    if isinstance(variable, Hashable):
        with suppress(KeyError, TypeError):  # a tuple may hold what has no hash
            return known.identities["label", variable]
    for name in spellings(getattr(variable, "name", variable))[::-1]:
        if name in known.names:
            return name
    if isinstance(variable, list | tuple):
        return [names_of(one, known) for one in variable]
    raise KeyError(variable)


def looked_up(names: Any, values: Mapping[str, Fraction]) -> Any:
    """In the names' shape. The name "" is an entry that is zero by the variable's structure."""
    if isinstance(names, str):
        return values[names] if names else Fraction(0)
    if isinstance(names, dict):
        return {key: looked_up(one, values) for key, one in names.items()}
    if isinstance(names, list):
        return [looked_up(one, values) for one in names]
    found = names.copy()
    found.flat = [looked_up(name, values) for name in names.flat]
    return found


def paired(names: Any, given: Any) -> Iterator[tuple[str, Any]]:
    """Each name with its value in a thing of the same shape."""
    if isinstance(names, str):
        yield from [(names, given)] * bool(names)
    elif isinstance(names, dict):
        yield from (pair for key in names for pair in paired(names[key], given[key]))
    else:
        yield from (pair for both in zip(names, given, strict=True) for pair in paired(*both))


def nearest_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return float("inf" if value > 0 else "-inf")
