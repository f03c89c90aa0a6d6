"""AMPL's .nl files, as AMPL, Pyomo, SCIP and JuMP write them."""

import io
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence, Sized
from functools import partial
from typing import Any, NamedTuple

from flint import fmpq

from certify.formats.algebra import raised
from certify.formats.disjunctions import DisjunctiveModel, OrderedSet
from certify.formats.nl_fields import HEADER_LINES, BinaryFields, Header, TextFields, read_header
from certify.formats.sections import SEVERAL_OBJECTIVES, out_of_scope
from certify.formats.solver_model import FLOAT_INFINITY, WrittenRow
from certify.formats.text import plain, read_all, text_stream
from certify.model import limits
from certify.model.errors import InputError, at, quoted
from certify.model.expressions import Expressions
from certify.model.numbers import ZERO
from certify.model.rewriting import distinct

_SUM = 54
_OUTSIDE = {
    **{4: "mod", 6: "less", 13: "floor", 14: "ceil", 20: "or"},
    **{21: "and", 22: "<", 23: "<=", 24: "=", 28: ">=", 29: ">", 30: "!=", 34: "not", 35: "if"},
    **dict(enumerate(["sinh", "sin", "log10", "log", "exp", "cosh"], 40)),
    **dict(enumerate(["cos", "atanh", "atan2", "atan", "asinh", "asin", "acosh", "acos"], 46)),
    **dict(enumerate(["div", "precision", "round", "trunc", "count", "numberof"], 55)),
    **{37: "tanh", 38: "tan", 64: "piecewise-linear term", 74: "alldiff"},
}


def _operators(build: Expressions) -> dict[int, tuple[int | None, Callable[..., int]]]:
    """By its code: how many operands each has, or None if the file says, and how it is built."""
    return {
        0: (2, build.total),
        1: (2, build.minus),
        2: (2, build.times),
        3: (2, build.over),
        11: (None, build.smallest),
        12: (None, build.largest),
        15: (1, build.absolute),
        16: (1, build.negative),
        39: (1, build.root),
        _SUM: (None, build.total),
        77: (1, lambda a: build.power(a, fmpq(2))),
        **dict.fromkeys((5, 76, 78), (2, partial(raised, build))),
    }


class Labels(NamedTuple):
    """The lines of the .col and the .row file, if there is one."""

    columns: Sequence[str] = ()
    rows: Sequence[str] = ()


def _require_scope(header: Header) -> None:
    (_, _, objectives, _, _, logical), (_, _, complementary, *_), *_ = header.counts
    for line, count, what in (
        (2, objectives > 1, SEVERAL_OBJECTIVES),
        (2, logical, "logical constraints"),
        (3, complementary, "complementarity constraints"),
        (4, any(header.counts[2]), "network constraints"),
        (6, header.counts[4][1], "imported functions"),
    ):
        if count:
            with at(f"line {line}"):
                raise out_of_scope(what)


class _Reader:
    def __init__(
        self, header: Header, fields: Any, model: DisjunctiveModel, labels: Labels
    ) -> None:
        self.header, self.model, self.labels = header, model, labels
        self.fields: TextFields | BinaryFields = fields
        self.n, self.m, self.objectives = header.counts[0][:3]
        self.build = Expressions()
        self.operators = _operators(self.build)
        self.defined: dict[int, int] = {}
        # By row, with the objective after the last: its two parts, and the variables in them.
        self.trees: dict[int, int] = {}
        self.slopes: dict[int, dict[int, fmpq]] = {}
        self.mentioned = defaultdict[int, set[int]](set)
        self.limits: dict[str, list[tuple[fmpq, fmpq]]] = {}
        self.suffixes: dict[str, dict[int, fmpq]] = {}

    def index(self, size: int, what: str) -> int:
        if not 0 <= (found := self.fields.integer()) < size:
            raise InputError(f"there is no {what} {found}")
        return found

    def count(self) -> int:
        if (found := self.fields.integer()) < 0:
            raise InputError(f"a count cannot be {found}")
        return found

    def place(self, row: int) -> str:
        name = quoted(self.labels.rows[row]) if row < len(self.labels.rows) else f"{row}"
        return "the objective" if row == self.m else f"constraint {name}"

    def leaf(self, key: str, mentioned: set[int]) -> int:
        if key == "n":
            return self.build.number(self.fields.real())
        if key in ("s", "l"):
            return self.build.number(fmpq(self.fields.integer("h" if key == "s" else "i")))
        if key != "v":
            raise InputError(f"expected an operator, a number or a variable, found {quoted(key)}")
        return self.named(self.fields.integer(), mentioned)

    def named(self, i: int, mentioned: set[int]) -> int:
        if not 0 <= i < self.n and i not in self.defined:
            raise InputError(f"there is no variable {i}, or it is defined later")
        mentioned.add(i)
        return self.defined[i] if i >= self.n else self.build.variable(i + 1)

    def operator(self) -> tuple[int, Callable[..., int]]:
        if (code := self.fields.integer()) not in self.operators:
            name = _OUTSIDE.get(code, f"o{code}")
            raise InputError(f"the operator {name} is outside certify's scope")
        count, operation = self.operators[code]
        if count is None:
            self.fields.record()
        return self.count() if count is None else count, operation

    def expression(self, mentioned: set[int]) -> int:
        """Read one in prefix order, without recursion, as it may be thousands of levels deep."""
        pending: list[tuple[int, Callable[..., int], list[int]]] = []
        while True:
            if (key := self.fields.key()) == "o":
                pending.append((*self.operator(), []))
            elif pending:
                pending[-1][2].append(self.leaf(key, mentioned))
            else:
                return self.leaf(key, mentioned)
            while len(pending[-1][2]) == pending[-1][0]:
                _, operation, operands = pending.pop()
                if not pending:
                    return operation(*operands)
                pending[-1][2].append(operation(*operands))

    def pairs(self, count: int, size: int, value: Callable[[], Any]) -> dict[int, Any]:
        found = {}
        for _ in range(count):
            self.fields.record()
            if (i := self.index(size, "index")) in found:
                raise InputError(f"the index {i} is given twice")
            found[i] = value()
        return found

    def row(self, key: str) -> int:
        is_row = key in "CJ"
        row = self.index(*((self.m, "constraint") if is_row else (self.objectives, "objective")))
        row = row if is_row else self.m
        if row in (self.trees if key in "CO" else self.slopes):
            raise InputError(f"{self.place(row)} has a second {key} segment")
        return row

    def tree(self, key: str) -> None:
        row = self.row(key)
        if key == "O":
            self.model.maximize = bool(self.index(2, "sense"))
        with at(self.place(row)):
            self.trees[row] = self.expression(self.mentioned[row])

    def linear(self, key: str) -> None:
        row = self.row(key)
        self.slopes[row] = self.pairs(self.count(), self.n, self.fields.real)

    def definition(self, _: str) -> None:
        size = self.n + sum(self.header.counts[8])
        if (i := self.index(size, "defined variable")) < self.n or i in self.defined:
            raise InputError(f"the variable {i} cannot be defined here")
        count, _use = self.count(), self.fields.integer()
        slopes = self.pairs(count, size, self.fields.real)
        build = self.build
        terms = [build.times(build.number(t), self.named(k, set())) for k, t in slopes.items()]
        self.defined[i] = build.total(*terms, self.expression(set()))

    def ends(self) -> tuple[fmpq, fmpq]:
        kind, limit = self.fields.key(), self.fields.limit
        if kind == "4":
            return (value := limit()), value
        if kind not in ("0", "1", "2", "3"):
            raise InputError(f"expected a type of bound from 0 to 4, found {quoted(kind)}")
        lower = limit() if kind in "02" else -FLOAT_INFINITY
        return lower, limit() if kind in "01" else FLOAT_INFINITY

    def bounds(self, key: str) -> None:
        if key in self.limits:
            raise InputError(f"there is a second {key} segment")
        self.limits[key] = [self.ends() for _ in range(self.n if key == "b" else self.m)]

    def guesses(self, key: str) -> None:
        self.pairs(self.count(), self.n if key == "x" else self.m, self.fields.skip_real)

    def column_counts(self, _: str) -> None:
        for _k in range(self.count()):
            self.fields.record()
            self.fields.integer()

    def suffix(self, _: str) -> None:
        """Only those of special ordered sets change the model."""
        fields = self.fields
        kind, count, name = self.index(8, "kind of suffix"), self.count(), fields.name()
        if name in ("sos", "sosref"):
            raise out_of_scope("AMPL's piecewise-linear terms (the suffix sos)")
        is_kept = name in ("sosno", "ref") and kind % 4 == 0
        if is_kept and name in self.suffixes:
            raise InputError(f"there is a second suffix {name}")
        real = fields.real if is_kept else fields.skip_real
        size = (self.n, self.m, self.objectives, 1)[kind % 4]
        values = self.pairs(count, size, real if kind & 4 else lambda: fmpq(fields.integer()))
        if is_kept:
            self.suffixes[name] = values

    def read(self) -> None:
        segments: dict[str, Callable[[str], None]] = {"V": self.definition, "S": self.suffix}
        for keys, reader in (("CO", self.tree), ("JG", self.linear), ("rb", self.bounds)):
            segments |= dict.fromkeys(keys, reader)
        segments |= dict.fromkeys("xd", self.guesses) | {"k": self.column_counts}
        while self.fields.has_more():
            if (key := self.fields.key()) not in segments:
                raise InputError(f"expected a segment, such as C, O, r or b, found {quoted(key)}")
            segments[key](key)

    def entry_counts(self, entries: Mapping[int, Sized]) -> list[int]:
        """Return how many belong to the constraints, and how many to the objective."""
        gradient = len(entries.get(self.m, ()))
        return [sum(map(len, entries.values())) - gradient, gradient]

    def require_whole(self) -> None:
        """The file has no last line, so only the header's counts show that it is whole."""
        missing = [self.place(k) for k in range(self.m + self.objectives) if k not in self.trees]
        missing += [
            f"the {key} segment" for key in "b" + "r" * bool(self.m) if key not in self.limits
        ]
        # SCIP counts the variables of an expression too, although it gives them no entry.
        with_unlisted = {k: own.union(self.slopes.get(k, ())) for k, own in self.mentioned.items()}
        if not missing and self.header.counts[6][:2] not in (
            self.entry_counts(self.slopes),
            self.entry_counts(with_unlisted),
        ):
            missing = ["some of the J and G entries that line 8 counts"]
        if missing:
            raise InputError(f"it lacks {missing[0]}; the file may have been cut short")

    def group_ends(self) -> tuple[int, int]:
        """Return where the variables end that only the rows' expressions have, and the objective's.

        Line 5 gives both in AMPL's order. Before MathOptInterface 1.3, JuMP counted each group by
        itself and put the smaller first; a file is read so only if AMPL's order cannot be meant.
        """
        in_rows, in_objective, both = self.header.counts[3][:3]
        own = {k: {i for i in used if i < self.n} for k, used in self.mentioned.items() if used}
        objective = own.get(self.m, set())
        rows = set[int]().union(*[used for k, used in own.items() if k < self.m])
        fits_rows = all(i < in_rows for i in rows)
        if fits_rows and all(i < both or in_rows <= i < in_objective for i in objective):
            return in_rows, in_objective
        for k, used in own.items():  # that JuMP counted an expression's linear part too
            (objective if k == self.m else rows).update(used, self.slopes.get(k, ()))
        middle, last = min(in_rows, in_objective), in_rows + in_objective - both
        first, second = set(range(middle)), {*range(both), *range(middle, last)}
        is_first = in_objective <= in_rows
        if self.defined or (objective, rows) != ((first, second) if is_first else (second, first)):
            raise InputError("line 5: it does not fit the variables in the expressions")
        self.model.notes.append("the integer variables are placed as JuMP once ordered them")
        return (last, in_objective) if is_first else (in_rows, last)

    def mark_integers(self) -> None:
        """They are last in their groups, which go by where a variable is in an expression."""
        both, n = self.header.counts[3][2], self.n
        binary, integer, *nonlinear = self.header.counts[5][:5]
        ends = self.group_ends() if any(nonlinear[1:]) else (0, 0)
        groups = zip((both, *ends, n - integer, n), (*nonlinear, binary, integer))
        places = [i for end, count in groups for i in range(max(end - count, -1), min(end, n + 1))]
        if len({i for i in places if 0 <= i < n}) != sum(self.header.counts[5][:5]):
            raise InputError("line 7: the integer variables do not fit among the variables")
        self.model.integer.update(i + 1 for i in places)
        for i in range(n - integer - binary, n - integer):
            self.model.make_binary(i + 1)

    def finish(self) -> None:
        model = self.model
        self.require_whole()
        model.declare(names_in(self.header, self.labels))
        for i, ends in enumerate(self.limits["b"], 1):
            model.lower[i], model.upper[i] = ends
        self.mark_integers()
        rows = []
        for row in range(self.m + self.objectives):
            slopes = {i + 1: t for i, t in self.slopes.get(row, {}).items() if t}
            sides = self.limits["r"][row] if row < self.m else None
            rows.append(WrittenRow(self.place(row), self.trees[row], slopes, sides))
        model.add_written(self.build, rows)
        sets, weights = defaultdict[fmpq, list[Any]](list), self.suffixes.get("ref", {})
        for i, group in self.suffixes.get("sosno", {}).items():
            sets[group].append((i + 1, weights.get(i, ZERO)))
        model.sets += [OrderedSet(f"sos{abs(k)}", 1 + (k < 0), v) for k, v in sets.items() if k]


def names_in(header: Header, labels: Labels) -> Sequence[str]:
    if labels.columns and len(labels.columns) != header.variables:
        raise InputError(
            f"it has {header.variables:,} variables, but its .col file has {len(labels.columns):,}"
        )
    return distinct(labels.columns) or [f"v{i}" for i in range(header.variables)]


def opened(content: bytes) -> tuple[Header, list[str]]:
    """The lines of a binary file are those of its header."""
    if content.startswith(b"b"):
        lines = [t.decode("latin-1") for t in content.split(b"\n", HEADER_LINES)[:-1]]
    else:
        with text_stream(io.BufferedReader(io.BytesIO(content))) as text:
            lines = plain(read_all(text)).split("\n")
    return read_header(lines), lines


def read_nl(content: bytes, labels: Labels) -> dict[str, Any]:
    (header, lines), model = opened(content), DisjunctiveModel(infinity=FLOAT_INFINITY)
    _require_scope(header)
    limits.limit(max(header.counts[6]), limits.NONZEROS, "nonzeros")
    fields: TextFields | BinaryFields = TextFields(lines, model.number)
    if header.is_binary:
        fields = BinaryFields(content, sum(len(line) + 1 for line in lines), header)
    reader = _Reader(header, fields, model, labels)
    try:
        reader.read()
    except InputError:
        with at(fields.place):
            raise
    reader.finish()
    return model.instance_data()
