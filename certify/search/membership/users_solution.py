"""Rounding a solution of the paper's model that the user computed."""

from typing import Any

from certify.model.errors import InputError, at
from certify.model.linalg import rows_of, stack
from certify.model.numbers import items, square
from certify.model.questions import Window
from certify.search.budget import Budget
from certify.search.exact.peel import Term
from certify.search.exact.weights import caratheodory, upper
from certify.search.geometry.from_domain import Geometry
from certify.search.membership.block_decision import (
    block_atoms,
    exact_weights,
    grid_point,
    window_rows,
)


def round_blocks(
    geometry: Geometry, blocks: Any, window: Window, budget: Budget
) -> list[Term] | None:
    """Exact atoms near those of the blocks, with moments in the window, if there are such."""
    cells = geometry.block_cells
    atoms = []
    with at("blocks"):
        given = items(blocks, "a list of matrices")
        if not geometry.is_low or len(given) != len(cells):
            raise InputError(f"needs a matrix for each of {len(cells)} simplices of dimension ≤ 3")
        for k, (cell, block) in enumerate(zip(cells, given), 1):
            with at(f"block {k}"):
                X = stack(square(getattr(block, "value", block), len(cell)))
            found = block_atoms(rows_of((X + X.transpose()) / 2), 56)
            atoms += [(cell, weights) for _, weights in found]
    rays, b = window_rows(window)
    for bits in (4, 8, 16, 30, 52):
        points = [grid_point(cell, weights, bits) for cell, weights in atoms]
        if terms := exact_weights(cells, rays, points, b, budget):
            return caratheodory(terms, len(upper(window[0])))
    return None
