"""QPLIB files (Furini and others, 2019).

An entry v of a lower triangle stands for ½·v·xᵢ·xⱼ, off the diagonal too: that is how the library's
own optima come out. In GALAHAD's files, one off the diagonal stands for its mirror image too.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from flint import fmpq

from certify.formats.linear_rows import require_few_rows
from certify.formats.solver_model import FLOAT_INFINITY, SolverModel, bound_value
from certify.formats.text import numbered_lines
from certify.model import limits
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, at, quoted
from certify.model.numbers import ONE, ZERO
from certify.model.quadratic import Polynomial

T = TypeVar("T")

_HALVED = (
    "an entry v off the diagonal is read as v/2*xi*xj, as in QPLIB; "
    "for a file of GALAHAD, where it is v*xi*xj, use --off-diagonal twice"
)
_TYPE = re.compile(r"[LDCQ][CBMIG][NBLDCQ]")
_NUMERAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?")


class _Reader:
    """Each line has its fields first. What follows them is a remark, unless it is a number."""

    def __init__(self, text: str, twice: bool | None) -> None:
        self.twice = twice
        self.lines, self.line = iter(numbered_lines(text, r"^\s*[!%#]|\s#")), 1
        self.model = SolverModel(infinity=FLOAT_INFINITY)

    def fields(self, count: int, what: str) -> list[str]:
        checkpoint()
        if (found := next(self.lines, None)) is None:
            raise InputError(f"the file ends before {what}; it may have been cut short")
        self.line, words = found[0], found[1].split()
        if len(words) < count or (words[count:] and _NUMERAL.fullmatch(words[count])):
            raise InputError(f"expected {what} in {count} field{'s' * (count > 1)}")
        return words[:count]

    def whole(self, word: str, least: int, most: int, what: str) -> int:
        if not re.fullmatch(r"[0-9]{1,18}", word) or not least <= int(word) <= most:
            raise InputError(f"expected {what} from {least} to {most:,}, found {quoted(word)}")
        return int(word)

    def count(self, what: str, most: int) -> int:
        what = f"the number of {what}"
        return self.whole(self.fields(1, what)[0], 0, most, what)

    def number(self, word: str) -> fmpq:
        return self.model.number(re.sub("[dD]", "e", word) if _NUMERAL.fullmatch(word) else word)

    def limit(self, word: str) -> fmpq:
        if "inf" in word.lower():
            return self.model.infinity * (1 if bound_value(word) > 0 else -1)
        return self.number(word)

    def entries(
        self, what: str, sizes: Sequence[int], value: Callable[[str], T]
    ) -> dict[tuple[int, ...], T]:
        found: dict[tuple[int, ...], T] = {}
        for _ in range(self.count(what, limits.NONZEROS)):
            *words, last = self.fields(len(sizes) + 1, f"one of the {what}")
            key = tuple([self.whole(w, 1, size, "an index") for w, size in zip(words, sizes)])
            if key in found:
                raise InputError("this entry is given twice")
            found[key] = value(last)
        return found

    def vector(self, what: str, size: int, value: Callable[[str], T]) -> list[T]:
        default = value(self.fields(1, f"the default of the {what}")[0])
        given = self.entries(what, [size], value)
        values = [default] * size
        for (i,), t in given.items():
            values[i - 1] = t
        return values

    def triangles(self, what: str, sizes: Sequence[int]) -> Iterator[tuple[int, Polynomial]]:
        """Each term, with its row if it has one."""
        for (*row, i, j), t in self.entries(what, sizes, self.number).items():
            if i < j:
                raise InputError(f"the entry ({i}, {j}) of the {what} is above the diagonal")
            if i != j and t and self.twice is None and _HALVED not in self.model.notes:
                self.model.notes.append(_HALVED)
            yield [*row, 0][0], {(j, i): t if self.twice and i != j else t / 2}

    def kinds(self, letter: str, n: int) -> list[int]:
        """0 is continuous, 1 integer, and 2 binary."""
        if letter in "CIB":
            return ["CIB".index(letter)] * n
        return self.vector("variable types", n, lambda word: self.whole(word, 0, 2, "a type"))

    def read(self) -> SolverModel:
        model = self.model
        if next(self.lines, None) is None:
            raise InputError("the file is empty")
        if not _TYPE.fullmatch(kind := self.fields(1, "the type")[0].upper()):
            raise InputError(f"expected a type of three letters, such as QCL, found {quoted(kind)}")
        sense = self.fields(1, "the sense")[0].lower()
        if sense not in ("minimize", "maximize", "minimise", "maximise"):
            raise InputError(f"expected minimize or maximize, found {quoted(sense)}")
        model.maximize, has_rows = sense.startswith("max"), kind[2] not in "NB"
        n = self.count("variables", limits.VARIABLES)
        m = self.count("constraints", limits.ROWS) if has_rows else 0
        f = defaultdict[int, Polynomial](dict)  # the objective at 0, and then the rows
        for _, term in self.triangles("quadratic terms", [n, n]) if kind[0] != "L" else ():
            f[0] |= term
        costs = self.vector("objective's coefficients", n, self.number)
        f[0] |= {(i,): t for i, t in enumerate(costs, 1)}
        f[0][()] = self.number(self.fields(1, "the objective's constant")[0])
        if kind[2] in "DCQ":
            for k, term in self.triangles("rows' quadratic terms", [m, n, n]):
                f[k] |= term
        curved = set(f)
        linear = self.entries("rows' coefficients", [m, n], self.number) if has_rows else {}
        for (k, i), t in linear.items():
            f[k][i,] = t
        model.infinity = self.limit(self.fields(1, "the value for infinity")[0])
        if model.infinity <= 1:
            raise InputError("the value for infinity must be above 1")
        sides = [
            self.vector(f"{s}-hand sides", m, self.limit) for s in ("left", "right") if has_rows
        ]
        if 2 * m > limits.ROWS:
            linear_sides = (ends for k, ends in enumerate(zip(*sides), 1) if k not in curved)
            require_few_rows(linear_sides, model.infinity)
        model.objective = f[0]
        for k, ends in enumerate(zip(*sides), 1):
            model.require(f[k], *ends)
        self.variables(kind[1], n)
        for what, size in (("starting values", n), ("rows' duals", m), ("bounds' duals", n)):
            if has_rows or what != "rows' duals":
                self.vector(what, size, self.limit)
        self.names(n, m)
        return model

    def variables(self, letter: str, n: int) -> None:
        model = self.model
        for side, default in (("lower", ZERO), ("upper", ONE)):
            ends = [default] * n if letter == "B" else self.vector(f"{side} bounds", n, self.limit)
            getattr(model, side).update(enumerate(ends, 1))
        for i, kind in enumerate(self.kinds(letter, n), 1):
            if kind == 2:
                model.make_binary(i)
            elif kind:
                model.integer.add(i)

    def names(self, n: int, m: int) -> None:
        given = self.entries("variables' names", [n], str)
        self.model.declare([given.get((i,), f"x{i}") for i in range(1, n + 1)])
        self.entries("rows' names", [m], str)
        if rest := next(self.lines, None):
            self.line = rest[0]
            raise InputError("there is text after the rows' names")


def read_qplib(text: str, twice: bool | None = None) -> dict[str, Any]:
    """`twice` says whether an entry off the diagonal counts twice, if the user has said so."""
    reader = _Reader(text, twice)
    try:
        model = reader.read()
    except InputError:
        with at(f"line {reader.line}"):
            raise
    return model.instance_data()
