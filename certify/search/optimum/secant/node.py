"""A node is a range for each negative direction. Its bound is the convex program of the secants."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from flint import fmpq

from certify.model.linalg import at_point, nonzeros, scaled
from certify.model.numbers import ZERO, Matrix, Vector, scalar, sparse
from certify.model.proofs import Empty, Identity, Multiple, Node, Product, Split, Tree
from certify.model.quadratic import evaluate, linear
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.exact.kkt import Multipliers, Ray, Rows, Stationary, solve_kkt
from certify.search.numeric import quadratic_program as qp
from certify.search.optimum.bounds.convex.crossover import Crossover
from certify.search.optimum.bounds.convex.hessian import about
from certify.search.optimum.bounds.convex.minimum import Farkas, convex_minimum
from certify.search.optimum.implied_bounds import above, implied_bound
from certify.search.optimum.presolve import directions as concave_part
from certify.search.optimum.tree.goal import EMPTY, Goal, Leaf, Step

_ACCURACY = 1e-8  # of the float bound, which only decides whether the exact one is worth finding
_DESCENTS = 30  # linearisations of the concave part, in a local search
_OFF_CENTRE = 0.7  # how far a split leans from the middle to the node's point: 0 is bisection
_VERTEX_DEPTH = 12  # splits for each direction, after which a vertex's own leaf is not waited for
_DEEPEST = 40  # and after which the search leaves a node open, as ties could go on for ever
_LEAF_SECONDS_PER_ENTRY = 2e-5


class Side(NamedTuple):
    value: fmpq
    row: int  # the inequality that says so


class Case(NamedTuple):
    splits: Matrix
    ranges: tuple[tuple[Side, Side], ...]


def secant_method(
    f: Matrix, rows: Rows, split: concave_part.Split, budget: Budget
) -> "SecantMethod | None":
    """None unless each negative direction has a finite range."""
    G, steps, ranges = list(rows.inequalities), list[Node](), []
    for _, v in split.terms:
        sides = []
        for sign in (1, -1):
            if (found := implied_bound(scaled(v, sign), rows, len(G), budget)) is None:
                return None
            if (form := above(scaled(v, sign), found.least)) not in G:
                steps, form = [*steps, *found.steps], found.form
                G.append(form)
            sides.append(Side(-sign * form[0], G.index(form)))
            z = found.point
        ranges.append((sides[0], sides[1]))
    root = Case(tuple(G[len(rows.inequalities) :]), tuple(ranges))
    return SecantMethod(f, rows, split, root, tuple(steps), z)


class SecantMethod:
    def __init__(
        self,
        f: Matrix,
        rows: Rows,
        split: concave_part.Split,
        root: Case,
        steps: tuple[Node, ...],
        z: Vector,
    ) -> None:
        self.f, self.rows, self.split, self.root, self.steps, self.z = (
            f,
            rows,
            split,
            root,
            steps,
            z,
        )
        self.leaf_seconds = _LEAF_SECONDS_PER_ENTRY * sum(
            len(nonzeros(g)) for g in (*f, *rows[0], *rows[1])
        )
        self.floats, forms = Crossover(f, rows, Budget()), [v for _, v in split.terms]
        self.factors = qp.row_factors(forms)
        self.V = qp.sparse_floats(forms, self.factors, len(f))[:, 1:]
        self.c = np.array(
            [float(c / k**2 / self.floats.unit) for (c, _), k in zip(split.terms, self.factors)]
        )
        self.P = qp.sparse_floats(split.convex[1:], [2 / self.floats.unit] * (len(f) - 1), len(f))[
            :, 1:
        ]
        self.vertices: dict[tuple[Any, ...], list[Multipliers] | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return SecantMethod, (self.f, self.rows, self.split, self.root, self.steps, self.z)

    def tree(self, nodes: Sequence[Node]) -> Tree:
        return Tree(tuple(nodes))

    def case(self, inequalities: Matrix, equations: Matrix) -> None:
        """Its ranges cannot be told from a certificate."""

    def first_point(self, start: Vector) -> tuple[Vector, fmpq]:
        goal = Goal(self.z, evaluate(self.f, self.z), ZERO, None)
        hint = np.array([float(max(min(t, TWO**200), -(TWO**200))) for t in (start or self.z)[1:]])
        return self.descended(hint, goal, Budget())[:2]

    def descended(self, x: Any, goal: Goal, budget: Budget) -> Goal:
        """Replace the concave part by its tangent and solve, until nothing moves."""
        floats = self.floats
        for _ in range(_DESCENTS):
            v = self.V @ x
            found = qp.solve(
                self.P, floats.c - 2 * self.V.T @ (self.c * v), floats.G, floats.H, budget, 1e-10
            )
            x = found.x
            if "Solved" not in found.status or np.allclose(self.V @ x, v, 1e-7, 1e-7):
                break
        value = x @ (floats.P @ x) / 2 + floats.c @ x
        better = "Solved" in found.status and value < float(
            (goal.value - self.f[0][0]) / floats.unit
        )
        exact = floats.exact(found, refinements=0) if better else None
        return goal if exact is None else goal.offered(exact.point, evaluate(self.f, exact.point))

    def exact(self, case: Case, goal: Goal, budget: Budget) -> tuple[Goal, Leaf | None, Vector]:
        """The leaf at the convex program's minimum, and where that is. No leaf if it has none."""
        first, products = list(self.split.convex[0]), []
        for (c, v), (low, high) in zip(self.split.terms, case.ranges):
            first[0] += c * low.value * high.value
            for j, t in nonzeros(v):
                first[j] -= c * t * (low.value + high.value) / 2
            products.append(Product(scalar(c), (low.row, high.row)))
        rest = [
            sparse([(0, t), *[e for e in nonzeros(row) if e[0]]], len(row))
            for t, row in zip(first[1:], self.split.convex[1:])
        ]
        g = (tuple(first), *rest)
        found = convex_minimum(g, Rows(self.rows[0] + case.splits, self.rows[1]), budget)
        if isinstance(found, Farkas):
            return goal, Leaf(EMPTY, (Empty(found.identity),)), ()
        if isinstance(found, Ray):
            return goal, None, ()
        z, terms = found.point, found.multipliers.terms(len(g))
        leaf = Identity(
            (*products, *terms.products), (), terms.multiples, about(self.split.squares, g, z)
        )
        return goal.offered(z, evaluate(self.f, z)), Leaf(evaluate(g, z), (leaf,)), z

    def _expansions(self, z: Vector) -> list[Multipliers] | None:
        """Each direction, and then f's gradient, in the rows that are tight at z."""
        key = tuple(map(str, z))
        if key not in self.vertices:
            tight = [i for i, g in enumerate(self.rows[0]) if not at_point(g, z)]
            zero = Multipliers(
                dict.fromkeys(tight, ZERO), dict.fromkeys(range(len(self.rows[1])), ZERO)
            )
            quadratics = [*[linear(v) for _, v in self.split.terms], self.f]
            found = [solve_kkt(q, self.rows, Stationary(z, zero), None) for q in quadratics]
            self.vertices = {
                key: [point.multipliers for point in found if point] if all(found) else None
            }
        return self.vertices[key]

    def vertex_leaf(self, case: Case, goal: Goal) -> Leaf | None:
        """With v − v* = Σ a·s in the tight slacks, −(v − v*)² is products of s with v's range."""
        z, found = goal.point, self._expansions(goal.point)
        if found is None:
            return None
        left, products, multiples = dict(found[-1].inequalities), [], []
        for (c, v), (low, high), (weights, level) in zip(self.split.terms, case.ranges, found):
            here = at_point(v, z)
            for i, a in weights.items():
                side = high if a > ZERO else low
                left[i] -= c * a * (side.value - here)
                products += [Product(scalar(c * abs(a)), (i, side.row))] if a else []
            multiples += [
                Multiple(k, scaled(above(v, here), -c * a)) for k, a in level.items() if a
            ]
        if min(left.values(), default=ZERO) < ZERO:
            return None
        terms = Multipliers(left, found[-1].equations).terms(len(z))
        squares = about(self.split.squares, self.split.convex, z)
        leaf = Identity((*products, *terms.products), (), (*multiples, *terms.multiples), squares)
        return Leaf(goal.value, (leaf,))

    def solve(self, case: Case, goal: Goal, budget: Budget) -> Step:
        floats, V, c = self.floats, self.V, self.c
        low, high = (
            np.array([float(r[s].value * k) for r, k in zip(case.ranges, self.factors)])
            for s in (0, 1)
        )
        sides = scipy.sparse.bmat([[-low[:, None], V], [high[:, None], -V]])
        costs, G = floats.c - V.T @ (c * (low + high)), scipy.sparse.vstack([floats.G, sides])
        found = qp.solve(self.P, costs, G, floats.H, budget, _ACCURACY)
        x = found.x if found.status == "Solved" else np.zeros(len(costs))
        v = V @ x
        errors = c * (v - low) * (high - v)
        bound = (
            self.f[0][0] + dyadic(x @ (self.P @ x) / 2 + costs @ x + c @ (low * high)) * floats.unit
        )
        noise = (abs(goal.level) + abs(self.f[0][0]) + floats.unit) * dyadic(100 * _ACCURACY)
        if found.status == "Solved" and (
            case is self.root or bound + dyadic(errors.sum()) * floats.unit < goal.value - noise
        ):
            goal = self.descended(x, goal, budget)
        best = [at_point(form, goal.point) for _, form in self.split.terms]
        holds = all(a.value <= t <= b.value for t, (a, b) in zip(best, case.ranges))
        if goal.refuted:
            return Step(goal)
        if holds and (leaf := self.vertex_leaf(case, goal)):
            return Step(goal, leaf)
        k, z = int(errors.argmax()), Vector()
        if found.status != "Solved" or bound > goal.level - noise:
            goal, leaf, z = self.exact(case, goal, budget)
            if leaf and leaf.level >= goal.level:
                return Step(goal, leaf)
            if leaf is None or goal.refuted:
                return Step(goal, rough=case)
            values = [at_point(form, z) for _, form in self.split.terms]
            misses = [
                w * (t - a.value) * (b.value - t)
                for (w, _), t, (a, b) in zip(self.split.terms, values, case.ranges)
            ]
            bound, k = leaf.level, misses.index(max(misses))
        if len(case.splits) > _DEEPEST * len(case.ranges):
            return Step(goal, None, bound, case)
        (a, b), form = case.ranges[k], self.split.terms[k][1]
        at = at_point(form, z) if z else min(max(dyadic(v[k]) / self.factors[k], a.value), b.value)
        middle = (a.value + b.value) / 2
        cut = on_grid(middle + dyadic(_OFF_CENTRE) * (at - middle), 7 - log2(b.value - a.value))
        late = len(case.splits) > _VERTEX_DEPTH * len(case.ranges)
        if holds and a.value < best[k] < b.value and (late or not self._expansions(goal.point)):
            cut = best[k]  # only a secant that ends at the best point can be exact there
        new, half = Side(cut, len(self.rows[0]) + len(case.splits)), above(form, cut)
        halves = tuple(
            Case((*case.splits, g), (*case.ranges[:k], pair, *case.ranges[k + 1 :]))
            for g, pair in ((half, (new, b)), (scaled(half, -1), (a, new)))
        )
        return Step(goal, None, bound, case, (Split(half),), halves)

    def leaf_at_bound(self, rough: Case | None, goal: Goal) -> Leaf:
        if (leaf := self.exact(rough or self.root, goal, Budget())[1]) is None:
            raise GaveUp("the secants give no finite bound")
        return leaf

    def ray(self, budget: Budget) -> Ray | None:
        """The concave part is bounded, so f is unbounded exactly if the convex part is."""
        found = convex_minimum(self.split.convex, self.rows, budget)
        return found if isinstance(found, Ray) else None
