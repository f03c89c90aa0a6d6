"""A sparse Hessian as a sum of squares, block by block, if it is PSD."""

import heapq
from contextlib import suppress

from flint import fmpq

from certify.model.checkpoints import checkpoint
from certify.model.linalg import content, nonzeros, stack
from certify.model.numbers import ONE, ZERO, Matrix, Vector, sparse
from certify.model.proofs import Square, Squares

Block = dict[int, dict[int, fmpq]]

_EXACT_ORDER = 9  # up to here an exact LDLᵀ is small, and better to read


def _blocks(f: Matrix) -> list[Block]:
    rows = {i: {j: t for j, t in nonzeros(row) if j} for i, row in enumerate(f) if i}
    found = []
    while rows:
        block = dict([rows.popitem()])
        for i in (queue := list(block)):
            new = [j for j in block[i] if j in rows]
            block |= {j: rows.pop(j) for j in new}
            queue += new
        found.append(block)
    return found


def _is_dominant(row: dict[int, fmpq], i: int) -> bool:
    return 2 * row.get(i, ZERO) >= sum(map(abs, row.values()), ZERO)


def _by_minimum_degree(block: Block, size: int) -> list[Square] | None:
    queue, terms = [(len(row), i) for i, row in block.items()], []
    heapq.heapify(queue)
    while queue:
        checkpoint()
        degree, p = heapq.heappop(queue)
        if p not in block or degree != len(block[p]):
            continue
        row = block.pop(p)
        if not row:
            continue
        if row.get(p, ZERO) <= ZERO:
            return None
        factor = content(row.values())
        form = sparse([(j, int((t / factor).p)) for j, t in sorted(row.items())], size, 0)
        terms.append(Square(factor * factor / row[p], form if size > 16 else tuple(form)))
        pivot, others = row.pop(p), list(row.items())
        for k, (i, s) in enumerate(others):
            del block[i][p]
            share, own = s / pivot, block[i]
            for j, t in others[k:]:
                if value := own.get(j, ZERO) - share * t:
                    own[j] = block[j][i] = value
                else:
                    del own[j]
                    block[j].pop(i, None)
        for i, _ in others:
            heapq.heappush(queue, (len(block[i]), i))
    return terms


def _rounded(block: Block, size: int, widths: list[fmpq]) -> list[Square] | None:
    """Raises Singular where floats cannot tell."""
    from certify.search.numeric.cholesky import rounded_squares

    place = [0, *sorted(block)]
    found = rounded_squares(stack([[block.get(i, {}).get(j, 0) for j in place] for i in place]))
    if found is None:
        return None
    for i, width in zip(place[1:], found.widths):
        widths[i - 1] = width
    terms = []
    for weight, short in found.terms:
        form = sparse([(place[k], t) for k, t in enumerate(short)], size, 0)
        thin = len(form.entries) ** 2 < size
        terms.append(Square(weight, form if thin else form[: place[len(short) - 1] + 1]))
    return terms


def hessian_squares(f: Matrix) -> Squares | None:
    """Squares that leave f's quadratic part diagonally dominant, about any centre."""
    size, terms, widths = len(f), list[Square](), [ONE] * (len(f) - 1)
    if any(f[i][i] < ZERO for i in range(1, size)):
        return None
    for block in _blocks(f):
        if all(_is_dominant(row, i) for i, row in block.items()):
            continue
        found = None
        if len(block) > _EXACT_ORDER:
            from certify.search.numeric.cholesky import Singular

            with suppress(Singular):
                if (found := _rounded(block, size, widths)) is None:
                    return None
        if found is None and (found := _by_minimum_degree(block, size)) is None:
            return None
        terms += found
    return Squares(tuple(terms), (), tuple(widths) if any(w != ONE for w in widths) else ())


def about(squares: Squares, f: Matrix, z: Vector) -> Squares:
    """The squares, centred at z in the variables in which f is curved."""
    curved = [i for i in range(1, len(f)) if f[i][i]]
    centre = sparse([(i - 1, z[i]) for i in curved], len(f) - 1)
    return squares._replace(centre=centre if centre.entries else ())
