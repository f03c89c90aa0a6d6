"""Liftings: a system as a domain with quadratic constraints, on which trees and balls work."""

from typing import NamedTuple

from certify.checker.arithmetic import require
from certify.checker.systems import System
from certify.model import limits
from certify.model.constraints import constraint_of
from certify.model.domains import Polyhedron
from certify.model.meter import spend
from certify.model.numbers import Matrix
from certify.model.polynomial_proofs import Lifting
from certify.model.polynomials import degree, minus, substituted, variable, variables_in
from certify.model.quadratic import Polynomial, matrix_of

_VARIABLE = 100  # the work of a variable of the lifted domain


class Lifted(NamedTuple):
    """It holds an image of each point of the system, at which `f` is the system's own."""

    domain: Polyhedron
    f: Matrix


def _expanded(q: Polynomial, size: int, images: dict[int, Polynomial]) -> Polynomial:
    is_known = all(0 < i <= size for i in variables_in(q))
    is_known = is_known and all(monomial == tuple(sorted(monomial)) for monomial in q)
    require(degree(q) <= 2 and is_known, "a lifting needs quadratics in earlier variables")
    return substituted(q, images)


def lifted(system: System, lifting: Lifting) -> Lifted:
    """Raises Rejected unless the lifting gives back the system.

    A strict fact is closed here and `!=` is left out, so a point must be tested for those.
    """
    size, images = system.size + len(lifting.variables), dict[int, Polynomial]()
    limits.limit(size, limits.VARIABLES, "variables")
    spend(0, 0, _VARIABLE * size)
    constraints = []
    for index, q in enumerate(lifting.variables, system.size + 1):
        images[index] = _expanded(q, index - 1, images)
        constraints.append(constraint_of(minus(q, variable(index)).items(), "="))
    require(len(lifting.facts) == len(system.facts), "a lifting needs a quadratic for each fact")
    for q, (p, relation) in zip(lifting.facts, system.facts):
        require(_expanded(q, size, images) == p, "a lifting does not give back a fact")
        if relation != "!=":
            constraints.append(constraint_of(q.items(), "=" if relation == "=" else ">="))
    is_same = _expanded(lifting.objective, size, images) == system.f
    require(is_same, "a lifting does not give back the objective")
    flags = [i in system.integer for i in range(1, size + 1)]
    domain = Polyhedron(n=size, integer=flags, constraints=constraints)
    return Lifted(domain, matrix_of(lifting.objective, size))
