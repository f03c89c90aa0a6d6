"""A reduced basis of the integer variables (LLL), so that few values of each matter.

Its norm is the objective's where that is convex, and else the ranges'. Equations weigh so much that
they come to fix variables of their own (Aardal, Hurkens and Lenstra 2000).
"""

import numpy as np
from flint import fmpq_mat, fmpz_mat

from certify.model.numbers import Vector, sparse
from certify.model.proofs import Replaced, Tree
from certify.search.optimum.problem import Problem
from certify.search.optimum.region import Region

_BITS, _EQUATION_BITS = 24, 40


def variables(problem: Problem) -> tuple[Tree, Vector] | None:
    """None if the basis is reduced as it is, and constraints give it a tree of its own."""
    widths, size = np.ptp(Region.of(problem).ends, axis=0), len(problem.f)
    moving = [i for i in sorted(problem.integer) if widths[i] > 0]
    if len(moving) < 2 and any(problem.rows):
        return None
    values, vectors = np.linalg.eigh(problem.floats.F[np.ix_(moving, moving)])
    gram = (vectors * np.abs(values)) @ vectors.T / (np.abs(values).mean() or 1)
    gram += np.diag(np.maximum(4 / widths[moving] ** 2, 1e-9 if values.any() else 1))
    root, rows = np.linalg.cholesky(gram), problem.whole_equations
    whole = np.rint(np.ldexp(root / root.diagonal().min(), _BITS)).tolist()
    lattice = [
        [*map(int, row), *[h.get(i, 0) << (_BITS + _EQUATION_BITS) for h in rows]]
        for i, row in zip(moving, whole)
    ]
    change = fmpz_mat(lattice).lll(True)[1]
    old, new = fmpq_mat(change).transpose().tolist(), fmpq_mat(change).inv().transpose().tolist()
    if all(sum(map(abs, row)) == 1 for row in old) and any(problem.rows):
        return None
    forms = ([sparse(zip(moving, row), size) for row in side] for side in (new, old))
    return Tree((), basis=tuple(map(Replaced, moving, *forms))), ()
