"""cvxpy expressions as arrays of exact quadratics.

cvxpy's own reductions work in floats and insist on convexity, so the expressions are expanded here.
Each float in them means its exact binary value.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse
from flint import fmpq

from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError
from certify.model.numbers import ONE, exact_numbers
from certify.model.products import NOTHING, Entry, Form, applied, combined, multiplied

# Atoms that only pick and arrange entries.
_ARRANGING = (
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "upper_tri", "diag_mat", "diag_vec"),
    *("psd_wrap", "nsd_wrap", "symmetric_wrap", "nonneg_wrap", "nonpos_wrap"),
)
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


def _exact(values: Any) -> list[fmpq]:
    flat = (values * 1).ravel()  # booleans count as 0 and 1
    chunks = (flat[k : k + _CHUNK].tolist() for k in range(0, len(flat), _CHUNK))
    return [t for chunk in chunks for t in exact_numbers(chunk)]


def constants(values: Any) -> Any:
    given = dense(values)
    return array_of([Entry({0: t}) if t else NOTHING for t in _exact(given)], given.shape)


def _is_data(e: Any) -> bool:
    """Its value in floats is what it means: no arithmetic is done on the user's numbers."""
    kind = type(e).__name__
    if kind in _ARRANGING:
        return all(map(_is_data, e.args))
    return kind not in _ARITHMETIC and e.is_constant()


def _sum(entries: Any) -> Entry:
    return combined([(ONE, entry) for entry in entries])


def _total(A: Any, axis: Any) -> Any:
    axes = range(A.ndim) if axis is None else np.atleast_1d(axis) % A.ndim
    moved = np.moveaxis(A, list(axes), list(range(-len(axes), 0)))
    kept = moved.shape[: A.ndim - len(axes)]
    return array_of([_sum(moved[(*index, ...)].ravel()) for index in np.ndindex(kept)], kept)


def _cumulative(A: Any, axis: int | None) -> Any:
    lines = np.moveaxis(A.ravel() if axis is None else A, axis or 0, -1)
    sums = [
        list(accumulate(lines[i], lambda *pair: _sum(pair))) for i in np.ndindex(lines.shape[:-1])
    ]
    return np.moveaxis(array_of([t for line in sums for t in line], lines.shape), -1, axis or 0)


def _reciprocal(entry: Entry) -> Entry:
    if not (value := entry.constant()):
        raise InputError("only a nonzero number can be a divisor")
    return Entry({0: 1 / value})


def _power(e: Any, A: Any, *_: Any) -> Any:
    p = getattr(e.p, "value", e.p)
    if p not in (1, 2):
        raise InputError(f"the power {p} is outside certify's scope: it is not quadratic")
    return each(multiplied, A, A) if p == 2 else A


def _over(e: Any, A: Any, y: Any) -> Any:
    squares = _total(each(multiplied, A, A), getattr(e, "axis", None))
    return each(multiplied, squares, each(_reciprocal, y))


_ARITHMETIC: dict[str, Any] = {
    "AddExpression": lambda e, *parts: _total(np.stack(np.broadcast_arrays(*parts)), 0),
    "NegExpression": lambda e, A: each(lambda entry: combined([(-ONE, entry)]), A),
    "multiply": lambda e, A, B: each(multiplied, A, B),
    "DivExpression": lambda e, A, B: each(multiplied, A, each(_reciprocal, B)),
    "Sum": lambda e, A: _total(A, e.axis),
    "cumsum": lambda e, A: _cumulative(A, e.axis),
    "quad_over_lin": _over,
    **dict.fromkeys(("trace", "Trace"), lambda e, A: _total(A.diagonal(0, -2, -1), -1)),
    **dict.fromkeys(("power", "Power", "PowerApprox"), _power),
    **dict.fromkeys(("MulExpression", "QuadForm")),  # these take their constants as they are
}


class Expander:
    def __init__(self, variables: dict[int, Any]) -> None:
        """`variables` has each one's array of entries, by its id."""
        self.variables = variables
        self._known: dict[int, tuple[Any, Any]] = {}  # each kept, so that its id is not reused

    def __call__(self, e: Any) -> Any:
        if id(e) not in self._known:
            checkpoint()
            self._known[id(e)] = e, np.asarray(self._expanded(e), object).reshape(e.shape)
        return self._known[id(e)][1]

    def _expanded(self, e: Any) -> Any:
        kind = type(e).__name__
        if any(base.__name__ == "Variable" for base in type(e).__mro__):
            return self.variables[e.id]
        if _is_data(e):
            return constants(value_of(e))
        if kind == "MulExpression":
            return self._product(*e.args)
        if kind == "QuadForm":
            x = self(e.args[0]).ravel()
            return _sum(each(multiplied, x, self._times(e.args[1], x[:, None]).ravel()))
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](e, *map(self, e.args))
        if kind not in _ARRANGING:
            if e.is_constant():
                return constants(value_of(e))
            raise InputError(f"the atom {kind} is outside certify's scope: it is not quadratic")
        if kind == "index":  # a view, as a model may take each entry of a long vector in turn
            return e.numeric([self(e.args[0])])
        # Let the atom arrange the entries' numbers, with 0 for those that it fills in.
        parts = list(map(self, e.args))
        starts = accumulate([part.size for part in parts], initial=1)
        numbers = [np.arange(k, k + t.size, 1.0).reshape(t.shape) for k, t in zip(starts, parts)]
        entries = np.concatenate([array_of([NOTHING], 1), *[part.ravel() for part in parts]])
        return entries[dense(e.numeric(numbers)).astype(int)]

    def _product(self, a: Any, b: Any) -> Any:
        if not (a.ndim and b.ndim):
            return each(multiplied, self(a), self(b))
        if max(a.ndim, b.ndim) > 2:
            raise InputError("@ on arrays of more than two dimensions is outside certify's scope")
        if b.is_constant() and not a.is_constant():
            return self._times(b.T, np.atleast_2d(self(a)).T).T
        return self._times(a, self(b) if b.ndim == 2 else self(b)[:, None])

    def _times(self, a: Any, B: Any) -> Any:
        """The expression, as a matrix or a row, times the matrix B."""
        if not a.is_constant():
            rows = np.atleast_2d(self(a))
            found = [_sum(each(multiplied, row, column)) for row in rows for column in B.T]
            return array_of(found, (len(rows), B.shape[1]))
        forms = self._rows(a)
        found = [entry for column in B.T for entry in applied(forms, column)]
        return array_of(found, (B.shape[1], len(forms))).T

    def _rows(self, a: Any) -> list[Form]:
        if not _is_data(a):
            rows = np.atleast_2d(self(a))
            return [{k: t.form[0] for k, t in enumerate(row) if t.form} for row in rows]
        value = value_of(a)
        value = (
            value.reshape(-1, value.shape[-1])
            if hasattr(value, "toarray")
            else np.atleast_2d(value)
        )
        M = scipy.sparse.csr_array(value * 1, copy=True)
        M.sum_duplicates()
        M.eliminate_zeros()
        numbers, columns = _exact(M.data), M.indices.tolist()
        return [dict(zip(columns[i:j], numbers[i:j])) for i, j in pairwise(M.indptr.tolist())]
