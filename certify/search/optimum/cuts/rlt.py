"""RLT cuts (Sherali and Adams 1990): a linear row times a variable, or times one of its bounds."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, sparse
from certify.model.proofs import Identity, Multiple, Product
from certify.search.numeric.floats import Array
from certify.search.optimum.columns import Monomial
from certify.search.optimum.cuts.separation import Separation
from certify.search.optimum.problem import Problem, is_bound
from certify.search.optimum.region import Region
from certify.search.optimum.settings import SETTINGS

_KNOWN = 0.3  # The part of a product's monomials that the model must have already.
_MOST_NEW = 3  # Entries of all such products, for each entry of the model.


class EquationProduct(NamedTuple):
    terms: Identity
    monomials: list[Monomial]


def _neighbours(monomials: Iterable[Monomial]) -> dict[int, set[int]]:
    found = defaultdict[int, set[int]](set)
    for i, j in monomials:
        found[i].add(j)
        found[j].add(i)
    return found


def equation_products(problem: Problem, ends: Array) -> list[EquationProduct]:
    """Return the products of an equation and a variable that it mostly has products with."""
    widths, neighbours = ends[1] - ends[0], _neighbours(p for p in problem.monomials if p[0] < p[1])
    entries = sum(len(nonzeros(g)) for forms in problem.rows for g in forms if not is_bound(g))
    found, room = [], _MOST_NEW * (entries + 6 * len(problem.monomials))
    for k, h in enumerate(problem.rows.equations if neighbours else ()):
        support = [i for i, _ in nonzeros(h) if i]
        known = Counter(j for i in support for j in neighbours.get(i, ()))
        for j in sorted(known.keys() | support) if len(support) > 1 else ():
            is_own = j in support and j in problem.binary
            is_known = j not in support and known[j] >= _KNOWN * np.count_nonzero(widths[support])
            is_tame = known[j] == len(support) or np.isfinite(widths[[j, *support]]).all()
            if widths[j] and is_tame and (is_own or is_known):
                terms = Identity(multiples=(Multiple(k, sparse([(j, ONE)], len(h))),))
                found.append(EquationProduct(terms, [(min(i, j), max(i, j)) for i in support]))
                room -= len(support)
    return found if room >= 0 else []


def separate(view: Separation) -> Iterator[Identity]:
    """Yield the violated products of an inequality and a bound, where no monomial is new."""
    node, values = view.node, view.solution.values
    if not node.problem.quadratics:  # PSD + RLT then has all these products, at less cost
        return
    problem, columns, region = node.problem, node.columns, Region.of(node.problem)
    if not (
        neighbours := _neighbours(
            [*columns.places, *[(i, i) for i in columns.binary]] if columns.places else ()
        )
    ):
        return
    found = []
    for k, g in enumerate(problem.rows.inequalities):
        if is_bound(g) or not (support := [i for i, _ in nonzeros(g) if i]):
            continue
        node.budget.spend(len(support))
        for j in set.intersection(*[neighbours.get(i, set()) for i in support]):
            node.budget.spend(5 + 2 * len(support))
            entries = [(i, float(t)) for i, t in nonzeros(g)]
            slack = sum(t * values[i] for i, t in entries)
            times = sum(t * values[columns.place(min(i, j), max(i, j))] for i, t in entries)
            size = np.linalg.norm([t for i, t in entries if i]) * (1 + abs(values[j]))
            for upper, sides in enumerate(region.sides):
                if (side := sides[j]) and side.row >= 0:
                    depth = (2 * upper - 1) * (times - region.ends[upper, j] * slack) / size
                    if depth > SETTINGS.least_cut_depth:
                        found.append((depth, k, side.row))
    for _, k, bound in sorted(found, reverse=True)[: SETTINGS.cuts_per_round]:
        yield Identity((Product(1, (k, bound)),))
