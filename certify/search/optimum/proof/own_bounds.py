"""The bound that the variables' own bounds give, term by term. No answer is weaker than it."""

from contextlib import suppress

from certify.model.errors import NoBound
from certify.model.proofs import Identity, Ranges, Tree
from certify.search.answers import Best
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.ranges import Exactly
from certify.search.optimum.region import Region


def at_least_own_bounds(problem: Problem, best: Best) -> Best:
    """A rounded or shortened bound can lie a little beyond what the bounds show at a glance."""
    leaf = Ranges(Identity())
    with suppress(NoBound):
        bound = Exactly(problem, Region.of(problem), None).lowest(leaf)
        if not best.trees or bound > best.bound:
            return best._replace(bound=bound, trees=(Tree((leaf,)),))
    return best
