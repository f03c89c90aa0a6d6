"""Dixon's p-adic lifting for a sparse integer system that may be singular or overdetermined.

Elimination modulo a prime has no growth and no rounding, so conditioning does not matter.
"""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from operator import mul
from random import Random
from typing import NamedTuple

from flint import fmpz, nmod_mat

from certify.search.exact.effort import Effort

PRIME = 2**61 - 1
_DENSE_ROW, _DENSE_SHARE = 30, 12  # from rows this long, and this full, flint eliminates
_FLINT = 100  # of flint's steps modulo the prime take as long as one here
_ROW = 8  # steps to take up a row
_MARGIN = 2**40  # by which a fraction is too simple to fit by chance
_GROWTH = 1.25  # of the precision, between two attempts to read the solution

IntegerRow = dict[int, int]


class _Gather(NamedTuple):
    """A row, ready for a quick inner product."""

    places: tuple[int, ...]
    values: tuple[int, ...]

    @staticmethod
    def of(row: IntegerRow) -> "_Gather":
        return _Gather(tuple(row), tuple(row.values()))


def pivot_columns(matrix: nmod_mat) -> list[int]:
    reduced, count = matrix.rref()
    found, j = [], 0
    for i in range(count):
        while not int(reduced[i, j]):
            j += 1
        found.append(j)
    return found


class _Factors:
    """LU modulo the prime, by Markowitz's rule. Columns early in `order` are preferred."""

    def __init__(self, given: Sequence[IntegerRow], order: Sequence[int], effort: Effort) -> None:
        rows = [{j: r for j, t in row.items() if (r := t % PRIME)} for row in given]
        self.rank = {j: k for k, j in enumerate(order)}
        self.lower: list[IntegerRow] = [{} for _ in rows]
        self.pivots: list[tuple[int, int, int, _Gather, _Gather]] = []
        left = self._eliminate(rows, effort)
        self._invert([(i, rows[i]) for i in left if rows[i]], effort)
        parts = [part for *_, below, above in self.pivots for part in (below, above)]
        parts += [below for _, below in self.tail]
        self.steps = sum(_ROW + len(part.places) for part in parts) + len(self.tail) ** 2 // _FLINT

    def _eliminate(self, rows: list[IntegerRow], effort: Effort) -> list[int]:
        """Until what is left is dense. Returns those rows."""
        holders: defaultdict[int, set[int]] = defaultdict(set)
        for i, row in enumerate(rows):
            for j in row:
                holders[j].add(i)
        queue, live = [(len(row), i) for i, row in enumerate(rows)], set(range(len(rows)))
        heapq.heapify(queue)
        while live:
            length, i = heapq.heappop(queue)
            if i not in live or length != len(row := rows[i]):
                continue
            if length > _DENSE_ROW and length * _DENSE_SHARE > len(live):
                break
            live.remove(i)
            if not row:
                continue
            p = min(row, key=lambda j: (len(holders[j]), self.rank[j]))
            inverse, others = pow(row.pop(p), -1, PRIME), holders.pop(p) - {i}
            effort.spend(_ROW + 3 * length * (1 + len(others)))
            scaled = {j: t * inverse % PRIME for j, t in row.items()}
            self.pivots.append((i, p, inverse, _Gather.of(self.lower[i]), _Gather.of(scaled)))
            for j in row:
                holders[j].remove(i)
                holders[j] |= others
            for k in others:
                other = rows[k]
                factor = self.lower[k][i] = other.pop(p)
                for j, t in scaled.items():
                    if value := (other.get(j, 0) - factor * t) % PRIME:
                        other[j] = value
                    else:
                        del other[j]
                        holders[j].remove(k)
                heapq.heappush(queue, (len(other), k))
        return sorted(live)

    def _invert(self, rest: list[tuple[int, IntegerRow]], effort: Effort) -> None:
        columns = sorted({j for _, row in rest for j in row}, key=self.rank.__getitem__)
        size = len(rest) * len(columns)
        effort.spend(4 * size + 2 * size * min(len(rest), len(columns)) // _FLINT)

        def block(rows: Sequence[tuple[int, IntegerRow]], places: Sequence[int]) -> nmod_mat:
            entries = [row.get(j, 0) for _, row in rows for j in places]
            return nmod_mat(len(rows), len(places), entries, PRIME)

        whole = block(rest, columns)
        self.columns = [columns[k] for k in pivot_columns(whole)]
        if len(self.columns) < len(rest):
            rest = [rest[k] for k in pivot_columns(whole.transpose())]
        self.inverse = (whole if size == len(rest) ** 2 else block(rest, self.columns)).inv()
        self.tail = [(i, _Gather.of(self.lower[i])) for i, _ in rest]

    def solve(self, right: list[int], size: int) -> list[int]:
        """Columns without a pivot are 0, and rows without one are not looked at."""
        b, x = right.copy(), [0] * size
        in_b, in_x = b.__getitem__, x.__getitem__
        for i, _, inverse, (places, values), _ in self.pivots:
            b[i] = (b[i] - sum(map(mul, values, map(in_b, places)))) * inverse % PRIME
        if self.tail:
            rest = [
                (b[i] - sum(map(mul, g.values, map(in_b, g.places)))) % PRIME for i, g in self.tail
            ]
            solved = self.inverse * nmod_mat(len(rest), 1, rest, PRIME)
            for j, t in zip(self.columns, solved.entries()):
                x[j] = int(t)
        for i, p, _, _, (places, values) in reversed(self.pivots):
            x[p] = (b[i] - sum(map(mul, values, map(in_x, places)))) % PRIME
        return x


def _denominator(residue: fmpz, modulus: fmpz) -> fmpz | None:
    """Of a fraction that is so simple that it must be what the residue stands for."""
    a, b, s, t = modulus, residue % modulus, fmpz(0), fmpz(1)
    while b:
        quotient, rest = divmod(a, b)
        if quotient > _MARGIN * _MARGIN:
            return abs(t)
        a, b, s, t = b, rest, t, s - quotient * t
    return None if residue % modulus else fmpz(1)


def _joined(digits: Sequence[Sequence[int]], powers: dict[int, int]) -> list[int]:
    """Each entry's number from its digits, the lowest first."""
    if len(digits) == 1:
        return list(digits[0])
    half = len(digits) // 2
    shift = powers.get(half) or powers.setdefault(half, PRIME**half)
    low, high = _joined(digits[:half], powers), _joined(digits[half:], powers)
    return [a + shift * b for a, b in zip(low, high)]


def _read(
    digits: Sequence[Sequence[int]], common: fmpz, modulus: fmpz, effort: Effort
) -> tuple[list[fmpz], fmpz] | None:
    """Numerators over one denominator, of which `common` is most."""
    effort.spend(len(digits[0]) * len(digits) * (3 + len(digits) // 100))
    residues, half, numerators = list(map(fmpz, _joined(digits, {}))), modulus // 2, list[fmpz]()
    for residue in residues:
        if abs(top := (residue * common + half) % modulus - half) * _MARGIN > modulus:
            if (more := _denominator(top, modulus)) is None:
                return None
            numerators, common = [t * more for t in numerators], common * more
            top = (top * more + half) % modulus - half
        numerators.append(top)
    return numerators, common


def lift(
    rows: Sequence[IntegerRow], right: Sequence[int], order: Sequence[int], effort: Effort
) -> tuple[list[fmpz], fmpz] | None:
    """A solution's numerators and their denominator. `order` has the columns 0, 1, …"""
    factors, size, random = _Factors(rows, order, effort), len(order), Random(0)
    gathers, weights = list(map(_Gather.of, rows)), [random.getrandbits(8) + 1 for _ in order]
    steps = factors.steps + sum(_ROW + len(row) for row in rows)
    residual, digits, due = list(right), list[list[int]](), 2.0
    probe, modulus = fmpz(0), fmpz(1)  # a combination of the entries has nearly their denominator
    while True:
        effort.spend(steps, modulus.bit_length() // 2)
        digits.append(x := factors.solve(residual, size))
        in_x = x.__getitem__
        split = [
            divmod(t - sum(map(mul, g[1], map(in_x, g[0]))), PRIME)
            for t, g in zip(residual, gathers)
        ]
        if any(rest for _, rest in split):
            return None
        residual = [t for t, _ in split]
        probe, modulus = probe + modulus * sum(map(mul, weights, x)), modulus * PRIME
        if len(digits) >= due:
            due = _GROWTH * len(digits)
            common = _denominator(probe, modulus)
            if common is not None and (found := _read(digits, common, modulus, effort)):
                in_y = found[0].__getitem__
                images = (sum(map(mul, g.values, map(in_y, g.places))) for g in gathers)
                if all(image == t * found[1] for image, t in zip(images, right)):
                    return found
