"""The revised simplex method in rational arithmetic, for feasibility."""

from collections.abc import Sequence
from typing import NamedTuple

from flint import fmpq, fmpq_mat, fmpz_mat

from certify.model.linalg import content, diagonal, scaled
from certify.model.numbers import ONE, ZERO, Vector
from certify.search.budget import Budget


class Feasibility(NamedTuple):
    """Positive weights by column, or else a y with y·column ≤ 0 for all columns and y·b > 0."""

    weights: dict[int, fmpq] | None
    farkas: Vector = ()


def nonnegative_combination(
    columns: Sequence[Vector], b: Vector, budget: Budget | None = None
) -> Feasibility:
    """Write b as a nonnegative combination of independent columns."""
    size, count = len(b), len(columns)
    contents = list(map(content, columns))
    integers = [[(t / c).p for t in column] for column, c in zip(columns, contents)]
    table = fmpz_mat(count, size, [t for row in integers for t in row])
    lengths = [max(map(abs, row)) or 1 for row in integers]
    # Start from one artificial column for each row; they have negative numbers.
    basis = [-1 - i for i in range(size)]
    inverse = diagonal([ONE if t >= ZERO else -ONE for t in b])
    values = list(map(abs, b))
    stalled = 0
    while any(value for j, value in zip(basis, values) if j < 0):
        if budget:
            budget.check()
        y = fmpq_mat(1, size, [int(j < 0) for j in basis]) * inverse
        gains = (table * y.numer_denom()[0].transpose()).entries()
        better = [j for j, gain in enumerate(gains) if gain > 0]
        if not better:
            return Feasibility(None, tuple(y.entries()))
        # Bland's rule after a run of degenerate steps, so that the method cannot cycle.
        enter = (
            better[0]
            if stalled > size
            else max(better, key=lambda j: (gains[j] << 20) // lengths[j])
        )
        column = inverse * fmpq_mat(size, 1, integers[enter])
        rates = column.entries()
        step, _, row = min((values[i] / t, basis[i], i) for i, t in enumerate(rates) if t > ZERO)
        stalled = 0 if step else stalled + 1
        values = [value - step * t for value, t in zip(values, rates)]
        values[row], basis[row] = step, enter
        column[row, 0] -= 1
        pivot_row = scaled([inverse[row, k] for k in range(size)], 1 / rates[row])
        inverse = inverse - column * fmpq_mat(1, size, list(pivot_row))
    return Feasibility({j: value / contents[j] for j, value in sorted(zip(basis, values)) if value})
