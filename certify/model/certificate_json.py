"""Certificates from JSON text, as docs/certificates.md specifies them.

Reading checks types only. Sizes, signs and indices are the checker's business.
"""

import re
from contextvars import copy_context
from functools import partial
from itertools import chain
from typing import Any

from certify.model import limits
from certify.model.algebraic import Algebraic, Root, Weighted, WeightedCut
from certify.model.errors import InputError, Rejected, TooLarge, quoted
from certify.model.evidence_json import (
    NUMBER,
    each,
    format_version,
    integer,
    integer_form,
    integers,
    listed,
    matrix,
    number,
    pair,
    record,
    scalar,
    sparse_list,
    vector,
)
from certify.model.instance_json import (
    DOMAIN_KEYS,
    KEYS,
    read_instance,
)
from certify.model.jsontext import fields, loads
from certify.model.meter import metered
from certify.model.numbers import (
    ONE,
    ZERO,
    Matrix,
)
from certify.model.polynomial_json import read_case, read_lifting, read_relation
from certify.model.proofs import (
    Atom,
    Ball,
    Bound,
    Branch,
    Certificate,
    Cover,
    Edge,
    Empty,
    Evidence,
    Gap,
    Identity,
    Implied,
    Integrality,
    Lemma,
    Multiple,
    Node,
    Part,
    Product,
    Ranges,
    Replaced,
    Split,
    Square,
    Squares,
    Tight,
    Tree,
)
from certify.model.questions import CONES, Instance
from certify.model.versions import VERSIONS, version_of

FORMAT = "certify-certificate"

_INSTANCE_KEYS = (*KEYS, *DOMAIN_KEYS, "type", "x", "X", "Y", "Q", "c", "constant")
_CONSTRAINT_KEYS = ("Q", "c", "constant", "terms", "relation")

_PLACE: dict[str, Any] = {"piece": integer, "combination": each(pair(integer, number))}


def _atom(data: Any) -> Atom:
    return Atom(**record(data, ("weight", "point"), weight=number, point=vector, **_PLACE))


def _point(data: Any) -> Atom:
    return Atom(ONE, **record(data, ("point",), point=vector, **_PLACE))


def _squares(data: Any) -> Squares:
    term = pair(number, integer_form)
    terms = each(lambda entry: Square(*term(entry)))
    return Squares(**record(data, (), terms=terms, centre=vector, widths=vector))


def _product(data: Any) -> Product:
    multiplier, *factors = listed(data, 1, 3)
    return Product(scalar(multiplier), integers(factors))


def _triangles(data: Any) -> tuple[Any, ...]:
    # They are most of a large certificate, so the usual case is tested in bulk.
    data = listed(data)
    regular = set(map(type, data)) == {list} and set(map(len, data)) == {4}
    if regular and set(map(type, chain.from_iterable(data))) == {int}:
        return tuple(map(tuple, data))
    return tuple((scalar(m), *integers(rest)) for m, *rest in (listed(t, 4, 4) for t in data))


def _integrality(data: Any) -> Integrality:
    multiplier, *rest = listed(data, 2)
    if set(map(type, rest)) != {int}:
        rest = list(map(integer, rest))
    if len(rest) % 2 == 0:
        raise InputError("an integer term is a multiplier, a constant, and pairs")
    return Integrality(scalar(multiplier), rest[0], tuple(zip(rest[1::2], rest[2::2])))


def _cover(data: Any) -> Cover:
    readers = {"inequalities": integers, "matrix": matrix, "vectors": each(integers)}
    return Cover(**record(data, tuple(readers), **readers))


_multiple = pair(integer, vector)
_multipliers = each(pair(scalar, integer))
_TERMS: dict[str, Any] = {
    "products": each(_product),
    "triangles": _triangles,
    "multiples": each(lambda entry: Multiple(*_multiple(entry))),
    "squares": _squares,
    "cover": _cover,
    "integers": each(_integrality),
    "cuts": _multipliers,
    "constraints": _multipliers,
    "scale": number,
}


def _identity(data: Any) -> Identity:
    return Identity(**record(data, (), **_TERMS))


def _lemma(data: Any) -> Lemma:
    given = record(data, (), diagonal=vector, **_TERMS)
    diagonal = given.pop("diagonal", ())
    return Lemma(Identity(**given), diagonal)


def _implied(data: Any) -> Implied:
    given = record(data, ("factors",), factors=matrix, **_TERMS)
    factors = given.pop("factors")
    return Implied(Identity(**given), factors)


def _bound(data: Any) -> Bound:
    variable, sign, value = listed(data, 3, 3)
    return Bound(integer(variable), integer(sign), scalar(value))


def _ranges(data: Any) -> Ranges:
    given = record(data, (), tangent=integers, bounds=each(_bound), **_TERMS)
    own = given.pop("tangent", ()), given.pop("bounds", ())
    return Ranges(Identity(**given), *own)


def _node(data: Any) -> Node:
    kinds = record(
        data,
        (),
        identity=_identity,
        empty=lambda leaf: Empty(_identity(leaf)),
        tight=lambda weights: Tight(vector(weights)),
        gap=lambda form: Gap(vector(form)),
        edge=lambda ends: Edge(integers(ends)),
        split=lambda form: Split(vector(form)),
        branch=lambda direction: Branch(vector(direction)),
        lemma=_lemma,
        ranges=_ranges,
        implied=_implied,
    )
    if len(kinds) != 1:
        raise InputError("a node is of exactly one kind")
    node: Node = kinds.popitem()[1]
    return node


def _replaced(data: Any) -> Replaced:
    variable, new, old = listed(data, 3, 3)
    return Replaced(integer(variable), vector(new), vector(old))


def _part(data: Any) -> Part:
    readers: dict[str, Any] = {
        "variables": integers,
        "constant": number,
        "tree": partial(_tree, is_part=True),
    }
    return Part(**record(data, tuple(readers), **readers))


def _tree(data: Any, is_part: bool = False) -> Tree:
    forms = dict.fromkeys(("inequalities", "equations", "tight", "lines"), matrix)
    readers: dict[str, Any] = {
        "nodes": each(_node),
        "cone": vector,
        "bounded": vector,
        "slack": number,
        "basis": each(_replaced),
        "whole": integers,
    }
    readers |= {} if is_part else {"parts": each(_part), "lagrangian": _multipliers}
    return Tree(**record(data, ("nodes",), **readers, **forms))


def _ball(data: Any) -> Ball:
    needed: dict[str, Any] = {
        "radius": number,
        "moving": integers,
        "held": integers,
        "sigma": number,
    }
    optional: dict[str, Any] = {"squares": _squares, "reduced": each(pair(integer, vector))}
    return Ball(**record(data, tuple(needed), **needed, **optional))


def _cut(data: Any) -> Matrix:
    given = record(data, ("Q", "c", "constant"), Q=matrix, c=vector, constant=number)
    Q, c = given["Q"], given["c"]
    limits.limit(len(c), limits.DIMENSION, "variables in a cut")
    half = [t / 2 for t in c]
    if {len(Q), *map(len, Q)} != {len(half)} or tuple(zip(*Q)) != Q:
        raise InputError("Q must be symmetric, with a row for each entry of c")
    return ((given["constant"], *half), *[(h, *row) for h, row in zip(half, Q)])


def _plain(data: Any, depth: int = 0, key: str = "") -> Any:
    """The instance with its sparse lists as vectors. Unlike a file's, it has no decimals."""
    if depth > 6:
        raise InputError("the instance is nested too deeply")
    if key in ("type", "relaxation"):
        if not isinstance(data, str) or not re.fullmatch(r"[a-z+]+", data):
            raise InputError(f"unknown {key} {quoted(data)}")
    elif key == "integer":
        if format_version.get() == 1 or data is None:
            raise InputError("integer needs version 2, and true, false or a list of them")
    elif key == "constraints":
        if format_version.get() < 3:
            raise InputError("constraints need version 3")
        return list(map(_plain_constraint, listed(data)))
    elif depth == 1 and key in ("expressions", "relations"):
        if format_version.get() < 4:
            raise InputError(f"{key} need version 4")
        return [_plain_words(entry, 0 if key == "expressions" else 1) for entry in listed(data)]
    elif depth == 1 and key == "inequality" and isinstance(data, list):
        return _plain_words(data, 1)
    elif key == "added":
        if format_version.get() < 3 or type(data) is not int:
            raise InputError("added needs version 3, and a whole number")
    elif depth == 1 and key in ("name", "description", "variables"):
        return listed(data) if key == "variables" else data
    elif isinstance(data, dict) and "nonzeros" in data:
        return sparse_list(data, number, ZERO)
    elif isinstance(data, dict):
        return {k: _plain(t, depth + 1, k) for k, t in fields(data, (), _INSTANCE_KEYS).items()}
    elif isinstance(data, list):
        kept = (int, type(None)) if key in ("lower", "upper") else (int,)
        return [t if type(t) in kept else _plain(t, depth + 1) for t in data]
    elif not (type(data) is str and NUMBER.fullmatch(data)):
        scalar(data)
    return data


def _plain_words(data: Any, word: int) -> list[Any]:
    """A step or a relation: numbers, but for a word in this place."""
    return [t if k == word else number(t) for k, t in enumerate(listed(data))]


def _plain_constraint(data: Any) -> Any:
    given = fields(data, (), _CONSTRAINT_KEYS)
    if (relation := given.pop("relation", ">=")) not in (">=", "<=", "="):
        raise InputError(f"unknown relation {quoted(relation)}")
    return {key: _plain(value, 2) for key, value in given.items()} | {"relation": relation}


def _instance(data: Any) -> Instance:
    data = _plain(data)
    labels = fields(data, (), KEYS)
    texts = [
        labels.get("name", ""),
        labels.get("description", ""),
        *labels.get("variables", []),
    ]
    if not all(isinstance(text, str) for text in texts):
        raise InputError("a name or a description is not text")
    domain = labels.get("domain")
    if "constraints" in labels or not (isinstance(domain, dict) or CONES.keys() & labels.keys()):
        raise InputError("the constraints must stand in a domain")
    if isinstance(domain, dict) and domain.keys() <= {"type", "integer", "constraints"}:
        raise InputError("the domain does not tell its dimension")
    return read_instance(data)


def _root(data: Any) -> Root:
    given = record(
        data, ("polynomial", "between"), polynomial=integers, between=pair(number, number)
    )
    return Root(tuple(given["polynomial"]), *given["between"])


def _weighted_cut(data: Any) -> WeightedCut:
    readers: dict[str, Any] = {"weight": vector, "cut": _cut, "nonnegative": each(_tree)}
    return WeightedCut(**record(data, tuple(readers), **readers))


def _algebraic(data: Any) -> Algebraic:
    term = pair(vector, matrix)
    readers: dict[str, Any] = {
        "root": _root,
        "point": matrix,
        "known": each(pair(vector, read_relation)),
        "cases": each(read_case),
        "cuts": each(_weighted_cut),
        **dict.fromkeys(("atoms", "squares"), each(lambda entry: Weighted(*term(entry)))),
    }
    return Algebraic(**record(data, ("root",), **readers))


def _evidence(data: Any) -> Evidence:
    return Evidence(
        **record(
            data,
            (),
            atoms=each(_atom),
            point=_point,
            ray=vector,
            moments=matrix,
            psd=_squares,
            cut=_cut,
            bound=number,
            nonnegative=each(_tree),
            direction=matrix,
            direction_psd=_squares,
            nearby=matrix,
            entrywise=matrix,
            ball=_ball,
            gap=number,
            bend=vector,
            cases=each(read_case),
            lifting=read_lifting,
            values=vector,
            algebraic=_algebraic,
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
    if type(version) is not int or version not in VERSIONS:
        known = ", ".join(map(str, VERSIONS))
        raise InputError(f"format version {quoted(version)} is unknown; this certify reads {known}")
    readers = {"instance": _instance, "verdict": _verdict, "evidence": _evidence}
    try:
        with metered(lambda: len(text)):
            context = copy_context()
            context.run(format_version.set, version)
            certificate = Certificate(**context.run(record, data, tuple(readers), **readers))
        if (needed := version_of(certificate)) > version:
            raise InputError(f"it uses what only version {needed} has")
        return certificate
    except TooLarge:
        raise
    except RecursionError:
        raise TooLarge("sparse lists are nested beyond the limit") from None
    except InputError as error:
        raise Rejected(f"malformed: {error}") from None
