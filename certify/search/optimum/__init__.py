"""Optima of quadratics, and proofs of nonnegativity."""
