"""Edge lists as Biq Mac, Gset, DIMACS, SNAP, networkx and Matrix Market have them."""

import ast
import csv
import re
import unicodedata
from collections import Counter
from itertools import dropwhile
from typing import NamedTuple

from flint import fmpq

from certify.formats.tables import COMMENT
from certify.formats.text import numbered_lines, require_decoded
from certify.model.checkpoints import checkpoint
from certify.model.domains import Box
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import ONE, counted_bits, number

Edge = tuple[int, int, fmpq]  # between vertices numbered from 1
Vertex = int | str

_PROBLEM = re.compile(r"\s*p\s+[a-z_-]+\s+([0-9]{1,9})\s+([0-9]{1,9})\s*$", re.I)  # of DIMACS
_SNAP = re.compile(r"^#\s*(Nodes: *\d+\s+Edges:|FromNodeId)", re.M)
_NUMERAL = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,3})?(/[0-9]+)?")
_WORD = re.compile(r'"[^"]*"|\([^()]*\)(?!\S)|\S+')
_COMMA_WEIGHT = re.compile(r"[^\s,]+\s+[^\s,]+\s+[-+]?[0-9]+,[0-9]+")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_COLUMN = re.compile(
    r"(source|target|src|dst|from|to|start|end|tail|head|node|vertex|id|[-_ .12])+", re.I
)
_WEIGHT = re.compile(r"(edge[-_ ]?)?(weights?|wt?)", re.I)
_MOST_TITLES = 5  # lines above the names of the columns
_IS_HEADER, _IS_EDGE = "--edge-header yes", "--edge-header no"


class EdgeList(NamedTuple):
    order: int
    names: list[str]  # none if the vertices are 1 to `order`
    edges: list[Edge]
    notes: list[str]  # what the user should know of the reading


class _Line(NamedTuple):
    number: int
    cells: list[str]

    def is_numeric(self) -> bool:
        return all(map(_NUMERAL.fullmatch, self.cells[:2]))

    def could_be_edge(self, width: int) -> bool:
        return len(self.cells) == width and all(map(_NUMERAL.fullmatch, self.cells[2:]))


def _weight_in(attributes: str) -> str:
    """networkx writes an edge's attributes as a Python dict. Without a weight it counts 1."""
    try:
        tree = ast.parse(attributes, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        tree = None
    if not isinstance(tree, ast.Dict):
        return attributes  # which is no number, and is refused as such
    for key, value in zip(tree.keys, tree.values):
        if isinstance(key, ast.Constant) and key.value == "weight":
            spelt = ast.get_source_segment(attributes, value) or ""
            return re.sub(r"(?:np|numpy)\.\w+\((.*)\)", r"\1", spelt).strip("'\"")
    return "1"


def _split(lines: list[tuple[int, str]]) -> list[_Line]:
    bare = [(n, *text.strip().partition("{")) for n, text in lines]
    # The first line may be a title, or a header in another style.
    texts = [re.sub(r'"[^"]*"|\([^()]*\)', "_", text) for _, text, *_ in bare[len(bare) > 1 :]]
    numeric = [text for text in texts if text[:1].isdigit()] or texts
    delimiter = next((d for d in ";,|\t" if all(d in text for text in numeric)), None)
    if delimiter == "," and all(map(_COMMA_WEIGHT.fullmatch, numeric)):
        delimiter = None
    found = []
    for n, text, brace, tail in bare:
        checkpoint()
        with at(f"line {n}"):
            cells = _WORD.findall(text)
            spaced = delimiter == "\t" and all(map(_NUMERAL.fullmatch, cells))
            if delimiter and delimiter in text and not spaced:
                cells = _delimited(text, delimiter)
            cells = [cell.strip().strip('"') for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            cells += [_weight_in(brace + tail.rstrip('"'))] if brace else []
        found += [_Line(n, cells)] * bool(cells)
    while found and not any(line.cells[0] for line in found):  # a spreadsheet's empty column
        found = [_Line(n, cells[1:]) for n, cells in found]
    return found


def _delimited(text: str, delimiter: str) -> list[str]:
    if '"' not in text:  # a tuple is one vertex
        text = re.sub(rf"(?<![^{delimiter}])\([^()]*\)(?![^{delimiter}])", r'"\g<0>"', text)
    try:
        return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(error) from None


def _vertex(word: str) -> Vertex:
    if word.isascii() and word.isdigit() and len(word) < 40:
        return int(word)
    if not _NUMERAL.fullmatch(word):
        if not word or not word.isprintable():
            raise InputError(f"expected a vertex's name in printable text, found {quoted(word)}")
        return unicodedata.normalize("NFC", word)
    if (value := _weight(word)).q != 1 or value < 0 or re.search("[.,][0-9]{3}$", word):
        raise InputError(f"expected a vertex's name or whole number, found {quoted(word)}")
    return int(value.p)


def _weight(word: str) -> fmpq:
    if _GROUPED.fullmatch(word):
        raise InputError(f"{quoted(word)} could be a decimal or thousands; write it with a point")
    return number(word.replace(",", ".") if _NUMERAL.fullmatch(word) else word)


def _dimacs(lines: list[tuple[int, str]]) -> tuple[_Line, list[_Line]]:
    header, edges = None, []
    for n, text in lines:
        kind, *cells = text.split()
        if header is None and (match := _PROBLEM.match(text)):
            header = _Line(n, [*match.groups()])
        elif kind.lower() in ("e", "a"):
            edges.append(_Line(n, cells))
        elif kind.lower() != "c" and (header or edges):
            raise InputError(f"line {n}: expected a line of DIMACS that starts with c, e or a")
    return header or _Line(0, []), edges


def _sizes(line: _Line) -> tuple[int, int] | None:
    """The numbers of vertices and edges, if the line could give them. A matrix has n twice."""
    *orders, count = line.cells
    whole = all(re.fullmatch(r"[0-9]{1,9}(\.0{1,2})?", cell) for cell in line.cells)
    if not whole or len(orders) not in (1, 2) or orders[0] != orders[-1]:
        return None
    return int(orders[0].partition(".")[0]), int(count.partition(".")[0])


def _is_header(first: _Line, rest: list[_Line], notes: list[str]) -> bool:
    """Whether a first line of numbers gives the sizes, where nothing else says so."""
    sizes = _sizes(first)
    if sizes is None or not sizes[0]:
        return False
    if not rest or len(first.cells) < len(rest[0].cells) or not any(map(_Line.is_numeric, rest)):
        return bool(rest) or (len(first.cells) == 2 and not sizes[1])
    ends = [cell for line in rest for cell in line.cells[:2] if re.fullmatch("[0-9]{1,9}", cell)]
    largest, counts = max(map(int, ends), default=0), sizes[1] == len(rest)
    if counts and largest <= sizes[0] and len(first.cells) == 2:
        notes.append(
            f"line {first.number} was read as the numbers of vertices and edges; "
            f"if it is an edge, give {_IS_EDGE}"
        )
        return True
    fits = largest <= sizes[0] and len(first.cells) == 2
    if fits or (counts and largest <= 2 * sizes[0]):
        raise InputError(
            f"line {first.number} could be an edge, or a header that announces {sizes[1]} edges "
            f"on {sizes[0]} vertices, where {len(rest)} follow; give {_IS_EDGE} or {_IS_HEADER}"
        )
    return False


def _by_column_names(lines: list[_Line], notes: list[str]) -> list[_Line] | None:
    """The edges, if a line above them names the columns of their ends, among three or more."""
    for k, (n, names) in enumerate(lines[:_MOST_TITLES]):
        ends = [i for i, name in enumerate(names) if _COLUMN.fullmatch(name)]
        ends = [i for i in ends if len(ends) == 2 or names[i].lower() != "id"]
        rest = lines[k + 1 :]
        if len(names) < 3 or len(ends) != 2 or any(map(_NUMERAL.fullmatch, names)):
            continue
        others = [i for i in range(len(names)) if i not in ends]
        weights = [i for i in others if _WEIGHT.fullmatch(names[i])][:1]
        if not weights and len(others) == 1 and all(t.could_be_edge(3) for t in rest):
            weights = others
        used = f"weights from {quoted(names[weights[0]])}" if weights else "no weights"
        notes.append(f"line {n} names the columns, and the edges have {used}")
        for line in rest:
            if not max(ends + weights) < len(line.cells) <= len(names):
                raise InputError(f"line {line.number}: expected a cell for each column of line {n}")
        return [_Line(line.number, [line.cells[i] for i in ends + weights]) for line in rest]
    return None


def _without_titles(lines: list[_Line], header: bool | None, notes: list[str]) -> list[_Line]:
    """Words above the edges: a title, or the names of the columns."""
    width, numeric = len(lines[-1].cells), list(dropwhile(lambda t: not t.is_numeric(), lines))
    if header is False:
        return lines
    sizes = numeric and len(numeric[0].cells) == 2 and _sizes(numeric[0])
    if (
        sizes
        and all(map(_Line.is_numeric, numeric))
        and (width == 3 or sizes[1] == len(numeric) - 1)
    ):
        return numeric
    uses = Counter(cell for line in lines for cell in line.cells[:2])
    while len(lines) > 1 and not lines[0].is_numeric() and not lines[0].could_be_edge(width):
        if all(uses[cell] > 1 for cell in lines[0].cells[:2]):
            break  # it is a damaged edge
        notes.append(f"line {lines[0].number} was taken as a title")
        lines, header = lines[1:], None
    first, *rest = lines
    if not rest or any(
        _NUMERAL.fullmatch(t) or (uses[t] > 1 and not header) for t in first.cells[:2]
    ):
        return lines
    if header or (width == 2 and all(map(_COLUMN.fullmatch, first.cells))):
        notes.append(f"line {first.number} was taken as the names of the columns")
        return rest
    if width == 2 or all(map(_Line.is_numeric, rest)):
        raise InputError(
            f"line {first.number} could be an edge or the names of the columns; "
            f"give {_IS_EDGE} or {_IS_HEADER}"
        )
    return lines


def _header_and_edges(
    text: str, header: bool | None, notes: list[str]
) -> tuple[_Line | None, list[_Line]]:
    given = numbered_lines(text, COMMENT + r"|^sep=.$")
    if any(_PROBLEM.match(line) for _, line in given):
        return _dimacs(given)
    if not (whole := _split(given)):
        raise InputError("expected an edge list, but found no edges")
    if header is not False and (named := _by_column_names(whole, notes)):
        return None, named
    first, *rest = lines = _without_titles(whole, header, notes)
    if header is None and text.lstrip()[:14].lower() == "%%matrixmarket":
        header = True
    elif header is None and _SNAP.search(text):
        header = False
    elif header is None or (header and len(lines) < len(whole)):
        header = _is_header(first, rest, notes)
    return (first, rest) if header else (None, lines)


def _numbered(ends: dict[Vertex, int], count: int | None) -> tuple[dict[Vertex, int], list[str]]:
    """Each vertex's place, and the names. `ends` has the line on which each first appears."""
    whole = [v for v in ends if isinstance(v, int)]
    if len(whole) < len(ends):
        if count is not None and len(ends) > count:
            raise InputError(f"the header announces {count} vertices, but {len(ends)} are named")
        return {v: k for k, v in enumerate(ends, 1)}, list(map(str, ends))
    first = 0 if 0 in ends else 1
    vertices = sorted(whole) if count is None else range(first, first + count)
    for v in whole if count is not None else ():
        if v not in vertices:
            span = f"from {first} to {first + len(vertices) - 1}"
            raise InputError(f"line {ends[v]}: expected a vertex {span}, found {quoted(str(v))}")
    plain = first == 1 and (not vertices or vertices[-1] == len(vertices))
    return {v: k for k, v in enumerate(vertices, 1)}, [] if plain else list(map(str, vertices))


def _require_alike(lines: list[_Line]) -> None:
    """One line of words among numbers is more likely a slip than a vertex."""
    odd = [line for line in lines if not line.is_numeric()]
    if len(odd) == 1 and len(lines) > 2:
        word = next(cell for cell in odd[0].cells if not _NUMERAL.fullmatch(cell))
        raise InputError(
            f"line {odd[0].number}: {quoted(word)} is no number, as the other vertices are; "
            f"if it is a name, give {_IS_EDGE}"
        )


def _lookalikes(names: list[str]) -> list[str]:
    first: dict[str, str] = {}
    for name in names:
        other = first.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if other != name:
            return [f"{quoted(other)} and {quoted(name)} are different vertices"]
    return []


def _merged(lines: list[_Line], repeats: str | None) -> list[tuple[int, Vertex, Vertex, fmpq]]:
    edges: dict[frozenset[Vertex], tuple[int, Vertex, Vertex, fmpq]] = {}
    width, bits = Counter(len(line.cells) for line in lines).most_common(1), 0
    for n, cells in lines:
        checkpoint()
        require_decoded("".join(cells), n)
        with at(f"line {n}"):
            if len(cells) != width[0][0] or len(cells) not in (2, 3):
                raise InputError("expected two vertices and, on all lines or none, a weight")
            a, b = map(_vertex, cells[:2])
            weight = _weight(cells[2]) if cells[2:] else ONE
            bits, pair = counted_bits([weight], bits), f"the pair {cells[0]} {cells[1]}"[:80]
            if before := edges.get(key := frozenset((a, b))):
                if repeats is None:
                    raise InputError(
                        f"{pair} is also on line {before[0]}; give --edge-repeats once if that "
                        "is the same edge, or --edge-repeats sum if the weights add up"
                    )
                if repeats == "once" and weight != before[3]:
                    raise InputError(f"{pair} has another weight on line {before[0]}")
                n, weight = before[0], weight + before[3] * (repeats == "sum")
            edges[key] = n, a, b, weight
    return list(edges.values())


def read_edges(text: str, header: bool | None = None, repeats: str | None = None) -> EdgeList:
    """`header` says whether the first line is one, and `repeats` is "once" or "sum"."""
    notes: list[str] = []
    head, lines = _header_and_edges(text, header, notes)
    sizes = head and _sizes(head)
    if head and not sizes:
        raise InputError(f"line {head.number}: expected the numbers of vertices and of edges")
    if header is not False:
        _require_alike(lines)
    edges, ends = _merged(lines, repeats), dict[Vertex, int]()
    if head and sizes and sizes[1] not in (len(lines), len(edges)):
        raise InputError(f"line {head.number}: announces {sizes[1]} edges, but {len(lines)} follow")
    for n, a, b, _ in edges:
        ends.setdefault(a, n)
        ends.setdefault(b, n)
    place, names = _numbered(ends, Box(sizes[0]).n if sizes else None)
    notes += _lookalikes(names)
    return EdgeList(len(place), names, [(place[a], place[b], t) for _, a, b, t in edges], notes)
