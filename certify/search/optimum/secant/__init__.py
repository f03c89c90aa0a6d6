"""An objective with few negative directions: branch on those alone, over a convex bound.

With f = g − Σ c·v² and l ≤ v ≤ u, taking the products c(v − l)(u − v) from f leaves a convex
program. The region need not be bounded, and variables that occur only linearly cost little.
"""
