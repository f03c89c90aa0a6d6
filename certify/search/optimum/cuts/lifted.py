"""What a separator is given; and a cut in the monomials, which a leaf lists as its terms."""

from typing import NamedTuple

from certify.model.proofs import Identity
from certify.search.numeric.floats import Array
from certify.search.numeric.forms import Forms
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

LEAST_VIOLATION = 1e-3


class Lifted(NamedTuple):
    """The sum of these terms is nonnegative, or zero."""

    terms: Identity
    is_equation: bool = False


class Separation(NamedTuple):
    """A solution of the LP of envelopes."""

    problem: Problem
    region: Region
    forms: Forms
    values: Array  # of (1, x), of the squares, and of the products
    products: dict[tuple[int, int], int]  # their places there
    tableau: list[Array]  # combinations of the forms that isolate a fractional variable
    is_first: bool  # no cut has been made yet

    @property
    def x(self) -> Array:
        return self.values[: len(self.problem.f)]
