"""Matrices as Octave saves them in text, and as Octave and MATLAB display them."""

import re

from flint import fmpq

from certify.formats.text import plain
from certify.model import limits
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import ONE, ZERO, Matrix, number, square

Lines = list[tuple[int, str]]

_FIELD = re.compile(r"^[#%] (name|type|rows|columns|nnz|ndims|orient): (.*?)\s*$", re.M)
_NUMBER = r"([-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)"
_FACTOR = re.compile(rf"\s*(?:Common scale factor is\s+{_NUMBER}|{_NUMBER}\s*\*)\s*$")
_COLUMNS = re.compile(r"\s*Columns? (\d{1,9})(?: (?:through|and|to) (\d{1,9}))?:?\s*$")


def is_saved(text: str) -> bool:
    return {"name", "type"} <= {key for key, _ in _FIELD.findall(text)}


def _order(*sizes: str) -> int:
    if not all(re.fullmatch("[0-9]{1,9}", size) for size in sizes) or len(sizes) != 2:
        raise InputError("its header does not give the rows and columns of a matrix")
    if int(sizes[0]) != int(sizes[1]):
        raise InputError(f"has {sizes[0]} rows and {sizes[1]} columns, but must be square")
    limits.limit(int(sizes[0]), limits.DIMENSION + 1, "rows or columns")
    return int(sizes[0])


def _saved_matrix(header: dict[str, str], lines: Lines) -> Matrix:
    kind = re.sub(r"^(global )?(float |bool |u?int\d+ )?", "", header.get("type", ""))
    kind = kind.replace("sparse bool", "sparse")
    if kind == "scalar":
        n = 1
    elif "ndims" in header and lines:
        n = _order(*lines.pop(0)[1].split())
    else:
        n = _order(header.get("rows", ""), header.get("columns", ""))
    words = [word for _, line in lines for word in line.split()]
    nonzeros = header.get("nnz", "")[:9]
    counts = {"scalar": 1, "matrix": n * n, "diagonal matrix": n}
    counts |= {"sparse matrix": 3 * int(nonzeros)} if nonzeros.isdecimal() else {}
    if kind not in counts:
        raise InputError(f"Octave's type {quoted(kind)} is not supported; save full(A)")
    if len(words) != counts[kind]:
        raise InputError(f"its header announces {counts[kind]} numbers, but {len(words)} follow")
    if kind in ("scalar", "matrix"):
        rows = square([words[i * n : (i + 1) * n] for i in range(n)])
        return tuple(zip(*rows)) if "ndims" in header else rows
    entries: dict[tuple[str, str], str] = {}
    places = {str(i) for i in range(1, n + 1)}
    for k, (line_number, line) in enumerate(lines, 1):
        i, j, *rest = (str(k), str(k), line) if kind == "diagonal matrix" else (*line.split(), "")
        if not {i, j} <= places or (i, j) in entries or len([t for t in rest if t]) != 1:
            raise InputError(f"line {line_number}: expected a new row, column and value")
        entries[i, j] = rest[0]
    indices = [str(i) for i in range(1, n + 1)]
    return square([[entries.get((i, j), ZERO) for j in indices] for i in indices])


def read_saved(text: str, variable: str | None) -> Matrix:
    """A file from `save -text`, whose comments say what the numbers below them mean."""
    found: dict[str, tuple[dict[str, str], Lines]] = {}
    header, lines = dict[str, str](), Lines()
    for line_number, line in enumerate(plain(text).split("\n"), 1):
        if field := _FIELD.match(line):
            if field[1] == "name":
                header, lines = found[field[2]] = {}, []
            header[field[1]] = field[2]
        elif line.strip() and line.lstrip()[0] not in "#%":
            if not found:
                raise InputError(f"line {line_number}: there is text before the first variable")
            lines.append((line_number, line))
    names = [variable] if variable else list(found)
    if len(names) != 1 or names[0] not in found:
        held = ", ".join(map(quoted, list(found)[:20]))
        raise InputError(f"it holds {held}; choose one with --variable")
    with at(quoted(names[0])):
        return _saved_matrix(*found[names[0]])


def _joined(lines: Lines) -> Lines:
    """One line for each row, where a wide matrix is shown in blocks of columns."""
    starts = [k for k, (_, line) in enumerate(lines) if _COLUMNS.match(line)]
    if not starts:
        return lines
    rows, done = Lines(), 0
    for start, end in zip(starts, [*starts[1:], len(lines)]):
        (line_number, title), block = lines[start], lines[start + 1 : end]
        first, *last = map(int, re.findall(r"\d+", title))
        widths = {len(line.split()) for _, line in block}
        if first != done + 1 or widths != {max([first, *last]) - done}:
            raise InputError(f"line {line_number}: these columns are not the ones that follow")
        if rows and len(rows) != len(block):
            raise InputError(f"line {line_number}: these columns have another number of rows")
        rows = [(n, f"{a} {b}") for (n, a), (_, b) in zip(rows, block)] or block
        done += widths.pop()
    return lines[: starts[0]] + rows


def displayed(lines: Lines) -> tuple[fmpq, Lines]:
    """The factor that a display puts above its numbers, and the lines without it."""
    for k, (line_number, line) in enumerate(lines):
        if match := _FACTOR.match(line):
            with at(f"line {line_number}"):
                factor = number(match[1] or match[2])
            return factor, _joined(lines[:k] + lines[k + 1 :])
        if re.match(r"\s*[-+.0-9]", line) or _COLUMNS.match(line):
            break
    return ONE, _joined(lines)
