"""A node's part of the domain: the problem's constraints, and those that its case has added."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from flint import fmpq

from certify.checker.intervals import Intervals, Side
from certify.checker.trees import Region as Case
from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, ZERO, Matrix, Scalar, Vector, scalar, sparse
from certify.model.proofs import Bound, Identity, Node, Product, Ranges, Tight
from certify.search.exact.kkt import Rows
from certify.search.numeric.floats import Array
from certify.search.numeric.forms import Forms
from certify.search.optimum.problem import Problem, is_bound

_FAR = 2**200  # floats take a bound beyond this to be at it
BY_EQUATION = -1  # as the row of a side
_DOMAINS = WeakKeyDictionary[Problem, "Region"]()  # Many parts ask for one at every node.


def as_bound(g: Vector) -> Bound | None:
    """If it is one with the rate ±1."""
    if not is_bound(g):
        return None
    i, rate = nonzeros(g)[-1]
    return Bound(i, int(rate), scalar(-g[0] / rate)) if abs(rate) == ONE else None


class Region(NamedTuple):
    """It never changes. The problem is passed where it is needed, so that a region is small."""

    sides: tuple[list[Side | None], list[Side | None]]  # lower and upper, by variable
    ends: Array  # the same in floats, with ±∞ for none; the constant's are 1
    first: int  # the number of the first added inequality
    added: tuple[Bound | Vector, ...] = ()
    equations: Matrix = ()

    @staticmethod
    def of(problem: Problem) -> "Region":
        """Return the whole domain."""
        if known_already := _DOMAINS.get(problem):
            return known_already
        size, known = len(problem.f), problem.ranges
        sides: tuple[list[Side | None], ...] = [None] * size, [None] * size
        ends = np.outer([-np.inf, np.inf], np.ones(size))
        fixed = {i: Side(t, BY_EQUATION) for i, (t, _) in [(0, (1, 0)), *known.fixed.items()]}
        for upper, given in enumerate((known.low, known.high)):
            for i, side in (given | fixed).items():
                sides[upper][i], ends[upper, i] = side, max(min(side.value, _FAR), -_FAR)
        _DOMAINS[problem] = Region((sides[0], sides[1]), ends, len(problem.rows.inequalities))
        return _DOMAINS[problem]

    def within(self, added: Sequence[Bound | Vector], equations: Matrix = ()) -> "Region":
        """With more constraints, of which a bound counts where it is tighter."""
        sides, ends = (self.sides[0].copy(), self.sides[1].copy()), self.ends.copy()
        added = [g if isinstance(g, Bound) else as_bound(g) or g for g in added]
        for row, given in enumerate(added, self.first + len(self.added)):
            if isinstance(given, Bound):
                i, sign, value = given
                old = sides[upper := int(sign < 0)][i]
                if old is None or sign * (value - old.value) > 0:
                    sides[upper][i], ends[upper, i] = Side(value, row), value
        for h in filter(is_bound, equations):
            i, rate = nonzeros(h)[-1]
            sides[0][i] = sides[1][i] = Side(at := scalar(-h[0] / rate), BY_EQUATION)
            ends[:, i] = float(at)
        return Region(sides, ends, self.first, (*self.added, *added), self.equations + equations)

    @property
    def free(self) -> Array:
        """The variables that are not fixed, as far as floats can tell."""
        return np.flatnonzero(self.ends[0] < self.ends[1])

    def range_of(self, i: int) -> tuple[Scalar | None, Scalar | None]:
        low, high = self.sides[0][i], self.sides[1][i]
        return low and low.value, high and high.value

    def has_equation(self, i: int) -> bool:
        """An equation in this variable alone fixes it."""
        side = self.sides[0][i]
        return side is not None and side.row == BY_EQUATION

    def holds(self, x: Array) -> bool:
        return bool(((self.ends[0] <= x) & (x <= self.ends[1])).all())

    def rows(self, problem: Problem, lean: bool = False) -> Rows:
        """If `lean`, an added bound that a later one has replaced is left as 1 ≥ 0."""
        size, used = len(problem.f), {side.row for sides in self.sides for side in sides if side}
        added = (
            g
            if not isinstance(g, Bound)
            else sparse([(0, ONE)], size)
            if lean and k not in used
            else g.form(size)
            for k, g in enumerate(self.added, self.first)
        )
        return Rows((*problem.rows.inequalities, *added), problem.rows.equations + self.equations)

    def long_rows(self) -> list[tuple[int, Vector]]:
        """The added inequalities that are not given as bounds, with their numbers."""
        return [(k, g) for k, g in enumerate(self.added, self.first) if not isinstance(g, Bound)]

    def crossing(self, problem: Problem) -> tuple[Node, ...]:
        """A leaf, if a variable's lower bound is above its upper one."""
        for i, (low, high) in enumerate(zip(*self.sides)):
            if low and high and low.value > high.value:
                used = (
                    self.product(problem, 1, (i, upper))
                    for upper, side in enumerate((low, high))
                    if side.row != BY_EQUATION
                )
                return (Ranges(Identity(tuple(used), scale=ZERO)),)
        return ()

    def as_checked(self, problem: Problem) -> tuple[Case, Intervals]:
        """As the checker sees it."""
        G, H = map(list, self.rows(problem))
        return Case(G, H, problem.integer, (), problem.quadratics), Intervals().read(G, H)

    def form(self, problem: Problem, number: int) -> Vector:
        """Equation k has the number ~k."""
        if number < 0:
            return (problem.rows.equations + self.equations)[~number]
        if number < self.first:
            return problem.rows.inequalities[number]
        g = self.added[number - self.first]
        return g.form(len(problem.f)) if isinstance(g, Bound) else g

    def forms(self, problem: Problem) -> Forms:
        """The constraints that are no bounds, less those that the bounds make redundant."""
        G, H = problem.rows
        numbered = [
            *enumerate(G),
            *self.long_rows(),
            *[(~k, h) for k, h in enumerate(H + self.equations)],
        ]
        long = {k: g for k, g in numbered if not is_bound(g) and nonzeros(g)}
        found = Forms(long, len(problem.f))
        terms = found.data * self.ends[(found.data < 0).astype(np.intp), found.column]
        needed = found.is_equation | ~(found.sums(terms) >= 0)
        kept = {k: long[k] for k, is_needed in zip(found.numbers, needed) if is_needed}
        return found if needed.all() else Forms(kept, len(problem.f))

    def product(self, problem: Problem, m: Scalar, *sides: tuple[int, int]) -> Product:
        """m times the distances from these sides, each a variable and 1 for its upper end."""
        rows = []
        for i, upper in sides:
            rows.append(row := (self.sides[upper][i] or Side(0, 0)).row)
            if row < self.first and (rate := abs(problem.rows.inequalities[row][i])) != ONE:
                m = m / rate
        return Product(m, tuple(rows))

    def point(self) -> Vector | None:
        """If every variable is fixed."""
        values = [
            low.value if low and high and low.value == high.value else None
            for low, high in zip(*self.sides)
        ]
        return None if any(t is None for t in values) else tuple(fmpq(t or 0) for t in values)

    def pinned(
        self, problem: Problem, among: Iterable[int] | None = None
    ) -> tuple[tuple[Node, ...], "Region"]:
        """The step that turns each pair of equal bounds into equations, and the region after it."""
        weights = dict[int, fmpq]()
        for i in range(len(problem.f)) if among is None else among:
            low, high = self.sides[0][i], self.sides[1][i]
            if low and high and low.value == high.value and low.row != BY_EQUATION:
                weights |= {k: 1 / abs(self.form(problem, k)[i]) for k in (low.row, high.row)}
        step = Tight(sparse(sorted(weights.items()), self.first + len(self.added)))
        equations = tuple(self.form(problem, k) for k in sorted(weights))
        return ((step,), self.within((), equations)) if weights else ((), self)


def in_floats(z: Iterable[fmpq]) -> Array:
    values = list(z)
    try:
        return np.array(list(map(float, values))).clip(-float(_FAR), float(_FAR))
    except OverflowError:
        return in_floats(fmpq(_FAR) * (1 if t > 0 else -1) if abs(t) > _FAR else t for t in values)
