"""Another solver's answer: a `.sol` file as Gurobi, SCIP or HiGHS writes it."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from certify.formats.text import numbered_lines, read_text
from certify.model.errors import InputError, at, quoted, suggestion
from certify.model.numbers import ZERO, Vector, items, number, parse_number, vector
from certify.model.questions import Instance

_SCIP_HEAD = re.compile(r"\s*(solution status|objective value):", re.I)
_SCIP_OWN = ("quadobjvar", "qmatrixvar", "objconstant", "objoffset")  # it adds these as it reads

Values = dict[str, Any]


def _highs(lines: list[tuple[int, str]]) -> tuple[list[tuple[int, str]], bool]:
    for k, (line_number, line) in enumerate(lines):
        if match := re.fullmatch(r"# Columns (-?)(\d{1,9})( sparse)?", line.strip()):
            body, count = lines[k + 1 : k + 1 + int(match[2])], int(match[2])
            if len(body) < count:
                raise InputError(f"line {line_number}: announces {count} columns, but fewer follow")
            return [(n, text.rsplit(None, 1)[0] if match[1] else text) for n, text in body], bool(
                match[1]
            )
        if line.startswith("# Dual"):
            break
    raise InputError("there is no primal solution in it")


def read_solution(text: str) -> tuple[Values, bool]:
    """The values by name, and whether the format leaves out zeros."""
    lines = numbered_lines(text, r"\(obj:[^)]*\)\s*$")
    if any(line.strip() == "# Primal solution values" for _, line in lines):
        lines, thin = _highs(lines)
    else:
        thin = any(_SCIP_HEAD.match(line) for _, line in lines)
        lines = [
            (n, t) for n, t in lines if not (_SCIP_HEAD.match(t) or re.match(r"\s*#(\s|$)", t))
        ]
    values: Values = {}
    for line_number, line in lines:
        with at(f"line {line_number}"):
            *name, word = line.strip().rsplit(None, 1)
            if not name or name[0] in values:
                raise InputError(f"expected a new name and its value, found {quoted(line)}")
            values[name[0]] = parse_number(word)
    return values, thin


def _in_order(values: Values, thin: bool, instance: Instance) -> Vector:
    names = instance.variables or [f"x{i}" for i in range(1, instance.question.domain.n + 1)]
    known = {*names, *instance.substituted, *(_SCIP_OWN if thin else ())}
    for name in values:
        if name not in known:
            raise InputError(f"{quoted(name)} is not one of the variables{suggestion(name, names)}")
    for name in () if thin else names:
        if name not in values:
            raise InputError(f"{quoted(name)} has no value")
    return tuple(number(values.get(name, ZERO)) for name in names)


def point_of(start: Any, instance: Instance) -> Vector:
    """From a file, from values by name, or from a list."""
    if isinstance(start, str | Path):
        with at(start):
            return _in_order(*read_solution(read_text(Path(start))), instance)
    with at("start"):
        if isinstance(start, Mapping):
            named: dict[Any, Any] = {
                getattr(key, "name", key): value for key, value in start.items()
            }
            return _in_order(named, False, instance)
        return vector(items(start), instance.question.domain.n)
