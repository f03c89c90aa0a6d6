"""Convex constraints that leave no interior, or no point, by a margin too small for floats.

The deepest point of them all has multipliers. Their combination is a constant less squares. If the
constant is negative there is no point, and if it is zero each square's form is an equation.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from flint import fmpq

from certify.checker.identities import less_terms
from certify.model.constraints import Constraint, constraint_of
from certify.model.linalg import independent, scaled
from certify.model.numbers import ONE, ZERO, Vector, scalar, sparse
from certify.model.proofs import Empty, Identity, Implied, Multiple, Node, Product, Squares, Tree
from certify.model.quadratic import constant_form
from certify.search.answers import Answer, Best, Centre, Incomplete, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.exact.diophantine import TWO, dyadic, log2, recognise, simplest
from certify.search.exact.kkt import Rows
from certify.search.exact.ldl import decompose
from certify.search.exact.sparse_solve import solve_near
from certify.search.numeric import newton
from certify.search.numeric.local_minimum import local_minimum
from certify.search.numeric.system import System
from certify.search.optimum.problem import Problem
from certify.search.optimum.proof.tangents import convex_sides
from certify.search.optimum.region import Region
from certify.search.optimum.relaxations.unbounded import Minimise

_DEEP = 1e-6  # of a constraint's terms: floats see an interior of this depth
_TIGHT = 1e-7
_SPARE_BITS = 200  # beyond four times those of the data


def _deepest(problem: Problem, budget: Budget) -> tuple[Vector, dict[int, fmpq], int] | None:
    """That point, the multipliers by constraint, and their precision. None if it is deep."""
    size, first = len(problem.f), len(problem.constraints) - len(problem.quadratics)
    given = dict(enumerate(problem.constraints[:first]))
    x = np.append(np.clip(0, *Region.of(problem).ends), 0)
    signs = {first + side.number: side.sign for side in convex_sides(problem)}
    for k, sign in signs.items():
        terms = [((i, j), sign * t) for i, j, t in problem.constraints[k].terms]
        unit = TWO ** log2(max(abs(t) for (_, j), t in terms if j))
        given[k] = constraint_of([*terms, ((size,), -unit)])
    system, F = System([*given.values()], size + 1), np.zeros((size + 1, size + 1))
    F[0, size] = F[size, 0] = -0.5
    ends = np.column_stack([Region.of(problem).ends, np.array([-np.inf, 1])])
    for _ in range(3):
        x = local_minimum((np.nonzero(F)[0], np.nonzero(F)[1], F[F != 0]), system, ends, x, budget)
    if not signs or x[size] > _DEEP * (1 + np.abs(x).max()) ** 2:
        return None
    slacks = system.slacks(x, np.ones(size + 1)).tolist()
    tight = {k: c for (k, c), slack in zip(given.items(), slacks) if slack < _TIGHT}
    bits = _SPARE_BITS + 4 * max(t.height_bits() for c in given.values() for _, _, t in c.terms)
    depth, scales = Constraint(((0, size, -ONE),)), np.append(0, np.maximum(np.abs(x[1:]), 1))
    start = list(map(dyadic, x))
    if not (found := newton.stationary(depth, start, [*tight.values()], scales, bits, budget)):
        return None
    y = {k: t * signs.get(k, 1) for k, t in zip(tight, found[1]) if abs(t) > TWO ** (-bits // 2)}
    return tuple(found[0][:size]), y, bits


def _as_terms(problem: Problem, y: dict[int, fmpq]) -> Identity:
    (above, level), size = map(len, problem.rows), len(problem.f)
    return Identity(
        tuple(Product(scalar(t), (k,)) for k, t in y.items() if k < above),
        multiples=tuple(
            Multiple(k - above, sparse([(0, t)], size))
            for k, t in y.items()
            if above <= k < above + level
        ),
        constraints=tuple(
            (scalar(t), k - above - level) for k, t in y.items() if k >= above + level
        ),
    )


def _candidates(problem: Problem, z: Vector, y: dict[int, fmpq], bits: int) -> Iterator[Identity]:
    """Ever closer multipliers. Where a variable is in no square, they cancel its slope exactly."""
    numbers, top = list(y), max(map(abs, y.values()))
    curved = {v for k in y for i, j, _ in problem.constraints[k].terms if i for v in (i, j)}
    forms = [problem.constraints[k].form(len(z)) for k in numbers]
    for precision in (8, 32, bits // 4, bits // 2, bits - 16):
        rows = [
            {k: g[i] for k, g in enumerate(forms) if g[i]}
            for i in range(1, len(z))
            if i not in curved
        ]
        near = [simplest(t / top, TWO**-precision) for t in y.values()]
        exact = solve_near(rows, [ZERO] * len(rows), near) or ()
        if any(exact) and all(
            t >= 0 or problem.constraints[k].is_equation for k, t in zip(y, exact)
        ):
            yield _as_terms(problem, {k: t for k, t in zip(numbers, exact) if t})


def _steps(problem: Problem, terms: Identity) -> tuple[Node, ...]:
    """A leaf, or a step for each new equation; nothing if the terms leave no sum of squares."""
    size, case = len(problem.f), Region.of(problem).as_checked(problem)[0]
    nothing = Problem(constant_form(ZERO, problem.n), problem.rows).target
    found = decompose(less_terms(nothing, terms, *case).matrix())
    squares, steps, known = found.squares().terms, list[Node](), list(problem.rows.equations)
    for k, (weight, whole) in reversed(list(enumerate(squares if not found.negative else ()))):
        proof = terms._replace(squares=Squares(squares[:k] + squares[k + 1 :]), scale=weight)
        if len(whole) == 1:
            return (Empty(proof),)
        g = sparse(enumerate(map(fmpq, whole)), size)
        if len(independent([*known, g])) > len(independent(known)):
            steps.append(Implied(proof, (g, scaled(g, -1))))
            known.append(g)
    return tuple(steps)


def _after(steps: tuple[Node, ...], found: Answer) -> Answer:
    """A ball may hold the new equations, and a header comes before the steps: neither is of use."""
    trees = (found.tree,) if isinstance(found, Infeasible) else getattr(found, "trees", ())
    if any(tree.lagrangian is not None for tree in trees) or isinstance(
        getattr(found, "point", ()), Centre
    ):
        raise GaveUp("its answer does not carry over")
    trees = tuple(tree._replace(nodes=steps + tree.nodes) for tree in trees)
    if isinstance(found, Infeasible):
        return Infeasible(trees[0])
    return found._replace(trees=trees) if isinstance(found, Best) else found


def on_its_face(
    minimise: Minimise, problem: Problem, budget: Budget, target: fmpq | None
) -> Answer | None:
    """None if there is an interior, or if no rational multipliers show the contrary."""
    if not (deepest := _deepest(problem, budget)) or not deepest[1]:
        return None
    steps = next(filter(None, (_steps(problem, t) for t in _candidates(problem, *deepest))), ())
    if not steps or isinstance(steps[0], Empty):
        return Infeasible(Tree(steps)) if steps else None
    equations = tuple(step.factors[0] for step in steps if isinstance(step, Implied))
    rows = Rows(problem.rows.inequalities, problem.rows.equations + equations)
    face = Problem(problem.f, rows, problem.integer, None, problem.quadratics)
    own, z = replace(budget, resumed=None), recognise(deepest[0], deepest[2] - 16)
    if z and not budget.start_is_feasible and face.contains(z):
        own.start, own.start_is_feasible = z, True
    try:
        return _after(steps, minimise(face, own, target))
    except Incomplete as error:
        raise GaveUp(str(error)) from None
