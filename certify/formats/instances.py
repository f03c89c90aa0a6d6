"""Instances whose functions may be text or sympy expressions, of any degree."""

from collections.abc import Mapping
from typing import Any

from certify.checker.arithmetic import convex_hull
from certify.formats.expressions import read_expression, read_sides
from certify.model.constraints import constraint_of, is_data, terms_of
from certify.model.domains import Domain, Polyhedron, constrained, generators
from certify.model.errors import InputError, at
from certify.model.expressions import Expressions
from certify.model.instance_json import domain_given, read_domain, read_instance, read_quadratic
from certify.model.linalg import scaled
from certify.model.nonlinear import Nonlinear, Relation, nonlinear_question
from certify.model.quadratic import Quadratic
from certify.model.questions import Instance


def _by_rows(domain: Domain) -> Domain:
    """Return a convex domain that is given by points as the polyhedron of its facets."""
    if len(generators(domain)) > 1:
        raise InputError("an expression above degree two needs one simplex at a time, not a union")
    if not generators(domain):
        return domain
    facets, equations = convex_hull(domain)
    return Polyhedron(
        [scaled(g[1:], -1) for g in facets],
        [g[0] for g in facets],
        Aeq=[h[1:] for h in equations],
        beq=[-h[0] for h in equations],
        n=domain.n,
    )


def _relation(build: Expressions, value: Any, n: int, names: tuple[str, ...]) -> Relation:
    if not isinstance(value, Mapping | Quadratic):
        left, sign, right = read_sides(build, value, n, names)
        return Relation(left, sign.replace("==", "="), right)
    if len(f := read_quadratic(value)) != n + 1:
        raise InputError(f"the quadratic has {len(f) - 1} variables but the domain has {n}")
    terms = {tuple(filter(None, (i, j))): t for i, j, t in constraint_of(terms_of(f)).terms}
    return Relation(build.polynomial(terms), "", build.total())


def _nonlinear(given: dict[str, Any], key: str, names: tuple[str, ...]) -> Nonlinear:
    """Each text keeps the form in which it was written, so that the claim can show that."""
    build, relations = Expressions(), []
    with at("domain"):
        size = len(names) or (given[key].n if isinstance(given[key], Quadratic) else 0)
        domain = _by_rows(read_domain(domain_given(given, names), size))
        for k, one in enumerate(domain.constraints, 1):
            with at(f"constraints: constraint {k}"):
                if not is_data(one):
                    relations.append(_relation(build, one, domain.n, names))
                    if not relations[-1].sign:
                        raise InputError("it needs a relation, such as >=, <= or =")
    domain = constrained(domain, tuple(filter(is_data, domain.constraints)))
    with at(key):
        written = _relation(build, given[key], domain.n, names)
        if key != "inequality" and written.sign:
            raise InputError(f"an objective has no {written.sign}")
        goal = written._replace(sign=written.sign or ">=") if key == "inequality" else written.left
        return nonlinear_question(domain, build.steps, relations, goal, key == "maximize")


def instance_of(data: Any, default_name: str = "") -> Instance:
    return read_instance(data, default_name, read_expression, _nonlinear)
