"""Exact, checkable proofs for nonconvex quadratic and polynomial problems.

>>> import certify
>>> proof = certify.membership(certify.Box(1), ["1/2"], [["1/2"]])
>>> proof.verdict, sorted(proof.atoms)[0]
('member', Atom(weight=Fraction(1, 2), point=(Fraction(0, 1),)))
"""

TYPE_CHECKING = False  # nothing is imported here, so that the command can take Ctrl-C at once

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
    from certify.model.domains import (
        Box,
        Parallelepiped,
        Polyhedron,
        Polytope,
        Simplex,
        Triangulation,
    )
    from certify.model.errors import InputError, Rejected, Undecided
    from certify.model.quadratic import Quadratic
else:

    def __getattr__(name):
        # On first use, so that `certify check` never loads the search.
        if name not in __all__:
            raise AttributeError(f"module 'certify' has no attribute {name!r}")
        from importlib import import_module

        for home in ("model.errors", "model.domains", "model.quadratic", "api"):
            if hasattr(module := import_module(f"certify.{home}"), name):
                break
        globals()[name] = getattr(module, name)
        return globals()[name]

    def __dir__():
        return __all__


__version__ = "0.4.0"  # its second number is the newest certificate format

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
