"""The analytic centre of a polytope, by damped Newton steps."""

import numpy as np

from certify.search.numeric.floats import Array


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
