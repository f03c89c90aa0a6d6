"""From paths to instances, one at a time. A bad instance costs only itself."""

import io
import os
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import IO, Any

from certify.formats import MATRIX_FORMATS, MODEL_FORMATS
from certify.formats.edge_lists import read_edges
from certify.formats.files import SUFFIX, files_in
from certify.formats.graphs import max_cut_of, qubo_of
from certify.formats.instances import instance_of
from certify.formats.packed import SUFFIXES, unpacked
from certify.formats.text import plain, read_all, read_text, reading, require_decoded, text_stream
from certify.model import limits
from certify.model.certificate_json import read_certificate
from certify.model.errors import InputError, Rejected, at
from certify.model.floats import reading_floats
from certify.model.jsontext import loads
from certify.model.numbers import Matrix
from certify.model.questions import CONES, Instance

_ALIASES = {"qps": "mps", "rew": "mps", "rlp": "lp", "mm": "mtx"}
_SOLVER_FORMATS = set(MODEL_FORMATS) - {"json", "jsonl"}
_EDGE_LISTS = ("max_cut", "qubo")
_NEEDS_QUESTION = (
    "a bare matrix needs a question: --completely-positive, --copositive, "
    "--positive-semidefinite, --doubly-nonnegative, --psd-plus-nonnegative, "
    "or --domain with --point, --minimize, --maximize or --inequality"
)
_COMMENT_LINE = re.compile(r"^[ \t]*(#|//).*", re.M)
_STRING_OR_LOOKALIKE = re.compile(r'"(?:[^"\\]|\\.)*+"?|[−\u00a0\ufeff\x1a]')


@dataclass(frozen=True)
class Reading:
    """What the command line adds to the files."""

    ask: str | None = None  # the question to put to a bare matrix
    domain: Any = None  # "box", "simplex", or a domain's data
    format: str | None = None
    variable: str | None = None
    tolerance: str | None = None
    relaxation: str | None = None
    twice: bool | None = None  # whether entries off the diagonal of a QUBO or QPLIB file count so
    certificates: bool = False  # whether a certificate stands for its instance
    edge_header: bool | None = None  # whether an edge list's first line is one
    edge_repeats: str | None = None
    floats: str = "binary"


@dataclass(frozen=True)
class Entry:
    """An instance not yet parsed, which is cheap to send to a worker."""

    place: str
    folder: str
    name: str
    # A line of JSON, the instance's data, a function that parses it, or an InputError.
    content: Any
    line: int = 0

    def data(self) -> Any:
        if isinstance(self.content, InputError):
            raise self.content
        if callable(self.content):
            return self.content()
        return _json(self.content, self.line) if self.line else self.content

    def label(self) -> str:
        """The instance's own name, even if the rest of it is unusable."""
        try:
            name = None if callable(self.content) else self.data().get("name")
        except (InputError, AttributeError):
            return self.name
        return name if isinstance(name, str) and name else self.name

    def instance(self, how: Reading) -> Instance:
        with at(self.place), reading_floats(how.floats) as floats:
            data = model = self.data()
            if isinstance(data, Mapping):
                if "evidence" in data and how.certificates:
                    with suppress(Rejected):
                        return read_certificate(self.content).instance
                if "evidence" in data:
                    raise InputError("this is a certificate; `certify check` verifies it")
                if how.relaxation:
                    data = {"relaxation": how.relaxation, **data}
                if how.tolerance is not None and {"point", *CONES} & set(map(str.lower, data)):
                    data = {**data, "tolerance": how.tolerance}
            instance = instance_of(data, self.name)
            instance = replace(instance, has_floats=floats.differ)
            return model.labelled(instance) if hasattr(model, "labelled") else instance


def _json(text: str, first_line: int = 1) -> Any:
    if not text.isascii() or "\x1a" in text:
        require_decoded(text, first_line)
        text = _STRING_OR_LOOKALIKE.sub(lambda m: m[0] if m[0][0] == '"' else plain(m[0]), text)
    return loads(text, first_line)


def _matrix_instance(matrix: Matrix, how: Reading) -> dict[str, Any]:
    if how.ask in CONES:
        return {str(how.ask): matrix}
    if how.domain is None:
        raise InputError(f"--{how.ask} needs --domain")
    domain, n = how.domain, len(matrix) - (how.ask == "point")
    if isinstance(domain, str):
        domain = {"type": domain, "n": n}
    return {"domain": domain, str(how.ask): {"Y" if how.ask == "point" else "Q": matrix}}


def _read_matrix(content: str | bytes, kind: str, how: Reading) -> dict[str, Any]:
    from certify.formats import matrices, octave, tables

    if isinstance(content, bytes) and kind == "npy":
        matrix = matrices.read_npy(content)
    elif isinstance(content, bytes):
        matrix = matrices.read_mat(content, how.variable)
    elif kind == "mtx" or content.lstrip()[:14].lower() == "%%matrixmarket":
        matrix = matrices.read_matrix_market(content)
    elif octave.is_saved(content):
        matrix = octave.read_saved(content, how.variable)
    else:
        matrix = tables.read_table(content)
    return _matrix_instance(matrix, how)


def _bytes(stream: io.BufferedReader) -> bytes:
    content = stream.read(limits.INSTANCE_BYTES + 1)
    limits.limit(len(content), limits.INSTANCE_BYTES, "bytes in a file")
    return content


def _matrix_content(stream: io.BufferedReader, kind: str) -> str | bytes:
    # Octave saves text under the name .mat unless it is told otherwise.
    if kind == "npy" or (kind == "mat" and not _opening(stream).startswith(b"#")):
        return _bytes(stream)
    with text_stream(stream) as decoded:
        return read_all(decoded)


def _read_model(text: str, kind: str, how: Reading) -> dict[str, Any]:
    from certify.formats import boxqp, lp, mps, qplib

    if kind == "qplib":
        return qplib.read_qplib(text, how.twice)
    return {"in": boxqp.read_boxqp, "lp": lp.read_lp, "mps": mps.read_mps}[kind](text)


def nl_labels(path: Path | None) -> tuple[list[str], list[str]]:
    """The names in the .col and the .row file beside an .nl file."""
    found: tuple[list[str], list[str]] = [], []
    for names, suffix in zip(found, (".col", ".row") if path else ()):
        if path and (beside := _unpacked_name(path).with_suffix(suffix)).is_file():
            with at(beside.name):
                names += filter(None, map(str.strip, read_text(beside).split("\n")))
    return found


def _read_nl(content: bytes, labels: tuple[list[str], list[str]]) -> dict[str, Any]:
    from certify.formats.nl import Labels, read_nl

    return read_nl(content, Labels(*labels))


def _read_edges(text: str, how: Reading) -> dict[str, Any]:
    graph = read_edges(text, how.edge_header, how.edge_repeats)
    return qubo_of(graph, how.twice is not False) if how.ask == "qubo" else max_cut_of(graph)


def _lines(stream: IO[str]) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: stream.readline(limits.INSTANCE_BYTES + 1), ""), 1):
        limits.limit(len(line), limits.INSTANCE_BYTES, "bytes in a line")
        if line.strip(" \t\n\x1a\ufeff") and not _COMMENT_LINE.match(line):
            yield number, line


def _json_entries(stream: IO[str], kind: str, whole: Entry) -> Iterator[Entry]:
    """One instance a line if the first line is a whole one; else one document."""
    lines = _lines(stream)
    start, first = next(lines, (0, ""))
    if not first:
        raise InputError("there is no instance in it")
    opening = first.strip()
    one_a_line = opening.startswith("{") and opening.endswith("}")
    if one_a_line and kind != "jsonl":
        one_a_line = opening.count("{") == opening.count("}")
    if one_a_line or (kind == "jsonl" and opening[0] != "[" and opening != "{"):
        for number, line in chain([(start, first)], lines):
            named = number == start and kind != "jsonl"
            name = whole.name if named else f"{whole.name}-{number}"
            yield Entry(f"{whole.place}, line {number}", whole.folder, name, line, number)
        return
    text = first + _COMMENT_LINE.sub("", read_all(stream))
    if opening.startswith("{"):
        yield replace(whole, content=text, line=start)
        return
    data = _json(text, start)
    if not isinstance(data, list):
        yield replace(whole, content=data)
    elif not data or not isinstance(data[0], dict):
        raise InputError(_NEEDS_QUESTION if data else "there is no instance in it")
    else:
        for k, item in enumerate(data, 1):
            yield Entry(f"{whole.place}, instance {k}", whole.folder, f"{whole.name}-{k}", item)


def _opening(stream: io.BufferedReader) -> bytes:
    """The first visible ASCII characters, whatever the encoding."""
    return re.sub(rb"[^!-~]", b"", stream.peek(256)[:256])


def _unpacked_name(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in SUFFIXES else path


def _kind(path: Path) -> str:
    suffix = _unpacked_name(path).suffix.lower().lstrip(".")
    return _ALIASES.get(suffix, suffix)


def _file_entries(path: Path | None, how: Reading) -> Iterator[Entry]:
    whole = (
        Entry(str(path), str(path.parent), _unpacked_name(path).stem, None)
        if path
        else Entry("<stdin>", ".", "stdin", None)
    )
    if path and how.ask in _EDGE_LISTS and _kind(path) not in ("txt", "sparse", "mc"):
        whole = replace(whole, name=_unpacked_name(path).name)  # g05_60.0 is not g05_60.1
    kind = how.format or (_kind(path) if path else "")
    try:
        with (
            reading(),
            path.open("rb") if path else open(sys.stdin.fileno(), "rb", closefd=False) as raw,
        ):
            stream = unpacked(raw, None if kind == "jsonl" else limits.INSTANCE_BYTES)
            if path and kind != "jsonl":
                limits.limit(path.stat().st_size, limits.INSTANCE_BYTES, "bytes in a file")
            if how.twice is not None and how.ask != "qubo" and kind != "qplib":
                raise InputError("--off-diagonal goes only with --qubo or a .qplib file")
            if how.ask in _EDGE_LISTS:
                with text_stream(stream) as text:
                    yield replace(whole, content=partial(_read_edges, read_all(text), how))
            elif kind in _SOLVER_FORMATS and how.ask:
                raise InputError(f"a .{kind} file states its own question; leave out the flag")
            elif kind == "nl":
                yield replace(whole, content=partial(_read_nl, _bytes(stream), nl_labels(path)))
            elif kind in _SOLVER_FORMATS:
                with text_stream(stream) as text:
                    yield replace(whole, content=partial(_read_model, read_all(text), kind, how))
            elif how.ask and (kind not in MODEL_FORMATS or _opening(stream).startswith(b"[")):
                content = _matrix_content(stream, kind)
                yield replace(whole, content=partial(_read_matrix, content, kind, how))
            elif kind in MATRIX_FORMATS and not _opening(stream).startswith(b'{"'):
                raise InputError(_NEEDS_QUESTION)
            else:
                with text_stream(stream) as text:
                    yield from _json_entries(text, kind, whole)
    except InputError as error:
        yield replace(whole, content=error)


def entries(source: str | Path, how: Reading) -> Iterator[Entry]:
    """The instances in a file, in the files below a folder, or on standard input for `-`."""
    path = Path(source)
    if source == "-" or not os.path.isdir(path):
        yield from _file_entries(None if source == "-" else path, how)
        return
    kinds = MATRIX_FORMATS if how.ask else MODEL_FORMATS
    try:
        with reading():
            found = [
                p
                for p in files_in(path)
                if (_kind(p) in kinds or how.ask in _EDGE_LISTS)
                and not _unpacked_name(p).name.endswith(SUFFIX)
            ]
        if not found:
            raise InputError("there is no instance file in this folder")
    except InputError as error:
        yield Entry(str(path), str(path), path.name, error)
        return
    for file in found:
        yield from _file_entries(file, how)
