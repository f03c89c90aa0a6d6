"""Bare matrices as text: CSV, whitespace, and MATLAB, Julia, numpy or Mathematica literals.

Titles, headers and size lines are passed over only when what remains is square, so that a
damaged row cannot be mistaken for one of them.
"""

import csv
import re

from certify.formats.octave import displayed
from certify.formats.text import numbered_lines
from certify.model import limits
from certify.model.errors import InputError, at, quoted
from certify.model.linalg import scaled
from certify.model.numbers import Matrix, counted_bits, square, vector

Row = tuple[int, list[str]]  # a line number and its cells

COMMENT = r"#|^\s*%|\s%\s|^\s*//|^```"
_NUMERIC = re.compile(r"""[\s"']*[-+.(\[{]*[0-9]|\s*[-+]?(nan|inf)\b""", re.I)
_TITLE = re.compile(r"\s*\d+\s*[×x]\s*\d+")
_LITERAL = re.compile(
    r"\s*(?:[^\W\d]\w*\s*:?=\s*)?(?P<call>(?:(?:np|numpy)\.)?(?:array|Matrix)\(\s*)?"
    r"(?:(?:Float|Int|Big)\w*|Rational(?:\{\w+\})?)?(?=[\[{])"
)
_SCALING = re.compile(
    r"\b(?:scale[ds]?|factor|times|multipl[yi]\w*|divided?|units of)\b[^,;\t]*\d"
    r"|\d\s*[*×]\s*$|[*×x]\s*(?:1(?:\.0*)?e[-+]?\d|10\^)|\bin (?:thousand|million)s\b",
    re.I,
)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def is_words(line: str) -> bool:
    return bool(_TITLE.match(line)) or not _NUMERIC.match(line)


def _literal_rows(text: str, called: bool) -> list[list[str]]:
    end = max(text.rfind("]"), text.rfind("}")) + 1
    if text[end:].strip().rstrip(";").strip() != (")" if called else "") or not end:
        raise InputError(f"unexpected {quoted(text[end:].strip())} where the matrix should close")
    body = re.sub(r"\.\.\.[^\n]*\n", " ", text[1 : end - 1]).replace("//", "/").replace("*^", "e")
    body = re.sub(r"`[0-9.]*", "", body)
    if body.lstrip()[:1] in ("[", "{"):
        inner = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")
        if stray := inner.sub("", body).strip(",; \t\n"):
            raise InputError(f"unexpected {quoted(stray)} between the rows")
        rows = inner.findall(body)
    else:
        rows = re.split(r"[;\n]", body)
    return [
        re.split(r"\s*,\s*|\s+", row.strip().rstrip(",").strip()) for row in rows if row.strip()
    ]


def _cells(lines: list[tuple[int, str]]) -> tuple[list[Row], str]:
    numeric = [line.strip().rstrip(";,") for _, line in lines if not is_words(line)]
    last = max(numeric or [lines[-1][1]], key=len)
    delimiter = next((d for d in ";\t,|" if d in last), " ")
    if delimiter == "\t" and len(last.split()) != len(last.split("\t")) and '"' not in last:
        delimiter = " "
    rows = []
    for number, line in lines:
        try:
            cells = (
                line.rstrip(";").split()
                if delimiter == " "
                else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            )
        except csv.Error as error:
            raise InputError(f"line {number}: {error}") from None
        cells = [cell.strip().strip('"').strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((number, cells))
    return rows, delimiter


def with_decimal_points(rows: list[Row], semicolons: bool = False) -> list[Row]:
    """Decimal commas as points. Refuses numbers that could as well be grouped in thousands."""
    commas = [(n, cell) for n, cells in rows for cell in cells if "," in cell]
    points = [(n, cell) for n, cells in rows for cell in cells if "." in cell]
    if commas and points:
        line, cell = commas[0]
        raise InputError(f"line {line}: {quoted(cell)} has a comma, but other numbers have a point")
    unusual = points if semicolons else commas
    if unusual and all(_GROUPED.fullmatch(cell) for _, cell in unusual):
        line, cell = unusual[0]
        raise InputError(
            f"line {line}: {quoted(cell)} could be a decimal or have a thousands separator; "
            "write it without the separator, or with one more 0 at the end"
        )
    return [(n, [cell.replace(",", ".") for cell in cells]) for n, cells in rows]


def _is_heading(cells: list[str], width: int) -> bool:
    """Words, and not a row of numbers whose first is damaged."""
    damaged = len(cells) == width > 1 and not any(map(is_words, cells[1:]))
    return is_words(" ".join(cells)) and not (damaged and not cells[0].isalpha())


def _without_labels(rows: list[Row]) -> list[Row]:
    order = len(rows[-1][1]) - 1  # if each row has a label
    if 0 < order <= len(rows) and all(len(cells) > 1 for _, cells in rows[-order:]):
        above, body = rows[:-order], rows[-order:]
        labels, header = [cells[0] for _, cells in body], above[-1][1] if above else ["?"]
        # pandas and R leave the corner empty and number the rows. Any other numbers are data.
        counted = labels in ([str(k + first) for k in range(order)] for first in (0, 1))
        indexed = counted and (
            all(map(is_words, header)) or (labels[0] == "0" and header[1:] == labels)
        )
        labelled = (indexed and not header[0]) or all(map(is_words, labels))
        if labelled and all(is_words(cells[0]) for _, cells in above):
            return [(number, cells[1:]) for number, cells in body]
    while len(rows) > 1 and rows[0][1][0] and _is_heading(rows[0][1], order + 1):
        rows = rows[1:]
    return rows


def _without_size(rows: list[Row]) -> list[Row]:
    line, first = rows[0]
    if (
        len(rows) == 1
        or len(first) > 2
        or len(set(first)) > 1
        or not re.fullmatch("[0-9]{1,6}", first[0])
    ):
        return rows
    if len(first) == 2 and len(rows) == 2 and len(rows[1][1]) == 2:
        return rows
    size, cells = int(first[0]), [cell for _, cells in rows[1:] for cell in cells]
    if len(cells) != size * size or not size:
        raise InputError(f"line {line} gives the size as {size}, but {len(cells)} numbers follow")
    if len(rows) == size + 1:
        return rows[1:]
    return [(line, cells[i * size : (i + 1) * size]) for i in range(size)]


def _require_plain_titles(lines: list[tuple[int, str]]) -> None:
    for number, line in lines:
        if _SCALING.search(line):
            raise InputError(
                f"line {number}: {quoted(line.strip())} may change the numbers below it; "
                "apply it to them, or start the line with #"
            )


def read_table(text: str) -> Matrix:
    """
    >>> read_table("A = [1 0.5; 1/2 2];") == read_table("x;y\\n1;0,5\\n0,5;2\\n")
    True
    """
    lines = numbered_lines(re.sub(r"\(\*[^*]{0,999}\*\)", "", text), COMMENT)
    for k, (_, line) in enumerate(lines[:20]):
        rest = "\n".join(line for _, line in lines[k:]) if "[" in line or "{" in line else ""
        if rest and (match := _LITERAL.match(rest)) and not re.match(r"\s*\[\d*,\d*\] ", rest):
            _require_plain_titles(lines[:k])
            return square(_literal_rows(rest[match.end() :], bool(match["call"])))
        if not is_words(line) or "=" in line.rstrip("= ").removeprefix("sep="):
            break
    factor, lines = displayed([(n, line) for n, line in lines if line.strip(",; \t")])
    if not lines:
        raise InputError("there is no matrix in it")
    rows, delimiter = _cells(lines)
    if not rows:
        raise InputError("there is no matrix in it")
    rows = with_decimal_points(_without_size(_without_labels(rows)), delimiter == ";")
    _require_plain_titles([line for line in lines if line[0] < rows[0][0]])
    limits.limit(len(rows), limits.DIMENSION + 1, "rows")
    result, bits = [], 0
    for number, cells in rows:
        with at(f"line {number}"):
            result.append(scaled(vector(cells, len(rows[0][1])), factor))
            bits = counted_bits(result[-1], bits)
    return square(result)
