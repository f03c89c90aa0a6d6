"""A sparse Hessian as a sum of squares, block by block, if it is PSD."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, groupby
from typing import NamedTuple

from flint import fmpq

from certify.model.linalg import content, nonzeros
from certify.model.numbers import ONE, ZERO, Matrix, Sparse, Vector, sparse
from certify.model.products import Entry, Form, Product, expanded
from certify.model.proofs import Square, Squares
from certify.model.quadratic import Term
from certify.search.exact.diophantine import TWO, dyadic, log2
from certify.search.exact.effort import Effort

Block = dict[int, dict[int, fmpq]]

_EXACT_ORDER = 9  # up to here an exact LDLᵀ is small, and better to read
_SPELT_OUT = 16  # variables, up to which a square lists its zeros
_ZEROS = 4  # and beyond, if it has at most so many for each nonzero
_LARGEST = 16  # beside a diagonal near 1, a larger entry shows that the matrix is not PSD
_AMPLE = 2**16  # a margin below this part of its diagonal entry would make a poor enclosure
_STEPS = 12  # for one operation on short fractions


class Convexity(NamedTuple):
    """Squares that leave the quadratic part diagonally dominant, about any centre."""

    squares: Squares
    margins: dict[int, fmpq]  # at least so much is left on the diagonal, in units of the widths
    is_strict: bool  # no definite block was left without a margin


def _blocks(rows: Block) -> list[Block]:
    found = []
    while rows:
        block = dict([rows.popitem()])
        for i in (queue := list(block)):
            new = [j for j in block[i] if j in rows]
            block |= {j: rows.pop(j) for j in new}
            queue += new
        found.append(block)
    return found


def _less(a: Form, b: Form) -> Form:
    differences = () if a == b else ((j, a.get(j, ZERO) - b.get(j, ZERO)) for j in a | b)
    return {j: t for j, t in differences if t}


def _subtract(block: Block, weight: fmpq, entries: Sequence[tuple[int, fmpq]]) -> None:
    """weight times the square of a form."""
    for k, (i, s) in enumerate(entries):
        share, own = s * weight, block[i]
        for j, t in entries[k:]:
            if value := own.get(j, ZERO) - share * t:
                own[j] = block[j][i] = value
            else:
                del own[j]
                block[j].pop(i, None)


def _by_minimum_degree(block: Block, effort: Effort) -> list[Term] | None:
    queue, terms = [(len(row), i) for i, row in block.items()], []
    heapq.heapify(queue)
    while queue:
        degree, p = heapq.heappop(queue)
        if p not in block or degree != len(block[p]):
            continue
        row = block.pop(p)
        if not row:
            continue
        if row.get(p, ZERO) <= ZERO:
            return None
        effort.spend(_STEPS * degree * degree * (1 + row[p].height_bits() // 100) // 2)
        terms.append(Term(1 / row[p], sorted(row.items())))
        pivot = row.pop(p)
        for i in row:
            del block[i][p]
        _subtract(block, 1 / pivot, list(row.items()))
        for i in row:
            heapq.heappush(queue, (len(block[i]), i))
    return terms


def square_of(weight: fmpq, entries: list[tuple[int, int]], size: int) -> Square:
    form, length = Sparse(entries, size, 0), entries[-1][0] + 1
    if size <= _SPELT_OUT or length <= (1 + _ZEROS) * len(entries):
        return Square(weight, tuple(Sparse(entries, length, 0)))
    return Square(weight, form)


class _Proof:
    def __init__(self, size: int, strict: bool, effort: Effort) -> None:
        self.size, self.strict, self.effort, self.is_strict = size, strict, effort, True
        self.exact: list[Term] = []
        self.rounded: list[Square] = []
        self.widths: dict[int, fmpq] = {}
        self.margins: dict[int, fmpq] = {}

    def covers(self, rows: Block, hints: Sequence[Term]) -> bool:
        return all(self._covers(block, hints) for block in _blocks(rows))

    def _covers(self, block: Block, hints: Sequence[Term]) -> bool:
        if any(row.get(i, ZERO) <= 0 for i, row in block.items() if row):
            return False
        margins = {
            i: 2 * row[i] - sum(map(abs, row.values()), ZERO) for i, row in block.items() if row
        }
        least = min(margins.values(), default=ONE)
        if all(_AMPLE * t > block[i][i] for i, t in margins.items()):
            self.margins |= margins
            return True
        if self.strict or (least < 0 and len(block) > _EXACT_ORDER):
            from certify.search.numeric.cholesky import Singular

            with suppress(Singular):
                return self._round(block)
        else:
            self.is_strict = False
        if least >= 0:
            self.margins |= margins
            return True
        if own := [
            term for term in hints if term.entries and all(i in block for i, _ in term.entries)
        ]:
            forms = (dict(entries) for _, entries in own)
            taken = expanded(Entry({}, [Product(w, g, g) for (w, _), g in zip(own, forms)]))
            rest, before = (
                {i: _less(row, taken.get(i, {})) for i, row in block.items()},
                self._state(),
            )
            if self.covers(rest, ()):
                self.exact += own
                return True
            self.exact, self.rounded, self.widths, self.margins = before
        terms = _by_minimum_degree(block, self.effort)
        self.exact += terms or ()
        return terms is not None

    def _state(self) -> tuple[list[Term], list[Square], dict[int, fmpq], dict[int, fmpq]]:
        return self.exact.copy(), self.rounded.copy(), self.widths.copy(), self.margins.copy()

    def _round(self, block: Block) -> bool:
        """Raises Singular where floats cannot tell."""
        from scipy.sparse import csr_matrix

        from certify.search.numeric.sparse_cholesky import rounded_factor

        order = sorted(block)
        place, level = {i: k for k, i in enumerate(order)}, log2(block[order[0]][order[0]])
        halves = {i: (level - log2(block[i][i])) // 2 for i in order}
        widths, unit = {i: TWO ** halves[i] for i in order}, TWO**level
        data, columns, starts = list[float](), list[int](), [0]
        for i in order:
            scale = widths[i] / unit
            entries = [t * scale * widths[j] for j, t in block[i].items()]
            if max(map(abs, entries)) > _LARGEST:
                return False
            data += map(float, entries)
            columns += map(place.__getitem__, block[i])
            starts.append(len(data))
        if (
            factor := rounded_factor(csr_matrix((data, columns, starts), (len(order),) * 2))
        ) is None:
            return False
        weight = unit / TWO ** (2 * factor.bits)
        for column in factor.columns:
            self.rounded.append(square_of(weight, [(order[k], t) for k, t in column], self.size))
        self.widths |= {i: w for i, w in widths.items() if w != ONE}
        self.margins |= dict.fromkeys(order, unit * TWO ** (log2(dyadic(factor.margin)) - 1))
        return True

    def _whole(self, weight: fmpq, terms: Iterable[Term]) -> Iterator[Square]:
        """With one weight for them all, so that the checker can take them at once."""
        forms = [[(i, t * self.widths.get(i, ONE)) for i, t in entries] for _, entries in terms]
        factor = content(t for _, t in chain(*forms))
        for form in forms:
            whole = [(i, int((t / factor).p)) for i, t in form]
            yield square_of(weight * factor**2, whole, self.size)

    def result(self) -> Convexity:
        groups = groupby(self.exact, lambda term: term.weight)
        terms = (*[square for group in groups for square in self._whole(*group)], *self.rounded)
        widths = tuple(self.widths.get(i, ONE) for i in range(1, self.size) if self.widths)
        return Convexity(Squares(terms, (), widths), self.margins, self.is_strict)


def convexity(
    f: Matrix, hints: Sequence[Term] = (), strict: bool = False, effort: Effort | None = None
) -> Convexity | None:
    """None if f is not convex. `hints` are squares that f was written with.

    If `strict`, every definite block gets a margin. `effort` limits exact elimination.
    """
    if any(f[i][i] < ZERO for i in range(1, len(f))):
        return None
    rows = {i: {j: t for j, t in nonzeros(row) if j} for i, row in enumerate(f) if i}
    proof = _Proof(len(f), strict, effort or Effort())
    return proof.result() if proof.covers(rows, hints) else None


def hessian_squares(f: Matrix) -> Squares | None:
    """None unless f can be shown to be convex."""
    return None if (found := convexity(f)) is None else found.squares


def about(squares: Squares, f: Matrix, z: Vector) -> Squares:
    """The squares, centred at z in the variables in which f is curved."""
    curved = [i for i in range(1, len(f)) if f[i][i]]
    centre = sparse([(i - 1, z[i]) for i in curved], len(f) - 1)
    return squares._replace(centre=centre if centre.entries else ())
