"""Relaxations by name, and the bounds that their `diag` and `tri` parts multiply."""

from dataclasses import dataclass
from typing import Any

from flint import fmpq

from certify.model.domains import Domain, constraints
from certify.model.errors import InputError, quoted, suggestion
from certify.model.linalg import nonzeros, spread
from certify.model.numbers import ONE, Matrix, Vector

PARTS = ("psd", "diag", "rlt", "tri")


@dataclass(frozen=True)
class Relaxation:
    psd: bool = False
    diag: bool = False
    rlt: bool = False
    tri: bool = False
    cuts: tuple[Matrix, ...] = ()

    @property
    def name(self) -> str:
        return "+".join(part for part in PARTS if getattr(self, part))


PSD_RLT = Relaxation(psd=True, rlt=True)


def named(text: Any) -> Relaxation:
    if not isinstance(text, str):
        raise InputError(f"expected a name such as 'psd+rlt', found {quoted(text)}")
    parts = [part.strip().lower() for part in text.split("+")]
    for part in parts:
        if part not in PARTS:
            raise InputError(f"{quoted(part)} is not one of its parts{suggestion(part, PARTS)}")
    return Relaxation(*[part in parts for part in PARTS])  # type: ignore[arg-type]


def bound_pairs(domain: Domain, relaxation: Relaxation) -> list[Vector]:
    """x − l, then u − x, for each variable with both bounds; nothing if no part uses them.

    A bound is the tightest constraint on that variable alone.
    """
    rows = constraints(domain) if relaxation.diag or relaxation.tri else None
    lower: dict[int, fmpq] = {}
    upper: dict[int, fmpq] = {}
    for is_equation, forms in enumerate(rows or ()):
        for g in forms:
            entries = [(i, t) for i, t in nonzeros(g) if i]
            for i, t in entries if len(entries) == 1 else ():
                level = -g[0] / t
                if t > 0 or is_equation:
                    lower[i] = max(lower.get(i, level), level)
                if t < 0 or is_equation:
                    upper[i] = min(upper.get(i, level), level)
    return [
        spread(entries, (0, i), domain.n + 1)
        for i in sorted(lower.keys() & upper.keys())
        for entries in ((-lower[i], ONE), (upper[i], -ONE))
    ]
