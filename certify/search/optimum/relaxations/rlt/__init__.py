"""The nodes of a polytope that is neither a box nor a simplex."""
