"""How an instance's variables differ from those of the model that it was read from."""

from collections.abc import Callable, Container, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any

from flint import fmpq

from certify.model.numbers import ZERO
from certify.model.quadratic import Polynomial

Values = Mapping[str, fmpq]  # by name, as columns are renumbered
Completion = Callable[[Values], fmpq]  # picklable, as proofs are


@dataclass(frozen=True)
class Formula:
    """A polynomial in named variables."""

    terms: tuple[tuple[tuple[str, ...], fmpq], ...]

    def __call__(self, values: Values) -> fmpq:
        return sum([prod([values[k] for k in names], start=t) for names, t in self.terms], ZERO)


def formula(polynomial: Polynomial, names: Sequence[str]) -> Formula:
    """Variable i is `names[i - 1]`, and 0 stands for the number 1."""
    terms = polynomial.items()
    return Formula(tuple([(tuple([names[i - 1] for i in m if i]), t) for m, t in terms if t]))


@dataclass(frozen=True)
class Rewriting:
    # The model's variables that are gone, from the instance's.
    substituted: dict[str, Formula] = field(default_factory=dict)
    # The instance's last variables, each from the model's and from those before it.
    added: dict[str, Completion] = field(default_factory=dict)
    # The name, or array of names, of each of a tool's variables, by what the tool knows it by.
    identities: dict[Hashable, Any] = field(default_factory=dict)


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def distinct(labels: Sequence[str]) -> list[str]:
    """Return a name for each label. One that came before gets a suffix that no other has.

    >>> distinct(["x", "x", "x.1"])
    ['x', 'x.1_', 'x.1']
    """
    taken, seen, names = set(labels), set[str](), []
    for k, label in enumerate(labels):
        names.append(unused(f"{label}.{k}", taken) if label in seen else label)
        taken.add(names[-1])
        seen.add(label)
    return names
