"""A relaxation's optimum from a precise solve: to any number of digits, or in a number field."""

from collections.abc import Sequence

from flint import fmpq, fmpq_poly

from certify.model.algebraic import Algebraic, Weighted, WeightedCut
from certify.model.linalg import rows_of, stack
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Evidence, Found
from certify.model.quadratic import constant_form, inner, shifted, times
from certify.model.questions import Optimum
from certify.search.algebraic.field import Combination, Element, NumberField, add_times, as_number
from certify.search.algebraic.recognition import recognised
from certify.search.algebraic.semidefinite import Part, Squares, combination, scalar, solve_over
from certify.search.budget import Budget
from certify.search.exact.diophantine import log2, nearest
from certify.search.relaxation.lifted import Lifted, place
from certify.search.relaxation.linear import value
from certify.search.relaxation.precise import Precise
from certify.search.relaxation.semidefinite import TEN, Semidefinite, corrected
from certify.search.sdp.program import Values
from certify.search.sdp.solve import Failure

_BITS = (300, 700, 1600)  # of the gap; half as many bits of the solution are trusted


def enclosure(lifted: Lifted, f: Matrix, width: fmpq, budget: Budget) -> Found | None:
    """Return a point and a bound within this width. Each iterate has room to be rounded."""
    solver = Precise(lifted, f, budget)
    bits = max(log2(solver.unit / width), 30) + 4
    solver.follow(bits)
    equations = [row.coefficients for row in lifted.rows if row.is_equation]
    for spare in (8, 20, 60):
        grid = TEN ** (bits * 30103 // 100000 + spare)
        y = corrected([ONE, *[nearest(t * grid) / grid for t in solver.y[1:]]], equations)
        point = Semidefinite(lifted, f, budget).checked(y)
        step = TEN ** (log2(width) * 30103 // 100000 - 1)
        level = ((solver.bound / step).floor() - 1) * step
        weights = {
            k: nearest(t / solver.unit * grid) / grid * solver.unit
            for k, t in solver.weights.items()
        }
        trees = lifted.proof(shifted(f, -level), weights)
        if point and trees and inner(f, point.moments) - level <= width:
            return "bounded", Evidence(
                moments=point.moments, psd=point.psd, bound=level, nonnegative=trees
            )
    return None


def _range(y: Sequence[fmpq], order: int, bits: int) -> dict[int, list[fmpq]]:
    """Return the rows of Y's reduced echelon form, by their pivots, ignoring what is vanishing."""
    Y, found = (
        [[y[place(i, j)] for j in range(order)] for i in range(order)],
        dict[int, list[fmpq]](),
    )
    while left := [i for i in range(order) if i not in found and Y[i][i] * 2 ** (bits // 4) > 1]:
        k = max(left, key=lambda i: (i == 0, Y[i][i]))
        row = [t / Y[k][k] for t in Y[k]]
        Y = [[t - line[k] * s for t, s in zip(line, row)] for line in Y]
        found = {i: [t - line[k] * s for t, s in zip(line, row)] for i, line in found.items()} | {
            k: row
        }
    return found


def _constants(values: Values) -> Combination:
    return {k: fmpq_poly([t]) for k, t in values.items() if t}


class _Faces:
    """The optimal faces of both sides, given the range of Y and the rows that are tight."""

    def __init__(self, solver: Precise, field: NumberField, rows: list[Combination]) -> None:
        self.lifted, self.budget, self.objective = solver.lifted, solver.budget, solver.objective
        self.field, self.rows, self.tight = field, rows, solver.tight
        self.loose, self.level = [k for k in solver.above if k not in self.tight], solver.level

    def _vectors(self, squares: Squares, change: Matrix) -> tuple[Weighted, ...]:
        images = [_constants(dict(enumerate(row))) for row in change]
        moved = [(weight, combination(self.field, form, images)) for weight, form in squares]
        order = range(len(change[0]))
        return tuple(
            Weighted(as_number(w), tuple(as_number(z.get(i, fmpq_poly())) for i in order))
            for w, z in moved
        )

    def _image_in_the_rows(self, i: int, j: int) -> Values:
        share, key = ONE if i == j else ONE / 2, place(i, j)
        found = {
            k + 1: row.coefficients[key] * share
            for k, row in enumerate(self.lifted.rows)
            if key in row.coefficients
        }
        return found | ({} if key else {0: ONE})

    def atoms(self) -> tuple[Weighted, ...] | None:
        parts = [
            Part(self.rows, self._image_in_the_rows),
            *[scalar({k + 1: -ONE}) for k in self.loose],
        ]
        found = solve_over(self.field, parts, _constants({0: -ONE}), self.budget)
        return (
            None
            if isinstance(found, Failure)
            else self._vectors(found[0], rows_of(self.lifted.frame.transpose()))
        )

    def bound(
        self, f: Matrix, least: Element
    ) -> tuple[tuple[WeightedCut, ...], tuple[Weighted, ...]] | None:
        lifted, field = self.lifted, self.field
        uses = [(k, ONE) for k in sorted(self.tight)] + [
            (k, s) for k in self.level for s in (ONE, -ONE)
        ]
        parts = [
            scalar({i: s * t for i, t in lifted.rows[k].coefficients.items()}) for k, s in uses
        ]
        parts.append(
            Part(field.kernel(self.rows, lifted.size, self.budget), lambda i, j: {place(i, j): ONE})
        )
        add_times(side := _constants({k: -t for k, t in self.objective.items()}), {0: least})
        if isinstance(found := solve_over(field, parts, side, self.budget), Failure):
            return None
        frame = lifted.frame
        squares = self._vectors(
            found[-1], rows_of((frame.transpose() * frame).inv() * frame.transpose())
        )
        cuts, zero = [], constant_form(ZERO, len(f) - 1)
        for (k, s), own in zip(uses, found):
            for weight, form in own:
                cut = rows_of(-lifted.term(zero, lifted.leaf({k: s})))
                share = as_number(field.times(weight, form[0] ** 2))
                cuts.append(WeightedCut(share, cut, lifted.proof(cut, {k: s}) or ()))
        return (*cuts, *self._by_the_equations(f, least, cuts, squares)), squares

    def _by_the_equations(
        self, f: Matrix, least: Element, cuts: Sequence[WeightedCut], squares: Sequence[Weighted]
    ) -> list[WeightedCut]:
        """What is left vanishes with the equations, and so does its share of each power of α."""
        field, order, found = self.field, range(len(f)), []
        rest = [[fmpq_poly([t]) for t in row] for row in f]
        rest[0][0] -= least
        for weight, cut, _ in cuts:
            rest = [
                [s - fmpq_poly(list(weight)) * t for s, t in zip(*rows)] for rows in zip(rest, cut)
            ]
        for weight, vector in squares:
            w, z = fmpq_poly(list(weight)), [fmpq_poly(list(t)) for t in vector]
            rest = [[rest[i][j] - field.times(w, z[i] * z[j]) for j in order] for i in order]
        for power in range(field.degree):
            sign = -1 if field.near**power < 0 else 1
            cut = times(rows_of(stack([[t[power] for t in row] for row in rest])), sign)
            if any(map(any, cut)):
                weight = (*[ZERO] * power, fmpq(sign))
                found.append(WeightedCut(weight, cut, self.lifted.proof(cut, {}) or ()))
        return found


def exact_optimum(question: Optimum, lifted: Lifted, budget: Budget) -> Found | None:
    f = question.excess(ZERO)
    solver = Precise(lifted, f, budget)
    for bits in _BITS:
        solver.follow(bits)
        y = solver.y
        rows = list(_range(y, lifted.size, bits).values())
        numbers = [value(solver.objective, y), *[t for row in rows for t in row]]
        if not (known := recognised(numbers, bits // 2 - 10, budget)):
            continue
        field, (least, *entries) = known
        lines = (entries[k : k + lifted.size] for k in range(0, len(entries), lifted.size))
        faces = _Faces(
            solver, field, [{i: t for i, t in enumerate(row) if not t.is_zero()} for row in lines]
        )
        if (atoms := faces.atoms()) and (bound := faces.bound(f, least)):
            evidence = Algebraic(field.root(), atoms=atoms, cuts=bound[0], squares=bound[1])
            return field.settled(question, "optimal", evidence)
        return None
    return None
