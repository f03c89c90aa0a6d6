"""A cvxpy Problem as an instance, and an answer put back into it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np

from certify.formats.clients import Known, nearest_float
from certify.formats.cvxpy_arrays import along, constants, dense, each, value_of
from certify.formats.cvxpy_epigraphs import Epigraphs
from certify.formats.cvxpy_expressions import Expander, is_two_norm
from certify.formats.cvxpy_variables import Columns, entry_names, named_entries
from certify.formats.linear_rows import Range, between, domain_of
from certify.model.constraints import Constraint
from certify.model.errors import InputError, at
from certify.model.instance_json import read_instance
from certify.model.numbers import ZERO, Sparse
from certify.model.products import Entry, affine, expanded, minus, polynomial_of, squares_in
from certify.model.quadratic import quadratic_of
from certify.model.questions import Instance
from certify.model.quiet import quietly
from certify.model.rewriting import Rewriting

# Whether each kind's expression is at least 0, and whether it is at most 0.
_SIDES = {"Inequality": (False, True), "NonPos": (False, True), "NonNeg": (True, False)}
_SIDES |= dict.fromkeys(("Equality", "Zero"), (True, True)) | {"SOC": (False, True)}
_STATUS = {"optimal": "optimal", "within-gap": "optimal", "bounded": "user_limit"}


def _differences(constraint: Any, expand: Expander) -> Any:
    """Of an inequality's sides. An infinite side makes an entry hold, or fail, whatever x is."""
    left, right = constraint.args
    if is_two_norm(left) and right.is_constant():
        radius = dense(value_of(right))
        if ((radius >= 0) & np.isfinite(radius)).all():  # a ball needs no added variable
            return each(minus, expand.squares(left), expand.squares(right))
    sides, gaps = [], np.zeros(constraint.shape)
    for sign, e in zip((1, -1), constraint.args):
        if e.is_constant() and np.isinf(value := dense(value_of(e))).any():
            gaps = gaps + sign * np.where(np.isinf(value), np.sign(value), 0)
            sides.append(constants(np.where(np.isinf(value), 0, value)))
        else:
            sides.append(expand(e))
    differences = each(minus, *sides)
    return np.where(gaps > 0, constants(1), differences)[gaps >= 0]


def _cones(constraint: Any, expand: Expander) -> Any:
    t, X = map(expand, constraint.args)
    norms = along(expand.epigraphs.norm, X, constraint.axis if X.ndim > 1 else None)
    return each(minus, norms.ravel(), t.ravel())


def _entries(constraint: Any, expand: Expander) -> Any:
    kind = type(constraint).__name__
    if kind not in _SIDES:
        raise InputError(f"{kind} constraints are outside certify's scope")
    if kind == "SOC":
        return _cones(constraint, expand)
    return _differences(constraint, expand) if kind == "Inequality" else expand(constraint.expr)


@dataclass
class _Rows:
    columns: Columns
    linear: list[Range] = field(default_factory=list)
    quadratic: list[Constraint] = field(default_factory=list)

    def add(self, entry: Entry, sides: tuple[bool, bool]) -> None:
        if (form := affine(entry)) is None:
            self.quadratic += between(polynomial_of(entry), *[ZERO if t else None for t in sides])
            return
        limits = [-form.get(0, ZERO) if holds else None for holds in sides]
        if len(slopes := {i: t for i, t in form.items() if i}) != 1:
            self.linear.append(Range(slopes, *limits))
            return
        ((i, rate),) = slopes.items()
        limits = [None if t is None else t / rate for t in limits]
        self.columns.restrict(i, *limits[:: 1 if rate > 0 else -1])


def read_model(problem: Any) -> Instance:
    if not hasattr(problem, "objective"):
        raise InputError("expected a cvxpy Problem, with its objective and constraints")
    columns, entries, names = Columns(), {}, named_entries(problem.variables())
    for variable in problem.variables():
        with at(variable.name()):
            entries[variable.id] = columns.declare(variable, names[variable.id])
    if not columns.places:
        raise InputError("the model has no variables")
    epigraphs, rows = Epigraphs(columns), _Rows(columns)
    expand, maximize = Expander(entries, epigraphs), type(problem.objective).__name__ == "Maximize"
    for k, constraint in enumerate(problem.constraints, 1):
        with at(place := f"constraint {k}"):
            for entry in _entries(constraint, expand).flat:
                sides = _SIDES[type(constraint).__name__]
                epigraphs.use(entry, [s for s, holds in zip((-1, 1), sides) if holds], place)
                rows.add(entry, sides)
    with at(place := "the objective"):
        objective = expand(problem.objective.expr).item()
        epigraphs.use(objective, [-1 if maximize else 1], place)
        found, size = expanded(objective), len(columns.places) + 1
        f = tuple(Sparse(sorted(found.get(i, {}).items()), size) for i in range(size))
    epigraphs.require_exact()
    for kind, own in (("NonPos", epigraphs.rows), ("Zero", epigraphs.equations)):
        for entry in own:
            rows.add(entry, _SIDES[kind])
    domain = domain_of(rows.linear, columns.lower, columns.upper, columns.integer, rows.quadratic)
    data = {
        "variables": list(columns.places),
        "added": len(epigraphs.completions),
        "domain": domain,
    }
    if atoms := ", ".join(epigraphs.counts):
        data["description"] = f"each added variable is named after the atom that it serves: {atoms}"
    instance = read_instance(data | {"maximize" if maximize else "minimize": quadratic_of(f)})
    identities = {(x.id, x.name()): names[x.id][()] for x in problem.variables()}
    rewriting = Rewriting(added=epigraphs.completions, identities=dict(identities.items()))
    return replace(instance, rewriting=rewriting, squares=squares_in(objective, maximize))


def names_of(variable: Any, known: Known) -> Any:
    if not hasattr(variable, "attributes"):
        raise KeyError(variable)
    if (variable.id, variable.name()) in known.identities:
        return known.identities[variable.id, variable.name()]
    for stem in (f"{variable.name()}.{variable.id}", variable.name()):
        names = entry_names(variable, stem)
        if all(name in known.names for name in names.flat if name):
            return names[()]
    raise KeyError(variable.name())


def write_back(
    problem: Any, verdict: str, value: Fraction, exact_value: Callable[[Any], Any]
) -> None:
    """Sets the problem's `status` and `value`, and its variables' values, as `solve` does."""
    from cvxpy.reductions.solution import Solution

    if verdict in _STATUS:
        exact = {x.id: exact_value(x) for x in problem.variables()}
        primal = {key: each(nearest_float, t).astype(float) for key, t in exact.items()}
        with quietly():  # cvxpy warns of its own look at a sparse variable
            problem.unpack(Solution(_STATUS[verdict], nearest_float(value), primal, {}, {}))
        problem._value = problem.solution.opt_val  # not the objective's value in floats
    elif verdict in ("infeasible", "unbounded"):
        is_high = (verdict == "infeasible") != (type(problem.objective).__name__ == "Maximize")
        problem.unpack(Solution(verdict, np.inf if is_high else -np.inf, {}, {}, {}))
