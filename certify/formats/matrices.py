"""Matrices in Matrix Market, numpy and MATLAB files."""

import io
import re
import subprocess
import sys
from contextlib import suppress

from flint import fmpq

from certify.formats import mat_to_npy
from certify.formats.text import numbered_lines
from certify.model import limits
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import ONE, ZERO, Matrix, counted_bits, parse_number, sparse, square
from certify.model.quiet import quietly

_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}


def _whole_numbers(words: list[str], count: int) -> list[int]:
    if len(words) != count or not all(re.fullmatch("[0-9]{1,12}", word) for word in words):
        raise InputError(f"expected {count} whole numbers, found {quoted(' '.join(words))}")
    return list(map(int, words))


def read_matrix_market(text: str) -> Matrix:
    """Read here rather than by scipy, which would round the decimals. Repeated entries add up."""
    banner = text.lstrip().partition("\n")[0].lower().split()
    if len(banner) != 5 or banner[:2] != ["%%matrixmarket", "matrix"]:
        raise InputError("line 1: expected '%%MatrixMarket matrix LAYOUT FIELD SYMMETRY'")
    layout, field, symmetry = banner[2:]
    for word, known in (
        (layout, ("array", "coordinate")),
        (
            field,
            (
                "real",
                "double",
                "integer",
                "unsigned-integer",
                *["pattern"] * (layout == "coordinate"),
            ),
        ),
        (symmetry, _SIGNS),
    ):
        if word not in known:
            raise InputError(f"line 1: {quoted(word)} matrices are not supported")
    lines = [(number, line.split()) for number, line in numbered_lines(text, "%")]
    if not lines:
        raise InputError("the size line is missing")
    (number, sizes), *entries = lines
    sign, dense = _SIGNS[symmetry], layout == "array"
    with at(f"line {number}"):
        n, columns, *count = _whole_numbers(sizes, 2 if dense else 3)
        most = limits.DIMENSION + 1 if dense else limits.VARIABLES
        limits.limit(max(n, columns), most, "rows or columns")
        if n != columns:
            raise InputError(f"has {n} rows and {columns} columns, but must be square")
        places = [(i, j) for j in range(n * dense) for i in range(j + (sign < 0) if sign else 0, n)]
        if len(entries) != (expected := len(places) if dense else count[0]):
            raise InputError(f"announces {expected} entries, but {len(entries)} follow")
    found: dict[tuple[int, int], fmpq] = {}
    bits = 0
    for k, (number, words) in enumerate(entries):
        with at(f"line {number}"):
            if len(words) != (fields := 2 * (not dense) + (field != "pattern")):
                raise InputError(f"expected {fields} fields, found {len(words)}")
            i, j = places[k] if dense else (t - 1 for t in _whole_numbers(words[:2], 2))
            if not (0 <= i < n and 0 <= j < n):
                raise InputError(f"entry ({i + 1}, {j + 1}) is out of range")
            if sign and i != j and (j, i) in found:
                raise InputError(f"entry ({i + 1}, {j + 1}) is given twice, once as its mirror")
            value = ONE if field == "pattern" else parse_number(words[-1])
            found[i, j], bits = found.get((i, j), ZERO) + value, counted_bits([value], bits)
    found |= {(j, i): sign * t for (i, j), t in found.items() if sign and i != j}
    rows: list[list[tuple[int, fmpq]]] = [[] for _ in range(n)]
    for i, j in sorted(found):
        rows[i].append((j, found[i, j]))
    return square([sparse(row, n) for row in rows])


def read_npy(content: bytes) -> Matrix:
    from numpy.lib import format as npy

    try:
        with quietly():
            stream = io.BytesIO(content)
            old = npy.read_magic(stream) == (1, 0)
            shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(
                stream
            )
            if len(shape) != 2:
                raise InputError(f"the array has {len(shape)} dimensions, but a matrix has 2")
            limits.limit(max(shape), limits.DIMENSION + 1, "rows or columns")
            if dtype.kind not in "iuf":
                raise InputError(f"the array holds {dtype.name} values, not real numbers")
            array = npy.read_array(io.BytesIO(content), allow_pickle=False)
    except InputError:
        raise
    except Exception as error:  # numpy raises many kinds of error on a damaged file
        raise InputError(f"not a readable .npy file ({quoted(str(error))})") from None
    return square(array)


def read_mat(content: bytes, variable: str | None) -> Matrix:
    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB v7.3 files are not supported; save it with -v7")
    command = [sys.executable, "-P", mat_to_npy.__file__, str(limits.DIMENSION + 1)]
    with suppress(subprocess.TimeoutExpired):
        done = subprocess.run(
            [*command, variable] if variable else command,
            input=content,
            capture_output=True,
            timeout=120,
        )
        if done.returncode == mat_to_npy.REFUSED:
            raise InputError(done.stdout.decode(errors="replace"))
        if done.returncode == 0:
            return read_npy(done.stdout)
    raise InputError("not a readable MATLAB file")
