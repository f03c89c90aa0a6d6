"""Certificates to and from JSON text, as docs/certificates.md specifies them.

Reading checks types only. Sizes, signs and indices are the checker's business.
"""

import json
import re
from collections.abc import Callable
from itertools import chain
from typing import Any, TypeVar

from flint import fmpq

from certify.model import limits
from certify.model.errors import InputError, Rejected, TooLarge, at, quoted
from certify.model.instance_json import (
    DOMAIN_KEYS,
    KEYS,
    instance_data,
    matrix_data,
    quadratic_data,
    read_instance,
    vector_data,
)
from certify.model.jsontext import fields, loads
from certify.model.numbers import ONE, Matrix, Scalar, Vector, parse_number, to_json
from certify.model.proofs import (
    Atom,
    Branch,
    Certificate,
    Cover,
    Evidence,
    Identity,
    Multiple,
    Node,
    Product,
    Split,
    Square,
    Squares,
    Tree,
)
from certify.model.questions import Instance

FORMAT = "certify-certificate"
VERSION = 1

T = TypeVar("T")
# No decimals or exponents: the size of a number is then the size of its text.
_NUMBER = re.compile(r"-?[0-9]+(/[0-9]+)?")
_INSTANCE_KEYS = (*KEYS, *DOMAIN_KEYS, "type", "x", "X", "Y", "Q", "c", "constant")
_compact = json.JSONEncoder(separators=(",", ":")).encode


def _scalar(data: Any) -> Scalar:
    if type(data) is int:
        return data
    if type(data) is str and _NUMBER.fullmatch(data):
        return parse_number(data, limits.CERTIFICATE_DIGITS)
    raise InputError(f'expected an integer or a string "p/q", found {quoted(data)}')


def _number(data: Any) -> fmpq:
    return fmpq(_scalar(data))


def _integer(data: Any) -> int:
    value = _number(data)
    if value.q != 1:
        raise InputError(f"expected an integer, found {quoted(data)}")
    return int(value.p)


def _list(data: Any, least: int = 0, most: int | None = None) -> list[Any]:
    if type(data) is not list:
        raise InputError(f"expected a list, found {quoted(data)}")
    if len(data) < least or (most is not None and len(data) > most):
        raise InputError(f"a list has {len(data)} entries, but needs {least} to {most}")
    return data


def _each(read: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    return lambda data: tuple(map(read, _list(data)))


def _integers(data: Any) -> tuple[int, ...]:
    return tuple(data if set(map(type, _list(data))) <= {int} else map(_integer, data))


_vector: Callable[[Any], Vector] = _each(_number)
_matrix: Callable[[Any], Matrix] = _each(_vector)


def _record(data: Any, required: tuple[str, ...], **readers: Callable[[Any], Any]) -> Any:
    result = {}
    for key, value in fields(data, required, readers).items():
        with at(key):
            result[key] = readers[key](value)
    return result


def _pair(first: Callable[[Any], Any], second: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda data: (first(_list(data, 2, 2)[0]), second(data[1]))


_PLACE: dict[str, Any] = {"piece": _integer, "combination": _each(_pair(_integer, _number))}


def _atom(data: Any) -> Atom:
    return Atom(**_record(data, ("weight", "point"), weight=_number, point=_vector, **_PLACE))


def _point(data: Any) -> Atom:
    return Atom(ONE, **_record(data, ("point",), point=_vector, **_PLACE))


def _squares(data: Any) -> Squares:
    term = _pair(_number, _integers)
    terms = _each(lambda entry: Square(*term(entry)))
    return Squares(**_record(data, (), terms=terms, centre=_vector, widths=_vector))


def _product(data: Any) -> Product:
    return Product(_scalar(_list(data, 1, 3)[0]), _integers(data[1:]))


def _triangles(data: Any) -> tuple[Any, ...]:
    # They are most of a large certificate, so the usual case is tested in bulk.
    regular = set(map(type, _list(data))) == {list} and set(map(len, data)) == {4}
    if regular and set(map(type, chain.from_iterable(data))) == {int}:
        return tuple(map(tuple, data))
    return tuple((_scalar(_list(entry, 4, 4)[0]), *_integers(entry[1:])) for entry in data)


def _cover(data: Any) -> Cover:
    readers = {"inequalities": _integers, "matrix": _matrix, "vectors": _each(_integers)}
    return Cover(**_record(data, tuple(readers), **readers))


def _identity(data: Any) -> Identity:
    multiple = _pair(_integer, _each(_scalar))
    return Identity(
        **_record(
            data,
            (),
            products=_each(_product),
            triangles=_triangles,
            multiples=_each(lambda entry: Multiple(*multiple(entry))),
            squares=_squares,
            cover=_cover,
            scale=_number,
        )
    )


def _node(data: Any) -> Node:
    kinds = _record(
        data,
        (),
        identity=_identity,
        split=lambda form: Split(_vector(form)),
        branch=lambda direction: Branch(_vector(direction)),
    )
    if len(kinds) != 1:
        raise InputError("a node is exactly one of identity, split and branch")
    node: Node = kinds.popitem()[1]
    return node


def _tree(data: Any) -> Tree:
    forms = dict.fromkeys(("inequalities", "equations", "tight"), _matrix)
    return Tree(**_record(data, ("nodes",), nodes=_each(_node), **forms))


def _cut(data: Any) -> Matrix:
    given = _record(data, ("Q", "c", "constant"), Q=_matrix, c=_vector, constant=_number)
    Q, half = given["Q"], [t / 2 for t in given["c"]]
    if {len(Q), *map(len, Q)} != {len(half)} or tuple(zip(*Q)) != Q:
        raise InputError("Q must be symmetric, with a row for each entry of c")
    return ((given["constant"], *half), *[(h, *row) for h, row in zip(half, Q)])


def _require_plain(data: Any, depth: int = 0) -> None:
    """Instance files may use decimals and any letter case; certificates may not."""
    limits.limit(depth, 5, "levels of nesting in an instance")
    if isinstance(data, dict):
        for key, value in fields(data, (), _INSTANCE_KEYS).items():
            if key in ("type", "relaxation"):
                if not isinstance(value, str) or not re.fullmatch(r"[a-z+]+", value):
                    raise InputError(f"unknown {key} {quoted(value)}")
            elif depth or key not in ("name", "description", "variables"):
                _require_plain(value, depth + 1)
    elif isinstance(data, list):
        for value in data:
            if type(value) is not int:
                _require_plain(value, depth + 1)
    elif not (type(data) is str and _NUMBER.fullmatch(data)):
        _scalar(data)


def _instance(data: Any) -> Instance:
    _require_plain(data)
    labels = fields(data, (), KEYS)
    texts = [
        labels.get("name", ""),
        labels.get("description", ""),
        *_list(labels.get("variables", [])),
    ]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("a name or a description is not text")
    return read_instance(data)


def _evidence(data: Any) -> Evidence:
    return Evidence(
        **_record(
            data,
            (),
            atoms=_each(_atom),
            point=_point,
            moments=_matrix,
            psd=_squares,
            cut=_cut,
            bound=_number,
            nonnegative=_each(_tree),
        )
    )


def _verdict(data: Any) -> str:
    if not isinstance(data, str):
        raise InputError(f"expected text, found {quoted(data)}")
    return data


def read_certificate(text: str) -> Certificate:
    data = loads(text)
    if not isinstance(data, dict) or data.pop("format", None) != FORMAT:
        raise InputError(f'not a certificate: it lacks "format": "{FORMAT}"')
    version = data.pop("version", None)
    if type(version) is not int or version != VERSION:
        raise InputError(f"format version {quoted(version)} is unknown; this certify reads 1")
    readers = {"instance": _instance, "verdict": _verdict, "evidence": _evidence}
    try:
        return Certificate(**_record(data, tuple(readers), **readers))
    except TooLarge:
        raise
    except InputError as error:
        raise Rejected(f"malformed: {error}") from None


def _present(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value}


def _place_data(atom: Atom) -> dict[str, Any]:
    combination = [[index, to_json(t)] for index, t in atom.combination]
    return {"point": vector_data(atom.point)} | _present(piece=atom.piece, combination=combination)


def _integers_data(values: tuple[int, ...]) -> Any:
    return values if max(map(abs, values), default=0) < 2**53 else vector_data(values)


def _squares_data(squares: Squares) -> dict[str, Any]:
    return _present(
        terms=[[to_json(weight), _integers_data(form)] for weight, form in squares.terms],
        centre=vector_data(squares.centre),
        widths=vector_data(squares.widths),
    )


def _node_data(node: Node) -> dict[str, Any]:
    if isinstance(node, Split):
        return {"split": vector_data(node.form)}
    if isinstance(node, Branch):
        return {"branch": vector_data(node.direction)}
    data = _present(
        scale=node.scale != ONE and to_json(node.scale),
        products=[[to_json(multiplier), *factors] for multiplier, factors in node.products],
        triangles=[[to_json(m), a, b, c] for m, a, b, c in node.triangles],
        multiples=[[equation, vector_data(form)] for equation, form in node.multiples],
        squares=_squares_data(node.squares),
    )
    if node.cover:
        data["cover"] = {
            "inequalities": node.cover.inequalities,
            "matrix": matrix_data(node.cover.matrix),
            "vectors": list(map(_integers_data, node.cover.vectors)),
        }
    return {"identity": data}


def _lines(brackets: str, entries: list[str], depth: int) -> str:
    """One entry a line, so that certificates read and diff well."""
    indent = "\n" + " " * depth
    body = ",".join(f"{indent} {entry}" for entry in entries)
    return brackets[0] + body + (indent if entries else "") + brackets[1]


def _object_text(texts: dict[str, str], depth: int) -> str:
    return _lines("{}", [f'"{key}": {text}' for key, text in texts.items()], depth)


def _tree_text(tree: Tree) -> str:
    forms = _present(inequalities=tree.inequalities, equations=tree.equations, tight=tree.tight)
    texts = {key: _compact(matrix_data(rows)) for key, rows in forms.items()}
    texts["nodes"] = _lines("[]", [_compact(_node_data(node)) for node in tree.nodes], 4)
    return _object_text(texts, 3)


def _evidence_text(evidence: Evidence) -> str:
    texts = {}
    if evidence.atoms is not None:
        atoms = [{"weight": to_json(atom.weight)} | _place_data(atom) for atom in evidence.atoms]
        texts["atoms"] = _lines("[]", list(map(_compact, atoms)), 2)
    writers: dict[str, Callable[[Any], Any]] = {
        "point": _place_data,
        "moments": matrix_data,
        "psd": _squares_data,
        "cut": quadratic_data,
        "bound": to_json,
    }
    for key, write in writers.items():
        if (value := getattr(evidence, key)) is not None:
            texts[key] = _compact(write(value))
    if evidence.nonnegative is not None:
        texts["nonnegative"] = _lines("[]", list(map(_tree_text, evidence.nonnegative)), 2)
    return _object_text(texts, 1)


def certificate_text(certificate: Certificate) -> str:
    instance = {key: _compact(value) for key, value in instance_data(certificate.instance).items()}
    texts = {
        "format": _compact(FORMAT),
        "version": _compact(VERSION),
        "instance": _object_text(instance, 1),
        "verdict": _compact(certificate.verdict),
        "evidence": _evidence_text(certificate.evidence),
    }
    return _object_text(texts, 0) + "\n"
