"""The symmetries of some polynomials: permutations of the variables, signs and scalings."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from operator import sub

from flint import fmpq, fmpz_mat

from certify.model.checkpoints import checkpoint
from certify.search.polynomial.facts import Exponents

Permutation = tuple[int, ...]  # the variable that takes each place
Terms = Mapping[Exponents, fmpq]

_LARGEST_GROUP = 120  # a certificate spells out each orbit, so a larger group is cut down
_MOST_TRIES = 20_000


def permuted(exponents: Exponents, permutation: Permutation) -> Exponents:
    return tuple([exponents[i] for i in permutation])


def key_of(terms: Terms, is_equation: bool) -> frozenset[tuple[Exponents, str]]:
    """Return what is the same for polynomials that say the same."""
    unit = terms[max(terms)]
    unit = unit if is_equation else abs(unit)
    return frozenset((exponents, str(t / unit)) for exponents, t in terms.items())


class _Search:
    """Backtracking over the places, which tests a polynomial once all its variables have one."""

    def __init__(self, kinds: Sequence[tuple[str, Terms]], size: int) -> None:
        self.size, self.tries = size, 0
        self.keys = {(kind, key_of(terms, kind == "=")) for kind, terms in kinds}
        self.due: list[list[tuple[str, Terms]]] = [[] for _ in range(size)]
        marks: list[list[object]] = [[] for _ in range(size)]
        for kind, terms in kinds:
            used = [i for i in range(size) if any(exponents[i] for exponents in terms)]
            self.due[min(used, default=0)].append((kind, terms))
            unit = max(map(abs, terms.values()))
            for i in used:
                marks[i].append(
                    (kind, sorted((e[i], sum(e), abs(t) / unit) for e, t in terms.items()))
                )
        self.colours = [sorted(map(str, own)) for own in marks]

    def _fits(self, images: dict[int, int], place: int) -> bool:
        checkpoint()
        for kind, terms in self.due[place]:
            moved = {}
            for exponents, t in terms.items():
                image = [0] * self.size
                for i, j in images.items():
                    image[j] = exponents[i]
                moved[tuple(image)] = t
            if (kind, key_of(moved, kind == "=")) not in self.keys:
                return False
        return True

    def extensions(self, images: dict[int, int], fixed: int) -> Iterator[Permutation]:
        """The last variables get their images first, and so many of them stay where they are."""
        place = self.size - 1 - len(images)
        if place < 0:
            yield tuple(images[i] for i in range(self.size))
            return
        for image in [place] if len(images) < fixed else range(self.size):
            if image not in images.values() and self.colours[image] == self.colours[place]:
                self.tries += 1
                if self.tries <= _MOST_TRIES and self._fits(more := images | {place: image}, place):
                    yield from self.extensions(more, fixed)


def permutations_of(kinds: Sequence[tuple[str, Terms]], size: int) -> list[Permutation]:
    """Return a group that maps each polynomial to one of its kind. The identity comes first."""
    search, identity = _Search(kinds, size), tuple(range(size))
    for fixed in range(size):
        search.tries = 0
        group = list(islice(search.extensions({}, fixed), _LARGEST_GROUP + 1))
        if len(group) <= _LARGEST_GROUP and search.tries <= _MOST_TRIES:
            return sorted(group)
    return [identity]


def gradings(polynomials: Iterable[Iterable[Exponents]], size: int) -> list[Exponents]:
    """Return a basis of the weights in which each of these polynomials is homogeneous."""
    rows = {(0,) * size}
    for listed in polynomials:
        first, *others = listed
        rows.update(tuple(map(sub, exponents, first)) for exponents in others)
    kernel, count = fmpz_mat(list(map(list, rows))).nullspace()
    return [tuple(map(int, row)) for row in kernel.transpose().tolist()[:count]]


class Parities:
    """Changes of sign that keep every fact. Monomials that one tells apart share no square."""

    def __init__(self, signed: Iterable[Terms], equations: Iterable[Terms]) -> None:
        self.basis: list[int] = []
        masks = {self._mask(exponents) for terms in signed for exponents in terms}
        masks.update(self._mask(e) ^ self._mask(max(terms)) for terms in equations for e in terms)
        for mask in masks:
            if rest := self._reduced(mask):
                self.basis = sorted([*self.basis, rest], reverse=True)

    @staticmethod
    def _mask(exponents: Exponents) -> int:
        return sum(1 << i for i, power in enumerate(exponents) if power % 2)

    def _reduced(self, mask: int) -> int:
        for member in self.basis:
            mask = min(mask, mask ^ member)
        return mask

    def class_of(self, exponents: Exponents) -> int:
        return self._reduced(self._mask(exponents))


def _commuting_swaps(moves: Sequence[Sequence[int]]) -> list[Sequence[int]]:
    """Return involutions that commute, and of which none is a product of the others."""
    identity = tuple(range(len(moves[0])))
    swaps, generated = list[Sequence[int]](), {identity}
    for move in map(tuple, moves):
        commutes = all(permuted(move, tuple(s)) == permuted(tuple(s), move) for s in swaps)
        if move not in generated and permuted(move, move) == identity and commutes:
            swaps.append(move)
            generated |= {permuted(member, move) for member in generated}
    return swaps


def _independent(rows: list[list[int]]) -> list[list[int]]:
    reduced, _, rank = fmpz_mat(rows).transpose().rref()
    firsts = (next(j for j, t in enumerate(row) if t) for row in reduced.tolist()[:rank])
    return [rows[j] for j in firsts]


def adapted_bases(moves: Sequence[Sequence[int]]) -> list[list[list[int]]]:
    """Split a space that a group permutes into parts between which a Gram matrix is zero.

    The first part is the invariant forms. The rest is split by its signs under some involutions.
    """
    size, swaps = len(moves[0]), _commuting_swaps(moves)
    orbits = sorted({tuple(sorted({move[i] for move in moves})) for i in range(size)})
    parts = [[[int(i in orbit) for i in range(size)] for orbit in orbits]]
    rest = [
        [
            [(i == first) - (i == other) for i in range(size)]
            for first, *others in orbits
            for other in others
        ]
    ]
    for swap in swaps:
        halves = [
            [[row[i] + sign * row[swap[i]] for i in range(size)] for row in rows]
            for rows in rest
            for sign in (1, -1)
            if rows
        ]
        rest = list(map(_independent, halves))
    return parts + [rows for rows in rest if rows]
