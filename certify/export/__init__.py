"""Certificates as theorems for Coq. Nothing here is trusted but the wording of the statements."""
