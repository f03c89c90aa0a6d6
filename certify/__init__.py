"""Exact, checkable proofs for nonconvex quadratic problems.

>>> import certify
>>> proof = certify.membership(certify.Box(1), ["1/2"], [["1/2"]])
>>> proof.verdict, sorted(proof.atoms)[0]
('member', Atom(weight=Fraction(1, 2), point=(Fraction(0, 1),)))
"""

from importlib import import_module
from typing import TYPE_CHECKING

from certify.model.domains import Box, Parallelepiped, Polyhedron, Polytope, Simplex, Triangulation
from certify.model.errors import InputError, Rejected, Undecided
from certify.model.quadratic import Quadratic

if TYPE_CHECKING:
    from certify.api import (
        Archive,
        Proof,
        completely_positive,
        copositive,
        doubly_nonnegative,
        hull_constraints,
        inequality,
        load,
        max_cut,
        maximize,
        membership,
        minimize,
        positive_semidefinite,
        prove,
        psd_plus_nonnegative,
        read,
        separate,
    )
else:

    def __getattr__(name):
        # On first use, so that `certify check` never loads the search.
        if name not in __all__:
            raise AttributeError(f"module 'certify' has no attribute {name!r}")
        globals()[name] = getattr(import_module("certify.api"), name)
        return globals()[name]

    def __dir__():
        return __all__


__version__ = "0.1.0"

__all__ = [
    "Archive",
    "Box",
    "InputError",
    "Parallelepiped",
    "Polyhedron",
    "Polytope",
    "Proof",
    "Quadratic",
    "Rejected",
    "Simplex",
    "Triangulation",
    "Undecided",
    "completely_positive",
    "copositive",
    "doubly_nonnegative",
    "hull_constraints",
    "inequality",
    "load",
    "max_cut",
    "maximize",
    "membership",
    "minimize",
    "positive_semidefinite",
    "prove",
    "psd_plus_nonnegative",
    "read",
    "separate",
]
