"""Round coordinates for a polytope whose vertices are too many to list."""

from dataclasses import replace

import numpy as np

from certify.model.linalg import apply, rows_of, scaled, stack
from certify.model.numbers import ONE, Vector
from certify.search.exact.diophantine import TWO, dyadic, log2, on_grid
from certify.search.geometry.shape import Shape
from certify.search.numeric.floats import Array, floats


def analytic_centre(G: Array) -> tuple[Array, Array]:
    """For G·(1, t) > 0, which t = 0 satisfies: the centre, and the barrier's Hessian there."""
    t = np.zeros(G.shape[1] - 1)
    for _ in range(400):
        rows = G[:, 1:] / (G[:, 0] + G[:, 1:] @ t)[:, None]
        step = np.linalg.lstsq(rows, np.ones(len(G)), rcond=None)[0]
        decrement = np.linalg.norm(rows @ step)
        if decrement < 1e-6:
            break
        t += step / (1 + decrement)
    return t, rows.T @ rows


def centred(shape: Shape, inside: Vector) -> Shape:
    """The shape with its origin at the analytic centre and its axes scaled to its extent."""
    axes = [inside, *shape.axes[1:]]
    local = rows_of(shape.facet_forms * stack(axes).transpose())
    rows = [scaled(g, 1 / g[0]) for g in local]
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
