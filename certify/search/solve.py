"""From a question to a verdict and its evidence, both still to be checked."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from flint import fmpq

from certify.checker.arithmetic import convex_hull
from certify.checker.systems import System, system_of
from certify.model import limits
from certify.model.domains import (
    Domain,
    Polyhedron,
    Polytope,
    Simplex,
    as_polyhedron,
    constraints,
    generators,
    integers,
    quadratics,
)
from certify.model.errors import InputError
from certify.model.instance_json import question_data
from certify.model.linalg import primitive
from certify.model.meter import metered
from certify.model.nonlinear import Nonlinear
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.model.proofs import Atom, Evidence, Found, Identity
from certify.model.quadratic import constant_form, evaluate, form, times
from certify.model.questions import (
    Copositive,
    Inequality,
    Instance,
    MatrixQuestion,
    Membership,
    Optimum,
    Question,
    Window,
    is_large,
)
from certify.model.relaxations import PSD_RLT
from certify.search.answers import Answer, Best, Incomplete, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Ray, Rows
from certify.search.framing import geometry_of
from certify.search.membership import decide as membership
from certify.search.membership.separation import separates
from certify.search.optimum import strategy
from certify.search.optimum.presolve.affine_hull import require_polytope
from certify.search.optimum.problem import Problem, problem_on
from certify.search.optimum.proof.covers import QUICK_ORDERS, quickly
from certify.search.optimum.relaxations.shapes import minimise

_OWN_SHARE, _MOST_GENERATED = (
    0.6,
    12,
)  # of the time for a polytope's methods; variables for the other


def find(question: Question, budget: Budget, blocks: Any = None) -> Found:
    """Raises GaveUp if there is no verdict. `blocks` is a user's numeric solution to round."""
    if budget.algebraic and blocks is None:
        from certify.search.irrational import find_algebraic

        return find_algebraic(question, find, replace(budget, algebraic=False))
    if isinstance(question, Nonlinear):
        return _nonlinear(question, budget)
    if isinstance(question, Copositive) and question.tolerance is None:
        return _copositive(question.domain, form(question.A), budget)
    if isinstance(question, MatrixQuestion):
        from certify.search.membership import cones

        return cones.decide(question, find, budget)
    if question.relaxation:
        from certify.search.relaxation.choose import decide_relaxed

        return decide_relaxed(question, question.relaxation, _optimum, budget)
    if isinstance(question, Membership):
        return _membership(question, budget, blocks)
    if not quadratics(question.domain):
        return _by_trees(question, budget)
    from certify.search.numeric.floats import one_thread
    from certify.search.polynomial import quadratics as small

    if not small.is_small(question.domain):
        return _by_trees(question, budget)
    with one_thread(load=False):
        if isinstance(question, Inequality):
            return small.inequality(question, _by_trees, budget)
        return small.with_short_proof(question, _optimum(question, budget), budget)


def _by_trees(question: Optimum | Inequality, budget: Budget) -> Found:
    if isinstance(question, Inequality):
        return _sign(question.domain, question.f, budget, "valid", "invalid")
    return _optimum(question, budget)


def _nonlinear(question: Nonlinear, budget: Budget) -> Found:
    from certify.search.numeric.floats import one_thread

    with one_thread(load=False):
        if question.is_optimum:
            from certify.search.polynomial import optima

            return optima.decide(question, _system(question), _by_trees, budget)
        from certify.search.polynomial import inequalities

        return inequalities.decide(question, _system(question), _by_trees, budget)


def _system(question: Nonlinear) -> System:
    """What the checker could not expand within its allowance is not searched."""
    with metered(lambda: len(str(question_data(question)))):
        return system_of(question)


def weaker_questions(question: Question) -> list[Membership]:
    """What is worth proving about an undecided question: ever smaller distances, or else less."""
    if not isinstance(question, Membership) or question.relaxation or question.tolerance:
        return []
    if integers(question.domain):
        return []
    size = max(abs(t) for row in question.Y for t in row)
    scale = fmpq(10) ** (len(str(size.floor())) - 1)
    near = [replace(question, tolerance=scale / 10**digits) for digits in (4, 9, 40)]
    return [*near, replace(question, tolerance=None, relaxation=PSD_RLT)]


def _by_generation(domain: Domain, window: Window, budget: Budget) -> membership.Answer:
    problem = problem_on(domain, constant_form(ZERO, domain.n))
    if generators(domain):
        problem = replace(problem, rows=Rows(*map(tuple, convex_hull(domain))))
    from certify.search.membership import atom_generation

    quiet = replace(budget, progress=None, keep=None, start=(), gap=ZERO)
    return atom_generation.decide(problem, partial(_minimum, domain), window, quiet)


def _decided(domain: Domain, window: Window, budget: Budget) -> membership.Answer:
    """A polytope's own methods come first. Atoms are generated where they fail, or do not apply."""
    if domain.constraints and not (quadratics(domain) or integers(domain)):
        with suppress(InputError):  # it is empty or unbounded
            return _decided(as_polyhedron(domain), window, budget)
    if domain.constraints or integers(domain):
        return _by_generation(domain, window, budget)
    geometry = geometry_of(domain, budget)
    is_last = geometry.is_low or geometry.is_small or len(geometry.pieces) > 1
    try:
        own = budget if is_last or domain.n > _MOST_GENERATED else budget.share(_OWN_SHARE)
        if window[0] is window[1]:
            return membership.decide(geometry, window[0], own)
        return membership.decide_window(geometry, window, own)
    except GaveUp:
        if is_last or domain.n > _MOST_GENERATED:
            raise
    return _by_generation(domain, window, budget)


def find_near(question: Membership, budget: Budget) -> Found:
    """Like `find` for a question with a tolerance, but without trying for `member` first."""
    if not (question.domain.constraints or integers(question.domain)):
        geometry_of(question.domain, budget)  # it refuses a domain that is empty or unbounded
    if (window := question.window()) is None:
        return "non-member", Evidence()
    return _found(
        question.domain, _decided(question.domain, window, budget), "within-tolerance", budget
    )


def _found(domain: Domain, answer: membership.Answer, verdict: str, budget: Budget) -> Found:
    if isinstance(answer, Evidence):
        return "non-member", answer
    if not generators(domain):
        return verdict, Evidence(atoms=tuple(Atom(weight, z[1:]) for weight, z in answer))
    geometry = geometry_of(domain, budget)
    return verdict, Evidence(atoms=tuple(geometry.atom(weight, z) for weight, z in answer))


def _membership(question: Membership, budget: Budget, blocks: Any) -> Found:
    domain, Y, window = question.domain, question.Y, question.window()
    if blocks is not None and not (domain.constraints or integers(domain)):
        from certify.search.membership.users_solution import round_blocks

        if window and (
            rounded := round_blocks(geometry_of(domain, budget), blocks, window, budget)
        ):
            return _found(
                domain, rounded, "within-tolerance" if question.tolerance else "member", budget
            )
    if question.tolerance is None:
        return _found(domain, _decided(domain, (Y, Y), budget), "member", budget)
    if window and Y[0][0] == ONE and tuple(zip(*Y)) == Y:
        with suppress(GaveUp):
            answer = _decided(domain, (Y, Y), budget.share(0.4, most=20))
            if isinstance(answer, list) or separates(answer.cut or (), window):
                return _found(domain, answer, "member", budget)
    return find_near(question, budget)


def _minimum(domain: Domain, f: Matrix, budget: Budget, target: fmpq | None) -> Answer:
    given = constraints(domain)
    rows = given and Rows(tuple(given[0]), tuple(given[1]))
    if rows and (domain.constraints or domain.n > limits.DIMENSION or integers(domain)):
        problem = problem_on(domain, f)
        if problem.quadratics or domain.n > limits.DIMENSION:
            from certify.search.optimum import enclosing

            return enclosing.minimise(problem, budget, target)
        return strategy.minimise(problem, budget, target)
    if rows and isinstance(domain, Polyhedron | Polytope):
        if isinstance(domain, Polytope):
            require_polytope(rows, len(f), budget)
        return strategy.minimise(Problem(f, rows), budget, target)
    geometry = geometry_of(domain, budget)
    if rows and not geometry.is_low:
        return strategy.minimise(Problem(f, rows, shape=geometry.hull), budget, target)
    return minimise(geometry, f, budget, target)


def _atom(domain: Domain, z: Vector, budget: Budget) -> Atom:
    return geometry_of(domain, budget).atom(ONE, z) if generators(domain) else Atom(ONE, z[1:])


def _sign(domain: Domain, q: Matrix, budget: Budget, holds: str, fails: str) -> Found:
    best = _minimum(domain, q, budget, ZERO)
    if isinstance(best, Infeasible):
        return "infeasible", Evidence(nonnegative=(best.tree,))
    z, length = best.point, 1
    while isinstance(best, Ray) and evaluate(q, z) >= ZERO:
        bend = best.bend or (ZERO,) * len(z)
        z = tuple(
            a + length * (d + length * b) for a, d, b in zip(best.point, best.direction, bend)
        )
        length *= 2 * length
    if isinstance(best, Ray) or best.value < ZERO:
        return fails, Evidence(point=_atom(domain, z, budget), ball=best.ball)
    if best.bound < ZERO:
        budget.check()
        raise GaveUp("no counterexample was found, and the bounds did not close")
    return holds, Evidence(nonnegative=best.trees)


def _copositive(simplex: Simplex, q: Matrix, budget: Budget) -> Found:
    if simplex.n in QUICK_ORDERS:
        shape = geometry_of(simplex, budget).hull
        found = quickly(shape, q, budget)
        if isinstance(found, Identity):
            return "member", Evidence(nonnegative=(shape.tree([found]),))
        if found:
            return "non-member", Evidence(point=Atom(ONE, found[1:]))
    return _sign(simplex, q, budget, "member", "non-member")


def _no_weaker(domain: Domain, f: Matrix, best: Best) -> Best:
    if generators(domain) or (best.trees and best.value == best.bound):
        return best
    from certify.search.optimum.proof.own_bounds import at_least_own_bounds

    return at_least_own_bounds(problem_on(domain, f), best)


def _optimum(question: Optimum, budget: Budget) -> Found:
    sign, keep, domain = -1 if question.maximize else 1, budget.keep, question.domain
    f = times(question.f, -1) if question.maximize else question.f

    def found_at(best: Answer) -> Found:
        if isinstance(best, Infeasible):
            return "infeasible", Evidence(nonnegative=(best.tree,))
        point = _atom(domain, best.point, budget)
        if isinstance(best, Ray) and best.bend:
            return "unbounded", Evidence(
                point=point, ray=best.direction[1:], ball=best.ball, bend=best.bend[1:]
            )
        if isinstance(best, Ray):
            return "unbounded", Evidence(
                point=point, ray=primitive(best.direction[1:]), ball=best.ball
            )
        best = _no_weaker(domain, f, best)
        evidence = Evidence(
            point=point, bound=sign * best.bound, nonnegative=best.trees, ball=best.ball
        )
        may_enclose = is_large(question) or quadratics(domain)
        if best.value != best.bound and may_enclose and best.is_within(budget.narrow):
            return "within-gap", replace(evidence, gap=budget.narrow)
        return "optimal" if best.value == best.bound else "bounded", evidence

    budget = replace(budget, keep=keep and (lambda best: keep(found_at(best))))
    try:
        return found_at(_minimum(domain, f, budget, None))
    except Incomplete as error:
        error.best = _no_weaker(domain, f, error.best)
        if error.best.point and error.best.trees:
            return found_at(error.best)
        raise


def float_points(question: Optimum | Inequality, budget: Budget) -> list[Vector]:
    f = question.excess(ZERO) if isinstance(question, Optimum) else question.f
    if quadratics(question.domain):
        from certify.search.optimum.heuristics.local_solves import nearly_feasible_points

        return nearly_feasible_points(problem_on(question.domain, f), budget)
    from certify.search.numeric import nearly_feasible

    rows = Rows(*map(tuple, constraints(question.domain) or ((), ())))
    return nearly_feasible.float_points(f, rows, integers(question.domain), budget)


def as_released(instance: Instance, budget: Budget) -> Instance:
    """A solver's model with rows is a polytope if it is one, so that version 1 can state it."""
    if rows := instance.rows:
        with suppress(InputError):
            require_polytope(Rows(*map(tuple, rows._constraints)), rows.n + 1, budget)
            return replace(instance, question=instance.spellings()[-1])
    return instance


def settled_inequality(question: Optimum, error: Incomplete) -> tuple[Inequality, Found]:
    """That the bound is valid; or, with only a point, that a value just beyond its own is none."""
    best, sign = error.best, -1 if question.maximize else 1
    if best.trees:
        weaker = Inequality(question.domain, question.excess(sign * best.bound))
        return weaker, ("valid", Evidence(nonnegative=best.trees))
    weaker = Inequality(question.domain, question.excess(sign * fmpq(best.value.floor() + 1)))
    return weaker, ("invalid", Evidence(point=Atom(ONE, best.point[1:]), ball=best.ball))
