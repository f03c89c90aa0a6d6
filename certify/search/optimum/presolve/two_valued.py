"""A variable that f is concave in, and that only its bounds hold, is at one of them."""

from collections import Counter

from flint import fmpq

from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, Vector, sparse
from certify.model.proofs import Replaced, Tree
from certify.search.optimum.problem import Problem, is_bound

_FAR = 2**20  # an integer variable whose range starts beyond this is counted from there


def variables(problem: Problem) -> tuple[Tree, Vector]:
    """Those become binary. Others with a distant range are moved to where floats can hold them."""
    size, (G, H), basis, whole = len(problem.f), problem.rows, [], []
    long = [*[g for g in G if not is_bound(g)], *H]
    held, bounds = (
        {i for g in long for i, _ in nonzeros(g)},
        [nonzeros(g)[-1][0] for g in G if is_bound(g)],
    )
    counts = Counter(bounds)
    for i in range(1, size):
        low, high = (None if end is None else fmpq(end) for end in problem.ranges.ends(i))
        if low is None or high is None or low > high:
            continue
        is_integer, start, width = i in problem.integer, fmpq(0), ONE
        fits = not is_integer or (low.q == high.q == 1 and high - low > 1)
        if fits and low < high and i not in held and counts[i] == 2 and problem.f[i][i] <= 0:
            start, width = low, high - low
            whole.append(i)
        elif min(abs(low), abs(high)) > _FAR * (high - low + is_integer) > 0:
            start = fmpq(low.floor()) if is_integer else low
        if start or width != ONE:
            new, old = (
                sparse([(0, -start / width), (i, 1 / width)], size),
                sparse([(0, start), (i, width)], size),
            )
            basis.append(Replaced(i, new, old))
    return Tree((), basis=tuple(basis), whole=tuple(whole)), ()
