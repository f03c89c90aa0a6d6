"""The parts of a certificate. docs/certificates.md says what each means and why it is sound."""

from dataclasses import dataclass
from typing import NamedTuple, cast

from flint import fmpq

from certify.model.algebraic import Algebraic
from certify.model.linalg import scaled
from certify.model.numbers import ONE, Matrix, Scalar, Vector, sparse
from certify.model.polynomial_proofs import Case, Lifting
from certify.model.questions import Instance


class Atom(NamedTuple):
    weight: fmpq
    point: Vector
    # Where generators give the domain: the piece, and (generator, coefficient) pairs.
    piece: int = 0
    combination: tuple[tuple[int, fmpq], ...] = ()


class Square(NamedTuple):
    weight: fmpq
    form: tuple[int, ...]  # trailing zeros may be left out


class Squares(NamedTuple):
    """A PSD part: these squares plus a diagonally dominant remainder.

    Both are written in the variables u = (x − centre) / widths, by default x itself.
    """

    terms: tuple[Square, ...] = ()
    centre: Vector = ()
    widths: Vector = ()


class Cover(NamedTuple):
    """The term gᵀ·matrix·g in the listed inequalities g, with a proof that it is copositive."""

    inequalities: tuple[int, ...]
    matrix: Matrix
    vectors: tuple[tuple[int, ...], ...]


class Product(NamedTuple):
    multiplier: Scalar
    factors: tuple[int, ...]  # at most two inequalities


# (multiplier, a, b, c) for abc + a′b′c′, where the opposite of inequality 2k is 2k + 1 and back.
Triangle = tuple[Scalar, int, int, int]


class Multiple(NamedTuple):
    equation: int
    form: tuple[Scalar, ...]


class Integrality(NamedTuple):
    """multiplier·g·(g − 1) for g = constant + Σ coefficient·variable, which must be an integer."""

    multiplier: Scalar
    constant: int
    entries: tuple[tuple[int, int], ...]  # (variable as numbered in (1, x), coefficient)


class Identity(NamedTuple):
    """A leaf: scale·q = products + triangles + multiples + squares + a cover + the other terms."""

    products: tuple[Product, ...] = ()
    triangles: tuple[Triangle, ...] = ()
    multiples: tuple[Multiple, ...] = ()
    squares: Squares = Squares()
    cover: Cover | None = None
    scale: fmpq = ONE
    integers: tuple[Integrality, ...] = ()
    cuts: tuple[tuple[Scalar, int], ...] = ()  # (multiplier, index of a cut of the relaxation)
    constraints: tuple[tuple[Scalar, int], ...] = ()  # the same, of a quadratic constraint

    def times(self, k: Scalar) -> "Identity":
        """Its scale and each of its terms, k times."""
        cover = self.cover
        return Identity(
            tuple([Product(m * k, factors) for m, factors in self.products]),
            tuple([(m * k, a, b, c) for m, a, b, c in self.triangles]),
            tuple([Multiple(i, scaled(cast(Vector, g), k)) for i, g in self.multiples]),
            self.squares._replace(terms=tuple([Square(w * k, s) for w, s in self.squares.terms])),
            cover and cover._replace(matrix=tuple(scaled(g, k) for g in cover.matrix)),
            self.scale * k,
            tuple([Integrality(m * k, g, entries) for m, g, entries in self.integers]),
            tuple([(m * k, i) for m, i in self.cuts]),
            tuple([(m * k, i) for m, i in self.constraints]),
        )


def summed(first: Identity, *others: Identity) -> Identity:
    """The first, with the listed terms of the others too."""
    every = (first, *others)
    return first._replace(
        products=tuple([term for part in every for term in part.products]),
        triangles=tuple([term for part in every for term in part.triangles]),
        multiples=tuple([term for part in every for term in part.multiples]),
        squares=first.squares._replace(
            terms=tuple([t for part in every for t in part.squares.terms])
        ),
        integers=tuple([term for part in every for term in part.integers]),
        constraints=tuple([term for part in every for term in part.constraints]),
    )


class Split(NamedTuple):
    """Two subtrees follow: for form ≥ 0, then for form ≤ 0."""

    form: Vector


class Branch(NamedTuple):
    """A subtree follows for each reason why a minimiser cannot move along the direction."""

    direction: Vector


class Empty(NamedTuple):
    """A leaf: the identity is for −1, so the case has no point."""

    identity: Identity


class Tight(NamedTuple):
    """One subtree follows, in which the inequalities with a positive weight are equations."""

    weights: Vector


class Gap(NamedTuple):
    """The form is an integer. Two subtrees follow: for form ≤ 0, then for form ≥ 1."""

    form: Vector


class Edge(NamedTuple):
    """Two entries of (1, x) are binary. Subtrees follow for their being equal, then different."""

    ends: tuple[int, ...]


class Lemma(NamedTuple):
    """One subtree follows. What the identity's terms leave is convex, less this diagonal."""

    identity: Identity
    diagonal: Vector = ()


class Bound(NamedTuple):
    """sign·(variable − value) ≥ 0, for a sign of ±1 and a variable as numbered in (1, x)."""

    variable: int
    sign: int
    value: Scalar

    def form(self, size: int) -> Vector:
        return sparse([(0, fmpq(-self.sign * self.value)), (self.variable, fmpq(self.sign))], size)


class Ranges(NamedTuple):
    """What the terms leave is bounded over each variable's range. Without bounds it is a leaf.

    With bounds, that holds beyond each of them, and one subtree follows that has them all.
    """

    terms: Identity
    tangent: tuple[int, ...] = ()  # a multiple of the (1, x) where the last lemma is linearised
    bounds: tuple[Bound, ...] = ()


class Implied(NamedTuple):
    """The identity is for the product of one form or two. A subtree follows for each way to that.

    One form is ≥ 0. Two opposite ones are 0. Two others are both ≥ 0, and then both ≤ 0.
    """

    identity: Identity
    factors: Matrix


Node = Identity | Empty | Split | Branch | Tight | Gap | Edge | Lemma | Ranges | Implied


class Replaced(NamedTuple):
    """A variable of a new basis: as a form in the old variables, and the old one in the new."""

    variable: int
    new: Vector
    old: Vector


class Part(NamedTuple):
    """The quadratic's terms in these variables, plus the constant, are nonnegative."""

    variables: tuple[int, ...]  # as in (1, x)
    constant: fmpq
    tree: "Tree"  # in these variables alone, on the constraints that have no others


class Tree(NamedTuple):
    """A proof that a quadratic is nonnegative on one convex piece, or on all of them."""

    nodes: tuple[Node, ...]  # in preorder
    inequalities: Matrix = ()
    equations: Matrix = ()
    tight: Matrix = ()  # weights that show some inequalities to be equations
    lines: Matrix = ()  # directions that change no constraint, each removed by an equation
    cone: Vector | None = None  # weights that give the homogenised region a base
    bounded: Vector = ()  # weights that show a branch's region to be bounded
    slack: Scalar = 0  # the nodes are about q + slack, and q has no value in [−slack, 0)
    basis: tuple[Replaced, ...] = ()
    whole: tuple[int, ...] = ()  # continuous variables in which some minimiser is an integer
    parts: tuple[Part, ...] = ()  # all else in the tree is about what they leave
    # Multiples of quadratic constraints, which are taken off q. The nodes then see none of those.
    lagrangian: tuple[tuple[Scalar, int], ...] | None = None


class Ball(NamedTuple):
    """A point of the domain lies within `radius` of the given one, entrywise.

    Constraints are numbered through: the inequalities, the equations, then the quadratic ones.
    """

    radius: fmpq
    moving: tuple[int, ...]  # the variables in which the two points may differ, as in (1, x)
    held: tuple[int, ...]  # the constraints that are solved for zero
    sigma: fmpq  # at most the least singular value of their Jacobian, as `squares` shows
    squares: Squares = Squares()
    reduced: tuple[tuple[int, Vector], ...] = ()  # other constraints, less so much of each held one


@dataclass(frozen=True)
class Evidence:
    atoms: tuple[Atom, ...] | None = None
    point: Atom | None = None
    ray: Vector | None = None
    moments: Matrix | None = None  # a point of the relaxation
    psd: Squares | None = None
    cut: Matrix | None = None
    bound: fmpq | None = None
    nonnegative: tuple[Tree, ...] | None = None
    direction: Matrix | None = None  # in which the relaxation is unbounded
    direction_psd: Squares | None = None
    nearby: Matrix | None = None  # the member of a cone that is within the tolerance
    entrywise: Matrix | None = None  # the N of PSD + N
    ball: Ball | None = None  # if `point` is only near the domain
    gap: fmpq | None = None  # the relative width that `within-gap` keeps to
    bend: Vector | None = None  # the curve is point + t·ray + t²·bend
    cases: tuple[Case, ...] | None = None  # a refutation, in place of `nonnegative`
    lifting: Lifting | None = None  # `nonnegative` and `ball` are then about its quadratics
    values: Vector | None = None  # of the added variables, at the centre of such a ball
    algebraic: Algebraic | None = None  # it stands alone


Found = tuple[str, Evidence]  # a verdict and its evidence, still to be checked


@dataclass(frozen=True)
class Certificate:
    instance: Instance
    verdict: str
    evidence: Evidence
