"""An objective that is convex along the equations; or just fails to be, as rounded data can."""

import numpy as np
from flint import fmpq

from certify.model.numbers import ZERO
from certify.model.proofs import Tree
from certify.model.quadratic import evaluate
from certify.search.answers import Answer, Best
from certify.search.budget import Budget
from certify.search.geometry.shape import Shape
from certify.search.numeric.forms import null_space
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.convex_answers import convex_on_hull

_FLAT = 1e-9  # of the largest entry
_NEARLY = 1e-3  # of the largest eigenvalue: a more negative one makes the attempt hopeless


def on_equations(problem: Problem, budget: Budget, target: fmpq | None) -> Answer | None:
    """None unless f is convex on the space that the equations leave."""
    forms, Q = Region.of(problem).forms(problem), problem.floats.F[1:, 1:]
    along = null_space(forms.dense[forms.is_equation, 1:])
    if np.linalg.eigvalsh(along.T @ Q @ along).min(initial=0) < -_FLAT * np.abs(Q).max():
        return None
    return convex_on_hull(Shape(*problem.rows, (), (), Tree(())), problem.f, budget)


def nearly_convex(problem: Problem, budget: Budget, target: fmpq | None) -> Best | None:
    """The minimiser of a convex objective nearby, if products of its tight rows prove it."""
    f, values = problem.f, np.linalg.eigvalsh(problem.floats.F[1:, 1:])
    if values[0] < -_NEARLY * values[-1]:
        return None
    from certify.search.convex.crossover import Crossover
    from certify.search.convex.stiffening import tight_leaf

    crossover = Crossover(f, problem.rows, budget)
    lack = max(-np.linalg.eigvalsh(crossover.P.toarray())[0], 0)
    found = crossover.exact(crossover.solve(lack), refinements=1)
    if not (found and (leaf := tight_leaf(f, problem.rows, found, ZERO))):
        return None
    return Best(found.point, value := evaluate(f, found.point), value, (Tree((leaf,)),))
