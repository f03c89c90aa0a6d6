"""Covers: sets of variables whose values make every product linear."""

from collections import Counter
from collections.abc import Iterable


def covers(pairs: Iterable[tuple[int, int]], favoured: set[int]) -> list[set[int]]:
    """Sets of variables that meet every product: the likeliest, and then one that avoids it."""
    given, found = sorted(pairs), list[set[int]]()
    for _ in range(2):
        cover, left = {i for i, j in given if i == j}, given
        while left := [p for p in left if not cover.intersection(p)]:
            counts = Counter(i for pair in left for i in pair)
            cover.add(max(counts, key=lambda i: (i in favoured, counts[i])))
        found += [cover] * (cover not in found)
        favoured = {i for pair in given for i in pair} - cover
    return found
