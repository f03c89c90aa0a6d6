"""Atoms with at most four nonzero entries, for which the block model is exact at any precision."""

from collections.abc import Iterator, Sequence

from certify.model.linalg import congruence, rows_of, stack, unit
from certify.model.numbers import ONE, ZERO, Matrix
from certify.search.budget import Budget
from certify.search.exact.diophantine import HALF
from certify.search.exact.peel import Term
from certify.search.exact.weights import symmetric, upper
from certify.search.geometry.shape import maximal
from certify.search.membership.block_decision import outcomes
from certify.search.membership.block_model import Model

LARGEST_ORDER = 12
Support = tuple[int, ...]


def small_cliques(A: Matrix) -> list[Support] | None:
    """All the cliques of the graph of A, unless one has five vertices."""
    level: list[Support] = [()]
    cliques: list[Support] = []
    for _ in range(5):
        cliques += level
        level = [
            (*clique, j)
            for clique in level
            for j in range(clique[-1] + 1 if clique else 0, len(A))
            if all(A[i][j] for i in clique)
        ]
    return None if level else cliques


def on_supports(
    A: Matrix, supports: Sequence[Support], budget: Budget, most_bits: int
) -> Iterator[list[Term] | Matrix]:
    """Terms with these supports, or forms that are nonnegative on them and negative at A."""
    size, total = len(A), sum((t for row in A for t in row), ZERO)
    lift = stack([(ONE, *unit(size, i)) for i in range(size)])
    widest = [supports[k] for k in maximal([sum(1 << i for i in s) for s in supports])]
    cells = [tuple(rows_of(lift)[i] for i in support) for support in widest]
    b = upper(rows_of(congruence(stack(A), lift) / total))
    for outcome in outcomes(Model(cells, [], len(b)), b, budget, most_bits):
        if isinstance(outcome, list):
            yield [(w * total, z[1:]) for w, z in outcome]
        else:
            yield rows_of(congruence(stack(symmetric(outcome, size + 1, HALF)), lift.transpose()))
