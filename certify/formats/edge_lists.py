"""Max-cut and QUBO problems: edge lists as Biq Mac and Gset ship them, graphs and matrices."""

import re
from collections.abc import Iterable
from itertools import dropwhile
from typing import Any

from flint import fmpq

from certify.formats.expressions import Polynomial, matrix_of
from certify.formats.tables import COMMENT, is_words
from certify.formats.text import numbered_lines
from certify.model.domains import Box
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import ONE, ZERO, counted_bits, number, square
from certify.model.quadratic import quadratic_of

Edge = tuple[int, int, fmpq]  # between vertices numbered from 1

_TWICE = "each off-diagonal entry counts twice, as in Biq Mac; --off-diagonal once is the other way"
_ONCE = "each off-diagonal entry counts once"


def _whole(word: str, most: int) -> int:
    if not re.fullmatch("[0-9]{1,9}", word) or not 1 <= int(word) <= most:
        raise InputError(f"expected a vertex from 1 to {most}, found {quoted(word)}")
    return int(word)


def _edges(text: str) -> tuple[Box, list[Edge]]:
    lines = list(dropwhile(lambda line: is_words(line[1]), numbered_lines(text, COMMENT)))
    if not lines:
        raise InputError("expected the numbers of vertices and of edges, but found no numbers")
    (first, head), *rest = [(n, line.split()) for n, line in lines]
    with at(f"line {first}"):
        if len(head) != 2 or not re.fullmatch("[0-9]{1,9}", head[1]):
            raise InputError("expected the numbers of vertices and of edges")
        box = Box(n=head[0], integer=True)
        if len(rest) != int(head[1]):
            raise InputError(f"announces {head[1]} edges, but {len(rest)} follow")
    edges, bits = dict[frozenset[int], Edge](), 0
    for line, words in rest:
        with at(f"line {line}"):
            if len(words) != len(rest[0][1]) or len(words) not in (2, 3):
                raise InputError("expected two vertices and, on all lines or none, a weight")
            i, j = (_whole(word, box.n) for word in words[:2])
            if frozenset((i, j)) in edges:
                raise InputError(
                    f"the pair {i} {j} is given twice; list each once, in either order"
                )
            edges[frozenset((i, j))] = i, j, (weight := number(words[2]) if words[2:] else ONE)
            bits = counted_bits([weight], bits)
    return box, list(edges.values())


def _cut(box: Box, edges: Iterable[Edge]) -> dict[str, Any]:
    f: Polynomial = {}
    for i, j, weight in edges:
        for monomial, t in (((i,), weight), ((j,), weight), ((min(i, j), max(i, j)), -2 * weight)):
            f[monomial] = f.get(monomial, ZERO) + t * (i != j)
    return {"domain": box, "maximize": quadratic_of(matrix_of(f, box.n))}


def read_max_cut(text: str) -> dict[str, Any]:
    return _cut(*_edges(text)) | {"description": "the maximum cut; xi is the side of vertex i"}


def read_qubo(text: str, twice: bool) -> dict[str, Any]:
    box, edges = _edges(text)
    f: Polynomial = {
        (min(i, j), max(i, j)): t * (2 if twice and i != j else 1) for i, j, t in edges
    }
    description = f"QUBO, read as: minimize x'Qx, where {_TWICE if twice else _ONCE}"
    return {
        "description": description,
        "domain": box,
        "minimize": quadratic_of(matrix_of(f, box.n)),
    }


def graph_cut(graph: Any, weight: str | None) -> tuple[dict[str, Any], list[Any]]:
    """The instance for a networkx graph or a symmetric matrix of weights, and its vertices."""
    if not hasattr(graph, "edges"):
        with at("graph"):
            W = square(graph)
            if tuple(zip(*W)) != W:
                raise InputError("the matrix of weights is not symmetric")
        edges = [(i, j, t) for i, row in enumerate(W, 1) for j, t in enumerate(row[:i], 1) if t]
        return _cut(Box(len(W), integer=True), edges), list(range(len(W)))
    if graph.is_directed():
        raise InputError("graph: a directed graph has no cut of this kind; use to_undirected()")
    place, edges = {vertex: i for i, vertex in enumerate(graph.nodes, 1)}, []
    for a, b, data in graph.edges(data=True):
        with at(f"the edge {quoted(str(a))} to {quoted(str(b))}"):
            edges.append((place[a], place[b], number(data.get(weight, 1))))
    with at("graph"):
        data = _cut(Box(len(place), integer=True), edges)
    names = [str(vertex) for vertex in place]
    usable = len(set(names)) == len(names) and all(
        t.isprintable() and t == t.strip() != "" for t in names
    )
    return data | ({"variables": names} if usable else {}), list(place)
