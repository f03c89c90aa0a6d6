"""A short mathematical document, and its text, Markdown and LaTeX."""

import re
import sys
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from certify.model.errors import InputError, quoted
from certify.model.numbers import Scalar
from certify.report.names import GREEK, printable

FORMATS = ("text", "markdown", "latex")
_WIDTH = 80
_LONGEST = 60  # digits of a number that still fits on a page

_LATEX = {"≥": r"$\ge$", "≤": r"$\le$", "≈": r"$\approx$", "×": r"$\times$", "−": "$-$"}
_LATEX |= {c: rf"\{c}" for c in "#$%&{}"} | {c: f"${c}$" for c in "<>|"}
_LATEX |= {c: rf"\texttt{{\symbol{{{ord(c)}}}}}" for c in '\\^~_"`'} | {"[": "{[}", "]": "{]}"}
_IN_MATH = {c: f"{{{c}}}" for c in "[](),.-"} | {"_": r"\_", "#": r"\#", '"': "{''}", " ": r"\ "}
_IN_MATH |= {letter: f"\\{name} " for letter, name in GREEK.items()}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}


def latex_text(text: str) -> str:
    """Any text as LaTeX that shows it and does nothing else, in ASCII."""

    def spell(c: str) -> str:
        if c in _LATEX or c.isascii():
            return _LATEX.get(c, c)
        base, *marks = list(unicodedata.normalize("NFD", c))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
        greek = re.fullmatch(r"GREEK SMALL LETTER (\w+)", unicodedata.name(c, ""))
        if greek and "α" <= c <= "ω" and c != "ο":
            return f"$\\{greek[1].lower().replace('lamda', 'lambda')}$"
        return f"(U+{ord(c):04X})"

    return "".join(map(spell, printable(text)))


def markdown_text(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]#|~!])", r"\\\1", printable(text))
    return re.sub(r"[&<>$]", lambda m: "\\$" if m[0] == "$" else f"&#{ord(m[0])};", escaped)


class Math(NamedTuple):
    """A piece of a formula, inside which no line is broken."""

    text: str
    latex: str

    def then(self, other: "Math", space: str = " ") -> "Math":
        return Math(self.text + space + other.text, f"{self.latex} {other.latex}")

    def times(self, other: "Math") -> "Math":
        space = r"\, " if self.text[-1].isalnum() and r"\math" in self.latex + other.latex else ""
        return Math(f"{self.text}*{other.text}", f"{self.latex} {space}{other.latex}")


def sign(text: str, latex: str = "") -> Math:
    return Math(text, latex or text)


def symbol(name: str) -> Math:
    """A name as `names_of` shows it. Different names never look the same, or like a product."""
    stem, index = re.sub("[0-9]+$", "", name), re.sub("^.*?([0-9]*)$", r"\1", name)
    below = f"_{{{index}}}" if index else ""
    if stem in GREEK:
        return Math(name, f"\\{GREEK[stem]}{below} ")
    if len(stem) == 1 and stem != "_":
        return Math(name, stem + below)
    if stem.isascii() and stem.isalpha():
        return Math(name, rf"\mathrm{{{stem}}}{below}")
    # Text mode is where LaTeX and Jupyter differ, so odd characters are given by their code.
    parts = (_IN_MATH.get(c) or (c if c.isascii() and c.isalnum() else None) for c in name)
    spelt = [part or rf"\langle {ord(c):X}\rangle " for part, c in zip(parts, name)]
    return Math(name, rf"\mathtt{{{''.join(spelt)}}}")


def rational(value: Scalar) -> Any:
    exact = fmpq(value)
    return sympy.Rational(int(exact.p), int(exact.q))


def numeral(value: Scalar) -> Math:
    """Exact in text. A page cannot hold any length, so there a long number is marked as rounded."""
    exact = fmpq(value)
    if exact.height_bits() * 3 // 10 <= _LONGEST:
        return Math(str(exact), sympy.latex(rational(exact)))
    return Math(str(exact), rf"({{\approx}}{sympy.latex(rational(exact).evalf(12))})")


def tuple_of(values: Iterable[Scalar]) -> list[Math]:
    entries = list(map(numeral, values))
    pieces = [entry.then(sign(","), "") for entry in entries[:-1]]
    pieces.append(entries[-1].then(sign(")"), ""))
    return [sign("(").then(pieces[0], ""), *pieces[1:]]


def matrix_rows(name: str, rows: Sequence[Sequence[Scalar]]) -> list[list[Math]]:
    """The matrix as one formula if it is small, else a formula for each row."""
    if len(rows) > 6 or max(fmpq(t).height_bits() for row in rows for t in row) > 150 // len(rows):
        return [
            [Math(f"{name}[{i}] =", f"{name}_{{{i}}} ="), *tuple_of(r)]
            for i, r in enumerate(rows, 1)
        ]
    text = "[" + "; ".join(" ".join(map(str, row)) for row in rows) + "]"
    return [
        [
            sign(f"{name} ="),
            Math(text, sympy.latex(sympy.Matrix([list(map(rational, r)) for r in rows]))),
        ]
    ]


@contextmanager
def long_integers() -> Iterator[None]:
    """sympy prints through Python's integers, which refuse more than 4,300 digits by default."""
    before = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        yield
    finally:
        sys.set_int_max_str_digits(before)


def _lines(pieces: Sequence[Math], width: int) -> list[list[Math]]:
    lines: list[list[Math]] = [[]]
    for piece in pieces:
        if (
            len(lines[-1]) > (len(lines) == 1)
            and sum(len(p.text) + 1 for p in lines[-1]) + len(piece.text) > width
        ):
            lines.append([])
        lines[-1].append(piece)
    return lines


class Document:
    def __init__(self, title: str) -> None:
        self.title = title
        self.blocks: list[str | list[Math]] = []

    def say(self, text: str) -> None:
        self.blocks.append(text)

    def show(self, *formulas: list[Math]) -> None:
        self.blocks += formulas

    def _text(self, block: str | list[Math]) -> str:
        if isinstance(block, str):
            return "\n" + printable(block)
        lines = [printable(" ".join(p.text for p in line)) for line in _lines(block, _WIDTH + 10)]
        return "    " + "\n        ".join(lines)

    def _aligned(self, block: list[Math]) -> str:
        lines = ["& " + " ".join(p.latex for p in line) for line in _lines(block, _WIDTH)]
        return " \\\\\n".join(
            [lines[0], *[line.replace("& ", r"& \quad ", 1) for line in lines[1:]]]
        )

    def render(self, format: str) -> str:
        if format == "text":
            return "\n".join([printable(self.title), *map(self._text, self.blocks)]) + "\n"
        if format == "markdown":
            body = [
                markdown_text(b)
                if isinstance(b, str)
                else f"$$\n\\begin{{aligned}}\n{self._aligned(b)}\n\\end{{aligned}}\n$$"
                for b in self.blocks
            ]
            return "\n\n".join([f"### {markdown_text(self.title)}", *body]) + "\n"
        if format != "latex":
            raise InputError(
                f"format: expected one of {', '.join(FORMATS)}, found {quoted(format)}"
            )
        body = [
            f"\n{latex_text(b)}"
            if isinstance(b, str)
            else f"\\begin{{align*}}\n{self._aligned(b)}\n\\end{{align*}}"
            for b in self.blocks
        ]
        start = r"\documentclass{article}\usepackage{amsmath}\allowdisplaybreaks\sloppy"
        title = rf"\section*{{{latex_text(self.title)}}}"
        return "\n".join([start, r"\begin{document}", title, *body, r"\end{document}"]) + "\n"
