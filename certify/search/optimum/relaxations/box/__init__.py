"""Branch and bound on a box, from PSD + RLT + triangle inequalities, with exact leaves.

Floating-point work is in the coordinates z = 2t − 1 of the cube [−1, 1]ⁿ, with z0 = 1. There an
RLT constraint is just a triangle inequality through index 0, so all cuts have one shape.
"""
