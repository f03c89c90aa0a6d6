"""A cvxpy variable's entries and attributes, with the meaning that cvxpy gives them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from certify.formats.cvxpy_arrays import dense, each, value_of
from certify.formats.linear_rows import Limit
from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, at, quoted
from certify.model.instance_json import is_name
from certify.model.numbers import ONE, ZERO, number
from certify.model.products import NOTHING, Entry

# As in cvxpy, a strict sign stands for its closure.
_SIGNS = {"nonneg": (ZERO, None), "pos": (ZERO, None), "nonpos": (None, ZERO), "neg": (None, ZERO)}
_READ = (*_SIGNS, "bounds", "symmetric", "diag", "sparsity", "boolean", "integer")


def entry_names(variable: Any, stem: str) -> Any:
    """An entry that is zero by the variable's structure has the name ""."""
    attributes, names = variable.attributes, np.full(variable.shape, "", object)
    places = np.ndindex(variable.shape)
    if attributes.get("sparsity"):
        places = zip(*[axis.tolist() for axis in variable.sparse_idx])  # type: ignore[assignment]
    for index in places:
        place = (*index[:-2], *sorted(index[-2:])) if attributes.get("symmetric") else index
        if not attributes.get("diag") or index[-1] == index[-2]:
            names[index] = f"{stem}[{','.join(map(str, place))}]" if index else stem
    return names


def named_entries(variables: Sequence[Any]) -> dict[int, Any]:
    """Return each variable's array of names, by its id. No two variables share a name."""
    found, taken = {}, set[str]()
    for variable in variables:
        with at(quoted(variable.name())):
            limits.limit(variable.size, limits.NONZEROS, "entries in a variable")
            if not any(map(variable.attributes.get, ("symmetric", "diag", "sparsity"))):
                limits.limit(variable.size, limits.VARIABLES, "variables")
        stem = variable.name() if is_name(variable.name()) else f"var{variable.id}"
        while not taken.isdisjoint((names := entry_names(variable, stem)).flat):
            stem += f".{variable.id}"
        found[variable.id] = names
        taken.update(filter(None, names.flat))
    return found


def _chosen(value: Any, shape: tuple[int, ...]) -> Any:
    """Where `boolean` or `integer` holds.

    cvxpy computes with a sequence of indices for each axis, and documents a tuple for each entry.
    """
    if not hasattr(value, "__iter__"):
        return np.full(shape, bool(value))
    chosen = np.zeros(shape or (1,), bool)
    try:
        indices = np.array(list(value))
        indices = indices if len(indices) == chosen.ndim else indices.reshape(len(indices), -1).T
        if indices.size:
            chosen.flat[np.ravel_multi_index(tuple(indices), chosen.shape)] = True
    except (ValueError, TypeError):
        raise InputError(f"its indices do not fit the shape {shape}") from None
    return chosen.reshape(shape)


def _limit(value: Any, infinity: float) -> Limit:
    return None if value is None or value == infinity else number(value * 1)


class Columns:
    """The entries of a problem's variables, numbered from 1, with their bounds."""

    def __init__(self) -> None:
        self.places: dict[str, int] = {}
        self.lower: list[Limit] = []
        self.upper: list[Limit] = []
        self.integer: list[bool] = []

    def restrict(self, i: int, low: Limit, high: Limit) -> None:
        for sides, new, tighter in ((self.lower, low, max), (self.upper, high, min)):
            if new is not None:
                sides[i - 1] = new if (old := sides[i - 1]) is None else tighter(old, new)

    def place(self, name: str) -> int:
        if name and name not in self.places:
            checkpoint()
            self.places[name] = len(self.places) + 1
            limits.limit(len(self.places), limits.VARIABLES, "variables")
            self.lower.append(None)
            self.upper.append(None)
            self.integer.append(False)
        return self.places.get(name, 0)

    def declare(self, variable: Any, names: Any) -> Any:
        """Returns the array of its entries."""
        given = {key: value for key, value in variable.attributes.items() if value}
        for key in sorted(given.keys() - _READ):
            raise InputError(f"{key} variables are outside certify's scope")
        columns = each(self.place, names)
        for key in given.keys() & _SIGNS.keys():
            for i in filter(None, columns.flat):
                self.restrict(i, *_SIGNS[key])
        if "bounds" in given:
            with at("bounds"):
                self._bound(columns, given["bounds"])
        for key in given.keys() & {"boolean", "integer"}:
            with at(key):
                for i in filter(None, columns[_chosen(given[key], variable.shape)].flat):
                    self.integer[i - 1] = True
                    self.restrict(i, *((ZERO, ONE) if key == "boolean" else (None, None)))
        return each(lambda i: Entry({i: ONE}) if i else NOTHING, columns)

    def _bound(self, columns: Any, bounds: Any) -> None:
        values = (value_of(side) if hasattr(side, "parameters") else side for side in bounds)
        lows, highs = (np.broadcast_to(dense(t), columns.shape).ravel().tolist() for t in values)
        for i, low, high in zip(columns.flat, lows, highs):
            if i:
                self.restrict(i, _limit(low, -np.inf), _limit(high, np.inf))
