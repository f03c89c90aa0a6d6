"""Quadratic constraints. They are kept by their terms, since a model has many and each is short."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from certify.model import limits
from certify.model.errors import InputError, NotQuadratic, at, quoted
from certify.model.floats import as_meant
from certify.model.jsontext import fields
from certify.model.linalg import nonzeros
from certify.model.numbers import ZERO, Matrix, Vector, items, number, sparse, to_json
from certify.model.quadratic import Polynomial, Quadratic, homogeneous, matrix_of

# Reads text or a sympy expression, given n and the names: left less right, and the relation.
ExpressionReader = Callable[[Any, int, tuple[str, ...]], tuple[Polynomial, str]]

_RELATIONS = (">=", "<=", "=", "==")


class Constraint(NamedTuple):
    """Σ t·zᵢ·zⱼ ≥ 0, or = 0, with z = (1, x). The terms (i, j, t) are sorted, with i ≤ j."""

    terms: tuple[tuple[int, int, fmpq], ...]
    is_equation: bool = False

    @property
    def is_linear(self) -> bool:
        return not (self.terms and self.terms[-1][0])

    def at(self, z: Sequence[fmpq]) -> fmpq:
        return sum([t * z[i] * z[j] for i, j, t in self.terms], ZERO)

    def holds(self, z: Sequence[fmpq]) -> bool:
        return not self.at(z) if self.is_equation else self.at(z) >= 0

    def negated(self, constant: fmpq = ZERO) -> "Constraint":
        """The inequality that it is at most this constant."""
        return constraint_of([((), constant), *[((i, j), -t) for i, j, t in self.terms]])

    def form(self, size: int) -> Vector:
        """Its linear part."""
        return sparse([(j, t) for i, j, t in self.terms if not i], size)

    def matrix(self, size: int) -> Matrix:
        return matrix_of({(i, j): t for i, j, t in self.terms}, size - 1)


def constraint_of(terms: Iterable[tuple[Sequence[int], fmpq]], relation: str = ">=") -> Constraint:
    """From monomials, each a list of at most two variables, with their coefficients."""
    total = dict[tuple[int, int], fmpq]()
    for monomial, t in terms:
        i, j = sorted((0, 0, *monomial)[-2:])
        total[i, j] = total.get((i, j), ZERO) + (-t if relation == "<=" else t)
    return Constraint(
        tuple([(*pair, t) for pair, t in sorted(total.items()) if t]), relation[0] == "="
    )


def terms_of(q: Matrix) -> list[tuple[tuple[int, int], fmpq]]:
    entries = ((i, j, t) for i, row in enumerate(q) for j, t in nonzeros(row))
    return [((i, j), t if i == j else 2 * t) for i, j, t in entries if i <= j]


def _term(data: Any, n: int) -> tuple[list[int], fmpq]:
    given = [number(t) for t in items(data, "a coefficient and its variables")]
    if not 1 <= len(given) <= 3:
        raise InputError("a term is a coefficient and at most two variables")
    for i in given[1:]:
        if i.q != 1 or not 1 <= i <= n:
            raise InputError(f"{quoted(str(i))} is not a variable: they are 1 to {n}")
    return [int(i.p) for i in given[1:]], given[0]


def _from_data(data: Any, n: int) -> Constraint:
    given, relation = data, ">="
    if isinstance(data, Mapping):
        given = fields(data, (), ("Q", "c", "constant", "terms", "relation"), any_case=True)
        if (relation := given.pop("relation", ">=")) not in _RELATIONS:
            raise InputError(f'relation: expected ">=", "<=" or "=", found {quoted(relation)}')
        if "terms" in given:
            listed = items(fields(given, ("terms",))["terms"], "a list of terms")
            limits.limit(len(listed), limits.NONZEROS, "nonzeros")
            return constraint_of([_term(term, n) for term in listed], relation)
        given = Quadratic(**fields(given, ("Q",), ("c", "constant")))
    if given.n != n:
        raise InputError(f"it has {given.n} variables but the domain has {n}")
    return constraint_of(terms_of(homogeneous(as_meant(given))), relation)


def is_data(given: Any) -> bool:
    """It can be read without the variables' names."""
    return isinstance(given, Constraint | Mapping | Quadratic)


def size_of(given: Any) -> int | None:
    """The number of variables, if a constraint as it is given tells it."""
    rows = given.get("Q") if isinstance(given, Mapping) else None
    if isinstance(given, Quadratic):
        return given.n
    return len(rows) if isinstance(rows, list | tuple) else getattr(rows, "shape", [None])[0]


def listed_constraints(given: Any) -> Sequence[Any]:
    with at("constraints"):
        listed = () if given is None else items(given, "a list of texts or quadratics")
        limits.limit(len(listed), limits.ROWS, "constraints")
        return listed


def read_constraints(
    given: Any, n: int, names: tuple[str, ...] = (), expression: ExpressionReader | None = None
) -> tuple[Any, ...]:
    """Without a reader, text and sympy relations stay as they are, since names may come later."""
    found = list(listed_constraints(given))
    for k, one in enumerate(found):
        with at(f"constraints: constraint {k + 1}"):
            if isinstance(one, Constraint):
                if any(j > n for _, j, _ in one.terms):
                    raise InputError(f"it has more variables than the domain's {n}")
            elif is_data(one):
                found[k] = _from_data(one, n)
            elif expression is not None:
                difference, relation = expression(one, n, names)
                if not relation:
                    raise InputError("it needs a relation, such as >=, <= or =")
                if relation not in _RELATIONS:
                    raise NotQuadratic(f"it has {relation}, and not >=, <= or =")
                found[k] = constraint_of(difference.items(), relation)
    return tuple(found)


def constraint_data(constraint: Constraint) -> dict[str, Any]:
    terms = [[to_json(t), *filter(None, (i, j))] for i, j, t in constraint.terms]
    return {"terms": terms, "relation": "=" if constraint.is_equation else ">="}
