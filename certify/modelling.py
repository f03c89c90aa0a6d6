"""The paper's representations of C, as constraints for a user's own cvxpy model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from certify.model.domains import Domain, Rows
from certify.model.errors import InputError, at
from certify.model.instance_json import RELAXATION, read_domain
from certify.model.linalg import scaled, stack
from certify.model.numbers import fractions
from certify.search.budget import Budget
from certify.search.framing import geometry_of


@dataclass(frozen=True, eq=False)
class HullConstraints:
    constraints: list[Any]
    exact: bool  # True: they describe C. False: a relaxation of it.
    method: str
    # Where the model has a DNN block for each simplex: their vertices, and the cvxpy variables.
    simplices: tuple[Rows, ...] = ()
    blocks: tuple[Any, ...] = ()


def hull_constraints(
    domain: Domain | Mapping[str, Any], x: Any, X: Any, *, relaxation: str | None = None
) -> HullConstraints:
    """cvxpy constraints that put the expressions (x, X) in C, or in PSD ∩ RLT above dimension 3.

    With relaxation="psd+rlt" they are PSD + RLT in any dimension.
    """
    import cvxpy
    import numpy as np

    from certify.search.numeric.floats import floats

    with at("domain"):
        geometry = geometry_of(read_domain(domain), Budget())
    n, hull = geometry.domain.n, geometry.hull
    if relaxation not in (None, RELAXATION):
        raise InputError(f"relaxation: expected {RELAXATION!r} or None")
    if np.shape(x) not in ((n,), (n, 1)) or np.shape(X) != (n, n):
        raise InputError(f"x must have shape ({n},) and X shape ({n}, {n})")
    x = cvxpy.reshape(x, (n,), order="C")

    def equal_to(Y: Any) -> list[Any]:
        return [Y[0, 0] == 1, Y[1:, 0] == x, Y[1:, 1:] == X]

    cells = geometry.block_cells
    if cells and relaxation is None:
        blocks = tuple(cvxpy.Variable((len(cell), len(cell)), PSD=True) for cell in cells)
        vertices = [floats(stack(cell)) for cell in cells]
        total = sum(V.T @ block @ V for V, block in zip(vertices, blocks))
        return HullConstraints(
            [*equal_to(total), *[block >= 0 for block in blocks]],
            geometry.is_low,
            f"a doubly nonnegative block for each of {len(cells)} simplices",
            tuple(tuple(fractions(v[1:]) for v in cell) for cell in cells),
            blocks,
        )
    local = cvxpy.Variable((len(hull.axes),) * 2, PSD=True)
    frame = floats(hull.frame)
    constraints = equal_to(frame @ local @ frame.T)
    if len(hull.facets) > 1:
        G = floats(stack([scaled(g, 1 / max(map(abs, g))) for g in hull.slacks.tolist()]))
        constraints.append(cvxpy.upper_tri(G @ local @ G.T) >= 0)
    return HullConstraints(constraints, geometry.is_small, "PSD + RLT")
