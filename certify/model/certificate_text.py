"""Certificates as JSON text, with one entry a line, so that they read and diff well."""

import json
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

from certify.model.algebraic import Algebraic, Weighted, WeightedCut
from certify.model.certificate_json import FORMAT
from certify.model.instance_json import (
    Writer,
    instance_data,
    quadratic_data,
    shortest_data,
    sparse_data,
    vector_data,
)
from certify.model.numbers import ONE, Scalar, Sparse, to_json
from certify.model.polynomial_json import case_data, lifting_data
from certify.model.proofs import (
    Atom,
    Ball,
    Certificate,
    Empty,
    Evidence,
    Identity,
    Implied,
    Integrality,
    Lemma,
    Node,
    Part,
    Ranges,
    Squares,
    Tree,
)
from certify.model.versions import version_of

_compact = json.JSONEncoder(separators=(",", ":")).encode


def _integers_data(values: tuple[int, ...]) -> Any:
    if isinstance(values, Sparse):  # the checker's work depends on the spelling, so it is kept
        return sparse_data(values)
    return values if max(map(abs, values), default=0) < 2**53 else vector_data(values)


def _integrality_data(term: Integrality) -> list[Any]:
    return [to_json(term.multiplier), *_integers_data((term.constant, *chain(*term.entries)))]


def _multipliers_data(terms: Sequence[tuple[Scalar, int]]) -> list[Any]:
    return [[to_json(m), k] for m, k in terms]


def _present(**entries: Any) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if value}


def _lines(brackets: str, entries: list[str], depth: int) -> str:
    indent = "\n" + " " * depth
    body = ",".join(f"{indent} {entry}" for entry in entries)
    return brackets[0] + body + (indent if entries else "") + brackets[1]


def _object_text(texts: dict[str, str], depth: int) -> str:
    return _lines("{}", [f'"{key}": {text}' for key, text in texts.items()], depth)


class _Evidence:
    def __init__(self, write: Writer) -> None:
        self.write = write

    def matrix(self, rows: Sequence[Sequence[Scalar]]) -> list[Any]:
        return list(map(self.write, rows))

    def place(self, atom: Atom) -> dict[str, Any]:
        combination = [[index, to_json(t)] for index, t in atom.combination]
        place = _present(piece=atom.piece, combination=combination)
        return {"point": self.write(atom.point)} | place

    def squares(self, squares: Squares) -> dict[str, Any]:
        return _present(
            terms=[[to_json(weight), _integers_data(form)] for weight, form in squares.terms],
            centre=self.write(squares.centre),
            widths=self.write(squares.widths),
        )

    def ball(self, ball: Ball) -> dict[str, Any]:
        sizes = {"radius": to_json(ball.radius), "sigma": to_json(ball.sigma)}
        reduced = [[k, self.write(weights)] for k, weights in ball.reduced]
        more = _present(squares=self.squares(ball.squares), reduced=reduced)
        return sizes | {"moving": ball.moving, "held": ball.held} | more

    def identity(self, leaf: Identity) -> dict[str, Any]:
        data: dict[str, Any] = {} if leaf.scale == ONE else {"scale": to_json(leaf.scale)}
        data |= _present(
            products=[[to_json(multiplier), *factors] for multiplier, factors in leaf.products],
            triangles=[[to_json(m), a, b, c] for m, a, b, c in leaf.triangles],
            multiples=[[equation, self.write(form)] for equation, form in leaf.multiples],
            integers=list(map(_integrality_data, leaf.integers)),
            cuts=_multipliers_data(leaf.cuts),
            constraints=_multipliers_data(leaf.constraints),
            squares=self.squares(leaf.squares),
        )
        if leaf.cover:
            data["cover"] = {
                "inequalities": leaf.cover.inequalities,
                "matrix": self.matrix(leaf.cover.matrix),
                "vectors": list(map(_integers_data, leaf.cover.vectors)),
            }
        return data

    def node(self, node: Node) -> dict[str, Any]:
        if isinstance(node, Identity):
            return {"identity": self.identity(node)}
        if isinstance(node, Empty):
            return {"empty": self.identity(node.identity)}
        if isinstance(node, Lemma):
            diagonal = _present(diagonal=self.write(node.diagonal))
            return {"lemma": self.identity(node.identity) | diagonal}
        if isinstance(node, Implied):
            return {
                "implied": {"factors": self.matrix(node.factors)} | self.identity(node.identity)
            }
        if isinstance(node, Ranges):
            bounds = [[i, sign, to_json(value)] for i, sign, value in node.bounds]
            own = _present(tangent=_integers_data(node.tangent), bounds=bounds)
            return {"ranges": self.identity(node.terms) | own}
        return {type(node).__name__.lower(): self.write(node[0])}

    def part(self, part: Part) -> str:
        texts = {
            "variables": _compact(part.variables),
            "constant": _compact(to_json(part.constant)),
        }
        return _object_text(texts | {"tree": self.tree(part.tree, 6)}, 5)

    def tree(self, tree: Tree, depth: int = 3) -> str:
        keys = ("inequalities", "equations", "tight", "lines")
        header = _present(**{key: self.matrix(getattr(tree, key)) for key in keys})
        header |= {} if tree.cone is None else {"cone": self.write(tree.cone)}
        header |= _present(bounded=self.write(tree.bounded), slack=to_json(tree.slack))
        if tree.lagrangian is not None:
            header["lagrangian"] = _multipliers_data(tree.lagrangian)
        basis = [[i, self.write(new), self.write(old)] for i, new, old in tree.basis]
        header |= _present(basis=basis, whole=tree.whole)
        texts = {key: _compact(value) for key, value in header.items()}
        if tree.parts:
            texts["parts"] = _lines("[]", list(map(self.part, tree.parts)), depth + 1)
        texts["nodes"] = _lines("[]", [_compact(self.node(node)) for node in tree.nodes], depth + 1)
        return _object_text(texts, depth)

    def cut(self, given: WeightedCut) -> str:
        texts = {
            "weight": _compact(self.write(given.weight)),
            "cut": _compact(quadratic_data(given.cut, self.write)),
            "nonnegative": _lines("[]", [self.tree(tree, 6) for tree in given.nonnegative], 5),
        }
        return _object_text(texts, 4)

    def weighted(self, term: Weighted) -> str:
        return _compact([self.write(term.weight), self.matrix(term.vector)])

    def algebraic(self, evidence: Algebraic) -> str:
        polynomial, low, high = evidence.root
        root = {"polynomial": _integers_data(polynomial), "between": [to_json(low), to_json(high)]}
        texts = {"root": _compact(root)}
        writers: dict[str, Callable[[Any], str]] = {
            "point": lambda number: _compact(self.write(number)),
            "known": lambda fact: _compact([self.write(fact[0]), fact[1]]),
            "cases": lambda node: _compact(case_data(node)),
            "atoms": self.weighted,
            "cuts": self.cut,
            "squares": self.weighted,
        }
        for key, write in writers.items():
            if (entries := getattr(evidence, key)) is not None:
                texts[key] = _lines("[]", list(map(write, entries)), 3)
        return _object_text(texts, 2)

    def text(self, evidence: Evidence) -> str:
        texts = {"algebraic": self.algebraic(evidence.algebraic)} if evidence.algebraic else {}
        if evidence.atoms is not None:
            atoms = [{"weight": to_json(atom.weight)} | self.place(atom) for atom in evidence.atoms]
            texts["atoms"] = _lines("[]", list(map(_compact, atoms)), 2)
        writers: dict[str, Callable[[Any], Any]] = {
            "point": self.place,
            "ray": self.write,
            "bend": self.write,
            "moments": self.matrix,
            "psd": self.squares,
            "cut": lambda cut: quadratic_data(cut, self.write),
            "bound": to_json,
            "direction": self.matrix,
            "direction_psd": self.squares,
            "nearby": self.matrix,
            "entrywise": self.matrix,
            "ball": self.ball,
            "gap": to_json,
            "values": self.write,
            "lifting": lifting_data,
        }
        for key, write in writers.items():
            if (value := getattr(evidence, key)) is not None:
                texts[key] = _compact(write(value))
        if evidence.nonnegative is not None:
            texts["nonnegative"] = _lines("[]", list(map(self.tree, evidence.nonnegative)), 2)
        if evidence.cases is not None:
            texts["cases"] = _lines("[]", [_compact(case_data(t)) for t in evidence.cases], 2)
        return _object_text(texts, 1)


def certificate_text(certificate: Certificate) -> str:
    version = version_of(certificate)
    write = vector_data if version == 1 else shortest_data
    instance = instance_data(certificate.instance, write)
    texts = {
        "format": _compact(FORMAT),
        "version": _compact(version),
        "instance": _object_text({key: _compact(value) for key, value in instance.items()}, 1),
        "verdict": _compact(certificate.verdict),
        "evidence": _Evidence(write).text(certificate.evidence),
    }
    return _object_text(texts, 0) + "\n"
