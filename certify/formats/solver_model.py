"""What LP and MPS files describe: a quadratic objective, linear rows and bounds."""

from dataclasses import dataclass, field
from typing import Any

from flint import fmpq

from certify.formats.expressions import Polynomial, matrix_of
from certify.model import limits
from certify.model.domains import Box, Domain, Polytope, Simplex
from certify.model.errors import InputError, quoted
from certify.model.linalg import scaled
from certify.model.numbers import ONE, ZERO, Vector, parse_number
from certify.model.quadratic import quadratic_of

INFINITY = fmpq(10**20)  # solvers take a bound of this size or more for no bound


def bound_value(word: str) -> fmpq:
    if word.lower().lstrip("+-") in ("inf", "infinity"):
        return -INFINITY if word.startswith("-") else INFINITY
    return parse_number(word)


def out_of_scope(what: str) -> InputError:
    return InputError(f"{what} are outside certify's scope")


@dataclass
class Row:
    coefficients: dict[int, fmpq] = field(default_factory=dict)
    lower: fmpq = field(default_factory=lambda: -INFINITY)
    upper: fmpq = field(default_factory=lambda: INFINITY)


@dataclass
class SolverModel:
    maximize: bool = False
    objective: Polynomial = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)  # numbered from 1
    lower: dict[int, fmpq] = field(default_factory=dict)
    upper: dict[int, fmpq] = field(default_factory=dict)

    def column(self, name: str) -> int:
        index = self.columns.setdefault(name, len(self.columns) + 1)
        limits.limit(index, limits.DIMENSION, "variables")
        return index

    def add_to_objective(self, coefficient: fmpq, *columns: int) -> None:
        monomial = tuple(sorted(columns))
        self.objective[monomial] = self.objective.get(monomial, ZERO) + coefficient

    def _domain(self) -> Domain:
        n, bounds = len(self.columns), []
        limits.limit(len(self.rows) * n, 10 * limits.DIMENSION**2, "constraint coefficients")
        for name, i in self.columns.items():
            bounds.append(Row({i: ONE}, self.lower.get(i, ZERO), self.upper.get(i, INFINITY)))
            if bounds[-1].lower > bounds[-1].upper:
                why = "" if i in self.lower else ", which is 0 unless one is given"
                raise InputError(f"the upper bound of {quoted(name)} is below its lower bound{why}")
            if not self.rows and max(-bounds[-1].lower, bounds[-1].upper) >= INFINITY:
                raise InputError(f"the domain is unbounded: {quoted(name)} lacks a bound")
        if any(max(row.lower, -row.upper) >= INFINITY for row in self.rows + bounds):
            raise InputError("the domain is empty: a lower limit is +∞ or an upper limit −∞")
        if not self.rows:
            return Box([row.lower for row in bounds], [row.upper for row in bounds])
        if self.rows == [Row(dict.fromkeys(range(1, n + 1), ONE), ONE, ONE)] and all(
            not row.lower and row.upper >= ONE for row in bounds
        ):
            return Simplex(n)
        A: list[Vector] = []
        Aeq: list[Vector] = []
        b, beq = [], []
        for row in self.rows + bounds:
            a = tuple(row.coefficients.get(i, ZERO) for i in range(1, n + 1))
            if row.lower == row.upper:
                Aeq.append(a)
                beq.append(row.upper)
                continue
            for sign, side in ((-1, -row.lower), (1, row.upper)):
                if side < INFINITY:
                    A.append(scaled(a, sign))
                    b.append(side)
        if not A and not Aeq:
            raise InputError("the domain is unbounded: there are no constraints")
        return Polytope(A=A, b=b, Aeq=Aeq, beq=beq)

    def instance_data(self) -> dict[str, Any]:
        if not self.columns:
            raise InputError("the model has no variables")
        f = quadratic_of(matrix_of(self.objective, len(self.columns)))
        sense = "maximize" if self.maximize else "minimize"
        return {"variables": list(self.columns), "domain": self._domain(), sense: f}
