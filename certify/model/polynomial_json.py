"""The JSON of the parts of a certificate that are about polynomials. Only types are checked."""

from typing import Any

from certify.model.errors import InputError, quoted
from certify.model.evidence_json import each, integer, integers, listed, number, pair, record
from certify.model.instance_json import shortest_data
from certify.model.numbers import to_json
from certify.model.polynomial_proofs import (
    Absurd,
    Case,
    Either,
    Fact,
    Lifting,
    Monomial,
    SumOfSquares,
)
from certify.model.polynomials import add_to
from certify.model.quadratic import Polynomial


def _monomial(data: Any) -> Monomial:
    return tuple(sorted(integers(data)))


def _weighted(data: Any) -> tuple[Any, tuple[int, ...]]:
    weight, *rest = listed(data, 1)
    return number(weight), integers(rest)


def _polynomial(data: Any) -> Polynomial:
    total = Polynomial()
    for coefficient, variables in each(_weighted)(data):
        if not coefficient or tuple(sorted(variables)) in total:
            raise InputError("a polynomial has a zero term, or a monomial twice")
        add_to(total, {tuple(sorted(variables)): coefficient})
    return total


def read_relation(data: Any) -> str:
    if data not in (">=", ">", "=", "!="):
        raise InputError(f"unknown relation {quoted(data)}")
    return str(data)


def _either(data: Any) -> Either:
    given = record(data, ("terms", "relation"), terms=_polynomial, relation=read_relation)
    return Either(Fact(given["terms"], given["relation"]))


def _squares(data: Any) -> SumOfSquares:
    readers: dict[str, Any] = {"monomials": each(_monomial), "terms": each(pair(number, integers))}
    return SumOfSquares(
        **{"factors": ()} | record(data, tuple(readers), factors=integers, **readers)
    )


def _absurd(data: Any) -> Absurd:
    multiples = each(pair(integer, _polynomial))
    return Absurd(
        **record(data, (), products=each(_weighted), squares=each(_squares), multiples=multiples)
    )


def read_case(data: Any) -> Case:
    kinds = record(data, (), either=_either, absurd=_absurd)
    if len(kinds) != 1:
        raise InputError("a node is of exactly one kind")
    node: Case = kinds.popitem()[1]
    return node


def read_lifting(data: Any) -> Lifting:
    lists = dict.fromkeys(("variables", "facts"), each(_polynomial))
    required = ("variables", "facts", "objective")
    return Lifting(**record(data, required, objective=_polynomial, **lists))


def _polynomial_data(p: Polynomial) -> list[Any]:
    return [[to_json(t), *monomial] for monomial, t in sorted(p.items())]


def _squares_data(squares: SumOfSquares) -> dict[str, Any]:
    terms = [[to_json(weight), shortest_data(row)] for weight, row in squares.terms]
    factors = {"factors": squares.factors} if squares.factors else {}
    return factors | {"monomials": squares.monomials, "terms": terms}


def case_data(node: Case) -> dict[str, Any]:
    if isinstance(node, Either):
        p, relation = node.fact
        return {"either": {"terms": _polynomial_data(p), "relation": relation}}
    parts = {
        "products": [[to_json(weight), *factors] for weight, factors in node.products],
        "squares": list(map(_squares_data, node.squares)),
        "multiples": [[k, _polynomial_data(p)] for k, p in node.multiples],
    }
    return {"absurd": {key: value for key, value in parts.items() if value}}


def lifting_data(lifting: Lifting) -> dict[str, Any]:
    lists = {"variables": lifting.variables, "facts": lifting.facts}
    data = {key: list(map(_polynomial_data, value)) for key, value in lists.items()}
    return data | {"objective": _polynomial_data(lifting.objective)}
