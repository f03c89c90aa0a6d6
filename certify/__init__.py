"""Exact, checkable proofs for nonconvex quadratic problems.

>>> import certify
>>> proof = certify.membership(certify.Box(1), ["1/2"], [["1/2"]])
>>> proof.verdict, sorted(proof.atoms)[0]
('member', Atom(weight=Fraction(1, 2), point=(Fraction(0, 1),)))
"""

from certify.api import (
    completely_positive,
    copositive,
    inequality,
    load,
    maximize,
    membership,
    minimize,
    prove,
    read,
)
from certify.archive import Archive
from certify.model.domains import Box, Parallelepiped, Polytope, Simplex, Triangulation
from certify.model.errors import InputError, Rejected, Undecided
from certify.model.quadratic import Quadratic
from certify.modelling import hull_constraints
from certify.proof import Proof

__version__ = "0.1.0"

__all__ = [
    "Archive",
    "Box",
    "InputError",
    "Parallelepiped",
    "Polytope",
    "Proof",
    "Quadratic",
    "Rejected",
    "Simplex",
    "Triangulation",
    "Undecided",
    "completely_positive",
    "copositive",
    "hull_constraints",
    "inequality",
    "load",
    "maximize",
    "membership",
    "minimize",
    "prove",
    "read",
]
