"""The untrusted part: find evidence by any means. Only the checker turns it into a verdict.

exact     simplex method, LDLᵀ, rounding, peeling: rational arithmetic alone
geometry  domains as polytopes: facets, vertices, triangulations
numeric   the floating-point and high-precision solvers
bounds    optima, and proofs that a quadratic is nonnegative
boxqp     branch and bound on boxes above dimension 3
hull      membership in C and in the completely positive cone

Nothing here imports numpy or a solver until a problem needs one.
"""
