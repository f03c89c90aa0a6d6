"""A question that is no quadratic on a closed set, and the JSON of its expressions."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from flint import fmpq

from certify.model import limits
from certify.model.domains import Domain, generators
from certify.model.errors import InputError, at, quoted
from certify.model.expressions import Step, used_by
from certify.model.numbers import items, number, to_json

RELATIONS = ("<", "<=", "=", "!=", ">=", ">")
_OPERANDS = {"neg": 1, "abs": 1, "*": 2, "/": 2, "min": 2, "max": 2}


class Relation(NamedTuple):
    """Two expressions, by the places of their steps, and how they compare."""

    left: int
    sign: str
    right: int


@dataclass(frozen=True)
class Nonlinear:
    """An inequality or an optimum of any degree.

    It is about the points of `domain` at which every step is defined and the relations hold.
    """

    domain: Domain
    steps: tuple[Step, ...]
    relations: tuple[Relation, ...]
    goal: Relation | int  # the inequality, or the objective's place
    maximize: bool = False
    relaxation: ClassVar[None] = None

    def __post_init__(self) -> None:
        if generators(self.domain):
            raise InputError("an expression above degree two needs a domain that is given by rows")
        limits.limit(self.domain.n, limits.DIMENSION, "variables in a model above degree two")
        if isinstance(self.goal, Relation) and self.goal.sign in ("=", "!="):
            raise InputError(f"only >=, <=, > and < can be proved, not {self.goal.sign}")

    @property
    def is_optimum(self) -> bool:
        return not isinstance(self.goal, Relation)

    @property
    def objective(self) -> int:
        """The place of the objective, or of an inequality's left side."""
        return self.goal.left if isinstance(self.goal, Relation) else self.goal

    @property
    def is_strict(self) -> bool:
        return isinstance(self.goal, Relation) and self.goal.sign in ("<", ">")

    @property
    def key(self) -> str:
        """The instance's key for what is asked."""
        if not self.is_optimum:
            return "inequality"
        return "maximize" if self.maximize else "minimize"


def nonlinear_question(
    domain: Domain,
    steps: Sequence[Step],
    relations: Iterable[Relation],
    goal: Relation | int,
    maximize: bool,
) -> Nonlinear:
    """Return the question with only the steps that it uses."""
    listed = [*relations, goal if isinstance(goal, Relation) else Relation(goal, "", goal)]
    kept = used_by(steps, [place for left, _, right in listed for place in (left, right)])
    new = {old: k for k, old in enumerate(kept)}
    moved = (
        steps[k]._replace(operands=tuple(map(new.__getitem__, steps[k].operands))) for k in kept
    )
    *given, last = (Relation(new[left], sign, new[right]) for left, sign, right in listed)
    return Nonlinear(domain, tuple(moved), tuple(given), last if last.sign else last.left, maximize)


def _index(data: Any, first: int, last: int, what: str) -> int:
    value = number(data)
    if value.q != 1 or not first <= value <= last:
        raise InputError(f"{quoted(str(value))} is not {what}")
    return int(value.p)


def _place(data: Any, count: int) -> int:
    return _index(data, 0, count - 1, "the place of an earlier step")


def _step(data: Any, earlier: Sequence[Step], n: int) -> Step:
    operation, *rest = items(data, "an operation and its operands") or [None]
    if operation == "number" and len(rest) == 1:
        return Step(operation, (), number(rest[0]))
    if operation == "variable" and len(rest) == 1:
        return Step(operation, (), fmpq(_index(rest[0], 1, n, "a variable")))
    if operation == "^" and len(rest) == 2:
        exponent = number(rest[1])
        limits.limit(int(max(abs(exponent.p), exponent.q)), limits.DEGREE, "units in an exponent")
        return Step(operation, (_place(rest[0], len(earlier)),), exponent)
    is_known = isinstance(operation, str) and len(rest) == _OPERANDS.get(operation)
    if not (is_known or (operation == "+" and rest)):
        raise InputError(f"{quoted(operation)} is no operation with {len(rest)} operands")
    step = Step(operation, tuple([_place(t, len(earlier)) for t in rest]))
    if operation == "/" and earlier[step.operands[1]] == Step("number"):
        raise InputError("division by zero")
    return step


def _relation(data: Any, count: int) -> Relation:
    parts = items(data, "two places and a relation between them")
    if len(parts) != 3 or parts[1] not in RELATIONS:
        raise InputError(f"expected a place, one of {' '.join(RELATIONS)}, and a place")
    return Relation(_place(parts[0], count), parts[1], _place(parts[2], count))


def read_nonlinear(given: dict[str, Any], key: str, domain: Domain) -> Nonlinear:
    """Read the keys `expressions` and `relations`, and `key`, which asks the question."""
    steps = list[Step]()
    with at("expressions"):
        listed = items(given["expressions"], "a list of steps")
        limits.limit(len(listed), limits.NONZEROS, "steps")
        for k, data in enumerate(listed):
            with at(f"step {k}"):
                steps.append(_step(data, steps, domain.n))
    with at("relations"):
        relations = [_relation(t, len(steps)) for t in items(given.get("relations", []))]
    with at(key):
        read = _relation if key == "inequality" else _place
        goal: Any = read(given[key], len(steps))
        return Nonlinear(domain, tuple(steps), tuple(relations), goal, key == "maximize")


def nonlinear_data(question: Nonlinear) -> dict[str, Any]:
    """Return the question's keys, but for its domain."""
    steps = []
    for operation, operands, value in question.steps:
        has_number = operation in ("number", "variable", "^")
        steps.append([operation, *operands, *([to_json(value)] if has_number else [])])
    data: dict[str, Any] = {"expressions": steps}
    if question.relations:
        data["relations"] = list(map(list, question.relations))
    goal = question.goal
    return data | {question.key: list(goal) if isinstance(goal, Relation) else goal}
