"""Constraints that binaries switch on or off. With bounds, they imply rows that say as much.

The rows are proved, so the bounds for linear rows serve, as long as they move no variable.
"""

from contextlib import suppress
from dataclasses import replace

from flint import fmpq

from certify.model.constraints import Constraint
from certify.model.linalg import nonzeros
from certify.model.numbers import ZERO, Vector, scalar, sparse
from certify.model.proofs import Branch, Identity, Implied, Node, Product, Tree
from certify.model.quadratic import evaluate
from certify.search.answers import EMPTY, Answer, Best, Centre, Incomplete, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Rows
from certify.search.optimum.presolve.ellipsoids import below_level
from certify.search.optimum.presolve.quadratic_bounds import sides_of
from certify.search.optimum.presolve.reduced import Reduced
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import BY_EQUATION, Region
from certify.search.optimum.relaxations.unbounded import Minimise


def _hub(c: Constraint, binary: set[int]) -> int | None:
    """A variable that is in every product, each of which has a binary. A binary one if possible."""
    pairs = [{i, j} for i, j, _ in c.terms if i]
    shared = set.intersection(*pairs) if all(pair & binary for pair in pairs) else set()
    return max(shared, key=lambda i: (i in binary, i), default=None)


def are_switches(problem: Problem) -> bool:
    return bool(problem.binary) and all(_hub(c, problem.binary) for c in problem.quadratics)


def _row(problem: Problem, region: Region, sign: int, k: int, at: int) -> Implied | None:
    """Above this side of a constraint, and equal to it where the binaries are `at`."""
    c, form, products = problem.quadratics[k], dict[int, fmpq](), list[Product]()
    hub = _hub(c, problem.binary)
    for i, j, given in c.terms:
        t, (b, x) = sign * given, (i, j) if i == hub else (j, i)
        b, x = (b, x) if b in problem.binary else (x, b)
        if not i:
            form[j] = form.get(j, ZERO) + t
            continue
        # t·b·x is at most t·at·x + t·(b − at)·end, where the two factors' signs say which end.
        upper = int((t > 0) != at)
        own, end = (
            problem.ranges.high.get(b) if at else problem.ranges.low.get(b),
            region.sides[upper][x],
        )
        if own is None or end is None or end.row == BY_EQUATION or own.value != at:
            return None
        rates = region.form(problem, own.row)[b] * region.form(problem, end.row)[x]
        products.append(Product(scalar(abs(t / rates)), (own.row, end.row)))
        for v, s in ((x, t * at), (b, t * end.value), (0, -t * at * end.value)):
            form[v] = form.get(v, ZERO) + s
    g = sparse(sorted(form.items()), len(problem.f))
    return Implied(Identity(tuple(products), constraints=((sign, k),)), (g,))


def _is_idle(g: Vector, region: Region) -> bool:
    least = ZERO
    for i, t in nonzeros(g):
        if (side := region.sides[t < 0][i]) is None:
            return False
        least += t * side.value
    return bool(least >= 0)


def as_rows(
    minimise: Minimise, reduced: Reduced, budget: Budget, target: fmpq | None
) -> Answer | None:
    """A variable without bounds gets them from the best value so far. None if some stay missing."""
    (problem, _, steps, region, _), level = reduced, EMPTY
    has_point = budget.start_is_feasible and not isinstance(budget.start, Centre)
    if has_point and any(None in sides for sides in region.sides):
        level = evaluate(problem.f, budget.start) if target is None else target
        more, rest = below_level(problem, region, level, budget)
        steps, region = (steps + more, rest) if rest else (steps, region)
    made = [_row(problem, region, sign, k, at) for sign, k in sides_of(problem) for at in (0, 1)]
    nodes = [node for node in made if node and not _is_idle(node.factors[0], region)]
    if not all(off or on for off, on in zip(made[::2], made[1::2])):
        return None
    steps += tuple[Node, ...](nodes)
    rows = region.within([node.factors[0] for node in nodes]).rows(problem, lean=True)
    linear = Problem(problem.f, Rows(*rows), problem.integer)

    def carried(tree: Tree) -> Tree:
        if tree._replace(nodes=(), slack=0) != Tree(()) or Branch in map(type, tree.nodes):
            raise GaveUp("its proof moves points")
        return tree._replace(nodes=steps + tree.nodes)

    def lifted(found: Best) -> Best:
        best = found._replace(trees=tuple(map(carried, found.trees)), bound=min(found.bound, level))
        return best if problem.contains(best.point) else best._replace(point=(), value=EMPTY)

    def keep(found: Best) -> None:
        with suppress(GaveUp):
            if budget.keep and (best := lifted(found)).point:
                budget.keep(best)

    inner = replace(budget, resumed=None, keep=budget.keep and keep)
    inner.start_is_feasible = has_point and linear.contains(budget.start)
    try:
        found = minimise(linear, inner, target)
    except Incomplete as error:
        raise GaveUp(str(error)) from None
    if isinstance(found, Infeasible):
        return Infeasible(carried(found.tree)) if level == EMPTY else None
    return lifted(found) if isinstance(found, Best) else None
