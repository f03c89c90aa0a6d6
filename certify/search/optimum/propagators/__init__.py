"""Bounds that follow from one constraint, found in floats and recorded with their reasons."""
