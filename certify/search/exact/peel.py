"""Exact completely positive factorization, by the structure of the matrix's graph.

Each step subtracts a nonnegative rank-one term and leaves a doubly nonnegative matrix with fewer
vertices or edges. On a graph with no odd cycle longer than 4 some step always applies: its blocks
are subgraphs of K4, books of triangles, or bipartite.
"""

from collections.abc import Iterable, Sequence
from itertools import combinations

from flint import fmpq

from certify.model.linalg import kernel, primitive, spread, stack, submatrix
from certify.model.numbers import ONE, ZERO, Matrix, Vector
from certify.search.exact.diophantine import directions
from certify.search.exact.ldl import decompose

Term = tuple[fmpq, Vector]  # weight·vvᵀ
Rows = list[list[fmpq]]


def neighbours(A: Sequence[Sequence[fmpq]], i: int) -> list[int]:
    return [j for j, t in enumerate(A[i]) if t and j != i]


def components(A: Sequence[Sequence[fmpq]], vertices: Iterable[int]) -> list[list[int]]:
    left = set(vertices)
    found = []
    while left:
        component = [min(left)]
        left.remove(component[0])
        for i in component:
            new = [j for j in neighbours(A, i) if j in left]
            left.difference_update(new)
            component += new
        found.append(sorted(component))
    return found


def comparison(A: Matrix) -> Matrix:
    return tuple(tuple(t if i == j else -t for j, t in enumerate(row)) for i, row in enumerate(A))


def _subtract(A: Rows, weight: fmpq, v: Vector) -> Term:
    support = [(i, t) for i, t in enumerate(v) if t]
    for i, s in support:
        row, share = A[i], weight * s
        for j, t in support:
            row[j] -= share * t
    return weight, v


def _column_step(A: Rows, vertices: Iterable[int], partial: bool) -> Term | None:
    """Subtract a multiple of a column whose neighbours form a clique.

    The multiple 1/A[k][k] removes the vertex k. If that would make an entry negative, a smaller
    one removes an edge instead, which is safe only where DNN implies completely positive.
    """
    fallback = None
    for k, around in sorted(((k, neighbours(A, k)) for k in vertices), key=lambda p: len(p[1])):
        row = A[k]
        if not row[k] or not all(A[i][j] for i, j in combinations(around, 2)):
            continue
        if not partial and len(around) > 1:
            break
        whole = 1 / row[k]
        weight = min([whole, *[A[i][j] / (row[i] * row[j]) for i, j in combinations(around, 2)]])
        if weight == whole:
            return _subtract(A, weight, tuple(row))
        fallback = fallback or (weight, tuple(row))
    return fallback and _subtract(A, *fallback)


def dominance_terms(A: Matrix) -> list[Term] | None:
    """Terms on single edges, if some scaling makes the connected matrix diagonally dominant."""
    size, M = len(A), comparison(A)

    def excess(d: Vector) -> list[fmpq]:
        return [sum((t * s for t, s in zip(row, d) if t), ZERO) for row in M]

    d: Vector | None = (ONE,) * size
    if min(excess((ONE,) * size)) < ZERO:
        null = kernel(M, size)
        exact = (
            null[0] if null else stack(M).solve(stack([[A[i][i]] for i in range(size)])).entries()
        )
        if min(exact) <= ZERO:
            return None
        tries = [primitive(exact)] if null else directions(exact)
        d = next((d for d in tries if min(d) > ZERO and min(excess(d)) >= ZERO), None)
    if d is None:
        return None
    terms = [(t / d[i], spread([ONE], [i], size)) for i, t in enumerate(excess(d)) if t]
    for i, j in combinations(range(size), 2):
        if A[i][j]:
            terms.append((A[i][j] / (d[i] * d[j]), spread([d[j], d[i]], [i, j], size)))
    return terms


def _factor_block(A: Matrix) -> list[Term] | None:
    rest, size = list(map(list, A)), len(A)
    terms = []
    while term := _column_step(rest, range(size), partial=True):
        terms.append(term)
    for part in components(rest, [i for i in range(size) if rest[i][i]]):
        found = dominance_terms(submatrix(rest, part))
        if found is None:
            return None
        terms += [(weight, spread(v, part, size)) for weight, v in found]
    return terms


def _is_easy(A: Matrix) -> bool:
    """The block is small, a book of triangles, or bipartite: there DNN is completely positive."""
    degrees = sorted(len(neighbours(A, i)) for i in range(len(A)))
    if len(A) <= 4 or degrees == [2] * (len(A) - 2) + [len(A) - 1] * 2:
        return True
    side = {0: False}
    for i in (queue := [0]):
        for j in neighbours(A, i):
            if j not in side:
                side[j] = not side[i]
                queue.append(j)
            elif side[j] == side[i]:
                return False
    return True


def _blocks(A: Rows, vertices: list[int]) -> list[set[int]]:
    """The biconnected components, by Hopcroft and Tarjan's low points."""
    depth: dict[int, int] = {}
    found = []
    for root in vertices:
        if root in depth:
            continue
        depth[root] = 0
        low, seen, path = {root: 0}, [root], [(root, iter(neighbours(A, root)))]
        while path:
            i, rest = path[-1]
            j = next(rest, None)
            if j is None:
                path.pop()
                if path and low[i] >= depth[path[-1][0]]:
                    start = seen.index(i)
                    found.append({path[-1][0], *seen[start:]})
                    del seen[start:]
                elif path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[i])
            elif j in depth:
                low[i] = min(low[i], depth[j])
            else:
                depth[j] = low[j] = len(path)
                seen.append(j)
                path.append((j, iter(neighbours(A, j))))
    return found


def _detach(rest: Rows, block: set[int], joint: int) -> list[Term]:
    """Factor an end block, giving it no more of the joint's diagonal entry than it needs."""
    indices = [joint, *sorted(block - {joint})]
    part = list(map(list, submatrix(rest, indices)))
    rows = decompose(stack(part)).rows
    part[0][0] = sum((row[0] ** 2 / row[p] for p, row in rows if p), ZERO)
    terms = _factor_block(tuple(map(tuple, part))) or []
    return [_subtract(rest, weight, spread(v, indices, len(rest))) for weight, v in terms]


def peel(A: Matrix) -> tuple[list[Term], Matrix]:
    """Terms for the easy part of a DNN matrix, and the rest: zero if the graph allows.

    The rest is completely positive exactly when A is.
    """
    size = len(A)
    if size <= 4:
        return _factor_block(A) or [], ((ZERO,) * size,) * size
    rest, terms = list(map(list, A)), []
    blocks = _blocks(rest, list(range(size)))
    easy = [block for block in blocks if _is_easy(submatrix(rest, sorted(block)))]
    count = [sum(i in block for block in blocks) for i in range(size)]
    while end := next((b for b in easy if sum(count[i] > 1 for i in b) <= 1), None):
        easy.remove(end)
        terms += _detach(rest, end, max(end, key=count.__getitem__))
        for i in end:
            count[i] -= 1
    while term := _column_step(rest, range(size), partial=False):
        terms.append(term)
    return terms, tuple(map(tuple, rest))
