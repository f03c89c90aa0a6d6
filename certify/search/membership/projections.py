"""What a domain says of a few of its variables: their ranges, and its constraints on them alone."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from flint import fmpq

from certify.checker.arithmetic import convex_hull
from certify.checker.ranges import lowest_point
from certify.model.constraints import Constraint, constraint_of
from certify.model.domains import Domain, quadratics
from certify.model.errors import InputError
from certify.model.numbers import ZERO
from certify.model.quadratic import constant_form
from certify.search.answers import Infeasible
from certify.search.budget import Budget
from certify.search.exact.kkt import Rows
from certify.search.numeric.floats import Array
from certify.search.optimum import strategy
from certify.search.optimum.problem import Problem

_MOST_VARIABLES = 40  # those of the largest variance, whose pairs and triples are ranked


class Projections:
    """Variables are numbered from 1. Nothing here is proved."""

    def __init__(self, domain: Domain) -> None:
        rows = Rows(*map(tuple, convex_hull(domain)))
        problem = Problem(
            constant_form(ZERO, domain.n), rows, frozenset(), None, quadratics(domain)
        )
        if isinstance(reduced := strategy.presolved(problem, Budget(), effort=2), Infeasible):
            raise InputError("it is empty")
        self.ranges = {
            i: (fmpq(low.value), fmpq(high.value))
            for i, (low, high) in enumerate(zip(*reduced.region.sides))
            if i and low and high
        }
        self.sides: dict[int, list[Constraint]] = {i: [] for i in self.ranges}
        for c in problem.constraints:
            variables = {v for i, j, _ in c.terms for v in (i, j) if v}
            for sign in (1, -1)[: 1 + c.is_equation] if len(variables) > c.is_linear else ():
                side = Constraint(tuple((i, j, sign * t) for i, j, t in c.terms))
                for i in variables if variables <= self.ranges.keys() else ():
                    self.sides[i].append(side)

    def _most(self, terms: list[tuple[int, int, fmpq]]) -> fmpq:
        """At least the greatest value of their sum, within the ranges."""
        total, own = ZERO, dict[int, list[fmpq]]()
        for i, j, t in terms:
            if not j:
                total += t
            elif i in (0, j):
                own.setdefault(j, [ZERO, ZERO])[not i] += t
            else:
                total += max(t * x * y for x in self.ranges[i] for y in self.ranges[j])
        for j, (a, b) in own.items():
            x = lowest_point(-a, -b, *self.ranges[j], False) or 0
            total += x * (a * x + b)
        return total

    def on(self, chosen: tuple[int, ...]) -> list[Constraint]:
        """The inequalities in these variables alone that their ranges do not plainly imply."""
        found, inside = list[Constraint](), {0, *chosen}
        for c in {id(c): c for i in chosen for c in self.sides[i]}.values():
            own = [term for term in c.terms if inside.issuperset(term[:2])]
            rest = self._most([term for term in c.terms if not inside.issuperset(term[:2])])
            new = constraint_of([((), rest), *[((i, j), t) for i, j, t in own]])
            is_joint = len({v for i, j, _ in own for v in (i, j) if v}) > 1
            if (
                is_joint
                and self._most([(i, j, -t) for i, j, t in new.terms]) > 0
                and new not in found
            ):
                found.append(new)
        return found


def likeliest(Y: Array) -> Iterator[tuple[int, ...]]:
    """Pairs and triples of the positions in a unit box, by how strongly they covary."""
    covariance = np.abs(Y[1:, 1:] - np.outer(Y[0, 1:], Y[0, 1:]))
    variables = sorted(
        np.argsort(-covariance.max(axis=1), kind="stable")[:_MOST_VARIABLES].tolist()
    )
    subsets = [*combinations(variables, 2), *combinations(variables, 3)]
    scores = [covariance[np.ix_(own, own)].mean() for own in subsets]
    return (subsets[k] for k in np.argsort(np.negative(scores), kind="stable"))
