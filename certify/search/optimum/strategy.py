"""What is tried, and when: the one table. Parts are named by their files, and load on first use.

A rung starts when the work that others have done, or are forecast to do, passes its cost. Work is
counted from the sizes of steps, never read from a clock; a unit is about a microsecond.
"""

from collections.abc import Callable
from importlib import import_module
from math import inf
from typing import Any

from flint import fmpq

from certify.model import limits
from certify.model.proofs import Lemma, Ranges
from certify.search.answers import Answer, Infeasible
from certify.search.budget import Budget, GaveUp, Note
from certify.search.optimum.problem import Problem
from certify.search.optimum.relaxations.convex_answers import if_convex
from certify.search.optimum.tree.goal import Method, Rung

TOO_LARGE = (
    f"past {limits.DIMENSION:,} variables, only convex models "
    "without integers or quadratic constraints are searched"
)

_FEW = 10  # variables

# In the order in which they are applied or asked.
REDUCTIONS = (
    "presolve.ranges.by_fixings",
    "presolve.rounding.rounded_rows",
    "presolve.ranges.by_propagation",
    "presolve.ranges.by_programs",
    "presolve.coefficients.tightened",
)
QUADRATIC_REDUCTIONS = (
    "presolve.ranges.by_fixings",
    "presolve.rounding.rounded_rows",
    "presolve.ranges.by_propagation",
    "presolve.ellipsoids.by_constraints",
    "presolve.ranges.by_propagation",
)
HEURISTICS = (
    "heuristics.moves.rounded",
    "heuristics.diving.dive",
)
QUADRATIC_HEURISTICS = ("heuristics.local_solves.from_draws",)
BRANCHING = (
    "branching.factors.choose",
    "branching.edges.choose",
    "branching.variance.choose",
    "branching.centre.choose",
    "branching.pseudocosts.choose",
    "branching.widest.choose",
)
CUTS = (
    "cuts.rlt.planes",
    "cuts.rlt.with_equations",
    "cuts.odd_cycles.separate",
    "cuts.perspective.separate",
    "cuts.covers.separate",
    "cuts.rounding.of_rows",
    "cuts.rounding.gomory",
)


def _part(name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(f"{__package__}.{module}"), attribute)


def _whole(name: str, *first: Any) -> Callable[[Problem, Budget, fmpq | None], Any]:
    """A rung that takes the problem as it is."""
    return lambda *arguments: _part(name)(*first, *arguments)


def presolved(problem: Problem, variables: str, budget: Budget, is_light: bool = False) -> Any:
    """In the variables that this file of `presolve` chooses. If `is_light`, no LP is solved."""
    from certify.search.optimum.presolve.reduced import reduce

    names = QUADRATIC_REDUCTIONS * bool(problem.quadratics) + REDUCTIONS * (not is_light)
    return reduce(
        problem, _part(f"presolve.{variables}.variables"), tuple(map(_part, names)), budget
    )


def _lightly(name: str, *first: Any) -> Callable[[Problem, Budget, fmpq | None], Any]:
    """A rung that takes the lightly presolved problem, in its own variables."""

    def start(problem: Problem, budget: Budget, target: fmpq | None) -> Any:
        reduced = presolved(problem, "reduced", budget, is_light=True)
        return (
            reduced
            if isinstance(reduced, Infeasible)
            else _part(name)(*first, reduced, budget, target)
        )

    return start


def _tree(
    variables: str, method: str
) -> Callable[[Problem, Budget, fmpq | None], Method | Answer | None]:
    """A rung that searches the presolved problem, in these variables, with this kind of node."""

    def start(problem: Problem, budget: Budget, _: fmpq | None) -> Any:
        from certify.search.optimum.tree.region_method import Tools

        if (reduced := presolved(problem, variables, budget)) is None or isinstance(
            reduced, Infeasible
        ):
            return reduced
        heuristics = QUADRATIC_HEURISTICS if problem.quadratics else HEURISTICS
        tools = Tools(*(tuple(map(_part, names)) for names in (heuristics, BRANCHING, CUTS)))
        return _part(f"relaxations.{method}")(reduced, tools)

    return start


def _tree_cost(p: Problem) -> float:
    """Of a small tree. Without integers it seldom ends at once, and a shape has a better kernel."""
    return 3000 if p.integer else 3_000_000 if p.shape else 120_000


def _qp(p: Problem) -> float:
    return (
        _tree_cost(p) + 4000 + 15 * p.n**2 + p.n * (p.n + p.row_count) ** 2 / 100
        if p.is_curved
        else inf
    )


def _lp(p: Problem) -> float:
    """The more products each variable has, the weaker their envelopes."""
    weakness = 1 + (p.products / p.n) ** 2 * (10 if p.has_wide_integers else 1)
    return (_tree_cost(p) + 150 * (p.n + p.row_count) + p.products**2 / 5) * weakness


def _sdp(p: Problem) -> float:
    """A wide range leaves it little to add to the convex QP."""
    root = (300_000 + 30 * p.n**2 + p.n**3 / 4 + 2000 * p.row_count) * (
        300 if p.has_wide_integers else 1
    )
    return root if p.integer and p.is_curved else inf


def _rlt(p: Problem) -> float:
    order = p.n - len(p.rows.equations)
    return (
        inf if p.integer else 0 if p.shape else 300 * p.n**2 + 0.4 * min(order, 70) ** 2 * order**2
    )


def _parts(p: Problem) -> float:
    """After a try at the whole, which has a bound to give if the time runs out."""
    sizes = [len(group) for group in p.components]
    is_worth = len(sizes) > 1 and sizes[-2] > 1
    return min(_lp(p), _qp(p), _sdp(p), _rlt(p)) + 10_000 * len(sizes) if is_worth else inf


def _if(
    trait: Callable[[Problem], Any], cost: Callable[[Problem], float], times: float = 1
) -> Callable[[Problem], float]:
    return lambda p: times * cost(p) if trait(p) else inf


def _unreduced(cost: Callable[[Problem], float]) -> Callable[[Problem], float]:
    """In the model's own variables, it takes many nodes to meet a knapsack equation."""
    return lambda p: cost(p) + 200_000 * p.has_knapsack_equation


def _eigenvalues(p: Problem) -> float:
    return inf if p.integer or p.shape else 30_000 + p.n**2


def _constrained_lp(p: Problem) -> float:
    """The denser its products, the weaker its root, and the more tightening that takes."""
    count = len(p.monomials)
    solve, rounds = 3000 + 150 * (p.n + p.row_count) + count**2 / 5, 1 + 10 * count / p.n**2
    return solve * rounds * (1 + (count / p.n) ** 2)


def _shor(p: Problem) -> float:
    """The fewer of the products a model has, the less it adds to their envelopes."""
    order, count = p.n - len(p.rows.equations), len(p.quadratics) + p.row_count + 2 * p.n
    root = 40_000 + 100 * order**2 + count * order**2 * (order + count) / 8
    return root * max(p.n**2 / (4 * len(p.monomials)), 1) ** 2 * (10 if p.integer else 1)


def _without_constraints(p: Problem) -> float:
    """At once, if they are all epigraphs. Else it takes luck, or a hard objective."""
    own = len(_part("presolve.epigraphs.epigraphs")(p))
    if own == len(p.quadratics):
        return 0
    return 20 * _constrained_lp(p) + 200_000 if own or p.is_curved else inf


def _conic(p: Problem) -> float:
    """A small model tries local solves first, as they can find an exact optimum."""
    if p.integer or not _part("proof.cones.convex_model")(p):
        return inf
    return 2 if p.n <= _FEW else 0.5


def _are_switches(p: Problem) -> bool:
    return bool(_part("presolve.switches.are_switches")(p))


def _on_its_face(p: Problem) -> float:
    return 2000 + (p.n + p.row_count + len(p.quadratics)) ** 3


def minimise(problem: Problem, budget: Budget, target: fmpq | None = None) -> Answer:
    """With a target, it stops as soon as the value is below it or the bound reaches it."""
    if not (problem.integer or problem.quadratics) and (
        answer := if_convex(problem, budget, target)
    ):
        budget.report(Note("convex", "gives an answer", budget.work.done))
        return answer
    if problem.n > limits.DIMENSION:
        raise GaveUp(TOO_LARGE)
    from certify.search.optimum.tree.scheduler import race

    return race(problem, QUADRATIC_LADDER if problem.quadratics else LADDER, budget, target)


def _in_own_variables(problem: Problem, budget: Budget, target: fmpq | None) -> Answer:
    from certify.search.optimum.tree.scheduler import race

    return race(problem, UNMOVED_LADDER, budget, target)


LADDER = (
    Rung(
        "convex on the equations",
        _if(lambda p: p.rows.equations, _eigenvalues),
        _whole("relaxations.nearly_convex.on_equations"),
    ),
    Rung("nearly convex", _eigenvalues, _whole("relaxations.nearly_convex.nearly_convex")),
    Rung("LP of envelopes", _unreduced(_lp), _tree("substitution", "cutting.method"), Ranges),
    Rung(
        "convex QP",
        _if(lambda p: any(p.rows) or not p.has_wide_integers, _unreduced(_qp)),
        _tree("substitution", "shift.method"),
        Lemma,
    ),
    Rung(
        "LP on a reduced lattice",
        _if(lambda p: p.has_knapsack_equation, _lp, 0.9),
        _tree("lattice", "cutting.method"),
        Ranges,
    ),
    Rung(
        "convex QP on a reduced lattice",
        _if(lambda p: p.has_knapsack_equation or p.has_wide_integers, _qp, 0.9),
        _tree("lattice", "shift.method"),
        Lemma,
    ),
    Rung(
        "LP in the concave directions",
        _if(lambda p: p.products and len(p.integer) < p.n, _qp, 2),
        _tree("directions", "concave.by_lp"),
        Ranges,
    ),
    Rung(
        "convex QP in the concave directions",
        _if(lambda p: p.products and len(p.integer) < p.n, _qp, 2),
        _tree("directions", "concave.by_qp"),
        Lemma,
    ),
    Rung("SDP with split cuts", _sdp, _tree("substitution", "semidefinite.node.method")),
    Rung("PSD + RLT", _rlt, _whole("relaxations.whole_domain.start")),
    Rung("independent parts", _parts, _whole("presolve.components.separately", minimise)),
    Rung(
        "a ray",
        _if(lambda p: p.integer and not p.is_boxed, _lp, 20),
        _whole("relaxations.unbounded.along_a_line", minimise),
        is_last_resort=True,
    ),
    Rung(
        "without integrality",
        _if(lambda p: p.integer and not p.is_boxed, _lp, 100),
        _whole("relaxations.unbounded.without_integrality", minimise),
        is_last_resort=True,
    ),
)
# The rungs whose proofs hold beside quadratic constraints too.
UNMOVED_LADDER = (
    Rung("LP of envelopes", _lp, _tree("reduced", "cutting.method"), Ranges),
    Rung("convex QP", _qp, _tree("reduced", "shift.method"), Lemma),
    Rung("SDP with split cuts", _sdp, _tree("reduced", "semidefinite.node.method")),
)
QUADRATIC_LADDER = (
    Rung(
        "switches as linear rows",
        _if(_are_switches, lambda p: 0.5 if p.is_boxed else 2),
        _lightly("presolve.switches.as_rows", _in_own_variables),
    ),
    Rung(
        "without the quadratic constraints",
        _without_constraints,
        _whole("presolve.epigraphs.without_constraints", minimise),
    ),
    Rung("second-order cones", _conic, _whole("relaxations.constrained.conic.start")),
    Rung(
        "Lagrangian at a local minimum",
        lambda _: 1,
        _lightly("relaxations.constrained.local.start"),
    ),
    Rung(
        "LP with quadratic rows",
        _constrained_lp,
        _tree("reduced", "constrained.node.method"),
        Ranges,
    ),
    Rung("Shor + RLT", _shor, _tree("reduced", "constrained.shor_node.method")),
    Rung(
        "contradictory equations",
        _if(lambda p: any(c.is_equation for c in p.quadratics), _constrained_lp, 10),
        _whole("presolve.contradictions.of_equations"),
    ),
    Rung("without an interior", _on_its_face, _whole("presolve.no_interior.on_its_face", minimise)),
    Rung(
        "a ray or a parabola",
        _if(lambda p: not p.is_boxed, _constrained_lp, 5),
        _whole("relaxations.constrained.curves.to_infinity", minimise),
        is_last_resort=True,
    ),
)
