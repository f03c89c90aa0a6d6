"""A cvxpy Problem as an instance.

cvxpy's own reductions work in floats and insist on convexity, so the expressions are expanded here.
Each float in them means its exact binary value.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from flint import fmpq

from certify.formats.expressions import Polynomial
from certify.formats.solver_model import INFINITY, Row, SolverModel
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, at
from certify.model.numbers import ONE, ZERO, number

# Atoms that only pick and arrange entries.
_ARRANGING = (
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "upper_tri", "diag_mat", "diag_vec"),
    *("psd_wrap", "nsd_wrap", "symmetric_wrap", "nonneg_wrap", "nonpos_wrap"),
)
_ATTRIBUTES = ("nonneg", "nonpos", "bounds", "symmetric", "boolean", "integer")


class _Entry:
    """A polynomial that numpy can add and multiply."""

    def __init__(self, terms: Polynomial) -> None:
        self.terms = terms

    def __add__(self, other: "_Entry") -> "_Entry":
        return _Entry(dict(self.terms)).absorb(other, _UNIT)

    def __mul__(self, other: "_Entry") -> "_Entry":
        return _Entry({}).absorb(self, other)

    def absorb(self, a: "_Entry", b: "_Entry") -> "_Entry":
        """Adds a·b."""
        for left, s in a.terms.items():
            for right, t in b.terms.items():
                if len(monomial := tuple(sorted(left + right))) > 2:
                    raise InputError("a product has degree above 2")
                if value := self.terms.pop(monomial, ZERO) + s * t:
                    self.terms[monomial] = value
        return self


_UNIT, _MINUS = _Entry({(): ONE}), _Entry({(): -ONE})


def _each(function: Callable[[Any], Any], values: Any) -> Any:
    return np.asarray(np.frompyfunc(function, 1, 1)(values), object)


def _constants(values: Any) -> Any:
    dense = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    return _each(lambda t: _Entry({(): number(t * 1)} if t else {}), dense)


def _matmul(A: Any, B: Any) -> Any:
    if max(A.ndim, B.ndim) > 2:
        raise InputError("@ on arrays of more than two dimensions is outside certify's scope")
    rows, columns = np.atleast_2d(A), B.T if B.ndim == 2 else [B]
    result: Any = np.empty((len(rows), len(columns)), object)
    for i, j in np.ndindex(result.shape):
        checkpoint()
        result[i, j] = _Entry({})
        for a, b in zip(rows[i], columns[j]):
            result[i, j].absorb(a, b)
    return result.reshape(A.shape[:-1] + B.shape[1:])


def _total(A: Any, axis: Any) -> Any:
    if axis is not None:
        return A.sum(axis=axis)
    return _matmul(A.ravel(), np.full(A.size, _UNIT, object))


def _reciprocal(entry: _Entry) -> _Entry:
    if set(entry.terms) != {()}:
        raise InputError("only a nonzero number can be a divisor")
    return _Entry({(): 1 / entry.terms[()]})


def entry_names(variable: Any, stem: str) -> Any:
    names = np.empty(variable.shape, object)
    for index in np.ndindex(variable.shape):
        place = sorted(index) if variable.attributes.get("symmetric") else index
        names[index] = f"{stem}[{','.join(map(str, place))}]" if index else stem
    return names


class _Reader:
    def __init__(self, variables: list[Any]) -> None:
        self.model, self.entries, stems = SolverModel(), {}, set[str]()
        for variable in variables:
            stem = variable.name() + f".{variable.id}" * (variable.name() in stems)
            stems.add(stem)
            with at(stem):
                columns = _each(self.model.column, entry_names(variable, stem))
                self.declare(variable, columns)
            self.entries[variable.id] = _each(lambda i: _Entry({(i,): ONE}), columns)

    def declare(self, variable: Any, columns: Any) -> None:
        given = {
            key: value
            for key, value in variable.attributes.items()
            if value is not None and value is not False
        }
        for key in given.keys() - _ATTRIBUTES:
            raise InputError(f"{key} variables are outside certify's scope")
        lower, upper = given.get("bounds") or (None, None)
        sides: list[Any] = [
            (lower, upper),
            (0 if "nonneg" in given else None, 0 if "nonpos" in given else None),
        ]
        for pair in sides:
            low, high = (np.broadcast_to(getattr(t, "value", t), columns.shape) for t in pair)
            for index in np.ndindex(columns.shape):
                self.restrict(columns[index], _limit(low[index], -1), _limit(high[index], 1))
        for key in given.keys() & {"boolean", "integer"}:
            # cvxpy takes True, or the indices of some entries.
            chosen = (
                columns if given[key] is True else columns[tuple(getattr(variable, f"{key}_idx"))]
            )
            for i in np.ravel(chosen):
                self.model.integer.add(i)
                if key == "boolean":
                    self.restrict(i, ZERO, ONE)

    def restrict(self, i: int, low: fmpq, high: fmpq) -> None:
        self.model.lower[i] = max(self.model.lower.get(i, low), low)
        self.model.upper[i] = min(self.model.upper.get(i, high), high)

    def expanded(self, e: Any) -> Any:
        return np.asarray(self._expanded(e), object).reshape(e.shape)

    def _expanded(self, e: Any) -> Any:
        kind = type(e).__name__
        if kind == "Variable":
            return self.entries[e.id]
        if not e.args or not (e.variables() or kind in _ARITHMETIC):
            if e.value is None:
                raise InputError(f"the parameter {e.name()} has no value")
            return _constants(e.value)
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](e, *map(self.expanded, e.args))
        if kind not in _ARRANGING:
            raise InputError(f"the atom {kind} is outside certify's scope: it is not quadratic")
        # Let the atom arrange the entries' numbers, with 0 for those that it fills in.
        parts, entries, numbers = list(map(self.expanded, e.args)), [_Entry({})], []
        for part in parts:
            numbers.append(
                np.arange(len(entries), len(entries) + part.size, 1.0).reshape(part.shape)
            )
            entries += list(part.ravel())
        return _each(lambda k: entries[int(k)], np.asarray(e.numeric(numbers)))

    def constraint(self, constraint: Any) -> None:
        kind = type(constraint).__name__
        if kind not in ("Inequality", "Equality", "Zero", "NonNeg", "NonPos"):
            raise InputError(f"{kind} constraints are outside certify's scope")
        low = -INFINITY if kind in ("Inequality", "NonPos") else ZERO
        high = INFINITY if kind == "NonNeg" else ZERO
        for entry in self.expanded(constraint.expr).ravel():
            terms = dict(entry.terms)
            constant = terms.pop((), ZERO)
            if any(len(monomial) == 2 for monomial in terms):
                raise InputError("quadratic constraints are outside certify's scope")
            row = {monomial[0]: t for monomial, t in terms.items()}
            if len(row) == 1:
                ((i, rate),) = row.items()
                sides = [
                    t * (1 if rate > 0 else -1) if t else -constant / rate for t in (low, high)
                ]
                self.restrict(i, *sides[:: 1 if rate > 0 else -1])
            else:
                self.model.rows.append(Row(row, low or -constant, high or -constant))


def _limit(value: Any, side: int) -> fmpq:
    return side * INFINITY if value is None or np.isinf(value) else number(value)


def _power(e: Any, A: Any, *_: Any) -> Any:
    p = getattr(e.p, "value", e.p)
    if p not in (1, 2):
        raise InputError(f"the power {p} is outside certify's scope: it is not quadratic")
    return A * A if p == 2 else A


_ARITHMETIC: dict[str, Any] = {
    "AddExpression": lambda e, *parts: reduce(np.add, parts),
    "NegExpression": lambda e, A: A * _MINUS,
    "multiply": lambda e, A, B: A * B,
    "MulExpression": lambda e, A, B: _matmul(A, B) if A.ndim and B.ndim else A * B,
    "DivExpression": lambda e, A, B: A * _each(_reciprocal, B),
    "Sum": lambda e, A: _total(A, e.axis),
    "cumsum": lambda e, A: A.cumsum(axis=e.axis),
    "QuadForm": lambda e, x, P: _matmul(x.ravel(), _matmul(np.atleast_2d(P), x.ravel())),
    "quad_over_lin": lambda e, A, y: (
        _total(A * A, getattr(e, "axis", None)) * _each(_reciprocal, y)
    ),
    **dict.fromkeys(("trace", "Trace"), lambda e, A: _total(A.diagonal(), None)),
    **dict.fromkeys(("power", "Power", "PowerApprox"), _power),
}


def read_problem(problem: Any) -> dict[str, Any]:
    reader = _Reader(problem.variables())
    reader.model.maximize = type(problem.objective).__name__ == "Maximize"
    with at("the objective"):
        reader.model.objective = reader.expanded(problem.objective.expr).item().terms
    for k, constraint in enumerate(problem.constraints, 1):
        with at(f"constraint {k}"):
            reader.constraint(constraint)
    return reader.model.instance_data()


def values_of(variable: Any, by_name: dict[str, Any]) -> Any:
    """An array of the variable's shape. Raises KeyError if it is not among the names."""
    try:
        return _each(by_name.__getitem__, entry_names(variable, f"{variable.name()}.{variable.id}"))
    except KeyError:
        return _each(by_name.__getitem__, entry_names(variable, variable.name()))
