"""CPLEX LP files. The quadratic part of the objective is written `[ … ] / 2`."""

import re
from typing import Any, NamedTuple

from flint import fmpq

from certify.formats.solver_model import INFINITY, Row, SolverModel, bound_value, out_of_scope
from certify.formats.text import numbered_lines
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import ONE, ZERO, parse_number

_SECTIONS = {
    "minimize": r"minimi[sz]e|minimum|min",
    "maximize": r"maximi[sz]e|maximum|max",
    "rows": r"subject\s+to:?|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "end": r"end",
    "general constraints": r"general\s+constraints|genconstrs",
    "piecewise-linear terms": r"pwl(?:obj)?",
    "integer variables": r"generals?|gen|integers?|int",
    "binary variables": r"binary|binaries|bin",
    "semi-continuous variables": r"semi-continuous|semis?",
    "special ordered sets": r"sos",
    "lazy constraints and user cuts": r"lazy\s+constraints|user\s+cuts",
}
_HEADING = re.compile(
    r"\s*(?:" + "|".join(f"({p})" for p in _SECTIONS.values()) + r")(?=\s|$)(?!\s*[:<>=])", re.I
)
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
    r"|(?P<relation>[<>]=?|=[<>=]?)|(?P<symbol>->|[-+*^:\[\]/])"
    r"|(?P<name>[^\s\-+*^:\[\]<>=/,.](?:[^\s\-+*^:\[\]<>=]|\[[\w,]+\])*)|(?P<other>\S)"
)


class _Token(NamedTuple):
    kind: str
    word: str
    line: int


class _Section:
    def __init__(self, tokens: list[_Token], model: SolverModel) -> None:
        self.tokens, self.position, self.model = tokens, 0, model

    def peek(self, ahead: int = 0) -> _Token:
        index = self.position + ahead
        return self.tokens[index] if index < len(self.tokens) else _Token("end", "", 0)

    def take(self, kind: str, what: str) -> str:
        token = self.peek()
        if kind not in (token.kind, token.word):
            found = quoted(token.word) if token.word else "the end of the section"
            raise InputError(f"expected {what}, found {found}")
        self.position += 1
        return token.word

    def skip(self, word: str) -> bool:
        found = self.peek().word.lower() == word
        self.position += found
        return found

    def label(self) -> None:
        if self.peek(1).word == ":":
            self.position += 2

    def sign(self) -> fmpq:
        sign = ONE
        while self.peek().word in ("+", "-"):
            sign = -sign if self.take("symbol", "a sign") == "-" else sign
        return sign

    def at_value(self) -> bool:
        return self.peek().kind == "number" or self.peek().word.lower() in ("inf", "infinity")

    def value(self) -> fmpq:
        sign = self.sign()
        return sign * bound_value(
            self.take(self.peek().kind if self.at_value() else "number", "a number")
        )

    def coefficient(self) -> fmpq | None:
        if self.peek().kind != "number":
            return None
        value = parse_number(self.take("number", "a number"))
        if self.peek(1).kind == "name":
            self.skip("*")
        return value

    def variable(self) -> int:
        return self.model.column(self.take("name", "a variable"))

    def terms(self, objective: bool) -> dict[int, fmpq]:
        """Coefficients by column, with the constant at 0."""
        total: dict[int, fmpq] = {}
        start = self.position
        while self.peek().word in ("+", "-") or (
            self.position == start and self.peek().kind not in ("end", "relation")
        ):
            sign = self.sign()
            if self.skip("["):
                if not objective:
                    raise out_of_scope("quadratic constraints")
                self.bracket(sign)
                continue
            factor = self.coefficient()
            column = self.variable() if factor is None or self.peek().kind == "name" else 0
            total[column] = total.get(column, ZERO) + sign * (ONE if factor is None else factor)
        if self.peek().word in ("^", "*"):
            raise InputError("a quadratic term must stand inside [ … ] / 2, in the objective")
        return total

    def bracket(self, outer: fmpq) -> None:
        start = self.position
        while not self.skip("]"):
            if self.position > start and self.peek().word not in ("+", "-"):
                self.take("]", "+, - or ]")
            sign, factor, first = self.sign(), self.coefficient(), self.variable()
            if self.skip("^"):
                self.two("the exponent 2")
                second = first
            else:
                self.take("*", "^ 2 or * and a variable")
                second = self.variable()
            half = outer * sign * (ONE if factor is None else factor) / 2
            self.model.add_to_objective(half, first, second)
        self.take("/", "/ 2 after the quadratic terms")
        self.two("2 after ] /")

    def two(self, what: str) -> None:
        if parse_number(word := self.take("number", what)) != 2:
            raise InputError(f"expected {what}, found {quoted(word)}")

    def objective(self) -> None:
        self.label()
        for column, coefficient in self.terms(objective=True).items():
            self.model.add_to_objective(coefficient, *[column] if column else [])
        self.take("end", "+ or -")

    def left_limit(self) -> dict[str, fmpq]:
        """The `value ≤` that may open a row or a bound."""
        start = self.position
        self.sign()
        found = self.at_value() and self.peek(1).kind == "relation"
        self.position = start
        if not found:
            return {}
        value = self.value()
        return dict.fromkeys(self.sides(flipped=True), value)

    def sides(self, flipped: bool = False) -> list[str]:
        word = self.take("relation", "<=, >= or =")
        if "<" not in word and ">" not in word:
            return ["lower", "upper"]
        return ["upper" if ("<" in word) != flipped else "lower"]

    def right_limit(self, limits: dict[str, fmpq]) -> dict[str, fmpq]:
        if limits and self.peek().kind != "relation":
            return limits
        more = dict.fromkeys(self.sides(), self.value())
        if more.keys() & limits.keys():
            raise InputError("the two relations of a range must point the same way")
        return limits | more

    def row(self) -> None:
        self.label()
        limits, coefficients = self.left_limit(), self.terms(objective=False)
        limits = self.right_limit(limits)
        after = self.peek()
        if after.word == "->":
            raise out_of_scope("indicator constraints")
        if after.line == self.tokens[self.position - 1].line and self.peek(1).word != ":":
            raise InputError(f"unexpected {quoted(after.word)}: a right-hand side is one number")
        constant = coefficients.pop(0, ZERO)
        moved = {side: t - constant for side, t in limits.items() if abs(t) < INFINITY}
        self.model.rows.append(Row(coefficients, **(limits | moved)))

    def bound(self) -> None:
        limits, column = self.left_limit(), self.variable()
        free = not limits and self.skip("free")
        limits = {"lower": -INFINITY, "upper": INFINITY} if free else self.right_limit(limits)
        for side, value in limits.items():
            getattr(self.model, side)[column] = value

    def read(self, name: str) -> None:
        try:
            if name in ("minimize", "maximize"):
                self.objective()
            while self.peek().word:
                if name == "end":
                    raise InputError("there is text after End")
                if name not in ("rows", "bounds"):
                    raise out_of_scope(f"{name} (such as {quoted(self.peek().word)})")
                (self.row if name == "rows" else self.bound)()
        except InputError:
            with at(f"line {self.tokens[min(self.position, len(self.tokens) - 1)].line}"):
                raise


def read_lp(text: str) -> dict[str, Any]:
    sections: list[tuple[str, list[_Token]]] = []
    for number, line in numbered_lines(text, r"\\|^\s*#"):
        if heading := _HEADING.match(line):
            sections.append((list(_SECTIONS)[(heading.lastindex or 1) - 1], []))
            line = line[heading.end() :]
        if not sections:
            raise InputError(f"line {number}: expected Minimize or Maximize, found {quoted(line)}")
        sections[-1][1].extend(
            _Token(m.lastgroup or "", m[0], number) for m in _TOKEN.finditer(line)
        )
    names = [name for name, _ in sections]
    if sum(name in ("minimize", "maximize") for name in names) != 1:
        raise InputError("an LP file has exactly one Minimize or Maximize section")
    if names[-1] != "end" or names.count("end") > 1:
        raise InputError("the last line is not End; the file may have been cut short")
    model = SolverModel(maximize="maximize" in names)
    for name, tokens in sections:
        _Section(tokens, model).read(name)
    return model.instance_data()
