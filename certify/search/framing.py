"""A domain's geometry, in coordinates in which floats work however it is scaled or moved."""

from dataclasses import replace
from functools import lru_cache

from certify.model.domains import Domain
from certify.model.linalg import apply, rows_of, scaled, stack
from certify.model.numbers import ONE
from certify.search.budget import Budget
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.geometry.from_domain import Geometry, exact_geometry
from certify.search.geometry.shape import Shape


def centred(shape: Shape) -> Shape:
    """The shape with its origin at the analytic centre and its axes scaled to its extent."""
    if shape.is_round:
        return shape
    import numpy as np

    from certify.search.numeric.analytic_centre import analytic_centre
    from certify.search.numeric.floats import floats

    axes, rows = list(shape.axes), [scaled(g, 1 / g[0]) for g in rows_of(shape.slacks)]
    # Exact chord lengths first, so that floats can hold the rest.
    for i in range(1, len(axes)):
        axes[i] = scaled(axes[i], TWO ** -log2(max(abs(g[i]) for g in rows)))
    frame = stack(axes).transpose()
    G = stack([scaled(g, 1 / g[0]) for g in rows_of(shape.facet_forms * frame)])
    centre, hessian = analytic_centre(floats(G))
    extents = np.sqrt(np.abs(np.diag(np.linalg.pinv(hessian)))) * 2
    widths = [TWO ** log2(dyadic(max(t, 1e-9))) for t in extents]
    for bits in (3, 10, 50):
        shift = [on_grid(dyadic(t) / w, bits) * w for t, w in zip(centre, widths)]
        if min(apply(G, (ONE, *shift))) > 0:
            axes[0] = apply(frame, (ONE, *shift))
            break
    return replace(shape, axes=(axes[0], *map(scaled, axes[1:], widths)))


@lru_cache(maxsize=64)
def _slot(_domain: Domain) -> list[Geometry]:
    return []


def geometry_of(domain: Domain, budget: Budget) -> Geometry:
    """This is a domain's own work, so it is done once."""
    slot = _slot(domain)
    if not slot:
        exact = exact_geometry(domain, budget)
        hull = centred(exact.hull)
        pieces = (hull,) if len(exact.pieces) == 1 else tuple(map(centred, exact.pieces))
        slot.append(Geometry(domain, hull, pieces))
    return slot[0]


def known_shapes(domain: Domain) -> tuple[Shape, tuple[Shape, ...]] | None:
    """Return the hull and the pieces, if this process has found them, for another to keep."""
    slot = _slot(domain)
    return (slot[0].hull, slot[0].pieces) if slot else None


def keep_shapes(domain: Domain, hull: Shape, pieces: tuple[Shape, ...]) -> None:
    if not (slot := _slot(domain)):
        slot.append(Geometry(domain, hull, pieces))
