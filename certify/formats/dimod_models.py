"""dimod's binary, spin, mixed and constrained quadratic models as instances."""

from typing import Any

import dimod
from flint import fmpq

from certify.formats.clients import Known, spellings
from certify.formats.clients import names_of as names_in
from certify.formats.sections import out_of_scope
from certify.formats.solver_model import FLOAT_INFINITY, SolverModel
from certify.model.checkpoints import checkpoint
from certify.model.errors import InputError, at, quoted
from certify.model.instance_json import is_name
from certify.model.numbers import ONE, ZERO, number
from certify.model.quadratic import Polynomial
from certify.model.questions import Instance
from certify.model.rewriting import Formula, distinct

_MODELS = dimod.BinaryQuadraticModel, dimod.QuadraticModel, dimod.ConstrainedQuadraticModel
_NO_BOUND = "dimod's widest bound, which is its default, is taken as no bound"
Terms = list[tuple[tuple[int, ...], int]]  # a variable, in the columns


def _names(labels: Any) -> dict[Any, str]:
    texts = set(filter(is_name, labels))
    wanted = [own[-1] if own[0] in texts else own[0] for own in map(spellings, labels)]
    return dict(zip(labels, distinct(wanted)))


def _bound(value: Any, kind: Any, given: Any, model: SolverModel) -> fmpq:
    """dimod has no infinite bounds: the most that a type can hold stands in for one."""
    dtype = getattr(given, "dtype", float)
    if kind not in (dimod.INTEGER, dimod.REAL) or abs(value) < dimod.vartype_info(kind, dtype).max:
        return number(value)
    model.notes += [_NO_BOUND] * (_NO_BOUND not in model.notes)
    return FLOAT_INFINITY if value > 0 else -FLOAT_INFINITY


def _declare(given: Any, model: SolverModel) -> dict[Any, Terms]:
    """A spin s is 2b − 1 for a binary b."""
    is_binary = isinstance(given, dimod.BinaryQuadraticModel)
    names, terms = _names(given.variables), dict[Any, Terms]()
    kinds = {label: given.vartype if is_binary else given.vartype(label) for label in names}
    spins = {label: name for label, name in names.items() if kinds[label] is dimod.SPIN}
    for label, name in names.items():
        if label not in spins:
            terms[label] = [((i := model.column(name),), 1)]
            if kinds[label] is not dimod.REAL:
                model.integer.add(i)
            ends = (0, 1) if is_binary else (given.lower_bound(label), given.upper_bound(label))
            model.lower[i], model.upper[i] = (_bound(t, kinds[label], given, model) for t in ends)
    model.rewriting.identities.update({("label", label): name for label, name in names.items()})
    model.rewriting.substituted.update(dict.fromkeys(spins.values(), Formula(())))
    for label, name in spins.items():
        i = model.add_binary(f"{name}_up", Formula((((name,), ONE / 2), ((), ONE / 2))))
        up, terms[label] = next(reversed(model.columns)), [((i,), 2), ((), -1)]
        model.rewriting.substituted[name] = Formula((((up,), fmpq(2)), ((), -ONE)))
    model.notes += ["each spin NAME is 2·NAME_up − 1"] * bool(spins)
    return terms


def _polynomial(e: Any, terms: dict[Any, Terms]) -> Polynomial:
    total: Polynomial = {(): number(e.offset)}
    linear = ((terms[a], [((), 1)], t) for a, t in e.iter_linear())
    for source in (linear, ((terms[a], terms[b], t) for a, b, t in e.iter_quadratic())):
        for left, right, bias in source:
            checkpoint()
            value = number(bias)
            for monomial, t in ((tuple(sorted(a + b)), s * t) for a, s in left for b, t in right):
                total[monomial] = total.get(monomial, ZERO) + t * value
    return total


def read_model(given: Any) -> Instance:
    if not isinstance(given, _MODELS):
        raise InputError(
            f"dimod's {type(given).__name__} is outside certify's scope; "
            f"it takes {', '.join(kind.__name__ for kind in _MODELS)}"
        )
    model = SolverModel(infinity=FLOAT_INFINITY)
    terms = _declare(given, model)
    with at("the objective"):
        model.objective = _polynomial(getattr(given, "objective", given), terms)
    for label, row in getattr(given, "constraints", {}).items():
        with at(f"constraint {quoted(spellings(label)[0])}"):
            if row.lhs.is_soft():
                raise out_of_scope("soft constraints")
            side, sense = number(row.rhs), row.sense.value
            lower = -FLOAT_INFINITY if sense == "<=" else side
            model.require(
                _polynomial(row.lhs, terms), lower, FLOAT_INFINITY if sense == ">=" else side
            )
    return model.instance()


def names_of(variable: Any, known: Known) -> Any:
    """Of a model that is one variable, as `dimod.Binary("x")` is."""
    if not isinstance(variable, _MODELS[:2]) or variable.offset or variable.num_interactions:
        raise KeyError(variable)
    if list(variable.linear.values()) != [1]:
        raise KeyError(variable)
    return names_in(variable.variables[0], known)
