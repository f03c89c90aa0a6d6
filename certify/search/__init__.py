"""The untrusted part: find evidence by any means. Only the checker turns it into a verdict.

docs/contributing.md has the map. Nothing here imports numpy or a solver until a problem needs one.
"""
