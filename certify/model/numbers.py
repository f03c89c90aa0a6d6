"""Exact numbers from whatever people have, and back."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple, cast

from flint import arb, fmpq, fmpz

from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, quoted
from certify.model.floats import meaning_of, simplest_rounding_to
from certify.model.sparse import ZERO as ZERO
from certify.model.sparse import Sparse as Sparse

Vector = tuple[fmpq, ...]
Matrix = tuple[Vector, ...]
# Large proofs are mostly small integers, which Python handles faster than flint.
Scalar = int | fmpq
Fractions = tuple[Fraction, ...]

ONE = fmpq(1)
_NOUGHT = Fraction(0)
_DOUBLE_BITS, _DOUBLE_EXPONENT = 53, 960  # a sympy Float within these is a Python one
_FLOAT_BITS = {2: 11, 4: 24, 16: 64}  # of numpy's other floats, by their bytes
_PRINTABLE_BITS = 2000  # within the lowest limit on digits that Python can be given


def sparse(entries: Iterable[tuple[int, Any]], size: int, zero: Any = ZERO) -> Sparse:
    """The entries must be in order."""
    return Sparse([entry for entry in entries if entry[1]], size, zero)


def as_sparse(values: Vector) -> Sparse:
    return values if isinstance(values, Sparse) else sparse(enumerate(values), len(values))


_RATIO = re.compile(r"([+-]?)([0-9]+)(?: */ *([0-9]+))?")
_DECIMAL = re.compile(r"([+-]?)(?=\.?[0-9])([0-9]*+)\.?([0-9]*+)(?:[eE]([+-]?)([0-9]+))?")
_PLAIN = re.compile(r"([+-]?[0-9]++)(?:/([1-9][0-9]*)|\.?([0-9]*))")  # as most numbers are
_QUICK_DIGITS = 100
_BITS = limits.DIGITS * 10 // 3


def parse_number(text: str, digits: int = limits.DIGITS) -> fmpq:
    """The number that the text spells, exactly.

    >>> parse_number("0.1"), parse_number("-22/7"), parse_number("1e-3")
    (1/10, -22/7, 1/1000)
    >>> parse_number("1 2/3")
    Traceback (most recent call last):
    certify.model.errors.InputError: '1 2/3' is not a number
    """
    if len(text) < _QUICK_DIGITS and (match := _PLAIN.fullmatch(text)):
        whole, bottom, part = match.groups("")
        return fmpq(int(whole + part), int(bottom) if bottom else 10 ** len(part))
    limits.limit(len(text), digits, "digits in a number")
    clean = text.strip().replace("−", "-")
    if match := _RATIO.fullmatch(clean):
        sign, top, bottom = match.groups()
        if bottom is not None and not bottom.strip("0"):
            raise InputError(f"{quoted(text)} divides by zero")
        value = fmpq(fmpz(top), fmpz(bottom or 1))
    elif match := _DECIMAL.fullmatch(clean):
        sign, whole, part, exponent_sign, exponent = match.groups("")
        if len(exponent) > 9 or int(exponent or 0) > limits.EXPONENT:
            raise InputError(f"the exponent of {quoted(text)} is beyond ±{limits.EXPONENT:,}")
        shift = int(exponent_sign + exponent or 0) - len(part)
        value = fmpz(whole + part) * fmpq(10) ** shift
    else:
        hint = "; write decimals with a point" if re.fullmatch(r"[+-]?\d+,\d+", clean) else ""
        raise InputError(f"{quoted(text)} is not a number{hint}")
    return -value if sign == "-" else value


def number(value: Any) -> fmpq:
    """An exact number from a Python, numpy, sympy or flint value, with floats as they are meant."""
    kind = type(value)
    if kind is str:
        return parse_number(value)
    result = fmpq(value) if kind in (int, fmpq, fmpz) else _convert(value)
    if result.height_bits() > _BITS:
        raise InputError(f"too many digits in a number: the limit is {limits.DIGITS:,}")
    return result


def exact_numbers(values: list[Any]) -> list[fmpq]:
    """Like `number` on each, but quick for a list of floats."""
    checkpoint()
    with suppress(ValueError, OverflowError):
        if set(map(type, values)) == {float} and meaning_of(values) == "binary":
            return [fmpq(*t.as_integer_ratio()) if t else ZERO for t in values]
    return list(map(number, values))


def _convert(value: Any) -> fmpq:
    if isinstance(value, bool):
        raise InputError(f"{value} is not a number")
    if isinstance(value, numbers.Rational):
        return fmpq(int(value.numerator), int(value.denominator))
    if isinstance(value, str | Decimal):
        return parse_number(str(value))
    if isinstance(value, arb) and value.is_exact() and value.is_finite():
        return _binary(*map(int, value.man_exp()))
    if getattr(value, "is_Float", False):
        sign, mantissa, exponent, _ = value._mpf_
        if value._prec == _DOUBLE_BITS and abs(exponent) < _DOUBLE_EXPONENT:
            return _convert(math.ldexp((-1) ** sign * int(mantissa), exponent))
        exact = _binary((-1) ** sign * int(mantissa), exponent)
        return _as_meant(value, exact, value._prec, meaning_of())
    try:
        exact = fmpq(*value.as_integer_ratio())
        if not isinstance(value, numbers.Real):
            return exact
        bits = _FLOAT_BITS.get(getattr(value, "itemsize", 8), _DOUBLE_BITS)
        return _as_meant(value, exact, bits, meaning_of([value]))
    except (ValueError, OverflowError):
        raise InputError(f"{value} is not a finite number") from None
    except AttributeError:
        raise InputError(f"expected a rational number, found {quoted(value)}") from None


def _as_meant(value: Any, exact: fmpq, bits: int, meaning: str) -> fmpq:
    """A float that is a whole number is its shortest decimal as a fraction too, as 1e30 is."""
    if meaning == "binary":
        return exact
    if meaning == "decimal" or exact.q == 1:
        return parse_number(str(value))
    return simplest_rounding_to(exact, bits)


def power_of(value: fmpq, exponent: int) -> fmpq:
    """Within the limits."""
    if not value and exponent < 0:
        raise InputError("division by zero")
    limits.limit(abs(exponent) * value.height_bits() // 4, limits.DIGITS, "digits in a power")
    limits.limit(abs(exponent), limits.EXPONENT, "units in an exponent")
    return number(value**exponent)


def _binary(mantissa: int, exponent: int) -> fmpq:
    limits.limit(abs(exponent), _BITS, "bits in an exponent")
    return mantissa * fmpq(2) ** exponent


def as_list(array: Any) -> Any:
    """Like `tolist`, but a short float stays one: as a Python float it means something else."""
    kind = getattr(array, "dtype", None)
    is_short = getattr(kind, "kind", "") == "f" and getattr(kind, "itemsize", 8) < 8
    if not is_short or meaning_of() == "binary":
        return array.tolist()
    plain = array.__array__()  # each row of a numpy matrix is a matrix again
    return list(map(as_list, plain)) if plain.ndim else plain[()]


def _from_scipy(array: Any) -> list[Sparse] | Sparse:
    if array.ndim > 2:
        raise InputError(f"the array has {array.ndim} dimensions, but a matrix has 2")
    limits.limit(max(array.shape), limits.ROWS, "rows or columns")
    limits.limit(array.nnz, limits.NONZEROS, "nonzeros")
    M = array.reshape(-1, array.shape[-1]).tocsr(copy=True)
    M.sum_duplicates()
    M.eliminate_zeros()
    entries = list(zip(M.indices.tolist(), exact_numbers(as_list(M.data))))
    rows = [Sparse(entries[a:b], M.shape[1]) for a, b in pairwise(M.indptr.tolist())]
    return rows if array.ndim == 2 else rows[0]


def _from_pairs(length: Any, pairs: Iterable[Any]) -> Sparse:
    """A sparse list, as JSON spells it."""
    try:
        places, values = zip(*[(i, t) for i, t in pairs], (length, 0))
    except (TypeError, ValueError):
        raise InputError("nonzeros: expected pairs of an index and a number") from None
    if set(map(type, places)) != {int} or not all(a < b for a, b in pairwise([-1, *places])):
        raise InputError("the indices of a sparse list must increase from 0, within its length")
    limits.limit(length, limits.ROWS, "entries")
    return sparse(zip(places, vector(values)), length)


def items(values: Any, what: str = "a list") -> list[Any] | tuple[Any, ...]:
    """The items of a list, an array or a matrix, in order."""
    if isinstance(values, list | tuple | Sparse):
        return values
    if hasattr(values, "tocoo"):
        return _from_scipy(values)
    if isinstance(values, Mapping) and values.keys() == {"length", "nonzeros"}:
        return _from_pairs(values["length"], items(values["nonzeros"], "a list of pairs"))
    if hasattr(values, "tolist"):
        if isinstance(size := getattr(values, "size", 0), int):
            limits.limit(size, limits.DENSE_ENTRIES, "entries in a dense array")
        values = as_list(values)
    if isinstance(values, str | bytes | Mapping | Set) or not isinstance(values, Iterable):
        raise InputError(f"expected {what}, found {quoted(values)}")
    return list(values)


def counted_bits(values: Iterable[fmpq], so_far: int) -> int:
    """Keep count as numbers are read: a short word such as 1e9999 spells a long one."""
    if isinstance(values, Sparse):
        values = [t for _, t in values.entries]
    so_far += sum(map(fmpq.height_bits, values))
    limits.limit(so_far, limits.MATRIX_BITS, "bits in a matrix")
    return so_far


def flat_items(values: Any, what: str) -> list[Any] | tuple[Any, ...]:
    """sympy, flint and MATLAB have no vectors, only matrices with one row or column."""
    entries = items(values, what)
    nested = entries is not values and entries and isinstance(entries[0], list | Sparse)
    if nested and 1 in (len(entries), len(entries[0])):
        return [entry for row in entries for entry in row]
    return entries


def vector(values: Any, size: int | None = None) -> Vector:
    entries = flat_items(values, "a list of numbers")
    limits.limit(len(entries), limits.ROWS, "entries")
    if size is not None and len(entries) != size:
        raise InputError(f"has {len(entries)} entries, but needs {size}")
    checkpoint()
    if isinstance(entries, Sparse):
        if entries.entries and max([t.height_bits() for _, t in entries.entries]) > _BITS:
            raise InputError(f"too many digits in a number: the limit is {limits.DIGITS:,}")
        return entries
    kinds = set(map(type, entries))
    if kinds == {int} and max(max(entries), -min(entries)).bit_length() <= 64:
        return tuple([fmpq(t) if t else ZERO for t in entries])
    if kinds == {fmpq} and max(map(fmpq.height_bits, entries)) <= _BITS:
        return tuple(entries)
    if kinds == {float}:
        with suppress(InputError):  # the loop below says which entry is at fault
            return tuple(exact_numbers(list(entries)))
    result: list[fmpq] = []
    bits = 0
    try:
        for entry in entries:
            result.append(ZERO if type(entry) is int and not entry else number(entry))
            if len(entries) > limits.DIMENSION + 1:
                bits = counted_bits(result[-1:], bits)
    except InputError as error:
        raise type(error)(f"entry {len(result) + 1}: {error}") from None
    return tuple(result)


def matrix(values: Any, width: int | None = None) -> Matrix:
    rows = items(values, "a list of rows")
    limits.limit(len(rows), limits.ROWS, "rows")
    result: list[Vector] = []
    bits = count = 0
    try:
        for row in rows:
            entries = items(row, "a list of numbers")
            limits.limit(len(entries), limits.VARIABLES, "columns")
            result.append(vector(entries, width))
            width = len(entries)
            if width > limits.DIMENSION + 1:
                result[-1] = thin = as_sparse(result[-1])
                count += len(thin.entries)
                limits.limit(count, limits.NONZEROS, "nonzeros")
            if len(rows) > 8:
                bits = counted_bits(result[-1], bits)
    except InputError as error:
        raise type(error)(f"row {len(result) + 1}: {error}") from None
    return tuple(result)


def dense_square(values: Any, order: int | None = None) -> Matrix:
    """For a question that works on every entry."""
    rows = items(values, "a list of rows")
    limits.limit(len(rows) - 1, limits.DIMENSION, "variables for a dense matrix")
    return tuple(map(tuple, square(rows, order)))


def square(values: Any, order: int | None = None) -> Matrix:
    rows = matrix(values, order)
    if not rows or not rows[0]:
        raise InputError("the matrix is empty")
    if len(rows) != len(rows[0]):
        raise InputError(f"has {len(rows)} rows and {len(rows[0])} columns, but must be square")
    return rows


class _LongFraction(Fraction):
    """It prints by flint, as Python refuses to print an integer of over 4,300 digits."""

    __slots__ = ()

    def __str__(self) -> str:
        return str(fmpq(self.numerator, self.denominator))

    def __repr__(self) -> str:
        return f"Fraction({fmpz(self.numerator)}, {fmpz(self.denominator)})"

    def __format__(self, spec: str) -> str:
        return super().__format__(spec) if spec else str(self)


class _LowestTerms(NamedTuple):
    """`Fraction` takes a rational's terms as they are, which spares it a long gcd."""

    numerator: int
    denominator: int


numbers.Rational.register(_LowestTerms)


def fraction(value: fmpq) -> Fraction:
    if value.height_bits() <= _PRINTABLE_BITS:
        return Fraction(int(value.p), int(value.q))
    return _LongFraction(cast(Fraction, _LowestTerms(int(value.p), int(value.q))))


def fractions(values: Iterable[fmpq]) -> Fractions:
    return tuple([_NOUGHT if value is ZERO else fraction(value) for value in values])


def sparse_fractions(values: Vector) -> Fractions:
    """Like `fractions`, but what is sparse stays so."""
    if isinstance(values, Sparse):
        return Sparse([(i, fraction(t)) for i, t in values.entries], len(values), _NOUGHT)
    return fractions(values)


def fraction_rows(rows: Iterable[Vector]) -> tuple[Fractions, ...]:
    """Rows are tuples, up to a width at which all their zeros can be held."""
    return tuple(sparse_fractions(g) if len(g) > limits.DIMENSION else fractions(g) for g in rows)


def rationals(values: Iterable[Fraction]) -> Vector:
    if isinstance(values, Sparse):
        return Sparse([(i, fmpq(*t.as_integer_ratio())) for i, t in values.entries], len(values))
    return tuple([fmpq(value.numerator, value.denominator) if value else ZERO for value in values])


def scalar(value: fmpq) -> Scalar:
    return int(value.p) if value.q == 1 else value


def to_json(value: Scalar) -> int | str:
    """A JSON number where every reader keeps it exact, else a string."""
    if isinstance(value, int):
        return value if value.bit_length() <= 53 else str(fmpz(value))
    return int(value.p) if value.height_bits() <= 53 and value.q == 1 else str(value)
