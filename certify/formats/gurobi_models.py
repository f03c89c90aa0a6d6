"""A gurobipy Model as an instance."""

from collections import Counter
from collections.abc import Mapping
from math import isinf
from typing import Any

import gurobipy
import numpy as np
from flint import fmpq

from certify.formats.clients import Known
from certify.formats.clients import names_of as names_in
from certify.formats.disjunctions import DisjunctiveModel, Indicator, OrderedSet
from certify.formats.sections import SEVERAL_OBJECTIVES, out_of_scope
from certify.formats.solver_model import INFINITY
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, at, quoted
from certify.model.instance_json import is_name
from certify.model.numbers import ZERO, number
from certify.model.quadratic import Polynomial
from certify.model.questions import Instance
from certify.model.rewriting import distinct

GRB = gurobipy.GRB
_GENERAL = {getattr(GRB, key): key[10:] for key in dir(GRB) if key.startswith("GENCONSTR_")}
# By the attribute that counts them. An older Gurobi lacks some.
_REFUSED = {
    "IsMultiObj": SEVERAL_OBJECTIVES,
    "NumScenarios": "scenarios",
    "NumPWLObjVars": "piecewise-linear terms",
    "NumNLConstrs": "nonlinear constraints",
}
_COUNTED = "Vars BinVars IntVars Constrs QConstrs GenConstrs SOS NZs QNZs QCNZs Obj ObjPasses Start"
# Whatever else a later Gurobi counts may be a part of the model too.
_UNKNOWN = {key for key in dir(GRB.Attr) if key[:3] == "Num" and key[3:] not in _COUNTED.split()}


def _limit(value: float) -> fmpq:
    return (INFINITY if value > 0 else -INFINITY) if isinf(value) else number(value)


def _sides(sense: str, value: float) -> tuple[fmpq, fmpq]:
    side = _limit(value)
    return -INFINITY if sense == "<" else side, INFINITY if sense == ">" else side


def _polynomial(e: Any) -> Polynomial:
    checkpoint()
    terms = list[tuple[tuple[int, ...], float]]()
    if isinstance(e, gurobipy.QuadExpr):
        pairs = ((e.getVar1(k).index + 1, e.getVar2(k).index + 1) for k in range(e.size()))
        terms += [(tuple(sorted(pair)), e.getCoeff(k)) for k, pair in enumerate(pairs)]
        e = e.getLinExpr()
    if not isinstance(e, gurobipy.LinExpr):
        raise out_of_scope("nonlinear objectives")
    terms += [((e.getVar(k).index + 1,), e.getCoeff(k)) for k in range(e.size())]
    total = Polynomial()
    for monomial, t in [*terms, ((), e.getConstant())]:
        total[monomial] = total.get(monomial, ZERO) + number(t)
    return total


def _numbered(name: str, index: int) -> str:
    return f"{name if is_name(name) else 'C'}.{index}"


def _identity(x: Any) -> tuple[int, str]:
    return x.index, x.VarName


def _names(given: Any) -> list[str]:
    """Gurobi allows any text, and the same twice."""
    counts = Counter(names := [x.VarName for x in given.getVars()])
    return distinct(
        [t if is_name(t) and counts[t] == 1 else _numbered(t, k) for k, t in enumerate(names)]
    )


def _declare(given: Any, model: DisjunctiveModel) -> None:
    model.declare(_names(given), list(map(_identity, given.getVars())))
    for i, x in enumerate(given.getVars(), 1):
        model.lower[i], model.upper[i] = _limit(x.LB), _limit(x.UB)
        if x.VType == GRB.BINARY:
            model.make_binary(i)
        if x.VType in (GRB.INTEGER, GRB.SEMIINT):
            model.integer.add(i)
        if x.VType in (GRB.SEMICONT, GRB.SEMIINT):
            model.semi.add(i)


def _constrain(given: Any, model: DisjunctiveModel) -> None:
    for row in given.getConstrs():
        if row.Lazy < 0:
            raise out_of_scope("user cuts")
        model.require(_polynomial(given.getRow(row)), *_sides(row.Sense, row.RHS))
    for row in given.getQConstrs():
        model.require(_polynomial(given.getQCRow(row)), *_sides(row.QCSense, row.QCRHS))
    for k, one in enumerate(given.getSOSs(), 1):
        width, members, weights = given.getSOS(one)
        listed = [(x.index + 1, number(t)) for x, t in zip(members, weights)]
        model.sets.append(OrderedSet(f"sos{k}", width, listed))
    for one in given.getGenConstrs():
        with at(place := f"constraint {quoted(one.GenConstrName)}"):
            if _GENERAL.get(one.GenConstrType) == "NL":  # as Gurobi 13 keeps them
                raise out_of_scope(_REFUSED["NumNLConstrs"])
            if one.GenConstrType != GRB.GENCONSTR_INDICATOR:
                raise out_of_scope(f"general constraints of type {_GENERAL.get(one.GenConstrType)}")
            x, value, e, sense, side = given.getGenConstrIndicator(one)
            row = _polynomial(e), *_sides(sense, side)
            model.indicators.append(Indicator(place, x.index + 1, fmpq(int(value)), *row))


def read_model(given: Any) -> Instance:
    if not isinstance(given, gurobipy.Model):
        raise InputError(f"expected a gurobipy Model, found {quoted(given)}")
    model = DisjunctiveModel()
    try:
        given.update()
        for key in [*_REFUSED, *sorted(_UNKNOWN)]:
            if getattr(given, key, 0):
                raise out_of_scope(_REFUSED.get(key, f"the things that {key} counts"))
        _declare(given, model)
        model.maximize = given.ModelSense == GRB.MAXIMIZE
        model.objective = _polynomial(given.getObjective())
        _constrain(given, model)
        if given.Params.LazyConstraints:
            model.notes.append("lazy constraints that a callback adds are not in the model")
        return model.instance(given.ModelName)
    except gurobipy.GurobiError as error:
        raise InputError(f"Gurobi cannot give the model: {error}") from None


def solution_of(given: Any) -> dict[str, float] | None:
    """Gurobi's answer, if the model has been solved and not changed since."""
    try:
        given.update()
        return dict(zip(_names(given), given.getAttr("X"))) if given.SolCount else None
    except (AttributeError, gurobipy.GurobiError):
        return None


def names_of(variable: Any, known: Known) -> Any:
    if isinstance(variable, Mapping | list):
        plain = dict(variable.items()) if isinstance(variable, Mapping) else list(variable)
        return names_in(plain, known)
    if isinstance(variable, gurobipy.MVar):
        return np.array(names_in(variable.tolist(), known), object)[()]
    if not isinstance(variable, gurobipy.Var):
        raise KeyError(variable)
    labels = _numbered(variable.VarName, variable.index), variable.VarName
    return known.name_of(_identity(variable), *labels)
