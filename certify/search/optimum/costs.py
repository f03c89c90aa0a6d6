"""The work that each approach is likely to take for a first result; ∞ if it cannot give one.

The figures are fitted to the benchmarks. They only order the approaches, so a poor one costs time.
"""

from math import inf

from certify.model import limits
from certify.search.optimum.problem import Problem

_FEW = 10  # Up to so many variables, local solves come before cones, as they can be exact.
_MANY = 100  # Past so many, a sparse solve comes before them both.
_KNAPSACK = 200_000  # In the model's own variables, it takes many nodes to meet such an equation.


def _small_tree(p: Problem) -> float:
    """Without integers a tree seldom ends at once, and a box or a simplex has a better method."""
    if p.integer:
        return 3000
    return 3_000_000 if p.shape else 120_000


def _qp(p: Problem) -> float:
    if not p.is_curved:
        return inf
    return _small_tree(p) + 4000 + 15 * p.n**2 + p.n * (p.n + p.row_count) ** 2 / 100


def _lp(p: Problem) -> float:
    """The more products each variable has, the weaker their envelopes."""
    if p.quadratics:
        count = len(p.monomials)
        solve = 3000 + 150 * (p.n + p.row_count) + count**2 / 5
        return solve * (1 + 10 * count / p.n**2) * (1 + (count / p.n) ** 2)
    weakness = 1 + (p.products / p.n) ** 2 * (10 if p.has_wide_integers else 1)
    return (_small_tree(p) + 150 * (p.n + p.row_count) + p.products**2 / 5) * weakness


def _for_knapsacks(p: Problem) -> float:
    return _KNAPSACK if p.is_movable and p.has_knapsack_equation else 0


def lp(p: Problem) -> float:
    return _lp(p) + _for_knapsacks(p)


def ray(p: Problem) -> float:
    """It is sought only after the trees have had their try at a finite bound."""
    return (5 if p.quadratics else 20) * _lp(p)


def convex_qp(p: Problem) -> float:
    """Without rows, a wide integer range is left to the reduced lattice."""
    is_left = p.is_movable and p.has_wide_integers and not any(p.rows)
    return inf if is_left else _qp(p) + _for_knapsacks(p)


def lp_on_lattice(p: Problem) -> float:
    return 0.9 * _lp(p) if p.has_knapsack_equation else inf


def qp_on_lattice(p: Problem) -> float:
    return 0.9 * _qp(p) if p.has_knapsack_equation or p.has_wide_integers else inf


def in_directions(p: Problem) -> float:
    return 2 * _qp(p)


def sdp(p: Problem) -> float:
    """A wide range leaves it little to add to the convex QP."""
    if not (p.integer and p.is_curved):
        return inf
    root = 300_000 + 30 * p.n**2 + p.n**3 / 4 + 2000 * p.row_count
    return 300 * root if p.has_wide_integers else root


def psd_rlt(p: Problem) -> float:
    if p.integer:
        return inf
    order = p.n - len(p.rows.equations)
    return 0 if p.shape else 300 * p.n**2 + 0.4 * min(order, 70) ** 2 * order**2


def parts(p: Problem) -> float:
    """They come after a try at the whole, which has a bound to give if the time runs out."""
    sizes = [len(group) for group in p.components]
    if len(sizes) < 2 or sizes[-2] < 2:
        return inf
    return min(_lp(p), _qp(p), sdp(p), psd_rlt(p)) + 10_000 * len(sizes)


def eigenvalues(p: Problem) -> float:
    return inf if p.integer or p.shape else 30_000 + p.n**2


def shor(p: Problem) -> float:
    """The fewer of the products a model has, the less it adds to their envelopes."""
    order, count = p.n - len(p.rows.equations), len(p.quadratics) + p.row_count + 2 * p.n
    root = 40_000 + 100 * order**2 + count * order**2 * (order + count) / 8
    return root * max(p.n**2 / (4 * len(p.monomials)), 1) ** 2 * (10 if p.integer else 1)


def switches(p: Problem) -> float:
    """It serves a curved objective. Without bounds it must wait for a point, which gives them."""
    from certify.search.optimum.presolve.switches import are_switches

    if not (p.binary and p.is_curved and are_switches(p)):
        return inf
    return 0.5 if p.is_boxed else 2


def without_constraints(p: Problem) -> float:
    """It starts at once if they all define the objective. Else it takes luck to succeed."""
    from certify.search.optimum.presolve.epigraphs import epigraphs

    count = len(epigraphs(p))
    if count == len(p.quadratics):
        return 0
    return 20 * _lp(p) + 200_000 if count or p.is_curved else inf


def cones(p: Problem) -> float:
    if p.integer or p.n > limits.DIMENSION or any(c.is_equation for c in p.quadratics):
        return inf
    from certify.search.optimum.proof.cones import convex_model

    if not convex_model(p):
        return inf
    return 2 if p.n <= _FEW else 0.5


def large_convex(p: Problem) -> float:
    """The signs of the squares show only that a model may be convex."""
    has_equations = any(c.is_equation for c in p.quadratics)
    is_concave = all(t < 0 for c in p.quadratics for i, j, t in c.terms if 0 < i == j)
    return 0.25 if is_concave and p.n > _MANY and not (p.integer or has_equations) else inf


def interior_point(p: Problem) -> float:
    """It comes right after the local solves, in case they have proved no point."""
    return inf if p.integer or any(c.is_equation for c in p.quadratics) else 3


def contradiction(p: Problem) -> float:
    return 10 * _lp(p) if any(c.is_equation for c in p.quadratics) else inf


def without_interior(p: Problem) -> float:
    return 2000 + (p.n + p.row_count + len(p.quadratics)) ** 3
