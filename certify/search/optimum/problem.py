"""What is to be minimised, exactly; and the traits by which a method is chosen for it."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, repeat
from typing import TYPE_CHECKING, Any

from flint import fmpq

from certify.checker.balls import as_constraints
from certify.checker.differences import Target
from certify.checker.integers import binaries
from certify.checker.intervals import Intervals
from certify.model.constraints import Constraint, constraint_of, terms_of
from certify.model.domains import Domain, constraints, integers, quadratics
from certify.model.linalg import content, nonzeros
from certify.model.numbers import Matrix, Vector
from certify.model.proofs import Squares
from certify.search.exact.kkt import Rows

if TYPE_CHECKING:
    from certify.search.geometry.shape import Shape
    from certify.search.numeric.forms import Objective
    from certify.search.numeric.system import System

_WIDE, _LARGE = 8, 8  # a range, and a median coefficient


def is_bound(form: tuple[fmpq, ...]) -> bool:
    entries = nonzeros(form)
    return len(entries) - bool(entries and not entries[0][0]) == 1


@dataclass(frozen=True, eq=False)
class Problem:
    """Variables are numbered from 1, as in (1, x), and constraints as the checker numbers them."""

    f: Matrix
    rows: Rows
    integer: frozenset[int] = frozenset()
    shape: "Shape | None" = None  # if the domain is a box or a simplex, with no integers
    quadratics: tuple[Constraint, ...] = ()
    is_pinned: bool = False  # its proof will stand below quadratic constraints
    reductions: dict[Any, Any] = field(default_factory=dict)  # that presolve has made of it

    def __reduce__(self) -> tuple[Any, ...]:
        """flint's caches cannot go."""
        return Problem, (
            self.f,
            self.rows,
            self.integer,
            self.shape,
            self.quadratics,
            self.is_pinned,
        )

    @property
    def n(self) -> int:
        return len(self.f) - 1

    @property
    def is_movable(self) -> bool:
        """Whether a proof may change the variables, or move a minimiser along a direction."""
        return not (self.quadratics or self.is_pinned)

    @cached_property
    def ranges(self) -> Intervals:
        return Intervals().read(list(self.rows.inequalities), list(self.rows.equations))

    @cached_property
    def binary(self) -> set[int]:
        """As the checker sees it: by the domain's own bounds."""
        return binaries(self.rows.inequalities, self.integer)

    @cached_property
    def row_count(self) -> int:
        """Of the constraints that are not bounds."""
        return sum(not is_bound(g) for forms in self.rows for g in forms)

    @cached_property
    def products(self) -> int:
        """Of two different variables, in the objective."""
        return sum(0 < j < i for i, row in enumerate(self.f) for j, _ in nonzeros(row))

    @cached_property
    def components(self) -> list[tuple[int, ...]]:
        """The groups of variables that products and constraints join, the smallest first."""
        groups = [{i} for i in range(len(self.f))]
        for own, g in chain(enumerate(self.f[1:], 1), zip(repeat(0), chain(*self.rows))):
            joined = {id(groups[i]): groups[i] for i, _ in [(own, 1), *nonzeros(g)] if i}
            *others, largest = sorted(joined.values(), key=len) or [set()]
            for i in chain(*others):
                largest.add(i)
                groups[i] = largest
        distinct = {id(group): group for group in groups[1:]}.values()
        return sorted((tuple(sorted(group)) for group in distinct), key=len)

    @cached_property
    def is_curved(self) -> bool:
        return any(j for row in self.f[1:] for j, _ in nonzeros(row))

    @cached_property
    def is_boxed(self) -> bool:
        return all(None not in self.ranges.ends(i) for i in range(1, len(self.f)))

    @cached_property
    def has_wide_integers(self) -> bool:
        """With a wide range, in an objective that couples them and may be convex."""
        ends = [self.ranges.ends(i) for i in self.integer if self.f[i][i] > 0]
        is_wide = any(low is None or high is None or high - low > _WIDE for low, high in ends)
        return is_wide and len(ends) == len(self.integer) and bool(self.products)

    @cached_property
    def whole_equations(self) -> list[dict[int, int]]:
        """The slopes of those that have several variables, all of them integers."""
        slopes = ([(i, t) for i, t in nonzeros(h) if i] for h in self.rows.equations)
        kept = [g for g in slopes if len(g) > 1 and all(i in self.integer for i, _ in g)]
        units = (content(t for _, t in g) for g in kept)
        return [{i: int(t / unit) for i, t in g} for g, unit in zip(kept, units)]

    @property
    def has_knapsack_equation(self) -> bool:
        """One whose coefficients are so large that few points near its plane are on it."""
        return any(sorted(map(abs, h.values()))[len(h) // 2] > _LARGE for h in self.whole_equations)

    @cached_property
    def squares(self) -> Squares | None:
        """That show f to be convex."""
        from certify.search.convex.hessian import hessian_squares

        return hessian_squares(self.f)

    @cached_property
    def target(self) -> Target:
        return Target(self.f)

    @cached_property
    def floats(self) -> "Objective":
        from certify.search.numeric.forms import Objective

        return Objective(self.f)

    @cached_property
    def objective(self) -> Constraint:
        """By its terms."""
        return constraint_of(terms_of(self.f))

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Of every kind, as a ball numbers them."""
        return [*as_constraints(*self.rows), *self.quadratics]

    @cached_property
    def system(self) -> "System":
        """The same in floats."""
        from certify.search.numeric.system import System

        return System(self.constraints, len(self.f))

    @cached_property
    def monomials(self) -> set[tuple[int, int]]:
        """Of degree two, in the objective and the constraints."""
        return {(i, j) for c in (self.objective, *self.quadratics) for i, j, _ in c.terms if i}

    def contains(self, z: Vector) -> bool:
        is_whole = all(z[i].q == 1 for i in self.integer)
        return is_whole and self.rows.contain(z) and all(c.holds(z) for c in self.quadratics)

    @cached_property
    def is_in_product(self) -> Any:
        """As an array, over (1, x). A square is a product."""
        import numpy as np

        return np.isin(np.arange(len(self.f)), [i for pair in self.monomials for i in pair])

    @cached_property
    def is_integer(self) -> Any:
        """As an array, over (1, x)."""
        import numpy as np

        return np.array([i in self.integer for i in range(len(self.f))])


def problem_on(domain: Domain, f: Matrix) -> Problem:
    """For a domain that has rows."""
    G, H = constraints(domain) or ([], [])
    return Problem(f, Rows(tuple(G), tuple(H)), integers(domain), None, quadratics(domain))
