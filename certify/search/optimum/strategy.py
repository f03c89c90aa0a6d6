"""What is tried, and when: the one table of approaches, and the parts of the tree.

An approach starts when the work that others have done, or are forecast to do, passes its cost.
Work is counted from the sizes of steps, never read from a clock; a unit is about a microsecond.
Each approach imports its modules when it starts, as a small model needs only a few of them.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from flint import fmpq

from certify.model import limits
from certify.model.proofs import Lemma, Ranges
from certify.search.answers import Answer, Infeasible
from certify.search.budget import Budget, Note
from certify.search.optimum import costs
from certify.search.optimum.problem import Problem
from certify.search.optimum.relaxations.convex_answers import if_convex
from certify.search.optimum.tree.method import Approach, Method

if TYPE_CHECKING:
    from certify.search.optimum.branching.choice import BranchingRule
    from certify.search.optimum.cuts.separation import Separator
    from certify.search.optimum.heuristics.finder import Finder
    from certify.search.optimum.presolve.reduced import Reduced, Reduction, Variables
    from certify.search.optimum.region import Region

Started = Method | Answer | None


def minimise(
    problem: Problem, budget: Budget, target: fmpq | None = None, portfolio: Iterable[Approach] = ()
) -> Answer:
    """Return the minimum. With a target, stop once a value is below it or the bound reaches it."""
    is_continuous_qp = not (problem.integer or problem.quadratics or problem.is_pinned)
    if is_continuous_qp and (answer := if_convex(problem, budget, target)):
        budget.report(Note("convex", "gives an answer", budget.work.done))
        return answer
    from certify.search.optimum.tree.scheduler import schedule

    is_large = problem.n > limits.DIMENSION
    suitable = [
        own
        for own in portfolio or PORTFOLIO
        if own.suits(problem) and (own.is_sparse or not is_large)
    ]
    return schedule(problem, suitable, budget, target)


# The parts of a tree, each list in the order in which they are asked.


def _branching() -> "tuple[BranchingRule, ...]":
    from certify.search.optimum.branching import (
        centre,
        divisors,
        edges,
        factors,
        pseudocosts,
        variance,
        widest,
    )

    rules = factors, divisors, edges, variance, centre, pseudocosts, widest
    return tuple(rule.choose for rule in rules)


def _separators() -> "list[Separator]":
    from certify.search.optimum.cuts import (
        aggregation,
        coefficients,
        cones,
        gomory,
        odd_cycles,
        perspective,
        rlt,
    )

    return [
        own.separate
        for own in (cones, rlt, odd_cycles, perspective, coefficients, aggregation, gomory)
    ]


def _finder(problem: Problem, root: "Region") -> "Finder":
    if problem.quadratics:
        from certify.search.optimum.heuristics.local_solves import LocalFinder, from_draws

        return LocalFinder(problem, root, [from_draws])
    from certify.search.optimum.heuristics import diving, finder, moves

    return finder.Finder(problem, root, [moves.rounded, diving.dive] * problem.is_curved)


def _reductions(problem: Problem, effort: int) -> "list[Reduction]":
    """At effort 0 only plain contradictions are sought. At 2, LPs find missing bounds."""
    from certify.search.optimum.presolve import ellipsoids, ranges, rounding

    steps: list[Reduction] = [ranges.by_fixings]
    if effort:
        steps += [rounding.rounded_rows, ranges.by_propagation]
    if effort and problem.quadratics:
        steps += [ellipsoids.by_constraints, ranges.by_propagation]
    if effort > 1:
        steps += [ranges.by_programs]
    return steps


def presolved(problem: Problem, budget: Budget, effort: int = 1) -> "Reduced | Infeasible":
    """Return the problem with the bounds that exact arithmetic derives."""
    from certify.search.optimum.presolve.reduced import in_own_variables

    return in_own_variables(problem, _reductions(problem, effort), budget)


def _in_basis(
    basis: "Basis", problem: Problem, budget: Budget, effort: int
) -> "Reduced | Infeasible | None":
    """Return the same in other variables, or None if those do not apply."""
    if not problem.is_movable:
        return presolved(problem, budget, effort)
    from certify.search.optimum.presolve.reduced import reduce

    return reduce(problem, basis(), _reductions(problem, effort), budget)


def _substituted() -> "Variables":
    from certify.search.optimum.presolve import substitution

    return substitution.variables


def _on_lattice() -> "Variables":
    from certify.search.optimum.presolve import lattice

    return lattice.variables


def _in_directions() -> "Variables":
    from certify.search.optimum.presolve import directions

    return directions.variables


# How each approach starts.

Basis = Callable[[], "Variables"]


def _lp(basis: Basis, problem: Problem, budget: Budget, _: fmpq | None) -> Started:
    from certify.search.optimum.branch_and_cut import branch_and_cut
    from certify.search.optimum.heuristics.local_search import LocalSearch
    from certify.search.optimum.heuristics.lp_diving import Diving
    from certify.search.optimum.heuristics.sub_mip import SubMip
    from certify.search.optimum.node_loop import Parts

    reduced = _in_basis(basis, problem, budget, effort=0)
    if reduced is None or isinstance(reduced, Infeasible):
        return reduced
    if basis is _in_directions and reduced.problem.products:
        return None
    parts = Parts(_finder, (LocalSearch, Diving, SubMip), _separators(), _branching())
    return branch_and_cut(reduced, parts, budget)


def _convex_qp(basis: Basis, problem: Problem, budget: Budget, _: fmpq | None) -> Started:
    from certify.search.optimum.relaxations import concave, shift
    from certify.search.optimum.tree.region_method import Tools

    reduced = _in_basis(basis, problem, budget, effort=2)
    if reduced is None or isinstance(reduced, Infeasible):
        return reduced
    method = concave.method if basis is _in_directions else shift.method
    return method(reduced, Tools(_finder, _branching()))


def _sdp(problem: Problem, budget: Budget, _: fmpq | None) -> Started:
    from certify.search.optimum.tree.region_method import Tools

    reduced = _in_basis(_substituted, problem, budget, effort=2)
    if reduced is None or isinstance(reduced, Infeasible):
        return reduced
    if problem.quadratics:
        from certify.search.optimum.relaxations.constrained import shor_node

        return shor_node.method(reduced, Tools(_finder, _branching()))
    from certify.search.optimum.relaxations.semidefinite import node

    return node.method(reduced, Tools(_finder, _branching()))


def _on_equations(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.nearly_convex import on_equations

    return on_equations(problem, budget, target)


def _nearly_convex(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.nearly_convex import nearly_convex

    return nearly_convex(problem, budget, target)


def _psd_rlt(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations import whole_domain

    return whole_domain.start(problem, budget, target)


def _in_parts(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.presolve.components import separately

    return separately(minimise, problem, budget, target)


def _switches(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.presolve.switches import as_rows

    def pinned(linear: Problem, budget: Budget, target: fmpq | None) -> Answer:
        return minimise(replace(linear, is_pinned=True), budget, target)

    reduced = presolved(problem, budget)
    if isinstance(reduced, Infeasible):
        return reduced
    return as_rows(pinned, reduced, budget, target)


def _without_constraints(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.presolve.epigraphs import without_constraints

    return without_constraints(minimise, problem, budget, target)


def _cones(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.constrained import conic

    return conic.start(problem, budget, target)


def _large_convex(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.constrained import large_convex

    return large_convex.start(problem, budget, target)


def _interior_point(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    return None if budget.start_is_feasible else _large_convex(problem, budget, target)


def _lagrangian(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.constrained import local

    reduced = presolved(problem, budget)
    if isinstance(reduced, Infeasible):
        return reduced
    return local.start(reduced, budget, target)


def _contradiction(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.presolve.contradictions import of_equations

    return of_equations(problem, budget, target)


def _without_interior(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.presolve.no_interior import on_its_face

    return on_its_face(minimise, problem, budget, target)


def _ray(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.unbounded import along_a_line

    return along_a_line(minimise, problem, budget, target)


def _without_integrality(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.unbounded import without_integrality

    return without_integrality(minimise, problem, budget, target)


def _curve(problem: Problem, budget: Budget, target: fmpq | None) -> Started:
    from certify.search.optimum.relaxations.constrained.curves import to_infinity

    return to_infinity(minimise, problem, budget, target)


# Which models an approach suits.


def _any(p: Problem) -> bool:
    return True


def _movable(p: Problem) -> bool:
    return p.is_movable


def _linear_rows(p: Problem) -> bool:
    return not p.quadratics


def _quadratic_rows(p: Problem) -> bool:
    return bool(p.quadratics)


def _has_concave_reals(p: Problem) -> bool:
    return p.is_movable and bool(p.products) and len(p.integer) < p.n


def _has_open_integers(p: Problem) -> bool:
    return p.is_movable and bool(p.integer) and not p.is_boxed


PORTFOLIO = (
    Approach(
        "convex on the equations",
        lambda p: p.is_movable and bool(p.rows.equations),
        costs.eigenvalues,
        _on_equations,
    ),
    Approach("nearly convex", _movable, costs.eigenvalues, _nearly_convex),
    Approach("switches as linear rows", _quadratic_rows, costs.switches, _switches),
    Approach(
        "without the quadratic constraints",
        _quadratic_rows,
        costs.without_constraints,
        _without_constraints,
        is_sparse=True,
    ),
    Approach(
        "convex Lagrangian", _quadratic_rows, costs.large_convex, _large_convex, is_sparse=True
    ),
    Approach("second-order cones", _quadratic_rows, costs.cones, _cones),
    Approach("Lagrangian at a local minimum", _quadratic_rows, lambda _: 1, _lagrangian),
    Approach("an interior point", _quadratic_rows, costs.interior_point, _interior_point),
    Approach("LP", _any, costs.lp, partial(_lp, _substituted), Ranges, is_sparse=True),
    Approach("convex QP", _linear_rows, costs.convex_qp, partial(_convex_qp, _substituted), Lemma),
    Approach(
        "LP on a reduced lattice", _movable, costs.lp_on_lattice, partial(_lp, _on_lattice), Ranges
    ),
    Approach(
        "convex QP on a reduced lattice",
        _movable,
        costs.qp_on_lattice,
        partial(_convex_qp, _on_lattice),
        Lemma,
    ),
    Approach(
        "LP in the concave directions",
        _has_concave_reals,
        costs.in_directions,
        partial(_lp, _in_directions),
        Ranges,
    ),
    Approach(
        "convex QP in the concave directions",
        _has_concave_reals,
        costs.in_directions,
        partial(_convex_qp, _in_directions),
        Lemma,
    ),
    Approach("SDP with split cuts", _linear_rows, costs.sdp, _sdp),
    Approach("Shor + RLT", _quadratic_rows, costs.shor, _sdp),
    Approach("PSD + RLT", _movable, costs.psd_rlt, _psd_rlt),
    Approach("independent parts", _movable, costs.parts, _in_parts, is_sparse=True),
    Approach("contradictory equations", _quadratic_rows, costs.contradiction, _contradiction),
    Approach("without an interior", _quadratic_rows, costs.without_interior, _without_interior),
    Approach(
        "a ray",
        _has_open_integers,
        costs.ray,
        _ray,
        is_last_resort=True,
        is_sparse=True,
    ),
    Approach(
        "without integrality",
        _has_open_integers,
        lambda p: 5 * costs.ray(p),
        _without_integrality,
        is_last_resort=True,
    ),
    Approach(
        "a ray or a parabola",
        lambda p: bool(p.quadratics) and not p.is_boxed,
        costs.ray,
        _curve,
        is_last_resort=True,
    ),
)
