"""What a solver's model holds: a quadratic objective, linear and quadratic rows, and bounds."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from flint import fmpq

from certify.formats.algebra import expand
from certify.formats.linear_rows import Range, between, domain_of
from certify.model import limits
from certify.model.domains import Domain
from certify.model.errors import InputError, quoted
from certify.model.expressions import Expressions
from certify.model.floats import as_fraction
from certify.model.instance_json import read_instance
from certify.model.nonlinear import Nonlinear, Relation, nonlinear_data, nonlinear_question
from certify.model.numbers import ONE, ZERO, parse_number
from certify.model.products import Entry, polynomial_of, squares_in, total
from certify.model.quadratic import Polynomial, Term, matrix_of, quadratic_of
from certify.model.questions import Instance
from certify.model.rewriting import Completion, Rewriting, distinct, formula, unused

INFINITY = fmpq(10**20)  # to most solvers, a bound of this size or more is no bound
FLOAT_INFINITY = fmpq(2**1024)
_EMPTY = "the domain is empty: a lower limit is +∞ or an upper limit −∞"


def bound_value(word: str) -> fmpq:
    if word.lower().lstrip("+-") in ("inf", "infinity"):
        return -INFINITY if word.startswith("-") else INFINITY
    return written_number(word)


def written_number(word: str) -> fmpq:
    """Return the number in a model file, which may be a float that another program printed."""
    return as_fraction(parse_number(word), word)


class ModelData(dict[str, Any]):
    """An instance's data, and what the format of instances has no place for."""

    def __init__(
        self, data: dict[str, Any], rewriting: Rewriting, squares: tuple[Term, ...]
    ) -> None:
        super().__init__(data)
        self.rewriting, self.squares = rewriting, squares

    def labelled(self, instance: Instance) -> Instance:
        return replace(instance, is_model=True, rewriting=self.rewriting, squares=self.squares)


@dataclass
class Row:
    coefficients: dict[int, fmpq] = field(default_factory=dict)
    lower: fmpq = field(default_factory=lambda: -INFINITY)
    upper: fmpq = field(default_factory=lambda: INFINITY)


class WrittenRow(NamedTuple):
    """A row or an objective as a tool wrote it: an expression plus a linear part."""

    place: str  # for messages
    expression: int
    slopes: dict[int, fmpq]
    limits: tuple[fmpq, fmpq] | None  # the objective has none


@dataclass
class SolverModel:
    maximize: bool = False
    objective: Polynomial = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)  # numbered from 1
    lower: dict[int, fmpq] = field(default_factory=dict)
    upper: dict[int, fmpq] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    quadratic_rows: list[tuple[Row, Polynomial]] = field(default_factory=list)
    nonlinear_rows: list[WrittenRow] = field(default_factory=list)
    expressions: Expressions = field(default_factory=Expressions)  # of those rows
    notes: list[str] = field(default_factory=list)  # what the user should know of the reading
    infinity: fmpq = field(default_factory=lambda: INFINITY)
    squares: tuple[Term, ...] = ()  # that the objective was written with
    rewriting: Rewriting = field(default_factory=Rewriting)
    _numbers: dict[str, fmpq] = field(default_factory=dict)
    _bits: int = 0

    def number(self, word: str) -> fmpq:
        """A coefficient. Short words can spell long numbers, so their bits are counted here."""
        value = self._numbers.get(word)
        if value is None:
            value = self._numbers[word] = written_number(word)
        self._bits += value.height_bits()
        if self._bits > limits.MATRIX_BITS:
            limits.limit(self._bits, limits.MATRIX_BITS, "bits in a model")
        return value

    def column(self, name: str) -> int:
        if name not in self.columns:
            limits.limit(len(self.columns) + 1, limits.VARIABLES, "variables")
            self.columns[name] = len(self.columns) + 1
        return self.columns[name]

    def declare(self, labels: Sequence[str], identities: Sequence[Hashable] = ()) -> None:
        """Give each of a tool's variables a column of its own, even if some share a label."""
        names = distinct(labels)
        for name in names:
            self.column(name)
        self.rewriting.identities.update(zip(identities, names))

    def add_written(self, expressions: Expressions, rows: Sequence[WrittenRow]) -> None:
        self.expressions = expressions
        for row, entry in zip(rows, expand(expressions, [row.expression for row in rows])):
            if entry is None:
                self.nonlinear_rows.append(row)
                continue
            f = total([entry, Entry(row.slopes)]) if row.slopes else entry
            if row.limits is None:
                self.objective, self.squares = polynomial_of(f), squares_in(f, self.maximize)
            else:
                self.require(polynomial_of(f), *row.limits)

    def add_binary(self, name: str, completion: Completion) -> int:
        """A variable of our own. The model's must all have been declared."""
        name = unused(unused(name, self.rewriting.substituted), self.columns)
        self.rewriting.added[name] = completion
        self.make_binary(column := self.column(name))
        return column

    def bounds_of(self, i: int) -> tuple[fmpq, fmpq]:
        return self.lower.get(i, ZERO), self.upper.get(i, self.infinity)

    def make_binary(self, i: int) -> None:
        """Bounds that the file gives still count, so a binary variable can be fixed."""
        self.integer.add(i)
        self.lower[i], self.upper[i] = (
            max(self.lower.get(i, ZERO), ZERO),
            min(self.upper.get(i, ONE), ONE),
        )

    def add_row(self, row: Row, quadratic: Polynomial) -> None:
        if any(quadratic.values()):
            self.quadratic_rows.append((row, quadratic))
        else:
            self.rows.append(row)

    def require(self, f: Polynomial, lower: fmpq, upper: fmpq) -> None:
        """Adds the row lower ≤ f ≤ upper."""
        constant = f.get((), ZERO)
        sides = (t - constant if abs(t) < self.infinity else t for t in (lower, upper))
        row = Row({m[0]: t for m, t in f.items() if len(m) == 1}, *sides)
        self.add_row(row, {m: t for m, t in f.items() if len(m) == 2})

    def note_remarks(self, lines: list[int]) -> None:
        if lines:
            listed = ", ".join(map(str, lines[:10])) + ", …" * (len(lines) > 10)
            self.notes.append(f"taken as comments, which the format does not allow: line {listed}")

    def _epigraph_variable(self, row: Row, objective: Polynomial) -> tuple[int, fmpq] | None:
        """A variable that the objective pushes against this row alone, and the side it meets."""
        curved = [objective, *[quadratic for _, quadratic in self.quadratic_rows]]
        others = [r for r in (*self.rows, *[r for r, _ in self.quadratic_rows]) if r is not row]
        taken = {i for f in curved for m, t in f.items() if len(m) == 2 and t for i in m}
        taken.update(i for other in others for i, t in other.coefficients.items() if t)
        for i, slope in row.coefficients.items():
            cost = objective.get((i,), ZERO)
            lower, upper = self.bounds_of(i)
            free = min(-lower, upper) >= self.infinity
            side = row.lower if (cost * slope > 0) != self.maximize else row.upper
            usable = abs(side) < self.infinity and row.lower <= row.upper
            if free and cost and slope and usable and i not in taken | self.integer:
                return i, side
        return None

    def _substitute_epigraphs(self) -> None:
        """If that leaves no quadratic row. Otherwise the model stays as it is written."""
        names, gone = {i: name for name, i in self.columns.items()}, dict[int, str]()
        objective, formulas = dict(self.objective), {}
        for row, quadratic in self.quadratic_rows:
            if (found := self._epigraph_variable(row, objective)) is None:
                return
            column, side = found
            linear = {(i,): t for i, t in row.coefficients.items() if i != column}
            terms = (quadratic | linear | {(): -side}).items()
            value, cost = {m: -t / row.coefficients[column] for m, t in terms}, objective[column,]
            for monomial, t in value.items():
                objective[monomial] = objective.get(monomial, ZERO) + cost * t
            objective[column,], gone[column] = ZERO, names[column]
            formulas[names[column]] = formula(value, list(self.columns))
        self.objective, self.quadratic_rows, self.squares = objective, [], ()
        self.rewriting.substituted.update(formulas)
        self.notes += [
            f"the epigraph variable {name} was substituted by its row" for name in gone.values()
        ]
        new = {i: k for k, i in enumerate((i for i in names if i not in gone), 1)}

        def renumbered(table: dict[int, fmpq]) -> dict[int, fmpq]:
            return {new[i]: t for i, t in table.items() if i in new}

        self.columns = {names[i]: k for i, k in new.items()}
        self.objective = {tuple(new[i] for i in m): t for m, t in self.objective.items() if t}
        self.lower, self.upper = renumbered(self.lower), renumbered(self.upper)
        self.integer = {new[i] for i in self.integer}
        for row in self.rows:
            row.coefficients = renumbered(row.coefficients)

    def _bounds(self) -> list[Row]:
        bounds = []
        for name, i in self.columns.items():
            bounds.append(Row({}, *self.bounds_of(i)))
            if bounds[-1].upper < ZERO and i not in self.lower:  # solvers differ on this
                raise InputError(
                    f"the upper bound of {quoted(name)} is below its lower bound, "
                    "which is 0 unless one is given"
                )
        return bounds

    def _domain(self) -> Domain:
        given = [*self._bounds(), *self.rows, *[row for row, _ in self.quadratic_rows]]
        if any(max(row.lower, -row.upper) >= self.infinity for row in given):
            raise InputError(_EMPTY)
        lower = [row.lower if row.lower > -self.infinity else None for row in given]
        upper = [row.upper if row.upper < self.infinity else None for row in given]
        n = len(self.columns)
        rows = list(map(Range, [row.coefficients for row in self.rows], lower[n:], upper[n:]))
        curved = [
            q | {(i,): t for i, t in row.coefficients.items()} for row, q in self.quadratic_rows
        ]
        sides = zip(curved, lower[n + len(rows) :], upper[n + len(rows) :])
        quadratics = [c for side in sides for c in between(*side)]
        flags = [i in self.integer for i in range(1, n + 1)]
        return domain_of(rows, lower[:n], upper[:n], flags, quadratics)

    def _nonlinear(self) -> Nonlinear:
        build, relations = self.expressions, list[Relation]()
        goal = build.polynomial(self.objective)
        for row in self.nonlinear_rows:
            linear = [build.polynomial({(i,): t}) for i, t in row.slopes.items()]
            body = build.total(row.expression, *linear)
            if row.limits is None:
                goal = body
            elif max(row.limits[0], -row.limits[1]) >= self.infinity:
                raise InputError(f"{row.place}: {_EMPTY}")
            elif row.limits[0] == row.limits[1]:
                relations.append(Relation(body, "=", build.number(row.limits[0])))
            else:
                sides = [
                    pair for pair in zip((">=", "<="), row.limits) if abs(pair[1]) < self.infinity
                ]
                relations += [Relation(body, sign, build.number(t)) for sign, t in sides]
        return nonlinear_question(self._domain(), build.steps, relations, goal, self.maximize)

    def instance_data(self) -> ModelData:
        if self.quadratic_rows and not self.nonlinear_rows:
            self._substitute_epigraphs()
        if not self.columns:
            raise InputError("the model has no variables")
        labels = {"description": "; ".join(self.notes), "variables": list(self.columns)}
        data: dict[str, Any] = labels | {"added": len(self.rewriting.added)}
        if self.nonlinear_rows:
            question = self._nonlinear()
            data |= {"domain": question.domain} | nonlinear_data(question)
        else:
            f = quadratic_of(matrix_of(self.objective, len(self.columns)))
            data |= {"domain": self._domain(), "maximize" if self.maximize else "minimize": f}
        return ModelData(data, self.rewriting, self.squares)

    def instance(self, name: str = "") -> Instance:
        data = self.instance_data()
        return data.labelled(read_instance(data, name))
