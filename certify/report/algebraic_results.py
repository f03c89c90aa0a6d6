"""The numbers of a result whose evidence has a root, for the terminal, JSON and pictures."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from certify.checker import Verified
from certify.checker.algebraic import total_of
from certify.checker.fields import Field
from certify.model.algebraic import Algebraic, Number
from certify.model.numbers import ONE
from certify.model.polynomial_proofs import Absurd
from certify.model.proofs import Atom, Evidence
from certify.model.questions import Membership
from certify.report.algebraic_numbers import Exact
from certify.report.names import names_of

_MOST_SHOWN = 12  # coordinates, and atoms


class AlgebraicResult:
    def __init__(self, verified: Verified, evidence: Algebraic) -> None:
        self.verified, self.evidence = verified, evidence
        self.instance, self.verdict = verified.certificate.instance, verified.certificate.verdict
        self.question = self.instance.question
        self.value = (
            None if verified.algebraic_value is None else self.exact(verified.algebraic_value)
        )

    def exact(self, number: Number) -> Exact:
        return Exact(number, self.evidence.root)

    @cached_property
    def moments(self) -> list[list[Exact]] | None:
        if not self.question.relaxation:
            return None
        order = self.question.domain.n + 1
        Y = total_of(Field(self.evidence.root), self.evidence.atoms or (), order)
        return [[self.exact(tuple(t.coeffs())) for t in row] for row in Y]

    @cached_property
    def point(self) -> list[Exact] | None:
        if self.evidence.point is None:
            return self.moments[0][1:] if self.moments else None
        return list(map(self.exact, self.evidence.point[: self.question.domain.n]))

    @cached_property
    def atoms(self) -> list[tuple[Exact, list[Exact]]] | None:
        if self.verdict != "member":
            return None
        first = isinstance(self.question, Membership)
        return [
            (self.exact(w), list(map(self.exact, z[first:]))) for w, z in self.evidence.atoms or ()
        ]

    def record(self) -> dict[str, Any]:
        polynomial, low, high = self.evidence.root
        data: dict[str, Any] = {
            "root": {"polynomial": list(map(str, polynomial)), "between": [str(low), str(high)]}
        }
        if self.atoms is not None:
            data["atoms"] = [
                {"weight": w.data, "point": [t.data for t in x]} for w, x in self.atoms
            ]
        if self.point is not None:
            data["point"] = [t.data for t in self.point]
        if self.moments:
            data["X"] = [[t.data for t in row[1:]] for row in self.moments[1:]]
        if self.value:
            data |= dict.fromkeys(
                ("value", "bound")[: 1 + (self.verdict == "optimal")], self.value.data
            )
        return data

    def _assigned(self, x: Sequence[Exact]) -> str:
        if not self.instance.variables:
            return f"({', '.join(t.short for t in x)})"
        pairs = zip(names_of(self.instance), [t.short for t in x])
        return ", ".join(f"{name} {t}" if t[0] == "≈" else f"{name} = {t}" for name, t in pairs)

    def details(self) -> list[str]:
        lines, is_short = [], self.question.domain.n <= _MOST_SHOWN
        if (atoms := self.atoms) is not None:
            lines.append(f"{len(atoms)} atom{'s' * (len(atoms) != 1)}")
            if is_short and len(atoms) <= _MOST_SHOWN:
                lines += [f"  {weight.short}  at {self._assigned(x)}" for weight, x in atoms]
        elif self.value and self.point and is_short and not self.moments:
            lines.append(f"value {self.value.short} at {self._assigned(self.point)}")
        if self.verdict == "optimal":
            count = sum(isinstance(node, Absurd) for node in self.evidence.cases or ())
            lines.append(f"proved by {f'{count:,} identities' if count > 1 else 'one identity'}")
        return lines

    def for_a_picture(self) -> Verified:
        """Return the result with its numbers rounded. It proves nothing."""
        evidence = Evidence(
            bound=self.value.near if self.value and self.verdict == "optimal" else None
        )
        if self.atoms is not None:
            atoms = (Atom(weight.near, tuple(t.near for t in x)) for weight, x in self.atoms)
            evidence = replace(evidence, atoms=tuple(atoms))
        elif self.moments:
            evidence = replace(
                evidence, moments=tuple(tuple(t.near for t in row) for row in self.moments)
            )
        elif self.point and self.value:
            evidence = replace(evidence, point=Atom(ONE, tuple(t.near for t in self.point)))
        return Verified(
            replace(self.verified.certificate, evidence=evidence),
            self.value.near if self.value else None,
        )


def algebraic_result(verified: Verified | None) -> AlgebraicResult | None:
    evidence = verified and verified.certificate.evidence.algebraic
    return AlgebraicResult(verified, evidence) if verified and evidence else None
