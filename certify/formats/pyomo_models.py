"""A Pyomo model as an instance, and an answer put back into it.

Pyomo's own `repn` multiplies the coefficients out in floats, so the expressions are walked here.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import reduce
from itertools import pairwise
from math import inf
from typing import Any

import pyomo.environ as pe
from flint import fmpq
from pyomo.core.base.block import BlockData
from pyomo.core.expr import ExternalFunctionExpression
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import relational_expr as relations

from certify.formats.algebra import raised
from certify.formats.clients import Known, nearest_float, spellings
from certify.formats.disjunctions import DisjunctiveModel, OrderedSet
from certify.formats.expressions import FUNCTIONS
from certify.formats.sections import SEVERAL_OBJECTIVES, out_of_scope
from certify.formats.solver_model import FLOAT_INFINITY, WrittenRow
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, at, quoted
from certify.model.expressions import Expressions
from certify.model.numbers import ZERO, fraction, number
from certify.model.questions import Instance

_READ = (pe.Block, pe.Objective, pe.Constraint, pe.SOSConstraint, pe.Var, pe.Param, pe.Expression)
# These say nothing of the points, unless an expression uses them.
_INERT = (pe.Set, pe.SetOf, pe.RangeSet, pe.Suffix, pe.BuildAction, pe.BuildCheck)
_INERT_NAMES = ("BooleanVar", "ExternalFunction", "Port", "ContinuousSet")
_RELATIONS = (
    relations.EqualityExpression,
    relations.InequalityExpression,
    relations.RangedExpression,
)
# These work on fractions as they do on floats.
_EXACT = (*_RELATIONS, nodes.AbsExpression, nodes.MinExpression, nodes.MaxExpression)
_CLOSED = "an open end of a domain is taken as closed, as solvers take it"


def _name(component: Any) -> str:
    return spellings(component.name)[0]


def _active(given: Any, kind: Any) -> list[Any]:
    return list(given.component_data_objects(kind, active=True, descend_into=True))


def _require_scope(given: Any) -> None:
    if not isinstance(given, BlockData):
        raise InputError(f"expected a Pyomo model or block, found Pyomo's {type(given).__name__}")
    if not given.parent_component().is_constructed():
        raise InputError("the model is abstract; pass the result of its create_instance")
    for one in given.component_objects(active=True, descend_into=True):
        if one.ctype not in _READ + _INERT and one.ctype.__name__ not in _INERT_NAMES:
            with at(quoted(one.name)):
                raise out_of_scope(f"Pyomo's {one.ctype.__name__} components")
        if one.ctype is pe.Suffix and one.local_name == "sosno":
            raise out_of_scope("ordered sets by the suffix sosno, and not by SOSConstraint,")
    for row in _active(given, pe.Constraint):
        if hasattr(row, "_complementarity"):  # the mark of mpec.nl, which its writer acts on
            with at(f"constraint {quoted(row.name)}"):
                raise out_of_scope("complementarity constraints in the form of mpec.nl")


def _identity(x: Any) -> tuple[int, str]:
    return id(x), x.name


def _is_compound(e: Any) -> bool:
    return hasattr(e, "is_expression_type") and bool(e.is_expression_type())


def _is_variable(e: Any) -> bool:
    return hasattr(e, "is_variable_type") and bool(e.is_variable_type())


def _parts(e: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """Yield the parts that are not in `seen`, each after its own parts, and add them to it."""
    pending = [(e, False)]
    while pending:
        part, is_ready = pending.pop()
        if id(part) in seen:
            continue
        if is_ready or not _is_compound(part):
            seen[id(part)] = part  # it is kept, so that its id is not reused
            yield part
        else:
            checkpoint()
            pending += [(part, True), *[(operand, False) for operand in reversed(part.args)]]


class _Walker:
    """It visits each part once, however many expressions share it."""

    def __init__(self, columns: dict[int, int]) -> None:
        """`columns` has each variable's, by its id."""
        self.columns, self.build = columns, Expressions()
        self.seen: dict[int, Any] = {}
        self.places: dict[int, int] = {}

    def __call__(self, e: Any) -> int:
        for part in _parts(e, self.seen):
            self.places[id(part)] = self._combined(part) if _is_compound(part) else self._leaf(part)
        return self.places[id(e)]

    def _leaf(self, e: Any) -> int:
        if _is_variable(e) and not e.fixed:
            return self.build.variable(self.columns[id(e)])
        if (value := pe.value(e, exception=False)) is None:
            raise InputError(f"{quoted(getattr(e, 'name', None))} has no value")
        return self.build.number(number(value * 1))  # a boolean counts as 0 or 1

    def _combined(self, e: Any) -> int:
        build, parts = self.build, [self.places[id(operand)] for operand in e.args]
        values = [t for t in map(build.constant, parts) if t is not None]
        if e.is_named_expression_type():
            return parts[0]
        if isinstance(e, nodes.SumExpression):
            return build.total(*parts)
        if isinstance(e, nodes.ProductExpression):
            return reduce(build.times, parts)
        if isinstance(e, nodes.NegationExpression):
            return build.negative(*parts)
        if isinstance(e, nodes.DivisionExpression):
            return build.over(*parts)
        if (
            isinstance(e, nodes.Expr_ifExpression)
            and (test := build.constant(parts[0])) is not None
        ):
            return parts[1] if test else parts[2]
        if isinstance(e, nodes.PowExpression) and (len(values) < 2 or values[1].q == 1):
            return raised(build, *parts)
        is_own = not isinstance(e, ExternalFunctionExpression)  # that may have any name
        if len(values) < len(parts) and (name := e.getname()) in FUNCTIONS and is_own:
            return FUNCTIONS[name](build, *parts)
        if len(values) < len(parts):
            raise InputError(f"the operator {e.getname()} is outside certify's scope")
        return build.number(self._of_data(e, values))

    def _of_data(self, e: Any, values: list[fmpq]) -> fmpq:
        """A function of data is itself data: exact if it can be, and else Pyomo's float."""
        try:
            if isinstance(e, _EXACT):
                return number(e._apply_operation(list(map(fraction, values))) * 1)
            return number(e._apply_operation([nearest_float(fraction(t)) for t in values]) * 1)
        except (ArithmeticError, TypeError, ValueError):
            raise InputError(f"{e.getname()} has no real value here") from None

    def limit(self, e: Any, sign: int) -> fmpq | None:
        """Return a bound or a side of a row, or None if it has a variable in it."""
        while _is_compound(e) and e.is_named_expression_type():
            e = e.expr
        if _is_compound(e) and isinstance(e, nodes.NegationExpression):
            found = self.limit(e.args[0], -sign)
            return None if found is None else -found
        is_data = not _is_compound(e) and not (_is_variable(e) and not e.fixed)
        value = sign * inf if e is None else is_data and pe.value(e, exception=False)
        if value in (inf, -inf):
            return FLOAT_INFINITY if value > 0 else -FLOAT_INFINITY
        return self.build.constant(self(e))

    def bound(self, e: Any, sign: int) -> fmpq:
        if (found := self.limit(e, sign)) is None:
            raise InputError("a bound has a variable in it")
        return found

    def rows(self, relation: Any) -> Iterator[tuple[int, tuple[fmpq, fmpq]]]:
        """Yield a constraint as expressions with their limits: one, unless a range has no such."""
        strict = getattr(relation, "strict", False)
        if any(strict) if isinstance(strict, tuple) else strict:
            raise out_of_scope("strict inequalities in Pyomo")
        if not isinstance(relation, _RELATIONS):
            raise out_of_scope(f"constraints of the kind {type(relation).__name__}")
        sides, is_equation = relation.args, isinstance(relation, relations.EqualityExpression)
        if len(sides) == 3:
            lower, upper = self.limit(sides[0], -1), self.limit(sides[2], 1)
            if lower is not None and upper is not None:
                yield self(sides[1]), (lower, upper)
                return
        for left, right in pairwise(sides):
            if (upper := self.limit(right, 1)) is not None and left is not None:
                yield self(left), (upper if is_equation else -FLOAT_INFINITY, upper)
            elif (lower := self.limit(left, -1)) is not None:
                yield self(right), (lower, lower if is_equation else FLOAT_INFINITY)
            else:
                difference = self.build.minus(self(left), self(right))
                yield difference, (ZERO if is_equation else -FLOAT_INFINITY, ZERO)


def _relation(row: Any) -> Any:
    """A row of a compiled matrix has its three parts, but no expression."""
    if not hasattr(row, "_expr"):
        return relations.RangedExpression((row.lower, row.body, row.upper), (False, False))
    return row.expr


def _variables(given: Any, expressions: Iterable[Any]) -> list[Any]:
    """Those that are used, in the order of their declaration. Some may be outside the block."""
    seen: dict[int, Any] = {}
    used = {id(x): x for e in expressions for x in _parts(e, seen) if _is_variable(x)}
    used |= {id(x): x for one in _active(given, pe.SOSConstraint) for x in one.get_variables()}
    declared = {id(x): x for x in given.component_data_objects(pe.Var) if id(x) in used}
    return list((declared | used).values())


def _expressions(given: Any) -> list[Any]:
    """Return the objectives, and then the constraints' relations."""
    objectives = [one.expr for one in _active(given, pe.Objective)]
    return objectives + list(map(_relation, _active(given, pe.Constraint)))


def _declare(x: Any, i: int, model: DisjunctiveModel, walk: _Walker) -> None:
    low, high, step = x.domain.get_interval()
    if step not in (0, 1) or (step and any(t is not None and t % 1 for t in (low, high))):
        raise out_of_scope(f"domains such as {quoted(x.domain.name)}, which is no plain range,")
    if any(t is not None and t not in x.domain for t in (low, high)):
        model.notes += [_CLOSED] * (_CLOSED not in model.notes)
    lower = max(walk.bound(low, -1), walk.bound(x._lb, -1))
    upper = min(walk.bound(high, 1), walk.bound(x._ub, 1))
    if x.fixed:
        value = walk.bound(x, 1)
        if not lower <= value <= upper or (step and value.q != 1):
            raise InputError("it is fixed at a value outside its bounds or its domain")
        lower = upper = value
    elif step:
        model.integer.add(i)
    model.lower[i], model.upper[i] = lower, upper


def read_model(given: Any) -> Instance:
    _require_scope(given)
    model = DisjunctiveModel(infinity=FLOAT_INFINITY)
    variables = _variables(given, _expressions(given))
    model.declare(list(map(_name, variables)), list(map(_identity, variables)))
    walk = _Walker({id(x): i for i, x in enumerate(variables, 1)})
    for i, x in enumerate(variables, 1):
        with at(quoted(x.name)):
            _declare(x, i, model, walk)
    if len(objectives := _active(given, pe.Objective)) > 1:
        raise out_of_scope(SEVERAL_OBJECTIVES)
    rows = []
    for objective in objectives:
        with at(place := "the objective"):
            model.maximize = not objective.is_minimizing()
            rows.append(WrittenRow(place, walk(objective.expr), {}, None))
    for row in _active(given, pe.Constraint):
        with at(place := f"constraint {quoted(row.name)}"):
            rows += [WrittenRow(place, e, {}, sides) for e, sides in walk.rows(_relation(row))]
    model.add_written(walk.build, rows)
    for one in _active(given, pe.SOSConstraint):
        members = [(walk.columns[id(x)], walk.bound(t, 1)) for x, t in one.get_items()]
        model.sets.append(OrderedSet(_name(one), one.level, members))
    return model.instance("" if given.name == "unknown" else given.name)


def names_of(x: Any, known: Known) -> Any:
    """An indexed variable gives those of its members that the model uses."""
    if getattr(x, "ctype", None) is not pe.Var:
        raise KeyError(x)
    if not x.is_indexed():
        return known.name_of(_identity(x), _name(x))
    found = {}
    for key, one in x.items():
        with suppress(KeyError):
            found[key] = names_of(one, known)
    return found


def write_back(given: Any, verdict: str, _: Fraction, exact_value: Callable[[Any], Any]) -> None:
    """The variables get the best point, as after `solve`."""
    if verdict in ("optimal", "within-gap", "bounded"):
        for x in _variables(given, _expressions(given)):
            if not x.fixed:
                x.set_value(nearest_float(exact_value(x)), skip_validation=True)
