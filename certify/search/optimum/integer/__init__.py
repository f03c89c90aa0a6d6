"""Integer variables: a semidefinite node with cuts, or a convex program's, in the one tree."""
