"""cvxpy expressions as arrays of exact quadratics.

cvxpy's own reductions work in floats and insist on convexity, so the expressions are expanded here.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import scipy.sparse
from flint import fmpq

from certify.formats.cvxpy_arrays import along, array_of, constants, dense, each, exact, value_of
from certify.formats.cvxpy_epigraphs import Epigraphs
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError
from certify.model.numbers import ZERO, number, power_of
from certify.model.products import NOTHING, Entry, Form, applied, combined, minus, multiplied, total

_NORMS, _POWERS = ("Pnorm", "PnormApprox"), ("power", "Power", "PowerApprox")
# Atoms that only pick and arrange entries.
_ARRANGING = (
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "upper_tri", "diag_mat", "diag_vec"),
    *("psd_wrap", "nsd_wrap", "symmetric_wrap", "nonneg_wrap", "nonpos_wrap"),
    *("hermitian_wrap", "skew_symmetric_wrap", "real", "conj", "imag"),  # all data are real
)


def _is_data(e: Any) -> bool:
    """Its value in floats is what it means: no arithmetic is done on the user's numbers."""
    kind = type(e).__name__
    if kind in _ARRANGING:
        return all(map(_is_data, e.args))
    if kind in _POWERS and e.is_constant():
        return not float(_exponent(e)).is_integer()
    return kind not in _ARITHMETIC and e.is_constant()


def _cumulative(A: Any, axis: int | None, step: Callable[[list[Entry]], Entry] = total) -> Any:
    lines = np.moveaxis(A.ravel() if axis is None else A, axis or 0, -1)
    sums = [
        list(accumulate(lines[i], lambda a, b: step([a, b]))) for i in np.ndindex(lines.shape[:-1])
    ]
    return np.moveaxis(array_of([t for line in sums for t in line], lines.shape), -1, axis or 0)


def _kron(e: Any, A: Any, B: Any) -> Any:
    A, B = (M.reshape((1,) * (e.ndim - M.ndim) + M.shape) for M in (A, B))
    left, right = (np.expand_dims(M, tuple(range(k, 2 * e.ndim, 2))) for M, k in ((A, 1), (B, 0)))
    return each(multiplied, left, right)


def _convolution(e: Any, A: Any, B: Any) -> Any:
    terms = np.flipud(each(multiplied, A.reshape(-1, 1), B.ravel()))
    return array_of([total(terms.diagonal(k)) for k in range(1 - A.size, B.size)], -1)


def _reciprocal(entry: Entry) -> Entry:
    if not (value := entry.constant()):
        raise InputError("only a nonzero number can be a divisor")
    return Entry({0: 1 / value})


def _power_of_data(exponent: int, entry: Entry) -> Entry:
    value = power_of(entry.constant() or ZERO, exponent)
    return Entry({0: value}) if value else NOTHING


def _exponent(e: Any) -> Any:
    return getattr(e.p, "value", e.p)


def is_two_norm(e: Any) -> bool:
    return type(e).__name__ in _NORMS and e.p == 2 and not e.is_constant()


def _dotsort(e: Any, graphs: Epigraphs, X: Any, W: Any) -> Entry:
    """With the weights in descending order, each step down weighs a sum of the largest."""
    given = [entry.constant() for entry in W.flat]
    weights = [*sorted(given + [ZERO] * (X.size - W.size), reverse=True), ZERO]
    steps = [(k, a - b) for k, (a, b) in enumerate(pairwise(weights), 1) if a != b]
    return combined([(t, graphs.top_sum("dotsort", list(X.flat), fmpq(k))) for k, t in steps])


def _pnorm(e: Any, graphs: Epigraphs, A: Any) -> Any:
    if e.p != 2:
        raise InputError(f"the {e.p}-norm is outside certify's scope: it is not quadratic")
    return along(graphs.norm, A, e.axis)


def _sizes(name: str, graphs: Epigraphs, A: Any) -> Any:
    return each(lambda entry: graphs.largest(name, graphs.sizes(entry)), A)


def _stacked(parts: Sequence[Any]) -> Any:
    return np.stack(np.broadcast_arrays(*parts))


# Each takes the atom, the epigraphs, and its arguments' arrays.
_CONVEX: dict[str, Any] = {
    "abs": lambda e, g, A: _sizes("abs", g, A),
    "norm1": lambda e, g, A: along(total, _sizes("norm1", g, A), e.axis),
    "norm_inf": lambda e, g, A: along(
        lambda line: g.largest("norm_inf", [t for entry in line for t in g.sizes(entry)]), A, e.axis
    ),
    "maximum": lambda e, g, *parts: along(partial(g.largest, "maximum"), _stacked(parts), 0),
    "minimum": lambda e, g, *parts: along(partial(g.smallest, "minimum"), _stacked(parts), 0),
    "max": lambda e, g, A: along(partial(g.largest, "max"), A, e.axis),
    "min": lambda e, g, A: along(partial(g.smallest, "min"), A, e.axis),
    "cummax": lambda e, g, A: _cumulative(A, e.axis, partial(g.largest, "cummax")),
    "huber": lambda e, g, A: each(
        partial(g.huber, M=constants(value_of(e.M)).item().constant()), A
    ),
    "sum_largest": lambda e, g, A: along(
        partial(g.top_sum, "sum_largest", k=number(e.k)), A, getattr(e, "axis", None)
    ),
    "dotsort": _dotsort,
    **dict.fromkeys(_NORMS, _pnorm),
}
_ARITHMETIC: dict[str, Any] = {
    "AddExpression": lambda e, *parts: along(total, _stacked(parts), 0),
    "NegExpression": lambda e, A: each(partial(minus, NOTHING), A),
    "multiply": lambda e, A, B: each(multiplied, A, B),
    "DivExpression": lambda e, A, B: each(multiplied, A, each(_reciprocal, B)),
    "Sum": lambda e, A: along(total, A, e.axis),
    "cumsum": lambda e, A: _cumulative(A, e.axis),
    "kron": _kron,
    **dict.fromkeys(("conv", "convolve"), _convolution),
    **dict.fromkeys(("trace", "Trace"), lambda e, A: along(total, A.diagonal(0, -2, -1), -1)),
    # These look at their arguments before they expand them.
    **dict.fromkeys(("MulExpression", "QuadForm", "quad_over_lin", *_POWERS)),
}


class Expander:
    def __init__(self, variables: dict[int, Any], epigraphs: Epigraphs) -> None:
        """`variables` has each one's array of entries, by its id."""
        self.variables, self.epigraphs = variables, epigraphs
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
            return total(each(multiplied, x, self._times(e.args[1], x[:, None]).ravel()))
        if kind == "quad_over_lin":
            squares = along(total, self.squares(e.args[0]), getattr(e, "axis", None))
            return each(multiplied, squares, each(_reciprocal, self(e.args[1])))
        if kind in _POWERS and e.is_constant():
            return each(partial(_power_of_data, int(_exponent(e))), self(e.args[0]))
        if kind in _POWERS:
            if (p := _exponent(e)) not in (1, 2):
                raise InputError(f"the power {p} is outside certify's scope: it is not quadratic")
            return self.squares(e.args[0]) if p == 2 else self(e.args[0])
        if kind in _CONVEX:
            return _CONVEX[kind](e, self.epigraphs, *map(self, e.args))
        if kind in _ARITHMETIC:
            return _ARITHMETIC[kind](e, *map(self, e.args))
        if kind not in _ARRANGING:
            raise InputError(f"the atom {kind} is outside certify's scope: it is not quadratic")
        if kind == "index":  # a view, as a model may take each entry of a long vector in turn
            return e.numeric([self(e.args[0])])
        # Let the atom arrange the entries' numbers, with 0 for those that it fills in.
        parts = list(map(self, e.args))
        starts = accumulate([part.size for part in parts], initial=1)
        numbers = [np.arange(k, k + t.size, 1.0).reshape(t.shape) for k, t in zip(starts, parts)]
        entries = np.concatenate([array_of([NOTHING], 1), *[part.ravel() for part in parts]])
        return entries[dense(e.numeric(numbers)).astype(int)]

    def squares(self, e: Any) -> Any:
        """The square of a size needs no variable for the size."""
        if is_two_norm(e):
            return along(total, self.squares(e.args[0]), e.axis).reshape(e.shape)
        if type(e).__name__ == "abs" and not e.is_constant():
            return self.squares(e.args[0])
        return each(multiplied, self(e), self(e))

    def _product(self, a: Any, b: Any) -> Any:
        if not (a.ndim and b.ndim):
            return each(multiplied, self(a), self(b))
        if max(a.ndim, b.ndim) > 2:
            A, B = np.atleast_2d(self(a)), self(b) if b.ndim > 1 else self(b)[:, None]
            return along(total, each(multiplied, A[..., None], B[..., None, :, :]), -2)
        if b.is_constant() and not a.is_constant():
            return self._times(b.T, np.atleast_2d(self(a)).T).T
        return self._times(a, self(b) if b.ndim == 2 else self(b)[:, None])

    def _times(self, a: Any, B: Any) -> Any:
        """The expression, as a matrix or a row, times the matrix B."""
        if not a.is_constant():
            rows = np.atleast_2d(self(a))
            found = [total(each(multiplied, row, column)) for row in rows for column in B.T]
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
        numbers, columns = exact(M.data), M.indices.tolist()
        return [dict(zip(columns[i:j], numbers[i:j])) for i, j in pairwise(M.indptr.tolist())]
