"""A file for each heuristic, and one way from a float point to an exact one."""
