"""Bounds under quadratic constraints."""
