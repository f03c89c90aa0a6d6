"""A proved lower bound from multipliers that are only nearly right.

What they leave of the gradient goes to a variable's bound, or is outweighed by its curvature. Only
for the variables that have neither are the multipliers mended exactly.
"""

from collections import defaultdict

from flint import fmpq

from certify.model.linalg import at_point, nonzeros, over_one_denominator, scaled
from certify.model.numbers import ONE, ZERO, Matrix
from certify.model.proofs import Identity, Square, Squares
from certify.model.quadratic import evaluate
from certify.search.convex.bounds import Bounds, Side
from certify.search.convex.hessian import Convexity, about
from certify.search.exact.diophantine import TWO, log2
from certify.search.exact.effort import Effort
from certify.search.exact.kkt import Multipliers, Rows, Stationary
from certify.search.exact.sparse_solve import Row, solve_near

_ROUNDS = 30
_NOISE = 1000  # a reduced cost within this factor of a wrong one is taken to be zero too


class _Dual:
    """The unknowns are z, then the multipliers of the inequalities, then of the equations."""

    def __init__(self, f: Matrix, rows: Rows, proof: Convexity, guess: Stationary) -> None:
        self.f, self.rows, self.proof, self.bounds = f, rows, proof, Bounds(rows)
        self.carried = [
            (kind, k)
            for kind, given in enumerate(guess.multipliers)
            for k in given
            if k not in self.bounds.single[kind]
        ]
        self.values = [*guess.point, *[guess.multipliers[kind][k] for kind, k in self.carried]]
        self.signed = {len(f) + p for p, (kind, _) in enumerate(self.carried) if not kind}
        # Each variable's reduced cost, as a form in the unknowns.
        self.costs: defaultdict[int, Row] = defaultdict(dict)
        for j, row in enumerate(f):
            self.costs[j] = {k: 2 * t for k, t in nonzeros(row)}
        for place, (kind, k) in enumerate(self.carried, len(f)):
            for j, t in nonzeros(rows[kind][k]):
                self.costs[j][place] = -t
        del self.costs[0]
        self.flat = [
            j for j in self.costs if not proof.margins.get(j) and j not in self.bounds.fixed
        ]
        self.settled = {0, *[j for j, margin in proof.margins.items() if margin]}

    def reduced(self, variables: list[int]) -> dict[int, fmpq]:
        whole, common = over_one_denominator(self.values)
        return {
            j: sum([t * whole[k] for k, t in self.costs[j].items()], ZERO) / common
            for j in variables
        }

    def side(self, j: int, cost: fmpq) -> Side | None:
        return (self.bounds.lower if cost > 0 else self.bounds.upper).get(j)

    def mend(self, noise: int, effort: Effort) -> bool:
        """Until each flat variable's reduced cost is zero, or points at one of its bounds."""
        forced = set[int]()
        for _ in range(_ROUNDS):
            negative = {k for k in self.signed if self.values[k] < 0}
            self.settled |= negative
            for k in negative:
                self.values[k] = ZERO
            costs = self.reduced(self.flat)
            wrong = [abs(t) for j, t in costs.items() if t and not self.side(j, t)]
            if not wrong:
                return True
            least = noise * max(wrong)
            forced |= {
                j
                for j, t in costs.items()
                if (t and not self.side(j, t))
                or (abs(t) < least and not (self.side(j, ONE) and self.side(j, -ONE)))
            }
            if not self._solve(sorted(forced), effort):
                return False
        return False

    def _solve(self, forced: list[int], effort: Effort) -> bool:
        given, settled = [self.costs[j] for j in forced], self.settled
        system = [{k: t for k, t in row.items() if k not in settled} for row in given]
        right = [
            -sum([t * self.values[k] for k, t in row.items() if k in settled], ZERO)
            for row in given
        ]
        found = solve_near(system, right, self.values, effort)
        self.values = found or self.values
        return found is not None

    def leaf(self) -> tuple[fmpq, Identity]:
        size, (squares, margins, _) = len(self.f), self.proof
        z, found, left = tuple(self.values[:size]), Multipliers({}, {}), dict[int, fmpq]()
        for (kind, k), t in zip(self.carried, self.values[size:]):
            found[kind][k] = t
        widths = (ONE, *(squares.widths or (ONE,) * (size - 1)))
        for j, cost in self.reduced(list(self.costs)).items():
            if fixed := self.bounds.fixed.get(j):
                found.equations[fixed.number] = cost / fixed.rate
            elif (side := self.side(j, cost)) and (
                4 * margins.get(j, ZERO) * abs(z[j] - side.level) <= abs(cost) * widths[j] ** 2
            ):
                found.inequalities[side.number] = cost / side.rate
            elif cost:
                left[j] = abs(cost) * widths[j] / 2
        whole, common = over_one_denominator(z)
        used = [
            t * at_point(forms[k], whole)
            for forms, y in zip(self.rows, found)
            for k, t in y.items()
        ]
        bound = evaluate(self.f, z) - sum(used, ZERO) / common
        if left:
            # In variables that are this much narrower, each margin outweighs what is left.
            shrink = TWO ** (log2(max(t / margins[j] for j, t in left.items())) + 1)
            terms = tuple(Square(weight * shrink**2, form) for weight, form in squares.terms)
            squares = Squares(terms, (), scaled(widths[1:], shrink))
            bound -= shrink * sum(left.values(), ZERO)
        return bound, found.terms(size)._replace(squares=about(squares, self.f, z))


def dual_bound(
    f: Matrix, rows: Rows, proof: Convexity, guess: Stationary, effort: Effort
) -> tuple[fmpq, Identity] | None:
    """A bound, and a leaf that shows f to be at least that."""
    for noise in (_NOISE, 0):
        if (dual := _Dual(f, rows, proof, guess)).mend(noise, effort):
            return dual.leaf()
    return None
