"""Instances to and from JSON data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from certify.model import domains
from certify.model.constraints import ExpressionReader, constraint_data, is_data, read_constraints
from certify.model.domains import (
    POLYHEDRON_PARTS,
    Box,
    Domain,
    Parallelepiped,
    Polyhedron,
    Polytope,
    Simplex,
    Triangulation,
    constrained,
)
from certify.model.errors import InputError, NotQuadratic, at, quoted, suggestion
from certify.model.floats import as_meant
from certify.model.jsontext import fields
from certify.model.linalg import nonzeros
from certify.model.nonlinear import Nonlinear, nonlinear_data, read_nonlinear
from certify.model.numbers import (
    ONE,
    ZERO,
    Matrix,
    Scalar,
    Sparse,
    dense_square,
    flat_items,
    items,
    number,
    rationals,
    to_json,
    vector,
)
from certify.model.quadratic import Quadratic, homogeneous, matrix_of, parts, times
from certify.model.questions import (
    CONES,
    Inequality,
    Instance,
    MatrixQuestion,
    Membership,
    Optimum,
    Question,
    is_large,
)
from certify.model.relaxations import Relaxation, named

_OF_AN_OPTIMUM = ("domain", "constraints", "relaxation", "cuts", "expressions", "relations")
# For each question, the other keys that may go with it.
QUESTIONS = {
    "point": ("domain", "constraints", "tolerance", "relaxation", "cuts"),
    **dict.fromkeys(("inequality", "minimize", "maximize"), _OF_AN_OPTIMUM),
    **dict.fromkeys(CONES, ("tolerance",)),
}
_MODIFIERS = (*_OF_AN_OPTIMUM, "tolerance")
KEYS = (*QUESTIONS, *_MODIFIERS, "name", "description", "variables", "added")
_DOMAINS: dict[str, tuple[Callable[..., Domain], tuple[str, ...], tuple[str, ...]]] = {
    "simplex": (Simplex, ("n",), ("constraints",)),
    "box": (Box, (), ("n", "lower", "upper", "integer", "constraints")),
    "parallelepiped": (Parallelepiped, ("origin", "edges"), ()),
    "polytope": (Polytope, (), ("vertices", "A", "b", "Aeq", "beq", "constraints")),
    "polyhedron": (Polyhedron, (), (*POLYHEDRON_PARTS, "n", "integer", "constraints")),
    "triangulation": (Triangulation, ("simplices",), ()),
}
DOMAIN_KEYS = sorted({key for _, needs, may in _DOMAINS.values() for key in needs + may})


def read_domain(
    data: Any, n: int = 0, names: tuple[str, ...] = (), expression: ExpressionReader | None = None
) -> Domain:
    """`n` is the dimension of a polyhedron that has nothing to tell it. Text needs `expression`."""
    domain = as_meant(data) if isinstance(data, domains.Domain) else _built(data, n)
    if expression is None or all(map(is_data, domain.constraints)):
        return domain
    _check_names(names, domain.n)
    return constrained(domain, read_constraints(domain.constraints, domain.n, names, expression))


def _built(data: Any, n: int) -> Domain:
    given = fields(data, ("type",), DOMAIN_KEYS, any_case=True)
    kind = given.pop("type")
    if not isinstance(kind, str) or kind.strip().lower() not in _DOMAINS:
        raise InputError(f"unknown type {quoted(kind)}{suggestion(kind, _DOMAINS)}")
    build, required, optional = _DOMAINS[kind.strip().lower()]
    if build is Polyhedron and n and given.keys() <= {"integer", "constraints"}:
        given["n"] = n
    if isinstance(given.get("lower"), Integral):  # Box(3) is the unit box, but this is not
        raise InputError(f"lower: expected a list of numbers, found {quoted(given['lower'])}")
    return build(**fields(given, required, optional))


def read_quadratic(data: Any) -> Matrix:
    if not isinstance(data, Quadratic):
        data = Quadratic(**fields(data, ("Q",), ("c", "constant"), any_case=True))
    return homogeneous(as_meant(data))


def read_point(data: Any) -> Matrix:
    given = fields(data, (), ("x", "X", "Y"), any_case=True)
    if given.keys() == {"Y"}:
        with at("Y"):
            return dense_square(given["Y"])
    if given.keys() != {"x", "X"}:
        raise InputError("needs both x and X, or else Y")
    with at("x"):
        x = vector(given["x"])
    with at("X"):
        X = dense_square(given["X"], len(x))
    return ((ONE, *x), *[(t, *row) for t, row in zip(x, X)])


def is_name(text: Any) -> bool:
    return isinstance(text, str) and text.isprintable() and text == text.strip() != ""


def _variables(data: Any) -> tuple[str, ...]:
    names = tuple(getattr(name, "name", name) for name in flat_items(data, "a list of names"))
    for name in names:
        if not is_name(name):
            raise InputError(f"{quoted(name)} is not a name: it must be printable text")
    if len(set(names)) < len(names):
        raise InputError("a name appears twice")
    return names


def _check_names(names: tuple[str, ...], n: int) -> None:
    if names and len(names) != n:
        raise InputError(f"variables: has {len(names)} names but needs {n}")


def _label(given: Mapping[str, Any], key: str) -> str:
    value = "" if given.get(key) is None else given[key]
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{key}: expected text, found {quoted(value)}")
    return value if isinstance(value, str) else str(to_json(value))


def _function(
    value: Any, n: int, names: tuple[str, ...], expression: ExpressionReader | None, is_cut: bool
) -> Matrix:
    if expression is None or isinstance(value, Mapping | Quadratic):
        return read_quadratic(value)
    difference, relation = expression(value, n, names)
    if relation and not is_cut:
        raise InputError(f"an objective has no {relation}")
    if relation not in ("", ">=", "<="):
        raise NotQuadratic(f"it has {relation}, and not >= or <=")
    f = matrix_of(difference, n)
    return times(f, -1) if relation == "<=" else f


def read_relaxation(
    given: Mapping[str, Any], n: int, names: tuple[str, ...], expression: ExpressionReader | None
) -> Relaxation | None:
    """From the keys `relaxation` and `cuts`."""
    if "relaxation" not in given:
        if "cuts" in given:
            raise InputError("cuts are added to a relaxation; name one, such as 'psd+rlt'")
        return None
    with at("relaxation"):
        relaxation = named(given["relaxation"])
    with at("cuts"):
        listed = items(given.get("cuts", []), "a list of quadratics or texts")
    cuts = []
    for k, cut in enumerate(listed, 1):
        with at(f"cuts: cut {k}"):
            cuts.append(_function(cut, n, names, expression, True))
            if len(cuts[-1]) != n + 1:
                raise InputError(f"it has {len(cuts[-1]) - 1} variables but the domain has {n}")
    return replace(relaxation, cuts=tuple(cuts))


def domain_given(given: Mapping[str, Any], names: tuple[str, ...]) -> Any:
    """Return the instance's domain as it is written. With none, the named variables are free."""
    domain = given.get("domain")
    if isinstance(domain, list | tuple) and "constraints" not in given:
        domain, given = None, {"constraints": domain}
    if domain is not None and "constraints" in given:
        raise InputError("with a domain, `constraints` belong inside it")
    if domain is None and not names:
        raise InputError("the question needs a domain, or `variables` that are free")
    if domain is None:
        return {"type": "polyhedron", "n": len(names), "constraints": given.get("constraints")}
    return domain


def _from_steps(given: dict[str, Any], key: str, names: tuple[str, ...]) -> Nonlinear:
    fields(given, ("expressions",), {*KEYS} - {"relaxation", "cuts"})
    with at("domain"):
        domain = read_domain(domain_given(given, names), len(names))
        if not all(map(is_data, domain.constraints)):
            raise InputError("beside `expressions`, a constraint cannot be text")
    return read_nonlinear(given, key, domain)


def _question(
    given: dict[str, Any], key: str, names: tuple[str, ...], expression: ExpressionReader | None
) -> Question:
    value = given[key]
    with at("tolerance"):
        tolerance = number(given["tolerance"]) if "tolerance" in given else None
    if key in CONES:
        with at(key):
            return CONES[key](dense_square(value), tolerance)
    if "expressions" in given or "relations" in given:
        return _from_steps(given, key, names)
    with at("domain"):
        rows = value.get("Q") if isinstance(value, Mapping) else None
        size = len(rows) if isinstance(rows, list) else isinstance(value, Quadratic) and value.n
        size = size or getattr(rows, "shape", [0])[0]
        domain = read_domain(domain_given(given, names), size or len(names), names, expression)
    _check_names(names, domain.n)
    relaxation = read_relaxation(given, domain.n, names, expression)
    if key == "point":
        with at(key):
            Y = read_point(value)
        return Membership(domain, Y, tolerance, relaxation)
    with at(key):
        f = _function(value, domain.n, names, expression, key == "inequality")
    if key == "inequality":
        return Inequality(domain, f, relaxation)
    return Optimum(domain, f, key == "maximize", relaxation)


def read_instance(
    data: Any,
    default_name: str = "",
    expression: ExpressionReader | None = None,
    nonlinear: Callable[[dict[str, Any], str, tuple[str, ...]], Nonlinear] | None = None,
) -> Instance:
    """`expression` reads text that is quadratic, and `nonlinear` a question whose text is not."""
    given = fields(data, (), KEYS, any_case=True)
    asked = [key for key in QUESTIONS if key in given]
    if len(asked) != 1:
        found = f"found {' and '.join(asked)}" if asked else "use one of " + ", ".join(QUESTIONS)
        raise InputError(f"an instance asks exactly one question; {found}")
    for key in _MODIFIERS:
        if key in given and key not in QUESTIONS[asked[0]]:
            raise InputError(f"{key} does not go with {asked[0]}")
    names: tuple[str, ...] = ()
    if "variables" in given:
        with at("variables"):
            names = _variables(given["variables"])
    try:
        question = _question(given, asked[0], names, expression)
    except NotQuadratic as error:
        if nonlinear is None or asked[0] == "point" or "relaxation" in given:
            raise NotQuadratic(f"{error}, as a hull or a relaxation needs") from None
        question = nonlinear(given, asked[0], names)
    _check_names(names, question.domain.n)
    name = _label(given, "name") or default_name
    with at("added"):
        added = number(given.get("added", 0))
        if added.q != 1 or not 0 <= added <= len(names):
            raise InputError("expected a count of the last of `variables`")
    return Instance(question, name, _label(given, "description"), names, int(added.p))


def vector_data(values: Sequence[Scalar]) -> Any:
    return [0 if t is ZERO else to_json(t) for t in values]


def sparse_data(values: Sequence[Scalar]) -> Any:
    return {"length": len(values), "nonzeros": [[i, to_json(t)] for i, t in nonzeros(values)]}


def shortest_data(values: Sequence[Scalar]) -> Any:
    shorter = 3 * len(nonzeros(values)) + 16 < len(values)
    return sparse_data(values) if shorter else vector_data(values)


Writer = Callable[[Sequence[Scalar]], Any]  # of a list of numbers


def quadratic_data(f: Matrix, write: Writer = vector_data) -> dict[str, Any]:
    Q, c, constant = parts(f)
    return {"Q": list(map(write, Q)), "c": write(c), "constant": to_json(constant)}


def _nested(values: tuple[Any, ...], write: Writer) -> Any:
    if values and isinstance(values[0], tuple | Sparse):
        return [_nested(part, write) for part in values]
    return write(rationals(values))


def _polyhedron_data(domain: Polyhedron, write: Writer) -> dict[str, Any]:
    A, b, Aeq, beq, *bounds = domain._parts
    data = {"A": list(map(write, A)), "b": write(b)} if A else {}
    data |= {"Aeq": list(map(write, Aeq)), "beq": write(beq)} if Aeq else {}
    for key, side in zip(("lower", "upper"), bounds):
        if any(t is not None for t in side) or (key == "upper" and not data):
            data[key] = [None if t is None else to_json(t) for t in side]
    return data


def domain_data(domain: Domain, write: Writer) -> dict[str, Any]:
    flags = getattr(domain, "integer", ())
    data = _shape_data(domain, write) | ({"integer": all(flags) or list(flags)} if flags else {})
    listed = list(map(constraint_data, domain.constraints))
    return data | ({"constraints": listed} if listed else {})


def _shape_data(domain: Domain, write: Writer) -> dict[str, Any]:
    kind = type(domain).__name__.lower()
    if isinstance(domain, Polyhedron):
        return {"type": kind, **_polyhedron_data(domain, write)}
    if isinstance(domain, Simplex) or (isinstance(domain, Box) and domain.is_unit):
        return {"type": kind, "n": domain.n}
    _, required, optional = _DOMAINS[kind]
    keys = [
        *required,
        *[
            key
            for key in optional
            if key not in ("n", "integer", "constraints") and getattr(domain, key)
        ],
    ]
    return {"type": kind, **{key: _nested(getattr(domain, key), write) for key in keys}}


def question_data(question: Question, write: Writer = vector_data) -> dict[str, Any]:
    """The question in its one canonical spelling."""
    tolerance = getattr(question, "tolerance", None)
    near = {} if tolerance is None else {"tolerance": to_json(tolerance)}
    if isinstance(question, MatrixQuestion):
        return {question.cone: list(map(write, question.A)), **near}
    data: dict[str, Any] = {"domain": domain_data(question.domain, write)}
    if isinstance(question, Nonlinear):
        return data | nonlinear_data(question)
    if isinstance(question, Inequality):
        data["inequality"] = quadratic_data(question.f, write)
    elif isinstance(question, Optimum):
        data["maximize" if question.maximize else "minimize"] = quadratic_data(question.f, write)
    else:
        Y = question.Y
        if Y[0] == (ONE, *[row[0] for row in Y[1:]]):
            data["point"] = {"x": write(Y[0][1:]), "X": [write(row[1:]) for row in Y[1:]]}
        else:
            data["point"] = {"Y": list(map(write, Y))}
    if relaxation := question.relaxation:
        data["relaxation"] = relaxation.name
        if relaxation.cuts:
            data["cuts"] = [quadratic_data(cut, write) for cut in relaxation.cuts]
    return data | near


def instance_data(instance: Instance, write: Writer | None = None) -> dict[str, Any]:
    write = write or (shortest_data if is_large(instance.question) else vector_data)
    labels = {
        "name": instance.name,
        "description": instance.description,
        "variables": list(instance.variables),
        "added": instance.added,
    }
    present = {key: value for key, value in labels.items() if value}
    return present | question_data(instance.question, write)
