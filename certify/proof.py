"""The object that every question returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from flint import fmpq

from certify.checker import Verified, verify, verify_text
from certify.checker.relaxations import rlt_products
from certify.formats.clients import Known, looked_up, names_of
from certify.formats.files import write_atomically
from certify.formats.text import read_text
from certify.model import limits
from certify.model.certificate_text import certificate_text
from certify.model.errors import Undecided, at
from certify.model.instance_json import instance_data
from certify.model.numbers import ZERO, Fractions, fraction, fractions, rationals
from certify.model.proofs import Evidence
from certify.model.quadratic import Quadratic, quadratic_of
from certify.model.questions import Copositive, Instance, Membership
from certify.report import summary, words
from certify.report.algebraic_numbers import Exact
from certify.report.algebraic_results import AlgebraicResult, algebraic_result
from certify.report.bounds import huge_bounds
from certify.report.names import other_names, printable, title, unproved
from certify.report.start import Start, nearly_lines, start_lines

if TYPE_CHECKING:
    from certify.report.symbolic import Symbolic

PathLike = str | os.PathLike[str]

# Stands in for an instance that the time did not suffice to read.
UNREAD = Instance(Copositive(((ZERO,),)))


class Atom(NamedTuple):
    weight: Fraction
    point: Fractions


def _as_sympy(numbers: Sequence[Exact]) -> Fractions:
    return tuple(number.as_sympy() for number in numbers)


@dataclass(frozen=True, repr=False)
class Proof:
    """A verdict with its evidence, which the checker has accepted; or `undecided` with a reason.

    `bool(proof)` is True for member, within-tolerance, valid, optimal and within-gap, False for
    non-member, invalid, infeasible and unbounded, and raises Undecided for undecided and bounded.
    Evidence that does not go with the verdict is None. Proofs come from certify's functions alone.
    Numbers are Fractions, but in a result with algebraic numbers they are sympy's.
    """

    _instance: Instance
    _verified: Verified | None = None
    reason: str | None = None
    partial: "Proof | None" = None  # for undecided: a weaker claim that was proved
    start: Start | None = field(default=None, compare=False)  # the point that was given, measured
    _vertices: tuple[Any, ...] = field(default=(), compare=False)  # of the user's graph
    _symbols: tuple[Any, ...] = field(default=(), compare=False)  # the user's own, from sympy
    # A point that only float rounding makes infeasible, if it is better than any that was found.
    nearly: Start | None = field(default=None, compare=False)
    _stated: fmpq | None = field(default=None, compare=False)  # the value in the start's file
    _own_names: tuple[str, ...] = field(default=(), compare=False)  # if they are not the instance's
    _may_be_irrational: bool = field(default=False, compare=False)  # `algebraic` was asked for

    @property
    def name(self) -> str:
        return self._instance.name

    @property
    def instance(self) -> dict[str, Any]:
        """The question as JSON data, which `prove` accepts."""
        if self._instance.question is UNREAD.question:
            raise Undecided("the instance was not read in time")
        return instance_data(self._instance)

    @property
    def variables(self) -> tuple[str, ...] | None:
        """The instance's names for its variables, in the order of `point`."""
        return self._instance.variables or None

    @property
    def verdict(self) -> str:
        return self._verified.certificate.verdict if self._verified else "undecided"

    @property
    def claim(self) -> str:
        """What was proved, in words."""
        return words.claim(self._verified) if self._verified else f"Undecided: {self.reason}."

    @property
    def _evidence(self) -> Evidence:
        return self._verified.certificate.evidence if self._verified else Evidence()

    @property
    def _algebraic(self) -> AlgebraicResult | None:
        return algebraic_result(self._verified)

    @property
    def atoms(self) -> tuple[Atom, ...] | None:
        if self._algebraic and self._algebraic.atoms is not None:
            return tuple(Atom(w.as_sympy(), _as_sympy(x)) for w, x in self._algebraic.atoms)
        atoms = self._evidence.atoms
        return (
            None
            if atoms is None
            else tuple(Atom(fraction(a.weight), fractions(a.point)) for a in atoms)
        )

    @property
    def cut(self) -> Quadratic | None:
        """Nonnegative on the domain and negative at the point; for a matrix, Q is copositive."""
        return quadratic_of(self._evidence.cut) if self._evidence.cut else None

    @property
    def point(self) -> Fractions | None:
        """The best point or the counterexample; for a relaxation, the x of its best (x, X)."""
        if self._algebraic and self._algebraic.point:
            return _as_sympy(self._algebraic.point)
        point, moments = self._evidence.point, self._evidence.moments
        return fractions(point.point) if point else fractions(moments[0][1:]) if moments else None

    @property
    def radius(self) -> Fraction | None:
        """If `point` is not itself in the domain: one that is lies this near, entrywise."""
        return fraction(self._evidence.ball.radius) if self._evidence.ball else None

    @property
    def sides(self) -> tuple[tuple[Any, ...], ...] | None:
        """For a maximum cut: the vertices on each side, the first vertex's side first."""
        found = self._verified and summary.sides(self._verified)
        names = self._vertices or summary.vertex_names(self._instance)
        return tuple(tuple(names[i] for i in side) for side in found) if found else None

    @cached_property
    def _values(self) -> dict[str, Fraction]:
        """By name, with the model's variables that were substituted."""
        point = self.point or ()
        gone = {} if self._algebraic else self._instance.rewriting.substituted
        names = self._instance.variables or [f"x{i + 1}" for i in range(len(point))]
        exact = dict(zip(names, rationals(point))) if gone else {}
        return dict(zip(names, point)) | {k: fraction(f(exact)) for k, f in gone.items() if point}

    @property
    def _known(self) -> Known:
        return Known(self._values, self._instance.rewriting.identities)

    def value_of(self, variable: Any) -> Any:
        """A variable's part of `point`: by name or label, or as its tool has it.

        An array, a list or a dict of variables gives one of Fractions.
        """
        if self.point is None:
            raise Undecided(f"there is no point: the verdict is {self.verdict}")
        return looked_up(names_of(variable, self._known), self._values)

    @property
    def _n(self) -> int:
        return self._instance.question.domain.n

    @property
    def ray(self) -> Fractions | None:
        """For unbounded: the objective goes to infinity along point + t·ray."""
        return None if self._evidence.ray is None else fractions(self._evidence.ray[: self._n])

    @property
    def bend(self) -> Fractions | None:
        """For unbounded along a parabola: the curve is point + t·ray + t²·bend."""
        return None if self._evidence.bend is None else fractions(self._evidence.bend[: self._n])

    @property
    def X(self) -> tuple[Fractions, ...] | None:
        """The X of the relaxation's best (x, X)."""
        if self._algebraic and self._algebraic.moments:
            return tuple(_as_sympy(row[1:]) for row in self._algebraic.moments[1:])
        moments = self._evidence.moments
        return tuple(fractions(row[1:]) for row in moments[1:]) if moments else None

    @property
    def slacks(self) -> tuple[Fractions, ...] | None:
        """At a point of the relaxation, the products of 1 and the domain's inequalities."""
        question = self._instance.question
        if self._evidence.psd is None or not question.relaxation:
            return None
        Y = question.Y if isinstance(question, Membership) else self._evidence.moments or ()
        return tuple(map(fractions, rlt_products(question.domain, Y)))

    @property
    def value(self) -> Fraction | None:
        """Of the quadratic at `point`, or its worst within `radius`; or of the cut at the point."""
        if self._algebraic and self._algebraic.value:
            return _as_sympy([self._algebraic.value])[0]
        value = self._verified.value if self._verified else None
        return None if value is None else fraction(value)

    @property
    def bound(self) -> Fraction | None:
        if self._algebraic and self.verdict == "optimal":
            return self.value
        return None if self._evidence.bound is None else fraction(self._evidence.bound)

    @property
    def gap(self) -> Fraction | None:
        """For within-gap: the most that |value − bound| / max(1, |value|) was allowed to be."""
        return None if self._evidence.gap is None else fraction(self._evidence.gap)

    @property
    def _notes(self) -> list[str]:
        """What a reader of the claim should know besides."""
        notes = huge_bounds(self._verified) if self._verified else []
        if self._own_names:
            notes.append(other_names(self._own_names, self._instance))
        return notes

    @property
    def distance(self) -> Fraction | None:
        """For within-tolerance: the largest entrywise distance to `nearby`."""
        distance = self._verified.distance if self._verified else None
        return None if distance is None else fraction(distance)

    @property
    def nearby(self) -> tuple[Fractions, ...] | None:
        """For within-tolerance: the member of the cone, or the whole matrix Y of the hull's."""
        found = self._verified and summary.nearby(self._verified)
        return tuple(map(fractions, found)) if found else None

    def _proved(self) -> Verified:
        if self._verified is None:
            raise Undecided(f"there is no proof: {self.reason}")
        return self._verified

    def __bool__(self) -> bool:
        if self.verdict in ("undecided", "bounded"):
            raise Undecided(f"{self.verdict} is neither true nor false; look at .verdict")
        return self.verdict not in ("non-member", "invalid", "infeasible", "unbounded")

    def certificate(self) -> str:
        """The certificate as JSON text."""
        return certificate_text(self._proved().certificate)

    def check(self) -> Literal[True]:
        """Run the checker again. Raises Rejected, or Undecided if there is nothing to check."""
        verify(self._proved().certificate)
        return True

    def save(self, path: PathLike) -> None:
        write_atomically(Path(path), self.certificate().encode())

    @staticmethod
    def load(path: PathLike) -> "Proof":
        """Read a certificate file and check it. Raises Rejected if it does not hold."""
        with at(path):
            return Proof.loads(read_text(Path(path), limits.CERTIFICATE_BYTES))

    @staticmethod
    def loads(text: str) -> "Proof":
        """Read a certificate's text and check it."""
        return proof_of(verify_text(text))

    def explain(
        self, format: Literal["text", "markdown", "latex"] = "text", *, fragment: bool = False
    ) -> str:
        r"""The proof as mathematics. The LaTeX is a whole document, or a `fragment` to \input."""
        from certify.report.explain import explain

        return explain(self._proved(), format, fragment)

    def symbolic(self, symbols: Sequence[Any] = ()) -> "Symbolic":
        """The cut, the identities and the factorization as sympy objects.

        They are in `symbols`, or else in those that the question was asked in.
        """
        from certify.report.symbolic import symbolic

        return symbolic(self._proved(), tuple(symbols) or self._symbols)

    def plot(self, path: PathLike | None = None) -> Any:
        """A matplotlib figure of the domain with the evidence; saved if a path is given."""
        from certify.report.plot import plot

        shown = self._algebraic.for_a_picture() if self._algebraic else self._proved()
        return plot(shown, None if path is None else Path(path))

    def _repr_markdown_(self) -> str | None:
        return self.explain("markdown") if self._verified else None

    def __repr__(self) -> str:
        return printable(f"<Proof {self.verdict}: {self.claim}>")

    def __str__(self) -> str:
        head = f"{title(self.name)}: {self.verdict}" if self.name else self.verdict
        if relaxation := self._instance.question.relaxation:
            head += f" ({words.relaxation_words(relaxation)})"
        lines = [self.claim]
        if self._verified:
            lines += summary.details(self._verified)
            lines += summary.irrational_hint(self._verified, self._may_be_irrational)
        lines += self._notes
        if self.nearly is not None:
            lines += nearly_lines(self.nearly, self._instance, self.verdict == "infeasible")
        if self.start is not None:
            optimum = self.value if self.verdict == "optimal" and not self._algebraic else None
            lines += start_lines(self.start, self._instance, optimum, self._stated)
        if self.partial is not None:
            lines.append(f"Proved on the way: {self.partial.claim}")
        lines.append(unproved(self._instance.description))
        return "\n  ".join(printable(line) for line in [head, *lines] if line)


def proof_of(verified: Verified) -> Proof:
    return Proof(verified.certificate.instance, verified)


def relabelled(proof: Proof, instance: Instance) -> Proof:
    """The proof under the name of an equal instance; labels are no part of the claim."""
    verified = proof._proved()
    verified = replace(verified, certificate=replace(verified.certificate, instance=instance))
    return Proof(instance, verified, nearly=proof.nearly)


def in_names_of(proof: Proof, instance: Instance) -> Proof:
    """Return the proof with this equal instance's variables, as a certificate's are unproved."""
    own = proof._instance
    if (own.variables, own.added) == (instance.variables, instance.added):
        return proof
    renamed = relabelled(proof, replace(own, variables=instance.variables, added=instance.added))
    if own.variables in ((), instance.variables):
        return renamed
    return replace(renamed, _own_names=own.variables)
