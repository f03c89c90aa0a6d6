"""The questions that can be asked, and an instance: a question with its labels."""

from dataclasses import dataclass, field, replace
from itertools import chain
from operator import gt
from typing import ClassVar

from flint import fmpq

from certify.model import limits
from certify.model.domains import Domain, Polyhedron, Simplex, as_polytope
from certify.model.errors import InputError
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, Matrix
from certify.model.quadratic import Term, shifted, times
from certify.model.relaxations import PSD_RLT, Relaxation
from certify.model.rewriting import Rewriting

Window = tuple[Matrix, Matrix]

_INEXACT = "; for a solver's inexact output, give a tolerance"


def _require_symmetric(rows: Matrix, name: str, skip: int = 0, advice: str = "") -> None:
    for i in () if rows == tuple(zip(*rows)) else range(skip, len(rows)):
        for j in range(i + 1, len(rows)):
            if rows[i][j] != rows[j][i]:
                a, b = i + 1 - skip, j + 1 - skip
                raise InputError(
                    f"{name} is not symmetric: entries ({a}, {b}) and ({b}, {a}) differ{advice}"
                )


def _require_size(domain: Domain, rows: Matrix, what: str, is_dense: object) -> None:
    if is_dense:
        limits.limit(domain.n, limits.DIMENSION, "variables for a hull or a relaxation")
    if len(rows) - 1 != domain.n:
        raise InputError(f"the {what} has {len(rows) - 1} variables but the domain has {domain.n}")


def _window(M: Matrix, tolerance: fmpq | None, first: fmpq | None = None) -> Window | None:
    if tolerance is None:
        return M, M
    pairs = list(zip(M, zip(*M)))
    low = [[t - tolerance for t in (a if a == b else map(max, a, b))] for a, b in pairs]
    high = [[t + tolerance for t in (a if a == b else map(min, a, b))] for a, b in pairs]
    if first is not None:
        low[0][0], high[0][0] = max(low[0][0], first), min(high[0][0], first)
    if any(map(gt, chain(*low), chain(*high))):
        return None
    return tuple(map(tuple, low)), tuple(map(tuple, high))


@dataclass(frozen=True)
class Membership:
    """Is Y = [[1, xᵀ], [x, X]] in C, within `tolerance` of C, or in the relaxation?"""

    domain: Domain
    Y: Matrix
    tolerance: fmpq | None = None
    relaxation: Relaxation | None = None

    def __post_init__(self) -> None:
        _require_size(self.domain, self.Y, "point", True)
        if self.tolerance is None:
            _require_symmetric(self.Y, "X", 1, _INEXACT)
            _require_symmetric(self.Y, "Y", 0, _INEXACT)
            if self.Y[0][0] != ONE:
                raise InputError(f"the first entry of Y must be 1{_INEXACT}")
        elif self.tolerance < 0:
            raise InputError("tolerance: must not be negative")
        elif self.relaxation:
            raise InputError("tolerance is a distance to C and cannot go with relaxation")

    def window(self) -> Window | None:
        """Entrywise bounds on the symmetric matrices with first entry 1 within the tolerance.

        None if there is no such matrix.
        """
        return _window(self.Y, self.tolerance, ONE)


@dataclass(frozen=True)
class Inequality:
    """Is the quadratic with matrix `f` nonnegative on the domain, or on its relaxation?"""

    domain: Domain
    f: Matrix
    relaxation: Relaxation | None = None

    def __post_init__(self) -> None:
        _require_size(self.domain, self.f, "quadratic", self.relaxation)


@dataclass(frozen=True)
class Optimum:
    """What is the optimum of `f` on the domain, or on its relaxation?"""

    domain: Domain
    f: Matrix
    maximize: bool = False
    relaxation: Relaxation | None = None

    def __post_init__(self) -> None:
        _require_size(self.domain, self.f, "quadratic", self.relaxation)

    def excess(self, bound: fmpq) -> Matrix:
        """The quadratic that is nonnegative exactly where `bound` holds."""
        difference = shifted(self.f, -bound)
        return times(difference, -1) if self.maximize else difference


@dataclass(frozen=True)
class MatrixQuestion:
    A: Matrix
    tolerance: fmpq | None = None
    relaxation: ClassVar[None] = None
    cone: ClassVar[str]  # the instance's key

    def __post_init__(self) -> None:
        if self.tolerance is None:
            _require_symmetric(self.A, "the matrix", 0, _INEXACT)
        elif self.tolerance < 0:
            raise InputError("tolerance: must not be negative")
        limits.limit(len(self.A), limits.DIMENSION, "rows in a cone's matrix")

    def window(self) -> Window | None:
        """Entrywise bounds on the symmetric matrices within the tolerance, if there is one."""
        return _window(self.A, self.tolerance)

    @property
    def domain(self) -> Simplex:
        """Where the proofs live: a form is copositive when it is nonnegative on the simplex."""
        return Simplex(len(self.A))


class CompletelyPositive(MatrixQuestion):
    """Is A a sum of matrices ppᵀ with p ≥ 0?"""

    cone = "completely_positive"


class Copositive(MatrixQuestion):
    """Is xᵀAx ≥ 0 for all x ≥ 0?"""

    cone = "copositive"


class PositiveSemidefinite(MatrixQuestion):
    cone = "positive_semidefinite"


class DoublyNonnegative(MatrixQuestion):
    cone = "doubly_nonnegative"


class PsdPlusNonnegative(MatrixQuestion):
    cone = "psd_plus_nonnegative"


CONES = {kind.cone: kind for kind in MatrixQuestion.__subclasses__()}
Question = Membership | Inequality | Optimum | MatrixQuestion | Nonlinear


def is_large(question: Question) -> bool:
    """Nothing about it may be spelt out densely."""
    return question.domain.n > limits.DIMENSION


@dataclass(frozen=True)
class Instance:
    question: Question
    name: str = field(default="", compare=False)
    description: str = field(default="", compare=False)
    variables: tuple[str, ...] = field(default=(), compare=False)
    added: int = field(default=0, compare=False)  # how many of them, the last, a reader added
    is_model: bool = field(default=False, compare=False)  # a solver's rows and bounds
    has_floats: bool = field(default=False, compare=False)  # binary ones, unlike their decimals
    rewriting: Rewriting = field(default_factory=Rewriting, compare=False, repr=False)
    # A hint for the search: squares that the objective was written with, signed as for a minimum.
    squares: tuple[Term, ...] = field(default=(), compare=False, repr=False)

    @property
    def rows(self) -> Polyhedron | None:
        """A model's polyhedron, if version 1 could state the question with it as a polytope."""
        question, domain = self.question, self.question.domain
        released = isinstance(question, Optimum) and question.relaxation in (None, PSD_RLT)
        released = released and not (is_large(question) or domain.constraints)
        if self.is_model and released and isinstance(domain, Polyhedron) and not domain.integer:
            return domain if any(domain._constraints) else None
        return None

    def spellings(self) -> list[Question]:
        """A model's rows are a polyhedron, and also the polytope that version 1 calls them."""
        question, rows = self.question, self.rows
        if rows and isinstance(question, Optimum):
            return [question, replace(question, domain=as_polytope(rows))]
        return [question]
