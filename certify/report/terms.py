"""What a checked identity leaves over, for those who show it."""

from certify.checker.identities import less_terms
from certify.checker.remainders import Remainder, Target
from certify.checker.squares import take_squares
from certify.checker.trees import Region
from certify.model.numbers import Matrix
from certify.model.proofs import Identity, Squares


def left_by_identity(q: Matrix, leaf: Identity, region: Region) -> Matrix:
    """The diagonally dominant form, in the variables of the squares."""
    rest = less_terms(Target(q), leaf, *region).remainder(range(len(q)))
    return take_squares(rest, leaf.squares).whole()


def left_by_squares(Y: Matrix, squares: Squares) -> Matrix:
    return take_squares(Remainder.of(Y), squares).whole()
