"""Edge lists as their makers write them. Where two readings fit, the flag is named."""

from fractions import Fraction as F
from pathlib import Path

import networkx
import pytest

import certify
from certify.formats.edge_lists import read_edges
from tests.conftest import records, run

# The triangle with weights 2, 1 and 3: its maximum cut, 5, parts the second vertex from the rest.
TRIANGLES = {
    "Gset": ("3 3\n1 2 2\n1 3 1\n2 3 3\n", []),
    "title": ("my graph\n3 3\n1 2 2\n1 3 1\n2 3 3\n", []),
    "from 0": ("3 3\n0 1 2\n0 2 1\n1 2 3\n", "012"),
    "no header": ("0 1 2.0\n0 2 1.0\n1 2 3.0\n", "012"),
    "numpy": ("1.0e+00 2.0e+00 2.0e+00\n1.0e+00 3.0e+00 1.0e+00\n2.0e+00 3.0e+00 3.0e+00\n", []),
    "gaps": ("7 30 2\n7 500 1\n30 500 3\n", ["7", "30", "500"]),
    "names": ("a b 2\na c 1\nb c 3\n", "abc"),
    "names and header": ("3 3\na b 2\na c 1\nb c 3\n", "abc"),
    "DIMACS": ("c a remark\np edge 3 3\ne 1 2 2\ne 1 3 1\nc\ne 2 3 3\n", []),
    "Matrix Market": ("%%MatrixMarket matrix coordinate\n3 3 3\n2 1 2\n3 1 1\n3 2 3\n", []),
    "CSV": ('from,to,w\nSan José,"b, c",2\nSan José,d,1\n"b, c",d,3\n', ["San José", "b, c", "d"]),
    "semicolons": ("i;j;w\n1;2;2,0\n1;3;1,0\n2;3;3,0\n", []),
    "decimal commas": ("1 2 2,0\n1 3 1,0\n2 3 3,0\n", []),
    "tabs": ("a 1\tb\t2\na 1\tc\t1\nb\tc\t3\n", ["a 1", "b", "c"]),
}


@pytest.mark.parametrize("style", TRIANGLES)
def test_each_style_is_the_same_graph(style):
    text, names = TRIANGLES[style]
    graph = read_edges(text)
    assert (graph.order, graph.names) == (3, list(names))
    assert {(min(i, j), max(i, j), t) for i, j, t in graph.edges} == {
        (1, 2, 2),
        (1, 3, 1),
        (2, 3, 3),
    }


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("data", [True, False, ["weight"]])
@pytest.mark.parametrize("label", [int, "v{}".format, lambda v: (v, 0)])
def test_what_networkx_writes(label, data, delimiter):
    graph = networkx.relabel_nodes(networkx.petersen_graph(), label)
    for k, (a, b) in enumerate(graph.edges):
        graph[a][b].update(colour="{'weight': 9}", weight=k / 4 - 1)
    networkx.write_edgelist(graph, "g", data=data, delimiter=delimiter)
    found = read_edges(Path("g").read_text())
    edges = {frozenset((found.names[i - 1], found.names[j - 1])): t for i, j, t in found.edges}
    assert {pair: F(str(t)) for pair, t in edges.items()} == {
        frozenset((str(a), str(b))): F(t) if data else 1 for a, b, t in graph.edges(data="weight")
    }


def answer(text, *flags):
    Path("g.txt").write_text(text)
    (record,) = records(run("g.txt", "--json", *flags))
    return record


def test_the_command_answers_and_names_the_sides():
    record = answer("3 3 \n1 2 -3\n2 2 2\n3 2 1\n", "--max-cut")
    assert (record["name"], record["value"], record["sides"]) == ("g", "1", [[1, 2], [3]])
    assert "is exactly -4" in (text := run("g.txt", "--qubo").stdout) and "counts twice" in text
    assert "is exactly -1" in run("g.txt", "--qubo", "--off-diagonal", "once").stdout
    assert answer(TRIANGLES["from 0"][0], "--max-cut")["sides"] == [["0", "2"], ["1"]]
    assert "one side: 0 2\n  the other: 1\n" in run("g.txt", "--max-cut").stdout


def test_a_first_line_that_fits_as_a_header_is_one_and_is_said_to_be():
    text = "4 3\n1 2\n2 3\n1 3\n"
    record = answer(text, "--max-cut")
    assert record["value"] == "2" and "--edge-header no" in record["description"]
    assert answer(text, "--max-cut", "--edge-header", "no")["value"] == "3"
    assert "--edge" not in answer(text, "--max-cut", "--edge-header", "yes")["description"]


def test_an_edge_in_both_directions_needs_a_flag():
    text = "# Nodes: 3 Edges: 4\n# FromNodeId\tToNodeId\n3\t3\n3\t1\n1\t3\n1\t2\n"
    assert "line 5: the pair 1 3 is also on line 4" in answer(text, "--max-cut")["message"]
    values = [answer(text, "--max-cut", "--edge-repeats", how)["value"] for how in ("once", "sum")]
    assert values == ["2", "3"]


@pytest.mark.parametrize(
    ("text", "options", "count"),
    [
        ("5 4\n1 2\n2 3\n", {"header": False}, 3),
        ("Person Friend\nann bob\nbob cy\n", {"header": True}, 2),
        ("Person Friend\nann bob\nbob cy\n", {"header": False}, 3),
        ("node_1,node_2\n0,1\n1,2\n", {}, 2),
        ("1 2\n1 3\n2 3\n", {}, 3),
        ("p col 2 1\ne 1 2\ne 2 1\n", {"repeats": "once"}, 1),
        ("2 0\n", {}, 0),
    ],
)
def test_how_many_edges_there_are(text, options, count):
    assert len(read_edges(text, **options).edges) == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("5 4\n1 2\n2 3\n", "line 1 could be an edge, or a header .* --edge-header no"),
        ("3 3 2\n1 2 1\n2 3 1\n", "line 1 could be an edge, or a header"),
        ("Person Friend\nann bob\nbob cy\n", "line 1 could be .* columns; give --edge-header"),
        ("2 2\n1 2 1\n2 1 1", "line 3: the pair 2 1 .* --edge-repeats once"),
        ("2 2\n1 2 1", "line 1: announces 2 edges, but 1 follow"),
        ("2 2\n0 1 1\n1 2 1", "line 3: expected a vertex from 0 to 1, found '2'"),
        ("1 2\n2 3\n3 4\nTotal 3\n", "line 4: 'Total' is no number"),
        ("1 2 1\n2 3\n3 4 1\n", "line 2: expected two vertices and"),
        ("1 2 1,500\n2 3 1,250\n", "line 1: '1,500' could be"),
        ("a b\nb c 1\na c 1\n", "line 1: expected two vertices and"),
        ("0.5 2 1\n", "line 1: expected a vertex's name or whole number"),
        ("p edge 2 1\nn 1 5\ne 1 2\n", "line 2: expected a line of DIMACS"),
        ("# nothing\n", "no edges"),
    ],
)
def test_what_is_doubtful_is_refused(text, message):
    with pytest.raises(certify.InputError, match=message):
        read_edges(text)


def test_a_weight_that_no_edge_has_is_an_error():
    graph = networkx.Graph([(1, 2, {"weight": 3}), (2, 3)])
    with pytest.raises(certify.InputError, match=r"'wieght'; did you mean 'weight'"):
        certify.max_cut(graph, weight="wieght")
    assert certify.max_cut(graph).value == 4


def test_columns_go_by_their_names_and_like_names_are_noted():
    graph = read_edges(",Weight,Source,Id,Target\n,2,é,7,b\n,1,e\u0301,8,B\n")
    assert (graph.names, graph.edges) == (["é", "b", "B"], [(1, 2, 2), (1, 3, 1)])
    assert "from 'Weight'" in graph.notes[0] and "'b' and 'B' are different" in graph.notes[1]
