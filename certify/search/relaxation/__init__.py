"""Relaxations by name: their points, their optima, and what they imply."""
