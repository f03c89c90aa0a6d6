"""Convex and linear objectives: an exact KKT point is the whole proof."""
