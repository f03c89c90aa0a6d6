"""Other variables: a change of basis, and continuous variables that may be taken as integers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence, Set

from certify.checker.arithmetic import Forms, combination, require, scanned
from certify.model.linalg import transposed
from certify.model.meter import height, spend
from certify.model.numbers import ONE, Matrix, Vector, sparse
from certify.model.proofs import Replaced


def substituted(forms: Forms, given: Mapping[int, Vector], size: int) -> list[Vector]:
    """The forms, with the given form in place of each of these variables."""
    result = []
    for g in forms:
        entries = scanned(g)
        spend(0, 0, 10 + len(entries))
        if moved := [(i, t) for i, t in entries if i in given]:
            kept = sparse([(i, t) for i, t in entries if i not in given], size)
            weights, parts = [t for _, t in moved], [given[i] for i, _ in moved]
            g = combination([ONE, *weights], [kept, *parts], size)
        result.append(g)
    return result


def rewritten(q: Matrix, given: Mapping[int, Vector]) -> Matrix:
    half = transposed(substituted(q, given, len(q)), len(q))
    return tuple(substituted(half, given, len(q)))


def is_integral(g: Vector, integer: Set[int]) -> bool:
    return all(t.q == 1 and (not i or i in integer) for i, t in scanned(g))


def require_basis(basis: Sequence[Replaced], integer: Set[int], size: int) -> frozenset[int]:
    """Returns the new variables that are integers."""
    forth = {i: new for i, new, _ in basis}
    require(len(forth) == len(basis), "a basis replaces a variable twice")
    require(all(0 < i < size for i in forth), "a basis replaces an unknown variable")
    require(all(len(g) == size for _, *pair in basis for g in pair), "a basis has a wrong length")
    for i, g in zip(forth, substituted([old for _, _, old in basis], forth, size)):
        require(scanned(g) == [(i, ONE)], "a basis does not give back the old variables")
    return frozenset(integer - forth.keys() | {i for i in forth if is_integral(forth[i], integer)})


def require_whole(
    q: Matrix, variables: Sequence[int], inequalities: Forms, equations: Forms, integer: Set[int]
) -> frozenset[int]:
    """Returns the integer variables, with these among them."""
    found, holders = set(integer), defaultdict(list)
    held = {i for h in equations for i, _ in scanned(h)}
    for entries in map(scanned, inequalities):
        spend(0, 0, 10 + len(entries))
        for i, t in entries:
            holders[i].append((t, entries))
    for i in dict.fromkeys(variables):
        require(0 < i < len(q) and q[i][i] <= 0, "a whole variable is unknown, or convex")
        require(i not in held, "a whole variable is in an equation")
        found.add(i)
        for rate, entries in holders[i]:
            spend(2 * len(entries), 2 * height([[t for _, t in entries]]), 40 + 10 * len(entries))
            divided = sparse([(j, t / rate) for j, t in entries], len(q))
            require(is_integral(divided, found), "a whole variable may stop at a fraction")
    return frozenset(found)
