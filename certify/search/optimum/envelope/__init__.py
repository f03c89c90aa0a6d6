"""A separable or sparse objective: branch on variables, over the LP of each term's convex envelope.

The envelopes are a concave square's secant, McCormick's two planes for a product, and a convex
square's tangents. A node costs a few pivots, where PSD + RLT would cost seconds.
"""
