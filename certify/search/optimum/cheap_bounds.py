"""Trees over bounds that are far cheaper than PSD + RLT, for the objectives that they suit."""

from contextlib import suppress
from functools import partial

from flint import fmpq

from certify.model.numbers import Matrix
from certify.search.budget import Budget, GaveUp
from certify.search.exact.kkt import Ray, Rows
from certify.search.numeric.floats import one_thread
from certify.search.optimum.bounds.rlt.tuning import INTERIOR_POINT_ORDER
from certify.search.optimum.envelope.directions import directions_method
from certify.search.optimum.envelope.model import Terms
from certify.search.optimum.envelope.node import envelope_method
from certify.search.optimum.presolve.directions import concave_part
from certify.search.optimum.secant.node import secant_method
from certify.search.optimum.sides import sides_of
from certify.search.optimum.stages import Stage
from certify.search.optimum.tree.goal import Best, Method
from certify.search.optimum.tree.search import branch_and_bound

# Ties can keep these trees from closing, so where PSD + RLT is quick they only get a share of the
# time. Where it is slow, more objectives count as suited.
_SECANTS_FROM, _FEW, _FEW_IF_LARGE = 30, 4, 20  # variables, and negative directions
_SECANT_SHARE, _SECANT_SECONDS = 0.5, 5e-7  # times n⁴, over the number of directions
_LEAST_SECONDS, _ALONE = 5, 150  # above so many variables they get all the time
_LINEAR = 3  # directions get so many times as long if their nodes are LPs
_SPARSE, _MOST_PRODUCTS = 12, 6  # products: n² over the first, and the second for each variable
_ENVELOPE_SHARE, _ENVELOPE_SECONDS = 0.6, 4e-6  # times n⁴: about ten nodes of PSD + RLT
_NEARLY_SEPARABLE = 4  # with no more products than variables, they get so many times as long


def _is_large(f: Matrix, rows: Rows) -> bool:
    return len(f) - len(rows.equations) > INTERIOR_POINT_ORDER


def _search(method: Method, budget: Budget, share: Budget, target: fmpq | None) -> Best:
    alone = len(method.f) > _ALONE
    return branch_and_bound(method, budget if alone else share, target, replaceable=not alone)


@one_thread()
def _by_secants(
    f: Matrix, terms: Terms, rows: Rows, target: fmpq | None, budget: Budget
) -> Best | Ray | None:
    most = _FEW_IF_LARGE if _is_large(f, rows) else _FEW
    if len(f) <= _SECANTS_FROM or (split := concave_part(f, most)) is None:
        return None
    seconds = max(_SECANT_SECONDS * len(f) ** 4 / len(split.terms), _LEAST_SECONDS)
    if terms.products and not Terms.of(split.convex).products:
        with suppress(GaveUp, ArithmeticError):
            if linear := directions_method(f, rows, split, budget):
                return _search(
                    linear, budget, budget.share(_SECANT_SHARE, seconds * _LINEAR), target
                )
    if (method := secant_method(f, rows, split, budget)) is None:
        return None
    return method.ray(budget) or _search(
        method, budget, budget.share(_SECANT_SHARE, seconds), target
    )


@one_thread()
def _by_envelopes(
    f: Matrix, terms: Terms, rows: Rows, target: fmpq | None, budget: Budget
) -> Best | None:
    n, products = len(f) - 1, len(terms.products)
    is_box = not sides_of(rows.inequalities)[1] and not rows.equations
    if is_box or products > n * min(n / _SPARSE, _MOST_PRODUCTS):
        return None
    seconds = _ENVELOPE_SECONDS * n**4 * (_NEARLY_SEPARABLE if products <= n else 1)
    if (method := envelope_method(f, rows, budget)) is None:
        return None
    share = budget if _is_large(f, rows) else budget.share(_ENVELOPE_SHARE, seconds)
    return _search(method, budget, share, target)


def cheap_stages(f: Matrix, rows: Rows, target: fmpq | None) -> list[Stage]:
    terms = Terms.of(f)
    stages: list[Stage] = [
        partial(stage, f, terms, rows, target) for stage in (_by_envelopes, _by_secants)
    ]
    return stages[::-1] if terms.is_coupled else stages
