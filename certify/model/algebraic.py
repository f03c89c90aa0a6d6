"""Algebraic numbers: polynomials in one real root α, and the evidence that is made of them."""

from typing import TYPE_CHECKING, NamedTuple

from flint import fmpq

from certify.model.numbers import Matrix, Vector
from certify.model.polynomial_proofs import Case

if TYPE_CHECKING:
    from certify.model.proofs import Tree

Number = Vector  # (a₀, a₁, …) stands for Σ aₖαᵏ


class Root(NamedTuple):
    """The one zero of an irreducible polynomial between two rationals."""

    polynomial: tuple[int, ...]  # its coefficients, from the constant up
    low: fmpq
    high: fmpq


class Weighted(NamedTuple):
    """weight·vector·vectorᵀ: an atom, or a square."""

    weight: Number
    vector: tuple[Number, ...]


class WeightedCut(NamedTuple):
    """A multiple of a rational inequality, with the proof that a relaxation implies that."""

    weight: Number
    cut: Matrix
    nonnegative: "tuple[Tree, ...]"


class Algebraic(NamedTuple):
    root: Root
    point: tuple[Number, ...] | None = None  # with the system's added variables
    known: tuple[tuple[Number, str], ...] | None = None  # facts about α, for `cases` to use
    cases: tuple[Case, ...] | None = None
    atoms: tuple[Weighted, ...] | None = None  # they sum to the matrix, or the relaxation's point
    cuts: tuple[WeightedCut, ...] | None = None
    squares: tuple[Weighted, ...] | None = None
