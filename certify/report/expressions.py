"""Expressions as they were written, in plain text or in LaTeX."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from typing import NamedTuple

from flint import fmpq

from certify.model.expressions import Step
from certify.model.nonlinear import Nonlinear
from certify.report.decimals import brief

SIGNS = {"<": "<", "<=": "≤", "=": "=", "!=": "≠", ">=": "≥", ">": ">"}


class Binding(IntEnum):
    """How tightly a formula holds together. A looser one needs brackets inside a tighter."""

    SUM = 0
    PRODUCT = 1
    POWER = 2
    ATOM = 3


class Formula(NamedTuple):
    terms: tuple[str, ...]  # of a sum, each but the first with its sign; a line may break between
    binding: Binding

    @property
    def text(self) -> str:
        return " ".join(self.terms)


class Style(NamedTuple):
    """Each template takes the texts of its operands."""

    number: Callable[[fmpq], str]
    brackets: str = "({})"
    times: Callable[[str, str], str] = "{}*{}".format
    fraction: str = ""  # if there is none, a quotient is written with a stroke
    power: str = "{}^{}"
    exponent: str = "({})"  # one that is negative or fractional
    functions: tuple[str, ...] = ("sqrt({})", "abs({})", "min({}, {})", "max({}, {})")


PLAIN = Style(brief)


def _one(text: str, binding: Binding) -> Formula:
    return Formula((text,), binding)


def _inside(f: Formula, least: Binding, style: Style, may_be_negative: bool = False) -> str:
    is_loose = f.binding < least or (f.text.startswith("-") and not may_be_negative)
    return style.brackets.format(f.text) if is_loose else f.text


def _sum(parts: Sequence[Formula]) -> Formula:
    terms = list(parts[0].terms)
    for first, *rest in (part.terms for part in parts[1:]):
        terms += [f"- {first[1:]}" if first.startswith("-") else f"+ {first}", *rest]
    return Formula(tuple(terms), Binding.SUM)


def _formula(step: Step, parts: Sequence[Formula], names: Sequence[str], style: Style) -> Formula:
    functions = dict(zip(("sqrt", "abs", "min", "max"), style.functions))
    match step.operation:
        case "number":
            text = style.number(step.number)
            return _one(text, Binding.ATOM if text.isdigit() else Binding.PRODUCT)
        case "variable":
            return _one(names[int(step.number.p) - 1], Binding.ATOM)
        case "+":
            return _sum(parts)
        case "neg":
            return _one("-" + _inside(parts[0], Binding.PRODUCT, style), Binding.PRODUCT)
        case "*":
            left = _inside(parts[0], Binding.PRODUCT, style, may_be_negative=True)
            return _one(
                style.times(left, _inside(parts[1], Binding.PRODUCT, style)), Binding.PRODUCT
            )
        case "/" if style.fraction:
            return _one(style.fraction.format(parts[0].text, parts[1].text), Binding.POWER)
        case "/":
            left = _inside(parts[0], Binding.PRODUCT, style, may_be_negative=True)
            return _one(f"{left}/{_inside(parts[1], Binding.POWER, style)}", Binding.PRODUCT)
        case "^" if step.number == fmpq(1, 2):
            return _one(functions["sqrt"].format(parts[0].text), Binding.ATOM)
        case "^":
            exponent = str(step.number)
            exponent = exponent if exponent.isdigit() else style.exponent.format(exponent)
            base = _inside(parts[0], Binding.ATOM, style)
            return _one(style.power.format(base, exponent), Binding.POWER)
    return _one(functions[step.operation].format(*[part.text for part in parts]), Binding.ATOM)


def formulas(
    steps: Sequence[Step], names: Sequence[str], style: Style, longest: int
) -> list[Formula | None]:
    """Return each step's formula, or None if it has more characters than `longest`."""
    found: list[Formula | None] = []
    for step in steps:
        parts = [part for place in step.operands if (part := found[place])]
        own = _formula(step, parts, names, style) if len(parts) == len(step.operands) else None
        found.append(own if own and sum(map(len, own.terms)) <= longest else None)
    return found


def is_partial(question: Nonlinear) -> bool:
    """Whether some expression of the question may be undefined at some point."""
    for operation, operands, exponent in question.steps:
        may_fail = operation == "/" or (operation == "^" and (exponent < 0 or exponent.q > 1))
        if may_fail and question.steps[operands[-1]].operation != "number":
            return True
    return False
