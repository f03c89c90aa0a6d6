"""Integers: forms that are integers, binary variables, and the lattice of a quadratic's values."""

from collections.abc import Sequence, Set

from flint import fmpq

from certify.checker.arithmetic import Forms, combination, common_divisor, require, scanned
from certify.model.linalg import nonzeros
from certify.model.numbers import ONE, ZERO, Matrix, Vector, sparse


def require_integer_form(g: Vector, integer: Set[int], size: int) -> None:
    require(len(g) == size, "a gap has the wrong length")
    for i, t in nonzeros(g):
        require(t.q == 1, "a gap has a fractional coefficient")
        require(i == 0 or i in integer, "a gap has a continuous variable")


def binaries(inequalities: Forms, integer: Set[int]) -> set[int]:
    """The entries of (1, x) that are 0 or 1: the first, and integers with x ≥ 0 and 1 − x ≥ 0."""
    forms = [nonzeros(g) for g in inequalities]
    low = {g[0][0] for g in forms if len(g) == 1 and g[0][1] == 1}
    high = {g[1][0] for g in forms if len(g) == 2 and g[0] == (0, ONE) and g[1][1] == -1}
    return {0} | (low & high & set(integer))


def edge_cases(ends: Sequence[int], binary: Set[int], size: int) -> list[Vector]:
    require(len(ends) == 2 and all(i in binary for i in ends), "an edge needs two binary ends")
    forms = [sparse([(i, ONE)], size) for i in (*ends, 0)]
    return [combination(signs, forms, size) for signs in ((1, -1, 0), (1, 1, -1))]


def lattice_step(q: Matrix, integer: Set[int]) -> fmpq:
    """q − q(0) is a whole multiple of it wherever the integer variables are; 0 if none is known."""
    steps = []
    for i in range(1, len(q)):
        entries = scanned(q[i])
        if entries and i not in integer:
            return ZERO
        steps += [q[i][i] + 2 * q[i][0], *[2 * t for j, t in entries if j >= i]]
    return common_divisor(steps)
