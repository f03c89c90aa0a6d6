"""Another solver's answer: a `.sol` file of Gurobi, SCIP, HiGHS or QPLIB, in any style."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

from flint import fmpq

from certify.formats.clients import Known, names_of, paired
from certify.formats.text import numbered_lines, plain, read_text
from certify.model.domains import constraints
from certify.model.errors import InputError, at, quoted, suggestion
from certify.model.jsontext import loads
from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, ZERO, Vector, items, number, parse_number, vector
from certify.model.quadratic import evaluate
from certify.model.questions import Instance

_SCIP_HEAD = re.compile(r"\s*(solution status:|objective value:|=obj=\s)", re.I)
# SCIP adds these as it reads.
_SCIP_OWN = ("quadobjvar", "qmatrixvar", "nlobjvar", "objconstant", "objoffset")
_GUROBI_CONSTANT = "Constant"  # a fixed variable in its LP files, and in no solution
_QPLIB_OBJECTIVE, _GAMS_NAME = "objvar", re.compile(r"[xbi]([0-9]{1,9})")
_AGREEMENT = fmpq(1, 10**5)  # of a stated objective value with the true one
_OBJECTIVE = "Objective"  # as HiGHS starts its line, unless a variable has that name
# As Gurobi, SCIP, MIPLIB, HiGHS and GLPK state the objective's value.
_STATED = re.compile(
    r'(?:^[# \t]*Objective(?: value)?[ \t]*(?:[:=](?:[ \t]*\w+ =)?)?|^[ \t]*=obj=|"ObjVal"\s*:)'
    r'[ \t]*"?([-+.0-9][-+.0-9eE]*)',
    re.I | re.M,
)
_NO_POINT = "there is no primal solution in it"
_GLPK_COLUMN = re.compile(r"^ *[0-9]+ (\S+)\s+(?:(?:\*|B|N[LUFS])\s+)?(\S+)", re.M)

Lines = list[tuple[int, str]]


class Solution(NamedTuple):
    values: dict[str, Any]
    is_thin: bool = False  # zeros are left out


def _find(lines: Lines, pattern: str) -> tuple[int, re.Match[str]] | None:
    found = ((k, re.fullmatch(pattern, text.strip(), re.I)) for k, (_, text) in enumerate(lines))
    return next(((k, match) for k, match in found if match), None)


def _values(entries: Iterable[tuple[int, str, str]]) -> dict[str, Any]:
    """From a line's number, a name and its value."""
    values: dict[str, Any] = {}
    for line, name, word in entries:
        with at(f"line {line}"):
            if not name or name in values:
                found = quoted(f"{name} {word}".strip())
                raise InputError(f"expected a new name and its value, found {found}")
            values[name] = parse_number(word)
    return values


def _pairs(lines: Lines) -> dict[str, Any]:
    split = ((n, ["", *text.strip().rsplit(None, 1)]) for n, text in lines)
    return _values((n, words[-2], words[-1]) for n, words in split)


def _announced(lines: Lines, k: int, count: int) -> Lines:
    if len(body := lines[k + 1 : k + 1 + count]) < count:
        raise InputError(f"line {lines[k][0]}: announces {count} columns, but fewer follow")
    return body


def _by_position(entries: Sequence[tuple[int, str]], names: Sequence[str]) -> Solution:
    if len(entries) != len(names):
        raise InputError(f"it has {len(entries)} unnamed columns, but the model has {len(names)}")
    return Solution(_values((n, name, word) for (n, word), name in zip(entries, names)))


def _highs_raw(lines: Lines) -> Solution:
    primal = list(takewhile(lambda line: not line[1].lstrip().startswith("# Dual"), lines))
    if not (found := _find(primal, r"#\s+Columns\s+(-?)(\d{1,9})(\s+sparse)?")):
        raise InputError(_NO_POINT)
    body, is_thin = _announced(primal, found[0], int(found[1][2])), bool(found[1][1])
    # In the sparse style, each line ends in the column's index.
    return Solution(
        _pairs([(n, t.rsplit(None, 1)[0]) for n, t in body] if is_thin else body), is_thin
    )


def _highs_old(lines: Lines, count: int, names: Sequence[str]) -> Solution:
    found = _find(lines, "Columns")
    if not found or not _find(lines, r"T\s+Primal solution"):
        raise InputError(_NO_POINT)
    return _by_position([(n, t.split()[0]) for n, t in _announced(lines, found[0], count)], names)


def _highs_pretty(lines: Lines, head: int, names: Sequence[str]) -> Solution:
    """A row is: index, [status], lower, upper, value, [dual], [type], [name]."""
    row = re.compile(r"\s*\d+\s+(?:[A-Z]{2}\s+)?\S+\s+\S+\s+([-+.\d]\S*)(.*)")
    body = list(takewhile(lambda line: line[1].strip().lower() != "rows", lines[head + 1 :]))
    if head + 1 + len(body) == len(lines):
        raise InputError("the columns are not followed by Rows; the file may have been cut short")
    matches = [(n, match) for n, text in body if (match := row.fullmatch(text))]
    if len(matches) < len(body):
        raise InputError(_NO_POINT)
    if "Name" not in lines[head][1]:
        return _by_position([(n, match[1]) for n, match in matches], names)
    between = r"\s*(?:[-+.\d]\S*\s+)?" + r"\S+\s+" * ("Type" in lines[head][1])
    return Solution(_values((n, re.sub(f"^{between}", "", m[2]), m[1]) for n, m in matches))


def _glpk_raw(lines: Lines, names: Sequence[str]) -> Solution:
    """A column's line is j, its number, perhaps its status in a basis, and its value."""
    column = re.compile(r"\s*j\s+\d+\s+(?:[a-z?]\s+)?(\S+)")
    return _by_position([(n, m[1]) for n, text in lines if (m := column.match(text))], names)


def _glpk_pretty(lines: Lines, head: int) -> Solution:
    """A long name has a line to itself."""
    body = takewhile(lambda line: not line[1][0].isalpha(), lines[head + 2 :])
    text = "\n".join(text for _, text in body)
    return Solution(
        _values(
            (lines[head + 2 + k][0], match[1], match[2])
            for k, match in enumerate(_GLPK_COLUMN.finditer(text))
        )
    )


def _gurobi_json(text: str) -> Solution:
    try:
        given = loads(text)["Vars"]
        return Solution(_values((1, t["VarName"], str(t["X"])) for t in given), True)
    except (KeyError, TypeError):
        raise InputError('expected "Vars", each with "VarName" and "X"') from None


def read_solution(text: str, names: Sequence[str]) -> Solution:
    """`names` are the model's, for the styles that have none, and for names that start with #."""
    if text.lstrip().startswith("{"):
        return _gurobi_json(plain(text))
    lines = numbered_lines(text, r"\(obj:[^)]*\)\s*$")
    if not lines:
        raise InputError("the file is empty")
    if _find(lines, r"#\s+Primal solution values|Model status"):
        return _highs_raw(lines)
    if found := _find(lines, r"(\d{1,9})\s+\d+\s+: Number of columns.*"):
        return _highs_old(lines, int(found[1][1]), names)
    if found := _find(lines, r"Index\s+Status\s+Lower\s+Upper\s+Primal.*"):
        return _highs_pretty(lines, found[0], names)
    if _find(lines, r"s\s+(mip|bas|ipt)\s+\d+\s+\d+\s.*"):
        return _glpk_raw(lines, names)
    if found := _find(lines, r"No\.\s+Column name\s.*"):
        return _glpk_pretty(lines, found[0])
    if _find(lines, "no solution available"):
        raise InputError(_NO_POINT)
    own = set(names)
    data = [
        (n, text)
        for n, text in lines
        if not _SCIP_HEAD.match(text)
        and (text.lstrip()[0] != "#" or text.strip().rsplit(None, 1)[0] in own)
    ]
    return Solution(_pairs(data), any(_SCIP_HEAD.match(text) for _, text in lines))


def _fixed(instance: Instance) -> dict[int, fmpq]:
    """The variables that an equation of their own fixes, numbered from 0."""
    _, equations = constraints(instance.question.domain) or ([], [])
    slopes = (([(i, t) for i, t in nonzeros(h) if i], h[0]) for h in equations)
    return {own[0][0] - 1: -constant / own[0][1] for own, constant in slopes if len(own) == 1}


def _in_order(solution: Solution, names: Sequence[str], instance: Instance) -> Vector:
    (given, is_thin), fixed, rewriting = solution, _fixed(instance), instance.rewriting
    known = {*names, *rewriting.substituted, *(_SCIP_OWN if is_thin else ())}
    for name in given:
        if name not in known:
            raise InputError(f"{quoted(name)} is not one of the variables{suggestion(name, names)}")
    values = {name: number(value) for name, value in given.items()}
    for i, name in enumerate(names):
        if name in values:
            continue
        try:
            if name in rewriting.added:
                values[name] = rewriting.added[name](values)
            elif is_thin and not (name == _GUROBI_CONSTANT and i in fixed):
                values[name] = ZERO
            else:
                values[name] = fixed[i]
        except KeyError as error:
            missing = error.args[0] if name in rewriting.added else name
            raise InputError(f"{quoted(missing)} has no value") from None
    return tuple([values[name] for name in names])


def _numberings(values: Mapping[str, fmpq], known: set[str]) -> Iterator[dict[str, fmpq]]:
    """What a solution may mean. Its names are a GAMS model's, in which the objective has a number.

    That is mostly 1, and sometimes the last. It may also be a variable of the QPLIB file.
    """
    own = {name: t for name, t in values.items() if name != _QPLIB_OBJECTIVE}
    matches = [match for name in own if (match := _GAMS_NAME.fullmatch(name))]
    if len(matches) < len(own) or known != {f"x{i}" for i in range(1, len(known) + 1)}:
        yield own
        return
    for shift, more in ((1, {}), (0, {}), (0, {"x1": values[_QPLIB_OBJECTIVE]})):
        named = more | {f"x{int(match[1]) - shift}": own[match[0]] for match in matches}
        if len(named) == len(more) + len(own) and named.keys() <= known:
            yield named


def _from_qplib(
    values: dict[str, fmpq], known: set[str], names: Sequence[str], instance: Instance
) -> Vector:
    """The file's objective value tells which variables it means."""
    stated, f = values[_QPLIB_OBJECTIVE], getattr(instance.question, "f", None)
    for named in _numberings(values, known) if f else ():
        x = _in_order(Solution(named, True), names, instance)
        if f and abs(evaluate(f, (ONE, *x)) - stated) <= _AGREEMENT * (1 + abs(stated)):
            return x
    raise InputError(
        f"its {_QPLIB_OBJECTIVE} is not the objective's value at its point; "
        "it may be of another model, or number the variables in another order"
    )


def _named(variable: Any, value: Any, known: Known) -> list[tuple[Any, Any]]:
    try:
        names = names_of(variable, known)
    except KeyError as error:
        return [(str(error.args[0]), value)]  # which is then refused
    try:
        return list(paired(names, value))
    except (KeyError, TypeError, ValueError):
        raise InputError("a value does not have the shape of its variable") from None


def _stated_value(text: str) -> fmpq | None:
    with suppress(InputError):
        return parse_number(found[1]) if (found := _STATED.search(text)) else None
    return None


def point_of(start: Any, instance: Instance) -> tuple[Vector, fmpq | None]:
    """From a file, from values by name, or from a list. A file may state the point's value too."""
    names = instance.variables or [f"x{i}" for i in range(1, instance.question.domain.n + 1)]
    known = {*names, *instance.rewriting.substituted}
    if isinstance(start, str | Path):
        with at(start):
            solution = read_solution(text := read_text(Path(start)), names)
            if _QPLIB_OBJECTIVE in solution.values.keys() - known:
                return _from_qplib(solution.values, known, names, instance), None
            stated = None if _OBJECTIVE in known else _stated_value(text)
            return _in_order(solution, names, instance), stated
    with at("start"):
        if isinstance(start, Mapping):
            own = Known(known, instance.rewriting.identities)
            pairs = (pair for key, value in start.items() for pair in _named(key, value, own))
            return _in_order(Solution(dict(pairs)), names, instance), None
        listed, count = items(start), len(names) - len(instance.rewriting.added)
        if len(listed) == count < len(names):
            return _in_order(Solution(dict(zip(names, listed))), names, instance), None
        return vector(listed, len(names)), None
