"""A short mathematical document, and its text, Markdown and LaTeX."""

import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby
from typing import Any, NamedTuple

import sympy
from flint import fmpq

from certify.model.errors import InputError, quoted
from certify.model.numbers import Scalar
from certify.report.names import ACCENTED, GREEK, LIGATURES, printable

FORMATS = ("text", "markdown", "latex")
_WIDTH = 80
_LONGEST = 60  # digits of a number that still fits on a page
_LINE, _DIGIT, _OPERATOR = 430, 5, 13  # widths in points, in a text of 16 cm
_MATRIX_ORDER = 9
_ABOVE = 230  # Unicode's class of the marks that stand over a letter
_DECIMALS = range(3, 21)  # an exact decimal with so many places reads better than its fraction
_PREAMBLE = r"""\documentclass{article}
\usepackage{amsmath,amssymb,amsthm}
\usepackage[textwidth=16cm,textheight=23.5cm]{geometry}
\newtheorem*{theorem}{Theorem}
\allowdisplaybreaks\sloppy\setcounter{MaxMatrixCols}{20}"""
_NEEDS = r"% This needs amsmath, amssymb, amsthm, and \newtheorem{theorem}{Theorem}."

_LATEX = {"≥": r"$\ge$", "≤": r"$\le$", "≈": r"$\approx$", "×": r"$\times$", "−": "$-$"}
_LATEX |= {c: rf"\{c}" for c in "#$%&{}"} | {c: f"${c}$" for c in "<>|"}
_LATEX |= {c: rf"\texttt{{\symbol{{{ord(c)}}}}}" for c in '\\^~_"`'} | {"[": "{[}", "]": "{]}"}
_LATEX |= {c: rf"{{\{name}}}" for c, name in LIGATURES.items()}
_IN_MATH = {c: f"{{{c}}}" for c in "[](),.-"} | {"_": r"\_", "#": r"\#", '"': "{''}", " ": r"\ "}
_IN_MATH |= {"%": r"\%", "\\": r"{\backslash}"} | {c: rf"\textrm{{{c}}}" for c in ACCENTED}
_IN_MATH |= {letter: f"\\{name} " for letter, name in GREEK.items()}
_ACCENTS = {"\u0300": "`", "\u0301": "'", "\u0302": "^", "\u0303": "~", "\u0308": '"'}
_ACCENTS |= {"\u0304": "=", "\u0306": "u", "\u0307": ".", "\u030a": "r", "\u030b": "H"}
_ACCENTS |= {"\u030c": "v", "\u0323": "d", "\u0326": "textcommabelow", "\u0327": "c"}


def latex_text(text: str) -> str:
    """Any text as LaTeX that shows it and does nothing else, in ASCII."""

    def spell(c: str) -> str:
        if c in _LATEX or c.isascii():
            return _LATEX.get(c, c)
        base, *marks = list(unicodedata.normalize("NFD", c))
        if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
            dotless = base in "ij" and unicodedata.combining(marks[0]) == _ABOVE
            return rf"\{_ACCENTS[marks[0]]}{{" + "\\" * dotless + base + "}"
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
        space = (
            r"\, "
            if self.text[-1].isalnum() and re.search(r"\\math|\\textrm", self.latex + other.latex)
            else ""
        )
        return Math(f"{self.text}*{other.text}", f"{self.latex} {space}{other.latex}")


def sign(text: str, latex: str = "") -> Math:
    return Math(text, latex or text)


def symbol(name: str) -> Math:
    """A name as `names_of` shows it. Different names never look the same, or like a product."""
    stem, index = re.sub("[0-9]+$", "", name), re.sub("^.*?([0-9]*)$", r"\1", name)
    below = f"_{{{index}}}" if index else ""
    if stem in GREEK:
        return Math(name, f"\\{GREEK[stem]}{below} ")
    if not stem.isascii() and all(c in ACCENTED or (c.isascii() and c.isalpha()) for c in stem):
        return Math(name, rf"\textrm{{{stem}}}{below}")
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
    places = next((k for k in _DECIMALS if exact.q > 100 and 10**k % exact.q == 0), 0)
    if places and exact.p.bit_length() < 100:
        whole, part = divmod(abs(exact.p) * 10**places // exact.q, 10**places)
        return Math(str(exact), f"{'-' * (exact < 0)}{whole}.{str(part).zfill(places)}")
    if exact.height_bits() * 3 // 10 <= _LONGEST:
        return Math(str(exact), sympy.latex(rational(exact)))
    return Math(str(exact), rf"({{\approx}}{sympy.latex(rational(exact).evalf(12))})")


def tuple_of(values: Iterable[Scalar]) -> list[Math]:
    entries = list(map(numeral, values))
    pieces = [entry.then(sign(","), "") for entry in entries[:-1]]
    pieces.append(entries[-1].then(sign(")"), ""))
    return [sign("(").then(pieces[0], ""), *pieces[1:]]


def width(latex: str) -> float:
    """An estimate in points, on the wide side."""
    latex = re.sub(r"\\frac\{(\d+)\}\{(\d+)\}", lambda m: max(m[1], m[2], key=len) + "0", latex)
    if table := re.search(r"\\begin\{pmatrix\}(.*)\\end\{pmatrix\}", latex):
        columns = zip(*[row.split("&") for row in table[1].split(r"\\")])
        return 20 + sum(10 + max(map(width, column)) for column in columns)
    latex = re.sub(r"\\(math..|textrm|text|operatorname)|[{}^_ ]", "", latex)
    operators = r"[-+=<>:]|\\[a-zA-Z]+"
    rest = re.sub(operators, "", latex)
    letters = sum(c.isalpha() + 2 * (c.isupper() or c in "mw") for c in rest)
    return _OPERATOR * len(re.findall(operators, latex)) + _DIGIT * len(rest) + letters


def matrix_rows(name: str, rows: Sequence[Sequence[Scalar]]) -> list[list[Math]]:
    """The matrix as one formula if it fits a line, else a formula for each row."""
    text = "[" + "; ".join(" ".join(map(str, row)) for row in rows) + "]"
    table = r" \\ ".join(" & ".join(numeral(t).latex for t in row) for row in rows)
    spaced = table.replace(r"\\", r"\\[2pt]") if "frac" in table else table
    if (
        len(rows) <= _MATRIX_ORDER
        and width(rf"\begin{{pmatrix}}{table}\end{{pmatrix}}") < _LINE - 30
    ):
        return [
            [symbol(name).then(sign("=")), Math(text, rf"\begin{{pmatrix}}{spaced}\end{{pmatrix}}")]
        ]
    return [
        [Math(f"{name}[{i}] =", f"{name}_{{{i}}} ="), *tuple_of(r)] for i, r in enumerate(rows, 1)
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


def _lines(pieces: Sequence[Math], size: Callable[[Math], float], most: float) -> list[list[Math]]:
    lines: list[list[Math]] = [[]]
    for piece in pieces:
        if len(lines[-1]) > (len(lines) == 1) and sum(map(size, [*lines[-1], piece])) > most:
            lines.append([])
        lines[-1].append(piece)
    return lines


class Paragraph:
    """Text with mathematics in it."""

    def __init__(self, *parts: str | Math) -> None:
        self.parts = parts

    def spelt(self, text: Callable[[str], str]) -> str:
        return "".join(
            text(p) if isinstance(p, str) else f"${p.latex.strip()}$" for p in self.parts
        )


class Table(Paragraph):
    """Rows of numbers under a heading."""

    def __init__(self, *rows: Sequence[str]) -> None:
        self.rows = rows

    def plain(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows)]
        return "\n".join("    " + "  ".join(map(str.rjust, row, widths)) for row in self.rows)

    def spelt(self, text: Callable[[str], str]) -> str:
        head, *body = ([text(cell) for cell in row] for row in self.rows)
        if text is markdown_text:
            rows = [head, ["---:"] * len(head), *body]
            return "\n".join(f"| {' | '.join(row)} |" for row in rows)
        lines = [" & ".join(row) + r" \\" for row in (head, *body)]
        opening = rf"\begin{{center}}\small\begin{{tabular}}{{{'r' * len(head)}}}"
        return "\n".join([opening, lines[0], r"\hline", *lines[1:], r"\end{tabular}\end{center}"])


Block = Paragraph | list[Math]


def _text(block: Block) -> str:
    if isinstance(block, Table):
        return block.plain()
    if isinstance(block, Paragraph):
        return "\n" + printable("".join(p if isinstance(p, str) else p.text for p in block.parts))
    lines = _lines(block, lambda p: len(p.text) + 1, _WIDTH + 10)
    return "    " + "\n        ".join(printable(" ".join(p.text for p in line)) for line in lines)


def _aligned(block: list[Math]) -> str:
    lines = [
        " ".join(p.latex for p in line) for line in _lines(block, lambda p: width(p.latex), _LINE)
    ]
    return "& " + " \\\\\n& \\quad {}".join(lines)


def _typeset(blocks: list[Block], text: Callable[[str], str], display: str, gap: str) -> list[str]:
    """Formulas that follow one another share a display."""
    result = []
    for is_text, group in groupby(blocks, lambda block: isinstance(block, Paragraph)):
        parts = [b.spelt(text) if isinstance(b, Paragraph) else _aligned(b) for b in group]
        result.append(gap.join(parts) if is_text else display.replace("…", " \\\\\n".join(parts)))
    return result


class Document:
    """In LaTeX, a theorem and its proof. Elsewhere the claim and the data stand for the theorem."""

    def __init__(self, title: str, claim: str, note: str) -> None:
        self.title, self.claim, self.note = title, claim, note
        self.theorem: list[Block] = []
        self.data: list[Block] = []
        self.blocks: list[Block] = []

    def say(self, *parts: str | Math) -> None:
        self.blocks.append(Paragraph(*parts))

    def show(self, *formulas: list[Math] | Table) -> None:
        self.blocks += formulas

    def render(self, format: str, fragment: bool = False) -> str:
        if fragment and format != "latex":
            raise InputError("a fragment goes only with the format latex")
        notes = [Paragraph(self.note)] * bool(self.note)
        blocks = [Paragraph(f"Claim. {self.claim}"), *notes, *self.data, *self.blocks]
        if format == "text":
            return "\n".join([printable(self.title), *map(_text, blocks)]) + "\n"
        if format == "markdown":
            body = _typeset(
                blocks, markdown_text, "$$\n\\begin{aligned}\n…\n\\end{aligned}\n$$", "\n\n"
            )
            return "\n\n".join([f"### {markdown_text(self.title)}", *body]) + "\n"
        if format != "latex":
            raise InputError(
                f"format: expected one of {', '.join(FORMATS)}, found {quoted(format)}"
            )
        heading = [_PREAMBLE, r"\begin{document}", rf"\subsection*{{{latex_text(self.title)}}}"]
        lines = [*([_NEEDS] if fragment else heading), latex_text(self.note)]
        for name, part in (("theorem", self.theorem), ("proof", self.blocks)):
            body = _typeset(part, latex_text, "\\begin{align*}\n…\n\\end{align*}", "\n")
            lines += [rf"\begin{{{name}}}", *body, rf"\end{{{name}}}"]
        source = "\n".join(lines if fragment else [*lines, r"\end{document}"]) + "\n"
        return "".join(c if c.isascii() else latex_text(c) for c in source)  # accents in formulas
