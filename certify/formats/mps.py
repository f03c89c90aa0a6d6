"""MPS files, free or fixed, whose names have no spaces. The objective is cᵀx + ½xᵀQx."""

from typing import Any

from flint import fmpq

from certify.formats.solver_model import INFINITY, Row, SolverModel, bound_value, out_of_scope
from certify.formats.text import numbered_lines
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import ZERO, parse_number

_REFUSED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
_REFUSED_BOUNDS = {
    "BV": "binary",
    "LI": "integer",
    "UI": "integer",
    "SC": "semi-continuous",
    "SI": "semi-integer",
}
_QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_SECTIONS = ("NAME", "OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")


def _once(table: dict[Any, Any], key: Any, value: Any, what: str) -> None:
    if key in table:
        raise InputError(f"{what} is given twice")
    table[key] = value


def _count(words: list[str], *counts: int) -> None:
    if len(words) not in counts:
        raise InputError(f"expected {' or '.join(map(str, counts))} fields, found {len(words)}")


class _Reader:
    def __init__(self) -> None:
        self.model = SolverModel()
        self.section = self.objective = ""
        self.kinds: dict[str, str] = {}
        self.rows: dict[str, dict[int, fmpq]] = {}
        self.sides: dict[str, dict[str, fmpq]] = {"RHS": {}, "RANGES": {}}
        self.set_names: dict[str, str] = {}
        self.hessian: dict[tuple[int, int], fmpq] = {}

    def line(self, line: str) -> None:
        words = line.split()
        key = words[0].upper()
        if self.section == "ENDATA":
            raise InputError("there is text after ENDATA")
        known = key in (*_SECTIONS, *_QUADRATIC, *_REFUSED)
        if known and (
            len(words) == 1
            or not self.section
            or (len(words) == 2 and not line[0].isspace() and key not in self.sides)
        ):
            self.open(key, words[1:])
        elif self.section in ("", "NAME"):
            raise InputError(f"expected a section such as ROWS, found {quoted(line)}")
        else:
            self.entry(words)

    def open(self, section: str, words: list[str]) -> None:
        if section in _REFUSED:
            raise out_of_scope(f"{_REFUSED[section]} ({section})")
        if section == "QSECTION" and words and words[0] != self.objective:
            raise out_of_scope(f"quadratic constraints (such as {quoted(words[0])})")
        self.section = section
        if words and section in ("OBJSENSE", "OBJNAME"):
            self.entry(words)

    def entry(self, words: list[str]) -> None:
        if self.section == "OBJSENSE":
            sense = " ".join(words).upper()
            if sense not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE"):
                raise InputError(f"expected MIN or MAX, found {quoted(sense)}")
            self.model.maximize = sense.startswith("MAX")
        elif self.section == "OBJNAME":
            _count(words, 1)
            self.objective = words[0]
        elif self.section == "ROWS":
            self.declare(words)
        elif self.section == "COLUMNS":
            self.coefficients(words)
        elif self.section == "BOUNDS":
            self.bound(words)
        elif self.section in _QUADRATIC:
            self.quadratic(words)
        else:
            _count(words, 2, 3, 4, 5)
            self.one_set(words.pop(0) if len(words) % 2 else "")
            for row, word in zip(words[::2], words[1::2]):
                table = self.sides[self.section]
                _once(table, self.row(row), bound_value(word), f"the value for {quoted(row)}")

    def one_set(self, name: str) -> None:
        if self.set_names.setdefault(self.section, name) != name:
            raise InputError(f"{self.section} has a second set, {quoted(name)}; keep only one")

    def row(self, name: str) -> str:
        if name not in self.kinds:
            raise InputError(f"{quoted(name)} is not in ROWS")
        return name

    def column(self, name: str) -> int:
        if name not in self.model.columns:
            raise InputError(f"{quoted(name)} is not in COLUMNS")
        return self.model.columns[name]

    def declare(self, words: list[str]) -> None:
        _count(words, 2)
        kind, name = words[0].upper(), words[1]
        if kind not in ("N", "L", "G", "E"):
            raise InputError(f"expected the row type N, L, G or E, found {quoted(words[0])}")
        _once(self.kinds, name, kind, f"the row {quoted(name)}")
        self.rows[name] = {}
        if kind == "N":
            self.objective = self.objective or name

    def coefficients(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].strip("'\"").upper() == "MARKER":
            raise out_of_scope("integer variables (MARKER)")
        _count(words, 3, 5)
        column = self.model.column(words[0])
        for row, word in zip(words[1::2], words[2::2]):
            _once(self.rows[self.row(row)], column, parse_number(word), "this coefficient")

    def bound(self, words: list[str]) -> None:
        kind = words[0].upper()
        if kind in _REFUSED_BOUNDS:
            raise out_of_scope(f"{_REFUSED_BOUNDS[kind]} variables ({kind})")
        if kind in ("LO", "UP", "FX"):
            _count(words, 3, 4)
            lower = upper = bound_value(words.pop())
        elif kind in ("MI", "PL", "FR"):
            _count(words, 2, 3, 4)
            words, lower, upper = words[:3], -INFINITY, INFINITY
        else:
            raise InputError(f"unknown bound type {quoted(words[0])}")
        self.one_set(words[1] if len(words) == 3 else "")
        column, what = self.column(words[-1]), f"this bound of {quoted(words[-1])}"
        if kind not in ("UP", "PL"):
            _once(self.model.lower, column, lower, what)
        if kind not in ("LO", "MI"):
            _once(self.model.upper, column, upper, what)

    def quadratic(self, words: list[str]) -> None:
        """QMATRIX lists all of Q, the other sections one triangle."""
        _count(words, 3, 5)
        for name, word in zip(words[1::2], words[2::2]):
            i, j, value = self.column(words[0]), self.column(name), parse_number(word)
            for place in {(i, j)} if self.section == "QMATRIX" else {(i, j), (j, i)}:
                _once(self.hessian, place, value, f"this entry of {self.section}, or its mirror,")

    def finish(self) -> dict[str, Any]:
        model, rhs, ranges = self.model, self.sides["RHS"], self.sides["RANGES"]
        if self.section != "ENDATA":
            raise InputError("the last line is not ENDATA; the file may have been cut short")
        if self.kinds.get(self.objective) != "N":
            raise InputError("there is no objective row (type N)")
        for (i, j), value in self.hessian.items():
            if self.hessian.get((j, i), ZERO) != value:
                raise InputError("QMATRIX is not symmetric; one triangle belongs in QUADOBJ")
            model.add_to_objective(value / 2, i, j)
        for column, value in self.rows[self.objective].items():
            model.add_to_objective(value, column)
        model.add_to_objective(-rhs.get(self.objective, ZERO))
        for name, kind in self.kinds.items():
            side, width = rhs.get(name, ZERO), ranges.get(name)
            if kind == "E" and width:
                kind = "G" if width > 0 else "L"
            reach = abs(width) if width is not None else ZERO if kind == "E" else None
            far = reach is None or reach >= INFINITY
            lower = side if kind != "L" else -INFINITY if far else side - (reach or ZERO)
            upper = side if kind != "G" else INFINITY if far else side + (reach or ZERO)
            if kind != "N":  # a further free row constrains nothing
                model.rows.append(Row(self.rows[name], lower, upper))
        return model.instance_data()


def read_mps(text: str) -> dict[str, Any]:
    reader = _Reader()
    for number, line in numbered_lines(text, r"^\s*[*#]"):
        with at(f"line {number}"):
            reader.line(line)
    return reader.finish()
