"""Bounds that the LP gives, or the cutoff. Each file has one way to them."""
