"""MPS files, free or fixed. The objective is cᵀx + ½xᵀQx.

A comment is a line with * in column 1, or the rest of a line from a $ that is not a name.
"""

import re
from typing import Any

from flint import fmpq

from certify.formats.disjunctions import DisjunctiveModel, Indicator, OrderedSet
from certify.formats.sections import (
    READ,
    REFUSED,
    REFUSED_BOUNDS,
    SECTIONS,
    SEVERAL_OBJECTIVES,
    out_of_scope,
)
from certify.formats.solver_model import INFINITY, Row, SolverModel, bound_value
from certify.formats.text import plain
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, TooLarge, at, quoted
from certify.model.numbers import ONE, ZERO
from certify.model.quadratic import Polynomial

_KEYWORDS = {key: section for section in SECTIONS for key in section.mps.split()}
_REFUSED = {key for key, section in _KEYWORDS.items() if section not in READ}
_TRIANGLES, _MATRICES = ("QUADOBJ", "QSECTION"), ("QMATRIX", "QCMATRIX")
_SENSE = re.compile(r"\*\s*SENSE\s*:\s*(MAX|MIN)", re.I)
_NUMERAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_FIELDS = [(1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61)]  # of the fixed format

Pairs = list[tuple[str, fmpq]]


class _Malformed(InputError):
    """A line is no entry of its section. Nothing of it has been stored."""


def _once(table: dict[Any, Any], key: Any, value: Any, what: str) -> None:
    if key in table:
        raise InputError(f"{what} is given twice")
    table[key] = value


def _count(words: list[str], *counts: int) -> None:
    if len(words) not in counts:
        raise _Malformed(f"expected {' or '.join(map(str, counts))} fields, found {len(words)}")


def _fixed_fields(line: str) -> list[str]:
    line = re.sub(r"^(.{14}|.{39})\$.*", r"\1", line)
    fields = [line[start:end].strip() for start, end in _FIELDS]
    if "".join(fields).replace(" ", "") != line[: _FIELDS[-1][1]].replace(" ", ""):
        raise _Malformed("it does not keep to the columns of the fixed format")
    return [field for field in fields if field] + line[_FIELDS[-1][1] :].split()


class _Reader:
    def __init__(self, fixed: bool) -> None:
        self.model, self.fixed, self.number = DisjunctiveModel(), fixed, 0
        self.section = self.objective = ""
        self.senses: dict[str, bool] = {}
        self.kinds: dict[str, str] = {}
        self.rows: dict[str, dict[int, fmpq]] = {}
        self.sides: dict[str, dict[str, fmpq]] = {"RHS": {}, "RANGES": {}}
        self.set_names: dict[str, str] = {}
        # For each row that has one: its matrix, and the line that opens it.
        self.matrices: dict[str, tuple[dict[tuple[int, int], fmpq], int]] = {}
        self.matrix: dict[tuple[int, int], fmpq] = {}
        self.marking, self.marked = False, set[int]()
        self.binary = set[int]()
        self.remarks: list[int] = []
        self.sets: dict[str, OrderedSet] = {}
        self.indent = self.set_indent = 0  # of this line, and of the first that opened a set
        self.conditions: dict[str, tuple[str, int, fmpq]] = {}  # of the rows of indicators

    def line(self, line: str) -> None:
        words, self.indent = line.split(), len(line) - len(line.lstrip())
        if line[0] == "*":
            if sense := _SENSE.match(line):
                self.senses["*SENSE"] = sense[1].upper() == "MAX"
        elif not self.heading(line, words):
            self.entry_or_remark(line, words)

    def heading(self, line: str, words: list[str], is_no_entry: bool = False) -> bool:
        key, margin = words[0].upper(), not line[0].isspace()
        if key not in _KEYWORDS or self.section == "ENDATA":
            return False
        rest = line.lstrip()[len(key) :].strip()
        if key != "NAME" and margin and rest.startswith("$") and words[1] not in self.kinds:
            rest = ""
        named = margin and key not in self.sides and (len(words) == 2 or self.fixed)
        if rest and self.section and not named and not is_no_entry:
            return False
        if _KEYWORDS[key] in REFUSED:
            raise out_of_scope(f"{_KEYWORDS[key].name} ({key})")
        self.section = key = "OBJSENSE" if key == "OBJSENS" else key
        if key in _TRIANGLES + _MATRICES:
            if key == "QCMATRIX" and rest not in self.kinds:
                raise InputError(f"QCMATRIX needs the name of a row, found {quoted(rest)}")
            row = self.row(rest) if rest and key in ("QSECTION", "QCMATRIX") else self.objective
            if key == "QCMATRIX" and row == self.objective:
                raise InputError("QCMATRIX is for a constraint; the objective's is QMATRIX")
            self.matrix = self.matrices.setdefault(row, ({}, self.number))[0]
        elif rest and key in ("OBJSENSE", "OBJNAME"):
            self.entry([rest])
        return True

    def entry_or_remark(self, line: str, words: list[str]) -> None:
        """A line is an entry if it can be one. Only otherwise do $, # or an indented * matter."""
        try:
            self.entry(_fixed_fields(line) if self.fixed and self.section != "OBJSENSE" else words)
        except _Malformed:
            prose = not words[0].strip("#*") or not any(map(_NUMERAL.fullmatch, words))
            if words[0][0] in "#*$" and (prose or self.section in ("", "NAME", "ENDATA")):
                self.remarks += [self.number] * (self.section not in ("", "NAME", "ENDATA"))
            elif any(word[0] == "$" for word in words):
                self.before_dollar(words)
            elif words[0].upper() in _REFUSED and self.heading(line, words, is_no_entry=True):
                pass
            elif (
                len(words) == 1
                and line[0].isalpha()
                and self.section not in ("", "OBJSENSE", "ENDATA")
            ):
                raise InputError(
                    f"{quoted(words[0])} is not a section that certify knows"
                ) from None
            else:
                raise

    def before_dollar(self, words: list[str]) -> None:
        *earlier, last = [k for k, word in enumerate(words) if word[0] == "$"][::-1]
        for k in earlier:
            try:
                return self.entry(words[:k])
            except _Malformed:
                continue
        self.entry(words[:last] or words)

    def entry(self, words: list[str]) -> None:
        section = self.section
        if section == "COLUMNS":
            self.coefficients(words)
        elif section == "ROWS":
            self.declare(words)
        elif section == "BOUNDS":
            self.bound(words)
        elif section in self.sides:
            self.side(words)
        elif section in _TRIANGLES + _MATRICES:
            self.quadratic(words)
        elif section in ("SOS", "SETS"):
            self.set_entry(words)
        elif section == "INDICATORS":
            self.indicator(words)
        elif section == "OBJSENSE":
            sense = " ".join(words).upper()
            if sense not in ("MIN", "MAX", "MINIMIZE", "MAXIMIZE"):
                raise _Malformed(f"expected MIN or MAX, found {quoted(sense)}")
            _once(self.senses, section, sense.startswith("MAX"), "the sense")
        elif section == "OBJNAME":
            _count(words, 1)
            self.objective = words[0]
        elif section == "ENDATA":
            raise _Malformed("there is text after ENDATA")
        elif section in _REFUSED:
            raise out_of_scope(f"{_KEYWORDS[section].name} ({section})")
        else:
            raise _Malformed(f"expected a section such as ROWS, found {quoted(' '.join(words))}")

    def value(self, word: str, limit: bool = False) -> fmpq:
        spelt = word
        if ("D" in word or "d" in word) and _NUMERAL.fullmatch(word):
            spelt = word.lower().replace("d", "e")  # Fortran's double precision
        try:
            return bound_value(spelt) if limit else self.model.number(spelt)
        except TooLarge:
            raise
        except InputError as error:
            raise _Malformed(error) from None

    def row(self, name: str) -> str:
        if name not in self.kinds:
            raise _Malformed(f"{quoted(name)} is not in ROWS")
        return name

    def by_row(self, words: list[str], limit: bool = False) -> Pairs:
        return [(self.row(r), self.value(t, limit)) for r, t in zip(words[::2], words[1::2])]

    def one_set(self, name: str) -> None:
        if self.set_names.setdefault(self.section, name) != name:
            raise InputError(f"{self.section} has a second set, {quoted(name)}; keep only one")

    def declare(self, words: list[str]) -> None:
        if len(words) == 6 and words[0].upper() == "N" and all(map(_NUMERAL.fullmatch, words[2:])):
            raise out_of_scope(SEVERAL_OBJECTIVES)
        _count(words, 2)
        kind, name = words[0].upper(), words[1]
        if kind not in ("N", "L", "G", "E"):
            raise _Malformed(f"expected the row type N, L, G or E, found {quoted(words[0])}")
        _once(self.kinds, name, kind, f"the row {quoted(name)}")
        self.rows[name] = {}
        if kind == "N":
            self.objective = self.objective or name

    def coefficients(self, words: list[str]) -> None:
        if len(words) == 4 and words[2].upper() == "'MARKER'":  # a set's kind comes first
            words = words[1:]
        _count(words, 3, 5)
        if words[1] not in self.kinds and words[1].strip("'\"").upper() == "MARKER":
            return self.marker(words[2].strip("'\"").upper())
        pairs = self.by_row(words[1:])
        column = self.model.column(words[0])
        if self.marking:
            self.marked.add(column)
        for row, value in pairs:
            # SCIP writes a zero too, for a variable that is in the row's quadratic part.
            if value and self.rows[row].get(column):
                raise InputError("this coefficient is given twice")
            self.rows[row][column] = self.rows[row].get(column, ZERO) + value

    def marker(self, kind: str) -> None:
        if kind not in ("INTORG", "INTEND"):
            raise out_of_scope(
                f"special ordered sets in COLUMNS, and such markers ({quoted(kind)})"
            )
        self.marking = kind == "INTORG"

    def side(self, words: list[str]) -> None:
        _count(words, 2, 3, 4, 5)
        named = len(words) % 2
        pairs = self.by_row(words[named:], limit=True)
        self.one_set(words[0] if named else "")
        for row, value in pairs:
            _once(self.sides[self.section], row, value, f"the value for {quoted(row)}")

    def bound(self, words: list[str]) -> None:
        kind, names, known = words[0].upper(), words[1:], self.model.columns
        if kind in REFUSED_BOUNDS:
            raise out_of_scope(f"{REFUSED_BOUNDS[kind]} variables ({kind})")
        if kind in ("LO", "UP", "FX", "LI", "UI", "SC", "SI"):
            _count(words, 3, 4)
            lower = upper = self.value(names.pop(), limit=True)
            if kind[0] == "S" and not upper:
                raise InputError(f"to some solvers, an {kind} bound of 0 is no bound; write 1e30")
        elif kind in ("MI", "PL", "FR", "BV"):
            _count(words, 2, 3, 4)
            unnamed = len(names) == 2 and names[0] in known and names[1] not in known
            if len(names) == 3 or (unnamed and self.set_names.get("BOUNDS") != names[0]):
                self.value(names.pop(), limit=True)  # some writers add one, which means nothing
            lower, upper = -INFINITY, INFINITY
        else:
            raise _Malformed(f"unknown bound type {quoted(words[0])}")
        # Without a set's name in front, a new name may as well be a set that lacks its column.
        if len(names) == 1 and names[0] not in known and self.set_names.get("BOUNDS") != "":
            raise _Malformed(f"{quoted(names[0])} is not in COLUMNS")
        self.one_set(names[0] if len(names) == 2 else "")
        column, what = self.model.column(names[-1]), f"this bound of {quoted(names[-1])}"
        if kind == "BV":
            self.binary.add(column)
            return
        if kind in ("LI", "UI", "SI"):
            self.model.integer.add(column)
        if kind in ("SC", "SI"):
            self.model.semi.add(column)
        if kind not in ("UP", "PL", "UI", "SC", "SI"):
            _once(self.model.lower, column, lower, what)
        if kind not in ("LO", "MI", "LI"):
            _once(self.model.upper, column, upper, what)

    def declared(self, name: str) -> int:
        if name not in self.model.columns:
            raise _Malformed(f"{quoted(name)} is not in COLUMNS")
        return self.model.columns[name]

    def opens_set(self, words: list[str]) -> bool:
        """A column or a set may be named S1 too. Then only the indentation tells."""
        if words[0].upper() not in ("S1", "S2"):
            return False
        is_name = words[0] in (self.sets if len(words) % 2 else self.model.columns)
        may_be_member = self.sets and is_name and _NUMERAL.fullmatch(words[-1])
        return not may_be_member or self.indent <= self.set_indent

    def set_entry(self, words: list[str]) -> None:
        """A set's type and name; or a column and its weight, in Xpress after the set's name."""
        sets = self.model.sets
        if self.opens_set(words):
            _count(words, 1, 2, 3, 4)
            names = words[1 + (len(words) > 2 and words[1].upper() == "SOS") :]
            self.set_indent = self.set_indent if sets else self.indent
            sets.append(OrderedSet([*names, f"sos{len(sets) + 1}"][0], int(words[0][1]), []))
            self.sets[sets[-1].name] = sets[-1]
            return
        _count(words, 2, 3, 5)
        named = len(words) % 2
        if not sets or (named and words[0] not in self.sets):
            raise _Malformed(f"expected a set, or S1 or S2 to open one, found {quoted(words[0])}")
        pairs = zip(words[named::2], words[named + 1 :: 2])
        members = [(self.declared(name), self.value(weight)) for name, weight in pairs]
        (self.sets[words[0]] if named else sets[-1]).members.extend(members)

    def indicator(self, words: list[str]) -> None:
        _count(words, 4)
        if words[0].upper() != "IF":
            raise _Malformed(f"expected IF, found {quoted(words[0])}")
        row = self.row(words[1])
        condition = f"line {self.number}", self.declared(words[2]), self.value(words[3])
        if self.kinds[row] == "N":
            raise InputError(f"{quoted(row)} is of type N, and so no constraint")
        _once(self.conditions, row, condition, f"the indicator of {quoted(row)}")

    def quadratic(self, words: list[str]) -> None:
        """QMATRIX and QCMATRIX list the whole matrix, the other sections one triangle."""
        _count(words, 3, 5)
        pairs = [(name, self.value(word)) for name, word in zip(words[1::2], words[2::2])]
        for name in (words[0], *words[1::2]):
            if name not in self.model.columns and (name[0] == "$" or not name.strip("#*")):
                raise _Malformed(f"{quoted(name)} is not in COLUMNS")
        for name, value in pairs:
            i, j = self.model.column(words[0]), self.model.column(name)
            if self.section == "QCMATRIX":  # it has no factor ½, and SCIP repeats entries
                self.matrix[i, j] = self.matrix.get((i, j), ZERO) + 2 * value
                continue
            for place in {(i, j)} if self.section == "QMATRIX" else {(i, j), (j, i)}:
                _once(self.matrix, place, value, "this entry of the matrix, or its mirror,")

    def half_form(self, row: str) -> Polynomial:
        matrix = self.matrices.get(row, ({}, 0))[0]
        if any(matrix.get((j, i), ZERO) != value for (i, j), value in matrix.items()):
            raise InputError(
                f"line {self.matrices[row][1]}: the matrix is not symmetric; "
                "one triangle belongs in QUADOBJ"
            )
        return {(i, j): t / 2 if i == j else t for (i, j), t in matrix.items() if i <= j}

    def mark_binaries(self) -> None:
        """Gurobi fixes a binary variable by a second bound. Solvers differ on any wider one."""
        for name, i in self.model.columns.items() if self.binary else ():
            if i in self.binary:
                if self.model.lower.get(i, ZERO) < 0 or self.model.upper.get(i, ONE) > 1:
                    raise InputError(f"{quoted(name)} is binary (BV), and has a wider bound too")
                self.model.make_binary(i)

    def finish(self) -> SolverModel:
        model, rhs, ranges = self.model, self.sides["RHS"], self.sides["RANGES"]
        if self.section != "ENDATA":
            raise InputError("the last line is not ENDATA; the file may have been cut short")
        if self.kinds.get(self.objective) != "N":
            raise InputError("there is no objective row (type N)")
        if len(set(self.senses.values())) > 1:
            raise InputError("the comment *SENSE and the section OBJSENSE disagree")
        model.maximize = any(self.senses.values())
        if model.maximize and "OBJSENSE" not in self.senses:
            model.notes.append("maximised, as the comment *SENSE says; some solvers ignore it")
        model.note_remarks(self.remarks)
        model.integer |= self.marked
        self.mark_binaries()
        if bare := self.marked - model.lower.keys() - model.upper.keys():
            model.notes.append(
                "integer variables with no bound are binary, as most solvers take them"
            )
            model.upper |= dict.fromkeys(bare, ONE)
        if model.semi - model.lower.keys() - model.integer:
            model.notes.append("a semi-continuous variable with no LO starts at 0; in Xpress, at 1")
        model.objective = self.half_form(self.objective) | {(): -rhs.get(self.objective, ZERO)}
        model.objective |= {(column,): t for column, t in self.rows[self.objective].items()}
        for name, kind in self.kinds.items():
            side, width = rhs.get(name, ZERO), ranges.get(name)
            if kind == "E" and width:
                kind = "G" if width > 0 else "L"
            reach = abs(width) if width is not None else ZERO if kind == "E" else None
            far = reach is None or reach >= INFINITY
            lower = side if kind != "L" else -INFINITY if far else side - (reach or ZERO)
            upper = side if kind != "G" else INFINITY if far else side + (reach or ZERO)
            if name in self.conditions:
                f = {(i,): t for i, t in self.rows[name].items()} | self.half_form(name)
                model.indicators.append(Indicator(*self.conditions[name], f, lower, upper))
            elif kind != "N":  # a further free row constrains nothing
                model.add_row(Row(self.rows[name], lower, upper), self.half_form(name))
        return model

    def read(self, lines: list[str]) -> SolverModel:
        try:
            for self.number, line in enumerate(lines, 1):
                if line := line.rstrip():
                    checkpoint()
                    self.line(line)
        except InputError as error:
            with at(f"line {self.number}"):
                raise InputError(error) if isinstance(error, _Malformed) else error from None
        return self.finish()


def read_mps(text: str) -> dict[str, Any]:
    """Free format first: a fixed file is one too, unless its names have spaces."""
    lines, free, fixed = plain(text).split("\n"), _Reader(False), _Reader(True)
    try:
        model = free.read(lines)
    except InputError as first:
        try:
            model = fixed.read(lines)
        except InputError as second:
            raise (second if fixed.number > free.number else first) from None
    return model.instance_data()
