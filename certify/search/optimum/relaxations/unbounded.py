"""Integer variables on a region with no bounds, where the objective may have none either."""

from collections.abc import Callable
from dataclasses import replace

from flint import fmpq

from certify.model.linalg import added, at_point, primitive, scaled
from certify.model.numbers import ONE, ZERO, Vector
from certify.model.quadratic import constant_form, evaluate, linear
from certify.search.answers import Answer, Best, Incomplete, Infeasible
from certify.search.budget import Budget, GaveUp
from certify.search.convex.minimum import flat_ray
from certify.search.exact.kkt import Ray
from certify.search.optimum.problem import Problem

Minimise = Callable[[Problem, Budget, fmpq | None], Answer]


def _quietly(minimise: Minimise, problem: Problem, budget: Budget, target: fmpq) -> Answer:
    """For another objective, of which nothing is to be reported or kept."""
    try:
        return minimise(problem, replace(budget, resumed=None, progress=None), target)
    except Incomplete as error:
        raise GaveUp(str(error)) from None


def _any_point(minimise: Minimise, problem: Problem, budget: Budget) -> Vector | Infeasible:
    """With no objective and the target 1, any point refutes, and only an empty case closes."""
    if budget.start and budget.start_is_feasible:
        return budget.start
    nothing = Problem(constant_form(ZERO, problem.n), problem.rows, problem.integer)
    found = _quietly(minimise, nothing, budget, ONE)
    return found if isinstance(found, Infeasible) else found.point


def _point_below(minimise: Minimise, problem: Problem, budget: Budget) -> Vector:
    """One where a linear objective is negative, if there is any. The domain must have a point."""
    found = _quietly(minimise, problem, budget, ZERO)
    if isinstance(found, Ray):
        z, d = found.point, primitive(found.direction)
        value, next_value = evaluate(problem.f, z), evaluate(problem.f, added(z, d))
        return added(z, scaled(d, max(int((value / (value - next_value)).floor()) + 1, 0)))
    return () if isinstance(found, Infeasible) else found.point


def along_a_line(
    minimise: Minimise, problem: Problem, budget: Budget, target: fmpq | None
) -> Answer | None:
    """A ray on which f is linear, which is the only way for a convex one to fall."""
    if (
        not any(problem.f[0][1:])
        or (direction := flat_ray(problem.f, problem.rows, budget)) is None
    ):
        return None
    z = _any_point(minimise, problem, budget)
    return z if isinstance(z, Infeasible) else Ray(z, primitive(direction))


def without_integrality(
    minimise: Minimise, problem: Problem, budget: Budget, target: fmpq | None
) -> Answer:
    """The continuous problem's ray or bound, with a point that is an integer one."""
    if not (any(map(any, problem.f)) or budget.start_is_feasible):
        raise GaveUp("no integer point was found")  # that search is this very problem
    f, z = problem.f, _any_point(minimise, problem, budget)
    if isinstance(z, Infeasible):
        return z
    known = Best(z, evaluate(f, z), ZERO)
    found = minimise(
        Problem(f, problem.rows), replace(budget, start=(), resumed=None, progress=None), None
    )
    if isinstance(found, Infeasible):
        return found
    is_whole = all(found.point[i].q == 1 for i in problem.integer)
    if isinstance(found, Best):
        return found if is_whole else found._replace(point=z, value=known.value)
    d, z = primitive(found.direction), found.point if is_whole else z
    image = tuple(at_point(row, d) for row in f)
    if not at_point(d, image) and at_point(z, image) >= 0:  # it may fall from another point
        z = _point_below(minimise, Problem(linear(image), problem.rows, problem.integer), budget)
    if (at_point(d, image), at_point(z, image)) < (ZERO, ZERO):
        return Ray(z, d)
    raise Incomplete("the problem without integrality is unbounded", known)
